//! The scanner's conversion of cells to times.

use fearless_simd::{Level, dispatch};

use super::decimals::{DECLINED, Decimals};
use super::grid::Grid;
use super::plan::ScanPlan;
use super::templates::{LONGEST, TimeTemplates};
use crate::batch::{POWERS_OF_TEN, TimeColumn};
use crate::read::cell::digits::{self, Fraction, IsoTimes};
use crate::read::layout::TimeSource;

/// The times of a page, which are held until it is known how many of its rows are taken.
#[derive(Clone, Default)]
pub(super) struct PageTimes {
    iso: IsoTimes,
    templates: TimeTemplates,
    /// The times of the first rows, for as long as they share the denominator `per_unit`.
    ticks: Vec<i64>,
    per_unit: i64,
    /// By row, the times that are not in `ticks`.
    fractions: Vec<Fraction>,
}

/// The least and the most of these decimal places.
#[inline(always)]
fn range_of(places: &[i64]) -> (i64, i64) {
    let bits = places.iter().fold(0u64, |bits, places| bits | 1 << (places & DECLINED));
    (bits.trailing_zeros().into(), bits.checked_ilog2().unwrap_or(0).into())
}

impl PageTimes {
    /// Reads the times of `grid`, and returns the number of rows before the first that it declines.
    pub fn read(&mut self, grid: &mut Grid<'_>, plan: &ScanPlan<'_>, decimals: &mut Decimals) -> usize {
        self.ticks.clear();
        self.fractions.resize(self.fractions.len().max(grid.rows), (0, 1));
        match (&plan.layout.timing, plan.times.may_be_numbers()) {
            (&TimeSource::Time(column) | &TimeSource::Duration(column), true) => {
                let (point, column) = (plan.point(column), grid.column(column));
                decimals.read(column, point);
                self.take_decimals(&decimals.numerators, &decimals.places[..column.len()]);
                column.convert(self.ticks.len(), &mut self.fractions, move |text, cell, fraction| {
                    digits::number(text, cell, point).map(|read| *fraction = read)
                })
            }
            (&TimeSource::Time(column), false) => {
                let style = plan.times.style.filter(|_| !plan.times.has_format());
                let count = grid.column(column).convert(0, &mut self.fractions, |text, (from, to), fraction| {
                    let cell = &text[from.into()..to.into()];
                    let iso = style.and_then(|style| self.iso.read(cell, style));
                    *fraction = match iso {
                        Some(read) => read,
                        None => self.templates.read(text[from.into()..].first_chunk()?, cell.len(), plan.times)?,
                    };
                    Some(())
                });
                self.take_fractions(count)
            }
            (TimeSource::Joined(columns), false) => {
                let count = self.read_joined(grid, columns, plan);
                self.take_fractions(count)
            }
            (TimeSource::None, _) => {
                let Some(period) = plan.period else { return grid.rows };
                let narrow =
                    |(ticks, per_unit): (i128, i128)| Some((ticks.try_into().ok()?, per_unit.try_into().ok()?));
                let Some((ticks, per_unit)) = period.parts().and_then(narrow) else { return 0 };
                self.per_unit = per_unit;
                self.ticks.resize(grid.rows, ticks);
                grid.rows
            }
            _ => 0,
        }
    }

    /// Sets `fractions` to the times that are made of several `columns`, and returns how many it has read.
    fn read_joined(&mut self, grid: &Grid<'_>, columns: &[usize], plan: &ScanPlan<'_>) -> usize {
        let mut joined = [0; LONGEST];
        let mut read = |row: usize| {
            let mut length = 0;
            for column in columns {
                let cell = grid.unquoted_cell(*column, row);
                let ends = [cell.first()?, cell.last()?];
                ends.iter().all(|byte| byte.is_ascii_graphic()).then_some(())?;
                let (own, space) = joined.get_mut(length..=length + cell.len())?.split_at_mut(cell.len());
                own.copy_from_slice(cell);
                space[0] = b' ';
                length += cell.len() + 1;
            }
            self.templates.read(&joined, length - 1, plan.times).map(|read| self.fractions[row] = read)
        };
        (0..grid.rows).find(|row| read(*row).is_none()).unwrap_or(grid.rows)
    }

    /// Copies to `ticks` the first of `count` fractions, for as long as their denominator stays the same. Returns
    /// `count`.
    fn take_fractions(&mut self, count: usize) -> usize {
        self.per_unit = self.fractions.first().map_or(1, |(_, denominator)| *denominator);
        let alike = self.fractions[..count].iter().take_while(|(_, own)| *own == self.per_unit).count();
        self.ticks.extend(self.fractions[..alike].iter().map(|(ticks, _)| ticks));
        count
    }

    /// Copies to `ticks` the decimals before the first that was declined, unless one overflows at their common scale.
    fn take_decimals(&mut self, numerators: &[i64], mut places: &[i64]) {
        let (mut least, mut most) = dispatch!(Level::new(), _simd => range_of(places));
        if most == DECLINED {
            places = &places[..places.iter().take_while(|places| **places != DECLINED).count()];
            (least, most) = range_of(places);
        }
        self.per_unit = POWERS_OF_TEN[most as usize];
        self.ticks.extend_from_slice(&numerators[..places.len()]);
        if least < most {
            let mut overflows = false;
            for (ticks, places) in self.ticks.iter_mut().zip(places) {
                let (scaled, is_wrong) = ticks.overflowing_mul(POWERS_OF_TEN[(most - places) as usize]);
                (*ticks, overflows) = (scaled, overflows | is_wrong);
            }
            if overflows {
                self.ticks.clear();
            }
        }
    }

    /// Adds the times of so many rows.
    pub fn add_to(&self, times: &mut TimeColumn, rows: usize) {
        let alike = self.ticks.len().min(rows);
        times.extend_ticks(&self.ticks[..alike], self.per_unit);
        for (numerator, denominator) in &self.fractions[alike..rows] {
            times.push_fraction(*numerator, *denominator);
        }
    }
}
