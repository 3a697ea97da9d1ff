//! The loop that `match` and `monitor` run: read a batch, search it, and write what it decides.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use sigrep::{Diagnostic, Error, Input, Query, Reader, Search, Snapshot};

use crate::ahead::{Event, Searched, Task, search_ahead};
use crate::args::Resume;
use crate::files::{Inputs, watched_input};
use crate::results::{Output, Results, Success};
use crate::session::{Reason, Session};
use crate::state::StateFile;
use crate::terminal::{self, Progress, tell_of_file};
use crate::timer::SharedSession;

/// What is the same for each input that is searched.
struct Job<'a> {
    query: &'a Query,
    resume: &'a Resume,
    progress: Progress,
    results: Results,
}

/// Searches the `inputs`, and returns whether the exit status is 0.
pub fn run(
    query: &Query,
    inputs: Inputs<'_>,
    output: Output,
    resume: &Resume,
    progress: Progress,
    success: Success,
) -> Result<bool, Diagnostic> {
    let mut job = Job { query, resume, progress, results: Results::new(output, success) };
    match inputs {
        Inputs::One(input) => job.search(*input, None)?,
        Inputs::Each(..) if resume.state.is_some() => {
            return Err(Diagnostic::new("--state is for one signal, and each file is searched by itself")
                .help("make them one with --combine append"));
        }
        Inputs::Each(paths, configure) => {
            let task = Task { query, configure, output, is_over: &AtomicBool::new(false) };
            std::thread::scope(|scope| {
                let outcome = job.search_each(task, paths.iter().zip(search_ahead(scope, task, paths)));
                task.is_over.store(true, Ordering::Relaxed);
                outcome
            })?;
        }
    }
    Ok(job.results.is_success())
}

impl Job<'_> {
    /// Searches each file by itself, unless another thread already has. As with grep, a file that cannot be read does
    /// not stop the others.
    fn search_each<'a>(
        &mut self,
        task: Task<'_>,
        files: impl Iterator<Item = (&'a PathBuf, Option<Searched>)>,
    ) -> Result<(), Diagnostic> {
        let mut failure = None;
        for (path, searched) in files {
            let name = path.to_string_lossy().into_owned();
            let outcome = if let Some(searched) = searched {
                self.put_out(searched, &name)
            } else {
                let (input, file) = ((task.configure)(watched_input(Some(path), &self.progress)), name.clone());
                self.search(input.on_note(move |note| tell_of_file(&name, note)), Some(file))
            };
            // The last error is left for the caller to print.
            if let Err(error) = outcome
                && let Some(earlier) = failure.replace(error)
            {
                terminal::status(Err(earlier));
            }
            if self.results.has_seen_enough() {
                break;
            }
        }
        failure.map_or(Ok(()), Err)
    }

    /// Puts out what another thread has found in the file with this name.
    fn put_out(&mut self, Searched { search, events, tally }: Searched, name: &str) -> Result<(), Diagnostic> {
        let shared = self.start(search, Some(name.into()), None);
        let mut session = shared.lock();
        let outcome = events.iter().try_for_each(|event| {
            match event {
                Event::Findings(findings) => session.results.add(findings)?,
                Event::NoteOnInput(note) => tell_of_file(name, note),
                Event::NoteOnSearch(note) => terminal::tell(note),
            }
            Ok(())
        });
        session.results.set_tally(tally);
        let outcome = session.end(outcome.map_or_else(Reason::Error, |()| Reason::Finished));
        std::mem::swap(&mut self.results, &mut session.results);
        outcome
    }

    /// Searches one input, whose lines start with `file` if that is given.
    fn search(&mut self, input: Input<'_>, file: Option<String>) -> Result<(), Diagnostic> {
        let mut state = self.resume.state.as_deref().map(StateFile::claim).transpose()?;
        let snapshot = state.as_ref().map(StateFile::load).transpose()?.flatten();
        let early = snapshot.as_ref().and_then(|snapshot| self.query.resume_without_rows(&input, snapshot));
        let (shared, outcome);
        if let Some(search) = early {
            // The saved deadlines pass even if the first row is long in coming.
            shared = self.start(search, file, state);
            outcome = self.prepare(&shared).and_then(|()| wait(&shared)).and_then(|()| {
                let (reader, mut search) = self.open(input, snapshot.as_ref())?;
                let mut session = shared.lock();
                search.restore(&session.search.snapshot()?)?;
                session.search = search;
                Ok(reader)
            });
        } else {
            let (reader, mut search) = self.open(input, snapshot.as_ref())?;
            // A signal with no rows has no unit, and so no state of its own to save.
            state.take_if(|_| reader.is_empty() && search.snapshot().is_err());
            shared = self.start(search, file, state);
            outcome = self.prepare(&shared).map(|()| reader);
            if outcome.as_ref().is_ok_and(Reader::is_live) {
                wait(&shared)?;
            }
        }
        drop(snapshot);
        let outcome = match outcome {
            Ok(reader) => read_to_end(&shared, reader),
            Err(error) => shared.lock().end(Reason::Error(error)),
        };
        std::mem::swap(&mut self.results, &mut shared.lock().results);
        outcome
    }

    /// Opens `input`, and takes on the saved state if there is one.
    fn open<'a>(&self, input: Input<'a>, snapshot: Option<&Snapshot>) -> Result<(Reader<'a>, Search), Diagnostic> {
        let Some((snapshot, path)) = snapshot.zip(self.resume.state.as_ref()) else { return self.query.open(input) };
        self.query.resume(input, snapshot).map_err(|error| match error.cause() {
            Some(Error::SnapshotDamaged | Error::SnapshotMismatch | Error::SnapshotVersion { .. }) => {
                crate::state::refusal(path, error)
            }
            _ => error,
        })
    }

    /// Starts a session, and moves the results into it. The caller takes them back when the session ends.
    fn start(&mut self, search: Search, file: Option<String>, state: Option<StateFile>) -> Arc<SharedSession> {
        let mut results = std::mem::replace(&mut self.results, Results::new(Output::Nothing, Success::AnyFinding));
        results.start(&search, file, &self.progress);
        SharedSession::new(Session::new(search, results, self.progress.clone(), state, self.resume))
    }

    /// Sets up the pause on signals, and saves the state once, so that a failure to save shows before any input is used
    /// up.
    fn prepare(&self, shared: &Arc<SharedSession>) -> Result<(), Diagnostic> {
        if self.resume.state.is_some() {
            shared.pause_on_signals()?;
        }
        shared.lock().save()
    }
}

/// Flushes the output, and has the timer thread act for the session while this thread waits for input.
fn wait(shared: &Arc<SharedSession>) -> Result<(), Diagnostic> {
    let mut session = shared.lock();
    session.start_waiting()?;
    shared.wake_by(if shared.is_stopping() { Some(std::time::Instant::now()) } else { session.next_due() })
}

fn read_to_end(shared: &Arc<SharedSession>, mut reader: Reader<'_>) -> Result<(), Diagnostic> {
    let is_live = reader.is_live();
    loop {
        let next = reader.next_batch();
        let mut session = shared.lock();
        let has_more = next.and_then(|batch| {
            let has_rows = batch.is_some();
            session.take(batch)?;
            if has_rows {
                session.save_if_due()?;
            }
            if has_rows && is_live {
                session.start_waiting()?;
                shared.wake_by(session.next_due())?;
            }
            Ok(has_rows && !session.results.has_seen_enough() && !session.search.is_decided())
        });
        match has_more {
            Err(error) => return session.end(Reason::Error(error)),
            Ok(false) => return session.end(Reason::EndOfInput(&reader)),
            Ok(true) if shared.is_stopping() => return session.end(Reason::Signal),
            Ok(true) => {}
        }
    }
}
