//! A set of small numbers that is one machine word until it must be more.

/// The first 64 members cost no allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Bits {
    pub low: u64,
    /// The words after the first, if any is not zero. The last is never zero.
    #[expect(clippy::box_collection, reason = "a thin pointer keeps the common case in two registers")]
    high: Option<Box<Vec<u64>>>,
}

impl Bits {
    #[inline]
    pub fn from_word(low: u64) -> Self {
        Self { low, high: None }
    }

    /// The set as one word, if it fits one.
    #[inline]
    pub fn word(&self) -> Option<u64> {
        self.high.is_none().then_some(self.low)
    }

    #[inline]
    pub fn get(&self, index: usize) -> bool {
        let word = match index / 64 {
            0 => Some(&self.low),
            later => self.high.as_ref().and_then(|words| words.get(later - 1)),
        };
        word.is_some_and(|word| word >> (index % 64) & 1 == 1)
    }

    #[inline]
    pub fn set(&mut self, index: usize, member: bool) {
        if index < 64 {
            self.low = self.low & !(1 << index) | u64::from(member) << index;
        } else if self.get(index) != member {
            self.flip_high(index - 64);
        }
    }

    fn flip_high(&mut self, index: usize) {
        let words = self.high.get_or_insert_default();
        words.resize(words.len().max(index / 64 + 1), 0);
        words[index / 64] ^= 1 << (index % 64);
        self.shorten();
    }

    fn shorten(&mut self) {
        self.high.take_if(|words| {
            while words.pop_if(|word| *word == 0).is_some() {}
            words.is_empty()
        });
    }

    /// The members of both.
    #[inline]
    pub fn and(&self, other: &Self) -> Self {
        let mut both = Self::from_word(self.low & other.low);
        if let (Some(a), Some(b)) = (&self.high, &other.high) {
            both.high = Some(Box::new(a.iter().zip(b.iter()).map(|(a, b)| a & b).collect()));
            both.shorten();
        }
        both
    }

    #[inline]
    pub fn add_all(&mut self, other: &Self) {
        self.low |= other.low;
        if other.high.is_some() {
            other.members().for_each(|index| self.set(index, true));
        }
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        let words = 1 + self.high.as_ref().map_or(0, |words| words.len());
        (0..64 * words).filter(|index| self.get(*index))
    }
}

impl FromIterator<usize> for Bits {
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        let mut bits = Self::default();
        members.into_iter().for_each(|index| bits.set(index, true));
        bits
    }
}
