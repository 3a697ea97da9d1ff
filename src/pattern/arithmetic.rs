//! What arithmetic means: exact on whole numbers while they fit 128 bits, [exact](decimal) on short decimals, and
//! otherwise in 64-bit floats.

use num_bigint::BigInt;
use num_traits::ToPrimitive;

use super::decimal;
use super::value::{EXACT_FLOATS, Number};
use crate::prelude::*;

/// A function of one number or two. A function of one number ignores its second operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Abs,
    Sqrt,
    Min,
    Max,
    /// To so many decimal places.
    Round(u32),
    Floor,
    Modulo,
    Bits {
        high: u32,
        low: u32,
    },
    Signed(u32),
    /// The margin of a test. Its size is that of the first operand. The second operand is the test's truth, which gives
    /// the sign: a true test has a positive margin if `positive` is set, and a negative one otherwise. It has no syntax
    /// in patterns.
    #[cfg_attr(not(feature = "input"), allow(dead_code, reason = "only requirements have margins"))]
    Margin {
        positive: bool,
    },
}

impl Function {
    pub fn name(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract | Self::Negate => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Abs => "abs",
            Self::Sqrt => "sqrt",
            Self::Min => "min",
            Self::Max => "max",
            Self::Round(_) => "round",
            Self::Floor => "floor",
            Self::Modulo => "mod",
            Self::Bits { .. } => "bits",
            Self::Signed(_) => "signed",
            Self::Margin { positive: true } => "margin",
            Self::Margin { positive: false } => "margin_of_not",
        }
    }

    /// The result, where `None` stands for an unknown operand or result.
    pub fn apply(self, a: Option<Number>, b: Option<Number>) -> Option<Number> {
        if let Self::Margin { .. } = self {
            // Two infinite values have no difference, though their comparison has a truth.
            let (size, truth) = (a.map_or(0.0, |own| own.to_f64()), b.map_or(f64::NAN, |own| own.to_f64()));
            return Some(Number::Float(self.on_floats(size, truth).into()));
        }
        let (a, b) = (&a?, &b?);
        let exact = a.whole().zip(b.whole()).and_then(|(a, b)| self.on_whole_numbers(a, b));
        let is_whole = |number: &Number| number.is_big() || number.whole().is_some();
        match (self, exact) {
            (_, Some(whole)) => Some(Number::Int(whole)),
            (Self::Min, _) => Some(if b.compare(a).is_lt() { b } else { a }.clone()),
            (Self::Max, _) => Some(if b.compare(a).is_gt() { b } else { a }.clone()),
            (Self::Round(_) | Self::Floor, _) if a.is_big() => Some(a.clone()),
            (Self::Modulo, _) if b.whole() == Some(0) => None,
            (Self::Modulo, _) if a.is_big() && is_whole(b) || is_whole(a) && b.is_big() => {
                let (a, b) = (a.to_big()?, b.to_big()?);
                Some(narrowest((a % &b + &b) % b))
            }
            (Self::Bits { high, low }, _) => Some(narrowest((a.to_big()? >> low) & ones(high - low + 1))),
            (Self::Signed(width), _) => {
                let low = a.to_big()? & ones(width);
                Some(narrowest(if low.bit((width - 1).into()) { low - ones(width) - 1 } else { low }))
            }
            _ => Some(self.on_floats(a.to_f64(), b.to_f64()))
                .filter(|float| !float.is_nan())
                .map(|float| Number::Float(float.into())),
        }
    }

    fn on_whole_numbers(self, a: i128, b: i128) -> Option<i128> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => (a.checked_rem(b)? == 0).then(|| a / b),
            Self::Negate => a.checked_neg(),
            Self::Abs => a.checked_abs(),
            Self::Round(_) | Self::Floor => Some(a),
            Self::Modulo => {
                (b != 0).then(|| a.wrapping_rem_euclid(b)).map(|rest| if b < 0 && rest > 0 { rest + b } else { rest })
            }
            Self::Bits { high: high @ ..126, low } => Some(a >> low & ((1 << (high - low + 1)) - 1)),
            Self::Signed(width @ ..=128) => Some(a << (128 - width) >> (128 - width)),
            _ => None,
        }
    }

    /// Whether a `result` of [`on_floats`](Self::on_floats) is sure to be what [`apply`](Self::apply) gives. A NaN
    /// never is.
    #[inline(always)]
    pub fn is_sure(self, result: f64) -> bool {
        let never_rounds = matches!(self, Self::Min | Self::Max | Self::Margin { .. });
        result.abs() <= if never_rounds { f64::INFINITY } else { (EXACT_FLOATS - 1) as f64 }
    }

    /// Whether working it out takes a number beyond 128 bits, even for operands that fit 128 bits.
    pub fn needs_big_numbers(self) -> bool {
        matches!(self, Self::Bits { high: 126.., .. } | Self::Signed(129..))
    }

    pub fn is_on_decimals(self) -> bool {
        matches!(self, Self::Add | Self::Subtract | Self::Multiply | Self::Divide)
    }

    /// The fast way to [`on_floats`](Self::on_floats). If the function [is on decimals](Self::is_on_decimals), it gives NaN
    /// unless the operands have few places, as most measurements do.
    #[inline(always)]
    pub fn on_short_floats(self, a: f64, b: f64) -> f64 {
        let ([first, second], scale) = ([decimal::short(a), decimal::short(b)], decimal::SHORT_SCALE);
        match self {
            Self::Add => (first + second) / scale,
            Self::Subtract => (first - second) / scale,
            Self::Multiply if (first * second).abs() < 1e15 => first * second / (scale * scale),
            Self::Divide if second != 0.0 => first / second,
            Self::Multiply | Self::Divide => f64::NAN,
            _ => self.on_floats(a, b),
        }
    }

    /// The fast way to [`apply`](Self::apply). The caller must check that the result [is sure](Self::is_sure). An
    /// operand that is no plain number is passed as NaN.
    #[inline(always)]
    pub fn on_floats(self, a: f64, b: f64) -> f64 {
        let whole = || Some(a as i64).filter(|whole| *whole as f64 == a && whole.unsigned_abs() < EXACT_FLOATS);
        match self {
            Self::Add => decimal::add(a, b),
            Self::Subtract => decimal::add(a, -b),
            Self::Multiply => decimal::multiply(a, b),
            Self::Divide if b == 0.0 => f64::NAN,
            Self::Divide => decimal::divide(a, b),
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Min | Self::Max if a.is_nan() | b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Round(places) => decimal::round(a, places),
            Self::Floor => a.floor(),
            Self::Modulo => decimal::modulo(a, b),
            Self::Bits { high: high @ ..62, low } => {
                whole().map_or(f64::NAN, |whole| (whole >> low & ((1 << (high - low + 1)) - 1)) as f64)
            }
            Self::Signed(width @ ..=64) => {
                whole().map_or(f64::NAN, |whole| (whole << (64 - width) >> (64 - width)) as f64)
            }
            Self::Bits { .. } | Self::Signed(_) => f64::NAN,
            // What is unknown counts in favour of a requirement.
            Self::Margin { .. } if b.is_nan() => f64::INFINITY,
            Self::Margin { positive } => a.abs().copysign(b - 0.5) * if positive { 1.0 } else { -1.0 },
        }
    }
}

/// The number whose lowest `count` bits are set.
fn ones(count: u32) -> BigInt {
    (BigInt::from(1) << count) - 1
}

fn narrowest(whole: BigInt) -> Number {
    whole.to_i128().map_or_else(|| Number::Big(Box::new(whole)), Number::Int)
}

impl Number {
    /// This number, if it is whole and fits.
    #[inline]
    pub fn whole(&self) -> Option<i128> {
        match self {
            Self::Int(whole) => Some(*whole),
            Self::Float(float) => {
                let whole = float.0 as i64;
                (whole as f64 == float.0 && whole.unsigned_abs() < EXACT_FLOATS).then_some(whole.into())
            }
            Self::Big(_) => None,
        }
    }

    fn to_big(&self) -> Option<BigInt> {
        if let Self::Big(whole) = self { Some((**whole).clone()) } else { self.whole().map(BigInt::from) }
    }
}
