//! Findings as columns for people, under a header, with durations that have units.
//!
//! A line is written as soon as it is decided. So a column starts wide enough for most cells, and grows for a wider one.

use std::io::Write;

use rustc_hash::FxHashMap;

use super::details;
use super::style::LineStyle;
use crate::batch::key_parts;
use crate::report::{AnyFinding, Detail, Findings};
use crate::text::printable;
use crate::time::{Time, Unit};

const MIN_WIDTH: usize = 8;
/// A wider cell pushes the rest of its own line aside, and does not widen the column.
const MAX_WIDTH: usize = 60;
/// So many spellings of durations are remembered, since most signals have few different ones.
const MAX_SPELLINGS: usize = 4096;

#[derive(Debug, Default)]
pub(super) struct Columns {
    /// The width of each column. The list is empty until the header has been written.
    widths: Vec<usize>,
    /// Whether times only count rows or events, so that a duration has no unit.
    pub are_counts: bool,
    /// The texts of the cells in hand, one after another.
    text: Vec<u8>,
    /// For each cell in hand: its column, where it ends in `text`, and its width.
    cells: Vec<(usize, usize, usize)>,
    spellings: FxHashMap<Time, String>,
    /// For [`details::time`].
    places: (i128, usize),
}

impl Columns {
    /// The lines for `findings`, whose fields have these `names`. The header is put before the first line of all.
    pub fn lines(&mut self, findings: &Findings, names: &[String], style: &LineStyle) -> Vec<u8> {
        let mut lines = Vec::new();
        let header =
            if self.widths.is_empty() && !findings.is_empty() { self.add_header(findings, names, style) } else { 0 };
        for (label, indices) in findings.labels() {
            let keys = label
                .key
                .iter()
                .flat_map(|key| if style.key_names.len() > 1 { key_parts(key) } else { vec![key.to_string()] });
            let name = style.named.then(|| findings.names[label.pattern].to_string());
            let labels: Vec<_> = style.file.iter().cloned().chain(name).chain(keys).map(Detail::Text).collect();
            for index in indices {
                let own = own_fields(&findings.get(label, index));
                let fields = labels.iter().chain(own.iter().flatten()).chain(findings.details(index));
                fields.enumerate().for_each(|(column, field)| self.add_cell(column, field, style));
            }
        }
        let mut start = 0;
        for (index, &(column, end, width)) in self.cells.iter().enumerate() {
            let is_bold = index < header && style.medium.colour;
            lines.extend_from_slice(if is_bold && column == 0 { b"\x1b[1m" } else { b"" });
            lines.extend_from_slice(&self.text[std::mem::replace(&mut start, end)..end]);
            if self.cells.get(index + 1).is_some_and(|(next, ..)| *next > 0) {
                lines.resize(lines.len() + self.widths[column] - width + 2, b' ');
            } else {
                lines.extend_from_slice(if is_bold { b"\x1b[0m\n" } else { b"\n" });
            }
        }
        self.text.clear();
        self.cells.clear();
        lines
    }

    /// Adds the cells of the header, and returns how many there are. A column of numeric times names its unit, unless
    /// that is seconds.
    fn add_header(&mut self, findings: &Findings, names: &[String], style: &LineStyle) -> usize {
        let has_unit = style.times.is_numeric() && style.times.unit != Unit::SECOND && !self.are_counts;
        for (column, name) in style.header(names).enumerate() {
            let is_time = has_unit && ["begin", "end", "time"].contains(&name);
            let name = if is_time { format!("{name} ({})", style.times.unit) } else { name.into() };
            self.add_cell(column, &Detail::Text(name), style);
        }
        if let Some(own) = self.widths.get_mut(usize::from(style.file.is_some())).filter(|_| style.named) {
            *own = findings.names.iter().map(|name| name.chars().count().min(MAX_WIDTH)).fold(*own, usize::max);
        }
        self.cells.len()
    }

    fn add_cell(&mut self, column: usize, field: &Detail, style: &LineStyle) {
        let start = self.text.len();
        match field {
            Detail::Time(time) => details::time(&mut self.text, time, true, style, &mut self.places),
            Detail::Duration(length) if !self.are_counts => {
                if self.spellings.len() == MAX_SPELLINGS {
                    self.spellings.clear();
                }
                let spelling = self.spellings.entry(length.clone()).or_insert_with(|| style.times.unit.spell(length));
                self.text.extend_from_slice(spelling.as_bytes());
            }
            Detail::Text(text) => self.text.extend_from_slice(printable(text).as_bytes()),
            other => _ = write!(self.text, "{other}"),
        }
        let starts_character = |byte: &&u8| **byte & 0xc0 != 0x80;
        let width = self.text[start..].iter().filter(starts_character).count().min(MAX_WIDTH);
        self.widths.resize(self.widths.len().max(column + 1), MIN_WIDTH);
        self.widths[column] = width.max(self.widths[column]);
        self.cells.push((column, self.text.len(), width));
    }
}

/// The fields that come before the details.
fn own_fields(finding: &AnyFinding) -> [Option<Detail>; 3] {
    let time = |time: &Time| Some(Detail::Time(time.clone()));
    match finding {
        AnyFinding::Match(own) => [time(own.begin()), time(own.end()), Some(Detail::Duration(own.duration()))],
        AnyFinding::Span(own) => [time(own.begin()), time(own.end()), None],
        AnyFinding::Alert(own) => [time(own.time()), None, None],
        AnyFinding::Transition(own) => [time(own.time()), Some(Detail::Int(own.matched().into())), None],
        AnyFinding::Row(_) | AnyFinding::Summary(_) | AnyFinding::Zone(_) | AnyFinding::Verdict(_) => {
            Default::default()
        }
    }
}
