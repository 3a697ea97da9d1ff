//! The records of a table or of JSON Lines as the rows of a signal.

use super::late_names::LateNames;
use super::layout::{Layout, Timing, Wanted};
use super::probe::Probe;
use super::record::{Cell, Record};
use super::records::Records;
use super::sampler::{Cells, Sampler, When};
use super::source::Source;
use super::spelling::{Spellings, time_text};
use super::table::{Pace, Scanner};
use super::{Fault, Format, TimeStyle};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Conditions, Value};
use crate::time::{Length, Time, Unit};

pub(super) struct Rows {
    records: Records,
    pub layout: Layout,
    pub spellings: Spellings,
    pub unit: Unit,
    /// The length of each row, if they come at a rate.
    period: Option<Time>,
    /// The variables' names, if each row has one of them.
    pivot: Option<LateNames>,
    /// By variable, whether it is read as a number.
    numeric: Vec<bool>,
    record: Record,
    scanner: Option<Scanner>,
    probes: Vec<Probe>,
    /// How many rows the general reader takes before the scanner is tried again, and that number
    /// after the next failure.
    backoff: (u32, u32),
}

impl Rows {
    /// Reads up to the first row. There is no reader if there is no row.
    pub fn open(source: &mut Source, format: Format, wanted: &Wanted<'_>) -> Result<Option<Self>, Fault> {
        let Some((mut records, layout)) = Records::open(source, format, wanted)? else { return Ok(None) };
        let Wanted { options, conditions, .. } = wanted;
        let separator = if let Records::Table(table) = &records { Some(table.separator) } else { None };
        let mut spellings = Spellings::new(options, layout.names.len(), separator.unwrap_or(b','));
        let mut first = Record::default();
        while records.peek(source, &mut first)?.is_none() {
            if !source.fill()? {
                return Ok(None);
            }
        }
        if let Some(&column) = layout.timing.columns().first() {
            let time = spellings.time(&time_text(&first, layout.timing), layout.timing, (&records, source));
            time.map_err(|fault| records.place(fault, &layout, column).line(first.line))?;
        }
        let unit = match (spellings.style.unwrap_or_default(), &options.time_unit) {
            (TimeStyle::Number, given) => given.clone().or(layout.unit.clone()).unwrap_or_default(),
            (_, None) => Unit::SECOND,
            (_, Some(unit)) if *unit == Unit::SECOND => Unit::SECOND,
            _ => {
                return Err(Fault::new("--time-unit is for times that are numbers")
                    .help("write the unit in the pattern, as in %[0,5min]"));
            }
        };
        let period = options.rate.clone().map(|amount| Length { amount, unit: Some(Unit::SECOND) }.in_unit(&unit));
        let name =
            |column: &ColumnName| if let ColumnName::Named(name) = column { name.clone() } else { column.to_string() };
        let mut pivot = options
            .pivot
            .as_ref()
            .map(|_| LateNames::new(conditions.variables.iter().map(|variable| name(&variable.mention.column))));
        pivot.iter_mut().for_each(|names| names.expect(source.rest()));
        let numeric = (0..conditions.variables.len()).map(|variable| conditions.wants_number(variable)).collect();
        let simple = pivot.is_none() && options.time_format.is_none();
        let scanner = separator.filter(|_| simple).and_then(|separator| Scanner::new(separator, &layout));
        Ok(Some(Self {
            records,
            layout,
            spellings,
            unit,
            period,
            pivot,
            numeric,
            record: first,
            scanner,
            probes: Vec::new(),
            backoff: (0, 0),
        }))
    }

    /// Takes all the rows that are buffered.
    pub fn read(&mut self, source: &mut Source, sampler: &mut Sampler) -> Result<(), Fault> {
        self.scanner.take_if(|_| !sampler.takes_truths());
        while let Some((bytes, lines)) = self.records.peek(source, &mut self.record)? {
            self.take_record(source, sampler).map_err(|fault| fault.line(self.record.line))?;
            source.consume(bytes, lines);
            self.scan(source, sampler);
        }
        Ok(())
    }

    /// Lets the fast path take what it can of the rows that are like the last.
    fn scan(&mut self, source: &mut Source, sampler: &mut Sampler) {
        let Some(scanner) = &mut self.scanner else { return };
        if let Some(wait) = self.backoff.0.checked_sub(1) {
            return self.backoff.0 = wait;
        }
        let period = self
            .period
            .as_ref()
            .and_then(Time::parts)
            .and_then(|(n, d)| Some((n.try_into().ok()?, d.try_into().ok()?)));
        let pace = match (self.layout.timing, self.spellings.style, period) {
            (Timing::Time(column), Some(style), _) => Pace::Time { column, point: self.spellings.point(column), style },
            (Timing::Duration(column), Some(TimeStyle::Number), _) => {
                Pace::Duration { column, point: self.spellings.point(column) }
            }
            (Timing::None, _, Some((numerator, denominator))) => Pace::Period(numerator, denominator),
            _ => return,
        };
        if self.probes.is_empty() {
            let columns = self.layout.values.iter().enumerate();
            self.probes =
                columns.map(|(variable, column)| Probe::new(&sampler.conditions, variable, *column)).collect();
        }
        self.probes.iter_mut().for_each(|probe| probe.point = self.spellings.point(probe.column));
        let columns = self.layout.names.len();
        let (bytes, lines) =
            scanner.scan(source.rest(), (self.record.len().max(columns), columns), pace, &mut self.probes, sampler);
        source.consume(bytes, lines);
        // Where most rows are unusual, trying each would cost more than the few that are not save.
        self.backoff = if lines < 2 { (self.backoff.1, (2 * self.backoff.1 + 1).min(256)) } else { (0, 0) };
    }

    fn take_record(&mut self, source: &Source, sampler: &mut Sampler) -> Result<(), Fault> {
        let Self { records, layout, spellings, record, pivot, numeric, .. } = self;
        let ahead = (&*records, source);
        let place = |column: usize| {
            let (records, layout) = (&*records, &*layout);
            move |fault| records.place(fault, layout, column)
        };
        let mut time =
            |column| spellings.time(&time_text(record, layout.timing), layout.timing, ahead).map_err(place(column));
        let when = match layout.timing {
            Timing::None => When::Lasting(self.period.clone().unwrap_or_default()),
            Timing::Duration(column) => When::Lasting(time(column)?),
            Timing::Time(column) | Timing::DateAndTime(column, _) => When::At(time(column)?),
        };
        let mut set = |cells: &mut Cells<'_>, variable: usize, column: usize| {
            let value = match record.cell(column) {
                Cell::Empty => return Ok(()),
                Cell::Null => Value::Unknown,
                Cell::Text(text) if numeric[variable] => {
                    Value::Text(spellings.number(text, column, ahead).map_err(place(column))?)
                }
                Cell::Text(text) => text.into(),
            };
            cells.set(variable, &value).map_err(place(column))
        };
        let key = layout.key.map(|column| key(record, column).map_err(place(column))).transpose()?;
        sampler.row(key, when, |cells| match pivot {
            Some(names) => names
                .find(record.text(layout.values[0]))?
                .iter()
                .try_for_each(|variable| set(cells, *variable, layout.values[1])),
            None => layout.values.iter().enumerate().try_for_each(|(variable, column)| set(cells, variable, *column)),
        })
    }

    /// Fails if a variable never appeared.
    pub fn check_names(&self, conditions: &Conditions) -> Result<(), Fault> {
        match self.pivot.as_ref().and_then(LateNames::missing) {
            Some((variable, missing)) => Err(conditions.variables[variable].error(missing).into()),
            None => self.records.check_names(),
        }
    }
}

/// The key of a record.
pub(super) fn key(record: &Record, column: usize) -> Result<&str, Fault> {
    match record.cell(column) {
        Cell::Text(key) => Ok(key),
        Cell::Empty | Cell::Null => Err(Fault::new("the row has no key")),
    }
}
