//! Patterns on rows that are events, against their definitions on random logs.
//!
//! The definitions list every run of rows that matches, and look at all earlier rows for each value.

use std::collections::BTreeSet;
use std::io::Read;

use fastrand::Rng;
use sigrep::{Input, OutputFormat, Query, Report, Snapshot, Writer};

use crate::oracle::seeds;

/// The runs from the first number up to but not including the second, with the empty ones.
type Runs = BTreeSet<(usize, usize)>;
/// A value in each row. `None` is unknown.
type Cells = Vec<Option<i64>>;

struct Log {
    times: Vec<i64>,
    /// p, q and x.
    columns: [Cells; 3],
}

fn then(a: &Runs, b: &Runs) -> Runs {
    a.iter().flat_map(|&(begin, cut)| b.range((cut, 0)..(cut + 1, 0)).map(move |&(_, end)| (begin, end))).collect()
}

impl Log {
    fn random(rng: &mut Rng, rows: usize) -> Self {
        let (gap, density) = (rng.i64(2..5), rng.u8(2..10));
        let times = (0..rows).scan(0, |time, _| Some(*time + rng.i64(0..gap)).inspect(|next| *time = *next)).collect();
        let mut column =
            |value: &dyn Fn(&mut Rng) -> i64| (0..rows).map(|_| (rng.u8(..12) > 0).then(|| value(rng))).collect();
        let bit = |rng: &mut Rng| i64::from(rng.u8(..10) < density);
        Self { times, columns: [column(&bit), column(&bit), column(&|rng| rng.i64(0..5))] }
    }

    fn lines(&self, key: &str) -> Vec<String> {
        let cell =
            |column: usize, row: usize| self.columns[column][row].map(|value| value.to_string()).unwrap_or_default();
        (0..self.times.len())
            .map(|row| format!("{},{key},{},{},{}\n", self.times[row], cell(0, row), cell(1, row), cell(2, row)))
            .collect()
    }

    fn empty(&self) -> Runs {
        (0..=self.times.len()).map(|row| (row, row)).collect()
    }

    /// A condition, and whether it holds in each row.
    fn condition(&self, rng: &mut Rng, depth: usize) -> (String, Vec<bool>) {
        let ([p, q, x], times) = (&self.columns, &self.times);
        let each = |holds: &dyn Fn(usize) -> bool| (0..times.len()).map(holds).collect();
        let (length, is_timed) = (rng.usize(1..5), rng.bool());
        let written = format!("{length}{}", if is_timed { "s" } else { "" });
        let age = |old: usize, row: usize| if is_timed { (times[row] - times[old]) as usize } else { row - old };
        let window = |row: usize| {
            (0..=row).filter(move |old| age(*old, row) < length + usize::from(is_timed)).filter_map(|old| x[old])
        };
        match rng.u8(..if depth == 0 { 10 } else { 19 }) {
            0..=2 => ("p".into(), each(&|row| p[row] == Some(1))),
            3..=5 => ("q".into(), each(&|row| q[row] == Some(1))),
            6 => ("(!p)".into(), each(&|row| p[row] == Some(0))),
            7..=9 => ("true".into(), each(&|_| true)),
            10 => (
                "(x < prev(x))".into(),
                each(&|row| row > 0 && x[row].zip(x[row - 1]).is_some_and(|(new, old)| new < old)),
            ),
            11 => ("(hold(x) > 1)".into(), each(&|row| x[..=row].iter().rev().find_map(|x| *x) > Some(1))),
            12 => (
                format!("(ago(x, {written}) > 1)"),
                each(&|row| (0..=row).rfind(|old| age(*old, row) >= length).and_then(|old| x[old]) > Some(1)),
            ),
            13 => (format!("(moving_max(x, {written}) > 2)"), each(&|row| window(row).max() > Some(2))),
            14 => (format!("(moving_min(x, {written}) < 1)"), each(&|row| window(row).min() == Some(0))),
            15 => {
                (format!("(moving_mean(x, {written}) > 2)"), each(&|row| window(row).map(|x| x - 2).sum::<i64>() > 0))
            }
            form => {
                let (text, runs) = self.pattern(rng, depth - 1);
                let ends: BTreeSet<_> =
                    runs.iter().filter(|(begin, end)| begin < end).map(|(_, end)| end - 1).collect();
                match form {
                    16 => (format!("matched({text})"), each(&|row| ends.contains(&row))),
                    17 => (
                        format!("matched({text}, {written})"),
                        each(&|row| ends.range(..=row).any(|old| age(*old, row) <= length)),
                    ),
                    _ => (format!("(!matched({text}, inf))"), each(&|row| ends.range(..=row).next().is_none())),
                }
            }
        }
    }

    fn pattern(&self, rng: &mut Rng, depth: usize) -> (String, Runs) {
        if depth == 0 || rng.u8(..8) == 0 {
            let (text, holds) = self.condition(rng, depth);
            return (text, (0..holds.len()).filter(|row| holds[*row]).map(|row| (row, row + 1)).collect());
        }
        let (a, first) = self.pattern(rng, depth - 1);
        let form = rng.u8(..15);
        if form < 7 {
            let (b, second) = self.pattern(rng, depth - 1);
            return match form {
                0 => (format!("({a} | {b})"), &first | &second),
                1 => (format!("({a} & {b})"), &first & &second),
                _ => (format!("({a} ; {b})"), then(&first, &second)),
            };
        }
        let (min, rows) = (rng.usize(..5), self.times.len());
        let max = (rng.u8(..3) > 0).then(|| min + rng.usize(1..6));
        match form {
            7 => (
                format!("(~{a})"),
                &(0..=rows).flat_map(|begin| (begin..=rows).map(move |end| (begin, end))).collect::<BTreeSet<_>>()
                    - &first,
            ),
            8..=11 => {
                let (min, max) = [
                    (0, None),
                    (1, None),
                    (0, Some(1)),
                    (min, max.filter(|_| depth == 1).or(Some(min)).filter(|_| max.is_some())),
                ][usize::from(form) - 8];
                let mut all = (0..min).fold(self.empty(), |runs, _| then(&runs, &first));
                let mut new = all.clone();
                for _ in min..max.unwrap_or(usize::MAX) {
                    new = &then(&new, &first) - &all;
                    if new.is_empty() {
                        break;
                    }
                    all.extend(&new);
                }
                (format!("({a}){{{min},{}}}", max.map(|max| max.to_string()).unwrap_or_default()), all)
            }
            _ => {
                let (unit, closed) = (if rng.u8(..3) > 0 { "s" } else { "" }, [rng.bool(), rng.bool()]);
                let length = |&(begin, end): &(usize, usize)| match unit {
                    "s" if begin < end => (self.times[end - 1] - self.times[begin]) as usize,
                    _ => end - begin,
                };
                let fits = |length: usize| {
                    length + usize::from(closed[0]) > min && max.is_none_or(|max| length < max + usize::from(closed[1]))
                };
                let upper = max.map_or("inf)".into(), |max| format!("{max}{}", if closed[1] { ']' } else { ')' }));
                (
                    format!("({a})%{}{min}{unit},{upper}", if closed[0] { '[' } else { '(' }),
                    first.into_iter().filter(|run| fits(length(run))).collect(),
                )
            }
        }
    }

    /// The lines that a report has, without their key.
    fn report(&self, report: Report, runs: &Runs) -> Vec<String> {
        let (runs, times) = (runs.iter().copied().filter(|(begin, end)| begin < end), &self.times);
        let ends: BTreeSet<_> = runs.clone().map(|(_, end)| end - 1).collect();
        let is_covered = |row: &usize| runs.clone().any(|(begin, end)| (begin..end).contains(row));
        match report {
            Report::Alerts => ends.iter().map(|row| times[*row].to_string()).collect(),
            Report::Signal => (0..times.len())
                .filter(|row| ends.contains(row) != ends.contains(&row.wrapping_sub(1)))
                .map(|row| format!("{},{}", times[row], u8::from(ends.contains(&row))))
                .collect(),
            Report::Spans => {
                let covered: Vec<_> = (0..times.len()).filter(is_covered).collect();
                covered
                    .chunk_by(|a, b| a + 1 == *b)
                    .map(|rows| format!("{},{}", times[rows[0]], times[rows[rows.len() - 1]]))
                    .collect()
            }
            Report::Zones => runs.map(|(begin, end)| format!("{begin},{end}")).collect(),
            _ => occurrences(&runs.collect()).map(|(begin, end)| self.occurrence(begin, end)).collect(),
        }
    }

    fn occurrence(&self, begin: usize, end: usize) -> String {
        let (first, last) = (self.times[begin], self.times[end - 1]);
        let known = || (begin..end).filter_map(|row| Some((self.columns[2][row]?, row)));
        let peak = known().min_by_key(|(x, row)| (-x, *row));
        let cells = [
            peak.map(|_| known().map(|(x, _)| x).sum()),
            peak.map(|(_, row)| self.times[row]),
            peak.map(|_| known().filter(|(x, _)| *x > 1).count() as i64),
        ];
        format!(
            "{first},{last},{},{},{}",
            last - first,
            end - begin,
            cells.map(|cell| cell.map(|value: i64| value.to_string()).unwrap_or_default()).join(",")
        )
    }
}

fn occurrences(runs: &Runs) -> impl Iterator<Item = (usize, usize)> {
    let next = |after: usize| {
        let (begin, _) = runs.range((after, 0)..).find(|(begin, end)| begin < end)?;
        runs.range(..(begin + 1, 0)).next_back().copied()
    };
    std::iter::successors(next(0), move |(_, end)| next(*end))
}

const HEADER: &str = "time,k,p,q,x\n";

/// The CSV lines of a search that is saved after each of the `pieces` of its input, and resumed for the next.
fn search(query: &Query, pieces: &[String]) -> Vec<String> {
    let (mut snapshot, mut lines) = (None::<Snapshot>, Vec::new());
    for (index, piece) in pieces.iter().enumerate() {
        let input = Input::stream("the log", HEADER.as_bytes().chain(piece.as_bytes())).time("time");
        let (mut reader, mut search) = match &snapshot {
            Some(snapshot) => query.resume(input, snapshot).unwrap(),
            None => query.open(input).unwrap(),
        };
        let mut writer = Writer::new(Vec::new(), OutputFormat::Csv, &search);
        while let Some(batch) = reader.next_batch().unwrap() {
            search.push(batch, |findings| writer.write(findings)).unwrap();
        }
        if index + 1 < pieces.len() {
            search.pause(|findings| writer.write(findings)).unwrap();
            snapshot =
                Some(serde_json::from_str(&serde_json::to_string(&search.snapshot().unwrap()).unwrap()).unwrap());
        } else {
            search.finish(|findings| writer.write(findings)).unwrap();
        }
        lines.extend(String::from_utf8(writer.into_inner().unwrap()).unwrap().lines().skip(1).map(String::from));
    }
    lines
}

/// The lines in up to so many pieces, of which the first is not empty.
fn cut(rng: &mut Rng, lines: &[String], pieces: usize) -> Vec<String> {
    let mut places: Vec<_> =
        (1..rng.usize(1..=pieces)).map(|_| rng.usize(1..=lines.len())).chain([0, lines.len()]).collect();
    places.sort_unstable();
    places.windows(2).map(|pair| lines[pair[0]..pair[1]].concat()).collect()
}

fn check_reports(seed: u64, rows: usize, depth: usize) -> usize {
    let mut rng = Rng::with_seed(seed);
    let logs: Vec<_> = (0..rng.usize(1..3)).map(|_| Log::random(&mut rng.fork(), rows)).collect();
    let cases: Vec<_> = logs.iter().map(|log| log.pattern(&mut rng.clone(), depth)).collect();
    let mut queues: Vec<_> = logs.iter().zip(["a", "b"]).map(|(log, key)| log.lines(key).into_iter()).collect();
    let mut order: Vec<_> = (0..rows * logs.len()).map(|row| row % logs.len()).collect();
    rng.shuffle(&mut order);
    let lines: Vec<_> = order.into_iter().filter_map(|key| queues[key].next()).collect();
    let mut count = 0;
    for report in [Report::Matches, Report::Alerts, Report::Signal, Report::Spans, Report::Zones] {
        let mut query = Query::new(cases[0].0.parse().unwrap()).rows(true).report(report);
        for measure in ["sum(x)", "time_of_max(x)", "count(x > 1)"].iter().filter(|_| report == Report::Matches) {
            query = query.measure(measure).unwrap();
        }
        let found = search(&if logs.len() > 1 { query.by("k") } else { query }, &cut(&mut rng, &lines, 3));
        for ((log, (text, runs)), key) in
            logs.iter().zip(&cases).zip(if logs.len() > 1 { ["a,", "b,"] } else { [""; 2] })
        {
            let mut own: Vec<_> = found.iter().filter_map(|line| line.strip_prefix(key)).map(String::from).collect();
            if report == Report::Zones {
                let periods = own.iter().flat_map(|line| {
                    let cells: Vec<usize> = line.split(',').take(3).map(|cell| cell.parse().unwrap()).collect();
                    (cells[0]..=cells[1]).map(move |begin| (begin, cells[2]))
                });
                own = log.report(report, &periods.collect());
            }
            assert_eq!(own, log.report(report, runs), "seed {seed}: {report:?} of {text}\n{}", log.lines("").concat());
            count += usize::from(!own.is_empty());
        }
    }
    count
}

#[test]
fn each_report_is_as_defined_with_keys_and_restarts() {
    assert!(seeds(1200).map(|seed| check_reports(seed, 12, 1 + seed as usize % 4)).sum::<usize>() > 4000);
}

#[test]
fn each_report_is_as_defined_on_logs_that_are_long_enough_for_pruning() {
    assert!(seeds(120).map(|seed| check_reports(seed, 90, 2 + seed as usize % 2)).sum::<usize>() > 400);
}

/// An intersection keeps a pattern from the way that takes 64 rows at a time.
#[test]
fn the_ends_are_the_same_a_word_at_a_time_as_by_the_engine() {
    let mut count = 0;
    for seed in seeds(150) {
        let mut rng = Rng::with_seed(seed);
        let lines = Log::random(&mut rng, 700).lines("");
        let mut part = || {
            let (condition, min) =
                [("p", 3), ("q", 3), ("(!q)", 2), ("true", 150), ("(p || x > 0)", 20)][rng.usize(..5)];
            let (min, more) = (rng.usize(..min), [0, 1, 5, 63, 64, 130][rng.usize(..6)]);
            [
                format!("{condition}{{{min},{}}}", min + more),
                format!("{condition}{{{min},}}"),
                format!("({condition}*)%[{min},{}]", min + more),
            ][rng.usize(..3)]
            .clone()
        };
        let text = format!("(x == 4 | x == 0 ; {}) ; {} ; ({} ; p)?", part(), part(), part());
        let query = |text: &str| Query::new(text.parse().unwrap()).rows(true).report(Report::Alerts);
        let general = search(&query(&format!("({text}) & true*")), &[lines.concat()]);
        assert_eq!(search(&query(&text), &cut(&mut rng, &lines, 9)), general, "seed {seed}: {text}");
        count += usize::from((1..600).contains(&general.len()));
    }
    assert!(count > 40, "{count}");
}

#[test]
fn a_named_part_begins_as_early_and_then_ends_as_late_as_it_can() {
    let mut count = 0;
    for seed in seeds(900) {
        let mut rng = Rng::with_seed(seed);
        let log = Log::random(&mut rng, 30);
        let [(a, before), (b, part), (c, after)] = [(); 3].map(|()| log.pattern(&mut rng, 1 + seed as usize % 2));
        let whole = then(&then(&before, &part), &after);
        let expected = occurrences(&whole).map(|(begin, end)| {
            let fitting =
                part.iter().filter(|(from, to)| before.contains(&(begin, *from)) && after.contains(&(*to, end)));
            let &(from, to) = fitting.min_by_key(|(from, to)| (from, usize::MAX - to)).unwrap();
            let last =
                log.columns[2][from..to].iter().rev().find_map(|x| *x).map(|x| x.to_string()).unwrap_or_default();
            if from < to { format!("{},{},{last}", log.times[from], log.times[to - 1]) } else { ",,".into() }
        });
        let query = Query::new(format!("{a} ; ({b} as part) ; {c}").parse().unwrap())
            .rows(true)
            .measure("last(x) over part")
            .unwrap();
        let found = search(&query, &cut(&mut rng, &log.lines(""), 3));
        let found: Vec<_> = found.iter().map(|line| line.splitn(5, ',').last().unwrap()).collect();
        assert_eq!(
            found,
            expected.collect::<Vec<_>>(),
            "seed {seed}: {:?}\n{}",
            query.patterns(),
            log.lines("").concat()
        );
        count += found.len();
    }
    assert!(count > 800, "{count}");
}

#[test]
fn samples_are_the_values_just_before_each_rising_edge() {
    for seed in seeds(300) {
        let mut rng = Rng::with_seed(seed);
        let mut signal = Log::random(&mut rng, 40);
        signal.columns[0].iter_mut().for_each(|clock| *clock = clock.map(|_| rng.i64(0..2)));
        // Of the rows with one time only the last counts, and an empty cell keeps its value.
        let at = |column: usize, time: i64| {
            (0..40).rev().filter(|row| signal.times[*row] <= time).find_map(|row| signal.columns[column][row])
        };
        let edges: Vec<_> =
            (0..=signal.times[39]).filter(|time| at(0, time - 1) == Some(0) && at(0, *time) == Some(1)).collect();
        let samples = Log {
            columns: [0, 1, 2].map(|column| edges.iter().map(|time| at(column, time - 1)).collect()),
            times: edges,
        };
        let (text, runs) = samples.pattern(&mut rng, 2);
        // The second clock is the first by way of history.
        let query = Query::new(text.parse().unwrap())
            .sample_at(["p", "hold(p)"][rng.usize(..2)])
            .unwrap()
            .report(Report::Spans);
        let found = search(&query, &cut(&mut rng, &signal.lines(""), 4));
        assert_eq!(found, samples.report(Report::Spans, &runs), "seed {seed}: {text}\n{}", signal.lines("").concat());
    }
}
