//! The matches of a *chain* in many segments at once, a stage at a time.
//!
//! A chain is made of conditions by `;`, `%` and `&` alone. Each of its parts is worked out as an array of zones, as
//! the offline algorithm does. The online engine takes a branch for each operation of each segment, and on an irregular
//! signal no processor can predict those branches. Here each loop does one thing, and tables tell which zones can meet.
//!
//! There is a zone for each choice of runs of the conditions, and only the last stage merges any. So the zones that end
//! in a segment are the same, in the same order, however many segments are worked out with it.

use crate::pattern::{Atom, Lowered};
use crate::prelude::*;
use crate::sorting::radix_sort;
use crate::zone::{Bound, RawInterval, RawZone, Window};

/// The most conditions in a chain. The number of zones can grow as the segments in a match raised to this power.
const MOST_CONDITIONS: usize = 8;

#[derive(Clone, Debug)]
enum Part<B> {
    Condition(Atom),
    Then(Vec<Part<B>>),
    And(Vec<Part<B>>),
    Within(Box<Part<B>>, Window<B>),
}

/// A zone, with the first and the last segment in which its periods may begin, and the same for their ends.
///
/// Within one array, the `begins` are all runs of the same condition, and are in order.
#[derive(Clone, Debug)]
struct Located<B> {
    zone: RawZone<B>,
    begins: [u16; 2],
    ends: [u16; 2],
}

#[derive(Clone, Debug)]
pub(crate) struct Chain<B> {
    root: Part<B>,
    work: Workspace<B>,
}

#[derive(Clone, Debug)]
struct Workspace<B> {
    /// Arrays that are not in use.
    spare: Vec<Vec<Located<B>>>,
    /// The lowest byte of each mask, eight to a word. The bytes of the first and the last segment are left zero.
    masks: Vec<u64>,
    runs: Runs,
    /// By segment, how many zones of an array begin wholly before it, and how many may begin in it or before.
    counts: Vec<[u32; 2]>,
    /// For each zone of an array, the numbers that it is paired with.
    ranges: Vec<[u32; 2]>,
    /// Pairs of indices, one pair to a word, and a buffer for sorting them.
    pairs: Vec<u64>,
    spare_pairs: Vec<u64>,
}

/// The maximal runs of one condition.
#[derive(Clone, Debug, Default)]
struct Runs {
    /// The segments at which the condition starts and stops holding, in turn.
    edges: Vec<u16>,
    /// For each eight segments, the number of edges before the eight, and a running count of the edges among them.
    counts: Vec<(u32, [u8; 8])>,
}

impl Runs {
    /// Finds the runs of the condition with this `bit` in some `masks`, which are eight to a word.
    fn find(&mut self, masks: &[u64], bit: usize) {
        /// Multiplying a word by this gives the running sums of its bytes.
        const ONES: u64 = 0x0101_0101_0101_0101;
        /// Multiplying a word by this gathers the lowest bits of its bytes in the top byte.
        const GATHER: u64 = 0x0102_0408_1020_4080;
        self.edges.clear();
        self.counts.resize(masks.len(), (0, [0; 8]));
        let (mut held, mut count) = (0, 0);
        for (start, (masks, counts)) in (0..).step_by(64).zip(masks.chunks(8).zip(self.counts.chunks_mut(8))) {
            let mut bits = 0;
            for (shift, (masks, counts)) in (0..).step_by(8).zip(masks.iter().zip(counts)) {
                let holds = masks >> bit & ONES;
                let edges = holds ^ (holds << 8 | core::mem::replace(&mut held, holds >> 56));
                *counts = (count, edges.wrapping_mul(ONES).to_le_bytes());
                count += u32::from(counts.1[7]);
                bits |= edges.wrapping_mul(GATHER) >> 56 << shift;
            }
            self.edges.extend((self.edges.len()..count as usize).map(|_| {
                let edge = start + bits.trailing_zeros() as u16;
                bits &= bits - 1;
                edge
            }));
        }
    }

    /// The range of indices of the runs that have any segment from `first` to `last`.
    #[inline(always)]
    fn within(&self, first: u16, last: u16) -> [u32; 2] {
        let up_to = |segment: usize| self.counts[segment / 8].0 + u32::from(self.counts[segment / 8].1[segment % 8]);
        [up_to(first.into()) / 2, up_to(last.into()).div_ceil(2)]
    }

    /// For each run, its first segment and the segment after its last.
    fn all(&self) -> &[[u16; 2]] {
        self.edges.as_chunks().0
    }
}

/// The mask and the start of each of fewer than 2^16 segments. The first and the last segment only show the edges of
/// the segments between them, so the start of the first is not used.
type Segments<'a, B> = &'a [(u64, B)];

impl<B: Bound> Part<B> {
    fn of(expr: &Lowered, scale: i128) -> Option<Self> {
        let all = |parts: &[Lowered]| parts.iter().map(|part| Self::of(part, scale)).collect::<Option<_>>();
        Some(match expr {
            Lowered::Atom(atom) => Self::Condition(*atom),
            Lowered::Then(parts) if !parts.is_empty() => Self::Then(all(parts)?),
            Lowered::And(parts) => Self::And(all(parts)?),
            Lowered::Within(inner, window) => {
                Self::Within(Box::new(Self::of(inner, scale)?), window.map(|bound| B::from_limit(bound, scale)))
            }
            _ => return None,
        })
    }
}

impl<B: Bound> Chain<B> {
    /// Returns `None` if the pattern is not a chain, or has too many conditions.
    pub fn new(expr: &Lowered, scale: i128) -> Option<Self> {
        let (spare, masks, runs, counts, ranges, pairs, spare_pairs) = Default::default();
        let root = Part::of(expr, scale).filter(|_| expr.atoms().len() <= MOST_CONDITIONS)?;
        Some(Self { root, work: Workspace { spare, masks, runs, counts, ranges, pairs, spare_pairs } })
    }

    /// Adds to `out` the matches that end in the segments from the index `first` on. The zones are cut so that each
    /// ends within one segment, and come in the order of the segments. No match may begin before the `segments`.
    pub fn find(&mut self, segments: Segments<'_, B>, first: usize, out: &mut Vec<RawZone<B>>) {
        let (work, mut latest) = (&mut self.work, (0, 0));
        let word = |eight: &[(u64, B)]| eight.iter().rev().fold(0, |word, (mask, _)| word << 8 | mask & 0xff);
        let (whole, rest) = segments[..segments.len() - 1].as_chunks::<8>();
        work.masks.clear();
        work.masks.extend(whole.iter().map(|eight| word(eight)).chain([word(rest)]));
        work.masks[0] &= !0xff;
        let matches = work.evaluate(&self.root, segments);
        work.ranges
            .extend(matches.iter().map(|own| [u32::from(own.ends[0]).max(first as u32), u32::from(own.ends[1]) + 1]));
        work.pair_up();
        radix_sort(&mut work.pairs, 32, &mut work.spare_pairs);
        for (segment, index) in work.pairs.iter().map(halves) {
            let within = RawInterval::between(&segments[segment].1, false, &segments[segment + 1].1, true);
            let Some(zone) = matches[index].zone.ending(&within) else { continue };
            latest = (segment, core::hint::select_unpredictable(latest.0 == segment, latest.1, out.len()));
            out.push(zone);
            while let [.., before, last] = &mut out[latest.1..]
                && let Some(both) = before.merge(last)
            {
                *before = both;
                out.pop();
            }
        }
        work.spare.push(matches);
    }
}

#[inline(always)]
fn halves(pair: &u64) -> (usize, usize) {
    ((pair >> 32) as usize, *pair as u32 as usize)
}

impl<B: Bound> Workspace<B> {
    /// Sets `pairs` to one pair for each number in each of the `ranges`: the number in the high half, and the index of
    /// its range in the low half. Then clears the ranges.
    fn pair_up(&mut self) {
        /// The length of a range is hard to predict, so this many pairs are written whether or not it has them.
        const USUAL: usize = 4;
        let length = |[first, end]: &[u32; 2]| end.saturating_sub(*first) as usize;
        self.pairs.resize(self.ranges.iter().map(length).sum::<usize>() + USUAL, 0);
        let (pairs, mut count) = (&mut self.pairs[..], 0);
        for (index, range) in (0..).zip(&self.ranges) {
            let pair = |offset: usize| (u64::from(range[0]) + offset as u64) << 32 | index;
            pairs[count..][..USUAL].copy_from_slice(&core::array::from_fn::<_, USUAL, _>(pair));
            (USUAL..length(range)).for_each(|offset| pairs[count + offset] = pair(offset));
            count += length(range);
        }
        self.pairs.truncate(count);
        self.ranges.clear();
    }

    fn array(&mut self) -> Vec<Located<B>> {
        let mut array = self.spare.pop().unwrap_or_default();
        array.clear();
        array
    }

    fn evaluate(&mut self, part: &Part<B>, segments: Segments<'_, B>) -> Vec<Located<B>> {
        match part {
            Part::Condition(atom) => self.runs(atom, segments),
            Part::Within(inner, window) => {
                let (all, mut lasting) = (self.evaluate(inner, segments), self.array());
                lasting.extend(all.iter().filter_map(|own| Some(Located { zone: own.zone.lasting(window)?, ..*own })));
                self.spare.push(all);
                lasting
            }
            Part::Then(parts) | Part::And(parts) => {
                let mut left = self.evaluate(&parts[0], segments);
                for next in &parts[1..] {
                    let mut both = self.array();
                    if let (Part::Then(_), Part::Condition(atom @ Atom { before: None, after: None, .. })) =
                        (part, next)
                    {
                        self.prolong(&left, atom.holds, segments, &mut both);
                    } else {
                        let right = self.evaluate(next, segments);
                        self.count_begins(&right, segments.len());
                        match part {
                            Part::Then(_) => self.concatenate(&left, &right, &mut both),
                            _ => self.intersect(&left, &right, &mut both),
                        }
                        self.spare.push(right);
                    }
                    self.spare.push(core::mem::replace(&mut left, both));
                }
                left
            }
        }
    }

    /// One zone for each maximal run of a condition that has the edges which `atom` asks for.
    fn runs(&mut self, atom: &Atom, segments: Segments<'_, B>) -> Vec<Located<B>> {
        let mut runs = self.array();
        self.runs.find(&self.masks, atom.holds);
        runs.extend(self.runs.all().iter().filter_map(|&[start, end]| {
            let ((before, _), (_, from)) = (&segments[usize::from(start) - 1], &segments[usize::from(start)]);
            let (after, to) = &segments[usize::from(end)];
            let has_edge = |fails: Option<usize>, mask: &u64| fails.is_none_or(|fails| mask >> fails & 1 == 1);
            if !(has_edge(atom.before, before) && has_edge(atom.after, after)) {
                return None;
            }
            let (rises, falls) = (atom.before.is_some(), atom.after.is_some());
            let begin = RawInterval::between(from, true, if rises { from } else { to }, rises);
            let end_times = RawInterval::between(if falls { to } else { from }, falls, to, true);
            let duration = end_times.minus(&begin).not_before(&B::zero(false));
            let ends = [if falls { end - 1 } else { start }, end - 1];
            Some(Located { zone: RawZone { begin, end: end_times, duration }, begins: [start, end - 1], ends })
        }));
        runs
    }

    /// Sets `counts` for these zones, in a signal of so many `segments`.
    fn count_begins(&mut self, zones: &[Located<B>], segments: usize) {
        self.counts.clear();
        self.counts.resize(segments + 1, [0; 2]);
        for (count, Located { begins: [first, last], .. }) in (1..).zip(zones) {
            self.counts[usize::from(*last) + 1][0] = count;
            self.counts[usize::from(*first)][1] = count;
        }
        let mut so_far = [0; 2];
        for counts in &mut self.counts {
            so_far = [so_far[0].max(counts[0]), so_far[1].max(counts[1])];
            *counts = so_far;
        }
    }

    /// Pairs each of these ranges of segments with the zones that may begin in it, of those that `count_begins` was
    /// given.
    #[inline(always)]
    fn pair_with_begins(&mut self, ranges: impl Iterator<Item = [u16; 2]>) {
        let counts = &self.counts[..];
        self.ranges.extend(ranges.map(|[first, last]| [counts[usize::from(first)][0], counts[usize::from(last)][1]]));
        self.pair_up();
    }

    /// Like `concatenate` with the runs of a condition that has no edges, which need not be made into zones.
    fn prolong(&mut self, left: &[Located<B>], bit: usize, segments: Segments<'_, B>, out: &mut Vec<Located<B>>) {
        self.runs.find(&self.masks, bit);
        self.ranges.extend(left.iter().map(|own| self.runs.within(own.ends[0], own.ends[1] + 1)));
        self.pair_up();
        let runs = self.runs.all();
        out.extend(self.pairs.iter().map(halves).filter_map(|(run, first)| {
            let (own, [start, end]) = (&left[first], runs[run]);
            let to = &segments[usize::from(end)].1;
            let cut = own.zone.ending(&RawInterval::between(&segments[usize::from(start)].1, true, to, false))?;
            let zone = RawZone {
                end: RawInterval { lo: cut.end.lo.with_closed(false), hi: to.with_closed(true) },
                duration: RawInterval {
                    lo: cut.duration.lo.with_closed(false),
                    hi: to.with_closed(true).plus(&cut.begin.lo),
                },
                begin: cut.begin,
            };
            Some(Located { zone, begins: own.begins, ends: [own.ends[0].max(start), end - 1] })
        }));
    }

    fn concatenate(&mut self, left: &[Located<B>], right: &[Located<B>], out: &mut Vec<Located<B>>) {
        // A period that ends with one segment is followed by those that begin with the next.
        self.pair_with_begins(left.iter().map(|own| [own.ends[0], own.ends[1] + 1]));
        out.extend(self.pairs.iter().map(halves).filter_map(|(second, first)| {
            let (a, b) = (&left[first], &right[second]);
            Some(Located { zone: a.zone.then(&b.zone)?, begins: a.begins, ends: [a.ends[0].max(b.ends[0]), b.ends[1]] })
        }));
    }

    fn intersect(&mut self, left: &[Located<B>], right: &[Located<B>], out: &mut Vec<Located<B>>) {
        self.pair_with_begins(left.iter().map(|own| own.begins));
        out.extend(self.pairs.iter().map(halves).filter_map(|(second, first)| {
            let (a, b) = (&left[first], &right[second]);
            let ends = [a.ends[0].max(b.ends[0]), a.ends[1].min(b.ends[1])];
            Some(Located { zone: a.zone.intersect(&b.zone)?, begins: a.begins, ends })
        }));
    }
}
