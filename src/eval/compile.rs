//! From the syntax trees of patterns to [`Conditions`]. Each value, test and operator is listed once, however many
//! patterns have it.

use alloc::sync::Arc;
use core::fmt::Display;
use core::hash::Hash;

use num_traits::ToPrimitive;

use super::captures::CaptureTable;
use super::conditions::{Conditions, OperatorKind, OperatorPlan, OverTime};
use super::stage::Stage;
use super::table::{Source, Table, TableValue, Test};
use crate::pattern::expression::{Expression, Form, Linger, Part, Recall, Until};
use crate::pattern::syntax::{ColumnName, Comparison, Formula, Node, Predicate};
use crate::pattern::{
    ConditionList, Constant, DurationColumns, Lowered, Number, Output, PatternError, Split, Variable,
};
use crate::prelude::*;
use crate::time::{Time, Unit};

type NumberedConditions = Vec<(usize, Formula<usize>)>;

/// A `during` is guarded by at most so many of the tests around it, so that compiling takes linear time.
const MAX_GUARDS: usize = 8;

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

/// Which of the two tables something is in.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Tense {
    Present,
    Past,
}

/// What an operator reads in the past table.
#[derive(Clone, PartialEq, Eq, Hash)]
enum Reads {
    Values(Vec<usize>),
    /// The pattern of a `matched`, by the text of the call.
    Pattern(String),
}

/// Fills the tables, one pattern after another.
#[derive(Default)]
pub(crate) struct ConditionsBuilder {
    built: Conditions,
    /// The table of all that depends on history. `finish` cuts it into stages.
    past: Table,
    /// By operator, the values and the conditions of `past` that the operator's stage must give.
    operands: Vec<(Vec<usize>, NumberedConditions)>,
    /// The operands of the patterns' conditions that have `first`, as values of `past`.
    operands_of_captures: Vec<usize>,
    unit: Unit,
    /// The unit that the columns of durations count in.
    tick: Unit,
    on_rows: bool,
    /// The text of the pattern in hand.
    source: Arc<str>,
    /// Tests of the past table. While any of them holds, the part that is being compiled cannot affect the condition in
    /// hand.
    guards: Vec<Formula<usize>>,
    columns: FxHashMap<ColumnName, usize>,
    /// By column, the variable that is its [serial](Conditions::serials).
    serials: FxHashMap<ColumnName, usize>,
    /// The values and the tests of each table, indexed by `Tense`.
    values: [Numbering<Source>; 2],
    tests: [Numbering<Test>; 2],
    conditions: Numbering<(Tense, Formula<usize>)>,
    tracked: Numbering<usize>,
    operators: Numbering<(OperatorKind, Reads)>,
}

impl ConditionsBuilder {
    pub fn new(mut variables: Vec<Variable>, unit: &Unit, on_rows: bool) -> Self {
        let columns = variables.iter().map(|variable| variable.mention.column.clone()).zip(0..).collect();
        let tick = DurationColumns::among(&variables).common_tick().cloned().unwrap_or_default();
        let mut builder = Self { unit: unit.clone(), tick, on_rows, columns, ..Self::default() };
        let timed: Vec<_> = variables.iter().filter(|variable| variable.is_timed && !on_rows).cloned().collect();
        builder.built.serials = timed.len();
        for variable in timed {
            builder.serials.insert(variable.mention.column.clone(), variables.len());
            variables.push(Variable { as_text: false, as_number: true, needs_number: false, ..variable });
        }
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
        let operands = self.operands_of_captures(list)?;
        self.operands_of_captures.extend(operands);
        let add = |(condition, label): (&Formula<Comparison>, &String)| {
            let condition = without_capture(condition);
            let tense = if condition.any_test(Comparison::has_history) { Tense::Past } else { Tense::Present };
            let formula = self.formula(tense, condition, Some(true))?;
            let (number, is_new) = self.conditions.number((tense, formula.clone()));
            if is_new {
                self.table(tense).conditions.push((number, formula));
                self.built.labels.push(label.clone());
            }
            Ok(number)
        };
        list.formulas.iter().zip(&list.labels).map(add).collect()
    }

    /// The finished conditions, which also work out the `outputs`. The outputs are handed on with the changes if
    /// `tracked` is set or any of them has history, and are otherwise taken straight from the rows.
    pub fn finish(mut self, outputs: &[Output], tracked: bool) -> Result<Conditions, PatternError> {
        let is_past = tracked || outputs.iter().any(|output| output.value.has_history);
        let mut values = Vec::new();
        for output in outputs {
            self.source = output.source.clone();
            values.push(self.value(if is_past { Tense::Past } else { Tense::Present }, &output.value)?);
        }
        let Self { mut built, past, operands, operands_of_captures, .. } = self;
        if !is_past {
            built.present_outputs = core::mem::take(&mut values);
        }
        built.operands = values.len()..values.len() + operands_of_captures.len();
        values.extend(operands_of_captures);
        built.last = Stage::cut(&past, built.tracked.len(), &values, &past.conditions);
        for (operator, (values, conditions)) in built.operators.iter_mut().zip(&operands) {
            operator.stage = Stage::cut(&past, built.tracked.len(), values, conditions);
        }
        built.plan_lookaheads(&past, |operator| &operands[operator].0);
        Ok(built)
    }

    fn operands_of_captures(&mut self, list: &ConditionList) -> Result<Vec<usize>, PatternError> {
        Split::of(&list.formulas).operands.iter().map(|(operand, _)| self.value(Tense::Past, operand)).collect()
    }

    fn table(&mut self, tense: Tense) -> &mut Table {
        if tense == Tense::Present { &mut self.built.present } else { &mut self.past }
    }

    fn add_value(&mut self, tense: Tense, source: Source) -> usize {
        let (number, is_new) = self.values[tense as usize].number(source.clone());
        self.table(tense).values.extend(is_new.then(|| TableValue { source, tests: Vec::new(), as_number: false }));
        number
    }

    /// Compiles `condition` to a formula over tests. If `wanted` is given, the caller only asks whether the condition
    /// has that truth, and treats the opposite truth like unknown.
    fn formula(
        &mut self,
        tense: Tense,
        condition: &Formula<Comparison>,
        wanted: Option<bool>,
    ) -> Result<Formula<usize>, PatternError> {
        let (parts, is_all) = match condition {
            Formula::Constant(truth) => return Ok(Formula::Constant(*truth)),
            Formula::Test(test) => match test.on_labelled_numbers(&self.built.variables) {
                Some(on_numbers) => return self.formula(tense, &on_numbers, wanted),
                None => return self.test(tense, test).map(Formula::Test),
            },
            Formula::Not(inner) => {
                return Ok(Formula::Not(Box::new(self.formula(tense, inner, wanted.map(|truth| !truth))?)));
            }
            Formula::All(parts) => (parts, true),
            Formula::Any(parts) => (parts, false),
            Formula::Implies(sides) => (&vec![Formula::Not(Box::new(sides[0].clone())), sides[1].clone()], false),
        };
        let outer_guards = self.guards.len();
        if !self.on_rows && has_schedule(condition) {
            for part in
                parts.iter().filter(|part| !part.any_test(Comparison::has_history)).take(MAX_GUARDS - outer_guards)
            {
                let guard = self.guard(part, !is_all, wanted == Some(is_all))?;
                self.guards.push(guard);
            }
        }
        let parts = parts.iter().map(|part| self.formula(tense, part, wanted)).collect::<Result<_, _>>();
        self.guards.truncate(outer_guards);
        parts.map(if is_all { Formula::All } else { Formula::Any })
    }

    /// A test of the past table that holds where `condition` has this `truth`, and also where it is unknown if
    /// `or_unknown` is set.
    fn guard(
        &mut self,
        condition: &Formula<Comparison>,
        truth: bool,
        or_unknown: bool,
    ) -> Result<Formula<usize>, PatternError> {
        let value = |formula| Expression::truth(formula, 0..0);
        let ask = |formula, predicate| Formula::Test(Comparison { subject: value(formula), predicate });
        let mut cases = vec![if truth { condition.clone() } else { Formula::Not(Box::new(condition.clone())) }];
        cases.extend(or_unknown.then(|| Formula::Not(Box::new(ask(condition.clone(), Predicate::IsKnown)))));
        self.formula(Tense::Past, &ask(Formula::Any(cases), Predicate::IsTrue), None)
    }

    fn test(&mut self, tense: Tense, comparison: &Comparison) -> Result<usize, PatternError> {
        // On a signal the truth of a test changes far less often than the values in it, so the truth is tracked and the
        // values are not. On rows every row is an entry anyway, so a value that is compared with a number is tracked
        // itself.
        let is_of_numbers = matches!(comparison.predicate, Predicate::IsTrue | Predicate::Number(..));
        let is_tracked = tense == Tense::Past && !comparison.has_history() && !(self.on_rows && is_of_numbers);
        let (subject, predicate) = if is_tracked {
            let truth = Expression::truth(Formula::Test(comparison.clone()), 0..0);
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
        let (number, is_new) = self.tests[tense as usize].number(test.clone());
        Ok(if is_new { self.table(tense).add_test(test) } else { number })
    }

    fn value(&mut self, tense: Tense, value: &Expression) -> Result<usize, PatternError> {
        let source = match &*value.form {
            Form::Number(number) => Source::Constant(number.clone()),
            Form::Length(length) => {
                let ticks = length.in_unit(&self.tick);
                let float = || Number::Float(ticks.to_ratio().to_f64().unwrap_or(f64::INFINITY).into());
                Source::Constant(ticks.to_integer().map_or_else(float, Number::Int))
            }
            // This is the value that a match would capture if it began now, which is just the operand.
            Form::First(operand) => return self.value(tense, operand),
            _ if tense == Tense::Past && !value.has_history => {
                let present = self.value(Tense::Present, value)?;
                self.track(present, value)
            }
            Form::Column(column) => Source::Input(self.columns[column]),
            Form::Condition(condition) => Source::Truth(self.formula(tense, condition, None)?),
            Form::Apply(function, operands) => {
                let first = self.value(tense, &operands[0])?;
                let second = operands.get(1).map_or(Ok(first), |second| self.value(tense, second))?;
                Source::Apply(*function, [first, second])
            }
            Form::If(operands) => {
                Source::Choice(operands.iter().map(|operand| self.value(tense, operand)).collect::<Result<_, _>>()?)
            }
            Form::Chain(first, rest) => {
                return rest.iter().try_fold(self.value(tense, first)?, |so_far, (function, next)| {
                    self.value(tense, next).map(|next| self.add_value(tense, Source::Apply(*function, [so_far, next])))
                });
            }
            Form::During(schedule) => {
                let guard = self.add_value(tense, Source::Truth(Formula::Any(self.guards.clone())));
                self.operator(self.kind(value, OverTime::During(schedule.clone())), Reads::Values(vec![guard]), value)
            }
            Form::Within(period) => {
                let nothing = self.add_value(tense, Source::Constant(Number::Int(0)));
                self.operator(self.kind(value, OverTime::Within(period.clone())), Reads::Values(vec![nothing]), value)
            }
            Form::Recall(Recall::Fresh, column, _) if !self.on_rows => self.fresh(value, column)?,
            Form::Recall(recall, operand, _) => {
                let operand = self.unguarded(|builder| builder.value(tense, operand))?;
                self.operator(self.kind(value, OverTime::Recall(*recall)), Reads::Values(vec![operand]), value)
            }
            Form::Matched(pattern, _) => self.unguarded(|builder| builder.matched(value, pattern))?,
            Form::Ahead(operand, _) => {
                let operand = self.unguarded(|builder| builder.value(tense, operand))?;
                self.operator(self.kind(value, OverTime::Ahead), Reads::Values(vec![operand]), value)
            }
            Form::Until(until) => self.unguarded(|builder| builder.until(value, until))?,
        };
        Ok(self.add_value(tense, source))
    }

    /// Makes a value of the present table, which has this `label`, an input of the past one.
    fn track(&mut self, present: usize, label: &dyn Display) -> Source {
        let (input, is_new) = self.tracked.number(present);
        if is_new {
            self.built.tracked.push(present);
            self.built.tracked_labels.push(label.to_string());
        }
        Source::Input(input)
    }

    /// Compiles `fresh`. On a signal, a held value looks like one that is given again, so the operator reads the serial
    /// of the `column` and not its value.
    fn fresh(&mut self, call: &Expression, column: &Expression) -> Result<Source, PatternError> {
        let serial = self.serials[column.column().expect("the parser gives `fresh` a column")];
        let serial = self.track(serial, &format_args!("the serial of {column}"));
        let serial = self.add_value(Tense::Past, serial);
        let is_fresh =
            self.operator(self.kind(call, OverTime::Recall(Recall::Fresh)), Reads::Values(vec![serial]), call);
        Ok(Source::Choice(vec![self.add_value(Tense::Past, is_fresh), self.value(Tense::Past, column)?]))
    }

    /// Calls `compile` with no guards. An operator remembers its operand, so the operand must be right even while
    /// nothing reads the operator's result.
    fn unguarded<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let guards = core::mem::take(&mut self.guards);
        let compiled = compile(self);
        self.guards = guards;
        compiled
    }

    fn matched(&mut self, call: &Expression, pattern: &Node) -> Result<Source, PatternError> {
        let function =
            if matches!(*call.form, Form::Matched(_, Linger::Count)) { OverTime::Alerts } else { OverTime::Matched };
        let identity = (self.kind(call, function), Reads::Pattern(call.to_string()));
        if let Some(known) = self.operators.0.get(&identity) {
            return Ok(Source::Operator(*known));
        }
        let (expr, list) = Lowered::lower(&self.source, pattern, &self.unit, self.on_rows)?;
        let formulas = list.formulas.iter().map(|own| self.formula(Tense::Past, without_capture(own), Some(true)));
        let conditions = formulas.enumerate().map(|(own, formula)| Ok((own, formula?))).collect::<Result<_, _>>()?;
        let values = self.operands_of_captures(&list)?;
        let (source, index) = (self.operator(identity.0, identity.1, call), self.operands.len() - 1);
        self.operands[index] = (values, conditions);
        self.built.operators[index].pattern = Some((expr, list));
        Ok(source)
    }

    fn until(&mut self, call: &Expression, until: &Until) -> Result<Source, PatternError> {
        let (from, length) = until.bounds(&self.unit, &self.source, &call.span)?;
        let operands = until.holds.iter().chain([&until.goal]).map(|operand| self.value(Tense::Past, operand));
        let operands = Reads::Values(operands.collect::<Result<_, _>>()?);
        let function = OverTime::Until { from, is_dual: until.is_dual, is_margin: until.is_margin };
        let counts_rows = self.on_rows && !until.has_unit();
        Ok(self.operator(OperatorKind { function, length, counts_rows }, operands, call))
    }

    fn kind(&self, call: &Expression, function: OverTime) -> OperatorKind {
        let written = Part::Value(call).lengths().next();
        let length = written.map(|length| length.in_unit(&self.unit));
        OperatorKind {
            length: if matches!(*call.form, Form::Matched(_, Linger::No)) { Some(Time::ZERO) } else { length },
            counts_rows: self.on_rows
                && written.is_none_or(|length| length.unit.is_none())
                && !matches!(function, OverTime::During(_) | OverTime::Within(_)),
            function,
        }
    }

    fn operator(&mut self, kind: OperatorKind, reads: Reads, call: &Expression) -> Source {
        let (number, is_new) = self.operators.number((kind.clone(), reads.clone()));
        if is_new {
            let label = call.to_string();
            self.built.operators.push(OperatorPlan { kind, stage: Stage::default(), level: 0, label, pattern: None });
            self.operands.push((if let Reads::Values(values) = reads { values } else { Vec::new() }, Vec::new()));
        }
        Source::Operator(number)
    }
}

impl CaptureTable {
    /// The table for the conditions of `list` that have `first`, or `None` if there are no such conditions.
    pub fn of(list: &ConditionList) -> Result<Option<Self>, PatternError> {
        let (split, mut builder) = (Split::of(&list.formulas), ConditionsBuilder::default());
        for operand in 0..split.operands.len() {
            builder.columns.insert(ColumnName::Position(operand + 1), operand);
            builder.add_value(Tense::Present, Source::Input(operand));
        }
        for (number, condition) in &split.conditions {
            let formula = builder.formula(Tense::Present, condition, Some(true))?;
            builder.built.present.conditions.push((*number, formula));
        }
        let is_captured = split.operands.iter().map(|(_, is_captured)| *is_captured).collect();
        Ok((!split.conditions.is_empty()).then(|| Self::new(builder.built.present, is_captured)))
    }
}

/// A condition that has `first` is left to its [`CaptureTable`], and is never in the mask that all matches share.
fn without_capture(condition: &Formula<Comparison>) -> &Formula<Comparison> {
    if condition.has_capture() { &Formula::Constant(false) } else { condition }
}

/// Whether a `during` is among the tests of `condition`.
fn has_schedule(condition: &Formula<Comparison>) -> bool {
    condition.any_test(|test| matches!(*test.subject.form, Form::During(_)))
}

#[cfg(test)]
impl Conditions {
    pub fn of(pattern: &crate::Pattern) -> Self {
        let (unit, variables) = (Unit::SECOND, crate::pattern::variables([pattern]));
        let mut builder = ConditionsBuilder::new(variables, &unit, false);
        builder.add_pattern(&pattern.source, &Lowered::new(pattern, &unit).unwrap().1).unwrap();
        builder.finish(&[], false).unwrap()
    }
}
