//! The loop that every streaming command runs: take what is at hand, write, and wait for more.
//!
//! With `--state`, a second thread saves at intervals and on a signal. The session is locked except
//! while the loop waits for input, so that thread only ever sees it between rows, with its output
//! flushed.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::args::Resume;
use super::state::StateFile;
use super::terminal::{Progress, status};
use crate::error::Error;
use crate::read::Fault;
use crate::snapshot::Snapshot;

/// Why reading stopped short.
pub(super) enum Halt {
    /// A row is at fault. All before it stands, and can be saved.
    Input(Fault),
    /// A limit was hit or the output failed, so the state is not to be trusted.
    Fatal(Fault),
}

impl Halt {
    /// Adds a place in the input, unless it is the output that failed.
    fn place(self, add: impl FnOnce(Fault) -> Fault) -> Self {
        match self {
            Self::Input(fault) => Self::Input(add(fault)),
            Self::Fatal(fault) if fault.io_kind().is_none() => Self::Fatal(add(fault)),
            output => output,
        }
    }

    pub fn file(self, name: &str) -> Self {
        self.place(|fault| fault.file(name))
    }

    pub fn line(self, line: u64) -> Self {
        self.place(|fault| fault.line(line))
    }
}

pub(super) trait Session: Send + 'static {
    type Input;

    /// Takes the input that is at hand and flushes what it decides. Returns whether to go on.
    fn read(&mut self, input: &mut Self::Input) -> Result<bool, Halt>;

    /// Waits for more input, and returns false at its end.
    fn fill(input: &mut Self::Input) -> Result<bool, Fault>;

    /// Writes what the end of the input decides, or less if it `pauses`. Without the `input`, it was
    /// cut short, and that is always a pause.
    fn conclude(&mut self, input: Option<&mut Self::Input>, pauses: bool) -> Result<(), Halt>;

    /// Writes any last words, and says whether the exit status is 0.
    fn summarize(&mut self) -> Result<bool, Fault>;

    fn snapshot(&mut self) -> Result<Snapshot, Error>;

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error>;
}

struct Shared<S> {
    session: S,
    file: Option<StateFile>,
    progress: Progress,
    /// Whether there has been input since the last save.
    dirty: bool,
}

impl<S: Session> Shared<S> {
    fn save(&mut self) -> Result<(), Fault> {
        self.dirty = false;
        self.file.as_ref().map_or(Ok(()), |file| file.save(&self.session.snapshot()?))
    }

    /// Ends the run after reading had this `outcome`, and saves if the state is sound.
    fn end(&mut self, input: Option<&mut S::Input>, outcome: Result<(), Halt>) -> Result<bool, Fault> {
        let pauses = self.file.is_some() || input.is_none();
        let outcome = match outcome {
            Ok(()) => self.session.conclude(input, pauses),
            Err(Halt::Input(fault)) => self.session.conclude(None, true).and(Err(Halt::Input(fault))),
            fatal => fatal,
        };
        self.progress.finish();
        let ended = match outcome {
            Ok(()) => self.session.summarize().and_then(|status| self.save().map(|()| status)),
            Err(Halt::Input(fault)) => self.save().and(Err(fault)),
            Err(Halt::Fatal(fault)) => Err(fault),
        };
        self.file = None;
        ended
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn run<S: Session>(
    mut session: S,
    mut input: S::Input,
    resume: &Resume,
    progress: Progress,
) -> Result<bool, Fault> {
    let file = resume.state.clone().map(StateFile);
    file.iter().try_for_each(|file| file.load(|snapshot| session.restore(snapshot)))?;
    let shared = Arc::new(Mutex::new(Shared { session, file, progress, dirty: false }));
    let stopping = Arc::<AtomicBool>::default();
    if resume.state.is_some() {
        keep(shared.clone(), stopping.clone(), resume.save_every)?;
        // Find out that the state cannot be saved before any input is used up.
        lock(&shared).save()?;
    }
    loop {
        let mut guard = lock(&shared);
        guard.dirty = true;
        guard.progress.update();
        match guard.session.read(&mut input) {
            Ok(true) if stopping.load(Ordering::Relaxed) => return guard.end(None, Ok(())),
            Ok(true) => drop(guard),
            outcome => return guard.end(Some(&mut input), outcome.map(drop)),
        }
        match S::fill(&mut input) {
            Ok(true) => {}
            outcome => return lock(&shared).end(Some(&mut input), outcome.map(drop).map_err(Halt::Input)),
        }
    }
}

/// Starts the thread that saves every `interval`, and that ends the run on SIGINT or SIGTERM.
fn keep<S: Session>(shared: Arc<Mutex<Shared<S>>>, stopping: Arc<AtomicBool>, interval: Duration) -> Result<(), Fault> {
    let (sender, signals) = mpsc::channel();
    let handler = move || match stopping.swap(true, Ordering::Relaxed) {
        false => _ = sender.send(()),
        // The first is waiting, most likely for a full output pipe.
        true => std::process::exit(status(Err(Fault::new("interrupted before the state was saved"))).into()),
    };
    ctrlc::set_handler(handler).map_err(|error| Fault::new(error.to_string()))?;
    std::thread::Builder::new().stack_size(8 << 20).spawn(move || {
        loop {
            let signalled = signals.recv_timeout(interval) != Err(RecvTimeoutError::Timeout);
            let mut shared = lock(&shared);
            let ended = match (shared.file.is_some(), signalled) {
                (false, _) => return,
                (true, true) => Some(shared.end(None, Ok(()))),
                (true, false) => shared.dirty.then(|| shared.save().err()).flatten().map(Err),
            };
            if let Some(outcome) = ended {
                std::process::exit(status(outcome).into());
            }
        }
    })?;
    Ok(())
}
