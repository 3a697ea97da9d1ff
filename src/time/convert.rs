//! Exact conversions into [`Time`].

use core::time::Duration;
#[cfg(not(target_os = "none"))]
use std::time::SystemTime;

use num_bigint::BigInt;
use num_rational::{BigRational, Ratio};

use super::{Time, TimeError};

macro_rules! from_integers {
    ($($integer:ty)*) => {$(
        impl From<$integer> for Time {
            #[inline]
            fn from(whole: $integer) -> Self {
                match i128::try_from(whole) {
                    Ok(whole) => Self::fraction(whole, 1),
                    Err(_) => BigRational::from(BigInt::from(whole)).into(),
                }
            }
        }

        impl From<Ratio<$integer>> for Time {
            fn from(ratio: Ratio<$integer>) -> Self {
                let (n, d) = ratio.into_raw();
                match (i128::try_from(n), i128::try_from(d)) {
                    (Ok(n), Ok(d)) if d > 0 => Self::fraction(n, d),
                    _ => BigRational::new_raw(n.into(), d.into()).into(),
                }
            }
        }
    )*};
}
from_integers!(i8 i16 i32 i64 i128 isize u8 u16 u32 u64 u128 usize);

macro_rules! from_floats {
    ($($float:ty)*) => {$(
        impl TryFrom<$float> for Time {
            type Error = TimeError;

            /// The shortest decimal that reads back as this float, so that `0.1` is one tenth.
            fn try_from(float: $float) -> Result<Self, TimeError> {
                ryu::Buffer::new().format(float).parse()
            }
        }
    )*};
}
from_floats!(f32 f64);

impl From<&Time> for Time {
    fn from(time: &Time) -> Self {
        time.clone()
    }
}

impl From<Duration> for Time {
    /// In seconds.
    fn from(duration: Duration) -> Self {
        Self::fraction(duration.as_nanos() as i128, 1_000_000_000)
    }
}

#[cfg(not(target_os = "none"))]
impl From<SystemTime> for Time {
    /// In seconds since 1970.
    fn from(instant: SystemTime) -> Self {
        match instant.duration_since(SystemTime::UNIX_EPOCH) {
            Ok(since) => since.into(),
            Err(before) => -&Self::from(before.duration()),
        }
    }
}

/// The system's date, in seconds since 1970 and to the microsecond.
#[cfg(not(target_os = "none"))]
pub(crate) fn system_date() -> Time {
    let since = SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
    Time::fraction(since.as_micros() as i128, 1_000_000)
}
