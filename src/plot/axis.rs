//! The time axis: where a time is on the page, and which times get a tick.

use super::svg::CHARACTER;
use crate::time::{DAY, EPOCH, Time, TimeNotation, TimeStyle, Unit};

/// Divides a stretch of time into equal cells. Only the number of a cell ever becomes a float.
pub(super) struct Bins {
    pub from: Time,
    pub to: Time,
    cells: i64,
    /// How many cells one unit of time has.
    density: Time,
}

impl Bins {
    pub fn new(from: &Time, to: &Time, cells: i64) -> Option<Self> {
        let density = Time::from(cells).checked_div(&(to - from)).filter(|_| from < to)?;
        Some(Self { from: from.clone(), to: to.clone(), cells, density })
    }

    /// The cell of `time`. A time outside the stretch is in the cell at the nearer end.
    pub fn cell(&self, time: &Time) -> i64 {
        let since = time.clamp(&self.from, &self.to) - &self.from;
        (&since * &self.density).floor().to_integer().map_or(self.cells, |cell| cell as i64)
    }

    /// How far along the stretch `time` is, from 0 at the start to 1 at the end.
    pub fn share(&self, time: &Time) -> f64 {
        self.cell(time) as f64 / self.cells as f64
    }
}

pub(super) struct AxisMarks {
    pub marks: Vec<(Time, String)>,
    /// What the marks' labels leave out.
    pub caption: String,
}

impl AxisMarks {
    /// The closest round times whose labels fit side by side in `width`.
    pub fn new(axis: &Bins, width: f64, notation: &TimeNotation) -> Self {
        // In a time zone, the marks are at round local times. A local time that the clocks skip gets no mark.
        let seconds = notation.unit.seconds();
        let in_zone = notation.offset(&axis.from).and_then(|offset| {
            let offset = Time::from(offset.seconds());
            let local = Bins::new(&(&(&axis.from * seconds) + &offset), &(&(&axis.to * seconds) + &offset), 1)?;
            let marks = Self::in_style(&local, width, TimeStyle::Calendar, &notation.unit).marks.into_iter();
            let marks = marks.filter_map(|(local, label)| {
                let by = |offset: &Time| (&local - offset).checked_div(seconds);
                let offset_at = |time: &Time| Some(Time::from(notation.offset(time)?.seconds()));
                let own = offset_at(&by(&offset)?)?;
                Some((by(&own).filter(|time| offset_at(time) == Some(own) && *time <= axis.to)?, label))
            });
            let caption = format!("{} to {}", notation.show(&axis.from), notation.show(&axis.to));
            Some(Self { marks: marks.collect(), caption })
        });
        in_zone.unwrap_or_else(|| Self::in_style(axis, width, notation.style, &notation.unit))
    }

    fn in_style(grid: &Bins, width: f64, style: TimeStyle, unit: &Unit) -> Self {
        let fit = |marks: &Vec<(Time, String)>| {
            let longest = marks.iter().map(|(_, label)| label.chars().count()).max().unwrap_or(0);
            marks.len() as f64 * (longest as f64 * CHARACTER + 24.0).max(56.0) <= width || marks.len() <= 1
        };
        if style == TimeStyle::Number {
            return Self::numbers(grid, unit, fit);
        }
        const SECONDS: [i64; 19] =
            [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, DAY, 2 * DAY];
        let fine = decimal_steps(&(&grid.to - &grid.from)).take_while(|step| *step < 1.into());
        let steps = fine.chain(SECONDS.into_iter().chain([7 * DAY, 14 * DAY]).map(Time::from));
        let fixed = steps.filter_map(|step| multiples(grid, &step, |time| clock_label(time, &step, style)));
        let monthly = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24_000]
            .into_iter()
            .filter_map(|months| months_apart(grid, months));
        let marks = fixed.chain(monthly.filter(|_| style != TimeStyle::Clock)).find(fit).unwrap_or_default();
        Self { marks, caption: format!("{} to {}", style.show(&grid.from), style.show(&grid.to)) }
    }

    fn numbers(grid: &Bins, unit: &Unit, fit: impl Fn(&Vec<(Time, String)>) -> bool) -> Self {
        let length = &grid.to - &grid.from;
        let unit = unit.to_string().replace('u', "µ");
        // Far from zero, as epoch times are, the labels would differ only in their last digits.
        let is_far = &length * &10_000.into() < grid.from.clone().max(-&grid.to);
        let coarse = decimal_steps(&(&length * &1000.into())).next().filter(|_| is_far);
        let base = coarse.and_then(|step| Some(grid.from.checked_div(&step)?.floor() * step)).unwrap_or_default();
        let marks = decimal_steps(&length)
            .filter_map(|step| multiples(grid, &step, |time| (time - &base).to_string()))
            .find(fit);
        Self {
            marks: marks.unwrap_or_default(),
            caption: if is_far { format!("time ({unit}) after {base}") } else { format!("time ({unit})") },
        }
    }
}

/// 1, 2, 5, 10, 20, …, times a power of ten that starts them well below `length`.
fn decimal_steps(length: &Time) -> impl Iterator<Item = Time> + use<> {
    let (mut power, tenth, ten) = (Time::from(1), Time::fraction(1, 10), Time::from(10));
    while &power * &100.into() < *length {
        power = &power * &ten;
    }
    while &power * &10.into() > *length {
        power = &power * &tenth;
    }
    [1, 2, 5, 10, 20, 50, 100, 200].into_iter().map(move |factor| &power * &factor.into())
}

/// The multiples of `step` on the axis, unless there are far too many.
fn multiples(grid: &Bins, step: &Time, label: impl Fn(&Time) -> String) -> Option<Vec<(Time, String)>> {
    let first = &-&(-&grid.from).checked_div(step)?.floor() * step;
    let times: Vec<_> = std::iter::successors(Some(first), |time| Some(time + step))
        .take_while(|time| *time <= grid.to)
        .take(40)
        .collect();
    (times.len() < 40).then(|| times.into_iter().map(|time| (time.clone(), label(&time))).collect())
}

fn date(time: &Time) -> Option<jiff::civil::Date> {
    let days = time.floor().to_integer()?.div_euclid(DAY.into());
    EPOCH.checked_add(jiff::Span::new().try_days(i64::try_from(days).ok()?).ok()?).ok()
}

fn clock_label(time: &Time, step: &Time, style: TimeStyle) -> String {
    let full = style.show(time);
    let clock = full.rsplit('T').next().unwrap_or(&full).trim_end_matches('Z');
    match date(time) {
        Some(day) if clock == "00:00:00" && style != TimeStyle::Clock => day.strftime("%b %-d").to_string(),
        _ if *step >= 60.into() => clock.strip_suffix(":00").unwrap_or(clock).into(),
        _ => clock.into(),
    }
}

fn months_apart(grid: &Bins, months: i32) -> Option<Vec<(Time, String)>> {
    let index = |day: jiff::civil::Date| i32::from(day.year()) * 12 + i32::from(day.month()) - 1;
    let indices = (index(date(&grid.from)?)..=index(date(&grid.to)?)).filter(|index| index % months == 0);
    let days = indices.take(40).filter_map(|index| {
        jiff::civil::Date::new(index.div_euclid(12) as i16, index.rem_euclid(12) as i8 + 1, 1).ok()
    });
    let mark = |day: jiff::civil::Date| {
        let label = day.strftime(if day.month() == 1 { "%Y" } else { "%b" }).to_string();
        (Time::from(day.duration_since(EPOCH).as_secs()), label)
    };
    Some(days.map(mark).filter(|(time, _)| *time >= grid.from).collect())
}
