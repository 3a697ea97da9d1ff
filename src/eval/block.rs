//! The values and tests of some rows of a batch, a column at a time.
//!
//! Only plain numbers are computed and compared here. All other cells go to the general functions. A test is decided
//! just once for each distinct text of a column.

use core::ops::Range;

use fearless_simd::dispatch;

use super::table::{Source, Table, Test, chosen};
use super::vectors::{Other, WORD, compare};
use crate::batch::{Cell, Column, Columns, Content};
use crate::pattern::syntax::{Formula, Relation};
use crate::pattern::{Constant, Function, Number, Operand, Parsed, Truths, Value, ones};
use crate::prelude::*;

/// With so many rows at a time, the cells of a computed value stay in the processor's first-level cache.
pub(crate) const CACHED_ROWS: usize = 32 * WORD;
/// A block is made shorter if its computed values would take more cells than this.
const MAX_CELLS: usize = 1 << 20;

/// What is kept from one block of rows to the next.
#[derive(Clone, Debug)]
pub(crate) struct BlockMemory {
    pub block_length: usize,
    pub rows: Range<usize>,
    /// By value, its cells in `rows`. The column of a variable stays empty, since the batch has its cells.
    computed: Vec<Column>,
    /// By value, each text of its column as a number.
    numbers: Vec<Vec<Parsed>>,
    /// By test of one variable, its truth for each text of the column, as the flags below.
    text_truths: Vec<Vec<u8>>,
}

const IS_TEXT: u8 = 1;
const HOLDS: u8 = 2;
const FAILS: u8 = 4;

/// A block whose values have been worked out. Its rows are counted from its start.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    table: &'a Table,
    /// The column of each variable, for the whole batch.
    columns: Columns<'a>,
    memory: &'a BlockMemory,
}

impl BlockMemory {
    /// The memory for blocks of at most so many `rows`.
    pub fn new(table: &Table, rows: usize) -> Self {
        let values = table.values.len();
        let computed = table.values.iter().filter(|value| !matches!(value.source, Source::Input(_))).count();
        Self {
            block_length: ((MAX_CELLS / computed.max(1)).min(rows) / WORD * WORD).max(WORD),
            rows: 0..0,
            computed: vec![Column::new(); values],
            numbers: vec![Vec::new(); values],
            text_truths: vec![Vec::new(); table.tests.len()],
        }
    }

    pub fn reserve(&mut self, rows: usize) {
        self.computed.iter_mut().for_each(|column| column.reserve(rows));
    }

    /// Begins a batch, by reading each of its texts as a number and deciding the tests on it.
    pub fn prepare(&mut self, table: &Table, columns: Columns<'_>) {
        self.rows = 0..0;
        for variable in 0..columns.places.len() {
            let column = columns.get(variable);
            if column.texts.len() + self.numbers[variable].len() == 0 {
                continue;
            }
            self.read_texts(variable, column, table.values[variable].as_number);
            let is_of_one_value = |test: &&usize| !matches!(table.tests[**test], Test::Pair(..));
            for &test in table.values[variable].tests.iter().filter(is_of_one_value) {
                let operands = column.texts.texts().zip(&self.numbers[variable]);
                let operands = operands.map(|(text, number)| Operand { text: Some(text), number: number.clone() });
                self.text_truths[test].clear();
                let truths = operands.map(|operand| table.tests[test].decide(&operand, &operand));
                self.text_truths[test]
                    .extend(truths.map(|truth| IS_TEXT | truth.map_or(0, |holds| if holds { HOLDS } else { FAILS })));
            }
        }
    }

    fn read_texts(&mut self, value: usize, column: &Column, as_number: bool) {
        self.numbers[value].clear();
        self.numbers[value].extend(column.texts.texts().map(|text| Operand::new(&text.into(), as_number).number));
    }

    /// Works out the values in these rows of the batch.
    pub fn load(&mut self, table: &Table, columns: Columns<'_>, rows: Range<usize>) {
        self.rows = rows;
        for value in columns.places.len()..table.values.len() {
            let (mut column, source) = (core::mem::take(&mut self.computed[value]), &table.values[value].source);
            // Two kinds of column need no clearing: a constant is still there from the last block, and a function
            // overwrites every cell.
            let is_kept = matches!(source, Source::Constant(_) | Source::Apply(..)) && column.has_only_floats();
            if !is_kept {
                column.clear();
            }
            self.block(table, columns).compute(source, &mut column);
            self.read_texts(value, &column, true);
            self.computed[value] = column;
        }
    }

    #[inline]
    pub fn block<'a>(&'a self, table: &'a Table, columns: Columns<'a>) -> Block<'a> {
        Block { table, columns, memory: self }
    }
}

/// Cuts a block of this length into ranges of up to 64 rows, one for each word of bits.
pub(crate) fn words(length: usize) -> impl Iterator<Item = Range<usize>> {
    (0..length).step_by(WORD).map(move |start| start..length.min(start + WORD))
}

impl<'a> Block<'a> {
    /// The rows of the batch that are in this block.
    pub fn rows(&self) -> Range<usize> {
        self.memory.rows.clone()
    }

    /// The cells of a value, and the column that has their texts.
    #[inline]
    pub fn cells(&self, value: usize) -> (&'a [Cell], &'a Column) {
        match self.columns.places.get(value) {
            Some(place) => (&self.columns.all[*place].cells[self.rows()], &self.columns.all[*place]),
            None => (&self.memory.computed[value].cells, &self.memory.computed[value]),
        }
    }

    #[inline]
    pub fn value(&self, value: usize, row: usize) -> Value<'a> {
        let (cells, column) = self.cells(value);
        column.decode(cells[row])
    }

    fn operand(&self, value: usize, row: usize) -> Operand<'a> {
        let (cells, column) = self.cells(value);
        let number = match cells[row].content() {
            Content::Text(code) => {
                return Operand {
                    text: Some(column.texts.text(code)),
                    number: self.memory.numbers[value][code].clone(),
                };
            }
            Content::Number(float) => Some(Number::Float(float.into())),
            Content::Large(index) => Some(Number::Int(column.large[index])),
            Content::Unknown | Content::Empty => None,
        };
        Operand { text: None, number: Ok(number) }
    }

    fn compute(&self, source: &Source, out: &mut Column) {
        let length = self.rows().len();
        match source {
            Source::Constant(number) => {
                let cell = out.encode(&number.clone().into_value());
                out.cells.resize(length, cell);
            }
            &Source::Apply(function, operands) => {
                let [a, b] = operands.map(|operand| self.cells(operand).0);
                out.cells.resize(length, Cell::UNKNOWN);
                if apply_to_floats(function, a, b, &mut out.cells) {
                    return;
                }
                for row in 0..length {
                    if !matches!(function, Function::Margin { .. })
                        && (a[row] == Cell::UNKNOWN || b[row] == Cell::UNKNOWN)
                    {
                        out.cells[row] = Cell::UNKNOWN;
                    } else if !function.is_sure(out.cells[row].float()) {
                        let [a, b] = operands.map(|operand| self.operand(operand, row).number.ok().flatten());
                        out.cells[row] = out.encode(&function.apply(a, b).map_or(Value::Unknown, Number::into_value));
                    }
                }
            }
            Source::Choice(operands) => {
                for (row, truth) in self.cells(operands[0]).0.iter().enumerate() {
                    let side = chosen(operands, Some(truth.float()).filter(|truth| !truth.is_nan()));
                    let cell = side.map(|side| self.cells(side)).map_or(Cell::UNKNOWN, |(cells, column)| {
                        if cells[row] == Cell::EMPTY { Cell::UNKNOWN } else { out.adopt(column, cells[row]) }
                    });
                    out.cells.push(cell);
                }
            }
            Source::Truth(formula) => {
                for rows in words(length) {
                    let Truths { holds, fails } = self.truths(formula, rows.clone());
                    push_bits(holds, rows.len(), out);
                    let unknown = !(holds | fails) & u64::MAX >> (WORD - rows.len());
                    ones(unknown).for_each(|row| out.cells[rows.start + row] = Cell::UNKNOWN);
                }
            }
            Source::Input(_) | Source::Operator(_) => out.cells.resize(length, Cell::UNKNOWN),
        }
    }

    /// The truths of a formula over tests in up to 64 rows.
    pub fn truths(&self, formula: &Formula<usize>, rows: Range<usize>) -> Truths {
        let plain = |value| self.plain_numbers(value, rows.clone());
        formula.truths(&|test| self.decide(*test, rows.clone(), plain))
    }

    /// A bit for each of up to 64 rows in which a value is a plain number.
    #[inline]
    pub(super) fn plain_numbers(&self, value: usize, rows: Range<usize>) -> u64 {
        compare(&self.cells(value).0[rows], Relation::AtMost, Other::Threshold(f64::INFINITY))
    }

    /// The truths of a test in up to 64 rows. `plain` gives the [`plain_numbers`](Self::plain_numbers) of a value.
    #[inline]
    pub(super) fn decide(&self, number: usize, rows: Range<usize>, plain: impl Fn(usize) -> u64) -> Truths {
        let test = &self.table.tests[number];
        let [left, right] = test.operands();
        let ((cells, column), all) = (self.cells(left), u64::MAX >> (WORD - rows.len()));
        let (cells, plain) = (&cells[rows.clone()], plain(left) & plain(right));
        let (mut truths, mut others) = match test {
            Test::Constant(_, constant) => {
                (compare_with_constant(cells, constant, plain), if column.has_only_floats() { 0 } else { all & !plain })
            }
            Test::Pair(_, relation, _) => (
                compare_floats(cells, *relation, Other::Cells(&self.cells(right).0[rows.clone()]), plain),
                all & !plain,
            ),
            Test::Known(_) => (Truths { holds: plain, fails: 0 }, all & !plain),
            Test::Search(..) => (Truths::default(), all),
        };
        let of_texts = &self.memory.text_truths[number];
        if others != 0 && !of_texts.is_empty() {
            let mut truth_bytes = [0u8; WORD];
            for (byte, cell) in truth_bytes.iter_mut().zip(cells) {
                *byte = cell.code().and_then(|code| of_texts.get(code)).map_or(0, |truth| *truth);
            }
            let [holds, fails, is_text] =
                [HOLDS, FAILS, IS_TEXT].map(|flag| bits(truth_bytes.iter(), |byte| byte & flag != 0));
            truths = Truths { holds: truths.holds | holds, fails: truths.fails | fails };
            others &= !is_text;
        }
        for row in ones(others) {
            let (left, right) = (self.operand(left, rows.start + row), self.operand(right, rows.start + row));
            truths.add(row, test.decide(&left, &right).into());
        }
        truths
    }
}

/// Adds to `out` a 1 or a 0 for each of the lowest `count` of the `bits`.
#[inline]
pub(crate) fn push_bits(bits: u64, count: usize, out: &mut Column) {
    /// For each four bits, their cells.
    static CELLS: [[Cell; 4]; 16] = {
        let (mut cells, mut next) = ([[Cell::UNKNOWN; 4]; 16], 0);
        while next < 64 {
            cells[next / 4][next % 4] = Cell::number(((next / 4) >> (next % 4) & 1) as f64);
            next += 1;
        }
        cells
    };
    let end = out.len() + count;
    out.cells.reserve(WORD);
    (0..count.div_ceil(4)).for_each(|four| out.cells.extend_from_slice(&CELLS[(bits >> (4 * four)) as usize % 16]));
    out.cells.truncate(end);
}

/// Fills `out` with the results in floats, and says whether each result [is sure](Function::is_sure).
#[inline(never)]
fn apply_to_floats(function: Function, a: &[Cell], b: &[Cell], out: &mut [Cell]) -> bool {
    #[inline(always)]
    fn fill(function: Function, a: &[Cell], b: &[Cell], out: &mut [Cell]) -> bool {
        fill_by::<true>(function, a, b, out) || function.is_on_decimals() && fill_by::<false>(function, a, b, out)
    }
    #[inline(always)]
    fn fill_by<const SHORT: bool>(function: Function, a: &[Cell], b: &[Cell], out: &mut [Cell]) -> bool {
        // An iterator's `fold` would not be inlined here, and so not be compiled for the widest vectors.
        let (a, b, mut are_sure) = (&a[..out.len()], &b[..out.len()], true);
        for row in 0..out.len() {
            let (a, b) = (a[row].float(), b[row].float());
            let result = if SHORT { function.on_short_floats(a, b) } else { function.on_floats(a, b) };
            out[row] = Cell::unchecked(result);
            are_sure &= function.is_sure(result);
        }
        are_sure
    }
    // With the function a constant, the compiler vectorises the loop.
    dispatch!(simd_level(), _simd => match function {
        Function::Add => fill(Function::Add, a, b, out),
        Function::Subtract => fill(Function::Subtract, a, b, out),
        Function::Multiply => fill(Function::Multiply, a, b, out),
        Function::Divide => fill(Function::Divide, a, b, out),
        Function::Abs => fill(Function::Abs, a, b, out),
        Function::Min => fill(Function::Min, a, b, out),
        Function::Max => fill(Function::Max, a, b, out),
        Function::Margin { positive } => fill(Function::Margin { positive }, a, b, out),
        _ => fill(function, a, b, out),
    })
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

/// The truths of `relation` between `cells` and the other side, in the rows where both are `plain` numbers.
#[inline]
fn compare_floats(cells: &[Cell], relation: Relation, other: Other<'_>, plain: u64) -> Truths {
    let holds = if plain == 0 { 0 } else { compare(cells, relation, other) };
    Truths { holds: holds & plain, fails: !holds & plain }
}

/// The truths of a test in the rows of `cells` that have `plain` numbers. Plain numbers are exact as floats, so they
/// compare with a constant as they do with the float nearest to the constant.
#[inline]
fn compare_with_constant(cells: &[Cell], constant: &Constant, plain: u64) -> Truths {
    match &constant.number {
        Some(number) => compare_floats(cells, constant.relation, Other::Threshold(number.to_f64()), plain),
        None => {
            let any = Truths::from(constant.decide(&Operand::new(&Value::Int(0), true)));
            Truths { holds: any.holds & plain, fails: any.fails & plain }
        }
    }
}
