//! Standard output and standard error: messages, colour and the progress bar.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use sigrep::{Diagnostic, Note, printable};

pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let set = |name| std::env::var_os(name).filter(|value| !value.is_empty());
    let is_wanted = stream.is_terminal() && set("NO_COLOR").is_none() && set("TERM").is_none_or(|term| term != "dumb");
    // A terminal that sets `TERM` on Windows is no console, and needs no asking.
    #[cfg(windows)]
    let is_wanted = is_wanted && (crate::windows::enable_colour() || set("TERM").is_some());
    is_wanted
}

/// Writes a line to standard error. A failure is ignored, since there is nowhere to report it.
fn say(label: &str, colour: u8, message: impl Display) {
    _ = match has_colour(&io::stderr()) {
        true => writeln!(io::stderr(), "\x1b[1;{colour}m{label}:\x1b[0m {message}"),
        false => writeln!(io::stderr(), "{label}: {message}"),
    };
}

/// Prints the error if there is one, and returns the exit status: 0 for true, 1 for false and 2 for an error.
/// A closed pipe is no error, and gives 0.
pub fn status(outcome: Result<bool, Diagnostic>) -> u8 {
    match outcome {
        Ok(found) => u8::from(!found),
        // Whoever reads the output has seen enough.
        Err(error) if error.io_kind() == Some(io::ErrorKind::BrokenPipe) => 0,
        Err(error) => {
            say("error", 31, error);
            2
        }
    }
}

pub fn warning(message: impl Display) {
    say("warning", 33, message);
}

pub fn note(message: impl Display) {
    say("note", 36, message);
}

pub fn tell(note: &Note) {
    if note.is_warning() { warning(note) } else { self::note(note) }
}

/// Like `tell`, with the name of the file before the note, unless the note starts with it.
pub fn tell_of_file(name: &str, note: &Note) {
    let (name, text) = (printable(name), note.to_string());
    let text = if text.starts_with(&*name) { text } else { format!("{name}: {text}") };
    if note.is_warning() { warning(text) } else { self::note(text) }
}

/// Writes to standard output. A closed pipe is no error, so that the exit status still tells the result.
pub fn print(text: impl Display) -> io::Result<()> {
    let mut out = io::stdout().lock();
    match out.write_all(text.to_string().as_bytes()).and_then(|()| out.flush()) {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome,
    }
}

/// How far a regular file has been read. It shows on a terminal, once the reading proves long.
#[derive(Clone)]
pub struct Progress {
    bar: ProgressBar,
    /// When to show the bar, if ever.
    due: Option<Instant>,
}

impl Progress {
    pub fn new() -> Self {
        let due = io::stderr().is_terminal().then(|| Instant::now() + Duration::from_millis(300));
        Self { bar: ProgressBar::hidden(), due }
    }

    /// Progress that is never shown.
    pub fn hidden() -> Self {
        Self { bar: ProgressBar::hidden(), due: None }
    }

    pub fn update(&mut self, read: u64, length: u64) {
        if self.due.take_if(|due| *due <= Instant::now()).is_some() {
            if let Ok(style) = ProgressStyle::with_template("{wide_bar} {percent:>3}%  {eta} left") {
                self.bar.set_style(style);
            }
            self.bar.set_length(length);
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        self.bar.set_position(read);
    }

    pub fn finish(&self) {
        self.bar.finish_and_clear();
    }

    pub fn stdout(&self) -> StdoutBelowBar {
        StdoutBelowBar(Some(self.bar.clone()).filter(|_| io::stdout().is_terminal()))
    }
}

/// Standard output. If it shares the terminal with the progress bar, the bar is hidden during each write.
pub struct StdoutBelowBar(Option<ProgressBar>);

impl Write for StdoutBelowBar {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let write = || io::stdout().write_all(bytes).map(|()| bytes.len());
        self.0.as_ref().map_or_else(write, |bar| bar.suspend(write))
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}
