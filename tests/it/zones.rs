//! The public zone algebra, against the definition of each operator in the oracle.

use std::ops::Bound::{Excluded, Included, Unbounded};

use sigrep::{Interval, MatchSet, Matcher, Zone};

use crate::oracle::{Case, NAMES, Re, seeds};

fn matches(case: &Case) -> MatchSet {
    let (mut matcher, mut set) = (Matcher::new(&case.pattern().parse().unwrap(), &NAMES).unwrap(), MatchSet::new());
    for &unit in &case.rows {
        set.extend(matcher.push_sample(case.time(unit), &case.signal[unit]).unwrap().iter().cloned());
    }
    set
}

#[test]
fn each_operation_on_match_sets_gives_the_matches_of_its_operator() {
    let mut not_empty = 0;
    for seed in seeds(500) {
        let of = |re: Re| Case { re, ..Case::random(seed, 2, 6) };
        // A set has no empty period, so each operand is kept to positive durations.
        let [e, f] =
            [seed, !seed].map(|seed| Box::new(Re::Within(Box::new(Case::random(seed, 2, 6).re), (0, false), None)));
        let (a, b) = (matches(&of(*e.clone())), matches(&of(*f.clone())));
        let case = of(*e.clone());
        let length = |units| case.time(units) - case.time(0);
        for (re, set) in [
            (Re::Binary(e.clone(), '|', f.clone()), a.union(&b)),
            (Re::Binary(e.clone(), '&', f.clone()), a.intersection(&b)),
            (Re::Binary(e.clone(), ';', f.clone()), a.concatenation(&b)),
            (Re::Binary(e.clone(), '&', Box::new(Re::Not(f.clone()))), a.difference(&b)),
            (
                Re::Within(e.clone(), (1, false), Some((3, true))),
                a.restrict_duration((Excluded(length(1)), Included(length(3)))),
            ),
            (Re::Within(e.clone(), (2, true), None), a.restrict_duration(length(2)..)),
        ] {
            let case = of(re);
            case.check_zones(set.zones(), &case.expected());
            assert_eq!(set, matches(&case), "{case}");
            not_empty += usize::from(set != MatchSet::new());
        }
    }
    assert!(not_empty > 500, "{not_empty}");
}

fn closed(min: i32, max: i32) -> Interval {
    Interval::new(min..=max).unwrap()
}

#[test]
fn a_zone_is_made_tight_and_has_only_periods_of_positive_length() {
    let zone = Zone::new(closed(0, 9), closed(2, 5), closed(-3, 1)).unwrap();
    assert_eq!(zone.to_string(), "begin [1, 5)  end [2, 5]  duration (0, 1]");
    assert_eq!(Zone::between(closed(5, 6), closed(1, 5)), None);
    assert_eq!(Interval::new((Included(1), Unbounded)), None);
    assert_eq!(zone.restrict_duration((Excluded(1), Unbounded)), None);
    assert_eq!(zone.restrict_duration(Interval::point(1)).unwrap().begin(), &closed(1, 4));
    let early = Zone::between(closed(0, 3), closed(0, 3)).unwrap();
    assert_eq!(zone.intersection(&early).unwrap().to_string(), "begin [1, 3)  end [2, 3]  duration (0, 1]");
    assert!(zone.difference(&early).contains(3, 4) && !zone.difference(&early).contains(2, 3));
    assert!(zone.union(&early).contains(0, 3) && !zone.union(&early).contains(0, 4));
}

#[test]
fn serde_gives_back_a_set_and_refuses_what_is_empty() {
    let set =
        Zone::between(closed(0, 1), closed(2, 3)).unwrap().union(&Zone::between(closed(7, 9), closed(8, 9)).unwrap());
    let json = serde_json::to_string(&set).unwrap();
    assert_eq!(serde_json::from_str::<MatchSet>(&json).unwrap().zones(), set.zones());
    let interval = |min: u8, max: u8| format!(r#"{{"min":"{min}","max":"{max}","closed":[true,false]}}"#);
    assert_eq!(serde_json::from_str::<Interval>(&interval(1, 2)).ok(), Interval::new(1..2));
    assert!(serde_json::from_str::<Interval>(&interval(2, 2)).is_err());
    let backwards = format!(r#"{{"begin":{},"end":{},"duration":{}}}"#, interval(5, 6), interval(1, 2), interval(1, 9));
    assert!(serde_json::from_str::<Zone>(&backwards).unwrap_err().to_string().contains("empty"));
}
