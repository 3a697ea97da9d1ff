//! The settings of a [`Matcher`], and making one from them.

use alloc::sync::Arc;

use super::pipelines::Pipelines;
use super::preallocated::Preallocated;
use super::refusals::{check_height, check_part};
use super::resolution::Resolution;
use super::stages::Stages;
use super::{Matcher, MatcherSet};
use crate::error::Error;
use crate::pattern::{Measure, Pattern, PatternError, Variables, check_parts, height_of, lanes};
use crate::prelude::*;
use crate::report::{DetailColumns, Finding, Report, check_measures, report_of};
use crate::run::{Compiled, EngineSettings, Pace};
use crate::stack::make_room;
use crate::text::quoted;
use crate::time::{Time, Unit, zone_named};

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
    max_zones: Option<usize>,
}

/// The limit of a preallocated matcher, unless another is given.
const PREALLOCATED_ZONES: usize = 1000;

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
    /// [`Error::TooMuchMemory`]. It also limits what is [preallocated](Self::preallocate).
    #[must_use]
    pub fn max_memory(mut self, limit: usize) -> Self {
        self.settings.max_memory = limit;
        self
    }

    /// Limits the zones that each pattern may hold, or make in one call. The work of a call is
    /// limited in proportion. Past the limit, the call fails with [`Error::TooManyZones`].
    #[must_use]
    pub fn max_zones(mut self, limit: usize) -> Self {
        self.max_zones = Some(limit);
        self
    }

    /// Says that all times are multiples of `step`, which is in the unit of the pushed times. Any other time is refused
    /// with [`Error::Resolution`], and deadlines are rounded up to a multiple.
    #[must_use]
    pub fn resolution(mut self, step: impl Into<Time>) -> Self {
        self.settings.resolution = Some(step.into());
        self
    }

    /// Has a matcher take all its memory when it is built, in proportion to [`max_zones`](Self::max_zones), which is then
    /// 1000 unless it is given. No later call allocates, even if it fails. The exceptions are those that save or take on
    /// a state, and cloning and dropping. A clone is preallocated too, unless the system has no memory for that.
    ///
    /// It needs a [`resolution`](Self::resolution). Measures are refused when the matcher is built, and so are patterns
    /// that look back or ahead or otherwise hold more than zones.
    ///
    /// ```
    /// use sigrep::{Alert, Builder};
    ///
    /// let builder = Builder::new().max_zones(16).resolution(1).preallocate();
    /// let mut matcher = builder.build::<Alert>(&"open%[30,inf)".parse()?, &["open"])?;
    /// let bytes = matcher.memory();
    /// assert_eq!(matcher.push_segment(0..60, &[true])?[0].time(), &30.into());
    /// assert_eq!(matcher.memory(), bytes);
    /// assert!(builder.build::<Alert>(&"x > ago(x, 5)".parse()?, &["x"]).is_err());
    /// # Ok::<(), sigrep::Error>(())
    /// ```
    #[must_use]
    #[inline(always)]
    pub fn preallocate(mut self) -> Self {
        self.settings.is_fixed = true;
        self
    }

    /// A matcher for `pattern`, to which values are pushed in the order of `names`.
    ///
    /// # Errors
    ///
    /// If the pattern has a name that is not in `names`, or a shuffle; or if the report is of rows, of verdicts or a summary.
    /// For a [preallocated](Self::preallocate) matcher, also if the pattern does not qualify or the memory is not to be had.
    #[inline(always)]
    pub fn build<T: Finding>(&self, pattern: &Pattern, names: &[&str]) -> Result<Matcher<T>, Error> {
        self.assemble(self.stages(), &[("", pattern.clone())], names)
    }

    /// A matcher for several patterns, each with a name.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    #[inline(always)]
    pub fn build_set<T: Finding>(&self, patterns: &[(&str, Pattern)], names: &[&str]) -> Result<MatcherSet<T>, Error> {
        self.assemble(self.stages(), patterns, names)
    }

    /// This is inlined into the caller's program, so that the linker can drop the kind of stages that is never made.
    #[inline(always)]
    fn stages<T: Finding>(&self) -> MakeStages<T> {
        match self.settings.is_fixed {
            true => |lanes| Ok(Box::new(Preallocated::new(lanes)?)),
            false => |lanes| Ok(Box::new(Pipelines::of_lanes(lanes)?)),
        }
    }

    fn assemble<T: Finding>(
        &self,
        make_stages: MakeStages<T>,
        patterns: &[(&str, Pattern)],
        names: &[&str],
    ) -> Result<Matcher<T>, Error> {
        make_room!(
            height_of(patterns.iter().map(|(_, own)| own), &self.measures),
            self.assemble(make_stages, patterns, names)
        );
        let recipe = self.recipe(report_of::<T>(self.settings.report), patterns)?;
        let compiled = recipe.compile(lanes(&recipe.patterns))?;
        Matcher::of(Arc::new(recipe), compiled[0].clone(), make_stages(&compiled)?, names)
    }

    /// The recipe for these `patterns`, if the settings go with each other and with the `report`.
    fn recipe(&self, report: Report, patterns: &[(&str, Pattern)]) -> Result<Recipe, Error> {
        let refuse = |reason: String| Err(Error::Options { reason });
        let is_fixed = self.settings.is_fixed;
        if matches!(report, Report::Rows | Report::Verdicts | Report::Summary) {
            return refuse(format!("a matcher cannot report {}", report.name()));
        } else if is_fixed && self.settings.resolution.is_none() {
            return refuse("a preallocated matcher needs a `resolution`, of which all its times are multiples".into());
        }
        let resolution = self.settings.resolution.as_ref().map(Resolution::new).transpose()?;
        let mut settings = EngineSettings {
            report,
            max_zones: self.max_zones.unwrap_or(if is_fixed { PREALLOCATED_ZONES } else { self.settings.max_zones }),
            pace: Pace::Rows,
            unique_times: true,
            reserve: !is_fixed,
            exact_deadlines: true,
            ..self.settings.clone()
        };
        if let Some(name) = &self.zone {
            settings.calendar.zone = zone_named(name);
            if settings.calendar.zone.is_none() {
                let why = if cfg!(feature = "time-zones") {
                    ""
                } else {
                    " in a build that has only UTC and offsets such as +01:00"
                };
                return refuse(format!("no time zone is named {}{why}", quoted(name)));
            }
        }
        self.check_measures(report)?;
        let (labels, patterns): (Vec<_>, Vec<_>) =
            patterns.iter().map(|(name, pattern)| (Arc::from(*name), pattern.clone())).unzip();
        Ok(Recipe { settings, resolution, measures: self.measures.clone(), labels: labels.into(), patterns })
    }

    fn check_measures(&self, report: Report) -> Result<(), Error> {
        let (message, help) = match self.measures.first() {
            Some(_) if self.settings.is_fixed => (
                "a preallocated matcher cannot have measures, which need a log of the signal",
                "keep the values in your own code, from `earliest_begin` on",
            ),
            Some(_) if report != Report::Matches && !report.needs_only_ends() => {
                ("only a `Match`, an `Alert` and a `Transition` have measures", "build a matcher of those")
            }
            _ => return check_measures(&self.measures, false),
        };
        Err(self.measures[0].error(&self.measures[0].span, message, help).into())
    }
}

/// Makes the stages for the compiled patterns of each lane.
type MakeStages<T> = fn(&[Arc<Compiled>]) -> Result<Box<dyn Stages<T>>, Error>;

/// What a matcher is built from. A saved state may need it compiled again with other lanes.
pub(super) struct Recipe {
    settings: EngineSettings,
    pub resolution: Option<Resolution>,
    pub measures: Vec<Measure>,
    labels: Arc<[Arc<str>]>,
    pub patterns: Vec<Pattern>,
}

impl Recipe {
    pub fn height(&self) -> usize {
        height_of(&self.patterns, &self.measures)
    }

    pub fn compile(&self, lanes: Vec<Vec<Pattern>>) -> Result<Vec<Arc<Compiled>>, Error> {
        let Self { settings, measures, labels, patterns, .. } = self;
        if settings.is_fixed {
            patterns.iter().try_for_each(check_height)?;
            check_parts(patterns, &[], |part, source| check_part(part, source, settings.report))?;
        }
        let details = DetailColumns::new(patterns, measures, settings.report, false)?;
        let mut variables = Variables::of(patterns);
        details.outputs.iter().for_each(|output| variables.add_output(output));
        let compile = |own| {
            Compiled::new(own, labels.clone(), (details.clone(), false), variables.list.clone(), settings.clone())
        };
        lanes.into_iter().map(|own| Ok(Arc::new(compile(own)?))).collect()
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
