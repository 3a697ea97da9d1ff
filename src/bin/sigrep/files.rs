//! The files that a command reads and writes, and how several inputs are combined.

use std::path::{Path, PathBuf};

use clap::Args;
use sigrep::{Diagnostic, Input};

use crate::choices::CombineChoice;
use crate::terminal::{self, Progress};

#[derive(Args, Debug)]
pub struct Files {
    /// What to make of several files
    #[arg(long, value_name = "HOW", value_enum, default_value = "each", help_heading = "Input")]
    combine: CombineChoice,
}

/// Gives an input the options of the command.
pub type Configure<'a> = &'a (dyn Fn(Input<'static>) -> Input<'static> + Sync);

pub enum Inputs<'a> {
    One(Box<Input<'static>>),
    /// Each is searched by itself.
    Each(&'a [PathBuf], Configure<'a>),
}

impl Files {
    /// The inputs at `paths`, each with the options that `configure` gives it.
    pub fn inputs<'a>(
        &self,
        paths: &'a [PathBuf],
        progress: &Progress,
        configure: Configure<'a>,
    ) -> Result<Inputs<'a>, Diagnostic> {
        if paths.iter().filter(|path| is_dash(path)).count() > 1 {
            return Err(Diagnostic::new("standard input can be read only once"));
        }
        let input = |path: Option<&PathBuf>| configure(watched_input(path.map(PathBuf::as_path), progress));
        let join = match self.combine {
            CombineChoice::Each if paths.len() > 1 => return Ok(Inputs::Each(paths, configure)),
            CombineChoice::Merge => Input::merge,
            _ => Input::append,
        };
        Ok(Inputs::One(Box::new(paths.iter().skip(1).map(|path| input(Some(path))).fold(input(paths.first()), join))))
    }
}

/// Fails if both the `requirements` and one of the `runs` are standard input.
pub fn refuse_to_read_twice(requirements: &Path, runs: &[PathBuf]) -> Result<(), Diagnostic> {
    if is_dash(requirements) && (runs.is_empty() || runs.iter().any(|run| is_dash(run))) {
        return Err(Diagnostic::new("standard input can be read only once"));
    }
    Ok(())
}

/// The `paths` with their wildcards expanded, where the shell has not done that.
pub fn expanded(paths: &[PathBuf]) -> Vec<PathBuf> {
    #[cfg(windows)]
    return paths.iter().flat_map(|path| crate::windows::files_matching(path)).collect();
    #[cfg(not(windows))]
    paths.to_vec()
}

/// Whether `path` stands for standard input or standard output.
pub fn is_dash(path: &Path) -> bool {
    path == Path::new("-")
}

/// The file at `path`, or standard input for none or `-`.
pub fn input_at(path: Option<&Path>) -> Input<'static> {
    path.filter(|path| !is_dash(path)).map_or_else(crate::pipe::standard_input, Input::file)
}

/// Like `input_at`, with its notes and its progress shown on standard error.
pub fn watched_input(path: Option<&Path>, progress: &Progress) -> Input<'static> {
    let mut progress = progress.clone();
    input_at(path).on_note(terminal::tell).on_progress(move |read, length| progress.update(read, length))
}

/// Fails if `output` is one of the `inputs`.
pub fn refuse_to_overwrite<'a>(output: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<(), Diagnostic> {
    let Ok(place) = output.canonicalize() else { return Ok(()) };
    if inputs.into_iter().any(|input| input.canonicalize().is_ok_and(|own| own == place)) {
        let error = Diagnostic::new("the output would overwrite the input").help("name another file");
        return Err(error.file(&output.to_string_lossy()));
    }
    Ok(())
}

/// Writes `text` to the file at `path`, or for `-` to standard output.
pub fn write_file(path: &Path, text: &str) -> Result<(), Diagnostic> {
    if is_dash(path) {
        return Ok(terminal::print(text)?);
    }
    std::fs::write(path, text).map_err(|error| Diagnostic::from(error).file(&path.to_string_lossy()))
}
