//! `sigrep explain`: Table 2 of the paper, for any pattern and signal, one column after another.

use std::fmt::Write;
use std::path::PathBuf;

use clap::Args;

use super::args::MaxZones;
use super::terminal;
use crate::engine::derivative::{Expr, Procedure};
use crate::pattern::{Bits, Pattern};
use crate::read::{self, Fault, Sampler, Signal, Source, TimeStyle};
use crate::search::{Engine, Query, Settings};
use crate::text::printable;
use crate::time::Time;
use crate::zone::{Algebra, Exact, RawInterval, RawZone, Timebase, Zone};

#[derive(Args, Debug)]
pub(super) struct Explain {
    /// The pattern
    pattern: String,
    /// The signal [default: standard input]
    file: Option<PathBuf>,
    #[command(flatten)]
    input: read::Options,
    #[command(flatten)]
    limit: MaxZones,
}

impl Explain {
    pub fn run(self) -> Result<bool, Fault> {
        let patterns: [Pattern; 1] = [self.pattern.parse()?];
        let mut signal = Signal::open(Source::open(self.file.as_deref())?, &self.input, &patterns)?;
        signal.note.iter().for_each(terminal::note);
        let settings = Settings {
            engine: Engine::Reference,
            unit: signal.unit.clone(),
            live: true,
            max_zones: self.limit.max_zones,
            ..Settings::default()
        };
        let query = Query::new(&patterns, settings)?;
        let mut sampler = Sampler::new(&query, &self.input, signal.style);
        let pattern = query.parts[0].reference.clone().unwrap_or_else(Expr::empty);
        terminal::print(format_args!("φ = {}\n", printable(&pattern.to_string())))?;
        let mut table = Table {
            query: &query,
            pattern,
            style: signal.style,
            rows: Vec::new(),
            times: Vec::new(),
            changes: Vec::new(),
            matched: false,
        };
        signal.read_all(&mut sampler, |sampler, ended| table.take(sampler, ended)).map(|()| table.matched)
    }
}

struct Table<'a> {
    query: &'a Query,
    pattern: Expr,
    style: TimeStyle,
    /// The terms of Definition 10 that are not ∅, each with the segment at which it started.
    rows: Vec<(usize, Procedure)>,
    /// The ends of the segments that have been read, after the start of the first.
    times: Vec<Time>,
    /// The changes that are not yet read, after the one before them.
    changes: Vec<(Time, Bits)>,
    matched: bool,
}

impl Table<'_> {
    /// Explains each segment whose edges are known.
    fn take(&mut self, sampler: &mut Sampler, is_last: bool) -> Result<(), Fault> {
        for (time, mask) in sampler.take().each_row() {
            if self.changes.is_empty() {
                self.times.push(time.clone());
                self.changes.push((time.clone(), Bits::default()));
            } else if self.changes.pop_if(|(last, _)| *last == time).is_none() && self.changes.len() == 3 {
                self.step()?;
            }
            self.changes.push((time, mask));
        }
        if is_last && self.changes.len() == 3 { self.step() } else { Ok(()) }
    }

    fn step(&mut self) -> Result<(), Fault> {
        let (_, before) = self.changes.remove(0);
        let [(start, during), (end, after)] = [self.changes[0].clone(), self.changes[1].clone()];
        let (part, labels, number) = (&self.query.parts[0], &self.query.conditions.labels, self.times.len());
        let segment = part.segment(labels, start.clone()..end.clone(), [&before, &during, &after])?;
        self.times.push(end.clone());

        let mut conditions: Vec<_> =
            part.atoms.iter().map(|atom| atom.holds).filter(|condition| during.get(*condition)).collect();
        conditions.sort_unstable();
        conditions.dedup();
        let holding: Vec<_> = conditions.iter().map(|condition| labels[*condition].as_str()).collect();
        let calendar =
            if self.style == TimeStyle::Number { String::new() } else { format!("  from {}", self.style.show(&start)) };
        let mut lines = vec![format!("w{number}  [{start}, {end}) ↦ {{{}}}{calendar}", holding.join(", "))];
        lines.extend(self.product(number, number).map(|gamma| format!("  Γ{number} = ⟨✓⟩{{{gamma}}}")));

        let mut fresh = Procedure::new(self.pattern.clone());
        fresh.max_zones = self.query.settings.max_zones;
        let (mut rows, mut matches) = (std::mem::take(&mut self.rows), Vec::new());
        rows.push((number, fresh));
        for (first, mut row) in rows {
            matches.extend(row.read(&segment, first == number)?);
            let range = if first == number { format!("w{number}") } else { format!("w{first}..{number}") };
            let head = format!("  Δ[{range}](φ)");
            for (index, term) in row.state().terms(&|zone| self.name(zone)).iter().enumerate() {
                lines.push(if index == 0 {
                    format!("{head} = {term}")
                } else {
                    format!("{:width$} ∨ {term}", "", width = head.chars().count())
                });
            }
            self.rows.extend((*row.state() != Expr::empty()).then_some((first, row)));
        }
        Algebra::new(usize::MAX).tidy(&mut matches);
        self.matched |= !matches.is_empty();
        let zones: Vec<_> = matches.iter().map(|zone| Timebase::WHOLE.zone(zone).to_string()).collect();
        let head = format!("  xt(ψ{number})");
        lines.push(format!("{head} = {}", zones.first().map_or("∅", String::as_str)));
        lines.extend(zones.iter().skip(1).map(|zone| format!("{:width$} ∨ {zone}", "", width = head.chars().count())));
        let mut text = String::from("\n");
        lines.iter().for_each(|line| _ = writeln!(text, "{}", printable(line)));
        Ok(terminal::print(text)?)
    }

    /// Γ_first · … · Γ_last
    fn product(&self, first: usize, last: usize) -> Option<Zone> {
        let at = |index: usize| self.times.get(index).map(|time| Exact::new(time.clone(), true));
        let begin = RawInterval::between(&at(first.checked_sub(1)?)?, true, &at(first)?, false);
        let end = RawInterval::between(&at(last.checked_sub(1)?)?, false, &at(last)?, true);
        RawZone::spanning(&begin, &end).map(|zone| Timebase::WHOLE.zone(&zone))
    }

    /// A zone as a product of Γs, if it is one.
    fn name(&self, zone: &Zone) -> Option<String> {
        let (first, last) =
            (self.times.binary_search(zone.begin().min()).ok()? + 1, self.times.binary_search(zone.end().max()).ok()?);
        self.product(first, last).filter(|product| product == zone).map(|_| match last - first {
            ..3 => (first..=last).map(|number| format!("Γ{number}")).collect::<Vec<_>>().join("·"),
            _ => format!("Γ{first}·…·Γ{last}"),
        })
    }
}
