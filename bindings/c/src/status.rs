//! Errors as codes, with a message for each thread.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::{CString, c_char};
use std::fmt;
use std::io::Write;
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
    /// A gap, an overlap, a segment with no length, or a time too far from the first for a preallocated matcher.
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

/// It is not put into words before `guard` has it, so that a push can fail without allocating.
pub(crate) enum Failure {
    Own(sigrep_status, Cow<'static, str>),
    Library(Error),
}

impl Failure {
    pub fn argument(message: impl Into<Cow<'static, str>>) -> Self {
        Self::Own(sigrep_status::SIGREP_BAD_ARGUMENT, message.into())
    }

    fn status(&self) -> sigrep_status {
        let error = match self {
            Self::Own(status, _) => return *status,
            Self::Library(error) => error,
        };
        match error {
            Error::Pattern(_) => sigrep_status::SIGREP_BAD_PATTERN,
            Error::Gap { .. }
            | Error::Overlap { .. }
            | Error::NoLength { .. }
            | Error::OutOfRange { .. }
            | Error::Resolution { .. } => sigrep_status::SIGREP_BAD_TIME,
            Error::ValueCount { .. } | Error::Value { .. } | Error::ValueAt { .. } => sigrep_status::SIGREP_BAD_VALUE,
            Error::TooManyZones { .. } | Error::TooMuchMemory { .. } => sigrep_status::SIGREP_LIMIT,
            Error::Options { .. } => sigrep_status::SIGREP_BAD_ARGUMENT,
            Error::Stopped => sigrep_status::SIGREP_STOPPED,
            Error::SnapshotDamaged | Error::SnapshotMismatch | Error::SnapshotVersion { .. } => {
                sigrep_status::SIGREP_BAD_STATE
            }
            _ => sigrep_status::SIGREP_INTERNAL,
        }
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Library(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own(_, message) => message.fmt(f),
            Self::Library(error) => error.fmt(f),
        }
    }
}

/// Every message of a preallocated matcher's push fits, with its zero byte.
const SHORT_BYTES: usize = 256;

thread_local! {
    /// The message, unless it is too long. Even a thread's first use of this allocates nothing.
    static SHORT: RefCell<Option<[u8; SHORT_BYTES]>> = const { RefCell::new(Some([0; SHORT_BYTES])) };
    static LONG: RefCell<CString> = RefCell::default();
}

/// Runs the body of a call, so that neither an error nor a panic goes further than a code.
pub(crate) fn guard(call: impl FnOnce() -> Result<(), Failure>) -> sigrep_status {
    let panicked = |_| Err(Failure::Own(sigrep_status::SIGREP_INTERNAL, "sigrep panicked".into()));
    let Err(failure) = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(panicked) else {
        return sigrep_status::SIGREP_OK;
    };
    let mut short = [0; SHORT_BYTES];
    let fits = write!(&mut short[..], "{failure}\0").is_ok();
    SHORT.set(fits.then_some(short));
    if !fits {
        _ = LONG.try_with(|stored| stored.replace(CString::new(failure.to_string()).unwrap_or_default()));
    }
    failure.status()
}

/// What went wrong in this thread's latest failed call. It is valid until the next one fails.
#[unsafe(no_mangle)]
pub extern "C" fn sigrep_message() -> *const c_char {
    let short = SHORT.with_borrow(|short| short.as_ref().map(|bytes| bytes.as_ptr().cast()));
    short.or_else(|| LONG.try_with(|stored| stored.borrow().as_ptr()).ok()).unwrap_or(c"".as_ptr())
}
