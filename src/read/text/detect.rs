//! Telling the format from the first line.

use super::json::is_remark;
use super::montre::{self, MontreParser};
use crate::diagnostic::Diagnostic;
use crate::read::layout::Wanted;
use crate::read::options::InputFormat;
use crate::read::source::{Source, decode, first_line};

/// The first whole line that is not blank, a comment or a fence.
fn first_with_content(bytes: &[u8], at_end: bool) -> Option<&[u8]> {
    let lines = bytes.split_inclusive(|byte| matches!(byte, b'\n' | b'\r'));
    lines
        .filter(|line| at_end || matches!(line.last(), Some(b'\n' | b'\r')))
        .map(<[u8]>::trim_ascii)
        .find(|line| !line.is_empty() && !is_remark(line))
}

/// Waits for the first line that is not blank, unless the format is given.
pub(in crate::read) fn format(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<InputFormat, Diagnostic> {
    if let Some(format) = wanted.options.format {
        return Ok(format);
    }
    source.skip_blank_lines();
    if wanted.options.describes_table() {
        return Ok(InputFormat::Csv);
    }
    // A dump may be one long line.
    while first_line(source.rest(), source.at_end).is_none() && source.rest().len() < 4096 && source.fill()? {
        source.skip_blank_lines();
    }
    // A comment or a fence may stand above JSON.
    while first_with_content(source.rest(), source.at_end).is_none() && source.rest().len() < 4096 && source.fill()? {}
    let start = source.rest().trim_ascii_start();
    let first = &start[..first_line(start, true).map_or(0, |(length, _)| length)];
    if first.contains(&0) || first.starts_with(b"%PDF") {
        return Err(Diagnostic::input("this is not a text file").advise("export it as CSV or Parquet"));
    }
    let is_json = match first_with_content(start, true).unwrap_or_default() {
        [b'[', rest @ ..] => matches!(rest.trim_ascii(), [] | b"]" | [b'{', ..]),
        line => matches!(line, [b'{' | 0x1e, ..]),
    };
    let lines = || start.split_inclusive(|byte| matches!(byte, b'\n' | b'\r')).take(20).map(decode);
    let whole = |line: &str| source.at_end || line.ends_with(['\n', '\r']);
    let segments = lines()
        .filter(|line| whole(line) && !line.trim().is_empty() && !line.starts_with('#'))
        .map(|line| montre::segment(&line).is_some());
    let options = wanted.options;
    let has_columns =
        [&options.time, &options.duration, &options.pivot, &options.by].iter().any(|option| option.is_some());
    let opens_dump = |line: &str| {
        ["$date", "$version", "$timescale", "$comment", "$scope", "$var"]
            .iter()
            .any(|word| line.trim_start().starts_with(word))
    };
    let is_montre = || {
        !has_columns
            && wanted.needs_time()
            && segments.take(3).min() == Some(true)
            && MontreParser::new(wanted.variables).is_ok()
    };
    Ok(if is_json {
        InputFormat::Jsonl
    } else if lines().take(3).any(|line| opens_dump(&line)) {
        // sigrok writes a line of its own above the header.
        InputFormat::Vcd
    } else if is_montre() {
        InputFormat::Montre
    } else {
        InputFormat::Csv
    })
}
