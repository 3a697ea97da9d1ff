//! The year of dates that have none, where the row before does not tell it: after a restart, and where the rows of one
//! key follow all those of another.

use super::extent::Extent;
use crate::batch::Clock;
use crate::diagnostic::Note;
use crate::read::cell::calendar::{DateContext, midnight};
use crate::read::layout::Wanted;
use crate::state::{SavedExtent, SavedReading};
use crate::time::{DAY, Time, TimeStyle, civil_time};

const MONTH: i64 = 31 * DAY;

#[derive(Clone, Debug, Default)]
pub(in crate::read) struct Years {
    extent: Extent,
    /// Whether a key's rows may start before those of the key above it.
    has_blocks: bool,
    /// The series of the latest row, which is its key and any pivoted name, and the time since which all rows have had it.
    block: Option<(String, Time)>,
    previous: Option<Time>,
    pub notes: Vec<Note>,
}

/// The context for the dates that follow one at `time`.
fn context_at(time: &Time, dates: &DateContext) -> Option<DateContext> {
    let date = civil_time(time)?;
    Some(DateContext { year: date.year().into(), month: Some(date.month().into()), ..dates.clone() })
}

fn distance(a: &Time, b: &Time) -> Time {
    (a - b).max(b - a)
}

impl Years {
    /// `dates` is the context that the input starts with.
    pub fn new(wanted: &Wanted<'_>, dates: &DateContext) -> Self {
        // An older state has only the latest month. Its times lie between the start of `--year` and the end of that.
        let by_months = || {
            let year = wanted.options.year.map_or(DateContext::default().year, i64::from);
            let first = Time::from(midnight(year, 1, 1)? - 1);
            let latest = (midnight(dates.year, dates.month?, 1)? + MONTH).into();
            Some(SavedExtent { restart: first.clone(), first, latest, step: Time::ZERO })
        };
        let saved = wanted.earlier.and_then(|earlier| earlier.yearless_times.clone());
        Self {
            previous: saved.as_ref().map(|saved| saved.latest.clone()),
            extent: Extent::new(saved.or_else(by_months), wanted),
            has_blocks: wanted.query.clock == Clock::Key,
            block: wanted.earlier.and_then(|earlier| earlier.latest_block.clone()),
            notes: Vec::new(),
        }
    }

    pub fn save(&self, reading: &mut SavedReading) {
        reading.yearless_times.clone_from(&self.extent.saved);
        reading.latest_block.clone_from(&self.block);
    }

    /// Sets `dates` to the context for the next row, which is of this `series`. `read` gives its time in a context.
    pub fn prepare(&mut self, dates: &mut DateContext, series: &str, read: &dyn Fn(&mut DateContext) -> Option<Time>) {
        if let Some(context) = self.after_restart(dates, read).or_else(|| self.in_new_block(dates, series, read)) {
            *dates = context;
        }
    }

    fn after_restart(
        &mut self,
        dates: &DateContext,
        read: &dyn Fn(&mut DateContext) -> Option<Time>,
    ) -> Option<DateContext> {
        let SavedExtent { first, latest, .. } = self.extent.before_replay()?;
        let years = context_at(first, dates)?.year - 1..=context_at(latest, dates)?.year + 1;
        let in_year = |year| DateContext { year, month: None, ..dates.clone() };
        let (years, times): (Vec<_>, Vec<_>) = years.filter_map(|year| Some((year, read(&mut in_year(year))?))).unzip();
        let placement = self.extent.place(&times, &(12 * MONTH).into())?;
        self.notes.extend(placement.note(TimeStyle::Calendar.show(&placement.time)));
        self.block.take_if(|_| placement.is_replay);
        Some(in_year(years[times.iter().position(|time| *time == placement.time)?]))
    }

    /// A row of another series goes on from the row before, or starts again where the rows of that one's series did.
    /// The nearer of the two is taken.
    fn in_new_block(
        &mut self,
        dates: &DateContext,
        series: &str,
        read: &dyn Fn(&mut DateContext) -> Option<Time>,
    ) -> Option<DateContext> {
        let (_, start) = self.block.as_ref().filter(|(own, _)| self.has_blocks && own != series)?;
        let (previous, again) = (self.previous.as_ref()?, context_at(start, dates)?);
        let mut onwards = dates.clone();
        let going_on = read(&mut onwards);
        let starting_again = if again == *dates { going_on.clone() } else { read(&mut again.clone()) };
        let starts_again = match (&going_on, &starting_again) {
            (Some(on), Some(anew)) => on != anew && distance(anew, start) < distance(on, previous),
            (on, _) => on.is_none(),
        };
        let is_doubtful = going_on != starting_again
            || onwards.year != dates.year && going_on.as_ref().is_some_and(|on| distance(on, previous) > MONTH.into());
        let taken = if starts_again { starting_again } else { going_on }?;
        if is_doubtful {
            let year = context_at(&taken, dates)?.year;
            self.notes.push(Note::warning(format!(
                "the dates have no year, and a row of another key or name is taken to be in {year}; if it is not, add the year to the dates"
            )));
        }
        starts_again.then_some(again)
    }

    /// Takes the time that the row has been given.
    pub fn add(&mut self, series: String, time: &Time) {
        self.extent.add(time);
        self.previous = Some(time.clone());
        if self.block.as_ref().is_none_or(|(own, _)| *own != series) {
            self.block = Some((series, time.clone()));
        }
    }
}
