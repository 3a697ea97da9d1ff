//! Sorting the operators into levels, and finding the values that must wait between one level and the next.

use alloc::collections::BTreeMap;

use super::conditions::{Conditions, LookaheadPlan};
use super::stage::Stage;
use super::table::{Source, Table};
use crate::prelude::*;

impl Conditions {
    /// Fills `lookaheads`, once the stages have been cut from `past`. `operands` gives an operator's operands as values
    /// of `past`.
    pub(super) fn plan_lookaheads<'a>(&mut self, past: &Table, operands: impl Fn(usize) -> &'a [usize]) {
        let Self { tracked, tracked_labels, operators, last, lookaheads, .. } = self;
        // By series, the level that makes it, and the highest level that reads it.
        let (mut made_at, mut read_at) = (vec![0; tracked.len()], vec![0; tracked.len() + operators.len()]);
        for operator in operators.iter_mut() {
            let below = operator.stage.inputs.iter().map(|input| made_at[*input]).max().unwrap_or(0);
            operator.stage.inputs.iter().for_each(|input| read_at[*input] = below.max(read_at[*input]));
            operator.level = below + usize::from(operator.kind.looks_ahead());
            made_at.push(operator.level);
        }
        let highest = operators.iter().map(|operator| operator.level).max().unwrap_or(0);
        last.inputs.iter().for_each(|input| read_at[*input] = highest);

        for level in 1..=highest {
            let (mut plan, mut values, mut columns) = (LookaheadPlan::default(), Vec::new(), BTreeMap::new());
            let mut column_of = |value: usize, label: String| {
                *columns.entry(value).or_insert_with(|| {
                    values.push(value);
                    plan.labels.push(label);
                    values.len() - 1
                })
            };
            for (value, own) in past.values.iter().enumerate() {
                let (series, label) = match own.source {
                    Source::Input(input) => (input, &tracked_labels[input]),
                    Source::Operator(index) => (tracked.len() + index, &operators[index].label),
                    _ => continue,
                };
                if made_at[series] < level && level <= read_at[series] {
                    plan.passed.push((series, column_of(value, label.clone())));
                }
            }
            for (index, own) in
                operators.iter().enumerate().filter(|(_, own)| own.level == level && own.kind.looks_ahead())
            {
                let column =
                    |(value, place): (&usize, usize)| column_of(*value, format!("operand {place} of {}", own.label));
                plan.operators.push((index, operands(index).iter().zip(1..).map(column).collect()));
            }
            lookaheads.push(LookaheadPlan { stage: Stage::cut(past, tracked.len(), &values, &[]), ..plan });
        }
    }
}
