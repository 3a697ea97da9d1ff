//! The conditions of all the patterns of a search, and the values that they are made of.
//!
//! The `present` table has all that one row decides by itself. Some of its values are *tracked*: their changes are
//! handed on with the changes of the mask. All that depends on history is worked out from the tracked values, by
//! *operators* on time such as `ago`, each with a [`Stage`] that makes its operand, and by a last stage.
//!
//! An operator that looks ahead can only give its result later. The *level* of an operator is how deeply such operators
//! are nested in it, itself included. Each level is worked out for earlier times than the level below.

use core::ops::Range;

use super::stage::Stage;
use super::table::{RowTruths, Table};
use crate::error::Error;
use crate::pattern::expression::Recall;
use crate::pattern::syntax::Formula;
use crate::pattern::{Bits, ConditionList, Lowered, Operand, Schedule, Value, Variable};
use crate::prelude::*;
use crate::time::{Period, Time};

#[derive(Debug, Default)]
pub(crate) struct Conditions {
    /// The variables are the first values of the `present` table. On a signal, the last `serials` of them are not
    /// columns but *serials*: one number for each [timed](Variable::is_timed) variable, which changes with each row
    /// that gives that variable a value.
    pub variables: Vec<Variable>,
    pub serials: usize,
    pub present: Table,
    pub tracked: Vec<usize>,
    /// Each operator comes after the operators that it reads.
    pub operators: Vec<OperatorPlan>,
    /// The plan for each level above level 0.
    pub lookaheads: Vec<LookaheadPlan>,
    /// The stage that decides the conditions that depend on history. Its first results are the outputs that are handed
    /// on with the changes.
    pub last: Stage,
    /// The results of `last` that are operands of conditions with `first`, one pattern after another. They follow the
    /// outputs.
    pub operands: Range<usize>,
    /// The outputs that are taken straight from the rows, as values of `present`. Either all outputs are, or none.
    pub present_outputs: Vec<usize>,
    /// Each condition and each tracked value as text.
    pub labels: Vec<String>,
    pub tracked_labels: Vec<String>,
}

#[derive(Debug)]
pub(crate) struct OperatorPlan {
    pub kind: OperatorKind,
    /// The stage whose results are the operator's operands. For `matched`, it has the pattern's conditions, and its
    /// results are the operands of the conditions with `first`.
    pub stage: Stage,
    pub level: usize,
    /// The call as text, by which a saved state knows it.
    pub label: String,
    /// Set for `matched`.
    pub pattern: Option<(Lowered, ConditionList)>,
}

/// The operators of one level that look ahead, and the values that wait for them.
#[derive(Debug, Default)]
pub(crate) struct LookaheadPlan {
    /// The results of this stage are the *columns* that wait. `labels` has the text by which a saved state knows each
    /// column.
    pub stage: Stage,
    pub labels: Vec<String>,
    /// Each series that is needed later, with its column.
    pub passed: Vec<(usize, usize)>,
    /// The index of each operator, with the columns of its operands.
    pub operators: Vec<(usize, Vec<usize>)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct OperatorKind {
    pub function: OverTime,
    /// In the signal's unit, or in rows if it `counts_rows`.
    pub length: Option<Time>,
    pub counts_rows: bool,
}

impl OperatorKind {
    /// Like [`Recall::is_at_rows`].
    pub fn is_at_rows(&self) -> bool {
        matches!(self.function, OverTime::Recall(recall) if recall.is_at_rows())
    }

    pub fn looks_ahead(&self) -> bool {
        matches!(self.function, OverTime::Ahead | OverTime::Until { .. })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum OverTime {
    Recall(Recall),
    /// The operand is 1 while the other tests of the condition decide it without the schedule.
    During(Schedule),
    Within(Period),
    /// With no length, it stays true for ever.
    Matched,
    /// Like `Matched`, but the result is the number of alerts so far.
    Alerts,
    Ahead,
    /// Like [`Until`](crate::pattern::expression::Until), whose upper bound is the length. The goal is the last operand.
    Until {
        from: Time,
        is_dual: bool,
        is_margin: bool,
    },
}

/// What the `present` table gives for one row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub mask: Bits,
    pub tracked: Vec<Value<'static>>,
    pub outputs: Vec<Value<'static>>,
}

impl Conditions {
    /// Whether any value is worked out after the rows have become changes.
    pub fn has_history(&self) -> bool {
        !self.operators.is_empty() || !self.tracked.is_empty() || !self.last.results.is_empty()
    }

    /// Whether a row counts even if it changes no value.
    pub fn needs_every_row(&self) -> bool {
        self.operators.iter().any(|operator| operator.kind.is_at_rows())
    }

    pub fn has_schedule(&self) -> bool {
        self.operators.iter().any(|operator| matches!(operator.kind.function, OverTime::During(_)))
    }

    /// By variable, the numbers that it is compared with, sorted. This is `None` if anything but such comparisons
    /// depends on a value.
    #[cfg(feature = "input")]
    pub fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        use super::table::Test;
        use crate::pattern::Constant;
        let mut thresholds = vec![Vec::new(); self.variables.len()];
        for test in &self.present.tests {
            let Test::Constant(value, Constant { number: Some(number), .. }) = test else { return None };
            thresholds.get_mut(*value)?.push(number.to_f64());
        }
        thresholds.iter_mut().for_each(|own| crate::sorting::sort_by(own, f64::total_cmp));
        let is_all = !self.has_history() && self.present_outputs.is_empty();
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
}
