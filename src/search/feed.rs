//! The stages that lead from a batch to the changes of a query's conditions, and what the user is told of them.

use std::sync::Arc;

use super::batch_search::Ending;
use super::history::{History, through};
use super::query::Query;
use crate::batch::{Batch, Clock, Late, RowShape, Timing, Until};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::{Bits, Pattern};
use crate::report::{DetailColumns, Report};
use crate::run::{Compiled, EngineSettings};
use crate::signal::{Listener, Pace, Signals, Stop};
use crate::state::{Damaged, Owner, SavedReading, SavedSettings, SavedSignal, SavedSignals, SignalSettings};
use crate::text::counted;
use crate::time::{Length, TimeStyle};
use crate::timeline::Rules;

/// So many warnings about the patterns are given at most.
const MAX_SLIPS: usize = 10;

pub(crate) struct Feed {
    pub compiled: Arc<Compiled>,
    pub signals: Signals,
    history: Option<History>,
    /// It is taken when it is applied.
    pub until: Option<Until>,
    /// How the input is being read, and the names of its keys and of its whole rows, to be saved with the state.
    readings: Vec<SavedReading>,
    key_names: Vec<String>,
    row_names: Vec<String>,
    pub notes: Vec<Note>,
    has_noted_hidden: bool,
    has_noted_deadline: bool,
    has_noted_overtaken: bool,
}

fn clock_of(query: &Query, shape: &RowShape) -> Clock {
    if shape.timing == Timing::Stamps { Clock::Wall } else { query.clock }
}

/// Whether no two rows of a key have one time. Those that the system's clock has overtaken may come to.
fn has_unique_times(query: &Query, shape: &RowShape) -> bool {
    query.unique_times && shape.timing == Timing::Times && clock_of(query, shape) != Clock::Wall
}

/// What the engines of a query depend on, for signals of this shape.
pub(super) fn engine_settings(query: &Query, shape: &RowShape) -> Result<EngineSettings, Diagnostic> {
    query.check_shape(shape)?;
    let shares_clock = clock_of(query, shape) != Clock::Key && shape.has_times();
    // This is the one place that chooses how soon the engines hear of a signal's rows.
    let pace = match (query.report, shape.live) {
        _ if !query.prompt => Pace::Changes,
        (Report::Zones, true) => Pace::Rows,
        (Report::Zones, false) => Pace::Changes,
        _ if !shape.key_columns.is_empty() || query.patterns.len() > 1 || shares_clock => Pace::Deadlines,
        (_, true) => Pace::Batches,
        (_, false) => Pace::Changes,
    };
    Ok(EngineSettings {
        // Rows are those of spans.
        report: if query.report == Report::Rows { Report::Spans } else { query.report },
        engine: query.engine,
        calendar: shape.notation(),
        max_zones: query.max_zones,
        max_memory: query.max_memory,
        pace,
        shares_clock,
        unique_times: has_unique_times(query, shape) && !shares_clock,
        ..EngineSettings::default()
    })
}

/// Holds the last rows `until` some time if that is given, and then pauses or ends the signals.
pub(crate) fn end_signals(
    signals: &mut Signals,
    until: Option<&Until>,
    ending: Ending,
    listener: &mut dyn Listener,
) -> Result<(), Stop> {
    until.into_iter().try_for_each(|until| signals.hold_until(until, listener))?;
    if ending == Ending::Finish { signals.close(listener) } else { signals.pause(listener) }
}

impl Feed {
    /// Compiles a query for signals of this shape. Listeners are also told the values of the outputs of the `details`.
    pub fn new(query: &Query, shape: &RowShape, details: DetailColumns) -> Result<Self, Diagnostic> {
        let compiled =
            Compiled::new(query.patterns.clone(), query.finding_names(), details, engine_settings(query, shape)?)?;
        let mut feed = Self::of(query, shape, compiled);
        feed.note_schedule(&feed.compiled.clone());
        Ok(feed)
    }

    /// The feed for conditions that have been compiled already.
    pub(super) fn of(query: &Query, shape: &RowShape, compiled: Compiled) -> Self {
        let in_unit = |length: &Option<Length>| length.as_ref().map(|length| length.in_unit(&shape.unit));
        let (compiled, stamped) = (Arc::new(compiled), shape.timing == Timing::Stamps);
        let rules = Rules {
            places: shape.places.clone(),
            key_column: shape.key_column(),
            lengths: !shape.has_times(),
            start: shape.start.clone(),
            unique_times: has_unique_times(query, shape),
            are_events: query.has_plain_rows(),
            shares_clock: compiled.settings.shares_clock,
            stamped,
            lateness: in_unit(&query.lateness),
            late: query.late,
            bad: query.bad,
            max_gap: in_unit(&query.max_gap),
            forget_after: in_unit(&query.forget_after),
            max_keys: query.max_keys,
            notation: shape.notation(),
        };
        let mut signals = Signals::new(compiled.conditions.clone(), rules, compiled.settings.pace);
        if shape.timing == Timing::Times {
            signals.watch_for_hidden_values(shape.is_sparse);
        }
        let slips = compiled.patterns.iter().flat_map(Pattern::slips).take(MAX_SLIPS);
        let mut notes: Vec<_> = slips.map(|slip| Note::warning(slip.in_full())).collect();
        if query.late == Late::Skip && (stamped || !shape.has_times()) {
            notes.push(Note::warning(
                "{--late skip} cannot tell a row that is replayed: with {--rate}, {--duration} or {--stamp}, rows have no times of their own",
            ));
        }
        Self {
            history: History::new(&compiled),
            compiled,
            signals,
            until: shape.until.clone(),
            readings: Vec::new(),
            key_names: shape.key_names.clone(),
            row_names: shape.row_names.clone(),
            notes,
            has_noted_hidden: false,
            has_noted_deadline: false,
            has_noted_overtaken: false,
        }
    }

    /// Tells the user if `during` in these patterns may not be read in the zone that they think.
    pub(super) fn note_schedule(&mut self, compiled: &Compiled) {
        let calendar = &compiled.settings.calendar;
        if compiled.has_schedule() && calendar.style == TimeStyle::Zoned && calendar.zone.is_none() {
            self.notes.push(Note::new(
                "`during` is read in UTC, as the times print; for local time, name the zone with {--zone}",
            ));
        }
    }

    /// Has `step` tell `listener` of the signals.
    pub fn step<T>(
        &mut self,
        listener: &mut dyn Listener,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> T,
    ) -> T {
        through(&mut self.history, listener, |listener| step(&mut self.signals, listener))
    }

    /// What counts against the limit on memory.
    pub(super) fn bytes(&self) -> usize {
        self.signals.bytes() + self.history.as_ref().map_or(0, History::bytes)
    }

    /// The conditions that have held at some time.
    pub(super) fn seen(&self) -> &Bits {
        self.history.as_ref().map_or(self.signals.seen(), |history| &history.seen)
    }

    /// The signals, if they share a clock.
    pub(super) fn clock(&self) -> Option<&Signals> {
        Some(&self.signals).filter(|signals| signals.timeline.rules.shares_clock)
    }

    /// Keeps what a batch says about how the input is read.
    pub(super) fn take_readings(&mut self, batch: &mut Batch) {
        if let Some(readings) = batch.readings.take() {
            self.readings = readings;
        }
    }

    /// Notes how many rows did not take effect as they were written. It fails if the input has ended, and none was read.
    pub(super) fn count_dropped_rows(&mut self, ending: Ending) -> Result<(), Stop> {
        let timeline = &mut self.signals.timeline;
        let (overtaken, skipped) = (std::mem::take(&mut timeline.overtaken), std::mem::take(&mut timeline.skipped));
        if overtaken > 0 {
            let rows = counted(overtaken, "row");
            self.notes
                .push(Note::new(format!("the clock had overtaken {rows}, which took effect at the time reached")));
        }
        if skipped > 0 {
            self.notes.push(Note::new(format!("skipped {}", counted(skipped, "late row"))));
        }
        let dropped = std::mem::take(&mut timeline.dropped);
        if ending == Ending::Finish && timeline.signals.end() == 0 {
            dropped.refuse_all().map_err(Stop::Refused)?;
        }
        self.notes.extend(dropped.note());
        Ok(())
    }

    /// What the user should know so far, and has not been told.
    pub fn take_notes(&mut self) -> Vec<Note> {
        if let Some(time) = self.signals.first_hidden().filter(|_| !self.has_noted_hidden) {
            let time = self.signals.timeline.rules.notation.show(time);
            let text = message![
                format!("rows with the same time, first at {time}, have values that the pattern tells apart"),
                "; only the last counts, unless {--rows} makes each an event"
            ];
            self.notes.insert(0, Note::new(text));
            self.has_noted_hidden = true;
        }
        if self.signals.has_missed_deadline && !std::mem::replace(&mut self.has_noted_deadline, true) {
            self.notes.push(Note::new(
                "a key was left with a deadline that the rows of other keys have passed; to let those tell it the time, add {--clock input}",
            ));
        }
        if self.signals.timeline.overtaken > 0 && !std::mem::replace(&mut self.has_noted_overtaken, true) {
            self.notes.push(Note::new(
                "a row has come after the clock passed its time; to wait for such rows, add {--lateness}",
            ));
        }
        std::mem::take(&mut self.notes)
    }

    /// What a saved state depends on, if this feeds the patterns of `compiled`.
    pub(super) fn saved_settings(&self, compiled: &Compiled, query: &Query, shape: &RowShape) -> SavedSettings {
        let Rules { unique_times, shares_clock, stamped, lateness, max_gap, .. } = self.signals.timeline.rules.clone();
        let signal = SignalSettings {
            time_style: shape.style,
            unique_times,
            shares_clock,
            stamped,
            lateness,
            max_gap,
            period: if let Timing::Period(period) = &shape.timing { Some(period.clone()) } else { None },
            duration_column: shape.timing == Timing::DurationColumn,
            zone: self.compiled.zone_of_schedules(),
            ..SignalSettings::default()
        };
        let context = query.context.as_ref().map(|context| context.in_unit(&shape.unit)).unwrap_or_default();
        SavedSettings {
            report: query.report.name().into(),
            context: (query.report == Report::Rows).then_some(context),
            ..compiled.saved_settings(Owner::Search, query.by.clone(), &query.measures, signal)
        }
    }

    /// The state of all signals. `complete` adds to each what the listener has of it.
    pub(super) fn save(&self, complete: impl Fn(usize, SavedSignal) -> SavedSignal) -> SavedSignals {
        let (history, (clock, held_rows)) = (self.history.as_ref(), self.signals.save_clock());
        let with_history = |(key, signal)| {
            complete(key, SavedSignal { history: history.and_then(|history| history.save(key)), ..signal })
        };
        SavedSignals {
            key_names: self.key_names.clone(),
            clock,
            held_rows,
            rows_at_latest_time: self.signals.timeline.clock.rows_at_latest,
            tied_rows: self.signals.timeline.save_tied_rows(),
            legends: self.compiled.legends(),
            history: history.map(History::legend),
            conditions: self.compiled.conditions.labels.clone(),
            row_names: self.row_names.clone(),
            signals: self.signals.save().map(with_history).collect(),
            readings: self.readings.clone(),
            ..SavedSignals::default()
        }
    }

    /// Takes on saved signals in place of its own, numbered from 0. `heard` gives the mask that the listener has.
    pub(super) fn restore(&mut self, saved: &SavedSignals, heard: &dyn Fn(usize) -> Bits) -> Result<(), Damaged> {
        let history = History::restore(&self.compiled, saved, heard)?;
        self.signals
            .restore(saved, |key| history.as_ref().map_or_else(|| heard(key), |history| history.plain_mask(key)))?;
        self.history = history;
        self.readings.clone_from(&saved.readings);
        Ok(())
    }
}
