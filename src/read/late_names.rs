//! Names that no header lists: JSON fields, and the variables of a pivoted table.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::diagnostic::Diagnostic;
use crate::pattern::Unresolved;
use crate::text::quoted;

/// How many of the other names are kept to suggest from.
const REMEMBERED: usize = 1000;

/// Binds the wanted names to those that turn up. Exact case wins; otherwise a unique match
/// ignoring case.
#[derive(Clone)]
pub(super) struct LateNames {
    wanted: Vec<Name>,
    /// What each name that has turned up stands for, as far as there is room.
    known: HashMap<Box<[u8]>, Vec<usize>>,
    answer: Vec<usize>,
}

#[derive(Clone)]
struct Name {
    text: String,
    lower: String,
    bound: Option<String>,
    /// Whether the exact spelling is known to be coming.
    exact: bool,
}

impl LateNames {
    pub fn new(wanted: impl IntoIterator<Item = String>) -> Self {
        let wanted =
            wanted.into_iter().map(|text| Name { lower: text.to_lowercase(), text, bound: None, exact: false });
        Self { wanted: wanted.collect(), known: HashMap::new(), answer: Vec::new() }
    }

    /// Notes the wanted names that stand, spelled exactly and as whole words, in the input at hand.
    pub fn expect(&mut self, input: &[u8]) {
        let is_edge = |at: Option<usize>| {
            at.and_then(|at| input.get(at)).is_none_or(|byte| !byte.is_ascii_alphanumeric() && *byte != b'_')
        };
        for name in &mut self.wanted {
            let mut places = memchr::memmem::find_iter(input, &name.text);
            name.exact = places.any(|at| is_edge(at.checked_sub(1)) && is_edge(Some(at + name.text.len())));
        }
    }

    /// The number of wanted names.
    pub fn len(&self) -> usize {
        self.wanted.len()
    }

    /// How many names have turned up, as far as they are kept.
    pub fn learnt(&self) -> usize {
        self.known.len()
    }

    /// What [`Self::find`] gives for a name that it has had before.
    #[inline]
    pub fn known(&self, name: &[u8]) -> Option<&[usize]> {
        self.known.get(name).map(Vec::as_slice)
    }

    /// The indices of the wanted names that `found` stands for.
    pub fn find(&mut self, found: &str) -> Result<&[usize], Diagnostic> {
        if self.known.contains_key(found.as_bytes()) {
            return Ok(&self.known[found.as_bytes()]);
        }
        let lower = found.to_lowercase();
        self.answer.clear();
        for (index, name) in self.wanted.iter_mut().enumerate().filter(|(_, name)| name.lower == lower) {
            let exact = name.exact || name.bound.as_ref() == Some(&name.text);
            if found != name.text && exact {
                continue;
            }
            if let Some(bound) = name.bound.as_ref().filter(|bound| *bound != found) {
                let message = format!("{} could be {} or {}", quoted(&name.text), quoted(bound), quoted(found));
                return Err(Diagnostic::new(message)
                    .help("names that differ only in case cannot be told apart this late in the input"));
            }
            name.bound = Some(found.into());
            self.answer.push(index);
        }
        if !self.answer.is_empty() || self.known.len() < REMEMBERED && found.len() < 200 {
            self.known.insert(found.as_bytes().into(), self.answer.clone());
        }
        Ok(&self.answer)
    }

    /// The indices of the wanted names that are fields or items of `parent`.
    pub fn within(&self, parent: &str) -> impl Iterator<Item = usize> {
        let is_within = move |name: &Name| {
            let name = name.bound.as_ref().unwrap_or(&name.text);
            name.split_at_checked(parent.len())
                .is_some_and(|(start, rest)| start.eq_ignore_ascii_case(parent) && rest.starts_with(['.', '[']))
        };
        (0..self.wanted.len()).filter(move |index| is_within(&self.wanted[*index]))
    }

    /// What to say of the wanted name with this index, if it never turned up.
    pub fn missing(&self, index: usize) -> Option<Unresolved> {
        let name = Some(&self.wanted[index]).filter(|name| name.bound.is_none())?;
        let seen: BTreeSet<&str> = self.known.keys().filter_map(|name| str::from_utf8(name).ok()).collect();
        let message = format!("{} never appears in the input", quoted(&name.text));
        Some(Unresolved { message, ..Unresolved::missing(&name.text, seen.iter().copied()) })
    }
}
