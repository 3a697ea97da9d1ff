//! Event traces: untimed monitoring, as the integer-time case of the same pattern language.
//!
//! Event k of a trace occupies [k, k+1). In a pattern, a name is one event of that name, `!a` is one
//! other event, `true` is any one event, `%[2,5]` counts events, and `|||` is shuffle.
//!
//! ```
//! use sigrep::events::{Monitor, Options, Verdict};
//!
//! let files = "(open1 ; read1* ; close1) ||| (open2 ; close2)".parse()?;
//! let mut monitor = Monitor::new(&files, &Options::new())?;
//! assert_eq!(monitor.push("open2")?, Verdict::Pending);
//! assert_eq!(monitor.push("read1")?, Verdict::Violated(2));
//! # Ok::<(), sigrep::Error>(())
//! ```
//!
//! | To | Use | After |
//! |---|---|---|
//! | judge a whole trace as it arrives | [`Monitor`] | Ancona and Ferrando; Maarand and Uustalu |
//! | find every matching factor | [`Matcher`], or [`to_dense`] for [`crate::Matcher`] | Ulus et al. |
//! | build an automaton | [`Automaton`] | Sen and Roşu; Broda et al. |
//! | compare two patterns | [`distinguish`] | Sen and Roşu |
//! | take derivatives by hand | [`Expression`], [`Unsimplified`] | all of them |

mod alphabet;
mod automaton;
mod connected;
mod dense;
mod derive;
mod equivalence;
mod expression;
mod lazy;
mod lower;
mod matcher;
mod minimize;
mod monitor;
mod partial;
mod terms;
mod unsimplified;

pub use alphabet::Options;
pub use automaton::Automaton;
pub use dense::to_dense;
pub use equivalence::{Difference, distinguish};
pub use expression::Expression;
pub(crate) use lazy::{HoldsStates, LazyDfa};
pub use matcher::Matcher;
pub(crate) use matcher::{Factors, Threads};
pub use monitor::Monitor;
pub(crate) use monitor::Position;
pub use unsimplified::Unsimplified;

pub use crate::report::Verdict;
