//! A JSON document that has its rows in one list of objects, somewhere within it.

use super::framing::{object_length, string_length};
use super::{flatten, quote_constants};
use crate::diagnostic::Diagnostic;
use crate::pattern::resolve_all;
use crate::read::layout::record::{Field, Record};
use crate::read::layout::{Certainty, Layout, Wanted};
use crate::read::source::{MAX_LINE, Source, decode, first_line};

/// No more lists than this are looked into.
const MAX_LISTS: usize = 64;

/// What some JSON has, up to the brace that closes the document.
pub(super) struct Outline {
    /// For each list of objects, the offset just after its bracket, and the depth outside it.
    pub lists: Vec<(usize, usize)>,
    /// The offset just after that brace, if it is there.
    pub end: Option<usize>,
}

impl Outline {
    /// `bytes` start at this `depth` within the document.
    pub fn of(bytes: &[u8], mut depth: usize) -> Self {
        let (mut lists, mut at) = (Vec::new(), 0);
        while let Some(byte) = bytes.get(at) {
            at += 1;
            match byte {
                b'"' => at += string_length(&bytes[at..]).unwrap_or(bytes.len()),
                b'}' | b']' if depth <= 1 => return Self { lists, end: Some(at) },
                b'}' | b']' => depth -= 1,
                b'{' | b'[' => {
                    let is_list = *byte == b'[' && bytes[at..].trim_ascii_start().starts_with(b"{");
                    lists.extend((is_list && lists.len() < MAX_LISTS).then_some((at, depth)));
                    depth += 1;
                }
                _ => {}
            }
        }
        Self { lists, end: None }
    }
}

/// The fields of an object.
pub(super) struct Fields {
    names: Vec<String>,
    /// How sure it is that one of those that are in no list is a time.
    pub certainty: Option<Certainty>,
}

impl Fields {
    /// Those of the object that `bytes` start with, if it is all there.
    pub fn of(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let (mut names, mut own, mut first) = (Vec::new(), Layout::default(), Record::default());
        let mut note = |name: &str, cell: Result<Field<&str>, Diagnostic>| {
            if !name.contains('[') {
                first.set(own.names.len(), cell.unwrap_or(Field::Null));
                own.names.push(name.into());
            }
            names.push(name.to_owned());
            Ok(())
        };
        flatten(&quote_constants(&decode(&bytes[..object_length(bytes)?])), &mut String::new(), 0, &mut note).ok()?;
        Some(Self { certainty: own.certainty_of_time(&first), names })
    }

    /// Whether a pattern or an option asks for names, and each is here.
    fn has_names(&self, wanted: &Wanted<'_>) -> bool {
        let are_variables_here = wanted.options.pivot.is_some() || resolve_all(wanted.variables, &self.names).is_ok();
        wanted.has_names()
            && wanted.without_variables().layout(self.names.clone()).is_ok()
            && (wanted.reads_all || are_variables_here)
    }
}

/// If the input is a document with a list of rows, consumes all up to the first of them and returns the depth outside
/// the list. The first of several objects is a row itself, whatever lists it has.
pub(super) fn enter_list(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<Option<usize>, Diagnostic> {
    let may_wait = source.file.is_some() || wanted.reads_all;
    let outline = loop {
        let (bytes, is_last) = (source.rest(), source.at_end || source.rest().len() >= MAX_LINE);
        if !bytes.trim_ascii_start().starts_with(b"{") {
            return Ok(None);
        }
        let outline = Outline::of(bytes, 0);
        let line = first_line(bytes, false).map(|(length, _)| bytes[..length].trim_ascii());
        match outline.end {
            Some(end) if outline.lists.is_empty() || !bytes[end..].trim_ascii().is_empty() => return Ok(None),
            Some(_) if is_last || !may_wait => break outline,
            None if line.is_some_and(|line| !matches!(line.last(), Some(b'{' | b'[' | b','))) => return Ok(None),
            None if is_last => break outline,
            _ => source.fill()?,
        };
    };
    let bytes = source.rest();
    let lists = outline.lists.iter().filter_map(|(at, depth)| Some((Fields::of(&bytes[*at..])?, *at, *depth)));
    let is_timed = |fields: &Fields| {
        !wanted.needs_time() || wanted.may_number_rows() || fields.certainty > Some(Certainty::Fallback)
    };
    let lists: Vec<_> = lists.filter(|(fields, ..)| is_timed(fields) || fields.has_names(wanted)).collect();
    let named = lists.iter().find(|(fields, ..)| fields.has_names(wanted));
    // On a live input, an object with a time of its own may be the first of many.
    let is_row = |outer: Fields| {
        outer.has_names(wanted) || !may_wait && named.is_none() && outer.certainty >= Some(Certainty::Preferred)
    };
    let Some(&(_, at, depth)) = named.or(lists.first()).filter(|_| !Fields::of(bytes).is_some_and(is_row)) else {
        return Ok(None);
    };
    source.consume(at, memchr::memchr_iter(b'\n', &bytes[..at]).count() as u64);
    Ok(Some(depth))
}

/// Fails if the `rest` of a document, after the list of rows, has another list whose objects have times.
pub(super) fn check_rest(rest: &[u8], outline: &Outline) -> Result<(), Diagnostic> {
    let is_timed =
        |(at, _): &(usize, usize)| Fields::of(&rest[*at..]).is_some_and(|own| own.certainty > Some(Certainty::Guessed));
    if outline.lists.iter().any(is_timed) {
        let error = Diagnostic::input("the document has a second list of objects with times").needing_option();
        return Err(error.advise("take out the one to search, as in `jq .data`"));
    }
    Ok(())
}
