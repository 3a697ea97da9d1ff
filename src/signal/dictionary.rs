//! The distinct texts of one column of one batch.

use std::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

/// Gives each distinct text a small number, its *code*. Later stages then do their work once for each code,
/// and not once for each row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    /// All the texts, end to end.
    characters: String,
    /// By code, where its text starts and ends.
    extents: Vec<(usize, usize)>,
    codes: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.extents.len()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.characters.len() + 24 * self.len()
    }

    pub fn clear(&mut self) {
        self.characters.clear();
        self.extents.clear();
        self.codes.clear();
    }

    #[inline]
    pub fn text(&self, code: usize) -> &str {
        let (start, end) = self.extents[code];
        &self.characters[start..end]
    }

    /// The texts in the order of their codes.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|code| self.text(code))
    }

    /// The code of the text with these bytes, if it has one.
    #[inline]
    pub fn find(&self, bytes: &[u8]) -> Option<u32> {
        let same = |code: &u32| {
            let (start, end) = self.extents[*code as usize];
            self.characters.as_bytes()[start..end] == *bytes
        };
        self.codes.find(self.hasher.hash_one(bytes), same).copied()
    }

    /// The code of `text`, which is added if it is new.
    pub fn intern(&mut self, text: &str) -> u32 {
        if let Some(code) = self.find(text.as_bytes()) {
            return code;
        }
        let Self { characters, extents, codes, hasher } = self;
        let code = extents.len() as u32;
        extents.push((characters.len(), characters.len() + text.len()));
        characters.push_str(text);
        let hash = |code: &u32| {
            let (start, end) = extents[*code as usize];
            hasher.hash_one(&characters.as_bytes()[start..end])
        };
        codes.insert_unique(hash(&code), code, hash);
        code
    }
}
