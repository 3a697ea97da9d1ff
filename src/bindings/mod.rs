//! What the C and Python bindings in this repository need beyond the public interface. They are
//! built against the very same version of the crate, and nothing here is promised to anyone else.

#[cfg(feature = "input")]
mod results;
#[cfg(feature = "input")]
mod scan;

#[cfg(feature = "input")]
pub use {
    crate::read::{Fault, Late, Options, TimeStyle as Style},
    crate::report::Report,
    results::Results,
    scan::{Cells, Columns, Numbers, Scan},
};

use crate::pattern::Pattern;
use crate::search::{Query, Settings};
use crate::time::Unit;

/// Whether `pattern` has a duration that is not a whole number of `unit`.
pub fn has_fractional_bounds(pattern: &Pattern, unit: &Unit) -> bool {
    let settings = Settings { unit: unit.clone(), ..Settings::default() };
    Query::new(std::slice::from_ref(pattern), settings).is_ok_and(|query| query.scale() != Some(1))
}
