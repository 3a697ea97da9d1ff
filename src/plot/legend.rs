//! The colours of named parts, and the legend that tells them apart.

use std::fmt::Write;

use super::svg::{CHARACTER, Svg, rectangle};
use crate::text::shorten;

/// The colours of Okabe and Ito, which colour-blind readers can tell apart, without the orange that whole matches have.
/// Further parts use them again.
const COLOURS: [&str; 6] = ["#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#7a5fd0", "#c9b900"];

/// Shades these outlines as the part with this index.
pub(super) fn shade(svg: &mut Svg, part: usize, outlines: &str, opacity: f64) {
    if !outlines.is_empty() {
        let fill = COLOURS[part % COLOURS.len()];
        _ = writeln!(svg.body, r#"<path class="part" fill="{fill}" fill-opacity="{opacity}" d="{outlines}"/>"#);
    }
}

/// Draws the legend below `top` and between two margins, and returns its bottom.
pub(super) fn draw(svg: &mut Svg, names: &[String], (left, right): (f64, f64), top: f64) -> f64 {
    let (mut x, mut bottom) = (right, top);
    for (part, name) in names.iter().enumerate() {
        let name = shorten(name, 40);
        let width = 38.0 + CHARACTER * name.chars().count() as f64;
        if x + width > right {
            x = left;
            bottom += 18.0;
        }
        shade(svg, part, &rectangle((x, bottom - 11.0), (x + 14.0, bottom)), 0.6);
        svg.text("", "start", (x + 19.0, bottom - 1.0), &name);
        x += width;
    }
    bottom
}
