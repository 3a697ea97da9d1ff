//! The command with which an inspection ends, for the user to paste and then change.

use super::column::ColumnSummary;
use crate::batch::{Bad, Late, Projection};
use crate::message::Setting;
use crate::read::cell::marks::DecimalMark;
use crate::read::options::{Empty, ReadOptions, separator_name};
use crate::text::shell_word;

/// A command that reads the input as the inspection did, and searches it for a condition on one of its `columns`. If the
/// time `goes_back`, the command sorts the rows.
pub(super) fn example(
    columns: &[ColumnSummary],
    options: &ReadOptions,
    projection: &Projection,
    goes_back: bool,
    path: Option<String>,
) -> String {
    let mut words = vec!["sigrep match --report spans".to_owned()];
    words.extend(as_typed(options));
    if projection.late == Late::Skip {
        words.push("--late skip".into());
    } else if projection.late == Late::Sort || goes_back && projection.lateness.is_none() {
        words.push("--late sort".into());
    }
    let Projection { lateness, max_gap, max_ahead, .. } = projection;
    for (option, length) in [("lateness", lateness), ("max-gap", max_gap), ("max-ahead", max_ahead)] {
        words.extend(length.as_ref().map(|length| Setting::new(option, length.to_string()).to_string()));
    }
    words.extend(projection.unique_times.then(|| "--unique-times".into()));
    match projection.bad {
        Bad::Error => {}
        Bad::Skip => words.push("--bad skip".into()),
        Bad::Unknown => words.push("--bad unknown".into()),
    }
    let condition = columns.iter().filter_map(ColumnSummary::condition).min_by_key(|(rank, _)| *rank);
    words.push(shell_word(condition.as_ref().map_or("true", |(_, pattern)| pattern)));
    words.extend(path.map(|path| shell_word(&if path.starts_with('-') { format!("./{path}") } else { path })));
    words.join(" ")
}

/// The `options` as they are typed on the command line.
fn as_typed(options: &ReadOptions) -> impl Iterator<Item = String> {
    let decimal = options.decimal.map(|mark| if mark == DecimalMark::Point { "point" } else { "comma" }.to_owned());
    let settings = [
        ("input-format", options.format.map(|format| format!("{format:?}").to_lowercase())),
        ("skip", (options.skip > 0).then(|| options.skip.to_string())),
        ("separator", options.separator.map(separator_name)),
        ("header", options.header.map(|has_header| if has_header { "yes" } else { "no" }.into())),
        ("line-regex", options.line_regex.clone()),
        ("empty", options.empty.map(|empty| if empty == Empty::Hold { "hold" } else { "unknown" }.into())),
        ("round-time", options.round_time.as_ref().map(ToString::to_string)),
        ("time", options.time.clone()),
        ("time-unit", options.time_unit.as_ref().map(ToString::to_string)),
        ("time-format", options.time_format.clone()),
        ("zone", options.zone.clone()),
        ("year", options.year.map(|year| year.to_string())),
        ("duration", options.duration.clone()),
        ("rate", options.rate.clone()),
        ("pivot", options.pivot.clone()),
        ("decimal", decimal),
        ("missing", (!options.missing.is_empty()).then(|| options.missing.join(","))),
        ("until", options.until.clone()),
        ("by", options.by.clone()),
    ];
    let databases = options.databases.iter().map(|path| ("dbc", Some(path.to_string_lossy().into_owned())));
    databases.chain(settings).filter_map(|(option, value)| Some(Setting::new(option, value?).to_string()))
}
