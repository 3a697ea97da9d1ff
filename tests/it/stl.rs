//! Looking ahead by its definition, and random formulas and runs to try it on.
//!
//! Times and bounds are whole, so a signal is a list of *slots* in each of which nothing changes. On rows, each row is one.

use fastrand::Rng;
use sigrep::{AnyFinding, Findings, Input, Query, Snapshot, Tagged};

#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub from: usize,
    pub to: Option<usize>,
    pub has_unit: bool,
}

#[derive(Clone, Debug)]
pub enum Formula {
    /// One of the columns x and y, so much later if there is a window, in a relation to a number.
    Test(usize, Option<Window>, &'static str, i32),
    Not(Box<Formula>),
    Join(Box<Formula>, &'static str, Box<Formula>),
    Always(Window, Box<Formula>),
    Eventually(Window, Box<Formula>),
    Until(Box<Formula>, Window, Box<Formula>),
}

/// The rows of one key: a time, and x and y unless they are unknown.
pub type Rows = Vec<(usize, [Option<i32>; 2])>;

pub struct Run {
    pub slots: Rows,
    /// The slots to a unit of time, unless they are rows.
    pub per_unit: Option<usize>,
}

/// What a formula is worked out as: a truth of −1, 0 or 1; or a margin in which the unknown has this value.
#[derive(Clone, Copy)]
pub enum Measure {
    Truth,
    Margin(f64),
}

impl Measure {
    pub fn unknown(self) -> f64 {
        if let Self::Margin(unknown) = self { unknown } else { 0.0 }
    }

    pub fn top(self) -> f64 {
        if let Self::Margin(_) = self { f64::INFINITY } else { 1.0 }
    }

    fn negated(self) -> Self {
        if let Self::Margin(unknown) = self { Self::Margin(-unknown) } else { self }
    }
}

impl Window {
    pub fn random(rng: &mut Rng) -> Self {
        let from = rng.usize(..5).saturating_sub(2);
        Self { from, to: (rng.u8(..5) > 0).then(|| from + rng.usize(..6)), has_unit: rng.bool() }
    }

    fn text(self) -> String {
        let unit = if self.has_unit { "s" } else { "" };
        self.to.map_or(format!("[{}{unit},inf)", self.from), |to| format!("[{}{unit},{to}{unit}]", self.from))
    }
}

impl Run {
    pub fn of_rows(rows: &Rows) -> Self {
        Self { slots: rows.clone(), per_unit: None }
    }

    /// A signal with so many slots to the unit, and so many `more` for its last row. Each has the whole part of its time.
    pub fn of_signal(rows: &Rows, per_unit: usize, more: usize) -> Self {
        let slots = rows[0].0 * per_unit..rows[rows.len() - 1].0 * per_unit + more;
        let held = |slot| (slot / per_unit, rows.iter().rfind(|(time, _)| time * per_unit <= slot).unwrap().1);
        Self { slots: slots.map(held).collect(), per_unit: Some(per_unit) }
    }

    /// The slots of a window from this one. An index past the last stands for what is beyond the end.
    pub fn window(&self, slot: usize, Window { from, to, has_unit }: Window) -> Vec<usize> {
        let (count, now) = (self.slots.len(), self.slots[slot].0);
        if self.per_unit.is_some() || !has_unit {
            let step = self.per_unit.unwrap_or(1);
            return (slot + from * step..to.map_or(count, |to| slot + to * step + 1)).collect();
        }
        let is_inside =
            |later: &usize| (now + from..=to.map_or(usize::MAX, |to| now + to)).contains(&self.slots[*later].0);
        let is_cut_short = to.is_some_and(|to| self.slots[count - 1].0 < now + to);
        (slot..count).filter(is_inside).chain(is_cut_short.then_some(count)).collect()
    }
}

impl Formula {
    pub fn random(rng: &mut Rng, depth: u32) -> Self {
        if depth == 0 {
            let later = Window { from: 0, to: Some(rng.usize(..4)), has_unit: rng.bool() };
            let relation = ["<", "<=", ">", ">=", "=="][rng.usize(..5)];
            return Self::Test(rng.usize(..2), (rng.u8(..6) == 0).then_some(later), relation, rng.i32(1..6));
        }
        let [a, b] = [(); 2].map(|()| Box::new(Self::random(&mut rng.fork(), rng.u32(..depth))));
        match rng.u8(..9) {
            0 => Self::Not(a),
            1..4 => Self::Join(a, ["&&", "||", "->"][rng.usize(..3)], b),
            4 | 5 => Self::Always(Window::random(rng), a),
            6 | 7 => Self::Eventually(Window::random(rng), a),
            _ => Self::Until(a, Window::random(rng), b),
        }
    }

    pub fn text(&self) -> String {
        match self {
            Self::Test(column, None, relation, number) => format!("({} {relation} {number})", ["x", "y"][*column]),
            Self::Test(column, Some(Window { to, has_unit, .. }), relation, number) => {
                let length = format!("{}{}", to.unwrap(), if *has_unit { "s" } else { "" });
                format!("(ahead({}, {length}) {relation} {number})", ["x", "y"][*column])
            }
            Self::Not(a) => format!("(!{})", a.text()),
            Self::Join(a, symbol, b) => format!("({} {symbol} {})", a.text(), b.text()),
            Self::Always(window, a) => format!("always{}({})", window.text(), a.text()),
            Self::Eventually(window, a) => format!("eventually{}({})", window.text(), a.text()),
            Self::Until(a, window, b) => format!("({} until{} {})", a.text(), window.text(), b.text()),
        }
    }

    /// The sum of its upper bounds, unless one has none.
    pub fn lag(&self) -> Option<usize> {
        match self {
            Self::Test(_, later, ..) => later.map_or(Some(0), |window| window.to),
            Self::Not(a) => a.lag(),
            Self::Join(a, _, b) => Some(a.lag()? + b.lag()?),
            Self::Always(window, a) | Self::Eventually(window, a) => Some(window.to? + a.lag()?),
            Self::Until(a, window, b) => Some(window.to? + a.lag()? + b.lag()?),
        }
    }

    /// Its value in a slot. An operator with no upper bound that is not inside another sees only the slots before `reach`.
    pub fn at(&self, run: &Run, slot: usize, measure: Measure, reach: usize) -> f64 {
        if slot >= run.slots.len() {
            return measure.unknown();
        }
        let inner = |formula: &Self, slot: usize| formula.at(run, slot, measure, usize::MAX);
        let slots = |window: &Window| {
            run.window(slot, *window)
                .into_iter()
                .filter(move |own| window.to.is_some() || *own < reach)
                .collect::<Vec<_>>()
        };
        match self {
            Self::Test(column, later, relation, number) => {
                let source = later.map_or(slot, |window| *run.window(slot, window).last().unwrap());
                let Some(value) = run.slots.get(source).and_then(|(_, values)| values[*column]) else {
                    return measure.unknown();
                };
                let holds = relation.contains(['<', '=', '>'][(value.cmp(number) as i8 + 1) as usize]);
                let size = if matches!(measure, Measure::Margin(_)) && *relation != "==" {
                    (value - number).abs().into()
                } else {
                    measure.top()
                };
                if holds { size } else { -size }
            }
            Self::Not(a) => -a.at(run, slot, measure.negated(), reach),
            Self::Join(a, "&&", b) => a.at(run, slot, measure, reach).min(b.at(run, slot, measure, reach)),
            Self::Join(a, "||", b) => a.at(run, slot, measure, reach).max(b.at(run, slot, measure, reach)),
            Self::Join(a, _, b) => b.at(run, slot, measure, reach).max(-a.at(run, slot, measure.negated(), reach)),
            Self::Always(window, a) => slots(window).into_iter().map(|own| inner(a, own)).fold(measure.top(), f64::min),
            Self::Eventually(window, a) => {
                slots(window).into_iter().map(|own| inner(a, own)).fold(-measure.top(), f64::max)
            }
            Self::Until(a, window, b) => {
                // On a signal the window opens inside a slot, and what must hold is asked of the part before.
                let opening = run.per_unit.filter(|_| window.from > 0).map(|step| slot + window.from * step);
                let up_to = |goal: usize| {
                    (slot..goal + usize::from(Some(goal) == opening))
                        .map(|own| inner(a, own))
                        .fold(inner(b, goal), f64::min)
                };
                slots(window).into_iter().map(up_to).fold(-measure.top(), f64::max)
            }
        }
    }

    pub fn truth(&self, run: &Run, slot: usize) -> f64 {
        self.at(run, slot, Measure::Truth, usize::MAX)
    }
}

/// Rows that are events may share a time.
pub fn random_rows(rng: &mut Rng, on_rows: bool) -> Rows {
    let (mut now, holes, count) = (rng.usize(..4), [5, 255][rng.usize(..2)], rng.usize(2..16));
    let row = |_| {
        now += rng.usize(usize::from(!on_rows)..4);
        (now, [(); 2].map(|()| (rng.u8(..holes) > 0).then(|| rng.i32(0..7))))
    };
    (0..count).map(row).collect()
}

/// The lines of a table with the columns `time,k,x,y`, in which the keys `k0`, `k1` and so on interleave.
pub fn lines(keys: &[Rows]) -> Vec<String> {
    let mut rows: Vec<_> =
        keys.iter().enumerate().flat_map(|(key, rows)| rows.iter().map(move |row| (key, row))).collect();
    rows.sort_by_key(|(_, (time, _))| *time);
    let cell = |value: Option<i32>| value.map_or("NaN".into(), |own| own.to_string());
    rows.into_iter().map(|(key, (time, [x, y]))| format!("{time},k{key},{},{}\n", cell(*x), cell(*y))).collect()
}

pub fn table(lines: &[String]) -> String {
    format!("time,k,x,y\n{}", lines.concat())
}

/// All that `query` finds in the table of `keys`, which comes in random pieces with a saved state between each two.
pub fn search_with_pauses(query: &Query, keys: &[Rows], rng: &mut Rng) -> Vec<Tagged<AnyFinding>> {
    lines_with_pauses(query, &lines(keys), rng)
}

/// Like `search_with_pauses`, for the [`lines`] of a table.
pub fn lines_with_pauses(query: &Query, lines: &[String], rng: &mut Rng) -> Vec<Tagged<AnyFinding>> {
    let (mut state, mut found) = (None::<Snapshot>, Vec::new());
    let mut pieces = lines.chunks(rng.usize(1..=2 * lines.len())).peekable();
    while let Some(text) = pieces.next().map(table) {
        let input = Input::stream("pipe", text.as_bytes()).time("time");
        let (mut reader, mut search) = match &state {
            Some(state) => query.resume(input, state).unwrap(),
            None => query.open(input).unwrap(),
        };
        let mut sink = |findings: &Findings| {
            found.extend(findings.iter());
            Ok(())
        };
        while let Some(batch) = reader.next_batch().unwrap() {
            search.push(batch, &mut sink).unwrap();
        }
        if pieces.peek().is_none() {
            search.finish(&mut sink).unwrap();
        } else {
            search.pause(&mut sink).unwrap();
            state = serde_json::from_str(&serde_json::to_string(&search.snapshot().unwrap()).unwrap()).unwrap();
        }
    }
    found
}
