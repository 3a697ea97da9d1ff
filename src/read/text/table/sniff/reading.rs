//! The ways in which a sample might be read, each tried on it and given a score.
//!
//! Nothing here depends on what the patterns name, so `inspect` and a search get the same scores.

use std::collections::BTreeSet;

use super::heading;
use super::sample::{Cells, Columns, Sample, columns, has_one_cell};
use crate::read::layout::record::Record;
use crate::read::layout::{Certainty, Layout, Wanted};
use crate::read::text::table::settings::start_and_step;
use crate::sorting::sort_by;
use crate::time::{Time, Unit};

/// How many rows are looked at to tell what the columns have.
const SHOWING_ROWS: usize = 32;
/// The most lines of units and the like under a header, and the most comment lines from a header in a comment to the
/// first row.
const MAX_DESCRIPTIONS: usize = 4;
const MAX_COMMENTS: usize = 12;
/// In prose nearly every line could start a table, and each try reads all the lines after it. So after this many tries,
/// a line is only tried if it stands just above one of the longest runs of like lines.
const MAX_STARTS: usize = 32;
const LONG_RUNS: usize = 4;

/// The lines of a sample under one separator.
pub(super) struct Cut<'a> {
    pub sample: &'a Sample<'a>,
    pub separator: u8,
    pub cells: Vec<Cells>,
}

/// A separator, a header and a first row. Lines go by their index in the sample.
pub(super) struct Reading<'a> {
    pub cut: &'a Cut<'a>,
    pub header: Option<usize>,
    pub names: Vec<String>,
    /// The lines under the header that are no rows, and the start and the step of the times if one of those lines gives
    /// them.
    pub descriptions: Vec<usize>,
    pub scale: Option<(Time, Time)>,
    /// `body` has all the lines after the descriptions except comments, and `rows` has those of `body` that fit as
    /// rows.
    pub body: Vec<usize>,
    pub rows: Vec<usize>,
    /// The columns in which most rows have values.
    data: Columns,
    /// The layout that the options alone give. There is none if a time is needed and none is found.
    pub layout: Option<Layout>,
    /// Whether the header would fit as a row just as well.
    pub is_header_doubtful: bool,
    pub score: i32,
}

impl<'a> Cut<'a> {
    /// The readings that are worth judging.
    pub fn readings(&'a self, wanted: &Wanted<'_>) -> Vec<Reading<'a>> {
        let (stated, count) = (wanted.options.header, self.cells.len());
        let first_uncommented = |from: usize| (from..count).find(|index| self.cells[*index].mark.is_none());
        let end = stated.and(first_uncommented(0)).map_or(count, |first| first + 1);
        let (mut readings, mut is_row) = (Vec::new(), vec![false; count]);
        let (is_above_run, mut tried) = (self.lines_above_long_runs(), 0);
        for index in 0..end {
            let (cells, is_forced) = (&self.cells[index], stated.is_some() && index + 1 == end);
            let is_worth_trying = (tried < MAX_STARTS || is_above_run[index]) && self.may_start_table(index, wanted);
            if is_row[index] || !is_forced && !is_worth_trying {
                continue;
            }
            tried += 1;
            let is_near_rows = first_uncommented(index).is_some_and(|row| row - index <= MAX_COMMENTS);
            let headed =
                (stated != Some(false) && is_near_rows).then(|| Reading::new(self, Some(index), cells.next, wanted));
            let may_be_row = stated != Some(true) && cells.mark.is_none() && cells.is_whole;
            let headless =
                (may_be_row && (is_forced || !self.repeats(index, 1))).then(|| Reading::new(self, None, index, wanted));
            for reading in [headed, headless].into_iter().flatten().flatten() {
                // No other table starts well within the rows of one whose times are sound.
                if reading.has_evident_time() {
                    let within = reading.rows.iter().zip(&reading.body).take_while(|(row, line)| row == line);
                    within.skip(8).for_each(|(row, _)| is_row[*row] = true);
                }
                readings.push(reading);
            }
        }
        readings
    }

    /// By line, whether it may head the last run of like lines or one of the longest.
    fn lines_above_long_runs(&self) -> Vec<bool> {
        let (lines, count) = (&self.sample.lines, self.cells.len());
        let continues = |index: usize| {
            self.repeats(index, 1)
                || index > 0
                    && lines[index - 1].is_tabular
                    && lines[index].is_tabular
                    && self.cells[index].record.len() == self.cells[index - 1].record.len()
        };
        let starts: Vec<_> = (0..count).filter(|index| !continues(*index)).chain([count]).collect();
        let mut runs: Vec<_> = starts.windows(2).map(|pair| pair[0]..pair[1]).collect();
        let last = runs.pop();
        sort_by(&mut runs, |a, b| b.len().cmp(&a.len()));
        let mut is_above = vec![false; count];
        for run in runs.into_iter().take(LONG_RUNS).chain(last) {
            let comments =
                self.cells[..run.start].iter().rev().take(MAX_COMMENTS).take_while(|cells| cells.mark.is_some());
            is_above[run.start.saturating_sub(comments.count() + MAX_DESCRIPTIONS + 2)..=run.start].fill(true);
        }
        is_above
    }

    /// Whether this line and the `count` lines above it are all alike, with no blank line between them.
    fn repeats(&self, index: usize, count: usize) -> bool {
        let is_like_above =
            |own: usize| !self.sample.lines[own].follows_blank && self.cells[own].is_like(&self.cells[own - 1]);
        index >= count && (index + 1 - count..=index).all(is_like_above)
    }

    fn may_start_table(&self, index: usize, wanted: &Wanted<'_>) -> bool {
        let cells = &self.cells[index];
        let may_be_alone = self.separator == b'\t' && has_one_cell(self.sample.lines[index].text);
        let is_amid_others = self.repeats(index, if cells.has_figures() { 1 } else { 2 })
            && cells.mark.is_none()
            && (index + 1 == self.cells.len() || self.repeats(index + 1, 1));
        !is_amid_others && (cells.record.len() > 1 || may_be_alone || wanted.options.separator.is_some())
    }

    /// The lines from `start` on that may be rows of `width` cells. Lines that start like a comment only count if there
    /// are no others, as when each row starts with a number such as `#17`.
    fn body(&self, start: usize, width: usize) -> Vec<usize> {
        let chain = std::iter::successors(Some(start), |index| Some(self.cells.get(*index)?.next));
        let lines = chain.filter_map(|index| Some((index, self.cells.get(index)?)));
        let (marked, plain): (Vec<_>, Vec<_>) = lines
            .filter(|(_, cells)| cells.record.filled() > 0 || !cells.is_whole)
            .partition(|(_, cells)| cells.mark.is_some());
        let may_be_row = |(index, cells): &(usize, &Cells)| {
            let after_mark = cells.mark.and_then(|mark| self.sample.lines[*index].text.get(mark));
            cells.record.len() == width && !after_mark.is_some_and(u8::is_ascii_whitespace)
        };
        let lines = if plain.is_empty() { marked.into_iter().filter(may_be_row).collect() } else { plain };
        lines.into_iter().map(|(index, _)| index).collect()
    }
}

impl<'a> Reading<'a> {
    /// Tries the reading whose rows, or the descriptions above them, begin at `start`. Returns `None` if it is not
    /// plausible.
    fn new(cut: &'a Cut<'a>, header: Option<usize>, start: usize, wanted: &Wanted<'_>) -> Option<Self> {
        let names = match header {
            Some(index) => heading::names(&cut.sample.lines[index], &cut.cells[index], cut.separator)?,
            None => vec![String::new(); cut.cells[start].record.len()],
        };
        let mut reading = Self {
            cut,
            header,
            descriptions: Vec::new(),
            scale: None,
            body: cut.body(start, names.len()),
            rows: Vec::new(),
            data: 0,
            layout: None,
            is_header_doubtful: false,
            score: 0,
            names,
        };
        reading.data = reading.columns_with_data();
        let is_aligned = header.is_some_and(|header| reading.read_heading(header, wanted));
        if reading.is_ragged() {
            let widths = reading.body.iter().map(|index| cut.cells[*index].record.len());
            reading.names.resize(widths.max().unwrap_or(0), String::new());
        }
        let mut layout = reading.layout_by_options(wanted);
        reading.layout = layout.find_time(&reading.showing_rows(), wanted).ok().map(|()| layout);
        reading.rows = reading.body.iter().copied().filter(|index| reading.fits(*index)).collect();
        reading.is_header_doubtful = header.is_some_and(|index| reading.could_be_row(index));
        reading.score = reading.score(wanted) - i32::from(is_aligned);
        (wanted.options.header.is_some() || reading.is_plausible()).then_some(reading)
    }

    fn cells(&self, index: usize) -> &'a Cells {
        &self.cut.cells[index]
    }

    /// Between spaces and with no header, rows may differ in length.
    pub fn is_ragged(&self) -> bool {
        self.header.is_none() && self.cut.separator == b' '
    }

    /// The line of the header, or else of the first row.
    pub fn top(&self) -> usize {
        self.header.or(self.body.first().copied()).unwrap_or(0)
    }

    /// The number that the [`top`](Self::top) line has in the input.
    pub fn top_number(&self) -> u64 {
        self.cut.sample.lines[self.top()].number
    }

    pub fn first(&self) -> Option<&'a Cells> {
        self.body.first().map(|index| self.cells(*index))
    }

    /// The first rows that have a fitting number of cells, or else just the first.
    pub fn showing_rows(&self) -> Vec<&'a Record> {
        let fitting =
            self.body.iter().enumerate().filter(|(place, index)| *place == 0 || self.has_fitting_width(**index));
        fitting.take(SHOWING_ROWS).map(|(_, index)| &self.cells(*index).record).collect()
    }

    fn columns_with_data(&self) -> Columns {
        let lines = self.body.iter().map(|index| self.cells(*index)).filter(|cells| cells.data() != 0);
        let lines: Vec<_> = lines.take(SHOWING_ROWS).collect();
        let count = |bit: Columns, of: fn(&Cells) -> Columns| lines.iter().filter(|cells| of(cells) & bit != 0).count();
        let bits = (0..self.names.len().min(63) + 1).map(|column| 1 << column);
        bits.filter(|bit| count(*bit, Cells::data) > count(*bit, |cells| cells.words)).sum()
    }

    /// The columns that the options name. If one is missing, the reading is still tried, so that its error can be
    /// reported.
    fn layout_by_options(&self, wanted: &Wanted<'_>) -> Layout {
        wanted.layout(self.names.clone()).unwrap_or_else(|_| Layout { names: self.names.clone(), ..Layout::default() })
    }

    /// Takes the descriptions off the body, and lines the names up with the first row. Returns whether the names had to
    /// be lined up.
    fn read_heading(&mut self, header: usize, wanted: &Wanted<'_>) -> bool {
        let mut by_names = self.layout_by_options(wanted);
        _ = by_names.find_time(&[], wanted);
        let time = by_names.needs_time(wanted).then(|| by_names.timing.columns().first().copied().unwrap_or(0));
        while let Some(cells) =
            self.first().filter(|cells| cells.is_whole && self.descriptions.len() < MAX_DESCRIPTIONS)
        {
            if let Some((column, start, step)) = start_and_step(&self.names, &cells.record) {
                self.names.truncate(column);
                self.scale = Some((start, step));
            } else if !heading::is_description(cells, self.data, time) {
                break;
            }
            self.descriptions.push(self.body.remove(0));
        }
        let Some((first, line)) = self.first().zip(self.body.first().map(|index| &self.cut.sample.lines[*index]))
        else {
            return false;
        };
        self.cells(header).is_whole
            && !self.cells(header).has_figures()
            && heading::align(&mut self.names, &first.record, line.text, self.cut.separator)
    }

    /// The number of columns up to the last that has a name, or of all if there is no header.
    fn named_width(&self) -> usize {
        self.names.iter().rposition(|name| !name.is_empty()).map_or(self.names.len(), |last| last + 1)
    }

    fn has_fitting_width(&self, index: usize) -> bool {
        let Cells { record, is_whole, values, .. } = self.cells(index);
        // A row may leave out its last cells, or have just its time.
        let may_be_short = self.cut.separator != b' ' && record.len() > 1 || record.len() == 1 && *values == 1;
        *is_whole
            && (self.is_ragged()
                || record.filled() <= self.names.len() && (record.len() >= self.named_width() || may_be_short))
    }

    fn time_columns(&self) -> Columns {
        self.layout.as_ref().map_or(0, |layout| columns(layout.timing.columns()))
    }

    fn certainty(&self) -> Option<Certainty> {
        self.layout.as_ref().filter(|layout| !layout.timing.columns().is_empty()).map(|layout| layout.certainty)
    }

    pub fn has_named_time(&self) -> bool {
        self.certainty() > Some(Certainty::Guessed) && self.header.is_some()
    }

    /// Whether the time is more than some column of numbers that happened to be left.
    pub fn has_evident_time(&self) -> bool {
        self.certainty() > Some(Certainty::Fallback) || self.time_columns() == 1
    }

    /// Whether a line has a time of the kind that the rows have.
    fn has_time(&self, index: usize) -> bool {
        let (cells, time) = (self.cells(index), self.time_columns());
        let kind = |cells: &Cells| ((cells.numbers | cells.dates) & time, cells.dates & time != 0);
        let has_any = |cells: &&Cells| kind(cells).0 != 0;
        let model = self.body.iter().take(SHOWING_ROWS).map(|index| self.cells(*index)).find(has_any);
        has_any(&cells) && model.is_none_or(|model| kind(model) == kind(cells))
    }

    /// Whether a line would be read as a row.
    fn fits(&self, index: usize) -> bool {
        let has_data =
            self.data == 0 || 2 * (self.cells(index).words & self.data).count_ones() < self.data.count_ones();
        self.has_fitting_width(index)
            && (self.time_columns() == 0 || self.has_time(index))
            && (has_data || self.certainty() > Some(Certainty::Fallback))
    }

    /// Whether nothing tells the `header` from a row: no word over the time, or over a column that never has one.
    fn could_be_row(&self, header: usize) -> bool {
        let worded = self.body.iter().take(SHOWING_ROWS).fold(0, |all, index| all | self.cells(*index).words);
        match self.has_evident_time() {
            true => self.has_time(header),
            false => self.fits(header) && self.cells(header).words & self.data & !worded == 0,
        }
    }

    fn is_plausible(&self) -> bool {
        let starts_with_row = !self.rows.is_empty() && self.rows.first() == self.body.first();
        match self.header.map(|index| (index, self.cells(index))) {
            None => starts_with_row && !self.starts_with_odd_line(),
            Some((_, cells)) if cells.mark.is_some() => {
                starts_with_row
                    && self.descriptions.len() < 2
                    && self.first().is_some_and(|own| own.record.len() >= self.named_width())
            }
            // A row with values does not become the header for the sake of a name that it has in a cell.
            Some((index, cells)) => {
                let is_under_others = index > 0 && self.cells(index - 1).record.len() == cells.record.len();
                !(self.is_header_doubtful
                    && cells.has_figures()
                    && is_under_others
                    && self.cells(index - 1).mark.is_none())
            }
        }
    }

    /// Whether the first row has an odd length, while all the others have the same. The first is odd if it has at least
    /// two cells more. If rows may differ in length, it is odd if it is less than half as long, or is shorter and the
    /// only row that starts with a word.
    fn starts_with_odd_line(&self) -> bool {
        let mut widths = self.rows.iter().map(|index| self.cells(*index).record.len());
        let (first, second) = (widths.next().unwrap_or(0), widths.next().unwrap_or(0));
        let mut starts_with_word = self.rows.iter().map(|index| self.cells(*index).words & 1 == 1);
        let is_label =
            first < second && starts_with_word.next() == Some(true) && starts_with_word.all(|is_word| !is_word);
        let is_odd = if self.is_ragged() { 2 * first < second || is_label } else { first > second + 1 && second > 1 };
        self.rows.len() > 3 && is_odd && widths.all(|width| width == second)
    }

    /// How many lines that look like a table are above this reading, and how many are below its last row.
    pub fn tabular_lines_passed_over(&self) -> [usize; 2] {
        let end = self.rows.last().or(self.descriptions.last()).map_or(self.top() + 1, |last| self.cells(*last).next);
        let lines = &self.cut.sample.lines;
        [&lines[..self.top()], &lines[end..]].map(|lines| lines.iter().filter(|line| line.is_tabular).count())
    }

    /// The lines above this reading that would fit as its rows.
    pub fn lost_rows(&self) -> impl Iterator<Item = usize> {
        let first_width = self.first().map_or(0, |first| first.record.len());
        let least_width = if self.is_ragged() { first_width / 2 + 1 } else { self.named_width() };
        (0..self.top()).filter(move |index| {
            let cells = self.cells(*index);
            cells.mark.is_none() && cells.values != 0 && cells.record.len() >= least_width && self.fits(*index)
        })
    }

    /// How many lines before its last row do not fit as rows.
    fn misfits(&self) -> usize {
        let before_last =
            self.rows.last().map_or(self.body.len().min(1), |last| self.body.partition_point(|own| own <= last));
        before_last - self.rows.len()
    }

    /// Each sign of a table counts for a few points, and each line that is left unexplained takes some away.
    fn score(&self, wanted: &Wanted<'_>) -> i32 {
        let few = |count: usize| count.min(3) as i32;
        let shown = self.rows.iter().take(SHOWING_ROWS).map(|index| self.cells(*index));
        let share = shown.clone().map(|cells| cells.value_share).sum::<usize>().checked_div(shown.len()).unwrap_or(0);
        let rows = 2 * few(shown.filter(|cells| cells.values != 0).count()) + (share as i32 + 8) / 17;
        let time = match (&self.layout, self.certainty()) {
            (None, _) => -4,
            (_, None) => 0,
            (_, Some(Certainty::Named | Certainty::Preferred)) => 4,
            (_, Some(Certainty::Guessed)) => 2,
            (Some(layout), _) => -3 * i32::from(layout.has_wandering_time(&self.showing_rows(), wanted)),
        };
        let [above, below] = self.tabular_lines_passed_over();
        let top = self.cut.sample.lines[self.top()].text;
        let faults = [
            (3, few(self.misfits())),
            (3, few(self.lost_rows().count())),
            (20, i32::from(above + below > self.rows.len() || self.misfits() > self.rows.len() + 1)),
            (4, i32::from(below > 0)),
            // A line such as `Date,2024-03-01` is a setting, though it has a usual name for the time.
            (4, i32::from(self.header.is_some_and(|index| self.cells(index).values & self.cells(index).dates != 0))),
            (3, i32::from(!self.is_ragged() && self.first().is_some_and(|own| own.record.len() < self.named_width()))),
            (6, i32::from(self.names.len() == 1 && self.certainty().is_some())),
            (2, i32::from(self.cut.separator == b' ' && !has_one_cell(top))),
        ];
        rows + time + self.score_of_heading() - faults.iter().map(|(weight, count)| weight * count).sum::<i32>()
    }

    fn score_of_heading(&self) -> i32 {
        let Some(cells) = self.header.map(|index| self.cells(index)) else { return 0 };
        let recurs = |column: usize| self.showing_rows().iter().any(|row| row.text(column) == self.names[column]);
        let names = match (self.is_header_doubtful, cells.has_figures()) {
            (false, false) => 5,
            (false, true) => 2,
            (true, false) if cells.words != 0 && !(0..self.names.len().min(8)).any(recurs) => 1,
            (true, false) => -2,
            (true, true) => -5,
        };
        let distinct = BTreeSet::from_iter(self.names.iter().filter(|name| !name.is_empty())).len();
        let width = self.first().map_or(0, |first| first.record.filled()).max(self.named_width());
        let description = |index: &usize| {
            let texts = self.cells(*index).record.texts().filter(|text| !text.is_empty());
            let (units, others): (Vec<_>, Vec<_>) = texts.partition(|text| heading::is_any_unit(text));
            if units.len() > others.len() || self.scale.is_some() { 3 } else { -1 }
        };
        let descriptions = self.descriptions.iter().map(description).max().unwrap_or(0);
        let has_time_unit = self.layout.as_ref().is_some_and(|layout| self.stated_unit(layout).is_some());
        names + descriptions + 2 * i32::from(has_time_unit)
            - (4 * width.saturating_sub(distinct)).div_ceil(width.max(1)) as i32
            - i32::from(cells.mark.is_some())
            - 3 * i32::from(self.header.is_some_and(|header| self.has_units_of_comment_above(header)))
    }

    /// Whether a comment has the units for the names in the comment above it.
    fn has_units_of_comment_above(&self, index: usize) -> bool {
        let units = |cells: &Cells| cells.record.texts().filter(|text| heading::is_any_unit(text)).count();
        let (cells, above) = (self.cells(index), self.cells(index.saturating_sub(1)));
        cells.mark.and(above.mark).is_some()
            && cells.record.len() == above.record.len()
            && units(cells) > units(above) + 1
    }

    /// The unit that a description gives for the time column of `layout`.
    pub fn stated_unit(&self, layout: &Layout) -> Option<Unit> {
        let column = *layout.timing.columns().first()?;
        self.descriptions.iter().find_map(|index| heading::time_unit(self.cells(*index).record.text(column)))
    }
}
