//! What a query needs of its input: the columns that it reads, and the lengths of time that it uses.

use super::query::Query;
use crate::batch::{Bad, RowShape};
use crate::diagnostic::Diagnostic;
#[cfg(feature = "input")]
use crate::pattern::Pattern;
use crate::pattern::expression::{Form, Part};
use crate::pattern::{Measure, Variable, Variables, resolve_all, resolve_list};
use crate::report::Report;
use crate::stack::make_room;
use crate::time::{Length, Time, Unit};

impl Query {
    /// The columns that the patterns and the measures read. A trace has none, since the names in its patterns are
    /// events.
    pub(crate) fn variables(&self) -> Vec<Variable> {
        if self.events.is_some() {
            return Vec::new();
        }
        let mut variables = Variables::of(&self.patterns);
        if self.report != Report::Rows {
            self.add_outputs_to(&mut variables);
        }
        self.sample_at.iter().for_each(|edge| variables.add_pattern(&edge.root, &edge.source));
        // A cell that one pattern reads as text must not be made unknown because another pattern needs a number there.
        if self.bad == Bad::Unknown {
            variables.list.iter_mut().filter(|own| own.as_text).for_each(|own| own.needs_number = false);
        }
        variables.list
    }

    fn add_outputs_to(&self, variables: &mut Variables) {
        self.details().iter().flat_map(|details| &details.outputs).for_each(|output| variables.add_output(output));
    }

    /// The variables, with the types that rows of this `shape` give them. If rows are reported, the whole row is one
    /// more.
    pub(super) fn variables_of(&self, shape: &RowShape) -> Vec<Variable> {
        let mut whole = Variables::default();
        if self.report == Report::Rows {
            self.add_outputs_to(&mut whole);
        }
        let mut all = [self.variables(), whole.list].concat();
        all.iter_mut().zip(&shape.ticks).for_each(|(variable, tick)| variable.tick.clone_from(tick));
        for (column, labels) in &shape.labels {
            all.iter_mut()
                .filter(|own| own.mention.column == *column)
                .for_each(|own| own.labels = Some(labels.clone()));
        }
        all
    }

    /// The places among `names` of the variables, or on a trace of the column of events; and the places of the key's
    /// columns.
    pub(super) fn places<S: AsRef<str>>(&self, names: &[S]) -> Result<(Vec<usize>, Vec<usize>), Diagnostic> {
        let key = self.by.as_ref().map(|by| resolve_list(by, names)).transpose()?.unwrap_or_default();
        let places = if self.events.is_some() {
            let events = (0..names.len()).find(|column| !key.contains(column));
            vec![events.ok_or_else(|| Diagnostic::options("a trace needs a column for its events"))?]
        } else {
            resolve_all(&self.variables(), names)?
        };
        Ok((places, key))
    }

    /// Which of the columns with these names a search would read, in order.
    ///
    /// # Errors
    ///
    /// If a name in a pattern, or the key, stands for no column or for several.
    pub fn columns<S: AsRef<str>>(&self, names: &[S]) -> Result<Vec<usize>, Diagnostic> {
        make_room!(self.height(), self.columns(names));
        let (mut columns, key) = self.places(names)?;
        columns.extend(key);
        columns.sort_unstable();
        columns.dedup();
        Ok(columns)
    }

    /// The durations in the patterns and the options, other than zero.
    #[cfg(feature = "input")]
    pub(crate) fn lengths(&self) -> impl Iterator<Item = &Length> {
        let lengths = self
            .patterns
            .iter()
            .flat_map(Pattern::lengths)
            .filter(|length| !self.is_on_rows() || length.unit.is_some())
            .chain(self.sample_at.iter().flat_map(Pattern::lengths))
            .chain(&self.max_gap)
            .chain(&self.forget_after)
            .chain(&self.lateness)
            .chain(&self.context)
            .chain(&self.per)
            .chain(self.measures.iter().flat_map(Measure::lengths));
        lengths.filter(|length| length.amount != Time::ZERO)
    }

    /// Whether anything asks for the time of the week.
    pub(crate) fn has_schedule(&self) -> bool {
        let mut has_any = false;
        let mut look =
            |part: Part<'_>| has_any |= matches!(part, Part::Value(value) if matches!(*value.form, Form::During(_)));
        self.patterns.iter().chain(&self.sample_at).for_each(|pattern| pattern.root.visit(&mut look));
        self.measures.iter().flat_map(Measure::statistics).for_each(|(_, value, _)| value.visit(&mut look));
        has_any
    }

    /// Whether any one window of the patterns ends more than this `length` ahead.
    pub(super) fn looks_ahead_by_more_than(&self, length: &Time, unit: &Unit) -> bool {
        let is_longer = |own: &Length| (own.unit.is_some() || !self.is_on_rows()) && own.in_unit(unit) > *length;
        let mut has_any = false;
        let mut look = |part: Part<'_>| {
            let looks_ahead = matches!(part, Part::Value(value) if value.form.looks_ahead());
            has_any |= looks_ahead && part.lengths().any(is_longer);
        };
        self.patterns.iter().for_each(|pattern| pattern.root.visit(&mut look));
        has_any
    }
}
