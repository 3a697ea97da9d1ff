//! What is said of one requirement on one signal.

use std::fmt;
use std::sync::Arc;

use crate::batch::key_parts;
use crate::report::Detail;
use crate::time::Time;

/// Whether a run met a requirement. The worse of two verdicts is the greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The run put it to the test, and it held.
    Pass,
    /// Its trigger or its premise never came.
    Untested,
    /// A value that it depends on was unknown, or the signal was too short.
    Inconclusive,
    /// It was violated.
    Fail,
}

impl Verdict {
    pub(super) const ALL: [Self; 4] = [Self::Pass, Self::Fail, Self::Inconclusive, Self::Untested];

    /// The name in lower case, as the command prints it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Untested => "untested",
            Self::Inconclusive => "inconclusive",
            Self::Fail => "fail",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The verdict of one requirement on one input and key, with its margin and its reason.
#[derive(Clone, Debug, PartialEq)]
pub struct Judgement {
    /// The index of the requirement in its file, and its name.
    pub(super) index: usize,
    pub(super) requirement: Arc<str>,
    /// The key, and the names that its columns have in the output.
    pub(super) key: Option<Arc<str>>,
    pub(super) key_columns: Arc<[String]>,
    pub(super) verdict: Verdict,
    pub(super) margin: Option<f64>,
    /// The time, and its text in the notation of the input.
    pub(super) time: Option<(Time, String)>,
    pub(super) reason: Option<String>,
    pub(super) help: Vec<String>,
    pub(super) picture: Option<String>,
}

impl Judgement {
    /// The name of the requirement.
    pub fn requirement(&self) -> &str {
        &self.requirement
    }

    /// The value of each column of the key. There are none without keys, or if the input has no rows.
    pub fn key_parts(&self) -> Vec<String> {
        match &self.key {
            Some(key) if self.key_columns.len() > 1 => key_parts(key),
            key => key.iter().map(|key| key.to_string()).collect(),
        }
    }

    /// Whether the run met the requirement.
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// How far the values could move before the verdict turned, which is STL's robustness. There is no margin if it
    /// would be infinite, nor for `never` and `sometime`.
    pub fn margin(&self) -> Option<f64> {
        self.margin
    }

    /// When the requirement was first false, or else unknown, if it failed or is inconclusive.
    pub fn time(&self) -> Option<&Time> {
        self.time.as_ref().map(|(time, _)| time)
    }

    /// Why it did not pass, for people. The wording may change.
    pub fn reason(&self) -> Option<&str> {
        self.reason.as_deref()
    }

    /// What would settle a verdict that is inconclusive or untested, one way to a line.
    pub fn help(&self) -> impl Iterator<Item = &str> {
        self.help.iter().map(String::as_str)
    }

    /// An SVG of the values around the moment that decided, if [pictures](super::Requirements::pictures) were asked for.
    pub fn picture(&self) -> Option<&str> {
        self.picture.as_deref()
    }

    pub(super) fn margin_text(&self) -> String {
        self.margin.map(|margin| Detail::number(margin).to_string()).unwrap_or_default()
    }

    pub(super) fn time_text(&self) -> &str {
        self.time.as_ref().map_or("", |(_, text)| text)
    }

    /// The name of the `run`, followed by the key.
    pub(super) fn subject(&self, run: &str) -> String {
        [run.into()].into_iter().chain(self.key_parts()).collect::<Vec<_>>().join(" ")
    }
}
