//! Version 3 of the saved state: plain structs with named fields.
//!
//! These types are the format, so a change to them is a new version. Times are exact and in the signal's own
//! terms, so they do not depend on the ticks that an engine happened to use. Stores and conditions go by what
//! they are in the pattern, so they do not depend on how the compiler numbers them.

use alloc::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::Damaged;
use super::saved_history::{HistoryLegend, SavedHistory, SavedSampler};
use super::saved_runs::{Legend, SavedCaptures, SavedLog, SavedReporter, SavedRuns, SavedTallies, SavedValue};
use crate::prelude::*;
use crate::time::{Time, TimeStyle};
use crate::zone::Interval;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedState {
    pub settings: SavedSettings,
    pub contents: SavedContents,
}

/// All that gives a state its meaning, and so must be the same when it is opened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedSettings {
    pub owner: Owner,
    /// Each in the one spelling that `pattern::syntax` prints.
    pub patterns: Vec<String>,
    pub report: String,
    /// The measures are each in the one spelling that `pattern::measure` prints. The context is how far rows are given
    /// around a span, or the length of the periods of a summary.
    pub measures: Vec<String>,
    pub context: Option<Time>,
    /// The column of keys.
    pub by: Option<String>,
    /// Set for signals.
    pub signal: Option<SignalSettings>,
    /// For event traces, one for each pattern.
    pub alphabets: Vec<SavedAlphabet>,
}

/// The public type whose state this is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Owner {
    Matcher,
    Monitor,
    Search,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SignalSettings {
    pub unit_in_seconds: Time,
    pub time_style: TimeStyle,
    pub unique_times: bool,
    pub max_gap: Option<Time>,
    /// The seconds from one row to the next, if rows come at a rate.
    pub period: Option<Time>,
    pub duration_column: bool,
    /// Whether every row tells the time for all keys, and whether rows get the times of their arrival.
    pub shares_clock: bool,
    pub stamped: bool,
    pub lateness: Option<Time>,
    /// The time zone, if a pattern has `during` or a summary has periods.
    pub zone: Option<String>,
    /// The names of the values that are pushed to a matcher.
    pub names: Vec<String>,
    /// Set if the patterns are on rows that are events.
    pub rows: Option<RowSettings>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RowSettings {
    /// The edge at which the rows are sampled from a signal, in the one spelling that `pattern::syntax` prints.
    pub sample_at: Option<String>,
    /// Whether the rows have no times but their numbers.
    pub numbered: bool,
    pub context_counts_rows: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedAlphabet {
    /// Whether other events may occur. They all have the letter after those listed.
    pub open: bool,
    pub events: Vec<SavedEvent>,
    pub rank: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedEvent {
    pub name: String,
    pub independent_of: Vec<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "there is one for each snapshot")]
pub(crate) enum SavedContents {
    Signals(SavedSignals),
    Traces(SavedTraces),
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedSignals {
    /// A state that has been brought up from an older version has none, and has everything in today's order.
    pub names: Option<SavedNames>,
    /// By pattern.
    pub legends: Vec<Legend>,
    /// The conditions of all patterns, by which logs know them.
    pub conditions: Vec<String>,
    /// The legend of the history of the input's own rows, and the legend for any samples.
    pub history: Option<HistoryLegend>,
    pub sampled_history: Option<HistoryLegend>,
    /// How many spans have had their rows printed, and the names of the cells of such rows.
    pub spans: u64,
    pub row_names: Vec<String>,
    pub signals: Vec<SavedSignal>,
    /// For each file or stream that the rows came from at once.
    pub readings: Vec<SavedReading>,
    /// The names of the columns of the key, as the input had them.
    pub key_names: Vec<String>,
    pub clock: SavedClock,
    pub held_rows: Vec<SavedHeldRows>,
    /// The rows that wait for the end of the input in order to be sorted, as they came.
    pub unsorted_rows: Vec<SavedHeldRow>,
    /// If all keys share the clock, how many rows have had the time of the latest.
    pub rows_at_latest_time: u64,
    /// The columns of durations, each with the seconds in its tick. The values that are held count such ticks.
    pub ticks: Vec<(String, Time)>,
    /// By pattern. A state that has been brought up from an older version has none.
    pub patterns: Vec<SavedPattern>,
    /// The rows that were dropped for being from the future, each as its time and a hash of its key.
    pub refused: Vec<(Time, u32)>,
    /// The transitions to 0 that an update has left to report.
    pub resolutions: Vec<SavedResolution>,
    /// Whether the rows that a replay may repeat were read for other columns, so that what is unknown in them says nothing.
    pub has_other_columns: bool,
    /// The lanes of patterns after the first. The fields above have the first lane.
    pub lanes: Vec<SavedLane>,
}

/// Where the state of a pattern is. A lane has [`SavedCaptures`] and windows in time only for those of its patterns that need them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedPattern {
    pub lane: usize,
    pub has_captures: bool,
    pub windows: usize,
}

/// A pattern that was changed or removed while it fired.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedResolution {
    pub pattern: String,
    pub key: Option<String>,
    pub time: Time,
    /// By output, the latest value that its lane had logged.
    pub values: Vec<SavedValue>,
}

/// What [`SavedSignals`] has of one lane. Its signals have no values and no ties, which all lanes share with the first.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedLane {
    pub legends: Vec<Legend>,
    pub conditions: Vec<String>,
    pub history: Option<HistoryLegend>,
    pub sampled_history: Option<HistoryLegend>,
    pub signals: Vec<SavedSignal>,
}

/// What the items in the lists of each signal stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedNames {
    /// The names of the patterns, in the order of the runs. A pattern by itself has an empty name.
    pub patterns: Vec<String>,
    /// The names of the values of a signal's rows, and of the values in its log.
    pub columns: Vec<String>,
    pub outputs: Vec<String>,
}

impl SavedSignals {
    /// Joins the states that each lane has saved by itself.
    pub fn of_lanes(mut lanes: impl Iterator<Item = Self>) -> Self {
        let lane = |Self { legends, conditions, history, sampled_history, signals, .. }| {
            let signals =
                signals.into_iter().map(|own| SavedSignal { values: Vec::new(), ties: None, ..own }).collect();
            SavedLane { legends, conditions, history, sampled_history, signals }
        };
        let first = lanes.next().unwrap_or_default();
        Self { lanes: lanes.map(lane).collect(), ..first }
    }

    /// The state of each lane by itself. There must be `count` lanes.
    pub fn by_lane(&self, count: usize) -> Result<impl Iterator<Item = Cow<'_, Self>>, Damaged> {
        let keys =
            |signals: &[SavedSignal]| signals.iter().map(|own| (own.key.clone(), own.time.clone())).collect::<Vec<_>>();
        Damaged::unless(
            self.lanes.len() + 1 == count && self.lanes.iter().all(|lane| keys(&lane.signals) == keys(&self.signals)),
        )?;
        let alone = |SavedLane { legends, conditions, history, sampled_history, signals }| {
            Cow::Owned(Self {
                legends,
                conditions,
                history,
                sampled_history,
                signals,
                clock: self.clock.clone(),
                ..Self::default()
            })
        };
        Ok([Cow::Borrowed(self)].into_iter().chain(self.lanes.iter().cloned().map(alone)))
    }

    /// The time up to which one of the signals is known.
    pub fn time_reached<'a>(&'a self, signal: &'a SavedSignal) -> &'a Time {
        self.clock.now.as_ref().unwrap_or(&signal.time)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedClock {
    /// If all keys share the clock: the time that it has reached, and that of the latest row.
    pub now: Option<Time>,
    pub latest_row: Option<Time>,
    /// No key that has been forgotten had a row after this time.
    pub forgotten_until: Option<Time>,
}

/// The rows that wait for earlier ones that may be late: those of one key, or of all.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedHeldRows {
    pub key: Option<String>,
    /// The latest time that a row has had.
    pub latest: Time,
    /// In the order in which they will be applied.
    pub rows: Vec<SavedHeldRow>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedHeldRow {
    pub time: Time,
    pub key: Option<String>,
    /// In the order of [`SavedSignal::values`]. An empty cell has none.
    pub values: Vec<Option<SavedValue>>,
}

/// What was settled about how an input is read, so that the rest of it is read in the same way.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedReading {
    /// Whether times that are numbers are taken just as they stand, whatever their size or the settings above them say.
    pub literal_times: bool,
    /// The unit of such times, in seconds, for an input that does not state one.
    pub unit: Option<Time>,
    pub time_columns: Vec<String>,
    /// The columns that have shown their decimal mark, and that mark.
    pub decimal_marks: Vec<(String, char)>,
    pub day_first: Option<bool>,
    /// The year and the month of the latest time, if times have no year.
    pub latest_month: Option<(i64, i64)>,
    /// For each key or pivoted name whose latest row is in an hour that the clocks repeat, the time of that row.
    pub in_repeated_hour: Vec<(String, Time)>,
    /// The times that have been given a year, and those that have been given an offset from UTC.
    pub yearless_times: Option<SavedExtent>,
    pub local_times: Option<SavedExtent>,
    /// If times have no year: the key or pivoted name of the latest row, and the time since which all rows have had it.
    pub latest_block: Option<(String, Time)>,
    /// The keys or names after whose rows the times went far back, each with the time of its latest row.
    pub ended_blocks: Vec<(String, Time)>,
}

/// How far the times of an input reach. It tells a replay from new rows where a written time could be either.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedExtent {
    /// The time of the first row of the first run, and of the first row of the latest run.
    pub first: Time,
    pub restart: Time,
    pub greatest: Time,
    /// The time of the last row, and the latest step from one row to the next that was not zero.
    pub last: Time,
    pub step: Time,
    /// The longest periods that lie between two rows and have none within.
    pub gaps: Vec<(Time, Time)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedSignal {
    pub key: Option<String>,
    /// The time of the latest row.
    pub time: Time,
    /// The values that empty cells keep, by column.
    pub values: Vec<SavedValue>,
    /// Set if the conditions change at this time, and the runs have not been told yet: another row with the
    /// same time could still undo the change. For a matcher, it is the end of its latest segment.
    pub unsettled_since: Option<Time>,
    pub ties: Option<SavedTies>,
    pub history: Option<Box<SavedHistory>>,
    pub sampler: Option<Box<SavedSampler>>,
    pub runs: SavedRuns,
    /// For each pattern that has `first`, in turn.
    pub captures: Vec<SavedCaptures>,
    pub log: Option<Box<SavedLog>>,
    /// By change in the log, the operands of the conditions that have `first`, if there are any.
    pub logged_operands: Vec<Vec<SavedValue>>,
    pub tallies: Option<Box<SavedTallies>>,
}

/// The rows of one key that are events and have the time of its latest.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTies {
    pub count: u64,
    /// The fingerprints of the last few rows before the latest, newest first.
    pub fingerprints: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTraces {
    /// By pattern.
    pub automata: Vec<SavedAutomaton>,
    /// The number of events so far, in all traces.
    pub rows: u64,
    pub traces: Vec<SavedTrace>,
}

/// The states that the traces are in. Each is a derivative of the pattern.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedAutomaton {
    /// Whether every violation so far was sure to be found at its earliest event.
    pub prompt: bool,
    /// A term refers to earlier ones by their indices.
    pub terms: Vec<SavedTerm>,
    pub states: Vec<SavedDerivative>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedTerm {
    Empty,
    Eps,
    AnyOf { letters: Vec<usize> },
    Sequence { head: usize, times: u64, tail: usize },
    Or(Vec<usize>),
    And(Vec<usize>),
    Shuffle(Vec<usize>),
    Gaps(Vec<usize>),
    Not(usize),
    Star(usize),
    Within { body: usize, min: u64, max: Option<u64> },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedDerivative {
    pub term: usize,
    /// Whether it is known that nothing more can be accepted.
    pub dead: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTrace {
    pub key: Option<String>,
    /// The row of the input at which it last had an event.
    pub last_row: u64,
    /// By pattern.
    pub runs: Vec<SavedTraceRun>,
}

/// One pattern on one trace. A monitor has one thread, with no begins.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTraceRun {
    pub events: u64,
    pub threads: Vec<SavedThread>,
    pub report: SavedReporter,
}

/// The partial matches that are in one state.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedThread {
    pub state: usize,
    pub begins: Vec<Interval>,
}
