//! Telling the format from the first line.

use super::InputFormat;
use super::layout::Wanted;
use super::montre::{self, MontreParser};
use super::source::{Source, decode, first_line};
use crate::diagnostic::Diagnostic;

/// Waits for the first line that is not blank, unless the format is given.
pub(super) fn format(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<InputFormat, Diagnostic> {
    if let Some(format) = wanted.options.format {
        return Ok(format);
    }
    source.skip_blank_lines();
    // A dump may be one long line.
    while first_line(source.rest(), source.at_end).is_none() && source.rest().len() < 4096 && source.fill()? {
        source.skip_blank_lines();
    }
    let start = source.rest().trim_ascii_start();
    let first = &start[..first_line(start, true).map_or(0, |(length, _)| length)];
    if first.contains(&0) || ["PK\x03\x04", "PAR1", "%PDF"].iter().any(|magic| first.starts_with(magic.as_bytes())) {
        return Err(Diagnostic::new("this is not a text file")
            .help("export it as CSV; gzip is the one compression that is read"));
    }
    if matches!(first.trim_ascii(), b"[" | [b'[', b'{', ..] | [b'[', b' ', b'{', ..]) {
        return Err(Diagnostic::new("this is a JSON array, not JSON Lines")
            .help("put one object on each line, as jq -c '.[]' does"));
    }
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
    Ok(match first {
        [b'{' | 0x1e, ..] => InputFormat::Jsonl,
        // sigrok writes a line of its own above the header.
        _ if lines().take(3).any(|line| opens_dump(&line)) => InputFormat::Vcd,
        _ if !has_columns
            && wanted.needs_time()
            && segments.take(3).min() == Some(true)
            && MontreParser::new(wanted.variables).is_ok() =>
        {
            InputFormat::Montre
        }
        _ => InputFormat::Csv,
    })
}
