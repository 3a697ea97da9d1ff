//! The records of a table or of JSON Lines as the rows of a batch.

use std::sync::Arc;

use super::InputFormat;
use super::cell::CellType;
use super::cell::spelling::{Spellings, time_text};
use super::late_names::LateNames;
use super::layout::{Layout, TimeSource, Wanted};
use super::parser::{BatchBuilder, Parser};
use super::record::{Field, Record};
use super::records::Records;
use super::source::{Source, Unread};
use super::table::{ScanPlan, Scanner};
use crate::diagnostic::Diagnostic;
use crate::pattern::{Value, Variable};
use crate::time::{Length, Time, TimeStyle, Unit};

#[derive(Clone)]
pub(super) struct RowParser {
    records: Records,
    pub layout: Arc<Layout>,
    pub spellings: Spellings,
    pub unit: Unit,
    /// The length of each row, if they come at a rate.
    period: Option<Time>,
    variables: Arc<[Variable]>,
    /// For each column of the batch, the column of the input that fills it and what its cells are wanted as.
    pub sources: Vec<(usize, CellType)>,
    /// The variables' names, if each row has one of them.
    pivot: Option<LateNames>,
    record: Record,
    /// The fast way, if the input is a table that suits it.
    pub scanner: Option<Scanner>,
    /// How many rows the general way takes before the scanner is tried again, and that number after its next failure.
    wait: u32,
    next_wait: u32,
}

impl RowParser {
    /// Reads up to the first row. There is no parser if there is no row.
    pub fn open(source: &mut Source<'_>, format: InputFormat, wanted: &Wanted<'_>) -> Result<Option<Self>, Diagnostic> {
        let Some((mut records, layout)) = Records::open(source, format, wanted)? else { return Ok(None) };
        let Wanted { options, variables } = *wanted;
        let separator = if let Records::Table(table) = &records { Some(table.separator) } else { None };
        let mut spellings = Spellings::new(options, layout.names.len(), separator.unwrap_or(b','));
        let mut first = Record::default();
        while source.parse(|text| records.peek(text, &mut first))?.is_none() {
            if !source.fill()? {
                return Ok(None);
            }
        }
        if let Some(&column) = layout.timing.columns().first() {
            let time =
                source.parse(|text| spellings.time(&time_text(&first, layout.timing), layout.timing, (&records, text)));
            time.map_err(|error| error.column(records.label(&layout, column)).line(first.line))?;
        }
        let unit = match (spellings.style.unwrap_or_default(), &options.time_unit) {
            (TimeStyle::Number, given) => given.clone().or(layout.unit.clone()).unwrap_or_default(),
            (_, None) => Unit::SECOND,
            (_, Some(unit)) if *unit == Unit::SECOND => Unit::SECOND,
            _ => {
                return Err(Diagnostic::new("--time-unit is for times that are numbers")
                    .help("write the unit in the pattern, as in %[0,5min]"));
            }
        };
        let pivot = options.pivot.as_ref().map(|_| {
            let mut names = LateNames::new(variables.iter().map(Variable::name));
            names.expect(source.rest());
            names
        });
        let column_of = |variable: usize| layout.values[if pivot.is_some() { 1 } else { variable }];
        let values = variables.iter().enumerate().map(|(index, variable)| (column_of(index), CellType::of(variable)));
        let names = options.event_column.as_ref().map(|_| layout.values[0]).into_iter().chain(layout.key);
        Ok(Some(Self {
            sources: values.chain(names.map(|column| (column, CellType::Text))).collect(),
            scanner: separator
                .filter(|_| options.time_format.is_none())
                .and_then(|separator| Scanner::new(separator, &layout)),
            period: options.period()?.map(|amount| Length { amount, unit: Some(Unit::SECOND) }.in_unit(&unit)),
            records,
            layout: Arc::new(layout),
            spellings,
            unit,
            variables: variables.into(),
            pivot,
            record: first,
            wait: 0,
            next_wait: 0,
        }))
    }

    /// What each column of the batch is in the input.
    pub fn column_labels(&self) -> Vec<String> {
        self.sources.iter().map(|(column, _)| self.records.label(&self.layout, *column)).collect()
    }

    /// Lets the scanner take what it can of the rows that are like the last. This is the one place that chooses
    /// between it and the general way.
    fn scan(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) {
        let Some(scanner) = &mut self.scanner else { return };
        if self.wait > 0 {
            self.wait -= 1;
            return;
        }
        let plan = ScanPlan {
            layout: &self.layout,
            width: self.record.len().max(self.layout.names.len()),
            spellings: &self.spellings,
            period: self.period.as_ref(),
            sources: &self.sources,
            pivot: self.pivot.as_ref(),
        };
        // Where most rows are unusual, trying each would cost more than the few that are not save.
        if scanner.scan(text, &plan, rows) < 2 && !text.rest.is_empty() {
            self.wait = self.next_wait;
            self.next_wait = (2 * self.next_wait + 1).min(256);
        } else {
            self.next_wait = 0;
        }
    }

    /// The general way: adds the record in hand as a row.
    fn take_record(&mut self, text: &Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let Self { records, layout, spellings, record, pivot, sources, .. } = self;
        let ahead = (&*records, text);
        let time = match layout.timing {
            TimeSource::None => self.period.clone(),
            TimeSource::Time(column) | TimeSource::DateAndTime(column, _) | TimeSource::Duration(column) => {
                let time = spellings.time(&time_text(record, layout.timing), layout.timing, ahead);
                Some(time.map_err(|error| error.column(records.label(layout, column)))?)
            }
        };
        rows.add_row(record.line, time);
        let mut fill = |target: usize| -> Result<(), Diagnostic> {
            let (column, wanted) = sources[target];
            match record.field(column) {
                Field::Empty => {}
                Field::Null => rows.set(target, &Value::Unknown),
                Field::Text(cell) if wanted == CellType::Text => rows.set_text(target, wanted, cell),
                Field::Text(cell) => {
                    let number = spellings.number(cell, column, ahead);
                    rows.set_text(
                        target,
                        wanted,
                        &number.map_err(|error| error.column(records.label(layout, column)))?,
                    );
                }
            }
            Ok(())
        };
        // The key comes first, so that even a row with a bad value has one.
        let variables = self.variables.len();
        let filled = (variables..sources.len()).try_for_each(&mut fill).and_then(|()| match pivot {
            Some(names) => names.find(record.text(layout.values[0]))?.iter().copied().try_for_each(fill),
            None => (0..variables).try_for_each(fill),
        });
        if let Err(error) = filled {
            rows.mark_unreadable(error);
        }
        Ok(())
    }
}

impl Parser for RowParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        // A row with a bad value mostly ends the search, so the batch ends there too.
        while rows.batch.unreadable.is_empty() {
            self.scan(text, rows);
            if rows.room() == 0 {
                break;
            }
            let Some((bytes, lines)) = self.records.peek(text, &mut self.record)? else { break };
            self.take_record(text, rows).map_err(|error| error.line(self.record.line))?;
            text.consume(bytes, lines);
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        Some(Box::new(self.clone()))
    }

    fn learnt(&self) -> usize {
        self.spellings.learnt() + self.records.learnt() + self.pivot.as_ref().map_or(0, LateNames::learnt)
    }

    fn check_names(&self) -> Result<(), Diagnostic> {
        match self.pivot.as_ref().and_then(LateNames::missing) {
            Some((variable, missing)) => Err(self.variables[variable].error(missing).into()),
            None => self.records.check_names(),
        }
    }
}
