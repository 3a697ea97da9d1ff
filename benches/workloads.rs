//! The whole command on irregular signals, on sampled data, and where partial matches pile up.

use std::path::{Path, PathBuf};

use fastrand::Rng;

use crate::support::{Bench, SIGREP, heading, table3};

pub fn run(bench: &Bench) {
    irregular(bench);
    sampled(bench);
    options(bench);
    piles(bench);
    windows(bench);
    memory(bench);
}

/// The yardstick: the `csv` crate reading the records and doing nothing with them.
pub fn only_read(path: &str) {
    let (mut reader, mut record) = (csv::Reader::from_path(path).unwrap(), csv::ByteRecord::new());
    println!("{}", std::iter::from_fn(|| reader.read_byte_record(&mut record).unwrap().then_some(())).count());
}

/// Prints the time of a search beside that of only reading its input.
fn beside_csv(bench: &Bench, name: &str, arguments: &[&str], input: &Path, rows: usize, expected: impl ToString) {
    let itself = std::env::current_exe().unwrap();
    let [ours, theirs] = bench
        .in_turn([
            (&[&[SIGREP, "match"], arguments].concat(), input, expected.to_string()),
            (&[itself.to_str().unwrap(), "--read"], input, rows.to_string()),
        ])
        .map(|run| run.seconds);
    println!("| {name} | {:.0} | {:.0} | {:.2} |", 1e3 * ours, 1e3 * theirs, ours / theirs);
}

const COLUMNS: [&str; 4] = ["Input", "sigrep, ms", "`csv` crate, ms", "Ratio"];

/// A name, and how to write a time in tenths of a second and a truth.
type Spelling = (&'static str, fn(u64) -> String, fn(bool, &mut Rng) -> String, usize);

fn irregular(bench: &Bench) {
    heading(
        "A million rows of random length, in which two conditions overlap and change at random; every zone is written.",
        &COLUMNS,
    );
    let bit = |truth, _: &mut Rng| u8::from(truth).to_string();
    let float = |truth, rng: &mut Rng| format!("{:.4}", rng.f64() * 0.4 + if truth { 0.55 } else { 0.0 });
    let decimal = |tenths: u64| format!("{}.{}", tenths / 10, tenths % 10);
    let calendar = |t: u64| {
        format!(
            "2024-01-{:02}T{:02}:{:02}:{:02}.{}",
            1 + t / 864_000,
            t / 36_000 % 24,
            t / 600 % 60,
            t / 10 % 60,
            t % 10
        )
    };
    let spellings: [Spelling; 8] = [
        ("whole times", |tenths| tenths.to_string(), bit, 0),
        ("decimal times", decimal, bit, 0),
        ("calendar times", calendar, bit, 0),
        ("times from floats, with 17 digits", |tenths| (tenths as f64 * 0.1).to_string(), bit, 0),
        ("times with exponents", |tenths| format!("{:.7e}", tenths as f64 / 10.0), bit, 0),
        ("values in quotes", decimal, |truth, _| format!("\"{}\"", u8::from(truth)), 0),
        ("float thresholds", decimal, float, 0),
        ("40 columns, two used", decimal, float, 37),
    ];
    let (rows, pattern) = (bench.size(1_000_000), "(p > 0.5 ; q > 0.5)%[0.35,9]");
    for (name, time, value, others) in spellings {
        let (rng, mut now) = (&mut Rng::with_seed(1), 0);
        let header = (0..others).fold(String::from("time,p,q"), |header, column| format!("{header},c{column}"));
        let lines = (0..rows).map(|_| {
            now += rng.u64(1..6);
            (0..2 + others).fold(time(now), |line, _| line + "," + &value(rng.bool(), rng))
        });
        let input = bench.write("irregular.csv", std::iter::once(header).chain(lines));
        // The offline engine has no step in common with the online one, but may cut zones otherwise.
        let spans =
            |engine| bench.once(&[SIGREP, "match", "--report=spans", "--engine", engine, pattern], &input).output;
        let zones = bench.once(&[SIGREP, "match", "--format=csv", pattern], &input).output;
        assert!(
            spans("offline") == spans("online") && spans("offline") == covered(&zones, name.starts_with("calendar")),
            "{name}"
        );
        beside_csv(bench, name, &["--format=csv", pattern], &input, rows, zones);
    }
}

/// The spans that zones in CSV cover, as text.
fn covered(zones: &str, is_calendar: bool) -> String {
    let order = |text: &str| {
        if is_calendar { (text.to_owned(), 0.into()) } else { (String::new(), text.parse::<sigrep::Time>().unwrap()) }
    };
    let cells = zones.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>());
    let mut periods: Vec<_> = cells.map(|cells| [cells[0], cells[3]].map(|text| (order(text), text))).collect();
    periods.sort();
    periods
        .dedup_by(|[begin, end], [_, last]| (*begin <= *last).then(|| *last = last.clone().max(end.clone())).is_some());
    periods.iter().map(|[begin, end]| format!("begin {}  end {}\n", begin.1, end.1)).collect()
}

fn sampled(bench: &Bench) {
    heading("A million samples of a slow wave, against a threshold.", &COLUMNS);
    let rows = bench.size(1_000_000);
    let level = |row: usize| format!("{:.4}", 10.0 * (row as f64 / 500.0).sin());
    let above: Vec<bool> = (0..rows - 1).map(|row| level(row).parse::<f64>().unwrap() > 5.0).collect();
    let spans = above.chunk_by(|a, b| a == b).filter(|run| run[0]).count();
    for (name, before, after) in [("2 columns", 0, 0), ("8 columns", 3, 3), ("40 columns", 19, 19)] {
        let line = |time: String, other: &str, value: String| {
            format!("{time},{}{value}{}", format!("{other},").repeat(before), format!(",{other}").repeat(after))
        };
        let lines = (0..rows).map(|row| line(format!("{}.{:03}", row / 1000, row % 1000), "12.345", level(row)));
        let input = bench.write("sampled.csv", std::iter::once(line("time".into(), "other", "x".into())).chain(lines));
        beside_csv(bench, name, &["-c", "--report=spans", "x > 5"], &input, rows, spans);
    }
}

/// Jobs that go through the same path as two plain thresholds, and so should cost about as much.
fn options(bench: &Bench) {
    heading("Two million samples of two slow waves.", &["Job", "ms", "Ratio to the first", "Peak MiB"]);
    let rows = bench.size(2_000_000);
    let levels = |row: usize| [500.0, 730.0].map(|period| (1e5 * (row as f64 / period).sin()) as i64);
    let lines = (0..rows).map(|row| {
        let [x, y] = levels(row).map(|level| level as f64 / 1e4);
        format!("{}.{:03},{x:.4},{y:.4}", row / 1000, row % 1000)
    });
    let input = bench.write("waves.csv", std::iter::once("time,x,y".into()).chain(lines));
    let spans = |holds: fn([i64; 2]) -> bool| {
        let truths: Vec<bool> = (0..rows - 1).map(|row| holds(levels(row))).collect();
        truths.chunk_by(|a, b| a == b).filter(|run| run[0]).count().to_string()
    };
    let (thresholds, both_above) = ("x > 5 && y > 2", spans(|[x, y]| x > 50_000 && y > 20_000));
    let jobs: [(&[&str], String); 4] = [
        (&[thresholds], both_above.clone()),
        (&["x > y"], spans(|[x, y]| x > y)),
        (&["--max-gap=10", thresholds], both_above.clone()),
        (&["--unique-times", thresholds], both_above),
    ];
    let commands =
        jobs.each_ref().map(|(arguments, _)| [&[SIGREP, "match", "-c", "--report=spans"], *arguments].concat());
    let runs = bench.in_turn([0, 1, 2, 3].map(|job| (&commands[job][..], input.as_path(), jobs[job].1.clone())));
    for ((arguments, _), run) in jobs.iter().zip(&runs) {
        let (job, ratio) = (arguments.join(" "), run.seconds / runs[0].seconds);
        println!("| `{job}` | {:.0} | {ratio:.2} | {:.1} |", 1e3 * run.seconds, run.mebibytes);
    }
}

fn piles(bench: &Bench) {
    heading("p and q alternate, and r never holds.", &["Report", "Pattern", "200K rows, ms", "2M rows, ms", "Ratio"]);
    /// The number of lines in so many segments.
    type Lines = fn(usize) -> usize;
    let cases: [(&str, &str, Lines); 10] = [
        ("zones", "(p ; true ; r)%[0,500000]", |_| 0),
        ("zones", "(p ; true ; q ; r)%[0,500000]", |_| 0),
        ("spans", "(p ; q)+", |_| 1),
        ("spans", "(p ; q)+%[0,500000]", |_| 1),
        ("spans", "(p ; true ; q)%[0,500000]", |_| 1),
        ("spans", "(p ; true ; q) & ~(true ; r ; true)", |_| 1),
        ("alerts", "p ; true ; q", |segments| segments / 2 - 1),
        ("alerts", "p ; (true ; q)%[0,500000]", |segments| segments / 2 - 1),
        ("alerts", "p ; (~(true ; r ; true))%[600,600]", |segments| segments / 2 - 300),
        ("zones", "p ; ~(true? ; q ; true?)", |segments| segments / 2),
    ];
    let sizes = [200_000, 2_000_000].map(|size| bench.size(size));
    let inputs = sizes.map(|size| bench.write_cycle(&table3::rows()[0].1, size));
    for (report, pattern, lines) in cases {
        let command = [SIGREP, "match", "-c", "--report", report, pattern];
        let jobs = [0, 1].map(|index| (&command[..], inputs[index].as_path(), lines(sizes[index]).to_string()));
        let [small, large] = bench.in_turn(jobs).map(|run| run.seconds);
        println!("| {report} | `{pattern}` | {:.0} | {:.0} | {:.1} |", 1e3 * small, 1e3 * large, large / small);
    }
}

fn windows(bench: &Bench) {
    let columns = ["Pattern", "100K rows, ms", "1M rows, ms", "Ratio"];
    heading("Alerts on random a, b and c, rare d and no z. The window W is a tenth of the rows.", &columns);
    let signal = |name, rows: usize| {
        let mut rng = Rng::with_seed(1);
        let row = |time| {
            let [a, b, c, d] = [2, 2, 2, rows / 10].map(|odds| u8::from(rng.usize(..odds) == 0));
            format!("{time},{a},{b},{c},{d},0")
        };
        (bench.write(name, std::iter::once("time,a,b,c,d,z".into()).chain((0..rows).map(row))), rows / 10)
    };
    let sample = signal("sample.csv", 300);
    let sizes = [signal("short.csv", bench.size(100_000)), signal("long.csv", bench.size(1_000_000))];
    for pattern in [
        "(a ; true ; b ; true ; c)%(0,W]",
        "(<:a:> ; true ; <:a:> ; true ; <:a:>)%(0,W]",
        "(<:a ; true) & (!d)%[W,W]",
        "(<:a ; true) & (!z)%[500,inf)",
        "c ; (a ; true ; b)%[0,W]",
        "((a ; true ; b)%[0,W] ; c)%[0,W]",
        "(a ; true ; b)%[0,W] & ~(true ; d ; true)",
        "~(a ; true ; b)",
    ] {
        let with_window = |window: usize| pattern.replace('W', &window.to_string());
        let alerts = |engine, (input, window): &(PathBuf, usize)| {
            bench.once(&[SIGREP, "match", "--report=alerts", "--engine", engine, &with_window(*window)], input).output
        };
        // The offline engine keeps every match, and so can check only a short signal.
        assert_eq!(alerts("online", &sample), alerts("offline", &sample), "{pattern}");
        let patterns = sizes.each_ref().map(|(_, window)| with_window(*window));
        let commands = patterns.each_ref().map(|pattern| [SIGREP, "match", "--report=alerts", pattern]);
        let jobs = [0, 1].map(|size| (&commands[size][..], sizes[size].0.as_path(), alerts("online", &sizes[size])));
        let [small, large] = bench.in_turn(jobs).map(|run| run.seconds);
        println!("| `{pattern}` | {:.0} | {:.0} | {:.1} |", 1e3 * small, 1e3 * large, large / small);
    }
}

fn memory(bench: &Bench) {
    heading("Peak memory on Table 3's signals; every zone is written.", &["Pattern", "200K rows, MiB", "2M rows, MiB"]);
    for (row, (pattern, cycle)) in table3::rows().iter().enumerate() {
        let [small, large] = [200_000, 2_000_000].map(|size| {
            let run = bench.once(&[SIGREP, "match", pattern], bench.write_cycle(cycle, bench.size(size)));
            assert_eq!(run.output.lines().count(), table3::expected_zones(row, bench.size(size)));
            run.mebibytes
        });
        println!("| `{pattern}` | {small:.1} | {large:.1} |");
    }
}
