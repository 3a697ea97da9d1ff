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
}
