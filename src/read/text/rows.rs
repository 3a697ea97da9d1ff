//! The records of a table or of JSON as the rows of a batch.

use std::borrow::Cow;
use std::sync::Arc;

use hashbrown::HashMap;

use super::records::Records;
use super::scan::Scanner;
use super::scan::plan::ScanPlan;
use super::spelling::Spellings;
use super::table::Footer;
use crate::batch::{Bad, Dropped};
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::{Value, Variable};
use crate::read::cell::CellType;
use crate::read::cell::marks::DecimalMark;
use crate::read::cell::units::split_quantity;
use crate::read::layout::late_names::LateNames;
use crate::read::layout::missing::MissingWords;
use crate::read::layout::record::{Extent, Field, Record};
use crate::read::layout::{Layout, TimeSource, Wanted};
use crate::read::options::{Empty, InputFormat};
use crate::read::parser::{Backoff, BatchBuilder, Parser};
use crate::read::row_source::Opened;
use crate::read::source::{Source, Unread};
use crate::read::times::reader::TimeReader;
use crate::read::times::watch::TimeWatch;
use crate::state::SavedReading;
use crate::text::quoted;
use crate::time::Time;

#[derive(Clone)]
pub(super) struct RowParser {
    records: Records,
    layout: Arc<Layout>,
    /// The columns that are read, with the names that a saved state has for them.
    used: Arc<[(usize, String)]>,
    spellings: Spellings,
    times: TimeReader,
    /// The length of each row, if they come at a rate.
    period: Option<Time>,
    variables: Arc<[Variable]>,
    /// For each column of the batch, the column of the input that fills it and what its cells are wanted as.
    pub sources: Vec<(usize, CellType)>,
    /// By variable, the unit beside the numbers in its cells, once that is known. The unit is empty if the first row
    /// has a number with none.
    cell_units: Vec<Option<String>>,
    missing: Arc<MissingWords>,
    /// The variables' names, if each row has one of them.
    pivot: Option<LateNames>,
    /// Whether a pivoted variable becomes unknown if its row has no value.
    blanks_pivoted: bool,
    record: Record,
    keeps_whole_rows: bool,
    /// Rows that were dropped before the first, and are still to be counted.
    dropped: Dropped,
    watch: Option<TimeWatch>,
    /// The latest lines, if they are no rows. They become an error if another row follows.
    footer: Option<Footer>,
    /// The line of the first row. A copy that parses a later chunk has none, since it counts lines from that chunk.
    first_line: Option<u64>,
    /// The fast way, if the input suits it.
    pub scanner: Option<Scanner>,
    backoff: Backoff,
}

impl RowParser {
    /// Reads up to the first row. There is no parser if there is no row.
    pub fn open<'a>(
        source: &mut Source<'_>,
        format: InputFormat,
        wanted: &Wanted<'_>,
    ) -> Result<(Opened<'a>, Option<Self>), Diagnostic> {
        let mut dropped = Dropped::default();
        let Some((records, layout)) = Records::open(source, format, wanted, &mut dropped)? else {
            return Ok((Opened::default(), None));
        };
        let mut parser = Self::new(records, layout, dropped, source.rest(), wanted)?;
        let (first_time, notes) = (parser.read_first_time(source, wanted.projection.bad)?, parser.records.take_notes());
        let (layout, is_delimited) = ((*parser.layout).clone(), matches!(parser.records, Records::Table(_)));
        let described = |opened| Opened { format: parser.records.describe(), is_delimited, ..opened };
        let Some(first_time) = first_time else {
            return Ok((described(Opened { notes, layout, ..Opened::default() }), None));
        };
        let opened = Opened::with_columns(layout, parser.times.clone(), (&parser.record, first_time), notes, wanted);
        let mut opened = described(opened.map_err(|error| error.line(parser.record.line))?);
        opened.has_late_names |= format != InputFormat::Csv;
        parser.period = opened.period();
        parser.first_line = Some(parser.record.line);
        parser.watch = opened.watch(&parser.record, wanted);
        for (unit, (column, _)) in parser.cell_units.iter_mut().zip(&parser.sources).filter(|_| parser.pivot.is_none())
        {
            let first = parser.record.text(*column);
            // Zero is the same in any unit, and is often written without one.
            let is_plain = first.contains(|c: char| ('1'..='9').contains(&c))
                && split_quantity(first).is_none()
                && !parser.missing.has(first);
            *unit = is_plain.then(String::new);
        }
        Ok((opened, Some(parser)))
    }

    fn new(
        records: Records,
        layout: Layout,
        dropped: Dropped,
        at_hand: &[u8],
        wanted: &Wanted<'_>,
    ) -> Result<Self, Diagnostic> {
        let Wanted { options, variables, .. } = *wanted;
        let separator = if let Records::Table(table) = &records { Some(table.separator) } else { None };
        let mut spellings = Spellings::new(options, layout.names.len(), separator.unwrap_or(b','));
        let used: Arc<[_]> = layout.used_in_options().into();
        let marks: HashMap<_, _> = wanted.earlier.iter().flat_map(|earlier| earlier.decimal_marks.clone()).collect();
        for (column, name) in &*used {
            spellings.earlier[*column] =
                marks.get(name).map(|mark| if *mark == ',' { DecimalMark::Comma } else { DecimalMark::Point });
        }
        let pivot = options.pivot.as_ref().map(|_| {
            let mut names = LateNames::new(variables.iter().map(Variable::name));
            names.expect(at_hand);
            names
        });
        let blanks_pivoted = pivot.is_some() && options.empty == Some(Empty::Unknown);
        Ok(Self {
            blanks_pivoted,
            sources: layout.sources(wanted),
            scanner: Scanner::new(&records, &layout).filter(|_| !wanted.has_whole_rows() && !blanks_pivoted),
            period: layout.period(wanted)?,
            dropped,
            records,
            layout: Arc::new(layout),
            used,
            spellings,
            times: TimeReader::new(wanted),
            variables: variables.into(),
            cell_units: vec![None; variables.len()],
            missing: Arc::new(MissingWords::new(&options.missing)),
            pivot,
            record: Record::default(),
            keeps_whole_rows: wanted.has_whole_rows(),
            watch: None,
            footer: None,
            first_line: None,
            backoff: Backoff::default(),
        })
    }

    /// Finds the first row that can be read, without consuming it. Returns its time if there is such a row.
    fn read_first_time(&mut self, source: &mut Source<'_>, bad: Bad) -> Result<Option<Option<Time>>, Diagnostic> {
        while let Some(Extent { bytes, lines, fault }) =
            source.wait_for(|text| self.records.peek(text, &mut self.record))?
        {
            // At a rate, even a row that is skipped takes its time.
            let fault = fault.filter(|_| self.period.is_none());
            match source.parse(|text| self.read_time(fault, text)) {
                Ok(time) => return Ok(Some(time)),
                Err(error) => self.dropped.add(bad.admit(error.line(self.record.line).file(&source.name))?),
            }
            source.consume(bytes, lines);
        }
        self.records.check_end()?;
        self.dropped.refuse_all().map(|()| None)
    }

    /// What each column of the batch is in the input.
    pub fn column_labels(&self) -> Vec<String> {
        self.sources.iter().map(|(column, _)| self.records.label(&self.layout, *column)).collect()
    }

    /// Lets the scanner take as many rows as it can. This is the one place that chooses between the scanner and the
    /// general way.
    fn scan(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) {
        let Some(scanner) =
            self.scanner.as_mut().filter(|_| self.watch.is_none() && self.footer.is_none() && self.backoff.may_try())
        else {
            return;
        };
        let plan = ScanPlan {
            records: &self.records,
            layout: &self.layout,
            width: self.record.len().max(self.layout.names.len()),
            spellings: &self.spellings,
            times: &self.times,
            period: self.period.as_ref(),
            sources: &self.sources,
            pivot: self.pivot.as_ref(),
        };
        self.backoff.record(scanner.scan(text, &plan, rows) >= 2 || text.rest.is_empty());
    }

    /// The time or the length of the record in hand, unless it has a `fault`. The row of a trace has none.
    fn read_time(&mut self, fault: Option<Diagnostic>, text: &Unread<'_>) -> Result<Option<Time>, Diagnostic> {
        fault.map_or(Ok(()), Err)?;
        let Self { records, layout, spellings, times, record, pivot, .. } = self;
        let Some(&column) = layout.timing.columns().first() else { return Ok(self.period.clone()) };
        let written = layout.timing.text(record);
        let mut read = || {
            let is_spelled = times.may_be_numbers()
                && layout.timing.columns().len() == 1
                && matches!(record.field(column), Field::Text(_));
            let plain =
                if is_spelled { spellings.number(&written, column, (records, text))? } else { Cow::from(&*written) };
            let series = || layout.series(pivot.is_some(), |column| record.text(column).into());
            times.read(&plain, series, &|order_of| {
                records.look_ahead(text, |record| order_of(&layout.timing.text(record)))
            })
        };
        read().map(Some).map_err(|error| error.column(records.label(layout, column)))
    }

    /// Fills the cell of the latest row in the `target` column of the batch.
    fn fill(&mut self, target: usize, text: &Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let (column, wanted) = self.sources[target];
        match self.record.field(column) {
            Field::Empty if self.blanks_pivoted && target < self.variables.len() => rows.set(target, &Value::Unknown),
            Field::Empty => {}
            Field::Null => rows.set(target, &Value::Unknown),
            Field::Number(cell) => rows.set_text(target, wanted, cell),
            Field::Text(cell) if target >= self.variables.len() => rows.set_text(target, wanted, cell),
            Field::Text(cell) => {
                let is_text =
                    wanted == CellType::Text || wanted == CellType::Both && Value::from(cell).number().is_err();
                match (self.record.padded(column).filter(|_| is_text), wanted) {
                    (Some(padded), _) => rows.set_text(target, wanted, padded),
                    (None, CellType::Text) => rows.set_text(target, wanted, cell),
                    (None, _) => self.fill_number(target, text, rows)?,
                }
            }
        }
        Ok(())
    }

    /// Like [`Self::fill`], for a text that may be a number with thousands marks or with a unit beside it.
    #[inline]
    fn fill_number(&mut self, target: usize, text: &Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let (column, wanted) = self.sources[target];
        let (cell, variable) = (self.record.text(column), &self.variables[target]);
        let quantity = split_quantity(cell).filter(|_| {
            wanted.is_number()
                && variable.needs_number
                && !self.missing.has(cell)
                && self.cell_units[target].as_deref() != Some("")
        });
        let without_unit = quantity.map_or(cell, |(number, _)| number);
        let number = self.spellings.number(without_unit, column, (&self.records, text))?;
        match (quantity, &self.cell_units[target]) {
            (Some((_, unit)), Some(known)) if unit != known => {
                let (cell, known) = (quoted(cell), quoted(known));
                let message = format!("{cell} has another unit than the cells before it, which have {known}");
                return Err(Diagnostic::input(message).advise(
                    "convert the column to one unit first; to skip such rows would lose its largest or smallest values",
                ));
            }
            (Some((_, unit)), None) => {
                let name = quoted(&variable.name());
                rows.notes.push(Note::new(format!("reading {name} without the unit in its cells, {}", quoted(unit))));
                self.cell_units[target] = Some(unit.into());
            }
            _ => {}
        }
        rows.set_text(target, wanted, &number);
        Ok(())
    }

    /// Fills the last column of the latest row with all the cells of the record in hand.
    fn fill_whole_row(&mut self, rows: &mut BatchBuilder<'_>) {
        let mut whole = std::mem::take(&mut self.record.whole);
        // The fields of an object were added as it was parsed.
        if !matches!(self.records, Records::Objects(_)) {
            let cell = |column: usize| self.record.padded(column).unwrap_or(self.record.text(column));
            for (column, name) in self.layout.names.iter().enumerate() {
                // If a line has more words than the table has columns, the last column gets the rest of the line.
                let end = if column + 1 == self.layout.names.len() { self.record.filled() } else { 0 };
                match end > column + 1 {
                    true => whole.add(name, &(column..end).map(cell).collect::<Vec<_>>().join(" ")),
                    false => whole.add(name, cell(column)),
                }
            }
        }
        rows.set(self.sources.len(), &whole.text().into());
        self.record.whole = whole;
    }

    /// The general way: adds the record in hand as a row.
    fn take_record(
        &mut self,
        time: Option<Time>,
        text: &Unread<'_>,
        rows: &mut BatchBuilder<'_>,
    ) -> Result<(), Diagnostic> {
        if let (Some(watch), Some(time)) = (&mut self.watch, &time) {
            watch.see(time, &self.record, &mut rows.notes).inspect_err(|_| rows.withdraw())?;
            self.watch.take_if(|watch| watch.is_satisfied());
        }
        rows.notes.append(&mut self.times.take_notes());
        rows.add_row(self.record.line, time);
        let (variables, width) = (self.variables.len(), self.sources.len());
        if self.keeps_whole_rows {
            self.fill_whole_row(rows);
        }
        let named =
            self.pivot.as_mut().map(|names| names.find(self.record.text(self.layout.values[0])).map(<[usize]>::to_vec));
        let mut fill = |target: usize| {
            self.fill(target, text, rows)
                .map_err(|error| error.column(self.records.label(&self.layout, self.sources[target].0)))
                .or_else(|error| {
                    if target < variables { rows.refuse_cell((self.record.line, target), error) } else { Err(error) }
                })
        };
        // The key comes first, so that even a row with a bad value has one.
        let filled = (variables..width).try_for_each(&mut fill).and_then(|()| match named {
            Some(named) => named?.into_iter().try_for_each(fill),
            None => (0..variables).try_for_each(fill),
        });
        if let Err(error) = filled {
            rows.mark_unreadable(error);
        }
        Ok(())
    }

    /// Deals with the record in hand, which has no time or cannot be split. `line` is its text.
    fn refuse_record(&mut self, line: &[u8], error: Diagnostic, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let (record, is_table) = (&self.record, matches!(self.records, Records::Table(_)));
        if let Some(footer) = &mut self.footer {
            footer.add(line);
            self.first_line.map_or(Ok(()), |first| footer.check(first))?;
        } else if rows.bad == Bad::Error
            && is_table
            && !error.needs_option()
            && Footer::may_start_with(record, &self.layout, &self.sources)
        {
            self.footer = Some(Footer::new(record.line, line, error));
        } else if rows.bad != Bad::Error && self.layout.timing == TimeSource::None && self.period.is_some() {
            rows.add_row(record.line, self.period.clone());
            rows.mark_unreadable(error);
        } else {
            rows.refuse_row(record.line, error)?;
        }
        Ok(())
    }
}

impl Parser for RowParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        rows.batch.dropped.add(std::mem::take(&mut self.dropped));
        // A row with a bad value usually ends the search, so the batch ends there too.
        while rows.batch.unreadable.is_empty() {
            self.scan(text, rows);
            if rows.room() == 0 {
                break;
            }
            let extent = self.records.peek(text, &mut self.record);
            rows.notes.append(&mut self.records.take_notes());
            let Some(Extent { bytes, lines, fault }) = extent else { break };
            match (self.read_time(fault, text), &self.footer) {
                (Ok(_), Some(footer)) => return rows.refuse_row(footer.first_line, footer.error.clone()),
                (Ok(time), None) => self.take_record(time, text, rows)?,
                (Err(error), _) => self.refuse_record(&text.rest[..bytes], error, rows)?,
            }
            rows.notes.append(&mut self.spellings.notes);
            text.consume(bytes, lines);
        }
        // A short input is judged before any of its rows is searched.
        match self.watch.take_if(|_| text.at_end && text.rest.is_empty()) {
            Some(watch) => watch.finish(&mut rows.notes).inspect_err(|_| rows.withdraw()),
            None => Ok(()),
        }
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        let is_line_by_line = self.records.has_one_on_each_line() && !self.times.needs_sequence();
        (is_line_by_line && self.watch.is_none()).then(|| Box::new(Self { first_line: None, ..self.clone() }) as _)
    }

    fn learnt(&self) -> usize {
        let (names, units) =
            (self.pivot.as_ref().map_or(0, LateNames::learnt), self.cell_units.iter().flatten().count());
        let footer = self.footer.as_ref().map_or(0, |footer| footer.lines as usize);
        self.spellings.learnt() + self.times.learnt() + self.records.learnt() + names + units + footer
    }

    fn finish(&mut self, notes: &mut Vec<Note>) -> Result<(), Diagnostic> {
        notes.extend(self.footer.as_ref().map(Footer::note));
        self.records.check_end()
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        let unnamed = self.pivot.as_ref().and_then(|names| names.absent(&self.variables, column));
        unnamed.or_else(|| self.records.absent(self.sources.get(column)?.0))
    }

    fn save(&self, reading: &mut SavedReading) {
        let mark =
            |(column, name): &(usize, String)| self.spellings.mark(*column).map(|mark| (name.clone(), mark.mark()));
        reading.decimal_marks = self.used.iter().filter_map(mark).collect();
        self.times.save(reading);
    }
}
