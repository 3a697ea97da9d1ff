//! The native part of the Python package. Python's own types are dealt with in Python: here times
//! are exact text, and columns are the bytes of Arrow buffers.

#![forbid(unsafe_code)]

mod convert;
mod online;
mod results;
mod scan;

use pyo3::pymodule;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::convert::{Error, LimitError, PatternError};
    #[pymodule_export]
    use super::online::{Matcher, Monitor};
    #[pymodule_export]
    use super::results::Results;
    #[pymodule_export]
    use super::scan::{Scan, columns, scan_file};
}
