//! Signals in version 1: each key's latest row, and then each key's runs.

use num_bigint::BigInt;
use num_traits::FromPrimitive;

use super::words::Words;
use crate::pattern::expression::Expression;
use crate::pattern::syntax::{ColumnName, Kind, Predicate};
use crate::pattern::{Bits, Constant, Number, Operand, Pattern, Value};
use crate::prelude::*;
use crate::sorting::sort_by;
use crate::state::{
    Damaged, Legend, Owner, SavedRun, SavedRuns, SavedSignal, SavedSignals, SavedStore, SavedValue, StoreName,
    StoreRole,
};
use crate::time::Time;

/// Version 1 numbered the conditions, the tests and the variables of all patterns together, each in the order
/// in which they first appear.
#[derive(Default)]
struct Numbering {
    /// By their text.
    conditions: FxHashMap<String, usize>,
    variables: Vec<TestsOfVariable>,
}

#[derive(Default)]
struct TestsOfVariable {
    /// Each test against a constant, with its number.
    constants: Vec<(usize, Constant)>,
    /// Whether it is compared with another variable. Only then was its value saved.
    is_paired: bool,
}

impl Numbering {
    fn new(patterns: &[Pattern]) -> Self {
        let (mut numbering, mut tests) = (Self::default(), FxHashMap::default());
        let mut names = FxHashMap::<&ColumnName, usize>::default();
        for pattern in patterns {
            pattern.root.walk(&mut |node| {
                let Kind::Holds { condition, rises, falls } = &node.kind else { return };
                for text in
                    [condition.to_string()].into_iter().chain((*rises || *falls).then(|| format!("!{condition}")))
                {
                    let next = numbering.conditions.len();
                    numbering.conditions.entry(text).or_insert(next);
                }
                condition.each_test(&mut |comparison| {
                    let next = tests.len();
                    let test = *tests.entry(comparison.to_string()).or_insert(next);
                    for column in comparison.operands().filter_map(Expression::column).filter(|_| test == next) {
                        let variable = *names.entry(column).or_insert(numbering.variables.len());
                        numbering.variables.resize_with(names.len(), TestsOfVariable::default);
                        let own = &mut numbering.variables[variable];
                        own.constants.extend(Constant::of(&comparison.predicate).map(|constant| (test, constant)));
                        own.is_paired |= matches!(comparison.predicate, Predicate::Value(..));
                    }
                });
            });
        }
        numbering
    }
}

impl TestsOfVariable {
    /// A value that gives each test the truth that was saved: bit 2i for true, and bit 2i + 1 for false.
    ///
    /// Version 1 kept only those truths. The patterns are the same when it is opened, so they cannot tell such a
    /// value from the real one. Some value at or next to one of their constants will do.
    fn stand_in(&self, truths: &Bits) -> Result<Value<'static>, Damaged> {
        let fits = |value: &Value<'_>| {
            let operand = Operand::new(value, true);
            self.constants.iter().all(|(test, constant)| {
                let truth = constant.decide(&operand);
                [true, false].map(|wanted| truth == Some(wanted)) == [0, 1].map(|bit| truths.get(2 * test + bit))
            })
        };
        let constants = || self.constants.iter().map(|(_, constant)| constant);
        let numbers = || constants().filter_map(|constant| constant.number.as_ref()).flat_map(neighbours);
        // Spaces make a text differ from every constant, and do not change the number that it reads as.
        let spaces =
            " ".repeat(1 + constants().filter_map(|constant| Some(constant.text.as_ref()?.len())).max().unwrap_or(0));
        let as_value = |text: String| SavedValue::Number(text.clone()).to_value().unwrap_or(text.into());
        (core::iter::once(Value::Unknown).chain(numbers().map(as_value)))
            .chain(constants().filter_map(|constant| constant.text.clone()).map(Value::from))
            .chain(numbers().chain([String::new()]).map(|text| Value::from(text + &spaces)))
            .find(fits)
            .ok_or(Damaged)
    }
}

/// The whole numbers and the floats at and on both sides of `number`, as text.
fn neighbours(number: &Number) -> Vec<String> {
    let float = number.to_f64();
    let whole = match number {
        Number::Int(whole) => Some(BigInt::from(*whole)),
        Number::Big(whole) => Some((**whole).clone()),
        Number::Float(_) => BigInt::from_f64(float),
    };
    let wholes = whole.iter().flat_map(|whole| [0, -1, 1].map(|step| format!("{:#x}", whole + step)));
    // With an exponent, a float is never taken for a whole number.
    wholes.chain([float, float.next_down(), float.next_up()].map(|float| format!("{float:e}"))).collect()
}

/// The indices of a legend's stores in the order of version 1: first the begins and then the zones, each from
/// left to right with a part after those within it.
fn store_order(legend: &Legend) -> Vec<usize> {
    let place = |StoreName { role, part, .. }: &StoreName| match (role, part.split_last()) {
        (StoreRole::ZonesEnteringRest, Some((first, sequence))) => (true, [sequence, &[u32::MAX - 1 - first]].concat()),
        _ => (*role == StoreRole::ZonesEnteringPart, [&part[..], &[u32::MAX]].concat()),
    };
    let mut order: Vec<usize> = (0..legend.stores.len()).collect();
    let places: Vec<_> = legend.stores.iter().map(place).collect();
    sort_by(&mut order, |a, b| places[*a].cmp(&places[*b]));
    order
}

pub(super) fn read(
    words: &mut Words<'_>,
    owner: Owner,
    patterns: &[Pattern],
    legends: &[Legend],
) -> Result<SavedSignals, Damaged> {
    let numbering = Numbering::new(patterns);
    let rows = match owner {
        Owner::Matcher => matcher_position(words)?,
        _ => words.list(|words| words.option(|words| latest_row(words, &numbering)))?,
    };
    let origin = words.option(Words::time)?.unwrap_or_default();
    let orders: Vec<_> = legends.iter().map(store_order).collect();
    let track = |words: &mut Words<'_>| {
        let (_key, time, _mask, is_settled) = (words.option(Words::text)?, words.time()?, words.bits()?, words.flag()?);
        let runs = legends.iter().zip(&orders).map(|(legend, order)| run(words, &origin, &numbering, legend, order));
        Ok((&origin + &time, is_settled, runs.collect::<Result<Vec<_>, _>>()?))
    };
    let tracks = words.list(|words| words.option(track))?;
    Damaged::unless(rows.iter().map(Option::is_some).eq(tracks.iter().map(Option::is_some)))?;
    let mut signals = Vec::new();
    for (mut signal, (time, is_settled, runs)) in rows.into_iter().flatten().zip(tracks.into_iter().flatten()) {
        if !is_settled {
            signal.unsettled_since = Some(time);
        }
        signals.push(SavedSignal { runs: SavedRuns { runs, recent: Vec::new() }, ..signal });
    }
    Ok(SavedSignals { legends: legends.to_vec(), signals, readings: vec![super::reading()], ..SavedSignals::default() })
}

/// A matcher has had nothing, or last had a segment, or last had a sample.
fn matcher_position(words: &mut Words<'_>) -> Result<Vec<Option<SavedSignal>>, Damaged> {
    let after_segment = match words.index(3)? {
        0 => return Ok(Vec::new()),
        position => position == 1,
    };
    let time = words.time()?;
    let unsettled_since = after_segment.then(|| time.clone());
    Ok(vec![Some(SavedSignal { time, unsettled_since, ..SavedSignal::default() })])
}

fn latest_row(words: &mut Words<'_>, numbering: &Numbering) -> Result<SavedSignal, Damaged> {
    let (key, time) = (words.option(Words::text)?, words.time()?);
    let (truths, paired_values, _mask) = (words.bits()?, words.list(Words::value)?, words.bits()?);
    let value = |(variable, tests): (usize, &TestsOfVariable)| match tests.is_paired {
        true => Ok(paired_values.get(variable).unwrap_or(&Value::Unknown).into()),
        false => tests.stand_in(&truths).map(|value| SavedValue::from(&value)),
    };
    let values = numbering.variables.iter().enumerate().map(value).collect::<Result<_, _>>()?;
    Ok(SavedSignal { key, time, values, ..SavedSignal::default() })
}

fn run(
    words: &mut Words<'_>,
    origin: &Time,
    numbering: &Numbering,
    legend: &Legend,
    order: &[usize],
) -> Result<SavedRun, Damaged> {
    let own_conditions = |mask: Bits| {
        let holds = |text: &String| numbering.conditions.get(text).is_some_and(|number| mask.get(*number));
        (0..legend.conditions.len()).filter(|index| holds(&legend.conditions[*index])).collect()
    };
    let now = origin + &words.time()?;
    let (holding, held_before, instant_taken) =
        (own_conditions(words.bits()?), own_conditions(words.bits()?), words.flag()?);
    let mut stores = Vec::new();
    for &store in order {
        stores.push(match legend.stores[store].role {
            StoreRole::BeginsInCondition | StoreRole::BeginsOfComplement => {
                SavedStore::Begins { store, begins: words.intervals(origin)? }
            }
            _ => SavedStore::Zones { store, zones: words.list(|words| words.zone(origin))? },
        });
    }
    Ok(SavedRun { now, instant_taken, holding, held_before, stores, report: words.intervals(origin)?.into() })
}
