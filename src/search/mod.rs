//! A search: some patterns, on any number of signals, in exact time.
//!
//! Time is counted in ticks from the first row, in the narrowest type that holds them. A time that
//! needs a finer tick, or is too far away, has the whole state rescaled or moved to a wider type.
//! So range is checked once for each row, here, and never in the engines.

#[cfg(feature = "input")]
mod batch;
mod core;
mod query;
mod run;

use std::sync::Arc;

#[cfg(feature = "input")]
pub(crate) use batch::{Batch, Event};
pub(crate) use query::{Engine, Query, Settings};
use query::{lcm, scale_for};

use self::core::Core;
use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::Found;
use crate::time::Time;
use crate::zone::{Bound, Exact, NARROW_RANGE, Timebase};

#[derive(Clone, Debug)]
pub(crate) struct Search {
    /// The whole part of the first time.
    origin: Option<Time>,
    tier: Tier,
    ruler: Ruler,
}

#[derive(Clone, Debug)]
enum Tier {
    Narrow(Core<i64>),
    Wide(Core<i128>),
    Exact(Core<Exact>),
}

/// Evaluates `$body` with `$core` bound to the core of whichever tier.
macro_rules! on_core {
    ($tier:expr, $core:ident => $body:expr) => {
        match $tier {
            Tier::Narrow($core) => $body,
            Tier::Wide($core) => $body,
            Tier::Exact($core) => $body,
        }
    };
}
#[cfg(feature = "input")]
use on_core;

/// Evaluates `$body` with `$ticks` bound to `$time` in a tier that can hold it.
macro_rules! at_time {
    ($search:expr, $time:expr, |$core:ident, $ticks:ident| $body:expr) => {{
        let measured = $time.parts().and_then(|(numerator, denominator)| $search.ruler.measure(numerator, denominator));
        if let (Some($ticks), Tier::Narrow($core)) = (measured, &mut $search.tier) {
            $body
        } else if let Tier::Wide($core) = &mut $search.tier && let Some($ticks) = wide_ticks(&$search.origin, $time, $core.scale) {
            $body
        } else {
                let since = $search.make_room($time);
                on_core!(&mut $search.tier, $core => {
                    let $ticks = Bound::from_limit(&since, $core.scale);
                    $body
                })
        }
    }};
}

/// Narrow ticks of a nanosecond last for four years. Finer ones are only used if a time needs them.
const FINEST_RULER: i128 = 1_000_000_000;

/// Converts times with one denominator to narrow ticks, with a subtraction and a multiplication.
#[derive(Clone, Copy, Debug, Default)]
struct Ruler {
    denominator: i128,
    origin: i128,
    factor: i64,
}

impl Ruler {
    fn new(origin: &Time, scale: i128, denominator: i128) -> Option<Self> {
        let factor = (scale % denominator == 0).then(|| i64::try_from(scale / denominator).ok())??;
        Some(Self { denominator, origin: origin.ticks(denominator)?, factor })
    }

    #[inline]
    fn measure(&self, numerator: i128, denominator: i128) -> Option<i64> {
        let since = i64::try_from(numerator.checked_sub(self.origin)?).ok()?;
        let ticks = since.checked_mul(self.factor)?;
        (denominator == self.denominator && (-NARROW_RANGE..=NARROW_RANGE).contains(&ticks)).then(|| 2 * ticks + 1)
    }
}

/// The closed bound at `time`, if it fits wide ticks at this scale.
#[inline]
fn wide_ticks(origin: &Option<Time>, time: &Time, scale: i128) -> Option<i128> {
    let since = time.ticks(scale)?.checked_sub(origin.as_ref()?.to_integer()?.checked_mul(scale)?)?;
    i128::from_exact(&Exact::new(Time::fraction(since, scale), true), scale)
}

/// Something that reads findings in any number type.
pub(crate) trait Reader {
    fn read<B: Bound>(&mut self, timebase: &Timebase, found: &Found<B>);
}

impl Tier {
    /// The narrowest tier that holds `core` and `time`, with the first of `scales` that will do.
    fn holding<B: Bound>(core: &Core<B>, scales: [Option<i128>; 2], time: &Exact) -> Self {
        fn convert<B: Bound, C: Bound>(core: &Core<B>, scale: i128, time: &Exact) -> Option<Core<C>> {
            let (stand_in, mut fits) = (C::from_exact(time, scale)?, true);
            let mut new = core.map(scale, |bound| {
                let converted = C::from_exact(&bound.to_exact(core.scale), scale);
                fits &= converted.is_some();
                converted.unwrap_or_else(|| stand_in.clone())
            });
            new.reserve();
            fits.then_some(new)
        }
        let scales = || scales.into_iter().flatten();
        (scales().find_map(|scale| convert(core, scale, time)).map(Self::Narrow))
            .or_else(|| scales().find_map(|scale| convert(core, scale, time)).map(Self::Wide))
            .unwrap_or_else(|| Self::Exact(core.map(1, |bound| bound.to_exact(core.scale))))
    }
}

impl Search {
    pub fn new(query: Arc<Query>) -> Self {
        let tier = match query.scale() {
            Some(scale) => Tier::Narrow(Core::new(query, scale)),
            None => Tier::Exact(Core::new(query, 1)),
        };
        Self { origin: None, tier, ruler: Ruler::default() }
    }

    pub fn query(&self) -> &Arc<Query> {
        on_core!(&self.tier, core => &core.query)
    }

    fn timebase(&self) -> Timebase {
        Timebase { origin: self.origin.clone().unwrap_or_default(), scale: on_core!(&self.tier, core => core.scale) }
    }

    /// Moves to a tier that can hold `time`, and returns it as counted from the origin.
    #[inline(never)]
    fn make_room(&mut self, time: &Time) -> Exact {
        fn fits<B: Bound>(core: &Core<B>, time: &Exact) -> bool {
            B::from_exact(time, core.scale).is_some()
        }
        let origin = self.origin.get_or_insert_with(|| time.floor());
        let since = Exact::new(time - origin, true);
        let denominator = time.parts().map(|(_, denominator)| denominator);
        // A time such as 0.500 fits a coarser scale, but a ruler needs the scale of its spelling.
        let wants_ruler = |core: &Core<i64>, denominator: i128| {
            core.scale % denominator != 0
                && FINEST_RULER % denominator == 0
                && lcm(core.scale, denominator).is_some_and(|scale| i64::from_exact(&since, scale).is_some())
        };
        if matches!((&self.tier, denominator), (Tier::Narrow(core), Some(own)) if wants_ruler(core, own))
            || !on_core!(&self.tier, core => fits(core, &since))
        {
            // The denominator as written is the one that later times are likely to need.
            self.tier = on_core!(&self.tier, core => {
                let scales = [denominator.and_then(|d| lcm(core.scale, d)), scale_for(core.scale, time)];
                Tier::holding(core, scales, &since)
            });
        }
        self.ruler = match (&self.tier, denominator) {
            (Tier::Narrow(core), Some(denominator)) => Ruler::new(origin, core.scale, denominator).unwrap_or_default(),
            _ => Ruler::default(),
        };
        since
    }

    /// Starts the signal with number `key` at `time`.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: &Time) {
        at_time!(self, time, |core, ticks| core.open(key, name, ticks));
    }

    /// From `time` on, `mask` holds in the signal. The time is not before that of its last row.
    #[inline]
    pub fn row(&mut self, key: usize, time: &Time, mask: Bits) -> Result<(), Error> {
        at_time!(self, time, |core, ticks| core.row(key, ticks, mask))
    }

    /// The signal's latest values last until `time`.
    #[inline]
    pub fn extend(&mut self, key: usize, time: &Time) -> Result<(), Error> {
        at_time!(self, time, |core, ticks| core.extend(key, ticks))
    }

    /// Ends the signal at its last row.
    pub fn close(&mut self, key: usize) -> Result<(), Error> {
        on_core!(&mut self.tier, core => core.close(key))
    }

    /// Shows `reader` the findings so far, and forgets them.
    #[inline]
    pub fn drain(&mut self, reader: &mut impl Reader) {
        if on_core!(&self.tier, core => core.found.len()) > 0 {
            let timebase = self.timebase();
            on_core!(&mut self.tier, core => {
                reader.read(&timebase, &core.found);
                core.found.clear();
            });
        }
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        on_core!(&self.tier, core => core.held())
    }

    /// No match still to be found in the signal begins before this time.
    pub fn earliest(&mut self, key: usize) -> Option<Time> {
        let timebase = self.timebase();
        on_core!(&mut self.tier, core => core.earliest(key).map(|lo| timebase.time(&lo.complement())))
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.list(&self.origin, Encoder::time);
        on_core!(&self.tier, core => core.encode(out));
    }

    pub fn decode(query: &Arc<Query>, input: &mut Decoder<'_>) -> Result<Self, Damaged> {
        let (origin, core) = (input.option(Decoder::time)?, Core::decode(query, input)?);
        Damaged::unless(origin.as_ref().map_or(core.keys() == 0, |origin| origin.floor() == *origin))?;
        let mut scale = query.scale();
        core.map(1, |bound| {
            scale = scale.and_then(|scale| scale_for(scale, &bound.value));
            0i64
        });
        Ok(Self { origin, tier: Tier::holding(&core, [scale, None], &Exact::zero(true)), ruler: Ruler::default() })
    }
}
