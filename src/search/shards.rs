//! Searching the keys one after another, and on several cores.
//!
//! Keys that each have their own clock are independent. So they are dealt out to some *shards*, each of which has a
//! pipeline. A shard sorts its part of a batch by key, and so fetches the state of a key once for all its rows. Each
//! finding is labelled with its place in the input, and those of all shards are then merged. The lines come in the same
//! order as from one pipeline that takes the rows as they are, which is the general way.
//!
//! There are two exceptions. A shard hands on its findings out of turn if it has too many to hold. And a shard that passes a
//! limit stops there, with some of its keys further on in the input than others.

use std::ops::Range;
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Mutex, PoisonError};

use super::steps::Steps;
use crate::batch::{Column, Columns, TimeColumn};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::Outcome;
use crate::pipeline::{BatchView, Pipeline, Plan};
use crate::report::{Findings, Merger, Place, Sink};
use crate::run::Pace;
use crate::sorting::radix_sort;
use crate::stack::with_room;
use crate::state::{Damaged, SavedSignal, SavedSignals};
use crate::timeline::Step;

/// Reading the input and the timeline are left to one thread, which cannot keep more shards than this busy.
const MOST_SHARDS: usize = 4;
/// With fewer rows and steps than this, starting a thread takes longer than it saves.
const WORTH_A_THREAD: usize = 1 << 13;
/// How many sorted rows are copied and searched at a time. They are few enough to stay in the L2 cache.
const PIECE: usize = 4096;
/// Each round is made short enough to give about this many findings, judging by the round before.
const FINDINGS_IN_ROUND: usize = 1 << 17;
/// Once this many findings are held they are handed on out of turn, so that they cannot exhaust memory.
const MOST_HELD: usize = 1 << 20;

pub(super) struct Shards {
    /// With n shards, key k is in shard k % n and has the number k / n there. The count n is a power of two.
    all: Vec<Shard>,
    /// If this is not set, there is one shard, which takes the general way.
    is_by_key: bool,
    /// The most rows and steps that are dealt out in one *round*, after which their findings are merged.
    round_length: usize,
    merger: Merger,
}

struct Shard {
    pipeline: Pipeline,
    /// The shard's rows in this round. Each word has the number of the key in its upper half, and the row in its lower
    /// half. `spare` is room to sort them.
    rows: Vec<u64>,
    spare: Vec<u64>,
    /// The shard's steps other than rows, each with its key.
    steps: Vec<(usize, Place)>,
    piece: Piece,
    findings: Vec<Findings>,
    outcome: Result<(), Diagnostic>,
}

/// A copy of some rows that have been sorted by key. The columns are by variable.
#[derive(Default)]
struct Piece {
    times: TimeColumn,
    keys: Vec<u32>,
    places: Vec<u32>,
    columns: Vec<Column>,
    variables: Vec<usize>,
}

/// Takes findings that cannot be held any longer.
type Overflow<'a> = dyn FnMut(Vec<Findings>) -> Result<(), Diagnostic> + 'a;

/// Findings that wait to be merged with others.
#[derive(Default)]
pub(super) struct HeldFindings {
    pub all: Vec<Findings>,
    count: usize,
}

impl HeldFindings {
    /// Holds `more`, and gives all that are held to `overflow` if they are now too many.
    pub fn add(&mut self, more: &Findings, overflow: &mut Overflow<'_>) -> Result<(), Diagnostic> {
        self.all.push(more.clone());
        self.count += more.len();
        if self.count < MOST_HELD { Ok(()) } else { overflow(std::mem::take(self).all) }
    }
}

impl Piece {
    fn load(&mut self, source: BatchView<'_>, rows: &[u64]) -> BatchView<'_> {
        let Self { times, keys, places, columns, variables } = self;
        keys.clear();
        keys.extend(rows.iter().map(|word| (word >> 32) as u32));
        places.clear();
        places.extend(rows.iter().map(|word| *word as u32));
        times.clear();
        times.extend_picked(source.times, places);
        columns.resize_with(source.columns.places.len(), Column::new);
        variables.extend(variables.len()..columns.len());
        for (variable, column) in columns.iter_mut().enumerate() {
            let source = source.columns.get(variable);
            column.clear();
            column.extend_cells(source, places.iter().map(|row| source.cells[*row as usize]));
        }
        BatchView {
            times,
            keys: Some(keys),
            places: Some(places),
            columns: Columns { all: columns, places: variables },
        }
    }
}

impl Shard {
    fn new(pipeline: Pipeline) -> Self {
        let (rows, spare, steps, piece, findings) = Default::default();
        Self { pipeline, rows, spare, steps, piece, findings, outcome: Ok(()) }
    }

    /// Searches the rows and steps that the shard was dealt, and keeps the findings and the outcome.
    fn search(&mut self, steps: Steps<'_>, overflow: &mut Overflow<'_>) {
        let mut held = HeldFindings { all: std::mem::take(&mut self.findings), count: 0 };
        let mut hold = |more: &Findings| held.add(more, overflow);
        let outcome = self.take_by_key(steps, &mut hold);
        self.outcome = self.pipeline.matching.hand_on(&mut hold).and(outcome);
        self.findings = held.all;
        self.rows.clear();
        self.steps.clear();
    }

    fn take_by_key(&mut self, all: Steps<'_>, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let Self { pipeline, rows, spare, steps, piece, .. } = self;
        radix_sort(rows, 32, spare);
        steps.sort_unstable();
        let follow = |pipeline: &mut Pipeline, &(key, place): &(usize, Place), sink: &mut Sink<'_>| {
            pipeline.matching.engines.set_place(place);
            pipeline.input.finder.place = place.row;
            all.follow(&all.all[place.step as usize], pipeline, key, sink)?;
            pipeline.compact_logs(sink)
        };
        let word = |(key, place): &(usize, Place)| (*key as u64) << 32 | u64::from(place.row);
        let mut steps = steps.iter().peekable();
        for rows in rows.chunks(PIECE) {
            let (view, mut taken) = (piece.load(all.rows(), rows), 0);
            pipeline.start_batch(view);
            while let Some(step) = steps.next_if(|step| word(step) <= rows[rows.len() - 1]) {
                let end = taken + rows[taken..].iter().take_while(|row| **row < word(step)).count();
                pipeline.take_rows(view, std::mem::replace(&mut taken, end)..end, sink)?;
                follow(pipeline, step, sink)?;
            }
            pipeline.take_rows(view, taken..rows.len(), sink)?;
        }
        steps.try_for_each(|step| follow(pipeline, step, sink))
    }
}

impl Shards {
    /// How many shards should search the keys of `plan` one after another. It is `None` if the rows must be searched in
    /// the order of the input.
    pub fn count_for(plan: &Plan) -> Option<usize> {
        let settings = &plan.compiled.settings;
        // Merging needs a place in the input for each finding. Samples have none, and nor have findings that are put
        // off until a log is compacted. The spans whose rows are reported are numbered across keys.
        let has_places = plan.sampling.is_none()
            && plan
                .describer
                .as_ref()
                .is_none_or(|own| own.rows.is_none() && (settings.on_rows || settings.pace != Pace::Changes));
        let cores = || std::thread::available_parallelism().map_or(1, |cores| 1 << cores.ilog2());
        (plan.is_keyed && !settings.shares_clock && has_places).then(|| cores().min(MOST_SHARDS))
    }

    /// Makes `count` shards, which must be a power of two. With no `count`, one shard takes the general way.
    pub fn new(plan: &Arc<Plan>, count: Option<usize>) -> Self {
        Self::of((0..count.unwrap_or(1)).map(|_| Pipeline::new(plan.clone())).collect(), count.is_some())
    }

    fn of(pipelines: Vec<Pipeline>, is_by_key: bool) -> Self {
        Self {
            all: pipelines.into_iter().map(Shard::new).collect(),
            is_by_key,
            round_length: PIECE,
            merger: Merger::default(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Pipeline> {
        self.all.iter().map(|shard| &shard.pipeline)
    }

    #[cfg(feature = "input")]
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut Pipeline> {
        self.all.iter_mut().map(|shard| &mut shard.pipeline)
    }

    /// The pipeline of the first shard. In the general way it has all the keys.
    pub fn first(&self) -> &Pipeline {
        &self.all[0].pipeline
    }

    pub fn first_mut(&mut self) -> &mut Pipeline {
        &mut self.all[0].pipeline
    }

    /// The index of a key's shard, and its number there.
    #[inline]
    fn locate(&self, key: usize) -> (usize, usize) {
        (key & (self.all.len() - 1), key >> self.all.len().trailing_zeros())
    }

    /// Takes the `steps`. `other_bytes` is what counts against the limit on memory besides the pipelines.
    pub fn follow(&mut self, steps: Steps<'_>, other_bytes: usize, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let rows_before = (steps.timeline.rows() - steps.batch.times.len()) as u64;
        self.all.iter_mut().for_each(|shard| shard.pipeline.input.finder.rows_before = rows_before);
        if self.is_by_key {
            return self.follow_by_key(steps, other_bytes, sink);
        }
        let pipeline = self.first_mut();
        steps.follow_all(pipeline, sink)?;
        if steps.ending.is_some() {
            return Ok(());
        }
        pipeline.compact_logs(sink).and_then(|()| self.check_memory(other_bytes))
    }

    fn check_memory(&mut self, other_bytes: usize) -> Result<(), Diagnostic> {
        let all = other_bytes + self.iter().map(Pipeline::bytes).sum::<usize>();
        self.all.iter_mut().try_for_each(|Shard { pipeline, .. }| {
            pipeline.other_bytes = all - pipeline.bytes();
            pipeline.check_memory()
        })
    }

    fn follow_by_key(&mut self, steps: Steps<'_>, other_bytes: usize, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if steps.timeline.signals.end() > 1 {
            self.all.iter_mut().for_each(|shard| shard.pipeline.matching.engines.count_as_shard());
        }
        let (mut next_row, mut dealt) = (0, 0);
        for (index, step) in steps.all.iter().enumerate() {
            let mut rows = if let Step::Rows(rows) = step { rows.clone() } else { next_row..next_row };
            if let Some((shard, key)) = step.key().map(|key| self.locate(key)) {
                self.all[shard].steps.push((key, Place { row: next_row as u32, step: index as u32 }));
                dealt += 1;
            }
            loop {
                let count = rows.len().min(self.round_length - dealt);
                self.deal(&steps.timeline.key_of_row, rows.start..rows.start + count);
                (rows.start, dealt) = (rows.start + count, dealt + count);
                if dealt < self.round_length {
                    break;
                }
                self.take_round(steps, std::mem::take(&mut dealt), other_bytes, sink)?;
            }
            next_row = rows.end;
        }
        self.take_round(steps, dealt, other_bytes, sink)
    }

    fn deal(&mut self, key_of_row: &[u32], rows: Range<usize>) {
        for row in rows {
            let (shard, key) = self.locate(key_of_row[row] as usize);
            self.all[shard].rows.push((key as u64) << 32 | row as u64);
        }
    }

    /// Has the shards search their rows and steps, of which there are `dealt` in all, and merges their findings.
    fn take_round(
        &mut self,
        steps: Steps<'_>,
        dealt: usize,
        other_bytes: usize,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let Self { all, merger, .. } = self;
        let mut busy: Vec<_> = all.iter_mut().filter(|shard| shard.rows.len() + shard.steps.len() > 0).collect();
        let mut overflow = |findings: Vec<Findings>| merger.hand_on(&findings, sink);
        if dealt < WORTH_A_THREAD || busy.len() < 2 {
            busy.iter_mut().for_each(|shard| shard.search(steps, &mut overflow));
        } else {
            search_side_by_side(busy, steps, &mut overflow)?;
        }
        let findings: Vec<_> = all.iter_mut().flat_map(|shard| shard.findings.drain(..)).collect();
        merger.hand_on(&findings, sink)?;
        all.iter().try_for_each(|shard| shard.outcome.clone())?;
        let at_this_rate =
            dealt.saturating_mul(FINDINGS_IN_ROUND).checked_div(findings.iter().map(Findings::len).sum());
        self.round_length = at_this_rate.unwrap_or(usize::MAX).min(self.round_length.max(8 * dealt)).max(1);
        if steps.ending.is_some() { Ok(()) } else { self.check_memory(other_bytes) }
    }

    /// Like [`Pipeline::save`].
    pub fn save(&self, keys: &mut dyn Iterator<Item = (usize, SavedSignal)>) -> SavedSignals {
        let mut saved = self.first().save(&mut std::iter::empty());
        saved.signals.extend(keys.map(|(key, signal)| {
            let (shard, key) = self.locate(key);
            self.all[shard].pipeline.save_key(key, signal)
        }));
        saved
    }

    /// Like [`Pipeline::restored`], for all the saved keys.
    pub fn restored(
        &self,
        saved: &SavedSignals,
        latest: &dyn Fn(usize) -> Result<Option<Outcome>, Damaged>,
    ) -> Result<Self, Damaged> {
        let count = self.all.len();
        let restore = |(shard, old): (usize, &Pipeline)| {
            let signals: Vec<_> = saved.signals.iter().skip(shard).step_by(count).collect();
            old.restored(saved, &signals, &|key| latest(key * count + shard))
        };
        Ok(Self::of(self.iter().enumerate().map(restore).collect::<Result<_, _>>()?, self.is_by_key))
    }
}

/// Searches the shards on this thread and some others. Each thread takes the next shard that is left, so a thread whose
/// core is busy takes fewer.
fn search_side_by_side(
    shards: Vec<&mut Shard>,
    steps: Steps<'_>,
    overflow: &mut Overflow<'_>,
) -> Result<(), Diagnostic> {
    let height = shards[0].pipeline.plan.compiled.height();
    let (helpers, shards) = (shards.len() - 1, Mutex::new(shards));
    let work = |overflow: &mut Overflow<'_>| {
        let next = || shards.lock().unwrap_or_else(PoisonError::into_inner).pop();
        std::iter::from_fn(next).for_each(|shard| shard.search(steps, overflow));
    };
    std::thread::scope(|scope| {
        // Only this thread may call the sink.
        let (sender, receiver) = sync_channel(0);
        for sender in std::iter::repeat_n(sender, helpers) {
            let send = move |findings| sender.send(findings).map_err(|_| Error::Stopped.into());
            let help = move || with_room(height, || work(&mut { send }));
            // If no thread can be started, this one takes all the shards.
            _ = std::thread::Builder::new().name("sigrep keys".into()).spawn_scoped(scope, help);
        }
        work(overflow);
        receiver.into_iter().try_for_each(overflow)
    })
}
