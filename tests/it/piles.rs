//! Long signals, on which partial matches pile up or steps come again.

use fastrand::Rng;
use sigrep::{
    Alert, AnyFinding, Batch, Builder, Diagnostic, Engine, Error, Findings, MatchSet, Matcher, Query, Report, Span,
    Unit,
};

use crate::oracle::seeds;

const NAMES: [&str; 4] = ["a", "b", "c", "d"];

/// Of the four values, the last is rare.
fn row(rng: &mut Rng) -> [bool; 4] {
    [rng.bool(), rng.bool(), rng.bool(), rng.u8(..40) == 0]
}

/// A pattern with parts that wait, under windows, intersections and complements.
fn waiting_pattern(rng: &mut Rng, depth: u32) -> String {
    let name = NAMES[rng.usize(..3)];
    if depth == 0 {
        return [name.into(), format!("<:{name}"), format!("{name}:>"), "true".into(), "!d".into()][rng.usize(..5)]
            .clone();
    }
    let [first, second] = [depth - 1, rng.u32(..depth)].map(|depth| waiting_pattern(rng, depth));
    let (low, width) = (rng.u8(..2) * rng.u8(..25), rng.u8(..40));
    match rng.u8(..14) {
        0..3 => format!("({first} ; {} ; {second})", ["true", "!d"][rng.usize(..2)]),
        3 => format!("({second} ; {first})"),
        4 => format!("({name} ; true ; {first})"),
        5..8 => format!("({first} ; true ; {second})%[{low},{}]", low + width + u8::from(low == 0)),
        8 => format!("({first})%({low},inf)"),
        9 | 10 => format!("(({first} ; true) & (true? ; {second}))"),
        11 => format!("(~({second} ; true ; {first}))"),
        12 => format!("({first} | {second})"),
        _ => format!("({first} ; {name})+"),
    }
}

#[test]
fn dropping_dominated_begins_changes_no_report() {
    let mut count = 0;
    for seed in seeds(500) {
        let rng = &mut Rng::with_seed(seed);
        let (pattern, rows): (_, Vec<_>) =
            (waiting_pattern(rng, 2 + seed as u32 % 4 / 3), (0..90).map(|_| row(rng)).collect());
        let report = [Report::Alerts, Report::Spans, Report::Signal, Report::Matches][rng.usize(..4)];
        let search = |engine| -> Result<Vec<AnyFinding>, Diagnostic> {
            let query = Query::new(pattern.parse().unwrap()).report(report).engine(engine).max_zones(20_000);
            let (mut search, mut found) = (query.start(&NAMES, Unit::SECOND).unwrap(), Vec::new());
            let mut sink = |findings: &Findings| {
                found.extend(findings.iter().map(|tagged| tagged.finding));
                Ok(())
            };
            let columns = (0..4).map(|column| rows.iter().map(|row| row[column]).collect()).collect();
            search.push(&mut Batch::new((0..rows.len()).collect(), columns), &mut sink)?;
            search.finish(&mut sink).map(|()| found)
        };
        let online = search(Engine::Online).unwrap_or_else(|error| panic!("seed {seed}: {pattern}: {error}"));
        match search(Engine::Offline) {
            // The offline engine drops no begins, and so may need more zones than it is allowed.
            Err(error) if matches!(error.cause(), Some(Error::TooManyZones { .. })) => continue,
            offline => assert_eq!(online, offline.unwrap(), "seed {seed}: {report:?} of {pattern}"),
        }
        count += 1;
    }
    assert!(count > 450, "{count}");
}

#[test]
fn a_long_window_holds_few_begins_if_one_stands_for_the_others() {
    fn most_held<T: sigrep::Finding>(pattern: &str) -> usize {
        let (mut matcher, rng) =
            (Builder::new().build::<T>(&pattern.parse().unwrap(), &NAMES).unwrap(), &mut Rng::with_seed(1));
        let mut push = |time: u32| {
            matcher.push_segment(time..time + 1, &[rng.bool(), rng.bool(), rng.bool(), false]).unwrap();
            matcher.state_size()
        };
        (0..5000).map(&mut push).max().unwrap()
    }
    for pattern in [
        "(a ; true ; b ; true ; c)%(0,4000]",
        "(<:a ; true) & (!d)%[50,inf)",
        "c ; (a ; true ; b)%[0,4000]",
        "((a ; true ; b)%[0,2000] ; c)%[0,4000]",
        "(a ; true ; b)%[0,4000] & ~(true ; d ; true)",
        "~(a ; true ; b)",
    ] {
        assert!(most_held::<Alert>(pattern).max(most_held::<Span>(pattern)) < 100, "{pattern}");
    }
    // For spans, it matters with which of its pulses a match begins.
    assert!(most_held::<Alert>("(<:a:> ; true ; <:a:> ; true ; <:a:>)%(0,4000]") < 100);
}

#[test]
fn a_matcher_that_takes_known_steps_can_be_asked_anything_between_them() {
    for seed in seeds(150) {
        let rng = &mut Rng::with_seed(seed);
        let pattern = format!("({})%[0,12]", waiting_pattern(rng, 1)).parse().unwrap();
        let cycle: Vec<_> = (0..rng.usize(2..6)).map(|_| (rng.u32(1..4), row(rng))).collect();
        let [mut segments, mut samples] = [(); 2].map(|()| Matcher::new(&pattern, &NAMES).unwrap());
        let (mut now, mut found, mut expected) = (0, Vec::new(), Vec::new());
        for (length, values) in cycle.iter().cycle().take(80) {
            found.extend_from_slice(segments.push_segment(now..now + length, values).unwrap());
            expected.extend_from_slice(samples.push_sample(now, values).unwrap());
            now += length;
            expected.extend_from_slice(samples.advance_to(now).unwrap());
            match rng.u8(..60) {
                0 => segments.restore(&segments.snapshot().unwrap()).unwrap(),
                1 => assert_eq!(segments.next_deadline(), samples.next_deadline(), "seed {seed}"),
                _ => {}
            }
        }
        let [found, expected] = [found, expected].map(MatchSet::from_iter);
        assert_eq!(found, expected, "seed {seed}: {pattern}");
    }
}
