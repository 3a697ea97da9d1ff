//! A file of patterns or of requirements: where each entry ends, and its definitions.

use alloc::sync::Arc;
use core::ops::Range;
use core::sync::atomic::AtomicBool;

use super::ParseResult;
use super::cursor::Cursor;
use crate::pattern::syntax::{ColumnName, continues_name};
use crate::pattern::{Pattern, PatternError};
use crate::prelude::*;
use crate::text::{printable, quoted};

/// The words that already mean something where a definition could stand.
const RESERVED: [&str; 6] = ["true", "false", "eps", "empty", "inf", "let"];

/// What `--set` gives: the name of a definition, and the text to put in its place.
pub(crate) type Replacement = (String, String);

#[derive(Debug)]
pub(crate) struct PatternFile {
    name: String,
    /// The text of the file, and then a line for each replacement. All spans are bytes of this text.
    pub text: Arc<str>,
    /// How many bytes of `text` are the file's own.
    length: usize,
    pub(super) definitions: Vec<Definition>,
    /// The index of each definition, by its name.
    pub(super) indices: FxHashMap<String, usize>,
}

#[derive(Debug)]
pub(super) struct Definition {
    pub name: Range<usize>,
    /// The index of each parameter, by its name.
    pub parameters: FxHashMap<String, usize>,
    pub text: Range<usize>,
    pub is_used: AtomicBool,
}

/// An entry that is no definition.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    /// What stands before the colon of a requirement.
    pub name: Option<Range<usize>>,
    /// `when`, `never` or `sometime`, if a requirement starts with one.
    pub keyword: Option<&'static str>,
    /// What follows the name and the keyword, up to any `then`.
    pub text: Range<usize>,
    pub after_then: Option<Range<usize>>,
}

impl PatternFile {
    /// Cuts `text` into definitions and other entries, which are requirements or else patterns.
    pub fn read(
        (name, mut text): (&str, String),
        replacements: &[Replacement],
        of_requirements: bool,
    ) -> ParseResult<(Arc<Self>, Vec<Entry>)> {
        let (length, mut replaced) = (text.len(), FxHashMap::default());
        for (name, value) in replacements {
            text.extend(["\n", name, "=", value]);
            replaced.insert(name.as_str(), text.len() - value.len()..text.len());
        }
        let (text, (definitions, indices)) = (Arc::<str>::from(text), Default::default());
        let mut file = Self { name: printable(name).into(), text: text.clone(), length, definitions, indices };
        let (mut cursor, mut entries) = (Cursor::within(&text, 0..length), Vec::new());
        while !cursor.rest().is_empty() {
            if starts_definition(&cursor) {
                file.define(&mut cursor, &replaced).map_err(|error| file.locate(error))?;
            } else {
                entries.push(entry(&mut cursor, of_requirements).map_err(|error| file.locate(error))?);
            }
        }
        Ok((Arc::new(file), entries))
    }

    fn define(&mut self, cursor: &mut Cursor<'_>, replaced: &FxHashMap<&str, Range<usize>>) -> ParseResult<()> {
        const HELP: &str = "write `let limit = 120` or `let high(v) = v > limit`";
        cursor.eat("let");
        let (start, word, mut parameters) = (cursor.at, cursor.token(), FxHashMap::default());
        let name = cursor.since(start);
        if RESERVED.contains(&word) || self.indices.insert(word.into(), self.definitions.len()).is_some() {
            return Err(cursor.error(name, format!("{} is defined already", quoted(word))));
        }
        let mut has_more = cursor.eat("(");
        while has_more {
            let refusal =
                |cursor: &Cursor<'_>| cursor.error_here("expected a new name for a parameter").with_help(HELP);
            let parameter =
                cursor.clone().name().filter(|own| !parameters.contains_key(*own) && !RESERVED.contains(own));
            parameters.insert(parameter.ok_or_else(|| refusal(cursor))?.to_owned(), parameters.len());
            cursor.token();
            has_more = cursor.eat(",");
        }
        if !parameters.is_empty() && !cursor.eat(")") || !cursor.eat("=") {
            return Err(cursor.error_here("expected `=` and what the name stands for").with_help(HELP));
        }
        let own = rest_of_entry(cursor, false);
        let text = replaced.get(word).cloned().unwrap_or(own);
        self.definitions.push(Definition { name, parameters, text, is_used: AtomicBool::new(false) });
        Ok(())
    }

    pub fn defines(&self, name: &str) -> bool {
        self.indices.contains_key(name)
    }

    /// The names that it defines.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.definitions.iter().map(|definition| &self.text[definition.name.clone()])
    }

    /// Parses the pattern in these bytes.
    pub fn pattern(self: &Arc<Self>, place: Range<usize>, events: Option<&ColumnName>) -> ParseResult<Pattern> {
        super::parse((&self.text, place), Some(self), events).map_err(|error| self.locate(error))
    }

    /// Adds the file's name and the line to an error, if the error is in this file.
    pub fn locate(&self, error: PatternError) -> PatternError {
        let start = error.span().start;
        if !error.is_in(&self.text) {
            error
        } else if start > self.length {
            error.at_place("--set".into())
        } else {
            error.at_place(format!("{}, line {}", self.name, self.text[..start].matches('\n').count() + 1))
        }
    }
}

/// Some text of a file with one space for each run of space, line breaks and comments.
pub(crate) fn on_one_line(text: &str) -> String {
    let (mut cursor, mut line) = (Cursor::within(text, 0..text.len()), String::new());
    while !cursor.rest().is_empty() {
        line.extend([if cursor.behind < cursor.at && !line.is_empty() { " " } else { "" }, cursor.token()]);
    }
    line
}

/// Whether `let` and a name come next on one line. No pattern starts that way.
fn starts_definition(cursor: &Cursor<'_>) -> bool {
    let mut after = cursor.clone();
    after.eat_word("let") && !after.is_at_new_line() && after.name().is_some_and(|name| name != "until")
}

/// Moves past a name and the `mark` after it, if those come next, and returns the place of the name.
fn label(cursor: &mut Cursor<'_>, mark: &str) -> Option<Range<usize>> {
    let mut after = cursor.clone();
    let name = cursor.at..cursor.at + after.take_while(|c| continues_name(c) || c == '-').len();
    let is_longer = [":>", "==", "=~"].iter().any(|symbol| after.sees(symbol));
    (!name.is_empty() && !after.is_at_new_line() && !is_longer && after.eat(mark)).then(|| *cursor = after)?;
    Some(name)
}

fn entry(cursor: &mut Cursor<'_>, is_requirement: bool) -> ParseResult<Entry> {
    if !is_requirement {
        // The line break before the entry is hidden, or its own `name =` would be taken for the start of the next
        // entry.
        cursor.behind = cursor.at;
        return Ok(Entry { name: None, keyword: None, text: rest_of_entry(cursor, false), after_then: None });
    }
    if let Some(name) = label(&mut cursor.clone(), "=") {
        let error = cursor.error(name, "the name of a requirement is followed by a colon");
        return Err(error.with_help("write `name: always(…)`, or `let name = …` for a definition"));
    }
    let (name, start) = (label(cursor, ":"), cursor.at);
    let keyword = ["when", "never", "sometime"].into_iter().find(|word| cursor.eat_word(word));
    let (text, mut after_then) = (rest_of_entry(cursor, keyword == Some("when")), None);
    if keyword == Some("when") {
        if !cursor.eat_word("then") {
            let error = cursor.error(start..start + "when".len(), "this `when` has no `then`");
            return Err(error.with_help("write `when brake then eventually[0,50ms](light)`"));
        }
        after_then = Some(rest_of_entry(cursor, false));
    }
    Ok(Entry { name, keyword, text, after_then })
}

/// Moves past the rest of an entry, and returns its span. The entry ends with the first line after which it is
/// complete, or at `then` if `awaits_then` is set. A line that starts another entry ends this one anyway, so that a
/// mistake is reported in the entry that has it.
fn rest_of_entry(cursor: &mut Cursor<'_>, awaits_then: bool) -> Range<usize> {
    let (start, mut depth, mut last) = (cursor.at, 0usize, "");
    // `is_open` says that an operand must follow. `is_in_bounds` says that the cursor is within the bounds of an
    // `until`, whose closing bracket also needs an operand after it.
    let (mut is_open, mut is_in_bounds) = (true, false);
    while !cursor.rest().is_empty() {
        if awaits_then && depth == 0 && cursor.sees_word("then") {
            break;
        }
        if cursor.is_at_new_line() {
            let starts_entry =
                starts_definition(cursor) || [":", "="].iter().any(|mark| label(&mut cursor.clone(), mark).is_some());
            let goes_on = ["&", "|", ";", "->"].iter().any(|symbol| cursor.rest().starts_with(symbol));
            // A line of a file of patterns may start with a column named `until`, but no bounds follow that.
            let goes_on = goes_on || cursor.sees_word("until") && cursor.rest()["until".len()..].starts_with('[');
            if starts_entry || depth == 0 && !is_open && !awaits_then && !goes_on {
                break;
            }
        }
        let token = cursor.token();
        is_in_bounds |= token == "[" && last == "until";
        depth = (depth + usize::from("([{".contains(token))).saturating_sub(")]}".contains(token).into());
        is_open = match token {
            "until" => !is_open && !["*", "+"].contains(&last),
            ")" | "]" => core::mem::take(&mut is_in_bounds),
            _ => token.len() == 1 && ";&|:=,!~<>-/%(".contains(token),
        };
        last = token;
    }
    if last.is_empty() { cursor.behind..cursor.behind } else { cursor.since(start) }
}
