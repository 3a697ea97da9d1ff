//! Patterns compiled for one search of signals.

use alloc::sync::Arc;
use core::mem::take;
use core::ops::Range;

use num_traits::ToPrimitive;

use crate::engine::captures::CapturePlan;
use crate::engine::derivative;
use crate::engine::online::{Needs, Tree};
use crate::error::Error;
use crate::eval::{CaptureTable, Conditions, ConditionsBuilder, OperatorPlan};
use crate::pattern::expression::{Expression, Form, Part};
use crate::pattern::{
    Atom, Bits, ConditionList, DurationColumns, Lowered, Measure, Pattern, PatternError, PatternErrorKind, Variable,
    check_on_signal, check_parts, height_of,
};
use crate::prelude::*;
use crate::report::{DetailColumns, Report};
use crate::stack::make_room;
use crate::state::{Legend, Owner, SavedSettings, SignalSettings};
use crate::time::{Time, TimeNotation, TimeStyle, gcd, lcm};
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

/// How soon the engines hear of a signal's rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Pace {
    /// They hear only of changes, as suits a file.
    #[default]
    Changes,
    /// They also hear how far each batch reaches, so that live input is reported on before more is awaited.
    Batches,
    /// They also hear of each row that reaches a deadline. The lines of different keys and patterns then come in the
    /// order of the rows that decide them, however those arrive.
    Deadlines,
    /// They hear of every row. The zones of live input need this, since they would otherwise be cut according to the
    /// rows that happen to arrive together.
    Rows,
}

/// Enough for the most keys that are allowed by default, and within what a small server has.
pub(crate) const DEFAULT_MAX_MEMORY: usize = 2 << 30;

/// Everything that the engines depend on, other than the patterns.
#[derive(Clone, Debug)]
pub(crate) struct EngineSettings {
    pub report: Report,
    pub engine: Engine,
    /// The unit of time, and for `during` the style and the zone.
    pub calendar: TimeNotation,
    pub max_zones: usize,
    pub max_memory: usize,
    pub pace: Pace,
    /// Whether every row tells the time for all keys.
    pub shares_clock: bool,
    /// Whether no other row can come at the time that a signal has reached.
    pub unique_times: bool,
    /// Whether buffers that may grow start with room for a small state, so that they soon stop allocating.
    pub reserve: bool,
    /// Whether no buffer may grow beyond what was set aside.
    pub is_fixed: bool,
    /// All times are multiples of this, if that is known beforehand.
    pub resolution: Option<Time>,
    /// Whether the caller asks for deadlines. Otherwise they only decide when a run is woken, and while matches keep
    /// ending, the deadline is the time at which they stop.
    pub exact_deadlines: bool,
    /// Whether the patterns are on rows that are events.
    pub on_rows: bool,
    /// Whether other lanes have more patterns of the search, so that each finding needs its place in the input.
    pub has_lanes: bool,
}

impl EngineSettings {
    /// The most intervals or zones that one set of a preallocated matcher may have between two operations.
    pub fn max_items(&self) -> usize {
        Budget::largest_set(self.max_zones)
    }
}

impl Default for EngineSettings {
    fn default() -> Self {
        let (report, engine, calendar, pace) = Default::default();
        let (max_zones, max_memory) = (Budget::DEFAULT_ZONES, DEFAULT_MAX_MEMORY);
        Self {
            report,
            engine,
            calendar,
            max_zones,
            max_memory,
            pace,
            shares_clock: false,
            unique_times: false,
            reserve: false,
            is_fixed: false,
            resolution: None,
            exact_deadlines: false,
            on_rows: false,
            has_lanes: false,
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
    /// The patterns that have `first`, and so may hear of a change that keeps the mask.
    pub capturing: Vec<usize>,
    /// By operator: for a `matched`, its inner pattern, compiled by itself.
    pub matched: Vec<Option<Arc<Compiled>>>,
    pub details: DetailColumns,
}

/// A pattern numbers its own conditions from 0, so that its mask fits one word however many patterns there are.
#[derive(Debug)]
pub(crate) struct CompiledPattern {
    pub expr: Lowered,
    pub atoms: Vec<Atom>,
    /// By the pattern's own number of a condition: its text, and its number among those of all patterns.
    pub labels: Vec<String>,
    pub shared_numbers: Vec<usize>,
    /// Whether the pattern's own mask is the shared mask, and it has no `first`, so that the mask is all that it needs.
    pub reads_all: bool,
    pub tree: Arc<Tree>,
    /// These three are worked out once from `expr`.
    pub settling_time: Time,
    pub shortest_duration: Option<Time>,
    pub may_never_settle: bool,
    pub reference: Option<derivative::Expr>,
    /// For a pattern with `first`: the plan of its captures, and where its operands are among those of all patterns.
    pub captures: Option<CapturePlan>,
    pub operands: Range<usize>,
}

impl Compiled {
    /// The `variables` include all that the patterns and the outputs of the `details` read. With `tracks_outputs`, the
    /// outputs are handed on with the changes of the conditions.
    pub fn new(
        patterns: Vec<Pattern>,
        names: Arc<[Arc<str>]>,
        (details, tracks_outputs): (DetailColumns, bool),
        variables: Vec<Variable>,
        settings: EngineSettings,
    ) -> Result<Self, PatternError> {
        let durations = DurationColumns::among(&variables);
        check_parts(&patterns, &details.outputs, |part, source| durations.check(part, source))?;
        let mut builder = ConditionsBuilder::new(variables, &settings.calendar.unit, settings.on_rows);
        let calendar = &settings.calendar;
        check_parts(&patterns, &details.outputs, |part, source| check_schedule(part, source, calendar))?;
        let mut refusals = details.calculations.iter().chain(&details.filters).flat_map(|own| &own.refusal_of_dates);
        if let Some(refusal) = refusals.next().filter(|_| calendar.style != TimeStyle::Number) {
            return Err(refusal.clone());
        }
        if !settings.on_rows {
            check_parts(&patterns, &details.outputs, check_on_signal)?;
        }
        let mut lowered = Vec::new();
        for pattern in &patterns {
            if settings.engine != Engine::Online {
                pattern
                    .refuse_captures(("only the online engine captures values", "use `match` with no {--engine}"))?;
            }
            let (expr, list) = Lowered::lower(&pattern.source, &pattern.root, &calendar.unit, settings.on_rows)?;
            lowered.push((builder.add_pattern(&pattern.source, &list)?, expr, list));
        }
        let conditions = Arc::new(builder.finish(&details.outputs, tracks_outputs)?);
        let (mut parts, mut readers) = (Vec::<CompiledPattern>::new(), vec![Vec::new(); conditions.labels.len()]);
        for (pattern, (shared_numbers, expr, list)) in patterns.iter().zip(lowered) {
            let reference = match settings.engine {
                Engine::Reference => Some(derivative::Expr::from_lowered(pattern, &expr, &list.labels)?),
                _ => None,
            };
            shared_numbers.iter().for_each(|condition| readers[*condition].push(parts.len()));
            let own = CompiledPattern::new(expr, list, shared_numbers, readers.len(), settings.report.needs())?;
            let first = parts.last().map_or(0, |last| last.operands.end);
            parts.push(CompiledPattern { reference, operands: first..first + own.operands.len(), ..own });
        }
        let by_itself = |operator: &OperatorPlan| {
            let own =
                operator.pattern.as_ref().map(|(expr, list)| Self::for_ends(expr, list, &settings, Report::Signal));
            own.map(|own| own.map(Arc::new)).transpose()
        };
        let matched = conditions.operators.iter().map(by_itself).collect::<Result<_, _>>()?;
        let capturing = (0..parts.len()).filter(|pattern| parts[*pattern].captures.is_some()).collect();
        Ok(Self { settings, patterns, names, parts, conditions, readers, capturing, matched, details })
    }

    /// A pattern of which only the ends of the matches are wanted, as in `matched`. It is always run online, and is
    /// handed its own mask.
    pub fn for_ends(
        expr: &Lowered,
        list: &ConditionList,
        outer: &EngineSettings,
        report: Report,
    ) -> Result<Self, PatternError> {
        let (count, reserve) = (list.labels.len(), outer.reserve && report == Report::Signal);
        let part = CompiledPattern::new(expr.clone(), list.clone(), (0..count).collect(), count, Needs::Ends)?;
        Ok(Self {
            settings: EngineSettings {
                report,
                engine: Engine::Online,
                pace: Pace::Changes,
                unique_times: false,
                reserve,
                ..outer.clone()
            },
            patterns: Vec::new(),
            names: [Arc::default()].into(),
            capturing: part.captures.iter().map(|_| 0).collect(),
            parts: vec![part],
            conditions: Arc::default(),
            readers: vec![vec![0]; count],
            matched: Vec::new(),
            details: DetailColumns::default(),
        })
    }

    /// The fewest ticks to the unit in which every bound of the patterns is whole, and any resolution.
    pub fn scale(&self) -> Option<i128> {
        self.parts
            .iter()
            .flat_map(|part| part.expr.durations())
            .chain(self.settings.resolution.clone())
            .try_fold(1, |scale, duration| scale_for(scale, &duration))
    }

    /// The height of the tallest of the patterns and of the values that measures read.
    pub fn height(&self) -> usize {
        let outputs = self.details.outputs.iter().map(|output| output.value.form.height());
        outputs.fold(height_of(&self.patterns, &[]), usize::max)
    }

    /// About how much memory the patterns and their tables take.
    pub fn bytes(&self) -> usize {
        const WORDS_IN_PART: usize = 64;
        let parts: usize = self.patterns.iter().map(|pattern| pattern.total_size + 2).sum();
        size_of::<Self>() + (parts + self.conditions.present.tests.len()) * WORDS_IN_PART * size_of::<usize>()
    }

    /// The name of the time zone, if there is one and any `during` depends on it.
    pub fn zone_of_schedules(&self) -> Option<String> {
        self.settings.calendar.zone_name().filter(|_| self.conditions.has_schedule())
    }

    pub fn legends(&self) -> Vec<Legend> {
        let legend =
            |part: &CompiledPattern| Legend { conditions: part.labels.clone(), stores: part.tree.store_names.clone() };
        self.parts.iter().map(legend).collect()
    }

    /// What a saved state depends on. The `patterns` are those of all lanes, and `signal` has what the caller knows besides.
    pub fn saved_settings(
        &self,
        owner: Owner,
        by: Option<String>,
        (patterns, measures): (&[Pattern], &[Measure]),
        signal: SignalSettings,
    ) -> SavedSettings {
        let EngineSettings { report, calendar: TimeNotation { unit, .. }, .. } = &self.settings;
        SavedSettings {
            owner,
            patterns: patterns.iter().map(|pattern| pattern.root.to_string()).collect(),
            report: report.name().into(),
            measures: measures.iter().map(Measure::to_string).collect(),
            context: None,
            by,
            signal: Some(SignalSettings { unit_in_seconds: unit.seconds().clone(), ..signal }),
            alphabets: Vec::new(),
        }
    }
}

impl Drop for Compiled {
    fn drop(&mut self) {
        make_room!(
            self.height(),
            drop((take(&mut self.parts), take(&mut self.conditions), take(&mut self.matched), take(&mut self.details)))
        );
    }
}

/// Fails if the times of a signal do not tell what a `during` in this part asks.
fn check_schedule(part: Part<'_>, source: &str, calendar: &TimeNotation) -> Result<(), PatternError> {
    let Part::Value(Expression { form, span, .. }) = part else { return Ok(()) };
    let (message, help) = match (&**form, calendar.style, &calendar.zone) {
        (Form::During(_), TimeStyle::Number, None) => (
            "`during` needs dates or times of day, and the times are plain numbers",
            "if they are counted from 1970, name the time zone, as in {--zone UTC}",
        ),
        (Form::During(schedule), TimeStyle::Clock, _) if schedule.has_days => (
            "this names days, and the times have no dates",
            "leave out the days, or name a column of dates too with {--time}",
        ),
        _ => return Ok(()),
    };
    Err(PatternError::new(PatternErrorKind::Unsupported, source, span.clone(), message).with_help(help))
}

impl CompiledPattern {
    /// `shared_numbers` has the number of each of its conditions among the `count` of all patterns.
    fn new(
        expr: Lowered,
        list: ConditionList,
        shared_numbers: Vec<usize>,
        count: usize,
        needs: Needs,
    ) -> Result<Self, PatternError> {
        let table = CaptureTable::of(&list)?;
        Ok(Self {
            operands: 0..table.as_ref().map_or(0, |table| table.is_captured.len()),
            reads_all: shared_numbers.iter().copied().eq(0..count) && table.is_none(),
            captures: table.map(|table| CapturePlan::new(table, &expr, list.on_rows)),
            tree: Arc::new(Tree::new(&expr, &list, needs)),
            atoms: expr.atoms(),
            settling_time: expr.settling_time(),
            shortest_duration: expr.durations().into_iter().filter(|duration| *duration > Time::ZERO).min(),
            may_never_settle: expr.repeats_a_duration(),
            expr,
            labels: list.labels,
            shared_numbers,
            reference: None,
        })
    }

    /// The pattern's own number of each of its conditions with these labels.
    pub fn numbers_of(&self, labels: &[String]) -> Vec<usize> {
        let numbers: FxHashMap<_, _> = self.labels.iter().zip(0..).collect();
        labels.iter().map(|label| numbers[label]).collect()
    }

    /// The pattern's own part of the mask of all conditions. It is put in `room` unless it is the whole of `shared`.
    #[inline]
    pub fn own_mask<'a>(&self, shared: &'a Bits, room: &'a mut Bits) -> &'a Bits {
        if self.reads_all {
            return shared;
        }
        room.assign(self.first_word(shared), &[]);
        for (own, condition) in self.shared_numbers.iter().enumerate().skip(64) {
            room.set(own, shared.get(*condition));
        }
        room
    }

    /// The first 64 conditions of the pattern's own mask.
    #[inline(always)]
    pub fn first_word(&self, shared: &Bits) -> u64 {
        let mut word = 0;
        for (own, condition) in self.shared_numbers[..self.shared_numbers.len().min(64)].iter().enumerate() {
            word |= u64::from(shared.get(*condition)) << own;
        }
        word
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
pub(crate) fn scale_for(scale: i128, time: &Time) -> Option<i128> {
    match time.parts() {
        Some((n, d)) => lcm(scale, d / gcd(d, n.rem_euclid(d))),
        None => lcm(scale, time.to_ratio().denom().to_i128()?),
    }
}
