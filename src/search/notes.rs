//! What the user is told about a search of signals or rows, besides its findings.

use std::time::{Duration, Instant};

use super::batch_search::{Ending, Stop};
use super::lanes::Lanes;
use super::query::Query;
use super::shards::Shards;
use crate::batch::{Late, RowShape};
use crate::diagnostic::Note;
use crate::history::LongGap;
use crate::message::{Setting, message};
use crate::pattern::expression::Part;
use crate::pattern::{Axis, Bits, DurationColumns};
use crate::pipeline::Pipeline;
use crate::sorting::sort_by;
use crate::text::counted;
use crate::time::TimeStyle;
use crate::timeline::{Rules, Skipped, Timeline};

/// The most warnings that are given about the patterns.
const MAX_SLIPS: usize = 10;

#[derive(Debug, Default)]
pub(super) struct Notes {
    pub pending: Vec<Note>,
    has_noted_hidden: bool,
    has_noted_deadline: bool,
    has_noted_overtaken: bool,
    has_noted_blind: bool,
    has_noted_gap: bool,
    is_live: bool,
    /// Whether the input has ended or paused.
    has_ended: bool,
    /// By reason for skipping, the count that was last noted and when.
    told: [Option<(u64, Instant)>; 5],
}

impl Notes {
    /// Starts with the notes that the patterns and the options call for, whatever the rows are.
    pub fn new(query: &Query, shape: &RowShape, rules: &Rules) -> Self {
        let of_rows = if shape.is_numbered { Axis::NumberedRows } else { Axis::TimedRows };
        let axis = if query.is_on_rows() { of_rows } else { Axis::Signal };
        let patterns =
            query.sample_at.iter().map(|edge| (edge, Axis::Signal)).chain(query.patterns.iter().map(|own| (own, axis)));
        let mut slips: Vec<_> = patterns.flat_map(|(pattern, axis)| pattern.slips(axis)).take(MAX_SLIPS).collect();
        let variables = query.variables_of(shape);
        let durations = DurationColumns::among(&variables);
        let has_types = shape.ticks.iter().any(Option::is_some) || !shape.labels.is_empty();
        for pattern in query.patterns.iter().chain(&query.sample_at).filter(|_| has_types) {
            pattern.root.visit(&mut |part| {
                let Part::Test(test) = part else { return };
                let slip =
                    durations.slip(test, &pattern.source).or_else(|| test.slip_of_label(&variables, &pattern.source));
                slips.extend(slip.map(|slip| pattern.locate(slip)));
            });
        }
        slips.extend(durations.remarks_on(&query.measures).into_iter().map(|(remark, _)| remark));
        let mut pending: Vec<_> = slips.iter().take(MAX_SLIPS).map(|slip| Note::warning(slip.in_full())).collect();
        if rules.late == Late::Skip && (rules.stamped || rules.lengths) {
            pending.push(Note::warning(
                "{--late skip} cannot tell a row that is replayed: with {--rate}, {--duration} or {--stamp}, rows have no times of their own",
            ));
        }
        if rules.forget_after.as_ref().is_some_and(|after| query.looks_ahead_by_more_than(after, &rules.notation.unit))
        {
            pending.push(Note::warning(
                "{--forget-after} is shorter than a window ahead, so a quiet key is closed before that is decided",
            ));
        }
        let prints_in_utc = rules.notation.style == TimeStyle::Zoned && rules.notation.zone.is_none();
        if query.has_schedule() && prints_in_utc {
            pending.push(Note::new(
                "`during` is read in UTC, as the times print; for local time, name the zone with {--zone}",
            ));
        }
        if query.per.is_some() && prints_in_utc {
            pending.push(Note::new(
                "the periods start at midnight in UTC, as the times print; for local time, name the zone with {--zone}",
            ));
        }
        if shape.is_sparse && query.max_gap.is_some() {
            pending.push(Note::new(
                "{--max-gap} counts from the latest row of any variable; for one that goes quiet by itself, write `fresh(x, 15s)`",
            ));
        }
        Self { pending, is_live: shape.live, ..Self::default() }
    }

    /// Notes how many rows did not take effect as they were written. It fails if the input has ended and every row was
    /// skipped as bad.
    pub fn count_dropped_rows(&mut self, timeline: &mut Timeline, ending: Ending) -> Result<(), Stop> {
        let (overtaken, skipped) = (std::mem::take(&mut timeline.overtaken), std::mem::take(&mut timeline.skipped));
        if overtaken > 0 {
            let rows = counted(overtaken, "row");
            self.pending
                .push(Note::new(format!("the clock had overtaken {rows}, which took effect at the time reached")));
        }
        if ending == Ending::Finish && timeline.signals.end() == 0 && skipped.keyless == 0 {
            skipped.unreadable.refuse_all().and(skipped.ahead.refuse_all()).map_err(Stop::Refused)?;
        }
        self.tell_skipped(&skipped, Duration::ZERO);
        self.told = Default::default();
        self.has_ended = true;
        Ok(())
    }

    /// Notes each count that has grown, unless it was noted less than `interval` ago.
    fn tell_skipped(&mut self, skipped: &Skipped, interval: Duration) {
        for ((count, note), told) in skipped.notes().into_iter().zip(&mut self.told) {
            if told.map_or(count > 0, |(earlier, time)| count > earlier && time.elapsed() >= interval) {
                self.pending.push(note(if told.is_some() { ", in all" } else { "" }));
                *told = Some((count, Instant::now()));
            }
        }
    }

    /// What the user should know so far, and has not been told.
    pub fn take(&mut self, timeline: &Timeline, lanes: &mut Lanes) -> Vec<Note> {
        let first_hidden = lanes.pipelines().filter_map(|pipeline| pipeline.input.finder.first_hidden.as_ref()).min();
        if let Some((_, time)) = first_hidden.filter(|_| !self.has_noted_hidden) {
            let time = timeline.rules.notation.show(time);
            let text = message![
                format!("rows with the same time, first at {time}, have values that the pattern tells apart"),
                "; only the last counts, unless {--rows} makes each an event"
            ];
            self.pending.insert(0, Note::new(text));
            self.has_noted_hidden = true;
        }
        let rows = lanes.first_mut().matching.describer.as_mut().and_then(|describer| describer.rows.as_mut());
        self.pending.extend(rows.and_then(|rows| rows.take_note()));
        // Only the end of a file tells whether all its rows are in order.
        if (self.is_live || self.has_ended)
            && lanes.pipelines().any(|pipeline| pipeline.has_missed_deadline)
            && !std::mem::replace(&mut self.has_noted_deadline, true)
        {
            self.pending.push(Note::new(message![
                "a key was left with a deadline that the rows of other keys have passed; to let those tell it the time, ",
                if timeline.is_out_of_order { "put all rows in order of time and use {--clock input}" } else { "add {--clock input}" }
            ]));
        }
        if self.is_live {
            self.tell_skipped(&timeline.skipped, Duration::from_secs(60));
        }
        if let Some(time) =
            lanes.pipelines().filter_map(Pipeline::first_blind_time).min().filter(|_| !self.has_noted_blind)
        {
            let time = timeline.rules.notation.show(time);
            self.pending.push(Note::warning(message![
                "the condition of {--sample-at}",
                format!(" turns unknown at {time}, and no samples are taken while it is")
            ]));
            self.has_noted_blind = true;
        }
        if let Some(gap) = lanes.pipelines().filter_map(Pipeline::first_long_gap).min().filter(|_| !self.has_noted_gap)
        {
            let (notation, LongGap { start, length, label }) = (&timeline.rules.notation, gap);
            self.pending.push(Note::warning(message![
                format!("`{}` is only worked out at rows, so it keeps its value from {}", label.split('(').next().unwrap_or(label), notation.show(start)),
                " through a gap that is longer than its window\n  help: if rows are often so far apart, make the window longer; ",
                "to leave out such gaps, write `known(x) && …` and make all values unknown in them with ",
                Setting::new("max-gap", notation.unit.spell(length))
            ]));
            self.has_noted_gap = true;
        }
        if timeline.overtaken > 0 && !std::mem::replace(&mut self.has_noted_overtaken, true) {
            self.pending.push(Note::new(
                "a row has come after the clock passed its time; to wait for such rows, add {--lateness}",
            ));
        }
        std::mem::take(&mut self.pending)
    }
}

/// The conditions of the patterns that have been true in no row.
pub(super) fn conditions_never_held(shards: &Shards) -> Vec<&str> {
    let pipeline = shards.first();
    let (parts, mut seen) = (pipeline.plan.compiled.parts.iter(), Bits::default());
    shards.iter().for_each(|pipeline| seen.add_all(&pipeline.evaluator().seen()));
    // A condition that has `first` is true for some begins and not for others, so no mask tells of it.
    let atoms = parts
        .filter(|part| part.captures.is_none())
        .flat_map(|part| part.atoms.iter().map(|atom| (part.shared_numbers[atom.holds], &*part.labels[atom.holds])));
    // The user did not write the `odd_changes` that `steady` is made of, nor the `matched` around a whole pattern.
    let is_users =
        |label: &str| !label.trim_start_matches('!').starts_with("odd_changes(") && !pipeline.matching.has_only_ends();
    let mut never: Vec<_> = atoms.filter(|(condition, label)| !seen.get(*condition) && is_users(label)).collect();
    sort_by(&mut never, Ord::cmp);
    never.dedup();
    never.into_iter().map(|(_, label)| label).collect()
}
