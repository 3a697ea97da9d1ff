//! Noticing a gap between rows that is longer than the window of a mean. The mean is only worked out at rows, so it
//! keeps an old value through such a gap.

use super::operators::Operand;
use super::tick::Tick;
use crate::batch::Cell;
use crate::eval::OperatorPlan;
use crate::prelude::*;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LongGap {
    pub start: Time,
    /// The length of the operator's window, and the operator's text.
    pub length: Time,
    pub label: String,
}

impl LongGap {
    /// The first long gap in the `operand` of an operator, among the gaps in which the operand is known.
    pub(super) fn first<T: Tick>(plan: &OperatorPlan, operand: &Operand<'_, T>, scale: i64) -> Option<Self> {
        let (length, Operand { entries, watermarks, grid, column, .. }) = (plan.kind.length.as_ref()?, operand);
        let window = T::from_time(length, scale)?;
        let start = watermarks.iter().enumerate().find_map(|(group, watermark)| {
            let (rows, points) = (&entries.times[entries.group(group)], grid.group(group));
            let is_known = |time: &T| {
                let point =
                    points.start + grid.times[points.clone()].partition_point(|own| own <= time).saturating_sub(1);
                column.cells[point] != Cell::UNKNOWN
            };
            let mut gaps = rows.iter().zip(rows.iter().skip(1).chain([watermark]));
            gaps.find(|(start, end)| end.minus(start) > window && is_known(start)).map(|(start, _)| start)
        })?;
        Some(Self { start: start.to_time(scale), length: length.clone(), label: plan.label.clone() })
    }
}
