//! Occurrences, named parts and measures against their definitions, on random patterns and signals.

use fastrand::Rng;
use sigrep::{AnyFinding, Builder, Clock, Detail, Engine, Findings, Input, Match, Query, Report, Snapshot, Time, Unit};

use crate::oracle::{Case, NAMES, Periods, Re, SIXTHS, seeds};

const MEASURES: [&str; 10] = [
    "min(x)",
    "max(x)",
    "first(x)",
    "last(x)",
    "time_of_min(x)",
    "time_of_max(x)",
    "mean(x)",
    "integral(x)",
    "count(x > 1)",
    "duration",
];

/// The same measures by their definitions, of a value that has a cell for each quarter of a unit.
fn measures(case: &Case, x: &[Option<f64>], begin: usize, end: usize) -> Vec<Detail> {
    let known: Vec<(usize, f64)> = (4 * begin..4 * end).filter_map(|cell| Some((cell, x[cell]?))).collect();
    let duration = Detail::Duration(&case.time(end) - &case.time(begin));
    let (Some(first), Some(last)) = (known.first(), known.last()) else {
        return [vec![Detail::Empty; 9], vec![duration]].concat();
    };
    let least = known.iter().fold(first, |least, next| if next.1 < least.1 { next } else { least });
    let most = known.iter().fold(first, |most, next| if next.1 > most.1 { next } else { most });
    let sum: f64 = known.iter().map(|(_, x)| x).sum();
    let holds = |cell: usize| cell >= 4 * begin && x[cell].is_some_and(|x| x > 1.0);
    let count = (4 * begin..4 * end).filter(|cell| holds(*cell) && (*cell == 0 || !holds(cell - 1))).count();
    let quarter = num_traits::ToPrimitive::to_f64(&case.scale.to_ratio()).unwrap() / 4.0;
    let times = [least, most].map(|(cell, _)| Detail::Time(time_of_cell(case, *cell)));
    let totals = [sum / known.len() as f64, sum * quarter, count as f64].map(Detail::Float);
    [least, most, first, last]
        .map(|(_, x)| Detail::Float(*x))
        .into_iter()
        .chain(times)
        .chain(totals)
        .chain([duration])
        .collect()
}

fn time_of_cell(case: &Case, cell: usize) -> Time {
    case.time(0) + (&Time::from(cell) * &case.scale).checked_div(&4.into()).unwrap()
}

#[track_caller]
fn assert_close(found: &[Detail], expected: &[Detail], context: &str) {
    let is_close = |(a, b): (&Detail, &Detail)| {
        a.as_f64().zip(b.as_f64()).map_or(a == b, |(a, b)| (a - b).abs() <= 1e-12 * b.abs())
    };
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(is_close),
        "{found:?}\n{expected:?}\n{context}"
    );
}

/// A value for each quarter of a unit, and a row for each.
fn rows_with_values(rng: &mut Rng, case: &Case) -> (Vec<Option<f64>>, Vec<String>) {
    let unknowns = rng.u8(1..30);
    let x: Vec<_> =
        (0..=4 * (case.signal.len() - 1)).map(|_| (rng.u8(..unknowns) > 0).then(|| f64::from(rng.u8(..4)))).collect();
    let row = |(cell, x): (usize, &Option<f64>)| {
        let [p, q, r] = case.signal[cell / 4].map(|truth| truth.map_or(f64::NAN, |truth| u8::from(truth).into()));
        format!("{},k,{p},{q},{r},{}\n", time_of_cell(case, cell), x.unwrap_or(f64::NAN))
    };
    let rows = x.iter().enumerate().map(row).collect();
    (x, rows)
}

/// The begin, the end and the details of each finding, with a pause and a restart after every few rows.
fn search(rng: &mut Rng, query: &Query, mut rows: &[String], most_at_once: usize) -> Vec<(Time, Time, Vec<Detail>)> {
    let (mut state, mut found) = (None::<Snapshot>, Vec::new());
    let mut sink = |findings: &Findings| {
        found.extend(findings.iter().enumerate().map(|(index, found)| match found.finding {
            AnyFinding::Match(own) => (own.begin().clone(), own.end().clone(), findings.details(index).to_vec()),
            AnyFinding::Span(own) => (own.begin().clone(), own.end().clone(), findings.details(index).to_vec()),
            other => panic!("{other}"),
        }));
        Ok(())
    };
    while !rows.is_empty() {
        let count = if most_at_once == usize::MAX { rows.len() } else { rng.usize(1..=rows.len().min(most_at_once)) };
        let table = format!("time,key,p,q,r,x\n{}", rows.split_off(..count).unwrap().concat());
        let input = Input::stream("rows", table.as_bytes()).time_unit(Unit::SECOND);
        let (mut reader, mut search) = match &state {
            Some(state) => query.resume(input, state).unwrap(),
            None => query.open(input).unwrap(),
        };
        while let Some(batch) = reader.next_batch().unwrap() {
            search.push(batch, &mut sink).unwrap();
        }
        if rows.is_empty() {
            search.finish(&mut sink).unwrap();
        } else {
            search.pause(&mut sink).unwrap();
            state = serde_json::from_str(&serde_json::to_string(&search.snapshot().unwrap()).unwrap()).unwrap();
        }
    }
    found
}

fn with_measures(query: Query, over: &str) -> Query {
    MEASURES
        .iter()
        .zip(0..)
        .fold(query, |query, (measure, index)| query.measure(&format!("m{index}={measure}{over}")).unwrap())
}

#[test]
fn occurrences_and_spans_have_the_measures_that_the_definitions_give_in_every_engine_and_across_pauses() {
    let mut count = 0;
    for seed in seeds(2500) {
        let (case, rng) = (Case::random(seed, 4, 12), &mut Rng::with_seed(!seed));
        let ((x, rows), expected) = (rows_with_values(rng, &case), case.expected());
        let (report, periods) = match rng.u8(..4) {
            0 => (Report::Spans, expected.spans()),
            _ => (Report::Matches, expected.occurrences().into_iter().map(|(begin, end, _)| (begin, end)).collect()),
        };
        let mut query = with_measures(Query::new(case.pattern().parse().unwrap()), "")
            .report(report)
            .prompt(rng.bool())
            .unique_times(rng.bool());
        if rng.bool() {
            query = query.by("key").clock([Clock::Key, Clock::Input][rng.usize(..2)]);
        }
        // A measure with history takes all of them the other way.
        let has_history = rng.u8(..4) == 0;
        query = query.measure(if has_history { "last(prev(x))" } else { "last(p)" }).unwrap();
        let found = match rng.u8(..8) {
            0 => search(rng, &query.engine(Engine::Offline), &rows, usize::MAX),
            1 if rows.len() < 30 => search(rng, &query.engine(Engine::Reference), &rows, usize::MAX),
            _ => search(rng, &query, &rows, 40),
        };
        let in_units: Vec<_> =
            found.iter().map(|(begin, end, _)| (case.place(begin) / SIXTHS, case.place(end) / SIXTHS)).collect();
        assert_eq!(in_units, periods, "seed {seed}: {case}");
        for ((.., details), (begin, end)) in found.iter().zip(periods) {
            assert_close(&details[..MEASURES.len()], &measures(&case, &x, begin, end), &format!("seed {seed}: {case}"));
        }
        count += found.len();
    }
    assert!(count > 1500);
}

#[test]
fn what_is_dropped_or_summarised_on_a_long_signal_is_never_missed() {
    let mut count = 0;
    for seed in seeds(500) {
        let (mut case, rng) = (Case::random(seed, 3, 150), &mut Rng::with_seed(!seed));
        (case.scale, case.shift) = (1.into(), 0.into());
        let (_, rows) = rows_with_values(rng, &case);
        let query = with_measures(Query::new(case.pattern().parse().unwrap()), "")
            .report([Report::Matches, Report::Spans][rng.usize(..2)]);
        // The offline engine keeps everything.
        let expected = search(rng, &query.clone().engine(Engine::Offline), &rows, usize::MAX);
        assert_eq!(search(rng, &query.clone().by("key"), &rows, 50), expected, "seed {seed}: {case}");
        assert_eq!(search(rng, &query.prompt(false), &rows, usize::MAX), expected, "seed {seed}: {case}");
        count += expected.len();
    }
    assert!(count > 3000);
}

#[test]
fn a_matcher_gives_each_occurrence_no_earlier_than_its_deadline() {
    for seed in seeds(2000) {
        let case = Case::random(seed, 4, 10);
        let (mut matcher, mut found) =
            (Builder::new().build::<Match>(&case.pattern().parse().unwrap(), &NAMES).unwrap(), Vec::new());
        for unit in 0..case.signal.len() {
            let deadline = matcher.next_deadline();
            let decided = matcher.advance_to(case.time(unit)).unwrap();
            assert!(decided.is_empty() || deadline.is_some_and(|deadline| deadline <= case.time(unit)), "seed {seed}");
            found.extend_from_slice(decided);
            if case.rows.contains(&unit) {
                found.extend_from_slice(matcher.push_sample(case.time(unit), &case.signal[unit]).unwrap());
            }
        }
        found.extend_from_slice(matcher.finish().unwrap());
        let found: Vec<_> =
            found.iter().map(|own| (case.place(own.begin()) / SIXTHS, case.place(own.end()) / SIXTHS)).collect();
        assert_eq!(
            found,
            case.expected().occurrences().into_iter().map(|(begin, end, _)| (begin, end)).collect::<Vec<_>>(),
            "{case}"
        );
    }
}

/// Steps to the unit. Each choice of a bound is made in steps a third as long as the last.
const FINE: usize = 3usize.pow(8);

/// The periods of the named ones among three parts in sequence, in an occurrence, by trying every place.
fn parts_of(
    sequences: &dyn Fn(usize, usize) -> Periods,
    named: [bool; 3],
    (begin, end, is_after): (usize, usize, bool),
) -> Vec<[usize; 2]> {
    let has = |first, last| {
        let periods = sequences(first, last);
        move |t: usize, u: usize| periods.has_at(t, u, FINE)
    };
    let mut steps = std::iter::successors(Some(FINE / 9), |step| Some(step / 3));
    let mut at = begin * FINE + if is_after { steps.next().unwrap() } else { 0 };
    let (whole, last) = (has(0, 3), sequences(0, 0).last / SIXTHS * FINE);
    let end =
        (at..=last.min(end * FINE + FINE / 3)).step_by(steps.next().unwrap()).filter(|u| whole(at, *u)).last().unwrap();
    let (mut settled, mut periods) = (0, Vec::new());
    for part in (0..3).filter(|part| named[*part]) {
        let (leading, rest, own, following) = (has(settled, part), has(part, 3), has(part, part + 1), has(part + 1, 3));
        let from = if part == settled {
            at
        } else {
            (at..=end).step_by(steps.next().unwrap()).find(|t| leading(at, *t) && rest(*t, end)).unwrap()
        };
        at = if part == 2 {
            end
        } else {
            (from..=end).step_by(steps.next().unwrap()).filter(|u| own(from, *u) && following(*u, end)).last().unwrap()
        };
        periods.push([from, at].map(|time| (time + FINE / 2) / FINE));
        settled = part + 1;
    }
    periods
}

#[test]
fn each_named_part_begins_as_early_and_then_ends_as_late_as_it_can() {
    let mut count = 0;
    for seed in seeds(2500) {
        let (mut case, rng) = (Case::random(seed, 1, 7), &mut Rng::with_seed(!seed));
        let (parts, choice) = ([(); 3].map(|()| Re::random(rng, 2)), rng.u8(1..8));
        let named = [0, 1, 2].map(|part| choice >> part & 1 == 1);
        let sequence = |first: usize, last: usize| {
            parts[first..last].iter().fold(Re::Eps, |all, part| Re::Binary(all.into(), ';', part.clone().into()))
        };
        case.re = sequence(0, 3);
        let texts = (0..3).map(|part| {
            if named[part] {
                format!("({} as n{part})", parts[part].text(&case.scale))
            } else {
                parts[part].text(&case.scale)
            }
        });
        let (pattern, (x, rows)) = (texts.collect::<Vec<_>>().join(" ; "), rows_with_values(rng, &case));
        let query = with_measures(Query::new(pattern.parse().unwrap()), &format!(" over n{}", choice.trailing_zeros()));
        let query = if rng.bool() { query.by("key") } else { query };
        let (found, occurrences) = (search(rng, &query, &rows, 30), case.expected().occurrences());
        assert_eq!(found.len(), occurrences.len());
        for ((.., details), occurrence) in found.iter().zip(occurrences) {
            let periods = parts_of(&|first, last| sequence(first, last).matches(&case.signal), named, occurrence);
            let times = periods.iter().flatten().map(|unit| Detail::Time(case.time(*unit)));
            let expected: Vec<_> = times.chain(measures(&case, &x, periods[0][0], periods[0][1])).collect();
            assert_close(details, &expected, &format!("seed {seed}: {pattern}\n{case}"));
            count += 1;
        }
    }
    assert!(count > 500);
}

#[test]
fn steps_that_are_looked_up_do_not_cut_an_occurrence_short() {
    for seed in 0..20 {
        let (rng, pattern) = (&mut fastrand::Rng::with_seed(seed), "(p | true)%[1,9]".parse().unwrap());
        let mut matcher = sigrep::Builder::new().build::<sigrep::Match>(&pattern, &["p"]).unwrap();
        let (mut now, mut ends) = (0, Vec::new());
        while now < 900 {
            let end = now + rng.i32(1..6);
            ends.extend(matcher.push_segment(now..end, &[rng.bool()]).unwrap().iter().map(|own| own.end().clone()));
            now = end;
        }
        assert_eq!(ends, (1..=100).map(|count| (9 * count).into()).collect::<Vec<sigrep::Time>>());
    }
}
