//! One pass over an input, for all requirements.

use std::collections::BTreeSet;
use std::sync::Arc;

use hashbrown::HashMap;

use super::Requirements;
use super::fold::Moment;
use super::judge::{Judge, Setting};
use super::judgement::{Judgement, Verdict};
use super::plan::Plan;
use super::reason::Case;
use super::requirement::Claim;
use super::tables::COLUMNS;
use super::timescale::Timescale;
use crate::batch::RowShape;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::lanes;
use crate::read::{Input, Reader};
use crate::report::{AnyFinding, Findings};
use crate::search::{BatchSearch, Ending, Stop, TimedSearch};
use crate::stack::{make_room, with_room};
use crate::text::quoted;
use crate::time::{Period, Time};

/// The bytes that each judge, with its judgement, is taken to need of the limit on memory.
const JUDGE_BYTES: usize = 1024;
/// So many keys of one input get pictures for each requirement.
const KEYS_WITH_PICTURES: usize = 4;

impl Requirements {
    /// Judges each requirement on each key of `input`, in one pass. The keys are in the order of their first rows.
    ///
    /// # Errors
    ///
    /// If the input cannot be read or lacks a column, or at a limit.
    pub fn check(&self, input: Input<'_>) -> Result<Vec<Judgement>, Diagnostic> {
        self.open(input)?.judge()
    }

    /// The first half of [`check`](Self::check), for a caller that needs to know how `input` is read.
    ///
    /// # Errors
    ///
    /// If the input cannot be read or lacks a column.
    pub fn open<'a>(&self, input: Input<'a>) -> Result<Run<'_, 'a>, Diagnostic> {
        make_room!(self.query.height(), self.open(input));
        let reader = Reader::open(input, &self.query.projection(), None).map_err(|error| self.query.locate(error))?;
        Ok(Run { requirements: self, reader, is_whole: true })
    }

    fn judge(&self, reader: &mut Reader<'_>, is_whole: bool) -> Result<Vec<Judgement>, Diagnostic> {
        // Nothing is told until the end, so there is no need to report promptly.
        let (shape, name) = (RowShape { live: false, ..reader.shape.clone() }, reader.name().to_owned());
        let (mut judges, mut timescale) = (Judges::new(self, &shape)?, Timescale::new(&self.query, &shape));
        if shape.is_empty {
            return Ok(judges.conclude(None, [&Time::ZERO; 2], &timescale));
        }
        // The search runs past `--to`, since the folds tell which matches end by then.
        let shape = RowShape { period: Period { to: None, ..shape.period.clone() }, ..shape };
        let failure = |stop: Stop| stop.into_error(Some(&name));
        let observers = judges.plans.iter().map(|plan| (Vec::new(), Some(plan.outputs.clone())));
        let searched: Vec<_> = judges.forbidding.iter().map(|own| self.all[*own].patterns()[0].clone()).collect();
        let searchers = lanes(&searched).into_iter().filter(|own| !own.is_empty()).map(|own| (own, None));
        let mut search = TimedSearch::with_lanes(&self.query, &shape, observers.chain(searchers).collect())?;
        while let Some(batch) = reader.next_batch()? {
            timescale.add_times(&batch.times);
            shape.add_joined_key(batch);
            search.push(batch, &mut |findings| judges.take_findings(findings)).map_err(failure)?;
            batch.columns.truncate(shape.width);
            judges.take_logs(&mut search);
        }
        let mut sink = |findings: &Findings| judges.take_findings(findings);
        if !self.query.is_on_rows() {
            search.hold_last_rows(timescale.instant(), &mut sink).map_err(failure)?;
        }
        search.end(Ending::Finish, &mut sink).map_err(failure)?;
        judges.take_logs(&mut search);
        if is_whole {
            reader.check_end()?;
        }
        search.take_notes().iter().for_each(|note| reader.tell(note));
        let end = search.keys().map(|(_, end)| timescale.real(end)).max().unwrap_or_default();
        let all: Vec<_> = search
            .keys()
            .flat_map(|(key, own)| judges.conclude(key, [&timescale.real(own), &end], &timescale))
            .collect();
        if judges.falls_short {
            reader.tell(&Note::warning(
                "the rows do not cover all that {--from} and {--to} ask for, and the rest is not judged",
            ));
        }
        for own in judges.partly_judged.iter().map(|index| &self.all[*index]) {
            let name = quoted(&own.name);
            reader.tell(&Note::warning(message![name, " passes, but the run ends before one of its windows opens"]));
        }
        Ok(if all.is_empty() { judges.conclude(None, [&end; 2], &timescale) } else { all })
    }
}

/// An input that [`Requirements::open`] has opened, and that is not judged yet.
#[derive(Debug)]
pub struct Run<'r, 'a> {
    requirements: &'r Requirements,
    reader: Reader<'a>,
    is_whole: bool,
}

impl<'a> Run<'_, 'a> {
    /// The reader, which knows the columns, the unit and the zone of the times.
    pub fn reader(&self) -> &Reader<'a> {
        &self.reader
    }

    /// The names that the columns of the key have in the output.
    pub fn key_columns(&self) -> Vec<String> {
        key_columns(&self.reader.shape)
    }

    /// Says that the input is only a part of a table, such as the rows of one key. A name of a pivot that never appears is
    /// then unknown, and no error.
    #[must_use]
    pub fn partial(self, is_partial: bool) -> Self {
        Self { is_whole: !is_partial, ..self }
    }

    /// Reads the input to its end, and judges each requirement on each key.
    ///
    /// # Errors
    ///
    /// As for [`Requirements::check`].
    pub fn judge(mut self) -> Result<Vec<Judgement>, Diagnostic> {
        let query = &self.requirements.query;
        with_room(query.height(), || self.requirements.judge(&mut self.reader, self.is_whole))
            .map_err(|error| query.locate(error))
    }
}

fn key_columns(shape: &RowShape) -> Vec<String> {
    shape.key_columns_beside(|name| name == "file" || COLUMNS.contains(&name))
}

/// The judges of one input.
struct Judges<'a> {
    requirements: &'a Requirements,
    /// The plan of each requirement, whose lane has the same index.
    plans: Vec<Plan>,
    /// By requirement, how many more keys may get pictures.
    keys_to_draw: Vec<usize>,
    /// The index of each `never`, in the order of the patterns that are searched for.
    forbidding: Vec<usize>,
    setting: Setting,
    key_columns: Arc<[String]>,
    /// By key, and then by requirement.
    judges: HashMap<Option<Arc<str>>, Vec<Judge>>,
    /// Whether any key that has ended [fell short](Judge::falls_short).
    falls_short: bool,
    /// The requirements that some key has passed with [an empty window](Judge::has_empty_window).
    partly_judged: BTreeSet<usize>,
}

impl<'a> Judges<'a> {
    fn new(requirements: &'a Requirements, shape: &RowShape) -> Result<Self, Diagnostic> {
        let (all, on_rows) = (&requirements.all, requirements.query.is_on_rows());
        Ok(Self {
            requirements,
            plans: all.iter().map(|own| Plan::new(own, shape, on_rows)).collect::<Result<_, _>>()?,
            keys_to_draw: vec![if requirements.has_pictures { KEYS_WITH_PICTURES } else { 0 }; all.len()],
            forbidding: (0..all.len()).filter(|own| matches!(all[*own].claim, Claim::Never(_))).collect(),
            setting: Setting { period: shape.period.clone(), on_rows, is_keyed: !shape.key_columns.is_empty() },
            key_columns: key_columns(shape).into(),
            judges: HashMap::new(),
            falls_short: false,
            partly_judged: BTreeSet::new(),
        })
    }

    /// Adds the judges of a key, if it is new.
    fn admit(&mut self, key: &Option<Arc<str>>) {
        let has_overview = self.requirements.has_pictures && self.judges.len() < KEYS_WITH_PICTURES;
        if !self.judges.contains_key(key) {
            let judge = |plan: &Plan| Judge::new(has_overview.then(|| Box::new(plan.picture.clone())));
            self.judges.insert(key.clone(), self.plans.iter().map(judge).collect());
        }
    }

    fn take_findings(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        for (label, run) in findings.labels().filter(|(_, run)| !run.is_empty()) {
            self.admit(&label.key);
            let Some(judges) = self.judges.get_mut(&label.key) else { continue };
            let judge = &mut judges[self.forbidding[label.pattern]];
            judge.occurrences += run.len() as u64;
            if let Some(AnyFinding::Match(first)) = judge.occurrence.is_none().then(|| findings.get(label, run.start)) {
                let begin = Moment { time: first.begin().clone(), ..Moment::default() };
                judge.occurrence = Some((Box::new(begin), first.end().clone()));
            }
        }
        Ok(())
    }

    fn take_logs(&mut self, search: &mut TimedSearch) {
        search.read_logs(|lane, key, log| {
            self.admit(key);
            let take = |all: &mut Vec<Judge>| {
                all[lane].take(&self.plans[lane], &self.setting, log, &mut self.keys_to_draw[lane])
            };
            self.judges.get_mut(key).map_or(0, take)
        });
        search.owner_bytes = self.judges.len() * self.plans.len() * JUDGE_BYTES;
    }

    /// The judgements of a key that has ended at the time `end`, in an input that ends at the time `last`.
    fn conclude(&mut self, key: Option<&Arc<str>>, [end, last]: [&Time; 2], timescale: &Timescale) -> Vec<Judgement> {
        let key = key.cloned();
        self.admit(&key);
        let judges = self.judges.remove(&key).unwrap_or_default();
        let conclude = |(index, mut judge): (usize, Judge)| {
            let (plan, requirement) = (&self.plans[index], &self.requirements.all[index]);
            judge.finish(plan, end);
            self.falls_short |= judge.falls_short();
            let (can_hold, ends_early) = (!self.requirements.query.has_plain_rows(), end < last);
            let own =
                Case { claim: &requirement.claim, plan, judge: &judge, timescale, can_hold, ends_early }.conclude();
            if own.verdict == Verdict::Pass && judge.has_empty_window(plan) {
                self.partly_judged.insert(index);
            }
            let picture = judge.album.into_picture(own.period.as_ref().map(|(begin, _)| begin));
            let picture = picture.filter(|_| own.verdict != Verdict::Pass).and_then(|mut picture| {
                let label = if own.period.is_some() { own.verdict.name() } else { "" };
                picture.annotate(requirement.text.clone(), label, own.period);
                picture.draw()
            });
            Judgement {
                index,
                requirement: requirement.name.clone(),
                key: key.clone(),
                key_columns: self.key_columns.clone(),
                verdict: own.verdict,
                // Adding zero turns -0 into 0.
                margin: Some(own.margin + 0.0).filter(|margin| margin.is_finite()),
                time: own.time.map(|time| (time.clone(), timescale.show(&time))),
                reason: own.reason,
                help: own.help,
                picture,
            }
        };
        judges.into_iter().enumerate().map(conclude).collect()
    }
}
