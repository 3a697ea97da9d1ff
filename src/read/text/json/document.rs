//! A JSON document that has its rows in one list of objects, somewhere within it.

use super::framing::{Framing, is_remark, object_length, string_length};
use super::{flatten, quote_constants};
use crate::diagnostic::Diagnostic;
use crate::pattern::resolve_all;
use crate::read::layout::record::{Field, Record};
use crate::read::layout::{Certainty, Layout, Wanted};
use crate::read::source::{MAX_LINE, Source, decode, first_line};

/// No more lists than this are looked into.
const MAX_LISTS: usize = 64;

/// Where some JSON has lists of objects, up to the brace that closes the document.
pub(super) struct Outline {
    /// For each list of objects, the offset just after its bracket, and the depth outside it.
    pub lists: Vec<(usize, usize)>,
    /// The offset just after the document's closing brace, if it is there.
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

    /// The lists whose first object is all within the `bytes` that this is the outline of.
    fn read_lists(&self, bytes: &[u8]) -> Vec<List> {
        self.lists
            .iter()
            .filter_map(|&(at, depth)| Some(List { at, depth, first: Fields::of(&bytes[at..])? }))
            .collect()
    }
}

struct List {
    at: usize,
    depth: usize,
    first: Fields,
}

/// The fields of an object.
pub(super) struct Fields {
    names: Vec<String>,
    /// How sure it is that one of the fields outside any list is a time.
    pub certainty: Option<Certainty>,
}

impl Fields {
    /// The fields of the object that `bytes` start with, if it is all there.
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

    fn is_timed(&self) -> bool {
        self.certainty > Some(Certainty::Fallback)
    }

    /// Whether a pattern or an option asks for names, and each is here.
    fn has_names(&self, wanted: &Wanted<'_>) -> bool {
        let are_variables_here = wanted.options.pivot.is_some() || resolve_all(wanted.variables, &self.names).is_ok();
        wanted.has_names()
            && wanted.without_variables().layout(self.names.clone()).is_ok()
            && (wanted.reads_all || are_variables_here)
    }
}

/// Consumes all up to the first row, if the input is a document with a list of rows. The first of several objects is
/// a row itself, whatever lists it has.
pub(super) fn enter_list(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<Option<Framing>, Diagnostic> {
    let outline = loop {
        let (bytes, is_last) = (source.rest(), source.at_end || source.rest().len() >= MAX_LINE);
        if let Some((length, with_ending)) = first_line(bytes, false)
            && is_no_content(&bytes[..length])
        {
            source.consume(with_ending, 1);
            continue;
        } else if !bytes.trim_ascii_start().starts_with(b"{") {
            return Ok(None);
        }
        let outline = Outline::of(bytes, 0);
        let is_last_object = |end: usize| bytes[end..].split(|byte| matches!(byte, b'\n' | b'\r')).all(is_no_content);
        let line = first_line(bytes, false).map(|(length, _)| bytes[..length].trim_ascii());
        match outline.end {
            Some(end) if outline.lists.is_empty() || !is_last_object(end) => return Ok(None),
            Some(_) if is_row(bytes, &outline, wanted, wanted.may_wait_for(source)) => return Ok(None),
            None if line.is_some_and(|line| !matches!(line.last(), Some(b'{' | b'[' | b','))) => return Ok(None),
            _ if is_last => break outline,
            // Only what follows tells a document from the first of many objects.
            _ => source.fill()?,
        };
    };
    let bytes = source.rest();
    let is_timed = |list: &&List| !wanted.needs_time() || wanted.may_number_rows() || list.first.is_timed();
    let lists = outline.read_lists(bytes);
    let named = lists.iter().find(|list| list.first.has_names(wanted));
    let Some(chosen) = named.or_else(|| lists.iter().find(is_timed)) else { return Ok(None) };
    let end_of = |list: &List| Outline::of(&bytes[list.at..], 1).end.map_or(bytes.len(), |length| list.at + length);
    let is_apart = |other: &List| end_of(other) <= chosen.at || end_of(chosen) <= other.at;
    let is_rival = |other: &Fields| other.is_timed() || other.has_names(wanted) || other.names == chosen.first.names;
    if lists.iter().any(|other| is_rival(&other.first) && is_apart(other)) {
        return Err(second_list());
    }
    let has_unseen_lists = outline.end.is_none() && !chosen.first.is_timed();
    let framing = Framing::Document { depth: chosen.depth, is_in_list: true, refuses_any_list: has_unseen_lists };
    source.consume(chosen.at, memchr::memchr_iter(b'\n', &bytes[..chosen.at]).count() as u64);
    Ok(Some(framing))
}

fn is_no_content(line: &[u8]) -> bool {
    line.trim_ascii().is_empty() || is_remark(line.trim_ascii())
}

/// Whether the object in `bytes` is itself a row, even though it has lists. If the reader may not wait for more input,
/// a time field of the object's own is enough to show that.
fn is_row(bytes: &[u8], outline: &Outline, wanted: &Wanted<'_>, may_wait: bool) -> bool {
    let has_row_fields =
        |outer: Fields| outer.has_names(wanted) || !may_wait && outer.certainty >= Some(Certainty::Preferred);
    Fields::of(bytes).is_some_and(has_row_fields)
        && !outline.read_lists(bytes).iter().any(|list| list.first.has_names(wanted))
}

/// Fails if the `rest` of a document, after the list of rows, has another list whose objects have times. If the rows
/// have no times themselves, any list could be more rows, and the caller sets `refuses_any`.
pub(super) fn check_rest(rest: &[u8], outline: &Outline, refuses_any: bool) -> Result<(), Diagnostic> {
    let has_rival = outline.read_lists(rest).iter().any(|list| refuses_any || list.first.is_timed());
    if has_rival { Err(second_list()) } else { Ok(()) }
}

fn second_list() -> Diagnostic {
    let error = Diagnostic::input("the document has a second list of objects that could be its rows");
    error.needing_option().advise("take out the one to search, as in `jq .data`")
}
