//! Findings and judgements as whole columns.

use std::collections::HashMap;
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

use num_traits::ToPrimitive;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::check::{Judgement, Requirements, Run};
use sigrep::{AnyFinding, Detail, Findings, Reader, Report, Search, Tagged, Time, TimeColumn, TimeStyle};

use crate::verdicts;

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
    /// Those that are judged, if this is no search.
    pub requirements: Option<Arc<Requirements>>,
}

impl Shape {
    fn new(reader: &Reader<'_>, key_columns: Vec<String>, columns: Vec<String>) -> Self {
        Self {
            columns,
            key_columns,
            time_columns: reader.time_columns().into(),
            time_unit: reader.time_unit().to_string(),
            zone: reader.time_zone(),
            is_empty: reader.is_empty(),
            style: reader.time_style(),
            requirements: None,
        }
    }

    pub fn of(reader: &Reader<'_>, search: &Search) -> Self {
        // Zones on rows are in row numbers, whatever the input's times are.
        Self {
            zone: search.time_zone(),
            style: search.time_style(),
            ..Self::new(reader, search.key_columns(), search.columns())
        }
    }

    pub fn of_run(requirements: &Arc<Requirements>, run: &Run<'_, '_>) -> Self {
        let columns = verdicts::COLUMNS.map(String::from).into();
        Self { requirements: Some(requirements.clone()), ..Self::new(run.reader(), run.key_columns(), columns) }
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
    pub parts: Vec<Part>,
}

/// Some lines of a result.
#[derive(Clone)]
pub enum Part {
    Findings(Findings),
    Judgement(Judgement),
}

type Word = [u8; 8];

/// The fields that every finding of a report has before its details. Those of a row or a summary are all details.
fn own_fields(findings: &Findings) -> &'static [&'static str] {
    match findings.report() {
        Report::Rows | Report::Summary => &[],
        report => report.columns(),
    }
}

impl Part {
    fn len(&self) -> usize {
        self.findings().map_or(1, Findings::len)
    }

    fn findings(&self) -> Option<&Findings> {
        if let Self::Findings(findings) = self { Some(findings) } else { None }
    }

    pub fn judgement(&self) -> Option<&Judgement> {
        if let Self::Judgement(judgement) = self { Some(judgement) } else { None }
    }

    /// A field as a column of times, if it is one in every line.
    fn times(&self, field: usize) -> Option<TimeColumn> {
        self.findings().and_then(|findings| findings.times(own_fields(findings).get(field)?))
    }

    /// Shows `take` one field of each line, until it fails.
    fn each_value(&self, field: usize, mut take: impl FnMut(&Detail) -> Option<()>) -> Option<()> {
        let findings = match self {
            Self::Findings(findings) => findings,
            Self::Judgement(judgement) => return take(&verdicts::field(judgement, field)),
        };
        match (self.times(field), field.checked_sub(own_fields(findings).len())) {
            (Some(times), _) => times.iter().try_for_each(|time| take(&Detail::Time(time))),
            (None, Some(detail)) => (0..findings.len()).try_for_each(|line| take(findings.details(line).get(detail)?)),
            (None, None) => findings.iter().try_for_each(|tagged| match tagged.finding {
                AnyFinding::Transition(transition) => take(&Detail::Int(transition.matched().into())),
                _ => None,
            }),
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
        for part in &self.parts {
            let (before, times) = (words.len(), part.times(field));
            if let Some((ticks, per_unit)) = times.as_ref().and_then(|times| times.as_ticks()) {
                words.extend(ticks.iter().map_while(|ticks| from_ticks(*ticks, per_unit)));
            }
            if words.len() < before + part.len() {
                words.truncate(before);
                part.each_value(field, |value| {
                    words.push(if *value == Detail::Empty { Word::default() } else { general(value)? });
                    Some(())
                })?;
            }
        }
        Some(PyBytes::new(py, words.as_flattened()))
    }

    fn values<T>(&self, field: usize, convert: impl Fn(&Detail) -> T) -> Vec<T> {
        let mut all = Vec::with_capacity(self.__len__());
        for part in &self.parts {
            part.each_value(field, |value| {
                all.push(convert(value));
                Some(())
            });
        }
        all
    }

    fn findings(&self) -> impl Iterator<Item = &Findings> {
        self.parts.iter().filter_map(Part::findings)
    }
}

/// The distinct labels of some runs of lines, and for each line the index of its label. Each item is `(identity, length, run)`.
/// Runs with one identity share a label, which is made only from the first of them.
fn numbered<'py, R, L>(
    py: Python<'py>,
    runs: impl Iterator<Item = (impl Eq + Hash, usize, R)>,
    label: impl Fn(R) -> L,
) -> (Vec<L>, Bound<'py, PyBytes>) {
    let (mut labels, mut indices, mut words) = (Vec::new(), HashMap::new(), Vec::<Word>::new());
    for (identity, length, run) in runs {
        let index = *indices.entry(identity).or_insert_with(|| {
            labels.push(label(run));
            labels.len() as i64 - 1
        });
        words.extend(std::iter::repeat_n(index.to_ne_bytes(), length));
    }
    (labels, PyBytes::new(py, words.as_flattened()))
}

#[pymethods]
impl Results {
    /// The findings of all the `parts`, which have this shape.
    #[new]
    fn new(shape: Shape, parts: Vec<PyRef<'_, Self>>) -> Self {
        Self { shape, parts: parts.iter().flat_map(|own| own.parts.iter().cloned()).collect() }
    }

    fn __len__(&self) -> usize {
        self.parts.iter().map(Part::len).sum()
    }

    /// For each finding, a byte that says whether this field is empty; unless none is.
    fn empties<'py>(&self, py: Python<'py>, field: usize) -> Option<Bound<'py, PyBytes>> {
        if self.findings().next().is_some_and(|findings| field < own_fields(findings).len()) {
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
        PyBytes::new(py, &self.findings().flat_map(Findings::closed_bounds).map(bits).collect::<Vec<_>>())
    }

    /// The distinct names of patterns, and for each finding the index of its own.
    fn patterns<'py>(&self, py: Python<'py>) -> (Vec<String>, Bound<'py, PyBytes>) {
        let runs = self.findings().flat_map(Findings::runs).map(|run| (run.index, run.finding.len(), run.name));
        numbered(py, runs, |name| name.to_string())
    }

    /// The distinct keys, each as the texts of its columns; and for each line, the index of its key.
    fn keys<'py>(&self, py: Python<'py>) -> (Vec<Vec<String>>, Bound<'py, PyBytes>) {
        let width = self.shape.key_columns.len();
        // A line that has no key, such as a verdict on no rows, has an empty text in each column.
        let padded = |mut texts: Vec<String>| {
            texts.resize(width, String::new());
            texts
        };
        if self.shape.requirements.is_some() {
            let lines = self.parts.iter().filter_map(Part::judgement).map(|own| (own.key_parts(), 1, own));
            return numbered(py, lines, |own| padded(own.key_parts()));
        }
        let key = |run: &Tagged<Range<usize>>| match &run.key {
            Some(_) if width > 1 => run.key_parts(),
            key => key.iter().map(|own| own.to_string()).collect(),
        };
        let runs = self.findings().flat_map(Findings::runs).map(|run| (run.key.clone(), run.finding.len(), run));
        numbered(py, runs, |run| padded(key(&run)))
    }
}
