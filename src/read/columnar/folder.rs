//! A folder of Parquet files, as Spark and DuckDB write one. They are one table, and only one is open at a time.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};

use super::added::{Added, WithAdded, batch_of};
use super::guard::guarded;
use super::leaves::{self, Batches, Leaf, roots};
use super::{parquet_file, with_index};
use crate::diagnostic::Diagnostic;
use crate::text::{printable, quoted};

/// The depth is limited because a link may lead back to a folder above it.
const MAX_DEPTH: usize = 32;
const MAX_ENTRIES: usize = 1_000_000;

/// Adds `path` to an error, as the place where it was found.
fn at(path: &Path, error: impl Into<Diagnostic>) -> Diagnostic {
    error.into().file(&path.to_string_lossy())
}

/// A name as runs of text and numbers, so that `data_2` comes before `data_10`.
fn sort_key(name: &str) -> Vec<(String, usize, String)> {
    let (mut key, mut rest) = (Vec::new(), name);
    while !rest.is_empty() {
        let (text, after) = rest.split_at(rest.find(|c: char| c.is_ascii_digit()).unwrap_or(rest.len()));
        let (digits, after) = after.split_at(after.find(|c: char| !c.is_ascii_digit()).unwrap_or(after.len()));
        let number = digits.trim_start_matches('0');
        key.push((text.into(), number.len(), number.into()));
        rest = after;
    }
    key
}

/// Adds the files within `folder` that are not empty, in the order of their names. Names that start with `_` or `.` are
/// left out, since writers keep their own notes there. `visited` counts the entries of all folders so far.
fn list(folder: &Path, depth: usize, visited: &mut usize, files: &mut Vec<PathBuf>) -> Result<(), Diagnostic> {
    let entries = folder.read_dir().map_err(|error| at(folder, error))?;
    let names = entries.map(|entry| entry.map(|entry| entry.file_name()).map_err(|error| at(folder, error)));
    let mut names = names.collect::<Result<Vec<_>, _>>()?;
    *visited += names.len();
    if depth > MAX_DEPTH || *visited > MAX_ENTRIES {
        let message = format!("the folder passes the limit of {MAX_ENTRIES} files or {MAX_DEPTH} levels");
        return Err(at(folder, Diagnostic::limit(message)));
    } else if names.iter().any(|name| name == "_delta_log" || name == ".hoodie") {
        let error = Diagnostic::input("this table keeps a log of changes, and some of its files may no longer count");
        return Err(at(folder, error.advise("export it as plain Parquet")));
    }
    names.sort_by_cached_key(|name| (sort_key(&name.to_string_lossy()), name.clone()));
    for name in names {
        let (text, path) = (name.to_string_lossy(), folder.join(&name));
        if text.starts_with('.') || text.starts_with('_') && !text.contains('=') {
            continue;
        }
        if path.is_dir() {
            list(&path, depth + 1, visited, files)?;
        } else if path.metadata().map_err(|error| at(&path, error))?.len() > 0 {
            files.push(path);
        }
    }
    Ok(())
}

/// A name or a value in a path, with each `%2F` and the like as its byte.
fn unescaped(text: &str) -> String {
    let (mut parts, mut bytes) = (text.split('%'), Vec::new());
    bytes.extend(parts.next().unwrap_or_default().bytes());
    for part in parts {
        match part.get(..2).filter(|hex| !hex.starts_with('+')).and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => bytes.extend([byte].into_iter().chain(part[2..].bytes())),
            None => bytes.extend("%".bytes().chain(part.bytes())),
        }
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// One file of the folder at `root`, with a column for each `name=value` on the way to it.
fn open_part(root: &Path, path: &Path) -> Result<Box<dyn Batches>, Diagnostic> {
    let (mut file, mut magic) = (File::open(path)?, [0; 3]);
    if file.read_exact(&mut magic).is_err() || magic != *b"PAR" {
        return Err(Diagnostic::input("a folder is read as one table of Parquet files, and this is none")
            .advise("name the files themselves; to read them as one signal, add {--combine append}"));
    }
    let inner = with_index(Box::new(guarded(|| parquet_file::open(file))?));
    let (schema, folders) = (inner.schema(), path.strip_prefix(root).ok().and_then(Path::parent));
    let constant = |folder: &std::ffi::OsStr| {
        let (name, value) = folder.to_str()?.split_once('=')?;
        let value = Some(value).filter(|value| !["__HIVE_DEFAULT_PARTITION__", "NULL"].contains(value));
        let name = unescaped(name);
        schema.column_with_name(&name).is_none().then(|| Added::Constant(name, value.map(unescaped)))
    };
    Ok(WithAdded::around(inner, folders.into_iter().flatten().filter_map(constant).collect()))
}

pub(super) struct Folder {
    root: PathBuf,
    files: Vec<PathBuf>,
    /// The schema of the first file, and which of its leaves are decoded.
    schema: SchemaRef,
    selected: Vec<Leaf>,
    /// How many files have been opened.
    opened: usize,
    /// The open file, and where each selected field is in its batches.
    current: Option<(Box<dyn Batches>, Vec<usize>)>,
}

pub(super) fn open(root: PathBuf) -> Result<Folder, Diagnostic> {
    let mut files = Vec::new();
    list(&root, 0, &mut 0, &mut files)?;
    let first = files.first().ok_or_else(|| Diagnostic::input("the folder has no Parquet files"))?;
    let schema = open_part(&root, first).map_err(|error| at(first, error))?.schema();
    Ok(Folder { root, files, schema, selected: Vec::new(), opened: 0, current: None })
}

/// Whether the values of column `b` can be read as those of column `a` are. The types of numbers and text may differ.
fn are_alike(a: &Leaf, b: &Leaf) -> bool {
    let is_plain = |leaf: &Leaf| !leaf.data_type.is_temporal() && leaf.is_readable();
    a.meaning() == b.meaning() || is_plain(a) && is_plain(b) || b.data_type == DataType::Null
}

impl Folder {
    /// Opens a file, and selects the columns with the names that are selected in the first file. Also returns where
    /// each selected field is in this file's batches.
    fn open_file(&self, path: &Path) -> Result<(Box<dyn Batches>, Vec<usize>), Diagnostic> {
        let mut batches = open_part(&self.root, path)?;
        let own = leaves::of(&batches.schema());
        let find = |wanted: &Leaf| {
            let refusal =
                |what: &str| Diagnostic::input(format!("{} {what} the first file of the folder", quoted(&wanted.name)));
            let leaf =
                own.iter().find(|own| own.path == wanted.path).ok_or_else(|| refusal("is not here, and is in"))?;
            if are_alike(wanted, leaf) {
                return Ok(leaf);
            }
            let [here, first] = [leaf, wanted].map(|leaf| printable(&leaf.data_type.to_string()).into_owned());
            Err(refusal(&format!("has the type {here} here, and {first} in"))
                .advise("name the files themselves, and add {--combine append}"))
        };
        let mut found = self.selected.iter().map(find).collect::<Result<Vec<_>, _>>()?;
        let own_roots = roots(found.iter().copied());
        let mut places: Vec<_> = found.iter().map(|leaf| own_roots.partition_point(|root| *root < leaf.root)).collect();
        places.dedup();
        found.sort_by_key(|leaf| leaf.stored.start);
        batches.select(&found).map(|()| (batches, places))
    }
}

impl Batches for Folder {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        (self.selected, self.opened, self.current) = (leaves.iter().copied().cloned().collect(), 0, None);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        loop {
            if let Some((batches, places)) = &mut self.current
                && let Some(rows) = batches.next().map_err(|error| at(&self.files[self.opened - 1], error))?
            {
                return batch_of(places.iter().map(|place| rows.column(*place).clone()).collect(), rows.num_rows())
                    .map(Some);
            }
            let Some(path) = self.files.get(self.opened) else { return Ok(None) };
            self.current = Some(self.open_file(path).map_err(|error| at(path, error))?);
            self.opened += 1;
        }
    }
}
