//! Occurrences, rows and summaries as users of the library see them, with what else is said of them.

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use super::detail::Detail;
use super::found::Found;
use super::public::Span;
use crate::prelude::*;
use crate::time::Time;
use crate::zone::{Bound, Timebase};

/// One occurrence of a pattern, with its named parts and its measures. Occurrences do not overlap.
///
/// ```
/// use sigrep::{Builder, Detail, Match};
///
/// let pattern = "(level > 8 as high) ; level < 2".parse()?;
/// let mut matcher = Builder::new().measure("peak=max(level)")?.build::<Match>(&pattern, &["level"])?;
/// for (time, level) in [(0, 5), (1, 9), (2, 12), (4, 1)] {
///     matcher.push_sample(time, &[level])?;
/// }
/// let found = &matcher.push_sample(7, &[5])?[0];
/// assert_eq!((found.begin(), found.end()), (&1.into(), &7.into()));
/// assert_eq!(found.part("high"), Some(1.into()..4.into()));
/// assert_eq!(found.get("peak"), Some(&Detail::Int(12)));
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Match {
    begin: Time,
    end: Time,
    names: Option<Arc<[Arc<str>]>>,
    details: Vec<Detail>,
}

impl Match {
    pub(super) fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize) -> Self {
        let Span { begin, end } = Span::read(timebase, found, index);
        Self { begin, end, names: found.detail_names.clone(), details: found.details_of(index).to_vec() }
    }

    /// Where it begins. A bound that is approached but not reached is given as its limit.
    pub fn begin(&self) -> &Time {
        &self.begin
    }

    /// Where it ends.
    pub fn end(&self) -> &Time {
        &self.end
    }

    /// How long it lasts.
    pub fn duration(&self) -> Time {
        &self.end - &self.begin
    }

    /// The bounds of the named parts and then the measures, each with the name of its column.
    pub fn details(&self) -> impl Iterator<Item = (&str, &Detail)> {
        self.names.iter().flat_map(|names| names.iter().map(|name| &**name)).zip(&self.details)
    }

    /// The detail in the column with this name, if there is such a column.
    pub fn get(&self, name: &str) -> Option<&Detail> {
        self.details().find(|(own, _)| *own == name).map(|(_, detail)| detail)
    }

    /// The period of the part with this name, if it took part.
    pub fn part(&self, name: &str) -> Option<Range<Time>> {
        match (self.get(&format!("{name}_begin"))?, self.get(&format!("{name}_end"))?) {
            (Detail::Time(begin), Detail::Time(end)) => Some(begin.clone()..end.clone()),
            _ => None,
        }
    }
}

impl fmt::Display for Match {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "begin {}  end {}  duration {}", self.begin, self.end, self.duration())?;
        self.details().try_for_each(|(name, detail)| write!(f, "  {name} {detail}"))
    }
}

/// A row of the input that is in force during a span.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub(crate) details: Vec<Detail>,
}

impl Row {
    /// The number of the span, from 1.
    pub fn span(&self) -> u64 {
        if let Some(Detail::Int(number)) = self.details.first() { *number as u64 } else { 0 }
    }

    /// The cells, as the input has them. [`Search::columns`](crate::Search::columns) has their names, after `span`.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        self.details.iter().skip(1).map(|cell| if let Detail::Text(text) = cell { text } else { "" })
    }
}

impl fmt::Display for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.span())?;
        self.cells().try_for_each(|cell| write!(f, "  {cell}"))
    }
}

/// How many occurrences one pattern has on one key and how long they last, in all or in one period.
///
/// ```
/// use sigrep::{AnyFinding, Input, Query};
///
/// let query = Query::new("temp_f > 74".parse()?).per("1d".parse()?);
/// let days = query.find::<AnyFinding>(Input::file("data/seattle_temps.csv"))?;
/// let hot = days.iter().filter(|day| matches!(&day.finding, AnyFinding::Summary(day) if day.count() > 0));
/// assert!(days.len() == 365 && hot.count() < 365);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary {
    /// The period if there is one, and then the fields of [`Report::columns`](super::Report::columns).
    pub(crate) details: Vec<Detail>,
}

impl Summary {
    /// The time or the duration in the field that is `before_last` places before the last.
    fn time(&self, before_last: usize) -> Option<&Time> {
        match self.details.iter().nth_back(before_last)? {
            Detail::Time(time) | Detail::Duration(time) => Some(time),
            _ => None,
        }
    }

    /// Where the period starts, if there are periods.
    pub fn period(&self) -> Option<&Time> {
        self.time(4)
    }

    /// The number of occurrences that begin in the period.
    pub fn count(&self) -> u64 {
        if let Some(Detail::Int(count)) = self.details.iter().nth_back(3) { *count as u64 } else { 0 }
    }

    /// The time within the period that occurrences cover, whenever they began.
    pub fn total(&self) -> Time {
        self.time(2).cloned().unwrap_or_default()
    }

    /// The whole length of the shortest occurrence that is counted, if any is.
    pub fn shortest(&self) -> Option<&Time> {
        self.time(1)
    }

    /// The whole length of the longest occurrence that is counted, if any is.
    pub fn longest(&self) -> Option<&Time> {
        self.time(0)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.period().iter().try_for_each(|period| write!(f, "period {period}  "))?;
        let [.., count, total, shortest, longest] = &self.details[..] else { return Ok(()) };
        write!(f, "count {count}  total {total}  shortest {shortest}  longest {longest}")
    }
}
