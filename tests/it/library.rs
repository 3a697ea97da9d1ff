//! The library's promises, one by one.

use std::time::Duration;

use num_rational::Ratio;
use sigrep::{
    Alert, Builder, Error, Matcher, MatcherSet, Pattern, PatternErrorKind, Snapshot, Span, Time, Unit, Value,
};

fn matcher(pattern: &str, names: &[&str]) -> Matcher {
    Matcher::new(&pattern.parse().unwrap(), names).unwrap()
}

fn texts<T: ToString>(findings: Result<&[T], Error>) -> Vec<String> {
    findings.unwrap().iter().map(T::to_string).collect()
}

fn holds(condition: &str, values: &[Value]) -> bool {
    !matcher(condition, &["x", "y"][..values.len()]).push_segment(0..1, values).unwrap().is_empty()
}

#[test]
fn a_matcher_is_send_and_clone() {
    let mut original = matcher("p ; !p", &["p"]);
    original.push_segment(0..1, &[true]).unwrap();
    let mut copy = original.clone();
    let found = std::thread::spawn(move || texts(copy.push_segment(1..2, &[false]))).join().unwrap();
    assert_eq!(found, ["begin [0, 1)  end (1, 2]  duration (0, 2]"]);
}

#[test]
fn times_of_every_type_are_exact() {
    let mut matcher = matcher("<:p:>", &["p"]);
    matcher.push_sample(-1, &[0]).unwrap();
    matcher.push_sample(Duration::from_millis(100), &[1]).unwrap();
    assert_eq!(texts(matcher.push_sample(Ratio::new(1, 3), &[0])), ["begin 0.1  end 1/3  duration 7/30"]);
    matcher.push_sample(Time::try_from(0.7).unwrap(), &[1]).unwrap();
    let found = texts(matcher.push_sample(u128::MAX, &[0]));
    assert_eq!(found, [format!("begin 0.7  end {}  duration {}.3", u128::MAX, u128::MAX - 1)]);
    assert!(Time::try_from(f64::NAN).is_err() && Time::try_from(f32::INFINITY).is_err());
}

#[test]
fn whole_numbers_compare_exactly_and_others_as_floats() {
    assert!(holds("x > 9007199254740992", &[9_007_199_254_740_993i64.into()]));
    assert!(holds("x == 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF", &["5444517870735015415413993718908291383295".into()]));
    assert!(!holds("x == 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF", &["5444517870735015415413993718908291383294".into()]));
    assert!(
        holds("x == 0.1", &[0.1f32.into()]) && holds("1 < x <= 2", &[2.0.into()]) && holds("x == 0", &[(-0.0).into()])
    );
    assert!(holds("x != y", &["idle".into(), "busy".into()]) && holds("x == y", &["1.0".into(), true.into()]));
    assert!(holds("x == \"NA\"", &["NA".into()]) && holds("x == true", &[7.into()]) && holds("!x", &["OFF".into()]));
}

#[test]
fn an_unknown_value_makes_a_condition_neither_true_nor_false() {
    for unknown in [Value::Unknown, f64::NAN.into(), "n/a".into(), None::<bool>.into()] {
        let values = [unknown, true.into()];
        assert!(["x", "!x", "x || !x", "x != y", "x && y"].iter().all(|condition| !holds(condition, &values)));
        assert!(holds("x || y", &values) && holds("!(x && !y)", &values) && holds("~x", &values));
    }
}

#[test]
fn a_bad_call_is_a_typed_error_and_changes_nothing() {
    let mut matcher = matcher("(p ; q)%[4,7]", &["p", "q"]);
    matcher.push_segment(0..3, &[true, false]).unwrap();
    let before = matcher.snapshot().unwrap();
    assert!(matches!(matcher.push_segment(4..8, &[1, 1]), Err(Error::Gap { .. })));
    assert!(matches!(matcher.push_segment(2..8, &[1, 1]), Err(Error::Overlap { .. })));
    assert!(matches!(matcher.push_segment(3..3, &[1, 1]), Err(Error::NoLength { .. })));
    assert!(matches!(matcher.push_segment(3..8, &[1]), Err(Error::ValueCount { expected: 2, found: 1, .. })));
    assert!(matches!(matcher.push_segment(3..8, &["0", "ajar"]), Err(Error::Value { name, .. }) if name == "q"));
    assert!(matches!(matcher.push_sample(2, &[1, 1]), Err(Error::Overlap { .. })));
    assert_eq!(matcher.snapshot().unwrap(), before);
    assert_eq!(texts(matcher.push_segment(3..8, &[1, 1])), ["begin [0, 4]  end [4, 8]  duration [4, 7]"]);
    assert_eq!(texts(matcher.push_segment(8..10, &[0, 1])), ["begin (1, 6]  end (8, 10]  duration [4, 7]"]);
}

#[test]
fn a_loop_within_one_long_segment_is_one_zone_or_a_limit_error() {
    let found = texts(matcher("(p%[1,2])+", &["p"]).push_segment(0..1_000_000_000, &[true]));
    assert_eq!(found, ["begin [0, 999999999]  end [1, 1000000000]  duration [1, 1000000000]"]);

    let mut matcher = matcher("(p%[1,1])+", &["p"]);
    assert!(matches!(
        matcher.push_segment(0..1_000_000_000, &[true]),
        Err(Error::TooManyZones { limit: 1_000_000, .. })
    ));
    assert_eq!(matcher.push_segment(1_000_000_000..1_000_000_001, &[true]), Err(Error::Stopped));
    assert_eq!(matcher.finish(), Err(Error::Stopped));
    matcher.reset();
    assert_eq!(matcher.push_segment(0..20_000, &[true]).unwrap().len(), 20_000);
}

#[test]
fn state_that_grows_meets_its_limit() {
    let mut matcher: Matcher =
        Builder::new().max_zones(100).build(&"p ; true ; q".parse().unwrap(), &["p", "q"]).unwrap();
    let failed = (0..1000).find(|time| matcher.push_sample(*time, &[time % 2, 0]).is_err());
    assert!(failed.is_some_and(|time| (190..=300).contains(&time)), "{failed:?}");
}

#[test]
fn state_stays_small_where_only_the_past_could_pile_up() {
    fn largest<T: sigrep::Finding>(pattern: &str) -> usize {
        let mut matcher = Builder::new().build::<T>(&pattern.parse().unwrap(), &["p", "q", "r"]).unwrap();
        let sizes = (0..20_000).map(|time| {
            matcher.push_sample(time, &[time % 2, 1 - time % 2, 0]).map(drop).map(|()| matcher.state_size())
        });
        sizes.map(Result::unwrap).max().unwrap()
    }
    for pattern in
        ["(p ; true ; r)%[0,20]", "p ; ~(true ; q ; true)", "(p ; true) & q", "p ; (~(true ; r ; true))%[9,9]"]
    {
        assert!(largest::<sigrep::Zone>(pattern) < 100, "{pattern}");
    }
    for pattern in ["(p ; q)+", "p ; true ; q", "(p ; q)+%[10,5000]", "p ; true%[3,inf) ; q", "((p ; q)%[2,2])+"] {
        assert!(largest::<Span>(pattern) < 100 && largest::<Alert>(pattern) < 100, "{pattern}");
    }
}

#[test]
fn the_earliest_begin_follows_the_oldest_live_match() {
    let mut matcher = matcher("(p ; true ; q)%[0,10]", &["p", "q"]);
    assert_eq!(matcher.earliest_begin(), None);
    for (segment, p, earliest) in [(0..2, 0, 2), (2..4, 1, 2), (4..13, 0, 3), (13..15, 0, 15)] {
        matcher.push_segment(segment, &[p, 0]).unwrap();
        assert_eq!(matcher.earliest_begin(), Some(earliest.into()));
    }
}

#[test]
fn a_set_tags_each_finding_with_its_pattern() {
    let patterns = [("brief", "<:p:>%(0,50ms]".parse().unwrap()), ("stuck", "p%[1s,inf)".parse().unwrap())];
    let mut set: MatcherSet<Alert> = Builder::new().time_unit(Unit::MILLISECOND).build_set(&patterns, &["P"]).unwrap();
    let mut found = Vec::new();
    for (time, p) in [(0, 0), (10, 1), (30, 0), (100, 1), (2000, 1)] {
        found.extend(
            set.push_sample(time, &[p])
                .unwrap()
                .iter()
                .map(|tagged| format!("{} {} {}", tagged.index, tagged.name, tagged.finding)),
        );
    }
    assert_eq!(found, ["0 brief 30", "1 stuck 1100"]);
}

#[test]
fn a_pattern_may_have_more_conditions_than_a_word_has_bits() {
    let steps: Vec<_> = (0..150).map(|step| format!("<:x == {step}:>")).collect();
    let mut matcher = matcher(&steps.join(" ; "), &["x"]);
    let found: Vec<_> = (-1..=150).flat_map(|step| texts(matcher.push_sample(step, &[step]))).collect();
    assert_eq!(found, ["begin 0  end 150  duration 150"]);
}

#[test]
fn a_snapshot_is_refused_by_any_other_matcher_and_when_it_is_altered() {
    let mut original = matcher("p ; q", &["p", "q"]);
    original.push_sample(5, &[1, 0]).unwrap();
    let json = serde_json::to_string(&original.snapshot().unwrap()).unwrap();
    let restore = |mut matcher: Matcher, json: &str| matcher.restore(&serde_json::from_str::<Snapshot>(json).unwrap());
    assert_eq!(restore(matcher("(p) ;q # the same", &["p", "q"]), &json), Ok(()));
    assert_eq!(restore(matcher("q ; p", &["p", "q"]), &json), Err(Error::SnapshotMismatch));
    assert_eq!(restore(matcher("p ; q", &["q", "p"]), &json), Err(Error::SnapshotMismatch));
    assert_eq!(restore(original.clone(), &json.replace("\"5\"", "\"6\"")), Err(Error::SnapshotDamaged));
    assert!(matches!(restore(original, r#"{"version":4}"#), Err(Error::SnapshotVersion { version: 4, .. })));
}

#[test]
fn a_pattern_error_has_a_caret_and_a_mend() {
    for (text, marks, mend) in [
        ("p q", "  ^", "`;`"),
        ("x = 3", "  ^", "`==`"),
        ("p and q", "  ^", "`&&`"),
        ("(p ; q", "^", "`)`"),
        ("!(p ; q)", " ^^^^^^^", "`~E`"),
        ("p%[7,4]", " ^^^^^^", "smaller"),
        ("p%[1,2fortnights]", "     ^^^^^^^^^^^", "100ms"),
        ("p{3,2}", " ^^^^^", "smaller"),
        ("é ; ", "   ^", "column"),
        ("mode < \"a\"", "^^^^^^^^^^", "`==`"),
        ("p ; tmep > 3", "    ^^^^", "did you mean temp?"),
        ("p ||| p", "^^^^^^^", "--events"),
    ] {
        let error = text
            .parse()
            .map_err(Error::from)
            .and_then(|pattern| Matcher::new(&pattern, &["p", "temp"]))
            .unwrap_err()
            .to_string();
        assert!(error.contains(&format!("\n    {text}\n    {marks}\n  help: ")) && error.contains(mend), "{error}");
    }
}

#[test]
fn patterns_at_the_limits_work_and_those_beyond_are_refused() {
    let nested = |depth: usize, close: &str| format!("{}p{}", "(".repeat(depth), close.repeat(depth));
    for text in
        [nested(250, "+ ; p? & p | p)"), nested(250, "%[0,9])"), format!("{}p", "~".repeat(250)), "p{19000}".into()]
    {
        let found = matcher(&text, &["p"]).push_segment(0..2, &[true]).unwrap().to_vec();
        assert!(found.iter().any(|zone| zone.contains(0, 2)));
        sigrep::events::Monitor::new(&text.parse().unwrap(), &Default::default()).unwrap().push("p").unwrap();
    }
    for text in [
        nested(251, ")"),
        "~".repeat(9999),
        format!("p{}", "*".repeat(251)),
        "p{999}{999}".into(),
        "p{99999999999999999999}".into(),
    ] {
        assert_eq!(text.parse::<Pattern>().unwrap_err().kind(), PatternErrorKind::Limit, "{text}");
    }
}
