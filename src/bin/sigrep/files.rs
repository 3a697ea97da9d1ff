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

pub enum Inputs {
    One(Box<Input<'static>>),
    /// Each is searched by itself, and has this name in the output.
    Each(Vec<(String, Input<'static>)>),
}

impl Files {
    /// The inputs at `paths`, each with the options that `configure` gives it.
    pub fn inputs(
        &self,
        paths: &[PathBuf],
        progress: &Progress,
        configure: impl Fn(Input<'static>) -> Input<'static>,
    ) -> Result<Inputs, Diagnostic> {
        if paths.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            return Err(Diagnostic::new("standard input can be read only once"));
        }
        let input = |path: Option<&PathBuf>| configure(watched_input(path.map(PathBuf::as_path), progress));
        let join = match self.combine {
            CombineChoice::Each if paths.len() > 1 => {
                let named = paths.iter().map(|path| {
                    let name = path.to_string_lossy().into_owned();
                    (name.clone(), input(Some(path)).on_note(move |note| tell_of_file(&name, note)))
                });
                return Ok(Inputs::Each(named.collect()));
            }
            CombineChoice::Merge => Input::merge,
            _ => Input::append,
        };
        Ok(Inputs::One(Box::new(paths.iter().skip(1).map(|path| input(Some(path))).fold(input(paths.first()), join))))
    }
}

fn tell_of_file(name: &str, note: &Note) {
    let (name, text) = (printable(name), note.to_string());
    let text = if text.starts_with(&*name) { text } else { format!("{name}: {text}") };
    if note.is_warning() { terminal::warning(text) } else { terminal::note(text) }
}
