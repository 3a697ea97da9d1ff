//! Findings as whole columns.

use std::collections::HashMap;

use num_traits::ToPrimitive;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::{AnyFinding, Detail, Findings, Reader, Report, Search, Time, TimeStyle};

/// What is known of the findings of a search before the first.
#[pyclass(module = "sigrep._native", frozen)]
#[derive(Clone)]
pub struct Shape {
    #[pyo3(get)]
    columns: Vec<String>,
    /// The columns of the key in the output, and those of the time in the input.
    #[pyo3(get)]
    key_columns: Vec<String>,
    #[pyo3(get)]
    time_columns: Vec<String>,
    #[pyo3(get)]
    time_unit: String,
    #[pyo3(get)]
    zone: Option<String>,
    /// Whether the input has no rows, and so says nothing of its times.
    #[pyo3(get)]
    is_empty: bool,
    style: TimeStyle,
}

impl Shape {
    pub fn of(reader: &Reader<'_>, search: &Search) -> Self {
        Self {
            columns: search.columns(),
            key_columns: search.key_columns(),
            time_columns: reader.time_columns().into(),
            time_unit: search.time_unit().to_string(),
            zone: search.time_zone(),
            is_empty: reader.is_empty(),
            style: search.time_style(),
        }
    }
}

#[pymethods]
impl Shape {
    #[getter]
    fn style(&self) -> &'static str {
        match self.style {
            TimeStyle::Calendar => "calendar",
            TimeStyle::Zoned => "zoned",
            TimeStyle::Clock => "clock",
            _ => "number",
        }
    }
}

#[pyclass(module = "sigrep._native", frozen)]
pub struct Results {
    #[pyo3(get)]
    pub shape: Shape,
    pub findings: Vec<Findings>,
}

type Word = [u8; 8];

/// The name of the field with this index, if every finding of the report has it.
fn own_field(findings: &Findings, field: usize) -> Option<&'static str> {
    findings.report().columns().get(field).copied().filter(|_| findings.report() != Report::Rows)
}

/// Shows `take` one field of each finding, until it fails.
fn each_value(findings: &Findings, field: usize, mut take: impl FnMut(&Detail) -> Option<()>) -> Option<()> {
    match own_field(findings, field).map(|name| findings.times(name)) {
        Some(Some(times)) => times.iter().try_for_each(|time| take(&Detail::Time(time))),
        Some(None) => findings.iter().try_for_each(|tagged| match tagged.finding {
            AnyFinding::Transition(transition) => take(&Detail::Int(transition.matched().into())),
            _ => None,
        }),
        None => {
            let own = if findings.report() == Report::Rows { 0 } else { findings.report().columns().len() };
            (0..findings.len()).try_for_each(|index| take(findings.details(index).get(field - own)?))
        }
    }
}

/// The nearest float, and whether its shortest decimal is this time.
fn nearest_float(time: &Time) -> (f64, bool) {
    let float = time.to_string().parse().unwrap_or_else(|_| time.to_ratio().to_f64().unwrap_or(f64::NAN));
    (float, Time::try_from(float).is_ok_and(|back| back == *time))
}

impl Results {
    /// A field as machine words, if all of it can be. `from_ticks` gets a time's ticks and the ticks to the unit, and
    /// what it declines goes to `general`.
    fn words<'py>(
        &self,
        py: Python<'py>,
        field: usize,
        from_ticks: impl Fn(i64, i64) -> Option<Word>,
        general: impl Fn(&Detail) -> Option<Word>,
    ) -> Option<Bound<'py, PyBytes>> {
        let mut words = Vec::with_capacity(self.__len__());
        for findings in &self.findings {
            let (before, times) = (words.len(), own_field(findings, field).and_then(|name| findings.times(name)));
            if let Some((ticks, per_unit)) = times.as_ref().and_then(|times| times.as_ticks()) {
                words.extend(ticks.iter().map_while(|ticks| from_ticks(*ticks, per_unit)));
            }
            if words.len() < before + findings.len() {
                words.truncate(before);
                each_value(findings, field, |value| {
                    words.push(if *value == Detail::Empty { Word::default() } else { general(value)? });
                    Some(())
                })?;
            }
        }
        Some(PyBytes::new(py, words.as_flattened()))
    }

    fn values<T>(&self, field: usize, convert: impl Fn(&Detail) -> T) -> Vec<T> {
        let mut all = Vec::with_capacity(self.__len__());
        for findings in &self.findings {
            each_value(findings, field, |value| {
                all.push(convert(value));
                Some(())
            });
        }
        all
    }
}

#[pymethods]
impl Results {
    /// The findings of all the `parts`, which have this shape.
    #[new]
    fn new(shape: Shape, parts: Vec<PyRef<'_, Self>>) -> Self {
        Self { shape, findings: parts.iter().flat_map(|part| part.findings.iter().cloned()).collect() }
    }

    fn __len__(&self) -> usize {
        self.findings.iter().map(Findings::len).sum()
    }

    /// For each finding, a byte that says whether this field is empty; unless none is.
    fn empties<'py>(&self, py: Python<'py>, field: usize) -> Option<Bound<'py, PyBytes>> {
        if own_field(self.findings.first()?, field).is_some() {
            return None;
        }
        let empties = self.values(field, |value| u8::from(*value == Detail::Empty));
        empties.contains(&1).then(|| PyBytes::new(py, &empties))
    }

    /// A field as integers, with `per_unit` to the unit of time, if all of it is whole and fits.
    fn integers<'py>(&self, py: Python<'py>, field: usize, per_unit: i64) -> Option<Bound<'py, PyBytes>> {
        let from_ticks = |ticks: i64, own: i64| match own {
            _ if own == per_unit => Some(ticks.to_ne_bytes()),
            _ if per_unit % own == 0 => ticks.checked_mul(per_unit / own).map(i64::to_ne_bytes),
            _ => (ticks % own == 0).then(|| (ticks / own).checked_mul(per_unit))?.map(i64::to_ne_bytes),
        };
        let general = |value: &Detail| {
            let whole = match value {
                Detail::Time(time) | Detail::Duration(time) => (time * &Time::from(per_unit)).to_integer()?,
                Detail::Int(whole) => *whole,
                _ => return None,
            };
            i64::try_from(whole).ok().map(i64::to_ne_bytes)
        };
        self.words(py, field, from_ticks, general)
    }

    /// A field as floats, if those give all of it back exactly; or in any case, if it `rounds`.
    fn floats<'py>(&self, py: Python<'py>, field: usize, rounds: bool) -> Option<Bound<'py, PyBytes>> {
        // A decimal of up to fifteen digits is the shortest that reads as its float.
        const LIMIT: i64 = 10i64.pow(15);
        let from_ticks = |ticks: i64, own: i64| {
            let power = 10i64.checked_pow(own.trailing_zeros().max(if own % 5 == 0 { own.ilog10() } else { 0 }))?;
            let digits = ticks.checked_mul(power / own).filter(|_| power % own == 0)?;
            (-LIMIT < digits && digits < LIMIT).then(|| (digits as f64 / power as f64).to_ne_bytes())
        };
        let general = |value: &Detail| {
            let (float, is_exact) = match value {
                Detail::Time(time) | Detail::Duration(time) => nearest_float(time),
                Detail::Int(whole) => (*whole as f64, *whole as f64 as i128 == *whole),
                Detail::Float(float) => (*float, true),
                _ => return None,
            };
            (is_exact || rounds).then(|| float.to_ne_bytes())
        };
        self.words(py, field, from_ticks, general)
    }

    /// A field in its exact spelling. With `as_printed`, a date is spelled as one.
    fn texts(&self, field: usize, as_printed: bool) -> Vec<Option<String>> {
        self.values(field, |value| match value {
            Detail::Empty => None,
            Detail::Time(time) if as_printed => Some(self.shape.style.show(time)),
            _ => Some(value.to_string()),
        })
    }

    /// What the first value of a field is that is not empty.
    fn kind(&self, field: usize) -> Option<&'static str> {
        self.values(field, crate::online::kind).into_iter().find(|kind| *kind != "empty")
    }

    /// For each zone, a bit for each of its six bounds that is closed, the first lowest.
    fn bounds<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        let bits = |closed: [bool; 6]| closed.iter().rev().fold(0, |bits, closed| bits << 1 | u8::from(*closed));
        PyBytes::new(py, &self.findings.iter().flat_map(Findings::closed_bounds).map(bits).collect::<Vec<_>>())
    }

    /// For each finding, the index of its pattern.
    fn patterns<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        let runs = self.findings.iter().flat_map(Findings::runs);
        let words: Vec<Word> =
            runs.flat_map(|run| run.finding.map(move |_| (run.index as i64).to_ne_bytes())).collect();
        PyBytes::new(py, words.as_flattened())
    }

    /// The distinct keys, each as the texts of its columns; and for each finding, the index of its key.
    fn keys<'py>(&self, py: Python<'py>) -> (Vec<Vec<String>>, Bound<'py, PyBytes>) {
        let (mut keys, mut indices, mut words) = (Vec::new(), HashMap::new(), Vec::<Word>::new());
        for run in self.findings.iter().flat_map(Findings::runs) {
            let index = *indices.entry(run.key.clone()).or_insert_with(|| {
                let whole = || vec![run.key.as_deref().unwrap_or_default().into()];
                keys.push(if self.shape.key_columns.len() > 1 { run.key_parts() } else { whole() });
                keys.len() as i64 - 1
            });
            words.extend(run.finding.map(|_| index.to_ne_bytes()));
        }
        (keys, PyBytes::new(py, words.as_flattened()))
    }
}
