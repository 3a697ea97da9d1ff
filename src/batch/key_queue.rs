//! Keys in order of a time that each has, such as its next deadline.

use crate::prelude::*;

/// Stands for a key that is not in the queue.
const ABSENT: u32 = u32::MAX;

/// A binary heap that knows where each key is. So a key's time can be read or changed, and the queue never holds
/// more than one entry for it.
#[derive(Clone, Debug)]
pub(crate) struct KeyQueue<T> {
    heap: Vec<(T, u32)>,
    /// By key, its index in the heap.
    places: Vec<u32>,
}

impl<T> Default for KeyQueue<T> {
    fn default() -> Self {
        Self { heap: Vec::new(), places: Vec::new() }
    }
}

impl<T: Ord> KeyQueue<T> {
    pub fn len(&self) -> usize {
        self.heap.len()
    }

    /// The key with the least time. Of several, it is the one with the lowest number.
    #[inline]
    pub fn first(&self) -> Option<(usize, &T)> {
        self.heap.first().map(|(time, key)| (*key as usize, time))
    }

    #[inline]
    pub fn get(&self, key: usize) -> Option<&T> {
        self.heap.get(*self.places.get(key)? as usize).map(|(time, _)| time)
    }

    /// Gives a key this time, or takes it out of the queue.
    pub fn set(&mut self, key: usize, time: Option<T>) {
        let place = self.places.get(key).copied().unwrap_or(ABSENT);
        let place = match (place, time) {
            (ABSENT, None) => return,
            (ABSENT, Some(time)) => {
                self.places.resize(self.places.len().max(key + 1), ABSENT);
                self.heap.push((time, key as u32));
                self.heap.len() - 1
            }
            (place, Some(time)) => {
                self.heap[place as usize].0 = time;
                place as usize
            }
            (place, None) => {
                self.places[key] = ABSENT;
                self.heap.swap_remove(place as usize);
                place as usize
            }
        };
        if place < self.heap.len() {
            self.restore_order(place);
        }
    }

    /// Moves the entry at `place` up or down to where it belongs.
    fn restore_order(&mut self, mut place: usize) {
        loop {
            let children = (2 * place + 1..self.heap.len()).take(2);
            let other = match children.min_by_key(|child| &self.heap[*child]) {
                _ if place > 0 && self.heap[place] < self.heap[(place - 1) / 2] => (place - 1) / 2,
                Some(child) if self.heap[child] < self.heap[place] => child,
                _ => break,
            };
            self.heap.swap(place, other);
            self.places[self.heap[place].1 as usize] = place as u32;
            place = other;
        }
        self.places[self.heap[place].1 as usize] = place as u32;
    }

    /// The key that has been quiet longest, if it was last heard before `horizon`. A key's time in the queue may be
    /// earlier than `last_heard` gives, and is only brought up to date here, so that a row of the key need not touch
    /// the queue.
    pub fn first_quiet(&mut self, horizon: &T, last_heard: impl Fn(usize) -> T) -> Option<(usize, T)> {
        loop {
            let (key, queued) = self.first().filter(|(_, queued)| *queued < horizon)?;
            match last_heard(key) {
                heard if heard == *queued => return Some((key, heard)),
                heard => self.set(key, Some(heard)),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_key_is_the_least_after_any_changes() {
        let (mut rng, mut queue, mut times) = (fastrand::Rng::with_seed(1), KeyQueue::default(), [None; 40]);
        for _ in 0..20_000 {
            let key = rng.usize(..times.len());
            times[key] = Some(rng.u8(..50)).filter(|time| *time < 35);
            queue.set(key, times[key]);
            let least = times.iter().enumerate().filter_map(|(key, time)| Some((time.as_ref()?, key))).min();
            assert_eq!(queue.first(), least.map(|(time, key)| (key, time)));
            assert!((0..times.len()).all(|key| queue.get(key) == times[key].as_ref()));
        }
    }
}
