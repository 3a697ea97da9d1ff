//! Finding a table's separator, header and first row, by reading no further than that row.
//!
//! The names that are asked for say a great deal: the header is a line that has them all, under
//! some separator, and is followed by a row with as many cells and a time where the time should be.

mod explain;

use super::comments::{LineKind, LineRules, comment_mark, is_filler, is_value};
use super::settings::start_and_step;
use super::split::split;
use crate::diagnostic::Diagnostic;
use crate::pattern::Value;
use crate::read::cell::units;
use crate::read::layout::record::Record;
use crate::read::layout::{Certainty, Layout, Looks, TimeSource, Wanted, looks, split_unit};
use crate::read::source::{Source, first_line};
use crate::time::{Time, Unit};

/// Rarer characters first, since a comma or a space may also be within a cell.
const SEPARATORS: [u8; 5] = *b"\t;,| ";
/// Instruments put up to a few hundred lines of settings above the header.
const MAX_PREAMBLE: usize = 1000;

pub(in crate::read) struct Dialect {
    pub separator: u8,
    pub layout: Layout,
    /// Where the first row starts, as an offset into the source.
    data: usize,
    /// That row, if there is one.
    first: Option<Record>,
    /// Where the header and the units end. Comments may follow.
    pub body: usize,
    /// Where the lines before that are that might have been rows, and what they are taken for.
    pub doubtful: Vec<(usize, LineKind)>,
}

/// How a line fares as the header, or as the first row of a table without one.
enum Fit {
    Sure(Dialect),
    /// The names are there, but what follows is not a row for them.
    Doubtful(Result<Dialect, Diagnostic>),
    No,
    /// The next lines have not come yet.
    Wait,
}

struct Sniffer<'a> {
    bytes: &'a [u8],
    at_end: bool,
    wanted: &'a Wanted<'a>,
}

/// Reads until the dialect is known. There is none if the input has nothing but blanks and comments.
pub(in crate::read) fn sniff(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<Option<Dialect>, Diagnostic> {
    loop {
        let sniffer = Sniffer { bytes: source.rest(), at_end: source.at_end, wanted };
        if let Some(dialect) = sniffer.decide() {
            return dialect.map(|dialect| dialect.map(|dialect| sniffer.with_doubts(dialect)));
        }
        source.check_room(|| sniffer.lines_of_whole_rows())?;
        source.fill()?;
    }
}

/// Whether the cell under a column's name says what unit or kind of time the column has.
fn is_time_unit(text: &str) -> bool {
    let bare = text.trim_matches(['[', ']', '(', ')']).to_lowercase();
    let words = ["utc", "ts", "-", "time", "date", "datetime", "timestamp", "unit", "units", "iso8601", "unix"];
    bare.len() < text.len() && !is_value(&bare)
        || bare.parse::<Unit>().is_ok() && looks(&bare, None).is_none()
        || words.contains(&bare.as_str())
        || ["yyyy", "hh:mm"].iter().any(|part| bare.contains(part))
}

impl Sniffer<'_> {
    /// The complete lines from `at` on that are not blank, with their offsets.
    fn lines(&self, mut at: usize) -> impl Iterator<Item = (usize, &[u8])> {
        let next = move || {
            let (start, (length, with_ending)) = (at, first_line(&self.bytes[at..], self.at_end)?);
            at += with_ending;
            Some((start, &self.bytes[start..start + length]))
        };
        std::iter::from_fn(next).filter(|(_, line)| !is_filler(line))
    }

    /// The row at `at`, and where it ends. An error is as good as no row.
    fn row(&self, at: usize, separator: u8) -> Result<Option<(Record, usize)>, Diagnostic> {
        let mut record = Record::default();
        let extent = split(&self.bytes[at..], self.at_end, separator, &mut record)?;
        Ok(extent.map(|(length, _)| (record, at + length)))
    }

    /// How many lines come before the first row that is unfinished under some separator.
    fn lines_of_whole_rows(&self) -> u64 {
        let under = |separator: u8| {
            let (mut at, mut total, mut record) = (0, 0, Record::default());
            loop {
                match split(&self.bytes[at..], self.at_end, separator, &mut record) {
                    Ok(Some((length, lines))) => (at, total) = (at + length, total + lines),
                    unfinished => return unfinished.ok().map(|_| total),
                }
            }
        };
        SEPARATORS.into_iter().filter_map(under).min().unwrap_or(0)
    }

    /// `None` if more must be read.
    fn decide(&self) -> Option<Result<Option<Dialect>, Diagnostic>> {
        let mut separators = &SEPARATORS[..];
        let (mut preamble, mut widths) = (Vec::new(), Vec::new());
        // Two rows of data in a row settle it that the header is behind.
        let mut exhausted = self.at_end;
        for (at, line) in self.lines(0) {
            if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', given, ..] = line.strip_prefix(b"\"").unwrap_or(line)
                && !b"\"0".contains(given)
            {
                separators = &line[4 + usize::from(line[0] == b'"')..][..1];
                continue;
            }
            let last = std::mem::replace(&mut widths, separators.iter().map(|s| self.data_width(at, *s)).collect());
            if preamble.len() >= MAX_PREAMBLE || last.iter().zip(&widths).any(|(a, b)| a.is_some() && a == b) {
                exhausted = true;
                break;
            }
            preamble.push((at, line));
        }
        let (mut guessed, mut doubtful, mut waiting) = (None, None, false);
        for &(at, line) in &preamble {
            for fit in self.fits(at, line, separators) {
                match fit {
                    // A line of nothing but words is only taken for a row once the next has shown that it is no header.
                    Fit::Sure(Dialect { data, first: Some(first), .. })
                        if waiting && data == at && !first.texts().any(is_value) => {}
                    Fit::Sure(dialect)
                        if dialect.layout.certainty > Certainty::Guessed
                            && guessed.as_ref().is_none_or(|old: &Dialect| old.data <= at) =>
                    {
                        return Some(Ok(Some(dialect)));
                    }
                    Fit::Sure(dialect) => _ = guessed.get_or_insert(dialect),
                    Fit::Doubtful(dialect) => _ = doubtful.get_or_insert(dialect),
                    Fit::Wait => waiting = true,
                    Fit::No => {}
                }
            }
            if waiting && guessed.is_none() {
                return None;
            }
        }
        guessed
            .map(Ok)
            .or(doubtful.filter(|_| exhausted))
            .map(|dialect| dialect.map(Some))
            .or_else(|| exhausted.then(|| self.explain(&preamble, separators)))
    }

    /// The number of cells, if the line looks like data whatever the header is.
    fn data_width(&self, at: usize, separator: u8) -> Option<usize> {
        let (row, _) = self.row(at, separator).ok()??;
        let is_data = looks(row.text(0), None).is_some()
            || row.len() > 2
                && row.texts().skip(1).all(|text| looks(text, None) == Some(Looks::Number))
                && !row.text(0).contains(char::is_alphabetic);
        (is_data && comment_mark(&self.bytes[at..], separator).is_none()).then_some(row.len())
    }

    fn fits<'a>(&'a self, at: usize, line: &'a [u8], separators: &'a [u8]) -> impl Iterator<Item = Fit> {
        // A line with no separator is a table of one column; a tab will not cut its cells.
        let single = separators.len() == 1 || !line.trim_ascii().iter().any(|byte| SEPARATORS[..4].contains(byte));
        let present =
            separators.iter().filter(move |separator| line.contains(separator)).map(|separator| (*separator, 2));
        let tried = present.chain(single.then_some((separators[0], 1)));
        let headed = tried.clone().map(move |(separator, least)| self.as_header(at, line, separator, least));
        let headless = tried.filter(move |_| !self.wanted.has_names() && comment_mark(line, b',').is_none());
        headed.chain(headless.map(move |(separator, least)| self.as_first_row(at, separator, least)))
    }

    fn as_header(&self, at: usize, line: &[u8], separator: u8, least: usize) -> Fit {
        let mark = comment_mark(line, separator);
        let (header, after) = match self.row(at + mark.unwrap_or(0), separator) {
            Ok(Some(row)) if row.0.len() >= least && row.0.filled() > 0 => row,
            Ok(None) if !self.at_end => return Fit::Wait,
            _ => return Fit::No,
        };
        let mut names: Vec<String> = header.texts().map(str::to_owned).collect();
        if looks(header.text(0), None).is_some() && !self.wanted.has_names() {
            return Fit::No;
        }
        let Ok(mut layout) = self.wanted.layout(names.clone()) else { return Fit::No };
        _ = layout.find_time(&Record::default(), self.wanted);
        let (rules, mut rows) = (LineRules::new(separator, &layout, self.wanted), self.lines(after));
        let might_be_row = !self.wanted.has_names() && header.texts().any(is_value);
        let mut doubtful = Vec::from_iter(might_be_row.then_some((at, LineKind::Heading)));
        let (mut units, mut scale, mut body) = (Vec::new(), None, after);
        let (data, first) = loop {
            let Some((at, line)) = rows.next() else { break (after, None) };
            match self.row(at, separator) {
                // A header in a comment is the last comment, but for its units.
                _ if !rules.classify(line).is_row()
                    && mark.is_some()
                    && !self.is_commented_units(at, line, separator, &names) =>
                {
                    return Fit::No;
                }
                _ if !rules.classify(line).is_row() => {}
                Ok(Some((row, _))) if row.filled() == 0 => {}
                Ok(Some((row, end))) if scale.is_none() && start_and_step(&names, &row).is_some() => {
                    scale = start_and_step(&names, &row);
                    names.truncate(scale.as_ref().map_or(0, |(column, ..)| *column));
                    body = end;
                }
                Ok(Some((row, end))) if units.len() < 3 && self.is_units(&row, &names) => {
                    if !row.texts().any(|text| is_time_unit(text) || units::is_unit(text)) {
                        doubtful.push((at, LineKind::Description));
                    }
                    units.push(row);
                    body = end;
                }
                Ok(Some((row, _))) => {
                    // R leaves the column of row names out of the header.
                    let named_rows = line.starts_with(b"\"") || matches!(separator, b' ' | b'\t');
                    if row.filled() == names.len() + 1
                        && named_rows
                        && looks(row.text(0), None).is_none_or(|kind| kind == Looks::Number)
                    {
                        names.insert(0, String::new());
                    }
                    break (at, Some(row));
                }
                Ok(None) => return Fit::Wait,
                Err(_) => break (at, Some(Record::default())),
            }
        };
        match first {
            None if !self.at_end => Fit::Wait,
            None if mark.is_some() => Fit::No,
            // With no name to go by, the last of some lines that are not understood must not pass for a header.
            None if !self.wanted.has_names()
                && self.lines(0).any(|(above, line)| above < at && comment_mark(line, separator).is_none()) =>
            {
                Fit::No
            }
            _ => self.check_first_row(
                names,
                &units,
                Dialect { separator, layout: Layout::default(), data, first, body, doubtful },
                scale.map(|(_, start, step)| (start, step)),
                mark.is_some(),
            ),
        }
    }

    /// Whether a comment under a header has a cell for each of its names, and is no header itself.
    fn is_commented_units(&self, at: usize, line: &[u8], separator: u8, names: &[String]) -> bool {
        let row = self.row(at + comment_mark(line, separator).unwrap_or(0), separator).ok().flatten();
        row.is_some_and(|(row, _)| {
            row.len() == names.len() && self.wanted.layout(row.texts().map(str::to_owned).collect()).is_err()
        })
    }

    /// Adds to the doubtful lines the first above the header that looks like a row.
    fn with_doubts(&self, mut dialect: Dialect) -> Dialect {
        let mut above = self.lines(0).map(|(at, _)| at).take_while(|at| *at < dialect.body);
        let is_like_row = |at: &usize| {
            let is_all_names = || {
                self.row(*at, dialect.separator)
                    .ok()
                    .flatten()
                    .is_some_and(|(row, _)| row.texts().eq(&dialect.layout.names))
            };
            self.data_width(*at, dialect.separator) == Some(dialect.layout.names.len()) && !is_all_names()
        };
        let like_row = above.find(is_like_row);
        dialect.doubtful.extend(like_row.map(|at| (at, LineKind::Heading)));
        dialect
    }

    /// Whether a row under the header describes the columns. A bad first row must not pass for one.
    fn is_units(&self, row: &Record, names: &[String]) -> bool {
        let Ok(mut layout) = self.wanted.layout(names.to_vec()) else { return false };
        let has_values = row.texts().any(is_value);
        let numeric = |variable: usize| {
            self.wanted.variables[variable].as_number
                && Value::from(row.text(layout.values[variable])).number().is_err()
        };
        let words_for_numbers = self.wanted.options.pivot.is_none() && (0..self.wanted.variables.len()).any(numeric);
        let named = layout.find_time(&Record::default(), self.wanted).is_ok();
        if !layout.needs_time(self.wanted) {
            return !has_values && words_for_numbers && row.texts().any(|text| text.len() <= 2 || is_time_unit(text));
        }
        let time = row.text(layout.timing.columns().first().copied().filter(|_| named).unwrap_or(0));
        let only_ones = row.texts().all(|text| text == "1" || !is_value(text));
        is_time_unit(time) && (!has_values || only_ones && time.len() > 1) || time.is_empty() && !has_values
    }

    fn check_first_row(
        &self,
        names: Vec<String>,
        units: &[Record],
        mut dialect: Dialect,
        scale: Option<(Time, Time)>,
        commented: bool,
    ) -> Fit {
        let Ok(mut layout) = self.wanted.layout(names) else { return Fit::No };
        let is_counted = [TimeSource::None, TimeSource::Time(0)].contains(&layout.timing) && self.wanted.needs_time();
        if scale.is_some() && is_counted && !self.wanted.has_literal_times() {
            layout.timing = TimeSource::Time(0);
            layout.scale = scale;
        }
        let Some(first) = &dialect.first else {
            return Fit::Doubtful(Ok(Dialect { layout, ..dialect }));
        };
        let found = layout.find_time(first, self.wanted);
        let (format, columns) = (self.wanted.options.time_format.as_deref(), layout.timing.columns().to_vec());
        let timed = found.is_ok() && (columns.len() != 1 || looks(first.text(columns[0]), format).is_some());
        let name_is_time = columns.iter().any(|column| looks(&layout.names[*column], format).is_some());
        let named = layout.names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let fits = first.len() >= named && first.filled() <= layout.names.len();
        // With no names and no time to go by, a header is a line of words above a line of numbers.
        let is_heading = |(column, name): (usize, &String)| {
            !is_value(name)
                && Value::from(name.as_str()).number().is_err()
                && !name.is_empty()
                && is_value(first.text(column))
        };
        let heads = self.wanted.has_names() || layout.names.iter().enumerate().any(is_heading);
        if name_is_time || !heads && layout.certainty <= Certainty::Guessed || !heads && columns.is_empty() {
            return Fit::No;
        }
        let unit = |column: &usize| {
            units.iter().find_map(|row| split_unit(&format!("[{}", row.text(*column).trim_start_matches(['[', '(']))).1)
        };
        layout.unit = layout.unit.take().or(columns.first().and_then(unit));
        // A line with the names and a column called time is the header, even if the next is bad.
        let plain = layout.certainty > Certainty::Guessed
            && !columns.is_empty()
            && dialect.separator != b' '
            && !commented
            && named > 1
            && self.wanted.has_names();
        dialect.layout = layout;
        match found {
            Ok(()) if timed && fits || plain => Fit::Sure(dialect),
            _ if commented => Fit::No,
            _ => Fit::Doubtful(found.map(|()| dialect)),
        }
    }

    fn as_first_row(&self, at: usize, separator: u8, least: usize) -> Fit {
        let Ok(Some((first, _))) = self.row(at, separator) else { return Fit::No };
        let Ok(mut layout) = self.wanted.layout(vec![String::new(); first.len()]) else { return Fit::No };
        let readable = |variable: usize| {
            let text = first.text(layout.values[variable]);
            !self.wanted.variables[variable].as_number || is_value(text) || Value::from(text).number().is_ok()
        };
        let sound = first.len() >= least
            && (self.wanted.options.pivot.is_some() || (0..self.wanted.variables.len()).all(readable));
        let format = self.wanted.options.time_format.as_deref();
        if !sound
            || layout.find_time(&first, self.wanted).is_err()
            || matches!(layout.timing, TimeSource::Time(column) if looks(first.text(column), format).is_none())
        {
            return Fit::No;
        }
        Fit::Sure(Dialect { separator, layout, data: at, first: Some(first), body: at, doubtful: Vec::new() })
    }
}
