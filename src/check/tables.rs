//! Judgements as CSV, as JSON Lines, and as a table for people.

use std::fmt::Write;

use super::judgement::{Judgement, Verdict};
use super::summary::Summary;
use crate::text::printable;
use crate::write::{Medium, csv_text, json_string};

pub(super) const COLUMNS: [&str; 4] = ["requirement", "verdict", "margin", "time"];

impl Summary {
    /// The names of the columns: `file` if there are several runs, then the columns of the key, and then [`COLUMNS`].
    fn header(&self) -> Vec<String> {
        let keys =
            self.judgements().map(|(_, own)| &own.key_columns[..]).max_by_key(|own| own.len()).unwrap_or_default();
        let file = (self.runs.len() > 1).then(|| "file".into());
        file.into_iter().chain(keys.iter().cloned()).chain(COLUMNS.map(String::from)).collect()
    }

    /// The cells of each judgement, under a header of this `width`.
    fn rows(&self, width: usize) -> impl Iterator<Item = (Vec<String>, &Judgement)> {
        self.judgements().map(move |(run, own)| {
            let mut cells: Vec<_> =
                (self.runs.len() > 1).then(|| run.into()).into_iter().chain(own.key_parts()).collect();
            cells.resize(width - COLUMNS.len(), String::new());
            let (name, time) = (own.requirement().into(), own.time_text().into());
            cells.extend([name, own.verdict.to_string(), own.margin_text(), time]);
            (cells, own)
        })
    }

    /// CSV with the columns `requirement,verdict,margin,time`, after the file if there are several, and the key. For a
    /// `terminal`, characters that it would act on are written as escapes.
    pub fn csv(&self, terminal: bool) -> String {
        let (header, medium) = (self.header(), Medium { terminal, colour: false });
        // The verdict, the margin and the time are not escaped, since a time such as -1/3 would be taken for a formula.
        let line = |cells: Vec<String>| {
            let (labels, own) = cells.split_at(cells.len() - 3);
            labels.iter().map(|cell| csv_text(cell, medium)).chain(own.iter().cloned()).collect::<Vec<_>>().join(",")
                + "\n"
        };
        let rows = self.rows(header.len()).map(|(cells, _)| cells);
        [header.clone()].into_iter().chain(rows).map(line).collect()
    }

    /// JSON Lines with the same fields. Those with no value are `null`.
    pub fn jsonl(&self) -> String {
        let header = self.header();
        let line = |(cells, _): (Vec<String>, _)| {
            let field = |(index, (name, cell)): (usize, (&String, &String))| match cell {
                _ if index + 2 < header.len() => format!("{}:{}", json_string(name), json_string(cell)),
                _ if cell.is_empty() => format!("\"{name}\":null"),
                _ if cell.parse::<f64>().is_ok() => format!("\"{name}\":{cell}"),
                _ => format!("\"{name}\":{}", json_string(cell)),
            };
            format!("{{{}}}\n", header.iter().zip(&cells).enumerate().map(field).collect::<Vec<_>>().join(","))
        };
        self.rows(header.len()).map(line).collect()
    }

    /// A table for people, with a reason for each verdict but a pass, and totals. The layout may change.
    pub fn text(&self, colour: bool) -> String {
        let paint = |code: &str, text: &str| if colour { format!("\x1b[{code}m{text}\x1b[0m") } else { text.into() };
        let header = self.header();
        let notes = |own: &Judgement| {
            let help = self.help_for(own).map(|help| format!("    {} {help}\n", paint("36", "help:")));
            own.reason.iter().map(|reason| format!("    {reason}\n")).chain(help).collect()
        };
        let rows: Vec<_> = self.rows(header.len()).map(|(cells, own)| (cells, own.verdict, notes(own))).collect();
        let mut text = if rows.is_empty() { String::new() } else { table(&header, header.len() - 3, &rows, &paint) };
        if rows.len() > self.requirements.len() {
            let names = ["requirement", "overall"].into_iter().chain(Verdict::ALL.map(Verdict::name));
            let header: Vec<_> = names.map(String::from).collect();
            let row = |(index, (name, _)): (usize, &(String, String))| {
                let verdict = self.verdict_of(index);
                let counts = self.counts_of(index).map(|count| if count == 0 { "-".into() } else { count.to_string() });
                ([name.clone(), verdict.to_string()].into_iter().chain(counts).collect(), verdict, String::new())
            };
            text += &table(&header, 1, &self.requirements.iter().enumerate().map(row).collect::<Vec<_>>(), &paint);
        }
        text + &paint(colour_of(self.verdict()), &self.totals()) + "\n"
    }
}

fn colour_of(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Pass => "32",
        Verdict::Fail => "1;31",
        Verdict::Inconclusive | Verdict::Untested => "33",
    }
}

/// Lines up `rows` under a `header`. Each row has its cells, its verdict, and lines to go below it. `verdicts` is the
/// index of the column that is coloured by the verdict.
fn table(
    header: &[String],
    verdicts: usize,
    rows: &[(Vec<String>, Verdict, String)],
    paint: &dyn Fn(&str, &str) -> String,
) -> String {
    /// A longer cell does not widen its column, so that it does not push the cells of all other rows aside.
    const WIDEST: usize = 48;
    let all = || {
        [(header, "1", "")]
            .into_iter()
            .chain(rows.iter().map(|(cells, verdict, below)| (&cells[..], colour_of(*verdict), &**below)))
    };
    let width = |column: usize| {
        all().map(|(cells, ..)| printable(&cells[column]).chars().count()).filter(|own| *own <= WIDEST).max()
    };
    let widths: Vec<_> = (0..header.len()).map(|column| width(column).unwrap_or(0)).collect();
    let mut text = String::new();
    for (row, (cells, colour, below)) in all().enumerate() {
        let count = cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1);
        for (column, (cell, width)) in cells[..count].iter().zip(&widths).enumerate() {
            let (cell, is_number) = (printable(cell), column > verdicts && header[column] != "time");
            let room = " ".repeat(width.saturating_sub(cell.chars().count()));
            let cell = if row == 0 || column == verdicts { paint(colour, &cell) } else { cell.into() };
            let (before, after) =
                if is_number { (&*room, "") } else { ("", if column + 1 < count { &*room } else { "" }) };
            _ = write!(text, "{}{before}{cell}{after}", if column == 0 { "" } else { "  " });
        }
        _ = write!(text, "\n{below}");
    }
    text + "\n"
}
