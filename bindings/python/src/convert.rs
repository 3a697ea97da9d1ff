//! Arguments from text, and errors as exceptions.

use std::fmt::Display;
use std::str::FromStr;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyString;
use sigrep::{Diagnostic, Length, Pattern, Query, Setting, Snapshot, Unit};

pyo3::create_exception!(sigrep, Error, PyValueError, "The input or a call is at fault.");
pyo3::create_exception!(sigrep, PatternError, Error, "The pattern is at fault. The message points at the place.");
pyo3::create_exception!(sigrep, LimitError, Error, "A limit on zones, states or memory was hit.");

/// The options that take no value.
const FLAGS: [&str; 8] = ["rows", "events", "stamp", "unique-times", "each", "zones", "update-patterns", "finish"];

/// Options that a message names together, as Python's arguments, so that advice can be pasted.
pub fn as_arguments(settings: &[Setting]) -> String {
    let argument = |setting: &Setting| {
        let name = match setting.option() {
            "from" => "start".into(),
            "to" => "end".into(),
            option => option.replace('-', "_"),
        };
        match setting.value() {
            _ if setting.is_subject() => name,
            _ if FLAGS.contains(&setting.option()) => format!("{name}=True"),
            Some(value) => format!("{name}={}", Python::attach(|py| format!("{:?}", PyString::new(py, value)))),
            None => format!("{name}="),
        }
    };
    settings.iter().map(argument).collect::<Vec<_>>().join(", ")
}

pub fn failure(error: impl Into<Diagnostic>) -> PyErr {
    use sigrep::Error::{Pattern, TooManyStates, TooManyZones, TooMuchMemory};
    let error = error.into();
    let message = error.spelled(as_arguments);
    match (error.io_kind(), error.cause()) {
        (Some(kind), _) => std::io::Error::new(kind, message).into(),
        (_, Some(Pattern(_))) => PatternError::new_err(message),
        (_, Some(TooManyZones { .. } | TooManyStates { .. } | TooMuchMemory { .. })) => LimitError::new_err(message),
        _ => Error::new_err(message),
    }
}

pub fn pattern(text: &str) -> PyResult<Pattern> {
    text.parse::<Pattern>().map_err(failure)
}

/// The value of an argument with this name.
pub fn parsed<T: FromStr<Err: Display>>(name: &str, text: &str) -> Result<T, Diagnostic> {
    text.parse().map_err(|cause| Diagnostic::new(format!("{name} cannot be '{}': {cause}", sigrep::printable(text))))
}

/// What `text` stands for among the `choices` of an argument.
pub fn chosen<T: Copy>(name: &str, text: &str, choices: &[(&str, T)]) -> Result<T, Diagnostic> {
    let refusal = || {
        let names: Vec<_> = choices.iter().map(|(own, _)| format!("'{own}'")).collect();
        Diagnostic::new(format!("{name} is one of {}", names.join(", ")))
    };
    choices.iter().find(|(own, _)| *own == text).map(|(_, choice)| *choice).ok_or_else(refusal)
}

/// The places of the columns that an option lists, in the order of `names`.
#[pyfunction]
pub fn columns_named(list: &str, names: Vec<String>) -> PyResult<Vec<usize>> {
    Query::new(pattern("true")?).by(list).columns(&names).map_err(failure)
}

/// A duration in seconds, as exact text.
#[pyfunction]
pub fn seconds(length: &str) -> PyResult<String> {
    Ok(parsed::<Length>("a duration", length).map_err(failure)?.in_unit(&Unit::SECOND).to_string())
}

pub fn to_json(snapshot: &Snapshot) -> Result<String, Diagnostic> {
    serde_json::to_string(snapshot).map_err(|error| Diagnostic::new(error.to_string()))
}

pub fn from_json(json: &str) -> Result<Snapshot, Diagnostic> {
    serde_json::from_str(json).map_err(|_| sigrep::Error::SnapshotDamaged.into())
}
