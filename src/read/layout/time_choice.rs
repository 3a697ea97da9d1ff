//! Choosing the time column, by the names and by the first rows.

use hashbrown::HashMap;

use super::clues::{Clues, Looks, looks, split_unit};
use super::record::Record;
use super::{Certainty, Layout, TimeSource, Wanted};
use crate::batch::Late;
use crate::diagnostic::Diagnostic;
use crate::pattern::resolve_option;
use crate::read::cell::marks::{self, DecimalMark};
use crate::time::Time;

/// If the first rows refute the chosen time column, only the first so many columns are tried in its place.
const MAX_TRIED: usize = 64;

/// A cell as a number, with either decimal mark.
pub(in crate::read) fn number(text: &str) -> Option<Time> {
    text.parse().ok().or_else(|| marks::plain(text, DecimalMark::Comma).parse().ok())
}

/// How the numbers of a column move from row to row, within each series.
#[derive(Default)]
struct Trend {
    rises: Vec<Time>,
    falls: usize,
    stays: usize,
}

impl Trend {
    fn advances(&self) -> bool {
        self.rises.len() > 2 && self.falls == 0
    }

    /// Whether the column goes up and down, as a measurement does. A time goes mostly one way, even if it starts again
    /// for each key or the newest row is first.
    fn wanders(&self) -> bool {
        let rises = self.rises.len();
        rises + self.falls + self.stays > 2 && rises.min(self.falls) * 5 >= rises.max(self.falls).max(1)
    }

    fn is_constant(&self) -> bool {
        self.stays > 2 && self.rises.len() + self.falls == 0
    }
}

impl Layout {
    /// Chooses the time column by the names and by the first `rows`, unless it was given.
    pub fn find_time(&mut self, rows: &[&Record], wanted: &Wanted<'_>) -> Result<(), Diagnostic> {
        let none = Record::default();
        let first = rows.first().copied().unwrap_or(&none);
        if self.timing == TimeSource::None && wanted.needs_time() {
            let as_earlier = wanted.earlier.filter(|earlier| !earlier.time_columns.is_empty()).and_then(|earlier| {
                earlier.time_columns.iter().map(|name| resolve_option(name, &self.names).ok()).collect()
            });
            let refusal = || {
                let help =
                    "name it with {--time} and, if need be, {--time-format}; without one, use {--rate} or {--duration}";
                let error = Diagnostic::options("no column looks like a time").advise(help);
                if first.line > 0 { error.line(first.line) } else { error }
            };
            (self.timing, self.certainty) = match as_earlier {
                Some(columns) => (TimeSource::of(columns), Certainty::Named),
                None if !wanted.may_number_rows() => self.choose_by_rows(first, rows, wanted).ok_or_else(refusal)?,
                None => self
                    .choose(first, None, &self.free_columns(true), &self.values)
                    .filter(|(_, certainty)| *certainty > Certainty::Fallback)
                    .unwrap_or_default(),
            };
            self.is_numbered = self.timing == TimeSource::None;
            let has_no_date = |column| matches!(looks(first.text(column), None), Some(Looks::Number | Looks::Clock));
            if matches!(self.timing, TimeSource::Time(column) if has_no_date(column)) {
                self.rival =
                    first.texts().take(self.names.len()).position(|text| looks(text, None) == Some(Looks::DateAndTime));
            }
        }
        self.unit = self.timing.columns().first().and_then(|column| split_unit(&self.names[*column]).1);
        if let TimeSource::Time(column) = self.timing {
            self.least_step = self.trend(column, rows, wanted).rises.into_iter().min();
        }
        Ok(())
    }

    /// The time column that the names suggest, with no look at any row.
    pub fn time_by_name(&self) -> Option<TimeSource> {
        self.choose(&Record::default(), None, &self.free_columns(false), &[]).map(|(timing, _)| timing)
    }

    /// How sure the choice of a time column would be for a table with this `first` row, if any column could be chosen.
    pub fn certainty_of_time(&self, first: &Record) -> Option<Certainty> {
        self.choose(first, None, &self.free_columns(false), &[]).map(|(_, certainty)| certainty)
    }

    /// Whether the time column has numbers that go up and down in the first `rows`.
    pub fn has_wandering_time(&self, rows: &[&Record], wanted: &Wanted<'_>) -> bool {
        matches!(self.timing, TimeSource::Time(column) if self.trend(column, rows, wanted).wanders())
    }

    fn trend(&self, column: usize, rows: &[&Record], wanted: &Wanted<'_>) -> Trend {
        let (mut trend, mut latest) = (Trend::default(), HashMap::new());
        for (row, now) in rows.iter().map_while(|row| Some((row, number(row.text(column))?))) {
            let series = self.series(wanted.options.pivot.is_some(), |column| row.text(column).into());
            match latest.insert(series, now.clone()) {
                Some(before) if before < now => trend.rises.push(now - before),
                Some(before) if before > now => trend.falls += 1,
                Some(_) => trend.stays += 1,
                None => {}
            }
        }
        trend
    }

    /// By column, whether it could be the time. A key never could, and nor could a value if `are_values_left_out`.
    pub(super) fn free_columns(&self, are_values_left_out: bool) -> Vec<bool> {
        let mut is_free = vec![true; self.names.len()];
        let values = self.values.iter().filter(|_| are_values_left_out);
        values.chain(&self.keys).for_each(|column| is_free[*column] = false);
        is_free
    }

    /// Chooses among the columns that no pattern reads, and checks the choice on the first `rows`. If there is no
    /// choice, or the column is constant or wanders, it chooses again among all columns that advance or have dates,
    /// even those that a pattern reads.
    fn choose_by_rows(&self, first: &Record, rows: &[&Record], wanted: &Wanted<'_>) -> Option<(TimeSource, Certainty)> {
        let (format, is_pivoted) = (wanted.options.time_format.as_deref(), wanted.options.pivot.is_some());
        let read = if is_pivoted || !wanted.reads_all { &self.values[..] } else { &[] };
        let choice = self.choose(first, format, &self.free_columns(!read.is_empty()), read);
        let trend = match &choice {
            Some((TimeSource::Time(column), _)) => Some(self.trend(*column, rows, wanted)),
            Some(_) => return choice,
            None => None,
        };
        let is_in_order = wanted.projection.late == Late::Error && wanted.projection.lateness.is_none();
        let is_refuted = |trend: &Trend| trend.is_constant() || is_in_order && trend.wanders();
        if trend.as_ref().is_some_and(|trend| !is_refuted(trend)) {
            return choice;
        }
        let (mut is_free, mut advancing) = (self.free_columns(is_pivoted), 0);
        for (column, is_free) in is_free.iter_mut().enumerate() {
            *is_free &= column < MAX_TRIED && {
                let own = self.trend(column, rows, wanted);
                advancing += usize::from(own.advances());
                // Many rows may share a time, so a constant time does not give way to a column that only counts the
                // rows.
                let only_counts = own.rises.iter().all(|step| *step == 1.into());
                own.advances() && !(only_counts && trend.as_ref().is_some_and(Trend::is_constant))
                    || looks(first.text(column), format)
                        .is_some_and(|kind| kind == Looks::DateAndTime || trend.is_some() && kind != Looks::Number)
            };
        }
        // Several columns that advance may be the parts of one time, of which none will do by itself.
        let is_evident = |(_, certainty): &(TimeSource, Certainty)| advancing == 1 || *certainty > Certainty::Fallback;
        self.choose(first, format, &is_free, &[]).filter(is_evident).or(choice)
    }

    /// The likeliest time by the names and the `first` row, among the columns that are free or have a usual name.
    /// `read` has the columns that the patterns read as values.
    pub(super) fn choose(
        &self,
        first: &Record,
        format: Option<&str>,
        is_free: &[bool],
        read: &[usize],
    ) -> Option<(TimeSource, Certainty)> {
        Clues::new(&self.names, first, format, is_free).choose(read, !self.keys.is_empty())
    }
}
