//! Where findings go, and the exit status that they make.

use std::io::{self, IsTerminal};

use sigrep::events::Verdict;
use sigrep::{AnyFinding, Diagnostic, Findings, OutputFormat, Report, Search, Writer, printable};

use crate::terminal::{self, Progress, StdoutBelowBar, tell_of_file};

/// What is printed of the findings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Lines {
        format: OutputFormat,
        in_columns: bool,
    },
    Count,
    Nothing,
    /// Nothing, and the first finding ends the run.
    StopAtFirst,
}

/// What makes the exit status 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Success {
    AnyFinding,
    AllAccepted,
}

/// What the count and the exit status need of some findings.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    count: u64,
    /// Whether any of the findings settles the exit status: a match, or a verdict other than "accepted".
    has_any: bool,
}

impl Tally {
    pub fn add(&mut self, findings: &Findings) {
        self.count += findings.len() as u64;
        self.has_any |= match findings.report() {
            Report::Verdicts => findings.iter().any(|found| found.finding != AnyFinding::Verdict(Verdict::Accepted)),
            Report::Summary => findings.iter().any(|found| has_occurrences(&found.finding)),
            _ => !findings.is_empty(),
        };
    }
}

fn has_occurrences(finding: &AnyFinding) -> bool {
    matches!(finding, AnyFinding::Summary(line) if line.count() > 0 || line.total() > 0.into())
}

pub struct Results {
    output: Output,
    success: Success,
    writer: Option<Writer<StdoutBelowBar>>,
    /// Whether whoever read the output has gone. The search then goes on only until its exit status is known.
    pub is_cut_off: bool,
    /// The name of the file in hand, if there are several and each is searched by itself.
    file: Option<String>,
    /// The tally of the file in hand.
    tally: Tally,
    /// Whether an earlier file has settled the exit status.
    was_settled: bool,
}

impl Results {
    pub fn new(output: Output, success: Success) -> Self {
        Self {
            output,
            success,
            writer: None,
            is_cut_off: false,
            file: None,
            tally: Tally::default(),
            was_settled: false,
        }
    }

    /// Gets ready for the findings of `search`, whose lines start with `file` if that is given.
    pub fn start(&mut self, search: &Search, file: Option<String>, progress: &Progress) {
        if let (Output::Lines { format, in_columns }, None) = (self.output, &self.writer) {
            let (plain, out) = (Writer::new(progress.stdout(), format, search), io::stdout());
            let plain = if in_columns { plain.in_columns() } else { plain };
            self.writer = Some(if out.is_terminal() { plain.terminal(terminal::has_colour(&out)) } else { plain });
        }
        if let Some((writer, file)) = self.writer.as_mut().zip(file.as_ref()) {
            writer.start_file(file, search);
        }
        self.file = file;
        self.was_settled |= std::mem::take(&mut self.tally).has_any;
    }

    pub fn add(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        self.tally.add(findings);
        self.write(|writer| writer.write(findings))
    }

    /// Takes the `tally` of all the findings of the file in hand, whether or not they have been added.
    pub fn set_tally(&mut self, tally: Tally) {
        self.tally = tally;
    }

    pub fn flush(&mut self) -> Result<(), Diagnostic> {
        self.write(Writer::flush)
    }

    fn write(
        &mut self,
        write: impl FnOnce(&mut Writer<StdoutBelowBar>) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        match self.writer.as_mut().filter(|_| !self.is_cut_off).map(write) {
            Some(Err(error)) if error.io_kind() == Some(io::ErrorKind::BrokenPipe) => {
                self.is_cut_off = true;
                Ok(())
            }
            outcome => outcome.unwrap_or(Ok(())),
        }
    }

    fn is_settled(&self) -> bool {
        self.was_settled || self.tally.has_any
    }

    /// Whether more input could change neither what is printed nor the exit status.
    pub fn has_seen_enough(&self) -> bool {
        self.is_settled() && (self.is_cut_off || self.output == Output::StopAtFirst)
    }

    pub fn is_count(&self) -> bool {
        self.output == Output::Count
    }

    /// Whether the exit status is 0.
    pub fn is_success(&self) -> bool {
        self.is_settled() == (self.success == Success::AnyFinding)
    }

    fn explain_no_match(&self, search: &Search) {
        let (file, is_terminal) = (self.file.as_deref(), io::stderr().is_terminal());
        for note in &search.reasons_for_no_match() {
            file.map_or_else(|| terminal::tell(note), |file| tell_of_file(file, note));
        }
        for condition in search.conditions_never_held().iter().take(5).filter(|_| is_terminal) {
            terminal::note(format!("`{}` never held in this input", printable(condition)));
        }
        if is_terminal && file.is_none() && search.has_stopped() {
            terminal::note("nothing matched; `sigrep why` with the same arguments shows where the matches run out");
        }
    }

    /// Prints what comes after the findings of `search`.
    pub fn summarize(&self, search: &Search) -> Result<(), Diagnostic> {
        if !self.tally.has_any
            && matches!(self.output, Output::Lines { .. } | Output::Count)
            && self.success == Success::AnyFinding
        {
            self.explain_no_match(search);
        }
        if self.output == Output::Count {
            let file = self.file.as_ref().map(|file| format!("{}:", printable(file))).unwrap_or_default();
            terminal::print(format_args!("{file}{}\n", self.tally.count))?;
        }
        Ok(())
    }
}
