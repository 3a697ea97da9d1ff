//! CAN logs. Each frame is a row that sets the signals of its message, and only those in use are decoded.

mod columns;
mod database;
mod frame;
mod signal;
mod syntax;

use std::sync::Arc;

use crate::batch::{RowShape, Timing};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::Value;
use crate::read::layout::whole_rows::WholeRow;
use crate::read::layout::{Layout, Wanted};
use crate::read::parser::{BatchBuilder, Parser};
use crate::read::row_source::Opened;
use crate::read::source::{Source, Unread, decode, first_line};
use crate::text::{counted, quoted};
use crate::time::{Time, TimeStyle};
use columns::{Columns, Decoding, Property, spelled};
use frame::{EXTENDED, Frame, Kind, Stamp, any_time, plain_time};
use signal::Sent;
pub(super) use syntax::is_log;
use syntax::{Line, Syntax, warning_on_steps};

/// The cells of a frame, where whole rows are reported.
const ROW_NAMES: [&str; 6] = ["time", "channel", "id", "message", "length", "data"];

/// What the frames of a message that is read have shown.
#[derive(Clone, Default)]
struct Seen {
    channel: Option<Box<[u8]>>,
    has_other_channel: bool,
    was_short: bool,
}

/// What a row is made of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    Search,
    /// Like `Search`, with the whole frame in the last column.
    WholeRows,
    /// For `inspect`, each row has a name and a value. A frame gives one row with its identifier, whose third column
    /// says how it is listed, and then one row for each of its signals.
    Listing,
}

#[derive(Clone)]
pub(super) struct CanParser {
    syntax: Syntax,
    columns: Arc<Columns>,
    purpose: Purpose,
    /// The length of each row, if they come at a rate.
    period: Option<Time>,
    style: TimeStyle,
    /// Whether the channel is a key or is read, so that frames on several are told apart.
    minds_channels: bool,
    frame: Frame,
    /// By decoding, what its frames have shown. `learnt` counts the changes to all of these.
    seen: Vec<Seen>,
    learnt: usize,
}

impl CanParser {
    /// Reads the databases, and the log up to its first frame. There is no parser if it has none.
    pub fn open<'a>(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<(Opened<'a>, Option<Self>), Diagnostic> {
        let options = wanted.options;
        let for_tables = [&options.time, &options.time_format, &options.duration, &options.pivot];
        if for_tables.iter().any(|option| option.is_some()) || options.time_unit.is_some() {
            return Err(Diagnostic::options("a CAN log has its own times and columns")
                .advise("leave out {--time}, {--time-format}, {--time-unit}, {--duration} and {--pivot}"));
        }
        let messages =
            options.databases.iter().map(|path| database::read(path)).collect::<Result<Vec<_>, _>>()?.concat();
        let key_names: Vec<String> =
            options.by.iter().flat_map(|by| by.split(',')).map(|name| name.trim().into()).collect();
        let (purpose, columns) = match wanted.has_whole_rows() {
            _ if wanted.reads_all && !wanted.variables.is_empty() => {
                (Purpose::Listing, Columns::of_all_signals(&messages))
            }
            true => (Purpose::WholeRows, Columns::new(&messages, wanted.variables, &key_names)?),
            false => (Purpose::Search, Columns::new(&messages, wanted.variables, &key_names)?),
        };
        while !is_log(source)? && first_line(source.rest(), source.at_end).is_none() && source.fill()? {}
        let mut parser = Self {
            syntax: Syntax::of(source.rest(), source.at_end).unwrap_or(Syntax::Candump),
            minds_channels: purpose == Purpose::Listing
                || columns.properties.iter().any(|(_, own)| *own == Property::Channel),
            seen: vec![Seen::default(); columns.decodings.len()],
            columns: Arc::new(columns),
            period: options.period()?,
            style: TimeStyle::Number,
            frame: Frame::default(),
            learnt: 0,
            purpose,
        };
        let first = parser.find_first_frame(source)?;
        let first_time = first.clone().flatten().filter(|_| parser.period.is_none());
        if first.is_some() && first_time.is_none() && parser.period.is_none() {
            return Err(Diagnostic::options("the frames have no times")
                .line(source.line)
                .advise("have `candump -L` write them, or on a live pipe add {--stamp}"));
        }
        parser.style = first_time.as_ref().map_or(TimeStyle::Number, |(_, style)| *style);
        let timing = parser.period.clone().map_or(Timing::Times, Timing::Period);
        let (style, labels) = (parser.style, parser.columns.labels.clone());
        let format = if parser.syntax == Syntax::Candump { "CAN frames, from candump" } else { "CAN frames, in ASC" };
        let names = match purpose {
            Purpose::WholeRows => ROW_NAMES.map(String::from).into(),
            Purpose::Search | Purpose::Listing => columns::names(&messages),
        };
        let opened = Opened {
            shape: RowShape { timing, style, key_names, labels, may_lack_key: true, ..RowShape::default() },
            format: format.into(),
            layout: Layout { names, ..Layout::default() },
            first_time: first_time.map(|(time, _)| time),
            has_frames: true,
            notes: parser.columns.notes.iter().cloned().chain(warning_on_steps(source.rest(), source.at_end)).collect(),
            ..Opened::default()
        };
        Ok((opened, first.map(|_| parser)))
    }

    /// Consumes the heading, and gives the time of the first frame if there is one and it has a time.
    fn find_first_frame(&mut self, source: &mut Source<'_>) -> Result<Option<Option<(Time, TimeStyle)>>, Diagnostic> {
        while let Some((length, with_ending)) = source.wait_for(|text| first_line(text.rest, text.at_end))? {
            let mut after = self.syntax.clone();
            match after.read(&source.rest()[..length], &mut self.frame) {
                Line::Frame((time, _)) => return Ok(Some(any_time(time))),
                // The error comes when the line has its turn.
                Line::Damaged => return Ok(Some(Some((Time::ZERO, TimeStyle::Number)))),
                Line::NoFrame => self.syntax = after,
            }
            source.consume(with_ending, 1);
        }
        Ok(None)
    }

    /// Adds a row in which every cell is empty, unless its `time` cannot be read.
    #[inline]
    fn add_row(&self, line: u64, time: &[u8], rows: &mut BatchBuilder<'_>) -> Option<()> {
        match (&self.period, &self.syntax, plain_time(time)) {
            (Some(period), ..) => rows.batch.times.push_time(period),
            (_, Syntax::Asc { elapsed: Some(elapsed), .. }, plain) if plain.is_some() || any_time(time).is_some() => {
                rows.batch.times.push_time(elapsed)
            }
            (.., Some((ticks, per_second))) if self.style == TimeStyle::Number => {
                rows.batch.times.push_fraction(ticks, per_second)
            }
            _ => rows.batch.times.push(any_time(time).filter(|(_, style)| *style == self.style)?.0),
        }
        rows.add_row(line, None);
        Some(())
    }

    #[inline]
    fn property<'a>(&self, property: Property, channel: &'a [u8], decoding: Option<&'a Decoding>) -> Value<'a> {
        let Frame { kind, id, length, data } = &self.frame;
        match property {
            Property::Id => (*kind != Kind::Error).then_some(id & !EXTENDED).into(),
            Property::Channel => Value::Text(decode(channel)),
            Property::Message => decoding.map(|decoding| &decoding.name).into(),
            Property::Length => (*length).into(),
            Property::Byte(index) => data[..*length].get(index).copied().into(),
        }
    }

    /// Fills the latest row with the frame in hand, which is on this `line`.
    #[inline]
    fn fill(&mut self, columns: &Columns, line: u64, (time, channel): Stamp<'_>, rows: &mut BatchBuilder<'_>) {
        let index = columns.by_id.get(&self.frame.id).copied().filter(|_| self.frame.kind != Kind::Error);
        let decoding = index.map(|index| &columns.decodings[index]);
        for (column, property) in &columns.properties {
            rows.set(*column, &self.property(*property, channel, decoding));
        }
        if self.purpose != Purpose::Search {
            self.describe((time, channel), decoding, rows);
        }
        let Some((index, decoding)) =
            index.zip(decoding).filter(|(_, own)| self.frame.kind == Kind::Data && !own.targets.is_empty())
        else {
            return;
        };
        if self.seen[index].channel.as_deref() != Some(channel) && !self.seen[index].has_other_channel {
            self.see_channel(index, channel, rows);
        }
        for target in &decoding.targets {
            let value = match target.signal.read(&self.frame) {
                Sent::Raw(raw) if target.takes_labels => target.signal.label_or_number(raw),
                Sent::Raw(raw) => target.signal.number(raw),
                Sent::Other => continue,
                Sent::Missing => {
                    self.see_short_frame(index, line, rows);
                    Value::Unknown
                }
            };
            if self.purpose == Purpose::Listing {
                rows.batch.times.push(rows.batch.times.at(rows.count - 1));
                rows.add_row(line, None);
                rows.set(0, &(&target.name).into());
            }
            rows.set(if self.purpose == Purpose::Listing { 1 } else { target.column }, &value);
        }
    }

    /// Adds the frame in hand as text.
    fn describe(&self, (time, channel): Stamp<'_>, decoding: Option<&Decoding>, rows: &mut BatchBuilder<'_>) {
        let Frame { kind, id, length, data } = &self.frame;
        let (id_text, name) = match (kind, decoding) {
            (Kind::Error, _) => (String::new(), if self.purpose == Purpose::Listing { "(errors)" } else { "" }),
            (_, decoding) => (spelled(*id), decoding.map_or("", |decoding| &decoding.name)),
        };
        let mut whole = WholeRow::default();
        if self.purpose == Purpose::Listing {
            whole.add(&decode(channel), &id_text);
            whole.add(name, if *kind == Kind::Remote { "remote" } else { "" });
            rows.set(0, &"id".into());
            rows.set(1, &self.property(Property::Id, channel, None));
            return rows.set(2, &whole.text().into());
        }
        let bytes: String = data[..*length].iter().map(|byte| format!("{byte:02X}")).collect();
        let cells = [&*decode(time), &decode(channel), &id_text, name, &length.to_string(), &bytes].map(String::from);
        ROW_NAMES.iter().zip(&cells).for_each(|(name, cell)| whole.add(name, cell));
        rows.set(rows.batch.columns.len() - 1, &whole.text().into());
    }

    #[cold]
    fn see_channel(&mut self, index: usize, channel: &[u8], rows: &mut BatchBuilder<'_>) {
        let seen = &mut self.seen[index];
        self.learnt += 1;
        let first = seen.channel.get_or_insert_with(|| channel.into());
        seen.has_other_channel = **first != *channel;
        if seen.has_other_channel && !self.minds_channels {
            let [name, first, second] =
                [self.columns.decodings[index].name.as_bytes(), first, channel].map(|text| quoted(&decode(text)));
            rows.notes.push(Note::warning(message![
                format!("{name} comes on channel {first} and on {second}, and both set its signals"),
                "; to keep them apart, add {--by channel}"
            ]));
        }
    }

    #[cold]
    fn see_short_frame(&mut self, index: usize, line: u64, rows: &mut BatchBuilder<'_>) {
        if !std::mem::replace(&mut self.seen[index].was_short, true) {
            self.learnt += 1;
            rows.notes.push(Note::new(format!(
                "the frame of {} on line {line} has only {}; the signals that it lacks are unknown, there and in any like it",
                quoted(&self.columns.decodings[index].name),
                counted(self.frame.length as u64, "byte")
            )));
        }
    }
}

impl Parser for CanParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let columns = self.columns.clone();
        while rows.room() > 0
            && let Some((number, line)) = text.next_line()
        {
            match self.syntax.read(line, &mut self.frame) {
                Line::NoFrame => {}
                Line::Frame(stamp) if self.add_row(number, stamp.0, rows).is_some() => {
                    self.fill(&columns, number, stamp, rows)
                }
                _ => rows.refuse_row(
                    number,
                    Diagnostic::input(format!("{} is not a CAN frame", quoted(decode(line).trim()))),
                )?,
            }
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        (!matches!(self.syntax, Syntax::Asc { elapsed: Some(_), .. })).then(|| Box::new(self.clone()) as _)
    }

    fn learnt(&self) -> usize {
        // Where logs have been joined, a later heading may change how numbers and times are written.
        let heading = match &self.syntax {
            Syntax::Asc { radix, elapsed } => *radix as usize + usize::from(elapsed.is_some()),
            Syntax::Candump => 0,
        };
        // `heading` is below 32, so the sum changes whenever either part does.
        32 * self.learnt + heading
    }

    fn finish(&mut self, notes: &mut Vec<Note>) -> Result<(), Diagnostic> {
        for (id, index) in std::collections::BTreeMap::from_iter(&self.columns.by_id) {
            let Decoding { name, targets } = &self.columns.decodings[*index];
            if !targets.is_empty() && self.seen[*index].channel.is_none() && self.purpose != Purpose::Listing {
                notes.push(Note::warning(format!(
                    "no frame of {} ({}) has come, so its signals are unknown",
                    quoted(name),
                    spelled(*id)
                )));
            }
        }
        Ok(())
    }
}
