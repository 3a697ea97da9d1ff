//! Each fast way of the search against the general one.

use fastrand::Rng;

use super::*;
use crate::batch::Column;
use crate::pattern::random_pattern;
use crate::report::{AnyFinding, Findings, Report, Tagged};
use crate::time::Unit;
use crate::zone::{Budget, MatchSet};

/// A time, a key, and a number whose bits are `p`, `q` and `r` and which is itself `x`.
type Row = (u32, u8, u8);

/// The findings, each with its details; and the notes.
type Lines = (Vec<(Tagged<AnyFinding>, String)>, Vec<String>);

/// How some rows are searched.
#[derive(Clone, Copy)]
struct Way {
    batch_length: usize,
    shards: Option<usize>,
    /// The search is saved and restored before the batch that starts with this row.
    restart: Option<usize>,
}

const ROW_BY_ROW: Way = Way { batch_length: 1, shards: None, restart: None };

/// How often the fast ways were taken.
#[derive(Debug, Default)]
struct Counts {
    taken_ahead: usize,
    steps_saved: usize,
}

fn random_rows(rng: &mut Rng, count: usize, key_count: u8, steps: std::ops::Range<u32>) -> Vec<Row> {
    let (mut now, mut values, restlessness) = (0, [0u8; 256], rng.u8(1..8));
    let next_row = |_| {
        let key = rng.u8(..key_count);
        now += rng.u32(steps.clone());
        if rng.u8(..restlessness) == 0 {
            values[usize::from(key)] = rng.u8(..8);
        }
        (now, key, values[usize::from(key)])
    };
    (0..count).map(next_row).collect()
}

fn search(query: &Query, rows: &[Row], way: Way, counts: &mut Counts) -> Lines {
    let shape = query.start(&["key", "x", "p", "q", "r"], Unit::SECOND).unwrap().shape;
    let start = || {
        let search = TimedSearch::new(query, &shape, None).unwrap();
        let plans: Vec<_> = search.lanes.iter().map(|shards| shards.first().plan.clone()).collect();
        TimedSearch { lanes: Lanes::new(&plans, |plan| Shards::count_for(plan).and(way.shards)), ..search }
    };
    let (mut search, mut found) = (start(), Vec::new());
    let mut sink = |findings: &Findings| {
        found.extend(findings.iter().enumerate().map(|(index, own)| (own, format!("{:?}", findings.details(index)))));
        Ok(())
    };
    for (index, rows) in rows.chunks(way.batch_length).enumerate() {
        if way.restart == Some(index * way.batch_length) {
            let snapshot = search.snapshot().unwrap();
            search = start();
            search.restore(&snapshot).unwrap();
        }
        let mut columns: Vec<Column> =
            vec![rows.iter().map(|row| row.1).collect(), rows.iter().map(|row| row.2).collect()];
        columns.extend((0..3).map(|bit| rows.iter().map(|row| row.2 >> bit & 1).collect()));
        search.push(&mut Batch::new(rows.iter().map(|row| row.0).collect(), columns), &mut sink).unwrap();
    }
    search.end(Ending::Finish, &mut sink).unwrap();
    for engines in search.lanes.pipelines().map(|own| &own.matching.engines) {
        counts.taken_ahead += engines.interleaver.taken_ahead;
        counts.steps_saved += engines.steps_saved();
    }
    (found, search.take_notes().iter().map(Note::to_string).collect())
}

/// A chain of conditions. It fits rows too unless it has `edges`.
fn random_chain(rng: &mut Rng, depth: u32, edges: bool) -> String {
    let name = ["p", "q", "r", "!p", "(q && r)", "(x > 5)"][rng.usize(..6)];
    let mut part = || random_chain(&mut rng.fork(), depth.saturating_sub(rng.u32(1..3)), edges);
    let (a, b) = if depth == 0 { Default::default() } else { (part(), part()) };
    match if depth == 0 { rng.u8(..if edges { 6 } else { 3 }) } else { rng.u8(6..12) } {
        0..3 => name.into(),
        3 => format!("<:{name}"),
        4 => format!("{name}:>"),
        5 => format!("<:{name}:>"),
        6..9 => format!("({a} ; {b})"),
        9 | 10 => format!("({a})%[{},{}]", rng.u8(..6), rng.u8(6..30)),
        _ => format!("({a} & {b})"),
    }
}

fn random_pattern_on_rows(rng: &mut Rng) -> String {
    let (a, b) = (random_chain(rng, 1, false), random_chain(rng, 1, false));
    match rng.u8(..6) {
        0 => format!("({a}){{{}}} ; {b}", rng.u8(2..4)),
        1 => format!("({a})+ ; {b}"),
        2 => format!("{a} ; (r ; !r)* ; {b}"),
        3 => format!("({a} | {b}) ; q? ; r"),
        4 => format!("{a} ; (prev(x) > x)"),
        _ => format!("{a} ; {b}"),
    }
}

#[test]
fn runs_that_go_ahead_report_in_the_order_that_single_rows_give() {
    let (mut counts, mut lines) = (Counts::default(), 0);
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let report = [Report::Spans, Report::Alerts, Report::Matches, Report::Signal][rng.usize(..4)];
        let (key_count, mut query) = (rng.u8(1..4), Query::default().report(report).prompt(rng.u8(..8) > 0));
        for name in 0..rng.u8(if key_count == 1 { 2 } else { 1 }..4) {
            query.add(&format!("n{name}={}", random_pattern(rng, 1 + seed as u32 % 3))).unwrap();
        }
        let query = if key_count > 1 { query.by("key") } else { query };
        let rows = random_rows(rng, 300, key_count, 0..3);
        let expected = search(&query, &rows, ROW_BY_ROW, &mut counts);
        let way = Way { batch_length: 60 + seed as usize % 250, shards: rng.bool().then_some(1), restart: None };
        assert_eq!(search(&query, &rows, way, &mut counts), expected, "seed {seed}: {:?}", query.patterns());
        lines += expected.0.len();
    }
    assert!(counts.taken_ahead > 10_000 && lines > 10_000, "{counts:?} for {lines} lines");
}

#[test]
fn shards_that_skip_rows_give_the_lines_of_single_rows_in_their_order() {
    let (mut counts, mut lines) = (Counts::default(), 0);
    for seed in 0..800 {
        let rng = &mut Rng::with_seed(seed);
        let report = [Report::Spans, Report::Alerts, Report::Matches, Report::Signal, Report::Zones][rng.usize(..5)];
        let (on_rows, key_count) = (report != Report::Zones && rng.bool(), [1, 2, 7, 40][rng.usize(..4)]);
        let mut query = Query::default().report(report).rows(on_rows).by("key");
        for name in 0..rng.u8(1..3) {
            let pattern = match (on_rows, rng.u8(..6)) {
                (true, _) => random_pattern_on_rows(rng),
                (false, 0) => "p ; (x > ago(x, 5) || moving_max(x, 9) < 3)".into(),
                (false, _) => random_pattern(rng, 1 + seed as u32 % 2),
            };
            query.add(&format!("n{name}={pattern}")).unwrap();
        }
        let length = |rng: &mut Rng| (u32::from(key_count) * rng.u32(1..4)).to_string().parse().unwrap();
        query = match rng.u8(..6) {
            0 if !on_rows => query.max_gap(length(rng)),
            1 => query.forget_after(length(rng)),
            2 | 3 if matches!(report, Report::Spans | Report::Matches) => query.measure("max(x)").unwrap(),
            _ => query,
        };
        // Only long batches are searched on several threads.
        let (count, batch_length) = if seed % 100 == 0 { (30_000, 20_000) } else { (400, rng.usize(2..400)) };
        let rows = random_rows(rng, count, key_count, 0..3);
        let restart = rng.bool().then_some(batch_length);
        let expected = search(&query, &rows, Way { restart, ..ROW_BY_ROW }, &mut Counts::default());
        let found = search(&query, &rows, Way { batch_length, shards: Some(1 << rng.u8(..3)), restart }, &mut counts);
        assert_eq!(found, expected, "seed {seed}: {:?}", query.patterns());
        lines += expected.0.len();
    }
    assert!(counts.steps_saved > 10_000 && lines > 10_000, "{counts:?} for {lines} lines");
}

#[test]
fn a_chain_finds_the_matches_of_the_online_engine_however_the_rows_arrive() {
    let (mut counts, mut lines) = (Counts::default(), 0);
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let report = [Report::Zones, Report::Zones, Report::Spans, Report::Alerts, Report::Matches][rng.usize(..5)];
        let pattern = random_chain(rng, 1 + seed as u32 % 4, true);
        let query = Query::new(pattern.parse().unwrap()).report(report).prompt(report == Report::Zones && rng.bool());
        let rows: Vec<_> = (0..3000).scan(0, |now, _| Some((*now += rng.u32(..7), (*now, 0, rng.u8(..8))).1)).collect();
        let way = Way { batch_length: rng.usize(2..3000), ..ROW_BY_ROW };
        let found = search(&query, &rows, way, &mut counts).0;
        assert!(found == search(&query, &rows, ROW_BY_ROW, &mut Counts::default()).0, "seed {seed}: {pattern}");

        // A chain is not used under a lower limit.
        let mut none = Counts::default();
        let expected = search(&query.max_zones(Budget::DEFAULT_ZONES - 1), &rows, way, &mut none).0;
        assert_eq!(none.steps_saved, 0);
        lines += expected.len();
        // The zones are cut by the segments in which they end, so those of each can be compared by themselves.
        let by_segment = |lines: &[(Tagged<AnyFinding>, String)]| {
            let mut sets = vec![MatchSet::new(); rows.len()];
            for (Tagged { finding, .. }, _) in lines {
                let AnyFinding::Zone(zone) = finding else { continue };
                let count = rows.partition_point(|row| Time::from(row.0) < *zone.end().max());
                let is_change = |row: &usize| rows[*row].0 != rows[*row + 1].0;
                sets[(0..count).rfind(is_change).unwrap_or(0)].extend([zone.clone()]);
            }
            sets
        };
        let is_same =
            if report == Report::Zones { by_segment(&found) == by_segment(&expected) } else { found == expected };
        assert!(is_same, "seed {seed}: {pattern}");
    }
    assert!(counts.steps_saved > 100_000 && lines > 10_000, "{counts:?} for {lines} lines");
}

#[test]
fn operators_give_for_many_numbers_at_once_what_they_give_for_each() {
    let mut lines = 0;
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let operator = ["ago", "moving_min", "moving_max", "moving_mean"][seed as usize % 4];
        let operand = ["x", "x * x - 7 * p", "x / q", "ago(x, 3)"][rng.usize(..4)];
        let value = format!("{operator}({operand}, {})", rng.u32(1..80));
        // Between them, the patterns tell every change of the value.
        let mut query =
            Query::default().report(Report::Spans).prompt(false).measure(&format!("first({value})")).unwrap();
        query.add(&format!("above={value} > {}", rng.u8(..7))).unwrap();
        query.add(&format!("rising={value} > prev({value})")).unwrap();
        query = query.measure(&format!("integral({value})")).unwrap();
        let steps = rng.u32(..2)..rng.u32(2..5);
        let rows = random_rows(rng, 600, 1, steps);
        let [found, expected] = [rng.usize(10..600), 1].map(|batch_length| {
            let mut lines = search(&query, &rows, Way { batch_length, ..ROW_BY_ROW }, &mut Counts::default()).0;
            lines.sort_by_key(|(line, _)| line.index);
            lines
        });
        assert_eq!(found, expected, "seed {seed}: {value}");
        lines += expected.len();
    }
    assert!(lines > 5000, "{lines} lines");
}

/// A condition that looks ahead, with others nested in it. The bounds have a unit or none.
fn random_future(rng: &mut Rng, depth: u32) -> String {
    if depth == 0 {
        return ["p", "q", "!r", "(x > 2)", "(x / p > 3)", "(moving_mean(x, 4) > 3)"][rng.usize(..6)].into();
    }
    let [a, b] = [(); 2].map(|()| random_future(&mut rng.fork(), rng.u32(..depth)));
    let (from, unit) = (rng.u8(..3), ["", "s"][rng.usize(..2)]);
    let bounds = match rng.u8(..5) {
        0 => format!("[{from}{unit},inf)"),
        _ => format!("[{from}{unit},{}{unit}]", from + rng.u8(..9)),
    };
    match rng.u8(..8) {
        0 | 1 => format!("eventually{bounds}({a})"),
        2 | 3 => format!("always{bounds}({a} || {b})"),
        4 => format!("({a} until{bounds} {b})"),
        5 => format!("(ahead(x, {from}{unit}) > x || {a})"),
        6 => format!("matched(eventually{bounds}({a}) ; {b}, 2)"),
        _ => format!("(moving_mean(ahead(x, {from}{unit}) + ({a}), 5) > 3)"),
    }
}

#[test]
fn patterns_that_look_ahead_give_the_lines_of_single_rows_in_their_order() {
    let mut lines = 0;
    for seed in 0..1500 {
        let rng = &mut Rng::with_seed(seed);
        let report = [Report::Spans, Report::Alerts, Report::Matches, Report::Signal][rng.usize(..4)];
        let (mut query, key_count) = (Query::default().report(report), [1, 1, 2, 7][rng.usize(..4)]);
        for name in 0..rng.u8(1..4) {
            let [a, b] = [3, 2].map(|most| random_future(&mut rng.fork(), rng.u32(..most)));
            query.add(&format!("n{name}={a} ; {b}")).unwrap();
        }
        query = match rng.u8(..5) {
            0 | 1 => query.rows(true),
            2 => query.sample_at(&random_future(&mut rng.fork(), rng.u32(..2))).unwrap(),
            _ => query,
        };
        query = if key_count > 1 { query.by("key") } else { query };
        query = if rng.u8(..4) == 0 { query.clock(crate::Clock::Input) } else { query };
        if matches!(report, Report::Spans | Report::Matches) && rng.bool() {
            query = query.measure(["max(x)", "min(ahead(x, 2))"][rng.usize(..2)]).unwrap();
        }
        let (rows, batch_length) = (random_rows(rng, 200, key_count, 0..3), rng.usize(2..200));
        let expected = search(&query, &rows, ROW_BY_ROW, &mut Counts::default()).0;
        let way = Way { batch_length, shards: Some(1 << rng.u8(..3)), restart: rng.bool().then_some(batch_length) };
        assert_eq!(search(&query, &rows, way, &mut Counts::default()).0, expected, "seed {seed}: {query:?}");
        lines += expected.len();
    }
    assert!(lines > 10_000, "{lines} lines");
}
