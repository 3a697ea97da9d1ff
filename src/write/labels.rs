//! The labels that start a line: files, names of patterns and keys. They are escaped, so that no terminal or
//! spreadsheet acts on them.

use std::fmt::Write;

use super::style::{Medium, OutputFormat};
use crate::text::{printable, safe_json};

/// The start of a line: each label, given with its column's name, and what must follow it.
pub(super) fn prefix<'a>(
    format: OutputFormat,
    medium: Medium,
    labels: impl IntoIterator<Item = (&'a str, &'a str)>,
) -> String {
    let mut line = String::from(if format == OutputFormat::Jsonl { "{" } else { "" });
    for (column, label) in labels {
        _ = match format {
            OutputFormat::Text if medium.colour => write!(line, "\x1b[35m{}\x1b[0m  ", printable(label)),
            OutputFormat::Text => write!(line, "{}  ", printable(label)),
            OutputFormat::Csv => write!(line, "{},", csv_text(label, medium)),
            OutputFormat::Jsonl => write!(line, "{}:{},", json_string(column), json_string(label)),
        };
    }
    line
}

pub(crate) fn csv_text(text: &str, medium: Medium) -> String {
    if medium.terminal { csv_cell(&printable(text)) } else { csv_cell(text) }
}

pub(crate) fn json_string(text: &str) -> String {
    safe_json(&serde_json::Value::from(text).to_string())
}

/// A cell that a spreadsheet would run as a formula gets an apostrophe first.
fn csv_cell(text: &str) -> String {
    // A number may have a decimal comma, and dashes stand for an unknown one. None of that can call a function.
    let is_number = text.strip_prefix(['-', '+']).is_some_and(|rest| {
        rest.bytes().all(|byte| byte.is_ascii_digit() || b".,".contains(&byte))
            || rest.bytes().all(|byte| byte == b'-')
            || text.parse::<f64>().is_ok()
    });
    let is_formula =
        text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number || text.starts_with(['\t', '\r', '\n']);
    let text = if is_formula { format!("'{text}") } else { text.into() };
    if !text.contains([',', ';', '"', '\t', '\r', '\n']) {
        return text;
    }
    // A spreadsheet may also split at a semicolon or a tab, so those are quoted too.
    let mut writer =
        csv::WriterBuilder::new().quote_style(csv::QuoteStyle::Always).buffer_capacity(64).from_writer(Vec::new());
    let written = writer.write_record([&text]).ok().and_then(|()| writer.into_inner().ok()).unwrap_or_default();
    String::from_utf8_lossy(written.trim_ascii_end()).into_owned()
}
