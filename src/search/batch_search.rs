//! What the searches of timed rows and of traces have in common.

use crate::batch::Batch;
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::report::Sink;
use crate::state::Snapshot;
use crate::time::Time;

/// Why a search could not take all that it was given.
#[derive(Debug)]
pub(crate) enum Stop {
    /// The input is at fault. All before the fault has taken effect, and more may follow.
    Refused(Diagnostic),
    /// A stage or the sink failed half way, so nothing more can be done.
    Failed(Diagnostic),
}

impl Stop {
    /// The error, with the name of the `input` as its place.
    pub fn into_error(self, input: Option<&str>) -> Diagnostic {
        let (Self::Refused(error) | Self::Failed(error)) = self;
        input.into_iter().fold(error, Diagnostic::file)
    }
}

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

    /// Whether all keys share the clock. Only then is `advance_to` called.
    fn shares_clock(&self) -> bool {
        false
    }

    /// The latest time that the input has told a shared clock. Earlier rows may still come if lateness is allowed.
    fn time_reached(&self) -> Option<Time> {
        None
    }

    /// For a shared clock, a time before which nothing is reported unless a row comes.
    fn next_deadline(&self) -> Option<Time> {
        None
    }

    fn advance_to(&mut self, _time: &Time, _sink: &mut Sink<'_>) -> Result<(), Stop> {
        Ok(())
    }

    /// Like [`Conditions::thresholds`](crate::eval::Conditions::thresholds).
    #[cfg(feature = "input")]
    fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        None
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error>;

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error>;

    /// What to do about a `snapshot` that does not fit, if only its patterns differ.
    #[cfg(feature = "input")]
    fn advice_on(&self, _snapshot: &Snapshot) -> Option<crate::message::Message> {
        None
    }

    fn take_notes(&mut self) -> Vec<Note> {
        Vec::new()
    }

    fn is_decided(&self) -> bool {
        false
    }

    fn reasons_for_no_match(&self) -> Vec<Note> {
        Vec::new()
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        Vec::new()
    }
}

/// The search of an input that has no rows. Such an input has no unit of time, so a saved state can only be checked for
/// damage and given back unchanged.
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
