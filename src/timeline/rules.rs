//! The options that the rules for rows depend on, and what is said when a rule is broken.

use crate::batch::{Bad, Late};
use crate::diagnostic::{Adviser, Diagnostic, DiagnosticKind};
use crate::message::{Setting, message};
use crate::time::{Time, TimeNotation, TimeStyle, zone_that_repeats};

/// The options that the rules depend on, with durations in the signal's unit.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rules {
    /// By variable, its column in a batch.
    pub places: Vec<usize>,
    /// The `places`, and then the columns that the timeline adds: the [serials](crate::eval::Conditions::serials).
    pub all_places: Vec<usize>,
    /// By serial, the column whose values it counts.
    pub timed_places: Vec<usize>,
    pub key_column: Option<usize>,
    /// Whether a batch has the length of each row in place of its time.
    pub lengths: bool,
    /// Where the signal starts, if rows have lengths.
    pub start: Time,
    pub unique_times: bool,
    /// Whether each row is an event. An empty cell is then unknown.
    pub are_events: bool,
    /// Whether every row tells the time for all keys.
    pub shares_clock: bool,
    /// Whether rows have the times of their arrival, and so are never late.
    pub stamped: bool,
    pub lateness: Option<Time>,
    pub late: Late,
    pub bad: Bad,
    pub may_lack_key: bool,
    pub max_ahead: Option<Time>,
    pub max_gap: Option<Time>,
    pub forget_after: Option<Time>,
    pub max_keys: usize,
    /// How times are shown in messages.
    pub notation: TimeNotation,
    pub adviser: Adviser,
}

impl Rules {
    /// The error for a row at `time`, which does not follow the one at `last`.
    pub(super) fn late_error(&self, last: &Time, time: &Time) -> Diagnostic {
        let show = |time| self.notation.show(time);
        if last == time {
            return Diagnostic::of(DiagnosticKind::Order, format!("two rows have the time {}", show(time)))
                .advise("leave out {--unique-times}");
        }
        let error =
            Diagnostic::of(DiagnosticKind::Order, format!("time goes back from {} to {}", show(last), show(time)));
        let error = match (self.notation.style, zone_that_repeats(time, last)) {
            _ if self.late == Late::Sort => error.advise("the row is before those of an earlier run; drop it with {--late skip}"),
            (TimeStyle::Calendar, Some(zone)) => {
                error.advise(message!["if the clocks went back, name the time zone, as in ", Setting::new("zone", zone)])
            }
            (TimeStyle::Clock, _) if *last >= (50 * 3600).into() && *last < (60 * 3600).into() && *time < (10 * 3600).into() => {
                error.advise("the first field starts again at 60, so it may be minutes, and the last hundredths; say so with {--time-format}, or for evenly spaced rows use {--rate}")
            }
            (TimeStyle::Clock, _) if last - time > (12 * 3600).into() => {
                error.advise("the times have no date, and seem to pass midnight; name a column of dates too, as {--time} takes several")
            }
            _ if self.lateness.is_some() => error.advise("allow more with {--lateness}, or drop such rows with {--late skip}"),
            _ if self.shares_clock => {
                error.advise("all keys share the clock; let rows wait with {--lateness}, or drop such rows with {--late skip}")
            }
            _ => error.advise("put the rows in order with {--late sort}").advise("drop such rows with {--late skip}"),
        };
        self.adviser.review(error)
    }
}

pub(super) fn sum_of_lengths(start: &Time, length: &Time) -> Result<Time, Diagnostic> {
    /// Lengths such as 1/2, 1/3, 1/5, … would make each sum longer and slower than the last.
    const MAX_BITS: u64 = 4096;
    let end = start + length;
    if end < *start {
        Err(Diagnostic::input(format!("the duration {length} is negative")))
    } else if end.parts().is_none() && end.to_ratio().denom().bits() > MAX_BITS {
        Err(Diagnostic::limit(format!(
            "the sum of the durations passes the limit of {MAX_BITS} bits in its denominator"
        )))
    } else {
        Ok(end)
    }
}
