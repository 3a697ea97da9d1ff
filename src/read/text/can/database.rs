//! The messages and signals of DBC files, which the `can-dbc` crate parses.

use std::path::Path;

use can_dbc::{
    AttributeValue, ByteOrder, Dbc, DbcError, MultiplexIndicator, SignalExtendedValueType, ValueDescription, ValueType,
};
use hashbrown::HashMap;

use super::signal::{Bits, Scale, Signal};
use crate::diagnostic::Diagnostic;
use crate::read::source::location::Location;
use crate::read::source::text_of;
use crate::text::{printable, quoted};

/// The limit on a file's size. The parser needs some fifty times that much memory.
const MAX_MIB: usize = 16;
/// Multiplexors that nest deeper than this are taken to refer to each other in a circle.
const MAX_DEPTH: usize = 16;

#[derive(Clone)]
pub(super) struct Message {
    /// The identifier, with [`EXTENDED`](super::frame::EXTENDED) set if it has 29 bits.
    pub id: u32,
    pub name: String,
    /// The database that it is from.
    pub file: String,
    /// A signal that cannot be decoded is an error only for whoever reads it.
    pub signals: Vec<(String, Result<Signal, Diagnostic>)>,
}

impl Message {
    /// Whether `other` has the same identifier, and gives its frames another meaning.
    pub fn conflicts_with(&self, other: &Self) -> bool {
        let is_also_in = |(name, signal): &(String, Result<Signal, Diagnostic>), message: &Self| {
            message.signals.iter().any(|other| other.0 == *name && other.1.as_ref().ok() == signal.as_ref().ok())
        };
        let is_within = |a: &Self, b: &Self| a.signals.iter().all(|signal| is_also_in(signal, b));
        self.id == other.id && (self.name != other.name || !is_within(self, other) || !is_within(other, self))
    }
}

/// What a file says of each signal apart from its own line, by the identifier of its message and its name.
#[derive(Default)]
struct Details<'a> {
    is_float: bool,
    labels: Vec<(i128, String)>,
    multiplexor: Option<(&'a str, Vec<std::ops::RangeInclusive<i128>>)>,
    /// A name of more than 32 characters is kept as an attribute.
    long_name: Option<&'a str>,
}

fn details(dbc: &Dbc) -> HashMap<(u32, &str), Details<'_>> {
    let mut all = HashMap::<_, Details<'_>>::new();
    for own in &dbc.signal_extended_value_type_list {
        all.entry((own.message_id.raw(), &*own.signal_name)).or_default().is_float =
            own.signal_extended_value_type != SignalExtendedValueType::SignedOrUnsignedInteger;
    }
    for own in &dbc.value_descriptions {
        let ValueDescription::Signal { message_id, name, value_descriptions } = own else { continue };
        let labels: std::collections::BTreeMap<_, _> =
            value_descriptions.iter().map(|own| (own.id.into(), own.description.clone())).collect();
        all.entry((message_id.raw(), &**name)).or_default().labels = labels.into_iter().collect();
    }
    for own in &dbc.extended_multiplex {
        let details = all.entry((own.message_id.raw(), &*own.signal_name)).or_default();
        let (_, ranges) = details.multiplexor.get_or_insert((&own.multiplexor_signal_name, Vec::new()));
        ranges.extend(own.mappings.iter().map(|range| range.min_value.into()..=range.max_value.into()));
    }
    for own in dbc.attribute_values_signal.iter().filter(|own| own.name == "SystemSignalLongSymbol") {
        all.entry((own.message_id.raw(), &*own.signal_name)).or_default().long_name = text_in(&own.value);
    }
    all
}

fn text_in(value: &AttributeValue) -> Option<&str> {
    if let AttributeValue::String(text) = value { Some(text) } else { None }
}

fn bits_of(signal: &can_dbc::Signal, is_float: bool) -> Result<Bits, &'static str> {
    let is_signed = signal.value_type == ValueType::Signed && !is_float;
    Bits::new(signal.start_bit, signal.size, signal.byte_order == ByteOrder::BigEndian, is_signed)
        .ok_or("it has no bits, more than 64, or some beyond the 64th byte")
}

/// One signal of a `message`, or why it cannot be decoded. `details_of` gives what else is said of a signal.
fn signal<'a>(
    signal: &'a can_dbc::Signal,
    message: &'a can_dbc::Message,
    details_of: &impl Fn(&'a str) -> &'a Details<'a>,
) -> Result<Signal, &'static str> {
    use MultiplexIndicator::{MultiplexedSignal, Multiplexor, MultiplexorAndMultiplexedSignal};
    let (mut conditions, mut inner) = (Vec::new(), signal);
    while let MultiplexedSignal(value) | MultiplexorAndMultiplexedSignal(value) = inner.multiplexer_indicator {
        let (outer, ranges) = match &details_of(&inner.name).multiplexor {
            Some((name, ranges)) => (message.signals.iter().find(|own| own.name == *name), ranges.clone()),
            None => (
                message.signals.iter().find(|own| own.multiplexer_indicator == Multiplexor),
                vec![value.into()..=value.into()],
            ),
        };
        inner = outer
            .filter(|_| conditions.len() < MAX_DEPTH)
            .ok_or("it is multiplexed, and its multiplexor cannot be found")?;
        conditions.insert(0, (bits_of(inner, false)?, ranges));
    }
    let Details { is_float, labels, .. } = details_of(&signal.name);
    if *is_float && ![32, 64].contains(&signal.size) {
        return Err("it is a float of neither 32 bits nor 64");
    }
    let scale = Scale::new(signal.factor, signal.offset).ok_or("its factor or its offset is not finite")?;
    let labels = if *is_float { Vec::new() } else { labels.clone() };
    Ok(Signal { bits: bits_of(signal, *is_float)?, is_float: *is_float, scale, conditions, labels })
}

fn parse(text: &str) -> Result<Dbc, Diagnostic> {
    // The crate would keep only the low bits of a long identifier that is not marked as extended, and so decode the
    // frames of another message.
    for (line, number) in text.lines().zip(1..) {
        let id =
            line.trim_start().strip_prefix("BO_ ").and_then(|rest| rest.split_whitespace().next()?.parse::<u32>().ok());
        if let Some(id @ 0x800..0x8000_0000) = id.filter(|_| !line.contains("VECTOR__INDEPENDENT_SIG_MSG")) {
            let error =
                Diagnostic::input(format!("the identifier {id} has more than 11 bits, and is not marked as extended"));
            return Err(error
                .line(number)
                .advise(format!("an extended one has 2^31 added, which makes it {}", id | 1 << 31)));
        }
    }
    Dbc::try_from(text).map_err(|error| match &error {
        DbcError::Pest(cause) => {
            let place = cause.to_string();
            let line = place.split_once("--> ").and_then(|(_, rest)| rest.split(':').next()?.parse().ok());
            let error = Diagnostic::input(format!("this is not DBC: {:.200}", printable(&cause.variant.message())));
            line.into_iter().fold(error, Diagnostic::line)
        }
        _ => Diagnostic::input(format!("this is not DBC: {:.200}", printable(&error.to_string()))),
    })
}

/// The messages of the DBC file at `path`.
pub(super) fn read(path: &Path) -> Result<Vec<Message>, Diagnostic> {
    let (file, text) = text_of(Location::File(path.into()), MAX_MIB)?;
    let dbc = parse(&text).map_err(|error| error.file(&file))?;
    let (details, none) = (details(&dbc), Details::default());
    let long_names = dbc.attribute_values_message.iter().filter(|own| own.name == "SystemMessageLongSymbol");
    let long_names: HashMap<_, _> =
        long_names.filter_map(|own| Some((own.message_id.raw(), text_in(&own.value)?))).collect();
    // Editors keep the signals that belong to no message in one of this name.
    let messages = dbc.messages.iter().filter(|message| message.name != "VECTOR__INDEPENDENT_SIG_MSG");
    let messages = messages.map(|message| {
        let can_dbc::Message { id, name, signals, .. } = message;
        let details_of = |name| details.get(&(id.raw(), name)).unwrap_or(&none);
        let refusal = |name: &str, cause| {
            Diagnostic::input(format!("the signal {} cannot be decoded: {cause}", quoted(name))).file(&file)
        };
        let signals = signals.iter().map(|own| {
            let name = details_of(&own.name).long_name.unwrap_or(&own.name);
            (name.to_owned(), signal(own, message, &details_of).map_err(|cause| refusal(name, cause)))
        });
        Message {
            id: id.raw(),
            name: long_names.get(&id.raw()).copied().unwrap_or(name).into(),
            file: file.clone(),
            signals: signals.collect(),
        }
    });
    Ok(messages.collect())
}
