//! A pattern as a tree, with a line of facts for each part.

use super::tally::Moment;
use super::tree::{Role, is_truth};
use super::values::{MAX_TEXTS, ValueRange};
use super::{Inquiry, joined};
use crate::batch::key_parts;
use crate::pattern::Number;
use crate::pattern::syntax::Kind;
use crate::report::Detail;
use crate::text::{counted, printable, quoted, shorten};
use crate::time::Time;

/// The most characters of a part that are shown, with the branches before it.
const WIDTH: usize = 52;

impl Inquiry {
    /// The tree of the pattern with this `root`, and then why it has no match if it has none.
    pub(super) fn table(&self, root: usize) -> String {
        let mut lines = vec![["part", "occurrences", "shortest", "longest", ""].map(String::from)];
        let mut dead_ends = Vec::new();
        self.add_dead_ends(root, &mut dead_ends);
        self.add_lines(root, ["", ""], &dead_ends, &mut lines);
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|column| lines.iter().map(|line| line[column].chars().count()).max().unwrap_or(0));
        let line = |[part, count, shortest, longest, remark]: &[String; 5]| {
            format!("{part:a$}  {count:>b$}  {shortest:>c$}  {longest:>d$}  {remark}").trim_end().to_owned() + "\n"
        };
        let reasons = dead_ends.iter().map(|part| format!("\n{}\n", self.reason(*part)));
        lines.iter().map(line).chain(reasons).collect()
    }

    /// Adds the line of a part, and the lines of the parts below it. The first of the `branches` starts the part's own
    /// line, and the second starts the lines below.
    fn add_lines(&self, index: usize, branches: [&str; 2], dead_ends: &[usize], lines: &mut Vec<[String; 5]>) {
        let (part, tally) = (&self.tree.parts[index], &self.tallies[index]);
        let is_one_row =
            self.tree.on_rows && part.node.as_ref().is_some_and(|node| matches!(node.kind, Kind::Holds { .. }));
        let lengths = tally.lengths.as_ref().filter(|_| !is_one_row && !tally.has_failed);
        let [shortest, longest] =
            lengths.map(|own| own.each_ref().map(|own| self.length(own, self.is_numbered))).unwrap_or_default();
        let (count, remark) = match (&part.node, &part.role) {
            (None, _) => (String::new(), Some("it depends on where the match begins".into())),
            _ if tally.has_failed => (String::new(), Some("by itself it passes a limit".into())),
            (_, Role::Test(test)) => (
                tally.count.to_string(),
                self.values.range_of(index).and_then(|range| self.range(range, is_truth(test))),
            ),
            _ => (tally.count.to_string(), None),
        };
        let mark = dead_ends.contains(&index).then(|| "<- the matches run out here".to_owned());
        let text =
            shorten(&format!("{}{}", branches[0], printable(&part.text)), WIDTH.max(branches[0].chars().count() + 12));
        lines.push([text, count, shortest, longest, joined(mark.into_iter().chain(remark), "; ").unwrap_or_default()]);
        for (place, child) in part.children.iter().enumerate() {
            let own = if place + 1 == part.children.len() { ["└ ", "  "] } else { ["├ ", "│ "] };
            let [first, rest] = own.map(|own| format!("{}{own}", branches[1]));
            self.add_lines(*child, [&first, &rest], dead_ends, lines);
        }
    }

    /// What a value was, unless it `is_truth`, and for how long it was unknown.
    fn range(&self, range: &ValueRange, is_truth: bool) -> Option<String> {
        let unknown = (range.unknown > Time::ZERO)
            .then(|| format!("unknown for {}", self.length(&range.unknown, self.tree.on_rows)));
        let facts = joined(values_of(range).filter(|_| !is_truth).into_iter().chain(unknown), ", and ")?;
        Some(format!("{} is {facts}", shorten(&printable(&range.name), 24)))
    }

    pub(super) fn length(&self, length: &Time, counts_rows: bool) -> String {
        match length.to_integer().filter(|_| counts_rows) {
            Some(rows) => counted(rows as u64, "row"),
            None => self.notation.unit.spell(length),
        }
    }

    pub(super) fn moment(&self, Moment { key, time }: &Moment) -> String {
        let key = key.as_ref().map(|key| format!(" for {}", quoted(&key_parts(key).join(","))));
        format!("at {}{}", self.notation.show(time), key.unwrap_or_default())
    }
}

/// The numbers and the texts that a value had, if it had any.
pub(super) fn values_of(range: &ValueRange) -> Option<String> {
    let numbers = range.numbers.as_ref().map(|[(lowest, _), (highest, _), _]| match lowest.compare(highest).is_eq() {
        true => number(lowest),
        false => format!("{} to {}", number(lowest), number(highest)),
    });
    let texts = range.texts.iter().take(MAX_TEXTS).map(|text| quoted(&shorten(text, 16)));
    let more = (range.texts.len() > MAX_TEXTS).then(|| "…".to_owned());
    joined(numbers.into_iter().chain(texts).chain(more), ", ")
}

pub(super) fn number(number: &Number) -> String {
    Detail::of_number(Some(number.clone())).to_string()
}
