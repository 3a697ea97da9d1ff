//! The lines at the head of a table: its names, and the units or settings under them.

use super::sample::{Cells, Columns, Line};
use crate::read::cell::units;
use crate::read::layout::record::Record;
use crate::read::layout::{Looks, looks, split_unit};
use crate::read::text::table::comments::is_value;
use crate::read::text::table::split::split;
use crate::time::Unit;

/// The names on a line, if it has any. In a comment they may follow a label, as in `#Fields: date time`.
pub(super) fn names(line: &Line<'_>, cells: &Cells, separator: u8) -> Option<Vec<String>> {
    let mut uncommented = Record::default();
    let record = match cells.mark {
        None => cells.is_whole.then_some(&cells.record)?,
        Some(mark) => {
            let text = line.text[mark..].trim_ascii_start();
            let first = text.iter().position(|byte| *byte == separator).map_or(text, |end| &text[..=end]);
            let label = first.windows(2).rposition(|pair| pair[0] == b':' && pair[1].is_ascii_whitespace());
            let text = label.map_or(&line.text[mark..], |colon| &text[colon + 2..]);
            split(text, true, separator, &mut uncommented).ok()??;
            &uncommented
        }
    };
    (record.filled() > 0).then(|| record.texts().map(str::to_owned).collect())
}

/// Lines the `names` up with the `first` row, if the row has one cell more or less for a known reason. Returns whether
/// the names have changed.
pub(super) fn align(names: &mut Vec<String>, first: &Record, line: &[u8], separator: u8) -> bool {
    let is = |column: usize, kind| looks(first.text(column), None) == Some(kind);
    if first.len() + 1 == names.len() && names[0] == "fields" {
        // Zeek's header starts with this word.
        names.remove(0);
    } else if first.filled() != names.len() + 1 {
        return false;
    } else if let Some(date) = (0..names.len().min(8)).find(|date| is(*date, Looks::Date) && is(date + 1, Looks::Clock))
    {
        names.insert(date + 1, String::new());
    } else if (line.starts_with(b"\"") || separator == b'\t' || separator == b' ' && !line.contains(&b'\t'))
        && looks(first.text(0), None).is_none_or(|kind| kind == Looks::Number)
    {
        // R leaves the column of row names out of the header. It uses one separator throughout, so words between spaces
        // above rows with tabs are a title instead.
        names.insert(0, String::new());
    } else {
        return false;
    }
    true
}

/// Whether the cell under a column's name says what unit or kind of time the column has.
fn is_time_unit(text: &str) -> bool {
    let bare = text.trim_matches(['[', ']', '(', ')']).to_lowercase();
    let words = ["utc", "ts", "-", "time", "date", "datetime", "timestamp", "unit", "units", "iso8601", "unix"];
    bare.len() < text.len() && !is_value(&bare)
        || bare.parse::<Unit>().is_ok() && looks(&bare, None).is_none()
        || words.contains(&bare.as_str())
        || ["yyyy", "hh:mm"].iter().any(|part| bare.contains(part))
}

pub(super) fn is_any_unit(text: &str) -> bool {
    let spelled_out = ["volt", "ampere", "amp", "watt", "degc", "celsius"];
    let lower = text.to_lowercase();
    is_time_unit(text) || text.split('/').all(units::is_unit) || spelled_out.contains(&lower.trim_end_matches('s'))
}

/// The unit of time in a cell of a row of units.
pub(super) fn time_unit(text: &str) -> Option<Unit> {
    split_unit(&format!("[{}", text.trim_start_matches(['[', '(']))).1
}

/// Whether a line under the header describes the columns, as opposed to being a bad first row. `data` is the columns in
/// which the rows have values, and `time` is their time column if they need one.
pub(super) fn is_description(cells: &Cells, data: Columns, time: Option<usize>) -> bool {
    let Cells { record, values, words, .. } = cells;
    let has_unit_over_data =
        (0..record.len().min(64)).any(|own| data >> own & words >> own & 1 == 1 && is_any_unit(record.text(own)));
    let has_words_over_data = cells.data() & data == 0 && ((words & data).count_ones() > 1 || has_unit_over_data);
    let Some(time) = time.map(|column| record.text(column)) else { return *values == 0 && has_words_over_data };
    // A quantity with no unit may have `1` for one.
    let has_few_values =
        values.count_ones() < words.count_ones() || record.texts().all(|text| text == "1" || !is_value(text));
    match values {
        0 => has_words_over_data || time.is_empty() || is_time_unit(time),
        _ => is_time_unit(time) && time.len() > 1 && has_few_values,
    }
}
