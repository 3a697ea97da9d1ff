//! The summary report, against a count of the occurrences that `matches` gives.

use fastrand::Rng;
use sigrep::{AnyFinding, Clock, Query, Report, Tagged, Time};

use crate::oracle::seeds;
use crate::run::{Folder, Live, on_file, piped};
use crate::stl::{random_rows, search_with_pauses};

fn line(period: Option<usize>, occurrences: &[(usize, usize)], per: usize) -> String {
    let (start, end) = period.map_or((0, usize::MAX), |start| (start, start + per));
    let lengths: Vec<_> =
        occurrences.iter().filter(|own| (start..end).contains(&own.0)).map(|own| own.1 - own.0).collect();
    let total: usize = occurrences.iter().map(|own| own.1.min(end).saturating_sub(own.0.max(start))).sum();
    let [shortest, longest] =
        [lengths.iter().min(), lengths.iter().max()].map(|own| own.map_or("-".into(), usize::to_string));
    let period = period.map(|start| format!("period {start}  ")).unwrap_or_default();
    format!("{period}count {}  total {total}  shortest {shortest}  longest {longest}", lengths.len())
}

#[test]
fn a_summary_counts_the_occurrences_of_each_pattern_key_and_period_with_pauses() {
    const PATTERNS: [&str; 5] =
        ["(x > 2)+", "x > 3 ; (y < 5)+", "((x > 0)+)%[3s,inf)", "eventually[0,2s](x == 6)", "x > 9"];
    let whole = |time: &Time| time.to_integer().unwrap() as usize;
    for seed in seeds(600) {
        let rng = &mut Rng::with_seed(seed);
        let (on_rows, per, shares_clock) = (rng.bool(), rng.usize(..7), rng.bool());
        let keys: Vec<_> = (0..rng.u8(1..4)).map(|_| random_rows(rng, on_rows)).collect();
        let patterns =
            (0..rng.usize(1..4)).map(|name| (name.to_string(), rng.choice(PATTERNS).unwrap().parse().unwrap()));
        let query =
            Query::named(patterns).by("k").rows(on_rows).clock(if shares_clock { Clock::Input } else { Clock::Key });
        let query = if rng.u8(..4) == 0 { query.filter("max(y) > 3").unwrap() } else { query };
        let (from, to) = if rng.u8(..4) == 0 { (rng.usize(..9), rng.usize(9..20)) } else { (0, 99) };
        let query = if to < 99 { query.from(from.to_string()).to(to.to_string()) } else { query };
        let matches = search_with_pauses(&query.clone().report(Report::Matches), &keys, rng);
        let query = if per > 0 { query.per(per.to_string().parse().unwrap()) } else { query.report(Report::Summary) };
        let found = search_with_pauses(&query, &keys, rng);
        let latest = keys.iter().flatten().map(|(time, _)| *time).max().unwrap();
        for (key, pattern) in (0..keys.len()).flat_map(|key| (0..query.patterns().len()).map(move |own| (key, own))) {
            let is_own =
                |own: &&Tagged<AnyFinding>| own.index == pattern && own.key.as_deref() == Some(&format!("k{key}"));
            let bounds = |own: &Tagged<AnyFinding>| match &own.finding {
                AnyFinding::Match(own) => (whole(own.begin()), whole(own.end())),
                other => panic!("{other:?}"),
            };
            let occurrences: Vec<_> = matches.iter().filter(is_own).map(bounds).collect();
            let end = if shares_clock { latest } else { keys[key][keys[key].len() - 1].0 };
            let (first, last) = (keys[key][0].0.max(from), end.min(to));
            let mut periods: Vec<_> = match per {
                0 => vec![None],
                _ => (first..=last)
                    .filter(|time| on_rows || *time < last || *time == first)
                    .map(|time| Some(time / per * per))
                    .collect(),
            };
            periods.dedup();
            let expected: Vec<_> = periods.into_iter().map(|period| line(period, &occurrences, per)).collect();
            assert_eq!(
                found.iter().filter(is_own).map(|own| own.finding.to_string()).collect::<Vec<_>>(),
                expected,
                "seed {seed}"
            );
        }
    }
}

#[test]
fn periods_follow_the_wall_clock_when_that_is_changed() {
    let totals = |zone: &str, per: &str, [first, last]: [&str; 2]| {
        let arguments = ["match", "--format=csv", "--zone", zone, "--per", per, "up"];
        let out = piped(&arguments, format!("time,up\n{first},1\n{last},1\n")).ok();
        let cells = out.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
        cells
            .map(|cells| format!("{} {}", &cells[0][8..], cells[2].parse::<f64>().unwrap() / 3600.0))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        totals("Europe/Paris", "1d", ["2024-03-30 12:00", "2024-04-01 06:00"]),
        ["30T00:00:00+01:00 12", "31T00:00:00+01:00 23", "01T00:00:00+02:00 6"]
    );
    assert_eq!(totals("Europe/Paris", "1d", ["2024-10-27 23:30", "2024-10-28 00:00"]), ["27T00:00:00+02:00 0.5"]);
    assert_eq!(
        totals("Europe/Paris", "1h", ["2024-10-27 01:30", "2024-10-27 03:30"]),
        ["27T01:00:00+02:00 0.5", "27T02:00:00+02:00 1", "27T02:00:00+01:00 1", "27T03:00:00+01:00 0.5"]
    );
    // In Havana the clocks skip midnight in spring, and repeat it in autumn. In Santiago they go back from it.
    assert_eq!(totals("America/Havana", "1d", ["2024-03-09 12:00", "2024-03-11 00:00"])[1], "10T01:00:00-04:00 23");
    assert_eq!(totals("America/Havana", "1d", ["2024-11-02 12:00", "2024-11-04 00:00"])[1..], ["03T00:00:00-04:00 25"]);
    assert_eq!(totals("America/Santiago", "1d", ["2024-04-06 00:00", "2024-04-07 00:00"]), ["06T00:00:00-03:00 25"]);
    assert_eq!(totals("Asia/Kolkata", "1h", ["2024-01-01 10:00", "2024-01-01 11:00"]), ["01T10:00:00+05:30 1"]);
}

#[test]
fn each_format_has_a_line_even_with_no_match_and_the_status_says_so() {
    for input in ["time,x\n", "time,x\n0,1\n4,1\n"] {
        for (format, expected) in [
            ("text", "count 0  total 0  shortest -  longest -\n"),
            ("csv", "count,total,shortest,longest\n0,0,,\n"),
            ("jsonl", "{\"count\":0,\"total\":0,\"shortest\":null,\"longest\":null}\n"),
        ] {
            let run = on_file(&["match", "--report=summary", "--format", format, "x > 5"], input);
            assert_eq!((run.status, &*run.out), (1, expected));
        }
    }
}

#[test]
fn a_period_is_printed_as_soon_as_it_is_complete() {
    let mut live = Live::new(&["match", "--per=10", "down"]);
    live.send("time,down\n0,0\n2,1\n5,0\n10,0\n").expect("period 0  count 1  total 3  shortest 3  longest 3");
    live.send("21,0\n").expect("period 10  count 0  total 0  shortest -  longest -");
    assert_eq!(live.close(), ["period 20  count 0  total 0  shortest -  longest -"]);

    let folder = Folder::new();
    let run = |per: &str, rows: &str| {
        piped(&["match", per, "--state", &folder.path("state"), "down"], format!("time,down\n{rows}"))
    };
    assert_eq!(run("--per=10", "0,1\n12,1\n").out, "");
    assert_eq!(run("--per=10", "14,0\n15,0\n").ok(), "period 0  count 1  total 10  shortest 14  longest 14\n");
    run("--per=20", "16,0\n").fails(&["other patterns or options"]);
}

#[test]
fn what_a_summary_cannot_give_is_refused() {
    for (arguments, words) in [
        (&["--per=1h", "--report=spans"][..], "--report summary"),
        (&["--per=0"], "more than zero"),
        (&["--per=1ns"], "a longer duration"),
        (&["--report=summary", "--measure=max(x)"], "--where"),
        (&["--report=summary", "--events"], "--rows"),
    ] {
        piped(&[&["match", "x"], arguments].concat(), "time,x\n0,0\n60,0\n").fails(&[words]);
    }
}

#[test]
fn the_summary_of_several_runs_comes_with_the_one_that_finishes() {
    let folder = Folder::new();
    let run = |more: &[&str], rows: &str| {
        let options = ["match", "--report=summary", "--format=csv", "--state", &folder.path("state"), "p"];
        piped(&[&options, more].concat(), format!("time,p\n{rows}"))
    };
    let first = run(&[], "0,1\n2,0\n3,1\n");
    assert!(first.err.contains("--finish") && first.out.lines().count() == 1, "{}", first.err);
    assert_eq!(run(&["--finish"], "8,1\n").ok(), "count,total,shortest,longest\n2,7,2,5\n");
    assert!(!std::path::Path::new(&folder.path("state")).exists());
}
