//! One search, on a thread of its own.
//!
//! The thread that called only waits, and hands over what must be fetched from Python. So it sees Ctrl-C at once,
//! whatever the search is doing, and Python's objects are used only by the thread that owns them.

use std::rc::Rc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::convert::{Error, as_arguments, chosen, failure};
use crate::inputs::{Caller, Piece, Request, Source};
use crate::job::{Job, Outlet, Output, TASKS, lock};
use crate::results::Results;
use crate::settings::Settings;

/// How often the calling thread lets Python handle its signals.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);
/// As much as a main thread has, which the deepest patterns need.
const STACK_SIZE: usize = 8 << 20;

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
        Some(Results { shape: output.shape.clone()?, parts: std::mem::take(&mut output.parts) })
    }

    fn take_notes(&self) -> Vec<String> {
        let notes = std::mem::take(&mut lock(&self.output).notes);
        notes.iter().map(|note| note.spelled(as_arguments)).collect()
    }

    /// The text that the task has made, the time of the next deadline, and whether anything has matched.
    fn product(&self) -> (Option<String>, Option<String>, bool) {
        let mut output = lock(&self.output);
        (output.text.take(), output.deadline.take(), output.has_match)
    }
}
