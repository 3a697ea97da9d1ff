//! Findings as whole columns.

use num_traits::ToPrimitive;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::{Findings, Time, TimeColumn};

#[pyclass(module = "sigrep._native", frozen)]
pub struct Results(pub Vec<Findings>);

impl Results {
    /// The field with this index among those of the report, in pieces.
    fn field(&self, field: usize) -> impl Iterator<Item = TimeColumn> {
        self.0.iter().filter_map(move |findings| findings.times(findings.report().columns().get(field)?))
    }

    /// A field as machine words. `from_ticks` gets ticks and the ticks to the unit; what it declines goes to `exact`.
    fn words<'py>(
        &self,
        py: Python<'py>,
        field: usize,
        from_ticks: impl Fn(i64, i64) -> Option<[u8; 8]>,
        exact: impl Fn(Time) -> Option<[u8; 8]>,
    ) -> Option<Bound<'py, PyBytes>> {
        let mut words = Vec::with_capacity(self.__len__());
        for times in self.field(field) {
            let before = words.len();
            if let Some((ticks, per_unit)) = times.as_ticks() {
                words.extend(ticks.iter().map_while(|ticks| from_ticks(*ticks, per_unit)));
            }
            if words.len() < before + times.len() {
                for time in times.iter().skip(words.len() - before) {
                    words.push(exact(time)?);
                }
            }
        }
        Some(PyBytes::new(py, words.as_flattened()))
    }
}

#[pymethods]
impl Results {
    fn __len__(&self) -> usize {
        self.0.iter().map(Findings::len).sum()
    }

    /// A field with `per_unit` to the unit of time, if all of it is whole and fits.
    fn integers<'py>(&self, py: Python<'py>, field: usize, per_unit: i64) -> Option<Bound<'py, PyBytes>> {
        let from_ticks = |ticks: i64, own: i64| match own {
            _ if own == per_unit => Some(ticks.to_ne_bytes()),
            _ if per_unit % own == 0 => ticks.checked_mul(per_unit / own).map(i64::to_ne_bytes),
            _ => None,
        };
        let exact = |time: Time| i64::try_from((time * per_unit.into()).to_integer()?).ok().map(i64::to_ne_bytes);
        self.words(py, field, from_ticks, exact)
    }

    /// A field as the nearest floats.
    fn floats<'py>(&self, py: Python<'py>, field: usize) -> Option<Bound<'py, PyBytes>> {
        let is_exact = |whole: i64| whole.unsigned_abs() < 1 << f64::MANTISSA_DIGITS;
        let from_ticks =
            |ticks, own| (is_exact(ticks) && is_exact(own)).then(|| (ticks as f64 / own as f64).to_ne_bytes());
        self.words(py, field, from_ticks, |time| Some(time.to_ratio().to_f64().unwrap_or(f64::NAN).to_ne_bytes()))
    }

    /// A field in its exact spelling.
    fn texts(&self, field: usize) -> Vec<String> {
        self.field(field).flat_map(|times| times.iter().map(|time| time.to_string()).collect::<Vec<_>>()).collect()
    }

    /// For each zone, a bit for each of its six bounds that is closed, the first lowest.
    fn bounds<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        let bits = |closed: [bool; 6]| closed.iter().rev().fold(0, |bits, closed| bits << 1 | u8::from(*closed));
        PyBytes::new(py, &self.0.iter().flat_map(Findings::closed_bounds).map(bits).collect::<Vec<_>>())
    }

    /// Each run of findings with one key: the keys, and the count up to the end of each run.
    fn keys(&self) -> (Vec<String>, Vec<usize>) {
        let (mut keys, mut ends) = (Vec::new(), Vec::new());
        for run in self.0.iter().flat_map(Findings::runs) {
            keys.push(run.key.as_deref().unwrap_or_default().to_owned());
            ends.push(ends.last().unwrap_or(&0) + run.finding.len());
        }
        (keys, ends)
    }
}
