//! Finding where the matches of the pattern in a `matched` end, with engines of its own.

use alloc::sync::Arc;

use super::grid::Grid;
use super::pointwise::Pointwise;
use super::tick::Tick;
use crate::batch::{Cell, Column, Footprint, PerKey};
use crate::changes::{Changes, Group};
use crate::engine::words::{Repetition, RowWord, WordMatcher};
use crate::error::Error;
use crate::eval::{Stage, push_bits, words};
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::Transition;
use crate::run::{Compiled, Engines, KeyRuns};
use crate::state::{Damaged, Legend, SavedCall};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct EndFinder {
    pub engines: Engines,
    /// On rows, this takes the place of the engines if the pattern allows.
    words: Option<(WordMatcher, PerKey<Box<[Repetition]>>)>,
    /// The changes of the pattern's own conditions, and room to work in.
    changes: Changes,
    mask: Bits,
    needed: Vec<bool>,
    transitions: Vec<Transition>,
}

impl Footprint for Box<[Repetition]> {
    fn bytes(&self) -> usize {
        self.iter().map(Repetition::bytes).sum()
    }
}

impl EndFinder {
    pub fn new(compiled: &Arc<Compiled>) -> Self {
        let part = &compiled.parts[0];
        let mut changes = Changes::new(part.labels.len());
        changes.operands = part.operands.clone();
        Self {
            engines: Engines::new(compiled.clone()),
            words: WordMatcher::new(&part.expr)
                .filter(|_| compiled.settings.on_rows && part.captures.is_none())
                .map(|own| (own, PerKey::default())),
            changes,
            mask: Bits::default(),
            needed: Vec::new(),
            transitions: Vec::with_capacity(32),
        }
    }

    pub fn bytes(&self) -> usize {
        self.engines.bytes() + self.words.as_ref().map_or(0, |(_, states)| states.bytes())
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        match &mut self.words {
            Some((matcher, states)) => states.set(key, matcher.start()),
            None => self.engines.open(key, None, time),
        }
    }

    pub fn close(&mut self, key: usize) {
        match &mut self.words {
            Some((_, states)) => states.set(key, Box::default()),
            None => self.engines.abandon(key),
        }
    }

    /// Sets `changes` to the masks of the pattern's own conditions at so many points, with their operands.
    fn load_masks(&mut self, stage: &Stage, truths: &Pointwise, points: usize) {
        let masks = &mut self.changes.masks;
        masks.words.clear();
        masks.words.resize(points * masks.width, 0);
        truths.add_to_masks(stage, masks);
        self.changes.values.clone_from(&truths.results);
    }

    /// Adds to the empty `out` a 1 for each of the `rows` with which a match ends, and a 0 for each other.
    pub fn find_on_rows(
        &mut self,
        stage: &Stage,
        truths: &Pointwise,
        rows: &Changes,
        out: &mut Column,
    ) -> Result<(), Error> {
        if let Some((matcher, states)) = &mut self.words {
            for Group { key, entries, rows_before, .. } in &rows.groups {
                states.update(*key, |state| {
                    for own in words(entries.len()) {
                        let word = RowWord { first: rows_before + own.start as i64, count: own.len() };
                        let holds = |condition| truths.word_from(condition, entries.start + own.start);
                        push_bits(matcher.ends(state, word, &holds), own.len(), out);
                    }
                });
            }
            return Ok(());
        }
        self.load_masks(stage, truths, rows.times.len());
        let Self { engines, changes, mask, needed, .. } = self;
        for Group { key, entries, .. } in &rows.groups {
            engines.mark_needed_events(*key, &changes.masks, entries.clone(), needed);
            while out.len() < entries.end {
                let entry = out.len() + engines.skip_events(*key, &needed[out.len() - entries.start..]);
                out.cells.resize(entry, Cell::number(0.0));
                if entry < entries.end {
                    changes.masks.get(entry, mask);
                    engines.load_operands(Some((changes, entry)));
                    out.push(engines.take_event(*key, mask, || rows.times.at(entry))?);
                }
            }
        }
        Ok(())
    }

    /// Has the pattern's conditions change as `truths` has them at the times of `grid`, for the groups of `outer`.
    pub fn load_signals<T: Tick>(
        &mut self,
        stage: &Stage,
        truths: &Pointwise,
        (grid, scale): (&Grid<T>, i64),
        outer: &Changes,
    ) {
        self.load_masks(stage, truths, grid.times.len());
        let Changes { groups, times, masks_before, may_repeat, is_final, .. } = &mut self.changes;
        T::write(&grid.times, scale, times);
        groups.clear();
        groups.extend(
            outer.groups.iter().enumerate().map(|(index, own)| Group { entries: grid.group(index), ..own.clone() }),
        );
        // The engines of one pattern hear of every change, so it does not matter which conditions held before.
        masks_before.words.resize(groups.len() * masks_before.width, 0);
        (*may_repeat, *is_final) = (true, outer.is_final);
        self.changes.keep_only_changes_of_mask();
    }

    /// The times up to the watermark at which matches start or stop ending, for the group with this index. The groups
    /// are those of [`load_signals`](Self::load_signals).
    pub fn find_on_signal(&mut self, index: usize) -> Result<&[Transition], Error> {
        let Self { engines, changes, transitions, .. } = self;
        let Group { key, mut entries, watermark, .. } = changes.groups[index].clone();
        transitions.clear();
        while !entries.is_empty() {
            entries.start += engines.take_changes(changes, index, entries.clone())?;
            engines.drain_into(transitions);
        }
        engines.reach(key, &watermark)?;
        engines.drain_into(transitions);
        if changes.is_final {
            engines.peek(key, transitions)?;
        }
        Ok(transitions)
    }

    /// Whether matches would start to end by `until`, if the conditions of the one group stayed as they are.
    pub fn would_match_by(&mut self, until: &Time) -> bool {
        let Group { key, watermark, .. } = &self.changes.groups[0];
        self.changes.masks.get(0, &mut self.mask);
        self.engines.load_operands(Some((&self.changes, 0)));
        self.engines.would_match(*key, [watermark, until], &self.mask, true)
    }

    pub fn save(&self, key: usize) -> SavedCall {
        match &self.words {
            Some((_, states)) => {
                SavedCall { repetitions: states[key].iter().map(Repetition::save).collect(), ..SavedCall::default() }
            }
            None => SavedCall {
                runs: self.engines.save(key),
                captures: self.engines.save_captures(key),
                ..SavedCall::default()
            },
        }
    }

    /// Takes on what was saved of each key, which comes with its time and its number of rows.
    pub fn restore(&mut self, legend: &Legend, keys: &[(&SavedCall, &Time, i64)]) -> Result<(), Damaged> {
        let Some((matcher, states)) = &mut self.words else {
            let runs = keys.iter().map(|&(call, time, rows)| KeyRuns {
                name: None,
                time,
                rows,
                saved: &call.runs,
                captures: &call.captures,
            });
            self.engines =
                Engines::restore(self.engines.compiled(), core::slice::from_ref(legend), &runs.collect::<Vec<_>>())?;
            return Ok(());
        };
        for (key, (call, _, rows)) in keys.iter().enumerate() {
            Damaged::unless(call.repetitions.len() == matcher.start().len())?;
            states.set(
                key,
                call.repetitions.iter().map(|own| Repetition::restore(own, *rows)).collect::<Result<_, _>>()?,
            );
        }
        Ok(())
    }
}
