//! The files that a command is given, and how several are combined.

use std::path::{Path, PathBuf};

use clap::Args;
use sigrep::{Diagnostic, Input, Note, printable};

use crate::args::watched_input;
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
        if paths.iter().filter(|path| *path == Path::new("-")).count() > 1 {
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

/// The `paths` with their wildcards expanded, where the shell has not done that.
pub fn expanded(paths: &[PathBuf]) -> Vec<PathBuf> {
    #[cfg(windows)]
    return paths.iter().flat_map(|path| crate::windows::files_matching(path)).collect();
    #[cfg(not(windows))]
    paths.to_vec()
}

pub fn tell_of_file(name: &str, note: &Note) {
    let (name, text) = (printable(name), note.to_string());
    let text = if text.starts_with(&*name) { text } else { format!("{name}: {text}") };
    if note.is_warning() { terminal::warning(text) } else { terminal::note(text) }
}
