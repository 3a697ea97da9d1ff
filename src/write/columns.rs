//! Findings as columns for people, under a header, with durations that have units.
//!
//! A line is written as soon as it is decided. So a column starts wide enough for most cells, and grows for a wider one.

use super::style::LineStyle;
use crate::report::{AnyFinding, Detail, Findings};
use crate::text::printable;
use crate::time::Time;

/// A column of cells whose widths vary starts with this one.
const LEAST_WIDTH: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Columns {
    /// There are none before the header.
    widths: Vec<usize>,
    /// Whether times only count rows or events, so that a duration has no unit.
    pub are_counts: bool,
}

impl Columns {
    /// The lines for `findings`, whose fields have these `names`. The first comes with the header.
    pub fn lines(&mut self, findings: &Findings, names: &[String], style: &LineStyle) -> String {
        let mut text = String::new();
        for (index, found) in findings.iter().enumerate() {
            let keys = if style.key_names.len() > 1 {
                found.key_parts()
            } else {
                found.key.iter().map(|key| key.to_string()).collect()
            };
            let labels = style.file.iter().cloned().chain(style.named.then(|| found.name.to_string())).chain(keys);
            let fields = own_fields(&found.finding).into_iter().chain(findings.details(index).iter().cloned());
            let cells: Vec<_> = labels.chain(fields.map(|field| self.cell(field, style))).collect();
            if self.widths.is_empty() {
                let labels =
                    [style.file.as_ref().map(|_| "file"), style.named.then_some("pattern")].into_iter().flatten();
                let header: Vec<_> =
                    labels.map(String::from).chain(style.key_names.iter().chain(names).cloned()).collect();
                self.widths = cells.iter().map(|cell| width(cell).max(LEAST_WIDTH)).collect();
                if style.named {
                    self.widths[usize::from(style.file.is_some())] =
                        findings.names.iter().map(|name| width(name)).max().unwrap_or(0);
                }
                let (bold, plain) = if style.medium.colour { ("\x1b[1m", "\x1b[0m") } else { ("", "") };
                text += &format!("{bold}{}{plain}\n", self.line(&header));
            }
            text += &self.line(&cells);
            text.push('\n');
        }
        text
    }

    fn cell(&self, field: Detail, style: &LineStyle) -> String {
        match field {
            Detail::Time(time) => style.times.show(&time),
            Detail::Duration(length) if !self.are_counts => style.times.unit.spell(&length),
            other => other.to_string(),
        }
    }

    fn line(&mut self, cells: &[String]) -> String {
        self.widths.resize(self.widths.len().max(cells.len()), LEAST_WIDTH);
        let mut line = String::new();
        for (cell, most) in cells.iter().zip(&mut self.widths) {
            *most = width(cell).max(*most);
            line += &format!("{:most$}  ", printable(cell), most = *most);
        }
        line.truncate(line.trim_end_matches(' ').len());
        line
    }
}

/// A very long cell pushes the rest of its own line aside, and no other.
fn width(cell: &str) -> usize {
    printable(cell).chars().count().min(60)
}

/// The fields that come before the details.
fn own_fields(finding: &AnyFinding) -> Vec<Detail> {
    let time = |time: &Time| Detail::Time(time.clone());
    match finding {
        AnyFinding::Match(own) => vec![time(own.begin()), time(own.end()), Detail::Duration(own.duration())],
        AnyFinding::Span(own) => vec![time(own.begin()), time(own.end())],
        AnyFinding::Alert(own) => vec![time(own.time())],
        AnyFinding::Transition(own) => vec![time(own.time()), Detail::Int(own.matched().into())],
        AnyFinding::Row(_) | AnyFinding::Summary(_) | AnyFinding::Zone(_) | AnyFinding::Verdict(_) => Vec::new(),
    }
}
