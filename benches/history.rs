//! What conditions that compute or look back cost for each row, and whether that depends on their windows.

use std::collections::BTreeMap;

use crate::support::{Bench, SIGREP, heading};

/// How many separate stretches of rows there are in which a condition holds. The last row only closes the signal.
fn stretches(rows: usize, mut holds: impl FnMut(usize) -> bool) -> String {
    let truths: Vec<bool> = [false].into_iter().chain((0..rows - 1).map(&mut holds)).collect();
    truths.windows(2).filter(|pair| pair == &[false, true]).count().to_string()
}

pub fn run(bench: &Bench) {
    let mut rng = fastrand::Rng::with_seed(1);
    let (rows, long) = (bench.size(3_000_000), bench.size(1_000_000));
    heading(
        &format!("Spans of {rows} rows, in ns for each."),
        &["Condition", "Signal", "W = 10", &format!("W = {long}"), "Ratio"],
    );
    let noise: Vec<i64> = (0..rows).map(|_| rng.i64(0..1000)).collect();
    // A signal that falls makes a moving maximum keep every value in its window.
    let falling: Vec<i64> = (0..rows).map(|row| 500 * (rows - row) as i64 + noise[row] / 2).collect();
    for (name, x) in [("noise", &noise), ("falling", &falling)] {
        let lines = x.iter().enumerate().map(|(time, x)| format!("{time},{x}"));
        let input = bench.write("signal.csv", ["time,x".into()].into_iter().chain(lines));
        let threshold = |window: usize| if name == "noise" { 400 } else { 500 * window as i64 + 100 };
        let maximum = |window: usize| {
            let mut counts = BTreeMap::<i64, usize>::new();
            stretches(rows, |row| {
                *counts.entry(x[row]).or_default() += 1;
                if let Some(gone) = row.checked_sub(window + 1).map(|gone| x[gone]) {
                    match counts[&gone] {
                        1 => counts.remove(&gone),
                        count => counts.insert(gone, count - 1),
                    };
                }
                counts.last_key_value().unwrap().0 - x[row] > threshold(window)
            })
        };
        let earlier =
            |window: usize| stretches(rows, |row| row >= window && x[row - window] - x[row] > threshold(window));
        let sums: Vec<i64> = x.iter().scan(0, |sum, x| Some(std::mem::replace(sum, *sum + x))).collect();
        let mean = |window: usize| {
            stretches(rows, |row| {
                sums[row] - sums[row.saturating_sub(window)] > row.min(window) as i64 * (x[row] + threshold(window))
            })
        };
        let kinds: [(&str, &dyn Fn(usize) -> String); 3] =
            [("moving_max", &maximum), ("ago", &earlier), ("moving_mean", &mean)];
        for (function, expected) in kinds {
            let patterns = [10, long].map(|window| format!("{function}(x, {window}) - x > {}", threshold(window)));
            let commands = patterns.each_ref().map(|pattern| [SIGREP, "match", "-c", "--report=spans", pattern]);
            let runs =
                bench.in_turn([(&commands[0][..], &input, expected(10)), (&commands[1][..], &input, expected(long))]);
            let [short, long] = runs.map(|run| run.seconds * 1e9 / rows as f64);
            println!("| `{function}(x, W) - x > c` | {name} | {short:.0} | {long:.0} | {:.2} |", long / short);
        }
    }
    aggregates(bench, rows, long);
    beside_thresholds(bench, rows);
    idle_keys(bench);
}

/// The windows that count and add up, on rows. Each is compared with its median, so that its every change may matter.
fn aggregates(bench: &Bench, rows: usize, long: usize) {
    heading(&format!("Alerts on {rows} rows, in ns for each."), &["Window", "W = 10", &format!("W = {long}"), "Ratio"]);
    let mut rng = fastrand::Rng::with_seed(3);
    let x: Vec<i64> = (0..rows).map(|_| rng.i64(0..1000)).collect();
    let input = bench.write("rows.csv", ["x".into()].into_iter().chain(x.iter().map(i64::to_string)));
    let sums = |window: usize, term: &dyn Fn(usize) -> i64| -> Vec<i64> {
        let change = |row: usize| term(row) - row.checked_sub(window).map_or(0, term);
        (0..rows).scan(0, |sum, row| Some(*sum + change(row)).inspect(|next| *sum = *next)).collect()
    };
    let gain = |row: usize| row.checked_sub(1).map_or(0, |last| x[row] - if x[row] < x[last] { 0 } else { x[last] });
    let distinct = |window: usize| {
        let (mut counts, mut distinct) = ([0; 1000], 0);
        let each = |row: usize| {
            for (row, step) in [(row, 1)].into_iter().chain(row.checked_sub(window).map(|gone| (gone, -1))) {
                let count = &mut counts[x[row] as usize];
                distinct += i64::from(*count + step > 0) - i64::from(*count > 0);
                *count += step;
            }
            distinct
        };
        (0..rows).map(each).collect()
    };
    let deviations = |window: usize| {
        let parts = sums(window, &|row| x[row]).into_iter().zip(sums(window, &|row| x[row] * x[row])).zip(1..);
        let floor = |((sum, squares), count): ((i64, i64), usize)| {
            let count = count.min(window) as i64;
            (count * squares - sum * sum).isqrt() / count
        };
        parts.map(floor).collect()
    };
    type Values<'a> = &'a dyn Fn(usize) -> Vec<i64>;
    let kinds: [(&str, Values<'_>); 5] = [
        ("moving_count(x > 499, W)", &|window| sums(window, &|row| (x[row] > 499).into())),
        ("moving_sum(x, W)", &|window| sums(window, &|row| x[row])),
        ("moving_increase(x, W)", &|window| sums(window, &gain)),
        ("moving_distinct(x, W)", &distinct),
        ("moving_std(x, W)", &deviations),
    ];
    for (value, expected) in kinds {
        let [short, long] = [10, long].map(|window| {
            let mut values = expected(window);
            let median = *values.select_nth_unstable(rows / 2).1;
            let count = values.iter().filter(|value| **value >= median).count();
            (format!("{} >= {median}", value.replace('W', &window.to_string())), count.to_string())
        });
        let commands = [&short.0, &long.0].map(|pattern| [SIGREP, "match", "-c", "--rows", "--report=alerts", pattern]);
        let runs =
            bench.in_turn([(&commands[0][..], &input, short.1.clone()), (&commands[1][..], &input, long.1.clone())]);
        let [short, long] = runs.map(|run| run.seconds * 1e9 / rows as f64);
        println!("| `{value}` | {short:.0} | {long:.0} | {:.2} |", long / short);
    }
}

/// What one `prev` costs by itself, and what it adds to a job of twenty thresholds.
fn beside_thresholds(bench: &Bench, rows: usize) {
    let mut rng = fastrand::Rng::with_seed(2);
    let x: Vec<i64> = (0..rows).map(|row| (2000.0 * (row as f64 / 300.0).sin()) as i64 + rng.i64(0..100)).collect();
    let lines = x.iter().enumerate().map(|(time, x)| format!("{time},{x}"));
    let input = bench.write("signal.csv", ["time,x".into()].into_iter().chain(lines));
    let mut previous = None;
    let jumps = stretches(rows, |row| {
        if row > 0 && x[row] != x[row - 1] {
            previous = Some(x[row - 1]);
        }
        previous.is_some_and(|previous| x[row] > previous + 90)
    });
    let number = |count: &str| count.parse::<usize>().unwrap();
    let crossings: usize = (0..20).map(|step| number(&stretches(rows, |row| x[row] > 100 * step))).sum();
    let thresholds: Vec<String> = (0..20).map(|step| format!("-ex > {}", 100 * step)).collect();
    let (start, jump) = ([SIGREP, "match", "-c", "--report=spans"], "-ex > prev(x) + 90");
    let twenty: Vec<&str> = start.into_iter().chain(thresholds.iter().map(String::as_str)).collect();
    let [alone, all] = [&start[..], &twenty].map(|command| [command, &[jump]].concat());
    let runs = bench.in_turn([
        (&alone[..], &input, jumps.clone()),
        (&twenty[..], &input, crossings.to_string()),
        (&all[..], &input, (crossings + number(&jumps)).to_string()),
    ]);
    let [alone, twenty, all] = runs.map(|run| run.seconds * 1e9 / rows as f64);
    heading("The same for `x > prev(x) + c`.", &["Alone", "Twenty thresholds", "Both", "Ratio"]);
    println!("| {alone:.0} | {twenty:.0} | {all:.0} | {:.2} |", all / twenty);
}

/// Keys whose doors stay shut, with one new key every hour. Ten times as many should take ten times as long.
fn idle_keys(bench: &Bench) {
    let counts = [bench.size(20_000), bench.size(200_000)];
    let inputs = counts.map(|count| {
        // The last door opens at midnight, so that there is one alert.
        let midnight = (count / 24 + 1) * 86_400;
        let last = [format!("{midnight},last,1"), format!("{},last,0", midnight + 60)];
        let lines = (0..count).map(|key| format!("{},k{key},0", 3600 * key)).chain(last);
        bench.write(&format!("doors{count}.csv"), ["time,key,door".into()].into_iter().chain(lines))
    });
    let pattern = r#"door && !during("08:00-17:00")"#;
    let command =
        [SIGREP, "match", "--report=alerts", "--by=key", "--clock=input", "--zone=UTC", "--time-unit=s", pattern];

    let runs = inputs.each_ref().map(|input| bench.once(&command, input));
    assert!(runs.iter().all(|run| run.output.lines().count() == 1 && run.output.contains("last")));
    let [few, many] = runs.map(|run| run.seconds * 1e3);
    heading(&format!("`{pattern}` on idle keys, in ms."), &[&counts[0].to_string(), &counts[1].to_string(), "Ratio"]);
    println!("| {few:.0} | {many:.0} | {:.1} |", many / few);
}
