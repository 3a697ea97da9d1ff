//! What the user may choose for rows that are late or cannot be read, and for the passing of time.

use super::rows::Dropped;
use crate::diagnostic::Diagnostic;

/// What to do with a row whose time goes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Late {
    /// Stop, with an error that names the row.
    #[default]
    Error,
    /// Drop the row, and count it.
    Skip,
    /// Hold all rows until the input ends, and then take them in order of time. Rows with one time keep their order.
    Sort,
}

/// What moves the time of a signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Clock {
    /// Only the rows of its own key.
    #[default]
    Key,
    /// Every row of the input, with a key or without.
    Input,
    /// Every row, and the system's clock while the input is silent. A [`WallClock`](crate::WallClock) sees to that.
    Wall,
}

/// What to do with a row that cannot be read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bad {
    /// Stop, with an error that names the row.
    #[default]
    Error,
    /// Drop the row, and count it. If rows have lengths and its length is known, it still takes its time.
    Skip,
    /// Take a cell that cannot be read as unknown, and count it. A row that has no time or no key, or cannot be split into
    /// cells, is dropped.
    Unknown,
}

impl Bad {
    /// The row with this `error` as one that is dropped, or else the error.
    pub(crate) fn admit(self, error: Diagnostic) -> Result<Dropped, Diagnostic> {
        match self {
            _ if error.needs_option() => Err(error),
            Self::Error => Err(error.advise("to drop the rows that cannot be read, add {--bad skip}")),
            Self::Skip | Self::Unknown => Ok(Dropped::one(error)),
        }
    }
}
