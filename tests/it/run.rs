//! Running the command.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use sigrep::Time;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sigrep"));
    command.args(arguments).current_dir(root()).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

#[derive(Debug, PartialEq)]
pub struct Outcome {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// Runs sigrep with `input` on a pipe.
pub fn piped(arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let mut child = command(arguments).spawn().unwrap();
    let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
    let output = std::thread::scope(|scope| {
        // The command may stop reading early.
        scope.spawn(move || _ = stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Outcome { status: output.status.code().unwrap_or_else(|| panic!("{arguments:?} was killed: {err}")), out, err }
}

/// Runs sigrep on a regular file with `input`.
pub fn on_file(arguments: &[&str], input: impl AsRef<[u8]>) -> Outcome {
    let folder = Folder::new();
    std::fs::write(folder.path("input"), input).unwrap();
    piped(&[arguments, &[&folder.path("input")]].concat(), "")
}

impl Outcome {
    /// The output of a run that did not fail.
    #[track_caller]
    pub fn ok(self) -> String {
        assert!(self.status < 2, "{}", self.err);
        self.out
    }

    /// Asserts that the run failed with a message that has all of `words`, and returns its output.
    #[track_caller]
    pub fn fails(self, words: &[&str]) -> String {
        assert!(self.status == 2 && words.iter().all(|word| self.err.contains(word)), "expected {words:?} in {self:?}");
        self.out
    }
}

/// The zones of `--format csv`.
pub fn zones(csv: &str) -> Vec<[(bool, Time, Time, bool); 3]> {
    let zone = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        let closed = |side: usize| matches!(cells[6].as_bytes()[side], b'[' | b']');
        [0, 2, 4].map(|at| (closed(at), cells[at].parse().unwrap(), cells[at + 1].parse().unwrap(), closed(at + 1)))
    };
    csv.lines().filter(|line| !line.starts_with("begin_min")).map(zone).collect()
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }
}

/// The files and folders in a folder of the project, in order.
pub fn entries(folder: &str) -> Vec<PathBuf> {
    let mut paths: Vec<_> =
        std::fs::read_dir(root().join(folder)).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// A run whose input stays open.
pub struct Live {
    pub child: Child,
    stdin: Option<ChildStdin>,
    lines: Receiver<String>,
}

impl Live {
    pub fn new(arguments: &[&str]) -> Self {
        Self::of(&mut command(arguments))
    }

    pub fn of(command: &mut Command) -> Self {
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let (stdout, (sender, lines)) = (child.stdout.take().unwrap(), channel());
        std::thread::spawn(move || BufReader::new(stdout).lines().try_for_each(|line| sender.send(line.unwrap())));
        Self { stdin: child.stdin.take(), child, lines }
    }

    pub fn send(&mut self, input: impl AsRef<[u8]>) -> &mut Self {
        self.stdin.as_mut().unwrap().write_all(input.as_ref()).unwrap();
        self
    }

    /// Asserts that this line comes next, with no more input. The wait only guards against a hang.
    #[track_caller]
    pub fn expect(&mut self, line: &str) -> &mut Self {
        assert_eq!(self.lines.recv_timeout(Duration::from_secs(60)).as_deref(), Ok(line));
        self
    }

    /// Ends the input, and returns the remaining lines.
    pub fn close(&mut self) -> Vec<String> {
        self.stdin = None;
        self.child.wait().unwrap();
        self.lines.iter().collect()
    }
}
