//! Room on the stack for the passes over a deeply nested pattern.
//!
//! Every pass over a pattern recurses, and a legal pattern can have some two thousand levels. So a call that is given a
//! tall tree first moves to a large stack that its thread keeps for the purpose. A usual pattern is matched without
//! ever moving.

use alloc::sync::Arc;
use core::fmt;
use core::hash::{Hash, Hasher};
use core::ops::Deref;

pub(crate) use large_stack::{is_elsewhere, run};

/// All passes over a tree of this height fit 256 KiB, even if they are not optimised. Compiling takes the most.
pub(crate) const SHALLOW: usize = 16;

/// Goes first in a function that recurses over a tree of some `$height`. If the tree needs the large stack, the macro
/// moves there and returns the result of `$call`, which calls the function again.
macro_rules! make_room {
    ($height:expr, $call:expr) => {
        if $height > $crate::stack::SHALLOW && $crate::stack::is_elsewhere() {
            return $crate::stack::run(|| $call);
        }
    };
}
pub(crate) use make_room;

/// Like `make_room`, for some `work` within a function.
pub(crate) fn with_room<T>(height: usize, work: impl FnOnce() -> T) -> T {
    make_room!(height, work());
    work()
}

/// A tree that is shared, and knows its height. Comparing, hashing, printing and dropping it move to the large stack if
/// they need to.
pub(crate) struct Shared<T> {
    /// This is only `None` while the tree is being dropped.
    tree: Option<Arc<T>>,
    height: u32,
}

impl<T> Shared<T> {
    pub fn new(tree: T, height: usize) -> Self {
        Self { tree: Some(Arc::new(tree)), height: height.try_into().unwrap_or(u32::MAX) }
    }

    #[inline]
    pub fn height(&self) -> usize {
        self.height as usize
    }
}

impl<T> Deref for Shared<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.tree.as_ref().expect("a tree is there until it is dropped")
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self { tree: self.tree.clone(), height: self.height }
    }
}

impl<T> Drop for Shared<T> {
    fn drop(&mut self) {
        with_room(self.height(), || self.tree = None);
    }
}

impl<T: Eq> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        with_room(self.height(), || self.tree == other.tree)
    }
}

impl<T: Eq> Eq for Shared<T> {}

impl<T: Hash> Hash for Shared<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        with_room(self.height(), || (**self).hash(state));
    }
}

impl<T: fmt::Display> fmt::Display for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        with_room(self.height(), || (**self).fmt(f))
    }
}

impl<T: fmt::Debug> fmt::Debug for Shared<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        with_room(self.height(), || (**self).fmt(f))
    }
}

#[cfg(all(
    any(target_os = "linux", target_os = "macos", windows),
    any(target_arch = "x86_64", all(target_arch = "aarch64", unix))
))]
mod large_stack {
    use std::cell::Cell;

    use corosensei::stack::DefaultStack;

    /// Several times what the tallest pattern takes unoptimised. Only the pages that are used take memory.
    const BYTES: usize = 32 << 20;

    thread_local! {
        static IS_IN_USE: Cell<bool> = const { Cell::new(false) };
        static KEPT: Cell<Option<DefaultStack>> = const { Cell::new(None) };
    }

    /// Whether the thread is not yet on its large stack.
    pub(crate) fn is_elsewhere() -> bool {
        !IS_IN_USE.get()
    }

    #[cold]
    pub(crate) fn run<T>(work: impl FnOnce() -> T) -> T {
        let (mut work, mut result) = (Some(work), None);
        switch(&mut || result = work.take().map(|work| work()));
        result.expect("the work has been done")
    }

    fn switch(work: &mut dyn FnMut()) {
        /// Gives the stack back, also if a caller's sink panics on it.
        struct InUse(Option<DefaultStack>);

        impl Drop for InUse {
            fn drop(&mut self) {
                IS_IN_USE.set(false);
                _ = KEPT.try_with(|kept| kept.set(self.0.take()));
            }
        }

        let mut stack = InUse(KEPT.try_with(Cell::take).ok().flatten().or_else(|| DefaultStack::new(BYTES).ok()));
        IS_IN_USE.set(true);
        match &mut stack.0 {
            Some(stack) => corosensei::on_stack(stack, work),
            // The thread's own stack may well do, if the system has no memory for another.
            None => work(),
        }
    }
}

/// Other targets stay on the stack that they have.
#[cfg(not(all(
    any(target_os = "linux", target_os = "macos", windows),
    any(target_arch = "x86_64", all(target_arch = "aarch64", unix))
)))]
mod large_stack {
    pub(crate) fn is_elsewhere() -> bool {
        false
    }

    pub(crate) fn run<T>(work: impl FnOnce() -> T) -> T {
        work()
    }
}
