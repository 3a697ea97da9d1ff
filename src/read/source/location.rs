//! A file or a stream that is not open yet, and a way to read its start more than once.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::{Arc, Mutex, PoisonError};

use crate::diagnostic::Diagnostic;

/// The most of a pipe that is recorded. Only Parquet and Arrow files come near it, since they list their columns at the
/// end.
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

/// How much of the start of a stream is kept, so that advice can be tried on it.
const MAX_KEPT: usize = 2 << 20;

/// The start of an input that is being read, which any thread can read again without waiting.
#[derive(Clone)]
pub(in crate::read) enum Start {
    File(PathBuf),
    /// The bytes that a stream has given, and whether it has ended with them.
    Kept(Arc<Mutex<(Vec<u8>, bool)>>),
}

struct Keeping<'a>(Box<dyn Read + 'a>, Arc<Mutex<(Vec<u8>, bool)>>);

impl Read for Keeping<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        let (bytes, has_ended) = &mut *self.1.lock().unwrap_or_else(PoisonError::into_inner);
        *has_ended = count == 0 && bytes.len() < MAX_KEPT;
        bytes.extend(&buffer[..count.min(MAX_KEPT - bytes.len())]);
        Ok(count)
    }
}

impl Start {
    /// The input from its start, and whether it is complete. Incomplete text is cut after its last whole line.
    pub fn again(&self) -> (Location<'static>, bool) {
        let (mut bytes, is_whole) = match self {
            Self::File(path) => return (Location::File(path.clone()), true),
            Self::Kept(kept) => kept.lock().unwrap_or_else(PoisonError::into_inner).clone(),
        };
        let is_text = !bytes[..bytes.len().min(1024)].contains(&0);
        if let Some(last) = memchr::memrchr2(b'\n', b'\r', &bytes).filter(|_| is_text && !is_whole) {
            bytes.truncate(last + 1);
        }
        (Location::Stream(String::new(), Box::new(Cursor::new(bytes))), is_whole)
    }
}

impl<'a> Location<'a> {
    /// The same location, and its start for reading again. A table in memory may only be read once.
    pub fn with_start(self) -> Result<(Self, Option<Start>), Diagnostic> {
        Ok(match self.opened_if_live()? {
            Self::File(path) => (Self::File(path.clone()), Some(Start::File(path))),
            Self::Stream(name, stream) => {
                let kept = Arc::<Mutex<_>>::default();
                (Self::Stream(name, Box::new(Keeping(stream, kept.clone()))), Some(Start::Kept(kept)))
            }
            #[cfg(feature = "unstable-arrow")]
            table @ Self::Table(..) => (table, None),
        })
    }

    /// Turns a named pipe or a device into a stream, since opening one again would not give the same bytes.
    fn opened_if_live(self) -> Result<Self, Diagnostic> {
        match &self {
            Self::File(path) if self.is_live()? => {
                let file = File::open(path).map_err(|error| Diagnostic::from(error).file(&self.name()))?;
                Ok(Self::Stream(self.name(), Box::new(file)))
            }
            _ => Ok(self),
        }
    }

    pub fn name(&self) -> String {
        match self {
            Self::File(path) => path.to_string_lossy().into_owned(),
            Self::Stream(name, _) => name.clone(),
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, _) => name.clone(),
        }
    }

    /// Whether the location is a stream, a named pipe or a device. Fails if there is no such file.
    pub fn is_live(&self) -> Result<bool, Diagnostic> {
        let Self::File(path) = self else { return Ok(matches!(self, Self::Stream(..))) };
        path.metadata()
            .map(|metadata| !metadata.is_file() && !metadata.is_dir())
            .map_err(|error| Diagnostic::from(error).file(&self.name()))
    }

    pub fn rewindable(self) -> Result<Rewindable<'a>, Diagnostic> {
        Ok(match self.opened_if_live()? {
            Self::File(path) => Rewindable::File(path),
            Self::Stream(name, stream) => {
                Rewindable::Stream(name, Rc::new(RefCell::new(Recording { stream, bytes: Vec::new() })))
            }
            #[cfg(feature = "unstable-arrow")]
            Self::Table(name, table) => Rewindable::Table(name, table),
        })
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
