//! The timeline's fast way: finding the rows to which no rule applies.
//!
//! These loops decide nothing. They stop at the first row that may be late, follow a gap, have a new key or be
//! due to make a key forgotten, and leave that row to [`Timeline::take_row`].

use std::ops::{Range, RangeInclusive};

use fearless_simd::{Level, dispatch};

use super::{NONE, Timeline};
use crate::batch::{Batch, Cell};
use crate::time::Time;

/// Whether `next` comes after `last` by one of the `allowed` numbers of ticks.
#[inline(always)]
fn follows(last: i64, next: i64, allowed: &RangeInclusive<i64>) -> bool {
    next.checked_sub(last).is_some_and(|step| *allowed.start() <= step && step <= *allowed.end())
}

/// How many of `ticks`, after the first, each follow the one before.
#[inline(always)]
fn count_following(ticks: &[i64], allowed: &RangeInclusive<i64>) -> usize {
    const GROUP: usize = 64;
    // A step that is not allowed, or that overflows, makes one of these negative. With no branch, a whole group is
    // checked in vector registers.
    let signs = |last: i64, next: i64| {
        let step = next.wrapping_sub(last);
        step | step.wrapping_sub(*allowed.start()) | allowed.end().wrapping_sub(step) | next & !last
    };
    let mut sure = 0;
    while let Some(group) = ticks[sure..].first_chunk::<{ GROUP + 1 }>() {
        let mut all = 0;
        for row in 0..GROUP {
            all |= signs(group[row], group[row + 1]);
        }
        if all < 0 {
            break;
        }
        sure += GROUP;
    }
    sure + ticks[sure..].windows(2).take_while(|pair| follows(pair[0], pair[1], allowed)).count()
}

impl Timeline {
    /// Takes the ordinary rows at the start of `rows`, and returns how many there are.
    pub(super) fn take_ordinary_rows(&mut self, batch: &mut Batch, rows: Range<usize>) -> usize {
        let Some((ticks, per_unit)) = batch.times.as_ticks_mut().filter(|_| !rows.is_empty()) else { return 0 };
        let key_cells = self.rules.key_column.map(|column| &batch.columns[column].cells[..]);
        let continues = match key_cells {
            Some(cells) => cells[rows.start].code().is_some_and(|code| self.key_of_code[code] != NONE),
            None => self.last_row.first().is_some_and(|last| *last as usize + 1 == rows.start),
        };
        if !continues {
            return 0;
        }
        let longest = self.rules.max_gap.as_ref().map_or(i64::MAX, |gap| gap.floor_ticks(per_unit));
        let allowed = i64::from(self.rules.unique_times)..=longest;
        let (count, end) = match (key_cells, self.rules.lengths) {
            (Some(_), true) => (0, None),
            (Some(cells), false) => (self.count_keyed(ticks, per_unit, cells, rows.clone(), &allowed), None),
            (None, true) => self.add_up_lengths(&mut ticks[rows.clone()], per_unit, &allowed),
            (None, false) => {
                (dispatch!(Level::new(), _simd => count_following(&ticks[rows.start - 1..rows.end], &allowed)), None)
            }
        };
        if count > 0 {
            let rows = rows.start..rows.start + count;
            if self.rules.shares_clock {
                let (times, last) = (&batch.times, rows.end - 1);
                let tied = rows.clone().rev().take_while(|row| times.compare(*row, times, last).is_eq()).count();
                self.clock.now = Some(times.at(last));
                self.clock.count_rows(times.at(last), tied as u64);
            }
            if self.rules.key_column.is_none() {
                self.last_row[0] = rows.end as u32 - 1;
            }
            self.fill_empty_cells_of_range(batch, rows.clone());
            self.add_rows(rows);
            // Each row ends where the next starts, so only the end of the last row needs a step.
            if let Some(end) = end {
                self.hold(0, None, end);
            }
        }
        count
    }

    fn count_keyed(
        &mut self,
        ticks: &[i64],
        per_unit: i64,
        key_cells: &[Cell],
        rows: Range<usize>,
        allowed: &RangeInclusive<i64>,
    ) -> usize {
        let latest = self.next_timeout().map_or(i64::MAX, |timeout| timeout.floor_ticks(per_unit));
        // A shared clock lets no row go back, whatever its key.
        let mut earliest = self.clock.now.as_ref().map(|now| -(-now).floor_ticks(per_unit));
        for row in rows.clone() {
            let key = key_cells[row].code().map_or(NONE, |code| self.key_of_code[code]);
            let Some(last) = self.last_row.get_mut(key as usize) else { return row - rows.start };
            if !follows(ticks[*last as usize], ticks[row], allowed) || ticks[row] >= latest {
                return row - rows.start;
            }
            match &mut earliest {
                Some(earliest) if ticks[row] < *earliest => return row - rows.start,
                Some(earliest) => *earliest = ticks[row],
                None => {}
            }
            self.previous_row[row] = std::mem::replace(last, row as u32);
            self.key_of_row[row] = key;
        }
        rows.len()
    }

    /// Turns the lengths of ordinary rows into their starts. Returns how many, and where the last ends.
    fn add_up_lengths(
        &self,
        lengths: &mut [i64],
        per_unit: i64,
        allowed: &RangeInclusive<i64>,
    ) -> (usize, Option<Time>) {
        let start = self.signals.get(0).and_then(|latest| i64::try_from(latest.ticks(per_unit.into())?).ok());
        let Some(mut end) = start else { return (0, None) };
        let mut count = 0;
        for length in lengths {
            let Some(next) = end.checked_add(*length).filter(|_| allowed.contains(length)) else { break };
            *length = std::mem::replace(&mut end, next);
            count += 1;
        }
        (count, Some(Time::fraction(end.into(), per_unit.into())))
    }

    fn fill_empty_cells_of_range(&self, batch: &mut Batch, rows: Range<usize>) {
        for place in &self.rules.all_places {
            let column = &mut batch.columns[*place];
            if column.empties == 0 || self.rules.are_events {
                continue;
            }
            if self.rules.key_column.is_some() {
                for row in rows.clone() {
                    if column.cells[row] == Cell::EMPTY {
                        column.cells[row] = column.cells[self.previous_row[row] as usize];
                    }
                }
            } else {
                let mut held = column.cells[rows.start - 1];
                for cell in &mut column.cells[rows.clone()] {
                    held = if *cell == Cell::EMPTY { held } else { *cell };
                    *cell = held;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;
    use crate::batch::{Bad, Column, Late};
    use crate::eval::Conditions;
    use crate::pattern::Pattern;
    use crate::timeline::Step;
    use crate::timeline::rules::Rules;

    /// The steps of one batch, with each row written out. A hold that the next row makes needless is left out.
    fn written_out(timeline: &Timeline, batch: &Batch) -> Vec<String> {
        let mut lines = Vec::new();
        for (index, step) in timeline.steps.iter().enumerate() {
            match (step, timeline.steps.get(index + 1)) {
                (Step::Rows(rows), _) => lines.extend(rows.clone().map(|row| {
                    format!(
                        "{:?} {} {:?}",
                        timeline.key_of_row.get(row),
                        batch.times.at(row),
                        batch.columns[0].value(row)
                    )
                })),
                (Step::Hold { gap: None, .. }, Some(Step::Rows(_))) => {}
                _ => lines.push(format!("{step:?}")),
            }
        }
        lines
    }

    #[test]
    fn ordinary_rows_do_what_the_rules_would_have_them_do() {
        let pattern: Pattern = "x".parse().unwrap();
        let conditions = Conditions::of(&pattern);
        // By whether there are keys, and lengths.
        let mut ordinary = [[0; 2]; 2];
        for seed in 0..2000 {
            let rng = &mut Rng::with_seed(seed);
            let (keyed, lengths) = (rng.bool(), rng.u8(..4) == 0);
            let rules = Rules {
                places: vec![0],
                all_places: vec![0],
                key_column: keyed.then_some(1),
                lengths,
                unique_times: !lengths && rng.bool(),
                late: if rng.u8(..4) == 0 { Late::Error } else { Late::Skip },
                max_gap: rng.bool().then(|| Time::fraction(rng.i128(1..20), 3)),
                forget_after: (keyed && rng.bool()).then(|| Time::fraction(rng.i128(1..30), 3)),
                bad: if rng.bool() { Bad::Skip } else { Bad::Error },
                max_keys: 100,
                shares_clock: !lengths && rng.bool(),
                ..Rules::default()
            };
            let (mut fast, mut general, mut now) = (Timeline::new(rules.clone()), Timeline::new(rules), 0);
            for _ in 0..4 {
                let (mut batch, per_unit) = (Batch::new(Default::default(), vec![Column::new(); 2]), rng.i128(1..3));
                let rarity = if rng.u8(..4) == 0 { 250 } else { 30 };
                for _ in 0..rng.u8(..rarity) {
                    let step = if rng.u8(..rarity) == 0 { -1 } else { rng.i128(0..4) };
                    now += step;
                    batch.times.push(if lengths { Time::fraction(step, per_unit) } else { Time::fraction(now, 2) });
                    batch.columns[1].push(rng.u8(..3));
                    match rng.u8(..100) {
                        0 => batch.columns[0].push("bad"),
                        1..40 => batch.columns[0].push_empty(),
                        value => batch.columns[0].push(value),
                    }
                }
                let mut copy = Batch::new(batch.times.clone(), batch.columns.clone());
                let outcome = fast.take_with(&mut batch, &conditions, |timeline, batch, rows| {
                    let count = timeline.take_ordinary_rows(batch, rows);
                    ordinary[usize::from(keyed)][usize::from(lengths)] += count;
                    count
                });
                let expected = general.take_with(&mut copy, &conditions, |_, _, _| 0);
                assert_eq!(format!("{outcome:?}"), format!("{expected:?}"), "seed {seed}");
                assert_eq!(written_out(&fast, &batch), written_out(&general, &copy), "seed {seed}");
                assert_eq!(
                    (fast.skipped.late, fast.save_clock()),
                    (general.skipped.late, general.save_clock()),
                    "seed {seed}"
                );
                assert_eq!(fast.clock.rows_at_latest, general.clock.rows_at_latest, "seed {seed}");
            }
        }
        assert!([ordinary[0][0], ordinary[0][1], ordinary[1][0]].iter().all(|rows| *rows > 3000), "{ordinary:?}");
    }

    #[test]
    fn a_step_back_that_overflows_does_not_pass_for_one_forward() {
        let mut ticks = [i64::MAX; 200];
        ticks[100..].fill(i64::MIN);
        assert_eq!(count_following(&ticks, &(0..=i64::MAX)), 99);
    }
}
