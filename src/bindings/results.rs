//! Findings as columns.

use num_traits::ToPrimitive;

use crate::report::{Findings, Found, Label, Report, Ticks};
use crate::time::Time;
use crate::zone::{Bound, Timebase};

/// The fields are numbered as in [`Report::columns`].
pub struct Results {
    pub(super) report: Report,
    pub(super) findings: Vec<Findings>,
}

/// The bounds whose values are one field of each finding.
fn field<B: Bound>(found: &Found<B>, report: Report, field: usize) -> impl Iterator<Item = B> {
    let zones = found.zones.iter().map(move |zone| [&zone.begin, &zone.end, &zone.duration][field / 2]);
    let is_lower = field.is_multiple_of(2) && report != Report::Alerts;
    zones
        .chain(&found.periods)
        .map(move |interval| if is_lower { interval.lo.complement() } else { interval.hi.clone() })
}

impl Results {
    pub fn count(&self) -> usize {
        self.findings.iter().map(Findings::len).sum()
    }

    /// Converts a field with `narrow`, given a numerator and a denominator, or failing that with `exact`.
    fn convert<T>(
        &self,
        index: usize,
        narrow: impl Fn(i64, i64) -> Option<T>,
        exact: impl Fn(Time) -> Option<T>,
    ) -> Option<Vec<T>> {
        let mut column = Vec::with_capacity(self.count());
        for Findings { timebase, ticks } in &self.findings {
            let timebase =
                if index < 4 { timebase.clone() } else { Timebase { origin: Time::ZERO, scale: timebase.scale } };
            let offset = timebase
                .origin
                .ticks(timebase.scale)
                .and_then(|offset| i64::try_from(offset).ok())
                .zip(i64::try_from(timebase.scale).ok());
            let mut push = |value: Option<T>| value.map(|value| column.push(value));
            match ticks {
                Ticks::Narrow(found) => field(found, self.report, index).try_for_each(|bound| {
                    let quick = offset.and_then(|(offset, scale)| narrow(offset.checked_add(bound >> 1)?, scale));
                    push(quick.or_else(|| exact(timebase.time(&bound))))
                })?,
                Ticks::Exact(found) => {
                    field(found, self.report, index).try_for_each(|bound| push(exact(timebase.time(&bound))))?
                }
            }
        }
        Some(column)
    }

    /// A field with `per_unit` to the unit of time, if all of it is whole and fits.
    pub fn integers(&self, field: usize, per_unit: i64) -> Option<Vec<i64>> {
        let narrow = |numerator: i64, scale| if scale == per_unit { Some(numerator) } else { None };
        self.convert(field, narrow, |time| time.ticks(per_unit.max(1).into())?.try_into().ok())
    }

    /// A field as the nearest floats.
    pub fn floats(&self, field: usize) -> Vec<f64> {
        let is_exact = |whole: i64| whole.unsigned_abs() < 1 << f64::MANTISSA_DIGITS;
        let narrow =
            |numerator, scale| (is_exact(numerator) && is_exact(scale)).then(|| numerator as f64 / scale as f64);
        self.convert(field, narrow, |time| Some(time.to_ratio().to_f64().unwrap_or(f64::NAN))).unwrap_or_default()
    }

    /// A field in its exact spelling.
    pub fn texts(&self, field: usize) -> Vec<String> {
        self.convert(field, |_, _| None, |time| Some(time.to_string())).unwrap_or_default()
    }

    /// For each zone, a bit for each of its six bounds that is closed, the first lowest.
    pub fn bounds(&self) -> Vec<u8> {
        fn of<B: Bound>(found: &Found<B>) -> Vec<u8> {
            let intervals = found.zones.iter().map(|zone| [&zone.duration, &zone.end, &zone.begin]);
            intervals
                .map(|three| {
                    three.iter().fold(0, |bits, one| {
                        bits << 2 | u8::from(one.hi.is_closed()) << 1 | u8::from(one.lo.is_closed())
                    })
                })
                .collect()
        }
        let each = self.findings.iter().map(|findings| match &findings.ticks {
            Ticks::Narrow(found) => of(found),
            Ticks::Exact(found) => of(found),
        });
        each.flatten().collect()
    }

    /// Each run of findings with one key, as the key and the count up to its end.
    pub fn keys(&self) -> Vec<(String, usize)> {
        let (mut runs, mut before) = (Vec::new(), 0);
        for findings in &self.findings {
            let (Ticks::Narrow(Found { labels, .. }) | Ticks::Exact(Found { labels, .. })) = &findings.ticks;
            runs.extend(
                labels.iter().map(|(end, Label { key, .. })| (key.as_deref().unwrap_or_default().into(), before + end)),
            );
            before += findings.len();
        }
        runs
    }
}
