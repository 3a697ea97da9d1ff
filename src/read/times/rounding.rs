//! Rounding times, and noticing times that need it because they have the noise of floats.

use crate::batch::TimeColumn;
use crate::diagnostic::Note;
use crate::message::{Setting, message};
use crate::time::Time;

/// Sums of floats show their error within a few steps, so no more times than this are looked at.
const CHECKED_TIMES: usize = 1000;

/// Rounds each of `times` to the nearest multiple of `step`. A time halfway between two goes to the later.
pub(in crate::read) fn round(times: &mut TimeColumn, step: &Time) {
    *times = in_ticks(times, step).unwrap_or_else(|| times.iter().map(|time| nearest(&time, step)).collect());
}

fn nearest(time: &Time, step: &Time) -> Time {
    &(time.checked_div(step).unwrap_or_default() + Time::fraction(1, 2)).floor() * step
}

/// The fast way, for times and a step that are whole ticks of 64 bits.
fn in_ticks(times: &TimeColumn, step: &Time) -> Option<TimeColumn> {
    let ((ticks, per_unit), (numerator, denominator)) = (times.as_ticks()?, step.parts()?);
    let size = i64::try_from(step.ticks(per_unit.into())?).ok()?;
    let (numerator, denominator) = (i64::try_from(numerator).ok()?, i64::try_from(denominator).ok()?);
    let round = |own: &i64| own.checked_add(size / 2)?.div_euclid(size).checked_mul(numerator);
    let mut rounded = TimeColumn::new();
    rounded.extend_ticks(&ticks.iter().map(round).collect::<Option<Vec<_>>>()?, denominator);
    Some(rounded)
}

/// If a `time` is a short decimal but for an error in its last digits, the places of that decimal.
fn places_before_noise(time: &str) -> Option<usize> {
    let (whole, fraction) = time.split_once('.')?;
    let zeros = if whole.trim_start_matches('-') == "0" { fraction.find(|c| c != '0')? } else { 0 };
    let digits = whole.trim_start_matches(['-', '0']).len() + fraction.len() - zeros;
    // A clock that counts nanoseconds since 1970 has a short run of zeros or nines now and then, by chance.
    let run = match digits {
        17 => 5,
        15.. => 8,
        _ => return None,
    };
    ["0", "9"].iter().filter_map(|digit| fraction[zeros..].find(&digit.repeat(run))).min().map(|start| zeros + start)
}

/// Looks at the first times of an input.
#[derive(Default)]
pub(in crate::read) struct NoiseWatch {
    seen: usize,
}

impl NoiseWatch {
    /// Looks at more `times`, and returns a note the first time that any has noise.
    pub fn see(&mut self, times: &TimeColumn) -> Option<Note> {
        let count = CHECKED_TIMES.saturating_sub(self.seen).min(times.len());
        self.seen += count;
        if times.as_ticks().is_some_and(|(_, per_unit)| per_unit < 1_000_000) {
            return None;
        }
        let noisy = times.iter().take(count).map(|time| time.to_string());
        let noisy: Vec<_> = noisy.filter_map(|time| Some((places_before_noise(&time)?, time))).collect();
        // Later times may have a place or two more than these.
        let step = format!("0.{}1", "0".repeat(noisy.iter().map(|(places, _)| *places).max()? + 1));
        self.seen = CHECKED_TIMES;
        let (_, time) = &noisy[0];
        let text = format!(
            "times such as {time} have the noise of floats, which durations would count; to round it off, add "
        );
        Some(Note::new(message![text, Setting::new("round-time", step)]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_rounded_as_exact_times_are() {
        let (rng, mut compared) = (&mut fastrand::Rng::with_seed(1), 0);
        for _ in 0..300 {
            let per_unit = [1, 10, 1000, 3000][rng.usize(..4)];
            let times: TimeColumn = (0..20).map(|_| Time::fraction(rng.i128(-5000..5000), per_unit)).collect();
            let step = Time::fraction(rng.i128(1..30), [1, 10, 3][rng.usize(..3)]);
            if let Some(fast) = in_ticks(&times, &step) {
                assert!(fast.iter().eq(times.iter().map(|time| nearest(&time, &step))), "{times:?} to {step}");
                compared += 1;
            }
        }
        assert!(compared > 100);
    }
}
