//! What a reader is asked for.

use std::sync::Arc;

use super::policy::{Bad, Clock, Late};
use crate::pattern::Variable;
use crate::pattern::syntax::ColumnName;
use crate::time::{Length, Time, Unit};

/// The columns to read, and all else that a reader may know of what its rows are for.
#[derive(Clone, Debug)]
pub(crate) struct Projection {
    /// The columns of values. A trace has none.
    pub variables: Vec<Variable>,
    /// The columns of the key, as the user lists them.
    pub by: Option<String>,
    /// Whether a batch has one more column, after those of the key, with the text of each whole row.
    pub has_whole_rows: bool,
    pub row_kind: RowKind,
    /// The column at whose bare name samples are taken, with the text that names it. In a dump, it may be an event.
    pub sampled_at: Option<(ColumnName, Arc<str>)>,
    /// What `--from` and `--to` have given, which only the reader can understand.
    pub period: [Option<String>; 2],
    /// The most memory that a batch may take when several are joined for an input with many keys.
    pub most_gathered: usize,
    /// The limit on memory, which also bounds the window of zstd.
    pub max_memory: usize,

    // How far the rows may be faulty or out of order.
    pub bad: Bad,
    pub late: Late,
    pub lateness: Option<Length>,
    pub max_gap: Option<Length>,
    pub max_ahead: Option<Length>,
    pub clock: Clock,
    pub unique_times: bool,

    // Which parts of the search depend on the times. A guess about the times is only worth a note if some part does.
    pub has_durations: bool,
    pub has_durations_with_units: bool,
    pub prints_durations: bool,
    pub has_schedule: bool,
    /// Whether this is a trace that could as well be read as rows, so that a column of times is worth a warning.
    pub could_be_rows: bool,
}

impl Projection {
    /// How far rows may be out of order, in this `unit`.
    pub fn lateness_in(&self, unit: &Unit) -> Time {
        self.lateness.as_ref().map(|lateness| lateness.in_unit(unit)).unwrap_or_default()
    }
}

/// What one row of the input stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RowKind {
    /// Values that hold until the next row.
    Sample,
    /// An event that has a time and values.
    Event,
    /// An event that has only a name, in a trace.
    Letter,
}
