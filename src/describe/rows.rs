//! The report that gives back the input's own rows.

use alloc::sync::Arc;

use super::log::{Log, row_number};
use super::record::Record;
use crate::batch::key_parts;
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::pattern::Value;
use crate::prelude::*;
use crate::report::{Detail, Findings, Found, Report, Sink};
use crate::run::Engines;
use crate::text::quoted;
use crate::time::Time;
use crate::zone::{Exact, RawInterval};

/// Turns the rows of spans into findings.
#[derive(Clone, Debug)]
pub(crate) struct RowReport {
    /// `span`, and then the names of the cells.
    names: Arc<[Arc<str>]>,
    pattern_names: Arc<[Arc<str>]>,
    pub context: Context,
    /// How many spans there have been.
    pub spans: u64,
    found: Found<Exact>,
    /// The first name that a row had and the output does not, and whether the user has been told.
    left_out: Option<(String, bool)>,
}

/// How far beyond a span its rows are given.
#[derive(Clone, Debug, Default)]
pub(crate) struct Context {
    pub length: Time,
    /// Whether the rows are events, and `length` is a time rather than a number of rows.
    pub is_by_stamps: bool,
}

/// How far a key is known.
#[derive(Clone, Copy)]
pub(crate) struct Reached<'a> {
    /// The time of a signal, or the number of its rows if they are events.
    pub position: &'a Time,
    /// If rows are events, a time before which no further row will come.
    pub stamp: Option<&'a Time>,
}

impl Context {
    /// The place in the log of the first row that is given for a span with this `begin`.
    pub(super) fn first_row(&self, log: &Log, begin: &Time) -> usize {
        match self.is_by_stamps {
            true => log.stamps.count_before(&(&log.stamp_of(row_number(begin)) - &self.length), false),
            false => log.first_in_force(&(begin - &self.length)),
        }
    }

    /// How far the rows go for a span with this `end`: a position, or else a time.
    pub(super) fn until(&self, log: &Log, end: &Time) -> Time {
        if self.is_by_stamps { &log.stamp_of(row_number(end) - 1) + &self.length } else { end + &self.length }
    }

    /// The place after the last row that is given for a span with this `end`, once the key has `reached` far enough. A
    /// key that has ended has no `reached`, and is always far enough.
    fn end_row(&self, log: &Log, end: &Time, reached: Option<Reached<'_>>) -> Option<usize> {
        let until = self.until(log, end);
        if !self.is_by_stamps {
            return reached.is_none_or(|own| until <= *own.position).then(|| log.times.count_before(&until, false));
        }
        let is_over = |own: Reached<'_>| log.stamp_of(row_number(own.position) - 1) > until || own.stamp > Some(&until);
        reached.is_none_or(is_over).then(|| log.stamps.count_before(&until, true))
    }
}

/// The name of the column of the output for the cells with this name and place.
fn column_name(name: &str, place: usize) -> Arc<str> {
    match name {
        "" => format!("column_{}", place + 1).into(),
        "span" | "file" | "pattern" | "key" => format!("input_{name}").into(),
        _ => name.into(),
    }
}

impl RowReport {
    pub fn new(cell_names: &[String], pattern_names: Arc<[Arc<str>]>, context: Context) -> Self {
        Self {
            names: Self::columns(cell_names),
            pattern_names,
            context,
            spans: 0,
            found: Found::default(),
            left_out: None,
        }
    }

    pub fn columns(cell_names: &[String]) -> Arc<[Arc<str>]> {
        ["span".into()]
            .into_iter()
            .chain(cell_names.iter().enumerate().map(|(place, name)| column_name(name, place)))
            .collect()
    }

    /// Takes the spans that the `engines` have just found in the key of `record`, and reports each span whose rows have all come.
    pub(super) fn take_spans(
        &mut self,
        Record { name, log, waiting, has_ended, .. }: &mut Record,
        reached: Reached<'_>,
        engines: &mut Engines,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        engines.take_periods(&mut |pattern, span| {
            let place = waiting.partition_point(|(own, _, end)| (end, *own) <= (span.max(), pattern));
            waiting.insert(place, (pattern, span.min().clone(), span.max().clone()));
            Ok::<_, Error>(())
        })?;
        let mut complete = 0;
        while let Some((pattern, begin, end)) = waiting.get(complete)
            && let Some(end) = self.context.end_row(log, end, (!*has_ended).then_some(reached))
        {
            self.add_span((*pattern, name.as_ref()), log, self.context.first_row(log, begin)..end, sink)?;
            complete += 1;
        }
        waiting.drain(..complete);
        Ok(())
    }

    /// Counts a span of a pattern and a key, and reports the `rows` of the log.
    fn add_span(
        &mut self,
        (pattern, key): (usize, Option<&Arc<str>>),
        log: &Log,
        rows: core::ops::Range<usize>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        self.spans = self.spans.saturating_add(1);
        for row in rows {
            if let Value::Text(joined) = log.columns[0].value(row) {
                self.add_row(&joined, &log.times.at(row));
            }
            if self.found.len() >= Findings::ENOUGH {
                self.found.label(pattern, key, Default::default());
                self.hand_on(sink)?;
            }
        }
        self.found.label(pattern, key, Default::default());
        Ok(())
    }

    /// `joined` has the name and the text of each cell in turn.
    fn add_row(&mut self, joined: &str, time: &Time) {
        let start = self.found.details.len();
        self.found.periods.push(RawInterval::point(&Exact::new(time.clone(), true)));
        self.found.details.resize(start + self.names.len(), Detail::Empty);
        self.found.details[start] = Detail::Int(self.spans.into());
        let (mut parts, mut place) = (key_parts(joined).into_iter(), 0);
        while let Some((name, cell)) = parts.next().zip(parts.next()) {
            // Most rows have their cells in the order of the columns.
            let wanted = column_name(&name, place);
            place += 1;
            match (place..self.names.len())
                .chain(1..place.min(self.names.len()))
                .find(|column| self.names[*column] == wanted)
            {
                _ if cell.is_empty() => {}
                Some(column) => self.found.details[start + column] = Detail::Text(cell),
                None => _ = self.left_out.get_or_insert((name, false)),
            }
        }
    }

    /// Shows `sink` the rows so far, if there are any, and forgets them.
    pub(super) fn hand_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.found.len() == 0 {
            return Ok(());
        }
        let found = Found { detail_names: Some(self.names.clone()), ..core::mem::take(&mut self.found) };
        sink(&Findings::exact(Report::Rows, self.pattern_names.clone(), found))
    }

    pub fn take_note(&mut self) -> Option<Note> {
        let (name, is_told) = self.left_out.as_mut().filter(|(_, is_told)| !is_told)?;
        *is_told = true;
        Some(Note::warning(format!(
            "{} is left out of the rows, whose columns are those that the input starts with",
            quoted(name)
        )))
    }
}
