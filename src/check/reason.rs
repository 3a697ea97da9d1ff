//! From the folds of a key to its verdict, and the words that explain it.

use super::fold::{Doubt, Fold, FoldPlan, Moment};
use super::judge::Judge;
use super::judgement::Verdict;
use super::plan::Plan;
use super::requirement::Claim;
use super::timescale::Timescale;
use crate::pattern::Value;
use crate::report::Detail;
use crate::text::{counted, quoted, shell_word};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Conclusion {
    pub verdict: Verdict,
    pub margin: f64,
    /// The time that is reported, and the period that the reason speaks of.
    pub time: Option<Time>,
    pub period: Option<(Time, Time)>,
    pub reason: Option<String>,
    pub help: Vec<String>,
}

/// All that is known of one requirement once its key has ended.
pub(super) struct Case<'a> {
    pub claim: &'a Claim,
    pub plan: &'a Plan,
    pub judge: &'a Judge,
    pub timescale: &'a Timescale,
    /// Whether `--until` can make the input longer.
    pub can_hold: bool,
    /// Whether other keys go on after this one has ended.
    pub ends_early: bool,
}

impl Case<'_> {
    /// The first verdict that applies, in the order fail, inconclusive, untested and pass.
    pub fn conclude(&self) -> Conclusion {
        let Self { claim, plan, judge, .. } = *self;
        let Some(start) = &judge.start else { return self.without_rows() };
        let [truth, margin] = plan.claim.as_ref().map_or([f64::INFINITY; 2], |tree| judge.result(plan, tree));
        let conclusion = (self.failed(truth, start))
            .or_else(|| self.inconclusive(truth, start))
            .or_else(|| self.untested())
            .unwrap_or(Conclusion::of(Verdict::Pass, None));
        // Only a requirement about each time, trigger or match has a time of its own.
        let has_time = plan.is_universal && truth <= 0.0 || plan.forbids;
        let own = conclusion.period.as_ref().filter(|_| has_time).map_or(&start.time, |(begin, _)| begin);
        let time = (conclusion.verdict >= Verdict::Inconclusive).then(|| self.timescale.real(own));
        let has_margin = matches!(claim, Claim::AtStart(_) | Claim::When(..));
        Conclusion { time, margin: if has_margin { margin } else { f64::INFINITY }, ..conclusion }
    }

    /// The fold that gives the claim its truth.
    fn culprit(&self) -> Option<(&FoldPlan, &Fold)> {
        let index = self.judge.culprit(self.plan, self.plan.claim.as_ref()?)?;
        Some((&self.plan.folds[index], &self.judge.folds[index]))
    }

    /// Where a condition of the requirement's pattern is first unknown.
    fn blind_spot(&self) -> Option<(&FoldPlan, &Doubt)> {
        let (index, _) = self.plan.pattern.as_ref()?;
        Some((&self.plan.folds[*index], self.judge.folds[*index].doubt.as_deref()?))
    }

    fn pattern(&self) -> &str {
        self.plan.pattern.as_ref().map_or("", |(_, text)| text)
    }

    /// `truth` is the degree of the claim.
    fn failed(&self, truth: f64, start: &Moment) -> Option<Conclusion> {
        let fail = |reason| Conclusion::of(Verdict::Fail, Some(reason));
        match self.claim {
            Claim::Never(_) => {
                let (begin, end) =
                    self.judge.occurrence.as_ref().filter(|_| truth < 0.0 || self.plan.claim.is_none())?;
                Some(self.occurrence(begin, end))
            }
            _ if truth >= 0.0 => None,
            Claim::Sometime(_) => {
                self.blind_spot().is_none().then(|| fail(format!("`{}` has no match", self.pattern())))
            }
            Claim::AtStart(_) | Claim::When(..) => Some(match self.culprit() {
                Some((plan, fold)) => self.failure(plan, fold, start),
                None => fail("it is false whatever the values".into()),
            }),
        }
    }

    fn inconclusive(&self, truth: f64, start: &Moment) -> Option<Conclusion> {
        let own = self.culprit().filter(|_| truth == 0.0).and_then(|(plan, fold)| Some((plan, fold.doubt.as_deref()?)));
        let has_match = matches!(self.claim, Claim::Sometime(_)) && truth > 0.0;
        own.or(self.blind_spot().filter(|_| !has_match)).map(|(plan, doubt)| self.doubt(plan, doubt, start))
    }

    fn untested(&self) -> Option<Conclusion> {
        let is_idle = self.plan.is_universal && self.culprit().is_some_and(|(_, fold)| fold.judged == 0);
        let reason = match (self.claim, &self.plan.premise) {
            (Claim::When(..), _) if is_idle => format!("`{}` never triggers it where it is judged", self.pattern()),
            _ if is_idle => "no time is left to judge in its window".into(),
            (_, Some((premise, text))) if self.judge.result(self.plan, premise)[0] <= 0.0 => {
                format!("its premise `{text}` is never true where it is judged")
            }
            _ => return None,
        };
        let help = vec!["add a run that brings this about; one in which it passes is enough".into()];
        Some(Conclusion { help, ..Conclusion::of(Verdict::Untested, Some(reason)) })
    }

    fn without_rows(&self) -> Conclusion {
        let is_vacuous = self.plan.is_universal && self.plan.folds[0].to.is_none();
        let verdict = if is_vacuous { Verdict::Untested } else { Verdict::Inconclusive };
        Conclusion::of(verdict, Some("there are no rows to judge".into()))
    }

    /// A time, with the values there.
    fn at(&self, moment: &Moment) -> String {
        let value = |(column, value): &(usize, Value<'_>)| match (value, value.number()) {
            (_, Ok(None)) => format!("{} is unknown", self.plan.names[*column]),
            (Value::Float(float), _) => format!("{} = {}", self.plan.names[*column], Detail::number(*float)),
            (_, Ok(Some(number))) => format!("{} = {number}", self.plan.names[*column]),
            (Value::Text(text), _) => format!("{} = {}", self.plan.names[*column], quoted(text)),
            _ => String::new(),
        };
        let values: Vec<_> = moment.values.iter().map(value).collect();
        let time = self.timescale.show(&moment.time);
        if values.is_empty() { time } else { format!("{time}, where {}", values.join(", ")) }
    }

    fn occurrence(&self, begin: &Moment, end: &Time) -> Conclusion {
        // With `--to` no count is given, since the later occurrences may lie beyond that time.
        let count = Some(self.judge.occurrences).filter(|count| *count > 1 && self.plan.claim.is_none());
        let length = match self.timescale.real(end) - self.timescale.real(&begin.time) {
            length if length == Time::ZERO => String::new(),
            length if self.timescale.real(end) < *end => format!(" for just over {}", self.timescale.length(&length)),
            length => format!(" for {}", self.timescale.length(&length)),
        };
        let more = count.map(|count| format!("; it matches {count} times")).unwrap_or_default();
        let reason = format!("`{}` matches{length} from {}{more}", self.pattern(), self.at(begin));
        Conclusion { period: Some((begin.time.clone(), end.clone())), ..Conclusion::of(Verdict::Fail, Some(reason)) }
    }

    fn failure(&self, plan: &FoldPlan, fold: &Fold, start: &Moment) -> Conclusion {
        let goal = &plan.goal.text;
        let (wanted, unwanted) = (plan.positive, !plan.positive);
        let margin = fold.result(plan)[1];
        let nearest = fold.nearest.as_deref().filter(|_| margin.is_finite() && plan.holds.is_none());
        let (mut reason, moment) = match (&fold.settled, &plan.holds, &fold.broken) {
            (Some(first), ..) if plan.triggers.is_some() && fold.judged == 1 => {
                (format!("`{goal}` is false for its one trigger, at {}", self.at(first)), Some(first))
            }
            (Some(first), ..) if plan.triggers.is_some() => {
                let share = format!("{} of {} triggers", fold.settling, fold.judged);
                (format!("`{goal}` is false for {share}, first at {}", self.at(first)), Some(first))
            }
            (Some(first), ..) => (format!("`{goal}` is {unwanted} at {}", self.at(first)), Some(first)),
            (_, Some(holds), Some(broken)) => {
                (format!("`{}` turns false before `{goal}` comes, at {}", holds.text, self.at(broken)), Some(broken))
            }
            _ => {
                let opening = self.timescale.show(&plan.opening(start));
                (format!("`{goal}` is never {wanted} in its window, which opens at {opening}"), None)
            }
        };
        if let Some(other) = nearest.filter(|own| moment.is_none_or(|first| first.time != own.time)) {
            let word = if plan.is_dual { "worst" } else { "nearest" };
            reason += &format!("; it is {word}, by {}, at {}", Detail::number(margin.abs()), self.at(other));
        }
        let period = moment.map(|own| (own.time.clone(), &own.time + &plan.reach.time));
        Conclusion { period, ..Conclusion::of(Verdict::Fail, Some(reason)) }
    }

    fn doubt(&self, plan: &FoldPlan, doubt: &Doubt, start: &Moment) -> Conclusion {
        let (Doubt { moment, until, .. }, mut help) = (doubt, Vec::new());
        let causes = [self.unknown_value(doubt, &mut help), self.early_end(plan, doubt, start, &mut help)];
        let causes: Vec<_> = causes.into_iter().flatten().collect();
        if let (Some(known), Some((first, _))) = (until, &self.judge.extent)
            && moment.time <= plan.opening(start)
        {
            // The advice is a duration, so that it also suits files and keys whose rows start at other times.
            let length = self.timescale.length(&(&self.timescale.real(known) - first));
            help.push(format!("leave out the start with --from +{length}"));
        }
        let cause = if causes.is_empty() { "a value in it is unknown".into() } else { causes.join(", and ") };
        let subject = if plan.triggers.is_some() { "for the trigger at" } else { "at" };
        let reason =
            format!("`{}` is undecided {subject} {}: {cause}", plan.goal.text, self.timescale.show(&moment.time));
        let period =
            Some((moment.time.clone(), until.as_ref().unwrap_or(&self.judge.last.time).max(&moment.time).clone()));
        Conclusion { period, help, ..Conclusion::of(Verdict::Inconclusive, Some(reason)) }
    }

    /// The words for an unknown value that causes the doubt, if there is one. Advice on it is added to `help`.
    fn unknown_value(&self, Doubt { moment, unknown, .. }: &Doubt, help: &mut Vec<String>) -> Option<String> {
        let (column, time) = unknown.as_ref()?;
        let name = &self.plan.names[*column];
        let place = if *time <= moment.time { "there".into() } else { format!("at {}", self.timescale.show(time)) };
        if self.plan.outputs[*column].value.column().is_none() {
            return Some(format!(
                "`{name}` has no value {place}, as when it looks back beyond the start, is not fresh, divides by zero or takes no side of an `if`"
            ));
        } else if self.judge.start.as_ref().is_some_and(|start| start.time < *time) {
            help.push(format!("if its last known value may stand, write hold({name})"));
        }
        Some(format!("{name} is unknown {place}"))
    }

    /// Like `unknown_value`, for an input that ends too soon.
    fn early_end(&self, plan: &FoldPlan, doubt: &Doubt, start: &Moment, help: &mut Vec<String>) -> Option<String> {
        let (Self { timescale, judge, .. }, Doubt { moment, until, .. }, reach) = (self, doubt, &plan.reach);
        let (last, now) = (&judge.last, timescale.real(&moment.time));
        if moment.time < last.time
            && &moment.time + &reach.time <= last.time
            && moment.row.saturating_add(reach.rows) <= last.row
        {
            return None;
        }
        // The condition looks ahead from the last time that is in doubt, or that the operator itself asks about.
        let (from_time, from_row) = match (&plan.to, plan.counts_rows) {
            (Some(to), false) => (&start.time + to, moment.row),
            (Some(to), true) => (now, start.row.saturating_add(to.to_integer().unwrap_or_default() as i64)),
            (None, _) if plan.triggers.is_some() => (now, moment.row),
            (None, _) => (until.as_ref().map_or(last.time.clone(), |until| timescale.real(until)), moment.row),
        };
        let (time, rows) = (from_time + (&reach.time - &last.time), from_row.saturating_add(reach.rows) - last.row);
        let subject = if self.ends_early { "this key" } else { "the input" };
        let end = format!("{subject} ends at {}", timescale.show(&last.time));
        if self.ends_early && time > Time::ZERO {
            help.push("let the rows of other keys tell it the time with --clock input".into());
        }
        // Recording for longer would not help an `always` with no upper bound, which looks ahead from the added time
        // too.
        let recedes = plan.to.is_none() && plan.triggers.is_none() && until.is_none();
        let cause = if recedes {
            let length = if reach.rows > 0 { counted(reach.rows as u64, "row") } else { timescale.length(&reach.time) };
            format!("it looks {length} ahead, and {end}")
        } else if time > Time::ZERO {
            let hold = format!(", or hold the last row with --until {}", timescale.until_for(&time));
            help.push(format!("record for longer{}", if self.can_hold { &hold } else { "" }));
            format!("{end}, which is {} too soon", timescale.length(&time))
        } else if rows > 0 {
            help.push("record for longer".into());
            format!("{end}, which is {} too soon", counted(rows as u64, "row"))
        } else {
            return None;
        };
        // `--to` is not advised for keys that end at different times, nor if it would leave no trigger to judge.
        let leaves_some =
            plan.triggers.is_none() || self.culprit().is_some_and(|(_, fold)| fold.judged_before_doubt > 0);
        let edge = &last.time - &reach.time;
        if plan.to.is_none() && leaves_some && !self.ends_early && reach.rows == 0 && edge >= start.time {
            help.push(format!("leave out the end with --to {}", shell_word(&timescale.show(&edge))));
        }
        Some(cause)
    }
}

impl Conclusion {
    fn of(verdict: Verdict, reason: Option<String>) -> Self {
        Self { verdict, margin: f64::INFINITY, time: None, period: None, reason, help: Vec::new() }
    }
}
