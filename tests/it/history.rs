//! Values that are worked out or look back, against their definitions on random signals.
//!
//! Rows come at whole numbers and all durations are whole, so every value is constant from one whole number to the
//! next. The definitions here work out a value for each such cell by looking at all the cells before it.

use fastrand::Rng;
use sigrep::{Builder, Engine, Input, Query, Report, Snapshot, Time, Transition, Zone};

use crate::clock::collect;
use crate::oracle::{Case, Re, Row, SIXTHS, seeds};
use crate::run::{on_file, piped};

/// A value in each cell. `None` is unknown.
type Cells = Vec<Option<f64>>;

/// The columns x and y, for a case that gives the times of the rows.
struct Signal {
    case: Case,
    columns: [Cells; 2],
    /// Whether a row that repeats the one before would change nothing.
    may_be_cut: bool,
}

fn extreme(window: &[Option<f64>], pick: fn(f64, f64) -> f64) -> Option<f64> {
    window.iter().flatten().copied().reduce(pick)
}

impl Signal {
    fn random(rng: &mut Rng, case: Case) -> Self {
        let unknowns = rng.bool();
        let columns = [(); 2].map(|()| {
            let at_rows: Cells =
                case.rows.iter().map(|_| (!unknowns || rng.u8(..5) > 0).then(|| rng.u8(..4).into())).collect();
            // One cell more than the signal has shows what holds just after its end.
            (0..=case.signal.len()).map(|cell| at_rows[case.rows.partition_point(|row| *row <= cell) - 1]).collect()
        });
        Self { case, columns, may_be_cut: true }
    }

    fn each(&self, value: impl Fn(usize) -> Option<f64>) -> Cells {
        (0..self.columns[0].len()).map(value).collect()
    }

    fn value(&mut self, rng: &mut Rng, depth: usize) -> (String, Cells) {
        if depth == 0 {
            let column = rng.usize(..2);
            return (["x", "y"][column].into(), self.columns[column].clone());
        }
        let ((a, x), (b, y), span) = (self.value(rng, depth - 1), self.value(rng, 0), rng.usize(1..5));
        let length = &Time::from(span) * &self.case.scale;
        let window = |cell: usize| &x[cell.saturating_sub(span)..=cell];
        match rng.u8(..12) {
            0 => (format!("({a} - {b} * 2 + 3)"), self.each(|k| Some(x[k]? - y[k]? * 2.0 + 3.0))),
            1 => (format!("({a} / {b})"), self.each(|k| Some(x[k]? / y[k].filter(|y| *y != 0.0)?))),
            2 => (format!("max(abs(-{a}), {b})"), self.each(|k| Some(x[k]?.abs().max(y[k]?)))),
            3 => (format!("hold({a})"), self.each(|k| x[..=k].iter().rev().find_map(|x| *x))),
            4 | 5 => (format!("prev({a})"), self.each(|k| *x[..k].iter().rev().find(|old| **old != x[k])?)),
            6 => (format!("ago({a}, {length})"), self.each(|k| x[k.checked_sub(span)?])),
            7 => (format!("moving_min({a}, {length})"), self.each(|k| extreme(window(k), f64::min))),
            8 => (format!("moving_max({a}, {length})"), self.each(|k| extreme(window(k), f64::max))),
            // Only small whole numbers have sums that are exact in floats.
            9 if x.iter().flatten().all(|x| x.fract() == 0.0)
                && self.case.scale >= Time::try_from(0.1).unwrap()
                && self.case.scale <= 1.into() =>
            {
                self.may_be_cut = false;
                let mean = |cell: usize| {
                    let row = *self.case.rows.iter().rfind(|row| **row <= cell)?;
                    let known: Vec<f64> = x[row.saturating_sub(span)..row].iter().flatten().copied().collect();
                    (!known.is_empty()).then(|| known.iter().sum::<f64>() / known.len() as f64)
                };
                (format!("moving_mean({a}, {length})"), self.each(mean))
            }
            _ => {
                let (text, truths) = self.condition(rng, depth - 1);
                (format!("({text} * 2)"), self.each(|k| Some(truths[k]? * 2.0)))
            }
        }
    }

    fn condition(&mut self, rng: &mut Rng, depth: usize) -> (String, Cells) {
        let truth = |holds: bool| Some(f64::from(u8::from(holds)));
        if depth > 0 && rng.u8(..3) == 0 {
            let re = Re::random(rng, 2);
            let (pattern, cells) = self.pattern(rng, &re, depth - 1);
            let (periods, span) = (re.matches(&[&cells[..], &cells[cells.len() - 1..]].concat()), rng.usize(1..4));
            let ends: Vec<bool> = (0..=periods.last).map(|end| (0..end).any(|begin| periods.has(begin, end))).collect();
            let lately = |sixths: usize| {
                self.each(|k| truth(ends[(k * SIXTHS + 4).saturating_sub(sixths)..k * SIXTHS + 4].contains(&true)))
            };
            return match rng.u8(..3) {
                0 => (format!("matched({pattern})"), lately(1)),
                1 => (format!("matched({pattern}, {})", &Time::from(span) * &self.case.scale), lately(span * SIXTHS)),
                _ => (format!("matched({pattern}, inf)"), lately(usize::MAX)),
            };
        }
        let ((a, x), (b, y)) = (self.value(rng, depth), self.value(rng, depth.saturating_sub(1)));
        match rng.u8(..6) {
            0 => (format!("known({a})"), self.each(|k| truth(x[k].is_some()))),
            1 => (format!("({a} in (0, 2, 3))"), self.each(|k| truth([0.0, 2.0, 3.0].contains(&x[k]?)))),
            2 | 3 => (format!("({a} >= 1.5)"), self.each(|k| truth(x[k]? >= 1.5))),
            _ => (format!("({a} <= {b})"), self.each(|k| truth(x[k]? <= y[k]?))),
        }
    }

    /// The text of `re` with a random condition for each of its names, and the truths of those.
    fn pattern(&mut self, rng: &mut Rng, re: &Re, depth: usize) -> (String, Vec<Row>) {
        let conditions = [(); 3].map(|()| self.condition(rng, depth));
        let text = re.text(&self.case.scale);
        let words = text.as_bytes().chunk_by(|a, b| a.is_ascii_alphabetic() && b.is_ascii_alphabetic());
        let words = words.map(|word| match word {
            [name @ b'p'..=b'r'] => &conditions[usize::from(name - b'p')].0,
            _ => str::from_utf8(word).unwrap(),
        });
        let row = |cell: usize| conditions.each_ref().map(|(_, truths)| truths[cell].map(|truth| truth == 1.0));
        (words.collect(), (0..self.columns[0].len()).map(row).collect())
    }

    fn line(&self, unit: usize) -> String {
        let [x, y] = self.columns.each_ref().map(|column| column[unit].unwrap_or(f64::NAN));
        format!("{},k,{x},{y}\n", self.case.time(unit))
    }
}

/// A signal whose `case` has the truths of the pattern's conditions, and the pattern.
fn random(seed: u64) -> (Signal, String, Rng) {
    let mut rng = Rng::with_seed(!seed);
    let mut signal = Signal::random(&mut rng, Case::random(seed, 2, 8));
    let (re, depth) = (signal.case.re.clone(), rng.usize(1..=2));
    let (pattern, mut truths) = signal.pattern(&mut rng, &re, depth);
    truths.pop();
    signal.case.signal = truths;
    (signal, pattern, rng)
}

fn table(lines: &[String]) -> String {
    format!("time,key,x,y\n{}", lines.concat())
}

fn input(table: &str) -> Input<'_> {
    Input::stream("rows", table.as_bytes()).time_unit(sigrep::Unit::SECOND)
}

#[test]
fn each_engine_finds_the_zones_that_the_definitions_give_however_the_rows_are_cut() {
    let mut found = 0;
    for seed in seeds(1500) {
        let (signal, pattern, mut rng) = random(seed);
        let is_row = |unit: &usize| signal.case.rows.contains(unit) || signal.may_be_cut && rng.bool();
        let mut lines: Vec<_> = (0..signal.case.signal.len()).filter(is_row).map(|unit| signal.line(unit)).collect();
        let unique_times = rng.bool();
        if !unique_times {
            // An earlier row with the same time counts for nothing.
            let at = rng.usize(..lines.len());
            lines.insert(at, format!("{},k,9,9\n", lines[at].split(',').next().unwrap()));
        }
        let engine = [Engine::Online, Engine::Online, Engine::Offline, Engine::Reference][rng.usize(..4)];
        let query = Query::new(pattern.parse().unwrap()).engine(engine).unique_times(unique_times).prompt(rng.bool());
        let zones: Vec<_> =
            query.find::<Zone>(input(&table(&lines))).unwrap().into_iter().map(|zone| zone.finding).collect();
        println!("{query:?}\n{}", table(&lines));
        signal.case.check_zones(&zones, &signal.case.expected());
        found += zones.len();
    }
    assert!(found > 1500);
}

#[test]
fn a_matcher_reports_as_defined_and_nothing_before_its_deadline() {
    for seed in seeds(1500) {
        let (signal, pattern, mut rng) = random(seed);
        let new = || Builder::new().build::<Transition>(&pattern.parse().unwrap(), &["x", "y"]).unwrap();
        let (case, mut matcher, mut found) = (&signal.case, new(), Vec::new());
        for unit in 0..case.signal.len() {
            if rng.bool() {
                let deadline = matcher.next_deadline();
                let decided = matcher.advance_to(case.time(unit)).unwrap();
                assert!(
                    decided.is_empty() || deadline.is_some_and(|deadline| deadline <= case.time(unit)),
                    "seed {seed}"
                );
                found.extend_from_slice(decided);
            }
            if case.rows.contains(&unit) {
                found.extend_from_slice(
                    matcher
                        .push_sample(case.time(unit), &signal.columns.each_ref().map(|column| column[unit]))
                        .unwrap(),
                );
            }
            if rng.u8(..4) == 0 {
                let stored = postcard::to_allocvec(&matcher.snapshot().unwrap()).unwrap();
                matcher = new();
                matcher.restore(&postcard::from_bytes(&stored).unwrap()).unwrap();
            }
        }
        found.extend_from_slice(matcher.finish().unwrap());
        let found: Vec<_> = found.iter().map(|found| (case.place(found.time()) / SIXTHS, found.matched())).collect();
        assert_eq!(found, case.expected().transitions(), "seed {seed}: {pattern}");
    }
}

#[test]
fn a_pause_at_any_row_changes_nothing_with_keys_a_shared_clock_and_several_patterns() {
    for seed in seeds(1000) {
        let (signal, pattern, mut rng) = random(seed);
        let (case, patterns) =
            (&signal.case, [("one", pattern.parse().unwrap()), ("two", "prev(y) > 9 && x".parse().unwrap())]);
        let mut query =
            Query::named(patterns.into_iter().take(rng.usize(1..=2))).report(Report::Alerts).unique_times(rng.bool());
        let mut lines: Vec<_> = case.rows.iter().map(|unit| signal.line(*unit)).collect();
        if rng.bool() {
            query = query.by("key").clock(sigrep::Clock::Input);
            let line =
                |unit| if case.rows.contains(&unit) { signal.line(unit) } else { format!("{},,,\n", case.time(unit)) };
            lines = (0..case.signal.len()).map(line).collect();
        }
        let (mut state, mut alerts, mut rest) = (None::<Snapshot>, Vec::new(), &lines[..]);
        while !rest.is_empty() {
            let table = table(rest.split_off(..rng.usize(1..=rest.len().min(3))).unwrap());
            let opened =
                state.as_ref().map_or_else(|| query.open(input(&table)), |state| query.resume(input(&table), state));
            let (mut reader, mut search) = opened.unwrap();
            while let Some(batch) = reader.next_batch().unwrap() {
                search.push(batch, collect(&mut alerts)).unwrap();
            }
            if rng.bool() {
                search.pause(collect(&mut alerts)).unwrap();
            }
            state = serde_json::from_str(&serde_json::to_string(&search.snapshot().unwrap()).unwrap()).unwrap();
            if rest.is_empty() {
                search.finish(collect(&mut alerts)).unwrap();
            }
        }
        let times: Vec<_> =
            alerts.iter().map(|line| case.place(&line.rsplit(' ').next().unwrap().parse().unwrap()) / SIXTHS).collect();
        assert_eq!(times, case.expected().alerts(), "seed {seed}: {query:?}\n{}", table(&lines));
    }
}

/// The ticks of these times pass 2^53, where a float no longer tells neighbours apart.
#[test]
fn a_mean_weighs_times_of_seventeen_digits_exactly() {
    let rows = "time,x\n0,0\n0.30000000000000004,1\n0.7000000000000001,0\n1.1,7\n1.5,0\n2,0\n";
    // The window from 0.5 to 1.5 has 1 for 0.2000000000000001 and 7 for 0.4, and the sum rounds to 3.
    let found = piped(&["match", "--report=spans", "moving_mean(x, 1) == 3"], rows).ok();
    assert!(found.starts_with("begin 1.5  end 2") && found.lines().count() == 1, "{found}");
}

#[test]
fn a_block_of_rows_with_very_many_ends_of_matches_stays_within_the_limit_on_memory() {
    let rows: String = (0..500).map(|row| format!("{},{},{}\n", 200 * row, u8::from(row > 0), row % 2)).collect();
    let (rows, pattern) = (format!("time,p,x\n{rows}"), "matched((<:p)%[1,1] ; (p%[1,1])*, 0.5)");
    let count = on_file(&["match", "--report=alerts", "-c", "--max-memory=4MiB", pattern], rows).ok();
    // A match ends at each whole time from 201 on, and the last one, at 99,800, has no time left to raise an alert.
    assert_eq!(count, format!("{}\n", 99_800 - 201));
}

#[test]
fn a_condition_that_its_other_tests_decide_has_no_deadline_for_the_time_of_day() {
    let pattern = "(door && !during(\"08:00-17:00\"))%[60,inf)".parse().unwrap();
    let mut matcher = Builder::new().zone("UTC").build::<Transition>(&pattern, &["door"]).unwrap();
    matcher.push_sample(0, &[false]).unwrap();
    matcher.advance_to(1).unwrap();
    assert_eq!(matcher.next_deadline(), None);
    // The door opens at noon, so the alert is due a minute after five.
    matcher.push_sample(12 * 3600, &[true]).unwrap();
    let times: Vec<_> = matcher.advance_to(18 * 3600).unwrap().iter().map(|alert| alert.time().clone()).collect();
    assert_eq!(times, [Time::from(17 * 3600 + 60)]);
}
