//! Checking a time column that the user did not name against the first rows.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Message, Setting, message};
use crate::read::cell::calendar::{self, DateContext, Order};
use crate::read::layout::record::Record;
use crate::read::layout::{Certainty, Layout, Looks, TimeSource, Wanted, looks, number};
use crate::time::{Time, Unit};

/// This many rows are enough to show a wrong guess, and few enough to cost nothing.
const ROWS: usize = 64;
const MAX_COLUMNS: usize = 200;

#[derive(Clone)]
pub(in crate::read) struct TimeWatch {
    layout: Arc<Layout>,
    unit: Unit,
    /// Whether all rows are of one signal, so that their times should move forward.
    is_one_series: bool,
    rows: usize,
    /// The first time and the latest.
    times: Option<(Time, Time)>,
    has_moved: bool,
    has_repeated: bool,
    /// Whether there has been a warning about the column. A second might give other advice.
    has_warned: bool,
    is_binary: bool,
    /// The other columns whose numbers have only gone forward, each with its first and its latest.
    others: Vec<(usize, Time, Time)>,
    /// The first time in the rival column, read with the day first and with the month first. There is none once the
    /// rival has disagreed with the time column, or if it is not checked.
    rival_start: Option<[Option<Time>; 2]>,
}

fn dates(text: &str) -> [Option<Time>; 2] {
    [Order::Day, Order::Month].map(|order| {
        Some(calendar::parse(text, &mut DateContext { order: Some(order), ..DateContext::default() }).ok()?.0)
    })
}

impl TimeWatch {
    /// There is nothing to watch if the user has named the column, or an earlier run has used it.
    pub fn new(layout: &Layout, unit: &Unit, first: &Record, wanted: &Wanted<'_>, notes: &[Note]) -> Option<Self> {
        let is_resumed =
            wanted.earlier.is_some_and(|earlier| earlier.literal_times || !earlier.time_columns.is_empty());
        let is_found =
            matches!(layout.timing, TimeSource::Time(_) | TimeSource::Joined(_)) && wanted.options.time.is_none();
        let is_free = |column: &usize| !layout.used().any(|used| used == *column);
        let others = (0..first.len().min(layout.names.len()).min(MAX_COLUMNS)).filter(is_free);
        // A time of day that disagrees with the dates beside it is likely a duration. Even the order of the rows would
        // then be wrong, so it is checked whatever the patterns are.
        let is_clock = looks(&layout.timing.text(first), None) == Some(Looks::Clock);
        let checks_rival = wanted.options.time_unit.is_none() && (wanted.depends_on_durations() || is_clock);
        (is_found && !is_resumed).then(|| Self {
            layout: Arc::new(layout.clone()),
            unit: unit.clone(),
            is_one_series: layout.keys.is_empty() && wanted.options.pivot.is_none(),
            rows: 0,
            times: None,
            has_moved: false,
            has_repeated: false,
            has_warned: notes.iter().any(Note::is_warning),
            is_binary: true,
            others: others
                .filter_map(|column| number(first.text(column)).map(|first| (column, first.clone(), first)))
                .collect(),
            rival_start: layout.rival.filter(|_| checks_rival).map(|rival| dates(first.text(rival))),
        })
    }

    /// Whether it has seen all that it needs.
    pub fn is_satisfied(&self) -> bool {
        self.rows >= ROWS && self.has_moved
    }

    pub fn see(&mut self, time: &Time, record: &Record, notes: &mut Vec<Note>) -> Result<(), Diagnostic> {
        self.rows += 1;
        self.is_binary &= *time == Time::ZERO || *time == 1.into();
        if self.rows <= ROWS {
            self.others.retain_mut(|(column, _, latest)| {
                let may_repeat = self.rows == 1 || !self.is_one_series;
                number(record.text(*column))
                    .filter(|new| new > latest || may_repeat && new == latest)
                    .map(|new| *latest = new)
                    .is_some()
            });
        }
        let Some((first, latest)) = &mut self.times else {
            self.times = Some((time.clone(), time.clone()));
            return Ok(());
        };
        let (elapsed, goes_back) = (time - first, time < latest);
        self.has_moved |= time != latest;
        self.has_repeated |= time == latest;
        *latest = time.clone();
        if goes_back && self.is_one_series && self.layout.certainty <= Certainty::Guessed && !self.has_warned {
            self.has_warned = true;
            let text = message![self.called(), " goes back at once, and may not be the time; ", self.advice()];
            notes.push(Note::warning(text));
        }
        notes.extend(self.compare_with_rival(&elapsed, record));
        if self.rows == ROWS { self.check_for_measurement() } else { Ok(()) }
    }

    /// Judges the column once there are no more rows.
    pub fn finish(&self, notes: &mut Vec<Note>) -> Result<(), Diagnostic> {
        let message = format!("{} was taken for the time, but never moves", self.called());
        if self.has_moved || self.rows < 2 {
            return self.check_for_measurement();
        } else if self.layout.certainty < Certainty::Named
            && self.is_one_series
            && (self.rows > 2 || self.moving_column().is_some())
        {
            return Err(Diagnostic::options(message).advise(self.advice()));
        } else if self.is_one_series && self.rows > 2 {
            notes.push(Note::warning(message![message, "; ", self.advice()]));
        }
        Ok(())
    }

    fn check_for_measurement(&self) -> Result<(), Diagnostic> {
        let is_level = self.is_binary && self.has_repeated && self.rows > 3 && self.is_one_series;
        if is_level && self.layout.certainty == Certainty::Fallback {
            return Err(Diagnostic::options(format!("{} was taken for the time, but has only 0 and 1", self.called()))
                .advise(self.advice()));
        }
        Ok(())
    }

    /// Warns, once, if the rival column has moved by a very different amount than the time has.
    fn compare_with_rival(&mut self, elapsed: &Time, record: &Record) -> Option<Note> {
        let (rival, starts) = (self.layout.rival?, self.rival_start.as_ref()?);
        let text = record.text(rival);
        let own: Vec<Time> =
            dates(text).iter().zip(starts).filter_map(|(now, start)| Some(now.as_ref()? - start.as_ref()?)).collect();
        // The dates may be rounded, and the two clocks may drift.
        let rounding = Time::from(if text.matches(':').count() < 2 { 120 } else { 2 });
        let agrees = |unit: &Unit| {
            let seconds = elapsed * unit.seconds();
            own.iter().any(|own| {
                let (low, high) = ((&seconds).min(own), (&seconds).max(own));
                (high - low - rounding.clone()) * 8.into() <= high.clone().max(&Time::ZERO - low)
            })
        };
        if own.iter().all(|own| *own == Time::ZERO) || agrees(&self.unit) {
            return None;
        }
        let unit = ["s", "ms", "us", "ns", "min", "h", "d"]
            .into_iter()
            .find(|name| name.parse().is_ok_and(|unit| agrees(&unit)));
        let option = unit
            .map_or_else(|| Setting::new("time", self.layout.in_option(rival)), |unit| Setting::new("time-unit", unit));
        self.rival_start = None;
        let (time, rival) = (self.called(), self.layout.called(rival));
        let doubt = format!("{time}, read in {}, disagrees with {rival} on how much time passes", self.unit);
        Some(Note::warning(message![doubt, "; to go by that, add ", option]))
    }

    fn called(&self) -> String {
        self.layout.called(self.layout.timing.columns()[0])
    }

    fn moving_column(&self) -> Option<usize> {
        self.others.iter().find(|(_, first, latest)| first < latest).map(|(column, ..)| *column)
    }

    fn advice(&self) -> Message {
        match self.layout.rival.or(self.moving_column()) {
            Some(column) => message!["name another, as in ", Setting::new("time", self.layout.in_option(column))],
            None => "name another with {--time}, or if the rows are evenly spaced give their rate, as in {--rate 1Hz}"
                .into(),
        }
    }
}
