//! Turning each record batch into a `Batch`, once the columns are known.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use arrow_array::RecordBatch;

use super::guard::guarded;
use super::leaves::{self, Batches, Leaf, ROWS};
use super::steady::{Skim, Skimmer};
use super::values::{self, Values};
use crate::batch::{Bad, Batch, Origin};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::{Value, Variable};
use crate::read::cell::CellType;
use crate::read::layout::Layout;
use crate::read::layout::late_names::LateNames;
use crate::read::layout::record::Record;
use crate::read::layout::whole_rows::WholeRow;
use crate::read::options::{Callbacks, Empty};
use crate::read::parser::BatchBuilder;
use crate::read::row_source::RowSource;
use crate::read::times::reader::TimeReader;
use crate::read::times::watch::TimeWatch;
use crate::state::SavedReading;
use crate::time::Time;

/// The most rows that are converted at once while the choice of the time column is being checked. The check takes the
/// rows one at a time, and a small batch lets the fast ways take over as soon as it is done.
const WATCHED_ROWS: usize = 64;
/// The numbers of the rows, for when none is dropped.
static ALL_ROWS: LazyLock<Vec<usize>> = LazyLock::new(|| (0..ROWS).collect());

pub(super) struct ColumnarRows<'a> {
    pub batches: Box<dyn Batches + 'a>,
    pub leaves: Vec<Leaf>,
    pub layout: Arc<Layout>,
    pub origin: Arc<Origin>,
    pub sources: Vec<(usize, CellType)>,
    pub variables: Vec<Variable>,
    /// The columns that make up a whole row, if those are wanted.
    pub whole_rows: Option<Vec<usize>>,
    pub pivot: Option<LateNames>,
    pub times: TimeReader,
    /// Whether the times are taken from their type, rather than read as text.
    pub has_typed_times: bool,
    pub period: Option<Time>,
    pub watch: Option<TimeWatch>,
    pub bad: Bad,
    /// What a null means. There is none until the user has chosen, or has been told by a note that nulls keep the value
    /// before.
    pub empty: Option<Empty>,
    pub has_noted_digits: bool,
    /// There is one if steady rows may be left out.
    pub skimmer: Option<Skimmer>,
    /// The rows that have been taken from `batches` and are still to be converted, and how many rows came before them.
    pub rest: VecDeque<RecordBatch>,
    pub rows_before: u64,
    /// An error that is given once the rows before it have been.
    pub error: Option<Diagnostic>,
}

/// The next batch that has rows.
pub(super) fn next_rows(batches: &mut dyn Batches) -> Result<Option<RecordBatch>, Diagnostic> {
    loop {
        match guarded(|| batches.next())? {
            Some(rows) if rows.num_rows() == 0 => {}
            next => return Ok(next),
        }
    }
}

/// One row as text. A column that `rows` lacks gets an example of its type.
pub(super) fn record(leaves: &[Leaf], rows: Option<&RecordBatch>, row: usize) -> Record {
    let mut record = Record::default();
    for leaf in leaves {
        let text = rows.and_then(|rows| leaf.values(rows).ok()).map(|values| values.text(row).into_owned());
        record.push(text.as_deref().unwrap_or(leaf.example()));
    }
    record
}

/// The cells of one row, with spaces between.
pub(super) fn joined(columns: &[Values], row: usize) -> String {
    columns.iter().map(|values| values.text(row)).collect::<Vec<_>>().join(" ").trim().into()
}

/// Adds the rows that skimming has left, unless a time among them cannot be read. Returns whether it did.
fn add_skimmed(skim: &Skim, rows_before: u64, out: &mut BatchBuilder<'_>) -> bool {
    if !skim.times.add_all_times(&mut out.batch.times) {
        return false;
    }
    skim.kept.iter().for_each(|rows| out.count_rows(rows.len(), rows_before + rows.start as u64));
    for (values, column) in skim.columns.iter().zip(&mut out.batch.columns) {
        if !values.add_all_numbers(column) {
            (0..out.count).for_each(|row| values::push(column, values.value(row), CellType::Number));
        }
    }
    true
}

impl ColumnarRows<'_> {
    /// Adds the times of `rows`, and returns the indices of the rows that have one. If a bad time is not to be skipped,
    /// it stops there and keeps the error for the next call of `read`.
    fn add_times(
        &mut self,
        rows: &RecordBatch,
        out: &mut BatchBuilder<'_>,
    ) -> Result<Cow<'static, [usize]>, Diagnostic> {
        let (count, columns) = (rows.num_rows(), self.layout.timing.columns());
        let values = leaves::values_of(&self.leaves, columns, rows)?;
        if values.is_empty()
            || self.has_typed_times && self.watch.is_none() && values[0].add_all_times(&mut out.batch.times)
        {
            self.period.iter().for_each(|period| (0..count).for_each(|_| out.batch.times.push(period.clone())));
            out.count_rows(count, self.rows_before);
            return Ok(ALL_ROWS[..count].into());
        }
        let mut kept = Vec::with_capacity(count);
        for row in 0..count {
            let typed = self.has_typed_times.then(|| values[0].time(row)).flatten();
            let cell = |column: usize| self.leaves[column].values(rows).map(|values| values.text(row).into_owned());
            let series = || self.layout.series(self.pivot.is_some(), |column| cell(column).unwrap_or_default());
            match typed.map_or_else(|| self.times.read(&joined(&values, row), series, &|_| None), Ok) {
                Ok(time) => {
                    out.notes.append(&mut self.times.take_notes());
                    if let Some(watch) = &mut self.watch {
                        let record =
                            self.layout.rival.map(|_| record(&self.leaves, Some(rows), row)).unwrap_or_default();
                        watch.see(&time, &record, &mut out.notes)?;
                        self.watch.take_if(|watch| watch.is_satisfied());
                    }
                    out.count_rows(1, self.rows_before + row as u64);
                    out.batch.times.push(time);
                    kept.push(row);
                }
                Err(error) => {
                    let error = error.column(self.layout.called(columns[0]));
                    self.error = out.refuse_row(self.rows_before + row as u64, error).err();
                }
            }
            if self.error.is_some() {
                break;
            }
        }
        Ok(kept.into())
    }

    /// Adds a note for the input's first null that keeps the value before it, and for its first decimal that is
    /// rounded. The `values` are those of a `variable`, in so many `rows`.
    fn note_doubts(&mut self, variable: usize, values: &Values, rows: usize, out: &mut BatchBuilder<'_>) {
        let (column, wanted) = self.sources[variable];
        if self.empty.is_none() && values.has_null_to_hold(self.rows_before == 0) {
            self.empty = Some(Empty::Hold);
            out.notes.push(Note::new(message![
                self.layout.called(column),
                " has nulls, each of which keeps the previous value; if they are gaps, add {--empty unknown}"
            ]));
        }
        if !self.has_noted_digits
            && wanted != CellType::Text
            && let Some(decimal) = values.long_decimal(rows)
        {
            self.has_noted_digits = true;
            let called = self.layout.called(column);
            out.notes.push(Note::warning(format!(
                "{called} has decimals such as {decimal}, which are compared to about 16 digits"
            )));
        }
    }

    /// Fills the columns of the variables from the `kept` rows, if the table is pivoted: each row has a value for only the
    /// variable that it names. Returns how many columns it has filled.
    fn add_pivoted(
        &mut self,
        rows: &RecordBatch,
        kept: &[usize],
        out: &mut BatchBuilder<'_>,
    ) -> Result<usize, Diagnostic> {
        let Some(variables) = &mut self.pivot else { return Ok(0) };
        let names = self.leaves[self.layout.values[0]].values(rows)?;
        let values = self.leaves[self.layout.values[1]].values(rows)?;
        let columns = &mut out.batch.columns[..variables.len()];
        let blank = (self.empty == Some(Empty::Unknown)).then_some(Value::Unknown);
        for (index, row) in kept.iter().enumerate() {
            let named = variables
                .find(names.text(*row).trim())
                .map_err(|error| out.batch.unreadable.push((index, error)))
                .unwrap_or_default();
            for (variable, column) in columns.iter_mut().enumerate() {
                let value = named.contains(&variable).then(|| values.value(*row).or(blank.clone())).flatten();
                values::push(column, value, self.sources[variable].1);
            }
        }
        Ok(variables.len())
    }

    /// The general way, which converts every one of `rows`.
    fn convert(&mut self, rows: &RecordBatch, out: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let kept = self.add_times(rows, out)?;
        if self.pivot.is_some() && !self.variables.is_empty() {
            self.note_doubts(0, &self.leaves[self.layout.values[1]].values(rows)?, rows.num_rows(), out);
        }
        let pivoted = self.add_pivoted(rows, &kept, out)?;
        for index in pivoted..self.sources.len() {
            let (source, wanted) = self.sources[index];
            let values = self.leaves[source].values(rows)?;
            if index < self.variables.len() {
                self.note_doubts(index, &values, rows.num_rows(), out);
                let column = &mut out.batch.columns[index];
                if kept.len() < rows.num_rows() || !wanted.is_number() || !values.add_all_numbers(column) {
                    values.add_repeated(column, &kept, |column, row| values::push(column, values.value(row), wanted));
                }
            } else {
                // A key or an event is trimmed, and a blank one counts as an empty cell, as in a table of text.
                values.add_repeated(&mut out.batch.columns[index], &kept, |column, row| {
                    let text = values.text(row);
                    values::push(column, Some(text.trim()).filter(|text| !text.is_empty()).map(Value::from), wanted);
                });
            }
        }
        if let Some(columns) = &self.whole_rows {
            let (all, mut whole) = (leaves::values_of(&self.leaves, columns, rows)?, WholeRow::default());
            for &row in kept.iter() {
                for (column, values) in columns.iter().zip(&all) {
                    whole.add(&self.leaves[*column].name, &values.value(row).map(values::spell).unwrap_or_default());
                }
                whole.move_to(&mut out.batch.columns[self.sources.len()]);
            }
        }
        Ok(())
    }

    /// Converts some rows from the start of `rows`, by skimming them or else in the general way, and returns how many.
    fn convert_some(&mut self, rows: &RecordBatch, out: &mut BatchBuilder<'_>) -> Result<usize, Diagnostic> {
        if let Some(skimmer) = self.skimmer.as_mut().filter(|_| self.watch.is_none()) {
            let values_of = |rows: &RecordBatch| {
                let of = |column: usize| self.leaves[column].values(rows).ok();
                of(self.layout.timing.columns()[0]).zip(self.sources.iter().map(|(source, _)| of(*source)).collect())
            };
            if let Some(count) = skimmer.skim(rows, values_of, |skim| add_skimmed(skim, self.rows_before, out)) {
                return Ok(count);
            }
        }
        let rows = rows.slice(0, rows.num_rows().min(if self.watch.is_some() { WATCHED_ROWS } else { ROWS }));
        self.convert(&rows, out).map(|()| rows.num_rows())
    }

    fn read(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.error.take().map_or(Ok(()), Err)?;
        let width = self.sources.len() + usize::from(self.whole_rows.is_some());
        let mut out = BatchBuilder::new(batch, width, &self.origin, self.bad);
        let Some(rows) = self.rest.pop_front().map_or_else(|| next_rows(&mut *self.batches), |rest| Ok(Some(rest)))?
        else {
            let outcome = self.watch.take().map_or(Ok(()), |watch| watch.finish(&mut out.notes));
            callbacks.tell(out.notes);
            return outcome.map(|()| false);
        };
        let count = guarded(|| self.convert_some(&rows, &mut out))?;
        if count < rows.num_rows() {
            self.rest.push_front(rows.slice(count, rows.num_rows() - count));
        }
        callbacks.tell(out.notes);
        self.rows_before += count as u64;
        if let Some((read, length)) = self.batches.progress() {
            (callbacks.on_progress)(read, length);
        }
        Ok(true)
    }
}

impl RowSource for ColumnarRows<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.read(batch, callbacks).map_err(|error| error.file(&self.origin.name))
    }

    fn leave_out_steady_rows(&mut self, thresholds: Vec<Vec<f64>>) {
        let are_numbers = self.sources.iter().all(|(_, wanted)| *wanted == CellType::Number);
        self.skimmer = (self.has_typed_times && are_numbers && self.pivot.is_none()).then(|| Skimmer::new(thresholds));
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        Some(self.pivot.as_ref()?.absent(&self.variables, column)?.file(&self.origin.name))
    }

    fn readings(&self) -> Vec<SavedReading> {
        let mut reading = SavedReading::default();
        self.times.save(&mut reading);
        vec![reading]
    }
}
