//! Findings as text, CSV or JSON Lines.

mod cache;
mod columns;
mod details;
mod digits;
mod format;
mod labels;
mod layout;
mod style;

use std::convert::Infallible;
use std::fmt;
use std::io::{self, Write};
use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::parallel::{Job, JobQueue};
use crate::report::{Findings, Report};
use crate::search::Search;
use columns::Columns;
use format::Formatter;
pub(crate) use labels::{csv_text, json_string};
use style::LineStyle;
pub(crate) use style::Medium;
pub use style::OutputFormat;

/// How much is gathered for one write.
const GATHERED_BYTES: usize = 32 << 10;

/// Findings that another core may format.
struct FormatJob {
    findings: Findings,
    style: Arc<LineStyle>,
    formatter: Formatter,
}

impl FormatJob {
    /// A fresh job for a task that another core is stuck with.
    fn again((findings, style): (Findings, Arc<LineStyle>)) -> Self {
        Self { findings, style, formatter: Formatter::default() }
    }
}

impl Job for FormatJob {
    type Task = (Findings, Arc<LineStyle>);

    fn task(&self) -> Self::Task {
        (self.findings.clone(), self.style.clone())
    }

    fn run(&mut self) {
        self.formatter.clear();
        let Ok(()) = self.formatter.add(&self.findings, &self.style, |_| Ok::<_, Infallible>(()));
    }
}

/// Writes findings as the command does. [`Query::open`](crate::Query::open) has an example.
///
/// It gathers lines, and only ever writes whole ones. Call [`flush`](Self::flush) before waiting for input, and at
/// the end: dropping a writer does not.
///
/// Once the output has failed, lines are lost, so every later call fails too. A flush that succeeds therefore means
/// that all findings are out, and that a state which covers them may be saved.
pub struct Writer<W> {
    out: W,
    failure: Option<Diagnostic>,
    style: Arc<LineStyle>,
    /// The names of the columns of the findings, which follow the labels.
    columns: Vec<String>,
    has_begun: bool,
    /// Whether the search in hand gives rows that do not fit the header.
    has_other_columns: bool,
    /// What lays text out, if it is to be [in columns](Self::in_columns).
    table: Columns,
    is_in_columns: bool,
    formatter: Formatter,
    /// The jobs that other cores are helping with. Their lines come before the lines in `formatter`.
    queue: Option<JobQueue<FormatJob>>,
    has_asked_for_help: bool,
    /// Jobs whose memory can be used again.
    spent: Vec<FormatJob>,
}

impl<W: Write> Writer<W> {
    /// A writer for the findings of `search`.
    pub fn new(out: W, format: OutputFormat, search: &Search) -> Self {
        let mut writer = Self {
            out,
            failure: None,
            style: Arc::new(LineStyle { format, ..LineStyle::default() }),
            columns: Vec::new(),
            has_begun: false,
            has_other_columns: false,
            table: Columns::default(),
            is_in_columns: false,
            formatter: Formatter::default(),
            queue: None,
            has_asked_for_help: false,
            spent: Vec::new(),
        };
        writer.adopt(search);
        writer
    }

    /// Takes the columns and the notation of times from `search`.
    fn adopt(&mut self, search: &Search) {
        let style = Arc::make_mut(&mut self.style);
        style.times = search.notation();
        style.named = !search.query().names.is_empty();
        let columns = search.columns();
        self.table.are_counts = search.shape.is_numbered || search.query().events.is_some();
        style.leads = details::leads(&columns, search.query().report, style.format);
        self.has_other_columns =
            self.has_begun && (style.format == OutputFormat::Csv || self.is_in_columns) && columns != self.columns;
        if !self.has_other_columns {
            self.columns = columns;
        }
        if !self.has_begun || style.key_names.len() != search.shape.key_names.len() {
            style.key_names = search.key_columns();
        }
    }

    /// Goes on with the findings of another `search`, of the same query on the file with this name. Each line starts
    /// with that name. For the output to have a `file` column, the first file must be named in this way too.
    pub fn start_file(&mut self, name: &str, search: &Search) {
        Arc::make_mut(&mut self.style).file = Some(name.into());
        self.adopt(search);
    }

    /// Adds the header, before anything else.
    fn begin(&mut self) {
        if std::mem::replace(&mut self.has_begun, true) || self.style.format != OutputFormat::Csv {
            return;
        }
        let names = self.style.header(&self.columns).map(|name| csv_text(name, self.style.medium));
        let header = names.collect::<Vec<_>>().join(",") + "\n";
        self.formatter.put(header.as_bytes());
    }

    /// Says that the output is a terminal, so that control characters are escaped even in CSV, and whether text
    /// may have colour.
    #[must_use]
    pub fn terminal(mut self, colour: bool) -> Self {
        Arc::make_mut(&mut self.style).medium = Medium { terminal: true, colour };
        self
    }

    /// Lays text out in columns under a header, and gives durations their units, as in `5h` or `1.2us`. It makes no difference
    /// to zones and verdicts, nor to the other formats.
    #[must_use]
    pub fn in_columns(self) -> Self {
        Self { is_in_columns: self.style.format == OutputFormat::Text, ..self }
    }

    /// Adds a line for each finding.
    ///
    /// # Errors
    ///
    /// If the output fails.
    pub fn write(&mut self, findings: &Findings) -> Result<(), Diagnostic> {
        self.begin();
        if self.has_other_columns {
            let error = Diagnostic::input("the rows have other columns than those of the first file")
                .advise("use {--format jsonl}");
            return Err(self.style.file.iter().fold(error, |error, file| error.file(file)));
        }
        self.unless_failed(|writer| writer.add_lines(findings))
    }

    /// Takes a step that writes to the output, unless an earlier one has failed.
    fn unless_failed(&mut self, step: impl FnOnce(&mut Self) -> io::Result<()>) -> Result<(), Diagnostic> {
        if self.failure.is_none() {
            self.failure = step(self).err().map(Diagnostic::from);
        }
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn add_lines(&mut self, findings: &Findings) -> io::Result<()> {
        if self.is_in_columns && !matches!(findings.report, Report::Zones | Report::Verdicts) {
            self.formatter.put(&self.table.lines(findings, &self.columns, &self.style));
            return write_if_enough(&mut self.out, &mut self.formatter);
        }
        // Fewer findings are not worth handing over, and more would take much memory as text.
        let suits_a_job = (Findings::ENOUGH / 2..4 * Findings::ENOUGH).contains(&findings.len());
        if suits_a_job && !std::mem::replace(&mut self.has_asked_for_help, true) {
            self.queue = JobQueue::new();
        }
        if let Some(queue) = &mut self.queue
            && (suits_a_job || !queue.is_empty() && findings.len() < Findings::ENOUGH)
        {
            write_lines(&mut self.out, &mut self.formatter)?;
            while let Some(mut job) = if queue.is_full() { queue.pop(FormatJob::again) } else { queue.pop_if_done() } {
                write_lines(&mut self.out, &mut job.formatter)?;
                self.spent.push(job);
            }
            let formatter = self.spent.pop().map(|job| job.formatter).unwrap_or_default();
            queue.push(FormatJob { findings: findings.clone(), style: self.style.clone(), formatter });
            return Ok(());
        }
        self.write_jobs()?;
        self.formatter.add(findings, &self.style, |formatter| write_if_enough(&mut self.out, formatter))
    }

    fn write_jobs(&mut self) -> io::Result<()> {
        while let Some(mut job) = self.queue.as_mut().and_then(|queue| queue.pop(FormatJob::again)) {
            write_lines(&mut self.out, &mut job.formatter)?;
            self.spent.push(job);
        }
        Ok(())
    }

    /// Writes all the lines so far, and flushes the output.
    ///
    /// # Errors
    ///
    /// If the output fails.
    pub fn flush(&mut self) -> Result<(), Diagnostic> {
        self.begin();
        self.unless_failed(|writer| {
            writer.write_jobs()?;
            write_lines(&mut writer.out, &mut writer.formatter)?;
            writer.out.flush()
        })
    }

    /// Flushes, and gives back the output.
    ///
    /// # Errors
    ///
    /// If the output fails.
    pub fn into_inner(mut self) -> Result<W, Diagnostic> {
        self.flush().map(|()| self.out)
    }
}

fn write_if_enough(out: &mut impl Write, formatter: &mut Formatter) -> io::Result<()> {
    if formatter.lines().len() < GATHERED_BYTES { Ok(()) } else { write_lines(out, formatter) }
}

fn write_lines(out: &mut impl Write, formatter: &mut Formatter) -> io::Result<()> {
    let written = if formatter.lines().is_empty() { Ok(()) } else { out.write_all(formatter.lines()) };
    formatter.clear();
    written
}

impl<W> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Writer").field("format", &self.style.format).finish_non_exhaustive()
    }
}
