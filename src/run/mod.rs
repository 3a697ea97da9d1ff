//! Patterns on keys: the engines with their ticks, their deadlines and the order in which they take turns.

mod compiled;
mod deferred;
mod engines;
mod interleave;
mod look_ahead;
mod runs;
mod single;
mod store;

pub use compiled::Engine;
pub(crate) use compiled::{Compiled, CompiledPattern, DEFAULT_MAX_MEMORY, EngineSettings, scale_for};
pub(crate) use deferred::DeferredEngines;
pub(crate) use engines::Engines;
pub(crate) use runs::Runs;
pub(crate) use single::{Context, Run};
