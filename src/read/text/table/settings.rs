//! Instruments that write no times, and give the time between samples among their settings.

use super::comments::{comment_mark, is_value};
use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Record;
use crate::read::layout::split_unit;
use crate::read::options::ReadOptions;
use crate::read::source::{Source, decode, whole_lines};
use crate::time::Time;

/// The rate in a comment such as sigrok's `; Samplerate: 1 MHz`, unless the header under it names a time.
pub(in crate::read::text) fn stated_rate(source: &mut Source<'_>) -> Result<Option<String>, Diagnostic> {
    loop {
        let mut rate = None;
        for line in whole_lines(source.rest(), source.at_end).filter(|line| !line.trim_ascii().is_empty()) {
            let Some(mark) = comment_mark(line, b',') else {
                let names = decode(line);
                let is_time = |(stem, unit): (String, Option<_>)| {
                    unit.is_some()
                        || stem.contains("time")
                        || stem.contains("date")
                        || ["t", "ts", "epoch"].contains(&stem.as_str())
                };
                let has_time = || names.split([',', ';', '\t', ' ']).map(|name| split_unit(name.trim())).any(is_time);
                // With no header, a first column that counts could be the time.
                let is_level = |cell: &str| !is_value(cell.trim()) || ["0", "1"].contains(&cell.trim());
                return Ok(rate.filter(|_| !has_time() && names.split(',').all(is_level)));
            };
            if let Some(("Samplerate", value)) = decode(&line[mark..]).trim().split_once(':') {
                let options = ReadOptions { rate: Some(value.trim().into()), ..ReadOptions::default() };
                rate = options.rate.clone().filter(|rate| rate.ends_with("Hz") && options.period().is_ok());
            }
        }
        if source.rest().len() > 1 << 16 || !source.fill()? {
            return Ok(None);
        }
    }
}

/// Reads the `row` under a header that ends with `Start` and `Increment`. Returns the column of `Start` and the two
/// values. The first column of such a table only counts the samples.
pub(super) fn start_and_step(names: &[String], row: &Record) -> Option<(usize, Time, Time)> {
    let column = names
        .windows(2)
        .position(|pair| pair[0].eq_ignore_ascii_case("start") && pair[1].eq_ignore_ascii_case("increment"))?;
    let (start, step) = (row.text(column).parse().ok()?, row.text(column + 1).parse().ok()?);
    (column > 1 && step > Time::ZERO && !is_value(row.text(0))).then_some((column, start, step))
}
