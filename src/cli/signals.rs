//! `sigrep match` on signals.

use std::io::IsTerminal;

use super::pipeline;
use super::results::Results;
use super::session::{Halt, Session};
use super::terminal::{self, Progress};
use crate::error::Error;
use crate::read::{Fault, Sampler, Signal};
use crate::search::Search;
use crate::snapshot::Snapshot;
use crate::text::printable;

pub(super) struct Signals {
    pub sampler: Sampler,
    pub search: Search,
    pub results: Results,
    /// All that a saved state depends on.
    pub description: String,
}

impl Signals {
    /// Searches what the sampler has, and flushes the findings.
    fn work(&mut self) -> Result<(), Halt> {
        let printer = &mut self.results.printer;
        let searched = self.search.run(&self.sampler.take(), &mut |findings| {
            printer.print(&findings).map(|()| Some(findings)).map_err(Fault::from)
        });
        printer.flush().map_err(Fault::from).and(searched).map_err(Halt::Fatal)
    }

    /// Goes through a large file on two threads.
    pub fn pipeline(&mut self, signal: Signal, mut progress: Progress) -> Result<bool, Fault> {
        let outcome =
            pipeline::run(signal, &mut self.sampler, &mut self.search, &mut self.results.printer, &mut progress);
        progress.finish();
        outcome.and_then(|()| self.summarize())
    }
}

impl Session for Signals {
    type Input = Signal;

    fn read(&mut self, signal: &mut Signal) -> Result<bool, Halt> {
        let read = signal.read(&mut self.sampler);
        let worked = self.work().map_err(|halt| halt.file(&signal.source.name));
        if self.results.is_done() { Ok(false) } else { worked.and(read.map_err(Halt::Input)).map(|()| true) }
    }

    fn fill(signal: &mut Signal) -> Result<bool, Fault> {
        signal.fill()
    }

    fn conclude(&mut self, signal: Option<&mut Signal>, pauses: bool) -> Result<(), Halt> {
        match signal {
            _ if self.results.is_done() => Ok(()),
            Some(signal) => {
                let concluded = signal.conclude(&mut self.sampler, Ok(()), pauses);
                self.work().map_err(|halt| halt.file(&signal.source.name)).and(concluded.map_err(Halt::Input))
            }
            None => {
                self.sampler.finish(false);
                self.work()
            }
        }
    }

    fn summarize(&mut self) -> Result<bool, Fault> {
        if self.sampler.skipped > 0 {
            terminal::note(format!(
                "skipped {} late {}",
                self.sampler.skipped,
                if self.sampler.skipped == 1 { "row" } else { "rows" }
            ));
        }
        if self.results.printer.count == 0 && !self.results.stops && std::io::stderr().is_terminal() {
            let query = self.search.query();
            let mut never: Vec<_> = query
                .parts
                .iter()
                .flat_map(|part| &part.atoms)
                .map(|atom| atom.holds)
                .filter(|c| !self.sampler.seen.get(*c))
                .collect();
            never.sort_unstable();
            never.dedup();
            never.iter().take(5).for_each(|c| {
                terminal::note(format!("`{}` never held in this input", printable(&query.conditions.labels[*c])))
            });
        }
        self.results.summarize()
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        Ok(self.sampler.snapshot(&self.search, &self.description))
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.sampler.restore(&mut self.search, &self.description, snapshot)
    }
}
