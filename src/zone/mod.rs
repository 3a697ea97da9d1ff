//! The algebra of sets of periods.
//!
//! A *period* is a pair of times, a begin and a later end. A *zone* is a convex set of periods, given by an
//! interval each for the begin, the end and the duration. Every match set is a finite union of zones.
//!
//! The algebra is written once, on [`RawInterval`] and [`RawZone`], for any type of [`Bound`]: the engines
//! run it on machine integers. The public [`Interval`], [`Zone`] and [`MatchSet`] run it on exact times.

mod algebra;
mod bound;
mod budget;
mod interval;
mod match_set;
mod packed;
mod public_zone;
mod raw_interval;
mod raw_zone;
mod reservation;
mod time_set;
mod timebase;

pub(crate) use algebra::{Algebra, drop_dominated, sort_by_begin, sort_by_end};
pub(crate) use bound::{Bound, Exact, NARROW_RANGE};
pub(crate) use budget::Budget;
pub use interval::Interval;
pub(crate) use interval::bounds;
pub use match_set::MatchSet;
pub(crate) use packed::{Packed, Packer, Unpacker};
pub use public_zone::Zone;
pub(crate) use raw_interval::{RawInterval, Window};
pub(crate) use raw_zone::RawZone;
pub(crate) use reservation::Reservation;
pub(crate) use time_set::TimeSet;
pub(crate) use timebase::Timebase;

#[cfg(test)]
mod tests;
