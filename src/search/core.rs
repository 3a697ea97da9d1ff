//! All patterns on all signals, in one number type.

use std::sync::Arc;

use super::query::Query;
use super::run::{Context, Progress, Run};
use crate::codec::{Damaged, Decoder, Encoder};
use crate::engine::online::{Machine, MaskUntil, State};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Found, Reporter};
use crate::zone::{Bound, Exact};

#[derive(Clone, Debug)]
pub(super) struct Core<B> {
    pub query: Arc<Query>,
    pub scale: i128,
    /// By pattern.
    machines: Vec<Machine<B>>,
    /// By the number of the key. A signal without keys is number 0.
    tracks: Vec<Option<Track<B>>>,
    pub found: Found<B>,
    /// How many more rows there may be before the total that is held is checked.
    unchecked: usize,
}

/// One signal.
#[derive(Clone, Debug)]
struct Track<B> {
    name: Option<Arc<str>>,
    /// The latest row. Until it is `settled`, another row at the same time may replace it.
    time: B,
    mask: Bits,
    settled: bool,
    /// By pattern.
    runs: Box<[Run<B>]>,
}

impl<B: Bound> Core<B> {
    pub fn new(query: Arc<Query>, scale: i128) -> Self {
        let machine = |tree| Machine::new(tree, scale, query.settings.max_zones);
        let machines = query.parts.iter().map(|part| machine(part.tree.clone())).collect();
        Self { query, scale, machines, tracks: Vec::new(), found: Found::default(), unchecked: 0 }
    }

    /// Starts the signal with number `key` at `time`.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: B) {
        let runs = self.query.parts.iter().map(|part| Run::new(&self.query, part, &time, self.scale)).collect();
        self.tracks.resize_with(self.tracks.len().max(key + 1), || None);
        self.tracks[key] = Some(Track { name, time, mask: Bits::default(), settled: true, runs });
        self.reserve();
    }

    pub fn reserve(&mut self) {
        if self.query.settings.reserve {
            _ = self.each_run(0, |run, cx, _, _| {
                if let Progress::Online(state) = &mut run.progress {
                    cx.machine.reserve(state);
                }
                run.reporter.pending.reserve(32);
                cx.found.zones.reserve(32);
                cx.found.periods.reserve(32);
                cx.found.labels.reserve(4 * cx.query.parts.len());
                Ok(())
            });
        }
    }

    /// Applies `step` to each run of a signal, with the signal's latest row.
    #[inline]
    fn each_run(
        &mut self,
        key: usize,
        mut step: impl FnMut(&mut Run<B>, &mut Context<'_, B>, &B, &Bits) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(Some(track)) = self.tracks.get_mut(key) else { return Ok(()) };
        let (query, found, scale) = (&*self.query, &mut self.found, self.scale);
        let labelled = track.name.is_some() || query.parts.len() > 1;
        let prompt = labelled || query.settings.live;
        for (index, ((run, machine), part)) in
            track.runs.iter_mut().zip(&mut self.machines).zip(&query.parts).enumerate()
        {
            let stepped =
                step(run, &mut Context { query, part, machine, found, scale, prompt }, &track.time, &track.mask);
            if labelled {
                found.label(index, track.name.as_ref());
            }
            stepped?;
        }
        Ok(())
    }

    /// Takes a row, whose time is not before that of the signal's last.
    #[inline]
    pub fn row(&mut self, key: usize, time: B, mask: Bits) -> Result<(), Error> {
        let (live, unique) = (self.query.settings.live, self.query.settings.unique_times);
        let Some(Some(track)) = self.tracks.get(key) else { return Ok(()) };
        let settles = !track.settled && track.time < time;
        self.each_run(key, |run, cx, last, last_mask| {
            if settles {
                run.change(cx, last, last_mask)?;
            }
            if live {
                run.reach(cx, &time)?;
            }
            if unique { run.change(cx, &time, &mask) } else { Ok(()) }
        })?;
        self.note(key, time, mask, unique);
        Ok(())
    }

    /// The latest values last until `time`, and nothing is known of those that follow.
    pub fn extend(&mut self, key: usize, time: B) -> Result<(), Error> {
        self.each_run(key, |run, cx, _, _| run.reach(cx, &time))?;
        self.note(key, time, Bits::default(), true);
        Ok(())
    }

    #[inline]
    fn note(&mut self, key: usize, time: B, mask: Bits, settled: bool) {
        if let Some(Some(track)) = self.tracks.get_mut(key) {
            (track.time, track.mask, track.settled) = (time, mask, settled);
        }
    }

    /// Reports all that the rows so far decide, and leaves the signal open.
    pub fn catch_up(&mut self, key: usize) -> Result<(), Error> {
        self.each_run(key, |run, cx, time, mask| {
            run.reach(cx, time)?;
            if cx.query.settings.unique_times {
                run.change(cx, time, mask)?;
            }
            run.release_spans(cx);
            Ok(())
        })
    }

    /// Ends a signal at its latest row.
    pub fn close(&mut self, key: usize) -> Result<(), Error> {
        self.each_run(key, |run, cx, time, mask| run.finish(cx, time, mask))?;
        self.tracks.get_mut(key).map(Option::take);
        Ok(())
    }

    pub fn keys(&self) -> usize {
        self.tracks.len()
    }

    fn runs(&self) -> impl Iterator<Item = &Run<B>> {
        self.tracks.iter().flatten().flat_map(|track| &track.runs)
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        self.runs().map(|run| run.state().map_or(0, State::size) + run.reporter.pending.len()).sum()
    }

    /// Each run keeps to the limit by itself. This sees to it, every so many `rows`, that all
    /// signals together hold no more than that either, beyond a little for each.
    pub fn check_total(&mut self, rows: usize) -> Result<(), Error> {
        self.unchecked = self.unchecked.saturating_sub(rows);
        if self.keys() > 1 && self.unchecked == 0 {
            let (limit, held) = (self.query.settings.max_zones, self.held());
            if held > limit.saturating_add(64 * self.keys()).saturating_mul(self.machines.len()) {
                return Err(Error::TooManyZones { limit });
            }
            self.unchecked = self.keys();
        }
        Ok(())
    }

    /// The lower bound of the begins of the matches still to be found in a signal.
    pub fn earliest(&mut self, key: usize) -> Option<B> {
        let mut earliest = None;
        _ = self.each_run(key, |run, cx, _, _| {
            if let Progress::Online(state) = &mut run.progress {
                earliest = earliest.take().max(Some(cx.machine.earliest(state)));
            }
            Ok(())
        });
        earliest
    }

    /// The same search with `scale` ticks to the unit, in a number type that `f` converts to.
    pub fn map<C: Bound>(&self, scale: i128, mut f: impl FnMut(&B) -> C) -> Core<C> {
        let mut track = |Track { name, time, mask, settled, runs }: &Track<B>| {
            let runs = runs.iter().map(|run| run.map(&mut f)).collect();
            Track { name: name.clone(), time: f(time), mask: mask.clone(), settled: *settled, runs }
        };
        let tracks = self.tracks.iter().map(|old| old.as_ref().map(&mut track)).collect();
        Core { tracks, found: self.found.map(f), ..Core::new(self.query.clone(), scale) }
    }

    /// Writes the signals one by one, so that only one at a time is in exact form.
    pub fn encode(&self, out: &mut Encoder) {
        let exact = |bound: &B| bound.to_exact(self.scale);
        out.list(&self.tracks, |out, track| {
            out.list(track, |out, track| {
                out.list(&track.name, |out, name| out.text(name));
                out.time(&exact(&track.time).value).bits(&track.mask).flag(track.settled);
                for (run, part) in track.runs.iter().zip(&self.query.parts) {
                    run.state().inspect(|state| state.map(exact).encode(&part.tree, out));
                    out.times(&run.reporter.pending.map(exact));
                }
                out
            })
        });
    }
}

impl Core<i64> {
    /// Takes the rows of signal 0 after the first, which `row` has had, until there are findings to hand
    /// on. Returns how many are done, the first included. `segments` is a buffer.
    pub fn rows(
        &mut self,
        rows: &[(i64, u64)],
        ticks: impl Fn(i64) -> i64,
        segments: &mut Vec<MaskUntil>,
    ) -> Result<usize, Error> {
        let settings = &self.query.settings;
        // With one pattern, every change of the mask is one for it. A row is settled by a later one.
        let plain = !self.query.shows_rows() && !settings.unique_times && self.machines.len() == 1;
        let relevant = self.query.parts[0].tree.relevant.low;
        let is_change = |pair: &&[(i64, u64)]| pair[0].0 < pair[1].0 && (pair[0].1 ^ pair[1].1) & relevant != 0;
        let count = rows.windows(2).take(if plain { Findings::BATCH } else { 0 }).take_while(is_change).count();
        if count < 4 {
            let few = &rows[1..rows.len().min(2 + count)];
            return few
                .iter()
                .try_for_each(|(time, mask)| self.row(0, ticks(*time), Bits::from_word(*mask)))
                .map(|()| 1 + few.len());
        }
        segments.clear();
        segments.extend(rows[..=count].windows(2).map(|pair| (pair[0].1 & relevant, ticks(pair[1].0))));
        let mut done = 0;
        self.each_run(0, |run, cx, time, mask| {
            run.change(cx, time, mask)?;
            while done + 1 < count && (done == 0 || cx.found.len() < Findings::BATCH) {
                done += run.sprint(cx, &segments[done..])?;
            }
            if cx.query.settings.live { run.reach(cx, &segments[done].1) } else { Ok(()) }
        })?;
        self.note(0, ticks(rows[done + 1].0), Bits::from_word(rows[done + 1].1), false);
        Ok(done + 2)
    }
}

impl Core<Exact> {
    pub fn decode(query: &Arc<Query>, input: &mut Decoder<'_>) -> Result<Self, Damaged> {
        let track = |input: &mut Decoder<'_>| {
            let name = input.option(|input| input.text().map(Arc::from))?;
            let (time, mask, settled) = (Exact::new(input.time()?, true), input.bits()?, input.flag()?);
            let runs = query.parts.iter().map(|part| {
                let state = State::decode(&part.tree, input)?;
                Damaged::unless(state.now <= time)?;
                Ok(Run { progress: Progress::Online(state), reporter: Reporter { pending: input.times()? } })
            });
            let runs = runs.collect::<Result<_, _>>()?;
            Ok(Track { name, time, mask, settled, runs })
        };
        Ok(Self { tracks: input.list(|input| input.option(track))?, ..Self::new(query.clone(), 1) })
    }
}
