//! Judgements as fields, and as the pages that `sigrep check` writes.

use pyo3::prelude::*;
use sigrep::Detail;
use sigrep::check::{Judgement, Summary};

use crate::results::{Part, Results};

pub const COLUMNS: [&str; 5] = ["requirement", "verdict", "margin", "time", "reason"];

/// The field with this index among the [`COLUMNS`].
pub fn field(judgement: &Judgement, index: usize) -> Detail {
    let text = |text: &str| Detail::Text(text.into());
    match index {
        0 => text(judgement.requirement()),
        1 => text(judgement.verdict().name()),
        2 => judgement.margin().map(Detail::Float).unwrap_or_default(),
        3 => judgement.time().cloned().map(Detail::Time).unwrap_or_default(),
        _ => judgement.reason().map(text).unwrap_or_default(),
    }
}

/// The JUnit XML, the HTML and the text of some runs, each of which has a name.
#[pyfunction]
pub fn verdict_pages(runs: Vec<(String, PyRef<'_, Results>)>) -> Option<[String; 3]> {
    let mut summary = Summary::new(runs.first()?.1.shape.requirements.as_ref()?);
    for (name, results) in &runs {
        summary.add(name, Ok(results.parts.iter().filter_map(Part::judgement).cloned().collect()));
    }
    Some([summary.junit(), summary.html(), summary.text(false)])
}
