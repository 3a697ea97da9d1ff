//! A preallocated matcher beside one that may grow, which the other tests hold to the oracle.

use fastrand::Rng;
use sigrep::{Alert, AnyFinding, Builder, Error, Match, MatchSet, MatcherSet, Pattern, Report, Tagged, Time, Value};

use super::{ALLOCATIONS, BYTES, NAMES};

const REPORTS: [Report; 5] = [Report::Zones, Report::Spans, Report::Alerts, Report::Signal, Report::Matches];

type Set = MatcherSet<AnyFinding>;

fn without_allocating<T>(call: impl FnOnce() -> T) -> T {
    let before = ALLOCATIONS.get();
    let result = call();
    assert_eq!(ALLOCATIONS.get(), before, "it allocated");
    result
}

fn random_pattern(rng: &mut Rng, depth: u32) -> String {
    const CONDITIONS: [&str; 8] = [
        "true",
        "(x * 3 - 0.1 > q / 2)",
        "(mode == \"run\" || !p)",
        "(mod(id, q * 3) == 1)",
        "(if(p, id + 1, x + 0) > 0.5)",
        "(bits(id, 70, 60) > 7 && known(x))",
        "(mode in (\"idle\", \"7\"))",
        "(round(sqrt(x), 1) != max(q, 0.5))",
    ];
    let name = if rng.u8(..4) == 0 { CONDITIONS[rng.usize(..8)] } else { NAMES[rng.usize(..3)] };
    if depth == 0 {
        return [name.into(), name.into(), name.into(), format!("<:{name}"), format!("{name}:>")][rng.usize(..5)]
            .clone();
    }
    let (a, b) = (random_pattern(rng, depth - 1), random_pattern(&mut rng.fork(), rng.u32(..depth)));
    let least = f64::from(rng.u8(..8)) / 2.0;
    match rng.u8(..16) {
        0..3 => format!("({a} ; {b})"),
        3 | 4 => format!("({b} ; {a})"),
        5 => format!("({a} ; true ; {b})"),
        6 | 7 => format!("({a})%[{least},{}]", least + [0.0, 0.25, 3.0, 60.0][rng.usize(..4)]),
        8 => format!("({a})%({least},inf)"),
        9 | 10 => format!("({a} & {b})"),
        11 => format!("({a} | {b})"),
        12 => format!("({a}){}", ["+", "*", "?", "{2,3}"][rng.usize(..4)]),
        13 => format!("(({a})%[{0},{0}])+", least + 0.5),
        14 => format!("(~(true? ; {a} ; true?))"),
        _ => format!("(~{a})"),
    }
}

#[derive(Clone, Debug)]
enum Call {
    Segment(Time, Time, [Value<'static>; 6]),
    Sample(Time, [Value<'static>; 6]),
    Advance(Time),
    Finish,
}

impl Call {
    /// Moves `now` on, which is in halves of the unit. A growing matcher looks up the steps of a signal that `is_regular`.
    fn random(rng: &mut Rng, now: &mut i64, was_segment: bool, is_regular: bool) -> Self {
        let values = [
            rng.bool().into(),
            rng.bool().into(),
            (rng.u8(..5) > 0).into(),
            (rng.u8(..9) > 0).then(|| rng.f64()).into(),
            ["run", "idle", "7"][rng.usize(..3)].into(),
            rng.u64(1 << 60..).into(),
        ];
        let mut later = |rng: &mut Rng, least: i64| {
            let most = [3, 8, 8, 200][if is_regular { 0 } else { rng.usize(..4) }];
            *now += least * rng.i64(1..most);
            Time::from(*now).checked_div(&2.into()).unwrap()
        };
        match if is_regular { 7 } else { rng.u8(..8) } {
            0 => Self::Advance(later(rng, 1)),
            1..4 => Self::Sample(later(rng, (!was_segment).into()), values),
            _ => Self::Segment(later(rng, (!was_segment).into()), later(rng, 1), values),
        }
    }

    fn make<'a>(&self, matcher: &'a mut Set) -> Result<&'a [Tagged<AnyFinding>], Error> {
        match self {
            Self::Segment(start, end, values) => matcher.push_segment(start..end, values),
            Self::Sample(time, values) => matcher.push_sample(time, values),
            Self::Advance(time) => matcher.advance_to(time),
            Self::Finish => matcher.finish(),
        }
    }
}

/// The findings of each pattern, with its zones as one set however they are cut.
fn by_pattern(findings: &[Tagged<AnyFinding>]) -> [(MatchSet, Vec<AnyFinding>); 3] {
    [0, 1, 2].map(|index| {
        let own = || findings.iter().filter(move |own| own.index == index).map(|own| own.finding.clone());
        let zones = own().filter_map(|own| if let AnyFinding::Zone(zone) = own { Some(zone) } else { None });
        (zones.collect(), own().filter(|own| !matches!(own, AnyFinding::Zone(_))).collect())
    })
}

#[test]
fn random_patterns_never_allocate_and_find_what_a_growing_matcher_does() {
    let rounds = 1500 * std::env::var("SIGREP_CASES").map_or(1, |factor| factor.parse().unwrap());
    let (mut found, mut limits, mut updates) = (0, 0, 0);
    for seed in 0..rounds {
        let rng = &mut Rng::with_seed(seed);
        let draw = |rng: &mut Rng| random_pattern(&mut rng.fork(), rng.u32(..5)).parse::<Pattern>().unwrap();
        let mut patterns: Vec<_> = ["a", "b", "c"][..rng.usize(1..4)].iter().map(|name| (*name, draw(rng))).collect();
        let (report, limit) = (REPORTS[rng.usize(..5)], [0, 1, 2, 3, 5, 8, 8, 20, 20, 64, 200][rng.usize(..11)]);
        let builder = Builder::new().report(report).resolution(Time::try_from(0.5).unwrap());
        let build = |patterns: &[(&str, Pattern)]| {
            [builder.clone().max_zones(limit).preallocate(), builder.clone()]
                .map(|own| own.build_set(patterns, &NAMES).unwrap())
        };
        let [mut fixed, mut growing]: [Set; 2] = build(&patterns);
        let (mut now, mut was_segment) = (rng.i64(-1 << 62..1 << 62), false);
        println!("{seed}: {report:?} within {limit} of {patterns:?}");
        let (is_regular, last) = if seed % 3 == 0 { (true, 200) } else { (false, 80) };
        for step in 0..=last {
            let call = if step == last { Call::Finish } else { Call::random(rng, &mut now, was_segment, is_regular) };
            was_segment = matches!(call, Call::Segment(..));
            let (memory, most) = (fixed.memory(), fixed.max_findings().unwrap());
            match without_allocating(|| call.make(&mut fixed)) {
                Ok(own) => {
                    assert_eq!(by_pattern(own), by_pattern(call.make(&mut growing).unwrap()), "{call:?}");
                    assert!(own.len() <= most);
                    found += own.len();
                }
                Err(error) => {
                    assert!(matches!(error, Error::TooManyZones { .. }), "{error}");
                    assert_eq!(without_allocating(|| call.make(&mut fixed).err()), Some(Error::Stopped));
                    without_allocating(|| fixed.reset());
                    growing.reset();
                    limits += 1;
                }
            }
            let deadline = without_allocating(|| (fixed.earliest_begin(), fixed.state_size(), fixed.next_deadline()).2);
            assert_eq!(fixed.memory(), memory);
            match rng.u8(..40) {
                _ if is_regular || step == last => {}
                // Nothing may be reported before the deadline.
                0..3 => {
                    let far = Time::from(now / 2 + 300);
                    let before = deadline.map_or(far.clone(), |due| (due - Time::try_from(0.5).unwrap()).min(far));
                    assert!(fixed.clone().advance_to(before).map_or(true, <[_]>::is_empty));
                }
                3 => fixed = fixed.clone(),
                // Each kind of matcher takes on the state of the other.
                4 | 5 => {
                    let (own, other) = (fixed.snapshot().unwrap(), growing.snapshot().unwrap());
                    growing.restore(&own).unwrap();
                    // The other may hold more than the limit.
                    fixed.restore(&other).or_else(|_| fixed.restore(&own)).unwrap();
                }
                6 => {
                    let state = fixed.snapshot().unwrap();
                    patterns[0].1 = draw(rng);
                    [fixed, growing] = build(&patterns);
                    assert_eq!(fixed.update_patterns(&state).unwrap(), growing.update_patterns(&state).unwrap());
                    println!("{seed}: from step {step}, {patterns:?}");
                    updates += 1;
                }
                _ => {}
            }
        }
    }
    assert!(found > 50_000 && limits > 2000 && updates > 500, "{found}, {limits}, {updates}");
}

#[test]
fn more_than_64_conditions_need_no_memory_either() {
    let bands = (0..100).map(|low| format!("<:({low} < x < {low}.5)")).collect::<Vec<_>>();
    let patterns = [("one", "x > 7".parse().unwrap()), ("any", bands.join(" | ").parse().unwrap())];
    let builder = Builder::new().max_zones(8).resolution(1).preallocate();
    let mut matcher = builder.build_set::<Alert>(&patterns, &["x"]).unwrap();
    let mut push = |time: u8| {
        (matcher.push_sample(time, &[f64::from(time) / 2.0 + 0.25]).unwrap().len(), matcher.next_deadline()).0
    };
    // Each band but the first has a rising edge, and `x > 7` comes true once.
    assert_eq!(without_allocating(|| (0..200).map(&mut push).sum::<usize>()), 99 + 1);
}

#[test]
fn a_refused_call_allocates_nothing_and_changes_nothing() {
    let builder = Builder::new().resolution(5).preallocate();
    let mut matcher = builder.build::<Alert>(&"(x > 1)%[12,inf)".parse().unwrap(), &["unused", "x"]).unwrap();
    matcher.push_sample(10, &["", "2"]).unwrap();
    let (third, tiny, huge): (Time, Time, Time) =
        ("46/3".parse().unwrap(), "1e-60".parse().unwrap(), "5e30".parse().unwrap());
    let too_long = "9".repeat(40);
    without_allocating(|| {
        let mut push = |time: Time, text: &str| matcher.push_sample(time, &["", text]).unwrap_err();
        assert!(matches!(push(12.into(), "0"), Error::Resolution { .. }));
        assert!(matches!(push(third, "0"), Error::Resolution { .. }));
        assert!(matches!(push(tiny, "0"), Error::OutOfRange { .. }));
        assert!(matches!(push(huge, "0"), Error::OutOfRange { .. }));
        assert!(matches!(push(5.into(), "0"), Error::Overlap { .. }));
        assert!(matches!(push(15.into(), "two"), Error::ValueAt { index: 1, .. }));
        assert!(matches!(push(15.into(), &too_long), Error::ValueAt { index: 1, .. }));
        // The alert is at 22, and its deadline is rounded up so that it can be advanced to.
        assert_eq!(matcher.next_deadline(), Some(25.into()));
        assert_eq!(matcher.advance_to(25).unwrap()[0].time(), &22.into());
    });
}

#[test]
fn what_cannot_be_promised_is_refused_with_the_reason() {
    let builder = Builder::new().resolution(1).preallocate();
    let refusal =
        |builder: &Builder, text: &str| builder.build::<Match>(&text.parse().unwrap(), &NAMES).unwrap_err().to_string();
    for (text, reason) in [
        ("x > prev(x)", "looking back"),
        ("steady(mode)", "looking back"),
        ("matched(p ; q)", "looking back"),
        ("eventually[0,5](p)", "or ahead"),
        ("x > first(x)", "`first`"),
        ("during(\"Mon\")", "schedule"),
        ("mode =~ \"r\"", "regular expression"),
        ("(p as start) ; q", "named part"),
        ("if(p, mode, x) == 3", "may be text"),
        ("id == 0x100000000000000000000000000000000", "128 bits"),
        ("bit(id, 200)", "128 bits"),
        ("p%[0,1e30]", "too long"),
        (&("~".repeat(49) + "p"), "48 levels"),
    ] {
        assert!(refusal(&builder, text).contains(reason), "{text}: {}", refusal(&builder, text));
    }
    assert!(builder.build::<Match>(&("~".repeat(48) + "p").parse().unwrap(), &NAMES).is_ok());
    assert!(refusal(&builder.clone().measure("max(x)").unwrap(), "p").contains("cannot have measures"));
    assert!(refusal(&builder.clone().max_zones(usize::MAX), "p").contains("lower `max_zones`"));
    assert!(refusal(&builder.clone().max_memory(10_000), "p").contains("lower `max_zones`"));
    assert!(refusal(&builder.resolution(0), "p").contains("above zero"));
    assert!(refusal(&Builder::new().preallocate(), "p").contains("needs a `resolution`"));
}

#[test]
fn memory_tells_what_the_allocator_gave() {
    let rng = &mut Rng::with_seed(1);
    for round in 0..300 {
        let (text, limit) = (random_pattern(rng, round % 5), [4, 30, 1000][round as usize % 3]);
        let builder = Builder::new().report(REPORTS[rng.usize(..5)]).max_zones(limit).resolution(1).preallocate();
        let before = BYTES.get();
        let matcher = builder.build::<AnyFinding>(&text.parse().unwrap(), &NAMES).unwrap();
        let ratio = matcher.memory() as f64 / BYTES.get().wrapping_sub(before) as f64;
        let error = if limit < 1000 { 0.25 } else { 0.02 };
        assert!((1.0 - error..1.0 + error).contains(&ratio), "{text} within {limit}: {ratio}");
    }
}
