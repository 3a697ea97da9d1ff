//! All the benchmarks, in one program so that it is linked once. `cargo bench -- history control` runs just those.

mod control;
mod events;
mod history;
mod matches;
mod micro;
mod support;
mod table3;
mod values;
mod workloads;

use support::Bench;

type Benchmark = (&'static str, fn(&Bench));

const BENCHMARKS: [Benchmark; 8] = [
    ("control", control::run),
    ("events", events::run),
    ("history", history::run),
    ("matches", matches::run),
    ("micro", micro::run),
    ("table3", table3::run),
    ("values", values::run),
    ("workloads", workloads::run),
];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // A benchmark runs this program again for work whose peak memory it wants by itself.
    match &arguments[..] {
        [flag, segments] if flag == "--endure-control" => return control::endure(segments.parse().unwrap()),
        [flag, rows] if flag == "--endure-matches" => return matches::endure(rows.parse().unwrap()),
        [flag, path] if flag == "--read" => return workloads::only_read(path),
        _ => {}
    }
    let bench = Bench::start();
    let named = |name: &String| BENCHMARKS.iter().find(|(own, _)| own == name).expect("no benchmark has that name");
    let chosen: Vec<_> = arguments.iter().filter(|word| !word.starts_with('-')).map(named).copied().collect();
    for (_, run) in if chosen.is_empty() { &BENCHMARKS[..] } else { &chosen } {
        run(&bench);
    }
}
