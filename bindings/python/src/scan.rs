//! Whole columns in, and whole columns out, with the interpreter free to run meanwhile.

use std::num::NonZeroU32;
use std::ops::Range;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::__bindings::{self as engine, Cells, Columns, Late, Numbers, Options, Style};
use sigrep::Value;

use crate::convert::{self, failure, from_json, to_json};

/// An Arrow array: its kind, a byte for each row that says whether it is there (or none if all are),
/// its values or offsets, and for text the characters.
#[derive(FromPyObject)]
pub struct Array<'py>(char, Bound<'py, PyBytes>, Bound<'py, PyBytes>, Bound<'py, PyBytes>);

struct Column<'a> {
    kind: char,
    present: &'a [u8],
    words: &'a [[u8; 8]],
    text: &'a [u8],
}

impl Array<'_> {
    fn column(&self) -> Column<'_> {
        Column {
            kind: self.0,
            present: self.1.as_bytes(),
            words: self.2.as_bytes().as_chunks().0,
            text: self.3.as_bytes(),
        }
    }
}

impl Cells for Column<'_> {
    #[inline(always)]
    fn value(&self, row: usize) -> Option<Value<'_>> {
        let word = *self.words.get(row).filter(|_| self.present.get(row) != Some(&0))?;
        match self.kind {
            'i' => Some(i64::from_ne_bytes(word).into()),
            'f' => Some(f64::from_ne_bytes(word).into()),
            _ => {
                let [from, to] = [word, *self.words.get(row + 1)?].map(|offset| i64::from_ne_bytes(offset) as usize);
                let text = str::from_utf8(self.text.get(from..to)?).ok()?.trim();
                (!text.is_empty()).then(|| text.into())
            }
        }
    }

    fn numbers(&self, rows: Range<usize>) -> Numbers<'_> {
        let all_present = self.present.get(rows.clone()).is_none_or(|present| !present.contains(&0));
        match (self.kind, self.words.get(rows).filter(|_| all_present)) {
            ('i', Some(words)) => Numbers::Whole(words),
            ('f', Some(words)) => Numbers::Float(words),
            _ => Numbers::Mixed,
        }
    }
}

/// The settings of `sigrep.match` that the engine needs.
#[derive(FromPyObject)]
pub struct Settings {
    pattern: String,
    report: String,
    time_unit: Option<String>,
    max_gap: Option<String>,
    skip_late: bool,
    max_zones: usize,
}

impl Settings {
    fn options(&self) -> PyResult<Options> {
        let mut options = Options::default();
        options.time_unit = self.time_unit.as_deref().map(convert::unit).transpose()?;
        options.late = if self.skip_late { Late::Skip } else { Late::Error };
        // The rows are in memory already, and so are their keys.
        options.max_keys = Some(usize::MAX);
        self.max_gap.as_deref().map(|gap| options.set_max_gap(gap)).transpose().map_err(failure)?;
        Ok(options)
    }
}

#[pyfunction]
pub fn columns(pattern: &str, names: Vec<String>) -> PyResult<Vec<usize>> {
    engine::Scan::columns(&convert::pattern(pattern)?, &names).map_err(failure)
}

#[pyfunction]
pub fn scan_file(
    py: Python<'_>,
    settings: Settings,
    path: PathBuf,
    time: Option<String>,
    by: Option<String>,
) -> PyResult<(Results, &'static str, Option<String>)> {
    let (pattern, report, mut options) =
        (convert::pattern(&settings.pattern)?, convert::report(&settings.report)?, settings.options()?);
    (options.time, options.by, options.max_keys) = (time, by, None);
    let (results, style, note) =
        py.detach(|| engine::Scan::file(&pattern, report, &options, settings.max_zones, &path)).map_err(failure)?;
    let style = match style {
        Style::Number => "number",
        Style::Calendar => "calendar",
        Style::Zoned => "zoned",
        Style::Clock => "clock",
    };
    Ok((Results(results), style, note))
}

#[pyclass(module = "sigrep._native")]
pub struct Scan(engine::Scan);

#[pymethods]
impl Scan {
    #[new]
    fn new(settings: Settings) -> PyResult<Self> {
        let (pattern, report) = (convert::pattern(&settings.pattern)?, convert::report(&settings.report)?);
        engine::Scan::new(&pattern, report, &settings.options()?, settings.max_zones).map(Self).map_err(failure)
    }

    fn push(
        &mut self,
        py: Python<'_>,
        rows: usize,
        time: Array<'_>,
        ticks: NonZeroU32,
        key: Option<Array<'_>>,
        values: Vec<Array<'_>>,
    ) -> PyResult<()> {
        let (time, key, values) =
            (time.column(), key.as_ref().map(Array::column), values.iter().map(Array::column).collect::<Vec<_>>());
        py.detach(|| self.0.push(&Columns { rows, time: &time, ticks, key: key.as_ref(), values: &values }))
            .map_err(failure)
    }

    fn finish(&mut self, py: Python<'_>, pauses: bool) -> PyResult<()> {
        py.detach(|| self.0.finish(pauses)).map_err(failure)
    }

    fn take(&mut self) -> Results {
        Results(self.0.take())
    }

    fn snapshot(&self) -> PyResult<String> {
        to_json(&self.0.snapshot())
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        self.0.restore(&from_json(snapshot)?).map_err(failure)
    }
}

#[pyclass(module = "sigrep._native", frozen)]
pub struct Results(engine::Results);

fn bytes<'py, T: Copy>(py: Python<'py>, items: &[T], word: impl Fn(T) -> [u8; 8]) -> PyResult<Bound<'py, PyBytes>> {
    PyBytes::new_with(py, 8 * items.len(), |out| {
        out.as_chunks_mut().0.iter_mut().zip(items).for_each(|(out, item)| *out = word(*item));
        Ok(())
    })
}

#[pymethods]
impl Results {
    fn __len__(&self) -> usize {
        self.0.count()
    }

    fn integers<'py>(&self, py: Python<'py>, field: usize, per_unit: i64) -> PyResult<Option<Bound<'py, PyBytes>>> {
        self.0.integers(field, per_unit).map(|column| bytes(py, &column, i64::to_ne_bytes)).transpose()
    }

    fn floats<'py>(&self, py: Python<'py>, field: usize) -> PyResult<Bound<'py, PyBytes>> {
        bytes(py, &self.0.floats(field), f64::to_ne_bytes)
    }

    fn texts(&self, field: usize) -> Vec<String> {
        self.0.texts(field)
    }

    fn bounds<'py>(&self, py: Python<'py>) -> Bound<'py, PyBytes> {
        PyBytes::new(py, &self.0.bounds())
    }

    fn keys(&self) -> (Vec<String>, Vec<usize>) {
        self.0.keys().into_iter().unzip()
    }
}
