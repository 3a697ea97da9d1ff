//! What is reported of a match set: its zones, its occurrences, the spans that it covers, or its alerts.

mod arithmetic;
mod columns;
mod described;
mod detail;
mod findings;
mod found;
mod kinds;
mod merge;
mod occurrences;
mod public;
mod reporter;

use crate::engine::online::Needs;
pub(crate) use arithmetic::Facts;
pub(crate) use columns::{DetailColumns, MeasureColumn, check_measures};
pub use described::{Match, Row, Summary};
pub use detail::Detail;
pub use findings::Findings;
pub(crate) use findings::{Contents, Sink};
pub(crate) use found::{Found, Label, Place};
pub use kinds::{AnyFinding, Finding, Tagged};
pub(crate) use kinds::{read_all, report_of};
pub(crate) use merge::Merger;
pub(crate) use occurrences::Occurrences;
pub use public::{Alert, Span, Transition, Verdict};
pub(crate) use reporter::Reporter;

/// What a search gives a line for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Report {
    /// The exact match set, as [`Zone`](crate::Zone)s.
    #[default]
    Zones,
    /// Each maximal period that is covered by matches, as a [`Span`].
    Spans,
    /// The time at which each maximal interval of match ends opens, as an [`Alert`].
    Alerts,
    /// For each whole event trace, its [`Verdict`].
    Verdicts,
    /// The times at which each maximal interval of match ends opens and closes, as [`Transition`]s.
    Signal,
    /// Each occurrence, as `grep -o` has them, as a [`Match`].
    Matches,
    /// Each row of the input that is in force during a span, as a [`Row`].
    Rows,
    /// How many occurrences there are and how long they last, in all or [by period](crate::Query::per), as a [`Summary`].
    Summary,
}

impl Report {
    /// The name in lower case, as on the command line and in saved states.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zones => "zones",
            Self::Spans => "spans",
            Self::Alerts => "alerts",
            Self::Verdicts => "verdicts",
            Self::Signal => "signal",
            Self::Matches => "matches",
            Self::Rows => "rows",
            Self::Summary => "summary",
        }
    }

    /// The names of the fields that every such finding has. [`Search::columns`](crate::Search::columns) has them all.
    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Zones => &["begin_min", "begin_max", "end_min", "end_max", "duration_min", "duration_max", "bounds"],
            Self::Spans => &["begin", "end"],
            Self::Alerts => &["time"],
            Self::Verdicts => &["verdict", "event"],
            Self::Signal => &["time", "matched"],
            Self::Matches => &["begin", "end", "duration"],
            Self::Rows => &["span"],
            Self::Summary => &["count", "total", "shortest", "longest"],
        }
    }

    /// What the engines look for. A report that is made from another has all its fields as details.
    pub(crate) fn basis(self) -> Self {
        match self {
            Self::Rows => Self::Spans,
            Self::Summary => Self::Matches,
            own => own,
        }
    }

    /// Whether this report is made from the findings of another.
    pub(crate) fn is_derived(self) -> bool {
        self.basis() != self
    }

    pub(crate) fn needs_only_ends(self) -> bool {
        self.needs() == Needs::Ends
    }

    pub(crate) fn needs(self) -> Needs {
        match self {
            Self::Zones | Self::Verdicts => Needs::EveryMatch,
            Self::Spans | Self::Rows => Needs::Coverage,
            Self::Matches | Self::Summary => Needs::Leftmost,
            Self::Alerts | Self::Signal => Needs::Ends,
        }
    }
}
