//! The regular expression after `=~`. Targets with no operating system refuse it, since the regex crate would fill
//! their flash.

use core::hash::{Hash, Hasher};

use super::PatternErrorKind;
use crate::prelude::*;

/// A regular expression to be found in text.
#[derive(Clone, Debug)]
pub(crate) struct TextSearch(
    #[cfg(not(target_os = "none"))] regex::Regex,
    #[cfg(target_os = "none")] core::convert::Infallible,
);

/// Why a text is not taken as a regular expression: the kind of the error, its message and its help.
type Refusal = (PatternErrorKind, String, &'static str);

#[cfg(not(target_os = "none"))]
impl TextSearch {
    /// The limits, in bytes, on the compiled expression, which are tried in turn. A search takes time in proportion to
    /// the compiled size and the length of the text.
    const SIZES: [usize; 3] = [16 << 10, 256 << 10, 4 << 20];

    /// Compiles `text`. Also returns the least of the `SIZES` that the compiled expression fits.
    pub fn new(text: &str) -> Result<(Self, usize), Refusal> {
        for size in Self::SIZES {
            match regex::RegexBuilder::new(text).size_limit(size).dfa_size_limit(size).build() {
                Ok(regex) => return Ok((Self(regex), size)),
                Err(regex::Error::CompiledTooBig(_)) => {}
                Err(error) => {
                    let error = error.to_string();
                    let cause = error.lines().last().unwrap_or_default().trim_start_matches("error: ");
                    let message = format!("this is not a regular expression: {}", crate::text::printable(cause));
                    let help =
                        r"the syntax is that of Rust's regex crate; `\` takes away the meaning of a sign such as `(`";
                    return Err((PatternErrorKind::Syntax, message, help));
                }
            }
        }
        let message = format!("the regular expression passes the size limit of {} MiB", Self::SIZES[2] >> 20);
        Err((PatternErrorKind::Limit, message, r"use smaller counts, or classes such as `[a-z0-9_]` in place of `\w`"))
    }

    pub fn as_str(&self) -> &str {
        self.0.as_str()
    }

    pub(super) fn is_match(&self, text: &str) -> bool {
        self.0.is_match(text)
    }
}

#[cfg(target_os = "none")]
impl TextSearch {
    pub fn new(_: &str) -> Result<(Self, usize), Refusal> {
        let message = "regular expressions need a target with an operating system";
        Err((PatternErrorKind::Unsupported, message.into(), "compare the text with `==` or `in`"))
    }

    pub fn as_str(&self) -> &str {
        match self.0 {}
    }

    pub(super) fn is_match(&self, _: &str) -> bool {
        match self.0 {}
    }
}

impl PartialEq for TextSearch {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Eq for TextSearch {}

impl Hash for TextSearch {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.as_str().hash(state);
    }
}
