//! What the searches of signals, of rows and of traces have in common.

use crate::batch::Batch;
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::report::Sink;
use crate::signal::{Signals, Stop};
use crate::state::Snapshot;
use crate::time::Time;

/// How the input stops.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Flush,
    Pause,
    Finish,
}

/// What a search of signals and one of traces each do in their own way.
pub(crate) trait BatchSearch: Send + Sync {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop>;

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop>;

    /// The signals, if they share a clock. Only then is `advance_to` called.
    fn clock(&self) -> Option<&Signals> {
        None
    }

    fn advance_to(&mut self, _time: &Time, _sink: &mut Sink<'_>) -> Result<(), Stop> {
        Ok(())
    }

    /// Like [`Conditions::thresholds`](crate::signal::Conditions::thresholds).
    #[cfg(feature = "input")]
    fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        None
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error>;

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error>;

    fn take_notes(&mut self) -> Vec<Note> {
        Vec::new()
    }

    fn is_decided(&self) -> bool {
        false
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// The search of an input that has no rows. With no unit, a saved state can only be checked for damage, and it is
/// given back as it is.
pub(super) struct NoRows(pub Option<Snapshot>);

impl BatchSearch for NoRows {
    fn push(&mut self, _: &mut Batch, _: &mut Sink<'_>) -> Result<(), Stop> {
        Err(Stop::Refused(Diagnostic::options("this search is of an input that has no rows")))
    }

    fn end(&mut self, _: Ending, _: &mut Sink<'_>) -> Result<(), Stop> {
        Ok(())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.0.clone().ok_or_else(|| Error::Options { reason: "an input with no rows has no state".into() })
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        snapshot.verify()?;
        self.0 = Some(snapshot.clone());
        Ok(())
    }
}
