//! The plain data that crosses the boundary.

use std::ffi::{CStr, c_char};

use engine::{AnyFinding, Detail, Time, Value, Zone};

/// What a matcher reports.
#[repr(C)]
pub enum sigrep_report {
    SIGREP_ZONES,
    SIGREP_SPANS,
    SIGREP_ALERTS,
    /// Occurrences, with their named parts and measures.
    SIGREP_MATCHES,
    /// The times at which matches start and stop ending. The one detail, "matched", is 1 and 0.
    SIGREP_SIGNAL,
}

/// Which field of a `sigrep_value` counts.
#[repr(C)]
pub enum sigrep_kind {
    SIGREP_UNKNOWN,
    /// Also for Booleans, as 1 and 0.
    SIGREP_INTEGER,
    SIGREP_NUMBER,
    SIGREP_TEXT,
}

/// The value of one variable.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sigrep_value {
    /// A `sigrep_kind`.
    pub kind: u32,
    pub integer: i64,
    /// NaN is unknown.
    pub number: f64,
    /// UTF-8, ending in a zero byte. It need only last for the call.
    pub text: *const c_char,
}

/// A zone, with its bounds. A span or an occurrence is from `begin_min` to `end_max`, and the others are at `end_min`.
#[repr(C)]
pub struct sigrep_finding {
    pub begin_min: i64,
    pub begin_max: i64,
    pub end_min: i64,
    pub end_max: i64,
    pub duration_min: u64,
    pub duration_max: u64,
    /// For each of the six bounds in that order, whether it is closed.
    pub closed: [bool; 6],
}

/// A bound of a named part, or a measure.
#[repr(C)]
pub struct sigrep_detail {
    /// The command's name for its column, such as "heat_begin" or "peak".
    pub name: *const c_char,
    /// It is unknown if the command's cell is empty. A time is an integer, or its exact text if no integer can
    /// hold it. For any integer, `number` is the nearest to it.
    pub value: sigrep_value,
}

impl sigrep_value {
    pub(crate) fn is_valid(&self) -> bool {
        self.kind < sigrep_kind::SIGREP_TEXT as u32
            || self.kind == sigrep_kind::SIGREP_TEXT as u32 && !self.text.is_null()
    }
}

/// A value that is valid, and whose text the caller has vouched for.
#[repr(transparent)]
#[derive(Clone, Copy)]
pub(crate) struct Checked(sigrep_value);

impl From<Checked> for Value<'_> {
    fn from(Checked(value): Checked) -> Self {
        match value.kind {
            kind if kind == sigrep_kind::SIGREP_INTEGER as u32 => value.integer.into(),
            kind if kind == sigrep_kind::SIGREP_NUMBER as u32 => value.number.into(),
            // SAFETY: a `Checked` lives only within a call whose caller promised a C string here.
            kind if kind == sigrep_kind::SIGREP_TEXT as u32 => {
                Value::Text(unsafe { CStr::from_ptr(value.text) }.to_string_lossy())
            }
            _ => Value::Unknown,
        }
    }
}

/// All times and bounds are whole, and findings lie within the signal, so they are whole and fit.
pub(crate) fn whole<T: TryFrom<i128>>(time: &Time) -> T {
    time.to_integer().and_then(|whole| whole.try_into().ok()).expect("times are whole and within the signal")
}

impl sigrep_finding {
    fn period(begin: &Time, end: &Time) -> Self {
        let (begin, end): (i64, i64) = (whole(begin), whole(end));
        let length = end.abs_diff(begin);
        Self {
            begin_min: begin,
            begin_max: begin,
            end_min: end,
            end_max: end,
            duration_min: length,
            duration_max: length,
            closed: [true; 6],
        }
    }
}

/// A finding of any report.
pub(crate) fn bounds(finding: &AnyFinding) -> sigrep_finding {
    match finding {
        AnyFinding::Zone(zone) => bounds_of_zone(zone),
        AnyFinding::Span(span) => sigrep_finding::period(span.begin(), span.end()),
        AnyFinding::Match(found) => sigrep_finding::period(found.begin(), found.end()),
        AnyFinding::Alert(alert) => sigrep_finding::period(alert.time(), alert.time()),
        AnyFinding::Transition(transition) => sigrep_finding::period(transition.time(), transition.time()),
        _ => unreachable!("a sigrep_report has no other findings"),
    }
}

fn bounds_of_zone(zone: &Zone) -> sigrep_finding {
    let (begin, end, duration) = (zone.begin(), zone.end(), zone.duration());
    let [[a, b], [c, d], [e, f]] =
        [begin, end, duration].map(|interval| [interval.includes_min(), interval.includes_max()]);
    sigrep_finding {
        begin_min: whole(begin.min()),
        begin_max: whole(begin.max()),
        end_min: whole(end.min()),
        end_max: whole(end.max()),
        duration_min: whole(duration.min()),
        duration_max: whole(duration.max()),
        closed: [a, b, c, d, e, f],
    }
}

/// The name of the one detail of a transition.
pub(crate) const MATCHED: &str = "matched";

pub(crate) fn each_detail(finding: &AnyFinding, mut take: impl FnMut(&str, &Detail)) {
    match finding {
        AnyFinding::Match(found) => found.details().for_each(|(name, detail)| take(name, detail)),
        AnyFinding::Transition(transition) => take(MATCHED, &Detail::Int(transition.matched().into())),
        _ => {}
    }
}
