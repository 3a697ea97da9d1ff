//! Judgements as JUnit XML, which servers for continuous integration show.

use std::fmt::Write;

use super::judgement::Verdict;
use super::summary::Summary;
use crate::text::markup_text;

impl Summary {
    /// JUnit XML, with a suite for each run and a case for each requirement and key. Only a pass is a success: a fail is a
    /// `failure`, an untested requirement is `skipped` if it passes elsewhere, and all else is an `error`.
    pub fn junit(&self) -> String {
        let (mut suites, mut totals) = (String::new(), [0; 4]);
        for (run, outcome) in &self.runs {
            let (mut cases, mut counts) = (String::new(), [0; 4]);
            let mut add = |class: &str, name: &str, result: Option<(usize, &str, Vec<&str>)>| {
                _ = write!(cases, "    <testcase classname=\"{}\" name=\"{}\"", markup_text(class), markup_text(name));
                counts[0] += 1;
                let Some((place, kind, lines)) = result else { return cases.push_str("/>\n") };
                counts[place] += 1;
                let lines: Vec<_> = lines.into_iter().map(markup_text).collect();
                let (tag, first, all) =
                    (["", "failure", "error", "skipped"][place], lines.first().map_or("", |own| own), lines.join("\n"));
                _ = writeln!(
                    cases,
                    ">\n      <{tag} type=\"{kind}\" message=\"{first}\">{all}</{tag}>\n    </testcase>"
                );
            };
            if let Err(error) = outcome {
                add(run, "reading", Some((2, "error", error.lines().collect())));
            }
            for own in outcome.iter().flatten() {
                let place = match own.verdict {
                    Verdict::Pass => None,
                    Verdict::Fail => Some(1),
                    _ if self.is_excused(own) => Some(3),
                    Verdict::Untested | Verdict::Inconclusive => Some(2),
                };
                let margin = own.margin.map(|_| format!("margin {}", own.margin_text()));
                let lines = own.reason().into_iter().chain(margin.as_deref()).chain(self.help_for(own)).collect();
                add(&own.subject(run), own.requirement(), place.map(|place| (place, own.verdict.name(), lines)));
            }
            _ = writeln!(
                suites,
                "  <testsuite name=\"{}\" {}>\n{cases}  </testsuite>",
                markup_text(run),
                attributes(counts)
            );
            totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"sigrep\" {}>\n{suites}</testsuites>\n",
            attributes(totals)
        )
    }
}

fn attributes([tests, failures, errors, skipped]: [usize; 4]) -> String {
    format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\"")
}
