//! A short, seeded run of the fuzz targets, on sound inputs with a few random changes.

use std::fs;

use fastrand::Rng;

use crate::oracle::{Case, seeds};
use crate::run::{entries, root};

#[path = "../../fuzz/checks.rs"]
mod checks;

fn mutated(mut bytes: Vec<u8>, pieces: &[&str], rng: &mut Rng) -> Vec<u8> {
    for _ in 0..rng.usize(1..3) {
        let (at, from) = (rng.usize(..=bytes.len()), rng.usize(..=bytes.len()));
        let end = |start: usize, length| bytes.len().min(start + length);
        let (gone, new) = match rng.u8(..6) {
            0 => (at..end(at, rng.usize(1..4)), Vec::new()),
            1 => (at..at, bytes[from..end(from, rng.usize(1..20))].to_vec()),
            2 => (at..end(at, 1), vec![rng.u8(..)]),
            3 => (at..at, pieces[rng.usize(..pieces.len())].into()),
            // Changing a number keeps the input well formed, and so reaches further.
            _ => {
                let digit = bytes[at..].iter().position(u8::is_ascii_digit).map_or(at, |distance| at + distance);
                (digit..end(digit, 1), rng.u8(..12).to_string().into())
            }
        };
        bytes.splice(gone, new);
    }
    bytes
}

/// Runs `check` on changed samples, of which it must accept some and refuse some.
fn fuzz(check: fn(&[u8]) -> bool, samples: &[Vec<u8>], pieces: &[&str], count: u64) {
    let accepted = seeds(count).filter(|seed| {
        let rng = &mut Rng::with_seed(*seed);
        let input = mutated(samples[rng.usize(..samples.len())].clone(), pieces, rng);
        std::panic::catch_unwind(|| check(&input)).unwrap_or_else(|_| panic!("on {}", input.escape_ascii()))
    });
    let share = accepted.count() * 100 / seeds(count).count();
    assert!((3..97).contains(&share), "{share}% were accepted");
}

#[test]
fn no_text_breaks_the_patterns() {
    let samples: Vec<_> =
        (0..200).map(|seed| Case::random(seed, 3, 1).pattern().replace('r', "x").into_bytes()).collect();
    fuzz(checks::pattern, &samples, &["{3}", "%[1,2]", " > 1e400", "`", "\"", "<:", "~", "|||", "é", "#", "1/3"], 3000);
}

#[test]
fn no_bytes_break_the_readers() {
    let files = entries("tests/dialects").into_iter().map(|path| fs::read(path).unwrap());
    let files = files.chain([b"time,k,p,x,e\n0,A,0,1,a\n1,B,1,0,b\n2,A,1,2,b\n".to_vec()]);
    let samples: Vec<_> =
        files.flat_map(|file| (0..checks::JOBS).map(move |choice| [&[choice][..], &file].concat())).collect();
    fuzz(
        checks::reader,
        &samples,
        &["\"", "\n", "\r", ",", ";", " ", "#", "1e400", "-", "\u{feff}", "{", "$end"],
        6000,
    );
}

#[test]
fn no_database_and_no_log_breaks_an_inspection() {
    let database = fs::read(root().join("data/car.dbc")).unwrap();
    let files = entries("tests/dialects").into_iter().map(|path| fs::read(path).unwrap());
    let logs = ["frames.log", "frames.asc"].map(|name| fs::read(root().join("tests/dialects").join(name)).unwrap());
    let with_database = logs.iter().cycle().take(60).map(|log| [&database[..], &[0], log].concat());
    let samples: Vec<_> = files.filter(|file| !file.contains(&0)).chain(with_database).collect();
    fuzz(
        checks::inspection,
        &samples,
        &["\"", "\n", "#", "=", "[", "{", " ", "|64", " M ", " m1M ", "1e308", "\x1b"],
        2000,
    );
}

#[test]
fn no_saved_state_breaks_a_search() {
    let mut samples = checks::sound_states();
    samples.push(fs::read(root().join("tests/states/1-matcher.json")).unwrap());
    assert!(samples.iter().all(|sample| checks::state(sample)));
    fuzz(checks::state, &samples, &["-", "/3", "99999999999999999999", "0", ",0", "e30"], 6000);
}
