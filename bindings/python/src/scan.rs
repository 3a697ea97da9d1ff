//! Whole columns in, with the interpreter free to run meanwhile.

use std::num::NonZeroU32;
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyBytes;
use sigrep::{
    Batch, Column, Diagnostic, Findings, Input, Late, Length, Query, Search, Time, TimeColumn, TimeStyle, Unit,
};

use crate::convert::{self, Error, failure, from_json, to_json};
use crate::results::Results;

/// The name under which keys are searched. It is one that no table is likely to have.
const KEY: &str = "\0key";

/// An Arrow array: its kind, a byte for each row that says whether it is there (or none if all are),
/// its values or offsets, and for text the characters.
#[derive(FromPyObject)]
pub struct Array<'py>(char, Bound<'py, PyBytes>, Bound<'py, PyBytes>, Bound<'py, PyBytes>);

/// The same, as bytes that may be read without the interpreter.
struct Buffers<'a> {
    kind: char,
    present: &'a [u8],
    words: &'a [[u8; 8]],
    text: &'a [u8],
}

impl Array<'_> {
    fn buffers(&self) -> Buffers<'_> {
        Buffers {
            kind: self.0,
            present: self.1.as_bytes(),
            words: self.2.as_bytes().as_chunks().0,
            text: self.3.as_bytes(),
        }
    }
}

impl Buffers<'_> {
    fn word(&self, row: usize) -> Option<[u8; 8]> {
        self.words.get(row).copied().filter(|_| self.present.get(row) != Some(&0))
    }

    fn text(&self, row: usize) -> Option<&str> {
        let [from, to] = [self.word(row)?, *self.words.get(row + 1)?].map(|offset| i64::from_ne_bytes(offset) as usize);
        Some(str::from_utf8(self.text.get(from..to)?).ok()?.trim()).filter(|text| !text.is_empty())
    }

    /// The first `rows` words, if no row is null.
    fn all_words(&self, rows: usize) -> Option<impl Iterator<Item = [u8; 8]>> {
        self.words.get(..rows).filter(|_| self.present.is_empty()).map(|words| words.iter().copied())
    }

    fn fill(&self, column: &mut Column, rows: usize) {
        column.clear();
        match (self.kind, self.all_words(rows)) {
            ('i', Some(words)) => column.extend(words.map(i64::from_ne_bytes)),
            ('f', Some(words)) => column.extend(words.map(f64::from_ne_bytes)),
            _ => {
                for row in 0..rows {
                    let value: Option<sigrep::Value<'_>> = match self.kind {
                        'i' => self.word(row).map(|word| i64::from_ne_bytes(word).into()),
                        'f' => self.word(row).map(|word| f64::from_ne_bytes(word).into()),
                        _ => self.text(row).map(Into::into),
                    };
                    match value {
                        Some(value) => column.push(value),
                        None => column.push_empty(),
                    }
                }
            }
        }
    }

    /// Whole numbers are counted with `per_unit` to the unit. An error is for a row, and `first` is the number of row 0.
    fn times(&self, rows: usize, per_unit: NonZeroU32, first: usize) -> Result<TimeColumn, Diagnostic> {
        if let ('i', Some(words)) = (self.kind, self.all_words(rows)) {
            return Ok(TimeColumn::from_ticks(words.map(i64::from_ne_bytes).collect(), per_unit));
        }
        let mut times = TimeColumn::new();
        for row in 0..rows {
            let pushed = match self.kind {
                'i' => self.word(row).map(|_| Ok(())),
                'f' => self.word(row).map(|word| times.push_float(f64::from_ne_bytes(word))),
                _ => self.text(row).map(|text| text.parse::<Time>().map(|time| times.push(time))),
            };
            match pushed {
                Some(Ok(())) => {}
                Some(Err(cause)) => return Err(Diagnostic::new(format!("row {}: the time is {cause}", first + row))),
                None => return Err(Diagnostic::new(format!("row {}: the row has no time", first + row))),
            }
        }
        Ok(times)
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
    fn query(&self) -> PyResult<Query> {
        let query = Query::new(convert::pattern(&self.pattern)?)
            .report(convert::report(&self.report)?)
            .late(if self.skip_late { Late::Skip } else { Late::Error })
            .max_zones(self.max_zones);
        let Some(gap) = &self.max_gap else { return Ok(query) };
        let refusal = |why: String| Error::new_err(format!("max_gap is not a duration: {why}"));
        let gap: Length = gap.parse().map_err(|cause| refusal(format!("it is {cause}")))?;
        if gap.in_unit(&Unit::SECOND) <= Time::ZERO {
            return Err(refusal("it must be more than zero".into()));
        }
        Ok(query.max_gap(gap))
    }

    fn unit(&self) -> PyResult<Option<Unit>> {
        self.time_unit.as_deref().map(convert::unit).transpose()
    }
}

/// A sink that keeps all findings.
fn keep(all: &mut Vec<Findings>) -> impl FnMut(&Findings) -> Result<(), Diagnostic> {
    |findings| {
        all.push(findings.clone());
        Ok(())
    }
}

#[pyfunction]
pub fn columns(pattern: &str, names: Vec<String>) -> PyResult<Vec<usize>> {
    Query::new(convert::pattern(pattern)?).columns(&names).map_err(failure)
}

/// Also returns the style of the file's times, and the notes on how it was read.
#[pyfunction]
pub fn scan_file(
    py: Python<'_>,
    settings: Settings,
    path: PathBuf,
    time: Option<String>,
    by: Option<String>,
) -> PyResult<(Results, &'static str, Vec<String>)> {
    let (query, unit) = (by.into_iter().fold(settings.query()?, Query::by), settings.unit()?);
    let (mut findings, mut notes) = (Vec::new(), Vec::new());
    let scan = || {
        let input = if path.as_os_str() == "-" { Input::stdin() } else { Input::file(path) };
        let input = unit.into_iter().fold(time.into_iter().fold(input, Input::time), Input::time_unit);
        let (mut reader, mut search) = query.open(input.on_note(|note| notes.push(note.to_string())))?;
        if search.key_names().len() > 1 {
            return Err(sigrep::Diagnostic::new("by= takes one column"));
        }
        search.run(&mut reader, keep(&mut findings)).map(|()| search.time_style())
    };
    let style = match py.detach(scan).map_err(failure)? {
        TimeStyle::Calendar => "calendar",
        TimeStyle::Zoned => "zoned",
        TimeStyle::Clock => "clock",
        _ => "number",
    };
    Ok((Results(findings), style, notes))
}

#[pyclass(module = "sigrep._native")]
pub struct Scan {
    search: Search,
    /// The places of the columns that are pushed, with that of any key last.
    places: Vec<usize>,
    columns: Vec<Column>,
    rows: usize,
    findings: Vec<Findings>,
}

#[pymethods]
impl Scan {
    /// `names` are those of all the table's columns. Only the `columns` that the pattern reads are pushed.
    #[new]
    fn new(settings: Settings, mut names: Vec<String>, keyed: bool) -> PyResult<Self> {
        let mut query = settings.query()?;
        if keyed {
            // The rows are in memory already, and so are their keys.
            query = query.by(KEY).max_keys(usize::MAX);
            names.push(KEY.into());
        }
        Ok(Self {
            search: query.start(&names, settings.unit()?.unwrap_or_default()).map_err(failure)?,
            places: query.columns(&names).map_err(failure)?,
            columns: vec![Column::new(); names.len()],
            rows: 0,
            findings: Vec::new(),
        })
    }

    fn push(
        &mut self,
        py: Python<'_>,
        rows: usize,
        time: Array<'_>,
        ticks: NonZeroU32,
        values: Vec<Array<'_>>,
    ) -> PyResult<()> {
        let (time, values) = (time.buffers(), values.iter().map(Array::buffers).collect::<Vec<_>>());
        let push = || {
            let times = time.times(rows, ticks, self.rows)?;
            for (place, buffers) in self.places.iter().zip(&values) {
                buffers.fill(&mut self.columns[*place], rows);
            }
            let mut batch = Batch::new(times, std::mem::take(&mut self.columns));
            let pushed = self.search.push(&mut batch, keep(&mut self.findings));
            self.columns = batch.into_parts().1;
            self.rows += rows;
            pushed
        };
        py.detach(push).map_err(failure)
    }

    fn finish(&mut self, py: Python<'_>, pauses: bool) -> PyResult<()> {
        let (search, sink) = (&mut self.search, keep(&mut self.findings));
        py.detach(|| if pauses { search.pause(sink) } else { search.finish(sink) }).map_err(failure)
    }

    fn take(&mut self) -> Results {
        Results(std::mem::take(&mut self.findings))
    }

    fn snapshot(&mut self) -> PyResult<String> {
        to_json(&self.search.snapshot().map_err(failure)?)
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        self.search.restore(&from_json(snapshot)?).map_err(failure)
    }
}
