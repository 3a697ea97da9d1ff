//! The fast path from a cell to the truths of the tests that read it.
//!
//! It declines what it is not sure of, and must agree with [`Conditions::assign`] on the rest.

use super::quick::{NO_POINT, Stamp, Text, decimal, scientific};
use crate::pattern::syntax::{Predicate, Relation};
use crate::pattern::{Bits, Conditions, Held, Number, Value};

/// Decides the tests of one variable, as bits of [`Held::truths`].
pub(crate) struct Probe {
    pub column: usize,
    /// The decimal mark, or [`NO_POINT`].
    pub point: u8,
    variable: usize,
    /// The bits of its tests.
    own: u64,
    thresholds: Option<Vec<(f64, [u64; 3])>>,
    /// The bits for each digit on its own.
    digits: [u64; 10],
    /// Short words that have been seen, packed with their length, and their bits. Direct-mapped.
    words: [(u64, u64); 64],
}

/// Below this, a whole number is exact as a float.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

/// For each test of a number, a threshold and the bits for a value below, at and above it.
#[derive(Clone, Copy)]
pub(crate) struct Thresholds<'a>(&'a [(f64, [u64; 3])]);

impl Thresholds<'_> {
    #[inline(always)]
    pub fn fraction(self, (numerator, denominator): Stamp) -> Option<u64> {
        // If both are exact as floats, the quotient is the nearest float, as parsing gives.
        (numerator.unsigned_abs() < EXACT as u64).then(|| self.compare(numerator as f64 / denominator as f64))
    }

    /// The bits for a number, unless it is too large to be compared as a float.
    #[inline(always)]
    pub fn float(self, value: f64) -> Option<u64> {
        (value.abs() < EXACT).then(|| self.compare(value))
    }

    #[inline(always)]
    fn compare(self, value: f64) -> u64 {
        let decide = |(at, bits): &(f64, [u64; 3])| bits[usize::from(value >= *at) + usize::from(value > *at)];
        match self.0 {
            [only] => decide(only),
            several => several.iter().fold(0, |all, threshold| all | decide(threshold)),
        }
    }
}

impl Probe {
    pub fn new(conditions: &Conditions, variable: usize, column: usize) -> Self {
        let threshold = |(test, predicate): (usize, &Predicate<usize>)| {
            let (relation, at) = match predicate {
                Predicate::IsTrue => (Relation::Unequal, 0.0),
                Predicate::Number(relation, number) => (*relation, Number::to_f64(number)),
                Predicate::Text(..) | Predicate::Column(..) => return None,
            };
            let orders = [-1, 0, 1].map(|sign| sign.cmp(&0));
            Some((at, orders.map(|order| 1 << (2 * test + usize::from(!relation.holds(order))))))
        };
        let own = conditions.tests_of(variable).map(|(test, _)| 0b11 << (2 * test)).sum();
        let thresholds = conditions.tests_of(variable).map(threshold).collect();
        let blank = Self { column, point: NO_POINT, variable, own, thresholds, digits: [0; 10], words: [(0, 0); 64] };
        Self {
            digits: std::array::from_fn(|digit| blank.decide(&digit.to_string().into(), conditions).unwrap_or(0)),
            ..blank
        }
    }

    /// There are none if a test is of text.
    #[inline(always)]
    pub fn thresholds(&self) -> Option<Thresholds<'_>> {
        self.thresholds.as_deref().map(Thresholds)
    }

    /// The bits for a cell of one digit.
    #[inline(always)]
    pub(super) fn digit(&self, text: &Text, (from, to): (u16, u16)) -> Option<u64> {
        (to == from.wrapping_add(1)).then(|| self.digits.get(usize::from(text[usize::from(from)] ^ b'0')).copied())?
    }

    /// The bits for a cell that is not empty.
    #[inline(always)]
    pub(super) fn read(&mut self, text: &Text, (from, to): (u16, u16), conditions: &Conditions) -> Option<u64> {
        if let Some(bits) = self.digit(text, (from, to)) {
            return Some(bits);
        }
        let plain = decimal(text, (from, to), self.point).and_then(|fraction| self.thresholds()?.fraction(fraction));
        plain.or_else(|| self.unusual(text, (from, to), conditions))
    }

    #[inline(never)]
    fn unusual(&mut self, text: &Text, (from, to): (u16, u16), conditions: &Conditions) -> Option<u64> {
        let cell = &text[from.into()..to.into()];
        if cell.len() < 8 && cell[0].is_ascii_alphabetic() {
            let packed = cell.iter().fold(0, |packed, byte| (packed | u64::from(*byte)) << 8) | cell.len() as u64;
            let slot = (packed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize;
            if self.words[slot].0 != packed {
                self.words[slot] = (packed, self.general(cell, conditions)?);
            }
            return Some(self.words[slot].1);
        }
        if let Some(bits) =
            scientific(text, (from, to), self.point).and_then(|fraction| self.thresholds()?.fraction(fraction))
        {
            return Some(bits);
        }
        // Long fractions are common. An exponent of three digits might pass the limit.
        let modest =
            cell.len() < 40 && self.point == b'.' && !cell.iter().rev().skip(5).any(|byte| byte.is_ascii_alphabetic());
        let float = str::from_utf8(cell).ok().filter(|_| modest).and_then(|text| text.parse::<f64>().ok());
        float
            .filter(|float| *float != 0.0)
            .and_then(|float| self.thresholds()?.float(float))
            .or_else(|| self.general(cell, conditions))
    }

    #[inline(never)]
    fn general(&self, cell: &[u8], conditions: &Conditions) -> Option<u64> {
        let text = str::from_utf8(cell).ok()?.trim();
        let may_group = self.point != b'.' && conditions.wants_number(self.variable) && text.contains('.');
        self.decide(
            &Value::from(Some(text).filter(|text| !text.is_empty() && !may_group && !text.contains('\u{feff}'))?),
            conditions,
        )
    }

    /// The bits for a value in memory, unless it is at fault.
    #[inline(always)]
    pub fn value(&self, value: &Value<'_>, conditions: &Conditions) -> Option<u64> {
        let number = match value {
            Value::Float(float) => Some(*float),
            Value::Int(whole) => i64::try_from(*whole).ok().map(|whole| whole as f64),
            _ => None,
        };
        number.and_then(|number| self.thresholds()?.float(number)).or_else(|| self.decide(value, conditions))
    }

    #[inline(never)]
    fn decide(&self, value: &Value<'_>, conditions: &Conditions) -> Option<u64> {
        let mut held = Held { truths: Bits::default(), values: Vec::new() };
        conditions.assign(&mut held, self.variable, value).ok().map(|()| held.truths.low)
    }

    /// This variable's bits of `truths`.
    pub fn part_of(&self, truths: u64) -> u64 {
        truths & self.own
    }
}
