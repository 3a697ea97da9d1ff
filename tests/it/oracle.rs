//! Matching by the definition, with no zones, and random cases to try it on.
//!
//! Signals change, and bounds lie, at whole numbers. Then a period's fate depends only on the whole
//! parts of its ends and on how their fractional parts compare with each other and with zero. Times
//! here are in sixths: the thirds stand for every such class, and the sixths between them are all
//! the places where a concatenation need be cut.

use std::fmt::Write;

use fastrand::Rng;
use sigrep::Time;

pub const SIXTHS: usize = 6;
pub const NAMES: [&str; 3] = ["p", "q", "r"];

/// Each variable is true, false or unknown.
pub type Row = [Option<bool>; 3];

#[derive(Clone, Debug)]
pub enum Test {
    True,
    Is(usize),
    Not(Box<Test>),
    Both(Box<Test>, Box<Test>),
    Either(Box<Test>, Box<Test>),
}

#[derive(Clone, Debug)]
pub enum Re {
    Eps,
    Empty,
    Atom(Test, bool, bool),
    Binary(Box<Re>, char, Box<Re>),
    Not(Box<Re>),
    Repeat(Box<Re>, usize, Option<usize>),
    Within(Box<Re>, (usize, bool), Option<(usize, bool)>),
}

impl Test {
    /// 0 for false, 1 for unknown and 2 for true, so that "and" is the minimum.
    fn level(&self, row: Row) -> u8 {
        match self {
            Test::True => 2,
            Test::Is(name) => row[*name].map_or(1, |truth| 2 * u8::from(truth)),
            Test::Not(a) => 2 - a.level(row),
            Test::Both(a, b) => a.level(row).min(b.level(row)),
            Test::Either(a, b) => a.level(row).max(b.level(row)),
        }
    }

    fn random(rng: &mut Rng) -> Self {
        let [a, b] = [(); 2].map(|()| Box::new(Test::Is(rng.usize(..3))));
        match rng.u8(..10) {
            0 | 1 => Test::True,
            2 => Test::Not(a),
            3 => Test::Both(a, Box::new(Test::Not(b))),
            4 => Test::Either(a, b),
            _ => *a,
        }
    }

    fn text(&self) -> String {
        match self {
            Test::True => "true".into(),
            Test::Is(name) => NAMES[*name].into(),
            Test::Not(a) => format!("!{}", a.text()),
            Test::Both(a, b) => format!("({} && {})", a.text(), b.text()),
            Test::Either(a, b) => format!("({} || {})", a.text(), b.text()),
        }
    }
}

impl Re {
    pub fn random(rng: &mut Rng, depth: usize) -> Self {
        if depth == 0 || rng.u8(..12) == 0 {
            return match rng.u8(..60) {
                0 | 1 => Re::Eps,
                2 => Re::Empty,
                _ => Re::Atom(Test::random(rng), rng.u8(..8) == 0, rng.u8(..8) == 0),
            };
        }
        let a = Box::new(Re::random(rng, depth - 1));
        let low = rng.usize(..4);
        match rng.u8(..20) {
            pick @ 0..10 => {
                let operator = char::from(b";;;;;;||&&"[usize::from(pick)]);
                Re::Binary(a, operator, Box::new(Re::random(rng, depth - 1)))
            }
            10 | 11 => Re::Not(a),
            12 | 13 => Re::Repeat(a, rng.usize(..2), None),
            14 => Re::Repeat(a, 0, Some(1)),
            15 => Re::Repeat(a, low.min(2), [None, Some(2), Some(3)][rng.usize(..3)]),
            16 => Re::Within(a, (low, rng.bool()), None),
            17 => Re::Within(a, (low, true), Some((low, true))),
            _ => Re::Within(a, (low, rng.bool()), Some((low + rng.usize(1..6), rng.bool()))),
        }
    }

    /// The pattern, with its bounds multiplied by `scale`.
    pub fn text(&self, scale: &Time) -> String {
        let scaled = |bound: &usize| &Time::from(*bound) * scale;
        match self {
            Re::Eps => "eps".into(),
            Re::Empty => "empty".into(),
            Re::Atom(test, rises, falls) => {
                format!("{}{}{}", if *rises { "<:" } else { "" }, test.text(), if *falls { ":>" } else { "" })
            }
            Re::Binary(a, operator, b) => match &**b {
                // Chains without brackets, which the parser keeps flat.
                Re::Binary(_, next, _) if next == operator => {
                    format!("({} {operator} {}", a.text(scale), &b.text(scale)[1..])
                }
                _ => format!("({} {operator} {})", a.text(scale), b.text(scale)),
            },
            Re::Not(a) => format!("(~{})", a.text(scale)),
            Re::Repeat(a, 0, None) => format!("{}*", a.text(scale)),
            Re::Repeat(a, 1, None) => format!("{}+", a.text(scale)),
            Re::Repeat(a, 0, Some(1)) => format!("{}?", a.text(scale)),
            Re::Repeat(a, min, max) => {
                format!("{}{{{min},{}}}", a.text(scale), max.map_or(String::new(), |max| max.to_string()))
            }
            Re::Within(a, (min, closed), max) => {
                let top = max.map_or("inf)".into(), |(max, closed)| {
                    format!("{}{}", scaled(&max), if closed { ']' } else { ')' })
                });
                format!("{}%{}{},{top}", a.text(scale), if *closed { '[' } else { '(' }, scaled(min))
            }
        }
    }

    /// The periods that match a signal, which has a row for each unit of time and one to close it.
    pub fn matches(&self, signal: &[Row]) -> Periods {
        let last = (signal.len() - 1) * SIXTHS;
        match self {
            Re::Eps | Re::Empty => Periods::new(last, matches!(self, Re::Eps), |_, _| false),
            Re::Atom(test, rises, falls) => Periods::new(last, false, |t, u| {
                let level = |at: usize| test.level(signal[at / SIXTHS]);
                (!rises || t > 0 && level(t - 1) == 0) && (!falls || level(u) == 0) && (t..u).all(|at| level(at) == 2)
            }),
            Re::Binary(a, operator, b) => {
                let (a, b) = (a.matches(signal), b.matches(signal));
                match operator {
                    ';' => a.then(&b),
                    '|' => Periods::new(last, a.empty || b.empty, |t, u| a.has(t, u) || b.has(t, u)),
                    _ => Periods::new(last, a.empty && b.empty, |t, u| a.has(t, u) && b.has(t, u)),
                }
            }
            Re::Not(a) => {
                let a = a.matches(signal);
                Periods::new(last, !a.empty, |t, u| !a.has(t, u))
            }
            Re::Repeat(a, min, max) => {
                let once = a.matches(signal);
                let mut optional = Periods { empty: true, ..once.clone() };
                let required = (0..*min).fold(Re::Eps.matches(signal), |all, _| all.then(&once));
                if let Some(max) = max {
                    return (*min..*max).fold(required, |all, _| all.then(&optional));
                }
                while let Some(more) = Some(optional.then(&optional)).filter(|more| *more != optional) {
                    optional = more;
                }
                required.then(&optional)
            }
            Re::Within(a, (min, closed), max) => {
                let below = |x: usize, y: usize, closed: bool| x < y || closed && x == y;
                let fits = |length| {
                    below(min * SIXTHS, length, *closed)
                        && max.is_none_or(|(max, closed)| below(length, max * SIXTHS, closed))
                };
                let a = a.matches(signal);
                Periods::new(last, a.empty && fits(0), |t, u| a.has(t, u) && fits(u - t))
            }
        }
    }
}

/// A set of periods within [0, last], in sixths.
#[derive(Clone, PartialEq)]
pub struct Periods {
    pub last: usize,
    pub empty: bool,
    /// By begin and then end, both in thirds.
    table: Vec<Vec<bool>>,
}

impl Periods {
    fn new(last: usize, empty: bool, member: impl Fn(usize, usize) -> bool) -> Self {
        let thirds = || (0..=last).step_by(2);
        Self { last, empty, table: thirds().map(|t| thirds().map(|u| t < u && member(t, u)).collect()).collect() }
    }

    pub fn has(&self, t: usize, u: usize) -> bool {
        self.has_at(t, u, SIXTHS)
    }

    /// Like `has`, for times that have so many steps to the unit.
    pub fn has_at(&self, t: usize, u: usize, per_unit: usize) -> bool {
        if t == u {
            return self.empty;
        }
        // Each fractional part moves to one third, or to two if it is above the other's.
        let third = |x: usize, other: usize| {
            let (own, other) = (x % per_unit, other % per_unit);
            x / per_unit * 3 + usize::from(own > 0) + usize::from(other > 0 && own > other)
        };
        self.table[third(t, u)][third(u, t)]
    }

    fn then(&self, next: &Self) -> Self {
        Self::new(self.last, self.empty && next.empty, |t, u| (t..=u).any(|cut| self.has(t, cut) && next.has(cut, u)))
    }

    /// Every class of period of positive length, by one that stands for it.
    pub fn classes(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..=self.last).step_by(2).flat_map(|t| (t + 2..=self.last).step_by(2).map(move |u| (t, u)))
    }

    /// The spans, in whole units.
    pub fn spans(&self) -> Vec<(usize, usize)> {
        let mut spans: Vec<(usize, usize)> = Vec::new();
        for (t, u) in self.classes().filter(|(t, u)| self.has(*t, *u)) {
            let (from, to) = (t / SIXTHS, u.div_ceil(SIXTHS));
            match spans.last_mut() {
                Some(last) if last.1 >= from => last.1 = last.1.max(to),
                _ => spans.push((from, to)),
            }
        }
        spans
    }

    /// The occurrences, in whole units, each with whether it begins only just after its begin.
    pub fn occurrences(&self) -> Vec<(usize, usize, bool)> {
        let (mut found, mut unit) = (Vec::new(), 0);
        while unit * SIXTHS < self.last {
            let longest = |t: usize| (t + 1..=self.last).rfind(|u| self.has(t, *u));
            let first = [0, 2].into_iter().find_map(|offset| Some((offset, longest(unit * SIXTHS + offset)?)));
            // An end that keeps pace with the begin comes back with it to a whole unit.
            let next = first.map_or(unit + 1, |(offset, u)| u / SIXTHS + usize::from(u % SIXTHS > offset));
            found.extend(first.map(|(offset, _)| (unit, next, offset > 0)));
            unit = next;
        }
        found
    }

    /// The signal of matches: each whole unit at which an interval of ends opens or closes, and which.
    pub fn transitions(&self) -> Vec<(usize, bool)> {
        let ends = |u: usize| (0..u).any(|t| self.has(t, u));
        (3..=self.last).step_by(3).filter(|u| ends(*u) != ends(u - 3)).map(|u| (u / SIXTHS, ends(u))).collect()
    }

    /// The alerts, in whole units.
    pub fn alerts(&self) -> Vec<usize> {
        self.transitions().into_iter().filter(|(_, opens)| *opens).map(|(unit, _)| unit).collect()
    }
}

/// A pattern, a signal, and a clock that must not change the answer.
#[derive(Clone)]
pub struct Case {
    pub re: Re,
    pub signal: Vec<Row>,
    /// The units at which there are rows. Neighbouring rows may be equal.
    pub rows: Vec<usize>,
    pub scale: Time,
    pub shift: Time,
}

impl Case {
    pub fn random(seed: u64, depth: usize, segments: usize) -> Self {
        let rng = &mut Rng::with_seed(seed);
        let (mut signal, mut rows) = (Vec::new(), Vec::new());
        let unknowns = rng.u8(..4) == 0;
        for _ in 0..=rng.usize(1..=segments) {
            rows.push(signal.len());
            let row = [(); 3].map(|()| (!unknowns || rng.u8(..6) > 0).then(|| rng.u8(..5) < 3));
            signal.extend([row].repeat([1, 1, 1, 2, 3][rng.usize(..5)]));
        }
        signal.truncate(rows[rows.len() - 1] + 1);
        // Narrow ticks, rescaled ones, wide ones, and those that fit no integer.
        let clocks = [
            ("1", "0"),
            ("1", "0"),
            ("0.25", "-1.1"),
            ("1/3", "5/7"),
            ("1", "1766188800123456789"),
            ("1000000000.000000001", "0"),
            ("1e-45", "1/3"),
        ];
        let (scale, shift) = clocks[rng.usize(..clocks.len())];
        let depth = rng.usize(1..=depth);
        Self { re: Re::random(rng, depth), signal, rows, scale: scale.parse().unwrap(), shift: shift.parse().unwrap() }
    }

    pub fn pattern(&self) -> String {
        self.re.text(&self.scale)
    }

    pub fn expected(&self) -> Periods {
        self.re.matches(&self.signal)
    }

    pub fn time(&self, unit: usize) -> Time {
        &(&Time::from(unit) * &self.scale) + &self.shift
    }

    /// Where `time` is, in sixths. Every bound of a right answer is at a whole unit.
    pub fn place(&self, time: &Time) -> usize {
        self.length(&(time - &self.shift))
    }

    pub fn length(&self, length: &Time) -> usize {
        SIXTHS * length.checked_div(&self.scale).unwrap().to_integer().unwrap() as usize
    }

    pub fn csv(&self) -> String {
        let mut text = String::from("time,p,q,r\n");
        for &unit in &self.rows {
            let [p, q, r] = self.signal[unit].map(|value| value.map_or("NaN", |truth| if truth { "1" } else { "0" }));
            writeln!(text, "{},{p},{q},{r}", self.time(unit)).unwrap();
        }
        text
    }

    /// Asserts that the zones, each three intervals of (closed, min, max, closed), are the match set.
    pub fn check(&self, zones: &[[(bool, Time, Time, bool); 3]], expected: &Periods) {
        let ranges = |[begin, end, duration]: &[(bool, Time, Time, bool); 3]| {
            let range = |(from, min, max, to): &(bool, Time, Time, bool), at: &dyn Fn(&Time) -> usize| {
                at(min) + usize::from(!from)..at(max) + usize::from(*to)
            };
            [range(begin, &|t| self.place(t)), range(end, &|t| self.place(t)), range(duration, &|t| self.length(t))]
        };
        let zones: Vec<_> = zones.iter().map(ranges).collect();
        for [_, end, duration] in &zones {
            assert!(duration.start > 0 && end.end <= expected.last + 1, "{self}\na zone is out of bounds");
        }
        for (t, u) in expected.classes() {
            let found = zones.iter().any(|[b, e, d]| b.contains(&t) && e.contains(&u) && d.contains(&(u - t)));
            assert_eq!(found, expected.has(t, u), "{self}\nthe period from {t}/6 to {u}/6, in {zones:?}");
        }
    }

    pub fn check_zones(&self, zones: &[sigrep::Zone], expected: &Periods) {
        let parts = |i: &sigrep::Interval| (i.includes_min(), i.min().clone(), i.max().clone(), i.includes_max());
        self.check(&zones.iter().map(|z| [z.begin(), z.end(), z.duration()].map(parts)).collect::<Vec<_>>(), expected);
    }
}

impl std::fmt::Display for Case {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}\n{}", self.pattern(), self.csv())
    }
}

/// The seeds of a property test. `SIGREP_CASES=20 cargo test` tries twenty times as many.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("SIGREP_CASES").map_or(1, |factor| factor.parse().unwrap())
}
