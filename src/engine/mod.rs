//! The three algorithms that turn changes of conditions into zones. All find the same matches.
//!
//! [`derivative`] is the paper, rule for rule. [`online`] is the same derivative, compiled, and is the one in everyday
//! use. [`offline`] is the earlier batch algorithm, which shares no step with them.
//!
//! [`chains`] is a fast way to the online engine's matches in many segments at once, and [`words`] to the rows with
//! which they end. For a pattern that has `first`, [`captures`] keeps a state of the online engine for each value.

pub(crate) mod captures;
pub(crate) mod chains;
pub mod derivative;
pub(crate) mod offline;
pub(crate) mod online;
pub(crate) mod words;
