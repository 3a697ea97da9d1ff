//! What the benchmarks share. Each checks its answers, and under `cargo test --benches` runs at a
//! small size for the sake of that check alone.

pub mod table3;

use std::ffi::OsStr;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use nix::sys::resource::{UsageWho, getrusage};

pub const SIGREP: &str = env!("CARGO_BIN_EXE_sigrep");

pub struct Bench {
    /// Whether this is `cargo bench`.
    pub timed: bool,
    folder: tempfile::TempDir,
}

pub struct Run {
    pub seconds: f64,
    pub mebibytes: f64,
    pub output: String,
}

/// The peak memory of this process's children.
fn peak_mebibytes() -> f64 {
    getrusage(UsageWho::RUSAGE_CHILDREN).unwrap().max_rss() as f64
        / if cfg!(target_os = "macos") { 1024.0 * 1024.0 } else { 1024.0 }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

impl Bench {
    /// A child's peak memory starts at its parent's. So each run is started by a fresh copy of the
    /// benchmark, which is small, and which this call makes do just that.
    pub fn start() -> Self {
        let arguments: Vec<_> = std::env::args().skip(1).collect();
        if let [flag, output, program, rest @ ..] = &arguments[..]
            && flag == "--measure"
        {
            let (output, start) = (File::create(output).unwrap(), Instant::now());
            let status = Command::new(program).args(rest).stdout(output).status().unwrap();
            println!("{} {}", start.elapsed().as_secs_f64(), peak_mebibytes());
            std::process::exit(i32::from(!matches!(status.code(), Some(0 | 1))));
        }
        Self { timed: arguments.iter().any(|argument| argument == "--bench"), folder: tempfile::tempdir().unwrap() }
    }

    /// `full`, or a small part of it when only checking.
    pub fn size(&self, full: usize) -> usize {
        if self.timed { full } else { full / 200 }
    }

    pub fn write(&self, name: &str, lines: impl IntoIterator<Item = String>) -> PathBuf {
        let path = self.folder.path().join(name);
        let mut file = BufWriter::new(File::create(&path).unwrap());
        lines.into_iter().for_each(|line| writeln!(file, "{line}").unwrap());
        file.flush().map(|()| path).unwrap()
    }

    /// So many segments of a cycle as a table.
    pub fn write_cycle(&self, cycle: &table3::Cycle, segments: usize) -> PathBuf {
        let rows = table3::segments(cycle).take(segments + 1).map(|(range, values)| {
            let [p, q, r] = values.map(u8::from);
            format!("{},{p},{q},{r}", range.start)
        });
        self.write(&format!("cycle-{segments}.csv"), std::iter::once("time,p,q,r".into()).chain(rows))
    }

    /// Runs a program on an input, in a process of its own.
    pub fn once(&self, command: &[&str], input: impl AsRef<OsStr>) -> Run {
        let path = self.folder.path().join("output");
        let measured = Command::new(std::env::current_exe().unwrap())
            .arg("--measure")
            .arg(&path)
            .args(command)
            .arg(input)
            .output()
            .unwrap();
        assert!(measured.status.success(), "{command:?}: {}", String::from_utf8_lossy(&measured.stderr));
        let figures: Vec<f64> = str::from_utf8(&measured.stdout)
            .unwrap()
            .split_whitespace()
            .map(|figure| figure.parse().unwrap())
            .collect();
        Run { seconds: figures[0], mebibytes: figures[1], output: std::fs::read_to_string(path).unwrap() }
    }

    /// The median time and memory of several runs, each of which must print `expected`.
    pub fn run(&self, command: &[&str], input: &Path, expected: impl ToString) -> Run {
        let [run] = self.in_turn([(command, input, expected.to_string())]);
        run
    }

    /// Like `run` for commands that are to be compared. They take turns, so that they meet the same noise.
    pub fn in_turn<const N: usize>(&self, jobs: [(&[&str], &Path, String); N]) -> [Run; N] {
        let (mut all, mut seconds) = ([(); N].map(|()| Vec::new()), 0.0);
        while all[0].len() < if self.timed { 11 } else { 1 } && seconds < 4.0 {
            for ((command, input, expected), runs) in jobs.iter().zip(&mut all) {
                let run = self.once(command, input);
                assert!(run.output.trim_end() == expected.trim_end(), "{command:?} gave a wrong answer");
                seconds += run.seconds;
                runs.push([run.seconds, run.mebibytes]);
            }
        }
        std::array::from_fn(|job| {
            let [seconds, mebibytes] = [0, 1].map(|figure| median(all[job].iter().map(|run| run[figure]).collect()));
            Run { seconds, mebibytes, output: jobs[job].2.clone() }
        })
    }
}

/// Starts a Markdown table.
pub fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}
