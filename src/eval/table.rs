//! Values, tests and conditions in the order in which they are worked out, and the general way to do that for one row.
//!
//! Values decide *tests*, which are single comparisons, and tests decide *conditions*. The engines see only the
//! *mask* of the conditions that are true. Everything is listed once, however many patterns have it.

use crate::batch::ValueSlot;
use crate::pattern::syntax::{Formula, Relation};
use crate::pattern::{Bits, Constant, Function, Number, Operand, TextSearch, Truths, Value, compare};
use crate::prelude::*;

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// Each value comes after the values that it is made of.
    pub values: Vec<TableValue>,
    pub tests: Vec<Test>,
    /// The number of each condition that this table decides, and its formula over the numbers of tests.
    pub conditions: Vec<(usize, Formula<usize>)>,
}

#[derive(Clone, Debug)]
pub(crate) struct TableValue {
    pub source: Source,
    /// The tests that can be decided once this value is known.
    pub tests: Vec<usize>,
    /// Whether any of those tests reads this value as a number.
    pub as_number: bool,
}

/// Where a value comes from. Values and tests go by their places in the table.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source {
    /// The caller gives the value. The inputs come first in any table that is evaluated.
    Input(usize),
    Constant(Number),
    Apply(Function, [usize; 2]),
    /// The operands are a truth, the value where the truth is 1, and perhaps the value where it is 0.
    Choice(Vec<usize>),
    /// A formula over tests, as 1 or 0.
    Truth(Formula<usize>),
    /// The result of the operator with this index. In a [`Stage`](super::Stage), it has become an input.
    Operator(usize),
}

/// Which of the operands of a [`Source::Choice`] this `truth` picks.
#[inline]
pub(super) fn chosen(operands: &[usize], truth: Option<f64>) -> Option<usize> {
    operands.get(if truth? == 0.0 { 2 } else { 1 }).copied()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Test {
    Constant(usize, Constant),
    Pair(usize, Relation, usize),
    Search(usize, TextSearch),
    Known(usize),
}

impl Test {
    /// The one or two values that it reads.
    pub fn operands(&self) -> [usize; 2] {
        match *self {
            Self::Pair(left, _, right) => [left, right],
            Self::Constant(value, _) | Self::Search(value, _) | Self::Known(value) => [value; 2],
        }
    }

    /// Its truth for these operands, or `None` if that is unknown.
    #[inline]
    pub fn decide(&self, left: &Operand<'_>, right: &Operand<'_>) -> Option<bool> {
        match self {
            Self::Constant(_, constant) => constant.decide(left),
            Self::Pair(_, relation, _) => compare(left, *relation, right),
            Self::Search(_, search) => search.decide(left),
            Self::Known(_) => Some(left.is_known()),
        }
    }
}

/// What a table gives for one row. It is kept from row to row, so that nothing is allocated.
#[derive(Clone, Debug)]
pub(crate) struct RowTruths {
    /// Inputs are not copied here.
    pub values: Vec<ValueSlot>,
    pub tests: Vec<Truths>,
    pub mask: Bits,
}

impl RowTruths {
    pub fn new(table: &Table) -> Self {
        let mut mask = Bits::default();
        mask.reserve(table.conditions.last().map_or(0, |(last, _)| last + 1));
        Self {
            values: vec![ValueSlot::UNKNOWN; table.values.len()],
            tests: vec![Truths::default(); table.tests.len()],
            mask,
        }
    }

    /// Like `new`, with the memory for any number that a value may become.
    pub fn with_room(table: &Table) -> Self {
        let slot = |value: &TableValue| match value.source {
            Source::Input(_) => ValueSlot::UNKNOWN,
            _ => ValueSlot::of(Value::Int(i128::MAX)),
        };
        Self { values: table.values.iter().map(slot).collect(), ..Self::new(table) }
    }
}

impl Table {
    /// Adds a test, to be decided with the last of its operands, and returns its index.
    pub(super) fn add_test(&mut self, test: Test) -> usize {
        let [left, right] = test.operands();
        let last = &mut self.values[left.max(right)];
        last.tests.push(self.tests.len());
        last.as_number |= !matches!(test, Test::Search(..) | Test::Constant(_, Constant { text: Some(_), .. }));
        self.tests.push(test);
        self.tests.len() - 1
    }

    /// The value with this index. An input comes from `input`, and any other value from `slots`.
    #[inline]
    pub fn value<'a, 'v: 'a>(
        &self,
        index: usize,
        slots: &'a [ValueSlot],
        input: &impl Fn(usize) -> Value<'v>,
    ) -> Value<'a> {
        if let Source::Input(number) = self.values[index].source { input(number) } else { slots[index].get() }
    }

    /// Works out the value with this index unless it is an input, and decides the tests that wait for it.
    pub fn evaluate<'v>(&self, index: usize, row: &mut RowTruths, input: &impl Fn(usize) -> Value<'v>) {
        let TableValue { source, tests, as_number } = &self.values[index];
        match source {
            Source::Input(_) | Source::Operator(_) => {}
            Source::Constant(number) => row.values[index].set(number.clone().into_value()),
            Source::Apply(function, operands) => {
                let [a, b] = operands.map(|operand| self.value(operand, &row.values, input).number().ok().flatten());
                row.values[index].set(function.apply(a, b).map_or(Value::Unknown, Number::into_value));
            }
            Source::Choice(operands) => {
                let (earlier, own) = row.values.split_at_mut(index);
                let truth = self.value(operands[0], earlier, input).plain_number();
                own[0].set(chosen(operands, truth).map_or(Value::Unknown, |side| self.value(side, earlier, input)));
            }
            Source::Truth(formula) => {
                let Truths { holds, fails } = formula.truths(&|test| row.tests[*test]);
                let value = if holds | fails == 0 { Value::Unknown } else { Value::Float((holds & 1) as f64) };
                row.values[index].set(value);
            }
        }
        if !tests.is_empty() {
            let value = self.value(index, &row.values, input);
            self.decide_tests(index, &Operand::new(&value, *as_number), (&row.values, &mut row.tests), input);
        }
    }

    /// Decides the tests that wait for the value with this index. `own` is that value as an operand.
    #[inline]
    pub(super) fn decide_tests<'v>(
        &self,
        index: usize,
        own: &Operand<'_>,
        (slots, truths): (&[ValueSlot], &mut [Truths]),
        input: &impl Fn(usize) -> Value<'v>,
    ) {
        for &number in &self.values[index].tests {
            truths[number] = match &self.tests[number] {
                test @ &Test::Pair(left, _, right) => {
                    let other = self.value(left.min(right), slots, input);
                    let other = &Operand::new(&other, true);
                    if left == index { test.decide(own, other) } else { test.decide(other, own) }
                }
                test => test.decide(own, own),
            }
            .into();
        }
    }

    /// The fast way to `decide_tests` for a plain `number`. Returns false, with the work unfinished, unless all the
    /// value's tests compare it with a constant number.
    #[inline(always)]
    pub(super) fn decide_thresholds(&self, index: usize, number: f64, truths: &mut [Truths]) -> bool {
        self.values[index].tests.iter().all(|&test| {
            let Test::Constant(_, Constant { relation, number: Some(threshold), .. }) = &self.tests[test] else {
                return false;
            };
            let threshold = threshold.to_f64();
            truths[test] = Some(relation.holds((number > threshold).cmp(&(number < threshold)))).into();
            true
        })
    }

    /// Sets this table's conditions in the mask, once all tests are decided.
    #[inline]
    pub(super) fn decide_conditions(&self, row: &mut RowTruths) {
        for (condition, formula) in &self.conditions {
            row.mask.set(*condition, formula.truths(&|test| row.tests[*test]).holds != 0);
        }
    }
}
