//! Patterns on keys: the engines with their ticks, their deadlines and the order in which they take turns.

mod captured;
mod compiled;
mod deferred;
mod engines;
mod findings;
mod fixed;
mod interleave;
mod islands;
mod look_ahead;
mod recent;
mod runs;
mod saving;
mod single;
mod skipping;
mod store;
mod widths;
mod windows;

#[cfg(feature = "input")]
pub(crate) use compiled::CompiledPattern;
pub use compiled::Engine;
pub(crate) use compiled::{Compiled, DEFAULT_MAX_MEMORY, EngineSettings, Pace, scale_for};
pub(crate) use deferred::Deferred;
pub(crate) use engines::Engines;
pub(crate) use fixed::FixedEngines;
pub(crate) use interleave::MAX_INTERLEAVED;
pub(crate) use saving::KeyRuns;
pub(crate) use single::Due;
