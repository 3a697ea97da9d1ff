//! Arguments from text, and errors as exceptions.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use sigrep::{Diagnostic, Pattern, Report, Snapshot, Unit};

pyo3::create_exception!(sigrep, Error, PyValueError, "The input or a call is at fault.");
pyo3::create_exception!(sigrep, PatternError, Error, "The pattern is at fault. The message points at the place.");
pyo3::create_exception!(sigrep, LimitError, Error, "A limit on zones or states was hit.");

pub fn failure(error: impl Into<Diagnostic>) -> PyErr {
    let error = error.into();
    match (error.io_kind(), error.cause()) {
        (Some(kind), _) => std::io::Error::new(kind, error.to_string()).into(),
        (_, Some(sigrep::Error::Pattern(_))) => PatternError::new_err(error.to_string()),
        (_, Some(sigrep::Error::TooManyZones { .. } | sigrep::Error::TooManyStates { .. })) => {
            LimitError::new_err(error.to_string())
        }
        _ => Error::new_err(error.to_string()),
    }
}

pub fn pattern(text: &str) -> PyResult<Pattern> {
    text.parse::<Pattern>().map_err(failure)
}

pub fn unit(text: &str) -> PyResult<Unit> {
    text.parse().map_err(|cause| Error::new_err(format!("the time unit is {cause}")))
}

pub fn time(text: &str) -> PyResult<sigrep::Time> {
    text.parse().map_err(|cause| Error::new_err(format!("the time is {cause}")))
}

pub fn report(name: &str) -> PyResult<Report> {
    let known = [Report::Zones, Report::Spans, Report::Alerts].into_iter().find(|report| report.name() == name);
    known.ok_or_else(|| Error::new_err("the report is 'zones', 'spans' or 'alerts'"))
}

pub fn to_json(snapshot: &Snapshot) -> PyResult<String> {
    serde_json::to_string(snapshot).map_err(|error| Error::new_err(error.to_string()))
}

pub fn from_json(json: &str) -> PyResult<Snapshot> {
    serde_json::from_str(json).map_err(|_| failure(sigrep::Error::SnapshotDamaged))
}
