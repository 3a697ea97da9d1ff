//! Reading the start of an input with other options, to see how that goes.

use std::cell::Cell;
use std::cmp::Ordering;
use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::batch::{Bad, Batch, Clock, Late, Projection, key_parts};
use crate::diagnostic::Diagnostic;
use crate::message::Setting;
use crate::pattern::Value;
use crate::read::cell::marks::DecimalMark;
use crate::read::layout::{Certainty, Layout, Wanted};
use crate::read::open::open;
use crate::read::options::{Callbacks, ReadOptions, separator_name};
use crate::read::row_source::Opened;
use crate::read::source::location::Start;
use crate::time::Time;

/// A trial goes on for so many rows after the fault that it is to mend.
const ROWS_AFTER_FAULT: u64 = 2000;
/// All the trials for one error together read about this many rows.
const BUDGET: u64 = 3_000_000;
/// A trial counts as at least this many rows, since it reads a whole batch.
const LEAST_COST: u64 = 15_000;

/// All that the user has said about how an input is read.
#[derive(Clone)]
pub(super) struct Attempt {
    pub options: ReadOptions,
    pub projection: Projection,
}

impl Attempt {
    pub fn new(options: &ReadOptions, projection: &Projection) -> Self {
        Self { options: options.clone(), projection: projection.clone() }
    }

    /// This attempt with the `settings` applied, as the command would apply them. There is none if a setting cannot be
    /// tried: if it has no value, has only the placeholder of `--pivot`, or is for an option that is not listed here.
    pub fn with(&self, settings: &[Setting]) -> Option<Self> {
        let Self { mut options, mut projection } = self.clone();
        for setting in settings {
            let value = setting.value().filter(|value| *value != "NAME_COL,VALUE_COL")?;
            match (setting.option(), value) {
                ("time", _) => options.time = Some(value.into()),
                ("time-format", _) => options.time_format = Some(value.into()),
                ("zone", _) => options.zone = Some(value.into()),
                ("year", _) => options.year = Some(value.parse().ok()?),
                ("rate", _) => options.rate = Some(value.into()),
                ("pivot", _) => options.pivot = Some(value.into()),
                ("line-regex", _) => options.line_regex = Some(value.into()),
                ("skip", _) => options.skip = value.parse().ok()?,
                ("separator", _) => {
                    let mut candidates = ['\t', ' '].into_iter().chain(value.chars());
                    options.separator = candidates.find(|separator| separator_name(*separator) == value);
                }
                ("header", _) => options.header = Some(value == "yes"),
                ("decimal", "point") => options.decimal = Some(DecimalMark::Point),
                ("decimal", "comma") => options.decimal = Some(DecimalMark::Comma),
                ("by", _) => (options.by, projection.by) = (Some(value.into()), Some(value.into())),
                ("late", "sort") => projection.late = Late::Sort,
                ("late", "skip") => projection.late = Late::Skip,
                ("bad", "skip") => projection.bad = Bad::Skip,
                _ => return None,
            }
        }
        Some(Self { options, projection })
    }

    /// This attempt with no variables, for advice that gives the columns other names.
    pub fn without_variables(mut self) -> Self {
        self.projection.variables.clear();
        self
    }
}

/// What came of an attempt.
#[derive(Default)]
pub(super) struct Trial {
    pub error: Option<Diagnostic>,
    /// There is none if the input could not be opened.
    pub layout: Option<Layout>,
    pub rows: u64,
    pub dropped: u64,
    /// How often the time rises, stays the same and falls from one row of a key to the next.
    pub rises: u64,
    pub ties: u64,
    pub falls: u64,
    pub rises_before_fault: u64,
    /// How many rows have a time before the greatest of their key so far.
    pub late: u64,
    /// How many of the late rows are not before the first time of their key.
    overlapping: u64,
    /// The number of rows before the first late row. The line of the late row is given too, if its time goes back to
    /// about where its key started.
    first_late: Option<(u64, Option<u64>)>,
    pub keys: usize,
    pub changes_of_key: usize,
    /// Whether there are several keys and no two have rows in the same period.
    pub are_keys_apart: bool,
    /// The earliest of the keys' first times, as it is printed.
    pub earliest: String,
    /// Whether a late row is an error, and whether late rows are dropped.
    needs_order: bool,
    drops_late: bool,
}

impl Trial {
    /// Whether the attempt read some rows with no fault, and dropped at most half of them.
    pub fn is_sound(&self) -> bool {
        let dropped = self.dropped + if self.drops_late { self.late } else { 0 };
        // A column that was taken for the time only for want of a better one, and that hardly moves, is not the time.
        let is_idle = self.ties > 8 * (self.rises + self.falls + 1)
            && self.layout.as_ref().is_some_and(|layout| layout.certainty == Certainty::Fallback);
        !self.has_fault() && !is_idle && self.rows > 0 && 2 * dropped <= self.rows + self.dropped
    }

    pub fn has_fault(&self) -> bool {
        self.error.is_some() || self.is_out_of_order()
    }

    pub fn is_out_of_order(&self) -> bool {
        self.needs_order && self.late > 0
    }

    /// Whether the error of this trial is on an earlier line than `other`.
    pub fn is_before(&self, other: &Diagnostic) -> bool {
        self.error.as_ref().is_some_and(|own| own.is_before(other))
    }

    /// The line at which the time starts again and goes over the same period, as it does in a second run.
    pub fn restart(&self) -> Option<u64> {
        let (before, line) = self.first_late?;
        line.filter(|_| 4 * self.falls <= self.rises && self.overlapping >= (before.min(ROWS_AFTER_FAULT) / 4).max(2))
    }
}

/// The names of the columns and the cells of the first rows, whatever their times.
pub(super) struct Preview {
    pub layout: Layout,
    pub rows: Vec<Vec<String>>,
}

pub(super) struct Trials<'a> {
    pub start: &'a Start,
    budget: Cell<u64>,
    /// How many rows a trial reads, once the first has found the fault.
    horizon: Cell<Option<u64>>,
}

impl<'a> Trials<'a> {
    pub fn new(start: &'a Start) -> Self {
        Self { start, budget: BUDGET.into(), horizon: None.into() }
    }

    /// Whether the budget is used up, so that some trials may not have been run.
    pub fn are_exhausted(&self) -> bool {
        self.budget.get() == 0
    }

    fn open(&self, Attempt { options, projection }: &Attempt) -> Result<Opened<'static>, Diagnostic> {
        let (variables, reads_all) = (&projection.variables, projection.variables.is_empty());
        let wanted = Wanted { options, variables, projection, earlier: None, is_restart: false, reads_all };
        open(self.start.again().0, &wanted)
    }

    pub fn run(&self, attempt: &Attempt) -> Trial {
        let Projection { late, lateness, .. } = &attempt.projection;
        let (needs_order, drops_late) = (*late == Late::Error && lateness.is_none(), *late == Late::Skip);
        let mut trial = Trial { needs_order, drops_late, ..Trial::default() };
        if !self.are_exhausted() {
            trial.error = self.open(attempt).and_then(|opened| self.read(opened, attempt, &mut trial)).err();
        }
        let before_fault = trial.first_late.filter(|_| needs_order).map_or(trial.rows, |(before, _)| before);
        self.horizon.set(self.horizon.get().or(Some(before_fault + ROWS_AFTER_FAULT)));
        // Lines that are no rows, such as blank ones, take time too.
        let lines = trial.error.as_ref().and_then(Diagnostic::line_number).unwrap_or(0);
        self.budget.set(self.budget.get().saturating_sub(trial.rows.max(lines).max(LEAST_COST)));
        trial
    }

    fn read(
        &self,
        Opened { rows, shape, layout, .. }: Opened<'_>,
        attempt: &Attempt,
        trial: &mut Trial,
    ) -> Result<(), Diagnostic> {
        trial.layout = Some(layout);
        let Some(mut rows) = rows else { return Ok(()) };
        let key_columns = if attempt.projection.clock == Clock::Key { &shape.key_columns[..] } else { &[] };
        // For each key: its first time, its greatest time and its latest time.
        let (mut series, mut latest_key) = (HashMap::<String, [Time; 3]>::new(), String::new());
        let (mut batch, mut end) = (Batch::default(), self.horizon.get().unwrap_or(BUDGET / 4));
        while trial.rows < end {
            match rows.next(&mut batch, &mut Callbacks::default()) {
                Ok(true) => trial.dropped += batch.dropped.count,
                // If only the start of a compressed stream was kept, it breaks off with an I/O error that is no fault
                // of the input.
                Err(error) if error.io_kind().is_none() || self.start.again().1 => return Err(error),
                _ => break,
            }
            if let Some((_, error)) = batch.unreadable.first().filter(|_| attempt.projection.bad == Bad::Error) {
                return Err(error.clone());
            }
            for row in 0..batch.len().min((end - trial.rows) as usize) {
                trial.rows += 1;
                if !shape.has_times() || row >= batch.times.len() {
                    continue;
                }
                let key: String =
                    key_columns.iter().map(|column| format!("{:?}", batch.columns[*column].value(row))).collect();
                let time = batch.times.at(row);
                trial.changes_of_key += usize::from(key != latest_key && !series.is_empty());
                latest_key.clone_from(&key);
                let Some([first, greatest, latest]) = series.get_mut(&key) else {
                    series.insert(key, [time.clone(), time.clone(), time]);
                    continue;
                };
                match time.cmp(latest) {
                    Ordering::Less => trial.falls += 1,
                    Ordering::Equal => trial.ties += 1,
                    Ordering::Greater => trial.rises += 1,
                }
                trial.rises_before_fault += u64::from(trial.late == 0 && time > *latest);
                if time < *greatest {
                    trial.late += 1;
                    trial.overlapping += u64::from(time >= *first);
                    let is_at_start = (&time - first) * 8.into() <= &*greatest - first && !shape.is_sparse;
                    let line = batch.mark_of(row).map(|mark| mark.line).filter(|_| is_at_start);
                    if trial.first_late.is_none() && self.horizon.get().is_none() && trial.needs_order {
                        end = end.min(trial.rows + ROWS_AFTER_FAULT);
                    }
                    trial.first_late.get_or_insert((trial.rows - 1, line));
                }
                (*greatest, *latest) = (time.clone().max(greatest.clone()), time);
            }
        }
        trial.keys = series.len();
        let periods =
            Vec::from_iter(BTreeSet::from_iter(series.values().map(|[first, greatest, _]| (first, greatest))));
        trial.are_keys_apart =
            periods.len() > 1 && periods.len() == trial.keys && periods.windows(2).all(|pair| pair[0].1 < pair[1].0);
        trial.earliest =
            series.values().map(|own| &own[0]).min().map(|time| shape.notation().show(time)).unwrap_or_default();
        (0..shape.places.len()).filter(|_| shape.is_sparse).find_map(|column| rows.absent(column)).map_or(Ok(()), Err)
    }

    pub fn preview(&self, attempt: &Attempt) -> Option<Preview> {
        const ROWS: usize = 5000;
        let Attempt { options, mut projection } = attempt.clone().without_variables();
        let ReadOptions { format, separator, skip, header, line_regex, databases, .. } = options;
        // At a fixed rate, no column is read as the time, and so no time can be at fault.
        let rate = Some("1".into());
        let options =
            ReadOptions { format, separator, skip, header, line_regex, databases, rate, ..Default::default() };
        (projection.has_whole_rows, projection.bad, projection.by) = (true, Bad::Skip, None);
        let Opened { rows, layout, .. } = self.open(&Attempt { options, projection }).ok()?;
        let (mut preview, mut rows, mut batch) = (Preview { layout, rows: Vec::new() }, rows?, Batch::default());
        let mut cells = 0;
        while preview.rows.len() < ROWS
            && cells < 40 * ROWS
            && rows.next(&mut batch, &mut Callbacks::default()).unwrap_or(false)
        {
            for whole in (0..batch.len()).filter_map(|row| Some(batch.columns.last()?.value(row))) {
                let Value::Text(whole) = whole else { continue };
                preview.rows.push(key_parts(&whole).into_iter().skip(1).step_by(2).collect());
                cells += preview.layout.names.len();
            }
        }
        Some(preview).filter(|preview| !preview.rows.is_empty())
    }
}
