//! The caller's pointers as references. A null one is an error.

use std::ffi::{CStr, c_char};

use crate::status::Failure;
use crate::types::{Checked, sigrep_kind, sigrep_value};

pub(crate) fn present<T>(pointer: Option<T>) -> Result<T, Failure> {
    pointer.ok_or_else(|| Failure::argument("a pointer is null"))
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char) -> Result<&'a str, Failure> {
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

pub(crate) unsafe fn texts<'a>(pointer: *const *const c_char, count: usize) -> Result<Vec<&'a str>, Failure> {
    // SAFETY: the caller promises `count` C strings.
    unsafe { array(pointer, count)?.iter().map(|item| text(*item)).collect() }
}

/// Text that is not UTF-8 is mended in a copy, and so is refused if the matcher `is_preallocated`.
pub(crate) unsafe fn checked<'a>(
    (values, count): (*const sigrep_value, usize),
    is_preallocated: bool,
) -> Result<&'a [Checked], Failure> {
    // SAFETY: the caller promises `count` values with their texts, and `Checked` is a transparent wrapper.
    for value in unsafe { array(values, count) }? {
        if !value.is_valid() {
            return Err(Failure::argument("a value has no valid kind, or null for its text"));
        } else if is_preallocated && value.kind == sigrep_kind::SIGREP_TEXT as u32 {
            unsafe { text(value.text) }?;
        }
    }
    unsafe { array(values.cast(), count) }
}
