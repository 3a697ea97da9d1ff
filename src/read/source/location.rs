//! A file or a stream that is not open yet, and a way to read its start more than once.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::diagnostic::Diagnostic;

/// Only Parquet and Arrow files, whose list of columns is at their end, come near this.
const MAX_RECORDED: usize = 1 << 30;

pub(in crate::read) enum Location<'a> {
    File(PathBuf),
    Stream(String, Box<dyn Read + 'a>),
    #[cfg(feature = "unstable-arrow")]
    Table(String, super::table::Table<'a>),
}

/// A location whose start can be read on trial, any number of times, before it is read in earnest.
pub(in crate::read) enum Rewindable<'a> {
    File(PathBuf),
    Stream(String, Rc<RefCell<Recording<'a>>>),
    #[cfg(feature = "unstable-arrow")]
    Table(String, super::table::Table<'a>),
}

pub(in crate::read) struct Recording<'a> {
    stream: Box<dyn Read + 'a>,
    bytes: Vec<u8>,
}

/// Reads a recording from a place on, and lengthens it as needed.
struct Replay<'a>(Rc<RefCell<Recording<'a>>>, usize);

impl Read for Replay<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Recording { stream, bytes } = &mut *self.0.borrow_mut();
        let count = match &bytes[self.1..] {
            [] if bytes.len() > MAX_RECORDED => {
                return Err(io::Error::other(
                    "the pipe passes the limit of 1 GiB before its columns are known; name a file",
                ));
            }
            [] => stream.read(buffer).inspect(|count| bytes.extend(&buffer[..*count]))?,
            mut recorded => recorded.read(buffer)?,
        };
        self.1 += count;
        Ok(count)
    }
}

impl<'a> Location<'a> {
    pub fn name(&self) -> String {
        match self {
            Self::File(path) => path.to_string_lossy().into_owned(),
            Self::Stream(name, _) => name.clone(),
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, _) => name.clone(),
        }
    }

    /// Whether it is a stream, or a file that is not a regular one. Fails if there is no such file.
    pub fn is_live(&self) -> Result<bool, Diagnostic> {
        let Self::File(path) = self else { return Ok(matches!(self, Self::Stream(..))) };
        path.metadata().map(|metadata| !metadata.is_file()).map_err(|error| Diagnostic::from(error).file(&self.name()))
    }

    pub fn rewindable(self) -> Result<Rewindable<'a>, Diagnostic> {
        let (name, is_live) = (self.name(), self.is_live()?);
        let stream = match self {
            Self::File(path) if !is_live => return Ok(Rewindable::File(path)),
            Self::File(path) => Box::new(File::open(path).map_err(|error| Diagnostic::from(error).file(&name))?),
            Self::Stream(_, stream) => stream,
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, table) => return Ok(Rewindable::Table(name, table)),
        };
        Ok(Rewindable::Stream(name, Rc::new(RefCell::new(Recording { stream, bytes: Vec::new() }))))
    }
}

impl<'a> Rewindable<'a> {
    pub fn trial(&self) -> Location<'a> {
        match self {
            Self::File(path) => Location::File(path.clone()),
            Self::Stream(name, recording) => Location::Stream(name.clone(), Box::new(Replay(recording.clone(), 0))),
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, table) => Location::Table(name.clone(), table.clone()),
        }
    }

    pub fn into_location(self) -> Location<'a> {
        match self {
            Self::File(path) => Location::File(path),
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, table) => Location::Table(name, table),
            Self::Stream(name, recording) => {
                let Recording { stream, bytes } =
                    recording.replace(Recording { stream: Box::new(io::empty()), bytes: Vec::new() });
                Location::Stream(name, Box::new(Cursor::new(bytes).chain(stream)))
            }
        }
    }

    /// The file's name without its folder and its endings, such as `.csv.gz`.
    pub fn stem(&self) -> String {
        let name = self.trial().name();
        let mut path = Path::new(&name);
        while let Some(ending) = path.extension().and_then(|ending| ending.to_str()) {
            let is_packing = ["gz", "zst", "zstd"].contains(&ending);
            path = Path::new(path.file_stem().unwrap_or_default());
            if !is_packing {
                break;
            }
        }
        path.file_name().unwrap_or_default().to_string_lossy().into_owned()
    }
}
