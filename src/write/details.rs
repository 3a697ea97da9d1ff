//! The fields of a finding that follow its own: named parts, measures, and the cells of a row.

use std::io::Write;

use super::digits;
use super::labels::{csv_text, json_string};
use super::style::{LineStyle, OutputFormat};
use crate::report::{Detail, Report};
use crate::text::printable;
use crate::time::Time;

/// The text that stands before each detail, for the `columns` that follow the report's own. It is `None` for a detail
/// that is left out.
pub(super) fn leads(columns: &[String], report: Report, format: OutputFormat) -> Vec<Option<String>> {
    let own = if report.is_derived() { 0 } else { report.columns().len() };
    let lead = |(index, name): (usize, &String)| match format {
        // An object cannot have one name twice, and `duration` may be asked for again.
        OutputFormat::Jsonl if columns[..own].contains(name) => None,
        OutputFormat::Jsonl => Some(format!("{}{}:", if index == 0 { "" } else { "," }, json_string(name))),
        OutputFormat::Text if index == 0 && report == Report::Summary => Some(format!("{name} ")),
        _ if index == 0 => Some(String::new()),
        OutputFormat::Csv => Some(",".into()),
        OutputFormat::Text if report == Report::Rows => Some("  ".into()),
        OutputFormat::Text => Some(format!("  {} ", printable(name))),
    };
    columns.iter().enumerate().skip(own).map(lead).collect()
}

/// Adds a point in time, or else a duration. `places` is a cache for [`digits::decimal`].
pub(super) fn time(line: &mut Vec<u8>, value: &Time, is_time: bool, style: &LineStyle, places: &mut (i128, usize)) {
    let (start, calendar) = (line.len(), is_time && !style.times.is_numeric());
    if calendar || digits::decimal(line, value, places).is_none() {
        line.extend(if calendar { style.times.show(value) } else { value.to_string() }.bytes());
    }
    if style.format == OutputFormat::Jsonl && (calendar || line[start..].contains(&b'/')) {
        line.insert(start, b'"');
        line.push(b'"');
    }
}

/// Whether a cell of a row is a number or a constant of JSON just as it stands.
fn is_json(cell: &str) -> bool {
    let is_number =
        cell.starts_with(|c: char| c == '-' || c.is_ascii_digit()) && cell.ends_with(|c: char| c.is_ascii_digit());
    matches!(cell, "null" | "true" | "false")
        || is_number && serde_json::from_str::<&serde_json::value::RawValue>(cell).is_ok()
}

/// Adds the details of one finding, and ends its line.
pub(super) fn end_line(
    line: &mut Vec<u8>,
    details: &[Detail],
    report: Report,
    style: &LineStyle,
    places: &mut (i128, usize),
) {
    let is_json_line = style.format == OutputFormat::Jsonl;
    for (lead, detail) in style.leads.iter().zip(details) {
        // An empty cell of a row is left out of JSON. When the output is read again, a missing field holds its value as
        // an empty cell does, and `null` would not.
        let Some(lead) =
            lead.as_ref().filter(|_| !(is_json_line && report == Report::Rows && *detail == Detail::Empty))
        else {
            continue;
        };
        line.extend_from_slice(lead.as_bytes());
        match (detail, style.format) {
            (Detail::Time(value), _) => time(line, value, true, style, places),
            (Detail::Duration(value), _) => time(line, value, false, style, places),
            (Detail::Int(whole), _) => line.extend_from_slice(itoa::Buffer::new().format(*whole).as_bytes()),
            (Detail::Float(float), OutputFormat::Jsonl) if float.is_infinite() => _ = write!(line, "\"{detail}\""),
            (Detail::Float(float), _) => {
                line.extend_from_slice(ryu::Buffer::new().format(*float).trim_end_matches(".0").as_bytes())
            }
            (Detail::Empty, OutputFormat::Csv) => {}
            (Detail::Empty, OutputFormat::Jsonl) => line.extend_from_slice(b"null"),
            (Detail::Empty, OutputFormat::Text) => line.push(b'-'),
            (Detail::Text(text), OutputFormat::Csv) => line.extend_from_slice(csv_text(text, style.medium).as_bytes()),
            (Detail::Text(text), OutputFormat::Jsonl) if report == Report::Rows && is_json(text) => {
                line.extend_from_slice(text.as_bytes())
            }
            (Detail::Text(text), OutputFormat::Jsonl) => line.extend_from_slice(json_string(text).as_bytes()),
            (Detail::Text(text), OutputFormat::Text) => line.extend_from_slice(printable(text).as_bytes()),
        }
    }
    line.extend_from_slice(if is_json_line { b"}\n" } else { b"\n" });
}
