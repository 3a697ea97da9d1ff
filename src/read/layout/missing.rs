//! The user's own words and numbers for an unknown value.

use crate::batch::{Cell, Column};
use crate::pattern::{Number, Value};

/// Each word in lower case, with its number if it is one, so that `-999` also stands for `-999.0`.
pub(in crate::read) struct MissingWords(Vec<(String, Option<Number>)>);

impl MissingWords {
    pub fn new(words: &[String]) -> Self {
        Self(words.iter().map(|word| (word.trim().to_lowercase(), Number::parse(word.trim()).ok())).collect())
    }

    pub fn has_numbers(&self) -> bool {
        self.0.iter().any(|(_, number)| number.is_some())
    }

    fn has_number(&self, number: &Number) -> bool {
        self.0.iter().any(|(_, own)| own.as_ref().is_some_and(|own| own.compare(number).is_eq()))
    }

    fn has_numeric_value(&self, value: &Value<'_>) -> bool {
        matches!(value, Value::Int(_) | Value::Float(_))
            && matches!(value.number(), Ok(Some(number)) if self.has_number(&number))
    }

    pub fn has(&self, text: &str) -> bool {
        !self.0.is_empty() && {
            let lower = text.to_lowercase();
            self.0.iter().any(|(word, _)| *word == lower)
                || Number::parse(text).is_ok_and(|number| self.has_number(&number))
        }
    }

    /// Makes the cells that are one of the words unknown.
    pub fn apply(&self, columns: &mut [Column]) {
        for column in columns.iter_mut().filter(|_| !self.0.is_empty()) {
            let by_code: Vec<bool> = column.texts.texts().map(|text| self.has(text)).collect();
            let has_numbers = self.has_numbers();
            if !has_numbers && !by_code.contains(&true) {
                continue;
            }
            for row in 0..column.len() {
                let is_missing = match column.cells[row].code() {
                    Some(code) => by_code[code],
                    None => has_numbers && self.has_numeric_value(&column.value(row)),
                };
                if is_missing {
                    column.cells[row] = Cell::UNKNOWN;
                }
            }
        }
    }
}
