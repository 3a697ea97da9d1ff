//! The search of signals in batches: the stages of [`crate::signal`], joined to the engines.

use std::sync::Arc;

use super::compiled::{Compiled, Engine, EngineSettings};
use super::describe::{Describer, DetailColumns, RowReport};
use super::engines::{Engines, Sink};
use super::history::{History, through};
use super::searcher::Searcher;
use super::{BatchSearch, Ending, Query, RowShape, Timing};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::report::Report;
use crate::signal::{Batch, Clock, Late, Listener, Pace, Rules, Signals, Stop, Until};
use crate::state::{
    Damaged, Owner, SavedContents, SavedReading, SavedSettings, SavedSignal, SavedSignals, SignalSettings, Snapshot,
};
use crate::text::counted;
use crate::time::{Length, Time, TimeStyle};

/// So many warnings about the patterns are given at most.
const MAX_SLIPS: usize = 10;

pub(crate) struct SignalSearch {
    feed: Feed,
    engines: Engines,
    describer: Option<Describer>,
    row_names: Vec<String>,
    until: Option<Until>,
    settings: SavedSettings,
    /// How the input is being read, to be saved with the state.
    readings: Vec<SavedReading>,
    notes: Vec<Note>,
    key_names: Vec<String>,
    has_noted_hidden: bool,
    has_noted_deadline: bool,
    has_noted_overtaken: bool,
}

/// The stages that lead from rows to the changes of a query's conditions.
pub(crate) struct Feed {
    pub compiled: Arc<Compiled>,
    pub signals: Signals,
    history: Option<History>,
}

impl Feed {
    /// Has `step` tell `listener` of the signals.
    pub fn step<T>(
        &mut self,
        listener: &mut dyn Listener,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> T,
    ) -> T {
        through(&mut self.history, listener, |listener| step(&mut self.signals, listener))
    }

    /// Compiles a query for rows of this shape. Listeners are also told the values of the outputs of the `details`.
    pub fn new(query: &Query, shape: &RowShape, details: DetailColumns) -> Result<Self, Diagnostic> {
        query.check_rows(shape)?;
        let is_keyed = !shape.key_columns.is_empty();
        let stamped = shape.timing == Timing::Stamps;
        let clock = if stamped { Clock::Wall } else { query.clock };
        let shares_clock = clock != Clock::Key && shape.has_times();
        // This is the one place that chooses how soon the engines hear of rows.
        let pace = match (query.report, shape.live) {
            _ if !query.prompt => Pace::Changes,
            (Report::Zones, true) => Pace::Rows,
            (Report::Zones, false) => Pace::Changes,
            _ if is_keyed || query.patterns.len() > 1 || shares_clock => Pace::Deadlines,
            (_, true) => Pace::Batches,
            (_, false) => Pace::Changes,
        };
        // Rows that the system's clock has overtaken may come to have one time.
        let unique_times = query.unique_times && shape.timing == Timing::Times && clock != Clock::Wall;
        let Query { report, engine, max_zones, max_memory, late, bad, max_keys, .. } = *query;
        // Rows are those of spans.
        let report = if report == Report::Rows { Report::Spans } else { report };
        let settings = EngineSettings {
            report,
            engine,
            calendar: shape.notation(),
            max_zones,
            max_memory,
            pace,
            shares_clock,
            unique_times: unique_times && !shares_clock,
            reserve: false,
            exact_deadlines: false,
        };
        let compiled = Arc::new(Compiled::new(query.patterns.clone(), query.finding_names(), details, settings)?);
        let in_unit = |length: &Option<Length>| length.as_ref().map(|length| length.in_unit(&shape.unit));
        let rules = Rules {
            places: shape.places.clone(),
            key_column: shape.key_column(),
            lengths: !shape.has_times(),
            start: shape.start.clone(),
            unique_times,
            shares_clock,
            stamped,
            lateness: in_unit(&query.lateness),
            late,
            bad,
            max_gap: in_unit(&query.max_gap),
            forget_after: in_unit(&query.forget_after),
            max_keys,
            notation: shape.notation(),
        };
        let mut signals = Signals::new(compiled.conditions.clone(), rules, pace);
        if shape.timing == Timing::Times {
            signals.watch_for_hidden_values(shape.is_sparse);
        }
        Ok(Self { history: History::new(&compiled), compiled, signals })
    }

    /// What the user should know of the patterns on this input.
    pub fn notes(&self) -> Vec<Note> {
        let slips = self.compiled.patterns.iter().flat_map(Pattern::slips).take(MAX_SLIPS);
        let mut notes: Vec<_> = slips.map(|slip| Note::warning(slip.to_string())).collect();
        let calendar = &self.compiled.settings.calendar;
        if self.compiled.has_schedule() && calendar.style == TimeStyle::Zoned && calendar.zone.is_none() {
            notes.push(Note::new(
                "`during` is read in UTC, as the times print; for local time, name the zone with --zone",
            ));
        }
        notes
    }
}

impl SignalSearch {
    pub fn new(query: &Query, shape: &RowShape) -> Result<Self, Diagnostic> {
        let feed = Feed::new(query, shape, query.details()?)?;
        let Rules { unique_times, shares_clock, stamped, lateness, max_gap, .. } = feed.signals.timeline.rules.clone();
        let mut notes = feed.notes();
        if query.late == Late::Skip && (stamped || !shape.has_times()) {
            notes.push(Note::warning(
                "--late skip cannot tell a row that is replayed: with --rate, --duration or --stamp, rows have no times of their own",
            ));
        }
        let signal = SignalSettings {
            time_style: shape.style,
            unique_times,
            shares_clock,
            stamped,
            lateness,
            max_gap,
            period: if let Timing::Period(period) = &shape.timing { Some(period.clone()) } else { None },
            duration_column: shape.timing == Timing::DurationColumn,
            ..SignalSettings::default()
        };
        let context = (query.report == Report::Rows)
            .then(|| query.context.as_ref().map(|context| context.in_unit(&shape.unit)).unwrap_or_default());
        let settings = SavedSettings {
            report: query.report.name().into(),
            context: context.clone(),
            ..feed.compiled.saved_settings(Owner::Search, query.by.clone(), &query.measures, signal)
        };
        let rows = context.map(|context| (RowReport::new(&shape.row_names, query.finding_names()), context));
        Ok(Self {
            engines: Engines::new(feed.compiled.clone()),
            describer: Describer::new(&feed.compiled, rows)?,
            row_names: shape.row_names.clone(),
            feed,
            until: shape.until.clone(),
            settings,
            readings: Vec::new(),
            notes,
            key_names: shape.key_names.clone(),
            has_noted_hidden: false,
            has_noted_deadline: false,
            has_noted_overtaken: false,
        })
    }

    fn compiled(&self) -> &Compiled {
        self.engines.compiled()
    }

    /// Takes a step, and hands on all that it finds even if it ends in an error.
    fn search(
        &mut self,
        sink: &mut Sink<'_>,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let outcome = self.feed.step(
            &mut Searcher { engines: &mut self.engines, describer: self.describer.as_mut(), sink: Some(sink) },
            step,
        );
        if let Some((rows, _)) = self.describer.as_mut().and_then(|describer| describer.rows.as_mut()) {
            rows.hand_on(sink).map_err(Stop::Failed)?;
            self.notes.extend(rows.take_note());
        }
        self.engines.hand_on(sink).map_err(Stop::Failed).and(outcome)
    }

    /// Reports all that the rows so far decide, and returns a time before which no later finding begins. There are no keys.
    #[cfg(feature = "input")]
    pub fn catch_up(&mut self, sink: &mut Sink<'_>) -> Result<Option<Time>, Stop> {
        self.search(sink, |signals, searcher| signals.pause(searcher))?;
        Ok(self.engines.cuts(0).and_then(|cuts| Some(cuts.first()?.min().clone())))
    }

    fn check_engine(&self) -> Result<(), Error> {
        match self.compiled().settings.engine {
            Engine::Online => Ok(()),
            _ => Err(Error::Options { reason: "only the online engine has a state to save".into() }),
        }
    }
}

impl BatchSearch for SignalSearch {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        if let Some(readings) = batch.readings.take() {
            self.readings = readings;
        }
        self.search(sink, |signals, searcher| signals.push(batch, searcher))?;
        let limit = self.compiled().settings.max_memory;
        if self.engines.bytes()
            + self.describer.as_ref().map_or(0, |describer| describer.bytes)
            + self.feed.signals.bytes()
            + self.feed.history.as_ref().map_or(0, History::bytes)
            > limit
        {
            return Err(Stop::Failed(Error::TooMuchMemory { limit }.into()));
        }
        Ok(())
    }

    fn advance_to(&mut self, time: &Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.search(sink, |signals, searcher| signals.advance_to(time, searcher))
    }

    fn clock(&self) -> Option<&Signals> {
        Some(&self.feed.signals).filter(|signals| signals.timeline.rules.shares_clock)
    }

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop> {
        if let Some(until) = self.until.take_if(|_| ending != Ending::Flush) {
            self.search(sink, |signals, searcher| signals.hold_until(&until, searcher))?;
        }
        self.search(
            sink,
            |signals, searcher| {
                if ending == Ending::Finish { signals.close(searcher) } else { signals.pause(searcher) }
            },
        )?;
        let overtaken = std::mem::take(&mut self.feed.signals.timeline.overtaken);
        if overtaken > 0 {
            let rows = counted(overtaken, "row");
            self.notes
                .push(Note::new(format!("the clock had overtaken {rows}, which took effect at the time reached")));
        }
        let skipped = std::mem::take(&mut self.feed.signals.timeline.skipped);
        if skipped > 0 {
            self.notes.push(Note::new(format!("skipped {}", counted(skipped, "late row"))));
        }
        let dropped = std::mem::take(&mut self.feed.signals.timeline.dropped);
        if ending == Ending::Finish && self.feed.signals.timeline.signals.end() == 0 {
            dropped.refuse_all().map_err(Stop::Refused)?;
        }
        self.notes.extend(dropped.note());
        Ok(())
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.check_engine()?;
        let history = self.feed.history.as_ref();
        let signals = self.feed.signals.save().map(|(key, signal)| SavedSignal {
            runs: self.engines.save(key),
            history: history.and_then(|history| history.save(key)),
            log: self.describer.as_ref().and_then(|describer| describer.save(key)),
            ..signal
        });
        let (clock, held_rows) = self.feed.signals.save_clock();
        let saved = SavedSignals {
            key_names: self.key_names.clone(),
            clock,
            held_rows,
            legends: self.compiled().legends(),
            history: history.map(History::legend),
            conditions: self.compiled().conditions.labels.clone(),
            row_names: self.row_names.clone(),
            spans: self
                .describer
                .as_ref()
                .and_then(|describer| describer.rows.as_ref())
                .map_or(0, |(rows, _)| rows.spans),
            signals: signals.collect(),
            readings: self.readings.clone(),
        };
        Ok(Snapshot::seal(self.settings.clone(), SavedContents::Signals(saved)))
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.check_engine()?;
        let compiled = self.engines.compiled();
        let saved = snapshot.open(&self.settings, &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &saved.contents else { return Err(Damaged.into()) };
        let engines = Engines::restore(compiled, saved)?;
        let describer = self.describer.as_ref().map(|describer| describer.restored(saved)).transpose()?;
        let history = History::restore(compiled, saved, &engines)?;
        self.feed.signals.restore(saved, |key| {
            history.as_ref().map_or_else(|| engines.mask(key), |history| history.plain_mask(key))
        })?;
        self.feed.history = history;
        self.describer = describer;
        self.engines = engines;
        self.readings.clone_from(&saved.readings);
        Ok(())
    }

    fn take_notes(&mut self) -> Vec<Note> {
        if let Some(time) = self.feed.signals.first_hidden().filter(|_| !self.has_noted_hidden) {
            let time = self.feed.signals.timeline.rules.notation.show(time);
            let text = format!(
                "rows with the same time, first at {time}, have values that the pattern tells apart; only the last counts"
            );
            self.notes.insert(0, Note::new(text));
            self.has_noted_hidden = true;
        }
        if self.feed.signals.has_missed_deadline && !std::mem::replace(&mut self.has_noted_deadline, true) {
            self.notes.push(Note::new(
                "a key was left with a deadline that the rows of other keys have passed; to let those tell it the time, add --clock input",
            ));
        }
        if self.feed.signals.timeline.overtaken > 0 && !std::mem::replace(&mut self.has_noted_overtaken, true) {
            self.notes.push(Note::new(
                "a row has come after the clock passed its time; to wait for such rows, add --lateness",
            ));
        }
        std::mem::take(&mut self.notes)
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        let parts = self.compiled().parts.iter();
        let atoms = parts.flat_map(|part| {
            part.atoms.iter().map(|atom| (part.shared_numbers[atom.holds], &*part.labels[atom.holds]))
        });
        let has_held = |condition| {
            self.feed.history.as_ref().map_or(self.feed.signals.seen(), |history| &history.seen).get(condition)
        };
        // The bit that `steady` is made of is no condition of the user's.
        let mut never: Vec<_> = atoms
            .filter(|(condition, label)| {
                !has_held(*condition) && !label.trim_start_matches('!').starts_with("odd_changes(")
            })
            .collect();
        never.sort_unstable();
        never.dedup();
        never.into_iter().map(|(_, label)| label).collect()
    }
}
