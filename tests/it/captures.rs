//! `first(v)` against its definition: a period matches if it matches the pattern with that constant in its place.

use fastrand::Rng;
use sigrep::{Alert, AnyFinding, Builder, Clock, Query, Report, Tagged, Time, Transition};

use crate::oracle::seeds;
use crate::run::{Folder, on_file, piped};
use crate::stl::{Rows, search_with_pauses};

/// What may be captured, each with the values that it can have besides unknown.
const CAPTURED: [(&str, [i32; 4]); 3] = [("x", [0, 1, 2, 3]), ("prev(y)", [0, 1, 2, 3]), ("2 * x", [0, 2, 4, 6])];
const UNKNOWN: &str = "if(x != x, x)";

/// A pattern in which `F` stands for the captured value.
fn random_pattern(rng: &mut Rng, depth: u32, on_rows: bool) -> String {
    const PLAIN: [&str; 5] = ["x > 1", "y == 0", "y < 2", "true", "known(x)"];
    const CAPTURING: [&str; 10] = [
        "x == F",
        "y != F",
        "x > F",
        "F + 1 >= y",
        "!(y > 1 && x == F)",
        "x <= F || y == F",
        "y == 3 && x >= F",
        "abs(x - F) < 2",
        "F > 1 && y > 0",
        "if(y > 1, F, x) == 2",
    ];
    if depth == 0 {
        let condition = if rng.u8(..5) < 2 { rng.choice(PLAIN) } else { rng.choice(CAPTURING) }.unwrap();
        let forms =
            if on_rows { ["C", "C", "C+", "C*", "C{5}", "C{2,7}"] } else { ["C", "C", "C", "<:C", "C:>", "C?"] };
        return format!("({})", rng.choice(forms).unwrap().replace('C', &format!("({condition})")));
    }
    let mut part = || random_pattern(&mut rng.fork(), depth - 1 - u32::from(depth > 1 && rng.bool()), on_rows);
    let (a, b, least, unit) = (part(), part(), rng.u8(..6), ["", "s"][rng.usize(..2)]);
    match rng.u8(..12) {
        0..5 => format!("({a} ; {b})"),
        5 | 6 => format!("{a}%[{least}{unit},{}{unit}]", least + rng.u8(..4)),
        7 => format!("{a}%[{least}{unit},inf)"),
        8 => format!("({a} | {b})"),
        9 => format!("({a} & {b})"),
        10 => format!("({a}+)"),
        _ => format!("(~{a})"),
    }
}

fn random_rows(rng: &mut Rng, on_rows: bool) -> Rows {
    let (mut now, mut values) = (0, [Some(0); 2]);
    let (holes, restlessness, count) = ([6, 255][rng.usize(..2)], rng.u8(1..5), [8, 25, 70][rng.usize(..3)]);
    let row = |_| {
        now += rng.usize(usize::from(!on_rows)..3);
        values = values
            .map(|old| if rng.u8(..restlessness) > 0 { old } else { (rng.u8(..holes) > 0).then(|| rng.i32(0..4)) });
        (now, values)
    };
    (0..count).map(row).collect()
}

struct Case {
    template: String,
    captured: (&'static str, [i32; 4]),
    on_rows: bool,
    keys: Vec<Rows>,
}

impl Case {
    fn random(rng: &mut Rng) -> Self {
        let (on_rows, depth) = (rng.bool(), rng.u32(1..4));
        let keys = (0..rng.u8(1..3)).map(|_| random_rows(rng, on_rows)).collect();
        Self { template: random_pattern(rng, depth, on_rows), captured: rng.choice(CAPTURED).unwrap(), on_rows, keys }
    }

    fn pattern(&self) -> String {
        self.template.replace('F', &format!("first({})", self.captured.0))
    }

    /// For each constant, the pattern with that in place of `first`, for the periods that begin with it.
    fn by_constant(&self) -> Vec<String> {
        let ((value, constants), rest) = (self.captured, if self.on_rows { "true*" } else { "true?" });
        let known = constants.map(|constant| (constant.to_string(), format!("{value} == {constant}")));
        let all = known.into_iter().chain([(UNKNOWN.into(), format!("!known({value})"))]);
        all.map(|(constant, begin)| format!("({}) & ({begin} ; {rest})", self.template.replace('F', &constant)))
            .collect()
    }

    fn query(&self, pattern: &str, report: Report) -> Query {
        Query::new(pattern.parse().unwrap()).by("k").rows(self.on_rows).report(report)
    }
}

fn by_key(mut found: Vec<Tagged<AnyFinding>>) -> Vec<Tagged<AnyFinding>> {
    found.sort_by(|a, b| a.key.cmp(&b.key));
    found
}

/// The periods on a grid of thirds that some zone of the first key has.
fn periods(found: &[Tagged<AnyFinding>], on_rows: bool) -> Vec<(Time, Time)> {
    let time = |thirds: i32| if on_rows { Time::from(thirds) } else { format!("{thirds}/3").parse().unwrap() };
    let grid = (0..45).flat_map(|begin| (begin..45).map(move |end| (time(begin), time(end))));
    let has = |own: &Tagged<AnyFinding>, (begin, end): &(Time, Time)| {
        own.key.as_deref() == Some("k0")
            && matches!(&own.finding, AnyFinding::Zone(zone) if zone.contains(begin.clone(), end.clone()))
    };
    grid.filter(|period| found.iter().any(|own| has(own, period))).collect()
}

#[test]
fn each_report_is_that_of_the_patterns_with_constants_with_keys_and_pauses() {
    let mut findings = 0;
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::random(rng);
        let report =
            rng.choice([Report::Zones, Report::Spans, Report::Matches, Report::Alerts, Report::Signal]).unwrap();
        let clock = if rng.u8(..4) == 0 { Clock::Input } else { Clock::Key };
        let [found, expected] = [case.pattern(), case.by_constant().join(" | ")].map(|pattern| {
            let query = case.query(&pattern, report).clock(clock);
            let query = if report == Report::Matches { query.measure("max(y)").unwrap() } else { query };
            by_key(search_with_pauses(&query, &case.keys, rng))
        });
        let context = format!("seed {seed}: {report:?} of {}", case.pattern());
        match report {
            Report::Zones => assert_eq!(periods(&found, case.on_rows), periods(&expected, case.on_rows), "{context}"),
            _ => assert_eq!(found, expected, "{context}"),
        }
        findings += found.len();
    }
    assert!(findings > 2 * seeds(1500).count(), "{findings}");
}

#[test]
fn the_named_parts_of_a_match_are_those_of_the_pattern_with_its_constant() {
    let mut compared = 0;
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let mut case = Case::random(rng);
        case.template = format!("({} as a) ; ({} as b)", case.template, random_pattern(rng, 0, case.on_rows));
        // The begin of each match is given its time, so the values of the signal are all that tells them apart.
        case.keys.truncate(1);
        case.keys[0].dedup_by_key(|(time, _)| *time);
        for found in search_with_pauses(&case.query(&case.pattern(), Report::Matches), &case.keys, rng).iter().take(3) {
            let AnyFinding::Match(own) = &found.finding else { panic!("{found:?}") };
            let first_of = |pattern: &String| {
                let query = case.query(pattern, Report::Matches).from(own.begin().to_string());
                search_with_pauses(&query, &case.keys, rng).into_iter().next()
            };
            let firsts: Vec<_> = case.by_constant().iter().filter_map(first_of).collect();
            assert!(firsts.contains(found), "seed {seed}: {own} of {} is not among {firsts:?}", case.pattern());
            compared += 1;
        }
    }
    assert!(compared > seeds(300).count() / 2, "{compared}");
}

#[test]
fn a_matcher_reports_as_it_does_with_constants_and_never_before_its_deadline() {
    for seed in seeds(600) {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::random(rng);
        if case.on_rows {
            continue;
        }
        let [mut own, mut expected] = [case.pattern(), case.by_constant().join(" | ")]
            .map(|pattern| Builder::new().build::<Transition>(&pattern.parse().unwrap(), &["x", "y"]).unwrap());
        let (context, by_segments) = (format!("seed {seed}: {}", case.pattern()), rng.bool());
        for pair in case.keys[0].windows(2) {
            let [(start, values), (end, _)] = [pair[0], pair[1]];
            // Times get finer on the way, so the captures move to other ticks.
            let [start, end] =
                [start, end].map(|time| format!("{time}.{}", "3".repeat(1 + time / 4)).parse::<Time>().unwrap());
            if by_segments {
                let period = start..end;
                assert_eq!(
                    own.push_segment(period.clone(), &values),
                    expected.push_segment(period, &values),
                    "{context}"
                );
            } else {
                assert_eq!(own.push_sample(start.clone(), &values), expected.push_sample(start, &values), "{context}");
                let (deadline, found) = (own.next_deadline(), own.advance_to(end.clone()).unwrap().to_vec());
                assert!(found.is_empty() || deadline.is_some_and(|deadline| deadline <= end), "{context}");
                assert_eq!(found, expected.advance_to(end).unwrap(), "{context}");
            }
            if rng.u8(..8) == 0 {
                let stored = postcard::to_allocvec(&own.snapshot().unwrap()).unwrap();
                own.restore(&postcard::from_bytes(&stored).unwrap()).unwrap();
            }
        }
        assert_eq!(own.finish(), expected.finish(), "{context}");
    }
}

#[test]
fn many_requests_in_flight_are_told_apart_as_by_a_plain_scan() {
    let rng = &mut Rng::with_seed(1);
    let (mut rows, mut waiting) = (Vec::new(), Vec::new());
    for number in 0..6000 {
        let is_reply = waiting.len() > 100 && rng.bool();
        let id = if is_reply { waiting.swap_remove(rng.usize(..waiting.len())) } else { number % 900 };
        waiting.extend((!is_reply).then_some(id));
        rows.push((is_reply, id));
    }
    let is_lost = |row: &usize| !rows[*row].0 && !rows[row + 1..=row + 300].contains(&(true, rows[*row].1));
    let expected: String = (0..rows.len() - 300).filter(is_lost).map(|row| format!("{}\n", row + 300)).collect();
    assert!((300..2500).contains(&expected.lines().count()));
    for prefix in ["", "r-"] {
        let line = |(time, (is_reply, id)): (usize, &(bool, i32))| match is_reply {
            true => format!("{time},0,,1,{prefix}{id}\n"),
            false => format!("{time},1,{prefix}{id},0,\n"),
        };
        let input: String =
            ["time,req,id,ack,rid\n".into()].into_iter().chain(rows.iter().enumerate().map(line)).collect();
        for pattern in ["req ; (!(ack && rid == first(id))){300}", "(req ; (!(ack && first(id) == rid))+)%[300s,300s]"]
        {
            let out = on_file(&["match", "--rows", "--report=alerts", "--format=csv", pattern], &input).ok();
            assert_eq!(out, format!("time\n{expected}"), "{pattern}");
        }
    }
}

#[test]
fn what_is_held_depends_on_the_values_that_are_alive() {
    for (pattern, values) in [("(true ; x >= first(x) + 1e9)%(0,10]", i64::MAX), ("x > 0 ; true ; x == -first(x)", 7)] {
        let mut matcher = Builder::new().build::<Alert>(&pattern.parse().unwrap(), &["x"]).unwrap();
        let sizes = (0..20_000).map(|time: i64| {
            assert!(matcher.push_sample(time, &[time % values]).unwrap().is_empty());
            matcher.state_size()
        });
        assert!(sizes.max() < Some(1000), "{pattern}");
    }
    let input: String = ["time,x\n".into()].into_iter().chain((0..5000).map(|row| format!("{row},{row}\n"))).collect();
    on_file(&["match", "--max-zones=9999", "true ; x < first(x)"], &input).fails(&["limit of 9999", "bound the match"]);
}

#[test]
fn first_is_refused_where_it_cannot_stand_with_the_form_to_use() {
    for (arguments, form) in [
        (&["moving_max(x - first(x), 5) > 1"][..], "moving_max(x, 5min) - first(x)"),
        (&["steady(first(x))"], "first(prev(x))"),
        (&["eventually[0,5](x == first(x))"], "as a pattern"),
        (&["matched(x > first(x), 5)"], "by itself"),
        (&["--measure=max(x - first(x))", "x"], "max(x) - first(x)"),
        (&["--sample-at=x > first(x)", "x"], "prev(x)"),
        (&["--engine=offline", "x > first(x)"], "--engine"),
    ] {
        piped(&[&["match"], arguments].concat(), "time,x\n0,1\n1,2\n").fails(&["first(x)", "^^^^^^^^", form]);
    }
}

#[test]
fn a_requirement_captures_and_does_not_pass_on_what_is_unknown() {
    let folder = Folder::new();
    let verdict = |requirement: &str, rows: &str| {
        std::fs::write(folder.path("suite"), format!("r: {requirement}\n")).unwrap();
        piped(&["check", "--rows", "--format=csv", &folder.path("suite")], format!("time,req,id,ack,rid\n{rows}"))
    };
    let lost = "req ; (!(ack && rid == first(id))){2}";
    for (requirement, rows, line) in [
        (format!("never {lost}"), "0,1,7,0,\n1,0,,1,8\n2,0,,1,7\n3,0,,0,\n", "r,pass,,"),
        (format!("never {lost}"), "0,1,7,0,\n1,0,,1,8\n2,0,,1,9\n3,0,,1,7\n", "r,fail,,0"),
        (format!("never {lost}"), "0,1,7,0,\n1,0,,1,\n2,0,,1,9\n3,0,,0,\n", "r,inconclusive,,1"),
        (format!("never {lost}"), "0,0,,0,\n1,1,,0,\n2,0,,1,9\n3,0,,0,\n", "r,inconclusive,,1"),
        (format!("sometime {lost}"), "0,1,7,0,\n1,0,,1,8\n2,0,,1,9\n3,0,,1,7\n", "r,pass,,"),
        (format!("when {lost} then rid < 9"), "0,1,7,0,\n1,0,,1,8\n2,0,,1,12\n3,0,,1,7\n", "r,fail,-3,2"),
        ("never req ; rid / first(id) > 1".into(), "0,1,0,0,1\n1,0,0,0,1\n", "r,inconclusive,,0"),
        ("never req ; first(id) / rid > 1".into(), "0,1,1,0,1\n1,0,0,0,0\n", "r,inconclusive,,1"),
        ("never req ; if(ack, first(id)) > 1".into(), "0,1,1,1,1\n1,0,0,0,0\n", "r,inconclusive,,1"),
        ("never req ; rid / first(id) > 1".into(), "0,1,2,0,1\n1,0,0,0,1\n", "r,pass,,"),
        (format!("never {lost} & true+"), "0,1,7,0,\n1,0,,1,7\n2,0,,0,\n", "r,pass,,"),
    ] {
        assert_eq!(verdict(&requirement, rows).out.lines().nth(1), Some(line), "{requirement} on {rows}");
    }
    verdict("never req ; rid / (rid - first(id)) < 2", "0,1,7,0,\n").fails(&["^^^^^^^^^", "apart"]);
    verdict("when req then rid == first(id)", "").fails(&["^^^^^^^^^", "put it in the pattern"]);
}
