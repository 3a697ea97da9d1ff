//! From a query and the shape of its rows to what the timeline and the pipeline are made from.

use std::sync::Arc;

use super::query::Query;
use crate::batch::{Clock, RowShape, Timing};
use crate::describe::{Context, Describer, RowReport, SummaryReport};
use crate::diagnostic::Diagnostic;
use crate::pattern::expression::{Expression, Form};
use crate::pattern::{Output, Pattern, Usage, Variable};
use crate::pipeline::Plan;
use crate::report::{DetailColumns, Report};
use crate::run::{Compiled, EngineSettings, Pace};
use crate::state::{Owner, RowSettings, SavedSettings, SignalSettings};
use crate::time::{Length, Periods};
use crate::timeline::Rules;

impl Query {
    /// The rules for rows of this shape.
    pub(super) fn rules(&self, shape: &RowShape) -> Rules {
        let in_unit = |length: &Option<Length>| length.as_ref().map(|length| length.in_unit(&shape.unit));
        let clock = if shape.timing == Timing::Stamps { Clock::Wall } else { self.clock };
        let timed =
            self.variables().into_iter().zip(&shape.places).filter(|(own, _)| own.is_timed && !self.has_plain_rows());
        let timed_places: Vec<_> = timed.map(|(_, place)| *place).collect();
        Rules {
            places: shape.places.clone(),
            // The serials start at `width + 1`, because column `width` is kept for a key that joins several columns.
            all_places: shape.places.iter().copied().chain((shape.width + 1..).take(timed_places.len())).collect(),
            timed_places,
            key_column: shape.key_column(),
            lengths: !shape.has_times(),
            start: shape.start.clone(),
            // Rows that the system's clock has overtaken all take effect at its time, so their times are not unique.
            unique_times: self.unique_times && shape.timing == Timing::Times && clock != Clock::Wall,
            are_events: self.has_plain_rows(),
            shares_clock: clock != Clock::Key && shape.has_times(),
            stamped: shape.timing == Timing::Stamps,
            lateness: in_unit(&self.lateness),
            late: self.late,
            bad: self.bad,
            may_lack_key: shape.may_lack_key,
            max_ahead: in_unit(&self.max_ahead),
            max_gap: in_unit(&self.max_gap),
            forget_after: in_unit(&self.forget_after),
            max_keys: self.max_keys,
            notation: shape.notation(),
            adviser: shape.adviser.clone(),
        }
    }

    /// This is the one place that chooses how soon the engines hear of the rows.
    fn pace(&self, shape: &RowShape, shares_clock: bool) -> Pace {
        match (self.report, shape.live) {
            _ if !self.prompt => Pace::Changes,
            (_, live) if self.is_on_rows() && (live || shares_clock) => Pace::Batches,
            _ if self.is_on_rows() => Pace::Changes,
            (Report::Zones, true) => Pace::Rows,
            (Report::Zones, false) => Pace::Changes,
            _ if !shape.key_columns.is_empty() || self.patterns.len() > 1 || shares_clock => Pace::Deadlines,
            (_, true) => Pace::Batches,
            (_, false) => Pace::Changes,
        }
    }

    /// The plan of each lane, for rows of this shape. A lane that is given outputs to observe records them, and does
    /// not run its patterns.
    pub(super) fn plans(
        &self,
        shape: &RowShape,
        rules: &Rules,
        lanes: Vec<(Vec<Pattern>, Option<Vec<Output>>)>,
    ) -> Result<Vec<Arc<Plan>>, Diagnostic> {
        if self.is_on_rows() {
            self.check_on_rows(shape)?;
        }
        self.check_shape(shape)?;
        let has_lanes = lanes.len() > 1;
        lanes.into_iter().map(|lane| self.plan(shape, rules, lane, has_lanes).map(Arc::new)).collect()
    }

    fn plan(
        &self,
        shape: &RowShape,
        rules: &Rules,
        (patterns, observed): (Vec<Pattern>, Option<Vec<Output>>),
        has_lanes: bool,
    ) -> Result<Plan, Diagnostic> {
        let (on_rows, shares_clock, is_observed) = (self.is_on_rows(), rules.shares_clock, observed.is_some());
        let settings = EngineSettings {
            report: self.report.basis(),
            engine: self.engine,
            calendar: shape.notation(),
            max_zones: self.max_zones,
            max_memory: self.max_memory,
            pace: self.pace(shape, shares_clock),
            shares_clock,
            unique_times: rules.unique_times && !shares_clock,
            on_rows,
            has_lanes,
            ..EngineSettings::default()
        };
        let (variables, names) = (self.variables_of(shape), self.finding_names());
        let sampling = self.sample_at.as_ref().map(|edge| {
            let details =
                DetailColumns { outputs: variables.iter().map(as_output).collect(), ..DetailColumns::default() };
            let settings = EngineSettings { report: Report::Zones, on_rows: false, ..settings.clone() };
            Compiled::new(vec![edge.clone()], names.clone(), (details, true), variables.clone(), settings)
        });
        let sampling = sampling.transpose()?.map(|edge| (Arc::new(edge), shape.event_variable));
        let details = observed
            .map_or_else(|| self.details(), |outputs| Ok(DetailColumns { outputs, ..DetailColumns::default() }))?;
        // With no patterns, the changes of the outputs are all that is wanted.
        let tracks_outputs = on_rows || patterns.is_empty();
        let patterns = patterns
            .into_iter()
            .map(|own| if own.is_placeholder() { own } else { self.as_searched(&own, shape) })
            .collect();
        let compiled =
            Arc::new(Compiled::new(patterns, names.clone(), (details, tracks_outputs), variables, settings)?);

        let periods =
            self.per.as_ref().map(|per| Periods { length: per.in_unit(&shape.unit), notation: shape.notation() });
        let summaries = (self.report == Report::Summary)
            .then(|| SummaryReport::new(names.clone(), periods, shape.period.clone(), on_rows));
        let rows =
            (self.report == Report::Rows).then(|| RowReport::new(&shape.row_names, names, self.context_of_rows(shape)));
        // The user is warned if rows with one time disagree. In sparse input the variables arrive one by one, so such
        // rows naturally disagree about a condition on several variables.
        let (input, watches) =
            (&sampling.as_ref().map_or(&compiled, |(edge, _)| edge).conditions, shape.timing == Timing::Times);
        let watched = input
            .present
            .conditions
            .iter()
            .filter(|(_, own)| watches && (!shape.is_sparse || input.reads_one_variable(own)));
        Ok(Plan {
            describer: Describer::new(&compiled, (rows, summaries), is_observed)?,
            is_observed,
            is_keyed: !shape.key_columns.is_empty(),
            unique_times: rules.unique_times,
            keeps_deadlines: shares_clock && compiled.settings.pace != Pace::Changes,
            watched: (watched.map(|(condition, _)| *condition).collect(), watches && !shape.is_sparse),
            sampling,
            compiled,
        })
    }

    /// The pattern that is searched for in place of the user's: it is limited to the period of `--from` and `--to`. On
    /// rows, a report that needs only the ends of matches makes it the condition `matched(pattern)`.
    fn as_searched(&self, pattern: &Pattern, shape: &RowShape) -> Pattern {
        let pattern = pattern.within(&shape.period, self.is_on_rows());
        if self.is_on_rows() && self.report.needs_only_ends() { pattern.as_matched() } else { pattern }
    }

    fn context_of_rows(&self, shape: &RowShape) -> Context {
        match &self.context {
            Some(length) if self.is_on_rows() && length.unit.is_none() => {
                Context { length: length.count().into(), is_by_stamps: false }
            }
            Some(length) => Context { length: length.in_unit(&shape.unit), is_by_stamps: self.is_on_rows() },
            None => Context::default(),
        }
    }

    /// What a saved state depends on.
    pub(super) fn saved_settings(&self, shape: &RowShape, rules: &Rules, plans: &[Arc<Plan>]) -> SavedSettings {
        let Rules { unique_times, shares_clock, stamped, lateness, max_gap, .. } = rules.clone();
        let signal = SignalSettings {
            time_style: shape.style,
            unique_times,
            shares_clock,
            stamped,
            lateness,
            max_gap,
            period: if let Timing::Period(period) = &shape.timing { Some(period.clone()) } else { None },
            duration_column: shape.timing == Timing::DurationColumn,
            zone: plans
                .iter()
                .flat_map(|plan| plan.sampling.iter().map(|(edge, _)| edge).chain([&plan.compiled]))
                .find_map(|own| own.zone_of_schedules())
                .or(self.per.as_ref().and(shape.notation().zone_name())),
            rows: self.is_on_rows().then(|| RowSettings {
                sample_at: self.sample_at.as_ref().map(|edge| edge.root.to_string()),
                numbered: shape.is_numbered,
                context_counts_rows: self.context.as_ref().is_some_and(|context| context.unit.is_none()),
            }),
            ..SignalSettings::default()
        };
        let context = self.context.as_ref().map(|context| context.in_unit(&shape.unit)).unwrap_or_default();
        let patterns: Vec<_> = self.patterns.iter().map(|own| self.as_searched(own, shape)).collect();
        SavedSettings {
            report: self.report.name().into(),
            context: (self.report == Report::Rows)
                .then_some(context)
                .or(self.per.as_ref().map(|per| per.in_unit(&shape.unit))),
            ..plans[0].compiled.saved_settings(Owner::Search, self.by.clone(), (&patterns, &self.measures), signal)
        }
    }
}

fn as_output(Variable { mention, source, .. }: &Variable) -> Output {
    Output {
        value: Expression::new(Form::Column(mention.column.clone()), 0..0),
        usage: Usage::Text,
        source: source.clone(),
    }
}
