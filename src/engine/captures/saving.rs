//! Saving and restoring captures, and converting them to another type of bound. Restored and converted captures all
//! start awake, and go back to sleep by themselves.

use super::index::ValueIndex;
use super::{Capture, CapturePlan, Captures};
use crate::batch::ValueSlot;
use crate::engine::online::{State, Tree};
use crate::prelude::*;
use crate::state::{Damaged, SavedCapture, SavedCaptures, SavedRun};
use crate::zone::{Bound, Exact, Timebase};

impl<B: Bound> Captures<B> {
    pub fn map<C: Bound>(&self, mut f: impl FnMut(&B) -> C) -> Captures<C> {
        let mut new = Captures::with_row(self.frame.map(&mut f), self.row.clone());
        new.operands.clone_from(&self.operands);
        for (old, own) in self.all.iter().enumerate().filter_map(|(old, own)| Some((old, own.as_deref()?))) {
            let empty = Capture::new(own.state.map(&mut f), f(&own.since), own.stamp.clone());
            let capture = Capture { first: own.first.clone(), keys: own.keys.clone(), zones: own.zones, ..empty };
            let place = new.add(Box::new(capture));
            new.current = new.current.or((self.current == Some(old)).then_some(place));
        }
        new
    }

    pub fn save(&self, tree: &Tree, timebase: &Timebase) -> SavedCaptures {
        let save = |own: &Capture<B>| SavedCapture {
            first: ValueSlot::save_all(&own.first),
            since: timebase.time(&own.since),
            stamp: own.stamp.clone(),
            run: own.state.save(tree, timebase),
        };
        let captures = self.all.iter().flatten().map(|own| save(own)).collect();
        SavedCaptures { operands: ValueSlot::save_all(&self.operands), captures }
    }
}

impl Captures<Exact> {
    /// `restore` gives the state of the online engine that a saved run has.
    pub fn restore(
        (plan, tree): (&CapturePlan, &Tree),
        (frame, saved): (&SavedRun, &SavedCaptures),
        timebase: &Timebase,
        restore: &dyn Fn(&SavedRun) -> Result<State<Exact>, Damaged>,
    ) -> Result<Self, Damaged> {
        let count = plan.table.is_captured.len();
        let operands = ValueSlot::restore_all(&saved.operands, if saved.operands.is_empty() { 0 } else { count })?;
        let mut new = Self { operands, ..Self::new(plan, restore(frame)?) };
        Damaged::unless(saved.captures.iter().map(|own| &own.since).is_sorted())?;
        Damaged::unless(tree.may_begin.is_none_or(|condition| !new.frame.mask.get(condition)))?;
        for SavedCapture { first, since, stamp, run } in &saved.captures {
            Damaged::unless(*since <= run.now && run.now <= frame.now)?;
            Damaged::unless(!plan.on_rows || run.now.to_integer().is_some())?;
            let since = Exact::new(since - &timebase.origin, true);
            let mut capture = Capture::new(restore(run)?, since, stamp.clone());
            capture.first = ValueSlot::restore_all(first, count)?;
            ValueIndex::find_keys(&plan.table, &capture.first, &mut capture.keys);
            capture.count(plan, tree, &mut 0);
            let is_current = tree.may_begin.is_some_and(|condition| capture.state.mask.get(condition));
            let place = new.add(Box::new(capture));
            new.current = new.current.or(is_current.then_some(place));
        }
        Ok(new)
    }
}
