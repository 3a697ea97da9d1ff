//! The native part of the Python package. Python's own types are dealt with in Python: here times and options are
//! exact text, tables come as Arrow record batches, and findings go back as the bytes of Arrow buffers.

#![deny(unsafe_code)]

mod arrow;
mod convert;
mod inputs;
mod job;
mod online;
mod results;
mod run;
mod settings;
mod verdicts;

use pyo3::pymodule;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::convert::{Error, LimitError, PatternError, columns_named, seconds};
    #[pymodule_export]
    use super::online::{Matcher, Monitor};
    #[pymodule_export]
    use super::results::{Results, Shape};
    #[pymodule_export]
    use super::run::Run;
    #[pymodule_export]
    use super::verdicts::verdict_pages;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
