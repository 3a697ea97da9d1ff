//! The offline algorithm of Ulus, Ferrère, Asarin and Maler (2014): with the whole signal at hand,
//! compute the match set of each part of the pattern from those of its own parts.

use crate::pattern::{Atom, Bits, Lowered};
use crate::prelude::*;
use crate::zone::{Algebra, Bound, RawInterval, RawZone, sort_by_end};

/// The signal may have this many segments for each zone of the limit: by default, about a gigabyte.
pub(crate) const SEGMENTS_PER_ZONE: usize = 20;

/// The zones of the match set, in order of their ends, unless the budget runs out.
///
/// `signal` has each time at which the conditions change, with the conditions that hold from then on. The last time
/// closes the signal. A set may have `max_zones` zones, and a few more for each segment.
pub(crate) fn matches<B: Bound>(
    expr: &Lowered,
    signal: &[(B, Bits)],
    scale: i128,
    max_zones: usize,
) -> Option<Vec<RawZone<B>>> {
    let room = max_zones.saturating_add(4 * signal.len());
    let mut evaluator = Evaluator { signal, scale, algebra: Algebra::new(room) };
    let mut zones = evaluator.evaluate(expr)?;
    sort_by_end(&mut zones);
    Some(zones)
}

struct Evaluator<'a, B> {
    signal: &'a [(B, Bits)],
    scale: i128,
    algebra: Algebra<B>,
}

impl<B: Bound> Evaluator<'_, B> {
    /// The periods of positive length that match.
    fn evaluate(&mut self, expr: &Lowered) -> Option<Vec<RawZone<B>>> {
        let mut zones = Vec::new();
        match expr {
            Lowered::Atom(atom) => return Some(self.runs(atom)),
            Lowered::Optional(inner) => return self.evaluate(inner),
            Lowered::Then(parts) => {
                let mut skipped = true;
                for part in parts {
                    zones = self.follow(zones, skipped, part)?;
                    skipped &= part.nullable();
                }
                return Some(zones);
            }
            Lowered::Or(parts) => {
                for part in parts {
                    zones.append(&mut self.evaluate(part)?);
                    zones = self.settle(zones)?;
                }
            }
            Lowered::And(parts) => {
                zones = self.evaluate(&parts[0])?;
                for part in &parts[1..] {
                    let (mut other, mut both) = (self.evaluate(part)?, Vec::new());
                    self.algebra.intersect(&mut zones, &mut other, &mut both);
                    zones = self.settle(both)?;
                }
                return Some(zones);
            }
            Lowered::Not(inner) => {
                let mut cuts = self.evaluate(inner)?;
                let ends = self.signal.first().zip(self.signal.last());
                zones.extend(ends.and_then(|(first, last)| RawZone::inside(&first.0, &last.0)));
                self.algebra.subtract(&mut zones, &mut cuts);
            }
            Lowered::Plus(inner) => {
                zones = self.evaluate(inner)?;
                let steps = zones.clone();
                self.algebra.close(&mut zones, steps);
            }
            Lowered::WithinTime(..) => unreachable!("rows are only searched online"),
            Lowered::Within(inner, window) => {
                let window = window.map(|bound| B::from_limit(bound, self.scale));
                return Some(self.evaluate(inner)?.into_iter().filter_map(|zone| zone.lasting(&window)).collect());
            }
        }
        self.settle(zones)
    }

    /// The matches of `first ; next`, where `first` also has the empty period if it may be `skipped`.
    fn follow(&mut self, mut first: Vec<RawZone<B>>, skipped: bool, next: &Lowered) -> Option<Vec<RawZone<B>>> {
        // `E ; F*` closes E over F, and so never builds the matches of F* that nothing leads to.
        if !skipped
            && let Lowered::Optional(plus) = next
            && let Lowered::Plus(step) = &**plus
        {
            let steps = self.evaluate(step)?;
            self.algebra.close(&mut first, steps);
            return self.settle(first);
        }
        let (mut second, mut both) = (self.evaluate(next)?, Vec::new());
        if first.is_empty() {
            return Some(if skipped { second } else { first });
        }
        self.algebra.concatenate(&mut first, &mut second, &mut both);
        if skipped {
            both.append(&mut second);
        }
        if next.nullable() {
            both.append(&mut first);
        }
        self.settle(both)
    }

    /// Ends an operation: checks the size of its result, merges the zones, and renews the budget for the next
    /// operation.
    fn settle(&mut self, mut zones: Vec<RawZone<B>>) -> Option<Vec<RawZone<B>>> {
        if !self.algebra.budget.make(0, zones.len()) {
            return None;
        }
        self.algebra.coalesce(&mut zones);
        self.algebra.budget.renew();
        Some(zones)
    }

    /// One zone for each maximal run of the condition.
    fn runs(&self, atom: &Atom) -> Vec<RawZone<B>> {
        let (mut zones, mut start) = (Vec::new(), None);
        for (index, (time, mask)) in self.signal.iter().enumerate() {
            if mask.get(atom.holds) && index + 1 < self.signal.len() {
                start = start.or(Some(index));
            } else if let Some(start) = start.take() {
                let rose = |fails| start > 0 && self.signal[start - 1].1.get(fails);
                if atom.before.is_none_or(rose) && atom.after.is_none_or(|fails| mask.get(fails)) {
                    let from = &self.signal[start].0;
                    let run = |edge: Option<usize>, at| {
                        edge.map_or(RawInterval::between(from, true, time, true), |_| RawInterval::point(at))
                    };
                    zones.extend(RawZone::spanning(&run(atom.before, from), &run(atom.after, time)));
                }
            }
        }
        zones
    }
}
