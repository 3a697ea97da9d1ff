//! Event traces: the table of Sen and Roşu, and the speed and memory of `monitor`.

use std::time::Instant;

use sigrep::events::{Automaton, Options};

use crate::support::{Bench, SIGREP, heading, median};

#[path = "../paper-examples/sen-rosu/patterns.rs"]
mod patterns;

/// The yardstick: a loop over a table that is ready.
const PYTHON: &str = "
import sys
def main():
    table, state = [{b'open\\n': 1}, {b'read\\n': 1, b'write\\n': 1, b'close\\n': 0}], 0
    for line in open(sys.argv[1], 'rb'):
        state = table[state][line]
    print('accepted' if state == 0 else 'pending')
main()
";

pub fn run(bench: &Bench) {
    heading(
        "Minimal automata. The paper's times are from a 2.4 GHz Pentium 4.",
        &["Pattern", "States", "ms", "Paper, ms"],
    );
    for patterns::Row { name, pattern, alphabet, states, published } in patterns::ROWS {
        let build = |_| {
            let start = Instant::now();
            let automaton =
                Automaton::minimal(&pattern.parse().unwrap(), &Options::new().alphabet(alphabet.split(' '))).unwrap();
            assert_eq!(automaton.state_count(), states);
            start.elapsed().as_secs_f64()
        };
        println!(
            "| {} | {states} | {:.3} | {published} |",
            name.map_or(format!("`{pattern}`"), String::from),
            1e3 * median((0..11).map(build).collect())
        );
    }

    heading("`monitor`", &["Trace", "Events", "ms", "Peak MiB"]);
    let row = |name: &str, command: &[&str], events: &[String]| {
        let run = bench.run(command, &bench.write("trace", events.iter().cloned()), "accepted");
        println!("| {name} | {} | {:.0} | {:.1} |", events.len(), 1e3 * run.seconds, run.mebibytes);
        run.seconds
    };
    let mut rng = fastrand::Rng::with_seed(1);
    for size in [100_000, 1_000_000].map(|size| bench.size(size)) {
        let events = [vec!["a".to_owned(); size / 2], vec!["b".to_owned(); size / 2]].concat();
        row(
            "`(a ; b)*`, independent: every a, then every b",
            &[SIGREP, "monitor", "--independent=a:b", "(a ; b)*"],
            &events,
        );
    }
    let files: Vec<_> = (0..40).map(|file| format!("(open{file} ; access{file} ; close{file})*")).collect();
    let (mut steps, mut events) = ([0; 40], Vec::new());
    let mut step = |file: usize, steps: &mut [usize; 40]| {
        events.push(format!("{}{file}", ["open", "access", "close"][steps[file]]));
        steps[file] = (steps[file] + 1) % 3;
    };
    (0..bench.size(200_000)).for_each(|_| step(rng.usize(..40), &mut steps));
    (0..40).for_each(|file| (0..(3 - steps[file]) % 3).for_each(|_| step(file, &mut steps)));
    row("40 files, interleaved at random", &[SIGREP, "monitor", &files.join(" ||| ")], &events);

    let session = |_| [&["open"][..], &["read", "write", "read"][..rng.usize(..4)], &["close"]].concat();
    let events: Vec<String> = (0..bench.size(3_000_000)).flat_map(session).map(String::from).collect();
    let ours = row(
        "`(open ; (read \\| write)* ; close)*`",
        &[SIGREP, "monitor", "(open ; (read | write)* ; close)*"],
        &events,
    );
    if bench.timed {
        let theirs = row("the same in Python, from a ready table", &["python3", "-c", PYTHON], &events);
        println!("\n`monitor` reads {:.1} times as many events a second as the Python loop.", theirs / ours);
    }
}
