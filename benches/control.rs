//! What a controller or a long-running monitor cares about: the time of one call, and flat memory.

mod support;

use std::time::Instant;

use sigrep::Matcher;
use support::{Bench, SIGREP, heading, table3};

fn matcher(pattern: &str) -> Matcher {
    Matcher::new(&pattern.parse().unwrap(), &["p", "q", "r"]).unwrap()
}

fn main() {
    if let [_, flag, segments] = &std::env::args().collect::<Vec<_>>()[..]
        && flag == "--endure"
    {
        return endure(segments.parse().unwrap());
    }
    let bench = Bench::start();
    endurance(&bench);
    latency(&bench);
    keys(&bench);
}

/// The row of Table 3 that holds the most state.
const ENDURED: usize = 2;

/// Pushes so many segments through one matcher, and prints the size of its state.
fn endure(segments: usize) {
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
        let run = bench.once(&[program.to_str().unwrap(), "--endure"], segments.to_string());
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
    let peaks = [100_000, 1_000_000].map(|size| {
        let keys = bench.size(size);
        let lines = (0..keys).map(|key| format!("{key},key{key},1,1\n{},key{key},,", key + 5));
        let input = bench.write("keys.csv", std::iter::once("time,key,p,q".into()).chain(lines));
        let run = |more: &[&str]| {
            bench.run(&[&[SIGREP, "match", "-c", "--by=key", "(p ; q)%[4,7]"], more].concat(), &input, keys).mebibytes
        };
        let kept = run(&[]);
        println!("| {keys} | {kept:.0} | {:.1} |", run(&["--forget-after=1000"]));
        (keys as f64, kept)
    });
    println!(
        "\nAn idle key takes {:.0} bytes.",
        (peaks[1].1 - peaks[0].1) * 1024.0 * 1024.0 / (peaks[1].0 - peaks[0].0)
    );
}
