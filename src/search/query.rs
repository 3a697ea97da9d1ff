//! Patterns compiled for one search.

use std::fmt::Write;
use std::sync::Arc;

use num_traits::ToPrimitive;

use crate::engine::derivative;
use crate::engine::online::Tree;
use crate::error::Error;
use crate::pattern::{Atom, Bits, Conditions, Lowered, Pattern, PatternError};
use crate::report::Report;
use crate::time::{Time, Unit, gcd};
use crate::zone::Budget;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Engine {
    /// The compiled derivative: streams, in constant memory
    #[default]
    Online,
    /// The batch algorithm: holds the whole signal, and reports at its end
    Offline,
    /// The paper's rewriting, as written: slow
    Reference,
}

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub report: Report,
    pub engine: Engine,
    pub unit: Unit,
    pub max_zones: usize,
    /// Whether each row's findings are wanted at once, rather than those of each run of equal rows.
    pub live: bool,
    /// Whether no two rows of a signal have the same time.
    pub unique_times: bool,
    /// Whether to set aside memory beforehand, for a caller that must not allocate later.
    pub reserve: bool,
}

impl Default for Settings {
    fn default() -> Self {
        let (report, engine, unit) = Default::default();
        Self {
            report,
            engine,
            unit,
            max_zones: Budget::DEFAULT_ZONES,
            live: false,
            unique_times: false,
            reserve: false,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Query {
    pub settings: Settings,
    pub parts: Vec<Compiled>,
    pub conditions: Conditions,
    /// All that a snapshot of this search depends on.
    pub description: String,
}

#[derive(Debug)]
pub(crate) struct Compiled {
    pub expr: Lowered,
    pub atoms: Vec<Atom>,
    pub tree: Arc<Tree>,
    pub reference: Option<derivative::Expr>,
}

impl Query {
    /// Whether each row must be a step of its own: on live input, rows cut zones and order patterns' lines.
    pub fn shows_rows(&self) -> bool {
        self.settings.live && (self.settings.report == Report::Zones || self.parts.len() > 1)
    }

    pub fn new(patterns: &[Pattern], settings: Settings) -> Result<Self, PatternError> {
        let (mut conditions, mut parts) = (Conditions::default(), Vec::new());
        let mut description =
            format!("{} {} {}\n", settings.report.name(), settings.unit.seconds(), settings.unique_times);
        for pattern in patterns {
            let expr = Lowered::lower(pattern, &settings.unit, &mut conditions)?;
            let reference = (settings.engine == Engine::Reference)
                .then(|| derivative::Expr::from_lowered(pattern, &expr, &conditions.labels))
                .transpose()?;
            let tree = Arc::new(Tree::new(&expr, &conditions, settings.report));
            parts.push(Compiled { atoms: expr.atoms(), expr, tree, reference });
            _ = writeln!(description, "{}", pattern.root);
        }
        Ok(Self { settings, parts, conditions, description })
    }

    /// The fewest ticks to the unit in which every bound of the patterns is whole.
    pub fn scale(&self) -> Option<i128> {
        let mut scale = Some(1);
        for part in &self.parts {
            part.expr.walk(&mut |expr| {
                if let Lowered::Within(_, window) = expr {
                    window.map(|bound| scale = scale.and_then(|scale| scale_for(scale, &bound.value)));
                }
            });
        }
        scale
    }
}

impl Compiled {
    /// The reference engine's view of a stretch, from the masks before, in and after it.
    pub fn segment(
        &self,
        labels: &[String],
        domain: std::ops::Range<Time>,
        masks: [&Bits; 3],
    ) -> Result<derivative::Segment, Error> {
        let [before, during, after] = masks;
        let named = |fits: &dyn Fn(&Atom) -> bool| -> Vec<&str> {
            let holding = self.atoms.iter().filter(|atom| during.get(atom.holds) && fits(atom));
            holding.map(|atom| labels[atom.holds].as_str()).collect()
        };
        let rising = named(&|atom| atom.before.is_some_and(|fails| before.get(fails)));
        let falling = named(&|atom| atom.after.is_some_and(|fails| after.get(fails)));
        Ok(derivative::Segment::new(domain, &named(&|_| true))?.with_edges(&rising, &falling))
    }
}

pub(super) fn lcm(a: i128, b: i128) -> Option<i128> {
    (a / gcd(a, b)).checked_mul(b)
}

/// The least multiple of `scale` in which `time` is whole.
pub(super) fn scale_for(scale: i128, time: &Time) -> Option<i128> {
    match time.parts() {
        Some((n, d)) => lcm(scale, d / gcd(d, n.rem_euclid(d))),
        None => lcm(scale, time.to_ratio().denom().to_i128()?),
    }
}
