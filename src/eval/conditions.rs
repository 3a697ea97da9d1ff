//! The conditions of all the patterns of a search, in two tables.
//!
//! The `present` table has all that one row decides by itself, so [`Masks`](super::Masks) can work it out a column at
//! a time. The `past` table has all that depends on history. Its inputs are the *tracked* values of the first table,
//! and it is worked out once for each time at which one of those changes, or a lookback does.
//!
//! On rows that are events nothing changes between rows, so there the first table has the lookbacks too.

use std::cmp::Ordering;
use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::table::{RowTruths, Source, Table, TableValue, Test};
use crate::error::Error;
use crate::pattern::expression::{Expression, Form, Linger, Part, Recall};
use crate::pattern::syntax::{ColumnName, Comparison, Formula, Predicate};
use crate::pattern::{
    Bits, ConditionList, Constant, Lowered, Operand, Output, PatternError, Schedule, Value, Variable,
};
use crate::time::{Time, Unit};

#[derive(Debug, Default)]
pub(crate) struct Conditions {
    /// They are the first values of the `present` table.
    pub variables: Vec<Variable>,
    pub present: Table,
    pub past: Table,
    /// The values of `present` that are handed on with each change, as the inputs of `past`.
    pub tracked: Vec<usize>,
    /// If the signal is sampled: by variable, its number among those.
    pub sampled: Vec<usize>,
    pub lookbacks: Vec<Lookback>,
    /// By lookback, whether its length is a number of rows.
    pub counts_rows: Vec<bool>,
    pub matched: Vec<MatchedPattern>,
    /// The values that were asked for besides the conditions: all in `present`, or if any has history all in `past`.
    pub present_outputs: Vec<usize>,
    pub past_outputs: Vec<usize>,
    /// Each condition, tracked value and lookback as text.
    pub labels: Vec<String>,
    pub tracked_labels: Vec<String>,
    pub lookback_labels: Vec<String>,
}

/// A value that depends on history. Its operand is a value of the `past` table, and times are in the signal's unit.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Lookback {
    Hold(usize),
    Previous(usize),
    OddChanges(usize),
    Ago(usize, Time),
    /// The greatest or the least over a window.
    Extreme(usize, Ordering, Time),
    Mean(usize, Time),
    During(Schedule),
    /// The index of the pattern, and how long it lingers unless that is for ever.
    Matched(usize, Option<Time>),
}

/// The pattern of a `matched`.
#[derive(Debug)]
pub(crate) struct MatchedPattern {
    pub expr: Lowered,
    pub list: ConditionList,
    /// Its conditions, over the tests of the `past` table.
    pub formulas: Vec<Formula<usize>>,
}

/// What the `present` table gives for one row.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    pub mask: Bits,
    pub tracked: Vec<Value<'static>>,
    pub outputs: Vec<Value<'static>>,
}

/// Gives each distinct item a number.
struct Numbering<T>(FxHashMap<T, usize>);

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

impl<T: Eq + Hash> Numbering<T> {
    /// The number of `item`, and whether it is new.
    fn number(&mut self, item: T) -> (usize, bool) {
        let next = self.0.len();
        let index = *self.0.entry(item).or_insert(next);
        (index, index == next)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tense {
    Present,
    Past,
}

/// Fills the tables, one pattern after another.
pub(crate) struct ConditionsBuilder<'a> {
    built: Conditions,
    unit: &'a Unit,
    on_rows: bool,
    /// The text of the pattern in hand.
    source: Arc<str>,
    columns: FxHashMap<ColumnName, usize>,
    /// By tense.
    values: [Numbering<Source>; 2],
    tests: [Numbering<Test>; 2],
    conditions: Numbering<(Tense, Formula<usize>)>,
    tracked: Numbering<usize>,
    lookbacks: Numbering<(Lookback, bool)>,
    matched: FxHashMap<String, usize>,
}

impl<'a> ConditionsBuilder<'a> {
    pub fn new(variables: Vec<Variable>, unit: &'a Unit, on_rows: bool) -> Self {
        let (values, tests, conditions, tracked, lookbacks, matched) = Default::default();
        let columns = variables.iter().map(|variable| variable.mention.column.clone()).zip(0..).collect();
        let mut builder = Self {
            built: Conditions::default(),
            unit,
            on_rows,
            source: Arc::default(),
            columns,
            values,
            tests,
            conditions,
            tracked,
            lookbacks,
            matched,
        };
        for (index, variable) in variables.iter().enumerate() {
            builder.add_value(Tense::Present, Source::Input(index));
            builder.built.present.values[index].as_number = variable.as_number;
        }
        builder.built.variables = variables;
        builder
    }

    /// Adds the conditions of the pattern with this `source`, and returns their numbers among those of all patterns.
    pub fn add_pattern(&mut self, source: &Arc<str>, list: &ConditionList) -> Result<Vec<usize>, PatternError> {
        self.source = source.clone();
        let add = |(condition, label): (&Formula<Comparison>, &String)| {
            let mut tense = Tense::Present;
            condition
                .each_test(&mut |test| tense = if test.has_history() && !self.on_rows { Tense::Past } else { tense });
            let formula = self.formula(tense, condition)?;
            let (number, is_new) = self.conditions.number((tense, formula.clone()));
            if is_new {
                self.table(tense).conditions.push((number, formula));
                self.built.labels.push(label.clone());
            }
            Ok(number)
        };
        list.formulas.iter().zip(&list.labels).map(add).collect()
    }

    /// The tables. Listeners will be told the values of the `outputs`.
    pub fn finish(mut self, outputs: &[Output]) -> Result<Conditions, PatternError> {
        let has_history = outputs.iter().any(|output| output.value.has_history) && !self.on_rows;
        for output in outputs {
            self.source = output.source.clone();
            let value = self.value(if has_history { Tense::Past } else { Tense::Present }, &output.value)?;
            if has_history { &mut self.built.past_outputs } else { &mut self.built.present_outputs }.push(value);
        }
        Ok(self.built)
    }

    /// Has the values of all variables handed on with each change.
    pub fn track_variables(&mut self) {
        for variable in 0..self.built.variables.len() {
            let tracked = self.track(variable, self.built.variables[variable].mention.column.clone());
            self.built.sampled.push(tracked);
        }
    }

    /// The number among the tracked values of one of the `present` table, which has this `label`.
    fn track(&mut self, present: usize, label: impl ToString) -> usize {
        let (input, is_new) = self.tracked.number(present);
        if is_new {
            self.built.tracked.push(present);
            self.built.tracked_labels.push(label.to_string());
        }
        input
    }

    fn table(&mut self, tense: Tense) -> &mut Table {
        if tense == Tense::Present { &mut self.built.present } else { &mut self.built.past }
    }

    fn add_value(&mut self, tense: Tense, source: Source) -> usize {
        let (number, is_new) = self.values[tense as usize].number(source.clone());
        self.table(tense).values.extend(is_new.then(|| TableValue { source, tests: Vec::new(), as_number: false }));
        number
    }

    fn add_test(&mut self, tense: Tense, test: Test) -> usize {
        let (number, is_new) = self.tests[tense as usize].number(test.clone());
        if is_new {
            let (table, [left, right]) = (self.table(tense), test.operands());
            let last = &mut table.values[left.max(right)];
            last.tests.push(number);
            last.as_number |= !matches!(test, Test::Search(..) | Test::Constant(_, Constant { text: Some(_), .. }));
            table.tests.push(test);
        }
        number
    }

    fn formula(&mut self, tense: Tense, condition: &Formula<Comparison>) -> Result<Formula<usize>, PatternError> {
        condition.try_map(&mut |test| self.test(tense, test))
    }

    fn test(&mut self, tense: Tense, comparison: &Comparison) -> Result<usize, PatternError> {
        // The truth of a test changes far less often than the values in it, so that is what is tracked.
        let is_tracked = tense == Tense::Past && !comparison.has_history();
        let (subject, predicate) = if is_tracked {
            let truth = Expression::new(Form::Condition(Formula::Test(comparison.clone())), 0..0);
            (self.value(tense, &truth)?, &Predicate::IsTrue)
        } else {
            (self.value(tense, &comparison.subject)?, &comparison.predicate)
        };
        let test = match (predicate, Constant::of(predicate)) {
            (_, Some(constant)) => Test::Constant(subject, constant),
            (Predicate::Value(relation, other), _) => Test::Pair(subject, *relation, self.value(tense, other)?),
            (Predicate::Search(search), _) => Test::Search(subject, search.clone()),
            _ => Test::Known(subject),
        };
        Ok(self.add_test(tense, test))
    }

    fn value(&mut self, tense: Tense, value: &Expression) -> Result<usize, PatternError> {
        let source = match &*value.form {
            Form::Number(number) => Source::Constant(number.clone()),
            _ if tense == Tense::Past && !value.has_history => {
                let present = self.value(Tense::Present, value)?;
                Source::Input(self.track(present, value))
            }
            Form::Column(column) => Source::Input(self.columns[column]),
            Form::Condition(condition) => Source::Truth(self.formula(tense, condition)?),
            Form::Apply(function, operands) => {
                let first = self.value(tense, &operands[0])?;
                Source::Apply(
                    *function,
                    [first, operands.get(1).map_or(Ok(first), |second| self.value(tense, second))?],
                )
            }
            Form::Chain(first, rest) => {
                return rest.iter().try_fold(self.value(tense, first)?, |so_far, (function, next)| {
                    self.value(tense, next).map(|next| self.add_value(tense, Source::Apply(*function, [so_far, next])))
                });
            }
            Form::Recall(recall, inner) => {
                let inner = self.value(tense, inner)?;
                self.lookback(value, self.recall(recall, inner))
            }
            Form::During(schedule) => self.lookback(value, Lookback::During(schedule.clone())),
            Form::Matched(pattern, linger) => {
                let text = value.to_string();
                if !self.matched.contains_key(&text) {
                    let (expr, list) = Lowered::lower(&self.source, pattern, self.unit, self.on_rows)?;
                    let formulas = list
                        .formulas
                        .iter()
                        .map(|condition| self.formula(tense, condition))
                        .collect::<Result<_, _>>()?;
                    self.matched.insert(text.clone(), self.built.matched.len());
                    self.built.matched.push(MatchedPattern { expr, list, formulas });
                }
                let linger = match linger {
                    Linger::No => Some(Time::ZERO),
                    Linger::For(length) => Some(length.in_unit(self.unit)),
                    Linger::Ever => None,
                };
                self.lookback(value, Lookback::Matched(self.matched[&text], linger))
            }
        };
        Ok(self.add_value(tense, source))
    }

    fn recall(&self, recall: &Recall, of: usize) -> Lookback {
        match recall {
            Recall::Hold => Lookback::Hold(of),
            Recall::Previous => Lookback::Previous(of),
            Recall::OddChanges => Lookback::OddChanges(of),
            Recall::Ago(length) => Lookback::Ago(of, length.in_unit(self.unit)),
            Recall::MovingMin(length) => Lookback::Extreme(of, Ordering::Less, length.in_unit(self.unit)),
            Recall::MovingMax(length) => Lookback::Extreme(of, Ordering::Greater, length.in_unit(self.unit)),
            Recall::MovingMean(length) => Lookback::Mean(of, length.in_unit(self.unit)),
        }
    }

    fn lookback(&mut self, value: &Expression, lookback: Lookback) -> Source {
        let counts_rows = self.on_rows && Part::Value(value).lengths().all(|length| length.unit.is_none());
        let (number, is_new) = self.lookbacks.number((lookback.clone(), counts_rows));
        if is_new {
            self.built.counts_rows.push(counts_rows);
            self.built.lookbacks.push(lookback);
            self.built.lookback_labels.push(value.to_string());
        }
        Source::Lookback(number)
    }
}

impl Conditions {
    /// Whether a row counts even if it changes no value.
    pub fn needs_every_row(&self) -> bool {
        self.lookbacks.iter().any(|lookback| matches!(lookback, Lookback::Mean(..)))
    }

    /// By variable, the numbers that it is compared with, in order; if nothing else is asked of any value.
    #[cfg(feature = "input")]
    pub fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        let mut thresholds = vec![Vec::new(); self.variables.len()];
        for test in &self.present.tests {
            let Test::Constant(value, Constant { number: Some(number), .. }) = test else { return None };
            thresholds.get_mut(*value)?.push(number.to_f64());
        }
        thresholds.iter_mut().for_each(|own| crate::sorting::sort_by(own, f64::total_cmp));
        let is_all = self.tracked.is_empty() && self.lookbacks.is_empty() && self.present_outputs.is_empty();
        is_all.then_some(thresholds)
    }

    /// Whether a formula of the `present` table compares just one variable with constants.
    pub fn reads_one_variable(&self, formula: &Formula<usize>) -> bool {
        let mut values = Vec::new();
        formula.each_test(&mut |test| values.extend(self.present.tests[*test].operands()));
        values.iter().all(|value| *value < self.variables.len() && *value == values[0])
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

    /// Works out the `present` table, if each variable has the value that `value_of` gives.
    #[inline]
    pub fn evaluate<'v>(
        &self,
        row: &mut RowTruths,
        value_of: &impl Fn(usize) -> Value<'v>,
        name_of: impl Fn(usize) -> String,
    ) -> Result<(), Error> {
        let is_plain = |variable| {
            value_of(variable)
                .plain_number()
                .is_some_and(|number| self.present.decide_thresholds(variable, number, &mut row.tests))
        };
        if self.present.values.len() > self.variables.len() || !(0..self.variables.len()).all(is_plain) {
            self.decide_all_tests(row, value_of, name_of)?;
        }
        self.present.decide_conditions(row);
        Ok(())
    }

    #[inline(never)]
    fn decide_all_tests<'v>(
        &self,
        row: &mut RowTruths,
        value_of: &impl Fn(usize) -> Value<'v>,
        name_of: impl Fn(usize) -> String,
    ) -> Result<(), Error> {
        for (variable, wanted) in self.variables.iter().enumerate() {
            let value = value_of(variable);
            let operand = Operand::new(&value, wanted.as_number);
            self.check(variable, &operand, || name_of(variable))?;
            self.present.decide_tests(variable, &operand, (&row.values, &mut row.tests), value_of);
        }
        for computed in self.variables.len()..self.present.values.len() {
            self.present.evaluate(computed, row, value_of);
        }
        Ok(())
    }

    /// What these values of the variables give. Those that are missing are unknown.
    pub fn outcome_of(&self, values: &[Value<'_>]) -> Result<Outcome, Error> {
        let mut row = RowTruths::new(&self.present);
        let value_of = |variable: usize| values.get(variable).cloned().unwrap_or_default();
        self.evaluate(&mut row, &value_of, |variable| self.variables[variable].name())?;
        let all = |values: &[usize]| {
            values.iter().map(|value| self.present.value(*value, &row.values, &value_of).into_owned()).collect()
        };
        Ok(Outcome { tracked: all(&self.tracked), outputs: all(&self.present_outputs), mask: row.mask })
    }

    #[cfg(test)]
    pub fn of(pattern: &crate::Pattern) -> Self {
        let (unit, variables) = (Unit::SECOND, crate::pattern::variables([pattern]));
        let mut builder = ConditionsBuilder::new(variables, &unit, false);
        builder.add_pattern(&pattern.source, &Lowered::new(pattern, &unit).unwrap().1).unwrap();
        builder.finish(&[]).unwrap()
    }
}
