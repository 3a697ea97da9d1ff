//! Taking over Arrow data from Python without a copy, through the Arrow PyCapsule interface.

#![expect(unsafe_code, reason = "the interface is one of C pointers")]

use std::ffi::CStr;
use std::sync::Arc;

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi};
use arrow_array::{RecordBatch, StructArray};
use arrow_schema::{ArrowError, Schema, SchemaRef};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::convert::Error;

fn unreadable(error: ArrowError) -> PyErr {
    Error::new_err(format!("the table cannot be read: {error}"))
}

fn pointer<T>(capsule: &Bound<'_, PyCapsule>, name: &CStr) -> PyResult<*mut T> {
    Ok(capsule.pointer_checked(Some(name))?.as_ptr().cast())
}

pub fn schema(object: &Bound<'_, PyAny>) -> PyResult<SchemaRef> {
    let capsule = object.call_method0("__arrow_c_schema__")?.cast_into::<PyCapsule>()?;
    // SAFETY: a capsule with this name holds an `ArrowSchema`, which may be moved out of it.
    let schema = unsafe { FFI_ArrowSchema::from_raw(pointer(&capsule, c"arrow_schema")?) };
    Schema::try_from(&schema).map(Arc::new).map_err(unreadable)
}

pub fn record_batch(object: &Bound<'_, PyAny>) -> PyResult<RecordBatch> {
    let (schema, array): (Bound<'_, PyCapsule>, Bound<'_, PyCapsule>) =
        object.call_method0("__arrow_c_array__")?.extract()?;
    // SAFETY: capsules with these names hold an `ArrowArray` and the `ArrowSchema` that describes it, which may be moved
    // out of them. The object is a record batch of pyarrow, whose array is a struct with no nulls.
    let data = unsafe {
        let schema = FFI_ArrowSchema::from_raw(pointer(&schema, c"arrow_schema")?);
        from_ffi(FFI_ArrowArray::from_raw(pointer(&array, c"arrow_array")?), &schema)
    };
    Ok(StructArray::from(data.map_err(unreadable)?).into())
}
