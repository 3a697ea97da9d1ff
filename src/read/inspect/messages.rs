//! The messages of a CAN log, and how often each comes.

use std::collections::BTreeMap;
use std::fmt;

use num_traits::ToPrimitive;

use crate::batch::key_parts;
use crate::text::printable;
use crate::time::Time;

/// More kinds of frame are not listed.
const MAX_MESSAGES: usize = 5000;

/// For each kind of frame: how many there were, and the times of the first and the last. The key joins the channel, the
/// identifier, the name and a remark.
#[derive(Clone, Debug, Default)]
pub(super) struct Messages(BTreeMap<String, (u64, Time, Time)>);

impl Messages {
    pub fn add(&mut self, listed_as: &str, time: Time) {
        let has_room = self.0.len() < MAX_MESSAGES;
        match self.0.get_mut(listed_as) {
            Some((count, _, last)) => (*count, *last) = (*count + 1, time),
            None if has_room => _ = self.0.insert(listed_as.into(), (1, time.clone(), time)),
            None => {}
        }
    }
}

/// The mean time from one frame to the next, to three digits.
fn period((count, first, last): &(u64, Time, Time)) -> Option<String> {
    let seconds = (last - first).checked_div(&Time::fraction(i128::from(*count) - 1, 1))?.to_ratio().to_f64()?;
    let (amount, unit) = if seconds < 0.9995 { (1000.0 * seconds, "ms") } else { (seconds, "s") };
    Some(format!("{} {unit}", format!("{amount:.2e}").parse::<f64>().ok()?))
}

impl fmt::Display for Messages {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_empty() {
            return Ok(());
        }
        let line = |(listed_as, frames): (&String, &(u64, Time, Time))| {
            let [channel, id, name, remark] = key_parts(listed_as).try_into().unwrap_or_default();
            let name = printable(format!("{name} {remark}").trim()).into_owned();
            [printable(&channel).into_owned(), id, name, frames.0.to_string(), period(frames).unwrap_or_default()]
        };
        let heading = ["channel", "id", "message", "frames", "period"].map(String::from);
        let lines: Vec<_> = [heading].into_iter().chain(self.0.iter().map(line)).collect();
        let [a, b, c, d] =
            [0, 1, 2, 3].map(|column| lines.iter().map(|line| line[column].chars().count().min(60)).max().unwrap_or(0));
        writeln!(f)?;
        lines.iter().try_for_each(|[channel, id, name, frames, period]| {
            writeln!(f, "{}", format!("{channel:a$}  {id:b$}  {name:c$}  {frames:>d$}  {period}").trim_end())
        })
    }
}
