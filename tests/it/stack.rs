//! The tallest patterns within the limits, through every part of the library, on a thread with a small stack.

use std::hash::{BuildHasher, RandomState};

use sigrep::check::{Requirements, Summary};
use sigrep::derivative::{Expr, Procedure, Segment};
use sigrep::events::{self, Automaton, Expression, Monitor, Options, Unsimplified};
use sigrep::{AnyFinding, Builder, Engine, Input, Pattern, Plot, Query, Report, Unit};

const STACK: usize = 256 << 10;
const NAMES: [&str; 3] = ["p", "q", "x"];
const CSV: &str = "time,k,p,q,x\n0,a,1,0,1\n1,a,1,1,2\n1,b,1,1,2\n2,a,0,1,3\n3,a,1,1,1\n4,a,0,0,1\n";

/// What is put around `p` as often as the limits allow, in place of its `#`.
const NESTS: [&str; 22] = [
    "(#)",
    "(q | p & p ; #)",
    "(q | p & p ||| p ; #)",
    "(q | p & p ; # as n)",
    "(q | p ; #)?",
    "(# ; q | p)+",
    "(q ; #)%[0,9]",
    "~(q ; #)",
    "~#",
    "#*",
    "#{0,1}",
    "(q || p && !#)",
    "(# -> q)",
    "q -> #",
    "(1 + 2 * -# > 0)",
    "(abs(# + x) > 1)",
    "(if(#, x, 2) > 1)",
    "matched(q | p & p ; # || q && p)",
    "(prev(#) == 1)",
    "eventually[0,1](# || q)",
    "(q until[0,1] #)",
    "(# && x > first(x))",
];

/// `nest` around `p` so many times, with a name of its own for each named part.
fn nested(nest: &str, times: usize) -> String {
    (0..times).fold("p".into(), |inner, level| nest.replace("as n", &format!("as n{level}")).replace('#', &inner))
}

/// Each kind of pattern at its tallest, at the tallest that is preallocated, and around the height at which calls move to
/// the large stack. Then some long ones.
fn patterns() -> Vec<String> {
    let preallocated = Builder::new().max_zones(1).resolution(1).preallocate();
    let is_low = |pattern: Pattern| {
        preallocated
            .build::<AnyFinding>(&pattern, &NAMES)
            .err()
            .is_none_or(|error| !error.to_string().contains("levels"))
    };
    let times: Vec<usize> = (1..300).collect();
    let most = |nest, fits: &dyn Fn(Pattern) -> bool| {
        times.partition_point(|times| nested(nest, *times).parse().is_ok_and(fits))
    };
    let of_kind = |nest| {
        let low = most(nest, &is_low);
        [most(nest, &|_| true), low, low / 3, low / 4].map(|times| nested(nest, times))
    };
    let mut all: Vec<_> = NESTS.into_iter().flat_map(of_kind).collect();
    all.extend(
        [" ; ", " | ", " & ", " ||| ", " && ", " + "].map(|between| ["p", "q"].repeat(450).join(between) + " > 0"),
    );
    all.extend([" ; ", " | ", "? ; "].map(|between| ["p", "q"].repeat(300).join(between)));
    all.extend(["(p ; q){0,20}", "(p ; q){450}"].map(String::from));
    // These are the longest texts that are parsed on the thread's own stack.
    let runs = ["~#", "!#", "-#", "#*"].map(|nest| nested(nest, 112)).into_iter().chain([nested("q->#", 37)]);
    all.extend(runs.map(|run| nested("(#)", 8).replace('p', &run.replace("-p", "-p>0"))));
    all.push((0..450).map(|part| format!("(p as n{part}) ; (q as m{part})")).collect::<Vec<_>>().join(" ; "));
    all
}

fn on_small_stack(check: fn(&str)) {
    let run = move || {
        for text in patterns() {
            // An overflow ends the process, so only this tells which pattern it was.
            eprintln!("{}", text.chars().take(60).collect::<String>());
            check(&text);
        }
    };
    std::thread::Builder::new().stack_size(STACK).spawn(run).unwrap().join().unwrap();
}

fn input(text: &str) -> Input<'_> {
    Input::stream("input", text.as_bytes())
}

// Many of the calls below refuse many of the patterns. They only have to return.

#[test]
fn a_matcher_fits() {
    on_small_stack(|text| {
        let pattern: Pattern = text.parse().unwrap();
        assert_eq!(pattern.to_string(), text);
        _ = (pattern.matches_empty(), pattern.durations(&Unit::SECOND), format!("{text})").parse::<Pattern>());
        let measured = Builder::new().measure(&format!("max({text})")).unwrap_or_default();
        let builders = [Builder::new(), Builder::new().report(Report::Alerts), measured.report(Report::Matches)];
        for builder in builders.into_iter().chain([Builder::new().resolution(1).preallocate()]) {
            let Ok(mut matcher) = builder.max_zones(300).build::<AnyFinding>(&pattern, &NAMES) else { continue };
            for time in 0..6 {
                _ = matcher.push_segment(time..time + 1, &[(time % 3).min(1), time % 2, time]);
                _ = (matcher.next_deadline(), matcher.earliest_begin(), matcher.state_size(), matcher.memory());
            }
            _ = matcher.snapshot().and_then(|state| matcher.clone().restore(&state));
            _ = matcher.advance_to(9);
            _ = matcher.finish();
            matcher.reset();
        }
    });
}

#[test]
fn a_search_fits() {
    on_small_stack(|text| {
        let query = Query::new(text.parse().unwrap()).by("k").max_zones(300);
        let one = Query::new(text.parse().unwrap()).max_zones(300);
        let others = [Query::new("p".parse().unwrap()).measure(&format!("max({text})")), one.clone().sample_at(text)];
        let engines = [Engine::Offline, Engine::Reference].map(|engine| one.clone().engine(engine));
        let reports = [query.clone().report(Report::Matches), query.clone().rows(true), query.clone()];
        for query in reports.into_iter().chain(engines).chain(others.into_iter().flatten()) {
            _ = (query.columns(&NAMES), query.start(&NAMES, Unit::SECOND), format!("{query:?}"));
            let Ok((mut reader, mut search)) = query.open(input(CSV)) else { continue };
            _ = search.push(reader.next_batch().unwrap().unwrap(), |_| Ok(()));
            _ = (search.pause(|_| Ok(())), search.next_deadline(), search.columns(), search.key_columns());
            _ = search.snapshot().map(|state| (search.restore(&state), query.resume(input(CSV), &state).is_ok()));
            _ = (search.run(&mut reader, |_| Ok(())), search.reasons_for_no_match(), search.conditions_never_held());
        }
        _ = (Plot::new(&one).draw(input(CSV)), one.inspect(input(CSV)), one.explain(input(CSV), std::io::sink()));
        // This searches for every part, so the longest would take minutes.
        _ = (text.len() < 200).then(|| one.why(input(CSV)));
        let file = format!("let unused = {text}\nlet used = {text}\nnever {text}");
        _ = Query::default().add_lines(input(&file.replace("never", "")));
        for file in [file, format!("when p then {text}")] {
            let Ok(requirements) = Requirements::read(&Query::default(), input(&file)) else { continue };
            let mut summary = Summary::new(&requirements);
            summary.add("run", requirements.pictures(true).check(input(CSV)));
            _ = (summary.html(), summary.text(false));
        }
    });
}

#[test]
fn the_papers_procedures_fit() {
    on_small_stack(|text| {
        let pattern: Pattern = text.parse().unwrap();
        if let Ok(expr) = Expr::from_pattern(&pattern) {
            _ = (expr.is_pure(), expr.is_reduced(), expr.is_left_reduced(), expr.size(), format!("{expr} {expr:?}"));
            assert_eq!(expr, Expr::from_pattern(&pattern).unwrap());
            _ = (expr.simplify(), Procedure::new(expr).step(&Segment::new(0..1, &["p"]).unwrap()));
        }
        if let Ok(tree) = Unsimplified::new(&pattern) {
            _ = (tree.is_nullable(), tree.size(), RandomState::new().hash_one(&tree), tree.partial_derivatives("q"));
        }
        _ = events::to_dense(&pattern);
        let few = Options::new().max_states(50);
        for options in [few.clone(), few.independent("p", "q")] {
            _ = (Automaton::minimal(&pattern, &options), Automaton::partial_derivative(&pattern, &options));
            _ = events::distinguish(&pattern, &"p".parse().unwrap(), &options);
            _ = events::Matcher::<sigrep::Span>::new(&pattern, &options).map(|mut matcher| matcher.push("p").is_ok());
            if let Ok(own) = Expression::new(&pattern, &options) {
                _ = (own.to_string(), own.derivative("p"), own.reorderable_part("q"), own.support());
            }
            if let Ok(mut monitor) = Monitor::new(&pattern, &options) {
                _ = (monitor.push("p"), monitor.push("q"), monitor.snapshot().map(|state| monitor.restore(&state)));
            }
        }
    });
}
