//! The distinct texts of one column of one batch.

use core::hash::BuildHasher;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::prelude::*;

/// A text of up to fifteen bytes as one number, with its length in the last byte. Keys and names mostly are that
/// short, and are then hashed and compared with no loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct ShortText(u128);

impl ShortText {
    /// Stands for any longer text.
    const NONE: Self = Self(u128::MAX);

    /// The first `length` bytes of `text`, if they are few enough.
    #[inline(always)]
    fn new(text: &[u8], length: usize) -> Option<Self> {
        /// For each length: the mask of the text's bits, and the length in the last byte.
        static SHAPES: [(u128, u128); 16] = {
            let (mut shapes, mut length) = ([(0, 0); 16], 0);
            while length < shapes.len() {
                shapes[length] = ((1 << (8 * length)) - 1, (length as u128) << 120);
                length += 1;
            }
            shapes
        };
        let (bits, last) = SHAPES.get(length)?;
        let bytes = text.first_chunk().map_or_else(|| padded(text), |bytes| u128::from_le_bytes(*bytes));
        Some(Self(bytes & bits | last))
    }
}

/// Fewer than sixteen bytes as a number, padded with zeros. Two reads that overlap are faster than a call to copy the
/// bytes.
#[inline]
fn padded(text: &[u8]) -> u128 {
    let after = |width: usize| 8 * (text.len() - width);
    if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        u128::from(u64::from_le_bytes(*first)) | u128::from(u64::from_le_bytes(*last)) << after(8)
    } else if let Some((first, last)) = text.first_chunk().zip(text.last_chunk()) {
        (u64::from(u32::from_le_bytes(*first)) | u64::from(u32::from_le_bytes(*last)) << after(4)).into()
    } else {
        text.iter().rev().fold(0u32, |word, byte| word << 8 | u32::from(*byte)).into()
    }
}

/// Gives each distinct text a small number, its *code*. Later stages then do their work once for each code,
/// and not once for each row.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dictionary {
    /// All the texts, end to end.
    characters: String,
    /// By code, where its text starts and ends, and the text if it is short.
    extents: Vec<(usize, usize)>,
    short_texts: Vec<ShortText>,
    codes: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Dictionary {
    pub fn len(&self) -> usize {
        self.extents.len()
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        self.characters.len() + 40 * self.len()
    }

    pub fn clear(&mut self) {
        self.characters.clear();
        self.extents.clear();
        self.short_texts.clear();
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
    pub fn find(&self, bytes: &[u8]) -> Option<u32> {
        self.find_prefix(bytes, bytes.len())
    }

    /// Like `find` for the first `length` of the `bytes`. It is quicker if there are sixteen or more in all.
    #[inline(always)]
    pub fn find_prefix(&self, bytes: &[u8], length: usize) -> Option<u32> {
        let Some(short) = ShortText::new(bytes, length) else { return self.find_long(&bytes[..length]) };
        self.find_short(short)
    }

    #[inline(always)]
    fn find_short(&self, short: ShortText) -> Option<u32> {
        self.codes.find(self.hasher.hash_one(short), |code| self.short_texts[*code as usize] == short).copied()
    }

    #[inline(never)]
    fn find_long(&self, bytes: &[u8]) -> Option<u32> {
        self.codes.find(self.hasher.hash_one(bytes), |code| self.text(*code as usize).as_bytes() == bytes).copied()
    }

    /// The code of `text`, which is added if it is new.
    pub fn intern(&mut self, text: &str) -> u32 {
        self.find(text.as_bytes()).unwrap_or_else(|| self.add(text))
    }

    /// Like `intern`, for the text that has this `code` in `other`.
    #[inline]
    pub fn intern_from(&mut self, other: &Self, code: usize) -> u32 {
        match other.short_texts[code] {
            ShortText::NONE => self.intern(other.text(code)),
            short => self.find_short(short).unwrap_or_else(|| self.add(other.text(code))),
        }
    }

    /// By code of `other`, the code that its text has here. Those that are new are added.
    pub fn intern_all(&mut self, other: &Self) -> Vec<u32> {
        // Each code is first guessed, and checked afterwards. Keys often come round in the order in which they first
        // came, so the next code is tried first. Other texts are guessed from their hashes alone, in a loop so short
        // that the processor waits for many cache misses at once.
        let mut last = u32::MAX;
        let mut is_in_order = true;
        let guess = |short: &ShortText| {
            let next = last.wrapping_add(1);
            if is_in_order && self.short_texts.get(next as usize) == Some(short) {
                last = next;
            } else {
                last = self.codes.find(self.hasher.hash_one(short), |_| true).copied().unwrap_or(u32::MAX);
                is_in_order = last == next;
            }
            last
        };
        let mut codes: Vec<u32> = other.short_texts.iter().map(guess).collect();
        for (own, (code, short)) in codes.iter_mut().zip(&other.short_texts).enumerate() {
            if self.short_texts.get(*code as usize) != Some(short) || *short == ShortText::NONE {
                *code = self.intern_from(other, own);
            }
        }
        codes
    }

    /// Adds a text that the dictionary does not have yet, and returns its code.
    pub fn add(&mut self, text: &str) -> u32 {
        let Self { characters, extents, short_texts, codes, hasher } = self;
        let code = extents.len() as u32;
        extents.push((characters.len(), characters.len() + text.len()));
        short_texts.push(ShortText::new(text.as_bytes(), text.len()).unwrap_or(ShortText::NONE));
        characters.push_str(text);
        let hash = |code: &u32| match (short_texts[*code as usize], extents[*code as usize]) {
            (ShortText::NONE, (start, end)) => hasher.hash_one(&characters.as_bytes()[start..end]),
            (short, _) => hasher.hash_one(short),
        };
        codes.insert_unique(hash(&code), code, hash);
        code
    }
}
