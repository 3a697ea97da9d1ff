//! Which part of a frame fills each column of a batch.

use hashbrown::HashMap;

use super::database::Message;
use super::frame::{EXTENDED, MAX_BYTES};
use super::signal::Signal;
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Labels, Unresolved, Variable};
use crate::text::{listed, printable, quoted};

/// A value that every frame has, even with no database.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Property {
    Id,
    Channel,
    Message,
    Length,
    Byte(usize),
}

const PROPERTIES: [(&str, Property); 4] = [
    ("id", Property::Id),
    ("channel", Property::Channel),
    ("message", Property::Message),
    ("length", Property::Length),
];

impl Property {
    fn named(name: &str) -> Option<Self> {
        let byte = name
            .strip_prefix("data")
            .and_then(|digits| digits.parse().ok())
            .filter(|own| *own < MAX_BYTES && name == format!("data{own}"));
        byte.map(Self::Byte).or(PROPERTIES.iter().find(|(own, _)| *own == name).map(|(_, property)| *property))
    }
}

/// An identifier as people write it.
pub(super) fn spelled(id: u32) -> String {
    if id & EXTENDED == 0 { format!("0x{id:03X}") } else { format!("0x{:08X}", id & !EXTENDED) }
}

/// A signal that is read.
pub(super) struct Target {
    pub column: usize,
    pub name: String,
    pub signal: Signal,
    pub takes_labels: bool,
}

/// What is made of the frames that have one identifier.
#[derive(Default)]
pub(super) struct Decoding {
    pub name: String,
    pub targets: Vec<Target>,
}

#[derive(Default)]
pub(super) struct Columns {
    /// The properties that are read, each with its column of the batch.
    pub properties: Vec<(usize, Property)>,
    pub decodings: Vec<Decoding>,
    pub by_id: HashMap<u32, usize>,
    pub labels: Vec<(ColumnName, Labels)>,
    pub notes: Vec<Note>,
}

/// All the names that a pattern may read, with each signal in full.
pub(super) fn names(messages: &[Message]) -> Vec<String> {
    let signals =
        messages.iter().flat_map(|message| message.signals.iter().map(|(name, _)| format!("{}.{name}", message.name)));
    PROPERTIES.iter().map(|(name, _)| name.to_string()).chain(signals).collect()
}

enum Found<'a> {
    Property(Property),
    Signal(&'a Message, usize),
}

/// Exact case wins, and then a property wins over a signal.
fn find<'a>(wanted: &str, messages: &'a [Message]) -> Result<Found<'a>, Unresolved> {
    let signals = |is_same: fn(&str, &str) -> bool| {
        let (prefix, name) = wanted.split_once('.').map_or((None, wanted), |(prefix, name)| (Some(prefix), name));
        let within = messages.iter().filter(|message| prefix.is_none_or(|prefix| is_same(prefix, &message.name)));
        let mut found: Vec<_> = within
            .filter_map(|message| Some((message, message.signals.iter().position(|(own, _)| is_same(name, own))?)))
            .collect();
        // Two files may both have one message.
        found.dedup_by_key(|(message, _)| (message.id, &message.name));
        found
    };
    for (is_same, name) in
        [(str::eq as fn(&str, &str) -> bool, wanted.to_owned()), (str::eq_ignore_ascii_case, wanted.to_lowercase())]
    {
        match (Property::named(&name), &signals(is_same)[..]) {
            (Some(property), _) => return Ok(Found::Property(property)),
            (None, []) => {}
            (None, [(message, index)]) => return Ok(Found::Signal(message, *index)),
            (None, several) => {
                let choices =
                    several.iter().map(|(message, index)| format!("{}.{}", message.name, message.signals[*index].0));
                let help = format!("say which: {}", listed(choices)).into();
                return Err(Unresolved { message: format!("more than one message has {}", quoted(wanted)), help });
            }
        }
    }
    let (full, short) =
        (names(messages), messages.iter().flat_map(|message| message.signals.iter().map(|(name, _)| name.as_str())));
    let mut missing = Unresolved::missing(wanted, full.iter().map(String::as_str).chain(short));
    if messages.is_empty() {
        missing.help = "a frame has `id`, `channel`, `length`, and `data0` and so on; for its signals, give the database with {--dbc}".into();
    }
    Err(missing)
}

/// A note if a signal has the same `name` as a property of the frames.
fn note_on_hidden_signal(name: &str, messages: &[Message]) -> Option<Note> {
    let message = messages.iter().find(|message| message.signals.iter().any(|(signal, _)| signal == name))?;
    let in_full = quoted(&format!("{}.{name}", message.name));
    Some(Note::new(format!("{} is that of the frame; for the signal, write {in_full}", quoted(name))))
}

/// Each identifier that has two meanings, with the words that say so.
fn conflicts(messages: &[Message]) -> impl Iterator<Item = (u32, String)> {
    let mut firsts = HashMap::new();
    messages.iter().filter_map(move |message| {
        let first: &Message = firsts.entry(message.id).or_insert(message);
        (!std::ptr::eq(first, message) && first.conflicts_with(message)).then(|| {
            let [a, b] = [first, message].map(|each| format!("{} in {}", quoted(&each.name), printable(&each.file)));
            (message.id, format!("the identifier {} has two meanings: {a}, and {b}", spelled(message.id)))
        })
    })
}

fn warning_on_conflict(messages: &[Message]) -> Option<Note> {
    conflicts(messages).next().map(|(_, conflict)| Note::warning(format!("{conflict}; its frames get the first name")))
}

impl Columns {
    /// The columns for the `variables`, followed by those for the `keys`.
    pub fn new(messages: &[Message], variables: &[Variable], keys: &[String]) -> Result<Self, Diagnostic> {
        let mut columns = Self::of_messages(messages);
        for (column, variable) in variables.iter().enumerate() {
            match find(&variable.name(), messages).map_err(|fault| variable.error(fault))? {
                Found::Property(property) => {
                    columns.properties.push((column, property));
                    columns.notes.extend(note_on_hidden_signal(&variable.name(), messages));
                }
                Found::Signal(message, index) => {
                    let signal = columns.add(message, index, column, !variable.is_numeric)?;
                    let numbered =
                        |(raw, label): &(i128, String)| Some((signal.number(*raw).number().ok()??, label.clone()));
                    let labels = signal.labels.iter().filter_map(numbered).collect();
                    columns.labels.push((variable.mention.column.clone(), labels));
                }
            }
        }
        for (key, column) in keys.iter().zip(variables.len()..) {
            match find(key, messages).map_err(|fault| Diagnostic::in_option("by", fault.message).advise(fault.help))? {
                Found::Property(property) => columns.properties.push((column, property)),
                Found::Signal(message, index) => _ = columns.add(message, index, column, true)?,
            }
        }
        if let Some((_, conflict)) = conflicts(messages).find(|(id, _)| columns.has_targets(*id)) {
            return Err(Diagnostic::options(conflict).advise(
                "give the database of one bus at a time; {--by channel} keeps the frames of the others apart",
            ));
        } else if columns.properties.iter().any(|(_, property)| *property == Property::Message) {
            columns.notes.extend(warning_on_conflict(messages));
        }
        Ok(columns)
    }

    fn has_targets(&self, id: u32) -> bool {
        !self.decodings[self.by_id[&id]].targets.is_empty()
    }

    /// Every signal that can be decoded.
    pub fn of_all_signals(messages: &[Message]) -> Self {
        let mut columns = Self::of_messages(messages);
        for message in messages {
            (0..message.signals.len()).for_each(|index| _ = columns.add(message, index, 0, true));
        }
        columns.notes.extend(warning_on_conflict(messages));
        columns
    }

    fn of_messages(messages: &[Message]) -> Self {
        let mut columns = Self::default();
        for message in messages {
            if *columns.by_id.entry(message.id).or_insert(columns.decodings.len()) == columns.decodings.len() {
                columns.decodings.push(Decoding { name: message.name.clone(), targets: Vec::new() });
            }
        }
        columns
    }

    fn add<'a>(
        &mut self,
        message: &'a Message,
        index: usize,
        column: usize,
        takes_labels: bool,
    ) -> Result<&'a Signal, Diagnostic> {
        let (name, signal) = &message.signals[index];
        let (name, signal) = (format!("{}.{name}", message.name), signal.as_ref().map_err(Clone::clone)?);
        let target = Target { column, name, signal: signal.clone(), takes_labels };
        self.decodings[self.by_id[&message.id]].targets.push(target);
        Ok(signal)
    }
}
