//! Searching an input from end to end: a [`Reader`] joined to a [`Search`].

use crate::batch::{Projection, RowKind};
use crate::diagnostic::Diagnostic;
use crate::read::{Input, Inspection, Reader};
use crate::report::{Finding, Findings, Report, Tagged};
use crate::search::{Query, Search};
use crate::stack::make_room;
use crate::state::Snapshot;

impl Query {
    /// All the findings in `input`. `T` says what to report, in place of [`report`](Self::report), unless it is
    /// [`AnyFinding`](crate::AnyFinding).
    ///
    /// ```
    /// use sigrep::{Input, Query, Span};
    ///
    /// let query = Query::new("(temp_f > 74)%[5h,inf)".parse()?);
    /// let spells = query.find::<Span>(Input::file("data/seattle_temps.csv"))?;
    /// assert_eq!(spells.len(), 7);
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the input cannot be read or does not fit the query, or at a limit.
    pub fn find<T: Finding>(&self, input: Input<'_>) -> Result<Vec<Tagged<T>>, Diagnostic> {
        let mut all = Vec::new();
        let (mut reader, mut search) = self.clone().report(crate::report::report_of::<T>(self.report)).open(input)?;
        search.run(&mut reader, |findings| {
            findings.read_into(&mut all);
            Ok(())
        })?;
        Ok(all)
    }

    /// Opens `input`, and starts a search that takes its batches. This is for findings that are wanted as they come,
    /// or a search that is to be saved.
    ///
    /// ```
    /// use sigrep::{Input, OutputFormat, Query, Report, Writer};
    ///
    /// let query = Query::new("(p ; q)%[4,7]".parse()?).report(Report::Alerts);
    /// let (mut reader, mut search) = query.open(Input::file("data/paper_signal.csv"))?;
    /// let mut writer = Writer::new(Vec::new(), OutputFormat::Jsonl, &search);
    /// while let Some(batch) = reader.next_batch()? {
    ///     search.push(batch, |findings| writer.write(findings))?;
    /// }
    /// search.finish(|findings| writer.write(findings))?;
    /// assert_eq!(writer.into_inner()?, b"{\"time\":4}\n");
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the start of the input cannot be read, or does not fit the query.
    pub fn open<'a>(&self, input: Input<'a>) -> Result<(Reader<'a>, Search), Diagnostic> {
        self.open_from(input, None).map_err(|error| self.locate(error))
    }

    fn open_from<'a>(&self, input: Input<'a>, snapshot: Option<&Snapshot>) -> Result<(Reader<'a>, Search), Diagnostic> {
        make_room!(self.height(), self.open_from(input, snapshot));
        self.check()?;
        snapshot.map_or(Ok(()), Snapshot::verify)?;
        let mut reader = Reader::open(input, &self.projection(), snapshot)?;
        let mut search = Search::new(self, reader.shape.clone())?;
        snapshot.map_or(Ok(()), |snapshot| search.restore_or_advise(snapshot))?;
        reader.leave_out_steady_rows(search.thresholds());
        Ok((reader, search))
    }

    /// Like [`open`](Self::open) and then [`Search::restore`], and the input is read as the earlier one was: with the
    /// same time column, unit, decimal marks and so on, wherever it does not show its own.
    ///
    /// # Errors
    ///
    /// As for `open` and `restore`. [`Diagnostic::cause`] tells what is wrong with the snapshot.
    pub fn resume<'a>(&self, input: Input<'a>, snapshot: &Snapshot) -> Result<(Reader<'a>, Search), Diagnostic> {
        self.open_from(input, Some(snapshot)).map_err(|error| self.locate(error))
    }

    /// A search that carries on from `snapshot` without waiting for the first row of `input`, so that a
    /// [`WallClock`](crate::WallClock) can pass its deadlines meanwhile. Once [`resume`](Self::resume) has returned a
    /// search, take a snapshot of the early search and restore it in the new one.
    ///
    /// Returns `None` if the clock is not the system's, the input is a regular file, or `resume` would fail.
    pub fn resume_without_rows(&self, input: &Input<'_>, snapshot: &Snapshot) -> Option<Search> {
        // Patterns are only updated once the input has shown that it has their columns.
        let (_, search) = self.clone().update_patterns(false).resume(input.stand_in(self.clock)?, snapshot).ok()?;
        search.time_reached().map(|_| search)
    }

    /// Reads all of `input` as this query would, and describes it. The patterns play no part.
    ///
    /// # Errors
    ///
    /// If the input cannot be read.
    pub fn inspect(&self, input: Input<'_>) -> Result<Inspection, Diagnostic> {
        make_room!(self.height(), self.inspect(input));
        Inspection::of(input, &self.projection())
    }

    /// What a reader is to read for this query.
    pub(crate) fn projection(&self) -> Projection {
        let row_kind = match &self.events {
            Some(_) => RowKind::Letter,
            None if self.has_plain_rows() => RowKind::Event,
            None => RowKind::Sample,
        };
        // A gap or a forgotten key takes several times the memory of a row, and any row may bring one.
        let share = if self.max_gap.is_some() || self.forget_after.is_some() { 256 } else { 64 };
        Projection {
            most_gathered: self.max_memory.min(Self::DEFAULT_MAX_MEMORY) / share,
            max_memory: self.max_memory,
            variables: self.variables(),
            by: self.by.clone(),
            period: self.period.clone(),
            has_whole_rows: self.report == Report::Rows,
            row_kind,
            sampled_at: self
                .sample_at
                .as_ref()
                .and_then(|edge| Some((edge.bare_column()?.clone(), edge.source.clone()))),
            bad: self.bad,
            late: self.late,
            lateness: self.lateness.clone(),
            clock: self.clock,
            unique_times: self.unique_times,
            has_durations: self.lengths().next().is_some()
                || self.period.iter().flatten().any(|own| own.starts_with('+')),
            has_durations_with_units: self.lengths().any(|length| length.unit.is_some()),
            prints_durations: matches!(self.report, Report::Zones | Report::Matches | Report::Summary)
                || !self.measures.is_empty(),
            has_schedule: self.has_schedule(),
            max_gap: self.max_gap.clone(),
            max_ahead: self.max_ahead.clone(),
            could_be_rows: self.events.is_some() && self.report != Report::Verdicts,
        }
    }
}

impl Search {
    /// Takes all the batches of `reader`, and then [`finish`](Self::finish)es. `sink` gets all that was decided, even
    /// before an error in the input.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, at a limit, or if the sink fails.
    pub fn run(
        &mut self,
        reader: &mut Reader<'_>,
        mut sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let mut read = || {
            while !self.is_decided()
                && let Some(batch) = reader.next_batch()?
            {
                self.push(batch, &mut sink)?;
            }
            self.finish(&mut sink)?;
            reader.check_end()
        };
        let outcome = read();
        if !self.has_stopped() {
            self.flush(&mut sink)?;
        }
        self.take_notes().iter().for_each(|note| reader.tell(note));
        outcome
    }
}
