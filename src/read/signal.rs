//! A signal from any source, in any format.

use super::layout::Wanted;
use super::montre::Letters;
use super::rows::Rows;
use super::sampler::Sampler;
use super::source::Source;
use super::spelling::Spellings;
use super::vcd::Dump;
use super::{Fault, Format, Options, TimeStyle, detect};
use crate::pattern::{Conditions, Pattern};
use crate::time::{Length, Time, Unit};

pub(crate) struct Signal {
    pub source: Source,
    reader: Reader,
    pub unit: Unit,
    pub style: TimeStyle,
    /// What the user should know of how the input was understood.
    pub note: Option<String>,
    /// Whether the format gives several rows one time, whatever the user promises.
    pub repeats_times: bool,
    until: Option<Time>,
}

enum Reader {
    /// The input has no rows.
    Nothing,
    Rows(Box<Rows>),
    Dump(Dump),
    Letters(Letters),
}

impl Signal {
    /// Reads as far as it takes to know the format, the columns and the unit.
    pub fn open(mut source: Source, options: &Options, patterns: &[Pattern]) -> Result<Self, Fault> {
        let wanted = Wanted { options, conditions: &Conditions::of(patterns), event_column: None };
        let reader = Reader::open(&mut source, &wanted).map_err(|fault| fault.file(&source.name))?;
        let given = options.time_unit.clone();
        let (unit, style, note) = match &reader {
            Reader::Rows(rows) if options.duration.is_some() => (rows.unit.clone(), TimeStyle::Number, None),
            Reader::Rows(rows) => (rows.unit.clone(), rows.spellings.style.unwrap_or_default(), rows.layout.note()),
            Reader::Dump(dump) => (given.unwrap_or_else(|| dump.unit.clone()), TimeStyle::Number, None),
            Reader::Letters(_) | Reader::Nothing => (given.unwrap_or_default(), TimeStyle::Number, None),
        };
        let repeats_times = !matches!(reader, Reader::Rows(_));
        let mut signal = Self { source, reader, unit, style, note, repeats_times, until: None };
        signal.until = options
            .until
            .as_ref()
            .filter(|_| !signal.is_empty())
            .map(|text| signal.given_time(text, "--until"))
            .transpose()?;
        Ok(signal)
    }

    pub fn is_empty(&self) -> bool {
        matches!(self.reader, Reader::Nothing)
    }

    /// Reads a time that the user gave with `option`.
    pub fn given_time(&mut self, text: &str, option: &str) -> Result<Time, Fault> {
        match &mut self.reader {
            Reader::Rows(rows) if self.style != TimeStyle::Number => rows.spellings.given_time(text, option),
            _ => match text.parse::<Length>() {
                Ok(length) => Ok(length.in_unit(&self.unit)),
                Err(_) => Spellings::new(&Options::default(), 0, 0).given_time(text, option),
            },
        }
    }

    /// Gives `sampler` all the rows that are at hand, without waiting.
    pub fn read(&mut self, sampler: &mut Sampler) -> Result<(), Fault> {
        let source = &mut self.source;
        let outcome = match &mut self.reader {
            Reader::Nothing => Ok(()),
            Reader::Rows(rows) => rows.read(source, sampler),
            Reader::Dump(dump) => dump.read(source, sampler),
            Reader::Letters(letters) => letters.read(source, sampler),
        };
        outcome.map_err(|fault| fault.file(&source.name))
    }

    /// Waits for more rows. Returns false once there are none.
    pub fn fill(&mut self) -> Result<bool, Fault> {
        Ok(!self.is_empty() && self.source.fill().map_err(|fault| fault.file(&self.source.name))?)
    }

    /// Reads to the end of the signal, with a call to `work` whenever `sampler` has more. That
    /// includes all that was decided before a fault; it is told whether the signal has ended well.
    pub fn read_all(
        &mut self,
        sampler: &mut Sampler,
        mut work: impl FnMut(&mut Sampler, bool) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let outcome = loop {
            if let Err(fault) = self.read(sampler) {
                break Err(fault);
            }
            work(sampler, false)?;
            match self.fill() {
                Ok(true) => {}
                filled => break filled.map(drop),
            }
        };
        let outcome = self.conclude(sampler, outcome, false);
        work(sampler, outcome.is_ok()).and(outcome)
    }

    /// Concludes the input, whose reading had this `outcome`. The signal ends here unless it
    /// `pauses` or the reading failed; either way, `sampler` has all that was decided reported.
    pub fn conclude(&self, sampler: &mut Sampler, outcome: Result<(), Fault>, pauses: bool) -> Result<(), Fault> {
        let outcome = outcome.and_then(|()| self.until.as_ref().map_or(Ok(()), |until| sampler.hold_until(until)));
        sampler.finish(outcome.is_ok() && !pauses);
        match &self.reader {
            Reader::Rows(rows) if !pauses => outcome.and_then(|()| rows.check_names(&sampler.conditions)),
            _ => outcome,
        }
        .map_err(|fault| fault.file(&self.source.name))
    }
}

impl Reader {
    fn open(source: &mut Source, wanted: &Wanted<'_>) -> Result<Self, Fault> {
        let (format, options) = (detect::format(source, wanted)?, wanted.options);
        let columns = [&options.time, &options.time_format, &options.duration, &options.pivot, &options.by];
        match format {
            Format::Csv | Format::Jsonl => {
                Ok(Rows::open(source, format, wanted)?.map_or(Self::Nothing, |rows| Self::Rows(Box::new(rows))))
            }
            _ if options.rate.is_some() || columns.iter().any(|option| option.is_some()) => {
                Err(Fault::new("this format has no columns")
                    .help("leave out --time, --time-format, --duration, --rate, --pivot and --by"))
            }
            Format::Vcd => Dump::open(source, wanted.conditions).map(Self::Dump),
            Format::Montre => Letters::new(wanted.conditions).map(Self::Letters),
        }
    }
}
