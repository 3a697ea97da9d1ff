//! grep for signals: finds every period of a signal that matches a timed regular expression,
//! exactly, while the signal is still arriving.
//!
//! A [`Pattern`] says what to look for. A [`Matcher`] takes the signal piece by piece, and returns
//! the matches that each piece completes as [`Zone`]s: bounds on their begin, end and duration.
//!
//! ```
//! use sigrep::{Matcher, Pattern};
//!
//! let pattern: Pattern = "(p ; q)%[4,7]".parse()?;
//! let mut matcher = Matcher::new(&pattern, &["p", "q"])?; // the order in which values are pushed
//! matcher.push_segment(0..3, &[true, false])?;
//! for zone in matcher.push_segment(3..8, &[true, true])? {
//!     assert!(zone.contains(2, 7));
//!     println!("{zone}"); // begin [0, 4]  end [4, 8]  duration [4, 7]
//! }
//! # Ok::<(), sigrep::Error>(())
//! ```
//!
//! - [`Time`] is an exact rational, and [`Value`] a Boolean, a number, text or unknown.
//! - A [`Builder`] sets the time unit and the limits, and makes matchers that report [`Match`]es, [`Span`]s or
//!   [`Alert`]s, or that match a [`MatcherSet`] of patterns. A [`Snapshot`] outlives the process.
//! - A [`Query`] does what the command does, with keys and the rules for rows. Its [`Search`] takes a [`Batch`]
//!   of columns at a time. With the feature `input`, it reads them from an `Input`, which is a file or any stream,
//!   and a `Writer` or a `Plot` shows the findings.
//! - With that feature, `check` judges requirements on a run, with verdicts and margins.
//! - [`Interval`], [`Zone`] and [`MatchSet`] are the algebra that matching is made of.
//! - [`events`] is the integer-time case: monitors, automata and equivalence for event traces.
//! - [`derivative`] is the paper that the matcher comes from, rule for rule.
//!
//! The library never prints, and no input makes it panic. With default features off, it has no
//! dependency on a command-line or file-format crate.

#![forbid(unsafe_code)]
#![deny(missing_docs)]
// A feature cannot choose this, since programs that turn the default features off must keep the standard library.
#![cfg_attr(target_os = "none", no_std)]
#![cfg_attr(
    target_os = "none",
    allow(dead_code, unused_imports, reason = "much of the pipeline serves only a `Search`")
)]

#[cfg_attr(target_os = "none", macro_use)]
extern crate alloc;

mod batch;
mod changes;
#[cfg(feature = "input")]
pub mod check;
mod describe;
mod diagnostic;
mod engine;
mod error;
mod eval;
#[cfg(not(target_os = "none"))]
pub mod events;
#[cfg(feature = "input")]
mod explain;
#[cfg(feature = "input")]
mod find;
mod history;
mod matcher;
mod message;
#[cfg(feature = "input")]
mod parallel;
mod pattern;
#[cfg(feature = "input")]
mod pattern_files;
mod pipeline;
#[cfg(feature = "input")]
mod plot;
mod prelude;
#[cfg(feature = "input")]
mod read;
mod report;
mod run;
#[cfg(not(target_os = "none"))]
mod search;
mod sorting;
mod stack;
mod state;
mod text;
mod time;
#[cfg(not(target_os = "none"))]
mod timeline;
mod update;
#[cfg(feature = "input")]
mod why;
#[cfg(feature = "input")]
mod write;
mod zone;

#[cfg(all(doctest, feature = "input"))]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
mod manual {}

pub use batch::{Bad, Batch, Clock, Column, Late, TimeColumn};
pub use diagnostic::{Diagnostic, DiagnosticKind, Note};
pub use engine::derivative;
pub use error::Error;
pub use matcher::{Builder, Matcher, MatcherSet};
pub use message::Setting;
pub use pattern::{Pattern, PatternError, PatternErrorKind, Value};
#[cfg(feature = "input")]
pub use plot::Plot;
#[cfg(feature = "input")]
pub use read::{DecimalMark, Empty, Input, InputFormat, Inspection, Reader};
pub use report::{Alert, AnyFinding, Detail, Finding, Findings, Match, Report, Row, Span, Summary, Tagged, Transition};
pub use run::Engine;
#[cfg(not(target_os = "none"))]
pub use search::{Query, Search, WallClock};
pub use state::Snapshot;
pub use text::printable;
pub use time::{Length, Time, TimeError, TimeStyle, Unit};
#[cfg(feature = "input")]
pub use why::Why;
#[cfg(feature = "input")]
pub use write::{OutputFormat, Writer};
pub use zone::{Interval, MatchSet, Zone};
