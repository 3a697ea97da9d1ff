//! What occurrences and their measures cost: that it grows in proportion, and how it compares with spans.

use std::fmt::Write;

use sigrep::{Batch, Detail, Findings, Query, Unit};

use crate::support::{Bench, SIGREP, heading};

pub fn run(bench: &Bench) {
    scaling(bench);
    sampled(bench);
    heading("One match that lasts for all the rows, with `mean(x)`.", &["Rows", "Peak MiB"]);
    for rows in [1_000_000, 100_000_000].map(|size| bench.size(size)) {
        let run =
            bench.once(&[std::env::current_exe().unwrap().to_str().unwrap(), "--endure-matches"], rows.to_string());
        println!("| {rows} | {:.1} |", run.mebibytes);
    }
}

pub fn endure(rows: usize) {
    let query = Query::new("x >= 0".parse().unwrap()).measure("mean(x)").unwrap();
    let (mut search, mut means) = (query.start(&["x"], Unit::SECOND).unwrap(), Vec::new());
    let mut sink = |findings: &Findings| {
        means.extend_from_slice(findings.details(0));
        Ok(())
    };
    for start in (0..=rows).step_by(10_000) {
        let times = start..(start + 10_000).min(rows + 1);
        search
            .push(&mut Batch::new(times.clone().collect(), vec![times.map(|time| time % 10).collect()]), &mut sink)
            .unwrap();
    }
    search.finish(&mut sink).unwrap();
    assert_eq!(means, [Detail::Float(4.5)]);
}

fn scaling(bench: &Bench) {
    let sizes = [200_000, 2_000_000].map(|size| bench.size(size));
    heading(
        "Occurrences with `max(x)` in rows where `p` and `q` alternate, in ms.",
        &["Pattern", &format!("{} rows", sizes[0]), &format!("{} rows", sizes[1]), "Ratio"],
    );
    let inputs = sizes.map(|rows| {
        let lines = (0..=rows).map(|row| format!("{row},{},{},{row}", 1 - row % 2, row % 2));
        bench.write(&format!("{rows}.csv"), ["time,p,q,x".into()].into_iter().chain(lines))
    });
    for (pattern, longest) in [("p ; q", 2), ("(p ; q)+", usize::MAX), ("(p ; true ; q)%(0,1000]", 1000)] {
        let command = [SIGREP, "match", "--measure=max(x)", pattern];
        let runs = bench.in_turn([0, 1].map(|size| {
            let length = longest.min(sizes[size]);
            let line = |begin: usize| {
                format!("begin {begin}  end {}  duration {length}  max(x) {}\n", begin + length, begin + length - 1)
            };
            (&command[..], inputs[size].as_path(), (0..sizes[size]).step_by(length).map(line).collect())
        }));
        let [small, large] = runs.map(|run| 1000.0 * run.seconds);
        println!("| `{pattern}` | {small:.0} | {large:.0} | {:.1} |", large / small);
    }
}

fn sampled(bench: &Bench) {
    let (rows, mut rng) = (bench.size(4_000_000), fastrand::Rng::with_seed(1));
    heading(
        &format!("`x > 500` on {rows} samples of a wave with noise, in ms."),
        &["Noise", "Lines", "Spans", "Matches with `max(x)` and `mean(x)`", "Ratio"],
    );
    for noise in [10, 200] {
        let x: Vec<i64> =
            (0..rows).map(|row| (1000.0 * (row as f64 / 100.0).sin()) as i64 + rng.i64(-noise..=noise)).collect();
        let input = bench.write(
            "wave.csv",
            ["time,x".into()].into_iter().chain(x.iter().enumerate().map(|(time, x)| format!("{time},{x}"))),
        );
        let (mut spans, mut matches, mut begin) = (String::new(), String::new(), 0);
        for run in x[..rows - 1].chunk_by(|a, b| (*a > 500) == (*b > 500)) {
            let (end, mean) = (begin + run.len(), run.iter().sum::<i64>() as f64 / run.len() as f64);
            if run[0] > 500 {
                writeln!(spans, "{begin},{end}").unwrap();
                writeln!(matches, "{begin},{end},{},{},{mean}", run.len(), run.iter().max().unwrap()).unwrap();
            }
            begin = end;
        }
        let lines = spans.lines().count();
        let [spans, matches] = bench
            .in_turn([
                (
                    &[SIGREP, "match", "--format=csv", "--report=spans", "x > 500"],
                    &input,
                    format!("begin,end\n{spans}"),
                ),
                (
                    &[SIGREP, "match", "--format=csv", "--measure=max(x)", "--measure=mean(x)", "x > 500"],
                    &input,
                    format!("begin,end,duration,max(x),mean(x)\n{matches}"),
                ),
            ])
            .map(|run| 1000.0 * run.seconds);
        println!("| ±{noise} | {lines} | {spans:.0} | {matches:.0} | {:.2} |", matches / spans);
    }
}
