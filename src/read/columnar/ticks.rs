//! Times and durations that are stored in several parts, as whole ticks.

use arrow_array::cast::AsArray;
use arrow_array::types::{IntervalDayTimeType, IntervalMonthDayNanoType};
use arrow_array::{Array, ArrayRef};
use arrow_schema::{DataType, IntervalUnit};

use crate::diagnostic::Diagnostic;
use crate::time::DAY;

const NANOSECONDS: i64 = 1_000_000_000;
/// The Julian day on which 1970 starts.
const JULIAN_EPOCH: i64 = 2_440_588;

/// What `read` gives for each row of `array`, with 0 for a null. There is none if `read` fails for any row.
pub(super) fn each(array: &ArrayRef, read: impl Fn(usize) -> Option<i64>) -> Option<Vec<i64>> {
    (0..array.len()).map(|row| if array.is_null(row) { Some(0) } else { read(row) }).collect()
}

/// Times of Parquet's type INT96, which has the nanoseconds of the day and then the Julian day. Returns their ticks,
/// and how many ticks make a second. The ticks are microseconds if that loses nothing, and otherwise nanoseconds.
pub(super) fn of_int96(array: &ArrayRef) -> Result<(Vec<i64>, i64), Diagnostic> {
    let nanoseconds = |row: usize| {
        let (within, day) = array.as_fixed_size_binary().value(row).split_first_chunk()?;
        let days = i64::from(i32::from_le_bytes(*day.first_chunk()?)) - JULIAN_EPOCH;
        Some(i128::from(days * DAY) * i128::from(NANOSECONDS) + i128::from(i64::from_le_bytes(*within)))
    };
    let in_ticks_of = |size: i128| {
        let ticks = each(array, |row| {
            nanoseconds(row).filter(|own| own % size == 0).and_then(|own| (own / size).try_into().ok())
        });
        Some((ticks?, NANOSECONDS / size as i64))
    };
    let refusal = || Diagnostic::input("it has both nanoseconds and times outside the years 1678 to 2261");
    in_ticks_of(1000).or_else(|| in_ticks_of(1)).ok_or_else(refusal)
}

/// Intervals of Arrow, or the twelve bytes of those of Parquet, in the ticks of their smallest part. A day has 24 hours.
pub(super) fn of_intervals(array: &ArrayRef) -> Result<Vec<i64>, Diagnostic> {
    let ticks = |months: i64, days: i64, rest: i64, per_second: i64| {
        days.checked_mul(DAY * per_second)?.checked_add(rest).filter(|_| months == 0)
    };
    let read = |row: usize| match array.data_type() {
        DataType::Interval(IntervalUnit::DayTime) => {
            let own = array.as_primitive::<IntervalDayTimeType>().value(row);
            ticks(0, own.days.into(), own.milliseconds.into(), 1000)
        }
        DataType::Interval(_) => {
            let own = array.as_primitive_opt::<IntervalMonthDayNanoType>()?.value(row);
            ticks(own.months.into(), own.days.into(), own.nanoseconds, NANOSECONDS)
        }
        _ => {
            let ([months, days, rest], _) = array.as_fixed_size_binary().value(row).as_chunks() else { return None };
            let [months, days, rest] = [months, days, rest].map(|part| i64::from(u32::from_le_bytes(*part)));
            ticks(months, days, rest, 1000)
        }
    };
    each(array, read)
        .ok_or_else(|| Diagnostic::input("an interval has months, which have no one length, or is too long"))
}
