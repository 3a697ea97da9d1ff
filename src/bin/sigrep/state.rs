//! The file of `--state`.

use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter};
use std::path::{Path, PathBuf};

use sigrep::{Diagnostic, Error, Snapshot};

#[derive(Clone)]
pub struct StateFile(pub PathBuf);

impl StateFile {
    fn located(&self, error: impl Into<Diagnostic>) -> Diagnostic {
        error.into().file(&self.0.to_string_lossy())
    }

    /// An `error` about the state that was loaded.
    pub fn refusal(&self, error: impl Into<Diagnostic>) -> Diagnostic {
        self.located(error).help("the file is untouched; to start afresh, move it away or name another")
    }

    /// The saved state, if there is a file.
    pub fn load(&self) -> Result<Option<Snapshot>, Diagnostic> {
        match fs::metadata(&self.0) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            Ok(metadata) if !metadata.is_file() => {
                return Err(self.located(Diagnostic::new("--state needs a regular file")));
            }
            _ => {}
        }
        let file = File::open(&self.0).map_err(|error| self.located(error))?;
        serde_json::from_reader(BufReader::new(file)).map(Some).map_err(|_| self.refusal(Error::SnapshotDamaged))
    }

    /// Writes aside, syncs and renames, so that the file is at all times the old state or the new.
    pub fn save(&self, snapshot: &Snapshot) -> Result<(), Diagnostic> {
        let path = fs::canonicalize(&self.0).unwrap_or_else(|_| self.0.clone());
        let mut aside = path.clone().into_os_string();
        aside.push(".new");
        let write = || -> io::Result<()> {
            // What a crash left behind may be a link by now, which must not be written through.
            _ = fs::remove_file(&aside);
            let mut out = BufWriter::new(File::create_new(&aside)?);
            fs::metadata(&path).into_iter().try_for_each(|old| out.get_ref().set_permissions(old.permissions()))?;
            serde_json::to_writer(&mut out, snapshot)?;
            out.into_inner()?.sync_all()?;
            fs::rename(&aside, &path)?;
            // Not every system can sync a folder, and the rename is atomic without it.
            let folder = path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."));
            _ = File::open(folder).and_then(|folder| folder.sync_all());
            Ok(())
        };
        write().map_err(|error| self.located(Diagnostic::new(format!("the state cannot be saved: {error}"))))
    }
}
