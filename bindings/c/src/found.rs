//! The findings of the latest call, kept where the caller may point at them.

use std::ffi::{CString, c_char};

use engine::{AnyFinding, Detail, Report, Tagged};

use crate::types::{MATCHED, bounds, each_detail, sigrep_detail, sigrep_finding, sigrep_kind, sigrep_value};

#[derive(Default)]
pub(crate) struct Found {
    pub findings: Vec<sigrep_finding>,
    pub patterns: Vec<usize>,
    /// Those of each finding in turn. All findings have equally many.
    details: Vec<sigrep_detail>,
    /// What the details point to. The names are kept from call to call.
    names: Vec<CString>,
    texts: Vec<CString>,
}

/// A text has come from a C string, and so has no zero byte.
fn keep(kept: &mut Vec<CString>, text: &str) -> *const c_char {
    kept.push(CString::new(text).unwrap_or_default());
    kept[kept.len() - 1].as_ptr()
}

fn value(detail: &Detail, texts: &mut Vec<CString>) -> sigrep_value {
    let of_kind =
        |kind: sigrep_kind| sigrep_value { kind: kind as u32, integer: 0, number: f64::NAN, text: std::ptr::null() };
    let whole = |whole: i128| match i64::try_from(whole) {
        Ok(integer) => sigrep_value { integer, number: whole as f64, ..of_kind(sigrep_kind::SIGREP_INTEGER) },
        Err(_) => sigrep_value { number: whole as f64, ..of_kind(sigrep_kind::SIGREP_NUMBER) },
    };
    match detail {
        Detail::Time(time) | Detail::Duration(time) => {
            match time.to_integer().filter(|time| i64::try_from(*time).is_ok()) {
                Some(time) => whole(time),
                None => value(&Detail::Text(time.to_string()), texts),
            }
        }
        Detail::Int(number) => whole(*number),
        Detail::Float(number) => sigrep_value { number: *number, ..of_kind(sigrep_kind::SIGREP_NUMBER) },
        Detail::Text(text) => sigrep_value { text: keep(texts, text), ..of_kind(sigrep_kind::SIGREP_TEXT) },
        _ => of_kind(sigrep_kind::SIGREP_UNKNOWN),
    }
}

impl Found {
    /// It does not allocate for up to so many findings of this `report`, unless those have measures or named parts.
    pub fn with_room(room: usize, report: Report) -> Self {
        let mut found =
            Self { findings: Vec::with_capacity(room), patterns: Vec::with_capacity(room), ..Self::default() };
        if report == Report::Signal {
            keep(&mut found.names, MATCHED);
            found.details.reserve_exact(room);
        }
        found
    }

    pub fn bytes(&self) -> usize {
        self.findings.capacity() * size_of::<sigrep_finding>()
            + self.patterns.capacity() * size_of::<usize>()
            + self.details.capacity() * size_of::<sigrep_detail>()
    }

    pub fn clear(&mut self) {
        self.findings.clear();
        self.patterns.clear();
        self.details.clear();
        self.texts.clear();
    }

    pub fn add(&mut self, tagged: &Tagged<AnyFinding>) {
        self.findings.push(bounds(&tagged.finding));
        self.patterns.push(tagged.index);
        let start = self.details.len();
        each_detail(&tagged.finding, |name, detail| {
            let known = self.names.get(self.details.len() - start).map(|name| name.as_ptr());
            let name = known.unwrap_or_else(|| keep(&mut self.names, name));
            self.details.push(sigrep_detail { name, value: value(detail, &mut self.texts) });
        });
    }

    pub fn details_of(&self, finding: usize) -> &[sigrep_detail] {
        self.details.chunks(self.names.len().max(1)).nth(finding).unwrap_or_default()
    }
}
