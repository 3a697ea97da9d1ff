//! What is done with a batch before any rule of order sees it, and the counts of what has been left out.

use std::time::SystemTime;

use super::Timeline;
use super::replay::fingerprint;
use crate::batch::{Bad, Batch, Cell, Dropped};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::eval::Conditions;
use crate::message::{Message, Setting, message};
use crate::pattern::{Operand, PatternError, PatternErrorKind, Value, Variable};
use crate::text::counted;
use crate::time::{Time, TimeError, TimeStyle};

/// The most rows from the future that are remembered.
const MAX_REFUSED: usize = 1 << 14;

/// What has not taken effect as it was written, by reason.
#[derive(Debug, Default)]
pub(crate) struct Skipped {
    pub late: u64,
    pub keyless: u64,
    pub unreadable: Dropped,
    pub ahead: Dropped,
    pub cells: Dropped,
}

impl Skipped {
    /// For each reason, the count and a function that makes its note. The argument is a suffix such as ", in all".
    pub fn notes(&self) -> [(u64, impl Fn(&str) -> Note); 5] {
        let line = |count, [verb, noun, rest]: [&'static str; 3], dropped: Option<&Dropped>| {
            let first = dropped.and_then(|own| own.first.as_ref()).map(Diagnostic::summary);
            let note = move |suffix: &str| {
                let text = Message::from(format!("{verb} {}{rest}{suffix}", counted(count, noun)));
                Note::new(first.iter().fold(text, |text, first| text.then("; the first is ").then(first.clone())))
            };
            (count, note)
        };
        [
            line(self.late, ["skipped", "late row", ""], None),
            line(self.unreadable.count, ["skipped", "row", " that could not be read"], Some(&self.unreadable)),
            line(self.ahead.count, ["skipped", "row", " from the future"], Some(&self.ahead)),
            line(self.keyless, ["passed over", "row", " with no key"], None),
            line(self.cells.count, ["took", "cell", " that could not be read as unknown"], Some(&self.cells)),
        ]
    }
}

impl Timeline {
    /// Makes bad cells unknown if that is wanted, and marks the rows that took effect before a restart. This comes before all
    /// else that is done with a batch.
    pub fn screen(&mut self, batch: &mut Batch, conditions: &Conditions) {
        self.horizon = self.rules.max_ahead.as_ref().map(|most| &self.system_date() + most);
        batch.dropped.cells.take().into_iter().for_each(|cells| self.skipped.cells.add(*cells));
        if self.rules.bad == Bad::Unknown {
            self.blank_bad_cells(batch, conditions);
        }
        if self.rules.key_column.is_some() && !self.rules.shares_clock {
            self.watch_order(batch);
        }
        // A row with no key is a heartbeat, so a misspelt key would go unnoticed. Such rows are therefore counted until
        // the first key comes.
        let awaits_first_key = self.rules.may_lack_key && self.rules.shares_clock && self.signals.end() == 0;
        if let Some(column) = self.rules.key_column.filter(|_| awaits_first_key) {
            batch.columns[column].spell_numbers();
            let has_none = batch.columns[column].cells.iter().all(|cell| cell.code().is_none());
            self.skipped.keyless += if has_none { batch.len() as u64 } else { 0 };
        }
        batch.replayed.clear();
        if !self.replay.is_over() {
            self.rules.key_column.iter().for_each(|column| batch.columns[*column].spell_numbers());
            batch.replayed = self.replay.seen_rows(batch, &self.rules, &self.unusual_rows(batch, conditions));
        }
    }

    /// The system's date as a time of the input: in its unit, and in local time if its dates have no zone.
    fn system_date(&self) -> Time {
        let offset = match self.rules.notation.style {
            TimeStyle::Calendar => jiff::tz::TimeZone::system().to_offset(jiff::Timestamp::now()).seconds(),
            _ => 0,
        };
        (Time::from(SystemTime::now()) + i64::from(offset).into())
            .checked_div(self.rules.notation.unit.seconds())
            .unwrap_or_default()
    }

    fn blank_bad_cells(&mut self, batch: &mut Batch, conditions: &Conditions) {
        let places = self.rules.places.iter().zip(&conditions.variables);
        for (place, variable) in places.filter(|(_, variable)| variable.needs_number) {
            let faults: Vec<_> =
                batch.columns[*place].texts.texts().map(|text| Value::from(text).number().err()).collect();
            for row in (0..batch.columns[*place].len()).filter(|_| faults.iter().any(Option::is_some)) {
                let column = &mut batch.columns[*place];
                let Some((code, cause)) = column.cells[row].code().and_then(|code| Some((code, faults[code]?))) else {
                    continue;
                };
                let error = Error::Value { name: variable.name(), text: column.texts.text(code).into(), cause };
                column.cells[row] = Cell::UNKNOWN;
                self.skipped.cells.add(Dropped::one(batch.locate(error.into(), row, Some(*place), self.rows_before)));
            }
        }
    }

    /// In order, the rows that [`Self::check_values`] would refuse, and those that are heartbeats, replayed or from the
    /// future. Each distinct text is looked at once.
    pub(super) fn unusual_rows(&self, batch: &Batch, conditions: &Conditions) -> Vec<usize> {
        let mut rows: Vec<usize> = batch.unreadable.iter().map(|(row, _)| *row).collect();
        rows.extend(batch.heartbeats.iter().chain(&batch.replayed));
        rows.extend(self.horizon.iter().flat_map(|_| 0..batch.times.len()).filter(|row| self.is_ahead(batch, *row)));
        for (variable, place) in self.rules.places.iter().enumerate() {
            let column = &batch.columns[*place];
            if conditions.variables[variable].needs_number {
                let is_bad: Vec<bool> = column.texts.texts().map(|text| Value::from(text).number().is_err()).collect();
                if is_bad.contains(&true) {
                    rows.extend(
                        (0..column.len()).filter(|row| column.cells[*row].code().is_some_and(|code| is_bad[code])),
                    );
                }
            }
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// Fails if a value of the row cannot be used, and says in which column.
    #[cold]
    pub(super) fn check_values(
        &self,
        batch: &Batch,
        row: usize,
        conditions: &Conditions,
    ) -> Result<(), (Option<usize>, Diagnostic)> {
        for (index, place) in self.rules.places.iter().enumerate() {
            let (variable, value) = (&conditions.variables[index], batch.columns[*place].value(row));
            let checked = conditions.check(index, &Operand::new(&value, true), || variable.name());
            checked.map_err(|error| (Some(*place), advise_on_value(error, variable)))?;
        }
        batch.error_of(row).map_or(Ok(()), |error| Err((None, error)))
    }

    /// Notes whether the rows of all keys together are in order of time, so that they could share a clock.
    fn watch_order(&mut self, batch: &Batch) {
        let Some(last) = batch.times.len().checked_sub(1).filter(|_| !self.is_out_of_order) else { return };
        let is_sorted =
            batch.times.as_ticks().map_or_else(|| batch.times.iter().is_sorted(), |(ticks, _)| ticks.is_sorted());
        self.is_out_of_order =
            self.latest_row.replace(batch.times.at(last)).is_some_and(|own| own > batch.times.at(0)) || !is_sorted;
    }

    /// The time of a row, and a hash of its key.
    fn identity(&self, batch: &Batch, row: usize) -> (Time, u32) {
        (batch.times.at(row), fingerprint(self.rules.key_column.iter().map(|column| batch.columns[*column].value(row))))
    }

    /// Whether a row is from the future. A row that was once dropped for that is dropped again in a replay, even if the
    /// date has caught up with it, because it would make the rows after it late.
    pub(super) fn is_ahead(&self, batch: &Batch, row: usize) -> bool {
        self.horizon.as_ref().is_some_and(|horizon| {
            let time = batch.times.at(row);
            time > *horizon
                || self.refused.first().is_some_and(|(first, _)| *first <= time)
                    && self.refused.contains(&self.identity(batch, row))
        })
    }

    /// Drops a row that [is ahead](Self::is_ahead), if the user has asked for that.
    #[cold]
    pub(super) fn row_ahead(&mut self, batch: &Batch, row: usize, rows_before: usize) -> Result<(), Diagnostic> {
        let time = self.rules.notation.show(&batch.times.at(row));
        let error = Diagnostic::input(message![time, " is more than {--max-ahead} after the system's date"]);
        self.skipped.ahead.add(self.rules.bad.admit(batch.locate(error, row, None, rows_before))?);
        self.refused.insert(self.identity(batch, row));
        // A row that a shared clock has passed need not be remembered, since it is late by now. If there are still too
        // many, the one furthest in the future matters least.
        while let Some(((first, _), latest)) = self.refused.first().zip(self.clock.latest_row.as_ref())
            && first < latest
        {
            self.refused.pop_first();
        }
        if self.refused.len() > MAX_REFUSED {
            self.refused.pop_last();
        }
        Ok(())
    }
}

/// The `error` in a value of `variable`, with advice if it is a text where a number is needed.
fn advise_on_value(error: Error, variable: &Variable) -> Diagnostic {
    let Error::Value { cause: TimeError::NotANumber, text, .. } = &error else { return error.into() };
    let refusal = match &variable.measured {
        Some((source, span)) => {
            let caret = PatternError::new(PatternErrorKind::Unsupported, source, span.clone(), error.to_string());
            Diagnostic::input(caret.to_string())
                .advise("text can be measured by first(s), last(s) and count(s == \"idle\")")
        }
        None => Diagnostic::from(error.clone()).advise("to compare text, put it in quotes, as in mode == \"idle\""),
    };
    if text.len() > 40 || text.contains(|c: char| c == ',' || c.is_control()) {
        return refusal;
    }
    refusal.advise(message!["if it stands for an unknown value, add ", Setting::new("missing", text.trim())])
}
