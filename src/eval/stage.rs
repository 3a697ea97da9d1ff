//! The arithmetic and the comparisons that lie between one operator on time and the next.

use alloc::collections::{BTreeMap, BTreeSet};
use core::convert::Infallible;

use super::table::{Source, Table, TableValue, Test};
use crate::pattern::syntax::Formula;
use crate::prelude::*;

/// What is worked out point by point from some *series*: the tracked values, and then the results of the operators.
#[derive(Debug, Default)]
pub(crate) struct Stage {
    /// The index of the series behind each input of the table.
    pub inputs: Vec<usize>,
    pub table: Table,
    /// The values of the table that are wanted, besides its conditions.
    pub results: Vec<usize>,
}

impl Stage {
    /// The part of `whole` that `results` and `conditions` depend on, as far back as the nearest operators. `tracked`
    /// is the number of tracked values, whose series come before those of the operators.
    pub(super) fn cut(
        whole: &Table,
        tracked: usize,
        results: &[usize],
        conditions: &[(usize, Formula<usize>)],
    ) -> Self {
        let (mut values, mut tests, mut pending) = (BTreeSet::new(), BTreeSet::new(), results.to_vec());
        let mut need_tests = |formula: &Formula<usize>, pending: &mut Vec<usize>| {
            formula.each_test(&mut |test| {
                tests.insert(*test);
                pending.extend(whole.tests[*test].operands());
            });
        };
        conditions.iter().for_each(|(_, formula)| need_tests(formula, &mut pending));
        while let Some(value) = pending.pop() {
            match &whole.values[value].source {
                _ if !values.insert(value) => {}
                Source::Apply(_, operands) => pending.extend(operands),
                Source::Choice(operands) => pending.extend(operands),
                Source::Truth(formula) => need_tests(formula, &mut pending),
                Source::Input(_) | Source::Operator(_) | Source::Constant(_) => {}
            }
        }

        let series = |value: &usize| match whole.values[*value].source {
            Source::Input(input) => Some(input),
            Source::Operator(operator) => Some(tracked + operator),
            _ => None,
        };
        let (inputs, computed): (Vec<usize>, Vec<usize>) = values.iter().partition(|value| series(value).is_some());
        let value_index: BTreeMap<usize, usize> = inputs.iter().chain(&computed).copied().zip(0..).collect();
        let test_index: BTreeMap<usize, usize> = tests.iter().copied().zip(0..).collect();
        let renumber = |formula: &Formula<usize>| {
            let Ok(formula) = formula.try_map(&mut |test| Ok::<_, Infallible>(test_index[test]));
            formula
        };

        let mut table = Table::default();
        for value in inputs.iter().chain(&computed) {
            let source = match &whole.values[*value].source {
                Source::Input(_) | Source::Operator(_) => Source::Input(table.values.len()),
                Source::Constant(number) => Source::Constant(number.clone()),
                Source::Apply(function, operands) => Source::Apply(*function, operands.map(|own| value_index[&own])),
                Source::Choice(operands) => Source::Choice(operands.iter().map(|own| value_index[own]).collect()),
                Source::Truth(formula) => Source::Truth(renumber(formula)),
            };
            table.values.push(TableValue { source, tests: Vec::new(), as_number: true });
        }
        for test in tests {
            table.add_test(match whole.tests[test].clone() {
                Test::Constant(value, constant) => Test::Constant(value_index[&value], constant),
                Test::Pair(left, relation, right) => Test::Pair(value_index[&left], relation, value_index[&right]),
                Test::Search(value, search) => Test::Search(value_index[&value], search),
                Test::Known(value) => Test::Known(value_index[&value]),
            });
        }
        table.conditions = conditions.iter().map(|(number, formula)| (*number, renumber(formula))).collect();
        let results = results.iter().map(|value| value_index[value]).collect();
        Self { inputs: inputs.iter().filter_map(series).collect(), table, results }
    }
}
