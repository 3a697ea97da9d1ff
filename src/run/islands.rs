//! Choosing between the online engine and [`Chain`] for the changes of one signal.
//!
//! An *island* is the segments between two changes that no partial match can last across. A chain takes all the short
//! islands of an irregular signal. The online engine takes long islands, and also a signal that repeats, whose steps it
//! can remember. The two cut the matches into different zones, and the number of zones must not depend on how the rows
//! arrive. So the choice depends only on the changes so far, and a chain also takes changes that come one at a time.
//!
//! After each call, the online engine has gone through the island that is under way. So its state is always up to date.

use super::compiled::{Compiled, Engine, Pace};
use super::single::{Context, Run};
use crate::engine::chains::Chain;
use crate::engine::online::Skeleton;
use crate::error::Error;
use crate::prelude::*;
use crate::report::Report;
use crate::zone::{Bound, Budget};

/// The most segments in an island that a chain takes. This bounds the ways in which the chain can match there.
const LONGEST: usize = 32;
/// The choice of an engine stands for a round of this many changes. It depends on the first `SAMPLED` changes of the
/// round before.
const ROUND: usize = 1024;
const SAMPLED: usize = 64;
/// A signal is irregular if the sampled changes have more than this many different pairs of a mask and a length.
const FEW_KINDS: usize = 8;
/// The masks of a chain fit a byte.
const MASKS: usize = 256;

#[derive(Clone, Debug)]
pub(super) struct Islands<B> {
    chain: Chain<B>,
    /// By mask, the conditions that let a partial match go on if they hold in the next segment.
    onward: [u8; MASKS],
    /// The mask before the island that is under way, and then the mask and the start of each of its segments. It is empty
    /// while the online engine has the island.
    segments: Vec<(u64, B)>,
    /// The changes so far in this round, and the different masks and lengths of those that were sampled.
    changes: usize,
    kinds: Vec<(u64, B)>,
    is_irregular: bool,
    /// How many changes the chain has taken, for tests to see that it is used.
    pub taken: usize,
}

/// Takes one or more of the changes between some segments with the online engine, and returns how many.
pub(super) type Online<'a, B> = dyn FnMut(&mut Run<B>, &mut Context<'_, B>, &[(u64, B)]) -> Result<usize, Error> + 'a;

impl<B: Bound> Islands<B> {
    /// There are none unless there is one pattern, which is a chain, and its changes may be taken together.
    pub fn new(compiled: &Compiled, scale: i128) -> Option<Self> {
        let ([part], settings) = (&compiled.parts[..], &compiled.settings) else { return None };
        let suits = settings.engine == Engine::Online
            && (settings.pace == Pace::Changes || settings.pace == Pace::Batches && settings.report != Report::Zones)
            && !(settings.on_rows || settings.reserve)
            // A chain does not count its work against a limit that the user has lowered.
            && settings.max_zones >= Budget::DEFAULT_ZONES
            && part.reads_all
            && part.labels.len() <= MASKS.ilog2() as usize;
        let chain = Chain::new(&part.expr, scale).filter(|_| suits)?;
        let skeleton = Skeleton::new(&part.tree, &part.shared_numbers)?;
        let mut onward = [0; MASKS];
        for bit in 0..8 {
            let own = (0..8).fold(0, |all, next| all | u8::from(skeleton.may_cross(1 << bit, 1 << next)) << next);
            (0..1 << bit).for_each(|lower| onward[1 << bit | lower] = onward[lower] | own);
        }
        let (segments, changes, kinds, is_irregular, taken) = Default::default();
        Some(Self { chain, onward, segments, changes, kinds, is_irregular, taken })
    }

    /// Starts on another signal.
    pub fn reset(&mut self) {
        self.segments.clear();
        self.kinds.clear();
        (self.changes, self.is_irregular) = (0, false);
    }

    /// Goes on from where `other` is, in a type of bound that `f` converts to.
    pub fn copy_from<C>(&mut self, other: &Islands<C>, f: &mut dyn FnMut(&C) -> B) {
        let mut convert = |all: &[(u64, C)]| all.iter().map(|(mask, bound)| (*mask, f(bound))).collect();
        (self.segments, self.kinds) = (convert(&other.segments), convert(&other.kinds));
        (self.changes, self.is_irregular, self.taken) = (other.changes, other.is_irregular, other.taken);
    }

    #[inline(always)]
    fn ends_island(&self, before: u64, after: u64) -> bool {
        self.onward[before as usize % MASKS] & after as u8 == 0
    }

    /// Like [`Run::change_many`], for a run that has just taken the change which starts the first of the `segments`.
    pub fn change_many(
        &mut self,
        run: &mut Run<B>,
        cx: &mut Context<'_, B>,
        segments: &[(u64, B)],
        online: &mut Online<'_, B>,
    ) -> Result<usize, Error> {
        let (segments, Some(state)) = (&segments[..segments.len().min(ROUND - self.changes + 1)], run.state()) else {
            return online(run, cx, segments);
        };
        let (start, is_at_change) = (state.now.clone(), state.open);
        // The engine may have been told of a time with no change, and have reported up to there.
        if !self.is_irregular || !is_at_change || self.segments.last().is_none_or(|(_, own)| *own != start) {
            self.segments.clear();
        }
        let taken = match self.segments.is_empty() {
            true => self.wait_for_island(segments, |some| online(run, cx, some))?,
            false => self.take_islands(run, cx, segments)?,
        };
        self.sample(start, &segments[..taken]);
        Ok(taken)
    }

    /// Has the online engine take changes, up to the first that starts an island if the signal is irregular.
    fn wait_for_island(
        &mut self,
        segments: &[(u64, B)],
        online: impl FnOnce(&[(u64, B)]) -> Result<usize, Error>,
    ) -> Result<usize, Error> {
        let ends = |pair: &[(u64, B)]| self.ends_island(pair[0].0, pair[1].0);
        let Some(last) = self.is_irregular.then(|| segments.windows(2).position(ends)).flatten() else {
            return online(segments);
        };
        let (taken, (before, time)) = (online(&segments[..last + 2])?, &segments[last]);
        if taken > last {
            self.segments.extend([(*before, time.clone()), (segments[last + 1].0, time.clone())]);
        }
        Ok(taken)
    }

    /// Has the chain take changes, up to the first that makes an island too long.
    fn take_islands(
        &mut self,
        run: &mut Run<B>,
        cx: &mut Context<'_, B>,
        segments: &[(u64, B)],
    ) -> Result<usize, Error> {
        let (under_way, mut island_start) = (self.segments.len() - 1, 1);
        self.segments.extend(segments.windows(2).map(|pair| (pair[1].0, pair[0].1.clone())));
        for index in under_way + 1..self.segments.len() {
            let is_start = self.ends_island(self.segments[index - 1].0, self.segments[index].0);
            island_start = core::hint::select_unpredictable(is_start, index, island_start);
            if index - island_start == LONGEST {
                self.segments.truncate(index + 1);
                break;
            }
        }
        let taken = self.segments.len() - 1 - under_way;
        self.chain.find(&self.segments, under_way, &mut cx.found.zones);
        self.segments.drain(..island_start - 1);
        run.resume_after(cx, &self.segments)?;
        if self.segments.len() > LONGEST + 1 {
            self.segments.clear();
        }
        self.taken += taken;
        Ok(taken)
    }

    /// Counts the changes at the ends of some `segments`, of which the first has this `start`.
    fn sample(&mut self, mut start: B, segments: &[(u64, B)]) {
        for (mask, end) in segments.iter().take(SAMPLED.saturating_sub(self.changes)) {
            let kind = (*mask, end.plus(&core::mem::replace(&mut start, end.clone()).opposite(true)));
            if self.kinds.len() <= FEW_KINDS && !self.kinds.contains(&kind) {
                self.kinds.push(kind);
            }
        }
        self.changes = (self.changes + segments.len()) % ROUND;
        if self.changes == 0 {
            self.is_irregular = self.kinds.len() > FEW_KINDS;
            self.kinds.clear();
        }
    }
}
