//! Deadlines, shared clocks, late rows and the signal of matches.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use fastrand::Rng;
use sigrep::{
    Alert, Batch, Builder, Clock, Finding, Findings, Query, Report, Span, Time, Transition, Unit, Value, WallClock,
    Zone,
};

use crate::oracle::{Case, NAMES, SIXTHS, seeds};
use crate::run::{Folder, Live, on_file, piped};

/// Pushes the rows, and lets time pass between them in quarters of a unit. Nothing may come before a deadline.
fn findings_with_deadlines<T: Finding + Clone>(case: &Case) -> Vec<T> {
    let mut matcher = Builder::new().build::<T>(&case.pattern().parse().unwrap(), &NAMES).unwrap();
    let (mut all, quarter) = (Vec::new(), case.scale.checked_div(&4.into()).unwrap());
    for (index, &unit) in case.rows.iter().enumerate() {
        all.extend_from_slice(matcher.push_sample(case.time(unit), &case.signal[unit].map(Value::from)).unwrap());
        let (mut deadline, mut now) = (matcher.next_deadline(), case.time(unit));
        for _ in 1..4 * case.rows.get(index + 1).map_or(0, |next| next - unit) {
            now = &now + &quarter;
            let found = matcher.advance_to(now.clone()).unwrap();
            all.extend_from_slice(found);
            if deadline.as_ref().is_some_and(|deadline| *deadline <= now) {
                deadline = matcher.next_deadline();
            } else {
                assert!(found.is_empty(), "{case}at {now}, before the deadline {deadline:?}");
            }
        }
    }
    all.extend_from_slice(matcher.finish().unwrap());
    all
}

#[test]
fn nothing_is_reported_before_the_next_deadline_and_passing_time_changes_no_report() {
    for seed in seeds(1500) {
        let case = Case::random(seed, 4, 6);
        let (expected, unit) = (case.expected(), |time: &Time| case.place(time) / SIXTHS);
        findings_with_deadlines::<Zone>(&case);
        let alerts: Vec<_> = findings_with_deadlines::<Alert>(&case).iter().map(|alert| unit(alert.time())).collect();
        assert_eq!(alerts, expected.alerts(), "{case}");
        let spans = findings_with_deadlines::<Span>(&case);
        assert_eq!(
            spans.iter().map(|span| (unit(span.begin()), unit(span.end()))).collect::<Vec<_>>(),
            expected.spans(),
            "{case}"
        );
        let signal = findings_with_deadlines::<Transition>(&case);
        assert_eq!(
            signal.iter().map(|at| (unit(at.time()), at.matched())).collect::<Vec<_>>(),
            expected.transitions(),
            "{case}"
        );
    }
}

#[test]
fn every_engine_gives_the_signal_of_the_definition() {
    for seed in seeds(60) {
        let case = Case::random(seed, 3, 6);
        let line = |(unit, matched): &(usize, bool)| format!("{}  {}\n", case.time(*unit), u8::from(*matched));
        let expected: String = case.expected().transitions().iter().map(line).collect();
        for engine in ["online", "offline", "reference"] {
            let arguments = ["match", "--report=signal", "--engine", engine, &case.pattern()];
            assert_eq!([on_file, piped][seed as usize % 2](&arguments, case.csv()).ok(), expected, "{case}{engine}");
        }
    }
}

#[test]
fn on_a_shared_clock_each_key_lasts_to_the_latest_time_however_late_its_rows_come() {
    for seed in seeds(200) {
        let (first, rng) = (Case::random(seed, 3, 6), &mut Rng::with_seed(seed));
        let cases: Vec<_> = (0..3).map(|key| Case::random(3 * seed + key + 1000, 1, 6)).collect();
        let last = cases.iter().map(|case| case.signal.len()).max().unwrap();
        let (mut rows, mut expected) = (Vec::new(), Vec::new());
        for (key, case) in cases.into_iter().enumerate() {
            let mut case = Case { signal: case.signal, rows: case.rows, ..first.clone() };
            for (unit, line) in case.rows.iter().zip(case.csv().lines().skip(1)) {
                rows.push((10 * unit + rng.usize(..30), format!("{line},{key}\n")));
            }
            case.signal.resize(last, *case.signal.last().unwrap());
            expected.extend(case.expected().alerts().into_iter().map(|unit| format!("{key}  {}", case.time(unit))));
        }
        rows.sort();
        let table: String =
            std::iter::once("time,p,q,r,k\n".into()).chain(rows.into_iter().map(|(_, line)| line)).collect();
        let lateness = format!("--lateness={}", &first.scale * &3.into());
        let arguments = ["match", "--by=k", "--clock=input", &lateness, "--report=alerts", &first.pattern()];
        let output = piped(&arguments, &table).ok();
        assert_eq!(output, on_file(&arguments, &table).ok(), "{first}{table}");
        let mut lines: Vec<_> = output.lines().collect();
        lines.sort_unstable();
        expected.sort_unstable();
        assert_eq!(lines, expected, "{first}{table}");
    }
}

#[test]
fn the_same_bytes_give_the_same_lines_from_a_file_and_row_by_row() {
    struct RowByRow<'a>(std::str::SplitInclusive<'a, char>);
    impl std::io::Read for RowByRow<'_> {
        fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
            self.0.next().unwrap_or_default().as_bytes().read(buffer)
        }
    }
    for seed in seeds(300) {
        let (rng, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let patterns =
            [0, 1].map(|index| (index.to_string(), crate::oracle::Re::random(rng, 2).text(&1.into()).parse().unwrap()));
        let report = [Report::Spans, Report::Alerts, Report::Signal][rng.usize(..3)];
        let query = Query::named(patterns).by("k").report(report).clock([Clock::Key, Clock::Input][rng.usize(..2)]);
        let table = format!("time,k,p,q,r\n{}", keyed_rows(rng, 40).concat());
        std::fs::write(folder.path("input"), &table).unwrap();
        let lines = |input| {
            let (mut reader, mut search) = query.open(input).unwrap();
            let mut all = Vec::new();
            search.run(&mut reader, collect(&mut all)).unwrap();
            all
        };
        let stream = sigrep::Input::stream("rows", RowByRow(table.split_inclusive('\n')));
        assert_eq!(lines(stream), lines(sigrep::Input::file(folder.path("input"))), "{query:?}\n{table}");
    }
}

/// Rows of `time,k,p,q,r`, in order of time and with no two at one time.
pub fn keyed_rows(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut time = 0;
    let row = |_| {
        time += [1, 1, 1, 2, 7][rng.usize(..5)];
        let [p, q, r] = [(); 3].map(|()| ["0", "1", "1", ""][rng.usize(..4)]);
        format!("{time},{},{p},{q},{r}\n", rng.char('a'..='c'))
    };
    (0..count).map(row).collect()
}

pub fn collect(lines: &mut Vec<String>) -> impl FnMut(&Findings) -> Result<(), sigrep::Diagnostic> {
    |findings| {
        lines.extend(
            findings.iter().map(|found| {
                format!("{} {} {}", found.name, found.key.unwrap_or_default(), found.finding).trim().into()
            }),
        );
        Ok(())
    }
}

#[test]
fn a_count_does_not_depend_on_how_the_rows_arrive() {
    for seed in seeds(40) {
        let case = Case::random(seed, 3, 12);
        let arguments = ["match", "-c", &case.pattern()];
        assert_eq!(piped(&arguments, case.csv()), on_file(&arguments, case.csv()), "{case}");
    }
    assert_eq!(piped(&["match", "-c", "p"], "time,p\n0,1\n1,1\n2,1\n3,1\n").ok(), "1\n");
}

#[test]
fn a_silent_pipe_prints_the_exact_time_of_a_deadline() {
    let mut run = Live::new(&["match", "--clock=wall", "--by=k", "--report=signal", "p%[50ms,inf) & <:p%(0,0.1234]"]);
    run.send("time,k,p\n99,a,0\n100.5,a,1\n").expect("a  100.55  1").expect("a  100.6234  0");
    assert_eq!(run.close(), [""; 0]);
}

#[test]
fn a_saved_deadline_passes_before_the_first_row_of_the_next_run() {
    let folder = Folder::new();
    let arguments = ["match", "--clock=wall", "--report=alerts", "--state", &folder.path("state"), "p%[0.2,inf)"];
    assert_eq!(on_file(&arguments, "time,p\n5,1\n").ok(), "");
    let mut run = Live::new(&arguments);
    run.expect("5.2").send("time,p\n900,0\n901,1\n902,0\n").expect("901.2");
    assert_eq!(run.close(), [""; 0]);
}

#[test]
fn stamped_rows_have_the_date_of_their_arrival() {
    let date = || std::time::SystemTime::now().duration_since(std::time::UNIX_EPOCH).unwrap().as_secs() as i128;
    let (before, query) = (date(), Query::new("<:p:>".parse().unwrap()));
    let spans = query.find::<Span>(sigrep::Input::stream("rows", &b"p\n0\n1\n0\n"[..]).stamp(true)).unwrap();
    assert!((before..=date()).contains(&spans[0].finding.begin().floor().to_integer().unwrap()));
}

#[test]
fn a_row_that_the_wall_clock_has_overtaken_takes_effect_at_the_time_reached() {
    let query = Query::new("p%[10,inf)".parse().unwrap()).clock(Clock::Wall).report(Report::Signal);
    let (mut search, mut clock, mut lines) = (query.start(&["p"], Unit::SECOND).unwrap(), WallClock::new(), Vec::new());
    let start = Instant::now();
    for (arrival, time, p) in [(0, 100, true), (30, 105, false), (31, 140, false)] {
        let now = start + Duration::from_secs(arrival);
        let mut batch = Batch::new([time].into_iter().collect(), vec![[p].into_iter().collect()]);
        clock.end_waiting(&mut search, Some(&batch), now, collect(&mut lines)).unwrap();
        search.push(&mut batch, collect(&mut lines)).unwrap();
        clock.start_waiting(&search, now);
    }
    assert_eq!(clock.next_tick(&search), None);
    search.finish(collect(&mut lines)).unwrap();
    assert_eq!(lines, ["110  1", "130  0"]);
    assert!(search.take_notes().iter().any(|note| note.to_string().contains("overtaken 1 row")));
}

#[test]
fn a_deadline_that_only_other_keys_have_passed_is_named() {
    let run =
        |rows: &str| piped(&["match", "--by=k", "--report=alerts", "p%[10,inf)"], format!("time,k,p\n{rows}")).err;
    assert!(run("0,a,1\n30,b,0\n").contains("--clock input"));
    assert_eq!(run("0,a,1\n1,a,1\n9,b,0\n") + &run("0,a,0\n30,b,0\n") + &run("0,a,1\n12,a,1\n30,b,0\n"), "");
}

#[test]
fn many_keys_give_what_each_gives_alone() {
    // There are so many that most are packed between their rows.
    let (rng, pattern) = (&mut Rng::with_seed(1), "((p ; q){8})%[0,30] | (p ; true ; q)%[5,6]".parse().unwrap());
    let rows: Vec<_> = (0..120_000).map(|row| (row / 4000, row % 4000, rng.bool(), rng.bool())).collect();
    let columns = vec![
        rows.iter().map(|row| row.1).collect(),
        rows.iter().map(|row| row.2).collect(),
        rows.iter().map(|row| row.3).collect(),
    ];
    let query = Query::new(Clone::clone(&pattern)).by("k").report(Report::Alerts);
    let (mut search, mut lines) = (query.start(&["k", "p", "q"], Unit::SECOND).unwrap(), Vec::new());
    search.push(&mut Batch::new(rows.iter().map(|row| row.0).collect(), columns), collect(&mut lines)).unwrap();
    search.finish(collect(&mut lines)).unwrap();
    let (mut matchers, mut expected) = (BTreeMap::new(), Vec::new());
    for (time, key, p, q) in rows {
        let matcher =
            matchers.entry(key).or_insert_with(|| Builder::new().build::<Alert>(&pattern, &["p", "q"]).unwrap());
        expected.extend(matcher.push_sample(time, &[p, q]).unwrap().iter().map(|alert| format!("{key} {alert}")));
    }
    lines.sort_unstable();
    expected.sort_unstable();
    assert!(lines.len() > 4000 && lines == expected);
}
