//! The matcher and the monitor, which take one piece of input at a time.

use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::{PyFloat, PyInt, PyString};
use sigrep::events::{self, Verdict};
use sigrep::{AnyFinding, Builder, Detail, MatcherSet, Report, Tagged, Time, Value};

use crate::convert::{self, Error, failure, from_json, parsed, to_json};
use crate::settings;

/// A finding: the name of its pattern, its exact times, which of a zone's are closed or whether a signal rises, and its
/// details. Each of those has its name, its kind and its text.
type Row = (String, Vec<String>, Vec<bool>, Vec<(String, &'static str, String)>);

/// The times and the flags of a finding.
fn fields(finding: &AnyFinding) -> (Vec<Time>, Vec<bool>) {
    match finding {
        AnyFinding::Zone(zone) => {
            let intervals = [zone.begin(), zone.end(), zone.duration()];
            let times = intervals.iter().flat_map(|own| [own.min(), own.max()]).cloned().collect();
            (times, intervals.iter().flat_map(|own| [own.includes_min(), own.includes_max()]).collect())
        }
        AnyFinding::Span(span) => (vec![span.begin().clone(), span.end().clone()], Vec::new()),
        AnyFinding::Match(found) => (vec![found.begin().clone(), found.end().clone(), found.duration()], Vec::new()),
        AnyFinding::Alert(alert) => (vec![alert.time().clone()], Vec::new()),
        AnyFinding::Transition(transition) => (vec![transition.time().clone()], vec![transition.matched()]),
        _ => unreachable!("a matcher has no other findings"),
    }
}

pub fn kind(detail: &Detail) -> &'static str {
    match detail {
        Detail::Empty => "empty",
        Detail::Time(_) => "time",
        Detail::Duration(_) => "duration",
        Detail::Int(_) => "int",
        Detail::Float(_) => "float",
        _ => "text",
    }
}

fn rows(findings: Result<&[Tagged<AnyFinding>], sigrep::Error>) -> PyResult<Vec<Row>> {
    let row = |Tagged { name, finding, .. }: &Tagged<AnyFinding>| {
        let spelled = |(name, own): (&str, &Detail)| (name.into(), kind(own), own.to_string());
        let details = match finding {
            AnyFinding::Match(found) => found.details().map(spelled).collect(),
            AnyFinding::Alert(alert) => alert.details().map(spelled).collect(),
            AnyFinding::Transition(transition) => transition.details().map(spelled).collect(),
            _ => Vec::new(),
        };
        let (times, flags) = fields(finding);
        (name.to_string(), times.iter().map(ToString::to_string).collect(), flags, details)
    };
    Ok(findings.map_err(failure)?.iter().map(row).collect())
}

fn time(text: &str) -> PyResult<Time> {
    parsed("a time", text).map_err(failure)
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

#[pyclass(module = "sigrep._native")]
pub struct Matcher(MatcherSet<AnyFinding>);

#[pymethods]
impl Matcher {
    /// `details` are the measures and the filters. `limits` are the most zones, and any most bytes.
    #[new]
    fn new(
        patterns: Vec<(String, String)>,
        names: Vec<String>,
        report: &str,
        details: [Vec<String>; 2],
        unit: &str,
        zone: Option<String>,
        limits: (usize, Option<usize>),
    ) -> PyResult<Self> {
        let patterns =
            patterns.iter().map(|(name, text)| Ok((&**name, convert::pattern(text)?))).collect::<PyResult<Vec<_>>>()?;
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let builder = Builder::new().time_unit(parsed("time_unit", unit).map_err(failure)?).max_zones(limits.0);
        let builder = limits.1.into_iter().fold(zone.into_iter().fold(builder, Builder::zone), Builder::max_memory);
        let [measures, filters] = details;
        let builder = measures.iter().try_fold(builder, |builder, text| builder.measure(text)).map_err(failure)?;
        let builder = filters.iter().try_fold(builder, |builder, text| builder.filter(text)).map_err(failure)?;
        match settings::report(report).map_err(failure)? {
            Report::Rows => Err(Error::new_err("a Matcher keeps no rows to give back; use sigrep.find")),
            report => builder.report(report).build_set(&patterns, &names).map(Self).map_err(failure),
        }
    }

    fn push_segment(&mut self, start: &str, end: &str, objects: Vec<Bound<'_, PyAny>>) -> PyResult<Vec<Row>> {
        rows(self.0.push_segment(time(start)?..time(end)?, &values(&objects)?))
    }

    fn push_sample(&mut self, at: &str, objects: Vec<Bound<'_, PyAny>>) -> PyResult<Vec<Row>> {
        rows(self.0.push_sample(time(at)?, &values(&objects)?))
    }

    fn advance_to(&mut self, at: &str) -> PyResult<Vec<Row>> {
        rows(self.0.advance_to(time(at)?))
    }

    fn next_deadline(&mut self) -> Option<String> {
        self.0.next_deadline().as_ref().map(ToString::to_string)
    }

    fn finish(&mut self) -> PyResult<Vec<Row>> {
        rows(self.0.finish())
    }

    fn reset(&mut self) {
        self.0.reset();
    }

    fn snapshot(&self) -> PyResult<String> {
        to_json(&self.0.snapshot().map_err(failure)?).map_err(failure)
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        self.0.restore(&from_json(snapshot).map_err(failure)?).map_err(failure)
    }

    fn update_patterns(&mut self, snapshot: &str) -> PyResult<Vec<Row>> {
        rows(self.0.update_patterns(&from_json(snapshot).map_err(failure)?))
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
        to_json(&self.0.snapshot().map_err(failure)?).map_err(failure)
    }

    fn restore(&mut self, snapshot: &str) -> PyResult<()> {
        self.0.restore(&from_json(snapshot).map_err(failure)?).map_err(failure)
    }
}
