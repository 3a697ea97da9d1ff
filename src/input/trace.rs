//! An event trace: one name on each line, or in one column of a table or of JSON Lines.

use super::layout::{Layout, Wanted};
use super::record::{Cell, Record};
use super::records::Records;
use super::source::Source;
use super::{Fault, Format, Options, detect, rows};
use crate::pattern::Conditions;

pub(crate) struct Trace {
    pub source: Source,
    reader: Reader,
}

enum Reader {
    Lines,
    Records(Box<(Records, Layout, Record)>),
    Nothing,
}

impl Trace {
    pub fn open(mut source: Source, options: &Options, event_column: Option<&str>) -> Result<Self, Fault> {
        if event_column.is_none() {
            let has_columns = options.by.is_some() || options.input_format.is_some();
            let fault = || {
                Fault::new("a trace of plain lines has no columns")
                    .help("name the column of events with --event-column")
            };
            return if has_columns { Err(fault()) } else { Ok(Self { source, reader: Reader::Lines }) };
        }
        let wanted = Wanted { options, conditions: &Conditions::default(), event_column };
        let opened = detect::format(&mut source, &wanted).and_then(|format| match format {
            Format::Csv | Format::Jsonl => Records::open(&mut source, format, &wanted),
            Format::Vcd | Format::Montre => Err(Fault::new("events are read from lines, tables and JSON Lines")),
        });
        let reader = match opened.map_err(|fault| fault.file(&source.name))? {
            Some((records, layout)) => Reader::Records(Box::new((records, layout, Record::default()))),
            None => Reader::Nothing,
        };
        Ok(Self { source, reader })
    }

    /// Gives `take` the key and the name of each event at hand, until it returns false. Returns
    /// whether to go on. A name that is not UTF-8 is in Windows-1252.
    #[inline]
    pub fn read(&mut self, mut take: impl FnMut(Option<&str>, &[u8]) -> Result<bool, Fault>) -> Result<bool, Fault> {
        let source = &mut self.source;
        let mut read = || match &mut self.reader {
            Reader::Nothing => Ok(false),
            Reader::Lines => {
                while let Some((number, line)) = source.next_short_line() {
                    let name = line.trim_ascii();
                    if !name.is_empty() && !take(None, name).map_err(|fault| fault.line(number))? {
                        return Ok(false);
                    }
                }
                Ok(true)
            }
            Reader::Records(reader) => {
                let (records, layout, record) = &mut **reader;
                while let Some((bytes, lines)) = records.peek(source, record)? {
                    source.consume(bytes, lines);
                    let Cell::Text(name) = record.cell(layout.values[0]) else { continue };
                    let key = layout
                        .key
                        .map(|column| rows::key(record, column).map_err(|fault| records.place(fault, layout, column)));
                    if !key
                        .transpose()
                        .and_then(|key| take(key, name.as_bytes()))
                        .map_err(|fault| fault.line(record.line))?
                    {
                        return Ok(false);
                    }
                }
                if source.at_end { records.check_names().map(|()| true) } else { Ok(true) }
            }
        };
        read().map_err(|fault: Fault| fault.file(&self.source.name))
    }

    /// Waits for more events. Returns false once there are none.
    pub fn fill(&mut self) -> Result<bool, Fault> {
        self.source.fill().map_err(|fault| fault.file(&self.source.name))
    }
}
