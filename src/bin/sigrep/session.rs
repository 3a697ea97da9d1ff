//! The search of one input, with its output, its clock and its state file.

use std::time::{Duration, Instant};

use sigrep::{Batch, Diagnostic, Findings, Reader, Search, WallClock};

use crate::args::Resume;
use crate::results::Results;
use crate::state::StateFile;
use crate::terminal::{self, Progress};

pub struct Session {
    pub search: Search,
    pub results: Results,
    progress: Progress,
    clock: WallClock,
    /// The file is dropped when the run ends, so that nothing is saved afterwards.
    state: Option<StateFile>,
    save_every: Duration,
    /// Whether the end of the input is only a pause.
    pauses: bool,
    /// Since when there has been something new to save.
    unsaved_since: Option<Instant>,
    pub has_ended: bool,
}

/// Why the reading stops.
pub enum Reason<'r, 'a> {
    EndOfInput(&'r Reader<'a>),
    /// Another thread has ended the search.
    Finished,
    Signal,
    Error(Diagnostic),
}

impl Session {
    pub fn new(
        search: Search,
        results: Results,
        progress: Progress,
        state: Option<StateFile>,
        resume: &Resume,
    ) -> Self {
        let (clock, save_every, pauses) = (WallClock::new(), resume.save_every, state.is_some() && !resume.finish);
        Self { search, results, progress, clock, state, save_every, pauses, unsaved_since: None, has_ended: false }
    }

    /// Puts out all that is decided, since the next rows may be long in coming, and lets the clock run.
    pub fn start_waiting(&mut self) -> Result<(), Diagnostic> {
        self.results.flush()?;
        self.clock.start_waiting(&self.search, Instant::now());
        Ok(())
    }

    /// Takes what the wait has brought: rows, or else the end of the input.
    pub fn take(&mut self, batch: Option<&mut Batch>) -> Result<(), Diagnostic> {
        let now = Instant::now();
        self.unsaved_since.get_or_insert(now);
        self.clock.end_waiting(&mut self.search, batch.as_deref(), now, |findings| self.results.add(findings))?;
        if let Some(batch) = batch {
            self.search.push(batch, |findings| self.results.add(findings))?;
        }
        self.search.take_notes().iter().for_each(terminal::tell);
        Ok(())
    }

    fn next_save(&self) -> Option<Instant> {
        // A count is only printed at the end, and no state may cover findings that are not out.
        self.state.as_ref().filter(|_| !self.results.is_count()).and(self.unsaved_since)?.checked_add(self.save_every)
    }

    /// When there may next be something to do with no input.
    pub fn next_due(&self) -> Option<Instant> {
        self.clock.next_tick(&self.search).into_iter().chain(self.next_save()).min()
    }

    /// Passes the deadlines that the clock has reached, and saves the state if it is time to.
    pub fn do_what_is_due(&mut self) -> Result<(), Diagnostic> {
        let now = Instant::now();
        if self.clock.next_tick(&self.search).is_some_and(|tick| tick <= now) {
            self.unsaved_since.get_or_insert(now);
            self.clock.tick(&mut self.search, now, |findings| self.results.add(findings))?;
            self.results.flush()?;
        }
        self.save_if_due()
    }

    pub fn save_if_due(&mut self) -> Result<(), Diagnostic> {
        if self.next_save().is_some_and(|due| due <= Instant::now()) { self.save() } else { Ok(()) }
    }

    /// Flushes the output, and then saves the state. In that order, a crash can repeat a finding but cannot lose one.
    pub fn save(&mut self) -> Result<(), Diagnostic> {
        self.unsaved_since = None;
        let Some(file) = &self.state else { return Ok(()) };
        self.results.flush()?;
        if self.results.is_cut_off { Ok(()) } else { file.save(&self.search.snapshot()?) }
    }

    /// Reports all that is decided, and saves the state if it is sound.
    pub fn end(&mut self, reason: Reason<'_, '_>) -> Result<(), Diagnostic> {
        let outcome = if self.results.has_seen_enough() { Ok(()) } else { self.conclude(reason) };
        self.progress.finish();
        self.state = None;
        self.has_ended = true;
        outcome
    }

    fn conclude(&mut self, reason: Reason<'_, '_>) -> Result<(), Diagnostic> {
        let is_end = matches!(reason, Reason::EndOfInput(_)) && !self.pauses;
        let Self { search, results, clock, .. } = self;
        let mut sink = |findings: &Findings| results.add(findings);
        let mut outcome = match reason {
            Reason::EndOfInput(_) if !is_end => search.pause(&mut sink),
            Reason::EndOfInput(reader) => search.finish(&mut sink).and_then(|()| reader.check_end()),
            Reason::Finished => Ok(()),
            Reason::Signal => {
                clock.end_waiting(search, None, Instant::now(), &mut sink).and_then(|()| search.flush(&mut sink))
            }
            Reason::Error(error) => Err(error),
        };
        if outcome.is_err() && !search.has_stopped() {
            outcome = search.flush(&mut sink).and(outcome);
        }
        let flushed = results.flush();
        self.progress.finish();
        self.search.take_notes().iter().for_each(terminal::tell);
        flushed?;
        // A count is output too, and so must be out before the state that covers it is saved.
        if outcome.is_ok() {
            self.results.summarize(&self.search)?;
        }
        if is_end && outcome.is_ok() && !self.results.is_cut_off {
            self.state.take().map_or(Ok(()), StateFile::remove)?;
        } else if !self.search.has_stopped() {
            self.save()?;
        }
        outcome
    }
}
