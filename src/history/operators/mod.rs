//! The operators on time. Each is in one file, for signals and for rows alike.

mod ago;
mod counts;
mod during;
mod extreme;
mod fresh;
mod latest;
mod linger;
mod mean;
mod operator;
mod sum;
mod window;
mod within;

use core::cmp::Ordering;

use super::tick::Tick;
use crate::eval::{Decimal, OperatorKind, OverTime, Spread};
use crate::pattern::expression::Recall;
use crate::prelude::*;
use crate::run::EngineSettings;
pub(super) use during::calendar_range;
use operator::{Axis, keyed};
pub(super) use operator::{KeyedOperator, Operand};

/// The operator of this kind, for times with `scale` ticks to the unit. There is none if its length does not fit those.
pub(super) fn operator<T: Tick>(
    kind: &OperatorKind,
    settings: &EngineSettings,
    scale: i64,
) -> Option<Box<dyn KeyedOperator<T>>> {
    let (axis, scale) = match (settings.on_rows, kind.counts_rows) {
        (false, _) => (Axis::Signal { asks_for_rows: kind.is_at_rows() }, scale),
        (true, false) => (Axis::RowTimes, scale),
        (true, true) => (Axis::RowNumbers, 1),
    };
    let given = kind.length.as_ref().map_or(Some(None), |length| T::from_time(length, scale).map(Some))?;
    let length = given.clone().unwrap_or_default();
    Some(match &kind.function {
        OverTime::Recall(Recall::Hold) => keyed(latest::Hold, axis, scale),
        OverTime::Recall(Recall::Previous) => keyed(latest::Previous, axis, scale),
        OverTime::Recall(Recall::OddChanges) => keyed(latest::OddChanges, axis, scale),
        OverTime::Recall(Recall::Ago) => keyed(ago::Ago::new(length), axis, scale),
        OverTime::Recall(Recall::Fresh) => keyed(fresh::Fresh { length }, axis, scale),
        OverTime::Recall(Recall::MovingMin) => keyed(extreme::Extreme::new(length, Ordering::Less, axis), axis, scale),
        OverTime::Recall(Recall::MovingMax) => {
            keyed(extreme::Extreme::new(length, Ordering::Greater, axis), axis, scale)
        }
        OverTime::Recall(Recall::MovingMean) => {
            keyed(mean::Moving::<T, Decimal<T::Sum>>::new(length, axis), axis, scale)
        }
        OverTime::Recall(Recall::MovingStd) => {
            keyed(mean::Moving::<T, Decimal<Spread<T::Sum>>>::new(length, axis), axis, scale)
        }
        OverTime::Recall(recall @ (Recall::MovingSum | Recall::MovingIncrease)) => {
            keyed(sum::Sum { length, axis, of_gains: *recall == Recall::MovingIncrease }, axis, scale)
        }
        OverTime::Recall(Recall::MovingDistinct) => keyed(counts::Distinct { length, axis }, axis, scale),
        OverTime::Recall(Recall::MovingCount) => keyed(counts::Count { length, axis }, axis, scale),
        OverTime::Recall(Recall::Rose) => keyed(latest::Edge::ROSE, axis, scale),
        OverTime::Recall(Recall::Fell) => keyed(latest::Edge::FELL, axis, scale),
        OverTime::Recall(Recall::Changed) => keyed(latest::Edge::CHANGED, axis, scale),
        OverTime::During(schedule) => keyed(during::During::new(schedule, &settings.calendar, scale), axis, scale),
        OverTime::Within(period) => keyed(within::Within::new(period, scale)?, axis, scale),
        OverTime::Alerts => keyed(linger::Alerts, axis, scale),
        OverTime::Matched => keyed(linger::Linger { length: given }, axis, scale),
        OverTime::Ahead | OverTime::Until { .. } => return None,
    })
}
