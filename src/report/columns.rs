//! What is to be said of each finding besides its period, and whether that makes sense.

use alloc::sync::Arc;

use super::arithmetic::{Calculation, Quantity, Source};
use crate::error::Error;
use crate::message::message;
use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Measure, Output, Pattern, PatternError, PatternErrorKind, Statistic, Term, TermKind, Usage};
use crate::prelude::*;
use crate::report::Report;
use crate::text::{listed, nearest, printable, quoted};

/// There is a limit because each measure may take a value in each row of a log.
const MAX_MEASURES: usize = 1000;

/// The columns that follow those of the report.
#[derive(Clone, Debug, Default)]
pub(crate) struct DetailColumns {
    pub names: Arc<[Arc<str>]>,
    /// The names of the parts of all patterns. Each has two columns.
    pub parts: Vec<String>,
    /// The statistics of all measures and filters.
    pub measures: Vec<MeasureColumn>,
    /// The calculation that makes each column from the statistics. There are none if the columns are just the
    /// statistics, with no filter.
    pub calculations: Vec<Calculation>,
    pub filters: Vec<Calculation>,
    /// The values that the measures read, each once; or the whole row.
    pub outputs: Vec<Output>,
}

#[derive(Clone, Debug)]
pub(crate) struct MeasureColumn {
    /// The statistic, and the index of the output that it reads. There is none for a duration.
    pub of: Option<(Statistic, usize)>,
    /// The index of the part that is measured, unless the whole finding is.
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
        let mut quantities: Vec<_> =
            names.iter().map(|name| if &**name == "rows" { Quantity::Value } else { Quantity::Time }).collect();
        for measure in measures.iter().filter(|measure| !measure.is_filter) {
            let (name, span) = &measure.name;
            // `duration` is the same as the report's own column of that name.
            let is_own = &**name == "duration"
                && matches!(measure.only_term(), Some(Term { kind: TermKind::Duration, over: None, .. }));
            if names.contains(name)
                || !is_own && ["file", "pattern", "key"].iter().chain(report.columns()).any(|taken| *taken == &**name)
            {
                let help = "give the measure another name, as in `peak=max(x)`";
                return Err(measure.error(span, format!("two columns are named {}", quoted(name)), help));
            }
            let calculation = columns.calculation((measure, measures), report, (&names, &quantities))?;
            names.push(name.clone());
            quantities.push(calculation.quantity);
            columns.calculations.push(calculation);
        }
        for filter in measures.iter().filter(|measure| measure.is_filter) {
            let calculation = columns.calculation((filter, measures), report, (&names, &quantities))?;
            columns.filters.push(calculation);
        }
        if measures.iter().all(Measure::is_plain) {
            columns.calculations.clear();
        }
        // On rows, `count` is a sum, because a condition is 1 in each row where it holds.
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

    /// Whether there is nothing to say of a finding, and nothing to ask of it.
    pub fn is_empty(&self) -> bool {
        self.names.is_empty() && self.filters.is_empty()
    }

    /// Adds the statistics of `measure`, which is one of `all` and may also use the earlier columns with these `names`.
    fn calculation(
        &mut self,
        (measure, all): (&Measure, &[Measure]),
        report: Report,
        (names, quantities): (&[Arc<str>], &[Quantity]),
    ) -> Result<Calculation, PatternError> {
        if report.needs_only_ends() && !measure.is_filter {
            check_for_a_point(measure)?;
        } else if !matches!(report, Report::Matches | Report::Spans) {
            let purpose = if measure.is_filter { " to be chosen by" } else { "" };
            let message = match report.needs_only_ends() {
                true => "alerts and transitions cannot be filtered".into(),
                false => format!("{} have no measures{purpose}", quoted(report.name())),
            };
            return Err(measure.error(&measure.span, message, "use {--report matches} or {--report spans}"));
        }
        // A name stands for the term itself, so that `first(v)` is read as text or as a number as it is wanted here.
        let named = |term: &Term| {
            let TermKind::Name(name) = &term.kind else { return None };
            let earlier = all.iter().find(|own| *own.name.0 == **name && names.contains(&own.name.0))?;
            let is_as_read =
                |own: &&Term| matches!(own.kind, TermKind::Statistic(Statistic::First | Statistic::Last, _));
            Some((earlier, earlier.only_term().filter(is_as_read)?))
        };
        let terms = measure.terms.iter().map(|term| named(term).unwrap_or((measure, term))).zip(measure.usages());
        let source = |((measure, term), usage): ((&Measure, &Term), Usage)| match &term.kind {
            TermKind::Length(length) => Ok((Source::Length(length.clone()), Quantity::Duration)),
            TermKind::Name(name) => {
                let fields = || ["begin", "end"].into_iter().chain(names.iter().map(|own| &**own));
                let index = fields().position(|own| own == name).ok_or_else(|| {
                    let all = || fields().chain(["duration"]);
                    let help = nearest(name, all()).map_or_else(
                        || format!("measure a column, as in `max(x)`; the fields are {}", listed(all())),
                        |near| format!("did you mean {}?", quoted(near)),
                    );
                    measure.error(&term.span, format!("no earlier field is named {}", quoted(name)), help)
                })?;
                let detail = |index: usize| (Source::Detail(index), quantities[index]);
                Ok(index.checked_sub(2).map_or((Source::Bound(index), Quantity::Time), detail))
            }
            kind => {
                self.add_statistic(measure, (term, usage), report)?;
                let quantity = match kind {
                    TermKind::Statistic(Statistic::TimeOfMin | Statistic::TimeOfMax, _) => Quantity::Time,
                    TermKind::Statistic(Statistic::Integral, _) => Quantity::Bare,
                    TermKind::Statistic(..) => Quantity::Value,
                    _ => Quantity::Duration,
                };
                Ok((Source::Statistic(self.measures.len() - 1), quantity))
            }
        };
        Calculation::new(measure, terms.map(source).collect::<Result<_, PatternError>>()?)
    }

    fn add_statistic(
        &mut self,
        measure: &Measure,
        (term, usage): (&Term, Usage),
        report: Report,
    ) -> Result<(), PatternError> {
        let over = match (&term.over, report) {
            (None, _) => None,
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
            (Some((_, span)), _) => {
                return Err(measure.error(span, "a span has no named parts", "use {--report matches}"));
            }
        };
        let of = if let TermKind::Statistic(statistic, value) = &term.kind { Some((statistic, value)) } else { None };
        let of = of.map(|(statistic, value)| {
            let (usage, text) = (statistic.usage(usage), value.to_string());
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

/// Fails unless `measure` needs only the last values, which are all that an alert has.
fn check_for_a_point(measure: &Measure) -> Result<(), PatternError> {
    use Statistic::{Count, Distinct, Increase, Last, Max, Mean, Min, Std, Sum};
    let needs_period = |term: &&Term| match &term.kind {
        TermKind::Statistic(statistic, _) => *statistic != Last || term.over.is_some(),
        TermKind::Name(name) => name == "begin" || name == "end",
        kind => matches!(kind, TermKind::Duration),
    };
    let Some(term) = measure.terms.iter().find(needs_period) else { return Ok(()) };
    let help = match &term.kind {
        TermKind::Statistic(statistic @ (Min | Max | Mean | Std | Sum | Increase | Distinct | Count), value) => {
            let name = Statistic::NAMES.iter().find(|(_, own)| own == statistic).map_or("", |(name, _)| name);
            let value = printable(&measure.source[value.span.clone()]);
            message![format!("write `last(moving_{name}({value}, 5min))`"), ", or use {--report matches}"]
        }
        _ => "write `last(x)` or `last(ago(x, 5min))`, or use {--report matches}".into(),
    };
    Err(measure.error(&term.span, "an alert is a point in time, so its only measure is `last`", help))
}

/// Fails if there are too many measures, or if one has no meaning here: `sum` on a signal, or `integral` on rows.
pub(crate) fn check_measures(measures: &[Measure], on_rows: bool) -> Result<(), Error> {
    if measures.iter().map(|measure| measure.terms.len()).sum::<usize>() > MAX_MEASURES {
        return Err(Error::Options { reason: format!("there are more measures than the limit of {MAX_MEASURES}") });
    }
    let (refused, message, help) = match on_rows {
        false => (
            Statistic::Sum,
            "a signal has no separate values to add up",
            "weight them by time with `integral`, or add {--rows}",
        ),
        true => (Statistic::Integral, "a row takes no time", "add up the values with `sum`"),
    };
    measures.iter().try_for_each(|measure| match measure.statistics().find(|(statistic, ..)| *statistic == refused) {
        Some((_, _, span)) => Err(measure.error(span, message, help).into()),
        None => Ok(()),
    })
}
