//! What the user can say about the input. The comments on the fields are the command's help.

use super::Decimal;
use crate::time::{Length, Time, Unit};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Format {
    /// A table with any usual separator
    Csv,
    /// One JSON object on each line
    Jsonl,
    /// A value change dump
    Vcd,
    /// Lines of `DURATION LETTERS`
    Montre,
}

/// What to do with a row whose time goes back.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Late {
    /// Stop, naming the line
    #[default]
    Error,
    /// Drop the row, and count it
    Skip,
}

/// How to read a signal.
#[derive(Clone, Debug, Default)]
#[cfg_attr(feature = "cli", derive(clap::Args), command(next_help_heading = "Input", about = None, long_about = None))]
pub struct Options {
    /// The format [default: told from the content]
    #[cfg_attr(feature = "cli", arg(long, value_name = "FORMAT", hide_possible_values = false))]
    pub input_format: Option<Format>,
    /// The time column, or a date and a time column [default: found by name or content]
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL[,COL]", conflicts_with_all = ["duration", "rate"]))]
    pub time: Option<String>,
    /// The unit of numeric times: fs ps ns us ms s min h d [default: as the header says, or s]
    #[cfg_attr(feature = "cli", arg(long, value_name = "UNIT"))]
    pub time_unit: Option<Unit>,
    /// A strftime format for the times, such as '%d/%m/%Y %H:%M'
    #[cfg_attr(feature = "cli", arg(long, value_name = "FORMAT", conflicts_with_all = ["duration", "rate"]))]
    pub time_format: Option<String>,
    /// No time column: this column has the length of each row, and time starts at 0
    #[cfg_attr(feature = "cli", arg(long, value_name = "COL", conflicts_with = "rate"))]
    pub duration: Option<String>,
    /// No time column: rows come at this rate, such as 1MHz, and time starts at 0
    #[cfg_attr(feature = "cli", arg(long, value_name = "RATE", value_parser = period))]
    pub rate: Option<Time>,
    /// One variable per row: its name is in the first column given, and its value in the second
    #[cfg_attr(feature = "cli", arg(long, value_name = "NAME_COL,VALUE_COL"))]
    pub pivot: Option<String>,
    /// The decimal mark, where a number such as 1,234 leaves it open
    #[cfg_attr(feature = "cli", arg(long, value_name = "MARK"))]
    pub decimal: Option<Decimal>,
    /// Hold the last row's values until this time
    #[cfg_attr(feature = "cli", arg(long, value_name = "TIME", allow_hyphen_values = true))]
    pub until: Option<String>,
    /// Promise that no two rows have one time, so that a falling edge is reported at once
    #[cfg_attr(feature = "cli", arg(long, conflicts_with_all = ["duration", "rate"]))]
    pub unique_times: bool,
    /// What to do with a row whose time goes back
    #[cfg_attr(feature = "cli", arg(long, value_name = "ACTION", value_enum, default_value_t))]
    pub late: Late,
    /// Values are unknown from this long after a row until the next
    #[cfg_attr(feature = "cli", arg(long, value_name = "DURATION", value_parser = positive))]
    pub(crate) max_gap: Option<Length>,
    /// One independent signal for each value of this column
    #[cfg_attr(feature = "cli", arg(skip))]
    pub by: Option<String>,
    #[cfg_attr(feature = "cli", arg(skip))]
    pub(crate) forget_after: Option<Length>,
    /// The limit on keys, if not the default.
    #[cfg_attr(feature = "cli", arg(skip))]
    pub max_keys: Option<usize>,
}

pub(crate) fn positive(text: &str) -> Result<Length, String> {
    let length: Length = text.parse().map_err(|cause| format!("it is {cause}"))?;
    if length.amount > Time::ZERO { Ok(length) } else { Err("it must be more than zero".into()) }
}

/// The seconds from one row to the next, at a rate such as `44.1kHz`.
fn period(text: &str) -> Result<Time, String> {
    let text = text.trim();
    let number = ["Hz", "hz", "HZ"].iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text);
    let prefixes = [('k', "1e3"), ('K', "1e3"), ('M', "1e6"), ('G', "1e9"), ('m', "1e-3")];
    let scaled = prefixes.iter().find_map(|(prefix, factor)| Some((number.strip_suffix(*prefix)?, *factor)));
    let (number, factor) = scaled.unwrap_or((number, "1"));
    let rate = number.trim().parse::<Time>().and_then(|number| Ok(number * factor.parse()?));
    let period = rate.ok().filter(|rate| *rate > Time::ZERO).and_then(|rate| Time::from(1).checked_div(&rate));
    period.ok_or_else(|| "a rate looks like 250, 250Hz, 44.1kHz or 1MHz".into())
}
