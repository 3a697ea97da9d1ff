//! What a query may not ask for, and what to ask for instead.

use super::query::Query;
use crate::batch::{Clock, RowShape, Timing};
use crate::diagnostic::Diagnostic;
use crate::message::message;
use crate::pattern::expression::{Form, Part, Recall};
use crate::pattern::{DurationColumns, PatternError, PatternErrorKind, TermKind, check_on_rows, check_parts};
use crate::report::{Report, check_measures};
use crate::run::Engine;
use crate::text::{nearest, printable};
use crate::time::{Length, Time, TimeStyle};

/// Each pattern takes memory in proportion to its size, so these two limits bound the memory of all patterns.
const MAX_PATTERNS: usize = 10_000;
const MAX_TOTAL_SIZE: usize = 2_000_000;

pub(super) fn check_size(patterns: usize, parts: usize) -> Result<(), Diagnostic> {
    if patterns > MAX_PATTERNS || parts > MAX_TOTAL_SIZE {
        let message = format!("the patterns pass the limit of {MAX_PATTERNS}, or of {MAX_TOTAL_SIZE} parts in all");
        return Err(Diagnostic::limit(message));
    }
    Ok(())
}

impl Query {
    /// Fails if the options make no sense, whatever the input.
    pub(crate) fn check(&self) -> Result<(), Diagnostic> {
        check_size(self.patterns.len(), self.total_size)?;
        check_measures(&self.measures, self.is_on_rows())?;
        let is_defined = |name: &str| self.files.iter().any(|file| file.defines(name));
        if let Some((name, _)) = self.replacements.iter().find(|(name, _)| !is_defined(name)) {
            let error = Diagnostic::options(message!["{--set}", format!(": no file has `let {}`", printable(name))]);
            return Err(match nearest(name, self.files.iter().flat_map(|file| file.names())) {
                Some(near) => error.help(format!("did you mean {near}?")),
                None => error,
            });
        }
        if self.events.is_some() && self.is_on_rows() {
            return Err(
                Diagnostic::options("the input can be a trace or rows, but not both").advise("leave out {--events}")
            );
        } else if self.event_column.is_some() && !self.is_on_rows() {
            return Err(Diagnostic::options("a column of events is for rows").advise("add {--rows}"));
        }
        let details = self.details()?;
        if self.events.is_some() && (!details.is_empty() || self.report.is_derived()) {
            return Err(Diagnostic::options("a trace has no named parts, measures, rows or summary")
                .advise("read it with {--rows --event-column COL}; for plain lines, the column is 1"));
        }
        if let Some(context) = &self.context {
            if self.report != Report::Rows {
                return Err(
                    Diagnostic::options("{--context} is for the rows around spans").advise("add {--report rows}")
                );
            }
            if context.amount < Time::ZERO {
                return Err(Diagnostic::options("{--context} cannot be negative"));
            }
        }
        if self.per.is_some() && self.report != Report::Summary {
            return Err(Diagnostic::options("{--per} is for the periods of a summary").advise("use {--report summary}"));
        } else if let Some(measure) =
            self.measures.first().filter(|_| self.report == Report::Summary && details.filters.is_empty())
        {
            let help = match self.per {
                Some(_) => {
                    "to measure each day, leave out {--per}, search for `true%[1d,1d]`, and start at a midnight with {--from}"
                }
                None => "use {--report matches}; or choose by it what is counted, with {--where}",
            };
            return Err(measure.error(&measure.span, "a summary prints no measures", help).into());
        }
        for (option, length) in
            [("{--max-gap}", &self.max_gap), ("{--forget-after}", &self.forget_after), ("{--per}", &self.per)]
        {
            if length.as_ref().is_some_and(|length| length.amount <= Time::ZERO) {
                return Err(Diagnostic::options(message![option, " must be more than zero"]));
            }
        }
        for (option, length) in [("{--lateness}", &self.lateness), ("{--max-ahead}", &self.max_ahead)] {
            if length.as_ref().is_some_and(|length| length.amount < Time::ZERO) {
                return Err(Diagnostic::options(message![option, " cannot be negative"]));
            }
        }
        if self.events.is_some() && (self.clock != Clock::Key || self.lateness.is_some()) {
            return Err(Diagnostic::options("a trace has no time").advise("leave out {--clock} and {--lateness}"));
        }
        if self.events.is_some() && self.updates_patterns {
            return Err(
                Diagnostic::options("{--update-patterns} is for signals and rows").advise("read a trace with {--rows}")
            );
        }
        if self.events.is_some() && self.period != [None, None] {
            return Err(Diagnostic::options("a trace has no time").advise("leave out {--from} and {--to}"));
        }
        if self.events.is_none() && self.report == Report::Verdicts {
            return Err(Diagnostic::options("verdicts are for event traces"));
        }
        if self.events.is_some() && self.forget_after.as_ref().is_some_and(|after| after.unit.is_some()) {
            return Err(Diagnostic::options("a trace has no time, so {--forget-after} counts rows")
                .advise("leave out the unit"));
        }
        if self.forget_after.is_some() && self.by.is_none() {
            return Err(
                Diagnostic::options("{--forget-after} is for keys").advise("name the column of keys with {--by}")
            );
        }
        Ok(())
    }

    /// Fails if the options make no sense for rows of this shape.
    pub(super) fn check_shape(&self, shape: &RowShape) -> Result<(), Diagnostic> {
        let needs_times = self.clock == Clock::Wall || self.clock == Clock::Input && self.by.is_some();
        let remarks = DurationColumns::among(&self.variables_of(shape)).remarks_on(&self.measures);
        if let Some((error, _)) = remarks.into_iter().find(|(_, is_error)| *is_error) {
            Err(error.into())
        } else if self.lateness.is_some() && (!shape.has_times() || shape.timing == Timing::Stamps) {
            Err(Diagnostic::options("{--lateness} is for rows that have times of their own").advise("leave it out"))
        } else if self.max_ahead.is_some() && (!shape.has_times() || shape.style == TimeStyle::Clock) {
            Err(Diagnostic::options("{--max-ahead} is for rows that have dates, or times since 1970")
                .advise("leave it out"))
        } else if !shape.has_times() && self.has_schedule() {
            Err(Diagnostic::options("`during` needs dates or times of day, and the rows have no times of their own")
                .advise(
                    "name a column of times with {--time}, or give each row the time of its arrival with {--stamp}",
                ))
        } else if needs_times && !shape.has_times() {
            let error = Diagnostic::options("{--clock} is for rows that have times, and these have lengths");
            Err(error.advise("to give each row the time of its arrival, use {--stamp}"))
        } else {
            Ok(())
        }
    }

    /// Like `check`, for something that shows just one pattern on one signal.
    #[cfg(feature = "input")]
    pub(crate) fn check_one_signal(&self, what: &str) -> Result<(), Diagnostic> {
        if self.patterns.len() != 1 || self.by.is_some() || self.events.is_some() {
            return Err(Diagnostic::options(format!("{what} is of one pattern on one signal")));
        }
        self.check()
    }

    /// Fails if a pattern or an option has no meaning when these rows are events.
    pub(super) fn check_on_rows(&self, shape: &RowShape) -> Result<(), Diagnostic> {
        check_parts(&self.patterns, &self.details()?.outputs, |part, source| {
            let is_bad_count = |length: &Length| {
                length.unit.is_none() && length.amount.to_integer().is_none_or(|count| count > 1 << 56)
            };
            match part {
                Part::Value(value) if part.lengths().any(is_bad_count) => {
                    let message = "with no unit this counts rows, so it must be a whole number within reason";
                    Err(PatternError::new(PatternErrorKind::Unsupported, source, value.span.clone(), message)
                        .with_help("for a length of time, add a unit, as in `1.5s`"))
                }
                Part::Value(value)
                    if self.sample_at.is_some() && matches!(*value.form, Form::Recall(Recall::Fresh, ..)) =>
                {
                    let message = "each sample gives every column a value, however old that is";
                    Err(PatternError::new(PatternErrorKind::Unsupported, source, value.span.clone(), message)
                        .with_help("let old values be unknown with {--max-gap}"))
                }
                _ => check_on_rows(part, source, !shape.is_numbered),
            }
        })?;
        for measure in self.measures.iter().filter(|_| shape.is_numbered) {
            if let Some(term) = measure.terms.iter().find(|term| matches!(term.kind, TermKind::Length(_))) {
                let help = "compare `rows` with a number; or give the times with {--time}, {--rate} or {--stamp}";
                return Err(measure.error(&term.span, "this has a unit, and the rows have no times", help).into());
            }
        }
        let needs_times =
            self.forget_after.is_some() || self.context.iter().chain(&self.per).any(|length| length.unit.is_some());
        if self.engine != Engine::Online {
            Err(Diagnostic::options("rows are searched by the online engine").advise("leave out {--engine}"))
        } else if self.has_plain_rows() && (self.max_gap.is_some() || shape.until.is_some()) {
            Err(Diagnostic::options("{--max-gap} and {--until} are for values that last, and a row takes no time")
                .advise("bound the time between rows with `%`, as in `(a ; b)%[0,5s]`"))
        } else if shape.is_numbered && needs_times {
            Err(Diagnostic::options(
                "{--forget-after}, and {--context} or {--per} with a unit, need times, and the rows have none",
            )
            .advise("give the times with {--time} or {--stamp}"))
        } else {
            Ok(())
        }
    }
}
