//! The file of `--state`.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter};
use std::path::{Path, PathBuf};

use sigrep::{Diagnostic, Error, Snapshot};

#[cfg(windows)]
use crate::windows::try_lock;

/// A state file that this run has to itself.
pub struct StateFile {
    /// The path as the user gave it, for messages.
    name: String,
    /// The path with links followed.
    path: PathBuf,
    /// The state itself is replaced at each save, so the lock is on a file beside it. The system lets go of the lock
    /// however the process ends.
    _lock: File,
}

fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

/// Whether `file` is still the one at `path`, which a run that has just ended may have removed.
#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> io::Result<bool> {
    use std::os::unix::fs::MetadataExt;
    let own = file.metadata()?;
    Ok(fs::metadata(path).is_ok_and(|there| (there.dev(), there.ino()) == (own.dev(), own.ino())))
}

/// The file at `path`, locked, unless another process has the lock.
#[cfg(unix)]
fn try_lock(path: &Path) -> io::Result<Option<File>> {
    for _ in 0..100 {
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path)?;
        match fs4::FileExt::try_lock(&file) {
            Ok(()) if is_at(&file, path)? => return Ok(Some(file)),
            Ok(()) => {}
            Err(fs4::TryLockError::WouldBlock) => break,
            Err(fs4::TryLockError::Error(error)) => return Err(error),
        }
    }
    Ok(None)
}

fn cannot_save(error: &io::Error) -> Diagnostic {
    Diagnostic::new(format!("the state cannot be saved: {error}"))
}

/// An `error` about the state that was loaded from `path`.
pub fn refusal(path: &Path, error: Diagnostic) -> Diagnostic {
    error.file(&path.to_string_lossy()).help("the file is untouched; to start afresh, move it away or name another")
}

#[cfg(unix)]
impl Drop for StateFile {
    fn drop(&mut self) {
        _ = fs::remove_file(with_suffix(&self.path, ".lock"));
    }
}

impl StateFile {
    /// Fails if another run is using the file.
    pub fn claim(path: &Path) -> Result<Self, Diagnostic> {
        let name = path.to_string_lossy().into_owned();
        let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        if path.exists() && !path.is_file() {
            return Err(Diagnostic::new("--state needs a regular file").file(&name));
        }
        match try_lock(&with_suffix(&path, ".lock")) {
            Ok(Some(lock)) => Ok(Self { name, path, _lock: lock }),
            Ok(None) => Err(Diagnostic::new("the state is in use by another run")
                .file(&name)
                .help("stop that run, or give each its own --state file")),
            Err(error) => Err(cannot_save(&error).file(&name)),
        }
    }

    fn located(&self, error: impl Into<Diagnostic>) -> Diagnostic {
        error.into().file(&self.name)
    }

    /// The saved state, if there is a file.
    pub fn load(&self) -> Result<Option<Snapshot>, Diagnostic> {
        let file = match File::open(&self.path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            opened => opened.map_err(|error| self.located(error))?,
        };
        serde_json::from_reader(BufReader::new(file))
            .map(Some)
            .map_err(|_| refusal(self.name.as_ref(), Error::SnapshotDamaged.into()))
    }

    pub fn remove(self) -> Result<(), Diagnostic> {
        fs::remove_file(&self.path).map_err(|error| self.located(error))
    }

    /// Writes a new file, syncs it and renames it, so that the path always has either the old state or the new.
    pub fn save(&self, snapshot: &Snapshot) -> Result<(), Diagnostic> {
        let (path, aside) = (&self.path, with_suffix(&self.path, ".new"));
        let write = || -> io::Result<()> {
            // A file that a crash left here may since have been replaced by a link, which must not be followed.
            _ = fs::remove_file(&aside);
            let mut out = BufWriter::new(File::create_new(&aside)?);
            fs::metadata(path).into_iter().try_for_each(|old| out.get_ref().set_permissions(old.permissions()))?;
            serde_json::to_writer(&mut out, snapshot)?;
            out.into_inner()?.sync_all()?;
            fs::rename(&aside, path)?;
            // Not every system can sync a folder, and the rename is atomic without it.
            let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            _ = File::open(folder).and_then(|folder| folder.sync_all());
            Ok(())
        };
        write().map_err(|error| self.located(cannot_save(&error)))
    }
}
