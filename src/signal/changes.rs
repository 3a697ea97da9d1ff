//! From the mask of each row to the times at which a signal's mask changes.
//!
//! Of several rows with one time, only the last counts. So a row is *settled*, and passed on, only once its
//! signal has a later row, or at once if the user has promised that times are unique.
//!
//! A row that changes nothing matters only if something is reported by its time. So each signal has a *deadline*,
//! before which nothing can be, and rows before that are passed over. With a shared clock, the deadlines of all keys
//! are in one queue, and a row wakes just the keys that are due.

use std::ops::Range;

use super::listener::{EventRows, Listener};
use super::tracked::{Tracked, Values};
use crate::batch::TimeColumn;
use crate::diagnostic::Diagnostic;
use crate::eval::{Block, Masks};
use crate::pattern::Bits;
use crate::time::Time;
use crate::timeline::KeyQueue;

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
    /// While the listener has heard all, this may be the time of an earlier row that was like it.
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
    pub tracked: Tracked,
    pub deadlines: KeyQueue<Deadline>,
    /// The conditions that have held at some time.
    pub seen: Bits,
    /// The first time at which one of the `watched` conditions changed, and a later row with that time changed it back.
    pub watched: Bits,
    pub watches_values: bool,
    pub first_hidden: Option<Time>,
    mask: Bits,
    changes: Vec<(i64, u64)>,
}

/// With fewer changes than this, handing them over together saves nothing.
const MANY_CHANGES: usize = 8;

impl ChangeFinder {
    pub fn new(pace: Pace, unique_times: bool, shares_clock: bool, tracked: Tracked) -> Self {
        let keeps_deadlines = pace == Pace::Deadlines || pace == Pace::Rows && shares_clock;
        Self { pace, unique_times, keeps_deadlines, shares_clock, tracked, ..Self::default() }
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        self.signals.resize_with(self.signals.len().max(key + 1), Unsettled::default);
        self.signals[key] = Unsettled { time: time.clone(), ..Unsettled::default() };
        self.tracked.open(key);
        self.set_deadline(key, self.keeps_deadlines.then(|| time.clone()));
    }

    /// Whether the listener has heard all of a signal's latest row.
    #[inline]
    pub fn is_settled(&self, key: usize) -> bool {
        self.signals[key].mask == self.signals[key].heard && !self.tracked.has_news(key)
    }

    /// Tells the listener the values of a signal's latest row if they are new, and says whether they were.
    #[inline]
    pub fn hand_on_values(&mut self, key: usize, listener: &mut dyn Listener) -> Result<bool, Diagnostic> {
        let has_news = self.tracked.has_news(key);
        if has_news {
            listener.values(key, &self.signals[key].time, &|value| self.tracked.get(key, value))?;
            self.tracked.set_news(key, false);
        }
        Ok(has_news)
    }

    #[inline]
    fn settle(&mut self, key: usize, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        let has_values = self.hand_on_values(key, listener)?;
        let signal = &mut self.signals[key];
        if has_values || self.pace != Pace::Changes || signal.mask != signal.heard {
            listener.change(key, &signal.time, &signal.mask, &signal.heard)?;
            signal.heard.clone_from(&signal.mask);
        }
        Ok(())
    }

    /// Takes a row with this mask, and with these tracked values if it has any of its own. It is not before the last
    /// row of its signal. This is the general way; the other methods only leave out the rows for which it would do nothing.
    pub fn row(
        &mut self,
        key: usize,
        time: Time,
        mask: &Bits,
        values: Option<&Values<'_>>,
        listener: &mut dyn Listener,
    ) -> Result<(), Diagnostic> {
        if self.signals[key].time < time {
            self.reach(key, time, listener)?;
        } else if self.first_hidden.is_none() {
            let signal = &self.signals[key];
            if self.undoes(&signal.mask, &signal.heard, mask) {
                self.first_hidden = Some(time);
            }
        }
        let signal = &mut self.signals[key];
        signal.mask.clone_from(mask);
        self.seen.add_all(mask);
        if values.is_some_and(|values| self.tracked.set(key, values)) && self.watches_values {
            self.first_hidden.get_or_insert_with(|| signal.time.clone());
        }
        if self.unique_times {
            self.settle(key, listener)?;
            if self.pace != Pace::Changes {
                listener.confirm(key)?;
            }
        }
        self.update_deadline(key, listener);
        Ok(())
    }

    /// Whether a row with the `next` mask undoes a change of a watched condition, from `heard` to `mask`.
    pub fn undoes(&self, mask: &Bits, heard: &Bits, next: &Bits) -> bool {
        mask.differences(heard)
            .any(|condition| mask.get(condition) != next.get(condition) && self.watched.get(condition))
    }

    /// Whether rows may be [gathered](super::Gathered). The order in which the listener hears of them is then that of
    /// the rows alone: for each, the change that it settles and then its time.
    pub fn may_gather(&self) -> bool {
        matches!(self.pace, Pace::Changes | Pace::Deadlines)
            && !self.unique_times
            && !self.shares_clock
            && !self.tracked.is_used()
    }

    /// Has a signal looked at again with its next later row.
    pub fn forget_deadline(&mut self, key: usize) {
        let time = &self.signals[key].time;
        if self.keeps_deadlines && self.deadlines.get(key).is_none_or(|deadline| deadline.time > *time) {
            self.set_deadline(key, Some(time.clone()));
        }
    }

    /// Settles a signal's latest row, and has its values last until the later `time`.
    #[inline]
    fn reach(&mut self, key: usize, time: Time, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        if !self.unique_times {
            self.settle(key, listener)?;
        }
        if self.pace != Pace::Changes {
            listener.reach(key, &time)?;
        }
        self.signals[key].time = time;
        Ok(())
    }

    #[inline]
    fn update_deadline(&mut self, key: usize, listener: &mut dyn Listener) {
        if self.keeps_deadlines {
            let time = if self.is_settled(key) { listener.deadline(key) } else { Some(self.signals[key].time.clone()) };
            self.set_deadline(key, time);
        }
    }

    pub fn set_deadline(&mut self, key: usize, time: Option<Time>) {
        let reached = &self.signals[key].time;
        let deadline = time.map(|time| Deadline { is_after: time <= *reached, time: time.max(reached.clone()) });
        self.deadlines.set(key, deadline);
    }

    /// Has a signal last until `time` with no row, so that one at that time may still come.
    pub fn last_until(&mut self, key: usize, time: &Time, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        if self.signals[key].time < *time {
            self.reach(key, time.clone(), listener)?;
            self.update_deadline(key, listener);
        }
        Ok(())
    }

    /// Wakes the keys whose deadlines a shared clock has reached at `now`. Each goes only as far as its deadline, so
    /// that the keys report in order of time.
    #[inline]
    pub fn pass_time(&mut self, now: &Time, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        // A pattern that loops may have deadlines without end. After so many, the keys go all the way at once.
        let mut single_steps = 16 * (self.deadlines.len() + 4);
        while let Some((key, deadline)) =
            self.deadlines.first().filter(|(_, first)| self.shares_clock && first.is_reached_by(now))
        {
            single_steps = single_steps.saturating_sub(1);
            let time = if deadline.is_after || single_steps == 0 { now } else { &deadline.time };
            if self.is_settled(key) {
                self.last_until(key, &time.clone(), listener)?;
            } else {
                self.settle(key, listener)?;
                self.update_deadline(key, listener);
            }
        }
        Ok(())
    }

    /// Takes a row at `time` that has the mask of the signal's last.
    pub fn repeat_row(&mut self, key: usize, time: Time, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        let mask = self.signals[key].mask.clone();
        self.row(key, time, &mask, None, listener)
    }

    /// Takes some rows that are events. They change no mask, but may have deadlines.
    pub fn events(&mut self, from: EventRows<'_>, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        if !self.keeps_deadlines {
            return listener.events(&from);
        }
        from.rows.clone().try_for_each(|row| {
            self.pass_time(&from.times.at(row), listener)?;
            listener.events(&EventRows { rows: row..row + 1, ..from })?;
            self.repeat_row(from.keys.map_or(0, |keys| keys[row] as usize), from.times.at(row), listener)
        })
    }

    /// Takes some rows of the block that `masks` has. `keys` has the key of each row, unless there are no keys.
    /// `tracked` has the numbers of the tracked values in the `block`.
    pub fn rows(
        &mut self,
        rows: Range<usize>,
        times: &TimeColumn,
        keys: Option<&[u32]>,
        (masks, block, tracked): (&Masks, Block<'_>, &[usize]),
        listener: &mut dyn Listener,
    ) -> Result<(), Diagnostic> {
        let mut mask = std::mem::take(&mut self.mask);
        let first = masks.change_at(rows.start);
        masks.get(first, &mut mask);
        if keys.is_some() || matches!(self.pace, Pace::Rows | Pace::Deadlines) || self.tracked.is_used() {
            let (mut next, mut row) = (first + 1, rows.start);
            // The first row, from that in hand on, whose tracked cells are not those of the row before.
            let (start, mut next_values) = (block.rows().start, 0);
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
                let values = |value: usize| block.value(tracked[value], row - start);
                let is_due = |row| {
                    self.deadlines.get(key).is_some_and(|deadline| deadline.is_reached_by(&times.at(row)))
                        || self.pace == Pace::Batches && row + 1 == rows.end
                };
                let is_news =
                    self.signals[key].mask != mask || !self.is_settled(key) || self.tracked.differ(key, &values);
                if self.pace == Pace::Rows || is_news || is_due(row) {
                    self.row(key, times.at(row), &mask, Some(&values), listener)?;
                } else if keys.is_none() {
                    if next_values <= row {
                        let alike = |value: &usize| {
                            let cells = &block.cells(*value).0[row - start..rows.end - start];
                            cells.iter().take_while(|cell| **cell == cells[0]).count()
                        };
                        next_values = tracked.iter().map(alike).min().map_or(rows.end, |alike| row + alike);
                    }
                    let unchanged =
                        row..masks.rows.get(next).map_or(next_values, |change| next_values.min(*change as usize));
                    row = last_before(unchanged, is_due);
                }
                row += 1;
            }
        } else {
            self.row(0, times.at(rows.start), &mask, None, listener)?;
            let mut changes = first + 1..masks.change_at(rows.end - 1) + 1;
            while let Some(change) = changes.next() {
                masks.get(change, &mut mask);
                self.row(0, times.at(masks.rows[change] as usize), &mask, None, listener)?;
                if let (Some((ticks, per_unit)), Some(words)) = (times.as_ticks(), masks.single_words())
                    && changes.len() > MANY_CHANGES
                {
                    let all = change..changes.end;
                    self.many_changes(&masks.rows[all.clone()], &words[all], (ticks, per_unit), listener)?;
                    changes.start = changes.end - 1;
                }
            }
            if rows.len() > 1 && masks.rows[changes.end - 1] as usize != rows.end - 1 {
                self.row(0, times.at(rows.end - 1), &mask, None, listener)?;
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
        listener: &mut dyn Listener,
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
    // Mostly no two of the rows have one time, and then each is a change, since each has another mask than the last.
    let (mut time, mut has_repeats) = (i64::MIN, masks[0] == heard);
    for ((row, mask), change) in rows.iter().zip(masks).zip(&mut *out) {
        *change = (ticks[*row as usize], *mask);
        has_repeats |= std::mem::replace(&mut time, change.0) == change.0;
    }
    if !has_repeats {
        return rows.len() - 1;
    }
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
    use std::sync::Arc;

    use fastrand::Rng;

    use super::*;
    use crate::batch::Column;
    use crate::eval::Conditions;
    use crate::pattern::Pattern;

    /// The changes that it has heard of, and how many of them came together.
    #[derive(Default)]
    struct Log(Vec<(usize, Time, u64)>, usize);

    impl Listener for Log {
        fn open(&mut self, _: usize, _: Option<&Arc<str>>, _: &Time) {}

        fn values(&mut self, key: usize, time: &Time, values: &Values<'_>) -> Result<(), Diagnostic> {
            self.0.push((key, time.clone(), values(0).number().unwrap().unwrap().to_f64().to_bits()));
            Ok(())
        }

        fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Diagnostic> {
            self.0.extend((mask != before).then(|| (key, time.clone(), mask.low)));
            Ok(())
        }

        fn changes(&mut self, changes: &[(i64, u64)], _: i64, _: u64) -> Result<(), Diagnostic> {
            self.0.extend(changes.iter().map(|(ticks, mask)| (0, Time::from(*ticks), *mask)));
            self.1 += changes.len();
            Ok(())
        }

        fn close(&mut self, _: usize, _: &Time, _: &Bits) -> Result<(), Diagnostic> {
            Ok(())
        }
    }

    #[test]
    fn leaving_out_rows_gives_the_changes_that_all_rows_do() {
        let pattern: Pattern = "x > 0 ; x > 1".parse().unwrap();
        let (conditions, mut together) = (Conditions::of(&pattern), 0);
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
            let (table, columns) = (&conditions.present, &[&column]);
            let tracked = &[0][..rng.usize(..4) / 3];
            masks.prepare(table, columns);
            masks.load(table, columns, 0..count);
            let [mut fast, mut general] = [(); 2].map(|()| {
                let mut finder = ChangeFinder::new(pace, unique, false, Tracked::new(tracked.len(), false));
                (0..3).for_each(|key| finder.open(key, &Time::ZERO));
                finder.watched = [0, 1].into_iter().collect();
                (finder, Log::default())
            });
            let cut = rng.usize(1..count);
            for rows in [0..cut, cut..count] {
                fast.0
                    .rows(
                        rows,
                        &times,
                        (key_count > 1).then_some(&keys),
                        (&masks, masks.block(table, columns), tracked),
                        &mut fast.1,
                    )
                    .unwrap();
            }
            for (row, key) in keys.iter().enumerate() {
                let mask = conditions.outcome_of(&[column.value(row)]).unwrap().mask;
                general
                    .0
                    .row(*key as usize, times.at(row), &mask, Some(&|_| column.value(row)), &mut general.1)
                    .unwrap();
            }
            assert_eq!(fast.0.first_hidden, general.0.first_hidden, "seed {seed}");
            assert_eq!((fast.1.0, fast.0.seen), (general.1.0, general.0.seen), "seed {seed}");
            together += fast.1.1;
        }
        assert!(together > 2000, "{together}");
    }
}
