//! The buffer that the stages pass on.

use core::ops::Range;

use crate::batch::{Column, TimeColumn, ValueSlot};
use crate::eval::MaskColumn;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::sorting::radix_sort;
use crate::time::Time;

/// What some rows tell of their keys, grouped by key. Each *entry* is a time, with the mask and the values from then on.
///
/// On a signal, the times of a group increase, and the group covers all the time from its first entry up to its
/// watermark. So the first entry may repeat what the key had before. Rows that are events have one entry each.
#[derive(Clone, Debug)]
pub(crate) struct Changes {
    pub groups: Vec<Group>,
    pub times: TimeColumn,
    pub masks: MaskColumn,
    /// The tracked values, and after history the outputs.
    pub values: Vec<Column>,
    /// The indices in `values` of the operands of conditions with `first`, which history adds. If there are any, an
    /// entry may change a condition though it keeps the mask.
    pub operands: Range<usize>,
    /// By group, the mask before its first entry.
    pub masks_before: MaskColumn,
    /// Whether no other row can come at a watermark, so that there may be an entry at that very time.
    pub is_final: bool,
    /// Whether an entry other than the first of its group may have the mask of the one before.
    pub may_repeat: bool,
    /// The times of the rows, grouped by key, if a later stage has asked for them. After looking ahead, they are the
    /// watermarks that the rows bring.
    pub row_times: TimeColumn,
    /// The place in the input's batch of each row of `row_times`. It is empty if there are no keys.
    pub row_order: Vec<u32>,
    /// Whether the keys may be taken one after another, since their findings are put in order afterwards.
    pub is_by_key: bool,
    /// Whether the entries come from no row of the batch. Their findings are then ordered by the place of the current
    /// step, and not by a row of their own.
    pub keeps_place: bool,
    /// Room for the indices of the entries that are to be kept.
    pub(super) kept: Vec<u32>,
}

/// The part of a [`Changes`] that is of one key. It has at least one entry, unless [`Changes::only_time`] made it.
#[derive(Clone, Debug)]
pub(crate) struct Group {
    pub key: usize,
    pub entries: Range<usize>,
    /// The indices of the key's rows in `row_times` and `row_order`.
    pub rows: Range<usize>,
    /// The entries are complete up to this time.
    pub watermark: Time,
    /// Whether a row of the input is at the time of the first entry, and no earlier buffer has had it.
    pub starts_with_row: bool,
    /// If rows are events, how many the key had before.
    pub rows_before: i64,
}

impl Changes {
    pub fn new(conditions: usize) -> Self {
        Self {
            groups: Vec::new(),
            times: TimeColumn::new(),
            masks: MaskColumn::new(conditions),
            values: Vec::new(),
            operands: 0..0,
            masks_before: MaskColumn::new(conditions),
            is_final: false,
            may_repeat: false,
            row_times: TimeColumn::new(),
            row_order: Vec::new(),
            is_by_key: false,
            keeps_place: false,
            kept: Vec::new(),
        }
    }

    /// Takes now the memory for so many `entries`, with so many `values` in each.
    pub fn reserve(&mut self, entries: usize, values: usize) {
        self.times.reserve(entries);
        self.masks.reserve(entries);
        self.kept.reserve(entries);
        self.values.resize_with(values.max(self.values.len()), Column::new);
        self.values.iter_mut().for_each(|column| column.reserve(entries));
    }

    /// Removes all entries, and makes room for so many `values` in each.
    #[inline]
    pub(super) fn reset(&mut self, values: usize, is_final: bool) {
        self.groups.clear();
        self.truncate(0);
        self.times.clear();
        self.values.resize_with(values.max(self.values.len()), Column::new);
        self.values.iter_mut().for_each(Column::clear);
        self.masks_before.words.clear();
        self.row_times.clear();
        self.row_order.clear();
        self.is_final = is_final;
        self.may_repeat = values > 0;
        self.keeps_place = false;
    }

    /// Becomes one group with no entries, which only tells the operators that look ahead how far a key has got.
    pub fn only_time(&mut self, key: usize, watermark: Time, values: usize, is_final: bool) {
        self.reset(values, is_final);
        self.keeps_place = true;
        self.groups.push(Group { key, entries: 0..0, rows: 0..0, watermark, starts_with_row: false, rows_before: 0 });
    }

    #[inline]
    pub(super) fn push_entry(&mut self, time: &Time, mask: &Bits, values: &[ValueSlot]) {
        self.times.push_time(time);
        self.masks.push(mask);
        self.values.iter_mut().zip(values).for_each(|(column, slot)| slot.push_to(column));
    }

    #[inline]
    pub(super) fn truncate(&mut self, entries: usize) {
        self.times.truncate(entries);
        self.masks.words.truncate(entries * self.masks.width);
        self.values.iter_mut().for_each(|column| column.cells.truncate(entries));
    }

    /// Moves the `kept` entries to the places from `start` on, and drops all after them.
    pub(super) fn keep_from(&mut self, start: usize) {
        let (moves, width) = (self.kept.iter().map(|entry| *entry as usize).zip(start..), self.masks.width);
        self.times.keep_from(start, &self.kept);
        match width {
            1 => moves.clone().for_each(|(from, to)| self.masks.words[to] = self.masks.words[from]),
            _ => moves
                .clone()
                .for_each(|(from, to)| self.masks.words.copy_within(from * width..(from + 1) * width, to * width)),
        }
        for column in self.values.iter_mut().filter(|column| !column.is_empty()) {
            moves.clone().for_each(|(from, to)| column.cells[to] = column.cells[from]);
        }
        self.truncate(start + self.kept.len());
    }

    /// Drops the values, and each entry that has the mask of the entry before it in its group. Does nothing if there
    /// are operands, since an entry may then matter though it keeps the mask.
    pub fn keep_only_changes_of_mask(&mut self) {
        if !core::mem::take(&mut self.may_repeat) || !self.operands.is_empty() {
            return;
        }
        self.values.iter_mut().for_each(Column::clear);
        self.kept.resize(self.times.len(), 0);
        let (masks, kept, mut count) = (&self.masks, &mut self.kept[..], 0);
        for group in &mut self.groups {
            let (Range { start, end }, first) = (group.entries.clone(), count);
            kept[count] = start as u32;
            count += 1;
            // Whether a mask changes is hard to predict, so each entry is written and only the count depends on it.
            let mut keep = |entry: usize, is_change: bool| {
                kept[count] = entry as u32;
                count += usize::from(is_change);
            };
            match masks.width {
                1 => masks.words[start..end]
                    .windows(2)
                    .zip(start + 1..)
                    .for_each(|(pair, entry)| keep(entry, pair[0] != pair[1])),
                _ => (start + 1..end).for_each(|entry| keep(entry, masks.at(entry) != masks.at(entry - 1))),
            }
            group.entries = first..count;
        }
        self.kept.truncate(count);
        self.keep_from(0);
    }

    /// The entries of the group with this index, without the first if that changes no condition.
    #[inline]
    pub fn changes_of_mask(&self, group: usize) -> Range<usize> {
        let Range { start, end } = self.groups[group].entries;
        start + usize::from(self.masks.at(start) == self.masks_before.at(group) && self.operands.is_empty())..end
    }

    /// Sets `slots` to the operands of an entry.
    #[inline]
    pub fn load_operands(&self, entry: usize, slots: &mut Vec<ValueSlot>) {
        slots.resize(self.operands.len(), ValueSlot::UNKNOWN);
        for (slot, column) in slots.iter_mut().zip(self.operands.clone()) {
            slot.load(&self.values[column], self.values[column].cells[entry]);
        }
    }

    /// The mask before an entry of the group with this index, as a column and an index in it.
    #[inline]
    pub fn mask_before(&self, group: usize, entry: usize) -> (&MaskColumn, usize) {
        if entry == self.groups[group].entries.start { (&self.masks_before, group) } else { (&self.masks, entry - 1) }
    }

    /// The index in `row_times` of the row that *settles* an entry of `group`: the first after which no row can have the
    /// entry's time.
    pub fn settling_row(&self, group: &Group, entry: usize) -> usize {
        self.row_times.first_after(group.rows.clone(), &self.times.at(entry), self.is_final).min(group.rows.end - 1)
    }

    /// The place in the input of the row with this index in `row_times`.
    #[inline]
    pub fn place_of_row(&self, row: usize) -> usize {
        self.row_order.get(row).map_or(row, |place| *place as usize)
    }

    /// Calls `visit` with the index of the group and of the entry for each row that is an event, if the entry is
    /// `wanted`. The rows come in the order of the input, unless that order is [not needed](Self::is_by_key).
    #[inline]
    pub fn each_event<E>(
        &self,
        wanted: impl Fn(usize) -> bool,
        mut visit: impl FnMut(usize, usize) -> Result<(), E>,
    ) -> Result<(), E> {
        if self.groups.len() <= 1 || self.is_by_key {
            return self.groups.iter().enumerate().try_for_each(|(index, group)| {
                group.entries.clone().filter(|entry| wanted(*entry)).try_for_each(|entry| visit(index, entry))
            });
        }
        let (mut words, mut groups) = (Vec::new(), Vec::new());
        for (index, group) in self.groups.iter().enumerate() {
            let entries = group.entries.clone().filter(|entry| wanted(*entry));
            words.extend(entries.map(|entry| (self.place_of_row(entry) as u64) << 32 | entry as u64));
            groups.resize(group.entries.end, index as u32);
        }
        radix_sort(&mut words, 32, &mut Vec::new());
        let mut sequence = words.into_iter().map(|word| (groups[word as u32 as usize] as usize, word as u32 as usize));
        sequence.try_for_each(|(group, entry)| visit(group, entry))
    }
}
