//! What `match --events` and `monitor` share: one trace for each key, read to its end or saved.

use super::args::Resume;
use super::session::{self, Halt, Session};
use super::terminal::Progress;
use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::events::LazyDfa;
use crate::read::{Event, Fault, Keys, Options, Source, Trace, decode};
use crate::snapshot::Snapshot;
use crate::time::Time;

/// What is done with traces.
pub(super) trait Judge: Send + 'static {
    /// What is kept of one trace.
    type Kept: Send;

    fn start(&self) -> Self::Kept;

    /// Takes an event, and returns whether to read on.
    fn event(&mut self, kept: &mut Self::Kept, key: Option<&str>, name: &[u8]) -> Result<bool, Halt>;

    /// Takes as many of the next events of a trace without keys as it has a fast path for.
    fn sprint(&mut self, _: &mut Self::Kept, _: &mut Trace) {}

    /// Ends a trace or, if it `pauses`, says what can be said of it so far.
    fn close(&mut self, kept: &mut Self::Kept, key: Option<&str>, pauses: bool) -> Result<(), Fault>;

    fn is_full(&self) -> bool;

    fn compact(&mut self, traces: &mut Keys<Heard<Self::Kept>>) -> Result<(), Error>;

    fn flush(&mut self) -> Result<(), Fault>;

    fn summarize(&mut self) -> Result<bool, Fault>;

    /// All that a saved state depends on.
    fn describe(&self) -> String;

    fn automata(&mut self) -> impl Iterator<Item = &mut LazyDfa>;

    fn encode(kept: &Self::Kept, out: &mut Encoder);

    /// `states` are those of each automaton, by the numbers that they were saved with.
    fn decode(input: &mut Decoder<'_>, states: &[Vec<u32>]) -> Result<Self::Kept, Damaged>;
}

/// A trace, and the row of the input at which it last had an event.
pub(super) type Heard<T> = (T, u64);

/// The letter of an event, which is an error in the input if the alphabet is closed to it.
#[inline]
pub(super) fn letter(dfa: &LazyDfa, name: &[u8]) -> Result<usize, Halt> {
    dfa.named(name).map_or_else(|| dfa.letter(decode(name).trim()).map_err(|error| Halt::Input(error.into())), Ok)
}

struct Traces<J: Judge> {
    judge: J,
    traces: Keys<Heard<J::Kept>>,
    rows: u64,
    forget_after: Option<Time>,
    description: String,
}

pub(super) fn run(
    judge: impl Judge,
    source: Source,
    options: &Options,
    column: Option<&str>,
    resume: &Resume,
    progress: Progress,
) -> Result<bool, Fault> {
    if options.forget_after.as_ref().is_some_and(|after| after.unit.is_some()) {
        return Err(Fault::new("a trace has no time, so --forget-after counts rows").help("leave out the unit"));
    }
    let mut description = Encoder(judge.describe());
    description.list(&options.by, |text, by| text.text(by));
    let forget_after = options.forget_after.as_ref().map(|after| after.amount.clone());
    let mut traces =
        Traces { judge, traces: Keys::new(options.max_keys), rows: 0, forget_after, description: description.0 };
    if options.by.is_none() {
        // An empty trace has a verdict too.
        traces.open(None)?;
    }
    session::run(traces, Trace::open(source, options, column)?, resume, progress)
}

impl<J: Judge> Traces<J> {
    fn read_at_hand(&mut self, trace: &mut Trace) -> Result<bool, Halt> {
        loop {
            if let Some((kept, _)) = self.traces.get_mut(0) {
                self.judge.sprint(kept, trace);
            }
            let Some(Event { line, key, name }) = trace.next().map_err(Halt::Input)? else { return Ok(true) };
            if !self.event(key, name).map_err(|halt| halt.line(line))? {
                return Ok(false);
            }
        }
    }

    fn event(&mut self, key: Option<&str>, name: &[u8]) -> Result<bool, Halt> {
        if self.forget_after.is_some() {
            self.forget().map_err(Halt::Fatal)?;
        }
        if self.judge.is_full() {
            self.judge.compact(&mut self.traces).map_err(|error| Halt::Fatal(error.into()))?;
        }
        let number = self.traces.find(key).map_or_else(|| self.open(key).map_err(Halt::Input), Ok)?;
        let Some((kept, heard)) = self.traces.get_mut(number) else { return Ok(true) };
        let goes_on = self.judge.event(kept, key, name)?;
        (*heard, self.rows) = (self.rows, self.rows + 1);
        Ok(goes_on)
    }

    fn open(&mut self, key: Option<&str>) -> Result<usize, Fault> {
        let number = self.traces.add(key, (self.judge.start(), self.rows))?;
        self.watch(number);
        Ok(number)
    }

    fn watch(&mut self, number: usize) {
        if let Some((_, heard)) = self.traces.get(number).filter(|_| self.forget_after.is_some()) {
            self.traces.watch(number, (*heard).into());
        }
    }

    fn forget(&mut self) -> Result<(), Fault> {
        let horizon = &Time::from(self.rows) - self.forget_after.as_ref().unwrap_or(&Time::ZERO);
        while let Some(number) = self.traces.next_quiet(&horizon, |(_, heard)| (*heard).into()) {
            self.close(number, false)?;
            self.traces.remove(number);
        }
        Ok(())
    }

    fn close(&mut self, number: usize, pauses: bool) -> Result<(), Fault> {
        let key = self.traces.name(number).cloned();
        self.traces.get_mut(number).map_or(Ok(()), |(kept, _)| self.judge.close(kept, key.as_deref(), pauses))
    }
}

impl<J: Judge> Session for Traces<J> {
    type Input = Trace;

    fn read(&mut self, trace: &mut Trace) -> Result<bool, Halt> {
        let read = self.read_at_hand(trace).map_err(|halt| halt.file(&trace.source.name));
        self.judge.flush().map_err(Halt::Fatal).and(read)
    }

    fn fill(trace: &mut Trace) -> Result<bool, Fault> {
        trace.fill()
    }

    fn conclude(&mut self, trace: Option<&mut Trace>, pauses: bool) -> Result<(), Halt> {
        // A trace that was cut short has no verdict.
        let ends = trace.map_or(0, |_| self.traces.end());
        (0..ends)
            .try_for_each(|number| self.close(number, pauses))
            .and_then(|()| self.judge.flush())
            .map_err(Halt::Fatal)
    }

    fn summarize(&mut self) -> Result<bool, Fault> {
        self.judge.summarize()
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.judge.compact(&mut self.traces)?;
        let mut out = Encoder::default();
        self.judge.automata().for_each(|dfa| dfa.encode(&mut out));
        self.traces.encode(out.word(self.rows), |out, (kept, heard)| J::encode(kept, out.word(heard)));
        Ok(Snapshot::seal(&self.description, out))
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        snapshot.open(&self.description, |input| {
            let states = self.judge.automata().map(|dfa| dfa.decode(input)).collect::<Result<Vec<_>, _>>()?;
            self.rows = input.word()?;
            Damaged::unless(self.rows < u64::MAX / 2)?;
            self.traces.decode(input, |input| input.word().and_then(|heard| Ok((J::decode(input, &states)?, heard))))
        })?;
        (0..self.traces.end()).for_each(|number| self.watch(number));
        Ok(())
    }
}
