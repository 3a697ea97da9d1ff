//! What each kind of lookback remembers of one signal, and what it makes of that.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::mean::MovingMean;
use crate::eval::{Lookback, ValueSlot};
use crate::pattern::{Bits, Number, Operand, Schedule, Value};
use crate::report::Transition;
use crate::time::{Time, TimeNotation};

/// What a remembered value counts for against the limit on memory, with room to grow and to be saved.
const ENTRY_BYTES: usize = 256;

#[derive(Clone, Debug)]
pub(super) enum Memory {
    Hold {
        latest: ValueSlot,
    },
    Previous {
        current: ValueSlot,
        previous: ValueSlot,
    },
    OddChanges {
        current: ValueSlot,
        is_odd: bool,
    },
    /// Each change is in `coming` with the time at which it shows. `text_bytes` is the length of their texts.
    Ago {
        shown: ValueSlot,
        coming: VecDeque<(Time, Value<'static>)>,
        text_bytes: usize,
    },
    /// The earlier values that are further out than all since, each with the time at which it leaves the window.
    Extreme {
        current: Option<Number>,
        earlier: VecDeque<(Time, Number)>,
    },
    Mean(MovingMean),
    /// The truth, and when it is to be worked out again. It is `None` before the first time.
    During(Option<(Option<bool>, Option<Time>)>),
    Matched(MatchEnds),
}

/// Where the matches of the pattern in a `matched` end.
#[derive(Clone, Debug, Default)]
pub(super) struct MatchEnds {
    /// The mask that its engines last heard of, and what they have found that is not yet in force.
    pub heard: Bits,
    pub coming: VecDeque<Transition>,
    /// Whether matches keep ending, and otherwise when the last did.
    pub is_open: bool,
    pub last: Option<Time>,
}

/// The time for which a lookback is worked out.
#[derive(Clone, Copy)]
pub(super) struct Moment<'a> {
    pub now: &'a Time,
    pub has_row: bool,
    pub calendar: &'a TimeNotation,
}

fn is_known(value: &Value<'_>) -> bool {
    Operand::new(value, true).is_known()
}

pub(super) fn text_bytes_of(value: &Value<'_>) -> usize {
    value.bytes() - size_of::<Value<'_>>()
}

impl Memory {
    /// With `reserve`, it takes now the memory that a short history needs.
    pub fn new(lookback: &Lookback, reserve: bool) -> Self {
        let (unknown, room) = (ValueSlot::unknown, if reserve { 64 } else { 0 });
        match lookback {
            Lookback::Hold(_) => Self::Hold { latest: unknown() },
            Lookback::Previous(_) => Self::Previous { current: unknown(), previous: unknown() },
            Lookback::OddChanges(_) => Self::OddChanges { current: unknown(), is_odd: false },
            Lookback::Ago(..) => Self::Ago { shown: unknown(), coming: VecDeque::with_capacity(room), text_bytes: 0 },
            Lookback::Extreme(..) => Self::Extreme { current: None, earlier: VecDeque::with_capacity(room) },
            Lookback::Mean(..) => Self::Mean(MovingMean::with_capacity(room)),
            Lookback::During(_) => Self::During(None),
            Lookback::Matched(..) => {
                Self::Matched(MatchEnds { coming: VecDeque::with_capacity(room), ..MatchEnds::default() })
            }
        }
    }

    /// How many earlier values it holds.
    pub fn len(&self) -> usize {
        match self {
            Self::Ago { coming, .. } => coming.len(),
            Self::Extreme { earlier, .. } => earlier.len(),
            Self::Mean(mean) => mean.len(),
            _ => 0,
        }
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        let texts = match self {
            Self::Hold { latest: one } | Self::OddChanges { current: one, .. } => one.bytes(),
            Self::Previous { current, previous } => current.bytes() + previous.bytes(),
            Self::Ago { shown, text_bytes, .. } => shown.bytes() + 2 * text_bytes,
            _ => 0,
        };
        texts + ENTRY_BYTES * (1 + self.len())
    }

    /// Sets `out` to the value of `lookback` at this moment, and returns the later time at which that changes unless
    /// its `operand` does so first. Doing it again for one moment changes nothing.
    pub fn update<'v>(
        &mut self,
        lookback: &Lookback,
        moment: Moment<'_>,
        operand: impl Fn(usize) -> Value<'v>,
        out: &mut ValueSlot,
    ) -> Option<Time> {
        let (now, number) = (moment.now, |of: &usize| operand(*of).number().ok().flatten());
        match (self, lookback) {
            (Self::Hold { latest }, Lookback::Hold(of)) => {
                if let Some(value) = Some(operand(*of)).filter(is_known) {
                    latest.set(value);
                }
                out.set(latest.get());
                None
            }
            (Self::Previous { current, previous }, Lookback::Previous(of)) => {
                let value = operand(*of);
                if !current.get().is_same(&value) {
                    std::mem::swap(current, previous);
                    current.set(value);
                }
                out.set(previous.get());
                None
            }
            (Self::OddChanges { current, is_odd }, Lookback::OddChanges(of)) => {
                let value = operand(*of);
                *is_odd ^= !current.get().is_same(&value);
                out.set(is_known(&value).then_some(*is_odd).into());
                current.set(value);
                None
            }
            (Self::Ago { shown, coming, text_bytes }, Lookback::Ago(of, length)) => {
                let value = operand(*of);
                if coming.back().map_or_else(|| shown.get(), |(_, last)| last.borrowed()) != value {
                    let value = value.into_owned();
                    *text_bytes += text_bytes_of(&value);
                    coming.push_back((now + length, value));
                }
                while coming.front().is_some_and(|(due, _)| due <= now)
                    && let Some((_, value)) = coming.pop_front()
                {
                    *text_bytes = text_bytes.saturating_sub(text_bytes_of(&value));
                    shown.set(value);
                }
                out.set(shown.get());
                coming.front().map(|(due, _)| due.clone())
            }
            (Self::Extreme { current, earlier }, Lookback::Extreme(of, outwards, length)) => {
                slide_extreme(current, earlier, number(of), *outwards, || now + length);
                while earlier.front().is_some_and(|(leaves, _)| leaves <= now) {
                    earlier.pop_front();
                }
                let extreme = earlier.front().map(|(_, number)| number).or(current.as_ref());
                out.set(extreme.cloned().map_or(Value::Unknown, Number::into_value));
                earlier.front().map(|(leaves, _)| leaves.clone())
            }
            (Self::Mean(mean), Lookback::Mean(of, length)) => {
                mean.set(now, number(of).map_or(f64::NAN, |number| number.to_f64()));
                if moment.has_row {
                    mean.work_out(now, length);
                }
                out.set(Some(mean.result).filter(|mean| !mean.is_nan()).into());
                None
            }
            (Self::During(known), Lookback::During(schedule)) => {
                known.take_if(|(_, until)| until.as_ref().is_some_and(|until| until <= now));
                let (truth, until) = known.get_or_insert_with(|| during(schedule, now, moment.calendar));
                out.set((*truth).into());
                until.clone()
            }
            (Self::Matched(ends), Lookback::Matched(_, linger)) => {
                while ends.coming.front().is_some_and(|next| next.time <= *now)
                    && let Some(next) = ends.coming.pop_front()
                {
                    ends.is_open = next.matched;
                    ends.last = Some(next.time);
                }
                let Some(linger) = linger else {
                    out.set(ends.last.is_some().into());
                    return ends.coming.front().map(|next| next.time.clone());
                };
                let until =
                    ends.last.as_ref().filter(|_| !ends.is_open).map(|last| last + linger).filter(|until| now < until);
                out.set((ends.is_open || until.is_some()).into());
                super::earliest(until, ends.coming.front().map(|next| next.time.clone()))
            }
            _ => unreachable!("a memory is made for its lookback"),
        }
    }
}

/// Makes `new` the current value. The old one stays in the window until it `leaves`, unless `new` is as far out.
fn slide_extreme(
    current: &mut Option<Number>,
    earlier: &mut VecDeque<(Time, Number)>,
    new: Option<Number>,
    outwards: Ordering,
    leaves: impl FnOnce() -> Time,
) {
    let is_needed = |old: &Number| new.as_ref().is_none_or(|new| old.compare(new) == outwards);
    match current.take() {
        Some(old) if is_needed(&old) => earlier.push_back((leaves(), old)),
        _ => {
            while earlier.back().is_some_and(|(_, old)| !is_needed(old)) {
                earlier.pop_back();
            }
        }
    }
    *current = new;
}

/// Whether the schedule is on, and until when at least. That is unknown beyond the calendar.
pub(in crate::search) fn during(
    schedule: &Schedule,
    now: &Time,
    calendar: &TimeNotation,
) -> (Option<bool>, Option<Time>) {
    let in_unit = |second: i64| Time::from(second).checked_div(calendar.unit.seconds());
    let seconds = now * calendar.unit.seconds();
    let Some(instant) =
        seconds.floor().to_integer().and_then(|whole| jiff::Timestamp::from_second(whole.try_into().ok()?).ok())
    else {
        return (None, in_unit(jiff::Timestamp::MIN.as_second()).filter(|start| now < start));
    };
    let (second, zone) = (instant.as_second(), calendar.zone.as_ref());
    let (is_on, lasts) = schedule.at(second + zone.map_or(0, |zone| zone.to_offset(instant).seconds().into()));
    let clocks_change =
        zone.and_then(|zone| zone.following(instant).next()).map_or(i64::MAX, |change| change.timestamp().as_second());
    (Some(is_on), in_unit((second + lasts).min(clocks_change).min(jiff::Timestamp::MAX.as_second() + 1)))
}

pub(super) fn earliest(a: Option<Time>, b: Option<Time>) -> Option<Time> {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.min(b)),
        (a, b) => a.or(b),
    }
}
