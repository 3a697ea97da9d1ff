//! Writing SVG.

use std::fmt::{Display, Write};

use crate::text::{markup_text, shorten};

/// The picture has its own background, so it is legible on any page; in a dark theme it turns dark.
const STYLE: &str = "\
text{font:12px Helvetica,Arial,sans-serif;fill:#24292f}\
.title{font:14px Menlo,Consolas,'DejaVu Sans Mono',monospace}\
.minor{font-size:11px;fill:#57606a}\
.paper{fill:#fff}\
.frame{fill:none;stroke:#8c959f}\
.grid{fill:none;stroke:#e4e8ec}\
.wave{fill:none;stroke:#0b5cad;stroke-width:1.3;stroke-linejoin:round;stroke-linecap:round}\
.dots{fill:none;stroke:#0b5cad;stroke-width:5;stroke-linecap:round}\
.second{stroke:#009e73}.third{stroke:#b4569a}.fourth{stroke:#57606a}\
.row{fill:#0b5cad}\
.threshold{fill:none;stroke:#b3261e;stroke-dasharray:5 3}\
.limit{font-size:11px;fill:#b3261e}\
.match{fill:#f2a93b;fill-opacity:.35}\
.mark{fill:#c96f00}\
.closed,.open{fill:none;stroke:#a35a00;stroke-width:1.5}\
.open{stroke-dasharray:5 4}\
@media(prefers-color-scheme:dark){\
text{fill:#e6edf3}.minor{fill:#9da7b3}.paper{fill:#0d1117}.frame{stroke:#6e7681}.grid{stroke:#232a33}\
.wave,.dots{stroke:#6cb6ff}.second{stroke:#3fd9a8}.third{stroke:#e79fd0}.fourth{stroke:#c9d1d9}\
.row{fill:#6cb6ff}.threshold{stroke:#ff8a80}.limit{fill:#ff8a80}.mark{fill:#f2a93b}.closed,.open{stroke:#f7c173}}";

/// About the width of a character at the usual size.
pub(super) const CHARACTER: f64 = 6.6;

/// The width of every picture, and the margin on its left.
pub(super) const WIDTH: f64 = 900.0;
pub(super) const LEFT: f64 = 84.0;

#[derive(Default)]
pub(super) struct Svg {
    title: String,
    pub body: String,
}

/// A coordinate to a tenth of a pixel.
pub(super) fn short(coordinate: f64) -> impl Display {
    (coordinate * 10.0).round() / 10.0
}

impl Svg {
    pub fn with_title(title: &str) -> Self {
        let mut svg = Self { title: shorten(title, 1000), body: String::new() };
        svg.text("title", "start", (LEFT, 28.0), &shorten(title, 92));
        svg
    }

    pub fn text(&mut self, class: &str, anchor: &str, (x, y): (f64, f64), text: &str) {
        let (x, y, text) = (short(x), short(y), markup_text(text));
        _ = writeln!(self.body, r#"<text class="{class}" text-anchor="{anchor}" x="{x}" y="{y}">{text}</text>"#);
    }

    pub fn path(&mut self, class: &str, data: &str) {
        if !data.is_empty() {
            _ = writeln!(self.body, r#"<path class="{class}" d="{data}"/>"#);
        }
    }

    /// Adds one path that has all the `outlines`.
    pub fn paths(&mut self, class: &str, outlines: impl Iterator<Item = String>) {
        self.path(class, &outlines.collect::<String>());
    }

    pub fn finish(self, height: f64) -> String {
        let (title, height, body) = (markup_text(&self.title), height.ceil(), self.body);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" role=\"img\">\n\
             <title>{title}</title>\n<style>{STYLE}</style>\n\
             <rect class=\"paper\" width=\"{WIDTH}\" height=\"{height}\" rx=\"6\"/>\n{body}</svg>\n"
        )
    }
}

pub(super) fn line((x, y): (f64, f64), (to_x, to_y): (f64, f64)) -> String {
    format!("M{} {}L{} {}", short(x), short(y), short(to_x), short(to_y))
}

pub(super) fn rectangle((left, top): (f64, f64), (right, bottom): (f64, f64)) -> String {
    format!("M{0} {1}H{2}V{3}H{0}Z", short(left), short(top), short(right), short(bottom))
}
