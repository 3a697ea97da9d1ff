//! From the local times of a zone to times in UTC.
//!
//! When the clocks go back, an hour comes twice. A row in it is put in the pass that keeps its own series in order,
//! and if both or neither do, in the pass that is nearer to the row before. A row that is only slightly out of order counts
//! as in order, since the other pass would move it, and all rows after it, by an hour.

use std::collections::BTreeMap;
use std::ops::Range;

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::extent::{Extent, between};
use crate::batch::{Batch, Cell, Late, RowShape, TimeColumn};
use crate::diagnostic::{Diagnostic, Note};
use crate::read::layout::Wanted;
use crate::state::SavedReading;
use crate::time::{DAY, Time, TimeNotation, TimeStyle, civil_time};

pub(in crate::read) struct LocalTimes {
    zone: TimeZone,
    key_columns: Vec<usize>,
    /// The number of variables, if each row has one of them.
    pivoted: usize,
    /// Whether the rows need not be in order.
    will_be_sorted: bool,
    /// How far the user has allowed the rows to be out of order.
    lateness: Time,
    /// The steady range: local times that are far from any change of the clocks, with the offset that they all have.
    steady: (Range<Time>, Time),
    /// The latest time, and the latest step to it that was not zero.
    latest: Option<Time>,
    step: Time,
    /// By series, the time of its latest row, if that is in a repeated hour.
    in_repeated_hour: BTreeMap<String, Time>,
    extent: Extent,
    pub notes: Vec<Note>,
}

impl LocalTimes {
    pub fn new(zone: TimeZone, shape: &RowShape, wanted: &Wanted<'_>) -> Self {
        let in_repeated_hour = wanted.earlier.map_or(&[][..], |earlier| &earlier.in_repeated_hour);
        let latest = in_repeated_hour.iter().map(|(_, time)| time).max().cloned();
        // A state of an earlier release has only the times in a repeated hour. The input is then taken to have started
        // just before the latest of them.
        let only = |time: &Time| between(time - &Time::fraction(1, 1_000_000_000_000), time.clone());
        let extent = wanted.earlier.and_then(|earlier| earlier.local_times.clone()).or(latest.as_ref().map(only));
        Self {
            zone,
            key_columns: shape.key_columns.clone(),
            pivoted: if shape.is_sparse { shape.places.len() } else { 0 },
            will_be_sorted: wanted.projection.late == Late::Sort,
            lateness: wanted.projection.lateness_in(&shape.unit),
            steady: (Time::ZERO..Time::ZERO, Time::ZERO),
            latest: extent.as_ref().map(|extent| extent.last.clone()),
            step: extent.as_ref().map(|extent| extent.step.clone()).unwrap_or_default(),
            in_repeated_hour: in_repeated_hour.iter().cloned().collect(),
            extent: Extent::new(extent, wanted),
            notes: Vec::new(),
        }
    }

    pub fn save(&self, reading: &mut SavedReading) {
        reading.in_repeated_hour = self.in_repeated_hour.clone().into_iter().collect();
        reading.local_times.clone_from(&self.extent.saved);
    }

    /// Chooses among the `candidates` for the time of the first row after a restart, if there is a choice. If that row
    /// starts a replay, the order of the earlier rows is forgotten, so that each replayed row is put in the same pass
    /// as before.
    fn place_after_restart(&mut self, candidates: &[Time], length: &Time) -> Option<Time> {
        let placement = self.extent.place(candidates, length)?;
        let notation =
            TimeNotation { style: TimeStyle::Zoned, zone: Some(self.zone.clone()), ..TimeNotation::default() };
        self.notes.extend(placement.note(notation.show(&placement.time)));
        if placement.is_replay {
            self.in_repeated_hour.clear();
            self.latest = None;
            self.step = Time::ZERO;
        }
        Some(placement.time)
    }

    /// Converts the times of `batch`. Returns the rows whose times the clocks skipped, each with its error.
    pub fn convert(&mut self, batch: &mut Batch) -> Vec<(usize, Diagnostic)> {
        let (mut times, mut errors) = (TimeColumn::new(), Vec::new());
        while times.len() < batch.times.len() {
            let row = times.len();
            if self.convert_steady_rows(&batch.times, &mut times) {
                continue;
            }
            let local = batch.times.at(row);
            let time = if self.steady.0.contains(&local) {
                Some(&local - &self.steady.1)
            } else {
                self.near_change(&local, batch, row)
            };
            let Some(time) = time else {
                let message = format!("the clocks of this zone skipped {}", TimeStyle::Calendar.show(&local));
                let help = "if the times keep one offset all year, give that as the zone, such as +01:00";
                errors.push((row, Diagnostic::input(message).advise(help)));
                times.push(local);
                continue;
            };
            if let Some(latest) = self.latest.replace(time.clone()).filter(|latest| *latest != time) {
                self.step = &time - &latest;
            }
            self.extent.add(&time);
            times.push(time);
        }
        batch.times = times;
        errors
    }

    /// The fast way: converts the next of the `local` times for as long as they are in the steady range, and adds them
    /// to `converted`. Returns whether there were any.
    fn convert_steady_rows(&mut self, local: &TimeColumn, converted: &mut TimeColumn) -> bool {
        let (Some((ticks, per_unit)), (steady, offset)) = (local.as_ticks(), &self.steady) else { return false };
        let Some(offset) = offset.ticks(per_unit.into()).and_then(|own| i64::try_from(own).ok()) else { return false };
        let steady = -(-&steady.start).floor_ticks(per_unit)..steady.end.floor_ticks(per_unit);
        let in_utc = |own: &i64| own.checked_sub(offset).filter(|_| steady.contains(own));
        let ticks: Vec<i64> = ticks[converted.len()..].iter().map_while(in_utc).collect();
        let Some(last) = ticks.last() else { return false };
        let time = |ticks: &i64| Time::fraction((*ticks).into(), per_unit.into());
        let before = ticks.iter().rfind(|own| *own != last).map(time).or(self.latest.take());
        let latest = self.latest.insert(time(last));
        if let Some(before) = before.filter(|before| before != latest) {
            self.step = &*latest - &before;
        }
        self.extent.add_ticks(&ticks, per_unit);
        converted.extend_ticks(&ticks, per_unit);
        true
    }

    /// The time in UTC of a `row` whose `local` time is outside the steady range. There is none if the clocks skipped it.
    fn near_change(&mut self, local: &Time, batch: &Batch, row: usize) -> Option<Time> {
        let at = |offset: jiff::tz::Offset| local - &offset.seconds().into();
        let (first, second) = match self.zone.to_ambiguous_timestamp(civil_time(local)?).offset() {
            // A date stands for the start of its day, even where the clocks skipped midnight.
            AmbiguousOffset::Gap { before, .. } => return self.has_only_dates(&batch.times).then(|| at(before)),
            AmbiguousOffset::Fold { before, after } => (at(before), at(after)),
            AmbiguousOffset::Unambiguous { offset } => {
                self.find_steady_range(&at(offset), offset.seconds());
                self.place_after_restart(&[at(offset)], &Time::ZERO);
                return Some(at(offset));
            }
        };
        let key: Vec<_> =
            self.key_columns.iter().map(|column| format!("{:?}", batch.columns[*column].value(row))).collect();
        let variable = batch.columns[..self.pivoted].iter().position(|column| column.cells[row] != Cell::EMPTY);
        let (key, length) = (key.join(" "), &second - &first);
        let series = variable.map_or_else(|| key.clone(), |variable| format!("{key} {variable}"));
        let placed = self.place_after_restart(&[first.clone(), second.clone()], &length);
        // Times from another year's repeated hour say nothing.
        let latest_of = |name: &String| {
            self.in_repeated_hour.get(name).filter(|time| (&first - &length..&second + &length).contains(time))
        };
        let is_descending = self.will_be_sorted
            && self.step < Time::ZERO
            && self.latest.as_ref().is_some_and(|latest| *latest >= first && latest - &first <= DAY.into());
        let is_descending = is_descending && latest_of(&series).is_none_or(|own| Some(own) == self.latest.as_ref());
        // With a row an hour, the second pass shows only as a time that comes twice.
        let step = self.step.clone().max(-&self.step);
        let is_hourly = step >= length && (self.pivoted == 0 || variable.is_some());
        let (slight, tolerance) = self.tolerances(&length, &step);
        let is_within = |time: &Time, tolerance: &Time| {
            let own = latest_of(&series);
            let bound = if self.will_be_sorted { own } else { latest_of(&key) };
            let delay = bound.map(|bound| if is_descending { time - bound } else { bound - time });
            delay.is_none_or(|delay| delay <= *tolerance) && !(is_hourly && own == Some(time))
        };
        let is_second = match (is_within(&first, &tolerance), is_within(&second, &tolerance)) {
            (true, false) => false,
            (false, true) => true,
            _ => self.latest.as_ref().is_some_and(|latest| {
                latest - &first > &second - latest && (is_descending || *latest < &second + &length)
            }),
        };
        if placed.is_none() && !is_second && !is_within(&first, &slight) && is_within(&second, &slight) {
            self.notes.push(Note::warning(
                "in the hour that the clocks repeat, a row that goes back within {--lateness} is taken to be late, and not to start the second pass",
            ));
        }
        let time = placed.unwrap_or(if is_second { second } else { first });
        self.in_repeated_hour.extend([(key, time.clone()), (series, time.clone())]);
        Some(time)
    }

    /// Whether the `local` times at hand are all at midnight, and those before were a day or more apart.
    fn has_only_dates(&self, local: &TimeColumn) -> bool {
        let is_midnight = |time: Time| time.to_integer().is_some_and(|seconds| seconds % i128::from(DAY) == 0);
        let step = self.step.clone().max(-&self.step);
        local.iter().all(is_midnight) && (step == Time::ZERO || step >= (DAY - 7200).into())
    }

    /// How far a row may go back within a repeated hour of this `length` and still count as late, after rows that are
    /// this `step` apart. The first bound always applies, and the second takes in the lateness that the user allows.
    fn tolerances(&self, length: &Time, step: &Time) -> (Time, Time) {
        let part = |sixtieths: i128| length * &Time::fraction(sixtieths, 60);
        // Putting the row in the other pass would make the time leap forward. Such a leap is only implausible if it is
        // several steps long, and several times as long as the row is late.
        let most_for = |steps: i64| length - &(step * &steps.into());
        let jitter = if *step < part(45) { part(1) } else { Time::ZERO };
        let slight = part(12).min(most_for(4)).max(jitter);
        (slight.clone(), self.lateness.clone().min(part(29)).min(most_for(2)).max(slight))
    }

    /// Sets the steady range to the local times around `time`, which is in UTC and has this `offset`.
    fn find_steady_range(&mut self, time: &Time, offset: i32) {
        let seconds = time.floor().to_integer().and_then(|seconds| i64::try_from(seconds).ok());
        let Some(now) = seconds.and_then(|seconds| Timestamp::from_second(seconds).ok()) else { return };
        let next_second = now.checked_add(jiff::SignedDuration::from_secs(1)).unwrap_or(now);
        let before = self.zone.preceding(next_second).next().map_or(Timestamp::MIN, |change| change.timestamp());
        let after = self.zone.following(now).next().map_or(Timestamp::MAX, |change| change.timestamp());
        // No offset is as much as two days.
        self.steady = (Time::from(before.as_second() + 2 * DAY)..(after.as_second() - 2 * DAY).into(), offset.into());
    }
}
