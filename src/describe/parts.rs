//! Where the named parts are within one match: a second pass over the changes of the conditions in it.
//!
//! A part is placed where the ends of what leads to it meet the begins of what follows. The online engine finds those
//! ends from one given begin, and those begins from one given end on the reversed signal, so the cost is linear in the
//! changes.
//!
//! A bound that is only approached is taken a small step away, and each such step is much smaller than the last. So the
//! steps never add up to half a tick, and rounding gives the limits.

use alloc::sync::Arc;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;

use super::log::{Log, row_number};
use super::record::Record;
use crate::error::Error;
use crate::pattern::syntax::Formula;
use crate::pattern::{Atom, Bits, Cut, Lowered, PartPlan, PartTree, PatternError};
use crate::prelude::*;
use crate::report::Report;
use crate::run::{Compiled, Engines, scale_for};
use crate::time::Time;
use crate::zone::{Exact, Interval, RawInterval, TimeSet, Zone};

type Period = (Time, Time);

/// Settles the parts of one pattern.
#[derive(Clone, Debug)]
pub(super) struct PartFinder {
    pattern: usize,
    plan: Arc<PartPlan>,
    /// By question: its engines, and the number that each of its conditions has among those of the pattern.
    questions: Vec<(Engines, Vec<usize>)>,
    /// The index of each name among those of all patterns.
    places: Vec<usize>,
    durations: Vec<Time>,
    on_rows: bool,
    zones: Vec<Zone>,
}

/// The signal or the rows around one match.
struct Pass<'a> {
    finder: &'a mut PartFinder,
    changes: &'a [(Time, Bits)],
    log: &'a Log,
    step: Time,
}

/// The largest length 1/n of which all `times` are multiples.
fn tick_of<'a>(times: impl Iterator<Item = &'a Time> + Clone) -> Time {
    let fits = |scale: i128, time: &Time| {
        if time.parts().is_some_and(|(_, own)| own == scale) { Some(scale) } else { scale_for(scale, time) }
    };
    times.clone().try_fold(1, fits).map(|scale| Time::fraction(1, scale)).unwrap_or_else(|| {
        BigRational::new(1.into(), times.fold(BigInt::from(1), |scale, time| scale.lcm(time.to_ratio().denom()))).into()
    })
}

impl PartFinder {
    /// Gives `None` if no part of the pattern with this index has a name.
    pub fn new(compiled: &Compiled, index: usize) -> Result<Option<Self>, PatternError> {
        let (pattern, part, settings) = (&compiled.patterns[index], &compiled.parts[index], &compiled.settings);
        let Some(plan) = pattern.part_plan()? else { return Ok(None) };
        let (mut questions, on_rows) = (Vec::new(), settings.on_rows);
        for question in &plan.questions {
            let (expr, mut list) =
                Lowered::lower(&pattern.source, &question.pattern, &settings.calendar.unit, on_rows)?;
            let shared = part.numbers_of(&list.labels);
            // The values that one match has captured are constants, so its conditions are ordinary ones.
            list.formulas.iter_mut().filter(|own| own.has_capture()).for_each(|own| *own = Formula::Constant(false));
            // Two more conditions mark what is before the start and what is after it, so that every match begins there.
            list.formulas.extend([Formula::Constant(false), Formula::Constant(false)]);
            list.labels.extend([String::new(), String::new()]);
            let after = (!on_rows).then_some(shared.len() + 1);
            let start = Lowered::Atom(Atom { holds: shared.len(), before: None, after, is_one_row: on_rows });
            let report = if on_rows { Report::Signal } else { Report::Zones };
            let own = Compiled::for_ends(&Lowered::Then(vec![start, expr]), &list, settings, report)?;
            questions.push((Engines::new(Arc::new(own)), shared));
        }
        let (places, durations) = (compiled.details.places_of_parts(pattern), part.expr.durations());
        Ok(Some(Self {
            pattern: index,
            plan: Arc::new(plan),
            questions,
            places,
            durations,
            on_rows,
            zones: Vec::new(),
        }))
    }

    /// Sets in `parts` the period of each name in an occurrence, unless it has none. The changes of the record go back
    /// to before the occurrence. If the key has ended, the last change is at the key's end.
    pub fn find(
        &mut self,
        compiled: &Compiled,
        period: &Interval,
        Record { log, changes, operands, has_ended, .. }: &Record,
        parts: &mut [Option<Period>],
    ) -> Result<(), Error> {
        let [first, after] =
            [period.min(), period.max()].map(|time| changes.partition_point(|(change, _)| change <= time));
        let (part, mut room) = (&compiled.parts[self.pattern], Bits::default());
        let mut captures = part.captures.as_ref().map(|plan| (&plan.table, plan.table.new_row()));
        let operands = |change: usize| operands.get(change).map_or(&[][..], |all| &all[part.operands.clone()]);
        let captured = operands(first.saturating_sub(1));
        let own_change = |change: usize| {
            let mask = part.own_mask(&changes[change].1, &mut room);
            let mask = match captures.as_mut().filter(|_| !captured.is_empty()) {
                Some((table, row)) => table.mask(row, (mask, operands(change)), captured),
                None => mask.clone(),
            };
            (changes[change].0.clone(), mask)
        };
        let around: Vec<_> = (first.saturating_sub(2)..changes.len().min(after + 1)).map(own_change).collect();
        let is_last = *has_ended && after == changes.len();
        let tick =
            tick_of(around.iter().map(|(time, _)| time).chain([period.min(), period.max()]).chain(&self.durations));
        let (half, plan) = (&tick * &Time::fraction(1, 2), self.plan.clone());
        let mut pass = Pass { finder: self, changes: &around, log, step: half.clone() };
        let (mut begin, mut end) = (period.min().clone(), period.max().clone());
        let mut periods = vec![None; pass.finder.places.len()];
        // A bound that is only approached is taken a small step away. Bounds on rows are always reached.
        if !period.includes_min() && !pass.finder.on_rows {
            begin = begin + pass.small_step();
            let horizon = if is_last { end.clone() } else { &end + &half };
            let ends = pass.answer(0, &begin, &horizon)?;
            end = pass.last_of(&ends).unwrap_or(end);
        } else if !period.includes_max() && !pass.finder.on_rows {
            end = end - pass.small_step();
        }
        pass.settle(&plan.tree, &begin, &end, &mut periods)?;
        if pass.step != half {
            let limit = |time: &Time| &(time + &half).checked_div(&tick).unwrap_or_default().floor() * &tick;
            periods.iter_mut().flatten().for_each(|period| *period = (limit(&period.0), limit(&period.1)));
        }
        for (period, place) in periods.into_iter().zip(&self.places) {
            parts[*place] = period.filter(|(begin, end)| begin < end || !self.on_rows);
        }
        Ok(())
    }
}

impl Pass<'_> {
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
        periods: &mut [Option<Period>],
    ) -> Result<(), Error> {
        match tree {
            PartTree::Named(name, inside) => {
                periods[*name] = Some((begin.clone(), end.clone()));
                inside.iter().try_for_each(|part| self.settle(part, begin, end, periods))?;
            }
            PartTree::All(parts) => parts.iter().try_for_each(|part| self.settle(part, begin, end, periods))?,
            PartTree::Either(choices) => {
                for (question, inside) in choices {
                    let ends = self.answer(*question, begin, end)?;
                    if ends.last().is_some_and(|last| last.hi == Exact::new(end.clone(), true)) {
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

    /// A step that is much smaller than any before it.
    fn small_step(&mut self) -> Time {
        self.step = &self.step * &Time::fraction(1, 4);
        self.step.clone()
    }

    /// The mask of a question after `count` changes, with the mark that says whether the question has started.
    fn mask(changes: &[(Time, Bits)], shared: &[usize], count: usize, is_started: bool) -> Bits {
        let holds = |own: &usize| count > 0 && changes[count - 1].1.get(shared[*own]);
        (0..shared.len()).filter(holds).chain([shared.len() + usize::from(is_started)]).collect()
    }

    /// The positions up to `to` at which the pattern of a question can end if it begins at `from`; or, if it is asked
    /// backwards, those from `from` on at which it can begin if it ends at `to`.
    fn answer(&mut self, question: usize, from: &Time, to: &Time) -> Result<TimeSet<Exact>, Error> {
        if self.finder.on_rows {
            return self.answer_on_rows(question, [from, to].map(row_number));
        }
        let Self { finder: PartFinder { plan, questions, zones, .. }, changes, .. } = self;
        let ((engines, shared), is_backwards) = (&mut questions[question], plan.questions[question].is_backwards);
        let mask = |count, is_started| Self::mask(changes, shared, count, is_started);
        // The number of changes before a time, and the number up to it.
        let counts = |time: &Time| {
            let before = changes.partition_point(|(change, _)| change < time);
            (before, before + changes[before..].iter().take_while(|(change, _)| change == time).count())
        };
        let ((before_from, up_to_from), (before_to, up_to_to)) = (counts(from), counts(to));
        let mut inside = up_to_from..before_to.max(up_to_from);
        let (start, stop, masks) = match is_backwards {
            false => (from.clone(), to.clone(), [before_from, up_to_from, up_to_to]),
            true => (-to, -from, [up_to_to, before_to, before_from]),
        };
        let earlier = &start - &Time::from(1);
        engines.open(0, None, &earlier);
        let mut change = |time: &Time, mask: Bits| engines.change(0, time, &mask, &mask);
        change(&earlier, mask(masks[0], false))?;
        change(&start, mask(masks[1], true))?;
        match is_backwards {
            false => inside.try_for_each(|index| change(&changes[index].0, mask(index + 1, true)))?,
            true => inside.rev().try_for_each(|index| change(&-&changes[index].0, mask(index, true)))?,
        }
        engines.close(0, &stop, &mask(masks[2], true), false)?;
        engines.drain_into(zones);
        let in_time =
            |RawInterval { lo, hi }| if is_backwards { RawInterval { lo: hi, hi: lo } } else { RawInterval { lo, hi } };
        let mut times = TimeSet::default();
        times.extend(zones.drain(..).map(|zone| in_time(zone.end().to_raw())));
        Ok(times)
    }

    fn answer_on_rows(&mut self, question: usize, [from, to]: [i64; 2]) -> Result<TimeSet<Exact>, Error> {
        let ((engines, shared), log) = (&mut self.finder.questions[question], self.log);
        let is_backwards = self.finder.plan.questions[question].is_backwards;
        let time = |row: i64| if is_backwards { -&log.stamp_of(row) } else { log.stamp_of(row) };
        let row_at = |step: i64| if is_backwards { to - 1 - step } else { from + step };
        let mut places = Vec::new();
        engines.open(0, None, &Time::ZERO);
        // The marked row is outside all windows, so any time will do that is not after the first.
        let is_empty_match = engines.take_event(0, &Self::mask(&[], shared, 0, false), || time(row_at(0)))?;
        places.extend(is_empty_match.then_some(if is_backwards { to } else { from }));
        for row in (0..to - from).map(row_at) {
            let count = self.changes.partition_point(|(number, _)| *number <= row.into());
            let is_end = engines.take_event(0, &Self::mask(self.changes, shared, count, true), || time(row))?;
            places.extend(is_end.then_some(row + i64::from(!is_backwards)));
        }
        engines.abandon(0);
        let mut positions = TimeSet::default();
        positions.extend(places.into_iter().map(|place| RawInterval::point(&Exact::new(place.into(), true))));
        Ok(positions)
    }
}
