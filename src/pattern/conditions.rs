//! From values to the set of conditions that hold.
//!
//! Values decide *tests*, and tests decide *conditions*. The engines see only a mask of the
//! conditions that are true. Where an edge needs to know that `C` is false rather than unknown,
//! `!C` is a condition of its own. Patterns that are matched together share one table.

use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::syntax::{ColumnName, Comparison, Formula, Kind, Mention, Predicate, Relation};
use super::{Bits, Number, Pattern, Value, Variable};
use crate::time::TimeError;

/// A predicate on the variable with this index.
type Test = (usize, Predicate<usize>);

#[derive(Clone, Debug, Default)]
pub(crate) struct Conditions {
    pub variables: Vec<Variable>,
    /// For each variable, the tests that read it.
    readers: Vec<Vec<usize>>,
    pub tests: Vec<Test>,
    formulas: Vec<Formula<usize>>,
    /// Each condition as text.
    pub labels: Vec<String>,
    numbering: Numbering,
    /// Masks by the truths that gave them, direct-mapped.
    memo: Vec<(u64, u64)>,
}

#[derive(Clone, Debug, Default)]
struct Numbering {
    variables: FxHashMap<ColumnName, usize>,
    tests: FxHashMap<Test, usize>,
    formulas: FxHashMap<Formula<usize>, usize>,
}

/// The number of `item`, and whether it is new.
fn number<T: Eq + Hash>(numbers: &mut FxHashMap<T, usize>, item: T) -> (usize, bool) {
    let next = numbers.len();
    let index = *numbers.entry(item).or_insert(next);
    (index, index == next)
}

/// What is remembered of a signal's latest values.
#[derive(Clone, Debug, Default)]
pub(crate) struct Held {
    /// Bit `2i` says that test `i` is true, and bit `2i + 1` that it is false.
    pub truths: Bits,
    /// By variable. Only those that are compared with another variable are kept.
    pub values: Vec<Value<'static>>,
}

/// A variable's value is text that is no number, where one is wanted.
#[derive(Debug)]
pub(crate) struct BadValue {
    pub variable: usize,
    pub text: String,
    pub cause: TimeError,
}

impl Conditions {
    /// The variables and tests of `patterns`, which are known before the signal's unit is.
    pub fn of(patterns: &[Pattern]) -> Self {
        let mut conditions = Self::default();
        for pattern in patterns {
            pattern.root.walk(&mut |node| {
                if let Kind::Holds { condition, .. } = &node.kind {
                    conditions.add(condition, pattern);
                }
            });
        }
        conditions
    }

    /// Whether `variable` is ever read as a number or a Boolean.
    pub fn wants_number(&self, variable: usize) -> bool {
        self.tests_of(variable).any(|(_, predicate)| !matches!(predicate, Predicate::Text(..)))
    }

    /// The index of `condition`, which is added if it is new.
    pub fn add(&mut self, condition: &Formula<Comparison>, pattern: &Pattern) -> usize {
        let Ok(formula) =
            condition.try_map::<_, std::convert::Infallible>(&mut |test| Ok(self.add_test(test, pattern)));
        let (index, new) = number(&mut self.numbering.formulas, formula.clone());
        if new {
            self.formulas.push(formula);
            self.labels.push(condition.to_string());
            self.memo.clear();
        }
        index
    }

    fn add_test(&mut self, comparison: &Comparison, pattern: &Pattern) -> usize {
        let subject = self.add_variable(&comparison.subject, pattern);
        let predicate = match &comparison.predicate {
            Predicate::IsTrue => Predicate::IsTrue,
            Predicate::Number(relation, number) => Predicate::Number(*relation, number.clone()),
            Predicate::Text(relation, text) => Predicate::Text(*relation, text.clone()),
            Predicate::Column(relation, other) => Predicate::Column(*relation, self.add_variable(other, pattern)),
        };
        let (index, new) = number(&mut self.numbering.tests, (subject, predicate.clone()));
        if new {
            self.readers[subject].push(index);
            if let Predicate::Column(_, other) = predicate {
                self.readers[other].push(index);
            }
            self.tests.push((subject, predicate));
        }
        index
    }

    fn add_variable(&mut self, mention: &Mention, pattern: &Pattern) -> usize {
        let (index, new) = number(&mut self.numbering.variables, mention.column.clone());
        if new {
            self.variables.push(Variable { mention: mention.clone(), source: pattern.source.clone() });
            self.readers.push(Vec::new());
        }
        index
    }

    /// The tests that read `variable`, with their numbers.
    #[inline]
    pub fn tests_of(&self, variable: usize) -> impl Iterator<Item = (usize, &Predicate<usize>)> {
        self.readers[variable].iter().map(|&test| (test, &self.tests[test].1))
    }

    /// Gives `variable` a new value. Call [`Self::compare_variables`] once a row's values are in.
    #[inline]
    pub fn assign(&self, held: &mut Held, variable: usize, value: &Value<'_>) -> Result<(), BadValue> {
        let mut read = None;
        for (test, predicate) in self.tests_of(variable) {
            let mut compare = |relation: Relation, constant: &Number| match read.get_or_insert_with(|| value.number()) {
                Ok(number) => Ok(number.as_ref().map(|number| relation.holds(number.compare(constant)))),
                Err(cause) => Err(BadValue::new(variable, value, *cause)),
            };
            let truth = match (predicate, value) {
                (Predicate::IsTrue, Value::Bool(truth)) => Some(*truth),
                (Predicate::IsTrue, _) => compare(Relation::Unequal, &Number::Int(0))?,
                (Predicate::Number(relation, constant), _) => compare(*relation, constant)?,
                (Predicate::Text(relation, wanted), Value::Text(text)) => Some(relation.holds((**text).cmp(wanted))),
                (Predicate::Text(relation, wanted), _) => match Value::from(wanted).number() {
                    Ok(Some(constant)) => compare(*relation, &constant)?,
                    _ => compare(Relation::Equal, &Number::Int(0))?.map(|_| *relation == Relation::Unequal),
                },
                (Predicate::Column(..), _) => {
                    held.keep(variable, value);
                    continue;
                }
            };
            held.decide(test, truth);
        }
        Ok(())
    }

    /// Decides the tests that compare one variable with another.
    #[inline]
    pub fn compare_variables(&self, held: &mut Held) -> Result<(), BadValue> {
        if held.values.is_empty() {
            return Ok(());
        }
        for (test, (left, predicate)) in self.tests.iter().enumerate() {
            let Predicate::Column(relation, right) = predicate else { continue };
            let [a, b] = [left, right].map(|variable| held.values.get(*variable).unwrap_or(&Value::Unknown));
            let truth = match (a.number(), b.number(), a, b) {
                (Ok(x), Ok(y), ..) => x.zip(y).map(|(x, y)| relation.holds(x.compare(&y))),
                (Err(cause), ..) if relation.is_order() => return Err(BadValue::new(*left, a, cause)),
                (_, Err(cause), ..) if relation.is_order() => return Err(BadValue::new(*right, b, cause)),
                (_, _, Value::Text(a), Value::Text(b)) => Some(relation.holds(a.cmp(b))),
                (Ok(None), ..) | (_, Ok(None), ..) => None,
                _ => Some(*relation == Relation::Unequal),
            };
            held.decide(test, truth);
        }
        Ok(())
    }

    /// The conditions that hold, given the truths of the tests.
    #[inline]
    pub fn mask(&mut self, truths: &Bits) -> Bits {
        match truths.word() {
            Some(word) if self.formulas.len() <= 64 => Bits::from_word(self.mask_word(word)),
            _ => self.evaluate(truths),
        }
    }

    /// Whether both the truths and the mask always fit one word.
    pub fn is_narrow(&self) -> bool {
        self.tests.len() <= 32 && self.formulas.len() <= 64
    }

    /// `mask` for a table of at most 64 conditions.
    #[inline]
    pub fn mask_word(&mut self, truths: u64) -> u64 {
        let slot = (truths.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize;
        match self.memo.get(slot) {
            Some(&(known, mask)) if known == truths => mask,
            _ => self.memoise(slot, truths),
        }
    }

    #[inline(never)]
    fn memoise(&mut self, slot: usize, truths: u64) -> u64 {
        // No test is both true and false, so no truths equal this filling.
        self.memo.resize(256, (u64::MAX, 0));
        self.memo[slot] = (truths, self.evaluate(&Bits::from_word(truths)).low);
        self.memo[slot].1
    }

    fn evaluate(&self, truths: &Bits) -> Bits {
        let truth = |test: &usize| [true, false].into_iter().find(|truth| truths.get(2 * test + usize::from(!truth)));
        (0..self.formulas.len()).filter(|index| self.formulas[*index].evaluate(&truth) == Some(true)).collect()
    }

    pub fn formula(&self, condition: usize) -> &Formula<usize> {
        &self.formulas[condition]
    }
}

impl Held {
    #[inline]
    fn decide(&mut self, test: usize, truth: Option<bool>) {
        self.truths.set(2 * test, truth == Some(true));
        self.truths.set(2 * test + 1, truth == Some(false));
    }

    fn keep(&mut self, variable: usize, value: &Value<'_>) {
        self.values.resize(self.values.len().max(variable + 1), Value::Unknown);
        match (&mut self.values[variable], value) {
            (Value::Text(old), Value::Text(new)) => (**new).clone_into(old.to_mut()),
            (old, _) => *old = value.clone().into_owned(),
        }
    }

    /// Becomes a copy of `other`, reusing its own buffers.
    #[inline]
    pub fn copy(&mut self, other: &Self) {
        self.truths.clone_from(&other.truths);
        self.values.truncate(other.values.len());
        other.values.iter().enumerate().for_each(|(variable, value)| self.keep(variable, value));
    }
}

impl BadValue {
    #[cold]
    fn new(variable: usize, value: &Value<'_>, cause: TimeError) -> Self {
        let text = if let Value::Text(text) = value { text.to_string() } else { String::new() };
        Self { variable, text, cause }
    }
}
