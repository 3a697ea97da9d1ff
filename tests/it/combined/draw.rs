//! Random searches with many features at once. A new feature joins the test by being drawn here.

use fastrand::Rng;
use sigrep::{Clock, Empty, Input, Late, Query, Report};

const HEADER: &str = "time,k,p,q,x,s,clk\n";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Axis {
    Signal,
    Rows,
    Sampled,
}

/// How times are written. Those of a case count seconds from 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelling {
    Seconds,
    /// Local times in Paris, from five minutes before the clocks go back.
    RepeatedHour,
    /// Dates with no year, from five minutes before New Year.
    NoYear,
}

/// How rows are written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Table,
    Logfmt,
    /// Lines for a regular expression.
    Log,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub time: u32,
    pub key: u32,
    /// The other cells, with commas between.
    pub cells: String,
}

#[derive(Clone, Debug)]
pub struct Case {
    pub axis: Axis,
    pub report: Report,
    pub spelling: Spelling,
    pub form: Form,
    pub empty: Empty,
    /// Whether times have the noise of floats, and are rounded.
    pub is_noisy: bool,
    /// Each is `NAME=PATTERN`.
    pub patterns: Vec<String>,
    pub measures: Vec<String>,
    pub filter: Option<&'static str>,
    pub keys: u32,
    pub clock: Clock,
    pub late: Late,
    pub updates_patterns: bool,
    /// In seconds.
    pub lateness: Option<u32>,
    pub forget_after: Option<u32>,
    pub max_gap: Option<u32>,
    pub context: Option<u32>,
    pub per: Option<u32>,
    /// They are counted from the first row.
    pub from: Option<u32>,
    pub to: Option<u32>,
}

fn one_of<T: Clone>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())].clone()
}

fn sometimes(rng: &mut Rng, one_in: u8, lengths: &[u32]) -> Option<u32> {
    (rng.u8(..one_in) == 0).then(|| one_of(rng, lengths))
}

struct Grammar<'a> {
    rng: &'a mut Rng,
    on_rows: bool,
    has_history: bool,
    looks_ahead: bool,
    has_dates: bool,
    has_fresh: bool,
    /// Whether the condition in hand may have `first`.
    captures: bool,
}

impl Grammar<'_> {
    fn length(&mut self) -> String {
        let unit = if self.on_rows && self.rng.bool() { "" } else { "s" };
        format!("{}{unit}", one_of(self.rng, &[1, 2, 3, 5, 12, 70]))
    }

    fn value(&mut self, depth: u32) -> String {
        if depth == 0 {
            return if self.has_fresh && self.rng.bool() { format!("fresh(x, {})", self.length()) } else { "x".into() };
        }
        let (inner, length) = (self.value(depth - 1), self.length());
        match self.rng.u8(..if self.has_history { 13 } else { 3 }) {
            _ if self.looks_ahead && self.rng.u8(..6) == 0 => format!("ahead({inner}, {length})"),
            0 => one_of(self.rng, &["V", "V", "if(p, V, 3)", "if(q, V)", "mod(V, 5)"]).replace('V', &inner),
            1 => format!("abs({inner} - 4)"),
            2 => format!("({inner} + (p && q))"),
            3 => format!("hold({inner})"),
            4 => format!("prev({inner})"),
            5 => format!("ago({inner}, {length})"),
            6 => format!("moving_min({inner}, {length})"),
            7 => format!("moving_max({inner}, {length})"),
            8 => format!("moving_count({inner} > 3, {length})"),
            9 => format!("moving_distinct({inner}, {length})"),
            10 => format!("moving_increase({inner}, {length})"),
            11 if self.on_rows => format!("moving_sum(changed({inner}) + rose(p), {length})"),
            11 => format!("round(moving_std({inner}, {length}), 6)"),
            _ => format!("moving_mean({inner}, {length})"),
        }
    }

    fn condition(&mut self, depth: u32) -> String {
        let captures = std::mem::take(&mut self.captures);
        let condition = self.condition_without_first(depth);
        self.captures = captures;
        condition
    }

    fn condition_without_first(&mut self, depth: u32) -> String {
        match self.rng.u8(..if depth == 0 { 4 } else { 10 }) {
            _ if self.looks_ahead && self.rng.u8(..4) == 0 => self.future(depth.saturating_sub(1)),
            0..3 => one_of(self.rng, &["p", "q", "!p", "!q", "(x > 4)", "(s == \"run\")"]).into(),
            3..6 => format!("({} > {})", self.value(depth.min(1) + 1), self.rng.u8(1..7)),
            6 if self.has_history => format!("matched({}, {})", self.pattern(depth - 1), self.length()),
            7 if self.has_history => format!("(prev(s) != \"idle\" && !matched({}))", self.pattern(depth - 1)),
            8 if self.has_dates => "during(\"00:01-00:20,02:02-02:57\")".into(),
            _ => format!("({} {} {})", self.condition(depth - 1), one_of(self.rng, &["&&", "||"]), self.condition(0)),
        }
    }

    fn future(&mut self, depth: u32) -> String {
        let (first, second, length) = (self.condition(depth), self.condition(0), self.length());
        let bounds = one_of(self.rng, &["[0,L]", "[0,L]", "[L,L]", "[L,2 * L]", "[L,inf)", ""]).replace('L', &length);
        match self.rng.u8(..4) {
            0 => format!("always{bounds}({first})"),
            1 => format!("eventually{bounds}({first})"),
            2 => format!("({first} -> eventually{bounds}({second}))"),
            _ => format!("({first} until{bounds} {second})"),
        }
    }

    fn pattern(&mut self, depth: u32) -> String {
        if depth == 0 {
            let capturing = ["(x > first(x))", "(s == first(s))", "(!(p && x == first(prev(x))))"];
            let condition = if self.captures && self.rng.u8(..3) == 0 {
                one_of(self.rng, &capturing).into()
            } else {
                self.condition(0)
            };
            let forms: &[&str] =
                if self.on_rows { &["C", "C", "C+", "C{2}", "C{3,}"] } else { &["C", "C", "<:C", "C:>", "<:C:>"] };
            return format!("({})", one_of(self.rng, forms).replace('C', &condition));
        }
        let (first, second, length) = (self.pattern(depth - 1), self.pattern(depth - 1), self.length());
        let wait = if self.on_rows { "true*" } else { "true" };
        match self.rng.u8(..9) {
            0 => self.condition(depth),
            1 | 2 => format!("({first} ; {second})"),
            3 => format!("({first})%[{length},inf)"),
            4 => format!("({first} ; {wait} ; {second})%[0,{length}]"),
            5 => format!("({first} | {second})"),
            6 => format!("({first} ; {} ; {second})", self.condition(1)),
            7 => format!("({first} & ~({wait} ; {second}))%[0,{length}]"),
            // A match that waits long has its log compacted meanwhile.
            _ => format!("({first} ; (x != 9){} ; x == 9)", if self.on_rows { "*" } else { "" }),
        }
    }

    fn measure(&mut self) -> String {
        let total = if self.on_rows { "sum" } else { "integral" };
        let names =
            ["min", "max", "time_of_max", "first", "last", "mean", total, "count", "text", "distinct", "increase"];
        match one_of(self.rng, &names) {
            "count" => format!("count({})", self.condition(1)),
            "text" => "last(s)".into(),
            "min" if self.rng.bool() => format!("duration / 2s - min({})", self.value(1)),
            name => format!("{name}({})", self.value(1)),
        }
    }
}

impl Case {
    pub fn draw(rng: &mut Rng) -> Self {
        let axis = one_of(rng, &[Axis::Signal, Axis::Signal, Axis::Signal, Axis::Rows, Axis::Rows, Axis::Sampled]);
        let report = one_of(rng, &[Report::Spans, Report::Alerts, Report::Signal, Report::Matches, Report::Rows]);
        let report =
            one_of(rng, &[Report::Matches, Report::Matches, Report::Summary, report, report, report, report, report]);
        let spelling = one_of(rng, &[Spelling::Seconds, Spelling::Seconds, Spelling::RepeatedHour, Spelling::NoYear]);
        let (keys, has_parts) = (one_of(rng, &[1, 1, 2, 5, 40]), report == Report::Matches && rng.u8(..3) == 0);
        let (has_history, has_dates) = (rng.bool(), spelling != Spelling::Seconds);
        let (looks_ahead, captures) = (rng.u8(..3) == 0, rng.u8(..4) == 0);
        let has_fresh = axis != Axis::Sampled && rng.u8(..4) == 0;
        let mut grammar =
            Grammar { rng, on_rows: axis != Axis::Signal, has_history, looks_ahead, has_dates, has_fresh, captures };
        let patterns = (0..one_of(grammar.rng, &[1, 1, 2, 4])).map(|number| {
            let depth = grammar.rng.u32(..3);
            match has_parts {
                true => format!("e{number}={} ; ({} as part)", grammar.pattern(depth.min(1)), grammar.pattern(0)),
                false => format!("e{number}={}", grammar.pattern(depth)),
            }
        });
        let patterns = patterns.collect();
        let measures = if matches!(report, Report::Rows | Report::Summary) { 0 } else { grammar.rng.u8(..3) };
        let is_point = matches!(report, Report::Alerts | Report::Signal);
        let measure = |number| {
            if is_point {
                return format!("m{number}=last({})", if number == 1 { "s".into() } else { grammar.value(1) });
            }
            let over = if has_parts && grammar.rng.bool() { " over part" } else { "" };
            format!("m{number}={}{over}", grammar.measure())
        };
        Self {
            filter: Some("max(x) > 4 || duration > 3s").filter(|_| measures == 2 && !is_point),
            measures: (0..measures).map(measure).collect(),
            clock: if keys > 1 && rng.bool() { Clock::Input } else { Clock::Key },
            late: Late::Error,
            updates_patterns: false,
            lateness: sometimes(rng, 3, &[0, 2, 9]),
            forget_after: sometimes(rng, 3, &[4, 30]).filter(|_| keys > 1),
            max_gap: sometimes(rng, 4, &[1, 6]).filter(|_| axis != Axis::Rows),
            context: sometimes(rng, 2, &[1, 4]).filter(|_| report == Report::Rows),
            per: Some(one_of(rng, &[7, 60, 900])).filter(|_| report == Report::Summary && rng.u8(..4) > 0),
            from: sometimes(rng, 6, &[0, 3, 15]),
            to: sometimes(rng, 6, &[15, 200]),
            form: one_of(rng, &[Form::Table, Form::Table, Form::Table, Form::Logfmt, Form::Log]),
            empty: one_of(rng, &[Empty::Hold, Empty::Hold, Empty::Unknown]),
            is_noisy: spelling == Spelling::Seconds && rng.u8(..4) == 0,
            axis,
            report,
            spelling,
            patterns,
            keys,
        }
    }

    /// So many rows, out of order as far as the lateness allows.
    pub fn draw_rows(&self, rng: &mut Rng, count: usize) -> Vec<Row> {
        let steps = one_of(rng, &[&[1][..], &[0, 1, 1, 2], &[0, 0, 0, 1], &[1, 1, 1, 1, 1, 1, 1, 20]]);
        let (restlessness, holes) = (one_of(rng, &[2, 4, 30]), one_of(rng, &[10, 255]));
        let numbers = ["0", "1", "2.5", "4", "5", "7.25", "-3", "6", "3", "9", "NaN"];
        let choices: [&[&str]; 5] = [&["0", "1"], &["0", "1"], &numbers, &["idle", "run", "X", "007"], &["0", "1"]];
        let (mut now, mut held) = (0, vec![["0"; 5]; self.keys as usize]);
        let mut rows: Vec<Row> = Vec::new();
        for _ in 0..count {
            let key = rng.u32(..self.keys);
            now += one_of(rng, steps);
            let cells = held[key as usize].iter_mut().zip(choices).enumerate().map(|(column, (cell, choices))| {
                if column == 4 || rng.u8(..restlessness) == 0 {
                    *cell = one_of(rng, choices);
                }
                if rng.u8(..holes) == 0 { "" } else { *cell }
            });
            rows.push(Row { time: now, key, cells: cells.collect::<Vec<_>>().join(",") });
        }
        let delays: Vec<u32> = (0..=now).map(|_| rng.u32(..=self.lateness.unwrap_or(0))).collect();
        rows.sort_by_key(|row| row.time + delays[row.time as usize]);
        rows
    }

    pub fn query(&self) -> Query {
        let seconds = |length: u32| format!("{length}s").parse().unwrap();
        let mut query = Query::default().report(self.report).clock(self.clock).late(self.late).max_zones(20_000);
        query = query.update_patterns(self.updates_patterns);
        query = match self.axis {
            Axis::Signal => query,
            Axis::Rows => query.rows(true),
            Axis::Sampled => query.sample_at("clk").unwrap(),
        };
        self.patterns.iter().for_each(|pattern| query.add(pattern).unwrap());
        query = self.measures.iter().fold(query, |query, measure| query.measure(measure).unwrap());
        query = self.filter.iter().fold(query, |query, condition| query.filter(condition).unwrap());
        query = self.lateness.map(seconds).into_iter().fold(query, Query::lateness);
        query = self.forget_after.map(seconds).into_iter().fold(query, Query::forget_after);
        query = self.max_gap.map(seconds).into_iter().fold(query, Query::max_gap);
        query = self.context.map(seconds).into_iter().fold(query, Query::context);
        query = self.per.map(seconds).into_iter().fold(query, Query::per);
        query = self.from.map(|from| format!("+{from}s")).into_iter().fold(query, Query::from);
        query = self.to.map(|to| format!("+{to}s")).into_iter().fold(query, Query::to);
        if self.keys > 1 { query.by("k") } else { query }
    }

    /// Gives `input` the options that its rows need.
    pub fn configure<'a>(&self, input: Input<'a>) -> Input<'a> {
        let input = match self.spelling {
            Spelling::Seconds if self.is_noisy => input.round_time("0.5".parse().unwrap()),
            Spelling::Seconds => input,
            Spelling::RepeatedHour => input.zone("Europe/Paris"),
            Spelling::NoYear => input.year(2023),
        };
        let groups: Vec<_> = HEADER.trim().split(',').map(|name| format!("(?<{name}>[^/]*)")).collect();
        if self.form == Form::Log { input.line_regex(groups.join("/")) } else { input }.time("time").empty(self.empty)
    }

    pub fn table(&self, rows: &[Row]) -> String {
        let line = |Row { time, key, cells }: &Row| {
            let noise = if self.is_noisy { ".0000000004" } else { "" };
            let line = format!("{}{noise},k{key},{cells}", self.spelling.show(*time));
            let pair = |(name, cell): (&str, &str)| {
                if name == "time" { format!("time={cell:?} ") } else { format!("{name}={cell} ") }
            };
            match self.form {
                Form::Table => line + "\n",
                Form::Logfmt => HEADER.trim().split(',').zip(line.split(',')).map(pair).collect::<String>() + "\n",
                Form::Log => line.replace(',', "/") + "\n",
            }
        };
        rows.iter()
            .map(line)
            .fold(if self.form == Form::Table { HEADER } else { "" }.into(), |table, line| table + &line)
    }
}

impl Spelling {
    fn show(self, time: u32) -> String {
        let clock = |seconds: u32| format!("{:02}:{:02}:{:02}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60);
        match (self, time.checked_sub(300)) {
            (Self::Seconds, _) => time.to_string(),
            (Self::RepeatedHour, None) => format!("2024-10-27 {}", clock(3 * 3600 - 300 + time)),
            (Self::RepeatedHour, Some(since)) => {
                format!("2024-10-{} {}", 27 + (since + 7200) / 86_400, clock(2 * 3600 + since))
            }
            (Self::NoYear, None) => format!("Dec 31 {}", clock(86_400 - 300 + time)),
            (Self::NoYear, Some(since)) => format!("Jan {} {}", 1 + since / 86_400, clock(since)),
        }
    }
}
