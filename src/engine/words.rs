//! The fast way to the rows with which matches end: 64 rows at a time, as the bits of a word.
//!
//! It is for patterns that are made of repeated conditions by `;`, `|` and `?`. There the ends of each part follow from
//! those of the part before it, so one pass is enough, and no count costs more than another. The online engine is the
//! general way.

use alloc::collections::VecDeque;

use crate::pattern::Lowered;
use crate::prelude::*;
use crate::state::{Damaged, SavedRepetition};
use crate::zone::{Exact, Window};

/// Up to 64 consecutive rows of one key.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowWord {
    /// The number of the first row, which has the lowest bit.
    pub first: i64,
    pub count: usize,
}

/// Stands for the number of a row that is further back than any count.
const LONG_AGO: i64 = -(1 << 60);

impl RowWord {
    #[inline]
    pub fn all(self) -> u64 {
        u64::MAX >> (64 - self.count)
    }

    /// The rows that are at most `distance` after a row in `bits`, or after `latest`, which is the last such row of
    /// earlier words. Brings `latest` up to date.
    #[inline]
    pub fn after(self, bits: u64, distance: i64, latest: &mut i64) -> u64 {
        let carried = (*latest + distance + 1 - self.first).clamp(0, 64) as u32;
        let (mut spread, mut covered) = (bits, 1);
        while covered <= distance.min(63) {
            let step = covered.min(distance + 1 - covered);
            spread |= spread << step;
            covered += step;
        }
        if bits != 0 {
            *latest = self.first + i64::from(bits.ilog2());
        }
        (spread | !u64::MAX.unbounded_shl(carried)) & self.all()
    }
}

#[derive(Clone, Debug)]
enum Part {
    /// From `min` to `max` rows in which a condition holds, with the index of its [`Repetition`].
    Repeated { condition: usize, min: i64, max: i64, index: usize },
    /// `;`
    Then(Vec<Part>),
    /// `|`
    Or(Vec<Part>),
    /// `?`
    Optional(Box<Part>),
}

/// A pattern for which the fast way will do.
#[derive(Clone, Debug)]
pub(crate) struct WordMatcher {
    root: Part,
    repetitions: usize,
}

/// What one repeated condition remembers of one key's rows.
#[derive(Clone, Debug)]
pub(crate) struct Repetition {
    /// The rows at which the least count is reached if the condition holds until then. Each item is the number of a
    /// row, and a bit for each row from there on.
    due: VecDeque<(i64, u64)>,
    /// The latest row in which the condition did not hold, and the latest at which the least count was reached.
    failed: i64,
    reached: i64,
}

impl WordMatcher {
    pub fn new(expr: &Lowered) -> Option<Self> {
        let mut repetitions = 0;
        Part::of(expr, &mut repetitions).map(|root| Self { root, repetitions })
    }

    /// The state before the first row.
    pub fn start(&self) -> Box<[Repetition]> {
        vec![Repetition { due: VecDeque::new(), failed: -1, reached: LONG_AGO }; self.repetitions].into()
    }

    /// The rows with which a match ends. `holds` gives the rows in which the condition with a given number holds.
    #[inline]
    pub fn ends(&self, state: &mut [Repetition], rows: RowWord, holds: &impl Fn(usize) -> u64) -> u64 {
        self.root.ends(state, rows, holds, (0, true))
    }
}

impl Part {
    fn of(expr: &Lowered, count: &mut usize) -> Option<Self> {
        let mut repeated = |condition, min, max: Option<i64>| {
            *count += 1;
            Self::Repeated { condition, min, max: max.unwrap_or(-LONG_AGO / 2), index: *count - 1 }
        };
        Some(match expr {
            Lowered::Atom(atom) => repeated(atom.holds, 1, atom.is_one_row.then_some(1)),
            Lowered::Within(inner, window @ Window { lo, hi }) => {
                let body = if let Lowered::Optional(body) = &**inner { body } else { inner };
                let Lowered::Atom(atom) = **body else { return None };
                let whole = |bound: &Exact| bound.value.to_integer().unwrap_or_default() as i64;
                let (min, max) = (1 - whole(lo), hi.as_ref().map(whole));
                let run =
                    (!atom.is_one_row && max.is_none_or(|max| min <= max)).then(|| repeated(atom.holds, min, max))?;
                if window.admits_zero() && inner.nullable() { Self::Optional(Box::new(run)) } else { run }
            }
            Lowered::Then(parts) => Self::Then(parts.iter().map(|part| Self::of(part, count)).collect::<Option<_>>()?),
            Lowered::Or(parts) => Self::Or(parts.iter().map(|part| Self::of(part, count)).collect::<Option<_>>()?),
            Lowered::Optional(inner) => Self::Optional(Box::new(Self::of(inner, count)?)),
            _ => return None,
        })
    }

    fn is_nullable(&self) -> bool {
        match self {
            Self::Repeated { .. } => false,
            Self::Then(parts) => parts.iter().all(Self::is_nullable),
            Self::Or(parts) => parts.iter().any(Self::is_nullable),
            Self::Optional(_) => true,
        }
    }

    /// The ends of the matches with at least one row. They begin just after the rows in `after`, or `anywhere`.
    fn ends(
        &self,
        state: &mut [Repetition],
        rows: RowWord,
        holds: &impl Fn(usize) -> u64,
        (mut after, mut anywhere): (u64, bool),
    ) -> u64 {
        match self {
            &Self::Repeated { condition, min, max, index } => {
                state[index].ends(rows, holds(condition) & rows.all(), (min, max), (!anywhere).then_some(after))
            }
            Self::Optional(inner) => inner.ends(state, rows, holds, (after, anywhere)),
            Self::Or(parts) => {
                parts.iter().fold(0, |ends, part| ends | part.ends(state, rows, holds, (after, anywhere)))
            }
            Self::Then(parts) => parts.iter().fold(0, |earlier, part| {
                let own = part.ends(state, rows, holds, (after, anywhere));
                let is_skipped = part.is_nullable();
                anywhere &= is_skipped;
                after = if is_skipped { after | own } else { own };
                if is_skipped { earlier | own } else { own }
            }),
        }
    }
}

impl Repetition {
    #[inline]
    fn ends(&mut self, rows: RowWord, holds: u64, (min, max): (i64, i64), after: Option<u64>) -> u64 {
        let goes_on = u64::from(self.reached > self.failed);
        let has_held = !rows.after(!holds & rows.all(), min - 1, &mut self.failed);
        let reached = after.map_or(rows.all(), |after| self.delay(rows, after, min)) & has_held;
        // Adding a bit to a run of ones carries to the end of that run.
        let seeds = reached | goes_on & holds;
        let unbroken = (holds.wrapping_add(seeds) ^ holds | seeds) & holds;
        unbroken & rows.after(reached, max - min, &mut self.reached)
    }

    /// The rows that come `by` rows after those in `bits`, or in earlier calls.
    #[inline]
    fn delay(&mut self, rows: RowWord, bits: u64, by: i64) -> u64 {
        match self.due.back_mut() {
            _ if bits == 0 => {}
            // The offset is only negative in a damaged state, which has bits that are due later than the new ones.
            Some((first, word)) if (0..=64 - rows.count as i64).contains(&(rows.first + by - *first)) => {
                *word |= bits << (rows.first + by - *first)
            }
            _ => self.due.push_back((rows.first + by, bits)),
        }
        let (end, mut now) = (rows.first + rows.count as i64, 0);
        while let Some((first, word)) = self.due.front_mut().filter(|(first, _)| *first < end) {
            now |= *word << (*first - rows.first);
            *word = word.unbounded_shr((end - *first) as u32);
            *first = end;
            if *word == 0 {
                self.due.pop_front();
            }
        }
        now & rows.all()
    }

    /// What counts against the limit on memory, with room to grow and to be saved.
    pub fn bytes(&self) -> usize {
        2 * size_of::<Self>() + 64 * self.due.len()
    }

    pub fn save(&self) -> SavedRepetition {
        SavedRepetition {
            due: self.due.iter().copied().collect(),
            failed: self.failed,
            reached: Some(self.reached).filter(|row| *row >= 0),
        }
    }

    /// The state after so many `rows`.
    pub fn restore(saved: &SavedRepetition, rows: i64) -> Result<Self, Damaged> {
        let firsts = saved.due.iter().map(|(first, _)| *first);
        Damaged::unless([rows].into_iter().chain(firsts).chain([-LONG_AGO]).is_sorted())?;
        Damaged::unless([saved.failed].iter().chain(&saved.reached).all(|row| (-1..rows).contains(row)))?;
        Ok(Self {
            due: saved.due.iter().copied().collect(),
            failed: saved.failed,
            reached: saved.reached.unwrap_or(LONG_AGO),
        })
    }
}
