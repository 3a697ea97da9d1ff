//! The steps that the timeline makes of rows, for a pipeline to take.

use std::ops::Range;
use std::sync::Arc;

use crate::time::Time;

/// What happens to the signals, in the order of the input. A signal goes by the number of its key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    Open {
        key: usize,
        name: Option<Arc<str>>,
        time: Time,
    },
    /// Patterns that are new to a key start at `time`, with the values that it holds.
    Join {
        key: usize,
        time: Time,
    },
    /// These rows of the batch take effect, one after another.
    Rows(Range<usize>),
    /// The values are unknown from `time` until the key's next row.
    Gap {
        key: usize,
        time: Time,
    },
    /// The signal reaches `time` as it would with a row of empty cells, after a gap if there is one.
    Hold {
        key: usize,
        gap: Option<Time>,
        time: Time,
    },
    /// A shared clock reaches this time with no row.
    Time(Time),
    /// The signal ends at `time`, because the input has reached `input_time`.
    Close {
        key: usize,
        time: Time,
        input_time: Time,
    },
}

impl Step {
    /// The key that it is of, unless it is of several.
    pub fn key(&self) -> Option<usize> {
        match self {
            Self::Open { key, .. }
            | Self::Join { key, .. }
            | Self::Gap { key, .. }
            | Self::Hold { key, .. }
            | Self::Close { key, .. } => Some(*key),
            Self::Rows(_) | Self::Time(_) => None,
        }
    }
}
