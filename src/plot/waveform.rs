//! Which values of a pattern are drawn, and the points that are kept of each.

use rustc_hash::FxHashMap;

use super::axis::Bins;
use super::stretches::Labels;
use crate::pattern::expression::{Expression, Form, Part, Recall};
use crate::pattern::syntax::{Comparison, Predicate};
use crate::pattern::{Function, Pattern, Value, Variable, variables};
use crate::sorting::sort_by;
use crate::time::Time;

/// A waveform with too many points is thinned to a few in each of this many cells. That leaves several cells to a
/// pixel, however much more of the signal is to come.
const CELLS: i64 = 4000;
/// Texts beyond this many share a level.
pub(super) const MAX_TEXTS: usize = 12;

/// The points of one column, or of one value that is worked out.
#[derive(Clone, Default)]
pub(super) struct Waveform {
    pub name: String,
    /// On rows, the texts that have a level each, if the variable is compared only with text.
    pub texts: Option<Vec<String>>,
    /// On a signal, the labels of the levels, if the value is a text or a bus.
    pub labels: Option<Labels>,
    /// Whether the pattern only asks what the value equals, and neither orders it nor does arithmetic on it.
    pub is_only_equated: bool,
    /// Values that are compared with each other have the same axis.
    pub axis: usize,
    pub thresholds: Vec<f64>,
    /// A time and a level for each change on a signal, or for each row. An unknown value has the level NaN.
    pub points: Vec<(Time, f64)>,
    pub is_of_rows: bool,
}

impl Waveform {
    /// The columns of `pattern`, and then the other values that it tests, each with its waveform.
    pub fn all_of(pattern: &Pattern, is_of_rows: bool) -> Vec<(Expression, Self)> {
        let new = |name, is_text: bool, axis| Self {
            name,
            texts: (is_text && is_of_rows).then(Vec::new),
            labels: (is_text && !is_of_rows).then(Labels::default),
            is_only_equated: true,
            axis,
            is_of_rows,
            ..Self::default()
        };
        let column = |(axis, variable): (usize, Variable)| {
            let waveform = new(variable.name(), !variable.as_number, axis);
            (Expression::new(Form::Column(variable.mention.column), variable.mention.span), waveform)
        };
        let mut all: Vec<_> = variables([pattern]).into_iter().enumerate().map(column).collect();
        let mut places: FxHashMap<String, usize> = all.iter().map(|(value, _)| value.to_string()).zip(0..).collect();
        pattern.root.visit(&mut |part| {
            let test = match part {
                Part::Test(test) => test,
                Part::Value(value) => {
                    return Self::note_use(value, |operand| places.get(&operand.to_string()).copied(), &mut all);
                }
                Part::Pattern(_) => return,
            };
            let mut axes = Vec::new();
            // A value that has `first` differs from one match to the next.
            for value in test.operands().filter(|value| !value.has_capture) {
                let value = if let Form::Recall(Recall::OddChanges, inner, _) = &*value.form { inner } else { value };
                let place = *places.entry(value.to_string()).or_insert(all.len());
                if place == all.len() {
                    let name = pattern.source[value.span.clone()].split_whitespace().collect::<Vec<_>>().join(" ");
                    let is_text = matches!(test.predicate, Predicate::Text(..) | Predicate::Search(_));
                    all.push((value.clone(), new(name, is_text, place)));
                }
                all[place].1.add_test(test, &pattern.source);
                axes.push(all[place].1.axis);
            }
            all.iter_mut().filter(|(_, own)| axes.contains(&own.axis)).for_each(|(_, own)| own.axis = axes[0]);
        });
        for (_, own) in all.iter_mut().filter(|(_, own)| !own.is_only_equated) {
            own.labels.take_if(|labels| labels.is_bus);
        }
        all
    }

    /// Notes what `value` does with its operands. An operand whose bits are taken is a bus, and an operand of
    /// arithmetic is a quantity and not a code.
    fn note_use(value: &Expression, place_of: impl Fn(&Expression) -> Option<usize>, all: &mut [(Expression, Self)]) {
        value.form.each_operand(&mut |operand| match (&*value.form, place_of(operand)) {
            (Form::Apply(Function::Bits { .. } | Function::Signed(_), _), Some(place)) => all[place].1.make_bus(),
            (Form::Apply(..) | Form::Chain(..), Some(place)) => all[place].1.is_only_equated = false,
            _ => {}
        });
    }

    fn make_bus(&mut self) {
        self.labels = (!self.is_of_rows).then(Labels::of_bus);
    }

    fn add_test(&mut self, test: &Comparison, source: &str) {
        // A parsed number does not record its base, so the source is searched for a prefix, up to the next operator.
        let rest = source
            .get(test.subject.span.end..)
            .and_then(|rest| rest.split(['&', '|', ';', '%', '\n']).next())
            .unwrap_or_default();
        match &test.predicate {
            Predicate::Number(relation, _) | Predicate::Value(relation, _) if relation.is_order() => {
                self.is_only_equated = false
            }
            Predicate::Number(..) if rest.contains("0x") || rest.contains("0b") => self.make_bus(),
            _ => {}
        }
        self.add_constant(&test.predicate);
    }

    /// Gives a level to the constant that the value is compared with.
    fn add_constant(&mut self, predicate: &Predicate) {
        match (predicate, &mut self.texts) {
            (Predicate::Text(_, text), Some(texts)) if !texts.contains(text) && texts.len() < MAX_TEXTS => {
                texts.push(text.clone())
            }
            (Predicate::Number(_, number), _)
                if number.to_f64().is_finite() && !self.thresholds.contains(&number.to_f64()) =>
            {
                self.thresholds.push(number.to_f64());
            }
            _ => {}
        }
    }

    pub fn add(&mut self, time: Time, value: &Value<'_>, max_points: usize) {
        // A column that is compared with another may turn out to hold text.
        if value.number().is_err() && self.levels().next().is_none() {
            if self.is_of_rows {
                self.texts.get_or_insert_default();
            } else {
                self.labels.get_or_insert_default();
            }
        }
        if let Some(labels) = self.labels.as_ref().filter(|labels| labels.len() > 2 * self.points.len() + 1024) {
            self.labels = Some(labels.only(self.levels()));
        }
        let level = match (&mut self.labels, &mut self.texts, value) {
            (Some(labels), ..) => labels.level_of(value),
            (_, Some(texts), Value::Text(text)) => {
                if texts.len() < MAX_TEXTS && !texts.iter().any(|known| known == text) {
                    texts.push(text.to_string());
                }
                texts.iter().position(|known| known == text).unwrap_or(MAX_TEXTS) as f64
            }
            _ => value.number().ok().flatten().map_or(f64::NAN, |number| number.to_f64()),
        };
        self.points.pop_if(|(last, _)| *last == time && !self.is_of_rows);
        if self.is_of_rows || self.points.last().is_none_or(|(_, last)| last.total_cmp(&level).is_ne()) {
            self.points.push((time, level));
        }
        if self.points.len() >= max_points {
            let (first, last) = (&self.points[0].0, &self.points[max_points - 1].0);
            // Rows that all have one time go into a single cell.
            if let Some(grid) = Bins::new(first, last, CELLS).or_else(|| Bins::new(first, &(first + &Time::from(1)), 1))
            {
                self.decimate(&grid);
            }
        }
    }

    /// Keeps of each cell the first and the last point, the extremes and one unknown, so that every
    /// spike still shows.
    pub fn decimate(&mut self, grid: &Bins) {
        let cells: Vec<_> =
            std::mem::take(&mut self.points).into_iter().map(|point| (grid.cell(&point.0), point)).collect();
        for cell in cells.chunk_by(|a, b| a.0 == b.0) {
            let level = |index: &usize| cell[*index].1.1;
            let known = || (0..cell.len()).filter(|index| !level(index).is_nan());
            let by_level = |a: &usize, b: &usize| level(a).total_cmp(&level(b));
            let unknown = (0..cell.len()).find(|index| level(index).is_nan());
            let mut kept: Vec<_> =
                [Some(0), Some(cell.len() - 1), known().min_by(by_level), known().max_by(by_level), unknown]
                    .into_iter()
                    .flatten()
                    .collect();
            if self.is_of_rows && self.texts.is_some() {
                kept.extend((0..=MAX_TEXTS).filter_map(|text| known().find(|index| level(index) == text as f64)));
            }
            sort_by(&mut kept, Ord::cmp);
            kept.dedup();
            self.points.extend(kept.into_iter().map(|index| cell[index].1.clone()));
        }
    }

    /// The points from `begin` up to `end`, in times since `begin`, with at most a few in each of so many `cells`.
    pub fn excerpt(&self, begin: &Time, end: &Time, cells: i64) -> Self {
        let first = self.points.partition_point(|(time, _)| time <= begin).saturating_sub(1);
        let points = self.points[first..]
            .iter()
            .take_while(|(time, _)| time < end)
            .map(|(time, level)| (time.max(begin) - begin, *level));
        let mut excerpt = Self { points: points.collect(), ..Self::default() };
        Bins::new(&Time::ZERO, &(end - begin), cells).iter().for_each(|bins| excerpt.decimate(bins));
        Self { labels: self.labels.as_ref().map(|labels| labels.only(excerpt.levels())), ..excerpt }
    }

    /// Drops the points before the one in force at `time`.
    pub fn forget_before(&mut self, time: &Time) {
        self.points.drain(..self.points.partition_point(|(own, _)| own <= time).saturating_sub(1));
    }

    /// The levels of the points, apart from those that are unknown or infinite.
    pub fn levels(&self) -> impl Iterator<Item = f64> + Clone {
        self.points.iter().map(|(_, level)| *level).filter(|level| level.is_finite())
    }
}
