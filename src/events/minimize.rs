//! Hopcroft's minimisation of a complete deterministic automaton.

/// For each state, a number that it shares with exactly the states of the same language.
/// `table` has a row of `letters` targets for each state.
pub(super) fn classes(table: &[u32], letters: usize, accepting: &[bool]) -> Vec<usize> {
    let states = accepting.len();
    // `incoming` has the transitions sorted by target, and `starts` has the index in it of each target's first
    // transition.
    let mut incoming: Vec<u32> = (0..table.len() as u32).collect();
    incoming.sort_unstable_by_key(|transition| table[*transition as usize]);
    let starts: Vec<usize> =
        (0..=states).map(|state| incoming.partition_point(|t| (table[*t as usize] as usize) < state)).collect();

    let mut partition = Partition::new(states);
    let mut pending = vec![0];
    partition.split((0..states).filter(|state| accepting[*state]), &mut pending);
    let mut sources = vec![Vec::new(); letters];
    while let Some(splitter) = pending.pop() {
        for &state in &partition.order[partition.blocks[splitter].clone()] {
            for &transition in &incoming[starts[state]..starts[state + 1]] {
                sources[transition as usize % letters].push(transition as usize / letters);
            }
        }
        sources.iter_mut().for_each(|sources| partition.split(sources.drain(..), &mut pending));
    }
    partition.block_of
}

/// Blocks of states, each a range of `order`.
struct Partition {
    order: Vec<usize>,
    place: Vec<usize>,
    block_of: Vec<usize>,
    blocks: Vec<std::ops::Range<usize>>,
    /// By block, how many of its first states are marked.
    marked: Vec<usize>,
}

impl Partition {
    fn new(states: usize) -> Self {
        let (order, blocks) = (Vec::from_iter(0..states), std::iter::once(0..states).collect());
        Self { place: order.clone(), order, block_of: vec![0; states], blocks, marked: vec![0] }
    }

    /// Splits each block into the given `states` and the rest. The smaller half becomes a new block, which is pending,
    /// so a state moves only a logarithmic number of times.
    fn split(&mut self, states: impl Iterator<Item = usize>, pending: &mut Vec<usize>) {
        let mut touched = Vec::new();
        for state in states {
            let block = self.block_of[state];
            touched.extend((self.marked[block] == 0).then_some(block));
            let (from, to) = (self.place[state], self.blocks[block].start + self.marked[block]);
            self.order.swap(from, to);
            (self.place[self.order[from]], self.place[state]) = (from, to);
            self.marked[block] += 1;
        }
        for block in touched {
            let whole = self.blocks[block].clone();
            let middle = whole.start + std::mem::take(&mut self.marked[block]);
            let (first, second) = (whole.start..middle, middle..whole.end);
            let (smaller, larger) = if first.len() <= second.len() { (first, second) } else { (second, first) };
            if !smaller.is_empty() {
                self.order[smaller.clone()].iter().for_each(|state| self.block_of[*state] = self.blocks.len());
                pending.push(self.blocks.len());
                self.blocks[block] = larger;
                self.blocks.push(smaller);
                self.marked.push(0);
            }
        }
    }
}
