//! What is to be said of each finding besides its period, and whether that makes sense.

use std::sync::Arc;

use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Measure, Output, Pattern, PatternError, PatternErrorKind, Statistic, Usage};
use crate::report::Report;
use crate::text::{listed, nearest, quoted};

/// Each has a value in each row that is held.
pub(crate) const MAX_MEASURES: usize = 1000;

/// The columns that follow those of the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct DetailColumns {
    pub names: Arc<[Arc<str>]>,
    /// The names of the parts of all patterns. Each has two columns.
    pub parts: Vec<String>,
    pub measures: Vec<MeasureColumn>,
    /// The values that the measures read, each once; or the whole row.
    pub outputs: Vec<Output>,
}

#[derive(Clone, Debug)]
pub(crate) struct MeasureColumn {
    /// With the index of its output. There is none for a duration.
    pub of: Option<(Statistic, usize)>,
    /// The index of a part.
    pub over: Option<usize>,
}

impl DetailColumns {
    pub fn new(
        patterns: &[Pattern],
        measures: &[Measure],
        report: Report,
        on_rows: bool,
    ) -> Result<Self, PatternError> {
        let (mut columns, mut names) = (Self::default(), Vec::<Arc<str>>::new());
        names.extend((on_rows && report == Report::Matches).then(|| "rows".into()));
        for pattern in patterns.iter().filter(|_| report == Report::Matches) {
            for (name, span) in pattern.part_names() {
                if columns.parts.len() >= MAX_MEASURES {
                    let message = format!("the patterns pass the limit of {MAX_MEASURES} named parts");
                    return Err(PatternError::new(PatternErrorKind::Limit, &pattern.source, span.clone(), message));
                } else if !columns.parts.contains(name) {
                    names.extend(["begin", "end"].map(|bound| format!("{name}_{bound}").into()));
                    columns.parts.push(name.clone());
                }
            }
        }
        for measure in measures {
            let (name, span) = &measure.name;
            // `duration` is the same as the report's own column of that name.
            let is_own = &**name == "duration" && measure.of.is_none() && measure.over.is_none();
            if names.contains(name)
                || !is_own && ["file", "pattern", "key"].iter().chain(report.columns()).any(|taken| *taken == &**name)
            {
                return Err(measure.error(
                    span,
                    format!("two columns are named {}", quoted(name)),
                    "give the measure another name, as in `peak=max(x)`",
                ));
            }
            names.push(name.clone());
            columns.add_measure(measure, report)?;
        }
        // A condition is 1 in each row that is counted.
        for (statistic, _) in columns.measures.iter_mut().filter_map(|measure| measure.of.as_mut()) {
            if on_rows && *statistic == Statistic::Count {
                *statistic = Statistic::Sum;
            }
        }
        if report == Report::Rows {
            let value = Expression::new(Form::Column(ColumnName::WholeRow), 0..0);
            columns.outputs.push(Output { value, usage: Usage::Text, source: "".into() });
        }
        Ok(Self { names: names.into(), ..columns })
    }

    /// The index of each name in a pattern among those of all patterns.
    pub fn places_of_parts(&self, pattern: &Pattern) -> Vec<usize> {
        pattern.part_names().into_iter().filter_map(|(name, _)| self.parts.iter().position(|own| own == name)).collect()
    }

    fn add_measure(&mut self, measure: &Measure, report: Report) -> Result<(), PatternError> {
        let over = match (&measure.over, report) {
            (None, Report::Matches | Report::Spans) => None,
            (Some((part, span)), Report::Matches) => {
                Some(self.parts.iter().position(|own| own == part).ok_or_else(|| {
                    let help = match nearest(part, self.parts.iter().map(String::as_str)) {
                        Some(near) => format!("did you mean {}?", quoted(near)),
                        None if self.parts.is_empty() => "name a part of the pattern, as in `(x > 5 as high)`".into(),
                        None => format!("the parts are {}", listed(&self.parts)),
                    };
                    measure.error(span, format!("no part is named {}", quoted(part)), help)
                })?)
            }
            (Some((_, span)), Report::Spans) => {
                return Err(measure.error(span, "a span has no named parts", "use {--report matches}"));
            }
            _ => {
                return Err(measure.error(
                    &measure.span,
                    format!("{} have no measures", quoted(report.name())),
                    "use {--report matches} or {--report spans}",
                ));
            }
        };
        let of = measure.of.as_ref().map(|(statistic, value)| {
            let (usage, text) = (statistic.usage(), value.to_string());
            let known = self.outputs.iter().position(|own| own.usage == usage && own.value.to_string() == text);
            if known.is_none() {
                self.outputs.push(Output { value: value.clone(), usage, source: measure.source.clone() });
            }
            (*statistic, known.unwrap_or(self.outputs.len() - 1))
        });
        self.measures.push(MeasureColumn { of, over });
        Ok(())
    }
}
