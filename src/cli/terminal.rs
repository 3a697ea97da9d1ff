//! Standard output and standard error: messages, colour and the progress bar.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::read::{Fault, Source};
use crate::write::Medium;

fn has_colour(stream: &impl IsTerminal) -> bool {
    let set = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    stream.is_terminal() && set("NO_COLOR").is_none() && set("TERM").is_none_or(|term| term != "dumb")
}

pub(super) fn medium() -> Medium {
    Medium { terminal: io::stdout().is_terminal(), colour: has_colour(&io::stdout()) }
}

/// There is nowhere to report a failure to write to standard error.
fn say(label: &str, colour: u8, message: impl Display) {
    _ = match has_colour(&io::stderr()) {
        true => writeln!(io::stderr(), "\x1b[1;{colour}m{label}:\x1b[0m {message}"),
        false => writeln!(io::stderr(), "{label}: {message}"),
    };
}

/// The exit status of a run that found something, or did not, or failed; which it reports.
pub(super) fn status(outcome: Result<bool, Fault>) -> u8 {
    match outcome {
        Ok(found) => u8::from(!found),
        // Whoever reads the output has seen enough.
        Err(fault) if fault.io_kind() == Some(io::ErrorKind::BrokenPipe) => 0,
        Err(fault) => {
            say("error", 31, fault);
            2
        }
    }
}

pub(super) fn warning(message: impl Display) {
    say("warning", 33, message);
}

pub(super) fn note(message: impl Display) {
    say("note", 36, message);
}

pub(super) fn print(text: impl Display) -> io::Result<()> {
    let mut out = io::stdout().lock();
    out.write_all(text.to_string().as_bytes()).and_then(|()| out.flush())
}

/// How far a regular file has been read. It shows on a terminal, once the reading proves long.
#[derive(Clone)]
pub(super) struct Progress {
    bar: ProgressBar,
    read: Arc<AtomicU64>,
    /// When to show the bar, if ever.
    due: Option<Instant>,
}

impl Progress {
    pub fn new(source: &Source) -> Self {
        let length = source.file.as_ref().map(|(_, length)| *length).filter(|_| io::stderr().is_terminal());
        let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
        Self { bar, read: source.progress.clone(), due: length.map(|_| Instant::now() + Duration::from_millis(300)) }
    }

    pub fn update(&mut self) {
        if self.due.take_if(|due| *due <= Instant::now()).is_some() {
            ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left")
                .into_iter()
                .for_each(|style| self.bar.set_style(style));
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(self.read.load(Ordering::Relaxed));
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }

    /// Standard output, with the bar taken down for each write if they share the terminal.
    pub fn stdout(&self) -> Box<dyn Write + Send> {
        Box::new(Results(Some(self.bar.clone()).filter(|_| io::stdout().is_terminal())))
    }
}

struct Results(Option<ProgressBar>);

impl Write for Results {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = || io::stdout().write_all(bytes).map(|()| bytes.len());
        self.0.as_ref().map_or_else(write, |bar| bar.suspend(write))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
