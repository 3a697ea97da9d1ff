//! One search, on a thread of its own.
//!
//! The thread that called only waits, and hands over what must be fetched from Python. So it sees Ctrl-C at once,
//! whatever the search is doing, and Python's objects are used only by the thread that owns them.

use std::rc::Rc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::{Diagnostic, Findings, Input, Note, Query, WallClock};

use crate::convert::{Error, as_arguments, chosen, failure, from_json, to_json};
use crate::inputs::{Caller, Piece, Request, Source, given_up};
use crate::results::{Results, Shape};
use crate::settings::Settings;

/// How often the calling thread lets Python handle its signals.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);
/// As much as a main thread has, which the deepest patterns need.
const STACK_SIZE: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Task {
    /// Only find out how the input is read.
    Open,
    /// Read all of it, and check that every name appears.
    Read,
    /// Search to the end of the input, which ends the signals.
    Search,
    /// The same on a part of a table, in which a name of a pivot need not appear.
    SearchPart,
    /// Search to the end of the input, and save the state.
    Pause,
    Plot,
}

const TASKS: [(&str, Task); 6] = [
    ("open", Task::Open),
    ("read", Task::Read),
    ("search", Task::Search),
    ("search part", Task::SearchPart),
    ("pause", Task::Pause),
    ("plot", Task::Plot),
];

/// What the search has to show so far.
#[derive(Default)]
struct Output {
    shape: Option<Shape>,
    findings: Vec<Findings>,
    notes: Vec<Note>,
    /// The saved state or the picture, and the next deadline.
    text: Option<String>,
    deadline: Option<String>,
    outcome: Option<Result<(), Diagnostic>>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The searching thread's hold on the output. It is gone once the caller has given up.
#[derive(Clone)]
struct Outlet(Weak<Mutex<Output>>);

impl Outlet {
    fn update(&self, change: impl FnOnce(&mut Output)) -> Result<(), Diagnostic> {
        change(&mut lock(&*self.0.upgrade().ok_or_else(given_up)?));
        Ok(())
    }
}

struct Job {
    settings: Settings,
    sources: Vec<Source>,
    task: Task,
    state: Option<String>,
    outlet: Outlet,
}

impl Job {
    fn run(&self, caller: &Rc<Caller>) -> Result<(), Diagnostic> {
        let (query, mut all) = (self.settings.query()?, None);
        for (index, source) in self.sources.iter().enumerate() {
            let input = self.settings.configure(source.input(index, caller.clone()), &source.options)?;
            all = Some(match all {
                Some(earlier) => self.settings.combine(earlier, input),
                None => input,
            });
        }
        let input = all.ok_or_else(|| Diagnostic::new("there is no input"))?;
        let input = input.on_note(|note| _ = self.outlet.update(|output| output.notes.push(note.clone())));
        if self.task != Task::Plot {
            return self.search(&query, input);
        }
        let picture = self.settings.plot(&query).draw(input)?;
        self.outlet.update(|output| output.text = Some(picture))
    }

    fn search(&self, query: &Query, input: Input<'_>) -> Result<(), Diagnostic> {
        let (mut reader, mut search) = match &self.state {
            Some(state) => query.resume(input, &from_json(state)?)?,
            None => query.open(input)?,
        };
        self.outlet.update(|output| output.shape = Some(Shape::of(&reader, &search)))?;
        if self.task == Task::Open {
            return Ok(());
        } else if self.task == Task::Read {
            while reader.next_batch()?.is_some() {}
            return reader.check_end();
        }
        let sink = |findings: &Findings| self.outlet.update(|output| output.findings.push(findings.clone()));
        let (mut clock, mut has_more) = (WallClock::new(), true);
        while has_more {
            if reader.is_live() {
                clock.start_waiting(&search, Instant::now());
            }
            let batch = reader.next_batch()?;
            clock.end_waiting(&mut search, batch.as_deref(), Instant::now(), sink)?;
            has_more = batch.is_some();
            match batch {
                Some(batch) => search.push(batch, sink)?,
                None if self.task == Task::Pause => search.pause(sink)?,
                None => search.finish(sink)?,
            }
            self.outlet.update(|output| output.notes.extend(search.take_notes()))?;
        }
        match self.task {
            Task::Search => reader.check_end(),
            // An input with no rows has no state, unless it goes on from one.
            Task::Pause if self.state.is_some() || !reader.is_empty() => {
                let (state, deadline) = (to_json(&search.snapshot()?)?, search.next_deadline());
                self.outlet.update(|output| {
                    output.text = Some(state);
                    output.deadline = deadline.as_ref().map(ToString::to_string);
                })
            }
            _ => Ok(()),
        }
    }
}

#[pyclass(module = "sigrep._native")]
pub struct Run {
    output: Arc<Mutex<Output>>,
    requests: Mutex<Receiver<Request>>,
    pieces: Sender<Piece>,
}

#[pymethods]
impl Run {
    /// Starts a task on the `sources`, from a saved `state` if there is one.
    #[new]
    fn new(settings: Settings, sources: Vec<Source>, task: &str, state: Option<String>) -> PyResult<Self> {
        let (output, (ask, requests), (pieces, given)) = (Arc::default(), channel(), channel());
        let (task, outlet) = (chosen("the task", task, &TASKS).map_err(failure)?, Outlet(Arc::downgrade(&output)));
        let job = Job { settings, sources, task, state, outlet };
        let work = move || {
            // The caller takes the closing of this channel for the end, so that must come after the outcome.
            let caller = Rc::new(Caller { requests: ask, pieces: given });
            let outcome = job.run(&caller);
            _ = job.outlet.update(|output| output.outcome = Some(outcome));
        };
        std::thread::Builder::new().name("sigrep search".into()).stack_size(STACK_SIZE).spawn(work)?;
        Ok(Self { output, requests: Mutex::new(requests), pieces })
    }

    /// The next request, which is to be answered with `give`; or none, once the task is done.
    fn wait(&self, py: Python<'_>) -> PyResult<Option<Request>> {
        loop {
            match py.detach(|| lock(&self.requests).recv_timeout(SIGNAL_INTERVAL)) {
                Ok(request) => return Ok(Some(request)),
                Err(RecvTimeoutError::Timeout) => py.check_signals()?,
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        let outcome = lock(&self.output).outcome.take().ok_or_else(|| Error::new_err("sigrep has failed within"))?;
        outcome.map(|()| None).map_err(failure)
    }

    /// Takes a record batch, some bytes, or `None` for the end.
    fn give(&self, piece: Option<Bound<'_, PyAny>>) -> PyResult<()> {
        let piece = match &piece {
            None => Piece::End,
            Some(piece) => match piece.cast::<PyBytes>() {
                Ok(bytes) => Piece::Bytes(bytes.as_bytes().into()),
                Err(_) => Piece::Rows(crate::arrow::record_batch(piece)?),
            },
        };
        // If the search has ended meanwhile, the next wait says why.
        _ = self.pieces.send(piece);
        Ok(())
    }

    /// Stops the search as soon as it notices.
    fn close(&mut self) {
        self.output = Arc::default();
        self.pieces = channel().0;
        self.requests = Mutex::new(channel().1);
    }

    /// The findings since the last call, once the input is open.
    fn take(&self) -> Option<Results> {
        let mut output = lock(&self.output);
        Some(Results { shape: output.shape.clone()?, findings: std::mem::take(&mut output.findings) })
    }

    fn take_notes(&self) -> Vec<String> {
        let notes = std::mem::take(&mut lock(&self.output).notes);
        notes.iter().map(|note| note.spelled(as_arguments)).collect()
    }

    /// The saved state or the picture, and the time of the next deadline.
    fn product(&self) -> (Option<String>, Option<String>) {
        let mut output = lock(&self.output);
        (output.text.take(), output.deadline.take())
    }
}
