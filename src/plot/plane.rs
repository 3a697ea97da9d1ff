//! The match set in the plane of begin and end, as in Figure 3 of the paper.

use super::axis::{AxisMarks, Bins};
use super::svg::{Svg, line, rectangle, short};
use crate::time::Time;
use crate::zone::{Interval, Zone};

/// More zones than this are too small to tell apart, and are drawn as the cells that they touch.
const MAX_OUTLINES: usize = 1500;
const CELLS: usize = 280;

/// A square with begin to the right and end upwards.
pub(super) struct Plane<'a> {
    pub axis: &'a Bins,
    pub left: f64,
    pub top: f64,
    pub side: f64,
}

/// The part of a zone that is within the axis.
pub(super) fn visible(zone: &Zone, (from, to): (&Time, &Time)) -> Option<Zone> {
    let axis = Interval::new(from.clone()..=to.clone())?;
    zone.intersection(&Zone::between(axis.clone(), axis)?)
}

/// The corners of a zone, as begin and end, each with whether the side to the next is closed.
fn outline(zone: &Zone) -> [((Time, Time), bool); 6] {
    let (begin, end, duration) = (zone.begin(), zone.end(), zone.duration());
    [
        ((begin.min().clone(), end.min().clone()), end.includes_min()),
        ((end.min() - duration.min(), end.min().clone()), duration.includes_min()),
        ((begin.max().clone(), begin.max() + duration.min()), begin.includes_max()),
        ((begin.max().clone(), end.max().clone()), end.includes_max()),
        ((end.max() - duration.max(), end.max().clone()), duration.includes_max()),
        ((begin.min().clone(), begin.min() + duration.max()), begin.includes_min()),
    ]
}

impl Plane<'_> {
    fn at(&self, begin: f64, end: f64) -> (f64, f64) {
        (self.left + begin * self.side, self.top + (1.0 - end) * self.side)
    }

    pub fn draw(&self, svg: &mut Svg, ticks: &AxisMarks, mut zones: impl Iterator<Item = Zone>) {
        let (left, bottom) = self.at(0.0, 0.0);
        for (time, label) in &ticks.marks {
            let share = self.axis.share(time);
            let (x, y) = self.at(share, share);
            svg.path("grid", &(line((x, self.top), (x, bottom)) + &line((left, y), (left + self.side, y))));
            svg.text("minor", "middle", (x, bottom + 16.0), label);
            svg.text("minor", "end", (left - 6.0, y + 4.0), label);
        }
        let diagonal = line(self.at(0.0, 0.0), self.at(1.0, 1.0));
        svg.path("frame", &(rectangle(self.at(0.0, 1.0), self.at(1.0, 0.0)) + &diagonal));
        svg.text("", "start", (left, self.top - 5.0), "end");
        svg.text("", "middle", (left + self.side / 2.0, bottom + 34.0), "begin");
        let first: Vec<_> = zones.by_ref().take(MAX_OUTLINES + 1).collect();
        if first.len() > MAX_OUTLINES {
            return self.draw_cells(svg, first.into_iter().chain(zones));
        }
        self.draw_outlines(svg, &first);
        for (row, class) in ["closed", "open"].into_iter().enumerate() {
            let (x, y) = (left + self.side - 120.0, bottom - 40.0 + 18.0 * row as f64);
            svg.path(class, &line((x, y), (x + 26.0, y)));
            svg.text("minor", "start", (x + 32.0, y + 4.0), &format!("{class} bound"));
        }
    }

    fn draw_outlines(&self, svg: &mut Svg, zones: &[Zone]) {
        let (mut areas, mut dots, mut sides) = (String::new(), String::new(), [String::new(), String::new()]);
        for zone in zones {
            let corners = outline(zone)
                .map(|((begin, end), closed)| (self.at(self.axis.share(&begin), self.axis.share(&end)), closed));
            for (index, &(corner, closed)) in corners.iter().enumerate() {
                areas += &format!("{}{} {}", if index == 0 { 'M' } else { 'L' }, short(corner.0), short(corner.1));
                let next = corners[(index + 1) % 6].0;
                sides[usize::from(closed)].extend((next != corner).then(|| line(corner, next)));
            }
            let (x, y) = corners[0].0;
            let is_speck =
                corners.iter().all(|((other_x, other_y), _)| (other_x - x).abs() + (other_y - y).abs() < 2.0);
            dots.extend(is_speck.then(|| rectangle((x - 1.5, y - 1.5), (x + 1.5, y + 1.5))));
            areas.push('Z');
        }
        for (class, data) in [("match", &areas), ("open", &sides[0]), ("closed", &sides[1]), ("mark", &dots)] {
            svg.path(class, data);
        }
    }

    fn draw_cells(&self, svg: &mut Svg, zones: impl Iterator<Item = Zone>) {
        let cell = |time: &Time| ((self.axis.share(time) * CELLS as f64) as usize).min(CELLS - 1);
        let mut covered = vec![[false; CELLS]; CELLS];
        for zone in zones {
            let [begins, ends] = [zone.begin(), zone.end()].map(|range| (cell(range.min()), cell(range.max())));
            let [shortest, longest] =
                [zone.duration().min(), zone.duration().max()].map(|length| cell(&(&self.axis.from + length)));
            for (end, row) in covered.iter_mut().enumerate().take(ends.1 + 1).skip(ends.0) {
                let from = begins.0.max(end.saturating_sub(longest + 1)).min(begins.1);
                row[from..=begins.1.min(end.saturating_sub(shortest)).max(from)].fill(true);
            }
        }
        let corner = |begin: usize, end: usize| self.at(begin as f64 / CELLS as f64, end as f64 / CELLS as f64);
        let mut data = String::new();
        for (end, row) in covered.iter().enumerate() {
            let mut begin = 0;
            for run in row.chunk_by(|a, b| a == b) {
                data.extend(run[0].then(|| rectangle(corner(begin, end + 1), corner(begin + run.len(), end))));
                begin += run.len();
            }
        }
        svg.path("mark", &data);
    }
}
