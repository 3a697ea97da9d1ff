//! What a statistic needs to know of a stretch of values, in a form in which neighbouring stretches join.

use core::cmp::Ordering;
use core::ops::Range;

use crate::batch::{Column, TimeColumn};
use crate::eval::{Decimal, Multiset, Spread, Weighted, WeightedSum, gain};
use crate::pattern::{Function, Number, Operand, Statistic, Value, has_leading_zero};
use crate::prelude::*;
use crate::report::Detail;
use crate::state::{Damaged, SavedSummary, SavedValue};
use crate::time::Time;

#[derive(Clone, Debug, Default)]
pub(crate) enum Summary {
    /// No time, or for most statistics no time in which the value is known.
    #[default]
    Nothing,
    /// The first, the last or the extreme value, and when it started.
    Value(Value<'static>, Time),
    Sum(Decimal<WeightedSum>),
    /// The stretches in which a condition holds, and whether it does at each end.
    Stretches {
        count: u64,
        at_start: bool,
        at_end: bool,
        is_known: bool,
    },
    Spread(Box<Decimal<Spread<WeightedSum>>>),
    Counter(Box<Counter>),
    /// The known values. How often each occurs does not matter.
    Values(Box<Multiset>),
}

/// The first and the last known value of a counter, and what it gained between them.
#[derive(Clone, Debug)]
pub(crate) struct Counter {
    first: Number,
    last: Number,
    gained: Option<Number>,
}

/// Which way a statistic looks for an extreme.
fn outwards(statistic: Statistic) -> Option<Ordering> {
    match statistic {
        Statistic::Min | Statistic::TimeOfMin => Some(Ordering::Less),
        Statistic::Max | Statistic::TimeOfMax => Some(Ordering::Greater),
        _ => None,
    }
}

impl Summary {
    /// The summary of one value that lasts from `start` to `end`.
    pub fn of(statistic: Statistic, value: Value<'_>, start: &Time, end: &Time) -> Self {
        let float = || value.number().ok().flatten().map_or(f64::NAN, |number| number.to_f64());
        match statistic {
            _ if start >= end => Self::Nothing,
            Statistic::Mean | Statistic::Integral | Statistic::Sum => {
                Self::Sum(Decimal::weigh(float(), &(end - start)))
            }
            Statistic::Count => {
                let holds = float() == 1.0;
                Self::Stretches {
                    count: holds.into(),
                    at_start: holds,
                    at_end: holds,
                    is_known: value != Value::Unknown,
                }
            }
            Statistic::Std => Self::Spread(Box::new(Decimal::weigh(float(), &(end - start)))),
            Statistic::Increase => value.number().ok().flatten().map_or(Self::Nothing, |number| {
                Self::Counter(Box::new(Counter { first: number.clone(), last: number, gained: Some(Number::Int(0)) }))
            }),
            Statistic::Distinct => Self::of_values([value]),
            _ if value == Value::Unknown => Self::Nothing,
            Statistic::First
            | Statistic::Last
            | Statistic::Min
            | Statistic::Max
            | Statistic::TimeOfMin
            | Statistic::TimeOfMax => Self::Value(value.into_owned(), start.clone()),
        }
    }

    fn of_values<'a>(values: impl IntoIterator<Item = Value<'a>>) -> Self {
        let mut set = Multiset::default();
        values.into_iter().filter(|value| Operand::new(value, true).is_known()).for_each(|value| set.add(&value));
        if set.distinct() == 0 { Self::Nothing } else { Self::Values(Box::new(set)) }
    }

    /// The summary of some rows, each of which lasts until the next.
    pub fn of_rows(statistic: Statistic, column: &Column, times: &TimeColumn, rows: Range<usize>) -> Self {
        let one = |row: usize| Self::of(statistic, column.value(row), &times.at(row), &times.at(row + 1));
        let general =
            |rows: Range<usize>| rows.map(one).fold(Self::Nothing, |so_far, next| so_far.then(next, statistic));
        if statistic == Statistic::Distinct {
            return Self::of_values(rows.filter(|row| times.at(*row) < times.at(row + 1)).map(|row| column.value(row)));
        }
        let Some((ticks, per_unit)) = times.as_ticks().filter(|_| column.has_only_floats() && !rows.is_empty()) else {
            return general(rows);
        };
        // The fast ways, for plain numbers at times that fit ticks.
        let (cells, ticks) = (&column.cells[rows.clone()], &ticks[rows.start..=rows.end]);
        let lasting =
            cells.iter().zip(ticks.windows(2)).zip(rows.clone()).filter(|((_, times), _)| times[0] < times[1]);
        let lasting = lasting.map(|((cell, _), row)| (cell.float(), row));
        let mut known = lasting.clone().filter(|(value, _)| !value.is_nan());
        let chosen = match (statistic, outwards(statistic)) {
            (_, Some(Ordering::Less)) => known.reduce(|least, next| if next.0 < least.0 { next } else { least }),
            (_, Some(_)) => known.reduce(|most, next| if next.0 > most.0 { next } else { most }),
            (Statistic::First, _) => known.next(),
            (Statistic::Last, _) => known.next_back(),
            (Statistic::Count, _) => {
                let mut truths = lasting.map(|(value, _)| value == 1.0).peekable();
                let Some(&at_start) = truths.peek() else { return Self::Nothing };
                let (count, at_end) =
                    truths.fold((0, false), |(count, held), holds| (count + u64::from(holds && !held), holds));
                return Self::Stretches { count, at_start, at_end, is_known: known.next().is_some() };
            }
            (Statistic::Mean | Statistic::Integral | Statistic::Sum, _) => {
                return Self::Sum(Decimal::of_cells(cells, ticks, per_unit));
            }
            _ => return general(rows),
        };
        chosen.map_or(Self::Nothing, |(_, row)| one(row))
    }

    /// The summary of this stretch and the `next` together.
    #[must_use]
    pub fn then(self, next: Self, statistic: Statistic) -> Self {
        match (self, next) {
            (Self::Sum(a), Self::Sum(b)) => Self::Sum(a.plus(b)),
            (
                Self::Stretches { count, at_start, at_end: runs_on, is_known },
                Self::Stretches { count: more, at_start: goes_on, at_end, is_known: later },
            ) => {
                let count = count.saturating_add(more).saturating_sub((runs_on && goes_on).into());
                Self::Stretches { count, at_start, at_end, is_known: is_known || later }
            }
            (Self::Spread(a), Self::Spread(b)) => Self::Spread(Box::new(a.plus(*b))),
            (Self::Counter(a), Self::Counter(b)) => {
                let gained = [gain(a.last, b.first), b.gained].into_iter();
                let gained = gained.fold(a.gained, |sum, next| Function::Add.apply(sum, next));
                Self::Counter(Box::new(Counter { first: a.first, last: b.last, gained }))
            }
            (Self::Values(a), Self::Values(b)) => {
                let (mut more, fewer) = if a.distinct() < b.distinct() { (b, a) } else { (a, b) };
                fewer.values().for_each(|value| more.add(&value));
                Self::Values(more)
            }
            (Self::Value(old, time), Self::Value(new, later)) => {
                let order = || Some(new.number().ok()??.compare(&old.number().ok()??));
                let is_better = statistic == Statistic::Last
                    || outwards(statistic).is_some_and(|outwards| order() == Some(outwards));
                if is_better { Self::Value(new, later) } else { Self::Value(old, time) }
            }
            (Self::Nothing, only) | (only, _) => only,
        }
    }

    pub fn result(self, statistic: Statistic) -> Detail {
        match (self, statistic) {
            (Self::Value(_, time), Statistic::TimeOfMin | Statistic::TimeOfMax) => Detail::Time(time),
            (Self::Value(Value::Float(float), _), _) => Detail::number(float),
            (Self::Value(Value::Int(whole), _), _) => Detail::Int(whole),
            (Self::Value(Value::Text(text), _), _) => Detail::Text(text.into()),
            (Self::Sum(sum), Statistic::Mean) => Detail::number(sum.result(1.0)),
            (Self::Sum(sum), _) => Detail::number(sum.integral()),
            (Self::Stretches { count, is_known: true, .. }, _) => Detail::Int(count.into()),
            (Self::Spread(spread), _) => Detail::number(spread.result(1.0)),
            (Self::Counter(counter), _) => Detail::of_number(counter.gained),
            (Self::Values(set), _) => Detail::Int(set.distinct() as i128),
            _ => Detail::Empty,
        }
    }

    /// How many values the summary holds beyond a fixed few, and the bytes of their texts.
    pub fn held(&self) -> [usize; 2] {
        if let Self::Values(set) = self { [set.distinct(), set.text_bytes()] } else { [0; 2] }
    }

    pub fn save(&self) -> SavedSummary {
        match self.clone() {
            Self::Nothing => SavedSummary::Nothing,
            Self::Value(value, time) => SavedSummary::Value { value: (&value).into(), time },
            Self::Sum(sum) => SavedSummary::Billionths(sum.0.save()),
            Self::Stretches { count, at_start, at_end, is_known } => {
                SavedSummary::Stretches { count, at_start, at_end, is_known }
            }
            Self::Spread(spread) => SavedSummary::Spread([spread.0.0.save(), spread.0.1.save()]),
            Self::Counter(counter) => {
                let [first, last, gained] = [Some(counter.first), Some(counter.last), counter.gained]
                    .map(|number| (&number.map_or(Value::Unknown, Number::into_value)).into());
                SavedSummary::Counter { first, last, gained }
            }
            Self::Values(set) => {
                // One state has one spelling, whatever the order in which its values came.
                let mut values: Vec<_> = set.values().collect();
                values.sort_by_cached_key(|value| format!("{value:?}"));
                SavedSummary::Values(values.iter().map(SavedValue::from).collect())
            }
        }
    }

    pub fn restore(saved: &SavedSummary) -> Result<Self, Damaged> {
        Ok(match saved.clone() {
            SavedSummary::Nothing => Self::Nothing,
            SavedSummary::Value { value, time } => Self::Value(value.to_value()?, time),
            SavedSummary::Sum(sum) => Self::Sum(Decimal::of(WeightedSum::restore(&sum)?)),
            SavedSummary::Billionths(sum) => Self::Sum(Decimal(WeightedSum::restore(&sum)?)),
            SavedSummary::Stretches { count, at_start, at_end, is_known } => {
                Self::Stretches { count, at_start, at_end, is_known }
            }
            SavedSummary::Spread([sum, squares]) => {
                Self::Spread(Box::new(Decimal(Spread(WeightedSum::restore(&sum)?, WeightedSum::restore(&squares)?))))
            }
            SavedSummary::Counter { first, last, gained } => {
                let number = |saved: SavedValue| saved.to_value()?.number().map_err(|_| Damaged);
                let (first, last) = number(first)?.zip(number(last)?).ok_or(Damaged)?;
                Self::Counter(Box::new(Counter { first, last, gained: number(gained)? }))
            }
            SavedSummary::Values(values) => {
                Self::of_values(values.iter().map(SavedValue::to_value).collect::<Result<Vec<_>, _>>()?)
            }
        })
    }
}

/// A value as measures see it: text becomes a number or unknown if it stands for one. Unless the measure `needs_number`,
/// text that is more likely a name stays as it is: `on`, `X` or `007`.
pub(super) fn measured(value: Value<'_>, needs_number: bool) -> Value<'_> {
    let is_name = |text: &str, number: &Option<Number>| match (number, text.as_bytes()) {
        (None, [letter]) => letter.is_ascii_alphabetic(),
        (None, _) => false,
        (Some(_), bytes) => has_leading_zero(bytes) || Number::parse(text).is_err(),
    };
    match (&value, value.number()) {
        (Value::Text(text), Ok(number)) if !needs_number && is_name(text.trim(), &number) => value,
        (_, Ok(number)) => number.map_or(Value::Unknown, Number::into_value),
        (_, Err(_)) => value,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_together_give_what_they_give_one_by_one() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..3000 {
            let count = rng.usize(..12);
            let times: TimeColumn =
                (0..=count).scan(0, |time, _| Some(*time + rng.u8(..3)).inspect(|next| *time = *next)).collect();
            let column: Column = (0..count).map(|_| [0.0, 1.0, 1.0, -2.5, f64::NAN][rng.usize(..5)]).collect();
            for (_, statistic) in Statistic::NAMES {
                let each =
                    (0..count).map(|row| Summary::of(statistic, column.value(row), &times.at(row), &times.at(row + 1)));
                let expected =
                    each.fold(Summary::Nothing, |so_far, next| so_far.then(next, statistic)).result(statistic);
                assert_eq!(
                    Summary::of_rows(statistic, &column, &times, 0..count).result(statistic),
                    expected,
                    "{statistic:?}"
                );
            }
        }
    }
}
