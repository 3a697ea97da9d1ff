//! What the standard library gives every file, for the modules that also build with no operating system.

pub(crate) use alloc::borrow::ToOwned;
pub(crate) use alloc::boxed::Box;
pub(crate) use alloc::string::{String, ToString};
pub(crate) use alloc::vec::Vec;

/// Functions such as `sqrt` and `floor`, which `core` lacks.
#[cfg(target_os = "none")]
pub(crate) use num_traits::Float as _;

pub(crate) type FxHashMap<K, V> = hashbrown::HashMap<K, V, rustc_hash::FxBuildHasher>;

/// The widest vectors that this processor has. Without the standard library, those are the ones of the target.
#[inline(always)]
pub(crate) fn simd_level() -> fearless_simd::Level {
    fearless_simd::Level::try_detect().unwrap_or(fearless_simd::Level::baseline())
}
