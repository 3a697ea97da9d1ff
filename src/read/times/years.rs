//! The year of dates that have none, where the row before does not tell it: after a restart, and where the rows of one
//! key follow all those of another.

use std::collections::BTreeMap;

use super::extent::{Extent, between, distance};
use crate::batch::{Clock, Late};
use crate::diagnostic::Note;
use crate::read::cell::calendar::{DateContext, midnight};
use crate::read::layout::Wanted;
use crate::state::{SavedExtent, SavedReading};
use crate::time::{DAY, Time, TimeStyle, civil_time};

const MONTH: i64 = 31 * DAY;

#[derive(Clone, Debug, Default)]
pub(super) struct Years {
    extent: Extent,
    /// Whether a key's rows may start before those of the key above it.
    has_blocks: bool,
    /// The series of the latest row, which is its key and any pivoted name, and the time since which all rows have had it.
    block: Option<(String, Time)>,
    /// By series, the time of its latest row, if the times went far back after that.
    ended: BTreeMap<String, Time>,
    pub notes: Vec<Note>,
}

/// The context for the dates that follow one at `time`.
fn context_at(time: &Time, dates: &DateContext) -> Option<DateContext> {
    let date = civil_time(time)?;
    Some(DateContext { year: date.year().into(), month: Some(date.month().into()), ..dates.clone() })
}

impl Years {
    /// `dates` is the context that the input starts with.
    pub fn new(wanted: &Wanted<'_>, dates: &DateContext) -> Self {
        // A state of an earlier release has only the latest month. Its times lie between the start of `--year` and the
        // end of that month.
        let by_months = || {
            let year = wanted.options.year.map_or(DateContext::default().year, i64::from);
            Some(between((midnight(year, 1, 1)? - 1).into(), (midnight(dates.year, dates.month?, 1)? + MONTH).into()))
        };
        let saved = wanted.earlier.and_then(|earlier| earlier.yearless_times.clone());
        Self {
            ended: wanted.earlier.iter().flat_map(|earlier| earlier.ended_blocks.clone()).collect(),
            extent: Extent::new(saved.or_else(by_months), wanted),
            has_blocks: wanted.projection.clock == Clock::Key || wanted.projection.late == Late::Sort,
            block: wanted.earlier.and_then(|earlier| earlier.latest_block.clone()),
            notes: Vec::new(),
        }
    }

    pub fn save(&self, reading: &mut SavedReading) {
        reading.yearless_times.clone_from(&self.extent.saved);
        reading.latest_block.clone_from(&self.block);
        reading.ended_blocks = self.ended.clone().into_iter().collect();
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
        let SavedExtent { first, greatest, .. } = self.extent.before_replay()?;
        let years = context_at(first, dates)?.year - 1..=context_at(greatest, dates)?.year + 1;
        let in_year = |year| DateContext { year, month: None, ..dates.clone() };
        let (years, times): (Vec<_>, Vec<_>) = years.filter_map(|year| Some((year, read(&mut in_year(year))?))).unzip();
        let placement = self.extent.place(&times, &(12 * MONTH).into())?;
        self.notes.extend(placement.note(TimeStyle::Calendar.show(&placement.time)));
        if placement.is_replay {
            self.block = None;
            self.ended.clear();
        }
        Some(in_year(years[times.iter().position(|time| *time == placement.time)?]))
    }

    /// The context for a row whose series differs from that of the row before. The row may go on from the row before,
    /// or start again where the block of the row before started. Once the times have gone back, it may also start where
    /// the input did. The reading that is nearest to its starting point is taken.
    fn in_new_block(
        &mut self,
        dates: &DateContext,
        series: &str,
        read: &dyn Fn(&mut DateContext) -> Option<Time>,
    ) -> Option<DateContext> {
        let (_, start) = self.block.as_ref().filter(|(own, _)| self.has_blocks && own != series)?;
        if let Some(own) = self.ended.get(series) {
            return context_at(own, dates);
        }
        let SavedExtent { first, last, .. } = self.extent.saved.as_ref()?;
        let mut onwards = dates.clone();
        let going_on = read(&mut onwards);
        let mut best = going_on.clone().map(|time| (distance(&time, last), time, None));
        let mut is_doubtful = onwards.year != dates.year && best.as_ref().is_some_and(|(far, ..)| *far > MONTH.into());
        for start in [Some(start), Some(first).filter(|_| !self.ended.is_empty())].into_iter().flatten() {
            let Some(context) = context_at(start, dates).filter(|context| context != dates) else { continue };
            let mut after = context.clone();
            let anew = read(&mut after).filter(|time| after.year >= context.year && Some(time) != going_on.as_ref());
            let Some(time) = anew else { continue };
            is_doubtful = true;
            if best.as_ref().is_none_or(|(far, ..)| distance(&time, start) < *far) {
                best = Some((distance(&time, start), time, Some(context)));
            }
        }
        let (_, time, context) = best?;
        if is_doubtful {
            let year = context_at(&time, dates)?.year;
            self.notes.push(Note::warning(format!(
                "the dates have no year, and a row of another key or name is taken to be in {year}; if it is not, add the year to the dates"
            )));
        }
        context
    }

    /// Takes the time that the row has been given.
    pub fn add(&mut self, series: String, time: &Time) {
        if self.block.as_ref().is_none_or(|(own, _)| *own != series) {
            self.ended.remove(&series);
            let last = self.extent.saved.as_ref().map(|extent| extent.last.clone());
            let ended = self.block.replace((series, time.clone())).map(|(series, _)| series).zip(last);
            self.ended.extend(ended.filter(|(_, last)| last - time > MONTH.into()));
        }
        self.extent.add(time);
    }
}
