//! `sigrep why`: its counts are those of a search for each part, and its nearest miss is the nearest.

use fastrand::Rng;

use crate::oracle::seeds;
use crate::run::{Folder, on_file, piped};

fn why(arguments: &[&str], input: &str) -> String {
    let outcome = piped(&[&["why"], arguments].concat(), input);
    assert!(!outcome.err.contains("error"), "{arguments:?}: {}", outcome.err);
    outcome.out
}

fn random_pattern(rng: &mut Rng, depth: u32) -> String {
    let mut part = || random_pattern(&mut rng.fork(), depth.saturating_sub(1));
    let (a, b) = if depth == 0 { Default::default() } else { (part(), part()) };
    match rng.u8(..if depth == 0 { 4 } else { 10 }) {
        0 => "p".into(),
        1 => "q".into(),
        2 => "(p&&!q)".into(),
        3 => format!("(x>{})", rng.u8(..5)),
        4 | 5 => format!("({a};{b})"),
        6 => format!("({a};p;{b})"),
        7 => format!("({a}|{b})"),
        8 => format!("({a})%[{},inf)", rng.u8(1..9)),
        _ => format!("({a}){{2}}"),
    }
}

/// Rows of `time,k,p,q,x`.
fn random_rows(rng: &mut Rng) -> Vec<[u32; 5]> {
    let mut time = 0;
    let row = |_| {
        time += rng.u32(1..5);
        [time, rng.u32(..2), rng.u32(..2), rng.u32(..2), rng.u32(..5)]
    };
    (0..20).map(row).collect()
}

fn csv(rows: &[[u32; 5]]) -> String {
    rows.iter().fold("time,k,p,q,x\n".into(), |all, row| all + &row.map(|cell| cell.to_string()).join(",") + "\n")
}

#[test]
fn each_line_has_the_count_of_a_search_for_its_part() {
    let mut checked = 0;
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let (pattern, input) = (random_pattern(rng, 2), csv(&random_rows(rng)));
        let options = ["--rows", "--by=k", "--from=+9", "--max-gap=3"].into_iter().filter(|_| rng.u8(..3) == 0);
        let mut options: Vec<_> = options.collect();
        options.truncate(if options.first() == Some(&"--rows") && options.last() == Some(&"--max-gap=3") {
            1
        } else {
            4
        });
        let table = why(&[&options[..], &[&pattern]].concat(), &input);
        for line in table.lines().skip(1).take_while(|line| !line.is_empty()).filter(|line| !line.contains('…')) {
            let mut cells = line
                .trim_start_matches(['│', '├', '└', ' '])
                .split("  ")
                .map(str::trim)
                .filter(|cell| !cell.is_empty());
            let (part, count) = (cells.next().unwrap(), cells.next().unwrap());
            assert_eq!(
                on_file(&[&options[..], &["-c", part]].concat(), &input).out.trim(),
                count,
                "seed {seed}: {part} in\n{table}"
            );
            checked += 1;
        }
        let has_none = table.lines().nth(1).is_some_and(|root| root.split("  ").any(|cell| cell.trim() == "0"));
        assert_eq!(table.contains("run out here"), has_none, "{table}");
    }
    assert!(checked > 100);
}

#[test]
fn the_nearest_miss_is_the_nearest_of_all_matches_and_not_only_of_the_occurrences() {
    for seed in seeds(20) {
        let rows = random_rows(&mut Rng::with_seed(seed));
        let triples = rows.windows(3).filter(|three| three.iter().all(|row| row[4] > 0));
        if let Some((length, begin)) = triples.map(|three| (three[2][0] - three[0][0], three[0][0])).min() {
            let table = why(&["--rows", "(x > 0){3}%[0,1s]"], &csv(&rows));
            assert!(table.contains(&format!("the shortest was {length}s, at {begin}; the bound is 1s")), "{table}");
        }
        // The time from the end of a stretch of a low x to the start of a later one of a high x.
        let later = |low: usize| {
            (low + 1..rows.len() - 1).find(|high| rows[*high][4] == 4).map(|high| rows[high][0] - rows[low + 1][0])
        };
        if let Some(wait @ 1..) = (0..rows.len() - 1).filter(|low| rows[*low][4] == 0).filter_map(later).min() {
            let table = why(&["(x == 0 ; true? ; x == 4)%(0,0.5]"], &csv(&rows));
            assert!(table.contains(&format!("the shortest was {wait}s,")), "{table}");
            let table = why(&["x == 0 ; x == 4"], &csv(&rows));
            assert!(table.contains(&format!("occurrences was {wait}s,")) && table.contains("`; true? ;`"), "{table}");
            assert!(on_file(&["x == 0 ; true? ; x == 4"], csv(&rows)).ok().contains("begin"));
        }
    }
}

#[test]
fn each_kind_of_dead_end_says_what_came_nearest() {
    let input =
        "time,k,p,x,y,s\n0,a,1,9,20,idle\n12,a,0,79.25,80,run\n20,a,0,NA,80,run\n23,a,0,3,50,idle\n30,a,0,999,0,off\n";
    for (arguments, expected) in [
        (&["p ; x > 80"][..], "the highest x was 79.25, at 12; the bound is 80"),
        (&["--by=k", "x < 1"], "the lowest x was 3, at 23 for 'a'; the bound is 1"),
        (&["x == 10"], "x is 3 to 79.25, and unknown for 3s"),
        (&["x == 10"], "the nearest x was 9, at 0"),
        (&["--to=12", "x > 80"], "the highest x was 9,"),
        (&["--rows", "x > 1000"], "x is 3 to 999, and unknown for 1 row"),
        (&["x > y"], "the highest difference was -0.75, at 12"),
        (&["p && x > 50"], "while the first holds, the highest x was 9, at 0"),
        (&[r#"s == "stop""#], "s is 'idle', 'run'\n"),
        (&["(x > 5)%[1min,inf)"], "the longest was 20s, at 0; the bound is 1min"),
        (&["(x > 5)%(20,30]"], "the bound is 20s, and is not included"),
        (&["--rows", "(!p){5}"], "the longest was 4 rows, at 12; the bound is 5 rows"),
        (&["--by=k", "--clock=input", "--forget-after=2", "x > 1000"], "the highest x was 79.25, at 12"),
        (&["p && !p"], "between their occurrences was 0s, at 12"),
        (&["<:(y > 60):> ; <:(!known(x))"], "it begins 3s before the end at 23"),
        (&["(p ; true ; x == 3)%(0,11]"], "the shortest was just over 11s"),
        (&["--report=spans", "--where=duration > 15", "true%[1,1]"], "--where duration > 15  "),
        (&["--from=50", "x > 1"], "no value lasts"),
        (&["<:p"], "never has the edges"),
        (&["p & !p"], "never match the same period"),
        (&["--where=max(x) > 100", "(p as on)"], "No occurrence passes `--where max(x) > 100`"),
        (&["p ; x > first(x) + 100"], "it depends on where the match begins"),
        (&["--max-zones=900", "(true ; x < first(x) - 100)%(0,1]"], "<- the matches run out here"),
    ] {
        let table = why(arguments, input);
        assert!(table.contains(expected), "{arguments:?}:\n{table}");
    }
    piped(&["why", "--events", "a"], "a\n").fails(&["--rows --event-column"]);
    assert!(why(&["--rows", "--event-column=1", "a ; b"], "a\nc\nb\n").contains("`; true* ;`"));
}

#[test]
fn a_part_that_passes_a_limit_by_itself_leaves_the_others_standing() {
    let input = (0..3000).fold("time,x\n".to_owned(), |all, row| all + &format!("{row},{row}\n"));
    let table = why(&["--max-zones=20000", "(true ; x < first(x))%(0,5]"], &input);
    assert!(table.contains("by itself it passes a limit") && table.contains("true  "), "{table}");
}

#[test]
fn it_takes_one_requirement_of_a_file() {
    let folder = Folder::new();
    std::fs::write(folder.path("suite"), "let top = 8\nlow: always(x < top)\nlight: when p then eventually[0,1](q)\n")
        .unwrap();
    let (suite, run) = (folder.path("suite"), "time,x,p,q\n0,1,1,0\n4,9,0,1\n5,1,0,0\n");
    let low = on_file(&["why", "-r", &suite, "--name=low"], run).out;
    assert!(low.contains("x is 1 to 9") && low.contains("fail") && !low.contains("light"), "{low}");
    piped(&["why", "-r", &suite], run).fails(&["--name low"]);
    piped(&["why", "-r", &suite, "--name=lo"], run).fails(&["'low', 'light'"]);
    piped(&["why", "-r", "-"], "low = \"always(x < 1)\"").fails(&["only once"]);
}
