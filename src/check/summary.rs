//! The judgements of all runs together.

use super::Requirements;
use super::judgement::{Judgement, Verdict};
use crate::diagnostic::Diagnostic;

/// So many pictures are kept for each requirement and verdict, so that a page stays small however many runs fail.
const PICTURES: usize = 2;

/// What a file of requirements gave on some runs, and the ways to write that.
///
/// ```
/// use sigrep::check::{Requirements, Summary, Verdict};
/// use sigrep::{Input, Query};
///
/// let requirements = Requirements::read(&Query::default(), Input::stream("the file", &b"low: always(x < 5)"[..]))?;
/// let mut summary = Summary::new(&requirements);
/// summary.add("a.csv", requirements.check(Input::stream("a.csv", &b"time,x\n0,1\n9,2\n"[..])));
/// assert_eq!(summary.verdict(), Verdict::Pass);
/// assert_eq!(summary.csv(false), "requirement,verdict,margin,time\nlow,pass,3,\n");
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
#[derive(Clone, Debug)]
pub struct Summary {
    /// The name and the text of each requirement.
    pub(super) requirements: Vec<(String, String)>,
    /// Each run has a name, and its judgements or else the text of its error.
    pub(super) runs: Vec<(String, Result<Vec<Judgement>, String>)>,
    /// The number of judgements and the number of pictures kept, each by requirement and then by verdict.
    counts: Vec<[usize; 4]>,
    pictures: Vec<[usize; 4]>,
}

impl Summary {
    /// A summary with no runs yet.
    pub fn new(requirements: &Requirements) -> Self {
        let requirements: Vec<_> =
            requirements.all.iter().map(|own| (own.name.to_string(), own.text.clone())).collect();
        let counts = vec![[0; 4]; requirements.len()];
        Self { requirements, runs: Vec::new(), pictures: counts.clone(), counts }
    }

    /// Adds what [`Requirements::check`] gave for the run with this name. Judgements of other requirements are left out.
    pub fn add(&mut self, name: impl Into<String>, mut outcome: Result<Vec<Judgement>, Diagnostic>) {
        if let Ok(judgements) = &mut outcome {
            judgements
                .retain(|own| self.requirements.get(own.index).is_some_and(|(name, _)| *name == *own.requirement));
            for Judgement { index, verdict, picture, .. } in judgements {
                self.counts[*index][*verdict as usize] += 1;
                let drawn = &mut self.pictures[*index][*verdict as usize];
                picture.take_if(|_| *drawn == PICTURES);
                *drawn += usize::from(picture.is_some());
            }
        }
        self.runs.push((name.into(), outcome.map_err(|error| error.to_string())));
    }

    /// The worst verdict of any requirement. One that is untested in some runs and passes in another counts as a pass, and
    /// a run with an error as inconclusive.
    pub fn verdict(&self) -> Verdict {
        let errors = self.errors().map(|_| Verdict::Inconclusive);
        (0..self.counts.len()).map(|index| self.verdict_of(index)).chain(errors).max().unwrap_or(Verdict::Pass)
    }

    /// The text of the error of each run that could not be read.
    pub(super) fn errors(&self) -> impl Iterator<Item = &String> {
        self.runs.iter().filter_map(|(_, outcome)| outcome.as_ref().err())
    }

    /// How many judgements of the requirement with this index have each verdict, in the order of [`Verdict::ALL`].
    pub(super) fn counts_of(&self, index: usize) -> [usize; 4] {
        Verdict::ALL.map(|verdict| self.counts[index][verdict as usize])
    }

    /// The verdict of the requirement with this index, on all runs together.
    pub(super) fn verdict_of(&self, index: usize) -> Verdict {
        let mut verdicts = [Verdict::Fail, Verdict::Inconclusive, Verdict::Pass].into_iter();
        verdicts.find(|verdict| self.counts[index][*verdict as usize] > 0).unwrap_or(Verdict::Untested)
    }

    /// Whether a judgement is untested, and its requirement passes in another run or key.
    pub(super) fn is_excused(&self, judgement: &Judgement) -> bool {
        judgement.verdict == Verdict::Untested && self.counts[judgement.index][Verdict::Pass as usize] > 0
    }

    /// The help of a judgement, unless other runs have made it needless.
    pub(super) fn help_for<'a>(&self, judgement: &'a Judgement) -> impl Iterator<Item = &'a str> {
        judgement.help().take(if self.is_excused(judgement) { 0 } else { usize::MAX })
    }

    /// Each judgement, with the name of its run.
    pub fn judgements(&self) -> impl Iterator<Item = (&str, &Judgement)> {
        self.runs.iter().flat_map(|(name, outcome)| outcome.iter().flatten().map(move |own| (&**name, own)))
    }

    /// How many judgements have each verdict, and how many runs an error, in words.
    pub(super) fn totals(&self) -> String {
        let count = |verdict: Verdict| (self.counts.iter().map(|own| own[verdict as usize]).sum(), verdict.name());
        let errors = (self.errors().count(), "not read");
        let counts = Verdict::ALL.into_iter().map(count).chain([errors]).filter(|(count, _)| *count > 0);
        counts.map(|(count, name)| format!("{count} {name}")).collect::<Vec<_>>().join(", ")
    }
}
