//! Finding a table's separator, header and first row.
//!
//! A [`sample`] of the first lines is cut by each separator. Each line that could start a table proposes a [`reading`],
//! which is tried on the sample and scored. The judge here takes the best. The names that the patterns read only count
//! if the best reading lacks them and another sound one has them, and the user is then told.

mod heading;
mod reading;
mod sample;

use super::comments::LineKind;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Setting, message};
use crate::pattern::Value;
use crate::pattern::syntax::ColumnName;
use crate::read::layout::record::Record;
use crate::read::layout::{Layout, TimeSource, Wanted};
use crate::read::options::separator_name;
use crate::read::source::{MAX_LINE, Source};
use crate::sorting::sort_by;
use crate::text::counted;
use reading::{Cut, Reading};
use sample::{Cells, Sample};

/// Most tables are settled by a short sample. Instruments put up to a few hundred lines of settings above the header,
/// and the long one has room for a thousand.
const SAMPLE_LINES: [usize; 2] = [48, 1048];
/// If a file has long lines, the sample stops growing at this size, provided that it has a first row.
const SAMPLE_BYTES: usize = 1 << 20;

pub(super) struct Dialect {
    pub separator: u8,
    /// Whether rows may differ in length.
    pub is_ragged: bool,
    pub layout: Layout,
    /// The offset at which the header and the units end. Comments may follow.
    pub body: usize,
    /// The numbers of the lines before `body` that might have been rows, and what they are taken for.
    pub doubtful: Vec<(u64, LineKind)>,
    pub notes: Vec<Note>,
}

/// There is no dialect if the input has nothing but blanks and comments.
type Verdict = Result<Option<Dialect>, Diagnostic>;

/// Reads until the dialect is known. On a live input, it returns as soon as a row has the names that are asked for.
pub(super) fn sniff(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Verdict {
    let may_wait = wanted.may_wait_for(source);
    loop {
        let sample_of = |lines| Sample::new(source.rest(), source.at_end, source.line, lines);
        let can_grow = !source.at_end && may_wait && source.rest().len() < SAMPLE_BYTES;
        for (lines, is_longest) in SAMPLE_LINES.into_iter().zip([false, true]) {
            // The rows of a table that starts at the end of the longest sample must be counted beyond it.
            let wider = is_longest.then(|| sample_of(2 * lines));
            let sample = sample_of(lines);
            if can_grow && !wider.as_ref().unwrap_or(&sample).is_full {
                break;
            }
            let lines_after = wider
                .filter(|wider| source.at_end && !wider.is_full)
                .map(|wider| wider.lines.len() - sample.lines.len());
            let at_end = source.at_end && !sample.is_full;
            let judge = Judge {
                wanted,
                at_end,
                is_final: is_longest && sample.is_full,
                lines_after: lines_after.or(at_end.then_some(0)),
            };
            match judge.decide(&sample, sample.is_full && !is_longest) {
                Some(verdict) => return verdict,
                None if !sample.is_full => break,
                None => {}
            }
        }
        // Each try starts afresh, so a large buffer is doubled between two tries to keep their total cost linear.
        let enough = if can_grow { 0 } else { 2 * source.rest().len() };
        loop {
            source.check_room(|| Sample::new(source.rest(), source.at_end, source.line, 0).lines_of_whole_rows())?;
            if !source.fill()? || !may_wait || source.rest().len() >= enough.min(MAX_LINE) {
                break;
            }
        }
    }
}

struct Judge<'a> {
    wanted: &'a Wanted<'a>,
    /// Whether the sample is all of the input, and whether it is the longest that there will be.
    at_end: bool,
    is_final: bool,
    /// How many lines the input has after the sample, if that is known.
    lines_after: Option<usize>,
}

impl Judge<'_> {
    /// The verdict, or `None` if more must be read. If there is a longer sample to turn to, only a reading that leaves
    /// no doubt is taken.
    fn decide(&self, sample: &Sample<'_>, has_longer_sample: bool) -> Option<Verdict> {
        let (options, unnamed) = (self.wanted.options, self.wanted.without_variables());
        let cut = |separator| Cut { sample, separator, cells: sample.cut(separator, options.time_format.as_deref()) };
        let cuts: Vec<_> = sample.separators(options.separator.map(|given| given as u8)).into_iter().map(cut).collect();
        let all: Vec<_> = cuts.iter().flat_map(|cut| cut.readings(&unnamed)).collect();
        let mut ranks = Vec::from_iter(0..all.len());
        sort_by(&mut ranks, |a, b| all[*b].score.cmp(&all[*a].score));
        let is_complete = self.at_end || self.is_final;
        let Some(best) = ranks.first().map(|best| &all[*best]) else {
            return is_complete.then(|| self.without_reading(sample, &cuts));
        };
        if has_longer_sample && !self.is_beyond_doubt(best) {
            return None;
        }
        // Two rows that have a named time or start with a value show that no header is still to come.
        let has_rows =
            best.rows.len() > 1 && (best.has_named_time() || best.first().is_some_and(|own| own.data() & 1 == 1));
        let is_settled = is_complete || has_rows;
        let mut refusal = None;
        let eligible = ranks.iter().map(|index| &all[*index]).filter(|reading| self.is_eligible(reading, best));
        let (fitting, others): (Vec<_>, Vec<_>) = eligible.partition(|reading| self.suits_places(reading));
        for reading in fitting.into_iter().chain(others) {
            let Ok(mut layout) = self.layout(reading) else { continue };
            if reading.first().map_or(!is_complete, |first| first.is_unfinished) {
                return None;
            }
            match self.find_time(reading, &mut layout) {
                Ok(()) if has_longer_sample && !std::ptr::eq(reading, best) => return None,
                Ok(()) if is_settled || self.is_ready(reading, &layout) => {
                    let best = (is_settled || best.is_header_doubtful).then_some(best);
                    return Some(self.dialect(reading, layout, best).map(Some));
                }
                Ok(()) => return None,
                Err(error) => _ = refusal.get_or_insert(error),
            }
        }
        let refusal = || refusal.or(self.layout(best).err()).unwrap_or_else(no_table);
        (is_settled && !has_longer_sample).then(|| Err(refusal()))
    }

    fn without_reading(&self, sample: &Sample<'_>, cuts: &[Cut<'_>]) -> Verdict {
        let is_comment = |index: usize| {
            cuts.iter().any(|cut| {
                cut.cells[index].mark.is_some() || cut.cells[index].is_whole && cut.cells[index].record.filled() == 0
            })
        };
        match (0..sample.lines.len()).find(|index| !is_comment(*index)).map(|index| &sample.lines[index]) {
            Some(line) => {
                let unsplit = super::split::split(line.text, true, b',', &mut Default::default()).err();
                Err(unsplit.unwrap_or_else(no_table).line(line.number))
            }
            None if self.at_end => Ok(None),
            None => Err(no_table()),
        }
    }

    fn is_beyond_doubt(&self, reading: &Reading<'_>) -> bool {
        let is_tabular = |index: &usize| reading.cut.sample.lines[*index].is_tabular;
        reading.rows.len() > SAMPLE_LINES[0] / 2
            && reading.rows == reading.body
            && (reading.has_named_time() || reading.rows.iter().all(is_tabular))
    }

    fn is_eligible(&self, reading: &Reading<'_>, best: &Reading<'_>) -> bool {
        let has_names = self.wanted.has_names() || self.wanted.options.header.is_some();
        // Nearly any reading has a second or a third column, so a name such as `$2` is no reason to take a poor
        // reading.
        const MARGIN: i32 = 8;
        match reading.first() {
            _ if !has_names && reading.score + MARGIN < best.score => false,
            // With no name to go by, the last of some lines that are not understood must not pass for a header.
            None => {
                std::ptr::eq(reading, best)
                    && (has_names || reading.cut.cells[..reading.top()].iter().all(|own| own.mark.is_some()))
            }
            // Whoever names the columns by their places does not expect a line of words to be their header.
            Some(_) => !reading.is_header_doubtful || has_names || self.wanted.reads_all,
        }
    }

    /// Finds the columns that are asked for. A log may have longer lines later on, so a column such as `$9` is added
    /// even if no line at hand has it.
    fn layout(&self, reading: &Reading<'_>) -> Result<Layout, Diagnostic> {
        const MAX_WORDS: usize = 1000;
        let mut names = reading.names.clone();
        if reading.is_ragged() && reading.first().is_some_and(|first| first.words.count_ones() > 1) {
            let positions = self.wanted.variables.iter().filter_map(|variable| match variable.mention.column {
                ColumnName::Position(position) => Some(position.min(MAX_WORDS)),
                _ => None,
            });
            names.resize(positions.fold(names.len(), usize::max), String::new());
        }
        self.wanted.layout(names)
    }

    fn find_time(&self, reading: &Reading<'_>, layout: &mut Layout) -> Result<(), Diagnostic> {
        let is_counted = [TimeSource::None, TimeSource::Time(0)].contains(&layout.timing) && self.wanted.needs_time();
        if reading.scale.is_some() && is_counted && !self.wanted.has_literal_times() {
            layout.timing = TimeSource::Time(0);
            layout.scale.clone_from(&reading.scale);
        }
        if reading.first().is_some() {
            layout.find_time(&reading.showing_rows(), self.wanted)?;
            layout.unit = layout.unit.take().or(reading.stated_unit(layout));
        }
        Ok(())
    }

    /// Whether a row has numbers where the patterns need them.
    fn is_readable(&self, row: &Cells, layout: &Layout) -> bool {
        let has_number = |column: usize| {
            row.data() >> column.min(63) & 1 == 1 || Value::from(row.record.text(column)).number().is_ok()
        };
        let mut columns = self.wanted.variables.iter().zip(&layout.values);
        self.wanted.options.pivot.is_some()
            || columns.all(|(variable, column)| !variable.needs_number || has_number(*column))
    }

    /// Whether the first row of a reading suits the columns that are named by their places. Nearly any reading has such
    /// columns, so their presence shows nothing.
    fn suits_places(&self, reading: &Reading<'_>) -> bool {
        let is_open = !self.wanted.has_names() && !self.wanted.reads_all;
        let Some((first, layout)) = reading.first().filter(|_| is_open).zip(self.layout(reading).ok()) else {
            return true;
        };
        let has_all = reading.has_evident_time() || layout.values.iter().all(|column| *column < first.record.len());
        has_all && reading.rows.first() == reading.body.first() && self.is_readable(first, &layout)
    }

    /// Whether the first row of a live input settles the reading, so that its matches need not wait for the second row.
    fn is_ready(&self, reading: &Reading<'_>, layout: &Layout) -> bool {
        let Some(first) = reading.first() else { return false };
        let is_readable = self.is_readable(first, layout);
        let (has_names, has_second) = (self.wanted.has_names() && reading.header.is_some(), reading.body.len() > 1);
        let fits = reading.rows.first() == reading.body.first();
        // A first line with no values may be a header or a description, until the next has come.
        let is_surely_row = first.data() != 0 || has_second;
        match has_names {
            // A line with the names and a column called time is the header, even if the next is bad.
            true if is_surely_row && reading.has_named_time() && reading.cut.separator != b' ' => true,
            true => fits && (is_readable || is_surely_row),
            false => fits && is_readable && (is_surely_row || first.words == 0 || self.wanted.options.header.is_some()),
        }
    }

    /// The dialect of the chosen `reading`. `best` is the reading with the best score, and is given if the user is to
    /// be told of a difference: when the sample is long enough to tell, or the header of `best` is in doubt.
    fn dialect(
        &self,
        reading: &Reading<'_>,
        layout: Layout,
        best: Option<&Reading<'_>>,
    ) -> Result<Dialect, Diagnostic> {
        let Cut { sample, separator, cells } = reading.cut;
        let [above, _] = reading.tabular_lines_passed_over();
        let lost = Vec::from_iter(reading.lost_rows());
        let above = above.max(lost.chunk_by(|a, b| a + 1 == *b).map(|run| run.len() - 1).sum());
        if let Some(rows) = self.lines_after.map(|after| reading.body.len() + after).filter(|rows| above > *rows) {
            let error = Diagnostic::input(format!(
                "a table of {} starts here, under {above} lines that look like another",
                counted(rows as u64, "row")
            ));
            return Err(error
                .line(reading.top_number())
                .advise(message!["to read only this one, add ", settings(reading)]));
        }
        let differs = |best: &&Reading<'_>| {
            !reading.rows.is_empty()
                && (best.body.first() != reading.body.first() || best.names.len() != reading.names.len())
        };
        let notes = [
            best.filter(differs).map(|_| note_on_other_reading(reading)),
            warning_on_long_heading(reading, above),
            warning_on_fraction(reading),
        ];
        let last_of_heading = reading.descriptions.last().copied().or(reading.header);
        Ok(Dialect {
            separator: *separator,
            is_ragged: reading.is_ragged(),
            layout,
            body: last_of_heading.map_or(sample.lines[reading.top()].at, |last| cells[last].end),
            doubtful: self.doubtful_lines(reading),
            notes: notes.into_iter().flatten().collect(),
        })
    }

    /// The numbers of the lines above the rows that might have been rows too, and what each is taken for.
    fn doubtful_lines(&self, reading: &Reading<'_>) -> Vec<(u64, LineKind)> {
        let Cut { sample, cells, .. } = reading.cut;
        let has_unit = |index: usize| reading.scale.is_some() || cells[index].record.texts().any(heading::is_any_unit);
        let descriptions = reading.descriptions.iter().copied().filter(|index| !has_unit(*index));
        let is_guessed = !self.wanted.has_names() && self.wanted.options.header.is_none();
        let is_like_row = |index: &usize| is_guessed && cells[*index].has_figures() && cells[*index].mark.is_none();
        let header = reading.header.filter(is_like_row).filter(|_| reading.descriptions.is_empty());
        let tabular = (0..reading.top()).find(|index| sample.lines[*index].is_tabular);
        let heading = reading.lost_rows().next().or(tabular).or(header).map(|index| (index, LineKind::Heading));
        let lines = heading.into_iter().chain(descriptions.map(|index| (index, LineKind::Description)));
        lines.map(|(index, kind)| (sample.lines[index].number, kind)).collect()
    }
}

fn note_on_other_reading(reading: &Reading<'_>) -> Note {
    Note::new(message![
        format!("reading the table from line {} on, as that suits the columns that are named", reading.top_number()),
        "; the file alone suggests another reading, so settle it with ",
        settings(reading)
    ])
}

/// A warning if many lines `above` a reading look like rows. It is no error, since more rows may yet come than there
/// are such lines.
fn warning_on_long_heading(reading: &Reading<'_>, above: usize) -> Option<Note> {
    let line = reading.top_number();
    (above > SAMPLE_LINES[0].max(reading.body.len())).then(|| {
        Note::warning(format!("passing over {above} lines that look like a table, to read the one at line {line}"))
    })
}

/// A warning if the comma that ends each time may be its decimal mark, as in the logs of Python and Java.
fn warning_on_fraction(reading: &Reading<'_>) -> Option<Note> {
    let has_fraction = |row: &&Record| {
        let is_fraction = matches!(row.text(1).as_bytes(), [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', b' ' | b']', ..]);
        is_fraction && row.text(0).matches(':').count() == 2
    };
    let is_open = reading.header.is_none() && reading.cut.separator == b',' && !reading.rows.is_empty();
    (is_open && reading.showing_rows().iter().all(has_fraction)).then(|| {
        Note::warning("the digits after the first comma are read as a column; if they belong to the time, add {--separator space}")
    })
}

fn no_table() -> Diagnostic {
    Diagnostic::options("no header and first row could be found")
        .advise("say where they are with {--skip}, {--separator} and {--header}, or use {--line-regex}")
}

/// The options that choose this reading.
fn settings(reading: &Reading<'_>) -> Vec<Setting> {
    let skipped = reading.top_number() - 1;
    let header = Setting::new("header", if reading.header.is_some() { "yes" } else { "no" });
    let skip = (skipped > 0).then(|| Setting::new("skip", skipped));
    skip.into_iter().chain([Setting::new("separator", separator_name(reading.cut.separator.into())), header]).collect()
}
