//! Judgements as JUnit XML, which servers for continuous integration show.

use std::fmt::Write;

use super::judgement::{Judgement, Verdict};
use super::summary::Summary;
use crate::text::markup_text;

struct TestCase {
    class: String,
    name: String,
    fault: Option<Fault>,
}

/// Why a test case is no success.
struct Fault {
    /// `failure`, `error` or `skipped`.
    tag: &'static str,
    kind: &'static str,
    /// The lines of the message, escaped for XML.
    lines: Vec<String>,
}

impl Summary {
    /// JUnit XML, with a suite for each run and a case for each requirement and key. Only a pass is a success: a fail is a
    /// `failure`, an untested requirement is `skipped` if it passes elsewhere, and all else is an `error`.
    pub fn junit(&self) -> String {
        let (mut suites, mut totals) = (String::new(), [0; 4]);
        for (run, outcome) in &self.runs {
            let cases: Vec<_> = match outcome {
                Ok(judgements) => judgements.iter().map(|own| self.test_case(run, own)).collect(),
                Err(error) => {
                    let fault = Fault { tag: "error", kind: "error", lines: error.lines().map(markup_text).collect() };
                    vec![TestCase { class: run.clone(), name: "reading".into(), fault: Some(fault) }]
                }
            };
            let count = |tag: &str| cases.iter().flat_map(|case| &case.fault).filter(|own| own.tag == tag).count();
            let counts = [cases.len(), count("failure"), count("error"), count("skipped")];
            _ = writeln!(suites, "  <testsuite name=\"{}\" {}>", markup_text(run), attributes(counts));
            cases.iter().for_each(|case| case.write(&mut suites));
            suites.push_str("  </testsuite>\n");
            totals.iter_mut().zip(counts).for_each(|(total, count)| *total += count);
        }
        format!(
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"sigrep\" {}>\n{suites}</testsuites>\n",
            attributes(totals)
        )
    }

    fn test_case(&self, run: &str, own: &Judgement) -> TestCase {
        let tag = match own.verdict {
            Verdict::Pass => None,
            Verdict::Fail => Some("failure"),
            _ if self.is_excused(own) => Some("skipped"),
            Verdict::Untested | Verdict::Inconclusive => Some("error"),
        };
        let margin = own.margin.map(|_| format!("margin {}", own.margin_text()));
        let lines = own.reason().into_iter().chain(margin.as_deref()).chain(self.help_for(own)).map(markup_text);
        let fault = tag.map(|tag| Fault { tag, kind: own.verdict.name(), lines: lines.collect() });
        TestCase { class: own.subject(run), name: own.requirement().into(), fault }
    }
}

impl TestCase {
    fn write(&self, xml: &mut String) {
        _ = write!(
            xml,
            "    <testcase classname=\"{}\" name=\"{}\"",
            markup_text(&self.class),
            markup_text(&self.name)
        );
        let Some(Fault { tag, kind, lines }) = &self.fault else { return xml.push_str("/>\n") };
        let (first, all) = (lines.first().map_or("", String::as_str), lines.join("\n"));
        _ = writeln!(xml, ">\n      <{tag} type=\"{kind}\" message=\"{first}\">{all}</{tag}>\n    </testcase>");
    }
}

fn attributes([tests, failures, errors, skipped]: [usize; 4]) -> String {
    format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\"")
}
