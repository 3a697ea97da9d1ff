//! The Arrow crates panic on some damaged files. Here such a panic becomes an error like any other.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::diagnostic::Diagnostic;
use crate::text::printable;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn damaged(cause: impl Display) -> Diagnostic {
    Diagnostic::input(format!(
        "the file is damaged, cut short, or of a kind that is not read: {:.300}",
        printable(&cause.to_string())
    ))
}

/// Runs `decode`, and turns a panic within it into an error that is not printed. Other panics still go to the hook that
/// was set before.
pub(super) fn guarded<T>(decode: impl FnOnce() -> Result<T, Diagnostic>) -> Result<T, Diagnostic> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_GUARDED.get() {
                earlier(info);
            }
        }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    IS_GUARDED.set(was_guarded);
    outcome.unwrap_or_else(|_| Err(damaged("its parts contradict each other")))
}
