//! What can go wrong in a call to the library.

use core::fmt;

use crate::pattern::PatternError;
use crate::prelude::*;
use crate::text::quoted;
use crate::time::{Time, TimeError};

/// Why a call failed.
///
/// Only [`TooManyZones`](Self::TooManyZones), [`TooManyStates`](Self::TooManyStates) and
/// [`TooMuchMemory`](Self::TooMuchMemory) stop a matcher or a monitor. After any other error it is exactly as it was before the call.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The pattern is at fault.
    Pattern(PatternError),
    /// The segment or sample starts after the signal so far ends.
    #[non_exhaustive]
    Gap {
        /// Where the signal so far ends.
        end: Time,
        /// The time that was pushed.
        start: Time,
    },
    /// The segment or sample starts at a time that already has its values.
    #[non_exhaustive]
    Overlap {
        /// How far the signal is known.
        end: Time,
        /// The time that was pushed.
        start: Time,
    },
    /// The segment does not end after it starts.
    #[non_exhaustive]
    NoLength {
        /// The segment's start.
        start: Time,
        /// The segment's end.
        end: Time,
    },
    /// The time is not a multiple of the matcher's [resolution](crate::Builder::resolution).
    #[non_exhaustive]
    Resolution {
        /// The time that was pushed.
        time: Time,
        /// The resolution.
        resolution: Time,
    },
    /// The time is too large, or too far from the first, for a matcher that has a resolution to count it.
    #[non_exhaustive]
    OutOfRange {
        /// The time that was pushed.
        time: Time,
    },
    /// There is not one value for each name.
    #[non_exhaustive]
    ValueCount {
        /// The number of names.
        expected: usize,
        /// The number of values.
        found: usize,
    },
    /// A value is text where a number or a Boolean is wanted.
    #[non_exhaustive]
    Value {
        /// The variable's name.
        name: String,
        /// The text.
        text: String,
        /// Why it is not a number.
        cause: TimeError,
    },
    /// A value is text that a preallocated matcher cannot read as a number. It has no memory for the details of
    /// [`Value`](Self::Value), or for a whole number beyond 128 bits.
    #[non_exhaustive]
    ValueAt {
        /// The place of the value among those that were pushed, from 0.
        index: usize,
    },
    /// An event is not in the closed alphabet.
    #[non_exhaustive]
    UnknownEvent {
        /// The event's name.
        name: String,
    },
    /// An option cannot be used as it is given.
    #[non_exhaustive]
    Options {
        /// What is wrong with it.
        reason: String,
    },
    /// More zones were held, or made in one step, than the limit allows.
    #[non_exhaustive]
    TooManyZones {
        /// The limit.
        limit: usize,
    },
    /// An automaton, or the work of building it, is larger than the limit on states allows.
    #[non_exhaustive]
    TooManyStates {
        /// The limit.
        limit: usize,
    },
    /// What is held for all keys together, or as history, passes the limit.
    #[non_exhaustive]
    TooMuchMemory {
        /// The limit, in bytes.
        limit: usize,
    },
    /// The signal was finished or a limit was hit, and there has been no reset since.
    Stopped,
    /// The snapshot does not match its checksum, or is not one at all.
    SnapshotDamaged,
    /// The snapshot was taken with other patterns or options.
    SnapshotMismatch,
    /// The snapshot is in a newer format than this release reads.
    #[non_exhaustive]
    SnapshotVersion {
        /// Its format version.
        version: u32,
    },
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pattern(error) => error.fmt(f),
            Self::Gap { end, start } => write!(f, "there is a gap in the signal from {end} to {start}"),
            Self::Overlap { end, start } => write!(f, "{start} overlaps the signal, which is known up to {end}"),
            Self::NoLength { start, end } => write!(f, "the segment from {start} to {end} has no length"),
            Self::Resolution { time, resolution } => {
                write!(f, "{time} is not a multiple of the resolution {resolution}")
            }
            Self::OutOfRange { time } => {
                write!(
                    f,
                    "{time} is too large or too far from the first time; reset the matcher, or use a coarser unit"
                )
            }
            Self::ValueAt { index } => {
                write!(
                    f,
                    "the value at index {index} is text, and cannot be read as a Boolean or as a number within 128 bits"
                )
            }
            Self::ValueCount { expected: 1, found } => write!(f, "expected 1 value, and got {found}"),
            Self::ValueCount { expected, found } => write!(f, "expected {expected} values, and got {found}"),
            Self::Value { name, text, cause: TimeError::NotANumber } => {
                write!(f, "{} is {}, which is not a number or a Boolean", quoted(name), quoted(text))
            }
            Self::Value { name, text, cause } => write!(f, "{} is {}, which is {cause}", quoted(name), quoted(text)),
            Self::UnknownEvent { name } => write!(f, "the event {} is not in the alphabet", quoted(name)),
            Self::Options { reason } => f.write_str(reason),
            Self::TooManyZones { limit } => write!(f, "matching passes the limit of {limit} zones"),
            Self::TooManyStates { limit } => write!(f, "the automaton passes the limit of {limit} states"),
            Self::TooMuchMemory { limit } => match limit % (1 << 20) {
                0 => write!(f, "what is held passes the memory limit of {} MiB", limit >> 20),
                _ => write!(f, "what is held passes the memory limit of {limit} bytes"),
            },
            Self::Stopped => write!(f, "matching has stopped, at the end of the signal or at a limit; reset to go on"),
            Self::SnapshotDamaged => write!(f, "the saved state is damaged"),
            Self::SnapshotMismatch => write!(f, "the saved state is for other patterns or options"),
            Self::SnapshotVersion { version } => {
                write!(f, "the saved state has format version {version}, which needs a newer sigrep")
            }
        }
    }
}

impl core::error::Error for Error {}

impl From<PatternError> for Error {
    fn from(error: PatternError) -> Self {
        Self::Pattern(error)
    }
}
