//! Rounding, choices, edges on rows, and the aggregates of windows and of matches, against their definitions.

use std::collections::BTreeSet;

use fastrand::Rng;
use sigrep::{Alert, AnyFinding, Builder, Query, Report};

use crate::oracle::seeds;
use crate::run::{on_file, piped};
use crate::stl::{Rows, Run, lines_with_pauses, random_rows, search_with_pauses};

/// A value in tenths, for each unit of time or each row.
type Tenths = [Option<i32>];

fn known(values: &Tenths) -> Vec<i32> {
    values.iter().flatten().copied().collect()
}

fn decimal(tenths: i32) -> f64 {
    f64::from(tenths) / 10.0
}

fn distinct(values: &Tenths) -> f64 {
    BTreeSet::from_iter(known(values)).len() as f64
}

fn increase(values: &Tenths) -> i32 {
    known(values).windows(2).map(|pair| if pair[1] < pair[0] { pair[1] } else { pair[1] - pair[0] }).sum()
}

fn deviation(values: &Tenths) -> f64 {
    let values = known(values);
    let (count, sum) = (values.len() as i32, values.iter().sum::<i32>());
    f64::from(count * values.iter().map(|own| own * own).sum::<i32>() - sum * sum).sqrt() / f64::from(10 * count)
}

fn if_any_known(values: &Tenths, result: f64) -> Option<f64> {
    values.iter().any(Option::is_some).then_some(result)
}

/// Only a standard deviation may differ in its last digits.
fn is_right(text: &str, found: Option<f64>, expected: Option<f64>) -> bool {
    found == expected || text.contains("std") && found.zip(expected).is_some_and(|(a, b)| (a - b).abs() < 1e-14 * b)
}

/// Values with a window of this `length`, each with what it is in one slot. `in_rows` is whether that counts rows.
fn values_at(rows: &Rows, run: &Run, slot: usize, length: usize, in_rows: bool) -> Vec<(String, Option<f64>)> {
    let (slots, on_rows) = (&run.slots, run.per_unit.is_none());
    let (x, [now, y]): (Vec<_>, _) = (slots.iter().map(|(_, [x, _])| *x).collect(), slots[slot].1);
    let first = match in_rows {
        true => (slot + 1).saturating_sub(length),
        false => slots.partition_point(|(time, _)| time + length < slots[slot].0),
    };
    let (window, high) = (&x[first..=slot], |slot: usize| x[slot].is_some_and(|x| x > 3));
    let starts = (first..=slot).filter(|own| high(*own) && (on_rows || *own == first || !high(own - 1)));
    // On a signal, a change that is exactly as old as the window has just left it.
    let before_gains = if on_rows || slot < length { first } else { first + 1 };
    let gained = increase(&x[..=slot]) - increase(&x[..before_gains]);
    // A signal's deviation is that of the time before its latest row.
    let row = rows.iter().rfind(|(time, _)| *time <= slots[slot].0).unwrap().0 - rows[0].0;
    let weighed = if on_rows { window } else { &x[row.saturating_sub(length)..row] };
    let mut values = vec![
        ("moving_count(x > 3, W)", Some(starts.count() as f64)),
        ("moving_distinct(x, W)", Some(distinct(window))),
        ("moving_increase(x / 10, W)", if_any_known(&x[..=slot], decimal(gained))),
        ("moving_std(x / 10, W)", if_any_known(weighed, deviation(weighed))),
        ("if(x > 3, y, -x)", now.and_then(|x| if x > 3 { y } else { Some(-x) }).map(f64::from)),
        ("hold(if(x > 3, x))", known(&x[..=slot]).into_iter().rfind(|x| *x > 3).map(f64::from)),
        ("round((x - 3) * 0.35, 1)", now.map(|x| decimal((x - 3).signum() * (((x - 3).abs() * 35 + 5) / 10)))),
        ("floor((x - 3) / 2)", now.map(|x| (x - 3).div_euclid(2).into())),
        ("mod(x / 10, -y / 10)", now.zip(y).and_then(|(x, y)| Some(decimal(-(-x).checked_rem_euclid(y)?)))),
    ];
    if on_rows {
        let (was_high, truth) = (slot > 0 && high(slot - 1), |truth: bool| Some(f64::from(truth)));
        values.extend([
            ("moving_sum(x / 10, W)", if_any_known(window, decimal(known(window).iter().sum()))),
            ("rose(x > 3)", truth(high(slot) && !was_high)),
            ("fell(x > 3)", truth(!high(slot) && was_high)),
            ("changed(x)", truth(now.is_some() && (slot == 0 || x[slot - 1] != now))),
        ]);
    }
    let length = format!("{length}{}", if in_rows { "" } else { "s" });
    values.into_iter().map(|(text, value)| (format!("last({})", text.replace('W', &length)), value)).collect()
}

fn measures_of(slots: &[(usize, [Option<i32>; 2])]) -> Vec<(String, Option<f64>)> {
    let x: Vec<_> = slots.iter().map(|(_, [x, _])| *x).collect();
    [("distinct(x)", distinct(&x)), ("increase(x / 10)", decimal(increase(&x))), ("std(x / 10)", deviation(&x))]
        .map(|(text, value)| (text.into(), if_any_known(&x, value)))
        .into()
}

#[test]
fn each_value_and_measure_is_as_defined_with_keys_and_pauses() {
    let mut compared = 0;
    for seed in seeds(600) {
        let rng = &mut Rng::with_seed(seed);
        let (on_rows, length, width) = (rng.bool(), rng.usize(1..6), rng.usize(1..8).saturating_sub(3).max(1));
        let in_rows = on_rows && rng.bool();
        let keys: Vec<_> = (0..rng.u8(1..4)).map(|_| random_rows(rng, on_rows)).collect();
        let runs: Vec<_> =
            keys.iter().map(|rows| if on_rows { Run::of_rows(rows) } else { Run::of_signal(rows, 1, 0) }).collect();
        // The matches tile each key, and the measures of each give the last known values in it.
        let expected = |key: usize, start: usize| {
            let slots = (start..start + width).map(|slot| values_at(&keys[key], &runs[key], slot, length, in_rows));
            let values = slots
                .reduce(|old, new| old.into_iter().zip(new).map(|(old, new)| (new.0, new.1.or(old.1))).collect())
                .unwrap();
            [values, measures_of(&runs[key].slots[start..start + width])].concat()
        };
        let Some(longest) = (0..keys.len()).find(|key| runs[*key].slots.len() >= width) else { continue };
        let pattern = if on_rows { format!("true{{{width}}}") } else { format!("true%[{width},{width}]") };
        let query = Query::new(pattern.parse().unwrap()).by("k").rows(on_rows).report(Report::Matches);
        let query = expected(longest, 0).iter().fold(query, |query, (text, _)| query.measure(text).unwrap());
        let found = search_with_pauses(&query, &keys, rng);
        for (key, run) in runs.iter().enumerate() {
            let own: Vec<_> = found.iter().filter(|own| own.key.as_deref() == Some(&format!("k{key}"))).collect();
            assert_eq!(own.len(), run.slots.len() / width, "seed {seed}");
            for (index, own) in own.into_iter().enumerate() {
                let AnyFinding::Match(own) = &own.finding else { panic!("{own:?}") };
                for (text, value) in expected(key, index * width) {
                    let found = own.get(&text).unwrap().as_f64();
                    assert!(is_right(&text, found, value), "seed {seed}: {text} is {found:?}, not {value:?}, in {own}");
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 20 * seeds(600).count(), "{compared}");
}

#[test]
fn a_long_match_is_measured_from_its_summaries_across_a_restart() {
    let rng = &mut Rng::with_seed(1);
    let rows: Rows = (0..20_000).map(|time| (time, [(rng.u8(..9) > 0).then(|| rng.i32(0..3)), None])).collect();
    let measures = measures_of(&rows[..19_999]);
    let query = Query::new("true".parse().unwrap()).by("k").report(Report::Spans);
    let query = measures.iter().fold(query, |query, (text, _)| query.measure(text).unwrap()).report(Report::Matches);
    for _ in 0..4 {
        let found = search_with_pauses(&query, std::slice::from_ref(&rows), rng);
        let [AnyFinding::Match(found)] = found.iter().map(|own| &own.finding).collect::<Vec<_>>()[..] else { panic!() };
        for (text, value) in &measures {
            assert!(is_right(text, found.get(text).unwrap().as_f64(), *value), "{text} is not {value:?} in {found}");
        }
    }
}

#[test]
fn text_is_chosen_and_told_apart_as_it_is_written() {
    let input = "time,p,a,b\n0,1,ann,1\n1,0,ann,1.0\n2,0,bob,0x1\n3,1,Ann,2\n4,NaN,ann,2\n5,1,null,3\n6,0,cy,bob\n";
    let measures = ["last(if(p, a, b))", "last(moving_distinct(if(p, a, b), 9))", "last(changed(b))"];
    let arguments = ["match", "--rows", "--format=csv", "true"].into_iter();
    let arguments: Vec<_> = arguments.chain(measures.into_iter().flat_map(|own| ["--measure", own])).collect();
    for run in [piped(&arguments, input), on_file(&arguments, input)] {
        let out = run.ok();
        let cells: Vec<_> = out.lines().skip(1).map(|line| line.splitn(5, ',').last().unwrap()).collect();
        assert_eq!(cells, ["ann,1,1", "1,2,0", "1,2,0", "Ann,3,1", ",3,0", ",3,1", "bob,4,1"]);
    }
}

#[test]
fn a_deviation_keeps_its_digits_beside_a_large_mean() {
    let input = "time,x\n0,1000000001\n1,1000000007\n2,0.1\n5,0.1\n9,0.1\n";
    let out = piped(&["match", "--format=csv", "--measure=s=std(x)", "x > 1 | x < 1"], input).ok();
    assert_eq!(out, "begin,end,duration,s\n0,2,2,3\n2,9,7,0\n");
}

#[test]
fn what_is_only_for_rows_is_refused_on_a_signal_with_the_form_to_use() {
    for (pattern, form) in
        [("rose(p)", "<:p"), ("fell(p)", "p:>"), ("changed(p)", "steady"), ("moving_sum(p, 3) > 1", "moving_mean")]
    {
        piped(&["match", pattern], "time,p\n0,1\n1,0\n").fails(&["is for rows", "^", form, "--rows"]);
    }
    piped(&["match", "moving_count(p ; p, 3) > 1"], "").fails(&["takes a condition", "^", "moving_count(x > 0, 5min)"]);
}

#[test]
fn the_values_that_distinct_holds_count_against_the_limit_on_memory() {
    let input: String =
        ["time,id\n".into()].into_iter().chain((0..200_000).map(|row| format!("{row},u{row}\n"))).collect();
    for arguments in [&["moving_distinct(id, 1000000) < 0"][..], &["--report=spans", "--measure=distinct(id)", "true"]]
    {
        on_file(&[&["match", "--max-memory=16M"], arguments].concat(), &input).fails(&["--max-memory"]);
    }
    on_file(&["match", "--max-memory=16M", "moving_distinct(id, 100) < 0"], &input).ok();
}

#[test]
fn a_value_is_fresh_for_so_long_after_the_last_row_that_gave_it() {
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let (on_rows, length, mut now) = (rng.bool(), rng.usize(1..6), 0);
        // Each row has a key, and a cell that is empty, unknown or a number. Several may have one time.
        let row = |_| {
            now += rng.usize(..3);
            (now, rng.usize(..2), rng.choice(["", "", "NaN", "1", "1", "2"]).unwrap())
        };
        let rows: Vec<_> = (0..30).map(row).collect();
        let lines: Vec<_> = rows.iter().map(|(time, key, x)| format!("{time},k{key},{x},0\n")).collect();
        let query = Query::new(format!("fresh(x, {length}s) == 1").parse().unwrap()).by("k").rows(on_rows);
        let found = lines_with_pauses(&query.report(Report::Signal), &lines, rng);
        for key in 0..2 {
            let own: Vec<_> = rows.iter().filter(|row| row.1 == key).collect();
            let is_one = |rows: &[&(usize, usize, &str)], time: usize| {
                let given = rows.iter().rfind(|row| row.0 <= time && !row.2.is_empty() && !(on_rows && row.2 == "NaN"));
                given.is_some_and(|row| row.2 == "1" && time < row.0 + length)
            };
            let mut truths: Vec<_> = match on_rows {
                true => (0..own.len()).map(|row| (own[row].0, is_one(&own[..=row], own[row].0))).collect(),
                false => (own[0].0..own[own.len() - 1].0).map(|time| (time, is_one(&own, time))).collect(),
            };
            truths.insert(0, (0, false));
            let changes = truths.windows(2).filter(|pair| pair[0].1 != pair[1].1);
            let expected: Vec<_> = changes.map(|pair| format!("{}  {}", pair[1].0, u8::from(pair[1].1))).collect();
            let found = found.iter().filter(|own| own.key.as_deref() == Some(&format!("k{key}")));
            assert_eq!(found.map(|own| own.finding.to_string()).collect::<Vec<_>>(), expected, "seed {seed}");
        }
    }
}

#[test]
fn each_push_to_a_matcher_makes_its_values_fresh_also_after_a_restart() {
    let build = || Builder::new().build::<Alert>(&"!known(fresh(x, 10))".parse().unwrap(), &["x"]).unwrap();
    let (mut first, mut second) = (build(), build());
    first.push_sample(0, &[5]).unwrap();
    second.restore(&first.snapshot().unwrap()).unwrap();
    assert!(second.push_sample(8, &[5]).unwrap().is_empty());
    assert_eq!(second.next_deadline(), Some(18.into()));
    assert_eq!(second.advance_to(30).unwrap()[0].time(), &18.into());
}

#[test]
fn fresh_is_refused_where_no_row_gives_the_value() {
    piped(&["match", "fresh(x + 1, 5) > 1"], "").fails(&["takes a column", "^^^^^", "fresh(x, 15s) - fresh(y, 15s)"]);
    piped(&["match", "--sample-at=x", "fresh(x, 5s) > 1"], "time,x\n0,1\n").fails(&["each sample", "^", "--max-gap"]);
}

#[test]
fn sums_and_means_of_decimals_are_those_of_whole_numbers() {
    for seed in seeds(200) {
        let rng = &mut Rng::with_seed(seed);
        let (places, count) = (rng.u32(..=9), [2, 4, 5, 8, 10][rng.usize(..5)]);
        let most = 10i64.pow(rng.u32(1..=if places <= 3 { 12 } else { 6 + places.min(5) }));
        let mut units: Vec<i64> = (1..count).map(|_| rng.i64(-most..most) / 10).collect();
        // Half of the sums cancel.
        units.push(if rng.bool() { -units.iter().sum::<i64>() } else { rng.i64(-most..most) });
        let decimal = |units: i64, places: u32| format!("{units}e-{places}").parse::<f64>().unwrap();
        let lines: Vec<_> = units
            .iter()
            .chain([&0])
            .enumerate()
            .map(|(time, own)| format!("{time},k,{},0\n", decimal(*own, places)))
            .collect();
        let (sum, on_rows) = (units.iter().sum::<i64>(), rng.bool());
        let mean = decimal(sum * (1000 / count), places + 3);
        let (pattern, total, moving) = match on_rows {
            true => (format!("true{{{count}}}"), "sum(x)", format!("last(moving_mean(x, {count}))")),
            false => ("true".into(), "integral(x)", "mean(x + 0)".into()),
        };
        let query = Query::new(pattern.parse().unwrap()).rows(on_rows);
        let query = [total, "mean(x)", &moving].iter().fold(query, |query, text| query.measure(text).unwrap());
        let AnyFinding::Match(found) = lines_with_pauses(&query, &lines, rng).remove(0).finding else { panic!() };
        let measures: Vec<_> = found.details().skip(on_rows.into()).map(|(_, value)| value.as_f64().unwrap()).collect();
        assert_eq!(measures, [decimal(sum, places), mean, mean], "seed {seed}: {lines:?}");
    }
}
