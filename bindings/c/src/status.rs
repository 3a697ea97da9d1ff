//! Errors as codes, with a message for each thread.

use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use engine::Error;

/// How a call went. After an error, the matcher is as it was unless the code says otherwise.
#[repr(C)]
#[derive(Clone, Copy)]
pub enum sigrep_status {
    SIGREP_OK,
    /// A pointer is null, a text is not UTF-8, or a report, a kind, a unit or a zone is not one.
    SIGREP_BAD_ARGUMENT,
    SIGREP_BAD_PATTERN,
    /// A gap, an overlap, or a segment with no length.
    SIGREP_BAD_TIME,
    /// The wrong number of values, or text where a number is wanted.
    SIGREP_BAD_VALUE,
    /// The limit on zones or on memory was hit. The matcher has stopped.
    SIGREP_LIMIT,
    /// The matcher has stopped, and needs `sigrep_reset` or `sigrep_restore`.
    SIGREP_STOPPED,
    /// The saved state is damaged, newer, or for another matcher.
    SIGREP_BAD_STATE,
    /// A fault in sigrep itself. The matcher should be freed.
    SIGREP_INTERNAL,
}

pub(crate) struct Failure(pub sigrep_status, pub String);

impl Failure {
    pub fn argument(message: impl Into<String>) -> Self {
        Self(sigrep_status::SIGREP_BAD_ARGUMENT, message.into())
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::Pattern(_) => sigrep_status::SIGREP_BAD_PATTERN,
            Error::Gap { .. } | Error::Overlap { .. } | Error::NoLength { .. } => sigrep_status::SIGREP_BAD_TIME,
            Error::ValueCount { .. } | Error::Value { .. } => sigrep_status::SIGREP_BAD_VALUE,
            Error::TooManyZones { .. } | Error::TooMuchMemory { .. } => sigrep_status::SIGREP_LIMIT,
            Error::Options { .. } => sigrep_status::SIGREP_BAD_ARGUMENT,
            Error::Stopped => sigrep_status::SIGREP_STOPPED,
            Error::SnapshotDamaged | Error::SnapshotMismatch | Error::SnapshotVersion { .. } => {
                sigrep_status::SIGREP_BAD_STATE
            }
            _ => sigrep_status::SIGREP_INTERNAL,
        };
        Self(status, error.to_string())
    }
}

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Runs the body of a call, so that neither an error nor a panic goes further than a code.
pub(crate) fn guard(call: impl FnOnce() -> Result<(), Failure>) -> sigrep_status {
    let panicked = |_| Err(Failure(sigrep_status::SIGREP_INTERNAL, "sigrep panicked".into()));
    let Err(Failure(status, message)) = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(panicked) else {
        return sigrep_status::SIGREP_OK;
    };
    _ = MESSAGE.try_with(|stored| stored.replace(CString::new(message).unwrap_or_default()));
    status
}

/// What went wrong in this thread's latest failed call. It is valid until the next one fails.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_message() -> *const c_char {
    MESSAGE.try_with(|stored| stored.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}
