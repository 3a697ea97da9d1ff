//! The fast way through a table: convert only the cells that are used, one column after another.
//!
//! It takes a row only if the row is one line, has as many cells as the last, and has plain quotes
//! and spellings. At anything else it stops, and the general way has that row. So errors and
//! dialects are dealt with in one place.

use super::convert::{convert_cell, convert_column};
use super::grid::{BLOCK, Grid, PAGE, Page};
use crate::read::cell::CellType;
use crate::read::cell::digits::{self, FixedPoint, Fraction, IsoTimes};
use crate::read::cell::spelling::Spellings;
use crate::read::late_names::LateNames;
use crate::read::layout::{Layout, TimeSource};
use crate::read::parser::BatchBuilder;
use crate::read::source::Unread;
use crate::signal::{Cell, Column};
use crate::time::{Time, TimeStyle};

#[derive(Clone)]
pub(in crate::read) struct Scanner {
    separator: u8,
    /// The first letter of the header, if no time would tell a repeated header from a row.
    initial: Option<u8>,
    page: Box<Page>,
    iso: IsoTimes,
    /// By row of the page: its time, as a numerator if it is written like the first and otherwise as a
    /// fraction; and in a pivoted table, its variable.
    numerators: Vec<i64>,
    fractions: Vec<Fraction>,
    variables: Vec<Option<u32>>,
    /// How many rows it has taken.
    pub taken: usize,
}

/// What the scanner is to make of each row.
pub(in crate::read) struct ScanPlan<'a> {
    pub layout: &'a Layout,
    /// The number of cells in a row. Those after the table's columns are empty.
    pub width: usize,
    pub spellings: &'a Spellings,
    pub style: TimeStyle,
    pub period: Option<&'a Time>,
    /// For each column of the batch, the column of the table that fills it.
    pub sources: &'a [(usize, CellType)],
    pub pivot: Option<&'a LateNames>,
}

impl Scanner {
    pub fn new(separator: u8, layout: &Layout) -> Option<Self> {
        let initial = layout.names.first().and_then(|name| name.bytes().next());
        let initial = initial.filter(|_| layout.timing == TimeSource::None);
        let suits = separator.is_ascii_punctuation() && separator != b'"' || separator == b'\t';
        (suits && !matches!(layout.timing, TimeSource::Joined(_))).then(|| {
            let (page, iso, numerators, fractions, variables) = Default::default();
            Self { separator, initial, page, iso, numerators, fractions, variables, taken: 0 }
        })
    }

    /// Takes rows from the start of `text`, and returns how many.
    pub fn scan(&mut self, text: &mut Unread<'_>, plan: &ScanPlan<'_>, rows: &mut BatchBuilder<'_>) -> usize {
        // Start small, in case the general way is needed again soon.
        let (before, mut size) = (rows.count, 8 * BLOCK);
        loop {
            let bytes = &text.rest[..text.rest.len().min(size)];
            let (length, count) = self.scan_page(bytes, plan, rows);
            rows.count_rows(count, text.line);
            text.consume(length, count as u64);
            let declined = memchr::memchr(b'\n', &bytes[length..]).is_some();
            if declined || length == 0 && (size == PAGE || bytes.len() < size) {
                self.taken += rows.count - before;
                return rows.count - before;
            }
            size = PAGE.min(4 * size);
        }
    }

    /// Adds the times and the cells of the rows at the start of `bytes`. Returns the bytes and the rows taken.
    ///
    /// Each column is converted up to the first cell that it declines, and later columns stop there too.
    fn scan_page(&mut self, bytes: &[u8], plan: &ScanPlan<'_>, rows: &mut BatchBuilder<'_>) -> (usize, usize) {
        let mut grid = self.page.load(bytes, self.separator, plan.width);
        grid.rows = grid.rows.min(rows.room());
        self.numerators.resize(self.numerators.len().max(grid.rows), 0);
        self.fractions.resize(self.numerators.len(), (0, 1));
        self.variables.resize(self.numerators.len(), None);
        for column in plan.layout.names.len()..plan.width {
            grid.rows = grid.column(column).count_while(|cell| cell.is_empty());
        }
        // A time at the start of a row shows by itself that the row is no comment and no rule.
        if plan.layout.timing != TimeSource::Time(0) {
            grid.rows = grid.column(0).count_while(|cell| match cell {
                [first, ..] if Some(*first) == self.initial => false,
                // A row that has a time is not blank.
                [] => plan.layout.timing != TimeSource::None,
                [b'-', b'0'..=b'9', ..] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', ..] => true,
                _ => false,
            });
        }

        let (mut like_first, mut denominator) = (0, 1);
        match (&plan.layout.timing, plan.style) {
            (&TimeSource::Time(column) | &TimeSource::Duration(column), TimeStyle::Number) => {
                let (point, column) = (plan.spellings.point(column), grid.column(column));
                if let Some(format) = FixedPoint::of(column.first(), point) {
                    denominator = format.denominator;
                    like_first = column.convert(0, &mut self.numerators, move |text, cell, numerator| {
                        format.unsigned(text, cell).map(|read| *numerator = read)
                    });
                }
                grid.rows = column.convert(like_first, &mut self.fractions, move |text, cell, fraction| {
                    digits::number(text, cell, point).map(|read| *fraction = read)
                });
            }
            (&TimeSource::Time(column), style) => {
                grid.rows = grid.column(column).convert(0, &mut self.fractions, |text, (from, to), fraction| {
                    self.iso.read(&text[from.into()..to.into()], style).map(|read| *fraction = read)
                });
            }
            (TimeSource::None, _) => {
                let narrow = |(numerator, own): (i128, i128)| Some((numerator.try_into().ok()?, own.try_into().ok()?));
                match plan.period.map(|period| period.parts().and_then(narrow)) {
                    Some(Some((numerator, own))) => {
                        self.numerators[..grid.rows].fill(numerator);
                        like_first = grid.rows;
                        denominator = own;
                    }
                    Some(None) => grid.rows = 0,
                    None => {}
                }
            }
            _ => grid.rows = 0,
        }

        let (start, columns) = (rows.count, &mut rows.batch.columns[..]);
        columns.iter_mut().for_each(|column| column.cells.resize(start + grid.rows, Cell::EMPTY));
        let mut pivoted = 0;
        if let Some(names) = plan.pivot {
            pivoted = names.len();
            grid.rows = convert_pivoted(&mut grid, plan, names, &mut self.variables, &mut columns[..pivoted], start);
        }
        for (&(source, wanted), column) in plan.sources.iter().zip(&mut *columns).skip(pivoted) {
            grid.rows = convert_column(grid.column(source), wanted, plan.spellings.point(source), column, start);
        }
        columns.iter_mut().for_each(|column| column.cells.truncate(start + grid.rows));

        if plan.layout.timing != TimeSource::None || plan.period.is_some() {
            let like_first = like_first.min(grid.rows);
            rows.batch.times.extend_ticks(&self.numerators[..like_first], denominator);
            for (numerator, denominator) in &self.fractions[like_first..grid.rows] {
                rows.batch.times.push_fraction(*numerator, *denominator);
            }
        }
        (grid.start_of(grid.rows), grid.rows)
    }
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
        *variable = match names.known(&text[from.into()..to.into()])? {
            [] => None,
            [only] => Some(*only as u32),
            _ => return None,
        };
        Some(())
    });
    let (point, mut row) = (plan.spellings.point(plan.layout.values[1]), start);
    grid.column(plan.layout.values[1]).convert(0, variables, |text, cell, variable| {
        if let Some(variable) = variable.map(|variable| variable as usize) {
            let column = &mut columns[variable];
            column.cells[row] = convert_cell(text, cell, plan.sources[variable].1, point, column)?;
        }
        row += 1;
        Some(())
    })
}
