//! Names that no header lists: JSON fields, and the variables of a pivoted table.

use std::collections::BTreeSet;

use hashbrown::HashMap;

use crate::batch::Dictionary;
use crate::diagnostic::Diagnostic;
use crate::pattern::{Unresolved, Variable};
use crate::text::quoted;

/// How many names that are not wanted are kept, to suggest in place of a misspelled one.
const REMEMBERED: usize = 1000;

/// Binds each wanted name to a name that turns up in the input. The exact spelling wins. Otherwise just one name may
/// match when case is ignored.
#[derive(Clone)]
pub(in crate::read) struct LateNames {
    wanted: Vec<Name>,
    /// The indices of the wanted names, by their text in lower case.
    by_lower_case: HashMap<String, Vec<usize>>,
    /// The names that have turned up, as far as there is room. `meanings` has by code the wanted names that each stands
    /// for.
    known: Dictionary,
    meanings: Vec<Vec<usize>>,
    answer: Vec<usize>,
}

#[derive(Clone)]
struct Name {
    text: String,
    bound: Option<String>,
    /// Whether the exact spelling is known to be coming.
    exact: bool,
}

impl LateNames {
    pub fn new(wanted: impl IntoIterator<Item = String>) -> Self {
        let wanted: Vec<_> = wanted.into_iter().map(|text| Name { text, bound: None, exact: false }).collect();
        let mut by_lower_case = HashMap::<_, Vec<_>>::new();
        for (index, name) in wanted.iter().enumerate() {
            by_lower_case.entry(name.text.to_lowercase()).or_default().push(index);
        }
        Self { wanted, by_lower_case, known: Dictionary::default(), meanings: Vec::new(), answer: Vec::new() }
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

    /// What [`Self::find`] would give for the name in the first `length` of the `bytes`, unless `find` would have to
    /// record that name.
    #[inline(always)]
    pub fn known(&self, bytes: &[u8], length: usize) -> Option<&[usize]> {
        match self.known.find_prefix(bytes, length) {
            Some(code) => Some(&self.meanings[code as usize]),
            None => self.is_passed_over(&bytes[..length]).then_some(&[]),
        }
    }

    /// Whether a name is surely not wanted, and there is no room to keep it.
    #[inline(never)]
    fn is_passed_over(&self, name: &[u8]) -> bool {
        self.known.len() >= REMEMBERED
            && name.iter().all(u8::is_ascii_graphic)
            && str::from_utf8(name).is_ok_and(|name| !self.by_lower_case.contains_key(&name.to_ascii_lowercase()))
    }

    /// The indices of the wanted names that `found` stands for.
    pub fn find(&mut self, found: &str) -> Result<&[usize], Diagnostic> {
        if let Some(code) = self.known.find(found.as_bytes()) {
            return Ok(&self.meanings[code as usize]);
        }
        self.answer.clear();
        for &index in self.by_lower_case.get(&found.to_lowercase()).into_iter().flatten() {
            let name = &mut self.wanted[index];
            let exact = name.exact || name.bound.as_ref() == Some(&name.text);
            if found != name.text && exact {
                continue;
            }
            if let Some(bound) = name.bound.as_ref().filter(|bound| *bound != found) {
                let message = format!("{} could be {} or {}", quoted(&name.text), quoted(bound), quoted(found));
                return Err(Diagnostic::input(message)
                    .advise("names that differ only in case cannot be told apart this late in the input"));
            }
            name.bound = Some(found.into());
            self.answer.push(index);
        }
        if !self.answer.is_empty() || self.known.len() < REMEMBERED && found.len() < 200 {
            self.known.intern(found);
            self.meanings.push(self.answer.clone());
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

    /// The error for this column of a batch, if it is for one of the `variables` and its name never turned up.
    pub fn absent(&self, variables: &[Variable], column: usize) -> Option<Diagnostic> {
        Some(variables.get(column)?.error(self.missing(column)?).into())
    }

    /// What to say of the wanted name with this index, if it never turned up.
    pub fn missing(&self, index: usize) -> Option<Unresolved> {
        let name = Some(&self.wanted[index]).filter(|name| name.bound.is_none())?;
        let seen: BTreeSet<&str> = self.known.texts().collect();
        let message = format!("{} never appears in the input", quoted(&name.text));
        Some(Unresolved { message, ..Unresolved::missing(&name.text, seen.iter().copied()) })
    }
}
