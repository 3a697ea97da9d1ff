//! Lines whose cells are the named groups of a regular expression.

use regex::{CaptureLocations, Regex, RegexBuilder};

use crate::batch::Dropped;
use crate::diagnostic::Diagnostic;
use crate::message::{Setting, message};
use crate::read::layout::record::{Extent, Record};
use crate::read::layout::{Layout, Wanted};
use crate::read::source::{Source, Unread, decode, first_line};
use crate::text::{printable, quoted};

/// The limit on a compiled expression, which is the same as for those in a pattern.
const MAX_COMPILED_BYTES: usize = 4 << 20;

#[derive(Clone)]
pub(super) struct MatchedLines {
    regex: Regex,
    /// By column, the number of its group.
    groups: Vec<usize>,
    places: CaptureLocations,
}

impl MatchedLines {
    /// Reads up to the first line that matches, if there is one.
    pub fn open(
        source: &mut Source<'_>,
        regex: &str,
        wanted: &Wanted<'_>,
        dropped: &mut Dropped,
    ) -> Result<Option<(Self, Layout)>, Diagnostic> {
        let regex = RegexBuilder::new(regex).size_limit(MAX_COMPILED_BYTES).build().map_err(|cause| {
            let cause = cause.to_string();
            let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Diagnostic::in_option("line-regex", printable(cause).into())
        })?;
        let named = regex.capture_names().enumerate().filter_map(|(group, name)| Some((group, name?.to_owned())));
        let (groups, names): (Vec<_>, Vec<_>) = named.unzip();
        if groups.is_empty() {
            return Err(Diagnostic::in_option("line-regex", "it has no named group".into())
                .advise(r"write each column as in `(?<time>\S+)`"));
        }
        let mut layout = wanted.layout(names)?;
        let mut lines = Self { places: regex.capture_locations(), regex, groups };
        let mut first = Record::default();
        while let Some(Extent { bytes, fault, .. }) = source.wait_for(|text| lines.peek(text, &mut first))? {
            let Some(error) = fault else {
                layout.find_time(&[&first], wanted)?;
                return Ok(Some((lines, layout)));
            };
            dropped.add(wanted.projection.bad.admit(error.line(source.line).file(&source.name))?);
            source.consume(bytes, 1);
        }
        dropped.refuse_all().map(|()| None)
    }

    /// Like [`Table::peek`](super::table::Table::peek). A group that takes no part in the match is an empty cell.
    pub fn peek(&mut self, text: &mut Unread<'_>, record: &mut Record) -> Option<Extent> {
        let (line, bytes) = loop {
            let (length, with_ending) = first_line(text.rest, text.at_end)?;
            match &text.rest[..length] {
                line if line.trim_ascii().is_empty() => text.consume(with_ending, 1),
                line => break (decode(line), with_ending),
            }
        };
        record.clear();
        record.line = text.line;
        if self.regex.captures_read(&mut self.places, &line).is_none() {
            let error = Diagnostic::input(message![quoted(&line), " does not match ", Setting::subject("line-regex")]);
            return Some(Extent { bytes, lines: 1, fault: Some(error) });
        }
        for group in &self.groups {
            record.push(self.places.get(*group).map_or("", |(start, end)| line[start..end].trim()));
        }
        Some(Extent { bytes, lines: 1, fault: None })
    }
}
