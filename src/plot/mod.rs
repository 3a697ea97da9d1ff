//! A signal and its matches as SVG.
//!
//! The picture is gathered as the signal streams by, in memory that does not grow with its length.
//! Only the zones of the optional plane are all kept.

mod axis;
mod plane;
mod svg;
mod waveform;

use axis::{AxisMarks, Bins};
use plane::Plane;
use svg::{Svg, line, rectangle, shorten};
use waveform::Waveform;

use crate::error::Error;
use crate::pattern::{Pattern, Value};
use crate::read::TimeStyle;
use crate::report::{Findings, Span};
use crate::search::Query;
use crate::time::{Time, Unit};
use crate::zone::Zone;

const WIDTH: f64 = 900.0;
const LEFT: f64 = 84.0;
const RIGHT: f64 = WIDTH - 60.0;
/// The space above a waveform, for its name.
const GAP: f64 = 24.0;
const PLANE: f64 = 420.0;
/// Spans closer than a cell are merged when there are this many.
const MAX_SPANS: usize = 1 << 15;
/// The cells of all waveforms together, which bounds the size of the file.
const TOTAL_CELLS: usize = 16_000;

pub(crate) struct Picture {
    title: String,
    style: TimeStyle,
    unit: Unit,
    /// The times asked for, and those that the signal has.
    window: (Option<Time>, Option<Time>),
    extent: Option<(Time, Time)>,
    waveforms: Vec<Waveform>,
    spans: Vec<(Time, Time)>,
    /// Set if the plane is drawn.
    zones: Option<Vec<Findings>>,
    /// How many more zones may be kept, out of how many.
    room: (usize, usize),
}

impl Picture {
    pub fn new(
        pattern: &Pattern,
        query: &Query,
        style: TimeStyle,
        window: (Option<Time>, Option<Time>),
        with_plane: bool,
    ) -> Self {
        let (conditions, limit) = (&query.conditions, query.settings.max_zones);
        Self {
            title: pattern.as_str().split_whitespace().collect::<Vec<_>>().join(" "),
            style,
            unit: query.settings.unit.clone(),
            window,
            extent: None,
            waveforms: (0..conditions.variables.len()).map(|variable| Waveform::new(conditions, variable)).collect(),
            spans: Vec::new(),
            zones: with_plane.then(Vec::new),
            room: (limit, limit),
        }
    }

    /// Notes that the signal reaches `time`.
    pub fn add_time(&mut self, time: Time) {
        self.extent.get_or_insert_with(|| (time.clone(), Time::ZERO)).1 = time.clone();
    }

    pub fn add_value(&mut self, time: Time, variable: usize, value: &Value<'_>) {
        let (from, to) = &self.window;
        if to.as_ref().is_none_or(|to| time <= *to) {
            self.waveforms[variable].add(from.clone().filter(|from| *from > time).unwrap_or(time), value);
        }
    }

    fn shows(&self, begin: &Time, end: &Time) -> bool {
        self.window.0.as_ref().is_none_or(|from| from < end) && self.window.1.as_ref().is_none_or(|to| begin < to)
    }

    /// Takes spans, or zones for the plane.
    pub fn add_findings(&mut self, findings: Findings) -> Result<(), Error> {
        let (timebase, found) = (&findings.timebase, findings.exact());
        for span in found.periods.iter().map(|period| Span::from_raw(timebase, period)) {
            let shown = self.shows(&span.begin, &span.end);
            self.spans.extend(shown.then_some((span.begin, span.end)));
            if self.spans.len() >= MAX_SPANS
                && let Some(grid) = Bins::new(&self.spans[0].1, &self.spans[MAX_SPANS - 1].0, 8000)
            {
                self.spans.dedup_by(|(begin, end), (_, last)| {
                    (grid.cell(begin) == grid.cell(last)).then(|| *last = end.clone()).is_some()
                });
            }
        }
        if found
            .zones
            .iter()
            .map(|zone| Span::from_raw(timebase, &zone.extent()))
            .any(|span| self.shows(&span.begin, &span.end))
        {
            self.room.0 =
                self.room.0.checked_sub(found.zones.len()).ok_or(Error::TooManyZones { limit: self.room.1 })?;
            self.zones.get_or_insert_default().push(findings);
        }
        Ok(())
    }

    /// The SVG, unless there is no stretch of time to draw.
    pub fn draw(mut self) -> Option<String> {
        let (start, end) = self.extent.take()?;
        let (from, to) = (self.window.0.take().unwrap_or(start), self.window.1.take().unwrap_or(end.clone()));
        let axis = Bins::new(&from, &to, 1 << 20).filter(|_| from < end)?;
        let ticks = AxisMarks::new(&axis, RIGHT - LEFT, self.style, &self.unit);
        let x = |time: &Time| LEFT + axis.share(time) * (RIGHT - LEFT);
        let mut spans: Vec<_> = self.spans.iter().map(|(begin, end)| (x(begin), x(end).max(x(begin) + 1.0))).collect();
        spans.dedup_by(|(left, right), (_, last)| (*left < *last + 0.3).then(|| *last = last.max(*right)).is_some());
        let shade = |top, bottom| {
            spans.iter().map(|(left, right)| rectangle((*left, top), (*right, bottom))).collect::<String>()
        };

        let mut svg = Svg::default();
        svg.text("title", "start", (LEFT, 28.0), &shorten(&self.title, 92));
        let (top, cells) =
            (38.0 + GAP, (TOTAL_CELLS / self.waveforms.len().max(1)).clamp(1, 2 * (RIGHT - LEFT) as usize) as i64);
        let strip = top + self.waveforms.iter().map(|waveform| waveform.height() + GAP).sum::<f64>() - GAP + 10.0;
        let mut bottom = strip + 8.0;
        svg.path(
            "grid",
            &ticks
                .marks
                .iter()
                .map(|(time, _)| line((x(time), top.min(strip)), (x(time), bottom + 4.0)))
                .collect::<String>(),
        );
        svg.path("match", &shade(top.min(strip), strip));
        svg.path("mark", &shade(strip, bottom));
        svg.text("minor", "end", (LEFT - 6.0, bottom), if spans.is_empty() { "no match" } else { "matches" });
        svg.path("frame", &line((LEFT, bottom), (RIGHT, bottom)));
        self.waveforms.iter_mut().fold(top, |top, waveform| {
            waveform.draw(&mut svg, &axis, &end, ((LEFT, top), (RIGHT, top + waveform.height())), cells);
            top + waveform.height() + GAP
        });
        ticks.marks.iter().for_each(|(time, label)| svg.text("minor", "middle", (x(time), bottom + 18.0), label));
        svg.text("", "middle", ((LEFT + RIGHT) / 2.0, bottom + 38.0), &shorten(&ticks.caption, 110));
        bottom += 52.0;

        if let Some(findings) = &self.zones {
            let plane = Plane { axis: &axis, left: (LEFT + RIGHT - PLANE) / 2.0, top: bottom + GAP, side: PLANE };
            let visible = |findings: &Findings| -> Vec<Zone> {
                findings
                    .exact()
                    .zones
                    .iter()
                    .filter_map(|zone| plane::visible(zone, &findings.timebase, (&from, &to)))
                    .collect()
            };
            plane.draw(
                &mut svg,
                &AxisMarks::new(&axis, PLANE, self.style, &self.unit),
                findings.iter().flat_map(visible),
            );
            bottom += GAP + PLANE + 48.0;
        }
        Some(svg.finish(&shorten(&self.title, 1000), WIDTH, bottom))
    }
}
