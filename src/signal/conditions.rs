//! From the values of one row to the set of conditions that hold.
//!
//! Values decide *tests*, which are single comparisons, and tests decide *conditions*. The engines see only the
//! *mask* of the conditions that are true. Patterns that are matched together share one table, so a test that
//! several of them have is worked out once.
//!
//! This is the general way, which [`Matcher`](crate::Matcher) takes. [`Masks`](super::Masks) does the same for a
//! whole batch.

use std::convert::Infallible;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use crate::error::Error;
use crate::pattern::syntax::{ColumnName, Comparison, Formula, Predicate, Relation};
use crate::pattern::{Bits, Constant, Operand, Truths, Value, Variable, compare};

#[derive(Debug)]
pub(crate) struct Conditions {
    pub variables: Vec<Variable>,
    /// By variable, its tests against a constant, each with the number of the test.
    pub constants: Vec<Vec<(usize, Constant)>>,
    pub pairs: Vec<PairTest>,
    /// There is none for a test of two.
    variable_of_test: Vec<Option<usize>>,
    /// By condition, over the numbers of tests.
    pub formulas: Vec<Formula<usize>>,
}

/// A test that compares one variable with another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PairTest {
    pub test: usize,
    pub left: usize,
    pub relation: Relation,
    pub right: usize,
}

/// The number of `item`, and whether it is new.
fn number<T: Eq + Hash>(numbers: &mut FxHashMap<T, usize>, item: T) -> (usize, bool) {
    let next = numbers.len();
    let index = *numbers.entry(item).or_insert(next);
    (index, index == next)
}

impl Conditions {
    /// The table for the conditions of several patterns, and for each pattern the numbers that its own have there.
    pub fn new(variables: Vec<Variable>, patterns: &[&[Formula<Comparison>]]) -> (Self, Vec<Vec<usize>>) {
        let names: FxHashMap<&ColumnName, usize> = variables.iter().map(|v| &v.mention.column).zip(0..).collect();
        let (mut constants, mut pairs, mut formulas) = (vec![Vec::new(); variables.len()], Vec::new(), Vec::new());
        let (mut test_numbers, mut formula_numbers) = (FxHashMap::default(), FxHashMap::default());
        let mut variable_of_test = Vec::new();
        let mut add_test = |comparison: &Comparison| {
            let (left, constant) = (names[&comparison.subject.column], Constant::of(&comparison.predicate));
            let other = match &comparison.predicate {
                Predicate::Column(relation, other) => Some((*relation, names[&other.column])),
                _ => None,
            };
            let (test, is_new) = number(&mut test_numbers, (left, constant.clone(), other));
            if is_new {
                variable_of_test.push(other.is_none().then_some(left));
                constants[left].extend(constant.map(|constant| (test, constant)));
                pairs.extend(other.map(|(relation, right)| PairTest { test, left, relation, right }));
            }
            Ok::<_, Infallible>(test)
        };
        let mut add_condition = |condition: &Formula<Comparison>| {
            let Ok(formula) = condition.try_map(&mut add_test);
            let (index, is_new) = number(&mut formula_numbers, formula.clone());
            formulas.extend(is_new.then_some(formula));
            index
        };
        let numbers = patterns.iter().map(|conditions| conditions.iter().map(&mut add_condition).collect()).collect();
        (Self { variable_of_test, variables, constants, pairs, formulas }, numbers)
    }

    pub fn test_count(&self) -> usize {
        self.variable_of_test.len()
    }

    pub fn reads_one_variable(&self, condition: usize) -> bool {
        let mut variables = Vec::new();
        self.formulas[condition].each_test(&mut |test| variables.push(self.variable_of_test[*test]));
        variables.iter().all(|variable| variable.is_some() && *variable == variables[0])
    }

    /// Fails if `variable`, which goes by this `name`, cannot have this value.
    #[inline]
    pub fn check(&self, variable: usize, value: &Operand<'_>, name: impl FnOnce() -> String) -> Result<(), Error> {
        match value.number {
            Err(cause) if self.variables[variable].needs_number => {
                Err(Error::Value { name: name(), text: value.text.unwrap_or_default().into(), cause })
            }
            _ => Ok(()),
        }
    }

    /// Sets `row.mask` to the conditions that hold if each variable has the value that `value_of` gives.
    #[inline]
    pub fn evaluate<'v>(
        &self,
        row: &mut RowTruths,
        value_of: impl Fn(usize) -> Value<'v>,
        name_of: impl Fn(usize) -> String,
    ) -> Result<(), Error> {
        for (variable, tests) in self.constants.iter().enumerate() {
            let value = value_of(variable);
            let operand = Operand::new(&value, self.variables[variable].as_number);
            self.check(variable, &operand, || name_of(variable))?;
            for (test, constant) in tests {
                row.tests[*test] = constant.decide(&operand).into();
            }
        }
        for pair in &self.pairs {
            let (left, right) = (value_of(pair.left), value_of(pair.right));
            row.tests[pair.test] =
                compare(&Operand::new(&left, true), pair.relation, &Operand::new(&right, true)).into();
        }
        for (condition, formula) in self.formulas.iter().enumerate() {
            row.mask.set(condition, formula.truths(&|test| row.tests[*test]).holds != 0);
        }
        Ok(())
    }

    /// The conditions that hold for values that have been checked, by variable. Those that are missing are unknown.
    pub fn mask_of(&self, values: &[Value<'_>]) -> Result<Bits, Error> {
        let mut row = RowTruths::new(self);
        let value_of = |variable: usize| values.get(variable).cloned().unwrap_or_default();
        self.evaluate(&mut row, value_of, |variable| self.variables[variable].name()).map(|()| row.mask)
    }
}

/// The outcome of [`Conditions::evaluate`]. It is kept from row to row, so that nothing is allocated.
#[derive(Clone, Debug)]
pub(crate) struct RowTruths {
    tests: Vec<Truths>,
    pub mask: Bits,
}

impl RowTruths {
    pub fn new(conditions: &Conditions) -> Self {
        let mut mask = Bits::default();
        mask.reserve(conditions.formulas.len());
        Self { tests: vec![Truths::default(); conditions.test_count()], mask }
    }
}
