//! From a signal to rows: one at each rising edge of a condition, with the values from just before it.

use super::evaluator::BatchView;
use crate::batch::{Column, Columns, SlotTable, TimeColumn};
use crate::changes::Changes;
use crate::eval::MaskColumn;
use crate::pattern::Value;
use crate::prelude::*;
use crate::run::Compiled;
use crate::sorting::sort_by;
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct Sampler {
    trigger: Trigger,
    /// By key, the values of the last entry so far.
    pub values: SlotTable,
    /// The first time at which the condition turned unknown, so that its edges could not be seen.
    pub first_unknown: Option<Time>,
    /// The rows that the latest buffer has given. The columns are by variable.
    times: TimeColumn,
    keys: Vec<u32>,
    /// By sample, the place of the input's row that settles it, if the findings are to be merged with other lanes.
    settled_by: Option<Vec<u32>>,
    columns: Vec<Column>,
    places: Vec<usize>,
    /// For each sample: the place of the input's row that settles it, its group and its entry.
    edges: Vec<(usize, usize, usize)>,
}

#[derive(Clone, Copy, Debug)]
enum Trigger {
    /// The numbers of the condition and of its negation.
    Edge { holds: usize, fails: usize },
    /// A variable that takes a new value each time that an event is triggered.
    Event(usize),
}

impl Sampler {
    /// `compiled` has the rising edge as its one pattern, and the variables as its outputs. If samples are taken at an
    /// event, `event` is the variable of that event.
    pub fn new(compiled: &Compiled, event: Option<usize>) -> Self {
        let ([holds, fails], count) =
            ([0, 1].map(|own| compiled.parts[0].shared_numbers[own]), compiled.details.outputs.len());
        let (trigger, (times, keys, edges)) =
            (event.map_or(Trigger::Edge { holds, fails }, Trigger::Event), Default::default());
        Self {
            trigger,
            values: SlotTable::new(count),
            first_unknown: None,
            times,
            keys,
            settled_by: compiled.settings.has_lanes.then(Vec::new),
            columns: vec![Column::new(); count],
            places: (0..count).collect(),
            edges,
        }
    }

    /// The samples in `changes`, in the order of the rows that settle them.
    pub fn sample(&mut self, changes: &Changes) -> BatchView<'_> {
        let Self { trigger, values, first_unknown, times, keys, settled_by, columns, places, edges } = self;
        let before = |group: usize, entry: usize, variable: usize| match &changes.groups[group] {
            own if entry == own.entries.start => values.of(own.key)[variable].get(),
            _ => changes.values[variable].value(entry - 1),
        };
        edges.clear();
        for (index, group) in changes.groups.iter().enumerate() {
            let is_edge = |entry: &usize| match *trigger {
                Trigger::Edge { holds, fails } => {
                    let (earlier, last) = changes.mask_before(index, *entry);
                    changes.masks.holds(*entry, holds) && earlier.holds(last, fails)
                }
                Trigger::Event(event) => {
                    ![Value::Unknown, before(index, *entry, event)].contains(&changes.values[event].value(*entry))
                }
            };
            if let (Trigger::Edge { holds, fails }, None) = (*trigger, &first_unknown) {
                let is_known =
                    |(masks, index): (&MaskColumn, usize)| masks.holds(index, holds) || masks.holds(index, fails);
                let is_lost =
                    |entry: &usize| !is_known((&changes.masks, *entry)) && is_known(changes.mask_before(index, *entry));
                let lost = group.entries.clone().find(is_lost).map(|entry| changes.times.at(entry));
                *first_unknown = lost.filter(|time| *time < group.watermark);
            }
            let place = |entry| {
                if changes.row_times.is_empty() { 0 } else { changes.place_of_row(changes.settling_row(group, entry)) }
            };
            edges.extend(group.entries.clone().filter(is_edge).map(|entry| (place(entry), index, entry)));
        }
        if changes.groups.len() > 1 {
            sort_by(edges, Ord::cmp);
        }
        times.clear();
        keys.clear();
        columns.iter_mut().for_each(Column::clear);
        for &(_, group, entry) in &*edges {
            times.push_from(&changes.times, entry);
            keys.push(changes.groups[group].key as u32);
            columns.iter_mut().enumerate().for_each(|(variable, column)| column.push(before(group, entry, variable)));
        }
        for group in &changes.groups {
            for &variable in &*places {
                values.set(group.key, variable, changes.values[variable].value(group.entries.end - 1));
            }
        }
        let keys = Some(&keys[..]).filter(|keys| keys.iter().any(|key| *key > 0));
        let settled_by = settled_by.as_mut().map(|own| {
            own.clear();
            own.extend(edges.iter().map(|(place, ..)| *place as u32));
            &own[..]
        });
        BatchView { times, keys, places: settled_by, columns: Columns { all: columns, places } }
    }
}
