//! Likely reasons why a search found nothing.

use super::lanes::Lanes;
use super::query::Query;
use crate::batch::{Batch, RowShape};
use crate::diagnostic::Note;
use crate::message::{Setting, message};
use crate::pattern::expression::Part;
use crate::pattern::syntax::{ColumnName, Predicate};
use crate::text::{printable, quoted};
use crate::timeline::Rules;

/// The most texts of the patterns to watch. There is a limit because each is compared with every distinct text in its
/// column.
const MAX_TEXTS: usize = 64;

#[derive(Debug)]
pub(super) struct NoMatch {
    /// The texts that the patterns compare with, each with the place and the name of its column.
    texts: Vec<(usize, ColumnName, String)>,
    other_case: Option<Note>,
    /// The verb in the note that the last row "would" or "might" lead to a match. There is no such note if a filter
    /// might drop the match, or if `--until` already holds the row.
    effect_of_last_row: Option<&'static str>,
}

impl NoMatch {
    pub fn new(query: &Query, shape: &RowShape) -> Self {
        let (variables, mut texts, mut has_history) = (query.variables(), Vec::new(), false);
        let mut look = |part: Part<'_>| {
            has_history |= matches!(part, Part::Value(value) if value.has_history);
            let Part::Test(test) = part else { return };
            let Predicate::Text(_, text) = &test.predicate else { return };
            test.subject.visit(&mut |part| {
                let Part::Value(value) = part else { return };
                let Some(column) = value.column().filter(|_| texts.len() < MAX_TEXTS) else { return };
                let variable = variables.iter().position(|own| own.mention.column == *column);
                texts.extend(variable.map(|own| (shape.places[own], column.clone(), text.clone())));
            });
        };
        query.patterns.iter().for_each(|pattern| pattern.root.visit(&mut look));
        let is_open = shape.until.is_none() && !query.measures.iter().any(|own| own.is_filter);
        Self {
            texts,
            other_case: None,
            effect_of_last_row: is_open.then_some(if has_history { "might" } else { "would" }),
        }
    }

    /// Looks for a text in `batch` that differs from one in the patterns only by case. Only the first is noted.
    pub fn look_for_other_case(&mut self, batch: &Batch) {
        if self.other_case.is_some() {
            return;
        }
        self.other_case = self.texts.iter().find_map(|(place, column, wanted)| {
            let text = batch.columns[*place].texts.texts().find(|text| differs_only_by_case(text, wanted))?;
            let (column, text, wanted) = (column.to_string(), quoted(text), quoted(wanted));
            let column = printable(&column);
            Some(Note::new(format!("{column} has {text}, and the pattern has {wanted}; case matters in text")))
        });
    }

    pub fn notes(&self, lanes: &Lanes, rules: &Rules) -> Vec<Note> {
        let length = lanes.pipelines().find_map(|pipeline| pipeline.last_rows.would_match_in.as_ref());
        let length = length.filter(|length| rules.max_gap.as_ref().is_none_or(|gap| gap >= length));
        let last_row = length.zip(self.effect_of_last_row).map(|(length, effect)| {
            Note::new(message![
                format!("the last row {effect} lead to a match, but it only closes the signal; to let it last, add "),
                Setting::new("until", format!("+{}", rules.notation.unit.spell(length)))
            ])
        });
        self.other_case.iter().cloned().chain(last_row).collect()
    }
}

fn differs_only_by_case(text: &str, wanted: &str) -> bool {
    let is_alike = if wanted.is_ascii() {
        text.eq_ignore_ascii_case(wanted)
    } else {
        text.to_lowercase() == wanted.to_lowercase()
    };
    is_alike && text != wanted
}
