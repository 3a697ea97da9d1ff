//! The unit of times that are numbers, and what their size and their digits say about them.

use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Message, Setting, message};
use crate::read::cell::time_format;
use crate::read::layout::record::Record;
use crate::read::layout::{Layout, Looks, TimeSource, Wanted, looks, split_unit};
use crate::text::quoted;
use crate::time::{Length, Time, TimeStyle, Unit};

/// The seconds from 1970 to the years 2000 and 2100.
const THIS_CENTURY: std::ops::Range<i64> = 946_684_800..4_102_444_800;

/// Whether a time in this unit would be in this century, if it were counted from 1970.
fn is_since_1970(time: &Time, unit: &Unit) -> bool {
    (Time::from(THIS_CENTURY.start)..THIS_CENTURY.end.into()).contains(&(time * unit.seconds()))
}

/// Fails if a unit is given for times that count in seconds by their nature.
pub(in crate::read) fn only_seconds(wanted: &Wanted<'_>) -> Result<(), Diagnostic> {
    if wanted.options.time_unit.as_ref().is_some_and(|unit| *unit != Unit::SECOND) {
        return Err(Diagnostic::options("{--time-unit} is for times that are numbers")
            .advise("write the unit in the pattern, as in %[0,5min]"));
    }
    Ok(())
}

/// The first row of an input that has a time column or a column of durations.
pub(in crate::read) struct FirstRow<'a> {
    pub layout: &'a Layout,
    pub record: &'a Record,
    pub time: &'a Time,
    pub style: TimeStyle,
}

impl FirstRow<'_> {
    /// The unit of the times, with a note wherever a guess could change the answer.
    pub fn unit(&self, wanted: &Wanted<'_>, notes: &mut Vec<Note>) -> Result<Unit, Diagnostic> {
        let given = wanted.options.time_unit.clone();
        if self.style != TimeStyle::Number {
            return only_seconds(wanted).map(|()| Unit::SECOND);
        }
        let (stated, earlier) =
            (self.layout.unit.clone(), wanted.earlier.and_then(|earlier| Unit::lasting(earlier.unit.clone()?)));
        let is_settled =
            given.is_some() || earlier.is_some() || wanted.has_literal_times() || self.layout.scale.is_some();
        if is_settled || !matches!(self.layout.timing, TimeSource::Time(_)) {
            return Ok(given.or(stated).or(earlier).unwrap_or_default());
        }
        if self.check_for_date(wanted, notes)? {
            return Ok(stated.unwrap_or_default());
        }
        let epoch = [
            (Unit::MILLISECOND, "milliseconds"),
            (Unit::MICROSECOND, "microseconds"),
            (Unit::NANOSECOND, "nanoseconds"),
        ];
        let epoch = epoch.into_iter().find(|(unit, _)| is_since_1970(self.time, unit));
        let doubt = |unit: &Unit, size: String, other: &str| {
            Note::warning(message![
                format!("the times are read in {unit}, but are of the size of {size}; if they are, add "),
                Setting::new("time-unit", other)
            ])
        };
        let (unit, note) = match (stated, epoch) {
            (None, Some((unit, name))) if self.time.to_integer().is_some() => {
                let help = " since 1970, by their size; choose another unit with {--time-unit}";
                (unit, Some(Note::new(message!["taking the times as ", name, help])))
            }
            (stated, Some((other, name)))
                if stated.as_ref().is_none_or(|stated| stated.seconds() > other.seconds()) =>
            {
                let unit = stated.unwrap_or_default();
                (unit.clone(), Some(doubt(&unit, format!("{name} since 1970"), &other.to_string())))
            }
            (None, _) => {
                (Unit::SECOND, self.other_unit().map(|(size, other)| doubt(&Unit::SECOND, size.into(), other)))
            }
            (Some(stated), _) => (stated, None),
        };
        notes.extend(note.filter(|_| wanted.unit_matters()));
        Ok(unit)
    }

    /// What the times may count instead of seconds, to judge by their size, and the name of that unit.
    fn other_unit(&self) -> Option<(&'static str, &'static str)> {
        let is_within = |from: i64, to: i64| (Time::from(from)..to.into()).contains(self.time);
        // Spreadsheets count days from 1899, modified Julian days from 1858, and Julian days from 4713 BC.
        let is_day_number = is_within(25_569, 90_000) || is_within(2_440_000, 2_490_000);
        let sizes = [
            (is_day_number, "the day numbers of spreadsheets and astronomers", "d"),
            (is_within(10i64.pow(11), 10i64.pow(13)), "milliseconds since 1970", "ms"),
            (is_within(10i64.pow(14), 10i64.pow(16)), "microseconds since 1970", "us"),
            (is_within(10i64.pow(17), 7 * 10i64.pow(17)), "the ticks of Windows and .NET", "100ns"),
            (self.counts_ticks(10_000_000, 2000), "microseconds since a device started", "us"),
            (self.counts_ticks(100_000, 500), "milliseconds since a device started", "ms"),
        ];
        sizes.into_iter().find_map(|(fits, size, unit)| fits.then_some((size, unit)))
    }

    /// Whether the times seem to count the ticks of a device. They must be whole numbers. They must also either take
    /// steps of at least `least_step` that are not whole minutes, or start at `least` or more without looking like
    /// seconds since 1970.
    fn counts_ticks(&self, least: i64, least_step: i128) -> bool {
        let step = self.layout.least_step.as_ref().map(Time::to_integer);
        let is_epoch = (Time::from(600_000_000)..THIS_CENTURY.end.into()).contains(self.time);
        let has_large_steps = step.flatten().is_some_and(|step| step >= least_step && step % 60 != 0);
        self.time.to_integer().is_some()
            && step != Some(None)
            && (has_large_steps || !is_epoch && *self.time >= least.into())
    }

    /// The options that read the time from columns called year, month, day and so on, if the time column is one of
    /// them.
    fn in_named_parts(&self) -> Option<Message> {
        const PARTS: [(&[&str], &str); 6] = [
            (&["year", "yr", "yyyy", "yy"], "%Y"),
            (&["month", "mo", "mon", "mm"], "%m"),
            (&["day", "dy", "dd"], "%d"),
            (&["hour", "hr", "hh"], "%H"),
            (&["minute", "min", "mn", "mm"], "%M"),
            (&["second", "sec", "ss"], "%S"),
        ];
        // `MM` and `mm` are the month and then the minute.
        let (mut columns, mut fields) = (Vec::new(), Vec::new());
        for (names, field) in PARTS {
            let is_named = |column: &usize| names.contains(&self.layout.names[*column].to_lowercase().as_str());
            let Some(column) = (0..self.layout.names.len()).filter(is_named).find(|own| !columns.contains(own)) else {
                break;
            };
            fields.push(if field == "%Y" && self.record.text(column).len() == 2 { "%y" } else { field });
            columns.push(column);
        }
        let is_chosen = columns.len() > 1 && columns.contains(&self.layout.timing.columns()[0]);
        let format = fields.join(" ");
        let fits = is_chosen && time_format::fits(&format, &TimeSource::Joined(columns.clone()).text(self.record));
        fits.then(|| self.options_for(&columns, &format))
    }

    /// The options that read a time such as `101550` together with a column of dates.
    fn beside_date(&self) -> Option<Message> {
        let (column, names) = (self.layout.timing.columns()[0], &self.layout.names);
        let text = self.record.text(column);
        let time_format = compact_format(text, &["%H%M%S", "%H%M"]).or((text.len() == 5).then_some("%H%M%S"))?;
        let is_date_column = |other: &usize| {
            *other != column && ["date", "day", "datum"].iter().any(|name| split_unit(&names[*other]).0.ends_with(name))
        };
        (0..names.len()).filter(is_date_column).find_map(|other| {
            let date = self.record.text(other);
            let date_formats = match compact_format(date, &["%Y%m%d", "%y%m%d"]) {
                Some(format) => vec![format.into()],
                None if looks(date, None) == Some(Looks::Date) => time_format::suggestions(date),
                None => Vec::new(),
            };
            let formats = date_formats.iter().map(|date_format| format!("{date_format} {time_format}"));
            let choices: Vec<_> = formats
                .filter(|format| time_format::fits(format, &format!("{date} {text}")))
                .map(|format| self.options_for(&[other, column], &format))
                .collect();
            (!choices.is_empty()).then(|| Message::either(choices))
        })
    }

    fn options_for(&self, columns: &[usize], format: &str) -> Message {
        let columns: Vec<_> = columns.iter().map(|column| self.layout.in_option(*column)).collect();
        vec![Setting::new("time", columns.join(",")), Setting::new("time-format", format)].into()
    }

    /// Checks whether the time seems to be a date or a time of day without its separators, such as `20240131`, or a
    /// part of a date, and returns whether it does. That is an error if the patterns have durations and there is little
    /// doubt, and otherwise at most a warning.
    fn check_for_date(&self, wanted: &Wanted<'_>, notes: &mut Vec<Note>) -> Result<bool, Diagnostic> {
        let column = self.layout.timing.columns()[0];
        let (text, (stem, _)) = (self.record.text(column), split_unit(&self.layout.names[column]));
        let (has_unit, is_called_date) = (self.layout.unit.is_some(), stem.contains("date") || stem.contains("day"));
        let in_several = || {
            self.in_named_parts()
                .or_else(|| self.beside_date().filter(|_| !has_unit))
                .filter(|_| wanted.options.time.is_none())
        };
        let alone = || {
            let short = if is_called_date { "%y%m%d" } else { "%H%M%S" };
            let format = compact_format(text, &["%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S", short])
                .filter(|_| !has_unit)?;
            let is_sure = is_called_date || text.len() >= 12 && !format.starts_with("%H");
            Some((Setting::new("time-format", format).into(), is_sure))
        };
        let Some((options, is_sure)) = in_several().map(|options| (options, true)).or_else(alone) else {
            return Ok(false);
        };
        let message = format!(
            "the time {} seems to be a date or a time of day, or a part of one, rather than a plain number",
            quoted(text)
        );
        match (wanted.projection.has_durations, is_sure) {
            (true, true) => {
                let error = Diagnostic::options(message).advise(message!["to read it so, add ", options]);
                return Err(error.advise("if it is a number, give its unit with {--time-unit}").needing_option());
            }
            (false, false) if !wanted.depends_on_durations() => {}
            _ => notes.push(Note::warning(message![message, "; to read it so, add ", options])),
        }
        Ok(true)
    }
}

/// The first of `formats` that `text` fits digit for digit, with a year in the 1900s or the 2000s. A fraction of a
/// second may follow.
fn compact_format(text: &str, formats: &[&'static str]) -> Option<&'static str> {
    if let Some((whole, _)) = text.split_once('.') {
        let with_fraction = [("%H%M%S", "%H%M%S%.f"), ("%Y%m%d%H%M%S", "%Y%m%d%H%M%S%.f")];
        let format = compact_format(whole, formats)?;
        return with_fraction.into_iter().find(|(plain, _)| *plain == format).map(|(_, format)| format);
    }
    formats.iter().copied().find(|format| {
        let has_century = format.starts_with("%Y");
        text.len() == format.len() + 2 * usize::from(has_century)
            && (!has_century || text.starts_with("19") || text.starts_with("20"))
            && time_format::fits(format, text)
    })
}

impl Wanted<'_> {
    /// Whether the output depends on how much time passes, in a match or only in what is printed of one.
    pub(super) fn depends_on_durations(&self) -> bool {
        self.projection.has_durations || self.projection.prints_durations
    }

    /// Whether the answer depends on how long the unit of the times is.
    pub(in crate::read) fn unit_matters(&self) -> bool {
        let until = self.options.until.as_deref().and_then(|until| until.parse::<Length>().ok());
        self.projection.has_durations_with_units
            || until.is_some_and(|length| length.unit.is_some())
            || self.options.zone.is_some()
            || self.options.is_combined
    }
}
