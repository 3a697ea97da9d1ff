//! Changing the patterns of a saved search: those that stay must not notice.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Write;
use std::process::{Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use sigrep::{Builder, MatcherSet, Transition};

use crate::oracle::seeds;
use crate::run::{Folder, on_file, piped, root};

const ANYWHERE: [&str; 12] = [
    "x > 1",
    "y == 0 ; x > 0",
    "z > 1 && x > prev(x)",
    "moving_max(y, 3) == 3",
    "ago(z, 2) < z",
    "matched(x == 0 ; y > 1, 2)",
    "y > 1 && !eventually[0,3](z == 0)",
    "always[0,3](x > 0)",
    "ahead(y, 1) > y",
    "z > 0 until y == 0",
    "(x > 0 as high) ; z < first(z)",
    "known(fresh(y, 2s)) && moving_mean(x, 9) > 1",
];
const ON_SIGNALS: [&str; 3] = ["(y > 0)%[3,inf)", "<:(z > 1):>%(0,4]", "(true ; y > first(y) + 1)%(0,3]"];
const ON_ROWS: [&str; 3] = ["(y > 0){3}", "(z > 1 ; true* ; x == 0)%[0,4s]", "(x > 0)+%[2s,inf)"];

type Rules = Vec<(String, &'static str)>;

fn table(rows: &[String]) -> String {
    format!("time,k,x,y,z\n{}", rows.concat())
}

/// The lines of a search, by pattern and key.
fn search(options: &[&str], rules: &Rules, rows: &[String], is_piped: bool) -> BTreeMap<(String, String), Vec<String>> {
    let rules: Vec<_> = rules.iter().map(|(name, pattern)| format!("-e{name}={pattern}")).collect();
    let arguments: Vec<_> =
        ["match", "--format=jsonl"].iter().chain(options).copied().chain(rules.iter().map(|own| &**own)).collect();
    let outcome = if is_piped { piped(&arguments, table(rows)) } else { on_file(&arguments, table(rows)) };
    assert!(outcome.status < 2, "{arguments:?}: {}", outcome.err);
    let mut lines = BTreeMap::<_, Vec<_>>::new();
    for line in outcome.out.lines() {
        let mut fields: serde_json::Map<_, _> = serde_json::from_str(line).unwrap();
        // The columns of named parts come and go with the patterns that have them.
        fields.retain(|_, value| !value.is_null());
        let [pattern, key] = ["pattern", "key"]
            .map(|name| fields.remove(name).and_then(|own| Some(own.as_str()?.to_owned())).unwrap_or_default());
        lines.entry((pattern, key)).or_default().push(serde_json::Value::from(fields).to_string());
    }
    lines
}

fn random_options(rng: &mut Rng) -> Vec<&'static str> {
    let mut options = vec![
        ["--report=signal", "--report=signal", "--report=alerts", "--report=matches", "--report=spans"][rng.usize(..5)],
    ];
    options.extend(match rng.u8(..6) {
        0 | 1 => Some("--rows"),
        2 => Some("--max-gap=2.5"),
        _ => None,
    });
    options.extend(match rng.u8(..6) {
        0 => &["--by=k"][..],
        1 => &["--by=k", "--clock=input"],
        2 => &["--by=k", "--clock=input", "--forget-after=5"],
        _ => &[],
    });
    options.extend(["--lateness=2", "--late=skip"].into_iter().filter(|_| rng.u8(..3) == 0));
    options.extend(["--measure=last(x)", "--measure=last(prev(z))"].into_iter().filter(|_| rng.u8(..3) == 0));
    options
}

#[test]
fn patterns_that_stay_give_what_an_unbroken_run_does_and_all_transitions_alternate() {
    let (mut kept_lines, mut new_lines) = (0, 0);
    for seed in seeds(250) {
        let (rng, folder, mut time) = (&mut Rng::with_seed(seed), Folder::new(), 0);
        let (options, state) = (random_options(rng), format!("--state={}", folder.path("state")));
        let own = if options.contains(&"--rows") { ON_ROWS } else { ON_SIGNALS };
        let pattern = |rng: &mut Rng| *rng.choice([&ANYWHERE[..], &own].concat().iter().collect::<Vec<_>>()).unwrap();
        let row = |_| {
            time += rng.u8(..9).div_ceil(4);
            format!("{time},{},{},{},{}\n", ["a", "b"][rng.usize(..2)], rng.u8(..4), rng.u8(..4), rng.u8(..4))
        };
        let rows: Vec<_> = (0..40).map(row).collect();
        let kept: Rules = (0..rng.usize(1..3)).map(|index| (format!("keep{index}"), pattern(rng))).collect();
        let (mut rules, mut all, mut start) = (kept.clone(), BTreeMap::<_, Vec<_>>::new(), 0);
        for end in [rng.usize(1..14), rng.usize(14..27), rng.usize(27..40), 40] {
            rules.retain(|(name, _)| name.starts_with("keep") || rng.bool());
            for name in ["a", "b", "c"].map(String::from) {
                rules.extend((rules.iter().all(|(own, _)| *own != name) && rng.bool()).then(|| (name, pattern(rng))));
            }
            rng.shuffle(&mut rules);
            // A row that repeats the time and the values of the one before a pause would be taken for a replay.
            let from = if options.contains(&"--late=skip") { 0 } else { start };
            let more = [&*state, "--update-patterns"].into_iter().chain((end == 40).then_some("--finish"));
            let lines =
                search(&options.iter().copied().chain(more).collect::<Vec<_>>(), &rules, &rows[from..end], rng.bool());
            lines.into_iter().for_each(|(owner, lines)| all.entry(owner).or_default().extend(lines));
            start = end;
        }
        for (owner, lines) in all.iter().filter(|_| options[0] == "--report=signal") {
            let is_one = |line: &String| line.contains(r#""matched":1"#) || line.contains(r#""matched":true"#);
            assert!(
                lines.iter().enumerate().all(|(index, line)| is_one(line) == (index % 2 == 0)),
                "seed {seed} {options:?}: {owner:?} {lines:?}"
            );
        }
        new_lines += all.iter().filter(|((name, _), _)| !name.starts_with("keep")).count();
        all.retain(|(name, _), _| name.starts_with("keep"));
        kept_lines += all.len();
        assert_eq!(all, search(&options, &kept, &rows, false), "seed {seed} {options:?} {kept:?}");
    }
    assert!(kept_lines > 200 && new_lines > 200);
}

#[test]
fn a_new_pattern_gives_what_a_search_from_the_saved_time_does() {
    for (seed, pattern) in (0..).zip(ANYWHERE.into_iter().chain(ON_SIGNALS)) {
        let (rng, folder) = (&mut Rng::with_seed(seed), Folder::new());
        let rows: Vec<_> =
            (0..30).map(|time| format!("{time},a,{},{},{}\n", rng.u8(..4), rng.u8(..4), rng.u8(..4))).collect();
        let (state, old) =
            (format!("--state={}", folder.path("state")), ("old".to_owned(), "moving_max(y, 3) > x + z"));
        search(&["--report=signal", &state], &vec![old.clone()], &rows[..10], false);
        let new = vec![("new".into(), pattern)];
        let options = ["--report=signal", &state, "--update-patterns", "--finish"];
        let mut lines = search(&options, &[&new[..], &[old]].concat(), &rows[10..], false);
        lines.retain(|(name, _), _| name == "new");
        assert_eq!(lines, search(&["--report=signal"], &new, &rows[9..], false), "{pattern}");
    }
}

#[test]
fn without_the_option_only_the_order_may_differ_and_a_failed_update_leaves_the_file() {
    let folder = Folder::new();
    let run = |arguments: &[&str], rows: &str| {
        piped(
            &[&["match", "--report=signal", "--state", &folder.path("state")], arguments].concat(),
            format!("time,p,s\n{rows}"),
        )
    };
    assert_eq!(
        run(&["-ea=p%[5,inf)", r#"-eb=s == "on and on""#, "-ec=p"], "0,1,on and on\n2,,\n").ok(),
        "b  0  1\nc  0  1\n"
    );
    let saved = std::fs::read(folder.path("state")).unwrap();
    run(&["-ea=p%[6,inf)", "-ec=p", "-ed=!p"], "9,,\n")
        .fails(&["changed: 'a'; new: 'd'; removed: 'b'", "--update-patterns"]);
    run(&["--update-patterns", "-ea=p%[5,inf)", "-eb=s > 1"], "9,,\n").fails(&["on and on"]);
    run(&["--update-patterns", "--measure=last(p)", "-ea=p"], "9,,\n").fails(&["other patterns or options"]);
    assert_eq!(std::fs::read(folder.path("state")).unwrap(), saved);
    assert_eq!(run(&["-ec=p", r#"-eb=s == "on and on""#, "-ea=p%[5,inf)"], "9,,\n").ok(), "a  5  1\n");
    let update = run(&["--update-patterns", "-ea=p%[5,inf)"], "");
    assert!(update.out == "c  9  0\nb  9  0\n" && update.err.contains("removed: 'c', 'b'"), "{update:?}");
}

#[test]
fn a_matcher_set_takes_on_other_patterns() {
    let build = |rules: &[(&str, &str)]| -> MatcherSet<Transition> {
        let patterns: Vec<_> = rules.iter().map(|(name, text)| (*name, text.parse().unwrap())).collect();
        Builder::new().measure("last(x)").unwrap().build_set(&patterns, &["x"]).unwrap()
    };
    let lines = |found: &[sigrep::Tagged<Transition>]| -> Vec<_> {
        found
            .iter()
            .map(|own| format!("{} {} {}", own.name, own.finding, own.finding.get("last(x)").unwrap()))
            .collect()
    };
    let (keep, drop) = (("keep", "(x > 1 && ago(x, 1) > 1)%[14,inf)"), ("drop", "x > 5"));
    let mut old = build(&[keep, drop]);
    assert_eq!(lines(old.push_segment(0..10, &[9]).unwrap()), ["drop 0  1 9"]);
    let snapshot = old.snapshot().unwrap();
    build(&[drop, keep]).restore(&snapshot).unwrap();
    let rules = [("new", "(x > 7)%[3,inf)"), keep];
    assert!(build(&rules).restore(&snapshot).is_err());
    let mut new = build(&rules);
    assert_eq!(lines(new.update_patterns(&snapshot).unwrap()), ["drop 10  0 9"]);
    assert_eq!(lines(new.push_segment(10..14, &[8]).unwrap()), ["new 13  1 8"]);
    let mut restarted = build(&rules);
    restarted.restore(&new.snapshot().unwrap()).unwrap();
    assert_eq!(lines(restarted.push_segment(14..30, &[7]).unwrap()), ["keep 15  1 7", "new 14  0 7"]);
}

#[test]
fn kills_at_any_moment_lose_nothing_and_invent_nothing() {
    let (rng, folder) = (&mut Rng::with_seed(seeds(1).next().unwrap()), Folder::new());
    let values: Vec<[u8; 2]> = (0..4000).map(|_| [rng.u8(..4), rng.u8(..4)]).collect();
    let rows: Vec<_> =
        values.iter().enumerate().map(|(time, [x, y])| format!("{time},{},{x},{y},0\n", time % 2)).collect();
    let kept = ["-eslow=(x > 0)%[5,inf)", "-elate=x > prev(x) && !eventually[0,4](x == 0)"];
    let options = ["match", "--by=k", "--clock=input", "--report=signal", "--format=csv", "--late=skip"];
    let (state, mut lines, mut limit) = (format!("--state={}", folder.path("state")), BTreeSet::new(), 0);
    for round in 1..=201 {
        limit = if rng.u8(..3) == 0 { rng.u8(..3) } else { limit };
        let mut child = Command::new(env!("CARGO_BIN_EXE_sigrep"))
            .args(options.iter().chain(&kept))
            .args([&state, "--save-every=1ms", "--update-patterns", &format!("-eabove{limit}=y > {limit}")])
            .args((round == 201).then_some("--finish"))
            .stdin(Stdio::piped())
            .stdout(std::fs::File::create(folder.path("out")).unwrap())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(table(&rows[..rows.len().min(20 * round)]).as_bytes()).unwrap();
        if round < 201 {
            std::thread::sleep(Duration::from_micros(rng.u64(..25_000)));
            child.kill().unwrap();
        }
        drop(stdin);
        let outcome = child.wait_with_output().unwrap();
        assert!(outcome.status.code().is_none_or(|code| code < 2), "{}", String::from_utf8_lossy(&outcome.stderr));
        let out = std::fs::read_to_string(folder.path("out")).unwrap();
        lines.extend(out.split_inclusive('\n').skip(1).filter_map(|line| line.strip_suffix('\n')).map(String::from));
    }
    let (changing, steady): (BTreeSet<_>, BTreeSet<_>) = lines.into_iter().partition(|line| line.starts_with("above"));
    let unbroken = on_file(&[&options[..], &kept].concat(), table(&rows)).ok();
    assert_eq!(steady, unbroken.lines().skip(1).map(String::from).collect());
    for line in changing.iter().filter(|line| line.ends_with(",1")) {
        let [limit, key, time, _] =
            line["above".len()..].split(',').map(|cell| cell.parse().unwrap()).collect::<Vec<usize>>()[..]
        else {
            panic!()
        };
        assert!(usize::from(values[time - (time + key) % 2][1]) > limit, "{line}");
    }
}

#[test]
fn the_pattern_of_a_state_of_version_2_goes_on_beside_a_new_one() {
    for case in
        ["2-clock", "2-history", "2-history-on-rows", "2-history-with-keys", "2-measures", "2-rows", "2-sampled"]
    {
        let (folder, read) = (Folder::new(), |name: &str| {
            std::fs::read_to_string(root().join("tests/states").join(case).join(name)).unwrap()
        });
        let (given, state) = (read("arguments"), format!("--state={}", folder.path("state")));
        let mut arguments: Vec<_> = given.lines().map(String::from).collect();
        if !arguments.contains(&"-e".into()) {
            arguments.insert(arguments.len() - 1, "-e".into());
        }
        let run = |more: &[&str]| {
            std::fs::write(folder.path("state"), read("state.json")).unwrap();
            let arguments = ["match", &state]
                .into_iter()
                .chain(more.iter().copied())
                .chain(arguments[1..].iter().map(|own| &**own));
            piped(&arguments.collect::<Vec<_>>(), read("after")).ok()
        };
        let (alone, updated) = (run(&[]), run(&["--update-patterns", "-enew=known($2) && prev($2) != prev($2)"]));
        assert!(
            alone == updated && alone.lines().count() == read("expected").lines().count(),
            "{case}:\n{alone}\n{updated}"
        );
    }
}

#[test]
fn a_state_with_no_names_is_not_given_to_one_of_two_patterns_that_are_alike() {
    let folder = Folder::new();
    std::fs::copy(root().join("tests/states/2-sampled/state.json"), folder.path("state")).unwrap();
    let options =
        ["match", "--sample-at=clk", "--report=alerts", "--update-patterns", "--state", &folder.path("state")];
    let after = std::fs::read(root().join("tests/states/2-sampled/after")).unwrap();
    piped(&[&options[..], &["-ea=req ; (!gnt){2}", "-eb=req ; (!gnt){2}"]].concat(), after).fails(&["one meaning"]);
}

#[test]
fn an_update_on_rows_keeps_the_values_of_its_zeros_and_knows_a_replay_of_tied_rows() {
    let folder = Folder::new();
    let run = |rules: &[&str], rows: &str| {
        let options = [
            "match",
            "--rows",
            "--late=skip",
            "--report=signal",
            "--measure=y=last(y)",
            "--state",
            &folder.path("state"),
        ];
        piped(&[&options, rules].concat(), format!("time,x,y,z\n{rows}"))
    };
    let tied = "5,9,1,0\n5,0,1,0\n5,8,2,0\n";
    assert_eq!(run(&["-ea=x > 5", "-eb=y == 2"], tied).ok().lines().count(), 4);
    run(&["-ea=x > 5", "-ec=y == 2"], tied).fails(&["new: 'c'; removed: 'b'"]);
    run(&["--update-patterns", "x > 5"], tied).fails(&["needs a name"]);
    assert_eq!(
        run(&["--update-patterns", "-ea=x > 5", "-en=z"], &format!("{tied}6,0,3,0\n")).ok(),
        "b  5  0  y 2\na  6  0  y 3\n"
    );
}

#[test]
fn true_holds_for_a_new_pattern_of_a_matcher_while_its_values_are_unknown() {
    let build = |text: &str| sigrep::Builder::new().build::<sigrep::Span>(&text.parse().unwrap(), &["p"]).unwrap();
    let (mut old, mut new) = (build("p"), build("true ; p"));
    old.push_segment(0..5, &[false]).unwrap();
    new.update_patterns(&old.snapshot().unwrap()).unwrap();
    let mut restarted = build("true ; p");
    restarted.restore(&new.snapshot().unwrap()).unwrap();
    for mut matcher in [new, restarted] {
        matcher.advance_to(7).unwrap();
        matcher.push_segment(7..9, &[true]).unwrap();
        assert_eq!(matcher.finish().unwrap()[0].to_string(), "begin 5  end 9");
    }
}
