//! The waveform of one column, or of one value that is worked out.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::axis::Bins;
use super::svg::{Svg, line, rectangle, short, shorten};
use crate::pattern::expression::{Expression, Form, Part, Recall};
use crate::pattern::syntax::Predicate;
use crate::pattern::{Pattern, Value, Variable, variables};
use crate::sorting::sort_by;
use crate::time::Time;

/// When a waveform has too many points, it is decimated to a few in each of this many cells: several to a pixel,
/// however much more of the signal is to come.
const CELLS: i64 = 4000;
/// Texts beyond this many share a level.
const MAX_TEXTS: usize = 12;

#[derive(Clone)]
pub(super) struct Waveform {
    name: String,
    /// The texts that have a level each, if the variable is compared only with text.
    texts: Option<Vec<String>>,
    thresholds: Vec<f64>,
    /// Each change of level, or else each row. NaN is unknown.
    points: Vec<(Time, f64)>,
    is_of_rows: bool,
}

impl Waveform {
    /// The columns of `pattern`, and then the other values that it tests, each with its waveform.
    pub fn all_of(pattern: &Pattern, is_of_rows: bool) -> Vec<(Expression, Self)> {
        let new = |name, is_text: bool| Self {
            name,
            texts: is_text.then(Vec::new),
            thresholds: Vec::new(),
            points: Vec::new(),
            is_of_rows,
        };
        let column = |variable: Variable| {
            let waveform = new(variable.name(), !variable.as_number);
            (Expression::new(Form::Column(variable.mention.column), variable.mention.span), waveform)
        };
        let mut all: Vec<_> = variables([pattern]).into_iter().map(column).collect();
        let mut places: FxHashMap<String, usize> = all.iter().map(|(value, _)| value.to_string()).zip(0..).collect();
        pattern.root.visit(&mut |part| {
            let Part::Test(test) = part else { return };
            // A value that has `first` differs from one match to the next.
            for value in test.operands().filter(|value| !value.has_capture) {
                let value = if let Form::Recall(Recall::OddChanges, inner, _) = &*value.form { inner } else { value };
                let place = *places.entry(value.to_string()).or_insert(all.len());
                if place == all.len() {
                    let name = pattern.source[value.span.clone()].split_whitespace().collect::<Vec<_>>().join(" ");
                    all.push((
                        value.clone(),
                        new(name, matches!(test.predicate, Predicate::Text(..) | Predicate::Search(_))),
                    ));
                }
                all[place].1.add_constant(&test.predicate);
            }
        });
        all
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
            self.texts.get_or_insert_default();
        }
        let level = match (&mut self.texts, value) {
            (Some(texts), Value::Text(text)) => {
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
        if self.points.len() >= max_points
            && let Some(grid) = Bins::new(&self.points[0].0, &self.points[max_points - 1].0, CELLS)
        {
            self.decimate(&grid);
        } else if self.points.len() >= max_points {
            // These rows all have one time.
            Bins::new(&self.points[0].0, &(&self.points[0].0 + &Time::from(1)), 1)
                .iter()
                .for_each(|bin| self.decimate(bin));
        }
    }

    /// Keeps of each cell the first and the last point, the extremes and one unknown, so that every
    /// spike still shows.
    fn decimate(&mut self, grid: &Bins) {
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
        let mut excerpt = Self {
            name: String::new(),
            texts: None,
            thresholds: Vec::new(),
            points: points.collect(),
            is_of_rows: false,
        };
        Bins::new(&Time::ZERO, &(end - begin), cells).iter().for_each(|bins| excerpt.decimate(bins));
        excerpt
    }

    /// Drops the points before the one in force at `time`.
    pub fn forget_before(&mut self, time: &Time) {
        self.points.drain(..self.points.partition_point(|(own, _)| own <= time).saturating_sub(1));
    }

    /// Takes on the points of all the `excerpts`, so that its scale is one for them all.
    pub fn span_all<'a>(&mut self, excerpts: impl Iterator<Item = &'a Self>) {
        self.points = excerpts.flat_map(|excerpt| excerpt.points.iter().cloned()).collect();
    }

    /// Draws an excerpt on the scale of `all`, up to `end`. Only the first of a row has labels.
    pub fn draw_small(&self, svg: &mut Svg, all: &Self, (axis, end): (&Bins, &Time), corners: Corners, is_first: bool) {
        let (((left, top), (right, _)), (low, high, labels)) = (corners, all.scale());
        let y = height_of((low, high), corners);
        if is_first {
            let step = if all.texts.is_some() && labels.len() <= 5 { 1 } else { labels.len().max(2) - 1 };
            labels
                .iter()
                .step_by(step)
                .for_each(|(level, text)| svg.text("minor", "end", (left - 6.0, y(*level) + 4.0), text));
        }
        svg.text("minor", "end", (right - 3.0, top + 11.0), &shorten(&all.name, 24));
        svg.path(
            "threshold",
            &all.thresholds
                .iter()
                .take(20)
                .map(|level| line((left, y(*level)), (right, y(*level))))
                .collect::<String>(),
        );
        self.draw_wave(svg, (axis, end), corners, y);
    }

    fn levels(&self) -> impl Iterator<Item = f64> + Clone {
        self.points.iter().map(|(_, level)| *level).filter(|level| level.is_finite())
    }

    fn is_boolean(&self) -> bool {
        self.texts.is_none() && self.thresholds.is_empty() && self.levels().all(|level| level == 0.0 || level == 1.0)
    }

    pub fn height(&self) -> f64 {
        match &self.texts {
            Some(texts) => 16.0 * texts.len().max(2) as f64 + 14.0,
            None if self.is_boolean() => 44.0,
            None => 150.0,
        }
    }

    /// The lowest and the highest level, and the levels that get a label.
    fn scale(&self) -> (f64, f64, Vec<(f64, String)>) {
        if let Some(texts) = &self.texts {
            let others = self.levels().any(|level| level >= MAX_TEXTS as f64).then(|| "(others)".into());
            let labels: Vec<_> = texts
                .iter()
                .map(|text| shorten(text, 11))
                .chain(others)
                .enumerate()
                .map(|(level, text)| (level as f64, text))
                .collect();
            return (0.0, labels.len().max(2) as f64 - 1.0, labels);
        }
        if self.is_boolean() {
            return (0.0, 1.0, vec![(0.0, "0".into()), (1.0, "1".into())]);
        }
        let all = self.levels().chain(self.thresholds.iter().copied()).map(|level| level.clamp(-1e300, 1e300));
        let (low, high) = (all.clone().reduce(f64::min).unwrap_or(0.0), all.reduce(f64::max).unwrap_or(1.0));
        let margin = if high - low > high.abs() * 1e-12 + 1e-300 { 0.0 } else { high.abs().max(1.0) / 10.0 };
        let (low, high) = (low - margin, high + margin);
        let power = ((high - low) / 5.0).log10().floor() as i32;
        let step = [1, 2, 5, 10]
            .into_iter()
            .find(|step| f64::from(*step) * 10f64.powi(power) * 5.0 >= high - low)
            .unwrap_or(10);
        let first = (low / (f64::from(step) * 10f64.powi(power))).ceil() as i64;
        let ticks = (first..first.saturating_add(7))
            .filter_map(|count| format!("{}e{power}", count.checked_mul(step.into())?).parse::<f64>().ok());
        (low, high, ticks.filter(|level| (low..=high).contains(level)).map(|level| (level, label(level))).collect())
    }

    /// Draws the waveform in the box with these corners, with at most a few points in each of `cells`.
    pub fn draw(&mut self, svg: &mut Svg, axis: &Bins, end: &Time, corners: Corners, cells: i64) {
        if let Some(bins) = Bins::new(&axis.from, &axis.to, cells) {
            self.decimate(&bins);
        }
        let (low, high, labels) = self.scale();
        let (((left, top), (right, _)), y) = (corners, height_of((low, high), corners));
        svg.text("", "start", (left, top - 5.0), &shorten(&self.name, 100));
        svg.path(
            "grid",
            &labels.iter().map(|(level, _)| line((left, y(*level)), (right, y(*level)))).collect::<String>(),
        );
        labels.iter().for_each(|(level, text)| svg.text("minor", "end", (left - 6.0, y(*level) + 4.0), text));
        for &level in self.thresholds.iter().take(20) {
            svg.path("threshold", &line((left, y(level)), (right, y(level))));
            svg.text("limit", "start", (right + 5.0, y(level) + 4.0), &shorten(&label(level), 8));
        }
        self.draw_wave(svg, (axis, end), corners, y);
    }

    fn draw_wave(
        &self,
        svg: &mut Svg,
        (axis, end): (&Bins, &Time),
        ((left, top), (right, bottom)): Corners,
        y: impl Fn(f64) -> f64,
    ) {
        let x = |time: &Time| short(left + axis.share(time) * (right - left));
        svg.path("frame", &rectangle((left, top), (right, bottom)));
        if self.is_of_rows {
            let known = self.points.iter().filter(|(_, level)| !level.is_nan());
            return svg.path(
                "dots",
                &known.map(|(time, level)| format!("M{} {}h0", x(time), short(y(*level)))).collect::<String>(),
            );
        }
        let (mut wave, mut drawing) = (String::new(), false);
        for (time, level) in &self.points {
            _ = match (drawing, level.is_nan()) {
                (true, true) => write!(wave, "H{}", x(time)),
                (true, false) => write!(wave, "H{}V{}", x(time), short(y(*level))),
                (false, false) => write!(wave, "M{} {}", x(time), short(y(*level))),
                (false, true) => Ok(()),
            };
            drawing = !level.is_nan();
        }
        svg.path("wave", &if drawing { format!("{wave}H{}", x(end)) } else { wave });
    }
}

/// The top left and the bottom right of a box.
type Corners = ((f64, f64), (f64, f64));

/// Where a level is drawn in a box that shows those from `low` to `high`.
fn height_of((low, high): (f64, f64), ((_, top), (_, bottom)): Corners) -> impl Fn(f64) -> f64 {
    move |level| bottom - 10.0 - (level.clamp(low, high) - low) / (high - low) * (bottom - top - 20.0)
}

fn label(level: f64) -> String {
    let (plain, scientific) = ((level + 0.0).to_string(), format!("{level:e}"));
    if plain.len() > 8 && scientific.len() < plain.len() { scientific } else { plain }
}
