//! The steps of a machine that go through its [memo](super::memo).

use super::Machine;
use super::memo::{COST_OF_SHAPE, EARNED_BY_KNOWN_STEP, MOST_CREDIT, MOST_HELD, Memo, Step, later_zone};
use super::state::{MaskUntil, ShapeId, State};
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::zone::RawZone;

impl Machine<i64> {
    /// The number of a state's shape, if the state is small.
    #[inline(never)]
    fn find_shape(&mut self, state: &mut State<i64>) -> Option<u32> {
        self.memo.spent += COST_OF_SHAPE;
        self.memo.is_resting = self.memo.spent > MOST_CREDIT;
        if state.size() > 4 * MOST_HELD {
            return None;
        }
        // Begins that have expired would make every shape a new one. Trimming them here must not put off the next sweep.
        let work = state.untrimmed;
        self.pruner(state).trim(None);
        state.untrimmed = work;
        if state.held > MOST_HELD {
            return None;
        }
        let number = self.memo.number_of(state, self.tree.stores);
        state.shape = Some(ShapeId(number, self.memo.epoch));
        Some(number)
    }

    /// The shape of a state, if the memo has it.
    #[inline]
    pub fn shape_of(&self, state: &State<i64>) -> Option<ShapeId> {
        self.memo.shape_of(state).and(state.shape)
    }

    /// The shape after a segment from `now` on, and its matches, if that step is known. The memo must not have learnt a
    /// step since it gave out `shape`.
    #[inline(always)]
    pub fn known_step(
        &mut self,
        ShapeId(shape, epoch): ShapeId,
        now: i64,
        (mask, to): MaskUntil,
    ) -> Option<(ShapeId, impl ExactSizeIterator<Item = RawZone<i64>>)> {
        let Step { next, zones: (first, end), .. } = self.memo.step(shape, mask, to - now)?;
        self.memo.earn(EARNED_BY_KNOWN_STEP);
        let zones = self.memo.zones[first.into()..end.into()].iter().map(move |zone| later_zone(zone, now - 1));
        Some((ShapeId(next, epoch), zones))
    }

    /// Gives `state` a shape that [`known_step`](Self::known_step) has led to, at the time `now`.
    pub fn give_shape(&self, ShapeId(shape, _): ShapeId, now: i64, state: &mut State<i64>) {
        self.memo.give_shape(shape, now, state, self.tree.stores);
    }

    /// The number of intervals and zones in a state with such a shape.
    pub fn size_of_shape(&self, ShapeId(shape, _): ShapeId) -> usize {
        self.memo.shapes[shape as usize].size
    }

    /// Like [`run_known_segments`](Self::run_known_segments) for one segment, and says whether it took it.
    #[inline(always)]
    pub fn run_known_segment(
        &mut self,
        state: &mut State<i64>,
        (mask, to): MaskUntil,
        found: &mut Vec<RawZone<i64>>,
    ) -> Result<bool, Error> {
        if let Some(step) = self.memo.shape_of(state).and_then(|shape| self.memo.step(shape, mask, to - state.now)) {
            self.memo.add_zones(&step, state.now, found);
            self.memo.give_shape(step.next, to, state, self.tree.stores);
            self.memo.earn(EARNED_BY_KNOWN_STEP);
            return Ok(true);
        }
        self.memo.earn(1);
        self.memo.keeps_instants_apart = true;
        Ok(!self.memo.is_resting && self.run_known_segments(state, &[(mask, to)], (found, usize::MAX))? > 0)
    }

    /// Like [`run_segments`](Self::run_segments), for as long as the memo pays.
    #[inline(never)]
    pub fn run_known_segments(
        &mut self,
        state: &mut State<i64>,
        segments: &[MaskUntil],
        (found, enough): (&mut Vec<RawZone<i64>>, usize),
    ) -> Result<usize, Error> {
        let mut done = 0;
        while done < segments.len() && found.len() < enough && !self.memo.is_resting {
            let Some(shape) = self.memo.shape_of(state).or_else(|| {
                self.memo.start_afresh_if_full();
                self.find_shape(state)
            }) else {
                break;
            };
            let (taken, last) = self.memo.follow(shape, state.now, &segments[done..], found, enough);
            if taken > 0 {
                done += taken;
                self.memo.give_shape(last, segments[done - 1].1, state, self.tree.stores);
            } else {
                self.learn(shape, state, segments[done], found)?;
                done += 1;
            }
        }
        Ok(done)
    }

    /// Takes a step in the general way, and keeps it.
    #[inline(never)]
    fn learn(
        &mut self,
        shape: u32,
        state: &mut State<i64>,
        (mask, to): MaskUntil,
        found: &mut Vec<RawZone<i64>>,
    ) -> Result<(), Error> {
        let (start, known) = (state.now, found.len());
        // A report may have dropped begins since the state got its shape, and the step must be that of the whole shape.
        self.memo.give_shape(shape, start, state, self.tree.stores);
        self.change(state, &Bits::from_word(mask))?;
        if self.memo.keeps_instants_apart {
            found.append(self.output());
        }
        // The spans reported so far are no part of a shape, so pruning must not depend on them.
        self.advance(state, to, None)?;
        found.append(self.output());
        if let Some(next) = self.find_shape(state).filter(|_| found.len() - known <= MOST_HELD) {
            let Memo { steps, zones, .. } = &mut self.memo;
            let first = zones.len() as u16;
            zones.extend(found[known..].iter().map(|zone| later_zone(zone, 1 - start)));
            let length = to - start;
            steps.insert((shape, mask, length), Step { mask, length, next, zones: (first, zones.len() as u16) });
        }
        self.memo.start_afresh_if_full();
        Ok(())
    }
}
