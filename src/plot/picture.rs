//! The picture: what is kept of the signal and its matches, and how it is laid out.
//!
//! A picture is gathered as the signal streams by, in memory that does not grow with the signal's length. Only the
//! zones of the optional plane are all kept.

use std::ops::Range;

use super::axis::{AxisMarks, Bins};
use super::drawing::Drawing;
use super::frame::{self, Area, Frame};
use super::legend;
use super::plane::{self, Plane};
use super::svg::{LEFT, Svg, WIDTH, line, rectangle};
use super::waveform::Waveform;
use crate::describe::{Log, Record};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::Pattern;
use crate::pattern::expression::Expression;
use crate::report::{AnyFinding, Findings};
use crate::search::Query;
use crate::text::shorten;
use crate::time::{Time, TimeNotation};

const RIGHT: f64 = WIDTH - 60.0;
/// The space above a waveform, for its name.
const GAP: f64 = 24.0;
const PLANE: f64 = 420.0;
/// A waveform is decimated when it has this many points.
const MAX_POINTS: usize = 1 << 16;
/// Spans closer than a cell are merged when there are this many.
const MAX_SPANS: usize = 1 << 15;
/// The cells of all waveforms together, which bounds the size of the file.
const TOTAL_CELLS: usize = 16_000;

#[derive(Clone)]
pub(crate) struct Picture {
    title: String,
    /// The label of the shaded periods.
    shaded: &'static str,
    /// The most cells of all waveforms together.
    cells: usize,
    notation: TimeNotation,
    /// The times between which the picture is asked for.
    window: (Option<Time>, Option<Time>),
    /// The first and the last time of the signal.
    extent: Option<(Time, Time)>,
    waveforms: Vec<Waveform>,
    spans: Vec<(Time, Time)>,
    /// The times of the rows, if they are events.
    rows: Option<Vec<(Time, Time)>>,
    /// The names of the parts, and at the same index in `parts`, the periods of each.
    part_names: Vec<String>,
    parts: Vec<Vec<(Time, Time)>>,
    /// Set if the plane is drawn.
    zones: Option<Vec<Findings>>,
    zone_count: usize,
    max_zones: usize,
}

impl Drawing for Picture {
    fn add_values(&mut self, Record { log, changes, .. }: &Record) {
        self.add_rows(log, 0..log.len());
        if self.rows.is_none() {
            changes.iter().for_each(|(time, _)| self.reach(time.clone()));
        }
    }

    /// Takes spans, occurrences for their parts, or zones for the plane.
    fn add_findings(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        let mut shows_a_zone = false;
        for found in findings.iter() {
            match found.finding {
                AnyFinding::Span(span) if self.shows(&span.begin, &span.end) => {
                    add_period(&mut self.spans, span.begin, span.end)
                }
                AnyFinding::Match(found) => {
                    for (index, name) in self.part_names.iter().enumerate() {
                        if let Some(part) = found.part(name).filter(|part| self.shows(&part.start, &part.end)) {
                            add_period(&mut self.parts[index], part.start, part.end);
                        }
                    }
                }
                AnyFinding::Zone(zone) => shows_a_zone |= self.shows(zone.begin().min(), zone.end().max()),
                _ => {}
            }
        }
        // Zones are kept as the search gave them, which takes much less memory than exact times do.
        if shows_a_zone {
            self.zone_count += findings.len();
            if self.zone_count > self.max_zones {
                return Err(Error::TooManyZones { limit: self.max_zones }.into());
            }
            self.zones.get_or_insert_default().push(findings.clone());
        }
        Ok(())
    }
}

impl Picture {
    pub(super) fn new(
        query: &Query,
        part_names: Vec<String>,
        waveforms: Vec<Waveform>,
        notation: TimeNotation,
        window: (Option<Time>, Option<Time>),
        with_plane: bool,
    ) -> Self {
        Self {
            title: super::title(query),
            shaded: "matches",
            cells: TOTAL_CELLS,
            parts: vec![Vec::new(); part_names.len()],
            part_names,
            notation,
            window,
            extent: None,
            waveforms,
            spans: Vec::new(),
            rows: query.is_on_rows().then(Vec::new),
            zones: with_plane.then(Vec::new),
            zone_count: 0,
            max_zones: query.max_zones,
        }
    }

    /// A small, empty picture of the values of `pattern` that are `wanted`, and those values. A log that is added to
    /// the picture must have them as its first columns.
    pub fn excerpt(
        pattern: &Pattern,
        on_rows: bool,
        notation: TimeNotation,
        wanted: impl Fn(&Expression) -> bool,
    ) -> (Self, Vec<Expression>) {
        const MAX_VALUES: usize = 8;
        const CELLS_EACH: usize = 250;
        let all = Waveform::all_of(pattern, on_rows).into_iter().filter(|(value, _)| wanted(value));
        let (values, waveforms): (Vec<_>, _) = all.take(MAX_VALUES).unzip();
        let picture =
            Self::new(&Query::new(pattern.clone()).rows(on_rows), Vec::new(), waveforms, notation, (None, None), false);
        (Self { shaded: "", cells: CELLS_EACH * values.len(), ..picture }, values)
    }

    /// Gives an excerpt its title, and shades a period with a label.
    pub fn annotate(&mut self, title: String, label: &'static str, period: Option<(Time, Time)>) {
        (self.title, self.shaded, self.spans) = (title, label, period.into_iter().collect());
    }

    /// Widens the extent so that it includes `time`.
    fn reach(&mut self, time: Time) {
        let (start, end) = self.extent.take().unwrap_or_else(|| (time.clone(), time.clone()));
        self.extent = Some((start.min(time.clone()), end.max(time)));
    }

    /// Takes some `rows` of a log whose first columns are the values of the waveforms.
    pub fn add_rows(&mut self, log: &Log, rows: Range<usize>) {
        let on_rows = self.rows.is_some();
        for (row, time) in rows.map(|row| (row, if on_rows { &log.stamps } else { &log.times }.at(row))) {
            self.reach(time.clone());
            let (from, to) = &self.window;
            let is_shown = if on_rows { self.shows(&time, &time) } else { to.as_ref().is_none_or(|to| time <= *to) };
            if is_shown {
                let shown_from = from.as_ref().map_or(&time, |from| from.max(&time));
                self.rows.iter_mut().for_each(|rows| add_period(rows, time.clone(), time.clone()));
                for (waveform, column) in self.waveforms.iter_mut().zip(&log.columns) {
                    waveform.add(shown_from.clone(), &column.value(row), MAX_POINTS);
                }
            }
        }
    }

    fn shows(&self, begin: &Time, end: &Time) -> bool {
        let is_before = |a: &Time, b: &Time| a < b || a == b && self.rows.is_some();
        self.window.0.as_ref().is_none_or(|from| is_before(from, end))
            && self.window.1.as_ref().is_none_or(|to| is_before(begin, to))
    }

    /// The SVG, unless there is no stretch of time to draw.
    pub fn draw(mut self) -> Option<String> {
        let (start, end) = self.extent.take()?;
        let (from, to) = (self.window.0.take().unwrap_or(start), self.window.1.take().unwrap_or(end.clone()));
        let axis = Bins::new(&from, &to, 1 << 20).filter(|_| from < end)?;
        let ticks = AxisMarks::new(&axis, RIGHT - LEFT, &self.notation);
        let x = |time: &Time| LEFT + axis.share(time) * (RIGHT - LEFT);
        let narrowest = if self.rows.is_some() { 1.5 } else { 1.0 };
        let shade = |periods: &[(Time, Time)], top, bottom| {
            let sides = periods.iter().map(|(begin, end)| (x(begin), x(end).max(x(begin) + narrowest)));
            bands(sides.collect(), top, bottom)
        };
        let mut svg = Svg::with_title(&self.title);
        let top = legend::draw(&mut svg, &self.part_names, (LEFT, RIGHT), 38.0) + GAP;
        let cells = (self.cells / self.waveforms.len().max(1)).clamp(1, 2 * (RIGHT - LEFT) as usize) as i64;
        let mut groups = frame::groups(std::mem::take(&mut self.waveforms));
        let frames: Vec<_> =
            groups.iter().map(|group| Frame::new(group, group.iter().flat_map(Waveform::levels))).collect();

        // Below the frames is a strip that marks the spans. The grid and the shading run behind all the frames.
        let strip = top + frames.iter().map(|frame| frame.height + GAP).sum::<f64>() - GAP + 10.0;
        let (ceiling, mut bottom) = (top.min(strip), strip + 8.0);
        svg.paths("grid", ticks.marks.iter().map(|(time, _)| line((x(time), ceiling), (x(time), bottom + 4.0))));
        if self.parts.is_empty() {
            svg.path("match", &shade(&self.spans, ceiling, strip));
        }
        for (part, periods) in self.parts.iter().enumerate() {
            legend::shade(&mut svg, part, &shade(periods, ceiling, strip), 0.35);
        }
        svg.path("mark", &shade(&self.spans, strip, bottom));
        let label = if self.spans.is_empty() && self.shaded == "matches" { "no match" } else { self.shaded };
        svg.text("minor", "end", (LEFT - 6.0, bottom), label);
        if let Some(rows) = &self.rows {
            bottom += 14.0;
            svg.path("row", &shade(rows, bottom - 9.0, bottom));
            svg.text("minor", "end", (LEFT - 6.0, bottom), "rows");
        }
        svg.path("frame", &line((LEFT, bottom), (RIGHT, bottom)));
        frames.iter().zip(&mut groups).fold(top, |top, (frame, group)| {
            let area = Area { left: LEFT, top, right: RIGHT, bottom: top + frame.height, axis: &axis, end: &end };
            frame.draw(&mut svg, group, &area, cells);
            area.bottom + GAP
        });
        ticks.marks.iter().for_each(|(time, label)| svg.text("minor", "middle", (x(time), bottom + 18.0), label));
        svg.text("", "middle", ((LEFT + RIGHT) / 2.0, bottom + 38.0), &shorten(&ticks.caption, 110));
        bottom += 52.0;

        if let Some(findings) = &self.zones {
            let plane = Plane { axis: &axis, left: (LEFT + RIGHT - PLANE) / 2.0, top: bottom + GAP, side: PLANE };
            let zones = findings.iter().flat_map(Findings::iter).filter_map(|found| match found.finding {
                AnyFinding::Zone(zone) => plane::visible(&zone, (&from, &to)),
                _ => None,
            });
            plane.draw(&mut svg, &AxisMarks::new(&axis, PLANE, &self.notation), zones);
            bottom += GAP + PLANE + 48.0;
        }
        Some(svg.finish(bottom))
    }
}

/// The outlines of rectangles with these left and right `sides`. Rectangles that nearly touch are joined.
fn bands(mut sides: Vec<(f64, f64)>, top: f64, bottom: f64) -> String {
    sides.dedup_by(|(left, right), (_, last)| {
        let joins = *left < *last + 0.3;
        if joins {
            *last = last.max(*right);
        }
        joins
    });
    sides.iter().map(|(left, right)| rectangle((*left, top), (*right, bottom))).collect()
}

/// Adds a period that comes after the others. If that makes too many, the periods that are closest together are joined.
fn add_period(periods: &mut Vec<(Time, Time)>, begin: Time, end: Time) {
    let period = (begin, end);
    if periods.last() != Some(&period) {
        periods.push(period);
    }
    if periods.len() >= MAX_SPANS
        && let Some(bins) = Bins::new(&periods[0].1, &periods[MAX_SPANS - 1].0, 8000)
    {
        periods.dedup_by(|(begin, end), (_, last)| {
            let joins = bins.cell(begin) == bins.cell(last);
            if joins {
                last.clone_from(end);
            }
            joins
        });
    }
}
