//! Telling the format from the first line.

use super::layout::Wanted;
use super::montre::{self, Letters};
use super::source::{Source, decode, first_line};
use super::{Fault, Format};

/// Waits for the first line that is not blank, unless the format is given.
pub(super) fn format(source: &mut Source, wanted: &Wanted<'_>) -> Result<Format, Fault> {
    if let Some(format) = wanted.options.input_format {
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
        return Err(
            Fault::new("this is not a text file").help("export it as CSV; gzip is the one compression that is read")
        );
    }
    if matches!(first.trim_ascii(), b"[" | [b'[', b'{', ..] | [b'[', b' ', b'{', ..]) {
        return Err(
            Fault::new("this is a JSON array, not JSON Lines").help("put one object on each line, as jq -c '.[]' does")
        );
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
        [b'{' | 0x1e, ..] => Format::Jsonl,
        // sigrok writes a line of its own above the header.
        _ if lines().take(3).any(|line| opens_dump(&line)) => Format::Vcd,
        _ if !has_columns
            && wanted.needs_time()
            && segments.take(3).min() == Some(true)
            && Letters::new(wanted.conditions).is_ok() =>
        {
            Format::Montre
        }
        _ => Format::Csv,
    })
}
