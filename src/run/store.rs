//! The runs of all signals, and what they hold together.
//!
//! A run keeps a buffer for each of its stores, which makes its steps fast and its size large. So only the signals that
//! were used last are kept that way, and the others are packed. Nothing is packed if a pattern has `first`.

use alloc::borrow::Cow;
use alloc::collections::VecDeque;
use alloc::sync::Arc;

use super::compiled::{Compiled, Engine};
use super::single::Run;
use crate::engine::online::State;
use crate::prelude::*;
use crate::zone::{Bound, Packed, Packer};

/// The unpacked signals take about this many bytes when they are empty. At least `LEAST_UNPACKED` stay unpacked.
const UNPACKED_BYTES: usize = 6 << 20;
const LEAST_UNPACKED: usize = 16;
/// If far more keys take turns than can be unpacked, each is packed again before its next turn anyway. Then only this
/// many are kept unpacked, so that their memory stays in the cache.
const UNPACKED_OF_MANY: usize = 512;
/// What a run counts for against the limit on memory, and what each interval or zone does. Both include the room that
/// saving takes.
const RUN_BYTES: usize = 256;
const ITEM_BYTES: usize = 128;

type NamedRuns<'a, B> = (Option<&'a Arc<str>>, &'a mut [Run<B>]);

#[derive(Clone, Debug)]
enum Stored<B> {
    Closed,
    /// By pattern.
    Unpacked(Box<[Run<B>]>),
    Packed(Packed<B>),
}

#[derive(Clone, Debug)]
pub(super) struct RunStore<B> {
    compiled: Arc<Compiled>,
    /// By the number of the key, its name and its runs. A signal without keys is number 0.
    signals: Vec<(Option<Arc<str>>, Stored<B>)>,
    /// The keys in the order in which they were unpacked, and how many may be unpacked at once.
    unpacked: VecDeque<usize>,
    most_unpacked: usize,
    /// What a signal that holds nothing counts for against the limit on memory.
    signal_bytes: usize,
    packer: Packer<B>,
    /// Runs whose memory can be used again.
    spare: Option<Box<[Run<B>]>>,
    /// Whether the search has more signals in other stores.
    pub is_shard: bool,
    /// How many signals are open, and the sum of what their runs [hold](Run::held).
    open: usize,
    pub items: usize,
}

impl<B: Bound> RunStore<B> {
    pub fn new(compiled: Arc<Compiled>) -> Self {
        let bytes: usize = compiled.parts.iter().map(|part| State::<B>::bytes_when_empty(&part.tree)).sum();
        let most_unpacked = match compiled.settings.engine {
            Engine::Online if compiled.capturing.is_empty() => (UNPACKED_BYTES / bytes.max(1)).max(LEAST_UNPACKED),
            _ => usize::MAX,
        };
        let signal_bytes = compiled.parts.len() * RUN_BYTES + if compiled.capturing.is_empty() { 0 } else { bytes };
        let (signals, unpacked, packer) = Default::default();
        Self {
            compiled,
            signals,
            unpacked,
            most_unpacked,
            signal_bytes,
            packer,
            spare: None,
            is_shard: false,
            open: 0,
            items: 0,
        }
    }

    /// One more than the highest number that a key has had.
    pub fn end(&self) -> usize {
        self.signals.len()
    }

    /// What counts against the limit on memory. A single signal is bounded by the limit on zones instead.
    #[inline]
    pub fn bytes(&self) -> usize {
        if self.open > 1 || self.is_shard { self.open * self.signal_bytes + self.items * ITEM_BYTES } else { 0 }
    }

    /// Opens a signal whose runs start at `time`.
    pub fn start(&mut self, key: usize, name: Option<Arc<str>>, time: &B, scale: i128) {
        self.make_room();
        let Compiled { settings, parts, .. } = &*self.compiled;
        let runs = match self.spare.take() {
            Some(mut runs) => {
                runs.iter_mut().for_each(|run| run.restart(time));
                runs
            }
            None => parts.iter().map(|part| Run::new(settings, part, time, scale)).collect(),
        };
        self.open(key, name, runs);
    }

    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, runs: Box<[Run<B>]>) {
        self.signals.resize_with(self.signals.len().max(key + 1), || (None, Stored::Closed));
        self.make_room();
        self.open += 1;
        self.items += runs.iter().map(Run::held).sum::<usize>();
        self.signals[key] = (name, Stored::Unpacked(runs));
        self.unpacked.extend((self.most_unpacked < usize::MAX).then_some(key));
    }

    /// Closes a signal, whose runs must have been unpacked.
    pub fn close(&mut self, key: usize) {
        if let (_, Stored::Unpacked(runs)) = core::mem::replace(&mut self.signals[key], (None, Stored::Closed)) {
            self.open -= 1;
            self.items -= runs.iter().map(Run::held).sum::<usize>();
            self.recycle(runs);
        }
    }

    /// Keeps runs of the online engine to be used again, unless they have grown large buffers.
    fn recycle(&mut self, runs: Box<[Run<B>]>) {
        if runs.iter().all(|run| run.state().is_some() && run.held() < 16) {
            self.spare = Some(runs);
        }
    }

    /// The name and the runs of a signal, if it is open.
    #[inline]
    pub fn get_mut(&mut self, key: usize) -> Option<NamedRuns<'_, B>> {
        if matches!(self.signals.get(key)?.1, Stored::Packed(_)) {
            self.unpack(key);
        }
        let (name, Stored::Unpacked(runs)) = &mut self.signals[key] else { return None };
        Some((name.as_ref(), runs))
    }

    /// The runs of a signal. There are none if it is not open.
    pub fn get(&self, key: usize) -> Cow<'_, [Run<B>]> {
        match self.signals.get(key) {
            Some((_, Stored::Unpacked(runs))) => Cow::Borrowed(runs),
            Some((_, Stored::Packed(packed))) => Cow::Owned(self.unpacked_runs(packed, None).into()),
            _ => Cow::Borrowed(&[]),
        }
    }

    #[inline(never)]
    fn unpack(&mut self, key: usize) {
        self.make_room();
        let spare = self.spare.take();
        if let Stored::Packed(packed) = &self.signals[key].1 {
            self.signals[key].1 = Stored::Unpacked(self.unpacked_runs(packed, spare));
            self.unpacked.push_back(key);
        }
    }

    fn unpacked_runs(&self, packed: &Packed<B>, spare: Option<Box<[Run<B>]>>) -> Box<[Run<B>]> {
        let Compiled { settings, parts, .. } = &*self.compiled;
        let new = || parts.iter().map(|part| Run::new(settings, part, &B::zero(true), 1)).collect();
        let (mut runs, mut unpacker) = (spare.unwrap_or_else(new), packed.unpacker());
        runs.iter_mut().for_each(|run| run.unpack(&mut unpacker));
        runs
    }

    /// Packs the signals that were unpacked longest ago, if there are too many.
    fn make_room(&mut self) {
        let are_many = self.open / 2 > self.most_unpacked && !self.compiled.settings.shares_clock;
        let most = if are_many { self.most_unpacked.min(UNPACKED_OF_MANY) } else { self.most_unpacked };
        while self.unpacked.len() >= most
            && let Some(key) = self.unpacked.pop_front()
        {
            let stored = &mut self.signals[key].1;
            let Stored::Unpacked(runs) = stored else { continue };
            let mut runs = core::mem::take(runs);
            for run in &mut runs {
                self.items -= run.held();
                run.count_held();
                self.items += run.held();
                run.pack(&mut self.packer);
            }
            *stored = Stored::Packed(self.packer.finish());
            self.recycle(runs);
        }
    }

    /// The same runs, in a type of bound that `f` converts to.
    pub fn map<C: Bound>(&self, mut f: impl FnMut(&B) -> C) -> RunStore<C> {
        let mut convert = |stored: &Stored<B>| match stored {
            Stored::Closed => Stored::Closed,
            Stored::Unpacked(runs) => Stored::Unpacked(runs.iter().map(|run| run.map(&mut f)).collect()),
            Stored::Packed(packed) => Stored::Packed(packed.map(&mut f)),
        };
        RunStore {
            signals: self.signals.iter().map(|(name, stored)| (name.clone(), convert(stored))).collect(),
            unpacked: self.unpacked.clone(),
            is_shard: self.is_shard,
            open: self.open,
            items: self.items,
            ..RunStore::new(self.compiled.clone())
        }
    }
}
