//! What `increase` and `distinct` mean, whether over a window or over a match.

use core::cmp::Ordering;

use crate::pattern::{Function, Number, Value};
use crate::prelude::*;

/// What a counter gained in going from `before` to `now`. A fall is a reset to zero, and so gains the new value.
pub(crate) fn gain(before: Number, now: Number) -> Option<Number> {
    match now.compare(&before) {
        Ordering::Less => Some(now),
        Ordering::Equal => Some(Number::Int(0)),
        Ordering::Greater => Function::Subtract.apply(Some(now), Some(before)),
    }
}

/// How often each of some known values occurs. They are told apart as by [`Value::is_same`].
#[derive(Clone, Debug, Default)]
pub(crate) struct Multiset {
    numbers: FxHashMap<Number, usize>,
    words: FxHashMap<Box<str>, usize>,
}

/// The number that a value spells, in its one form, or else its word.
fn identity<'a>(value: &'a Value<'_>) -> Result<Number, &'a str> {
    let number = match value {
        Value::Text(text) => Number::parse(text.trim()).map_err(|_| &**text)?,
        _ => value.number().ok().flatten().ok_or("")?,
    };
    Ok(number.whole().map_or(number, Number::Int))
}

impl Multiset {
    /// How many different values there are.
    pub fn distinct(&self) -> usize {
        self.numbers.len() + self.words.len()
    }

    pub fn contains(&self, value: &Value<'_>) -> bool {
        identity(value).map_or_else(|word| self.words.contains_key(word), |number| self.numbers.contains_key(&number))
    }

    pub fn add(&mut self, value: &Value<'_>) {
        match identity(value) {
            Ok(number) => *self.numbers.entry(number).or_default() += 1,
            Err(word) => match self.words.get_mut(word) {
                Some(count) => *count += 1,
                None => _ = self.words.insert(word.into(), 1),
            },
        }
    }

    /// Each different value, in no order.
    pub fn values(&self) -> impl Iterator<Item = Value<'_>> {
        let numbers = self.numbers.keys().map(|number| number.clone().into_value());
        numbers.chain(self.words.keys().map(|word| Value::from(&**word)))
    }

    /// The bytes of its different words.
    pub fn text_bytes(&self) -> usize {
        self.words.keys().map(|word| word.len()).sum()
    }

    pub fn remove(&mut self, value: &Value<'_>) {
        let was_last = |count: &mut usize| core::mem::replace(count, *count - 1) == 1;
        match identity(value) {
            Ok(number) if self.numbers.get_mut(&number).is_some_and(was_last) => _ = self.numbers.remove(&number),
            Err(word) if self.words.get_mut(word).is_some_and(was_last) => _ = self.words.remove(word),
            _ => {}
        }
    }
}
