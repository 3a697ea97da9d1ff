//! The verdicts, margins and times of `check` against their definitions.

use fastrand::Rng;
use sigrep::check::{Requirements, Verdict};
use sigrep::{Input, Query, Time};

use crate::oracle::seeds;
use crate::run::Folder;
use crate::stl::{Formula, Measure, Rows, Run, Window, lines, random_rows, table};

#[derive(Debug)]
enum Claim {
    AtStart(Formula),
    /// The patterns are just a condition.
    When(Formula, Formula),
    Never(Formula),
    Sometime(Formula),
}

type Outcome = (Verdict, Option<f64>, Option<Time>);

impl Claim {
    fn random(rng: &mut Rng) -> Self {
        let [a, b] = [2, 3].map(|most| Formula::random(&mut rng.fork(), rng.u32(..most)));
        let (window, [first, second]) = (Window::random(rng), [&a, &b].map(|own| Box::new(own.clone())));
        Self::AtStart(match rng.u8(..10) {
            0 | 1 => return Self::When(a, b),
            2 => return Self::Never(a),
            3 => return Self::Sometime(a),
            4 => Formula::Always(window, second),
            5 => Formula::Always(window, Box::new(Formula::Join(first, "->", second))),
            6 => Formula::Eventually(window, second),
            7 => Formula::Until(first, window, second),
            8 => Formula::Not(Box::new(Formula::Until(first, window, second))),
            _ => Formula::Join(first, ["->", "&&", "||"][rng.usize(..3)], Box::new(Formula::Always(window, second))),
        })
    }

    fn text(&self) -> String {
        match self {
            Self::AtStart(whole) => whole.text(),
            Self::When(trigger, then) => format!("when {}\n  then {}", trigger.text(), then.text()),
            Self::Never(own) => format!("never {}", own.text()),
            Self::Sometime(own) => format!("sometime {}", own.text()),
        }
    }

    /// Only the times from `from` to `to` after the first row are judged.
    fn judge(&self, rows: &Rows, on_rows: bool, (from, to): (usize, Option<usize>)) -> Outcome {
        // The last row of a signal holds for half a unit, which stands for an instant.
        let run = &if on_rows { Run::of_rows(rows) } else { Run::of_signal(rows, 2, 1) };
        let since_first = |slot: usize| if on_rows { 2 * (rows[slot].0 - rows[0].0) } else { slot };
        let is_judged =
            |slot: &usize| since_first(*slot) >= 2 * from && to.is_none_or(|to| since_first(*slot) <= 2 * to);
        let judged: Vec<_> = (0..run.slots.len()).filter(is_judged).collect();
        let Some((&start, &last)) = judged.first().zip(judged.last()) else {
            let is_vacuous =
                matches!(self, Self::When(..) | Self::AtStart(Formula::Always(Window { to: None, .. }, _)));
            return (if is_vacuous { Verdict::Untested } else { Verdict::Inconclusive }, None, None);
        };
        let first_with = |formula: &Formula, slots: &[usize], truth: f64| {
            slots.iter().copied().find(|slot| formula.truth(run, *slot) == truth)
        };
        let end = rows[rows.len() - 1].0;
        let time = |slot: usize| if on_rows { rows.get(slot).map_or(end, |row| row.0) } else { rows[0].0 + slot / 2 };
        let at = |verdict, slot: Option<usize>| slot.map(|slot| (verdict, Some(time(slot))));
        let of_each = |formula: &Formula, slots: &[usize]| {
            let margins = slots.iter().map(|slot| formula.at(run, *slot, Measure::Margin(f64::INFINITY), usize::MAX));
            let worst = at(Verdict::Fail, first_with(formula, slots, -1.0))
                .or(at(Verdict::Inconclusive, first_with(formula, slots, 0.0)));
            (worst, margins.fold(f64::INFINITY, f64::min))
        };
        let (verdict, margin) = match self {
            Self::AtStart(Formula::Always(window, inner)) => {
                let slots: Vec<_> = run
                    .window(start, *window)
                    .into_iter()
                    .filter(|slot| window.to.is_some() || *slot <= last)
                    .collect();
                let premise = if let Formula::Join(premise, "->", _) = &**inner {
                    first_with(premise, &slots, 1.0)
                } else {
                    slots.first().copied()
                };
                let (worst, margin) = of_each(inner, &slots);
                // A window in time that opens after the last row is unknown from there.
                let opening = if window.has_unit { time(start) + window.from } else { 0 };
                let worst = worst.map(|(verdict, time)| (verdict, time.max(Some(opening))));
                (worst.or(premise.is_none().then_some((Verdict::Untested, None))), margin)
            }
            Self::AtStart(whole) => {
                let truth = |formula: &Formula| formula.at(run, start, Measure::Truth, last + 1);
                let verdict = match (truth(whole), whole) {
                    (-1.0, _) => at(Verdict::Fail, Some(start)),
                    (0.0, _) => at(Verdict::Inconclusive, Some(start)),
                    (_, Formula::Join(premise, "->", _)) if truth(premise) < 1.0 => Some((Verdict::Untested, None)),
                    _ => None,
                };
                (verdict, whole.at(run, start, Measure::Margin(f64::INFINITY), last + 1))
            }
            Self::When(trigger, then) => {
                let holds = |slot: usize| trigger.truth(run, slot) > 0.0;
                let is_trigger = |slot: &usize| holds(*slot) && (on_rows || !slot.checked_sub(1).is_some_and(holds));
                let triggers: Vec<_> = judged.iter().copied().filter(is_trigger).collect();
                let ((worst, margin), blind) =
                    (of_each(then, &triggers), first_with(trigger, &judged, 0.0).and(Some(start)));
                (
                    worst
                        .or(at(Verdict::Inconclusive, blind))
                        .or(triggers.is_empty().then_some((Verdict::Untested, None))),
                    margin,
                )
            }
            Self::Never(own) => (
                at(Verdict::Fail, first_with(own, &judged, 1.0))
                    .or(at(Verdict::Inconclusive, first_with(own, &judged, 0.0))),
                f64::INFINITY,
            ),
            Self::Sometime(own) if first_with(own, &judged, 1.0).is_some() => (None, f64::INFINITY),
            Self::Sometime(own) => (
                at(first_with(own, &judged, 0.0).map_or(Verdict::Fail, |_| Verdict::Inconclusive), Some(start)),
                f64::INFINITY,
            ),
        };
        let (verdict, time) = verdict.unwrap_or((Verdict::Pass, None));
        (verdict, margin.is_finite().then_some(margin), time.map(Time::from))
    }
}

#[test]
fn each_judgement_is_as_defined_on_signals_and_rows_with_keys_from_files_and_pipes() {
    let mut counts = [0; 4];
    for seed in seeds(1500) {
        let rng = &mut Rng::with_seed(seed);
        let (on_rows, claims): (_, Vec<_>) = (rng.bool(), (0..rng.u8(1..5)).map(|_| Claim::random(rng)).collect());
        let keys: Vec<_> = (0..rng.u8(1..4)).map(|_| random_rows(rng, on_rows)).collect();
        let from = if rng.bool() { 0 } else { rng.usize(..8) };
        let to = (rng.u8(..3) == 0).then(|| from + rng.usize(..12));

        let query = to
            .iter()
            .fold(Query::default().rows(on_rows).from(format!("+{from}")), |query, to| query.to(format!("+{to}")));
        let query = if keys.len() > 1 { query.by("k") } else { query };
        let file: String =
            claims.iter().enumerate().map(|(index, own)| format!("r{index}: {}\n", own.text())).collect();
        let requirements =
            Requirements::read(&query, Input::stream("file", file.as_bytes())).unwrap().pictures(rng.bool());
        let (folder, text) = (Folder::new(), table(&lines(&keys)));
        std::fs::write(folder.path("run"), &text).unwrap();
        let input = if rng.bool() {
            Input::file(folder.path("run"))
        } else {
            Input::stream("pipe", LineByLine(text.as_bytes()))
        };
        let judgements = requirements.check(input.time("time")).unwrap();

        assert_eq!(judgements.len(), claims.len() * keys.len());
        for (own, claim) in judgements.iter().zip(claims.iter().cycle()) {
            let rows = &keys[own.key_parts().first().map_or(0, |key| key[1..].parse().unwrap())];
            let found = (own.verdict(), own.margin(), own.time().cloned());
            assert_eq!(
                found,
                claim.judge(rows, on_rows, (from, to)),
                "seed {seed}: {} {from} {to:?} {on_rows} {rows:?}",
                claim.text()
            );
            assert_eq!(own.reason().is_none(), own.verdict() == Verdict::Pass);
            counts[own.verdict() as usize] += 1;
        }
    }
    assert!(counts.iter().all(|count| 10 * count > seeds(1500).count()), "{counts:?}");
}

/// A pipe that gives one line at a time.
struct LineByLine<'a>(&'a [u8]);

impl std::io::Read for LineByLine<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let length = self.0.iter().position(|byte| *byte == b'\n').map_or(0, |last| last + 1).min(buffer.len());
        self.0.read(&mut buffer[..length])
    }
}
