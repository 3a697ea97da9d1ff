//! What pandas leaves in the metadata of a table: which columns are its index, and the length of its periods.

use arrow_schema::{Field, Schema};
use jiff::civil::Date;
use serde_json::Value as Json;

use super::declared::EXTENSION;
use crate::time::{DAY, EPOCH};

/// The length of the periods that a column counts from 1970 on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Period {
    /// A period is `length` ticks, of which `per_second` make a second. Period 0 starts `lead` ticks before 1970.
    Ticks {
        length: i64,
        per_second: i64,
        lead: i64,
    },
    Months(i64),
    /// Business days, and years that end in another month.
    Unread,
}

impl Period {
    /// The period of a field, if the field's type is a period of pandas.
    pub fn of(field: &Field) -> Option<Self> {
        field.metadata().get(EXTENSION).filter(|name| *name == "pandas.period")?;
        let details =
            field.metadata().get("ARROW:extension:metadata").and_then(|text| serde_json::from_str::<Json>(text).ok());
        let frequency = details.as_ref().and_then(|details| details["freq"].as_str()).unwrap_or_default();
        let ticks = |length, per_second| Self::Ticks { length, per_second, lead: 0 };
        // A multiple, as in `15min`, is still counted in single minutes.
        Some(match frequency.trim_start_matches(|c: char| c.is_ascii_digit()) {
            "ns" | "N" => ticks(1, 1_000_000_000),
            "us" | "U" => ticks(1, 1_000_000),
            "ms" | "L" => ticks(1, 1000),
            "s" | "S" => ticks(1, 1),
            "min" | "T" => ticks(60, 1),
            "h" | "H" => ticks(3600, 1),
            "D" => ticks(DAY, 1),
            "W" | "W-SUN" => Self::Ticks { length: 7 * DAY, per_second: 1, lead: 10 * DAY },
            "M" => Self::Months(1),
            "Q" | "Q-DEC" => Self::Months(3),
            "Y" | "Y-DEC" | "A" | "A-DEC" => Self::Months(12),
            _ => Self::Unread,
        })
    }

    pub fn ticks_per_second(self) -> i64 {
        if let Self::Ticks { per_second, .. } = self { per_second } else { 1 }
    }

    /// The ticks from 1970 to the start of the period with this `number`.
    pub fn start(self, number: i64) -> Option<i64> {
        match self {
            Self::Ticks { length, lead, .. } => number.checked_mul(length)?.checked_sub(lead),
            Self::Months(length) => {
                let months = number.checked_mul(length)?;
                let year = i16::try_from(months.div_euclid(12)).ok()?.checked_add(EPOCH.year())?;
                Some(Date::new(year, months.rem_euclid(12) as i8 + 1, 1).ok()?.duration_since(EPOCH).as_secs())
            }
            Self::Unread => None,
        }
    }
}

/// An index of evenly spaced whole numbers, which pandas stores as no column.
pub(super) struct RangeIndex {
    pub name: String,
    pub start: i64,
    pub step: i64,
    pub length: u64,
}

/// The parts of the index.
fn index(schema: &Schema) -> Vec<Json> {
    let metadata = schema.metadata().get("pandas").and_then(|text| serde_json::from_str::<Json>(text).ok());
    metadata.and_then(|metadata| metadata["index_columns"].as_array().cloned()).unwrap_or_default()
}

/// The names of the columns that are the index.
pub(super) fn index_columns(schema: &Schema) -> Vec<String> {
    index(schema).iter().filter_map(|part| part.as_str().map(String::from)).collect()
}

/// The index, if it is a range with a name that no column has. A range with no name only numbers the rows.
pub(super) fn range_index(schema: &Schema) -> Option<RangeIndex> {
    let [range] = &index(schema)[..] else { return None };
    let name = range["name"].as_str().filter(|name| schema.column_with_name(name).is_none())?.to_owned();
    let [start, stop, step] = ["start", "stop", "step"].map(|key| range[key].as_i64());
    let (start, step) = (start?, step?);
    let length = (i128::from(stop?) - i128::from(start) + i128::from(step - step.signum())).checked_div(step.into())?;
    Some(RangeIndex { name, start, step, length: length.try_into().ok()? })
}
