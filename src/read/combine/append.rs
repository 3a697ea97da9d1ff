//! Inputs that follow one another. Only one is open at a time.

use std::collections::VecDeque;

use super::{Part, Request, Ticks, Timescale};
use crate::batch::Batch;
use crate::diagnostic::Diagnostic;
use crate::read::open::no_rows;
use crate::read::options::Callbacks;
use crate::read::row_source::{Opened, RowSource};
use crate::state::SavedReading;
use crate::time::Time;

struct Appended<'a> {
    request: Request,
    timescale: Timescale,
    ticks: Ticks,
    /// The input in hand, and what its times are multiplied by.
    rows: Box<dyn RowSource + 'a>,
    factor: Time,
    waiting: VecDeque<Part<'a>>,
    /// For each column, whether its name has appeared in an earlier input.
    has_appeared: Vec<bool>,
}

/// Opens the next input that has rows, or else the last.
fn open_next<'a>(
    waiting: &mut VecDeque<Part<'a>>,
    request: &Request,
    earlier: Option<&SavedReading>,
) -> Result<Opened<'a>, Diagnostic> {
    let (mut opened, mut notes) = (Opened::default(), Vec::new());
    while opened.rows.is_none()
        && let Some(part) = waiting.pop_front()
    {
        opened = request.open(part, &request.projection.variables, earlier)?;
        notes.append(&mut opened.notes);
        notes.extend(opened.rows.is_none().then(|| no_rows(&opened.name)));
    }
    Ok(Opened { notes, ..opened })
}

pub(super) fn open<'a>(
    mut waiting: VecDeque<Part<'a>>,
    request: Request,
    earlier: Option<SavedReading>,
) -> Result<Opened<'a>, Diagnostic> {
    // This fails for a file that does not exist, so that a mistyped name does not show only after hours of reading.
    let are_live = waiting.iter().map(|(location, _)| location.is_live()).collect::<Result<Vec<_>, _>>()?;
    let mut first = open_next(&mut waiting, &request, earlier.as_ref())?;
    let request = Request { is_restart: false, ..request };
    let mut ticks = Ticks::default();
    ticks.add(&mut first, 0..request.projection.variables.len())?;
    first.shape.live = are_live.contains(&true);
    let (timescale, has_appeared) = (Timescale::of(&first), vec![false; first.shape.width]);
    first.rows = first.rows.map(|rows| {
        Box::new(Appended { request, timescale, ticks, rows, factor: 1.into(), waiting, has_appeared }) as _
    });
    Ok(first)
}

impl RowSource for Appended<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        while !self.rows.next(batch, callbacks)? {
            // Each file has its own time column and unit, but carries on the year and the order of dates from the file
            // before.
            let earlier = self.rows.readings().pop().map(|reading| SavedReading {
                unit: None,
                time_columns: Vec::new(),
                ..reading
            });
            let mut next = open_next(&mut self.waiting, &self.request, earlier.as_ref())?;
            if next.rows.is_some() {
                self.ticks.add(&mut next, 0..self.request.projection.variables.len())?;
            }
            callbacks.tell(std::mem::take(&mut next.notes));
            let Some(rows) = next.rows.take() else { return Ok(false) };
            if next.shape.has_times() != self.timescale.shape.has_times() {
                let message = "rows that have times and rows that have lengths cannot follow one another";
                return Err(Diagnostic::input(message).file(&next.name));
            }
            self.factor = self.timescale.factor(&next)?;
            for (column, has_appeared) in self.has_appeared.iter_mut().enumerate() {
                *has_appeared |= self.rows.absent(column).is_none();
            }
            self.rows = rows;
        }
        if self.factor != 1.into() {
            batch.times.transform(&Time::ZERO, &self.factor);
        }
        Ok(true)
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        self.rows.absent(column).filter(|_| !self.has_appeared[column])
    }

    fn readings(&self) -> Vec<SavedReading> {
        self.rows.readings()
    }
}
