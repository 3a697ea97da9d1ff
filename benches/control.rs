//! What a controller or a long-running monitor cares about: the time of one call, and flat memory.

use std::io::Write;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use sigrep::{Batch, Clock, Matcher, Query, Report, Unit};

use crate::support::{Bench, SIGREP, heading, median, table3};

fn matcher(pattern: &str) -> Matcher {
    Matcher::new(&pattern.parse().unwrap(), &["p", "q", "r"]).unwrap()
}

pub fn run(bench: &Bench) {
    endurance(bench);
    latency(bench);
    keys(bench);
    shared_clock(bench);
    silence(bench);
}

/// The row of Table 3 that holds the most state.
const ENDURED: usize = 2;

/// Pushes so many segments through one matcher, and prints the size of its state.
pub fn endure(segments: usize) {
    let (pattern, cycle) = &table3::rows()[ENDURED];
    let mut matcher = matcher(pattern);
    let push = |(range, values): (_, [bool; 3])| matcher.push_segment(range, &values).unwrap().len();
    let zones: usize = table3::segments(cycle).take(segments).map(push).sum();
    assert_eq!(zones, table3::expected_zones(ENDURED, segments));
    println!("{}", matcher.state_size());
}

fn endurance(bench: &Bench) {
    heading(&format!("One matcher for `{}`.", table3::rows()[ENDURED].0), &["Segments", "Items held", "Peak MiB"]);
    let program = std::env::current_exe().unwrap();
    for segments in [1_000_000, 10_000_000, 100_000_000].map(|size| bench.size(size)) {
        let run = bench.once(&[program.to_str().unwrap(), "--endure-control"], segments.to_string());
        println!("| {segments} | {} | {:.1} |", run.output.trim_end(), run.mebibytes);
    }
}

fn latency(bench: &Bench) {
    heading(
        "One `push_segment`, in ns, over a million calls. Each includes reading the clock.",
        &["Pattern", "Median", "99.9%", "Worst"],
    );
    let calls = bench.size(1_000_000);
    for (row, (pattern, cycle)) in table3::rows().iter().enumerate() {
        let (mut matcher, mut zones) = (matcher(pattern), 0);
        let time = |(range, values): (_, [bool; 3])| {
            let start = Instant::now();
            zones += matcher.push_segment(range, &values).unwrap().len();
            start.elapsed().as_nanos()
        };
        let mut times: Vec<_> = table3::segments(cycle).take(calls).map(time).collect();
        assert_eq!(zones, table3::expected_zones(row, calls));
        times.sort_unstable();
        println!("| `{pattern}` | {} | {} | {} |", times[calls / 2], times[calls - calls / 1000], times[calls - 1]);
    }
}

fn keys(bench: &Bench) {
    heading(
        "Keys that each have one match of `(p ; q)%[4,7]` and then go quiet.",
        &["Keys", "Peak MiB", "With `--forget-after 1000`"],
    );
    // With fewer keys, the batches that a file is gathered into are still growing, and would be counted as keys.
    let peaks = [1_000_000, 2_000_000].map(|size| {
        let keys = bench.size(size);
        let lines = (0..keys).map(|key| format!("{key},key{key},1,1\n{},key{key},,", key + 5));
        let input = bench.write("keys.csv", std::iter::once("time,key,p,q".into()).chain(lines));
        let run = |more: &[&str]| {
            bench.run(&[&[SIGREP, "match", "-c", "--by=key", "(p ; q)%[4,7]"], more].concat(), &input, keys).mebibytes
        };
        let kept = run(&["--max-memory=8GiB"]);
        println!("| {keys} | {kept:.0} | {:.1} |", run(&["--forget-after=1000"]));
        (keys as f64, kept)
    });
    println!(
        "\nAn idle key takes {:.0} bytes.",
        (peaks[1].1 - peaks[0].1) * 1024.0 * 1024.0 / (peaks[1].0 - peaks[0].0)
    );
}

fn shared_clock(bench: &Bench) {
    let pattern = "unpaid%[1000,inf)";
    heading(
        &format!("Alerts of `{pattern}` under `--clock input`."),
        &["Keys", "Each has one row and then its alert, ms", "A row of another key while they wait, ns"],
    );
    let command = [SIGREP, "match", "--by=key", "--clock=input", "--until=+1000", "--report=alerts", pattern];
    let sizes = [1000, 100_000, 1_000_000].map(|size| bench.size(size));
    let inputs = sizes.map(|keys| {
        let lines = (0..keys).map(|key| format!("{key},{key},1"));
        let alerts = (0..keys).map(|key| format!("{key}  {}\n", key + 1000)).collect::<String>();
        (bench.write(&format!("orders-{keys}.csv"), std::iter::once("time,key,unpaid".into()).chain(lines)), alerts)
    });
    let runs = bench.in_turn(inputs.each_ref().map(|(path, alerts)| (&command[..], path.as_path(), alerts.clone())));

    let batch = |times: std::ops::Range<usize>, key: &dyn Fn(usize) -> usize, unpaid: &dyn Fn(usize) -> bool| {
        Batch::new(times.clone().collect(), vec![times.clone().map(key).collect(), times.map(unpaid).collect()])
    };
    // The idle keys have deadlines that never come, while one busy key has an alert for every four rows.
    let query = Query::new("unpaid%[1e12,inf) | <:unpaid%[1,1]".parse().unwrap());
    let query = query.by("key").clock(Clock::Input).report(Report::Alerts);
    let mut searches = sizes.map(|keys| {
        let mut search = query.start(&["key", "unpaid"], Unit::SECOND).unwrap();
        search.push(&mut batch(0..keys, &|row| row + 1, &|_| true), |_| Ok(())).unwrap();
        search.advance_to(sizes[2] + 2, |_| Ok(())).unwrap();
        (search, Vec::new())
    });
    let rows = bench.size(160_000);
    for start in (1..12).map(|round| 2 * sizes[2] + round * rows) {
        for (search, times) in &mut searches {
            let (mut busy, mut alerts) = (batch(start..start + rows, &|_| 0, &|row| matches!(row % 4, 1 | 2)), 0);
            let begun = Instant::now();
            let count = |findings: &sigrep::Findings| {
                alerts += findings.len();
                Ok(())
            };
            search.push(&mut busy, count).unwrap();
            times.push(begun.elapsed().as_nanos() as f64 / rows as f64);
            assert_eq!(alerts, rows / 4);
        }
    }
    for ((keys, run), (_, times)) in sizes.iter().zip(runs).zip(searches) {
        println!("| {keys} | {:.0} | {:.0} |", 1000.0 * run.seconds, median(times));
    }
}

/// Counts how often a monitor with a distant deadline runs at all while its input is silent.
fn silence(bench: &Bench) {
    let state = bench.write("silent.state", []);
    std::fs::remove_file(&state).unwrap();
    let mut command = Command::new(SIGREP);
    command.args(["match", "--clock=wall", "--report=alerts", "--save-every=1ms", "p%[1h,inf)", "--state"]).arg(state);
    let mut monitor = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    monitor.stdin.as_ref().unwrap().write_all(b"time,p\n0,1\n").unwrap();
    // The first figure of each thread is its nanoseconds on a processor. Only Linux has them.
    let nanoseconds = || -> Option<u64> {
        let of = |thread: std::fs::DirEntry| {
            std::fs::read_to_string(thread.path().join("schedstat")).ok()?.split(' ').next()?.parse::<u64>().ok()
        };
        std::fs::read_dir(format!("/proc/{}/task", monitor.id())).ok()?.map(|thread| of(thread.ok()?)).sum()
    };
    let pause = Duration::from_millis(bench.size(3000) as u64);
    let [before, after] = [(); 2].map(|()| {
        std::thread::sleep(pause);
        nanoseconds()
    });
    if let Some((before, after)) = before.zip(after) {
        println!("\nIn {pause:?} of silence, a monitor took {} ns of processor time.", after - before);
    }
    drop(monitor.stdin.take());
    assert!(monitor.wait_with_output().unwrap().stdout.is_empty());
}
