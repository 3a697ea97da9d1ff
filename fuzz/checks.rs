//! What must hold for any bytes at all. libFuzzer runs these through `targets`, and `cargo test` on seeded inputs.

#![allow(dead_code, reason = "each target uses one check")]

use std::io::Read;

use sigrep::{Builder, Clock, Findings, Input, Late, MatchSet, Pattern, Query, Report, Search, Snapshot, Zone, events};

/// Keeps each input quick.
const MAX_ZONES: usize = 2000;

/// A text is a pattern or gets an error that can be shown. A pattern matches the same however a signal is cut.
/// Returns whether it was one.
pub fn pattern(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let pattern = match Pattern::new(&text) {
        Ok(pattern) => pattern,
        Err(error) => {
            assert!(error.span().end <= text.len() && error.to_string().contains('^'));
            return false;
        }
    };
    if let Ok(mut monitor) = events::Monitor::new(&pattern, &events::Options::new().max_states(200)) {
        _ = ["p", "q", "p"].map(|event| monitor.push(event));
    }
    let matches = |cuts: &[i32]| -> Option<MatchSet> {
        let mut matcher = Builder::new().max_zones(MAX_ZONES).build::<Zone>(&pattern, &["p", "q", "x"]).ok()?;
        let mut set = MatchSet::new();
        for &time in cuts {
            set.extend(matcher.push_sample(time, &[time / 2 % 2, time / 4 % 2, time / 2]).ok()?.iter().cloned());
        }
        Some(set).filter(|set| set.zones().len() < 100)
    };
    if let Some((coarse, fine)) = matches(&[0, 2, 4, 6, 8]).zip(matches(&[0, 1, 2, 3, 4, 5, 6, 7, 8])) {
        assert_eq!(coarse, fine, "{text}");
    }
    true
}

/// Gives its bytes a few at a time.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = buffer.len().min(self.1);
        self.0.read(&mut buffer[..length])
    }
}

pub const JOBS: u8 = 16;

/// The query and the options that the first byte of an input chooses.
fn job(choice: u8, input: Input<'_>) -> (Query, Input<'_>) {
    let query = |pattern: &str| Query::new(pattern.parse().unwrap()).report(Report::Spans).max_zones(MAX_ZONES);
    let measured = |query: Query| query.report(Report::Matches).measure("mean(x)").unwrap().measure("last(e)").unwrap();
    let seconds = |length: &str| length.parse().unwrap();
    match choice % JOBS {
        0 | 1 => (query("p"), input),
        8 => (
            query("x > ago(x, 1) || prev(x) < moving_max(x, 3) && matched(p ; moving_mean(x, 2) > 1, 2)").by("k"),
            input,
        ),
        9 => (measured(query("(p as on) ; !p ; true")).by("k").clock(Clock::Input), input),
        10 => (measured(query("(p ; (x >= prev(x) || matched(p{2}, 2s))+)%[0,9s]").rows(true)).late(Late::Skip), input),
        11 => (query("p").report(Report::Rows).context(seconds("1")).lateness(seconds("1")).late(Late::Skip), input),
        12 => (query("x ; moving_min(x, 2) < 3").sample_at("p").unwrap().report(Report::Alerts), input),
        13 => (query("p"), input.line_regex(r"^(?<time>[^,]*)[,; ](?<p>\S*)")),
        14 => (query("p%[1,2]"), input.skip(1).empty(sigrep::Empty::Unknown).round_time(seconds("0.5"))),
        15 => (query("id == 0x100 && data1 > 5 || length > 8").by("channel"), input),
        2 => (query("$2 > 0.5 ; $2 != 'a'"), input),
        3 => (query("<:p ; true ; (x > p)%[1,5]").by("k").forget_after("9".parse().unwrap()), input),
        4 => (query("p").max_gap("2".parse().unwrap()), input.pivot("$2,$3")),
        5 => (query("$1"), input.rate("3")),
        6 => (query("a ; b+").events(events::Options::new()), input),
        _ => {
            (query("(a ; b)*").events(events::Options::new()).by("k").report(Report::Verdicts), input.event_column("e"))
        }
    }
}

fn keep(lines: &mut Vec<String>) -> impl FnMut(&Findings) -> Result<(), sigrep::Diagnostic> {
    |findings| {
        lines.extend(findings.iter().map(|found| format!("{:?} {}", found.key, found.finding)));
        Ok(())
    }
}

/// An input is searched or gets an error, and has the same findings whether it comes all at once or in pieces. Returns
/// whether it was searched.
pub fn reader(bytes: &[u8]) -> bool {
    let Some((choice, bytes)) = bytes.split_first() else { return false };
    // The search for a header starts again after each piece, so a long input is cut into no more than about twenty.
    let [whole, in_pieces] = [usize::MAX, (bytes.len() / 20).max(7)].map(|piece| {
        let (mut lines, mut notes) = (Vec::new(), Vec::new());
        let input = Input::stream("input", Trickle(bytes, piece)).on_note(|note| notes.push(note.to_string()));
        let (query, input) = job(*choice, input);
        let outcome = query.open(input).and_then(|(mut reader, mut search)| search.run(&mut reader, keep(&mut lines)));
        notes.sort();
        outcome.map(|()| (lines, notes))
    });
    // A pipe is never waited for, so later bytes may settle a doubt for one reading and not for the other. The user is
    // then told, by an error or a note.
    match (&whole, &in_pieces) {
        (Ok((lines, notes)), Ok((other_lines, other_notes))) => {
            assert!(lines == other_lines || notes != other_notes, "{whole:?} against {in_pieces:?}")
        }
        (Err(error), _) | (_, Err(error)) => assert!(!error.to_string().is_empty()),
    }
    whole.is_ok()
}

/// A database and a CAN log, with a zero byte between them, are described or get an error. So is a log, a table or
/// anything else by itself. Returns whether they were described.
pub fn inspection(bytes: &[u8]) -> bool {
    let file = tempfile::NamedTempFile::new().unwrap();
    let input = match bytes.iter().position(|byte| *byte == 0) {
        Some(end) => {
            std::fs::write(&file, &bytes[..end]).unwrap();
            Input::stream("log", &bytes[end + 1..]).dbc(file.path())
        }
        None => Input::stream("input", bytes),
    };
    let outcome = Query::default().inspect(input);
    let text = outcome.as_ref().map_or_else(ToString::to_string, ToString::to_string);
    assert!(!text.is_empty() && !text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
    outcome.is_ok()
}

const BEFORE: [&str; 2] = ["time,k,p,x,e\n0,A,0,1,a\n1,A,1,0,b\n1.5,B,1,3,a\n2,A,0,2,a\n3,A,0,2,b\n", "a\nb\nb\n"];
const AFTER: [&str; 2] = ["time,k,p,x,e\n4,A,,,a\n5,B,0,,b\n9,A,1,,b\n", "b\na\n"];
const SAVED_JOBS: [u8; 9] = [0, 3, 6, 7, 8, 9, 10, 11, 12];

/// Has a search take an input, after it has taken on any saved state.
fn resume(choice: u8, inputs: [&str; 2], snapshot: Option<&Snapshot>) -> Option<Search> {
    let (query, input) = job(choice, Input::stream("input", inputs[usize::from(choice == 6)].as_bytes()));
    let (mut reader, mut search) = query.open(input).unwrap();
    snapshot.map_or(Ok(()), |snapshot| search.restore(snapshot)).ok()?;
    while let Some(batch) = reader.next_batch().unwrap() {
        _ = search.push(batch, keep(&mut Vec::new()));
    }
    Some(search)
}

/// States for [`state`] to start from, as JSON.
pub fn sound_states() -> Vec<Vec<u8>> {
    SAVED_JOBS
        .map(|choice| serde_json::to_vec(&resume(choice, BEFORE, None).unwrap().snapshot().unwrap()).unwrap())
        .into()
}

/// The snapshot with the checksum that its contents should have, so that they get looked at.
fn resealed(json: &[u8]) -> Option<Snapshot> {
    let mut fields: serde_json::Value = serde_json::from_slice(json).ok()?;
    let covered = match (fields.get("fingerprint"), fields.get("state")) {
        (Some(fingerprint), Some(state)) => [fingerprint.as_str()?, state.as_str()?].concat().into_bytes(),
        _ => {
            let bytes = postcard::to_allocvec(&serde_json::from_slice::<Snapshot>(json).ok()?).ok()?;
            postcard::take_from_bytes::<(u32, u32)>(&bytes).ok()?.1.to_vec()
        }
    };
    fields.as_object_mut()?.insert("checksum".into(), crc32fast::hash(&covered).into());
    serde_json::from_value(fields).ok()
}

/// A saved state is refused, or a search goes on from it to the end. Returns whether one did.
pub fn state(json: &[u8]) -> bool {
    let Some(snapshot) = resealed(json) else { return false };
    let mut searches: Vec<_> =
        SAVED_JOBS.into_iter().filter_map(|choice| resume(choice, AFTER, Some(&snapshot))).collect();
    for search in &mut searches {
        _ = search.snapshot();
        _ = search.finish(keep(&mut Vec::new()));
    }
    let mut matcher = Builder::new().build::<Zone>(&"(p ; q)%[4,7]".parse().unwrap(), &["p", "q"]).unwrap();
    let is_of_matcher = matcher.restore(&snapshot).is_ok();
    _ = matcher.push_segment(8..10, &[false, true]);
    is_of_matcher || !searches.is_empty()
}
