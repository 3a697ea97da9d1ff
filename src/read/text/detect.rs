//! Telling the format from the first lines.

use super::json::{is_remark, logfmt};
use super::montre::{self, MontreParser};
use crate::diagnostic::Diagnostic;
use crate::read::layout::{Layout, Wanted};
use crate::read::options::InputFormat;
use crate::read::source::{Source, decode, first_line, whole_lines};

/// The whole lines that are not blank, a comment or a fence.
fn with_content(bytes: &[u8], at_end: bool) -> impl Iterator<Item = &[u8]> {
    whole_lines(bytes, at_end).map(<[u8]>::trim_ascii).filter(|line| !line.is_empty() && !is_remark(line))
}

fn first_with_content(bytes: &[u8], at_end: bool) -> Option<&[u8]> {
    with_content(bytes, at_end).next()
}

/// The names on the first line, if it is one of logfmt, and whether they are those that are asked for.
fn first_pairs(bytes: &[u8], at_end: bool, wanted: &Wanted<'_>) -> Option<(Vec<String>, bool)> {
    let names = logfmt::names(&decode(first_with_content(bytes, at_end)?))?;
    Some((names.clone(), wanted.has_names() && wanted.layout(names).is_ok()))
}

/// Whether the first line at hand and most others are logfmt. Such lines may also be the settings above a table. So a
/// single line must have a time or the names that are asked for, and if the first line lacks those names, no other line
/// may be a header that has them.
fn is_logfmt(bytes: &[u8], at_end: bool, wanted: &Wanted<'_>) -> bool {
    let Some((names, has_names)) = first_pairs(bytes, at_end, wanted) else { return false };
    let lines = with_content(bytes, at_end).take(200).map(decode);
    let (paired, others): (Vec<_>, Vec<_>) = lines.partition(|line| logfmt::names(line).is_some());
    let is_header = |line: &str| {
        let cells: Vec<_> = line.split([',', ';', '\t']).map(|cell| cell.trim().to_owned()).collect();
        cells.len() > 1 && wanted.has_names() && wanted.layout(cells).is_ok()
    };
    let is_evident =
        paired.len() > 1 || at_end || has_names || Layout { names, ..Layout::default() }.time_by_name().is_some();
    paired.len() > others.len()
        && is_evident
        && !wanted.has_positions()
        && (has_names || !others.iter().any(|line| is_header(line)))
}

/// Whether the input is read as a CAN log. With no database, a log is read as a table if the options treat it as one. A
/// database makes any input a log, except that one of several inputs must also look like a log.
#[cfg(feature = "can")]
fn is_can(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<bool, Diagnostic> {
    let (options, has_database) = (wanted.options, !wanted.options.databases.is_empty());
    let is_table = wanted.has_positions() || wanted.is_trace() || options.time.is_some() || options.time_unit.is_some();
    let is_one_of_several = options.is_combined && !wanted.reads_all;
    Ok((has_database || !is_table) && super::can::is_log(source)? || has_database && !is_one_of_several)
}

#[cfg(not(feature = "can"))]
fn is_can(_: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<bool, Diagnostic> {
    Ok(!wanted.options.databases.is_empty())
}

/// Waits for the first line that is not blank, unless the format is given.
pub(super) fn format(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<InputFormat, Diagnostic> {
    if let Some(format) = wanted.options.format {
        return Ok(format);
    }
    source.skip_blank_lines();
    if wanted.options.describes_table() || wanted.options.line_regex.is_some() {
        return Ok(InputFormat::Csv);
    }
    // A dump may be one long line.
    while first_line(source.rest(), source.at_end).is_none() && source.rest().len() < 4096 && source.fill()? {
        source.skip_blank_lines();
    }
    // A comment or a fence may stand above JSON.
    while first_with_content(source.rest(), source.at_end).is_none() && source.rest().len() < 4096 && source.fill()? {}
    // Pairs that lack the names may be the settings above a table, which the next line shows.
    let may_be_settings = |source: &Source<'_>| {
        wanted.has_names()
            && with_content(source.rest(), source.at_end).nth(1).is_none()
            && first_pairs(source.rest(), source.at_end, wanted).is_some_and(|(_, has_names)| !has_names)
    };
    while source.rest().len() < 4096 && may_be_settings(source) && source.fill()? {}
    if is_can(source, wanted)? {
        return Ok(InputFormat::Can);
    }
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
    } else if is_logfmt(start, source.at_end, wanted) {
        InputFormat::Logfmt
    } else if is_montre() {
        InputFormat::Montre
    } else {
        InputFormat::Csv
    })
}
