//! What the values that a pattern compares turn out to be.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::Key;
use super::tally::Moment;
use super::tree::{Part, Role, Tree, written_value};
use crate::batch::ValueSlot;
use crate::describe::Log;
use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::{Comparison, Kind, Operator, Predicate};
use crate::pattern::{Function, Number, Output, Pattern, Usage, Value};
use crate::time::{Period, Time};

/// So many different texts are named.
pub(super) const MAX_TEXTS: usize = 5;
/// The times of so many rows that are events are kept, to tell when a zone was.
const MAX_STAMPS: usize = 1 << 21;

/// What has been seen of one value.
#[derive(Default)]
pub(super) struct ValueRange {
    pub name: String,
    /// The number that it is compared with.
    pub bound: Option<Number>,
    /// The lowest, the highest and the nearest to the bound.
    pub numbers: Option<[(Number, Moment); 3]>,
    /// The different texts. One more is kept than is named, to tell whether there are others.
    pub texts: Vec<String>,
    /// For how much time, or how many rows, the value was unknown.
    pub unknown: Time,
}

impl ValueRange {
    fn add(&mut self, value: &Value<'_>, (key, time): (&Key, &Time), length: impl FnOnce() -> Time) {
        let number = match (value, value.number()) {
            (Value::Text(text), _) => {
                let is_new = self.texts.len() <= MAX_TEXTS && !self.texts.iter().any(|own| own == text);
                return self.texts.extend(is_new.then(|| text.to_string()));
            }
            (_, Ok(Some(number))) => number,
            _ => return self.unknown = &self.unknown + &length(),
        };
        let seen = || (number.clone(), Moment { key: key.clone(), time: time.clone() });
        let [lowest, highest, nearest] = self.numbers.get_or_insert_with(|| [seen(), seen(), seen()]);
        let distance = |own: &Number| self.bound.as_ref().map(|bound| (own.to_f64() - bound.to_f64()).abs());
        let are_beaten = [
            number.compare(&lowest.0).is_lt(),
            number.compare(&highest.0).is_gt(),
            distance(&number) < distance(&nearest.0),
        ];
        for (record, is_beaten) in [lowest, highest, nearest].into_iter().zip(are_beaten) {
            if is_beaten {
                *record = seen();
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Values {
    /// Each range has the index of its part. The range of a conjunction is of the value in its last test, while the
    /// other tests hold.
    ranges: Vec<(usize, ValueRange)>,
    /// An output for each range, and a last one that says whether the time is within the period.
    pub outputs: Vec<Output>,
    on_rows: bool,
    /// By key, the latest row of a signal. It only counts once it has lasted.
    latest: FxHashMap<Key, (Time, Vec<ValueSlot>)>,
    /// By key, the time of each event.
    pub stamps: FxHashMap<Key, Vec<Time>>,
    stamp_count: usize,
}

/// The value that a `test` is decided by, and a range for it.
fn watched(test: &Comparison, whole: &Pattern) -> Option<(Expression, Usage, ValueRange)> {
    let (subject, name) = (test.subject.clone(), written_value(&test.subject, whole));
    let (value, name, bound) = match &test.predicate {
        Predicate::Number(_, bound) => (subject, name, Some(bound.clone())),
        Predicate::Value(relation, other) if relation.is_order() && !matches!(*other.form, Form::Length(_)) => {
            let difference = Form::Chain(subject, vec![(Function::Subtract, other.clone())]);
            (Expression::new(difference, test.subject.span.clone()), "the difference".into(), Some(Number::Int(0)))
        }
        _ => (subject, name, None),
    };
    let usage =
        if matches!(test.predicate, Predicate::Text(..) | Predicate::Search(_)) { Usage::Text } else { Usage::Any };
    (!value.has_capture).then(|| (value, usage, ValueRange { name, bound, ..ValueRange::default() }))
}

/// Like `watched`, for a test or a conjunction that ends with one.
fn watched_in(part: &Part, tree: &Tree) -> Option<(Expression, Usage, ValueRange)> {
    let [before, next] = match &part.role {
        Role::Test(test) => return watched(test, &part.whole),
        Role::Join(Operator::And, sides) => sides.map(|side| &tree.parts[side]),
        _ => return None,
    };
    let (Kind::Holds { condition, rises: false, falls: false }, Role::Test(test)) =
        (&before.node.as_ref()?.kind, &next.role)
    else {
        return None;
    };
    let (value, usage, range) = watched(test, &part.whole).filter(|_| !condition.has_capture())?;
    let span = value.span.clone();
    let guarded = Form::If(vec![Expression::truth(condition.clone(), span.clone()), value]);
    Some((Expression::new(guarded, span), usage, range))
}

impl Values {
    pub fn new(tree: &Tree, period: &Period) -> Self {
        let mut values = Self { on_rows: tree.on_rows, ..Self::default() };
        for (index, part) in tree.parts.iter().enumerate() {
            if let Some((value, usage, range)) = watched_in(part, tree) {
                values.outputs.push(Output { value, usage, source: part.whole.source.clone() });
                values.ranges.push((index, range));
            }
        }
        let within =
            if *period == Period::default() { Form::Number(Number::Int(1)) } else { Form::Within(period.clone()) };
        values.outputs.push(Output { value: Expression::new(within, 0..0), usage: Usage::Any, source: Arc::default() });
        values
    }

    pub fn range_of(&self, part: usize) -> Option<&ValueRange> {
        self.ranges.iter().find(|(own, _)| *own == part).map(|(_, range)| range)
    }

    fn add_row<'a>(&mut self, value: impl Fn(usize) -> Value<'a>, moment: (&Key, &Time), length: impl Fn() -> Time) {
        if value(self.ranges.len()).number().ok().flatten().is_some_and(|within| within.to_f64() != 0.0) {
            for (column, (_, range)) in self.ranges.iter_mut().enumerate() {
                range.add(&value(column), moment, &length);
            }
        }
    }

    /// Takes the log of a key, and returns the first row that is wanted again.
    pub fn take(&mut self, key: &Key, log: &Log, keeps_stamps: bool) -> usize {
        let Some(last) = log.len().checked_sub(1) else { return 0 };
        if self.on_rows {
            for (row, time) in log.stamps.iter().enumerate() {
                self.add_row(|column| log.columns[column].value(row), (key, &time), || 1.into());
            }
            if keeps_stamps && self.stamp_count < MAX_STAMPS {
                self.stamps.entry(key.clone()).or_default().extend(log.stamps.iter());
                self.stamp_count += log.len();
            }
            return log.len();
        }
        for (row, (time, end)) in log.times.iter().zip(log.times.iter().skip(1)).enumerate().filter(|(_, (a, b))| a < b)
        {
            self.add_row(|column| log.columns[column].value(row), (key, &time), || &end - &time);
        }
        let slots = log.columns.iter().map(|column| ValueSlot::of(column.value(last))).collect();
        self.latest.insert(key.clone(), (log.times.at(last), slots));
        last
    }

    /// Ends the signal of a key.
    pub fn finish(&mut self, key: &Key, end: &Time) {
        if let Some((time, slots)) = self.latest.remove(key).filter(|(time, _)| time < end) {
            self.add_row(|column| slots[column].get(), (key, &time), || end - &time);
        }
    }
}
