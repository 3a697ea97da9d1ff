//! Patterns compiled for one search of signals.

use std::ops::Range;
use std::sync::Arc;

use num_traits::ToPrimitive;

use crate::engine::derivative;
use crate::engine::online::Tree;
use crate::error::Error;
use crate::pattern::{Atom, Bits, Lowered, Pattern, PatternError, variables};
use crate::report::Report;
use crate::signal::{Conditions, Pace};
use crate::state::{Legend, Owner, SavedSettings, SignalSettings};
use crate::time::{Time, Unit, gcd, lcm};
use crate::zone::Budget;

/// The algorithm that a search of signals uses. All find the same matches.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// The compiled derivative, which reports as the signal arrives.
    #[default]
    Online,
    /// The batch algorithm, which holds the whole signal and reports at its end.
    Offline,
    /// The paper's rewriting as it is written, which is slow.
    Reference,
}

/// Enough for the most keys that are allowed by default, and within what a small server has.
pub(super) const DEFAULT_MAX_MEMORY: usize = 2 << 30;

/// All besides the patterns that the engines depend on.
#[derive(Clone, Debug)]
pub(crate) struct EngineSettings {
    pub report: Report,
    pub engine: Engine,
    pub unit: Unit,
    pub max_zones: usize,
    pub max_memory: usize,
    pub pace: Pace,
    /// Whether every row tells the time for all keys.
    pub shares_clock: bool,
    /// Whether no other row can come at the time that a signal has reached.
    pub unique_times: bool,
    /// Whether to set aside memory beforehand, for a caller that must not allocate later.
    pub reserve: bool,
}

impl Default for EngineSettings {
    fn default() -> Self {
        let (report, engine, unit, pace) = Default::default();
        let (max_zones, max_memory) = (Budget::DEFAULT_ZONES, DEFAULT_MAX_MEMORY);
        Self {
            report,
            engine,
            unit,
            max_zones,
            max_memory,
            pace,
            shares_clock: false,
            unique_times: false,
            reserve: false,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Compiled {
    pub settings: EngineSettings,
    pub patterns: Vec<Pattern>,
    /// By pattern.
    pub names: Arc<[Arc<str>]>,
    pub parts: Vec<CompiledPattern>,
    /// The conditions of all the patterns.
    pub conditions: Arc<Conditions>,
    /// By condition, the patterns that read it.
    pub readers: Vec<Vec<usize>>,
}

/// A pattern numbers its own conditions from 0, so that its mask fits one word however many patterns there are.
#[derive(Debug)]
pub(crate) struct CompiledPattern {
    pub expr: Lowered,
    pub atoms: Vec<Atom>,
    /// By the pattern's own number of a condition: its text, and its number among those of all patterns.
    pub labels: Vec<String>,
    pub shared_numbers: Vec<usize>,
    /// Whether the two numberings are the same, and there are no other conditions.
    pub reads_all: bool,
    pub tree: Arc<Tree>,
    /// As the expression gives them.
    pub settling_time: Time,
    pub may_never_settle: bool,
    pub reference: Option<derivative::Expr>,
}

impl Compiled {
    pub fn new(patterns: Vec<Pattern>, names: Arc<[Arc<str>]>, settings: EngineSettings) -> Result<Self, PatternError> {
        let lowered =
            patterns.iter().map(|pattern| Lowered::new(pattern, &settings.unit)).collect::<Result<Vec<_>, _>>()?;
        let formulas: Vec<_> = lowered.iter().map(|(_, list)| &list.formulas[..]).collect();
        let (conditions, numbers) = Conditions::new(variables(&patterns), &formulas);
        let (mut parts, mut readers) = (Vec::new(), vec![Vec::new(); conditions.formulas.len()]);
        for ((pattern, (expr, list)), shared_numbers) in patterns.iter().zip(lowered).zip(numbers) {
            let reference = match settings.engine {
                Engine::Reference => Some(derivative::Expr::from_lowered(pattern, &expr, &list.labels)?),
                _ => None,
            };
            shared_numbers.iter().for_each(|condition| readers[*condition].push(parts.len()));
            parts.push(CompiledPattern {
                tree: Arc::new(Tree::new(&expr, &list, settings.report.needs())),
                atoms: expr.atoms(),
                settling_time: expr.settling_time(),
                may_never_settle: expr.repeats_a_duration(),
                expr,
                labels: list.labels,
                reads_all: shared_numbers.iter().copied().eq(0..readers.len()),
                shared_numbers,
                reference,
            });
        }
        Ok(Self { settings, patterns, names, parts, conditions: Arc::new(conditions), readers })
    }

    /// The fewest ticks to the unit in which every bound of the patterns is whole.
    pub fn scale(&self) -> Option<i128> {
        let durations = self.patterns.iter().flat_map(|pattern| pattern.durations(&self.settings.unit));
        durations.into_iter().try_fold(1, |scale, duration| scale_for(scale, &duration))
    }

    pub fn legends(&self) -> Vec<Legend> {
        let legend =
            |part: &CompiledPattern| Legend { conditions: part.labels.clone(), stores: part.tree.store_names.clone() };
        self.parts.iter().map(legend).collect()
    }

    /// What a saved state depends on. `signal` has what the caller knows besides.
    pub fn saved_settings(&self, owner: Owner, by: Option<String>, signal: SignalSettings) -> SavedSettings {
        let EngineSettings { report, unit, .. } = &self.settings;
        SavedSettings {
            owner,
            patterns: self.patterns.iter().map(|pattern| pattern.root.to_string()).collect(),
            report: report.name().into(),
            by,
            signal: Some(SignalSettings { unit_in_seconds: unit.seconds().clone(), ..signal }),
            alphabets: Vec::new(),
        }
    }
}

impl CompiledPattern {
    /// The pattern's own part of the mask of all conditions. `room` is where it is put if it differs.
    #[inline]
    pub fn own_mask<'a>(&self, shared: &'a Bits, room: &'a mut Bits) -> &'a Bits {
        if self.reads_all {
            return shared;
        }
        room.clear();
        for (own, condition) in self.shared_numbers.iter().enumerate() {
            room.set(own, shared.get(*condition));
        }
        room
    }

    /// The reference engine's view of a stretch, from the masks before, in and after it.
    pub fn segment(&self, domain: Range<Time>, masks: [&Bits; 3]) -> Result<derivative::Segment, Error> {
        let [before, during, after] = masks;
        let named = |fits: &dyn Fn(&Atom) -> bool| -> Vec<&str> {
            let holding = self.atoms.iter().filter(|atom| during.get(atom.holds) && fits(atom));
            holding.map(|atom| self.labels[atom.holds].as_str()).collect()
        };
        let rising = named(&|atom| atom.before.is_some_and(|fails| before.get(fails)));
        let falling = named(&|atom| atom.after.is_some_and(|fails| after.get(fails)));
        Ok(derivative::Segment::new(domain, &named(&|_| true))?.with_edges(&rising, &falling))
    }
}

/// The least multiple of `scale` in which `time` is whole.
pub(super) fn scale_for(scale: i128, time: &Time) -> Option<i128> {
    match time.parts() {
        Some((n, d)) => lcm(scale, d / gcd(d, n.rem_euclid(d))),
        None => lcm(scale, time.to_ratio().denom().to_i128()?),
    }
}
