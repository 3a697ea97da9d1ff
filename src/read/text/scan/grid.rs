//! A copy of some rows, and where their cells are.

use crate::read::cell::digits::PageText;

/// The bytes taken at a time: few enough that they and their index stay in the first cache.
pub(in crate::read) const PAGE: usize = 8192;
pub(in crate::read) const BLOCK: usize = 64;
/// Where the bytes start in the copy. The room before them lets any cell be read backwards from its end.
pub(in crate::read) const MARGIN: usize = BLOCK;
/// Room for two cuts at each byte. It is a power of two, so that masking an index spares checking it.
const CUTS: usize = 2 * PAGE;

pub(in crate::read) type Cuts = [u16; CUTS + 1];

/// A copy of some input, with offsets into it. A *cut* is the byte just before or just after a cell.
#[derive(Clone)]
pub(in crate::read) struct Page {
    pub text: PageText,
    /// The first is just before the text.
    pub cuts: Cuts,
    /// The cuts of one column, inside any quotes and padding.
    bare: Box<Cuts>,
}

impl Default for Page {
    fn default() -> Self {
        Self { text: [0; size_of::<PageText>()], cuts: [MARGIN as u16 - 1; CUTS + 1], bare: Box::new([0; CUTS + 1]) }
    }
}

/// How the cuts of a page's rows are laid out.
#[derive(Clone, Copy)]
pub(in crate::read) enum Cells<'a> {
    /// Each cut is between two cells. Those may be padded, and if this is set in quotes.
    Adjoining { quoted: bool },
    /// There are two cuts for each of these columns, and then one at the end of the row.
    Picked(&'a [usize]),
}

impl Page {
    /// Copies `bytes`, and puts zeros after them.
    #[inline(always)]
    pub fn copy(&mut self, bytes: &[u8]) {
        self.text[MARGIN..][..bytes.len()].copy_from_slice(bytes);
        self.text[MARGIN + bytes.len()..][..BLOCK].fill(0);
    }

    /// So many `rows`, with `stride` cuts to each.
    pub fn grid<'a>(&'a mut self, cells: Cells<'a>, stride: usize, rows: usize) -> Grid<'a> {
        Grid { text: &self.text, cuts: &self.cuts, bare: &mut self.bare, cells, stride, rows }
    }
}

/// The rows at the start of a page that all have the same number of cuts.
pub(in crate::read) struct Grid<'a> {
    text: &'a PageText,
    cuts: &'a Cuts,
    bare: &'a mut Cuts,
    cells: Cells<'a>,
    /// The cuts to a row.
    stride: usize,
    pub rows: usize,
}

impl Grid<'_> {
    /// The number of bytes in its rows.
    pub fn length(&self) -> usize {
        usize::from(self.cuts[self.rows * self.stride]) + 1 - MARGIN
    }

    /// A column's cells without their quotes. Spaces round a cell stay if there are none round the first.
    pub fn column(&mut self, index: usize) -> GridColumn<'_> {
        let column = GridColumn { text: self.text, cuts: self.cuts, rows: self.rows, stride: self.stride, index };
        let quoted = match self.cells {
            Cells::Adjoining { quoted } => quoted,
            Cells::Picked(columns) => {
                return GridColumn { index: 2 * columns.partition_point(|other| *other < index) + 1, ..column };
            }
        };
        let first = column.first();
        if !quoted && !first.starts_with(b" ") && !first.ends_with(b" ") {
            return column;
        }

        column.convert(0, self.bare.as_chunks_mut().0, |text, (mut from, mut to), cuts| {
            if text[usize::from(from)] == b'"' {
                (from, to) = (from + 1, to - 1);
            }
            while from < to && text[usize::from(from)] == b' ' {
                from += 1;
            }
            while from < to && text[usize::from(to - 1)] == b' ' {
                to -= 1;
            }
            *cuts = [from.wrapping_sub(1), to];
            Some(())
        });
        GridColumn { cuts: self.bare, stride: 2, index: 0, ..column }
    }
}

/// The cell after the cut of this `index`, in each `stride` cuts.
#[derive(Clone, Copy)]
pub(in crate::read) struct GridColumn<'a> {
    pub text: &'a PageText,
    cuts: &'a Cuts,
    rows: usize,
    stride: usize,
    index: usize,
}

impl<'a> GridColumn<'a> {
    /// The number of rows.
    pub fn len(self) -> usize {
        self.rows
    }

    /// Where the cell of a row starts and ends.
    #[inline(always)]
    pub fn extent(self, row: usize) -> (u16, u16) {
        let at = (self.index + row * self.stride) % CUTS;
        (self.cuts[at].wrapping_add(1), self.cuts[at + 1])
    }

    #[inline(always)]
    fn cell(self, row: usize) -> &'a [u8] {
        let (from, to) = self.extent(row);
        &self.text[from.into()..to.into()]
    }

    /// The number of cells before the first for which `fits` is false.
    #[inline(always)]
    pub fn count_while(self, fits: impl Fn(&[u8]) -> bool) -> usize {
        (0..self.rows).take_while(|row| fits(self.cell(*row))).count()
    }

    fn first(self) -> &'a [u8] {
        if self.rows == 0 { &[] } else { self.cell(0) }
    }

    /// Writes to `out` what `read` makes of each cell from row `start` on. Returns the row at which it
    /// declines, or else the number of rows.
    ///
    /// Each use is compiled apart, so that its few variables stay in registers.
    #[inline(never)]
    pub fn convert<T>(
        self,
        start: usize,
        out: &mut [T],
        mut read: impl FnMut(&PageText, (u16, u16), &mut T) -> Option<()>,
    ) -> usize {
        let out = &mut out[..self.rows];
        (start..self.rows).find(|row| read(self.text, self.extent(*row), &mut out[*row]).is_none()).unwrap_or(self.rows)
    }
}
