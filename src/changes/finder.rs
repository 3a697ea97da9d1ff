//! The stage that turns rows into [`Changes`].
//!
//! Of several rows of a signal with one time, only the last counts. So a row is *settled*, and passed on, only once its
//! key has a later row, or at once if the user has promised that times are unique.

use alloc::collections::BTreeMap;
use core::ops::Range;

use super::buffer::{Changes, Group};
use super::grouping::Grouping;
use crate::batch::{Column, SlotTable, TimeColumn, ValueSlot};
use crate::eval::{Block, Conditions, MaskColumn, Masks, Outcome};
use crate::pattern::{Bits, Value};
use crate::prelude::*;
use crate::time::Time;

/// Some rows of a batch, within a block whose conditions have been worked out.
#[derive(Clone)]
pub(crate) struct Rows<'a> {
    pub range: Range<usize>,
    pub times: &'a TimeColumn,
    pub masks: &'a Masks,
    pub block: Block<'a>,
    /// The values of the block that are tracked.
    pub tracked: &'a [usize],
    /// If the batch has been sorted by key, the place that each of its rows had before.
    pub places: Option<&'a [u32]>,
}

impl Rows<'_> {
    /// The indices of the block's masks that these rows have.
    fn changes(&self) -> Range<usize> {
        self.masks.change_at(self.range.start)..self.masks.change_at(self.range.end - 1) + 1
    }
}

/// One row by itself: its mask, and its tracked values by their index.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a, 'v> {
    pub mask: &'a Bits,
    pub values: &'a dyn Fn(usize) -> Value<'v>,
}

/// Gives the place in the input's batch of one of a key's new entries. Its arguments are the rows that were picked as
/// entries, and the index of the entry. If all rows were copied, none is listed as picked.
type PlaceOf<'a> = &'a dyn Fn(&[u32], usize) -> u32;

/// A key's latest row, which may not be settled.
#[derive(Clone, Debug, Default)]
struct Latest {
    /// All before this time has been passed on.
    time: Time,
    mask: Bits,
    /// The mask of the last entry that was passed on.
    passed: Bits,
    /// Whether a row of the input is at `time`, and has not been passed on.
    is_row: bool,
    /// If rows are events, how many there have been.
    rows: i64,
}

#[derive(Clone, Debug)]
pub(crate) struct ChangeFinder {
    /// By key.
    latest: Vec<Latest>,
    /// By key, the tracked values of the latest row, and those of the last entry that was passed on.
    values: SlotTable,
    passed_values: SlotTable,
    tracked: usize,
    needs_every_row: bool,
    /// Restored keys that have been passed on only up to a time before their latest row, each with that time.
    behind: BTreeMap<usize, Time>,
    /// The conditions that have held in some row.
    pub seen: Bits,
    /// The conditions whose changes count for `first_hidden`, and whether changes of the tracked values count too.
    pub watched: (Bits, bool),
    /// The first row that hid a watched change, by undoing or replacing it at the same time: its number in the input,
    /// and its time. Keys are not taken in the order of the input, so an earlier such row may still be found.
    pub first_hidden: Option<(u64, Time)>,
    /// The number in the input of the first row of the current batch.
    pub rows_before: u64,
    /// The place in that batch of the row that is given to `take_row`.
    pub place: u32,
    /// Buffers for the current rows: their masks, whether each differs from the row before it of its key, and the rows
    /// of one key that do differ.
    masks: MaskColumn,
    differs: Vec<bool>,
    picked: Vec<u32>,
    mask: Bits,
}

impl ChangeFinder {
    pub fn new(conditions: &Conditions) -> Self {
        let tracked = conditions.tracked.len();
        Self {
            latest: Vec::new(),
            values: SlotTable::new(tracked),
            passed_values: SlotTable::new(tracked),
            tracked,
            needs_every_row: conditions.needs_every_row(),
            behind: Default::default(),
            seen: Bits::default(),
            watched: Default::default(),
            first_hidden: None,
            rows_before: 0,
            place: 0,
            masks: MaskColumn::new(conditions.labels.len()),
            differs: Vec::new(),
            picked: Vec::new(),
            mask: Bits::default(),
        }
    }

    pub fn bytes(&self) -> usize {
        self.values.bytes() + self.passed_values.bytes()
    }

    /// Starts a key at `time`, with no condition holding and all values unknown.
    pub fn open(&mut self, key: usize, time: &Time) {
        self.latest.resize_with(self.latest.len().max(key + 1), Latest::default);
        self.latest[key] = Latest { time: time.clone(), ..Latest::default() };
        self.values.clear(key);
        self.passed_values.clear(key);
        self.behind.remove(&key);
    }

    /// The time up to which a key has been passed on.
    #[inline]
    pub fn time(&self, key: usize) -> &Time {
        &self.latest[key].time
    }

    /// How many rows a key has had, if they are events.
    pub fn rows(&self, key: usize) -> i64 {
        self.latest[key].rows
    }

    /// Whether all that a key's latest row changes has been passed on.
    #[inline]
    pub fn is_settled(&self, key: usize) -> bool {
        let Latest { mask, passed, is_row, .. } = &self.latest[key];
        mask == passed && !(*is_row && self.needs_every_row) && self.values.of(key) == self.passed_values.of(key)
    }

    /// The mask and the tracked values of a key's latest row.
    pub fn latest(&self, key: usize) -> Outcome {
        let tracked = self.values.of(key).iter().map(|slot| slot.get().into_owned()).collect();
        Outcome { mask: self.latest[key].mask.clone(), tracked, outputs: Vec::new() }
    }

    /// Whether a row would tell anything of its key but the time.
    #[inline]
    pub fn is_news<'v>(&self, key: usize, mask: &Bits, value: impl Fn(usize) -> Value<'v>) -> bool {
        let differs = |(index, slot): (usize, &ValueSlot)| slot.get() != value(index);
        self.needs_every_row || self.latest[key].mask != *mask || self.values.of(key).iter().enumerate().any(differs)
    }

    /// Fills `out` from one row of a signal. With no `row`, the key only lasts until `time`. This is the general way.
    #[inline]
    pub fn take_row(&mut self, key: usize, time: &Time, row: Option<Row<'_, '_>>, is_final: bool, out: &mut Changes) {
        out.reset(self.tracked, is_final);
        let carried = self.carry(key, out);
        if let Some(Row { mask, values }) = row {
            out.times.push_time(time);
            out.masks.push(mask);
            (0..self.tracked).for_each(|value| out.values[value].push(values(value)));
            self.seen.add_all(mask);
            out.may_repeat = true;
        }
        let place = self.place;
        self.settle(key, (0, carried), (0..0, &|_, _| place), time, out);
    }

    /// Fills `out` with what a key would give if its latest row were final, and changes nothing.
    pub fn suppose_final(&self, key: usize, out: &mut Changes) {
        let Latest { time, mask, passed, is_row, .. } = &self.latest[key];
        out.reset(self.tracked, true);
        out.push_entry(time, mask, self.values.of(key));
        out.masks_before.push(passed);
        let (watermark, starts_with_row) = (time.clone(), *is_row);
        out.groups.push(Group { key, entries: 0..1, rows: 0..0, watermark, starts_with_row, rows_before: 0 });
    }

    /// Fills `out` from some rows of signals. It leaves out those that change nothing, a column at a time.
    pub fn take_rows(&mut self, rows: &Rows<'_>, grouping: &Grouping, is_final: bool, out: &mut Changes) {
        out.reset(self.tracked, is_final);
        let (Rows { range, times, masks, block, tracked, places }, mut changes) = (rows, rows.changes());
        masks.changes.add_union_to(changes.clone(), &mut self.seen);
        // If no value is tracked and each key's rows are together, the block's own changes of mask are the rows that matter.
        let are_together = grouping.rows.is_empty();
        let is_sparse = are_together && tracked.is_empty() && !self.needs_every_row;
        if !is_sparse {
            self.compare_neighbours(rows, grouping);
        }
        for (key, own) in &grouping.keys {
            let row_at = |index: usize| grouping.rows.get(index).map_or(range.start + index, |row| *row as usize);
            let (start, first, last) = (out.times.len(), row_at(own.start), row_at(own.end - 1));
            let carried = self.carry(*key, out);
            let changes_up_to = |from: usize, row: usize| match grouping.keys.len() {
                1 => masks.change_at(row),
                _ => from + masks.rows[from + 1..].iter().take_while(|change| **change as usize <= row).count(),
            };
            if is_sparse {
                changes.start = changes_up_to(changes.start, first);
                masks.changes.get(changes.start, &mut self.mask);
            } else {
                self.masks.get(first - range.start, &mut self.mask);
            }
            let is_news =
                self.is_news(*key, &self.mask, |value| block.value(tracked[value], first - block.rows().start));
            self.picked.clear();
            self.picked.extend(is_news.then_some(first as u32));
            if is_sparse {
                let end = changes_up_to(changes.start, last) + 1;
                self.picked.extend_from_slice(&masks.rows[changes.start + 1..end]);
                out.masks.extend_from(&masks.changes, end - self.picked.len()..end);
                out.times.extend_picked(times, &self.picked);
                changes.start = end - 1;
            } else if are_together && are_most(&self.differs[own.clone()]) {
                // Copying all rows is quicker here, and keeps evenly spaced rows evenly spaced, which `ago` has a fast
                // way for.
                self.picked.clear();
                self.copy_all(rows, first..last + 1, out);
                out.may_repeat = true;
            } else {
                // Whether a row differs is hard to predict, so each is written and only the count depends on it.
                let mut count = self.picked.len();
                self.picked.resize(own.len() + 1, 0);
                for (index, differs) in (own.start + 1..).zip(&self.differs[own.start + 1..own.end]) {
                    self.picked[count] = row_at(index) as u32;
                    count += usize::from(*differs);
                }
                self.picked.truncate(count);
                self.copy_picked(rows, out);
            }
            let place_of = |picked: &[u32], index: usize| {
                let row = picked.get(index).copied().unwrap_or((first + index) as u32);
                places.map_or(row, |places| places[row as usize])
            };
            self.settle(*key, (start, carried), (own.clone(), &place_of), &times.at(last), out);
        }
    }

    /// Fills `out` from some rows that are events.
    pub fn take_events(&mut self, rows: &Rows<'_>, grouping: &Grouping, out: &mut Changes) {
        out.reset(self.tracked, true);
        self.spread_masks(rows);
        rows.masks.changes.add_union_to(rows.changes(), &mut self.seen);
        if grouping.rows.is_empty() {
            self.copy_all(rows, rows.range.clone(), out);
        } else {
            self.picked.clone_from(&grouping.rows);
            self.copy_picked(rows, out);
        }
        for (key, own) in &grouping.keys {
            let latest = &mut self.latest[*key];
            let (rows_before, watermark) = (latest.rows, out.times.at(own.end - 1));
            latest.rows += own.len() as i64;
            latest.time.clone_from(&watermark);
            out.masks_before.push(Bits::EMPTY);
            let (entries, rows) = (own.clone(), own.clone());
            out.groups.push(Group { key: *key, entries, rows, watermark, starts_with_row: true, rows_before });
        }
    }

    /// Moves the time of a key whose rows are events on to `time`, and leaves `out` with no groups.
    pub fn pass_time(&mut self, key: usize, time: &Time, out: &mut Changes) {
        out.groups.clear();
        self.latest[key].time = time.max(self.time(key)).clone();
    }

    /// Sets `masks` to the mask of each of the rows.
    fn spread_masks(&mut self, rows: &Rows<'_>) {
        self.masks.words.clear();
        let (Rows { range, masks, .. }, mut row) = (rows, rows.range.start);
        for change in rows.changes() {
            let end = masks.rows.get(change + 1).map_or(range.end, |next| range.end.min(*next as usize));
            self.masks.repeat(masks.changes.at(change), end - row);
            row = end;
        }
    }

    /// Sets `masks`, and sets `differs` in the order of the `grouping`. The flag of the first row of a key means
    /// nothing.
    fn compare_neighbours(&mut self, rows: &Rows<'_>, grouping: &Grouping) {
        fn compare<T: PartialEq>(items: &[T], first_row: usize, order: &[u32], differs: &mut [bool]) {
            if order.is_empty() {
                differs[1..].iter_mut().zip(items.windows(2)).for_each(|(flag, pair)| *flag |= pair[0] != pair[1]);
            }
            for (flag, pair) in differs[1..].iter_mut().zip(order.windows(2)) {
                *flag |= items[pair[0] as usize - first_row] != items[pair[1] as usize - first_row];
            }
        }
        self.spread_masks(rows);
        self.differs.clear();
        self.differs.resize(rows.range.len(), self.needs_every_row);
        let (start, order) = (rows.range.start, &grouping.rows[..]);
        match self.masks.width {
            1 => compare(&self.masks.words, start, order, &mut self.differs),
            width => compare(&self.masks.words.chunks(width).collect::<Vec<_>>(), start, order, &mut self.differs),
        }
        for value in rows.tracked {
            // Once most rows of the one key differ, all are copied whatever the other values do.
            if grouping.keys.len() == 1 && are_most(&self.differs) {
                return;
            }
            compare(&rows.block.cells(*value).0[start - rows.block.rows().start..], start, order, &mut self.differs);
        }
    }

    /// Adds to `out` an entry for each of `some` of the rows.
    fn copy_all(&self, Rows { range, times, block, tracked, .. }: &Rows<'_>, some: Range<usize>, out: &mut Changes) {
        out.times.extend_from(times, some.clone());
        out.masks.extend_from(&self.masks, some.start - range.start..some.end - range.start);
        for (column, (cells, source)) in out.values.iter_mut().zip(tracked.iter().map(|value| block.cells(*value))) {
            column.extend_slice(source, &cells[some.start - block.rows().start..][..some.len()]);
        }
    }

    /// Adds to `out` an entry for each of the `picked` rows.
    #[inline]
    fn copy_picked(&self, Rows { range, times, block, tracked, .. }: &Rows<'_>, out: &mut Changes) {
        out.times.extend_picked(times, &self.picked);
        out.masks.extend_picked(&self.masks, self.picked.iter().map(|row| *row as usize - range.start));
        for (column, (cells, source)) in out.values.iter_mut().zip(tracked.iter().map(|value| block.cells(*value))) {
            let start = block.rows().start;
            column.extend_cells(source, self.picked.iter().map(|row| cells[*row as usize - start]));
        }
    }

    /// Starts a key's entries with its latest row. Returns the index of that entry.
    #[inline]
    fn carry(&mut self, key: usize, out: &mut Changes) -> usize {
        let latest = &self.latest[key];
        if !self.behind.is_empty()
            && let Some(since) = self.behind.remove(&key)
        {
            out.push_entry(&since, &latest.passed, self.passed_values.of(key));
        }
        out.push_entry(&latest.time, &latest.mask, self.values.of(key));
        out.times.len() - 1
    }

    /// Makes a group of a key's entries from `start` on. The entries after the `carried` one are new rows. The last
    /// entry is kept back if another row may still replace it.
    #[inline]
    fn settle(
        &mut self,
        key: usize,
        (start, carried): (usize, usize),
        (rows, place_of): (Range<usize>, PlaceOf<'_>),
        watermark: &Time,
        out: &mut Changes,
    ) {
        let (mut starts_with_row, last) = (self.latest[key].is_row, out.times.len() - 1);
        let ends_with_row = last > carried || last > start || starts_with_row;
        if last > carried {
            out.masks.get(last, &mut self.latest[key].mask);
            (0..self.tracked).for_each(|value| self.values.set(key, value, out.values[value].value(last)));
            if out.times.has_ties(carried) {
                starts_with_row |= out.times.compare(start, &out.times, start + 1).is_eq();
                self.drop_replaced_entries(key, (start, carried), place_of, out);
            }
        }
        let (latest, mut end) = (&mut self.latest[key], out.times.len());
        let is_kept_back = !out.is_final && out.times.at(end - 1) == *watermark;
        latest.is_row = is_kept_back && ends_with_row;
        latest.time.clone_from(watermark);
        if is_kept_back {
            end -= 1;
            out.truncate(end);
        }
        if start < end {
            out.masks_before.push(&latest.passed);
            out.masks.get(end - 1, &mut latest.passed);
            (0..self.tracked).for_each(|value| self.passed_values.set(key, value, out.values[value].value(end - 1)));
            let watermark = watermark.clone();
            out.groups.push(Group { key, entries: start..end, rows, watermark, starts_with_row, rows_before: 0 });
        }
    }

    /// Drops each entry from `start` on that has the same time as the next, and notes the first that hides a change.
    #[inline(never)]
    fn drop_replaced_entries(
        &mut self,
        key: usize,
        (start, carried): (usize, usize),
        place_of: PlaceOf<'_>,
        out: &mut Changes,
    ) {
        out.kept.clear();
        for entry in start..out.times.len() {
            if entry + 1 == out.times.len() || out.times.compare(entry, &out.times, entry + 1).is_lt() {
                out.kept.push(entry as u32);
                continue;
            }
            // With this entry dropped, its neighbours may have equal masks.
            out.may_repeat |= entry > start;
            let row = self.rows_before + u64::from(place_of(&self.picked, entry.saturating_sub(carried)));
            if self.first_hidden.as_ref().is_none_or(|(first, _)| row < *first) && self.hides(key, entry, out) {
                self.first_hidden = Some((row, out.times.at(entry)));
            }
        }
        out.keep_from(start);
    }

    /// Whether this entry changes something watched since the last entry that is `kept`, and the next entry undoes or
    /// replaces that change.
    fn hides(&self, key: usize, entry: usize, out: &Changes) -> bool {
        let (before, (watched, watches_values)) = (out.kept.last().map(|entry| *entry as usize), &self.watched);
        let condition_flickers = watched.members().any(|condition| {
            let holds = |entry| out.masks.holds(entry, condition);
            holds(entry) != holds(entry + 1)
                && holds(entry) != before.map_or(self.latest[key].passed.get(condition), holds)
        });
        let value_flickers = |(column, passed): (&Column, &ValueSlot)| {
            let own = column.value(entry);
            own != column.value(entry + 1) && own != before.map_or(passed.get(), |before| column.value(before))
        };
        condition_flickers || *watches_values && out.values.iter().zip(self.passed_values.of(key)).any(value_flickers)
    }

    /// What a key has passed on: up to which time, the mask, the values, and whether a row at that time is still held
    /// back.
    pub fn passed(&self, key: usize) -> (&Time, &Bits, &[ValueSlot], bool) {
        let Latest { time, passed, is_row, .. } = &self.latest[key];
        (self.behind.get(&key).unwrap_or(time), passed, self.passed_values.of(key), *is_row)
    }

    /// Opens a key with what it has [`passed`](Self::passed) on. Its `latest` row is no earlier than the time of
    /// `passed`.
    pub fn restore(&mut self, key: usize, passed: (&Time, &Outcome, bool), latest: (&Time, &Outcome), rows: i64) {
        let ((since, passed, is_row), (time, row)) = (passed, latest);
        self.open(key, time);
        self.latest[key] =
            Latest { time: time.clone(), mask: row.mask.clone(), passed: passed.mask.clone(), is_row, rows };
        for (table, outcome) in [(&mut self.values, row), (&mut self.passed_values, passed)] {
            outcome.tracked.iter().enumerate().for_each(|(index, value)| table.set(key, index, value.borrowed()));
        }
        if since < time {
            self.behind.insert(key, since.clone());
        }
    }
}

/// Whether so many of the flags are set that copying all rows is quicker than picking the flagged ones.
fn are_most(flags: &[bool]) -> bool {
    4 * flags.iter().map(|flag| u32::from(*flag)).sum::<u32>() > 3 * flags.len() as u32
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::batch::Columns;

    /// By key, each time at which the mask or a tracked value changes.
    #[derive(Debug, Default, PartialEq)]
    struct Log([Vec<(Time, u64, Vec<Value<'static>>)>; 3]);

    impl Log {
        fn add(&mut self, changes: &Changes) {
            for (Group { key, .. }, entry) in
                changes.groups.iter().flat_map(|own| own.entries.clone().map(move |at| (own, at)))
            {
                let values: Vec<_> = changes.values.iter().map(|column| column.value(entry).into_owned()).collect();
                if self.0[*key]
                    .last()
                    .is_none_or(|(_, mask, last)| (*mask, last) != (changes.masks.words[entry], &values))
                {
                    self.0[*key].push((changes.times.at(entry), changes.masks.words[entry], values));
                }
            }
        }
    }

    #[test]
    fn leaving_out_rows_gives_the_changes_that_all_rows_do() {
        let (mut left_out, mut hidden) = (0, 0);
        for seed in 0..2000 {
            let rng = &mut Rng::with_seed(seed);
            let conditions = Conditions::of(&["x > 0 ; x > 1", "x > 1 ; prev(x)"][rng.usize(..2)].parse().unwrap());
            let (count, unique) = (rng.usize(2..200), rng.bool());
            let times: TimeColumn = (0..count).map(|row| if unique { row + 1 } else { row * 2 / 3 }).collect();
            let (key_count, restlessness, mut value) = (rng.u32(1..4), rng.u8(1..20), 0);
            let mut keys: Vec<u32> = (0..count).map(|_| rng.u32(..key_count)).collect();
            if rng.bool() {
                keys.sort_unstable();
            }
            let mut next_value = |_| {
                value = if rng.u8(..restlessness) == 0 { rng.u8(..3) } else { value };
                value
            };
            let column: [Column; 1] = [(0..count).map(&mut next_value).collect()];
            let (table, columns) = (&conditions.present, Columns { all: &column, places: &[0] });
            let (mut masks, mut changes) = (Masks::new(&conditions, 256), Changes::new(2));
            masks.load(table, columns, 0..count);
            let [mut fast, mut general] = [(); 2].map(|()| {
                let mut finder = ChangeFinder::new(&conditions);
                (0..3).for_each(|key| finder.open(key, &Time::ZERO));
                finder.watched = ([0, 1].into_iter().collect(), true);
                (finder, Log::default())
            });
            let (cut, mut grouping) = (rng.usize(1..count), Grouping::default());
            for range in [0..cut, cut..count] {
                grouping.group((key_count > 1).then_some(&keys), range.clone());
                left_out += range.len();
                let (block, tracked) = (masks.block(table, columns), &conditions.tracked[..]);
                fast.0.take_rows(
                    &Rows { range, times: &times, masks: &masks, block, tracked, places: None },
                    &grouping,
                    unique,
                    &mut changes,
                );
                left_out = left_out.saturating_sub(changes.times.len());
                fast.1.add(&changes);
            }
            for (row, key) in keys.iter().enumerate() {
                let mask = &conditions.outcome_of(&[column[0].value(row)]).unwrap().mask;
                let own = Row { mask, values: &|_| column[0].value(row) };
                general.0.place = row as u32;
                general.0.take_row(*key as usize, &times.at(row), Some(own), unique, &mut changes);
                general.1.add(&changes);
            }
            assert_eq!(fast.0.first_hidden, general.0.first_hidden, "seed {seed}");
            assert_eq!((fast.1, fast.0.seen), (general.1, general.0.seen), "seed {seed}");
            hidden += usize::from(fast.0.first_hidden.is_some());
        }
        assert!(left_out > 50_000 && hidden > 200, "{left_out} rows were left out, and {hidden} runs hid a change");
    }
}
