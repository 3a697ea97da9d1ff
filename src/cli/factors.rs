//! `sigrep match --events`.

use std::fmt::Write;
use std::sync::Arc;

use super::results::Results;
use super::session::Halt;
use super::traces::{Heard, Judge, letter};
use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::events::{Factors, LazyDfa, Threads};
use crate::pattern::Pattern;
use crate::read::{Fault, Keys};
use crate::report::{Findings, Found, Report, Ticks};
use crate::zone::Timebase;

pub(super) struct Finder {
    /// By pattern.
    factors: Vec<Factors>,
    letters: Vec<usize>,
    found: Found<i64>,
    results: Results,
    description: String,
}

impl Finder {
    pub fn new(patterns: &[Pattern], factors: Vec<Factors>, report: Report, results: Results) -> Self {
        let mut description = format!("factors {}\n", report.name());
        for (pattern, factors) in patterns.iter().zip(&factors) {
            _ = writeln!(description, "{} {}", pattern.root, factors.dfa.describe());
        }
        Self { factors, letters: Vec::new(), found: Found::default(), results, description }
    }

    /// Applies `step` to each pattern's search in one trace, and labels what it finds.
    fn each(
        &mut self,
        threads: &mut [Threads],
        key: Option<&str>,
        mut step: impl FnMut(&mut Factors, &mut Threads, usize, &mut Found<i64>) -> Result<(), Error>,
    ) -> Result<(), Fault> {
        let labelled = key.is_some() || self.factors.len() > 1;
        for (index, (factors, threads)) in self.factors.iter_mut().zip(threads).enumerate() {
            let before = self.found.len();
            step(factors, threads, self.letters.get(index).copied().unwrap_or(0), &mut self.found)?;
            if labelled && self.found.len() > before {
                self.found.label(index, key.map(Arc::from).as_ref());
            }
        }
        if self.found.len() >= Findings::BATCH || self.results.stops { self.print() } else { Ok(()) }
    }

    fn print(&mut self) -> Result<(), Fault> {
        Ok(self
            .results
            .printer
            .print(&Findings { timebase: Timebase::WHOLE, ticks: Ticks::Narrow(self.found.take()) })?)
    }
}

impl Judge for Finder {
    type Kept = Vec<Threads>;

    fn start(&self) -> Vec<Threads> {
        vec![Threads::default(); self.factors.len()]
    }

    fn event(&mut self, threads: &mut Vec<Threads>, key: Option<&str>, name: &[u8]) -> Result<bool, Halt> {
        self.letters.clear();
        for factors in &self.factors {
            self.letters.push(letter(&factors.dfa, name)?);
        }
        self.each(threads, key, Factors::push).map_err(Halt::Fatal)?;
        Ok(!self.results.is_done())
    }

    fn close(&mut self, threads: &mut Vec<Threads>, key: Option<&str>, pauses: bool) -> Result<(), Fault> {
        self.each(if pauses { &mut [] } else { threads }, key, |factors, threads, _, found| {
            factors.finish(threads, found);
            Ok(())
        })
    }

    fn is_full(&self) -> bool {
        self.factors.iter().any(|factors| factors.dfa.is_full())
    }

    fn compact(&mut self, traces: &mut Keys<Heard<Vec<Threads>>>) -> Result<(), Error> {
        let mut factors = self.factors.iter_mut().enumerate();
        factors.try_for_each(|(index, factors)| {
            factors.dfa.compact(traces.values_mut().map(|(threads, _)| &mut threads[index]))
        })
    }

    fn flush(&mut self) -> Result<(), Fault> {
        self.print().and_then(|()| Ok(self.results.printer.flush()?))
    }

    fn summarize(&mut self) -> Result<bool, Fault> {
        self.results.summarize()
    }

    fn describe(&self) -> String {
        self.description.clone()
    }

    fn automata(&mut self) -> impl Iterator<Item = &mut LazyDfa> {
        self.factors.iter_mut().map(|factors| &mut factors.dfa)
    }

    fn encode(threads: &Vec<Threads>, out: &mut Encoder) {
        threads.iter().for_each(|threads| threads.encode(out));
    }

    fn decode(input: &mut Decoder<'_>, states: &[Vec<u32>]) -> Result<Vec<Threads>, Damaged> {
        states.iter().map(|states| Threads::decode(input, states)).collect()
    }
}
