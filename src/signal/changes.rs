//! From the mask of each row to the times at which a signal's mask changes.
//!
//! Of several rows with one time, only the last counts. So a row is *settled*, and passed on, only once its
//! signal has a later row, or at once if the user has promised that times are unique.
//!
//! A row that changes nothing matters only if something is reported by its time. So each signal has a *deadline*,
//! before which nothing can be, and rows before that are passed over. With a shared clock, the deadlines of all keys
//! are in one queue, and a row wakes just the keys that are due.

use std::ops::Range;
use std::sync::Arc;

use super::{KeyQueue, Masks, TimeColumn};
use crate::diagnostic::Diagnostic;
use crate::pattern::Bits;
use crate::time::Time;

/// Whatever follows the conditions of signals: the engines, or `explain`. A signal goes by the number of its key.
pub(crate) trait Listener {
    /// The signal starts at `time`. No condition holds until a change says so.
    fn open(&mut self, key: usize, name: Option<&Arc<str>>, time: &Time);

    /// From `time` on `mask` holds, where `before` did. On live input the two may be the same.
    fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Diagnostic>;

    /// Many changes of signal 0 at once, each as its time in ticks and its mask.
    fn changes(&mut self, changes: &[(i64, u64)], per_unit: i64, mut before: u64) -> Result<(), Diagnostic> {
        for &(ticks, mask) in changes {
            let time = Time::fraction(ticks.into(), per_unit.into());
            self.change(0, &time, &Bits::from_word(mask), &Bits::from_word(before))?;
            before = mask;
        }
        Ok(())
    }

    /// The signal is known up to `time`, and what that decides is wanted now.
    fn reach(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic>;

    /// A time before which nothing is reported of the signal unless it changes. There is none if nothing ever is.
    fn deadline(&mut self, _key: usize) -> Option<Time> {
        None
    }

    /// Whether matches would start to end after `time`, and by `until`, if `mask` held from `time` on.
    fn has_deadline(&mut self, _key: usize, _time: &Time, _mask: &Bits, _until: &Time) -> bool {
        false
    }

    /// Like `reach`, when no more rows are coming for the time being.
    fn pause(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic>;

    /// The signal ends at `time`. `mask` is that of its last row, which decides the edges there.
    fn close(&mut self, key: usize, time: &Time, mask: &Bits) -> Result<(), Diagnostic>;
}

/// How soon the listener hears of rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Pace {
    /// It hears only of changes, as suits a file.
    #[default]
    Changes,
    /// It also hears how far each batch reaches, so that live input is reported on before more is awaited.
    Batches,
    /// It also hears of each row that reaches a deadline. The lines of different keys and patterns then come in the
    /// order of the rows that decide them, however those arrive.
    Deadlines,
    /// It hears of every row. That is for the zones of live input, which would otherwise be cut according to the
    /// rows that happen to arrive together.
    Rows,
}

/// When a signal must next be looked at.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Deadline {
    pub time: Time,
    /// Whether it takes a later time than that, because the signal is there already.
    is_after: bool,
}

impl Deadline {
    #[inline]
    fn is_reached_by(&self, time: &Time) -> bool {
        if self.is_after { self.time < *time } else { self.time <= *time }
    }
}

/// One signal's latest row, and what the listener last heard.
#[derive(Clone, Debug, Default)]
pub(crate) struct Unsettled {
    /// While the two masks are the same, this may be the time of an earlier row with that mask.
    pub time: Time,
    pub mask: Bits,
    pub heard: Bits,
}

#[derive(Debug, Default)]
pub(crate) struct ChangeFinder {
    pub pace: Pace,
    pub unique_times: bool,
    /// Whether deadlines are kept, and whether every row tells the time for all keys.
    pub keeps_deadlines: bool,
    shares_clock: bool,
    /// By key.
    pub signals: Vec<Unsettled>,
    pub deadlines: KeyQueue<Deadline>,
    /// The conditions that have held at some time.
    pub seen: Bits,
    /// The first time at which one of the `watched` conditions changed, and a later row with that time changed it back.
    pub watched: Bits,
    pub first_hidden: Option<Time>,
    mask: Bits,
    changes: Vec<(i64, u64)>,
}

/// With fewer changes than this, handing them over together saves nothing.
const MANY_CHANGES: usize = 8;

impl Unsettled {
    fn settle(&mut self, key: usize, pace: Pace, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        if pace != Pace::Changes || self.mask != self.heard {
            listener.change(key, &self.time, &self.mask, &self.heard)?;
            self.heard.clone_from(&self.mask);
        }
        Ok(())
    }
}

impl ChangeFinder {
    pub fn new(pace: Pace, unique_times: bool, shares_clock: bool) -> Self {
        let keeps_deadlines = pace == Pace::Deadlines || pace == Pace::Rows && shares_clock;
        Self { pace, unique_times, keeps_deadlines, shares_clock, ..Self::default() }
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        self.signals.resize_with(self.signals.len().max(key + 1), Unsettled::default);
        self.signals[key] = Unsettled { time: time.clone(), ..Unsettled::default() };
        self.set_deadline(key, self.keeps_deadlines.then(|| time.clone()));
    }

    /// Takes a row with this mask, which is not before the last row of its signal. This is the general way; the
    /// other methods only leave out the rows for which it would do nothing.
    pub fn row(&mut self, key: usize, time: Time, mask: &Bits, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        if self.signals[key].time < time {
            self.reach(key, time, listener)?;
        } else if self.first_hidden.is_none() {
            let signal = &self.signals[key];
            let is_undone =
                |condition| signal.mask.get(condition) != mask.get(condition) && self.watched.get(condition);
            if signal.mask.differences(&signal.heard).any(is_undone) {
                self.first_hidden = Some(time);
            }
        }
        let signal = &mut self.signals[key];
        signal.mask.clone_from(mask);
        self.seen.add_all(mask);
        if self.unique_times {
            signal.settle(key, self.pace, listener)?;
        }
        self.update_deadline(key, listener);
        Ok(())
    }

    /// Settles a signal's latest row, and has its values last until the later `time`.
    #[inline]
    fn reach(&mut self, key: usize, time: Time, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        let signal = &mut self.signals[key];
        if !self.unique_times {
            signal.settle(key, self.pace, listener)?;
        }
        if self.pace != Pace::Changes {
            listener.reach(key, &time)?;
        }
        signal.time = time;
        Ok(())
    }

    #[inline]
    fn update_deadline(&mut self, key: usize, listener: &mut impl Listener) {
        if self.keeps_deadlines {
            let signal = &self.signals[key];
            let time = if signal.mask == signal.heard { listener.deadline(key) } else { Some(signal.time.clone()) };
            self.set_deadline(key, time);
        }
    }

    pub fn set_deadline(&mut self, key: usize, time: Option<Time>) {
        let reached = &self.signals[key].time;
        let deadline = time.map(|time| Deadline { is_after: time <= *reached, time: time.max(reached.clone()) });
        self.deadlines.set(key, deadline);
    }

    /// Has a signal last until `time` with no row, so that one at that time may still come.
    pub fn last_until(&mut self, key: usize, time: &Time, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        if self.signals[key].time < *time {
            self.reach(key, time.clone(), listener)?;
            self.update_deadline(key, listener);
        }
        Ok(())
    }

    /// Wakes the keys whose deadlines a shared clock has reached at `now`. Each goes only as far as its deadline, so
    /// that the keys report in order of time.
    #[inline]
    pub fn pass_time(&mut self, now: &Time, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        // A pattern that loops may have deadlines without end. After so many, the keys go all the way at once.
        let mut single_steps = 16 * (self.deadlines.len() + 4);
        while let Some((key, deadline)) =
            self.deadlines.first().filter(|(_, first)| self.shares_clock && first.is_reached_by(now))
        {
            single_steps = single_steps.saturating_sub(1);
            let (signal, time) =
                (&mut self.signals[key], if deadline.is_after || single_steps == 0 { now } else { &deadline.time });
            if signal.mask == signal.heard {
                self.last_until(key, &time.clone(), listener)?;
            } else {
                signal.settle(key, self.pace, listener)?;
                self.update_deadline(key, listener);
            }
        }
        Ok(())
    }

    /// Takes a row at `time` that has the mask of the signal's last.
    pub fn repeat_row(&mut self, key: usize, time: Time, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        let mask = self.signals[key].mask.clone();
        self.row(key, time, &mask, listener)
    }

    /// Takes some rows of the block that `masks` has. `keys` has the key of each row, unless there are no keys.
    pub fn rows(
        &mut self,
        rows: Range<usize>,
        times: &TimeColumn,
        keys: Option<&[u32]>,
        masks: &Masks,
        listener: &mut impl Listener,
    ) -> Result<(), Diagnostic> {
        let mut mask = std::mem::take(&mut self.mask);
        let first = masks.change_at(rows.start);
        masks.get(first, &mut mask);
        if keys.is_some() || matches!(self.pace, Pace::Rows | Pace::Deadlines) {
            let (mut next, mut row) = (first + 1, rows.start);
            while row < rows.end {
                if masks.rows.get(next) == Some(&(row as u32)) {
                    masks.get(next, &mut mask);
                    next += 1;
                }
                if self.shares_clock
                    && self.deadlines.first().is_some_and(|(_, first)| first.is_reached_by(&times.at(row)))
                {
                    self.pass_time(&times.at(row), listener)?;
                }
                let key = keys.map_or(0, |keys| keys[row] as usize);
                let signal = &self.signals[key];
                let is_due =
                    |row| self.deadlines.get(key).is_some_and(|deadline| deadline.is_reached_by(&times.at(row)));
                if self.pace == Pace::Rows || signal.mask != mask || signal.heard != mask || is_due(row) {
                    self.row(key, times.at(row), &mask, listener)?;
                } else if keys.is_none() {
                    let unchanged = row..masks.rows.get(next).map_or(rows.end, |change| rows.end.min(*change as usize));
                    row = last_before(unchanged, is_due);
                }
                row += 1;
            }
        } else {
            self.row(0, times.at(rows.start), &mask, listener)?;
            let mut changes = first + 1..masks.change_at(rows.end - 1) + 1;
            while let Some(change) = changes.next() {
                masks.get(change, &mut mask);
                self.row(0, times.at(masks.rows[change] as usize), &mask, listener)?;
                if let (Some((ticks, per_unit)), Some(words)) = (times.as_ticks(), masks.single_words())
                    && changes.len() > MANY_CHANGES
                {
                    let all = change..changes.end;
                    self.many_changes(&masks.rows[all.clone()], &words[all], (ticks, per_unit), listener)?;
                    changes.start = changes.end - 1;
                }
            }
            if rows.len() > 1 && masks.rows[changes.end - 1] as usize != rows.end - 1 {
                self.row(0, times.at(rows.end - 1), &mask, listener)?;
            }
        }
        self.mask = mask;
        Ok(())
    }

    /// Settles all but the last of `rows`, which have these `masks`. The first is the latest row of signal 0.
    fn many_changes(
        &mut self,
        rows: &[u32],
        masks: &[u64],
        (ticks, per_unit): (&[i64], i64),
        listener: &mut impl Listener,
    ) -> Result<(), Diagnostic> {
        let signal = &mut self.signals[0];
        let before = signal.heard.low;
        self.changes.resize(self.changes.len().max(rows.len()), (0, 0));
        let count = settled_changes(rows, masks, ticks, before, &mut self.changes);
        if count + 1 < rows.len() && self.first_hidden.is_none() {
            self.first_hidden = first_hidden(rows, masks, ticks, before, self.watched.low)
                .map(|ticks| Time::fraction(ticks.into(), per_unit.into()));
        }
        let heard = self.changes[..count].last().map_or(before, |(_, mask)| *mask);
        self.seen.low = masks.iter().fold(self.seen.low, |seen, mask| seen | mask);
        if let Some((last, _)) = self.changes[..count].last() {
            signal.time = Time::fraction((*last).into(), per_unit.into());
        }
        signal.mask.low = heard;
        signal.heard.low = heard;
        listener.changes(&self.changes[..count], per_unit, before)
    }
}

/// The last of `rows` that is not due. The first is not, and those that are come last.
fn last_before(mut rows: Range<usize>, is_due: impl Fn(usize) -> bool) -> usize {
    if !is_due(rows.end - 1) {
        return rows.end - 1;
    }
    while rows.len() > 1 {
        let middle = rows.start.midpoint(rows.end);
        rows = if is_due(middle) { rows.start..middle } else { middle..rows.end };
    }
    rows.start
}

/// Writes to `out` the time and the mask of each of `rows` that a later time settles, and that changes the mask
/// from what was last `heard`. Returns how many there are.
#[inline(never)]
fn settled_changes(rows: &[u32], masks: &[u64], ticks: &[i64], mut heard: u64, out: &mut [(i64, u64)]) -> usize {
    let (mut time, room) = (ticks[rows[0] as usize], out.len());
    let mut free = out.iter_mut();
    for (next_row, &mask) in rows[1..].iter().zip(masks) {
        let next_time = ticks[*next_row as usize];
        if time < next_time && mask != heard {
            let Some(change) = free.next() else { break };
            *change = (time, mask);
            heard = mask;
        }
        time = next_time;
    }
    room - free.len()
}

/// The first time at which one of `rows` undoes a change of a `watched` condition that is not yet settled.
#[inline(never)]
fn first_hidden(rows: &[u32], masks: &[u64], ticks: &[i64], mut heard: u64, watched: u64) -> Option<i64> {
    for (rows, masks) in rows.windows(2).zip(masks.windows(2)) {
        let time = ticks[rows[0] as usize];
        if time < ticks[rows[1] as usize] {
            heard = masks[0];
        } else if (masks[0] ^ heard) & (masks[0] ^ masks[1]) & watched != 0 {
            return Some(time);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::pattern::{Lowered, Pattern, variables};
    use crate::signal::{Column, Conditions};
    use crate::time::Unit;

    /// The changes that it has heard of, and how many of them came together.
    #[derive(Default)]
    struct Log(Vec<(usize, Time, u64)>, usize);

    impl Listener for Log {
        fn open(&mut self, _: usize, _: Option<&Arc<str>>, _: &Time) {}

        fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Diagnostic> {
            self.0.extend((mask != before).then(|| (key, time.clone(), mask.low)));
            Ok(())
        }

        fn changes(&mut self, changes: &[(i64, u64)], _: i64, _: u64) -> Result<(), Diagnostic> {
            self.0.extend(changes.iter().map(|(ticks, mask)| (0, Time::from(*ticks), *mask)));
            self.1 += changes.len();
            Ok(())
        }

        fn reach(&mut self, _: usize, _: &Time) -> Result<(), Diagnostic> {
            Ok(())
        }

        fn pause(&mut self, _: usize, _: &Time) -> Result<(), Diagnostic> {
            Ok(())
        }

        fn close(&mut self, _: usize, _: &Time, _: &Bits) -> Result<(), Diagnostic> {
            Ok(())
        }
    }

    #[test]
    fn leaving_out_rows_gives_the_changes_that_all_rows_do() {
        let pattern: Pattern = "x > 0 ; x > 1".parse().unwrap();
        let (_, list) = Lowered::new(&pattern, &Unit::SECOND).unwrap();
        let ((conditions, _), mut together) = (Conditions::new(variables([&pattern]), &[&list.formulas]), 0);
        for seed in 0..2000 {
            let rng = &mut Rng::with_seed(seed);
            let (count, unique, pace) = (rng.usize(2..200), rng.bool(), [Pace::Changes, Pace::Batches][rng.usize(..2)]);
            let times: TimeColumn = (0..count).map(|row| if unique { row } else { row * 2 / 3 }).collect();
            let (key_count, restlessness, mut value) = (rng.u32(1..4), rng.u8(1..20), 0);
            let keys: Vec<u32> = (0..count).map(|_| rng.u32(..key_count)).collect();
            let mut next_value = |_| {
                value = if rng.u8(..restlessness) == 0 { rng.u8(..3) } else { value };
                value
            };
            let (column, mut masks): (Column, _) = ((0..count).map(&mut next_value).collect(), Masks::new(&conditions));
            masks.prepare(&conditions, &[&column]);
            masks.load(&conditions, &[&column], 0..count);
            let [mut fast, mut general] = [(); 2].map(|()| {
                let mut finder = ChangeFinder::new(pace, unique, false);
                (0..3).for_each(|key| finder.open(key, &Time::ZERO));
                finder.watched = [0, 1].into_iter().collect();
                (finder, Log::default())
            });
            let cut = rng.usize(1..count);
            for rows in [0..cut, cut..count] {
                fast.0.rows(rows, &times, (key_count > 1).then_some(&keys), &masks, &mut fast.1).unwrap();
            }
            for (row, key) in keys.iter().enumerate() {
                let mask = conditions.mask_of(&[column.value(row)]).unwrap();
                general.0.row(*key as usize, times.at(row), &mask, &mut general.1).unwrap();
            }
            assert_eq!(fast.0.first_hidden, general.0.first_hidden, "seed {seed}");
            assert_eq!((fast.1.0, fast.0.seen), (general.1.0, general.0.seen), "seed {seed}");
            together += fast.1.1;
        }
        assert!(together > 2000, "{together}");
    }
}
