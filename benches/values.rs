//! What captured values cost with many alive, and what exact decimals cost where floats could not decide.

use std::collections::{HashSet, VecDeque};

use crate::support::{Bench, SIGREP, heading};

pub fn run(bench: &Bench) {
    let rows = bench.size(2_000_000);
    requests(bench, rows);
    rises(bench, rows);
    at_the_threshold(bench, rows);
}

/// A request is answered once so many later ones have come, but for one in a hundred. Many rows have both.
fn requests(bench: &Bench, rows: usize) {
    heading(
        &format!("`req ; (!(ack && rid == first(id))){{N}}` on {rows} rows, in ns for each."),
        &["In flight", "N", "Ids", "ns"],
    );
    for (in_flight, patience, prefix) in [(5, 6, ""), (500, 600, ""), (500, 600, "id-"), (5000, 6000, "")] {
        let mut rng = fastrand::Rng::with_seed(1);
        let replies: Vec<_> = (0..rows).map(|row| row.checked_sub(in_flight).filter(|_| rng.u8(..100) > 0)).collect();
        let line = |(row, reply): (usize, &Option<usize>)| match reply {
            Some(id) => format!("1,{prefix}{row},1,{prefix}{id}"),
            None => format!("1,{prefix}{row},0,"),
        };
        let input = bench
            .write("requests.csv", ["req,id,ack,rid".into()].into_iter().chain(replies.iter().enumerate().map(line)));
        let answered: HashSet<_> = replies.iter().flatten().collect();
        let lost = (0..rows - patience).filter(|id| !answered.contains(id)).count();
        let pattern = format!("req ; (!(ack && rid == first(id))){{{patience}}}");
        let run = bench.run(&[SIGREP, "match", "-c", "--rows", "--report=alerts", &pattern], &input, lost);
        let ids = if prefix.is_empty() { "numbers" } else { "text" };
        println!("| {in_flight} | {patience} | {ids} | {:.0} |", run.seconds * 1e9 / rows as f64);
    }
}

/// Nearly every row of a random walk has a value of its own, which stays alive for the length of the window.
fn rises(bench: &Bench, rows: usize) {
    heading("`(true ; x >= first(x) + c)%(0,W]` on a random walk, in ns for each row.", &["W", "ns"]);
    let mut rng = fastrand::Rng::with_seed(2);
    let x: Vec<i64> = (0..rows).scan(0, |x, _| Some(*x + rng.i64(-1000..=1000)).inspect(|next| *x = *next)).collect();
    let input = bench.write(
        "walk.csv",
        ["time,x".into()].into_iter().chain(x.iter().enumerate().map(|(time, x)| format!("{time},{x}"))),
    );
    for window in [10usize, 1000] {
        let (rise, mut lows, mut was_high) = (1700 * window.isqrt() as i64, VecDeque::<usize>::new(), false);
        // Matches end throughout a row if it is high enough above one of the `window` rows before it. They end at its very end
        // only if one of those will do that is not the oldest.
        let step = |row: usize| {
            let is_high = |lows: &VecDeque<usize>| lows.front().is_some_and(|low| x[row] >= x[*low] + rise);
            let opens = is_high(&lows) && !was_high;
            lows.drain(..usize::from(lows.front().is_some_and(|low| low + window == row)));
            was_high = is_high(&lows);
            lows.truncate(lows.partition_point(|low| x[*low] < x[row]));
            lows.push_back(row);
            opens
        };
        let alerts = (0..rows - 1).map(step).filter(|opens| *opens).count();
        let pattern = format!("(true ; x >= first(x) + {rise})%(0,{window}]");
        let run = bench.run(&[SIGREP, "match", "-c", "--report=alerts", &pattern], &input, alerts);
        println!("| {window} | {:.0} |", run.seconds * 1e9 / rows as f64);
    }
}

/// The difference of two columns of tenths is exactly 0.2 in a third of the rows, or never near the threshold.
fn at_the_threshold(bench: &Bench, rows: usize) {
    let mut rng = fastrand::Rng::with_seed(3);
    let tenths: Vec<_> = (0..rows).map(|row| (rng.usize(100..900), 1 + row / 50 % 3)).collect();
    let line = |(time, (b, gap)): (usize, &(usize, usize))| {
        format!("{time},{:.1},{:.1}", (b + gap) as f64 / 10.0, *b as f64 / 10.0)
    };
    let input = bench.write("tenths.csv", ["time,a,b".into()].into_iter().chain(tenths.iter().enumerate().map(line)));
    let spans = tenths[..rows - 1].windows(2).filter(|pair| pair[0].1 < 2 && pair[1].1 >= 2).count().to_string();
    let commands = ["a - b >= 0.2", "a - b >= 0.15"].map(|pattern| [SIGREP, "match", "-c", "--report=spans", pattern]);
    let runs = bench.in_turn([(&commands[0][..], &input, spans.clone()), (&commands[1][..], &input, spans)]);
    let [at, clear] = runs.map(|run| run.seconds * 1e9 / rows as f64);
    heading("`a - b >= c`, in ns for each row.", &["Often at the threshold", "Clear of it", "Ratio"]);
    println!("| {at:.1} | {clear:.1} | {:.2} |", at / clear);
}
