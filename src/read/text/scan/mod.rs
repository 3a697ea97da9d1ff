//! The fast way through a table or JSON Lines: find the cells of many rows, and convert only those that are used, one
//! column after another.
//!
//! The scanner takes a row only if the row is shaped like those before, and the cells that are used have plain
//! spellings. It leaves any other row to the general way, so errors and dialects are dealt with in one place.

mod convert;
mod decimals;
mod grid;
mod json;
pub(super) mod plan;
mod table;
mod templates;
mod times;

use super::json::Framing;
use super::records::Records;
use crate::batch::{Cell, Column};
use crate::read::layout::late_names::LateNames;
use crate::read::layout::{Layout, TimeSource};
use crate::read::parser::BatchBuilder;
use crate::read::source::Unread;
use convert::{convert_cell, convert_column};
use decimals::Decimals;
use grid::{BLOCK, Grid, PAGE, Page};
use json::JsonCells;
use plan::ScanPlan;
use table::TableCells;
use times::PageTimes;

#[derive(Clone)]
pub(super) struct Scanner {
    /// `table` finds the cells if the input is a table, and `json` does otherwise.
    table: Option<TableCells>,
    json: JsonCells,
    page: Page,
    decimals: Decimals,
    times: PageTimes,
    /// By row of the page of a pivoted table, its variable.
    variables: Vec<Option<u32>>,
    /// How many rows it has taken.
    pub taken: usize,
}

impl Scanner {
    /// Returns `None` if the input does not suit the scanner.
    pub fn new(records: &Records, layout: &Layout) -> Option<Self> {
        let table = match records {
            Records::Table(table) => Some(TableCells::new(table.separator, layout)?),
            Records::Objects(objects) if objects.framing == Framing::Lines => None,
            Records::Objects(_) | Records::Lines(_) => return None,
        };
        let (json, page, decimals, times, variables) = Default::default();
        Some(Self { table, json, page, decimals, times, variables, taken: 0 })
    }

    /// Takes rows from the start of `text`, and returns how many.
    pub fn scan(&mut self, text: &mut Unread<'_>, plan: &ScanPlan<'_>, rows: &mut BatchBuilder<'_>) -> usize {
        // Start small, in case the general way is needed again soon.
        let (before, mut size) = (rows.count, 8 * BLOCK);
        loop {
            let bytes = &text.rest[..text.rest.len().min(size)];
            let length = self.scan_page(text, bytes, plan, rows);
            let declined = memchr::memchr(b'\n', &bytes[length..]).is_some();
            if declined || length == 0 && (size == PAGE || bytes.len() < size) {
                self.taken += rows.count - before;
                return rows.count - before;
            }
            size = PAGE.min(4 * size);
        }
    }

    /// Takes the rows at the start of `bytes`, which are the first bytes of `text`. Returns the length of those rows.
    ///
    /// Each column is converted up to the first cell that it declines, and later columns stop there too.
    fn scan_page(
        &mut self,
        text: &mut Unread<'_>,
        bytes: &[u8],
        plan: &ScanPlan<'_>,
        rows: &mut BatchBuilder<'_>,
    ) -> usize {
        let mut grid = match (&mut self.table, plan.records) {
            (Some(table), _) => table.find(&mut self.page, bytes, plan),
            (None, Records::Objects(objects)) => self.json.find(&mut self.page, bytes, plan, objects),
            (None, _) => return 0,
        };
        grid.rows = grid.rows.min(rows.room());
        grid.rows = self.times.read(&mut grid, plan, &mut self.decimals);
        let (start, columns) = (rows.count, &mut rows.batch.columns[..]);
        columns.iter_mut().for_each(|column| column.cells.resize(start + grid.rows, Cell::EMPTY));
        let mut pivoted = 0;
        if let Some(names) = plan.pivot {
            pivoted = names.len();
            self.variables.resize(self.variables.len().max(grid.rows), None);
            grid.rows = convert_pivoted(&mut grid, plan, names, &mut self.variables, &mut columns[..pivoted], start);
        }
        for (&(source, wanted), column) in plan.sources.iter().zip(&mut *columns).skip(pivoted) {
            grid.rows =
                convert_column(grid.column(source), (wanted, plan.point(source)), column, start, &mut self.decimals);
            if self.json.has_nulls {
                grid.column(source).convert(0, &mut column.cells[start..], |_, extent, cell| {
                    *cell = if json::is_null(extent) { Cell::UNKNOWN } else { *cell };
                    Some(())
                });
            }
        }
        columns.iter_mut().for_each(|column| column.cells.truncate(start + grid.rows));
        if plan.layout.timing != TimeSource::None || plan.period.is_some() {
            self.times.add_to(&mut rows.batch.times, grid.rows);
        }
        if grid.has_line_breaks() {
            for row in 0..grid.rows {
                let own = &bytes[grid.length(row)..grid.length(row + 1)];
                rows.count_rows(1, text.line);
                text.consume(own.len(), count_lines(own));
            }
        } else {
            rows.count_rows(grid.rows, text.line);
            text.consume(grid.length(grid.rows), grid.rows as u64);
        }
        grid.length(grid.rows)
    }
}

/// The number of line endings in `bytes`.
fn count_lines(bytes: &[u8]) -> u64 {
    memchr::memchr2_iter(b'\n', b'\r', bytes).filter(|at| !bytes[*at..].starts_with(b"\r\n")).count() as u64
}

/// Puts the value of each row in the column of the variable that the row names. Returns the rows taken.
fn convert_pivoted(
    grid: &mut Grid<'_>,
    plan: &ScanPlan<'_>,
    names: &LateNames,
    variables: &mut [Option<u32>],
    columns: &mut [Column],
    start: usize,
) -> usize {
    columns.iter_mut().for_each(|column| column.empties += grid.rows);
    grid.rows = grid.column(plan.layout.values[0]).convert(0, variables, |text, (from, to), variable| {
        *variable = match names.known(&text[from.into()..], (to - from).into())? {
            [] => None,
            [only] => Some(*only as u32),
            _ => return None,
        };
        Some(())
    });
    let (point, mut row) = (plan.point(plan.layout.values[1]), start);
    grid.column(plan.layout.values[1]).convert(0, variables, |text, cell, variable| {
        if let Some(variable) = variable.map(|variable| variable as usize) {
            let column = &mut columns[variable];
            column.cells[row] = convert_cell(text, cell, plan.sources[variable].1, point, column)?;
        }
        row += 1;
        Some(())
    })
}
