//! Text for the user in which options are data, so that the command and each binding can spell them in their own way.

use core::fmt;

use crate::prelude::*;
use crate::text::shell_word;

/// An option that a [`Diagnostic`](crate::Diagnostic) or a [`Note`](crate::Note) names, with any value that it advises.
/// It displays as it is typed for the command.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Setting {
    option: &'static str,
    value: Option<String>,
    is_subject: bool,
}

impl Setting {
    pub(crate) fn new(option: &'static str, value: impl ToString) -> Self {
        Self { option, value: Some(value.to_string()), is_subject: false }
    }

    /// The option whose value a message finds fault with.
    pub(crate) fn subject(option: &'static str) -> Self {
        Self { option, value: None, is_subject: true }
    }

    /// The command's name for the option, without the hyphens before it: `late`, or `time-format`.
    pub fn option(&self) -> &str {
        self.option
    }

    /// The value to give it, if one is advised. It may be a placeholder in capitals, such as `COL`.
    pub fn value(&self) -> Option<&str> {
        self.value.as_deref()
    }

    /// Whether it heads the message as the place of the fault, as a file and a line do.
    pub fn is_subject(&self) -> bool {
        self.is_subject
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "--{}", self.option)?;
        let Some(value) = &self.value else { return Ok(()) };
        // A value that starts with a hyphen would be taken for another option.
        write!(f, "{}{}", if value.starts_with('-') { '=' } else { ' ' }, shell_word(value))
    }
}

/// Text with options in it. A literal marks its options with braces, as in `"add {--late skip} or {--rows}"`. A
/// `String` may have the user's own text, and so is taken just as it is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Message(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Piece {
    Text(String),
    /// Options that are given together.
    Settings(Vec<Setting>),
}

/// Joins literals, `String`s, [`Setting`]s and other messages into one [`Message`].
macro_rules! message {
    ($($piece:expr),* $(,)?) => {
        $crate::message::Message::default()$(.then($piece))*
    };
}
pub(crate) use message;

impl Message {
    /// This message, and then the `next`.
    #[must_use]
    pub fn then(mut self, next: impl Into<Self>) -> Self {
        self.0.extend(next.into().0);
        self
    }

    /// The `choices`, with "or" between them.
    #[cfg(feature = "input")]
    pub fn either(choices: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        choices.into_iter().map(Into::into).reduce(|all, next| all.then(" or ").then(next)).unwrap_or_default()
    }

    /// This message, and then a line for each piece of `help`.
    #[must_use]
    pub fn with_help<'a>(self, help: impl IntoIterator<Item = &'a Self>) -> Self {
        help.into_iter().fold(self, |all, help| all.then("\n  help: ").then(help.clone()))
    }

    /// The groups of options that are given together.
    pub fn groups(&self) -> impl Iterator<Item = &[Setting]> {
        self.0.iter().filter_map(|piece| if let Piece::Settings(settings) = piece { Some(&settings[..]) } else { None })
    }

    pub fn settings(&self) -> impl Iterator<Item = &Setting> {
        self.groups().flatten()
    }

    /// This message, with everything from its first option to its last replaced by the `choices`.
    #[cfg(feature = "input")]
    pub fn with_choices(&self, choices: Vec<Vec<Setting>>) -> Self {
        let is_group = |piece: &Piece| matches!(piece, Piece::Settings(_));
        let start = self.0.iter().position(is_group).unwrap_or(self.0.len());
        let end = self.0.iter().rposition(is_group).map_or(start, |last| last + 1);
        Self(self.0[..start].into()).then(Self::either(choices)).then(Self(self.0[end..].into()))
    }

    /// The text, with each group of options as `spell` writes it.
    pub fn spelled(&self, spell: &dyn Fn(&[Setting]) -> String) -> String {
        let text = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Settings(settings) => spell(settings),
        };
        self.0.iter().map(text).collect()
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.spelled(&|settings| settings.iter().map(Setting::to_string).collect::<Vec<_>>().join(" ")))
    }
}

impl From<&'static str> for Message {
    fn from(mut literal: &'static str) -> Self {
        let setting = |typed: &'static str| match typed.split_once(' ') {
            Some((option, value)) => Setting::new(option, value),
            None => Setting { option: typed, value: None, is_subject: false },
        };
        let mut pieces = Vec::new();
        while let Some((text, rest)) = literal.split_once("{--")
            && let Some((options, rest)) = rest.split_once('}')
        {
            pieces.extend([Piece::Text(text.into()), Piece::Settings(options.split(" --").map(setting).collect())]);
            literal = rest;
        }
        pieces.push(Piece::Text(literal.into()));
        Self(pieces)
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Piece::Text(text)])
    }
}

impl From<Setting> for Message {
    fn from(setting: Setting) -> Self {
        vec![setting].into()
    }
}

impl From<Vec<Setting>> for Message {
    fn from(settings: Vec<Setting>) -> Self {
        Self(vec![Piece::Settings(settings)])
    }
}
