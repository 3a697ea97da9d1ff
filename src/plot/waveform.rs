//! The waveform of one column, or of one value that is worked out.

use std::fmt::Write;

use rustc_hash::FxHashMap;

use super::axis::Bins;
use super::stretches::Labels;
use super::svg::{CHARACTER, Svg, line, rectangle, short};
use crate::pattern::expression::{Expression, Form, Part, Recall};
use crate::pattern::syntax::{Comparison, Predicate};
use crate::pattern::{EXACT_FLOATS, Function, Pattern, Value, Variable, variables};
use crate::sorting::sort_by;
use crate::text::shorten;
use crate::time::Time;

/// When a waveform has too many points, it is decimated to a few in each of this many cells: several to a pixel,
/// however much more of the signal is to come.
const CELLS: i64 = 4000;
/// Texts beyond this many share a level.
const MAX_TEXTS: usize = 12;
/// The classes that give the values on one axis their colours.
const COLOURS: [&str; 4] = ["", " second", " third", " fourth"];

#[derive(Clone)]
pub(super) struct Waveform {
    name: String,
    /// On rows, the texts that have a level each, if the variable is compared only with text.
    texts: Option<Vec<String>>,
    /// On a signal, those of a text or a bus.
    labels: Option<Labels>,
    /// Whether all that is asked of it is which constants it equals.
    is_only_equated: bool,
    /// Values that are compared with each other have the same.
    axis: usize,
    thresholds: Vec<f64>,
    /// Each change of level, or else each row. NaN is unknown.
    points: Vec<(Time, f64)>,
    is_of_rows: bool,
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
            thresholds: Vec::new(),
            points: Vec::new(),
            is_of_rows,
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
        all.iter_mut()
            .filter(|(_, own)| !own.is_only_equated)
            .for_each(|(_, own)| _ = own.labels.take_if(|labels| labels.is_bus));
        all
    }

    /// Notes what `value` does with its operands: one that it takes bits of is a bus, and one in a sum is no mere code.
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
        // A number does not know its base, so that is read off the text up to the next operator.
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
            labels: None,
            is_only_equated: false,
            axis: 0,
            thresholds: Vec::new(),
            points: points.collect(),
            is_of_rows: false,
        };
        Bins::new(&Time::ZERO, &(end - begin), cells).iter().for_each(|bins| excerpt.decimate(bins));
        Self { labels: self.labels.as_ref().map(|labels| labels.only(excerpt.levels())), ..excerpt }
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
        let (((left, top), (right, bottom)), (low, high, labels)) = (corners, all.scale());
        let y = height_of((low, high), corners);
        svg.path("frame", &rectangle((left, top), (right, bottom)));
        svg.text("minor", "end", (right - 3.0, top + 11.0), &shorten(&all.name, 24));
        if all.is_labelled() {
            return self.draw_stretches(svg, (axis, end), ((left, top + 11.0), (right, bottom)));
        }
        if is_first {
            let step = if all.texts.is_some() && labels.len() <= 5 { 1 } else { labels.len().max(2) - 1 };
            labels
                .iter()
                .step_by(step)
                .for_each(|(level, text)| svg.text("minor", "end", (left - 6.0, y(*level) + 4.0), text));
        }
        svg.path(
            "threshold",
            &all.thresholds
                .iter()
                .take(20)
                .map(|level| line((left, y(*level)), (right, y(*level))))
                .collect::<String>(),
        );
        self.draw_wave(svg, (axis, end), corners, y, "");
    }

    fn levels(&self) -> impl Iterator<Item = f64> + Clone {
        self.points.iter().map(|(_, level)| *level).filter(|level| level.is_finite())
    }

    fn is_boolean(&self) -> bool {
        self.texts.is_none() && self.thresholds.is_empty() && self.levels().all(|level| level == 0.0 || level == 1.0)
    }

    /// Whether it is drawn as stretches with labels. Besides texts and buses, that suits a few whole numbers that are codes.
    fn is_labelled(&self) -> bool {
        let mut codes = Vec::new();
        let is_code = |level: f64| {
            codes.extend((!codes.contains(&level)).then_some(level));
            level.fract() == 0.0 && level.abs() < EXACT_FLOATS as f64 && codes.len() <= MAX_TEXTS
        };
        let may_have_codes = self.is_only_equated && !self.is_of_rows && !self.thresholds.is_empty();
        self.labels.is_some() || may_have_codes && self.levels().all(is_code) && self.levels().any(|level| level > 1.0)
    }

    /// The waveforms in groups that each share an axis.
    pub fn by_axis(all: Vec<Self>) -> Vec<Vec<Self>> {
        let (mut groups, has_numbers) =
            (Vec::<Vec<Self>>::new(), |own: &Self| own.texts.is_none() && !own.is_labelled());
        for own in all {
            let has_room = |group: &&mut Vec<Self>| {
                group[0].axis == own.axis && group.len() < COLOURS.len() && has_numbers(&group[0])
            };
            match groups.iter_mut().find(has_room).filter(|_| has_numbers(&own)) {
                Some(group) => group.push(own),
                None => groups.push(vec![own]),
            }
        }
        groups
    }

    /// One with all the points and the thresholds of a group, so that its scale suits them all.
    pub fn union(group: &[Self]) -> Self {
        let mut all =
            Self { thresholds: group.iter().flat_map(|own| own.thresholds.clone()).collect(), ..group[0].clone() };
        all.span_all(group.iter());
        all
    }

    pub fn height(&self) -> f64 {
        match &self.texts {
            _ if self.is_labelled() => 36.0,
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

    /// Draws a `group` on the scale of this waveform, in the box with these corners, with at most a few points in each of `cells`.
    pub fn draw(&self, group: &mut [Self], svg: &mut Svg, (axis, end): (&Bins, &Time), corners: Corners, cells: i64) {
        let (low, high, labels) = self.scale();
        let (((left, top), (right, bottom)), y) = (corners, height_of((low, high), corners));
        let (mut place, is_alone, most) = (left, group.len() == 1, 100 / group.len());
        for (own, colour) in group.iter_mut().zip(COLOURS) {
            Bins::new(&axis.from, &axis.to, cells).iter().for_each(|bins| own.decimate(bins));
            if !is_alone {
                svg.path(&format!("wave{colour}"), &line((place, top - 9.0), (place + 16.0, top - 9.0)));
                place += 21.0;
            }
            let name = shorten(&own.name, most);
            svg.text("", "start", (place, top - 5.0), &name);
            place += CHARACTER * name.chars().count() as f64 + 14.0;
        }
        svg.path("frame", &rectangle((left, top), (right, bottom)));
        if self.is_labelled() {
            return group[0].draw_stretches(svg, (axis, end), corners);
        }
        svg.path(
            "grid",
            &labels.iter().map(|(level, _)| line((left, y(*level)), (right, y(*level)))).collect::<String>(),
        );
        labels.iter().for_each(|(level, text)| svg.text("minor", "end", (left - 6.0, y(*level) + 4.0), text));
        for &level in self.thresholds.iter().take(20) {
            svg.path("threshold", &line((left, y(level)), (right, y(level))));
            svg.text("limit", "start", (right + 5.0, y(level) + 4.0), &shorten(&label(level), 8));
        }
        group.iter().zip(COLOURS).for_each(|(own, colour)| own.draw_wave(svg, (axis, end), corners, &y, colour));
    }

    fn draw_stretches(&self, svg: &mut Svg, (axis, end): (&Bins, &Time), ((left, top), (right, bottom)): Corners) {
        let x = |time: &Time| left + axis.share(time) * (right - left);
        let starts: Vec<_> =
            self.points.iter().map(|(time, level)| (x(time), *level)).filter(|(start, _)| *start < x(end)).collect();
        let middle = (top + bottom) / 2.0;
        self.labels.as_ref().unwrap_or(&Labels::default()).draw(svg, &starts, x(end), (middle - 10.0, middle + 10.0));
    }

    fn draw_wave(
        &self,
        svg: &mut Svg,
        (axis, end): (&Bins, &Time),
        ((left, _), (right, _)): Corners,
        y: impl Fn(f64) -> f64,
        colour: &str,
    ) {
        let x = |time: &Time| short(left + axis.share(time) * (right - left));
        if self.is_of_rows {
            let known = self.points.iter().filter(|(_, level)| !level.is_nan());
            return svg.path(
                &format!("dots{colour}"),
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
        svg.path(&format!("wave{colour}"), &if drawing { format!("{wave}H{}", x(end)) } else { wave });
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
