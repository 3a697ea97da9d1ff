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
//! - A [`Builder`] sets the time unit and the limits, and makes matchers that report [`Span`]s or
//!   [`Alert`]s, or that match a [`MatcherSet`] of patterns. A [`Snapshot`] outlives the process.
//! - [`events`] is the integer-time case: monitors, automata and equivalence for event traces.
//! - [`derivative`] is the paper that the matcher comes from, rule for rule.
//!
//! The library never prints, and no input makes it panic. With default features off, it has no
//! dependency on a command-line or file-format crate.

#![forbid(unsafe_code)]
#![deny(missing_docs)]
// Without the command, some of what the readers and printers call is unused.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

#[doc(hidden)]
#[path = "bindings/mod.rs"]
pub mod __bindings;
#[cfg(feature = "cli")]
mod cli;
mod codec;
mod engine;
mod error;
pub mod events;
mod matcher;
mod pattern;
#[cfg(feature = "cli")]
mod plot;
#[cfg(feature = "input")]
mod read;
mod report;
mod search;
mod snapshot;
mod text;
mod time;
#[cfg(feature = "cli")]
mod write;
mod zone;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/embedding.md")]
mod manual {}

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main as __main;
pub use engine::derivative;
pub use error::Error;
pub use matcher::{Builder, Matcher, MatcherSet};
pub use pattern::{Pattern, PatternError, PatternErrorKind, Value};
pub use report::{Alert, Finding, Span, Tagged};
pub use snapshot::Snapshot;
pub use time::{Time, TimeError, Unit};
pub use zone::{Interval, MatchSet, Zone};
