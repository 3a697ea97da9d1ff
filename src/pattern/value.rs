//! The values of a signal, and how text is read as a number or a Boolean.

use alloc::borrow::Cow;
use core::cmp::Ordering;
use core::fmt;

use num_bigint::BigInt;
use num_traits::{Num, ToPrimitive};
use ordered_float::OrderedFloat;

use crate::prelude::*;
use crate::time::{MAX_DIGITS, MAX_EXPONENT, TimeError};

/// A value read as a number: `Ok(None)` if it is unknown, and an error if it is other text.
pub(crate) type Parsed = Result<Option<Number>, TimeError>;

/// Below this size, every whole number is exact as a float. A float below it counts as whole if it has no fraction.
pub(crate) const EXACT_FLOATS: u64 = 1 << f64::MANTISSA_DIGITS;

/// The value of one variable of a signal.
///
/// It converts from `bool`, the number types, text, and an `Option` of any of them.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value<'a> {
    /// Not known. No comparison with it is true or false.
    #[default]
    Unknown,
    /// As a number, 1 or 0.
    Bool(bool),
    /// Compares exactly with other whole numbers.
    Int(i128),
    /// NaN is unknown.
    Float(f64),
    /// Where a number or a Boolean is wanted, it is read like a cell of a file.
    Text(Cow<'a, str>),
}

macro_rules! from {
    ($variant:ident: $($source:ty),*) => {$(
        impl<'a> From<$source> for Value<'a> {
            #[inline]
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}
from!(Bool: bool);
from!(Int: i8, i16, i32, i64, i128, u8, u16, u32, u64);
from!(Float: f64, OrderedFloat<f64>);
from!(Text: &'a str, &'a String, String);

impl From<usize> for Value<'_> {
    fn from(value: usize) -> Self {
        Self::Int(value as i128)
    }
}

impl From<f32> for Value<'_> {
    /// By its shortest decimal, so that `0.1f32` equals the `0.1` of a pattern.
    fn from(value: f32) -> Self {
        Self::Float(ryu::Buffer::new().format(value).parse().unwrap_or(f64::NAN))
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Unknown, Into::into)
    }
}

impl Value<'_> {
    /// The same value, holding its own copy of any text.
    pub fn into_owned(self) -> Value<'static> {
        match self {
            Self::Unknown => Value::Unknown,
            Self::Bool(truth) => Value::Bool(truth),
            Self::Int(whole) => Value::Int(whole),
            Self::Float(float) => Value::Float(float),
            Self::Text(text) => Value::Text(text.into_owned().into()),
        }
    }

    /// The same value, with no copy of any text.
    #[inline]
    pub(crate) fn borrowed(&self) -> Value<'_> {
        match self {
            Self::Text(text) => Value::Text(Cow::Borrowed(text)),
            other => other.clone(),
        }
    }

    /// About how much memory it takes.
    pub(crate) fn bytes(&self) -> usize {
        size_of::<Self>() + if let Self::Text(Cow::Owned(text)) = self { text.capacity() } else { 0 }
    }

    /// Replaces this value with `new`. If both are text, the old text's memory is used again.
    #[inline]
    pub(crate) fn assign(&mut self, new: Value<'_>) {
        match (&mut *self, new) {
            (Self::Text(old), Value::Text(new)) => (*new).clone_into(old.to_mut()),
            (_, new) => *self = new.into_owned(),
        }
    }

    /// Whether going from this value to `other` is no change. Equal numbers are the same however they are spelled.
    /// Words are the same only if they are spelled alike, so `off` differs from `low` although both read as 0.
    #[inline]
    pub(crate) fn is_same(&self, other: &Value<'_>) -> bool {
        let are_equal = |a: Parsed, b: Parsed| match (a, b) {
            (Ok(Some(a)), Ok(Some(b))) => a.compare(&b).is_eq(),
            (a, b) => matches!((a, b), (Ok(None), Ok(None))),
        };
        let numeral = |text: &str| Number::parse(text.trim()).map(Some);
        match (self, other) {
            (Self::Float(a), Value::Float(b)) => a == b || a.is_nan() && b.is_nan(),
            (Self::Text(a), Value::Text(b)) => a == b || are_equal(numeral(a), numeral(b)),
            _ => are_equal(self.number(), other.number()),
        }
    }

    /// This value as a float, if it is a number that is exact as one.
    #[inline(always)]
    pub(crate) fn plain_number(&self) -> Option<f64> {
        match *self {
            Self::Bool(truth) => Some(u8::from(truth).into()),
            Self::Int(whole) if whole.unsigned_abs() < EXACT_FLOATS.into() => Some(whole as i64 as f64),
            Self::Float(float) if !float.is_nan() => Some(float),
            _ => None,
        }
    }

    /// This value as a number, or `None` if it is unknown.
    #[inline]
    pub(crate) fn number(&self) -> Result<Option<Number>, TimeError> {
        Ok(match self {
            Self::Unknown => None,
            Self::Bool(truth) => Some(Number::Int((*truth).into())),
            Self::Int(whole) => Some(Number::Int(*whole)),
            Self::Float(float) => (!float.is_nan()).then(|| Number::Float((*float).into())),
            Self::Text(text) => return read(text.trim()),
        })
    }
}

/// Whether a text is digits with a leading zero, as `007` is. Such a text is more likely a name than a number.
#[inline]
pub(crate) fn has_leading_zero(text: &[u8]) -> bool {
    matches!(text, [b'0', digits @ ..] if !digits.is_empty() && digits.iter().all(u8::is_ascii_digit))
}

fn read(text: &str) -> Result<Option<Number>, TimeError> {
    let among = |words: &[&str]| words.iter().any(|word| word.eq_ignore_ascii_case(text));
    match Number::parse(text) {
        Err(_) if among(&["true", "on", "yes", "high"]) => Ok(Some(Number::Int(1))),
        Err(_) if among(&["false", "off", "no", "low"]) => Ok(Some(Number::Int(0))),
        Err(_) if among(&["nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none"]) => Ok(None),
        Err(_) if among(&["-", "--", "---", "?", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"]) => {
            Ok(None)
        }
        Err(_) if among(&["unknown", "unavailable", "x", "z", "u", ""]) => Ok(None),
        number => number.map(Some),
    }
}

#[cold]
#[inline(never)]
fn wide_to_f64(whole: i128) -> f64 {
    whole as f64
}

/// A number that is not NaN.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Number {
    Int(i128),
    /// A whole number beyond `i128`, such as a wide bus.
    Big(Box<BigInt>),
    Float(OrderedFloat<f64>),
}

impl Number {
    /// The widest bus that the Verilog standard requires tools to support.
    pub const MAX_BITS: usize = 65_536;

    /// If `text` is a whole number, its digits without the sign, their radix, and the most digits allowed in that
    /// radix.
    #[inline]
    fn digits_of(text: &str) -> Option<(&str, u32, usize)> {
        let unsigned = text.strip_prefix(['-', '+']).unwrap_or(text);
        let (radix, digits, most) = match unsigned.as_bytes() {
            [b'0', b'x' | b'X', ..] => (16, &unsigned[2..], Self::MAX_BITS / 4),
            [b'0', b'b', ..] => (2, &unsigned[2..], Self::MAX_BITS),
            _ => match unsigned.split_once('.') {
                Some((whole, zeros)) if zeros.bytes().all(|byte| byte == b'0') => (10, whole, MAX_DIGITS),
                _ => (10, unsigned, MAX_DIGITS),
            },
        };
        (!digits.is_empty() && digits.chars().all(|c| c.is_digit(radix))).then_some((digits, radix, most))
    }

    pub fn is_big(&self) -> bool {
        matches!(self, Self::Big(_))
    }

    /// Whether `text` is a whole number beyond `i128`, so that reading it takes memory.
    pub fn reads_as_big(text: &str) -> bool {
        Self::digits_of(text.trim()).is_some_and(|(digits, radix, _)| i128::from_str_radix(digits, radix).is_err())
    }

    pub fn parse(text: &str) -> Result<Self, TimeError> {
        let Some((digits, radix, most)) = Self::digits_of(text) else { return Self::parse_float(text) };
        let sign: i8 = if text.starts_with('-') { -1 } else { 1 };
        if let Ok(whole) = i128::from_str_radix(digits, radix) {
            return Ok(Self::Int(whole * i128::from(sign)));
        }
        let big = (digits.len() <= most).then(|| BigInt::from_str_radix(digits, radix).ok());
        big.flatten().map(|big| Self::Big(Box::new(big * sign))).ok_or(TimeError::TooManyDigits)
    }

    fn parse_float(text: &str) -> Result<Self, TimeError> {
        let float = text.parse::<f64>().ok().filter(|float| !float.is_nan());
        let float = float.ok_or(TimeError::NotANumber)?;
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        match exponent.parse::<i32>().map(i32::unsigned_abs) {
            _ if mantissa.len() > MAX_DIGITS + 2 => Err(TimeError::TooManyDigits),
            Ok(..=MAX_EXPONENT) => Ok(Self::Float(float.into())),
            _ => Err(TimeError::ExponentTooLarge),
        }
    }

    #[inline]
    pub fn to_f64(&self) -> f64 {
        match self {
            // Converting 128 bits to a float is a library call, whereas converting 64 is one instruction.
            Self::Int(whole) => i64::try_from(*whole).map_or_else(|_| wide_to_f64(*whole), |narrow| narrow as f64),
            Self::Big(whole) => whole.to_f64().unwrap_or(f64::INFINITY),
            Self::Float(float) => float.0,
        }
    }

    /// Exact between whole numbers, and as `f64` otherwise.
    #[inline]
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Int(a), Self::Int(b)) => a.cmp(b),
            (Self::Big(a), Self::Big(b)) => a.cmp(b),
            (Self::Big(a), Self::Int(b)) => (**a).cmp(&BigInt::from(*b)),
            (Self::Int(_), Self::Big(_)) => other.compare(self).reverse(),
            _ => OrderedFloat(self.to_f64()).cmp(&OrderedFloat(other.to_f64())),
        }
    }

    /// The value that reads as this number.
    #[inline]
    pub fn into_value(self) -> Value<'static> {
        match self {
            Self::Int(whole) => Value::Int(whole),
            Self::Float(float) => Value::Float(float.0),
            Self::Big(_) => self.to_string().into(),
        }
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(whole) => write!(f, "{whole}"),
            Self::Big(whole) => write!(f, "{:#x}", **whole),
            Self::Float(float) => write!(f, "{:?}", float.0),
        }
    }
}
