//! Where the named parts are within one match: a second pass over the changes of the conditions in it.
//!
//! A part is placed where the ends of what leads to it meet the begins of what follows. The online engine finds each
//! of those from one given time, the second on the signal reversed, so the cost is linear in the changes.
//!
//! A bound that is only approached is taken a small step away, and each such step is much smaller than the last. So
//! they never add up to half a tick, and rounding gives the limits.

use std::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;

use crate::error::Error;
use crate::pattern::syntax::Formula;
use crate::pattern::{Atom, Bits, Cut, Lowered, PartPlan, PartTree, Pattern, PatternError};
use crate::run::{Compiled, CompiledPattern, EngineSettings, Engines, scale_for};
use crate::time::Time;
use crate::zone::{Exact, Interval, RawInterval, TimeSet, Zone};

/// Answers the questions of a [`PartPlan`].
pub(crate) trait Answers {
    /// The times up to `to` at which the pattern of a question can end if it begins at `from`; or, if it is asked
    /// backwards, the times from `from` on at which it can begin if it ends at `to`.
    fn answer(&mut self, question: usize, from: &Time, to: &Time) -> Result<TimeSet<Exact>, Error>;

    /// A step that is much smaller than any before it.
    fn small_step(&mut self) -> Time;

    fn first_of(&mut self, times: &TimeSet<Exact>) -> Option<Time> {
        times.first().map(|first| if first.lo.closed { -&first.lo.value } else { &self.small_step() - &first.lo.value })
    }

    fn last_of(&mut self, times: &TimeSet<Exact>) -> Option<Time> {
        times
            .last()
            .map(|last| if last.hi.closed { last.hi.value.clone() } else { &last.hi.value - &self.small_step() })
    }

    /// The times between `from` and `to` at which a cut may be.
    fn places(&mut self, cut: Cut, from: &Time, to: &Time) -> Result<TimeSet<Exact>, Error> {
        let (ends, mut both) = (self.answer(cut.leading, from, to)?, TimeSet::default());
        if matches!(&ends[..], [only] if *only == RawInterval::point(&only.hi)) {
            return Ok(ends);
        }
        both.add_intersection(&ends, &self.answer(cut.following, from, to)?);
        Ok(both)
    }

    /// Sets in `periods`, by name, those of the names in a part that matches from `begin` to `end`.
    fn settle(
        &mut self,
        tree: &PartTree,
        begin: &Time,
        end: &Time,
        periods: &mut [Option<(Time, Time)>],
    ) -> Result<(), Error> {
        match tree {
            PartTree::Named(name, inside) => {
                periods[*name] = Some((begin.clone(), end.clone()));
                inside.iter().try_for_each(|part| self.settle(part, begin, end, periods))?;
            }
            PartTree::All(parts) => parts.iter().try_for_each(|part| self.settle(part, begin, end, periods))?,
            PartTree::Either(choices) => {
                for (question, inside) in choices {
                    if self
                        .answer(*question, begin, end)?
                        .last()
                        .is_some_and(|last| last.hi == Exact::new(end.clone(), true))
                    {
                        return self.settle(inside, begin, end, periods);
                    }
                }
            }
            PartTree::Sequence(parts) => {
                let mut at = begin.clone();
                for part in parts {
                    let begins = part.begin.map(|cut| self.places(cut, &at, end)).transpose()?;
                    let Some(own_begin) = begins.map_or(Some(at), |begins| self.first_of(&begins)) else { break };
                    let ends = part.end.map(|cut| self.places(cut, &own_begin, end)).transpose()?;
                    let Some(own_end) = ends.map_or(Some(end.clone()), |ends| self.last_of(&ends)) else { break };
                    self.settle(&part.inside, &own_begin, &own_end, periods)?;
                    at = own_end;
                }
            }
        }
        Ok(())
    }
}

/// Settles the parts of one pattern on signals.
#[derive(Clone, Debug)]
pub(super) struct PartFinder {
    plan: Arc<PartPlan>,
    /// By question: its engines, and the number that each of its conditions has among those of all patterns.
    questions: Vec<(Engines, Vec<usize>)>,
    durations: Vec<Time>,
    zones: Vec<Zone>,
}

/// The signal around one match.
struct Pass<'a> {
    finder: &'a mut PartFinder,
    changes: &'a [(Time, Bits)],
    step: Time,
}

/// The largest length of which all `times` are multiples, and one of which 1 is.
fn tick_of<'a>(times: impl Iterator<Item = &'a Time> + Clone) -> Time {
    let fits = |scale: i128, time: &Time| {
        if time.parts().is_some_and(|(_, own)| own == scale) { Some(scale) } else { scale_for(scale, time) }
    };
    times.clone().try_fold(1, fits).map(|scale| Time::fraction(1, scale)).unwrap_or_else(|| {
        BigRational::new(1.into(), times.fold(BigInt::from(1), |scale, time| scale.lcm(time.to_ratio().denom()))).into()
    })
}

impl PartFinder {
    /// There is none if no part of the pattern has a name.
    pub fn new(
        pattern: &Pattern,
        compiled: &CompiledPattern,
        settings: &EngineSettings,
    ) -> Result<Option<Self>, PatternError> {
        let Some(plan) = pattern.part_plan()? else { return Ok(None) };
        let mut questions = Vec::new();
        for question in &plan.questions {
            let (expr, mut list) = Lowered::of_part(&pattern.source, &question.pattern, &settings.calendar.unit)?;
            let shared = compiled.shared_numbers_of(&list.labels);
            // Two more conditions mark the time before the start and that after it, so that every match begins there.
            list.formulas.extend([Formula::Constant(false), Formula::Constant(false)]);
            list.labels.extend([String::new(), String::new()]);
            let start = Lowered::Atom(Atom {
                holds: shared.len(),
                before: None,
                after: Some(shared.len() + 1),
                is_one_row: false,
            });
            questions.push((
                Engines::new(Arc::new(Compiled::for_ends(
                    &Lowered::Then(vec![start, expr]),
                    &list,
                    settings,
                    crate::Report::Zones,
                ))),
                shared,
            ));
        }
        Ok(Some(Self { plan: Arc::new(plan), questions, durations: compiled.expr.durations(), zones: Vec::new() }))
    }

    /// The period of each of so many names in an occurrence. `changes` go back to before it, and if the signal
    /// `has_ended`, the last is at its end.
    pub fn find(
        &mut self,
        names: usize,
        period: &Interval,
        changes: &[(Time, Bits)],
        has_ended: bool,
    ) -> Result<Vec<Option<(Time, Time)>>, Error> {
        let [first, after] =
            [period.min(), period.max()].map(|time| changes.partition_point(|(change, _)| change <= time));
        let around = &changes[first.saturating_sub(2)..changes.len().min(after + 1)];
        let tick =
            tick_of(around.iter().map(|(time, _)| time).chain([period.min(), period.max()]).chain(&self.durations));
        let (half, plan) = (&tick * &Time::fraction(1, 2), self.plan.clone());
        let mut pass = Pass { finder: self, changes: around, step: half.clone() };
        let (mut begin, mut end, mut periods) = (period.min().clone(), period.max().clone(), vec![None; names]);
        if !period.includes_min() {
            begin = begin + pass.small_step();
            let horizon = if has_ended && after == changes.len() { end.clone() } else { &end + &half };
            let ends = pass.answer(0, &begin, &horizon)?;
            end = pass.last_of(&ends).unwrap_or(end);
        } else if !period.includes_max() {
            end = end - pass.small_step();
        }
        pass.settle(&plan.tree, &begin, &end, &mut periods)?;
        if pass.step != half {
            let limit = |time: &Time| &(time + &half).checked_div(&tick).unwrap_or_default().floor() * &tick;
            periods.iter_mut().flatten().for_each(|period| *period = (limit(&period.0), limit(&period.1)));
        }
        Ok(periods)
    }
}

impl Answers for Pass<'_> {
    fn answer(&mut self, question: usize, from: &Time, to: &Time) -> Result<TimeSet<Exact>, Error> {
        let Self { finder: PartFinder { plan, questions, zones, .. }, changes, .. } = self;
        let ((engines, shared), is_backwards) = (&mut questions[question], plan.questions[question].is_backwards);
        // The mask after so many changes, with the mark for before the start or for after it.
        let mask = |count: usize, is_started: bool| -> Bits {
            let holds = |own: &usize| count > 0 && changes[count - 1].1.get(shared[*own]);
            (0..shared.len()).filter(holds).chain([shared.len() + usize::from(is_started)]).collect()
        };
        let before = |time: &Time| changes.partition_point(|(change, _)| change < time);
        let up_to = |time: &Time| changes.partition_point(|(change, _)| change <= time);
        let inside = up_to(from)..before(to).max(up_to(from));
        let (start, stop, masks) = match is_backwards {
            false => (from.clone(), to.clone(), [before(from), up_to(from), up_to(to)]),
            true => (-to, -from, [up_to(to), before(to), before(from)]),
        };
        let earlier = &start - &Time::from(1);
        engines.open(0, None, &earlier);
        let mut run = || {
            let mut change = |time: &Time, mask: Bits| engines.change(0, time, &mask, &mask);
            change(&earlier, mask(masks[0], false))?;
            change(&start, mask(masks[1], true))?;
            match is_backwards {
                false => inside.clone().try_for_each(|index| change(&changes[index].0, mask(index + 1, true)))?,
                true => inside.clone().rev().try_for_each(|index| change(&-&changes[index].0, mask(index, true)))?,
            }
            engines.close(0, &stop, &mask(masks[2], true))
        };
        run()?;
        engines.drain_into(zones);
        let in_time =
            |RawInterval { lo, hi }| if is_backwards { RawInterval { lo: hi, hi: lo } } else { RawInterval { lo, hi } };
        let mut times = TimeSet::default();
        times.extend(zones.drain(..).map(|zone| in_time(zone.end().to_raw())));
        Ok(times)
    }

    fn small_step(&mut self) -> Time {
        self.step = &self.step * &Time::fraction(1, 4);
        self.step.clone()
    }
}
