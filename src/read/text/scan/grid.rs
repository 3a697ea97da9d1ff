//! A copy of some rows, and where their cells are.

use crate::read::cell::digits::PageText;

/// How many bytes are taken at a time: few enough that they and their cuts stay in the L1 cache.
pub(super) const PAGE: usize = 8192;
pub(super) const BLOCK: usize = 64;
/// Where the bytes start in the copy. The room before them lets any cell be read backwards from its end.
pub(super) const MARGIN: usize = BLOCK;
/// Room for two cuts at each byte. It is a power of two, so that masking an index spares checking it.
const CUTS: usize = 2 * PAGE;
/// A cell with doubled quotes is rewritten with single ones at this distance from its own place, which is beyond the
/// copied input.
const UNESCAPED: u16 = 2 * PAGE as u16;

pub(super) type Cuts = [u16; CUTS + 1];

/// A copy of some input, with offsets into it. A *cut* is the byte just before or just after a cell.
#[derive(Clone)]
pub(super) struct Page {
    pub text: Box<PageText>,
    /// The first cut is just before the text.
    pub cuts: Box<Cuts>,
    /// The cuts of one column, inside any quotes and padding.
    bare: Box<Cuts>,
}

impl Default for Page {
    fn default() -> Self {
        /// `Box::new` would first make the array on the stack, which may be smaller.
        fn filled<T: Clone, const N: usize>(item: T) -> Box<[T; N]> {
            vec![item; N].try_into().unwrap_or_else(|_| unreachable!("it has that length"))
        }
        Self { text: filled(0), cuts: filled(MARGIN as u16 - 1), bare: filled(0) }
    }
}

/// Whether a page has any cell in quotes, and what else is found within those.
#[derive(Clone, Copy, Default)]
pub(super) struct Quotes {
    pub any: bool,
    pub doubled: bool,
    pub line_breaks: bool,
}

/// How the cuts of a page's rows are laid out.
#[derive(Clone, Copy)]
pub(super) enum Cells<'a> {
    /// Each cut is between two cells, as in a table. The cells may be padded, or in quotes.
    Adjoining(Quotes),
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

    /// A view of the first `rows`, each of which has `stride` cuts.
    pub fn grid<'a>(&'a mut self, cells: Cells<'a>, stride: usize, rows: usize) -> Grid<'a> {
        Grid { text: &mut self.text, cuts: &self.cuts, bare: &mut self.bare, cells, stride, rows }
    }
}

/// The rows at the start of a page that all have the same number of cuts.
pub(super) struct Grid<'a> {
    text: &'a mut PageText,
    cuts: &'a Cuts,
    bare: &'a mut Cuts,
    cells: Cells<'a>,
    /// The cuts to a row.
    stride: usize,
    pub rows: usize,
}

impl Grid<'_> {
    /// The number of bytes in its first `rows`.
    pub fn length(&self, rows: usize) -> usize {
        usize::from(self.cuts[rows * self.stride]) + 1 - MARGIN
    }

    /// Whether any row may take up more than one line.
    pub fn has_line_breaks(&self) -> bool {
        matches!(self.cells, Cells::Adjoining(Quotes { line_breaks: true, .. }))
    }

    /// A column's cells without their quotes, up to the first cell that has a line break. Padding is only removed if
    /// the page has quotes or the first cell is padded.
    pub fn column(&mut self, index: usize) -> GridColumn<'_> {
        let quotes = match self.cells {
            Cells::Picked(columns) => return self.as_written(cut_before(columns, index)),
            Cells::Adjoining(quotes) => quotes,
        };
        let first = self.as_written(index).first();
        if !quotes.any && !first.starts_with(b" ") && !first.ends_with(b" ") {
            return self.as_written(index);
        }
        let rows = self.strip(index, quotes);
        GridColumn { text: self.text, cuts: self.bare, rows, stride: 2, index: 0 }
    }

    /// One cell without its quotes. Unlike [`column`](Self::column), this leaves all that is within them as it is.
    #[inline(always)]
    pub fn unquoted_cell(&self, index: usize, row: usize) -> &[u8] {
        match self.cells {
            Cells::Picked(columns) => self.as_written(cut_before(columns, index)).cell(row),
            Cells::Adjoining(_) => match self.as_written(index).cell(row) {
                [b'"', inside @ .., b'"'] => inside,
                cell => cell,
            },
        }
    }

    #[inline(always)]
    fn as_written(&self, index: usize) -> GridColumn<'_> {
        GridColumn { text: self.text, cuts: self.cuts, rows: self.rows, stride: self.stride, index }
    }

    /// Sets `bare` to the cuts of a column inside its quotes and padding. Returns the number of rows that it has done.
    fn strip(&mut self, index: usize, quotes: Quotes) -> usize {
        let (text, is_awkward) = (&mut *self.text, quotes.doubled || quotes.line_breaks);
        for (row, cuts) in self.bare.as_chunks_mut().0[..self.rows].iter_mut().enumerate() {
            let (mut from, mut to) = extent_at(self.cuts, index + row * self.stride);
            if text[usize::from(from)] == b'"' {
                (from, to) = (from + 1, to - 1);
                if is_awkward {
                    let Some(unescaped) = unescape(text, from, to) else { return row };
                    (from, to) = unescaped;
                }
            }
            while from < to && text[usize::from(from)] == b' ' {
                from += 1;
            }
            while from < to && text[usize::from(to - 1)] == b' ' {
                to -= 1;
            }
            *cuts = [from.wrapping_sub(1), to];
        }
        self.rows
    }
}

/// The index of the cut before the first cell of `column`, which is one of the `picked` columns.
#[inline(always)]
fn cut_before(picked: &[usize], column: usize) -> usize {
    2 * picked.partition_point(|other| *other < column) + 1
}

/// Where the inside of a quoted cell is once its doubled quotes are made single. Returns `None` if the cell has a line
/// break.
fn unescape(text: &mut PageText, from: u16, to: u16) -> Option<(u16, u16)> {
    if memchr::memchr3(b'"', b'\n', b'\r', &text[from.into()..to.into()]).is_none() {
        return Some((from, to));
    }
    // The rewritten cell gets quotes too, since they tell whether spaces beside the text are part of the cell.
    let (mut source, mut end) = (from, from + UNESCAPED);
    text[usize::from(end - 1)] = b'"';
    while source < to {
        let byte = Some(text[usize::from(source)]).filter(|byte| !matches!(byte, b'\n' | b'\r'))?;
        text[usize::from(end)] = byte;
        (source, end) = (source + 1 + u16::from(byte == b'"'), end + 1);
    }
    text[usize::from(end)] = b'"';
    Some((from + UNESCAPED, end))
}

/// Where the cell after the cut with this index starts and ends.
#[inline(always)]
fn extent_at(cuts: &Cuts, index: usize) -> (u16, u16) {
    (cuts[index % CUTS].wrapping_add(1), cuts[index % CUTS + 1])
}

/// One column of a grid. Each row has `stride` cuts, and its cell follows the cut with this `index`.
#[derive(Clone, Copy)]
pub(super) struct GridColumn<'a> {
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
        extent_at(self.cuts, self.index + row * self.stride)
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
