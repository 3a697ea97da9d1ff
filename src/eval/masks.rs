//! The conditions of a batch, a column at a time: the fast way to what [`Conditions::evaluate`] gives for one row.
//!
//! Each test is worked out for 64 rows at once, as two words of bits, and so is each condition. A condition
//! changes where its word differs from itself shifted by one row. So rows that change nothing cost little more
//! than their comparisons.

use core::ops::Range;

use super::block::{Block, BlockMemory, words};
use super::conditions::Conditions;
use super::ladder::Ladder;
use super::mask_column::MaskColumn;
use super::table::Table;
use super::vectors::WORD;
use crate::batch::Columns;
use crate::pattern::{Truths, ones};
use crate::prelude::*;

/// The masks of one block of rows.
#[derive(Clone, Debug)]
pub(crate) struct Masks {
    pub block_length: usize,
    /// The block's first row, and each later one whose mask differs from that of the row before.
    pub rows: Vec<u32>,
    /// The mask at each of those rows.
    pub changes: MaskColumn,
    /// Whether a mask fits a byte.
    is_narrow: bool,
    values: BlockMemory,
    /// The tests that the conditions read, and the values that those tests read.
    wanted_tests: Vec<usize>,
    wanted_values: Vec<usize>,
    /// A ladder for each value that is compared with many numbers. The tests of a ladder are not in `wanted_tests`.
    ladders: Vec<Ladder>,
    /// For the 64 rows in hand: by value, the rows that have a plain number; and by test, its truths.
    plain: Vec<u64>,
    tests: Vec<Truths>,
    /// For the 64 rows in hand: by condition of the table, the rows in which it holds and those at which it changes.
    truths: Vec<(u64, u64)>,
    /// By word of the mask and by row, the conditions that change. Only `record` uses this.
    flips: Vec<[u64; WORD]>,
    /// The mask of the row before the 64 in hand.
    latest: Vec<u64>,
}

impl Masks {
    /// The masks for blocks of at most so many `rows`.
    pub fn new(conditions: &Conditions, rows: usize) -> Self {
        let (table, changes) = (&conditions.present, MaskColumn::new(conditions.labels.len()));
        let (values, width) = (BlockMemory::new(table, rows), changes.width);
        let mut tests = Vec::new();
        table.conditions.iter().for_each(|(_, formula)| formula.each_test(&mut |test| tests.push(*test)));
        let mut wanted_values: Vec<_> = tests.iter().flat_map(|test| table.tests[*test].operands()).collect();
        for numbers in [&mut tests, &mut wanted_values] {
            numbers.sort_unstable();
            numbers.dedup();
        }
        Self {
            block_length: values.block_length,
            rows: Vec::new(),
            changes,
            is_narrow: conditions.labels.len() <= 8,
            truths: vec![(0, 0); table.conditions.len()],
            values,
            wanted_values,
            ladders: Ladder::take_from(&mut tests, table),
            wanted_tests: tests,
            plain: vec![0; table.values.len()],
            tests: vec![Truths::default(); table.tests.len()],
            flips: vec![[0; WORD]; width],
            latest: vec![0; width],
        }
    }

    /// Begins a batch. `columns` are by variable.
    pub fn prepare(&mut self, table: &Table, columns: Columns<'_>) {
        self.values.prepare(table, columns);
    }

    /// The values of the block in hand.
    pub fn block<'a>(&'a self, table: &'a Table, columns: Columns<'a>) -> Block<'a> {
        self.values.block(table, columns)
    }

    /// Works out the masks of a block, unless it is the one in hand.
    pub fn load(&mut self, table: &Table, columns: Columns<'_>, block: Range<usize>) {
        if self.values.rows == block {
            return;
        }
        self.rows.clear();
        self.changes.words.clear();
        self.values.load(table, columns, block.clone());
        for rows in words(block.len()) {
            let values = self.values.block(table, columns);
            for &value in &self.wanted_values {
                self.plain[value] = values.plain_numbers(value, rows.clone());
            }
            for &test in &self.wanted_tests {
                self.tests[test] = values.decide(test, rows.clone(), |value| self.plain[value]);
            }
            for ladder in &self.ladders {
                ladder.decide(&values, rows.clone(), self.plain[ladder.value], &mut self.tests);
            }
            let changes = self.find_flips(table, rows.len()) | u64::from(rows.start == 0);
            if changes != 0 && self.is_narrow {
                self.record_bytes(table, block.start + rows.start, changes);
            } else if changes != 0 {
                self.record(table, block.start + rows.start, changes);
            }
        }
    }

    /// Sets `truths` for the first `count` rows in hand, and returns a bit for each row at which any condition changes.
    #[inline(never)]
    fn find_flips(&mut self, table: &Table, count: usize) -> u64 {
        let mut changes = 0;
        for ((condition, formula), truths) in table.conditions.iter().zip(&mut self.truths) {
            let holds = formula.truths(&|test| self.tests[*test]).holds;
            let before = holds << 1 | self.latest[condition / WORD] >> (condition % WORD) & 1;
            *truths = (holds, (holds ^ before) & u64::MAX >> (WORD - count));
            changes |= truths.1;
        }
        changes
    }

    /// Like `record`, for masks that fit a byte. It builds the masks of eight rows at once.
    #[inline(never)]
    fn record_bytes(&mut self, table: &Table, start: usize, changes: u64) {
        /// For each byte, its bits as the lowest of eight bytes.
        static SPREAD: [u64; 256] = {
            let (mut words, mut next) = ([0; 256], 0);
            while next < 256 * 8 {
                words[next / 8] |= ((next / 8) as u64 >> (next % 8) & 1) << (8 * (next % 8));
                next += 1;
            }
            words
        };
        let mut eights = [0u64; 8];
        for ((condition, _), (holds, _)) in table.conditions.iter().zip(&self.truths) {
            for (eight, byte) in eights.iter_mut().zip(holds.to_le_bytes()) {
                *eight |= SPREAD[usize::from(byte)] << (condition % 8);
            }
        }
        let (masks, start) = (eights.map(u64::to_le_bytes), start as u32);
        let masks = masks.as_flattened();
        if changes == u64::MAX {
            self.rows.extend(start..start + WORD as u32);
            self.changes.words.extend(masks.iter().map(|mask| u64::from(*mask)));
        } else {
            let (known, mut rows) = (self.rows.len(), ones(changes));
            self.rows.extend((0..changes.count_ones()).map(|_| start + rows.next().unwrap_or(0) as u32));
            self.changes
                .words
                .extend(self.rows[known..].iter().map(|row| u64::from(masks[(row - start) as usize % WORD])));
        }
        self.latest[0] = self.changes.words[self.changes.words.len() - 1];
    }

    /// Adds the masks at the rows in `changes`, which are counted from `start`, and leaves `flips` all zero.
    #[inline(never)]
    fn record(&mut self, table: &Table, start: usize, changes: u64) {
        for ((condition, _), (_, flipped)) in table.conditions.iter().zip(&self.truths) {
            let flips = &mut self.flips[condition / WORD];
            ones(*flipped).for_each(|row| flips[row % WORD] |= 1 << (condition % WORD));
        }
        if let ([flips], [latest]) = (&mut self.flips[..], &mut self.latest[..]) {
            // The usual case of one word, without the loop over words.
            let (mut rows, mut words, mut mask, mut count) = ([0; WORD], [0; WORD], *latest, 0);
            for row in ones(changes) {
                mask ^= core::mem::take(&mut flips[row % WORD]);
                rows[count % WORD] = (start + row) as u32;
                words[count % WORD] = mask;
                count += 1;
            }
            *latest = mask;
            self.rows.extend_from_slice(&rows[..count]);
            return self.changes.words.extend_from_slice(&words[..count]);
        }
        for row in ones(changes) {
            self.rows.push((start + row) as u32);
            for (flips, latest) in self.flips.iter_mut().zip(&mut self.latest) {
                *latest ^= core::mem::take(&mut flips[row]);
            }
            self.changes.words.extend_from_slice(&self.latest);
        }
    }

    /// The index in `rows` of the latest change up to `row`.
    pub fn change_at(&self, row: usize) -> usize {
        self.rows.partition_point(|change| *change as usize <= row) - 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::batch::Column;
    use crate::pattern::syntax::Relation;
    use crate::pattern::{Bits, Pattern, Value};

    fn number(rng: &mut fastrand::Rng, depth: usize) -> String {
        let forms = [
            "(A + B)",
            "(A - B)",
            "(A * B)",
            "(A / B)",
            "-(A)",
            "abs(A)",
            "sqrt(A)",
            "min(A, B)",
            "max(A, B)",
            "bit(A, 0)",
            "bits(A, 61, 1)",
            "bits(A, 200, 3)",
            "signed(A, 53)",
            "signed(A, 2)",
            "(A < B)",
        ];
        match depth {
            0 => ["x", "y", "x", "y", "2", "4503599627370497"][rng.usize(..6)].into(),
            _ => forms[rng.usize(..forms.len())]
                .replace('A', &number(rng, depth - 1))
                .replace('B', &number(rng, depth - 1)),
        }
    }

    #[test]
    fn a_batch_has_the_masks_that_its_rows_have_one_by_one() {
        const LARGE: i128 = (1 << 53) + 1;
        let constants = ["0", "1", "-0.0", "0.5", "9007199254740993", "9007199254740992", "1e300", "inf"];
        let texts = ["a", "1", "1.0", "on", "NaN", "9007199254740993"];
        let (mut rng, mut plain_rows) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..300 {
            // Only `s` and `t` may have text that is no number.
            let test = |rng: &mut fastrand::Rng| match rng.u8(..9) {
                0 => format!(
                    "{} {} {:?}",
                    ["x", "s"][rng.usize(..2)],
                    ["==", "!="][rng.usize(..2)],
                    texts[rng.usize(..6)]
                ),
                1 => format!("x {} y", Relation::SYMBOLS[rng.usize(..6)].0),
                2 => format!("s {} {}", ["==", "!="][rng.usize(..2)], ["t", "x"][rng.usize(..2)]),
                3 => [r#"s =~ "^1|n""#, "known(s)", "known(x / y)"][rng.usize(..3)].into(),
                4..7 => format!("{} {} {}", number(rng, 2), Relation::SYMBOLS[rng.usize(..6)].0, number(rng, 2)),
                _ => format!("y {} {}", Relation::SYMBOLS[rng.usize(..6)].0, constants[rng.usize(..8)]),
            };
            let mut condition = |_| format!("<:({} || !({}) && {})", test(&mut rng), test(&mut rng), test(&mut rng));
            let parts: Vec<_> = (0..if round % 10 == 0 { 70 } else { 2 }).map(&mut condition).collect();
            let pattern: Pattern = parts.join(" | ").parse().unwrap();
            let conditions = Conditions::of(&pattern);
            let (count, oddness) = (rng.usize(1..200), rng.u8(5..50));
            // Some batches have only a few plain numbers, so that many thresholds are beyond them all.
            let is_calm = round % 20 == 0;
            let mut value = |needs_number: bool| match rng.u8(..oddness) {
                _ if is_calm => [0.5, 0.75, 1.0][rng.usize(..3)].into(),
                0 => Value::Unknown,
                1 => Value::Int(LARGE - rng.i128(0..3)),
                2 => texts[rng.usize(usize::from(needs_number)..6)].into(),
                3 => rng.bool().into(),
                _ => [0.0, 0.5, 1.0, -1.0, 1e300, f64::INFINITY, LARGE as f64][rng.usize(..7)].into(),
            };
            let rows: Vec<Vec<Value>> =
                (0..count).map(|_| conditions.variables.iter().map(|v| value(v.needs_number)).collect()).collect();
            let columns: Vec<Column> =
                (0..conditions.variables.len()).map(|at| rows.iter().map(|row| row[at].clone()).collect()).collect();
            let (places, mut masks) = ((0..columns.len()).collect::<Vec<_>>(), Masks::new(&conditions, 256));
            let columns = Columns { all: &columns, places: &places };
            masks.prepare(&conditions.present, columns);
            masks.load(&conditions.present, columns, 0..count);
            for (row, values) in rows.iter().enumerate() {
                let mut mask = Bits::default();
                masks.changes.get(masks.change_at(row), &mut mask);
                assert_eq!(mask, conditions.outcome_of(values).unwrap().mask, "{pattern} on {values:?}");
            }
            plain_rows += masks.plain.iter().map(|plain| plain.count_ones()).max().unwrap();
        }
        assert!(plain_rows > 5000, "only {plain_rows} rows were compared as floats");
    }
}
