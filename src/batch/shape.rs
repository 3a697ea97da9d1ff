//! What a search is told about its rows, by a reader or by the caller.

use jiff::tz::TimeZone;

use super::joined_keys::join_keys;
use super::rows::Batch;
use crate::diagnostic::{Adviser, Diagnostic};
use crate::pattern::Labels;
use crate::pattern::syntax::ColumnName;
use crate::prelude::*;
use crate::text::quoted;
use crate::time::{GivenTime, Length, Period, Time, TimeNotation, TimeStyle, Unit};

/// All that a search must know of its batches before the first.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowShape {
    /// The number of columns in a batch.
    pub width: usize,
    /// The column of each variable. A trace has its events as its one variable.
    pub places: Vec<usize>,
    pub key_columns: Vec<usize>,
    pub key_names: Vec<String>,
    /// For each variable, the unit of its column if the column's type is a duration. It is empty for a format without
    /// types.
    pub ticks: Vec<Option<Unit>>,
    /// The variables that are signals of CAN, with the labels of their values.
    pub labels: Vec<(ColumnName, Labels)>,
    /// If whole rows are reported, the names of their cells.
    pub row_names: Vec<String>,
    pub unit: Unit,
    pub style: TimeStyle,
    pub zone: Option<TimeZone>,
    /// Whether each row has only some of the variables, as in a pivoted table.
    pub is_sparse: bool,
    /// Whether it is natural for a row to have no key, as it is for an object of JSON.
    pub may_lack_key: bool,
    /// Whether the rows have been sorted already, if that was asked for.
    pub is_sorted: bool,
    /// Where time starts, if rows have lengths.
    pub start: Time,
    pub timing: Timing,
    /// Whether rows may be slow to come, so that each batch is reported on as far as it goes.
    pub live: bool,
    /// How long the last row of a signal lasts.
    pub until: Option<GivenTime>,
    /// What `--from` and `--to` have given.
    pub period: Period,
    /// Whether rows that are events have no times, and so come at a rate of one.
    pub is_numbered: bool,
    /// The variable at which samples are taken, if it is an event of a dump. Its value is the time of its latest trigger.
    pub event_variable: Option<usize>,
    /// Whether the input has no rows, and so nothing from which to tell the unit.
    pub is_empty: bool,
    pub adviser: Adviser,
}

impl RowShape {
    /// The column that has the key. Several are joined into one more column.
    pub fn key_column(&self) -> Option<usize> {
        if self.key_columns.len() > 1 { Some(self.width) } else { self.key_columns.first().copied() }
    }

    /// Adds the joined column to `batch`, if the key has several columns.
    pub fn add_joined_key(&self, batch: &mut Batch) {
        if self.key_columns.len() > 1 {
            let joined = join_keys(&mut batch.columns, &self.key_columns);
            batch.columns.push(joined);
        }
    }

    /// The columns of the variables, and then those of the key.
    pub fn used_columns(&self) -> Vec<usize> {
        [&self.places[..], &self.key_columns].concat()
    }

    /// The names that the columns of the key have in an output. A single column is called `key`. Several keep their own
    /// names, with `key_` before any name that `is_taken` by another column.
    pub fn key_columns_beside(&self, is_taken: impl Fn(&str) -> bool) -> Vec<String> {
        let name = |own: &String| if is_taken(own) { format!("key_{own}") } else { own.clone() };
        if self.key_names.len() == 1 { vec!["key".into()] } else { self.key_names.iter().map(name).collect() }
    }

    pub fn notation(&self) -> TimeNotation {
        TimeNotation { style: self.style, zone: self.zone.clone(), unit: self.unit.clone() }
    }

    /// Whether each row has a time, rather than a length.
    pub fn has_times(&self) -> bool {
        matches!(self.timing, Timing::Times | Timing::RepeatedTimes | Timing::Stamps)
    }
}

/// What the times of a batch are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[cfg_attr(not(feature = "input"), expect(dead_code, reason = "only readers make the other kinds"))]
pub(crate) enum Timing {
    /// Each row has a time of its own.
    #[default]
    Times,
    /// Each row has a time, in a format that gives several rows the same time even if the user promises unique times.
    RepeatedTimes,
    /// Each row gets the time of its arrival.
    Stamps,
    /// The length of each row: as the format has it, from a column, or so many seconds at a fixed rate.
    Lengths,
    DurationColumn,
    Period(Time),
}

/// Reads the value of an `option`: a duration after `+`, for times in this `unit`, or else a time that `read` understands.
pub(crate) fn given_time(
    text: Option<&str>,
    option: &'static str,
    unit: &Unit,
    read: impl FnOnce(&str) -> Result<Option<Time>, Diagnostic>,
) -> Result<Option<GivenTime>, Diagnostic> {
    let Some(text) = text else { return Ok(None) };
    let Some(text) = text.trim().strip_prefix('+') else { return Ok(read(text)?.map(GivenTime::At)) };
    let length = text.parse::<Length>().ok().filter(|length| length.amount >= Time::ZERO);
    let refusal =
        || Diagnostic::in_option(option, format!("{} is not a duration", quoted(text))).advise("write one as in +90s");
    Ok(Some(GivenTime::After(length.ok_or_else(refusal)?.in_unit(unit))))
}

/// The period between two bounds, unless they are plainly the wrong way round.
pub(crate) fn period(from: Option<GivenTime>, to: Option<GivenTime>) -> Result<Period, Diagnostic> {
    match (&from, &to) {
        (Some(GivenTime::At(from)), Some(GivenTime::At(to)))
        | (Some(GivenTime::After(from)), Some(GivenTime::After(to)))
            if from > to =>
        {
            Err(Diagnostic::options("{--from} is after {--to}")
                .advise("a duration such as +90s counts from the first row"))
        }
        _ => Ok(Period { from, to }),
    }
}
