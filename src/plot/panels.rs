//! Each occurrence in a small panel of its own. All panels have one scale and count time from their own begins, so that
//! an unusual occurrence stands out.

use super::axis::{AxisMarks, Bins};
use super::drawing::Drawing;
use super::frame::{Area, Frame};
use super::legend;
use super::svg::{CHARACTER, LEFT, Svg, WIDTH, line, rectangle};
use super::waveform::Waveform;
use crate::describe::Record;
use crate::diagnostic::Diagnostic;
use crate::report::{AnyFinding, Detail, Findings, Match};
use crate::text::{counted, shorten};
use crate::time::{Time, TimeNotation, TimeStyle};

/// More panels would be too small to compare.
const MAX_PANELS: usize = 36;
/// The most waveforms and the most measures in each panel.
const MAX_WAVEFORMS: usize = 6;
const MAX_MEASURES: usize = 6;
const COLUMNS: usize = 4;
const PANEL: f64 = 184.0;
const GAP: f64 = 16.0;
const LINE: f64 = 13.0;
/// The points that are held for occurrences that are not yet decided, before they are thinned out.
const MAX_POINTS: usize = 1 << 20;

pub(super) struct Panels {
    title: String,
    notation: TimeNotation,
    /// Only occurrences that begin between these times are drawn.
    window: (Option<Time>, Option<Time>),
    parts: Vec<String>,
    /// The signal since the first occurrence that may still come.
    recent: Vec<Waveform>,
    /// Each occurrence, with its waveforms in times since its begin.
    panels: Vec<(Match, Vec<Waveform>)>,
    left_out: u64,
}

impl Drawing for Panels {
    fn add_values(&mut self, Record { log, .. }: &Record) {
        for (waveform, column) in self.recent.iter_mut().zip(&log.columns).filter(|_| self.panels.len() < MAX_PANELS) {
            log.times.iter().enumerate().for_each(|(row, time)| waveform.add(time, &column.value(row), MAX_POINTS));
        }
    }

    /// Takes occurrences, whose values must already have been added.
    fn add_findings(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        for found in findings.iter() {
            let (AnyFinding::Match(found), (from, to)) = (found.finding, &self.window) else { continue };
            if from.as_ref().is_some_and(|from| found.begin() < from)
                || to.as_ref().is_some_and(|to| found.begin() >= to)
            {
                continue;
            } else if self.panels.len() == MAX_PANELS {
                self.left_out += 1;
                continue;
            }
            let excerpt = |waveform: &Waveform| waveform.excerpt(found.begin(), found.end(), 2 * PANEL as i64);
            let excerpts = self.recent.iter().map(excerpt).collect();
            self.panels.push((found, excerpts));
        }
        Ok(())
    }

    fn forget_before(&mut self, time: &Time) {
        self.recent.iter_mut().for_each(|waveform| waveform.forget_before(time));
    }
}

impl Panels {
    pub fn new(
        title: String,
        mut waveforms: Vec<Waveform>,
        parts: Vec<String>,
        notation: TimeNotation,
        window: (Option<Time>, Option<Time>),
    ) -> Self {
        waveforms.truncate(MAX_WAVEFORMS);
        Self { title, notation, window, parts, recent: waveforms, panels: Vec::new(), left_out: 0 }
    }

    /// The lines above a panel: when it begins, how long it lasts, and its measures.
    fn labels(&self, found: &Match) -> Vec<String> {
        let measures =
            found.details().skip(2 * self.parts.len()).take(MAX_MEASURES).map(|(name, detail)| match detail {
                Detail::Time(time) => format!("{name} {}", self.notation.show(time)),
                Detail::Float(float) => {
                    format!("{name} {}", format!("{float:.4e}").parse().map_or(detail.clone(), Detail::number))
                }
                _ => format!("{name} {detail}"),
            });
        [self.notation.show(found.begin()), format!("duration {}", found.duration())]
            .into_iter()
            .chain(measures)
            .collect()
    }

    pub fn draw(&self) -> String {
        let mut svg = Svg::with_title(&self.title);
        let longest = self.panels.iter().map(|(found, _)| found.duration()).max();
        let Some(axis) = longest.and_then(|longest| Bins::new(&Time::ZERO, &longest, 1 << 20)) else {
            svg.text("minor", "start", (LEFT, 56.0), "no match");
            return svg.finish(76.0);
        };
        let levels = |index: usize| self.panels.iter().flat_map(move |(_, excerpts)| excerpts[index].levels());
        let frames: Vec<_> =
            (0..self.recent.len()).map(|index| Frame::new(&self.recent[index..=index], levels(index))).collect();
        let since = TimeNotation { style: TimeStyle::Number, zone: None, unit: self.notation.unit.clone() };
        let marks = AxisMarks::new(&axis, PANEL + 60.0, &since);
        let mut top = legend::draw(&mut svg, &self.parts, (LEFT, WIDTH - GAP), 34.0) + GAP;
        for row in self.panels.chunks(COLUMNS) {
            let bottoms = row.iter().enumerate().map(|(column, panel)| {
                self.draw_panel(&mut svg, panel, &frames, (&axis, &marks), (LEFT + column as f64 * (PANEL + GAP), top))
            });
            top = bottoms.fold(top, f64::max) + GAP;
        }
        let more = if self.left_out > 0 {
            format!("; {} left out after the first {MAX_PANELS}", counted(self.left_out, "occurrence"))
        } else {
            String::new()
        };
        svg.text("", "middle", (WIDTH / 2.0, top + 6.0), &format!("{} since each begin{more}", marks.caption));
        svg.finish(top + 22.0)
    }

    /// Draws one panel with this top left corner, and returns its bottom.
    fn draw_panel(
        &self,
        svg: &mut Svg,
        (found, waveforms): &(Match, Vec<Waveform>),
        frames: &[Frame],
        (axis, marks): (&Bins, &AxisMarks),
        (left, mut top): (f64, f64),
    ) -> f64 {
        for (index, label) in self.labels(found).iter().enumerate() {
            top += LINE;
            let class = if index == 0 { "" } else { "minor" };
            svg.text(class, "start", (left, top), &shorten(label, (PANEL / CHARACTER) as usize + 3));
        }
        let x = |since: &Time| left + axis.share(since) * PANEL;
        let height = |frame: &Frame| frame.height.min(84.0);
        top += 5.0;
        let bottom = top + frames.iter().map(height).sum::<f64>().max(12.0);
        svg.paths("grid", marks.marks.iter().map(|(time, _)| line((x(time), top), (x(time), bottom + 3.0))));
        if self.parts.is_empty() {
            svg.path("match", &rectangle((left, top), (x(&found.duration()), bottom)));
        }
        for (index, part) in self.parts.iter().enumerate().filter_map(|(index, name)| Some((index, found.part(name)?)))
        {
            let [from, to] = [&part.start, &part.end].map(|time| x(&(time - found.begin())));
            legend::shade(svg, index, &rectangle((from, top), (to.max(from + 1.0), bottom)), 0.35);
        }
        for ((excerpt, whole), frame) in waveforms.iter().zip(&self.recent).zip(frames) {
            let area =
                Area { left, top, right: left + PANEL, bottom: top + height(frame), axis, end: &found.duration() };
            frame.draw_small(svg, whole, excerpt, &area, left == LEFT);
            top = area.bottom;
        }
        for (time, label) in marks.marks.iter().filter(|(time, _)| x(time) < left + PANEL - 4.0) {
            svg.text("minor", "middle", (x(time), bottom + 14.0), label);
        }
        bottom + 14.0
    }
}
