//! The settings of a [`Matcher`], and making one from them.

use alloc::sync::Arc;

use super::{Matcher, MatcherSet};
use crate::describe::Describer;
use crate::error::Error;
use crate::pattern::{Measure, Pattern, PatternError, Variables, lanes};
use crate::pipeline::Plan;
use crate::prelude::*;
use crate::report::{DetailColumns, Finding, Report, check_measures, report_of};
use crate::run::{Compiled, EngineSettings, Pace};
use crate::text::quoted;
use crate::time::{Unit, zone_named};

/// Makes matchers with other than the default settings.
///
/// ```
/// use sigrep::{Builder, Span, Unit};
///
/// let pattern = "(valve && !flow)%[200ms,inf)".parse()?;
/// let builder = Builder::new().time_unit(Unit::MILLISECOND).max_zones(1000);
/// let mut matcher = builder.build::<Span>(&pattern, &["valve", "flow"])?;
/// matcher.push_segment(0..250, &[true, false])?;
/// assert_eq!(matcher.finish()?[0].to_string(), "begin 0  end 250");
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Builder {
    settings: EngineSettings,
    zone: Option<String>,
    measures: Vec<Measure>,
}

impl Builder {
    /// Time in seconds, and at most a million zones.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what a matcher of [`AnyFinding`](crate::AnyFinding)s reports, for a program that only knows that at run time.
    /// The default is zones. Any other type of finding has its own report.
    ///
    /// ```
    /// use sigrep::{AnyFinding, Builder, Report};
    ///
    /// let builder = Builder::new().report(Report::Alerts);
    /// let mut matcher = builder.build::<AnyFinding>(&"open%[30,inf)".parse()?, &["open"])?;
    /// assert!(matches!(matcher.push_segment(0..60, &[true])?, [AnyFinding::Alert(alert)] if *alert.time() == 30.into()));
    /// # Ok::<(), sigrep::Error>(())
    /// ```
    #[must_use]
    pub fn report(mut self, report: Report) -> Self {
        self.settings.report = report;
        self
    }

    /// Sets what one unit of the pushed times stands for.
    #[must_use]
    pub fn time_unit(mut self, unit: Unit) -> Self {
        self.settings.calendar.unit = unit;
        self
    }

    /// Says that times are counted from 1970 in UTC, and sets the IANA time zone in which `during` reads them.
    #[must_use]
    pub fn zone(mut self, name: impl Into<String>) -> Self {
        self.zone = Some(name.into());
        self
    }

    /// Adds a measure to each [`Match`](crate::Match), written as for `--measure`: `"max(x)"` or `"peak=max(x)"`.
    ///
    /// # Errors
    ///
    /// If the text is not a measure.
    pub fn measure(mut self, text: &str) -> Result<Self, PatternError> {
        self.measures.push(Measure::new(text, None)?);
        Ok(self)
    }

    /// Keeps only the [`Match`](crate::Match)es of which a condition on measures is true, as `--where` does.
    ///
    /// # Errors
    ///
    /// If the text is not such a condition.
    pub fn filter(mut self, condition: &str) -> Result<Self, PatternError> {
        self.measures.push(Measure::parse(condition, true, None)?);
        Ok(self)
    }

    /// Limits what conditions such as `ago` hold, and what measures do, in bytes. Past the limit, a call fails with
    /// [`Error::TooMuchMemory`].
    #[must_use]
    pub fn max_memory(mut self, limit: usize) -> Self {
        self.settings.max_memory = limit;
        self
    }

    /// Limits the zones that each pattern may hold, or make in one call. The work of a call is
    /// limited in proportion. Past the limit, the call fails with [`Error::TooManyZones`].
    #[must_use]
    pub fn max_zones(mut self, limit: usize) -> Self {
        self.settings.max_zones = limit;
        self
    }

    /// A matcher for `pattern`, to which values are pushed in the order of `names`.
    ///
    /// # Errors
    ///
    /// If the pattern has a name that is not in `names`, or a shuffle; or if the report is of rows, of verdicts or a summary.
    pub fn build<T: Finding>(&self, pattern: &Pattern, names: &[&str]) -> Result<Matcher<T>, Error> {
        self.assemble(&[("", pattern.clone())], names)
    }

    /// A matcher for several patterns, each with a name.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    pub fn build_set<T: Finding>(&self, patterns: &[(&str, Pattern)], names: &[&str]) -> Result<MatcherSet<T>, Error> {
        self.assemble(patterns, names)
    }

    fn assemble<T: Finding>(&self, patterns: &[(&str, Pattern)], names: &[&str]) -> Result<Matcher<T>, Error> {
        let (labels, patterns): (Vec<_>, Vec<_>) =
            patterns.iter().map(|(name, pattern)| (Arc::from(*name), pattern.clone())).unzip();
        let lanes = lanes(&patterns);
        Arc::new(Recipe { builder: self.clone(), labels: labels.into(), patterns }).build(lanes, names)
    }
}

/// What a matcher is built from. A saved state may need it built again with other lanes.
pub(super) struct Recipe {
    builder: Builder,
    labels: Arc<[Arc<str>]>,
    pub patterns: Vec<Pattern>,
}

impl Recipe {
    pub fn build<T: Finding>(self: &Arc<Self>, lanes: Vec<Vec<Pattern>>, names: &[&str]) -> Result<Matcher<T>, Error> {
        let Self { builder, labels, patterns } = &**self;
        let report = report_of::<T>(builder.settings.report);
        if matches!(report, Report::Rows | Report::Verdicts | Report::Summary) {
            return Err(Error::Options { reason: format!("a matcher cannot report {}", report.name()) });
        }
        let mut settings = EngineSettings {
            report,
            pace: Pace::Rows,
            unique_times: true,
            reserve: true,
            exact_deadlines: true,
            ..builder.settings.clone()
        };
        if let Some(name) = &builder.zone {
            let refusal = || Error::Options { reason: format!("no time zone is named {}", quoted(name)) };
            settings.calendar.zone = Some(zone_named(name).ok_or_else(refusal)?);
        }
        if let Some(measure) =
            builder.measures.first().filter(|_| report != Report::Matches && !report.needs_only_ends())
        {
            return Err(measure
                .error(
                    &measure.span,
                    "only a `Match`, an `Alert` and a `Transition` have measures",
                    "build a matcher of those",
                )
                .into());
        }
        check_measures(&builder.measures, false)?;
        let details = DetailColumns::new(patterns, &builder.measures, report, false)?;
        let mut variables = Variables::of(patterns);
        details.outputs.iter().for_each(|output| variables.add_output(output));
        let plan = |own| {
            let compiled =
                Compiled::new(own, labels.clone(), (details.clone(), false), variables.list.clone(), settings.clone())?;
            let compiled = Arc::new(compiled);
            Ok(Arc::new(Plan { describer: Describer::new(&compiled, (None, None), false)?, ..Plan::of(compiled) }))
        };
        let plans = lanes.into_iter().map(plan).collect::<Result<Vec<_>, Error>>()?;
        Matcher::of(self.clone(), &plans, names, &builder.measures)
    }
}

impl Matcher {
    /// A matcher that reports the zones of `pattern`, with time in seconds. Values are pushed in
    /// the order of `names`.
    ///
    /// # Errors
    ///
    /// If the pattern has a name that is not in `names`, or a shuffle.
    pub fn new(pattern: &Pattern, names: &[&str]) -> Result<Self, Error> {
        Builder::new().build(pattern, names)
    }
}
