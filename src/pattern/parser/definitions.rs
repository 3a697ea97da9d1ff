//! What `let` does. Where a definition is used, the parser reads its text as it would read a bracket, and likewise the
//! text of an argument where a parameter is used. So each part keeps its own place in the file, for errors.

use alloc::rc::Rc;
use core::ops::Range;
use core::sync::atomic::Ordering;

use super::cursor::Cursor;
use super::file::{Definition, PatternFile};
use super::{ParseResult, PatternParser};
use crate::pattern::syntax::continues_name;
use crate::prelude::*;
use crate::stack::make_room;
use crate::text::{counted, quoted};

/// Each use of a definition counts as one more part for every so many bytes that it reads again. So the size limit also
/// bounds the time spent on space and comments.
const BYTES_IN_PART: usize = 64;

/// One use of a definition.
pub(super) struct Scope {
    /// The index of the definition.
    definition: usize,
    arguments: Vec<Range<usize>>,
    /// The scope in which the arguments are written.
    caller: Option<Rc<Scope>>,
}

/// What a name stands for.
enum Binding<'a> {
    Argument(Range<usize>),
    Definition(usize, &'a Definition),
}

impl<'a> PatternParser<'a> {
    /// What the next name stands for, unless it is left to be a column or a function.
    fn binding(&self) -> Option<Binding<'a>> {
        let (file, name) = (self.file?, self.cursor.clone().name()?);
        let mut place = self.cursor.at;
        if let Some(Scope { definition, arguments, .. }) = self.scope.as_deref() {
            let own = &file.definitions[*definition];
            if let Some(argument) = own.parameters.get(name).and_then(|index| arguments.get(*index)) {
                return Some(Binding::Argument(argument.clone()));
            } else if own.parameters.contains_key(name) {
                return None;
            }
            place = own.name.start;
        }
        let index = *file.indices.get(name)?;
        Some(&file.definitions[index]).filter(|own| own.name.start <= place).map(|own| Binding::Definition(index, own))
    }

    #[inline]
    pub(super) fn sees_definition(&self) -> bool {
        self.file.is_some() && self.binding().is_some()
    }

    /// Moves past the definition or the parameter that comes next, and has `read` parse the text that it stands for.
    #[inline(never)]
    pub(super) fn expand<T>(&mut self, read: fn(&mut Self) -> ParseResult<T>) -> ParseResult<T> {
        let start = self.cursor.at;
        let (text, scope) = self.enter()?;
        self.open += 1;
        self.check_nesting(self.open, start)?;
        self.count_value(start, 1 + (text.len() + self.cursor.since(start).len()) / BYTES_IN_PART)?;
        let inner = Cursor::within(self.cursor.source, text);
        let outer = (core::mem::replace(&mut self.cursor, inner), core::mem::replace(&mut self.scope, scope));
        let meaning = read(self)?;
        self.expect_end()?;
        (self.cursor, self.scope) = outer;
        self.open -= 1;
        Ok(meaning)
    }

    /// Moves past a name and its arguments. Returns the span of the text that the name stands for, and the scope to
    /// read it in.
    #[inline(never)]
    fn enter(&mut self) -> ParseResult<(Range<usize>, Option<Rc<Scope>>)> {
        let (start, binding, name) = (self.cursor.at, self.binding(), self.cursor.token());
        let (index, definition) = match binding {
            Some(Binding::Definition(index, definition)) => (index, definition),
            Some(Binding::Argument(text)) => return Ok((text, self.scope.as_ref().and_then(|own| own.caller.clone()))),
            None => return Err(self.missing_operand()),
        };
        if self.scope.as_ref().is_some_and(|scope| scope.definition == index) {
            let error = self.cursor.error_since(start, format!("{} cannot use itself", quoted(name)));
            return Err(error.with_help("a column with that name goes in `backticks`; a pattern is repeated with `+`"));
        }
        let wanted = definition.parameters.len();
        let arguments = if wanted > 0 && self.cursor.sees("(") { self.arguments()? } else { Vec::new() };
        if arguments.len() != wanted {
            let message = format!("{} takes {}", quoted(name), counted(wanted as u64, "argument"));
            return Err(self.cursor.error_since(start, message));
        }
        definition.is_used.store(true, Ordering::Relaxed);
        let scope = Scope { definition: index, arguments, caller: self.scope.clone() };
        Ok((definition.text.clone(), Some(Rc::new(scope))))
    }

    /// The texts between the commas of the bracket that comes next.
    fn arguments(&mut self) -> ParseResult<Vec<Range<usize>>> {
        let (bracket, mut arguments, mut depth) = (self.cursor.at, Vec::new(), 0usize);
        self.open_bracket()?;
        let mut start = self.cursor.at;
        while !self.cursor.rest().is_empty() && (depth > 0 || !self.cursor.rest().starts_with([')', ']', '}'])) {
            let so_far = self.cursor.since(start);
            match self.cursor.token() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth -= 1,
                "," if depth == 0 => {
                    arguments.push(so_far);
                    start = self.cursor.at;
                }
                _ => {}
            }
        }
        arguments.push(self.cursor.since(start));
        self.close_bracket(bracket).map(|()| arguments)
    }
}

impl PatternFile {
    /// Fails if there is an error in a definition that no entry uses, and that has therefore not been parsed yet.
    #[cfg_attr(not(feature = "input"), allow(dead_code, reason = "only a reader of files has unused definitions"))]
    pub fn check_unused_definitions(&self) -> ParseResult<()> {
        make_room!(super::height_to_parse(&self.text, true), self.check_unused_definitions());
        // Later definitions go first, since parsing one marks those that it uses. The count of parts carries over from
        // one to the next, so that the size limit applies to all of them together.
        let mut parts = 0;
        for (index, own) in self.definitions.iter().enumerate().rev() {
            if own.is_used.load(Ordering::Relaxed) {
                continue;
            }
            let scope = Some(Rc::new(Scope { definition: index, arguments: Vec::new(), caller: None }));
            let start = || PatternParser {
                scope: scope.clone(),
                parts,
                ..PatternParser::new(Cursor::within(&self.text, own.text.clone()), Some(self), None)
            };
            let (mut as_phrase, mut as_length) = (start(), start());
            let phrase = as_phrase.chain(0).and_then(|_| as_phrase.expect_end());
            // The text may be meant as a phrase or as a duration. If it is neither, the reading that got further is shown.
            let fault = phrase.err().and_then(|of_phrase| {
                let of_length = as_length.constant(true).and_then(|_| as_length.expect_end()).err()?;
                Some(if of_length.span().start > of_phrase.span().start { of_length } else { of_phrase })
            });
            // With no arguments, a parameter has been read as a column. So a fault at a parameter may not be a real
            // one.
            let has_parameter = |span: Range<usize>| {
                self.text[span].split(|c| !continues_name(c)).any(|word| own.parameters.contains_key(word))
            };
            match fault {
                Some(fault) if !has_parameter(fault.span()) => return Err(fault),
                _ => parts = as_phrase.parts.max(as_length.parts),
            }
        }
        Ok(())
    }
}
