//! `Query` and `Search`: batches of the caller's own, and inputs.

use fastrand::Rng;
use sigrep::events::{Options, Verdict};
use sigrep::{AnyFinding, Batch, Column, Diagnostic, Error, Findings, Input, Late, Query, Report, Search, Span, Unit};

use crate::oracle::{Case, NAMES, seeds};

fn query(pattern: &str) -> Query {
    Query::new(pattern.parse().unwrap())
}

fn keep(all: &mut Vec<AnyFinding>) -> impl FnMut(&Findings) -> Result<(), Diagnostic> {
    |findings| {
        all.extend(findings.iter().map(|found| found.finding));
        Ok(())
    }
}

fn batch(rows: &[(i32, &str)]) -> Batch {
    Batch::new(rows.iter().map(|row| row.0).collect(), vec![rows.iter().map(|row| row.1).collect()])
}

#[test]
fn batches_of_any_size_give_the_defined_matches_across_restarts() {
    for seed in seeds(600) {
        let (case, rng, mut found) = (Case::random(seed, 4, 12), &mut Rng::with_seed(seed), Vec::new());
        let start = || query(&case.pattern()).start(&NAMES, Unit::SECOND).unwrap();
        let (mut search, mut before) = (start(), None::<usize>);
        for units in case.rows.chunks(rng.usize(1..8)) {
            let mut columns = vec![Column::new(); 3];
            for &unit in units {
                for (name, column) in columns.iter_mut().enumerate() {
                    match before {
                        Some(before) if case.signal[before][name] == case.signal[unit][name] => column.push_empty(),
                        _ => column.push(case.signal[unit][name]),
                    }
                }
                before = Some(unit);
            }
            search
                .push(&mut Batch::new(units.iter().map(|unit| case.time(*unit)).collect(), columns), keep(&mut found))
                .unwrap();
            if rng.bool() {
                let snapshot = search.snapshot().unwrap();
                search = start();
                search.restore(&snapshot).unwrap();
            }
        }
        search.finish(keep(&mut found)).unwrap();
        let zones =
            found.into_iter().map(|found| if let AnyFinding::Zone(zone) = found { zone } else { panic!("{found}") });
        case.check_zones(&zones.collect::<Vec<_>>(), &case.expected());
    }
}

#[test]
fn a_refused_row_is_named_and_the_search_goes_on_from_the_rows_before_it() {
    let (mut search, mut found) = (query("p").report(Report::Spans).start(&["p"], Unit::SECOND).unwrap(), Vec::new());
    let mut push =
        |search: &mut Search, rows| search.push(&mut batch(rows), keep(&mut found)).map_err(|error| error.to_string());
    assert!(push(&mut search, &[(0, "off"), (2, "on"), (3, "ajar")]).unwrap_err().starts_with("row 2: 'p' is 'ajar'"));
    assert!(push(&mut search, &[(1, "off")]).unwrap_err().starts_with("row 3: time goes back from 2 to 1"));
    assert_eq!(push(&mut search, &[(5, "off"), (6, "off")]), Ok(()));
    search.finish(keep(&mut found)).unwrap();
    assert_eq!(found.iter().map(ToString::to_string).collect::<Vec<_>>(), ["begin 2  end 5"]);
    assert_eq!(search.push(&mut batch(&[]), |_| Ok(())).unwrap_err().cause(), Some(&Error::Stopped));
}

#[test]
fn a_batch_that_does_not_fit_the_names_is_refused() {
    let mut search = query("q").start(&["p", "q"], Unit::SECOND).unwrap();
    let mut push = |times: &[i32], columns: Vec<Column>| {
        search
            .push(&mut Batch::new(times.iter().copied().collect(), columns), |_| Ok(()))
            .map_err(|error| error.to_string())
    };
    let two = || [1, 0].into_iter().collect::<Column>();
    assert!(push(&[0, 1], vec![two()]).unwrap_err().contains("1 columns for 2 names"));
    assert!(push(&[0, 1], vec![two(), Column::new()]).unwrap_err().contains("column 1 has 0"));
    assert!(push(&[0], vec![two(), two()]).unwrap_err().contains("2 rows and 1 times"));
    assert_eq!(push(&[0, 1], vec![Column::new(), two()]), Ok(()));
}

#[test]
fn a_failing_sink_stops_the_search_with_its_own_error() {
    let (mut reader, mut search) = query("p").open(Input::stream("log", &b"time,p\n0,1\n1,0\n2,0\n"[..])).unwrap();
    assert_eq!(search.run(&mut reader, |_| Err(Diagnostic::new("enough"))).unwrap_err().to_string(), "enough");
    assert_eq!(search.snapshot(), Err(Error::Stopped));
}

#[test]
fn any_stream_is_searched_with_keys_and_several_patterns() {
    let log = "Zeit;Pumpe;Druck\n0;A;1,5\n0;B;0,5\n4;A;0,5\n3;A;9\n5;B;2,5\n9;B;\n";
    let (patterns, mut notes) =
        ([("high", "Druck > 1".parse().unwrap()), ("low", "Druck < 1".parse().unwrap())], Vec::new());
    let input = Input::stream("log", log.as_bytes()).until("10").on_note(|note| notes.push(note.to_string()));
    let spans = Query::named(patterns).by("Pumpe").late(Late::Skip).find::<Span>(input).unwrap();
    let mut lines: Vec<_> =
        spans.into_iter().map(|span| format!("{} {} {}", span.name, span.key.unwrap(), span.finding)).collect();
    lines.sort();
    assert_eq!(
        lines,
        ["high A begin 0  end 4", "high B begin 5  end 10", "low A begin 4  end 10", "low B begin 0  end 5"]
    );
    assert_eq!(notes, ["taking column 'Zeit' as the time; choose another with --time", "skipped 1 late row"]);
}

#[test]
fn the_fields_of_findings_come_as_columns() {
    let mut search = query("p%(1,2]").start(&["p"], Unit::SECOND).unwrap();
    search.push(&mut batch(&[(7, "1"), (10, "0")]), |_| Ok(())).unwrap();
    let mut columns = Vec::new();
    let sink = |findings: &Findings| {
        assert_eq!(findings.closed_bounds(), [[true, false, false, true, false, true]]);
        let fields = findings.report().columns().iter().filter_map(|field| findings.times(field));
        columns.extend(fields.map(|times| times.iter().next().unwrap().to_string()));
        Ok(())
    };
    search.finish(sink).unwrap();
    assert_eq!(columns, ["7", "9", "8", "10", "1", "2"]);
}

#[test]
fn batches_of_events_get_a_verdict_for_each_key() {
    let query = query("(open ; close)*").events(Options::new()).by("file").report(Report::Verdicts);
    let (mut search, mut found) = (query.start(&["file", "event"], Unit::SECOND).unwrap(), Vec::new());
    let columns = vec![[1, 2, 1, 2].into_iter().collect(), ["open", "open", "close", "open"].into_iter().collect()];
    search.push(&mut Batch::new(Default::default(), columns), keep(&mut found)).unwrap();
    search.finish(keep(&mut found)).unwrap();
    assert_eq!(found, [Verdict::Violated(2), Verdict::Accepted].map(AnyFinding::Verdict));
}
