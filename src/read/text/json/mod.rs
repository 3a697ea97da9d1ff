//! JSON objects, whose nested fields have dotted names, and the lines of logfmt.
//!
//! Numbers are kept as their digits, so that they are read like the cells of a table.

mod document;
mod framing;
pub(super) mod logfmt;

use std::borrow::Cow;
use std::fmt::{self, Write};

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::batch::Dropped;
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::resolve_list;
use crate::pattern::syntax::ColumnName;
use crate::read::layout::late_names::LateNames;
use crate::read::layout::record::{Extent, Field, Record};
use crate::read::layout::{Layout, Wanted};
use crate::read::options::InputFormat;
use crate::read::source::{Source, Unread, decode};
use crate::text::quoted;
pub(super) use framing::{Framing, is_remark};

/// Each level is parsed anew, so depth multiplies the cost of a line.
const MAX_DEPTH: usize = 32;

#[derive(Clone)]
pub(super) struct Objects {
    /// The fields that are read, and the column that each fills.
    pub names: LateNames,
    pub columns: Vec<usize>,
    pub framing: Framing,
    keeps_whole_rows: bool,
    pub notes: Vec<Note>,
}

#[derive(Deserialize)]
struct JsonString<'a>(#[serde(borrow)] Cow<'a, str>);

/// The fields of an object, in order and not yet parsed.
struct Fields<'a>(Vec<(&'a RawValue, &'a RawValue)>);

impl<'de> Deserialize<'de> for Fields<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::with_capacity(16)))
    }
}

impl<'de> Visitor<'de> for Fields<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(field) = map.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}

/// A function that is given each path with its value. An invalid string is an error only if the function uses it.
type Visit<'a> = dyn FnMut(&str, Result<Field<&str>, Diagnostic>) -> Result<(), Diagnostic> + 'a;

fn parse<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, Diagnostic> {
    serde_json::from_str(json).map_err(|error| {
        let cause = error.to_string();
        let cause = crate::text::printable(cause.split(" at line ").next().unwrap_or_default());
        Diagnostic::input(format!("this is not a JSON object: {cause:.200}"))
            .column(format!("column {}", error.column().max(1)))
            .advise("JSON Lines has one whole object on each line")
    })
}

/// The text of a string that has been checked for all but its escapes.
fn string(json: &str) -> Result<Cow<'_, str>, Diagnostic> {
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|text| !text.contains('\\')) {
        Some(text) => Ok(text.into()),
        None => parse::<JsonString<'_>>(json)
            .map(|text| text.0)
            .map_err(|_| Diagnostic::input("a string that is read has half of a surrogate pair")),
    }
}

/// Shows `visit` each scalar within `json`, which is at `path`.
fn flatten(json: &str, path: &mut String, depth: usize, visit: &mut Visit<'_>) -> Result<(), Diagnostic> {
    let length = path.len();
    let mut within = |step: fmt::Arguments<'_>, json: &RawValue| {
        path.truncate(length);
        _ = path.write_fmt(step);
        // A long name over many fields would otherwise be hashed once for each.
        if path.len() > 1000 { Ok(()) } else { flatten(json.get(), path, depth + 1, visit) }
    };
    match json.as_bytes().first() {
        Some(b'{' | b'[') if depth >= MAX_DEPTH => {
            Err(Diagnostic::limit(format!("the object passes the nesting limit of {MAX_DEPTH}")))
        }
        Some(b'[') if depth > 0 => (parse::<Vec<_>>(json)?.into_iter().enumerate())
            .try_for_each(|(index, item)| within(format_args!("[{index}]"), item)),
        first if depth == 0 || first == Some(&b'{') => {
            let dot = if depth == 0 { "" } else { "." };
            parse::<Fields<'_>>(json)?
                .0
                .into_iter()
                .filter_map(|(name, item)| Some((string(name.get()).ok()?, item)))
                .try_for_each(|(name, item)| within(format_args!("{dot}{name}"), item))
        }
        Some(b'"') => visit(path, string(json).as_deref().map(Field::Text).map_err(Clone::clone)),
        Some(b'n') => visit(path, Ok(Field::Null)),
        Some(b't' | b'f') => visit(path, Ok(Field::Text(json))),
        _ => visit(path, Ok(Field::Number(json))),
    }
}

/// The line with the `NaN` and `Infinity` that Python writes made into JSON.
fn quote_constants(line: &str) -> Cow<'_, str> {
    if !line.contains("NaN") && !line.contains("Infinity") {
        return line.into();
    }
    let (mut json, mut rest, mut in_string) = (String::new(), line, false);
    while let Some(c) = rest.chars().next() {
        let constants = [("NaN", "null"), ("-Infinity", "\"-inf\""), ("Infinity", "\"inf\"")];
        let constant = constants.into_iter().find(|(word, _)| !in_string && rest.starts_with(word));
        let escaped = if c == '\\' { rest[1..].chars().next().map_or(0, char::len_utf8) } else { 0 };
        let (taken, text) = constant.unwrap_or_else(|| [&rest[..c.len_utf8() + escaped]; 2].into());
        json.push_str(text);
        (rest, in_string) = (&rest[taken.len()..], in_string ^ (c == '"'));
    }
    json.into()
}

/// Visits the next object if it is all there.
fn next_object(framing: &mut Framing, text: &mut Unread<'_>, visit: &mut Visit<'_>) -> Option<Extent> {
    let mut extent = framing.next(text)?;
    if extent.fault.is_some() {
        return Some(extent);
    }
    let json = decode(&text.rest[..extent.bytes]);
    let json = json.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}' || c == '\u{1e}');
    extent.fault = match framing {
        Framing::Pairs => logfmt::pairs(json, visit).err(),
        _ => flatten(&quote_constants(json), &mut String::new(), 0, visit).err(),
    };
    Some(extent)
}

/// Adds to the `names` of the first object those that are asked for, since a later object may have them.
fn add_names_to_come(names: &mut Vec<String>, wanted: &Wanted<'_>) {
    let present: hashbrown::HashSet<String> = names.iter().cloned().collect();
    for variable in wanted.variables.iter().filter(|_| wanted.options.pivot.is_none()) {
        if let ColumnName::Named(name) = &variable.mention.column
            && !present.contains(name)
        {
            names.push(name.clone());
        }
    }
    if let Some(name) = &wanted.options.event_column
        && !names.iter().any(|known| known.eq_ignore_ascii_case(name))
    {
        names.push(name.clone());
    }
    let later_key = wanted.options.by.as_ref().filter(|by| resolve_list(by, names).is_err());
    for name in later_key.iter().flat_map(|by| by.split(',')) {
        if resolve_list(name, names).is_err() {
            names.push(name.trim().into());
        }
    }
}

impl Objects {
    /// Reads the first object, without consuming it. Its fields are the first columns.
    pub fn open(
        source: &mut Source<'_>,
        format: InputFormat,
        wanted: &Wanted<'_>,
        dropped: &mut Dropped,
    ) -> Result<Option<(Self, Layout)>, Diagnostic> {
        let mut framing = match format {
            InputFormat::Logfmt => Framing::Pairs,
            _ => document::enter_list(source, wanted)?.unwrap_or(Framing::Unknown),
        };
        let (mut names, mut first) = loop {
            let (mut names, mut first) = (Vec::new(), Record::default());
            let mut note = |name: &str, cell: Result<Field<&str>, Diagnostic>| {
                first.set(names.len(), cell.unwrap_or(Field::Null));
                names.push(name.to_owned());
                Ok(())
            };
            match source.wait_for(|text| next_object(&mut framing, text, &mut note))? {
                Some(Extent { fault: None, .. }) => break (names, first),
                Some(Extent { bytes, lines, fault: Some(error) }) => {
                    dropped.add(wanted.projection.bad.admit(error.line(source.line).file(&source.name))?);
                    source.consume(bytes, lines);
                }
                None => return framing.check_end().and(dropped.refuse_all()).map(|()| None),
            }
        };
        add_names_to_come(&mut names, wanted);
        let mut layout = wanted.layout(names)?;
        first.line = source.line;
        layout.find_time(&[&first], wanted)?;
        let mut columns: Vec<_> = layout.used().chain(layout.rival).collect();
        columns.sort_unstable();
        columns.dedup();
        let mut later = LateNames::new(columns.iter().map(|column| layout.names[*column].clone()));
        later.expect(source.rest());
        let in_list = layout.timing.columns().iter().find(|column| layout.names[**column].contains("[0]"));
        let notes = Vec::from_iter(in_list.filter(|_| wanted.options.time.is_none()).map(|column| {
            Note::warning(format!(
                "the time is taken from {}, which is only the first item of a list; each object is one row, so to search the items, give each an object of its own",
                quoted(&layout.names[*column])
            ))
        }));
        Ok(Some((Self { names: later, columns, framing, keeps_whole_rows: wanted.has_whole_rows(), notes }, layout)))
    }

    /// Like [`Table::peek`](super::table::Table::peek).
    pub fn peek(&mut self, text: &mut Unread<'_>, record: &mut Record) -> Option<Extent> {
        record.clear();
        let Self { names, columns, framing, keeps_whole_rows, .. } = self;
        let extent = next_object(framing, text, &mut |name, cell| {
            if *keeps_whole_rows {
                let text = match cell.clone()? {
                    Field::Text(text) | Field::Number(text) => text,
                    Field::Null => "null",
                    Field::Empty => "",
                };
                record.whole.add(name, text);
            }
            for index in names.find(name)? {
                record.set(columns[*index], cell.clone()?);
            }
            if matches!(cell, Ok(Field::Null)) {
                names.within(name).for_each(|index| record.set(columns[index], Field::Null));
            }
            Ok(())
        });
        record.line = text.line;
        extent
    }

    /// The error for the field of this column, if it never appeared.
    pub fn absent(&self, column: usize) -> Option<Diagnostic> {
        self.names.missing(self.columns.binary_search(&column).ok()?).map(Into::into)
    }
}
