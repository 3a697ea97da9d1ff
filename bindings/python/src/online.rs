//! The matcher and the monitor, which take one piece of input at a time.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyString};
use sigrep::events::{self, Verdict};
use sigrep::{Alert, Builder, Report, Span, Value, Zone};

use crate::convert::{self, failure, from_json, time, to_json};

/// The exact times of a finding, and for a zone which of them are closed.
type Row = (Vec<String>, Vec<bool>);

trait ToRow {
    fn row(&self) -> Row;
}

impl ToRow for Zone {
    fn row(&self) -> Row {
        let intervals = [self.begin(), self.end(), self.duration()].into_iter();
        intervals
            .flat_map(|i| [(i.min().to_string(), i.includes_min()), (i.max().to_string(), i.includes_max())])
            .unzip()
    }
}

impl ToRow for Span {
    fn row(&self) -> Row {
        (vec![self.begin().to_string(), self.end().to_string()], Vec::new())
    }
}

impl ToRow for Alert {
    fn row(&self) -> Row {
        (vec![self.time().to_string()], Vec::new())
    }
}

fn rows(findings: Result<&[impl ToRow], sigrep::Error>) -> PyResult<Vec<Row>> {
    Ok(findings.map_err(failure)?.iter().map(ToRow::row).collect())
}

fn value(object: &Bound<'_, PyAny>) -> PyResult<Value<'static>> {
    if object.is_none() {
        Ok(Value::Unknown)
    } else if object.is_instance_of::<PyInt>() {
        object
            .extract()
            .map(Value::Int)
            .or_else(|_| object.call_method1("__format__", ("#x",))?.extract::<String>().map(Value::from))
    } else if object.is_instance_of::<PyFloat>() {
        object.extract().map(Value::Float)
    } else if object.is_instance_of::<PyString>() {
        object.extract::<String>().map(Value::from)
    } else {
        Err(PyTypeError::new_err(format!(
            "a value is a bool, a number, a str or None, not {}",
            object.get_type().name()?
        )))
    }
}

fn values(objects: &[Bound<'_, PyAny>]) -> PyResult<Vec<Value<'static>>> {
    objects.iter().map(value).collect()
}

enum Engine {
    Zones(sigrep::Matcher<Zone>),
    Spans(sigrep::Matcher<Span>),
    Alerts(sigrep::Matcher<Alert>),
}

macro_rules! on_engine {
    ($engine:expr, $inner:ident => $body:expr) => {
        match $engine {
            Engine::Zones($inner) => $body,
            Engine::Spans($inner) => $body,
            Engine::Alerts($inner) => $body,
        }
    };
}

#[pyclass(module = "sigrep._native")]
pub struct Matcher(Engine);

#[pymethods]
impl Matcher {
    #[new]
    fn new(pattern: &str, names: Vec<String>, report: &str, unit: &str, max_zones: usize) -> PyResult<Self> {
        let (pattern, names): (_, Vec<&str>) = (convert::pattern(pattern)?, names.iter().map(String::as_str).collect());
        let builder = Builder::new().time_unit(convert::unit(unit)?).max_zones(max_zones);
        let engine = match convert::report(report)? {
            Report::Spans => builder.build(&pattern, &names).map(Engine::Spans),
            Report::Alerts => builder.build(&pattern, &names).map(Engine::Alerts),
            _ => builder.build(&pattern, &names).map(Engine::Zones),
        };
        engine.map(Self).map_err(failure)
    }

    fn push_segment(&mut self, start: &str, end: &str, objects: Vec<Bound<'_, PyAny>>) -> PyResult<Vec<Row>> {
        on_engine!(&mut self.0, inner => rows(inner.push_segment(time(start)?..time(end)?, &values(&objects)?)))
    }

    fn push_sample(&mut self, at: &str, objects: Vec<Bound<'_, PyAny>>) -> PyResult<Vec<Row>> {
        on_engine!(&mut self.0, inner => rows(inner.push_sample(time(at)?, &values(&objects)?)))
    }

    fn finish(&mut self) -> PyResult<Vec<Row>> {
        on_engine!(&mut self.0, inner => rows(inner.finish()))
    }

    fn reset(&mut self) {
        on_engine!(&mut self.0, inner => inner.reset());
    }

    fn snapshot(&self) -> PyResult<String> {
        to_json(&on_engine!(&self.0, inner => inner.snapshot()).map_err(failure)?)
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        on_engine!(&mut self.0, inner => inner.restore(&from_json(snapshot)?)).map_err(failure)
    }
}

#[pyclass(module = "sigrep._native")]
pub struct Monitor(events::Monitor);

#[pymethods]
impl Monitor {
    #[new]
    fn new(
        pattern: &str,
        alphabet: Option<Vec<String>>,
        independent: Vec<(String, String)>,
        rank: Option<usize>,
        max_states: usize,
    ) -> PyResult<Self> {
        let options = independent
            .iter()
            .fold(events::Options::new().max_states(max_states), |options, (a, b)| options.independent(a, b));
        let options =
            rank.into_iter().fold(alphabet.into_iter().fold(options, events::Options::alphabet), events::Options::rank);
        events::Monitor::new(&convert::pattern(pattern)?, &options).map(Self).map_err(failure)
    }

    fn push(&mut self, event: &str) -> PyResult<()> {
        self.0.push(event).map(drop).map_err(failure)
    }

    /// Whether the trace is accepted, the event that violated the pattern, and whether that is prompt.
    fn verdict(&self) -> (bool, Option<u64>, bool) {
        let verdict = self.0.verdict();
        (
            verdict == Verdict::Accepted,
            if let Verdict::Violated(event) = verdict { Some(event) } else { None },
            self.0.is_prompt(),
        )
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn snapshot(&self) -> PyResult<String> {
        to_json(&self.0.snapshot().map_err(failure)?)
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        self.0.restore(&from_json(snapshot)?).map_err(failure)
    }
}
