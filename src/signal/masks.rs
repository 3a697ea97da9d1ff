//! The conditions of a batch, a column at a time: the fast way to what [`Conditions::evaluate`] gives for one row.
//!
//! Each test is worked out for 64 rows at once, as two words of bits, and so is each condition. A condition
//! changes where its word differs from itself shifted by one row. So rows that change nothing cost little more
//! than their comparisons.
//!
//! Only plain numbers are compared here. All other cells go to the general comparison, each distinct text just once.

use std::ops::Range;

use super::{Cell, Column, Conditions, Content};
use crate::pattern::syntax::Relation;
use crate::pattern::{Bits, Constant, Number, Operand, Parsed, Truths, Value, compare, ones};

/// So many rows are worked out at a time, which keeps the result in the first cache.
pub(super) const BLOCK: usize = 32 * WORD;
const WORD: usize = 64;

/// The masks of one block of rows.
#[derive(Debug)]
pub(crate) struct Masks {
    /// The block's first row, and each later one whose mask differs from that of the row before.
    pub rows: Vec<u32>,
    /// The mask at each of those rows, in `width` words.
    words: Vec<u64>,
    width: usize,
    /// By variable, each text of its column as a number.
    numbers: Vec<Vec<Parsed>>,
    /// By test against a constant, its truth for each text of its column.
    text_truths: Vec<Vec<Option<bool>>>,
    /// For the 64 rows in hand: by variable, those that have a plain number; and by test, its truths.
    plain: Vec<u64>,
    tests: Vec<Truths>,
    /// For the 64 rows in hand: by word of the mask and by row, the conditions that change there.
    flips: Vec<[u64; WORD]>,
    /// The mask of the row before those.
    latest: Vec<u64>,
}

/// A bit for each of up to 64 items for which `holds` is true.
#[inline(always)]
fn bits<T>(items: impl ExactSizeIterator<Item = T>, holds: impl Fn(T) -> bool) -> u64 {
    // The compiler vectorises the comparisons if each has a byte of its own. A multiplication then gathers the
    // lowest bits of eight bytes.
    let mut bytes = [0u8; WORD];
    bytes.iter_mut().zip(items).for_each(|(byte, item)| *byte = holds(item).into());
    let gather = |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
    bytes.as_chunks().0.iter().enumerate().fold(0, |word, (index, eight)| word | gather(eight) << (8 * index))
}

/// The truths of `relation` between pairs of floats, in the rows where both are `plain` numbers.
#[inline(always)]
fn compare_floats(pairs: impl ExactSizeIterator<Item = (f64, f64)>, relation: Relation, plain: u64) -> Truths {
    let holds = match relation {
        _ if plain == 0 => 0,
        Relation::Less => bits(pairs, |(a, b)| a < b),
        Relation::AtMost => bits(pairs, |(a, b)| a <= b),
        Relation::Equal => bits(pairs, |(a, b)| a == b),
        Relation::Unequal => bits(pairs, |(a, b)| a != b),
        Relation::AtLeast => bits(pairs, |(a, b)| a >= b),
        Relation::Greater => bits(pairs, |(a, b)| a > b),
    };
    Truths { holds: holds & plain, fails: !holds & plain }
}

/// The truths of a test in the rows of `cells` that have `plain` numbers. Those are exact as floats, so they
/// compare with a constant as they do with the float nearest to it.
#[inline(never)]
fn compare_with_constant(cells: &[Cell], constant: &Constant, plain: u64) -> Truths {
    match &constant.number {
        Some(number) => {
            let threshold = number.to_f64();
            compare_floats(cells.iter().map(|cell| (cell.float(), threshold)), constant.relation, plain)
        }
        None => {
            let any = Truths::from(constant.decide(&Operand::new(&Value::Int(0), true)));
            Truths { holds: any.holds & plain, fails: any.fails & plain }
        }
    }
}

impl Masks {
    pub fn new(conditions: &Conditions) -> Self {
        let (variables, width) = (conditions.variables.len(), conditions.formulas.len().div_ceil(WORD).max(1));
        Self {
            rows: Vec::new(),
            words: Vec::new(),
            width,
            numbers: vec![Vec::new(); variables],
            text_truths: vec![Vec::new(); conditions.test_count()],
            plain: vec![0; variables],
            tests: vec![Truths::default(); conditions.test_count()],
            flips: vec![[0; WORD]; width],
            latest: vec![0; width],
        }
    }

    /// Begins a batch, by working out what its texts give. `columns` are by variable.
    pub fn prepare(&mut self, conditions: &Conditions, columns: &[&Column]) {
        self.rows.clear();
        for (variable, column) in columns.iter().enumerate() {
            let (numbers, as_number) = (&mut self.numbers[variable], conditions.variables[variable].as_number);
            numbers.clear();
            numbers.extend(column.texts.texts().map(|text| Operand::new(&text.into(), as_number).number));
            for (test, constant) in &conditions.constants[variable] {
                let decide = |(text, number): (&str, &Parsed)| {
                    constant.decide(&Operand { text: Some(text), number: number.clone() })
                };
                self.text_truths[*test].clear();
                self.text_truths[*test].extend(column.texts.texts().zip(&*numbers).map(decide));
            }
        }
    }

    /// Works out the masks of a block, unless it is the one in hand.
    pub fn load(&mut self, conditions: &Conditions, columns: &[&Column], block: Range<usize>) {
        if self.rows.first() == Some(&(block.start as u32)) {
            return;
        }
        self.rows.clear();
        self.words.clear();
        for start in block.clone().step_by(WORD) {
            let rows = start..block.end.min(start + WORD);
            self.decide_tests(conditions, columns, rows.clone());
            let changes = self.find_flips(conditions, rows.len());
            if changes != 0 || start == block.start {
                self.record(start, changes | u64::from(start == block.start));
            }
        }
    }

    fn decide_tests(&mut self, conditions: &Conditions, columns: &[&Column], rows: Range<usize>) {
        let all = u64::MAX >> (WORD - rows.len());
        for (variable, column) in columns.iter().enumerate() {
            let cells = &column.cells[rows.clone()];
            let plain = plain_numbers(cells, all);
            let others = if column.texts.len() + column.large.len() == 0 { 0 } else { all & !plain };
            self.plain[variable] = plain;
            for (test, constant) in &conditions.constants[variable] {
                let mut truths = compare_with_constant(cells, constant, plain);
                for row in ones(others) {
                    let truth = match cells[row].code() {
                        Some(code) => self.text_truths[*test][code],
                        None => constant.decide(&self.operand(variable, column, cells[row])),
                    };
                    truths.add(row, truth.into());
                }
                self.tests[*test] = truths;
            }
        }
        for pair in &conditions.pairs {
            let [left, right] = [pair.left, pair.right].map(|variable| &columns[variable].cells[rows.clone()]);
            let plain = self.plain[pair.left] & self.plain[pair.right];
            let floats = left.iter().zip(right).map(|(a, b)| (a.float(), b.float()));
            let mut truths = compare_floats(floats, pair.relation, plain);
            for row in ones(all & !plain) {
                let a = self.operand(pair.left, columns[pair.left], left[row]);
                let b = self.operand(pair.right, columns[pair.right], right[row]);
                truths.add(row, compare(&a, pair.relation, &b).into());
            }
            self.tests[pair.test] = truths;
        }
    }

    fn operand<'a>(&self, variable: usize, column: &'a Column, cell: Cell) -> Operand<'a> {
        let number = match cell.content() {
            Content::Text(code) => {
                return Operand { text: Some(column.texts.text(code)), number: self.numbers[variable][code].clone() };
            }
            Content::Number(float) => Some(Number::Float(float.into())),
            Content::Large(index) => Some(Number::Int(column.large[index])),
            Content::Unknown | Content::Empty => None,
        };
        Operand { text: None, number: Ok(number) }
    }

    /// Notes in `flips` which conditions change at each of the first `count` rows in hand, and returns a bit for
    /// each row at which any does.
    #[inline(never)]
    fn find_flips(&mut self, conditions: &Conditions, count: usize) -> u64 {
        let mut changes = 0;
        for (condition, formula) in conditions.formulas.iter().enumerate() {
            let (word, bit) = (condition / WORD, condition % WORD);
            let holds = formula.truths(&|test| self.tests[*test]).holds;
            let flipped = (holds ^ (holds << 1 | self.latest[word] >> bit & 1)) & u64::MAX >> (WORD - count);
            let flips = &mut self.flips[word];
            for row in ones(flipped) {
                flips[row % WORD] |= 1 << bit;
            }
            changes |= flipped;
        }
        changes
    }

    /// Adds the masks at the rows in `changes`, which are counted from `start`, and leaves `flips` all zero.
    #[inline(never)]
    fn record(&mut self, start: usize, changes: u64) {
        if let ([flips], [latest]) = (&mut self.flips[..], &mut self.latest[..]) {
            // The usual case of one word, without the loop over words.
            let (mut rows, mut words, mut mask, mut count) = ([0; WORD], [0; WORD], *latest, 0);
            for row in ones(changes) {
                mask ^= std::mem::take(&mut flips[row % WORD]);
                rows[count % WORD] = (start + row) as u32;
                words[count % WORD] = mask;
                count += 1;
            }
            *latest = mask;
            self.rows.extend_from_slice(&rows[..count]);
            return self.words.extend_from_slice(&words[..count]);
        }
        for row in ones(changes) {
            self.rows.push((start + row) as u32);
            for (flips, latest) in self.flips.iter_mut().zip(&mut self.latest) {
                *latest ^= std::mem::take(&mut flips[row]);
            }
            self.words.extend_from_slice(&self.latest);
        }
    }

    /// The index in `rows` of the latest change up to `row`.
    pub fn change_at(&self, row: usize) -> usize {
        self.rows.partition_point(|change| *change as usize <= row) - 1
    }

    /// Sets `mask` to that of the change with this index.
    #[inline]
    pub fn get(&self, change: usize, mask: &mut Bits) {
        let words = &self.words[change * self.width..][..self.width];
        mask.assign(words[0], &words[1..]);
    }

    /// The mask of each change, if a mask is one word.
    #[inline]
    pub fn single_words(&self) -> Option<&[u64]> {
        (self.width == 1).then_some(&self.words)
    }
}

/// A bit for each cell that is a plain number. `all` has a bit for each cell.
#[inline(never)]
fn plain_numbers(cells: &[Cell], all: u64) -> u64 {
    // Mostly all are, and that is quicker to see than which.
    if cells.iter().fold(true, |so_far, cell| so_far & !cell.float().is_nan()) {
        all
    } else {
        bits(cells.iter(), |cell| !cell.float().is_nan())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pattern::{Lowered, Pattern, variables};
    use crate::time::Unit;

    #[test]
    fn a_batch_has_the_masks_that_its_rows_have_one_by_one() {
        const LARGE: i128 = (1 << 53) + 1;
        let constants = ["0", "1", "-0.0", "0.5", "9007199254740993", "9007199254740992", "1e300", "inf"];
        let texts = ["a", "1", "1.0", "on", "NaN", "9007199254740993"];
        let (mut rng, mut plain_rows) = (fastrand::Rng::with_seed(1), 0);
        for round in 0..300 {
            // Only `s` and `t` may have text that is no number.
            let test = |rng: &mut fastrand::Rng| match rng.u8(..5) {
                0 => format!(
                    "{} {} {:?}",
                    ["x", "s"][rng.usize(..2)],
                    ["==", "!="][rng.usize(..2)],
                    texts[rng.usize(..6)]
                ),
                1 => format!("x {} y", Relation::SYMBOLS[rng.usize(..6)].0),
                2 => format!("s {} {}", ["==", "!="][rng.usize(..2)], ["t", "x"][rng.usize(..2)]),
                _ => format!("y {} {}", Relation::SYMBOLS[rng.usize(..6)].0, constants[rng.usize(..8)]),
            };
            let mut condition = |_| format!("<:({} || !({}) && {})", test(&mut rng), test(&mut rng), test(&mut rng));
            let parts: Vec<_> = (0..if round % 10 == 0 { 70 } else { 2 }).map(&mut condition).collect();
            let pattern: Pattern = parts.join(" | ").parse().unwrap();
            let (_, list) = Lowered::new(&pattern, &Unit::SECOND).unwrap();
            let (conditions, _) = Conditions::new(variables([&pattern]), &[&list.formulas]);
            let (count, oddness) = (rng.usize(1..200), rng.u8(5..50));
            let mut value = |needs_number: bool| match rng.u8(..oddness) {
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
            let (columns, mut masks) = (columns.iter().collect::<Vec<_>>(), Masks::new(&conditions));
            masks.prepare(&conditions, &columns);
            masks.load(&conditions, &columns, 0..count);
            for (row, values) in rows.iter().enumerate() {
                let mut mask = Bits::default();
                masks.get(masks.change_at(row), &mut mask);
                assert_eq!(mask, conditions.mask_of(values).unwrap(), "{pattern} on {values:?}");
            }
            plain_rows += masks.plain[0].count_ones();
        }
        assert!(plain_rows > 5000, "only {plain_rows} rows were compared as floats");
    }
}
