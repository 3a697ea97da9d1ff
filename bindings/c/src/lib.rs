//! The C interface: a matcher behind a pointer, with times as whole numbers of a unit.
//!
//! Every function takes null pointers as an error. Any other pointer must be valid as its type and
//! its comment say, and a matcher may be used by one thread at a time.

#![expect(non_camel_case_types, reason = "these are the names in C")]
#![expect(clippy::missing_safety_doc, reason = "said once, above")]

mod status;
mod types;

use std::ffi::{CStr, CString, c_char};

use engine::{Alert, Builder, Error, Matcher, Pattern, Span, Unit, Zone};
use status::{Failure, guard};
pub use status::{sigrep_message, sigrep_status};
use types::{Checked, whole};
pub use types::{sigrep_finding, sigrep_kind, sigrep_report, sigrep_value};

/// Finds the matches of one pattern in one signal. One thread may use it at a time.
pub struct sigrep_matcher {
    engine: Engine,
    findings: Vec<sigrep_finding>,
    saved: CString,
}

enum Engine {
    Zones(Matcher<Zone>),
    Spans(Matcher<Span>),
    Alerts(Matcher<Alert>),
}

/// Evaluates `$body` with `$inner` bound to the matcher, whatever it reports.
macro_rules! on_engine {
    ($matcher:expr, $inner:ident => $body:expr) => {
        match &mut $matcher.engine {
            Engine::Zones($inner) => $body,
            Engine::Spans($inner) => $body,
            Engine::Alerts($inner) => $body,
        }
    };
}

/// Like `on_engine`, for a call that returns findings.
macro_rules! finding {
    ($matcher:expr, $inner:ident => $body:expr) => {{
        $matcher.findings.clear();
        on_engine!($matcher, $inner => $matcher.findings.extend($body?.iter().map(sigrep_finding::from)));
        Ok(())
    }};
}

fn present<T>(pointer: Option<T>) -> Result<T, Failure> {
    pointer.ok_or_else(|| Failure::argument("a pointer is null"))
}

unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a str, Failure> {
    // SAFETY: the caller promises a C string.
    let text = present((!pointer.is_null()).then(|| unsafe { CStr::from_ptr(pointer) }))?;
    text.to_str().map_err(|_| Failure::argument("a text is not UTF-8"))
}

unsafe fn array<'a, T>(pointer: *const T, count: usize) -> Result<&'a [T], Failure> {
    // SAFETY: the caller promises `count` items.
    if count == 0 {
        Ok(&[])
    } else {
        present((!pointer.is_null()).then(|| unsafe { std::slice::from_raw_parts(pointer, count) }))
    }
}

unsafe fn checked<'a>(values: *const sigrep_value, count: usize) -> Result<&'a [Checked], Failure> {
    // SAFETY: the caller promises `count` values, and `Checked` is a transparent wrapper.
    match unsafe { array(values, count) }?.iter().all(sigrep_value::is_valid) {
        true => unsafe { array(values.cast(), count) },
        false => Err(Failure::argument("a value has no valid kind, or null for its text")),
    }
}

/// Makes a matcher, to be freed with `sigrep_free`.
///
/// Values are pushed in the order of the `count` `names`. Times are whole numbers of `unit`, such as
/// "ms" or "10us", and the pattern's durations must be too. `report` is a `sigrep_report`.
/// `max_zones` limits the state, and 0 stands for a million.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_new(
    pattern: *const c_char,
    names: *const *const c_char,
    count: usize,
    unit: *const c_char,
    report: u32,
    max_zones: usize,
    matcher: Option<&mut *mut sigrep_matcher>,
) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        *matcher = std::ptr::null_mut();
        // SAFETY: these are the caller's promises.
        let (pattern, unit) = unsafe { (text(pattern)?, text(unit)?) };
        let names = unsafe { array(names, count)?.iter().map(|name| text(*name)).collect::<Result<Vec<_>, _>>() }?;
        let pattern: Pattern = pattern.parse().map_err(Error::from)?;
        let unit: Unit = unit.parse().map_err(|cause| Failure::argument(format!("the unit is {cause}")))?;
        if pattern.durations(&unit).iter().any(|duration| duration.floor() != *duration) {
            let message = "a duration in the pattern is not a whole number of the time unit; use a finer unit";
            return Err(Failure(sigrep_status::SIGREP_BAD_PATTERN, message.into()));
        }
        let builder = if max_zones == 0 { Builder::new() } else { Builder::new().max_zones(max_zones) }.time_unit(unit);
        let engine = match report {
            report if report == sigrep_report::SIGREP_ZONES as u32 => Engine::Zones(builder.build(&pattern, &names)?),
            report if report == sigrep_report::SIGREP_SPANS as u32 => Engine::Spans(builder.build(&pattern, &names)?),
            report if report == sigrep_report::SIGREP_ALERTS as u32 => Engine::Alerts(builder.build(&pattern, &names)?),
            _ => return Err(Failure::argument("the report is not a sigrep_report")),
        };
        *matcher = Box::into_raw(Box::new(sigrep_matcher {
            engine,
            findings: Vec::with_capacity(32),
            saved: CString::default(),
        }));
        Ok(())
    })
}

/// Frees a matcher. Null is allowed.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_free(matcher: Option<Box<sigrep_matcher>>) {
    drop(matcher);
}

/// Adds a segment from `start`, where the last one ended, to `end`, with these `count` values.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_push_segment(
    matcher: Option<&mut sigrep_matcher>,
    start: i64,
    end: i64,
    values: *const sigrep_value,
    count: usize,
) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        // SAFETY: this is the caller's promise.
        finding!(matcher, inner => inner.push_segment(start..end, unsafe { checked(values, count) }?))
    })
}

/// Says that the signal has these `count` values from `time` on. Times strictly increase.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_push_sample(
    matcher: Option<&mut sigrep_matcher>,
    time: i64,
    values: *const sigrep_value,
    count: usize,
) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        // SAFETY: this is the caller's promise.
        finding!(matcher, inner => inner.push_sample(time, unsafe { checked(values, count) }?))
    })
}

/// Ends the signal, which finds what was held back. The matcher has then stopped.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_finish(matcher: Option<&mut sigrep_matcher>) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        finding!(matcher, inner => inner.finish())
    })
}

/// What the latest push or finish found, and in `count` how many. They are valid until the next.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_findings(
    matcher: Option<&sigrep_matcher>,
    count: Option<&mut usize>,
) -> *const sigrep_finding {
    let findings = matcher.map_or(&[][..], |matcher| &matcher.findings);
    count.into_iter().for_each(|count| *count = findings.len());
    findings.as_ptr()
}

/// Forgets the signal.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_reset(matcher: Option<&mut sigrep_matcher>) -> sigrep_status {
    guard(|| present(matcher).map(|matcher| on_engine!(matcher, inner => inner.reset())))
}

/// Sets `size` to the number of intervals and zones held, and `earliest` to a time before which no
/// later match begins, or to INT64_MIN if no signal is under way. Either may be null.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_state(
    matcher: Option<&mut sigrep_matcher>,
    size: Option<&mut usize>,
    earliest: Option<&mut i64>,
) -> sigrep_status {
    guard(|| {
        let (time, held) = on_engine!(present(matcher)?, inner => (inner.earliest_begin(), inner.state_size()));
        size.into_iter().for_each(|size| *size = held);
        earliest.into_iter().for_each(|earliest| *earliest = time.as_ref().map_or(i64::MIN, whole));
        Ok(())
    })
}

/// Sets `state` to the matcher's state as text, which is valid until the next save.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_save(
    matcher: Option<&mut sigrep_matcher>,
    state: Option<&mut *const c_char>,
) -> sigrep_status {
    guard(|| {
        let (matcher, state) = (present(matcher)?, present(state)?);
        let json = serde_json::to_string(&on_engine!(matcher, inner => inner.snapshot())?).ok();
        matcher.saved =
            json.and_then(|json| CString::new(json).ok()).expect("a snapshot is JSON, which has no zero byte");
        *state = matcher.saved.as_ptr();
        Ok(())
    })
}

/// Takes on a state that this or an earlier release saved from a matcher made with the same arguments.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_restore(matcher: Option<&mut sigrep_matcher>, state: *const c_char) -> sigrep_status {
    guard(|| {
        // SAFETY: this is the caller's promise.
        let snapshot = serde_json::from_str(unsafe { text(state) }?).map_err(|_| Error::SnapshotDamaged)?;
        Ok(on_engine!(present(matcher)?, inner => inner.restore(&snapshot))?)
    })
}
