//! The box in which some waveforms are drawn on one vertical scale.

use std::fmt::Write;

use super::axis::Bins;
use super::stretches::Labels;
use super::svg::{CHARACTER, Svg, line, rectangle, short};
use super::waveform::{MAX_TEXTS, Waveform};
use crate::pattern::EXACT_FLOATS;
use crate::text::shorten;
use crate::time::Time;

/// The classes that give the waveforms in one frame their colours.
const COLOURS: [&str; 4] = ["", " second", " third", " fourth"];
/// Further thresholds are not drawn.
const MAX_THRESHOLDS: usize = 20;

/// Where a frame is on the page, and which times it shows.
pub(super) struct Area<'a> {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
    pub axis: &'a Bins,
    /// The time at which the waveforms end.
    pub end: &'a Time,
}

impl Area<'_> {
    fn x(&self, time: &Time) -> f64 {
        self.left + self.axis.share(time) * (self.right - self.left)
    }

    fn outline(&self) -> String {
        rectangle((self.left, self.top), (self.right, self.bottom))
    }

    /// A level line from side to side.
    fn line_at(&self, y: f64) -> String {
        line((self.left, y), (self.right, y))
    }
}

/// A vertical scale.
pub(super) struct Frame {
    pub height: f64,
    /// Whether the waveform is drawn as stretches with labels, and not as a line.
    is_labelled: bool,
    /// The lowest and the highest level.
    range: (f64, f64),
    /// The levels that get a label.
    ticks: Vec<(f64, String)>,
    thresholds: Vec<f64>,
}

/// The waveforms in groups that each share a frame.
pub(super) fn groups(all: Vec<Waveform>) -> Vec<Vec<Waveform>> {
    let has_numbers = |own: &Waveform| own.texts.is_none() && !is_labelled(own, &own.thresholds, own.levels());
    let mut groups = Vec::<Vec<Waveform>>::new();
    for own in all {
        let has_room = |group: &&mut Vec<Waveform>| {
            group[0].axis == own.axis && group.len() < COLOURS.len() && has_numbers(&group[0])
        };
        match groups.iter_mut().find(has_room).filter(|_| has_numbers(&own)) {
            Some(group) => group.push(own),
            None => groups.push(vec![own]),
        }
    }
    groups
}

/// Whether labelled stretches suit a waveform: it is a text or a bus, or its `levels` are a few whole numbers that are codes.
fn is_labelled(waveform: &Waveform, thresholds: &[f64], mut levels: impl Iterator<Item = f64> + Clone) -> bool {
    let mut codes = Vec::new();
    let is_code = |level: f64| {
        codes.extend((!codes.contains(&level)).then_some(level));
        level.fract() == 0.0 && level.abs() < EXACT_FLOATS as f64 && codes.len() <= MAX_TEXTS
    };
    let may_have_codes = waveform.is_only_equated && !waveform.is_of_rows && !thresholds.is_empty();
    waveform.labels.is_some() || may_have_codes && levels.clone().all(is_code) && levels.any(|level| level > 1.0)
}

impl Frame {
    /// A frame for the waveforms of `group` that has room for all these `levels`.
    pub fn new(group: &[Waveform], mut levels: impl Iterator<Item = f64> + Clone) -> Self {
        let thresholds: Vec<_> = group.iter().flat_map(|own| &own.thresholds).copied().collect();
        let is_labelled = is_labelled(&group[0], &thresholds, levels.clone());
        let (height, range, ticks) = if let Some(texts) = &group[0].texts {
            let others = levels.any(|level| level >= MAX_TEXTS as f64).then(|| "(others)".into());
            let names = texts.iter().map(|text| shorten(text, 11)).chain(others);
            let ticks: Vec<_> = names.enumerate().map(|(level, text)| (level as f64, text)).collect();
            (16.0 * texts.len().max(2) as f64 + 14.0, (0.0, ticks.len().max(2) as f64 - 1.0), ticks)
        } else if thresholds.is_empty() && levels.clone().all(|level| level == 0.0 || level == 1.0) {
            (44.0, (0.0, 1.0), vec![(0.0, "0".into()), (1.0, "1".into())])
        } else {
            let range = range_of(levels.chain(thresholds.iter().copied()));
            (150.0, range, round_levels(range))
        };
        Self { height: if is_labelled { 36.0 } else { height }, is_labelled, range, ticks, thresholds }
    }

    fn y(&self, level: f64, area: &Area<'_>) -> f64 {
        let (low, high) = self.range;
        area.bottom - 10.0 - (level.clamp(low, high) - low) / (high - low) * (area.bottom - area.top - 20.0)
    }

    /// Draws a `group` under its names, with at most a few points in each of so many `cells`.
    pub fn draw(&self, svg: &mut Svg, group: &mut [Waveform], area: &Area<'_>, cells: i64) {
        let (mut left, top, count) = (area.left, area.top, group.len());
        for (own, colour) in group.iter_mut().zip(COLOURS) {
            Bins::new(&area.axis.from, &area.axis.to, cells).iter().for_each(|bins| own.decimate(bins));
            if count > 1 {
                svg.path(&format!("wave{colour}"), &line((left, top - 9.0), (left + 16.0, top - 9.0)));
                left += 21.0;
            }
            let name = shorten(&own.name, 100 / count);
            svg.text("", "start", (left, top - 5.0), &name);
            left += CHARACTER * name.chars().count() as f64 + 14.0;
        }
        svg.path("frame", &area.outline());
        if self.is_labelled {
            return draw_stretches(svg, &group[0], area);
        }
        svg.paths("grid", self.ticks.iter().map(|(level, _)| area.line_at(self.y(*level, area))));
        self.draw_ticks(svg, area, 1);
        for &level in self.thresholds.iter().take(MAX_THRESHOLDS) {
            let y = self.y(level, area);
            svg.path("threshold", &area.line_at(y));
            svg.text("limit", "start", (area.right + 5.0, y + 4.0), &shorten(&label(level), 8));
        }
        group.iter().zip(COLOURS).for_each(|(own, colour)| self.draw_wave(svg, own, area, colour));
    }

    /// Draws an `excerpt` of the `whole` waveform in a small panel.
    pub fn draw_small(&self, svg: &mut Svg, whole: &Waveform, excerpt: &Waveform, area: &Area<'_>, has_ticks: bool) {
        svg.path("frame", &area.outline());
        svg.text("minor", "end", (area.right - 3.0, area.top + 11.0), &shorten(&whole.name, 24));
        if self.is_labelled {
            return draw_stretches(svg, excerpt, &Area { top: area.top + 11.0, ..*area });
        }
        if has_ticks {
            // There is room to label a few texts, or else the first tick and the last.
            let count = self.ticks.len();
            self.draw_ticks(svg, area, if whole.texts.is_some() && count <= 5 { 1 } else { count.max(2) - 1 });
        }
        let thresholds = self.thresholds.iter().take(MAX_THRESHOLDS);
        svg.paths("threshold", thresholds.map(|level| area.line_at(self.y(*level, area))));
        self.draw_wave(svg, excerpt, area, "");
    }

    fn draw_ticks(&self, svg: &mut Svg, area: &Area<'_>, step: usize) {
        for (level, text) in self.ticks.iter().step_by(step) {
            svg.text("minor", "end", (area.left - 6.0, self.y(*level, area) + 4.0), text);
        }
    }

    fn draw_wave(&self, svg: &mut Svg, waveform: &Waveform, area: &Area<'_>, colour: &str) {
        let (x, y) = (|time: &Time| short(area.x(time)), |level: &f64| short(self.y(*level, area)));
        if waveform.is_of_rows {
            let known = waveform.points.iter().filter(|(_, level)| !level.is_nan());
            let dots = known.map(|(time, level)| format!("M{} {}h0", x(time), y(level)));
            return svg.paths(&format!("dots{colour}"), dots);
        }
        let (mut wave, mut drawing) = (String::new(), false);
        for (time, level) in &waveform.points {
            _ = match (drawing, level.is_nan()) {
                (true, true) => write!(wave, "H{}", x(time)),
                (true, false) => write!(wave, "H{}V{}", x(time), y(level)),
                (false, false) => write!(wave, "M{} {}", x(time), y(level)),
                (false, true) => Ok(()),
            };
            drawing = !level.is_nan();
        }
        svg.path(&format!("wave{colour}"), &if drawing { format!("{wave}H{}", x(area.end)) } else { wave });
    }
}

fn draw_stretches(svg: &mut Svg, waveform: &Waveform, area: &Area<'_>) {
    let (end, middle) = (area.x(area.end), (area.top + area.bottom) / 2.0);
    let starts = waveform.points.iter().map(|(time, level)| (area.x(time), *level));
    let starts: Vec<_> = starts.filter(|(start, _)| *start < end).collect();
    waveform.labels.as_ref().unwrap_or(&Labels::default()).draw(svg, &starts, end, (middle - 10.0, middle + 10.0));
}

/// The lowest and the highest of the `levels`, moved apart if they are too close to make a scale.
fn range_of(levels: impl Iterator<Item = f64> + Clone) -> (f64, f64) {
    let all = levels.map(|level| level.clamp(-1e300, 1e300));
    let (low, high) = (all.clone().reduce(f64::min).unwrap_or(0.0), all.reduce(f64::max).unwrap_or(1.0));
    let margin = if high - low > high.abs() * 1e-12 + 1e-300 { 0.0 } else { high.abs().max(1.0) / 10.0 };
    (low - margin, high + margin)
}

/// About five round levels from `low` to `high`, each with its label.
fn round_levels((low, high): (f64, f64)) -> Vec<(f64, String)> {
    let power = ((high - low) / 5.0).log10().floor() as i32;
    let is_enough = |step: &i32| f64::from(*step) * 10f64.powi(power) * 5.0 >= high - low;
    let step = [1, 2, 5, 10].into_iter().find(is_enough).unwrap_or(10);
    let first = (low / (f64::from(step) * 10f64.powi(power))).ceil() as i64;
    // Parsing gives the float nearest to each round number, where multiplying would add an error.
    let ticks = (first..first.saturating_add(7))
        .filter_map(|count| format!("{}e{power}", count.checked_mul(step.into())?).parse::<f64>().ok());
    ticks.filter(|level| (low..=high).contains(level)).map(|level| (level, label(level))).collect()
}

fn label(level: f64) -> String {
    let (plain, scientific) = ((level + 0.0).to_string(), format!("{level:e}"));
    if plain.len() > 8 && scientific.len() < plain.len() { scientific } else { plain }
}
