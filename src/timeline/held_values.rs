//! The values of each key's latest row, which its empty cells stand for.

use crate::pattern::Value;

/// Half the size of a [`Value`], since there is one for each variable of each key.
#[derive(Clone, Debug)]
enum Held {
    /// NaN is unknown.
    Number(f64),
    Other(Box<Value<'static>>),
}

impl Held {
    fn bytes(&self) -> usize {
        match self {
            Self::Number(_) => 0,
            Self::Other(value) => value.bytes(),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct HeldValues {
    variables: usize,
    /// By key, and then by variable.
    values: Vec<Held>,
    /// What the values take besides their places in that list.
    boxed_bytes: usize,
}

impl HeldValues {
    pub fn new(variables: usize) -> Self {
        Self { variables, ..Self::default() }
    }

    pub fn bytes(&self) -> usize {
        self.boxed_bytes + size_of_val(&self.values[..])
    }

    /// Makes all values of a key unknown.
    pub fn clear(&mut self, key: usize) {
        self.values.resize(self.values.len().max((key + 1) * self.variables), Held::Number(f64::NAN));
        for variable in 0..self.variables {
            self.set(key, variable, Value::Unknown);
        }
    }

    pub fn get(&self, key: usize, variable: usize) -> Value<'_> {
        match &self.values[key * self.variables + variable] {
            Held::Number(number) if number.is_nan() => Value::Unknown,
            Held::Number(number) => Value::Float(*number),
            Held::Other(value) => value.borrowed(),
        }
    }

    #[inline]
    pub fn set(&mut self, key: usize, variable: usize, value: Value<'_>) {
        let held = &mut self.values[key * self.variables + variable];
        self.boxed_bytes -= held.bytes();
        match (&mut *held, value) {
            (_, Value::Unknown) => *held = Held::Number(f64::NAN),
            (_, Value::Float(number)) => *held = Held::Number(number),
            (Held::Other(old), value) => old.assign(value),
            (_, value) => *held = Held::Other(Box::new(value.into_owned())),
        }
        self.boxed_bytes += held.bytes();
    }
}
