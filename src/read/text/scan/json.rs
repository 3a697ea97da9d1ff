//! Finding the fields that are read in many lines of JSON, without parsing the others.
//!
//! The other fields are still checked, so that a line is taken only if the general way would accept it.

use std::io::Write;

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x32};

use super::grid::{Cells, Grid, MARGIN, Page};
use super::plan::ScanPlan;
use crate::read::cell::CellType;
use crate::read::cell::digits::PageText;
use crate::read::source::decode_cell;
use crate::read::text::json::Objects;

/// Both limits are well below those of the general way.
const MAX_DEPTH: usize = 16;
const MAX_PATH: usize = 200;

/// The cuts of a field that a line lacks, and of one that is `null`. Both are empty cells in the margin.
const ABSENT: [u16; 2] = [0, 1];
const NULL: [u16; 2] = [1, 2];

/// Whether the cell with this extent stands for `null`.
pub(super) fn is_null((_, to): (u16, u16)) -> bool {
    to == NULL[1]
}

#[derive(Clone, Default)]
pub(super) struct JsonCells {
    /// The dotted name of the value in hand, if that is nested.
    path: Vec<u8>,
    /// The objects and arrays around the value in hand: the length of the path of each, and for an array its next
    /// index.
    nesting: Vec<(usize, Option<usize>)>,
    /// For each of the first values of a line, the bytes that last stood before it. Nested values have none.
    leads: Vec<Lead>,
    /// By field that is read, whether a point in a string could be a thousands mark.
    doubts_points: Vec<bool>,
    /// Whether the page has a `null` in a field that is read, and whether it has only ASCII.
    pub has_nulls: bool,
    is_ascii: bool,
}

/// The bytes from the end of one value to the start of the next, with a name among them.
#[derive(Clone, Copy)]
struct Lead {
    bytes: [u8; 32],
    length: u16,
    /// The field that the name stands for, if it is read.
    field: Option<usize>,
}

/// The text of a page. A place in it has 16 bits, and so needs no bounds check.
#[derive(Clone, Copy)]
struct Text<'a, S> {
    bytes: &'a PageText,
    simd: S,
}

impl<'a, S: Simd> Text<'a, S> {
    #[inline(always)]
    fn at(self, at: u16) -> u8 {
        self.bytes[usize::from(at)]
    }

    #[inline(always)]
    fn from(self, at: u16) -> &'a [u8] {
        &self.bytes[at.into()..]
    }

    #[inline(always)]
    fn vector(self, at: u16) -> u8x32<S> {
        u8x32::from_slice(self.simd, &self.from(at)[..32])
    }

    #[inline(always)]
    fn after_spaces(self, mut at: u16) -> u16 {
        while self.at(at) == b' ' {
            at += 1;
        }
        at
    }

    /// The place after `sign` and the spaces around it.
    #[inline(always)]
    fn after_sign(self, at: u16, sign: u8) -> Option<u16> {
        let at =
            if self.at(at) == sign { at } else { Some(self.after_spaces(at)).filter(|at| self.at(*at) == sign)? };
        Some(self.after_spaces(at + 1))
    }

    /// The place of the next quote, backslash or control character. The zeros after the text end the search.
    #[inline(always)]
    fn end_of_plain_text(self, mut at: u16) -> u16 {
        loop {
            let bytes = self.vector(at);
            match (bytes.simd_eq(b'"') | bytes.simd_eq(b'\\') | bytes.simd_lt(b' ')).to_bitmask() {
                0 => at += 32,
                bits => return at + bits.trailing_zeros() as u16,
            }
        }
    }

    /// The closing quote of a string that goes on at `at`.
    #[inline(always)]
    fn end_of_string(self, mut at: u16) -> Option<u16> {
        loop {
            at += match self.from(at) {
                [b'"', ..] => return Some(at),
                [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => 2,
                [b'\\', b'u', digits @ ..] if digits[..4].iter().all(u8::is_ascii_hexdigit) => 6,
                _ => return None,
            };
            at = self.end_of_plain_text(at);
        }
    }

    /// The place after the number at `start`, if that is shorter than a vector.
    #[inline(always)]
    fn end_of_number(self, start: u16) -> Option<u16> {
        let others = !(self.vector(start) - b'0').simd_lt(10).to_bitmask();
        let after_digits =
            |at: u16| Some(at + (others >> (at - start)).trailing_zeros() as u16).filter(|end| *end > at);
        let first = start + u16::from(self.at(start) == b'-');
        let mut end = after_digits(first).filter(|end| (self.at(first) != b'0') | (*end == first + 1))?;
        if self.at(end) == b'.' {
            end = after_digits(end + 1)?;
        }
        if self.at(end) | 0x20 == b'e' {
            end = after_digits(end + 1 + u16::from(matches!(self.at(end + 1), b'+' | b'-')))?;
        }
        (end - start < 32).then_some(end)
    }
}

impl JsonCells {
    /// The lines at the start of `bytes` that each have one object, with no name that is new.
    pub fn find<'a>(
        &mut self,
        page: &'a mut Page,
        bytes: &[u8],
        plan: &ScanPlan<'_>,
        objects: &'a Objects,
    ) -> Grid<'a> {
        self.is_ascii = bytes.is_ascii();
        page.copy(if self.is_ascii {
            bytes
        } else {
            bytes.utf8_chunks().next().map_or("", |text| text.valid()).as_bytes()
        });
        let times = plan.layout.timing.columns().iter().filter(|_| plan.times.may_be_numbers());
        let numbers = plan.sources.iter().filter(|(_, wanted)| *wanted != CellType::Text).map(|(column, _)| column);
        self.doubts_points.clear();
        self.doubts_points.resize(objects.columns.len(), false);
        for column in times.chain(numbers).filter(|column| plan.spellings.point(**column) != b'.') {
            self.doubts_points[objects.columns.partition_point(|other| other < column)] = true;
        }
        self.has_nulls = false;
        let stride = 2 * objects.columns.len() + 1;
        let rows = dispatch!(Level::new(), simd => self.find_lines(simd, page, stride, objects, plan.pivot.is_none()));
        page.grid(Cells::Picked(&objects.columns), stride, rows)
    }

    #[inline(always)]
    fn find_lines<S: Simd>(
        &mut self,
        simd: S,
        page: &mut Page,
        stride: usize,
        objects: &Objects,
        takes_nulls: bool,
    ) -> usize {
        let (text, mut at, mut rows) = (Text { bytes: &page.text, simd }, MARGIN as u16, 0);
        for cuts in page.cuts[1..].chunks_exact_mut(stride) {
            let (fields, [last]) = cuts.as_chunks_mut() else { break };
            fields.fill(ABSENT);
            let Some(end) = self.find_fields(text, at, fields, objects) else { break };
            let end = text.after_spaces(end);
            *last = end + u16::from(text.at(end) == b'\r');
            if text.at(*last) != b'\n' || self.has_nulls && !takes_nulls {
                break;
            }
            (at, rows) = (*last + 1, rows + 1);
        }
        rows
    }

    /// Sets the cuts of the `fields` that the object at `at` has, and returns the place after it.
    #[inline(always)]
    fn find_fields<S: Simd>(
        &mut self,
        text: Text<'_, S>,
        at: u16,
        fields: &mut [[u16; 2]],
        objects: &Objects,
    ) -> Option<u16> {
        self.nesting.clear();
        // Most lines have the same names as the line before, so one comparison replaces finding a name and looking it
        // up.
        let (mut end_of_value, mut place) = (at, 0);
        for lead in &self.leads {
            let same = text.vector(end_of_value).simd_eq(u8x32::from_slice(text.simd, &lead.bytes)).to_bitmask();
            if same.trailing_ones() < lead.length.into() {
                break;
            }
            let Some((cuts, end)) = scalar(text, end_of_value + lead.length).filter(|(cuts, _)| *cuts != NULL) else {
                break;
            };
            if let Some(field) = lead.field {
                fields[field] = self.plain(text.bytes, cuts, field)?;
            }
            (end_of_value, place) = (end, place + 1);
        }
        if place > 0 && text.at(end_of_value) == b'}' {
            return Some(end_of_value + 1);
        }
        let mut at = text.after_sign(end_of_value, if place == 0 { b'{' } else { b',' })?;
        let mut is_learning = true;
        loop {
            let (mut own_name, mut length) = (&[][..], 0);
            if !matches!(self.nesting.last(), Some((_, Some(_)))) {
                let end = text.end_of_plain_text(at + 1);
                (own_name, length) = (text.from(at + 1), usize::from(end - at - 1));
                if text.at(at) != b'"' || text.at(end) != b'"' {
                    return None;
                }
                at = text.after_sign(end + 1, b':')?;
            }
            if !self.nesting.is_empty() {
                self.extend_path(&own_name[..length]);
                length = self.path.len();
            }
            if length > MAX_PATH {
                return None;
            }
            if let opening @ (b'{' | b'[') = text.at(at) {
                if self.nesting.is_empty() {
                    self.path.clear();
                    self.path.extend_from_slice(&own_name[..length]);
                }
                is_learning = false;
                self.nesting.push((length, (opening == b'[').then_some(0)));
                at = Some(text.after_spaces(at + 1)).filter(|_| self.nesting.len() < MAX_DEPTH)?;
                if !matches!(text.at(at), b'}' | b']') {
                    continue;
                }
            } else {
                let name = if self.nesting.is_empty() { own_name } else { &self.path };
                let (read_as, (cuts, end)) = (objects.names.known(name, length)?, scalar(text, at)?);
                is_learning &= at - end_of_value <= 32 && read_as.len() <= 1;
                if is_learning {
                    let lead = Lead {
                        bytes: text.vector(end_of_value).to_array(),
                        length: at - end_of_value,
                        field: read_as.first().copied(),
                    };
                    match self.leads.get_mut(place) {
                        Some(old) => *old = lead,
                        None => self.leads.push(lead),
                    }
                }
                (at, end_of_value, place) = (end, end, place + 1);
                if cuts == NULL && objects.names.within(str::from_utf8(&name[..length]).ok()?).next().is_some() {
                    return None;
                }
                for &field in read_as {
                    fields[field] = self.plain(text.bytes, cuts, field)?;
                    self.has_nulls |= cuts == NULL;
                }
            }
            at = loop {
                match (text.at(at), self.nesting.last()) {
                    (b',', _) => break text.after_spaces(at + 1),
                    (b' ', _) => {}
                    (b'}', None) => return Some(at + 1),
                    (b'}', Some((_, None))) | (b']', Some((_, Some(_)))) => _ = self.nesting.pop(),
                    _ => return None,
                }
                at += 1;
            };
        }
    }

    /// Sets the path to that of the next item of the innermost array, or of the field with this `name`.
    fn extend_path(&mut self, name: &[u8]) {
        let Some((length, index)) = self.nesting.last_mut() else { return };
        self.path.truncate(*length);
        if let Some(index) = index {
            _ = write!(self.path, "[{index}]");
            *index += 1;
        } else {
            self.path.push(b'.');
            self.path.extend_from_slice(name);
        }
    }

    /// These `cuts`, unless they are those of a string that is not plain.
    #[inline(always)]
    fn plain(&self, text: &PageText, cuts: [u16; 2], field: usize) -> Option<[u16; 2]> {
        let [before, after] = cuts.map(usize::from);
        (text[before] != b'"' || self.is_plain(&text[before + 1..after], field)).then_some(cuts)
    }

    /// Whether a string means in this field what it would as the cell of a table.
    fn is_plain(&self, string: &[u8], field: usize) -> bool {
        let is_doubtful = |byte: &u8| *byte == b'\\' || *byte == b'.' && self.doubts_points[field];
        let is_padded =
            || if self.is_ascii { string.trim_ascii().len() } else { decode_cell(string).len() } != string.len();
        !string.is_empty() && !string.iter().any(is_doubtful) && !is_padded()
    }
}

/// The cuts of the value at `at`, inside any quotes, and the place after it.
#[inline(always)]
fn scalar<S: Simd>(text: Text<'_, S>, at: u16) -> Option<([u16; 2], u16)> {
    let word = |word: &[u8]| text.from(at).starts_with(word).then_some(at + word.len() as u16);
    let end = match text.at(at) {
        b'"' => return text.end_of_string(text.end_of_plain_text(at + 1)).map(|end| ([at, end], end + 1)),
        b'n' => return word(b"null").map(|end| (NULL, end)),
        b't' => word(b"true")?,
        b'f' => word(b"false")?,
        _ => text.end_of_number(at)?,
    };
    Some(([at - 1, end], end))
}
