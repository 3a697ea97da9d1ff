//! The C interface: a matcher behind a pointer, with times as whole numbers of a unit.
//!
//! Every function takes null pointers as an error. Any other pointer must be valid as its type and
//! its comment say, and a matcher may be used by one thread at a time.

#![expect(non_camel_case_types, reason = "these are the names in C")]
#![expect(clippy::missing_safety_doc, reason = "said once, above")]

mod found;
mod making;
mod pointers;
mod status;
mod types;

use std::ffi::{CString, c_char};

use engine::{AnyFinding, Error, MatcherSet, Tagged};
use found::Found;
pub use making::{sigrep_new, sigrep_new_preallocated, sigrep_new_set, sigrep_options};
use pointers::{checked, present, text};
use status::{Failure, guard};
pub use status::{sigrep_message, sigrep_status};
pub use types::{sigrep_detail, sigrep_finding, sigrep_kind, sigrep_report, sigrep_value};

/// The release that this header is of.
pub const SIGREP_VERSION_MAJOR: u32 = 0;
pub const SIGREP_VERSION_MINOR: u32 = 1;
pub const SIGREP_VERSION_PATCH: u32 = 0;

/// The release of the library that is running, as text such as "1.2.3".
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Finds the matches of some patterns in one signal. One thread may use it at a time.
pub struct sigrep_matcher {
    engine: MatcherSet<AnyFinding>,
    found: Found,
    saved: CString,
}

impl sigrep_matcher {
    /// Makes a `call`, and keeps what it finds in place of the last findings.
    fn find(
        &mut self,
        call: impl FnOnce(&mut MatcherSet<AnyFinding>) -> Result<&[Tagged<AnyFinding>], Failure>,
    ) -> Result<(), Failure> {
        self.found.clear();
        call(&mut self.engine)?.iter().for_each(|tagged| self.found.add(tagged));
        Ok(())
    }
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
        matcher.find(|inner| {
            Ok(inner.push_segment(start..end, unsafe { checked((values, count), inner.max_findings().is_some()) }?)?)
        })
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
        matcher.find(|inner| {
            Ok(inner.push_sample(time, unsafe { checked((values, count), inner.max_findings().is_some()) }?)?)
        })
    })
}

/// Lets time pass up to `time` with the values unchanged, which finds what ends by then. The next sample or segment may
/// start at that time or later.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_advance_to(matcher: Option<&mut sigrep_matcher>, time: i64) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        matcher.find(|inner| Ok(inner.advance_to(time)?))
    })
}

/// Sets `deadline` to a time before which nothing is found unless a value changes, or to INT64_MAX if nothing ever is.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_next_deadline(
    matcher: Option<&mut sigrep_matcher>,
    deadline: Option<&mut i64>,
) -> sigrep_status {
    guard(|| {
        let time = present(matcher)?.engine.next_deadline();
        *present(deadline)? = time.and_then(|time| time.floor().to_integer()?.try_into().ok()).unwrap_or(i64::MAX);
        Ok(())
    })
}

/// Ends the signal, which finds what was held back. The matcher has then stopped.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_finish(matcher: Option<&mut sigrep_matcher>) -> sigrep_status {
    guard(|| {
        let matcher = present(matcher)?;
        matcher.find(|inner| Ok(inner.finish()?))
    })
}

/// What the latest push, advance or finish found, and in `count` how many. They are valid until the next.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_findings(
    matcher: Option<&sigrep_matcher>,
    count: Option<&mut usize>,
) -> *const sigrep_finding {
    let findings = matcher.map_or(&[][..], |matcher| &matcher.found.findings);
    count.into_iter().for_each(|count| *count = findings.len());
    findings.as_ptr()
}

/// For each of those findings, the index of its pattern among those of `sigrep_new_set`.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_finding_patterns(matcher: Option<&sigrep_matcher>) -> *const usize {
    matcher.map_or(&[][..], |matcher| &matcher.found.patterns).as_ptr()
}

/// What else is said of the finding with this index, and in `count` how many details that is: the begin and the end of
/// each named part, and then the measures. They are valid for as long as the findings are.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_details(
    matcher: Option<&sigrep_matcher>,
    finding: usize,
    count: Option<&mut usize>,
) -> *const sigrep_detail {
    let details = matcher.map_or(&[][..], |matcher| matcher.found.details_of(finding));
    count.into_iter().for_each(|count| *count = details.len());
    details.as_ptr()
}

/// Forgets the signal.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_reset(matcher: Option<&mut sigrep_matcher>) -> sigrep_status {
    guard(|| present(matcher).map(|matcher| matcher.engine.reset()))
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
        let engine = &mut present(matcher)?.engine;
        let (time, held) = (engine.earliest_begin(), engine.state_size());
        size.into_iter().for_each(|size| *size = held);
        earliest.into_iter().for_each(|earliest| *earliest = time.as_ref().map_or(i64::MIN, types::whole));
        Ok(())
    })
}

/// About how many bytes the matcher takes, or 0 for null. If it is preallocated, only `sigrep_restore` may change that.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_memory(matcher: Option<&sigrep_matcher>) -> usize {
    matcher.map_or(0, |matcher| matcher.engine.memory() + matcher.found.bytes())
}

/// Sets `state` to the matcher's state as text, which is valid until the next save.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_save(
    matcher: Option<&mut sigrep_matcher>,
    state: Option<&mut *const c_char>,
) -> sigrep_status {
    guard(|| {
        let (matcher, state) = (present(matcher)?, present(state)?);
        let json = serde_json::to_string(&matcher.engine.snapshot()?).ok();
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
        Ok(present(matcher)?.engine.restore(&snapshot)?)
    })
}
