//! Arithmetic on floats that stand for their shortest decimals, so that `21.4 - 21.2` is `0.2`.
//!
//! A decimal of up to 15 digits, times the right power of ten, is a whole number that a float holds exactly. Such whole
//! numbers add without error, and one division then gives the float nearest to the true result. Operands with more
//! digits are left to plain floats. The four operations do not branch, so the compiler vectorises a loop over a column.

#[cfg(target_os = "none")]
use crate::prelude::*;

/// The greatest power of ten, up to the last that is exact as a float, that leaves `size` with at most 15 digits.
#[inline(always)]
fn scale_for(mut size: f64) -> f64 {
    let mut scale = 1.0;
    for factor in [1e16, 1e8, 1e4, 1e2, 1e1] {
        let factor = if size * factor < 1e15 { factor } else { 1.0 };
        (size, scale) = (size * factor, scale * factor);
    }
    if scale < 1e22 { scale } else { 1e22 }
}

/// The whole number nearest to `float` times `scale`, and whether dividing it by `scale` gives `float` back exactly.
#[inline(always)]
fn scaled(float: f64, scale: f64) -> (f64, bool) {
    /// Adding this rounds to a whole number, since the sum has no bits left for a fraction.
    const SHIFT: f64 = (3u64 << 51) as f64;
    let whole = (float * scale + SHIFT) - SHIFT;
    (whole, whole / scale == float)
}

/// With five places, the product of two numbers of up to 300 is exact.
pub(super) const SHORT_SCALE: f64 = 1e5;

/// `float` times [`SHORT_SCALE`], if that is a whole number of up to 15 digits, and otherwise NaN.
#[inline(always)]
pub(super) fn short(float: f64) -> f64 {
    whole_at(float, SHORT_SCALE).unwrap_or(f64::NAN)
}

/// `float` times `scale`, if that is a whole number of up to 15 digits.
#[inline(always)]
pub(crate) fn whole_at(float: f64, scale: f64) -> Option<f64> {
    let (whole, is_exact) = scaled(float, scale);
    (is_exact & (whole.abs() < 1e15)).then_some(whole)
}

/// Both operands multiplied by a power of ten that makes them whole, and that power. If there is no such power, the
/// operands are returned unchanged, with a scale of 1.
#[inline(always)]
fn aligned(a: f64, b: f64) -> (f64, f64, f64) {
    let scale = scale_for(if a.abs() > b.abs() { a.abs() } else { b.abs() });
    let ((first, is_first_exact), (second, is_second_exact)) = (scaled(a, scale), scaled(b, scale));
    if is_first_exact & is_second_exact { (first, second, scale) } else { (a, b, 1.0) }
}

#[inline(always)]
pub(super) fn add(a: f64, b: f64) -> f64 {
    let (a, b, scale) = aligned(a, b);
    (a + b) / scale
}

#[inline(always)]
pub(super) fn divide(a: f64, b: f64) -> f64 {
    let (a, b, _) = aligned(a, b);
    a / b
}

/// The product of two whole numbers of 15 digits is not exact as a float. So the floats themselves are multiplied, and
/// the product is rounded to 15 digits if rounding moves it by no more than the error of the multiplication.
#[inline(always)]
pub(super) fn multiply(a: f64, b: f64) -> f64 {
    let (product, is_decimal) = (a * b, |float: f64| scaled(float, scale_for(float.abs())).1);
    let scale = scale_for(product.abs());
    let rounded = scaled(product, scale).0 / scale;
    let is_near = (rounded - product).abs() <= 2.0 * f64::EPSILON * product.abs();
    if is_near & is_decimal(a) & is_decimal(b) & (product.abs() < 1e15) { rounded } else { product }
}

/// The remainder, with the sign of `b`.
#[inline]
pub(super) fn modulo(a: f64, b: f64) -> f64 {
    let (a, b, scale) = aligned(a, b);
    let rest = a % b;
    // Adding zero takes the sign off a zero.
    (rest + if rest != 0.0 && (rest < 0.0) != (b < 0.0) { b } else { 0.0 }) / scale
}

/// The most places that can be rounded to, since no greater power of ten is exact as a float.
pub(super) const MAX_PLACES: u32 = 22;

/// `float` to so many `places`, with halves away from zero. The half is that of the decimal, so 2.675 goes up to 2.68
/// although its float is a little less.
#[inline]
pub(super) fn round(float: f64, places: u32) -> f64 {
    let (scale, size) = (10u128.pow(places) as f64, float.abs());
    let below = (size * scale).floor();
    if below >= (1u64 << 52) as f64 {
        return float;
    }
    let whole = below + f64::from(size >= (below + 0.5) / scale && size > below / scale);
    (whole / scale).copysign(float) + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The float nearest to so many units of the decimal place.
    fn decimal(units: i128, places: u32) -> f64 {
        format!("{units}e-{places}").parse().unwrap()
    }

    #[test]
    fn decimals_of_fifteen_digits_give_what_whole_numbers_do() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..200_000 {
            let (places, digits) = (rng.u32(..=22), rng.u32(1..=15));
            let mut units = |digits: u32| rng.i128(1 - 10i128.pow(digits)..10i128.pow(digits));
            let (a, b) = (units(digits), units(digits.div_ceil(2)));
            assert_eq!(add(decimal(a, places), decimal(b, places)), decimal(a + b, places), "{a} + {b}, {places}");

            let (factor, (own, other)) = (units(15 - digits), (places / 3, places - places / 3));
            let [x, y, product] = [decimal(a, own), decimal(factor, other), decimal(a * factor, places)];
            assert_eq!(multiply(x, y), product, "{x} * {y}");
            if a != 0 && factor != 0 {
                assert_eq!(divide(decimal(a * factor, places), decimal(a, places)), decimal(factor, 0), "{a} {factor}");
            }
        }
    }

    #[test]
    fn rounding_and_remainders_are_those_of_whole_numbers() {
        let rng = &mut fastrand::Rng::with_seed(3);
        for _ in 0..200_000 {
            let (places, digits) = (rng.u32(..=22), rng.u32(1..=15));
            let [a, b] = [digits, rng.u32(1..=digits)].map(|own| rng.i128(1 - 10i128.pow(own)..10i128.pow(own)));
            let dropped = rng.u32(..=places.min(3));
            let unit = 10i128.pow(dropped);
            let rounded = decimal(a.signum() * ((a.abs() + unit / 2) / unit), places - dropped);
            assert_eq!(round(decimal(a, places), places - dropped), rounded, "{a}, {places}, {dropped}");
            if b != 0 {
                assert_eq!(modulo(decimal(a, places), decimal(b, places)), decimal((a % b + b) % b, places), "{a} {b}");
            }
        }
    }

    #[test]
    fn the_fast_way_for_few_places_gives_the_same() {
        use crate::pattern::Function::{Add, Divide, Multiply, Subtract};
        let (rng, mut taken) = (&mut fastrand::Rng::with_seed(2), 0);
        for function in [Add, Subtract, Multiply, Divide].repeat(50_000) {
            let [a, b] = [(); 2].map(|()| decimal(rng.i128(-(1 << 50)..1 << 50) >> rng.u32(..50), rng.u32(..7)));
            let short = function.on_short_floats(a, b);
            assert!(short.is_nan() || short == function.on_floats(a, b), "{a} {} {b}", function.name());
            taken += usize::from(!short.is_nan());
        }
        assert!(taken > 50_000, "{taken}");
    }

    #[test]
    fn operands_with_more_digits_are_left_to_floats() {
        let (third, next) = (1.0 / 3.0, 1.0f64.next_up());
        assert_eq!([add(next, -1.0), multiply(third, 1.0), divide(8.0, 9.0)], [f64::EPSILON, third, 8.0 / 9.0]);
        assert_eq!(
            [add(1e300, 1e300), multiply(1e-200, 3.0), add(f64::INFINITY, 1.0)],
            [2e300, 1e-200 * 3.0, f64::INFINITY]
        );
        assert!(add(f64::NAN, 1.0).is_nan() && multiply(f64::NAN, 0.0).is_nan() && divide(1.0, f64::NAN).is_nan());
    }
}
