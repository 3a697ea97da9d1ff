//! Passing over the rows of a log that can take no part in a match.
//!
//! A step of the online engine costs about thirty times as much as a step of the pattern's [`Skeleton`]. So the
//! skeletons go through a key's rows first, and the engines only take the rows that a skeleton marks. The engines still
//! have the same partial matches at each row where a match may end, so they report the same findings at the same rows.

use super::compiled::Compiled;
use super::runs::Runs;
use crate::engine::online::Skeleton;
use crate::prelude::*;

/// With more patterns than this, nearly every row is needed by one of them.
const MOST_PATTERNS: usize = 16;

#[derive(Clone, Debug, Default)]
pub(super) struct RowSkipper {
    /// By pattern, once the first rows have come. The list is empty if rows cannot be skipped for these patterns.
    skeletons: Option<Vec<Skeleton>>,
    live: Vec<u64>,
    /// How many rows have been passed over, for tests to see that some are.
    pub skipped: usize,
}

impl RowSkipper {
    /// Sets `needed` to whether the runs of a key need each of its next rows, which have these `masks`.
    pub fn mark_needed(&mut self, (runs, key): (&mut Runs<i64>, usize), masks: &[u64], needed: &mut Vec<bool>) {
        let Compiled { parts, capturing, .. } = &*runs.compiled;
        let skeletons = self.skeletons.get_or_insert_with(|| {
            let all = parts.iter().map(|part| Skeleton::new(&part.tree, &part.shared_numbers));
            (parts.len() <= MOST_PATTERNS && capturing.is_empty())
                .then(|| all.collect::<Option<_>>())
                .flatten()
                .unwrap_or_default()
        });
        needed.clear();
        needed.resize(masks.len(), skeletons.is_empty());
        for (skeleton, run) in skeletons.iter().zip(runs.runs_of(key)) {
            run.state().into_iter().for_each(|state| skeleton.mark_needed_rows(state, masks, &mut self.live, needed));
        }
    }

    /// Passes over the next rows that are not `needed`, and returns how many. No row is passed over while a finding is
    /// held back, since any row may release the finding.
    #[inline]
    pub fn skip(&mut self, (runs, key): (&mut Runs<i64>, usize), needed: &[bool]) -> usize {
        if runs.runs_of(key).iter().any(|run| run.reporter.len() > 0) {
            return 0;
        }
        let count = needed.iter().take_while(|is_needed| !**is_needed).count();
        runs.visit_runs(key, 0..runs.machines.len(), |run, _, _| run.skip_rows(count));
        self.skipped += count;
        count
    }
}
