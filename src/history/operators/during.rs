//! `during(schedule)`.

use core::ops::Range;

use jiff::Timestamp;

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::{MAX_TICKS, Tick};
use crate::pattern::Schedule;
use crate::time::{Time, TimeNotation, Unit};

/// It queues the position at which the schedule next changes.
///
/// While its operand is 1, the other tests of the condition decide the condition by themselves. The result is then
/// unknown and never changes. So with `open && during(…)`, a key on which `open` is false is never woken for it.
#[derive(Clone, Debug)]
pub(super) struct During<T> {
    schedule: Schedule,
    calendar: TimeNotation,
    scale: i64,
    /// The latest answer, which mostly serves other keys too: from when it holds, the truth, and until when.
    known: Option<(T, Option<bool>, Option<T>)>,
}

impl<T: Tick> During<T> {
    pub fn new(schedule: &Schedule, calendar: &TimeNotation, scale: i64) -> Self {
        Self { schedule: schedule.clone(), calendar: calendar.clone(), scale, known: None }
    }

    /// Whether the schedule is on, and until when at least. Outside the range of dates, the truth is unknown.
    #[inline(never)]
    fn look_up(&self, now: &Time) -> (Option<bool>, Option<Time>) {
        let (TimeNotation { unit, zone, .. }, Range { start, end }) =
            (&self.calendar, calendar_range(&self.calendar.unit));
        let second = (now * unit.seconds()).floor().to_integer().and_then(|whole| whole.try_into().ok());
        let Some(instant) = second.and_then(|second| Timestamp::from_second(second).ok()) else {
            return (None, Some(start).filter(|start| now < start));
        };
        let offset = zone.as_ref().map_or(0, |zone| zone.to_offset(instant).seconds().into());
        let (is_on, lasts) = self.schedule.at(instant.as_second() + offset);
        let clocks_change = zone.as_ref().and_then(|zone| zone.following(instant).next());
        let until = clocks_change
            .iter()
            .map(|change| change.timestamp().as_second())
            .fold(instant.as_second() + lasts, i64::min);
        (Some(is_on), Some(in_unit(until, unit).min(end)))
    }
}

fn in_unit(second: i64, unit: &Unit) -> Time {
    Time::from(second).checked_div(unit.seconds()).unwrap_or_default()
}

/// The times that have dates.
pub(in crate::history) fn calendar_range(unit: &Unit) -> Range<Time> {
    in_unit(Timestamp::MIN.as_second(), unit)..in_unit(Timestamp::MAX.as_second() + 1, unit)
}

impl<T: Tick> Operator<T> for During<T> {
    type State = Memory<T>;

    #[inline]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        state.pop_last();
        if value.plain_float() == 1.0 {
            return result.set_float(f64::NAN);
        }
        let now = moment.position;
        let known =
            self.known.take().filter(|(from, _, until)| from <= now && until.as_ref().is_none_or(|until| now < until));
        let known = known.unwrap_or_else(|| {
            let (truth, until) = self.look_up(&now.to_time(self.scale));
            // A change beyond the range of ticks comes after all times that are in it.
            (now.clone(), truth, until.map(|until| T::from_time(&until, self.scale).unwrap_or(T::from(MAX_TICKS + 1))))
        });
        let (_, truth, until) = self.known.insert(known);
        until.iter().for_each(|until| state.push(until.clone(), &ValueSlot::UNKNOWN));
        result.set_float(truth.map_or(f64::NAN, f64::from));
    }
}
