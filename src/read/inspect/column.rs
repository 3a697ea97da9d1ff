//! The kind and the range of the values in one column.

use std::collections::BTreeSet;

use crate::pattern::{Number, Pattern, Value, Variable, variables};
use crate::text::{is_unprintable, listed};

/// How many of a column's texts are shown.
const MAX_TEXTS: usize = 5;

#[derive(Clone, Debug, Default)]
pub(super) struct ColumnSummary {
    pub name: String,
    /// How a pattern names the column.
    in_pattern: String,
    range: Option<(Number, Number)>,
    has_fractions: bool,
    /// The first text in the column, and a few of its distinct texts.
    first_text: Option<String>,
    texts: BTreeSet<String>,
    unknowns: u64,
}

impl ColumnSummary {
    pub fn new(name: &str, position: Option<usize>) -> Self {
        let is_plain =
            name.parse::<Pattern>().is_ok_and(|pattern| variables(&[pattern]).iter().map(Variable::name).eq([name]))
                && !name.starts_with('$');
        let in_pattern = match position {
            Some(position) => format!("${}", position + 1),
            None if is_plain => name.into(),
            None => format!("`{name}`"),
        };
        Self { name: if name.is_empty() { in_pattern.clone() } else { name.into() }, in_pattern, ..Self::default() }
    }

    pub fn add(&mut self, value: &Value<'_>) {
        match (value.number(), value) {
            (Ok(None), _) => self.unknowns += 1,
            (Ok(Some(number)), _) => {
                self.has_fractions |= number.to_f64().fract() != 0.0;
                let (low, high) = self.range.get_or_insert_with(|| (number.clone(), number.clone()));
                if number.compare(low).is_lt() {
                    *low = number;
                } else if number.compare(high).is_gt() {
                    *high = number;
                }
            }
            (Err(_), Value::Text(text)) if self.texts.len() <= MAX_TEXTS => {
                self.first_text.get_or_insert_with(|| text.to_string());
                self.texts.insert(text.to_string());
            }
            (Err(_), _) => {}
        }
    }

    /// The kind and the range of the values, in words.
    pub fn describe(&self) -> (&'static str, String) {
        let texts = listed(self.texts.iter().take(MAX_TEXTS)) + if self.texts.len() > MAX_TEXTS { ", …" } else { "" };
        let bounds = |(low, high): &(Number, Number)| format!("{} to {}", spell(low), spell(high));
        let (kind, range) = match &self.range {
            None if self.texts.is_empty() => ("empty", String::new()),
            None => ("text", texts),
            Some(range) if !self.texts.is_empty() => ("mixed", format!("{}, and {texts}", bounds(range))),
            Some(range @ (low, high)) => {
                let is_boolean = !self.has_fractions && low.to_f64() >= 0.0 && high.to_f64() <= 1.0;
                (if is_boolean { "boolean" } else { "number" }, bounds(range))
            }
        };
        match self.unknowns {
            0 => (kind, range),
            unknowns => (kind, format!("{range} ({unknowns} unknown)").trim_start().into()),
        }
    }

    /// A condition that some of its values meet, with how well it would serve as an example. Lower is better.
    pub fn condition(&self) -> Option<(u8, String)> {
        let condition = match (&self.range, &self.first_text) {
            (Some((low, high)), None) => {
                (u8::from(low.compare(high).is_eq()), format!("{} >= {}", self.in_pattern, spell(low)))
            }
            (_, Some(text)) if !text.contains(['"', '\\']) => (2, format!("{} == \"{text}\"", self.in_pattern)),
            _ => return None,
        };
        Some(condition).filter(|(_, text)| !text.contains(is_unprintable) && text.parse::<Pattern>().is_ok())
    }
}

fn spell(number: &Number) -> String {
    number.to_string().trim_end_matches(".0").into()
}
