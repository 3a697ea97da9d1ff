//! Judgements as one page, which needs no network and no script.

use std::cmp::Reverse;
use std::fmt::Write;

use super::judgement::{Judgement, Verdict};
use super::summary::Summary;
use crate::report::Detail;
use crate::sorting::sort_by;
use crate::text::{counted, markup_text};

/// The most cells in the table of runs. The worst runs come first.
const MAX_CELLS: usize = 24_000;
/// The most reasons that are given for each requirement, and the most errors.
const MAX_REASONS: usize = 6;

const HEAD: &str = "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
<meta name=\"viewport\" content=\"width=device-width\">\n<style>\
:root{color-scheme:light dark;--line:#d0d7de;--paper:#fff;--p:#dafbe1;--f:#ffcecb;--i:#fff1b8;--u:#e7ecf0}\
@media(prefers-color-scheme:dark){:root{--line:#3d444d;--paper:#0d1117;--p:#12361e;--f:#67191c;--i:#574400;--u:#2a313c}}\
body{font:15px/1.45 Helvetica,Arial,sans-serif;max-width:1100px;margin:2em auto;padding:0 1em;background:var(--paper)}\
code,pre{font:13px Menlo,Consolas,'DejaVu Sans Mono',monospace;overflow-wrap:anywhere;white-space:pre-wrap}\
h2{margin-top:1.6em}h3{margin:1.6em 0 .3em;padding-top:.8em;border-top:1px solid var(--line)}p{margin:.5em 0}\
table{border-collapse:collapse}td,th{padding:.2em .6em;border:1px solid var(--line);text-align:left;font-weight:400}\
thead th{font-weight:700}.runs{overflow:auto;max-height:70vh}.runs td{text-align:center;font-size:13px;padding:.2em .4em}\
.runs thead th{position:sticky;top:0;background:var(--paper);vertical-align:bottom}\
.runs thead a{writing-mode:vertical-rl;rotate:180deg}a{color:inherit}svg{max-width:100%;height:auto}\
.p{background:var(--p)}.f{background:var(--f)}.i{background:var(--i)}.u{background:var(--u)}\
span{padding:.1em .5em;border-radius:4px}\
</style>\n";

fn class(verdict: Verdict) -> &'static str {
    &verdict.name()[..1]
}

/// A link to the reasons of the requirement with this index.
fn link(index: usize, name: &str) -> String {
    format!("<a href=#r{index}>{}</a>", markup_text(name))
}

impl Summary {
    /// One self-contained page: the requirements against the runs, and why each did not pass, with any pictures.
    pub fn html(&self) -> String {
        let (verdict, totals) = (self.verdict(), self.totals());
        let mut page = format!(
            "{HEAD}<title>{verdict}: {totals}</title>\n<h1>Requirements: <span class={}>{verdict}</span></h1>\n",
            class(verdict)
        );
        let requirements = counted(self.requirements.len() as u64, "requirement");
        _ = writeln!(page, "<p>{requirements} on {}: {totals}.", counted(self.runs.len() as u64, "run"));
        for error in self.errors().take(MAX_REASONS) {
            _ = writeln!(page, "<pre class=f>{}</pre>", error.lines().map(markup_text).collect::<Vec<_>>().join("\n"));
        }
        self.add_requirements(&mut page);
        self.add_runs(&mut page);
        self.add_reasons(&mut page);
        page + "</html>\n"
    }

    fn add_requirements(&self, page: &mut String) {
        page.push_str(
            "<table><thead><tr><th>Requirement<th>Overall<th>Pass<th>Fail<th>Inconclusive<th>Untested<th>Says<tbody>\n",
        );
        for (index, (name, text)) in self.requirements.iter().enumerate() {
            let verdict = self.verdict_of(index);
            _ = write!(page, "<tr><th>{}<td class={}>{verdict}", link(index, name), class(verdict));
            for count in self.counts_of(index) {
                _ = if count == 0 { write!(page, "<td>") } else { write!(page, "<td>{count}") };
            }
            _ = writeln!(page, "<td><code>{}</code>", markup_text(text));
        }
        page.push_str("</table>\n");
    }

    fn add_runs(&self, page: &mut String) {
        let width = self.requirements.len();
        let rows = self.runs.iter().flat_map(|(run, outcome)| {
            outcome.iter().flat_map(move |all| all.chunks(width).map(move |row| (run, row)))
        });
        let (mut rows, most): (Vec<_>, _) = (rows.collect(), MAX_CELLS / (width + 2));
        let worst = |row: &[Judgement]| row.iter().map(|own| own.verdict).filter(|own| *own != Verdict::Untested).max();
        sort_by(&mut rows, |(_, a), (_, b)| worst(b).cmp(&worst(a)));
        page.push_str("<h2>Runs</h2>\n<p>The worst come first. A cell has the verdict (✓ pass, ✗ fail, ? inconclusive, ○ untested) and any margin.\n");
        page.push_str("<div class=runs><table><thead><tr><th>Run");
        for (index, (name, _)) in self.requirements.iter().enumerate() {
            _ = write!(page, "<th>{}", link(index, name));
        }
        page.push_str("<tbody>\n");
        for (run, row) in rows.iter().take(most) {
            _ = write!(page, "<tr><th>{}", markup_text(&row[0].subject(run)));
            for own in *row {
                // Four digits are enough for a cell. The other outputs have the exact margin.
                let margin = own.margin.and_then(|margin| format!("{margin:.3e}").parse().ok()).map(Detail::number);
                let margin = margin.map(|margin| format!("\u{a0}{margin}")).unwrap_or_default();
                let mark = ['✓', '○', '?', '✗'][own.verdict as usize];
                _ = write!(page, "<td class={}>{mark}{margin}", class(own.verdict));
            }
            page.push('\n');
        }
        page.push_str("</table></div>\n");
        if rows.len() > most {
            _ = writeln!(page, "<p>{} more are left out.", rows.len() - most);
        }
    }

    fn add_reasons(&self, page: &mut String) {
        let mut by_requirement = vec![Vec::new(); self.requirements.len()];
        for (run, own) in self.judgements().filter(|(_, own)| own.verdict != Verdict::Pass) {
            by_requirement[own.index].push((run, own));
        }
        page.push_str("<h2>Reasons</h2>\n");
        let mut sections: Vec<_> = self.requirements.iter().zip(by_requirement).enumerate().collect();
        sort_by(&mut sections, |(a, _), (b, _)| self.verdict_of(*b).cmp(&self.verdict_of(*a)));
        for (index, ((name, text), mut others)) in sections {
            _ = writeln!(page, "<h3 id=r{index}>{}</h3>\n<p><code>{}</code>", markup_text(name), markup_text(text));
            // Judgements with a picture come first. Each verdict keeps a few pictures, so each is then among the
            // reasons.
            let rank = |own: &Judgement| Reverse((own.picture.is_some(), own.verdict));
            sort_by(&mut others, |(_, a), (_, b)| rank(a).cmp(&rank(b)));
            for (run, own) in others.iter().take(MAX_REASONS) {
                let (verdict, subject) = (own.verdict, markup_text(&own.subject(run)));
                let reason = with_code(own.reason().unwrap_or_default());
                _ = writeln!(page, "<p><span class={}>{verdict}</span> <b>{subject}</b>: {reason}", class(verdict));
                self.help_for(own).for_each(|help| _ = writeln!(page, "<br>Help: {}", markup_text(help)));
                own.picture().iter().for_each(|svg| _ = writeln!(page, "<div>{svg}</div>"));
            }
            _ = match others.len() {
                0 => writeln!(page, "<p>It passes wherever it was judged."),
                count if count > MAX_REASONS => writeln!(page, "<p>{} more did not pass.", count - MAX_REASONS),
                _ => Ok(()),
            };
        }
    }
}

/// A sentence in which what is between backticks is set as code.
fn with_code(text: &str) -> String {
    let parts = text.split('`').map(markup_text).enumerate();
    parts.map(|(index, part)| if index % 2 == 1 { format!("<code>{part}</code>") } else { part }).collect()
}
