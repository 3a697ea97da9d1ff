//! Telling which kind of CAN log a text is, and which of its lines are frames.

use super::frame::{AscLine, Frame, Stamp, any_time, is_comment};
use crate::diagnostic::{Diagnostic, Note};
use crate::read::source::{Source, first_line, whole_lines};
use crate::time::Time;

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Syntax {
    Candump,
    /// With the radix of its numbers, and the time so far if each is written as the step from the one before.
    Asc {
        radix: u32,
        elapsed: Option<Time>,
    },
}

/// What a line turns out to be.
pub(super) enum Line<'a> {
    Frame(Stamp<'a>),
    NoFrame,
    Damaged,
}

impl Syntax {
    /// The syntax of the log that starts with these `bytes`, if they are a CAN log.
    pub fn of(bytes: &[u8], at_end: bool) -> Option<Self> {
        let lines = whole_lines(bytes, at_end).map(<[u8]>::trim_ascii);
        let mut lines = lines.filter(|line| !line.is_empty() && !is_comment(line));
        let (first, mut frame) = (lines.next()?, Frame::default());
        let has_base = |line: &[u8]| line.starts_with(b"base hex") || line.starts_with(b"base dec");
        if frame.read_candump(first).is_some() {
            Some(Self::Candump)
        } else {
            let is_asc = has_base(first) || first.starts_with(b"date ") && lines.next().is_some_and(has_base);
            (is_asc || matches!(frame.read_asc(first, 16), AscLine::Frame(_)))
                .then_some(Self::Asc { radix: 16, elapsed: None })
        }
    }

    #[inline]
    pub fn read<'a>(&mut self, line: &'a [u8], frame: &mut Frame) -> Line<'a> {
        let Self::Asc { radix, elapsed } = self else {
            return match frame.read_candump(line) {
                Some(stamp) => Line::Frame(stamp),
                // `candump -e` explains an error frame on lines that start with a tab.
                None if line.trim_ascii().is_empty() || matches!(line[0], b'#' | b'\t') => Line::NoFrame,
                None => Line::Damaged,
            };
        };
        let (time, kind) = match frame.read_asc(line, *radix) {
            AscLine::Frame(stamp) => (stamp.0, Line::Frame(stamp)),
            AscLine::Event(time) => (time, Line::NoFrame),
            AscLine::Damaged => return Line::Damaged,
            AscLine::Other => {
                if let Some(rest) = line.trim_ascii().strip_prefix(b"base ") {
                    *radix = if rest.starts_with(b"dec") { 10 } else { 16 };
                    *elapsed = rest.ends_with(b"relative").then_some(Time::ZERO);
                }
                return Line::NoFrame;
            }
        };
        if let Some(elapsed) = elapsed {
            *elapsed = &*elapsed + &any_time(time).map(|(step, _)| step).unwrap_or_default();
        }
        kind
    }
}

/// Whether the first lines of `source` are those of a CAN log. It waits for the second line of what may be ASC.
pub(in crate::read::text) fn is_log(source: &mut Source<'_>) -> Result<bool, Diagnostic> {
    let lacks_second =
        |bytes: &[u8]| first_line(bytes, false).is_some_and(|(_, end)| first_line(&bytes[end..], false).is_none());
    let has_date =
        |bytes: &[u8]| bytes.starts_with(b"date ") && bytes.iter().take(40).filter(|byte| **byte == b':').count() > 1;
    while has_date(source.rest()) && lacks_second(source.rest()) && source.fill()? {}
    Ok(Syntax::of(source.rest(), source.at_end).is_some())
}

/// A warning if the times in these first `bytes` start at zero and often go back, as those of `candump -td` do.
pub(super) fn warning_on_steps(bytes: &[u8], at_end: bool) -> Option<Note> {
    let (lines, mut frame) = (whole_lines(bytes, at_end).take(32), Frame::default());
    let times: Vec<_> = lines.filter_map(|line| Some(any_time(frame.read_candump(line)?.0)?.0)).collect();
    let falls = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
    (times.first() == Some(&Time::ZERO) && 5 * falls >= times.len()).then(|| {
        Note::warning("the times seem to be the steps between frames that `candump -td` writes, which cannot be searched; record with `candump -L`")
    })
}
