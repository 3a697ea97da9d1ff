//! The three types of bound that runs may have, and converting times and runs to them.

use super::runs::Runs;
use crate::time::Time;
use crate::zone::{Bound, Exact, NARROW_RANGE};

#[derive(Clone, Debug)]
pub(super) enum AnyRuns {
    Narrow(Runs<i64>),
    Wide(Runs<i128>),
    Exact(Runs<Exact>),
}

/// Evaluates `$body` with `$runs` bound to the runs, whichever type of bound they have.
macro_rules! with_runs {
    ($any:expr, $runs:ident => $body:expr) => {
        match $any {
            AnyRuns::Narrow($runs) => $body,
            AnyRuns::Wide($runs) => $body,
            AnyRuns::Exact($runs) => $body,
        }
    };
}
pub(super) use with_runs;

/// Narrow ticks of a nanosecond last for four years. Finer ticks are only used if the value of a time needs them, and
/// not merely because it is written with more decimal places.
pub(super) const FINEST_CONVERTER: i128 = 1_000_000_000;

/// Converts times with one denominator to narrow ticks, with a subtraction and a multiplication.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct TickConverter {
    pub denominator: i128,
    pub origin: i128,
    pub factor: i64,
}

impl TickConverter {
    pub fn new(origin: &Time, scale: i128, denominator: i128) -> Option<Self> {
        let factor = i64::try_from(scale / denominator).ok().filter(|_| scale % denominator == 0)?;
        Some(Self { denominator, origin: origin.ticks(denominator)?, factor })
    }

    /// The closed bound at this time, if it has the converter's denominator and is in range.
    #[inline]
    pub fn ticks(&self, numerator: i128, denominator: i128) -> Option<i64> {
        let since = i64::try_from(numerator.checked_sub(self.origin)?).ok()?;
        let ticks = since.checked_mul(self.factor)?;
        (denominator == self.denominator && (-NARROW_RANGE..=NARROW_RANGE).contains(&ticks)).then(|| 2 * ticks + 1)
    }

    /// Like `ticks`, for a time that is not yet split into its numerator and its denominator.
    #[inline(always)]
    pub fn ticks_of(&self, time: &Time) -> Option<i64> {
        time.parts().and_then(|(numerator, denominator)| self.ticks(numerator, denominator))
    }
}

/// The closed bound at `time`, if it fits wide ticks at this scale.
#[inline]
pub(super) fn wide_ticks(origin: &Option<Time>, time: &Time, scale: i128) -> Option<i128> {
    let since = time.ticks(scale)?.checked_sub(origin.as_ref()?.to_integer()?.checked_mul(scale)?)?;
    i128::from_exact(&Exact::new(Time::fraction(since, scale), true), scale)
}

/// `runs` with `scale` ticks to the unit, if that type of bound then holds both them and `time`.
pub(super) fn convert<B: Bound, C: Bound>(runs: &Runs<B>, scale: i128, time: &Exact) -> Option<Runs<C>> {
    let (stand_in, mut fits) = (C::from_exact(time, scale)?, true);
    let mut new = runs.map(scale, &mut |bound| {
        let converted = C::from_exact(&bound.to_exact(runs.scale), scale);
        fits &= converted.is_some();
        converted.unwrap_or_else(|| stand_in.clone())
    });
    new.reserve();
    fits.then_some(new)
}

impl AnyRuns {
    /// `runs` in the narrowest type that holds both them and `time`, with the first of `scales` that will do.
    pub fn holding<B: Bound>(runs: &Runs<B>, scales: [Option<i128>; 2], time: &Exact) -> Self {
        let scales = || scales.into_iter().flatten();
        (scales().find_map(|scale| convert(runs, scale, time)).map(Self::Narrow))
            .or_else(|| scales().find_map(|scale| convert(runs, scale, time)).map(Self::Wide))
            .unwrap_or_else(|| Self::Exact(runs.map(1, &mut |bound| bound.to_exact(runs.scale))))
    }
}
