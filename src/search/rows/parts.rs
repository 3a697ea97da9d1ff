//! Where the named parts are within one match on rows: a second pass over its rows, forwards or backwards.

use std::ops::Range;
use std::sync::Arc;

use super::runs::RowRuns;
use crate::error::Error;
use crate::pattern::syntax::Formula;
use crate::pattern::{Atom, Bits, Lowered, PartPlan, PatternError};
use crate::report::Report;
use crate::run::Compiled;
use crate::search::describe::log::Log;
use crate::search::describe::parts::Answers;
use crate::time::Time;
use crate::zone::{Exact, RawInterval, TimeSet};

/// Settles the parts of one pattern.
#[derive(Clone, Debug)]
pub(crate) struct RowPartFinder {
    plan: Arc<PartPlan>,
    /// By question: its engine, and the number that each of its conditions has among those of all patterns.
    questions: Vec<(RowRuns, Vec<usize>)>,
    /// The index of each name among those of all patterns.
    places: Vec<usize>,
}

struct Pass<'a> {
    finder: &'a mut RowPartFinder,
    log: &'a Log,
    masks: &'a [Bits],
}

fn number(time: &Time) -> i64 {
    time.to_integer().unwrap_or_default() as i64
}

impl RowPartFinder {
    /// There is none if no part of the pattern with this index has a name.
    pub fn new(compiled: &Compiled, index: usize) -> Result<Option<Self>, PatternError> {
        let pattern = &compiled.patterns[index];
        let Some(plan) = pattern.part_plan()? else { return Ok(None) };
        let mut questions = Vec::new();
        for question in &plan.questions {
            let (expr, mut list) =
                Lowered::on_rows(&pattern.source, &question.pattern, &compiled.settings.calendar.unit)?;
            let shared = compiled.parts[index].shared_numbers_of(&list.labels);
            // One more condition marks an extra row before the first, so that every match begins there.
            list.formulas.push(Formula::Constant(false));
            list.labels.push(String::new());
            let start = Lowered::Atom(Atom { holds: shared.len(), before: None, after: None, is_one_row: true });
            let own = Compiled::for_ends(&Lowered::Then(vec![start, expr]), &list, &compiled.settings, Report::Signal);
            questions.push((RowRuns::new(Arc::new(own)), shared));
        }
        Ok(Some(Self { plan: Arc::new(plan), questions, places: compiled.details.places_of_parts(pattern) }))
    }

    /// Sets in `parts` the rows of each name in an occurrence, unless it has none. `masks` are those of the rows of the log.
    pub fn find(
        &mut self,
        rows: Range<i64>,
        (log, masks): (&Log, &[Bits]),
        parts: &mut [Option<Range<i64>>],
    ) -> Result<(), Error> {
        let (plan, mut periods) = (self.plan.clone(), vec![None; self.places.len()]);
        Pass { finder: self, log, masks }.settle(&plan.tree, &rows.start.into(), &rows.end.into(), &mut periods)?;
        for (period, place) in periods.iter().zip(&self.places) {
            parts[*place] =
                period.as_ref().map(|(begin, end)| number(begin)..number(end)).filter(|rows| !rows.is_empty());
        }
        Ok(())
    }
}

impl Answers for Pass<'_> {
    fn answer(&mut self, question: usize, from: &Time, to: &Time) -> Result<TimeSet<Exact>, Error> {
        let ((runs, shared), (from, to)) = (&mut self.finder.questions[question], (number(from), number(to)));
        let is_backwards = self.finder.plan.questions[question].is_backwards;
        let time = |row: i64| if is_backwards { -&self.log.stamp_of(row) } else { self.log.stamp_of(row) };
        let row_at = |step: i64| if is_backwards { to - 1 - step } else { from + step };
        let (mut mask, mut places) = (Bits::from_iter([shared.len()]), Vec::new());
        runs.open(0, None);
        // The extra row is outside all windows, so any time will do that is not after the first.
        places.extend(runs.row(0, &mask, || time(row_at(0)))?.then_some(if is_backwards { to } else { from }));
        mask.clear();
        for row in (0..to - from).map(row_at) {
            let all = self.masks.get(self.log.row_of(row));
            shared
                .iter()
                .enumerate()
                .for_each(|(own, condition)| mask.set(own, all.is_some_and(|all| all.get(*condition))));
            places.extend(runs.row(0, &mask, || time(row))?.then_some(row + i64::from(!is_backwards)));
        }
        runs.abandon(0);
        let mut times = TimeSet::default();
        times.extend(places.into_iter().map(|place| RawInterval::point(&Exact::new(place.into(), true))));
        Ok(times)
    }

    fn small_step(&mut self) -> Time {
        // No bound on rows is only approached.
        Time::ZERO
    }
}
