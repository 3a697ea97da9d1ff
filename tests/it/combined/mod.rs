//! Features in combination. Each test asks for the answer to random searches in two ways, which must agree.

mod draw;

use std::collections::BTreeMap;
use std::io::Read;

use draw::{Axis, Case, Row, Spelling};
use fastrand::Rng;
use sigrep::{Clock, Diagnostic, Error, Input, Late, OutputFormat, Report, Snapshot, Writer};

use crate::oracle::seeds;
use crate::run::Folder;

/// The lines of each pattern and key. Their order across those is not promised.
type Answer = BTreeMap<(String, String), Vec<String>>;

/// A pipe that gives its bytes in pieces of random lengths.
struct Pipe<'a> {
    rest: &'a [u8],
    rng: Rng,
}

impl Read for Pipe<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let longest = 1 << self.rng.u32(4..15);
        let length = buffer.len().min(self.rng.usize(1..longest));
        self.rest.read(&mut buffer[..length])
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Ending {
    Finish,
    Pause,
}

/// Adds what one run prints to `answer`. After a pause, `state` is the saved state as it would be read back.
fn run(
    case: &Case,
    input: Input<'_>,
    ending: Ending,
    state: &mut Option<Snapshot>,
    answer: &mut Answer,
) -> Result<(), Diagnostic> {
    let (mut reader, mut search) = match state {
        Some(state) => case.query().resume(case.configure(input), state)?,
        None => case.query().open(case.configure(input))?,
    };
    let mut writer = Writer::new(Vec::new(), OutputFormat::Csv, &search);
    while let Some(batch) = reader.next_batch()? {
        search.push(batch, |findings| writer.write(findings))?;
    }
    if ending == Ending::Pause {
        search.pause(|findings| writer.write(findings))?;
        *state = serde_json::from_slice(&serde_json::to_vec(&search.snapshot()?).unwrap()).unwrap();
    } else {
        search.finish(|findings| writer.write(findings))?;
    }
    for line in String::from_utf8(writer.into_inner()?).unwrap().lines().skip(1) {
        let (pattern, rest) = line.split_once(',').unwrap();
        let (key, rest) = if case.keys > 1 { rest.split_once(',').unwrap() } else { ("", rest) };
        // Spans are numbered across all patterns and keys.
        let rest = if case.report == Report::Rows { rest.split_once(',').unwrap().1 } else { rest };
        answer.entry((pattern.into(), key.into())).or_default().push(rest.into());
    }
    Ok(())
}

/// The answer from one run on each of the `files`, of which each goes on from the one before. The last ends the input.
fn from_files(case: &Case, files: &[&[Row]]) -> Result<Answer, Diagnostic> {
    let (folder, mut state, mut answer) = (Folder::new(), None, Answer::new());
    for (index, rows) in files.iter().enumerate() {
        std::fs::write(folder.path("input"), case.table(rows)).unwrap();
        let ending = if index + 1 == files.len() { Ending::Finish } else { Ending::Pause };
        run(case, Input::file(folder.path("input")), ending, &mut state, &mut answer)?;
    }
    Ok(answer)
}

fn from_file(case: &Case, rows: &[Row]) -> Result<Answer, Diagnostic> {
    from_files(case, &[rows])
}

/// The ends of some pieces of so many rows, in order.
fn cuts(rng: &mut Rng, rows: usize) -> Vec<usize> {
    let mut cuts: Vec<_> = (0..rng.u8(1..5)).map(|_| rng.usize(1..=rows)).chain([rows]).collect();
    cuts.sort_unstable();
    cuts.dedup();
    cuts
}

/// Draws cases that are `suitable`, and has `two_ways` give two answers to each. A case that passes the limit on zones
/// is left out, and any other error is a fault.
fn compare(
    count: u64,
    suitable: fn(&Case) -> bool,
    two_ways: impl Fn(&mut Case, &[Row], &mut Rng) -> Result<[Answer; 2], Diagnostic>,
) {
    let mut with_lines = 0;
    for seed in seeds(count) {
        let rng = &mut Rng::with_seed(seed);
        let mut case = std::iter::repeat_with(|| Case::draw(rng)).find(suitable).unwrap();
        // The longest inputs take several batches, and have the log of a signal with no key compacted.
        let length = if seed % 25 == 0 { rng.usize(5000..12_000) } else { rng.usize(20..900) };
        let rows = case.draw_rows(rng, length);
        match two_ways(&mut case, &rows, rng) {
            Err(error) if matches!(error.cause(), Some(Error::TooManyZones { .. })) => {}
            Err(error) => panic!("seed {seed}: {error}\n{case:?}"),
            Ok([expected, found]) => {
                for label in expected.keys().chain(found.keys()) {
                    let [expected, found] =
                        [&expected, &found].map(|answer| answer.get(label).map_or(&[][..], |own| own));
                    let same = expected.iter().zip(found).take_while(|(a, b)| a == b).count();
                    assert_eq!(expected.get(same), found.get(same), "seed {seed}, line {same} of {label:?}\n{case:?}");
                }
                with_lines += usize::from(!expected.is_empty());
            }
        }
    }
    assert!(2 * with_lines > seeds(count).count(), "only {with_lines} cases had any lines to compare");
}

#[test]
fn a_pipe_gives_what_a_file_does() {
    compare(
        200,
        |_| true,
        |case, rows, rng| {
            let (table, mut piped) = (case.table(rows), Answer::new());
            let pipe = Input::stream("pipe", Pipe { rest: table.as_bytes(), rng: rng.fork() });
            run(case, pipe, Ending::Finish, &mut None, &mut piped)?;
            Ok([from_file(case, rows)?, piped])
        },
    );
}

#[test]
fn patterns_together_give_what_each_does_alone() {
    compare(
        100,
        |case| case.patterns.len() > 1,
        |case, rows, _| {
            let mut apart = Answer::new();
            for pattern in &case.patterns {
                apart.extend(from_file(&Case { patterns: vec![pattern.clone()], ..case.clone() }, rows)?);
            }
            Ok([apart, from_file(case, rows)?])
        },
    );
}

#[test]
fn keys_together_give_what_each_does_alone() {
    compare(
        100,
        |case| case.keys > 1 && case.clock == Clock::Key && case.forget_after.is_none(),
        |case, rows, _| {
            // The rows of one key alone may not show in which year, or in which pass of an hour, they start.
            case.spelling = if case.spelling == Spelling::Seconds { Spelling::Seconds } else { Spelling::NoYear };
            let mut together = from_file(case, rows)?;
            let (mut apart, mut keys) = (Answer::new(), Vec::new());
            for key in 0..case.keys.min(5) {
                let own: Vec<_> = rows.iter().filter(|row| row.key == key).cloned().collect();
                if own.first().is_some_and(|first| first.time < 300 || case.spelling == Spelling::Seconds) {
                    apart.extend(from_file(case, &own)?);
                    keys.push(format!("k{key}"));
                }
            }
            together.retain(|(_, key), _| keys.contains(key));
            Ok([apart, together])
        },
    );
}

#[test]
fn pauses_change_nothing() {
    compare(
        200,
        |_| true,
        |case, rows, rng| {
            let cuts = cuts(rng, rows.len());
            let pieces: Vec<_> = [&0].into_iter().chain(&cuts).zip(&cuts).map(|(from, to)| &rows[*from..*to]).collect();
            Ok([from_file(case, rows)?, from_files(case, &pieces)?])
        },
    );
}

#[test]
fn other_patterns_that_come_and_go_change_nothing() {
    compare(
        150,
        |case| case.patterns.len() > 1 && !matches!(case.report, Report::Rows | Report::Summary),
        |case, rows, rng| {
            let (mut state, mut answer, mut start) = (None, Answer::new(), 0);
            for end in cuts(rng, rows.len()) {
                let mut own = Case { updates_patterns: true, ..case.clone() };
                own.patterns.retain(|pattern| pattern.starts_with("e0") || rng.bool());
                rng.shuffle(&mut own.patterns);
                let (table, ending) =
                    (case.table(&rows[start..end]), if end == rows.len() { Ending::Finish } else { Ending::Pause });
                run(&own, Input::stream("the rows", table.as_bytes()), ending, &mut state, &mut answer)?;
                start = end;
            }
            answer.retain(|(pattern, _), _| pattern == "e0");
            case.patterns.truncate(1);
            Ok([from_file(case, rows)?, answer])
        },
    );
}

#[test]
fn replays_change_nothing() {
    compare(
        250,
        |_| true,
        |case, rows, rng| {
            case.late = Late::Skip;
            let (mut replays, mut seen) = (Vec::new(), 0);
            for end in cuts(rng, rows.len()) {
                // A replay starts at the top, or at an earlier time than all the rows that it could be confused with.
                let start = rng.usize(..=seen);
                let is_clear = case.spelling != Spelling::RepeatedHour
                    && start < seen
                    && rows[start].time + 20 < rows[seen - 1].time;
                replays.push(
                    &rows[if is_clear && (case.keys == 1 || case.clock == Clock::Input) { start } else { 0 }..end],
                );
                seen = end;
            }
            Ok([from_file(case, rows)?, from_files(case, &replays)?])
        },
    );
}

#[test]
fn on_a_signal_a_row_that_comes_twice_changes_nothing() {
    compare(
        200,
        |case| case.axis != Axis::Rows && case.report != Report::Rows,
        |case, rows, _| {
            let doubled: Vec<_> = rows.iter().flat_map(|row| [row.clone(), row.clone()]).collect();
            Ok([from_file(case, rows)?, from_file(case, &doubled)?])
        },
    );
}
