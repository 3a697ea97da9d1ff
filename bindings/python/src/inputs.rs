//! The inputs of a search. What is in Python is asked for from the thread that called, a piece at a time.

use std::io::{self, Cursor, Read};
use std::path::PathBuf;
use std::rc::Rc;
use std::sync::mpsc::{Receiver, Sender};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use pyo3::prelude::*;
use sigrep::{Diagnostic, Input};

use crate::settings::Options;

#[derive(FromPyObject)]
pub struct Source {
    name: String,
    /// A file has a path, a table has a schema, and a stream of bytes has neither.
    path: Option<PathBuf>,
    #[pyo3(from_py_with = optional_schema)]
    schema: Option<SchemaRef>,
    pub options: Options,
}

fn optional_schema(object: &Bound<'_, PyAny>) -> PyResult<Option<SchemaRef>> {
    if object.is_none() { Ok(None) } else { crate::arrow::schema(object).map(Some) }
}

/// Asks the source with this index for its next piece. With the indices of some fields, a table starts again.
pub type Request = (usize, Option<Vec<usize>>);

pub enum Piece {
    Rows(RecordBatch),
    Bytes(Vec<u8>),
    End,
}

/// The searching thread's way to the calling one.
pub struct Caller {
    pub requests: Sender<Request>,
    pub pieces: Receiver<Piece>,
}

impl Caller {
    fn ask(&self, request: Request) -> io::Result<Piece> {
        self.requests.send(request).ok().and_then(|()| self.pieces.recv().ok()).ok_or_else(given_up)
    }
}

/// The error that ends a search for which nobody waits any longer.
pub fn given_up() -> io::Error {
    io::Error::other("the search was given up")
}

struct ByteStream {
    caller: Rc<Caller>,
    index: usize,
    rest: Cursor<Vec<u8>>,
}

impl Read for ByteStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.rest.position() == self.rest.get_ref().len() as u64
            && let Piece::Bytes(bytes) = self.caller.ask((self.index, None))?
        {
            self.rest = Cursor::new(bytes);
        }
        self.rest.read(buffer)
    }
}

impl Source {
    /// The input for the source that has this index.
    pub fn input<'a>(&self, index: usize, caller: Rc<Caller>) -> Input<'a> {
        match (&self.path, &self.schema) {
            (Some(path), _) if path.as_os_str() == "-" => Input::stdin(),
            (Some(path), _) => Input::file(path),
            (None, None) => Input::stream(&self.name, ByteStream { caller, index, rest: Cursor::default() }),
            (None, Some(schema)) => Input::record_batches(&self.name, schema.clone(), move |fields| {
                let (caller, mut fields) = (caller.clone(), Some(fields.to_vec()));
                std::iter::from_fn(move || match caller.ask((index, fields.take())) {
                    Ok(Piece::Rows(rows)) => Some(Ok(rows)),
                    Ok(_) => None,
                    Err(error) => Some(Err(Diagnostic::from(error))),
                })
            }),
        }
    }
}
