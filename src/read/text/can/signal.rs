//! One signal of a message: where its bits are, and the number that they stand for.

use std::ops::RangeInclusive;

use num_traits::ToPrimitive;

use super::frame::{Frame, MAX_BYTES};
use crate::pattern::{EXACT_FLOATS, Value};
use crate::time::{Time, lcm};

/// Some bits of a frame, as a whole number.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Bits {
    /// The first byte that has any of the bits, and the number of bytes that a frame needs to have them all.
    first_byte: usize,
    end: usize,
    /// The place of the lowest bit, once sixteen bytes from `first_byte` on are loaded in the signal's byte order.
    shift: u32,
    size: u32,
    is_big_endian: bool,
    is_signed: bool,
}

impl Bits {
    /// As in DBC, `start` is the lowest bit in little-endian order, and the highest in big-endian. Returns `None`
    /// unless there are from 1 to 64 bits and they fit in a frame.
    pub fn new(start: u64, size: u64, is_big_endian: bool, is_signed: bool) -> Option<Self> {
        let (first_byte, size) =
            (usize::try_from(start / 8).ok()?, u32::try_from(size).ok().filter(|size| (1..=64).contains(size))?);
        let before = if is_big_endian { 7 - start % 8 } else { start % 8 } as u32;
        let end = first_byte.checked_add((before + size).div_ceil(8) as usize).filter(|end| *end <= MAX_BYTES)?;
        let shift = if is_big_endian { 128 - before - size } else { before };
        Some(Self { first_byte, end, shift, size, is_big_endian, is_signed })
    }

    /// Returns `None` if the frame is too short.
    #[inline]
    pub fn read(&self, frame: &Frame) -> Option<i128> {
        let bytes = *frame.data[self.first_byte..].first_chunk().filter(|_| self.end <= frame.length)?;
        let all = if self.is_big_endian { u128::from_be_bytes(bytes) } else { u128::from_le_bytes(bytes) };
        let at_top = ((all >> self.shift) as u64) << (64 - self.size);
        Some(if self.is_signed {
            (at_top as i64 >> (64 - self.size)).into()
        } else {
            (at_top >> (64 - self.size)).into()
        })
    }
}

/// A factor and an offset, as the decimals that the database has.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Scale {
    factor: Time,
    offset: Time,
    /// The numerators of the factor and the offset, and their common denominator, if all three are small.
    whole: Option<[i64; 3]>,
}

impl Scale {
    pub fn new(factor: f64, offset: f64) -> Option<Self> {
        let (factor, offset) = (Time::try_from(factor).ok()?, Time::try_from(offset).ok()?);
        let whole = || {
            let denominator = lcm(factor.parts()?.1, offset.parts()?.1).filter(|own| *own < EXACT_FLOATS.into())?;
            let [a, b, c] = [factor.ticks(denominator)?, offset.ticks(denominator)?, denominator].map(i64::try_from);
            Some([a.ok()?, b.ok()?, c.ok()?])
        };
        Some(Self { whole: whole(), factor, offset })
    }

    /// The exact result if it is whole, and otherwise the float that is nearest to it. So `3 × 0.1` equals the `0.3` of a
    /// pattern.
    #[inline]
    pub fn of_whole(&self, raw: i128) -> Value<'static> {
        let numerator =
            |[factor, offset, _]: [i64; 3]| i64::try_from(raw).ok()?.checked_mul(factor)?.checked_add(offset);
        match self.whole.and_then(|whole| Some((numerator(whole)?, whole[2]))) {
            // Both are exact as floats, so the one division rounds as it should.
            Some((numerator, denominator)) if numerator.unsigned_abs() < EXACT_FLOATS => {
                Value::Float(numerator as f64 / denominator as f64)
            }
            _ => self.exactly(&Time::fraction(raw, 1)),
        }
    }

    fn exactly(&self, raw: &Time) -> Value<'static> {
        let value = &(raw * &self.factor) + &self.offset;
        value.to_integer().map_or_else(|| value.to_ratio().to_f64().into(), Value::Int)
    }

    fn of_float(&self, raw: f64) -> Value<'static> {
        match Time::try_from(raw) {
            _ if self.whole.is_some_and(|[factor, offset, denominator]| factor == denominator && offset == 0) => {
                raw.into()
            }
            Ok(raw) => self.exactly(&raw),
            Err(_) => (raw * self.factor.to_ratio().to_f64().unwrap_or(1.0)).into(),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Signal {
    pub bits: Bits,
    /// Whether the bits are those of a float.
    pub is_float: bool,
    pub scale: Scale,
    /// The multiplexors that it depends on, from the outermost in, each with the values at which the signal is sent.
    pub conditions: Vec<(Bits, Vec<RangeInclusive<i128>>)>,
    /// The labels of raw values, sorted by value.
    pub labels: Vec<(i128, String)>,
}

/// What a frame has of a signal.
pub(super) enum Sent {
    Raw(i128),
    /// The multiplexor has chosen other signals.
    Other,
    /// The frame ends too soon.
    Missing,
}

impl Signal {
    #[inline]
    pub fn read(&self, frame: &Frame) -> Sent {
        for (multiplexor, ranges) in &self.conditions {
            match multiplexor.read(frame) {
                Some(choice) if ranges.iter().any(|range| range.contains(&choice)) => {}
                Some(_) => return Sent::Other,
                None => return Sent::Missing,
            }
        }
        self.bits.read(frame).map_or(Sent::Missing, Sent::Raw)
    }

    #[inline]
    pub fn number(&self, raw: i128) -> Value<'static> {
        match (self.is_float, self.bits.size) {
            (false, _) => self.scale.of_whole(raw),
            (true, 32) => self.scale.of_float(f32::from_bits(raw as u32).into()),
            (true, _) => self.scale.of_float(f64::from_bits(raw as u64)),
        }
    }

    /// The label of a value if it has one, and otherwise its number.
    pub fn label_or_number(&self, raw: i128) -> Value<'_> {
        match self.labels.binary_search_by_key(&raw, |(own, _)| *own) {
            Ok(index) => (&self.labels[index].1).into(),
            Err(_) => self.number(raw),
        }
    }
}
