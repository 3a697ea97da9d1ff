//! The loop that `match` and `monitor` run: read a batch, search it, and write what it decides.
//!
//! With `--state`, a second thread saves at intervals and on a signal. The session is locked except while the loop
//! reads, so that thread only ever sees it between batches.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use sigrep::events::Verdict;
use sigrep::{
    AnyFinding, Batch, Diagnostic, Error, Findings, Input, OutputFormat, Query, Reader, Search, Writer, printable,
};

use crate::args::Resume;
use crate::files::Inputs;
use crate::state::StateFile;
use crate::terminal::{self, Progress, StdoutBelowBar};

/// What is printed of the findings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Lines(OutputFormat),
    Count,
    Nothing,
    /// Nothing, and the first finding ends the run.
    StopAtFirst,
}

/// What the exit status depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub findings: u64,
    /// How many of them are the verdict `accepted`.
    pub accepted: u64,
}

/// Where findings go.
struct Results {
    writer: Option<Writer<StdoutBelowBar>>,
    tally: Tally,
    /// The name of the file in hand, if there are several and each is searched by itself.
    file: Option<String>,
}

impl Results {
    fn add(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        self.tally.findings += findings.len() as u64;
        if findings.report() == sigrep::Report::Verdicts {
            let accepted = findings.iter().filter(|found| found.finding == AnyFinding::Verdict(Verdict::Accepted));
            self.tally.accepted += accepted.count() as u64;
        }
        self.writer.as_mut().map_or(Ok(()), |writer| writer.write(findings))
    }

    fn flush(&mut self) -> Result<(), Diagnostic> {
        self.writer.as_mut().map_or(Ok(()), Writer::flush)
    }
}

struct Session {
    search: Search,
    results: Results,
    output: Output,
    progress: Progress,
    /// It is taken away when the run ends, so that nothing is saved after that.
    state: Option<StateFile>,
    /// Whether there has been input since the last save.
    is_dirty: bool,
}

/// Why the loop stopped reading.
enum Reason<'r, 'a> {
    EndOfInput(&'r Reader<'a>),
    Signal,
    Error(Diagnostic),
}

impl Session {
    fn push(&mut self, batch: &mut Batch, is_live: bool) -> Result<(), Diagnostic> {
        self.is_dirty = true;
        self.search.push(batch, |findings| self.results.add(findings))?;
        self.search.take_notes().iter().for_each(terminal::tell);
        if is_live { self.results.flush() } else { Ok(()) }
    }

    fn has_seen_enough(&self) -> bool {
        self.output == Output::StopAtFirst && self.results.tally.findings > 0
    }

    /// Saves the state, once the output that it covers is out. A crash can then repeat a report, but not lose one.
    fn save(&mut self) -> Result<(), Diagnostic> {
        self.is_dirty = false;
        let Some(file) = &self.state else { return Ok(()) };
        self.results.flush()?;
        file.save(&self.search.snapshot()?)
    }

    /// Reports all that is decided, and saves the state if it is sound.
    fn end(&mut self, reason: Reason<'_, '_>) -> Result<Tally, Diagnostic> {
        let (has_seen_enough, Self { search, results, state, .. }) = (self.has_seen_enough(), &mut *self);
        let mut sink = |findings: &Findings| results.add(findings);
        let mut outcome = match reason {
            _ if has_seen_enough => return Ok(results.tally),
            Reason::EndOfInput(_) if state.is_some() => search.pause(&mut sink),
            Reason::EndOfInput(reader) => search.finish(&mut sink).and_then(|()| reader.check_end()),
            Reason::Signal => search.flush(&mut sink),
            Reason::Error(error) => Err(error),
        };
        if outcome.is_err() && !search.has_stopped() {
            outcome = search.flush(&mut sink).and(outcome);
        }
        let flushed = results.flush();
        self.progress.finish();
        self.search.take_notes().iter().for_each(terminal::tell);
        let saved = if flushed.is_ok() && !self.search.has_stopped() { self.save() } else { flushed };
        self.state = None;
        saved.and(outcome).and_then(|()| self.summarize())
    }

    fn summarize(&self) -> Result<Tally, Diagnostic> {
        let tally = self.results.tally;
        if tally.findings == 0 && self.output != Output::StopAtFirst && io::stderr().is_terminal() {
            for condition in self.search.conditions_never_held().iter().take(5) {
                terminal::note(format!("`{}` never held in this input", printable(condition)));
            }
        }
        if self.output == Output::Count {
            let file = self.results.file.as_ref().map(|file| format!("{}:", printable(file))).unwrap_or_default();
            terminal::print(format_args!("{file}{}\n", tally.findings))?;
        }
        Ok(tally)
    }
}

fn lock(session: &Mutex<Session>) -> MutexGuard<'_, Session> {
    session.lock().unwrap_or_else(PoisonError::into_inner)
}

/// What is the same for each input that is searched.
struct Job<'a> {
    query: &'a Query,
    output: Output,
    resume: &'a Resume,
    progress: Progress,
    succeeds: fn(Tally) -> bool,
}

/// Searches the `inputs`. `succeeds` says whether the exit status is 0, which is also what is returned.
pub fn run(
    query: &Query,
    inputs: Inputs,
    output: Output,
    resume: &Resume,
    progress: Progress,
    succeeds: fn(Tally) -> bool,
) -> Result<bool, Diagnostic> {
    let job = Job { query, output, resume, progress, succeeds };
    match inputs {
        Inputs::One(input) => search_input(&job, *input, None, &mut None).map(succeeds),
        Inputs::Each(_) if resume.state.is_some() => {
            Err(Diagnostic::new("--state is for one signal, and each file is searched by itself")
                .help("make them one with --combine append"))
        }
        Inputs::Each(inputs) => search_each(&job, inputs).map(succeeds),
    }
}

/// Searches each input by itself. As with grep, one that cannot be read does not stop the others.
fn search_each(job: &Job<'_>, inputs: Vec<(String, Input<'_>)>) -> Result<Tally, Diagnostic> {
    let (mut total, mut writer, mut failure) = (Tally::default(), None, None);
    for (name, input) in inputs {
        let outcome = search_input(job, input, Some(name), &mut writer);
        match outcome {
            Ok(tally) => {
                total = Tally { findings: total.findings + tally.findings, accepted: total.accepted + tally.accepted }
            }
            Err(error) if error.io_kind() == Some(io::ErrorKind::BrokenPipe) => return Err(error),
            // The last error is left for the caller to print.
            Err(error) => _ = failure.replace(error).map(|earlier| terminal::status(Err(earlier))),
        }
        if job.output == Output::StopAtFirst && total.findings > 0 {
            break;
        }
    }
    failure.map_or(Ok(total), Err)
}

fn is_about_snapshot(error: &Error) -> bool {
    matches!(error, Error::SnapshotDamaged | Error::SnapshotMismatch | Error::SnapshotVersion { .. })
}

/// Opens `input`, and takes on the saved state if there is one.
fn open<'a>(query: &Query, input: Input<'a>, state: Option<&StateFile>) -> Result<(Reader<'a>, Search), Diagnostic> {
    let Some((file, snapshot)) = state.zip(state.map(StateFile::load).transpose()?.flatten()) else {
        return query.open(input);
    };
    query
        .resume(input, &snapshot)
        .map_err(|error| if error.cause().is_some_and(is_about_snapshot) { file.refusal(error) } else { error })
}

/// Searches one input, whose lines start with `file` if that is given. `writer` is kept for the next.
fn search_input(
    job: &Job<'_>,
    input: Input<'_>,
    file: Option<String>,
    writer: &mut Option<Writer<StdoutBelowBar>>,
) -> Result<Tally, Diagnostic> {
    let &Job { query, output, resume, succeeds, .. } = job;
    let (mut state, progress) = (resume.state.clone().map(StateFile), job.progress.clone());
    let (mut reader, mut search) = open(query, input, state.as_ref())?;
    // A signal with no rows has no unit, and so no state of its own to save.
    state.take_if(|_| reader.is_empty() && search.snapshot().is_err());
    if let (Output::Lines(format), None) = (output, &writer) {
        let plain = Writer::new(progress.stdout(), format, &search);
        *writer =
            Some(if io::stdout().is_terminal() { plain.terminal(terminal::has_colour(&io::stdout())) } else { plain });
    }
    if let Some((writer, file)) = writer.as_mut().zip(file.as_ref()) {
        writer.start_file(file, &search);
    }
    let (results, saves) = (Results { writer: writer.take(), tally: Tally::default(), file }, state.is_some());
    let session = Arc::new(Mutex::new(Session { search, results, output, progress, state, is_dirty: false }));
    let is_stopping = Arc::<AtomicBool>::default();
    if saves {
        start_saving(session.clone(), is_stopping.clone(), resume.save_every, succeeds)?;
        // Find out that the state cannot be saved before any input is used up.
        lock(&session).save()?;
    }
    let is_live = reader.is_live();
    if is_live {
        lock(&session).results.flush()?;
    }
    loop {
        let next = reader.next_batch();
        let mut session = lock(&session);
        let reason = match next.and_then(|batch| batch.map(|batch| session.push(batch, is_live)).transpose()) {
            Err(error) => Reason::Error(error),
            Ok(None) => Reason::EndOfInput(&reader),
            Ok(_) if session.has_seen_enough() || session.search.is_decided() => Reason::EndOfInput(&reader),
            Ok(_) if is_stopping.load(Ordering::Relaxed) => Reason::Signal,
            Ok(_) => continue,
        };
        let outcome = session.end(reason);
        *writer = session.results.writer.take();
        return outcome;
    }
}

/// Starts the thread that saves every `interval`, and that ends the run on SIGINT or SIGTERM.
fn start_saving(
    session: Arc<Mutex<Session>>,
    is_stopping: Arc<AtomicBool>,
    interval: Duration,
    succeeds: fn(Tally) -> bool,
) -> Result<(), Diagnostic> {
    let exit = |outcome| std::process::exit(terminal::status(outcome).into());
    let (sender, signals) = mpsc::channel();
    let handler = move || match is_stopping.swap(true, Ordering::Relaxed) {
        false => _ = sender.send(()),
        // The first signal is still waiting, most likely for a full output pipe.
        true => exit(Err(Diagnostic::new("interrupted before the state was saved"))),
    };
    ctrlc::set_handler(handler).map_err(|error| Diagnostic::new(error.to_string()))?;
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || {
        loop {
            let is_signalled = signals.recv_timeout(interval) != Err(RecvTimeoutError::Timeout);
            let mut session = lock(&session);
            if session.state.is_none() {
                return;
            } else if is_signalled {
                exit(session.end(Reason::Signal).map(succeeds));
            } else if session.is_dirty
                && let Err(error) = session.save()
            {
                exit(Err(error));
            }
        }
    })?;
    Ok(())
}
