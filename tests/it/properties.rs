//! `Matcher` against the oracle, on random patterns and signals.

use sigrep::{Alert, Builder, Finding, Matcher, Span, Time, Zone};

use crate::oracle::{Case, NAMES, Periods, Re, SIXTHS, Test, seeds};

fn matcher<T: Finding>(case: &Case) -> Matcher<T> {
    Builder::new().build(&case.pattern().parse().unwrap(), &NAMES).unwrap()
}

/// Pushes each row as a sample, and lets `between` do what it likes with the matcher after each.
fn by_samples<T: Finding + Clone>(case: &Case, mut between: impl FnMut(&mut Matcher<T>, usize)) -> Vec<T> {
    let (mut matcher, mut found) = (matcher(case), Vec::new());
    for &unit in &case.rows {
        found.extend_from_slice(matcher.push_sample(case.time(unit), &case.signal[unit]).unwrap());
        between(&mut matcher, unit);
    }
    found.extend_from_slice(matcher.finish().unwrap());
    found
}

fn check_summaries(case: &Case, spans: &[Span], alerts: &[Alert], expected: &Periods) {
    let unit = |time: &Time| case.place(time) / SIXTHS;
    assert_eq!(spans.iter().map(|s| (unit(s.begin()), unit(s.end()))).collect::<Vec<_>>(), expected.spans(), "{case}");
    assert_eq!(alerts.iter().map(|alert| unit(alert.time())).collect::<Vec<_>>(), expected.alerts(), "{case}");
}

fn check_all_reports(case: &Case) {
    let expected = case.expected();
    case.check_zones(&by_samples(case, |_, _| {}), &expected);
    check_summaries(case, &by_samples(case, |_, _| {}), &by_samples(case, |_, _| {}), &expected);
    assert_eq!(case.pattern().parse::<sigrep::Pattern>().unwrap().matches_empty(), expected.empty, "{case}");
}

#[test]
fn every_report_is_as_defined_on_any_clock() {
    seeds(3000).for_each(|seed| check_all_reports(&Case::random(seed, 5, 6)));
}

#[test]
fn every_report_is_as_defined_on_signals_long_enough_to_be_pruned() {
    seeds(250).for_each(|seed| check_all_reports(&Case::random(seed, 4, 30)));
}

#[test]
fn repetitions_of_the_empty_period_and_within_a_segment_are_as_defined() {
    let [p, q] = [0, 1].map(|name| Box::new(Re::Atom(Test::Is(name), false, false)));
    let star = Box::new(Re::Repeat(p.clone(), 0, None));
    let twice = Box::new(Re::Repeat(Box::new(Re::Repeat(p, 0, Some(1))), 2, None));
    for (text, re) in [
        ("p*%[1,20]", Re::Within(star.clone(), (1, true), Some((20, true)))),
        ("p**", Re::Repeat(star, 0, None)),
        ("(p?{2,} ; q)", Re::Binary(twice, ';', q)),
    ] {
        assert_eq!(re.text(&1.into()), text);
        seeds(20).for_each(|seed| check_all_reports(&Case { re: re.clone(), ..Case::random(seed, 1, 20) }));
    }
}

#[test]
fn segments_give_the_matches_that_end_in_them_however_they_are_cut() {
    for seed in seeds(1500) {
        let mut case = Case::random(seed, 4, 6);
        // Nothing is known after the last segment.
        *case.signal.last_mut().unwrap() = [None; 3];
        if seed % 2 == 0 {
            case.rows = (0..case.signal.len()).collect();
        }
        let (mut matcher, mut zones) = (matcher::<Zone>(&case), Vec::new());
        for ends in case.rows.windows(2) {
            let (start, end) = (case.time(ends[0]), case.time(ends[1]));
            for zone in matcher.push_segment(start.clone()..end.clone(), &case.signal[ends[0]]).unwrap() {
                let held_back = case.pattern().contains(":>") && *zone.end().max() == start;
                assert!(held_back || *zone.end().min() >= start && !zone.end().contains(&start), "{case}");
                assert!(*zone.end().max() <= end, "{case}");
                zones.push(zone.clone());
            }
        }
        zones.extend_from_slice(matcher.finish().unwrap());
        case.check_zones(&zones, &case.expected());
    }
}

#[test]
fn no_later_match_begins_before_the_earliest_begin() {
    for seed in seeds(1500) {
        let case = Case::random(seed, 4, 10);
        let expected = case.expected();
        let zones = by_samples(&case, |matcher, unit| {
            let earliest = case.place(&matcher.earliest_begin().unwrap());
            let mut later = expected.classes().filter(|(t, u)| *u > unit * SIXTHS && expected.has(*t, *u));
            assert!(later.all(|(t, _)| t >= earliest), "{case}");
        });
        case.check_zones(&zones, &expected);
    }
}

#[test]
fn stopping_and_resuming_at_every_row_changes_nothing() {
    fn resumed<T: Finding + Clone>(case: &Case) -> Vec<T> {
        by_samples(case, |old: &mut Matcher<T>, _| {
            let stored = serde_json::to_string(&old.snapshot().unwrap()).unwrap();
            *old = matcher(case);
            old.restore(&serde_json::from_str(&stored).unwrap()).unwrap();
        })
    }
    for seed in seeds(800) {
        let case = Case::random(seed, 4, 8);
        let expected = case.expected();
        case.check_zones(&resumed(&case), &expected);
        check_summaries(&case, &resumed(&case), &resumed(&case), &expected);
    }
}
