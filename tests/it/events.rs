//! Event traces against languages that are enumerated by brute force.

use std::collections::BTreeSet;

use fastrand::Rng;
use sigrep::events::{Automaton, Expression, Matcher, Monitor, Options, Unsimplified, Verdict, distinguish, to_dense};
use sigrep::{Alert, Error, Pattern, Span, Zone};

use crate::oracle::seeds;
use crate::run::{Live, piped};

/// The words of a language up to `LONGEST` letters. `d` is in no pattern.
type Words = BTreeSet<String>;
const LONGEST: usize = 5;
const LETTERS: [&str; 4] = ["a", "b", "c", "d"];

fn all_words() -> Words {
    star(&LETTERS.map(String::from).into())
}

fn pairs(a: &Words, b: &Words, join: fn(&str, &str) -> Vec<String>) -> Words {
    let by_length: Vec<Vec<_>> = (0..=LONGEST).map(|most| b.iter().filter(|y| y.len() <= most).collect()).collect();
    a.iter().flat_map(|x| by_length[LONGEST - x.len()].iter().flat_map(move |y| join(x, y))).collect()
}

fn concatenations(x: &str, y: &str) -> Vec<String> {
    vec![format!("{x}{y}")]
}

fn shuffles(x: &str, y: &str) -> Vec<String> {
    if x.is_empty() || y.is_empty() {
        return concatenations(x, y);
    }
    [(x, y), (y, x)]
        .iter()
        .flat_map(|(x, y)| shuffles(&x[1..], y).into_iter().map(move |rest| format!("{}{rest}", &x[..1])))
        .collect()
}

fn star(words: &Words) -> Words {
    (0..LONGEST).fold(Words::from([String::new()]), |all, _| &all | &pairs(&all, words, concatenations))
}

/// A random pattern with only these operators, and its words.
fn random(rng: &mut Rng, depth: usize, operators: &str) -> (String, Words) {
    let words = |letters: &str| letters.chars().map(String::from).collect::<Words>();
    if depth == 0 || rng.u8(..8) == 0 {
        return match rng.usize(..if operators.contains('!') { 18 } else { 14 }) {
            0 => ("eps".into(), [String::new()].into()),
            1 if operators.contains('0') => ("empty".into(), Words::new()),
            14 => ("true".into(), words("abcd")),
            15 => ("!a".into(), words("bcd")),
            16 | 17 => ("(a || b)".into(), words("ab")),
            pick => (LETTERS[pick % 3].into(), words(LETTERS[pick % 3])),
        };
    }
    let operators_only: Vec<_> = operators.chars().filter(|operator| !"!0".contains(*operator)).collect();
    let (operator, (a, x), (b, y)) = (
        operators_only[rng.usize(..operators_only.len())],
        random(rng, depth - 1, operators),
        random(rng, depth - 1, operators),
    );
    match operator {
        ';' => (format!("({a} ; {b})"), pairs(&x, &y, concatenations)),
        's' => (format!("({a} ||| {b})"), pairs(&x, &y, shuffles)),
        '|' => (format!("({a} | {b})"), &x | &y),
        '&' => (format!("({a} & {b})"), &x & &y),
        '~' => (format!("(~{a})"), &all_words() - &x),
        '*' => (format!("{a}*"), star(&x)),
        '+' => (format!("{a}+"), pairs(&x, &star(&x), concatenations)),
        '{' => (format!("{a}{{1,2}}"), &x | &pairs(&x, &x, concatenations)),
        _ => (format!("{a}%(1.5,4)"), x.into_iter().filter(|word| (2..4).contains(&word.len())).collect()),
    }
}

fn events(word: &str) -> impl Iterator<Item = &str> {
    (0..word.len()).map(|at| &word[at..=at])
}

fn parse(text: &str) -> Pattern {
    text.parse().unwrap()
}

/// Checks a monitor's verdict on every word. `dfa` knows which have a future.
fn check_monitor(pattern: &Pattern, options: &Options, words: &Words, dfa: Option<&Automaton>) {
    let mut monitor = Monitor::new(pattern, options).unwrap();
    for word in all_words().iter().filter(|word| word.len() == LONGEST) {
        monitor.reset();
        let (mut state, mut violated) = (dfa.filter(|dfa| dfa.state_count() > 0).map(|_| 0), None);
        for (index, event) in events(word).enumerate() {
            let verdict = monitor.push(event).unwrap();
            assert_eq!(verdict == Verdict::Accepted, words.contains(&word[..=index]), "{pattern} on {word}");
            let Some(dfa) = dfa else { continue };
            state = dfa
                .transitions()
                .find(|(from, name, _)| Some(*from) == state && *name == Some(event))
                .map(|(.., to)| to);
            violated = violated.or(state.is_none().then_some(index as u64 + 1));
            assert_eq!(
                violated.map(Verdict::Violated),
                Some(verdict).filter(|v| matches!(v, Verdict::Violated(_))),
                "{pattern} on {word}"
            );
        }
    }
}

fn check_automaton(automaton: &Automaton, words: &Words, pattern: &Pattern) {
    assert_eq!(
        all_words().into_iter().filter(|word| automaton.accepts(events(word))).collect::<Words>(),
        *words,
        "{pattern}"
    );
}

#[test]
fn automata_and_monitors_have_the_enumerated_language() {
    for seed in seeds(200) {
        let (text, words) = random(&mut Rng::with_seed(seed), 3, ";;;s||&~*+{%!0");
        let (pattern, options) = (parse(&text), Options::new().alphabet(LETTERS));
        let dfa = Automaton::minimal(&pattern, &options).unwrap();
        check_automaton(&dfa, &words, &pattern);
        check_automaton(&Automaton::minimal(&pattern, &Options::new()).unwrap(), &words, &pattern);
        check_automaton(&Automaton::partial_derivative(&pattern, &options).unwrap(), &words, &pattern);
        check_monitor(&pattern, &options, &words, Some(&dfa));
        assert_eq!(pattern.matches_empty(), words.contains(""));

        // Minimal: its states, which are derivatives by the first traces to reach them, all differ.
        let mut states = Vec::from_iter((dfa.state_count() > 0).then(|| Expression::new(&pattern, &options).unwrap()));
        for (from, event, to) in dfa.transitions() {
            if to == states.len() {
                let state = states[from].derivative(event.unwrap()).unwrap();
                assert!(states.iter().all(|other| other.distinguish(&state).unwrap().is_some()), "{pattern}");
                states.push(state);
            }
        }
    }
}

#[test]
fn a_counterexample_is_a_shortest_one() {
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let ((a, x), (b, y), (c, z)) = (random(rng, 3, ";;|*~!"), random(rng, 2, ";*"), random(rng, 2, ";|&"));
        let (b, y) = (format!("{a} | {b} ; {c}"), &x | &pairs(&y, &z, concatenations));
        let shortest = (&x ^ &y).iter().map(String::len).min();
        match distinguish(&parse(&a), &parse(&b), &Options::new().alphabet(LETTERS))
            .unwrap()
            .filter(|found| found.trace.len() <= LONGEST)
        {
            None => assert_eq!(shortest, None, "{a} and {b}"),
            Some(found) => {
                let word = found.trace.concat();
                assert_eq!(
                    (Some(word.len()), x.contains(&word), y.contains(&word)),
                    (shortest, found.first_matches, !found.first_matches)
                );
            }
        }
    }
}

#[test]
fn reordering_gives_the_trace_closure() {
    let mut finite = 0;
    for seed in seeds(200) {
        let (text, mut words) = random(&mut Rng::with_seed(seed), 3, ";;;||*+{!");
        let swaps = [&["ab"][..], &["ab", "ac"], &["ab", "ac", "bc"], &["ab", "cd"]][seed as usize % 4];
        let mut pending = Vec::from_iter(words.clone());
        while let Some(word) = pending.pop() {
            for at in (1..word.len()).filter(|at| {
                swaps.iter().any(|pair| pair.contains(&word[at - 1..*at]) && pair.contains(&word[*at..=*at]))
            }) {
                let mut swapped = word.clone().into_bytes();
                swapped.swap(at - 1, at);
                pending.extend(String::from_utf8(swapped).ok().filter(|swapped| words.insert(swapped.clone())));
            }
        }
        let pattern = parse(&text);
        let options = swaps
            .iter()
            .fold(Options::new().alphabet(LETTERS), |options, pair| options.independent(&pair[..1], &pair[1..]));
        let dfa = Automaton::minimal(&pattern, &options);
        check_monitor(&pattern, &options, &words, dfa.as_ref().ok());
        match dfa {
            Ok(dfa) => {
                finite += 1;
                [dfa, Automaton::partial_derivative(&pattern, &options).unwrap()]
                    .iter()
                    .for_each(|automaton| check_automaton(automaton, &words, &pattern));
            }
            Err(error) => assert!(error.to_string().contains("star-connected"), "{pattern}: {error}"),
        }
        // No prefix of five letters is scattered in more than three blocks.
        check_monitor(&pattern, &options.clone().rank(3).max_states(0), &words, None);
        let truncated = Automaton::partial_derivative(&pattern, &options.clone().rank(1)).unwrap();
        assert!(all_words().iter().all(|word| !truncated.accepts(events(word)) || words.contains(word)), "{pattern}");
        let start = Expression::new(&pattern, &options).unwrap();
        for word in all_words().iter().step_by(7) {
            let derived = events(word).fold(start.clone(), |expression, event| expression.derivative(event).unwrap());
            assert_eq!(derived.is_nullable(), words.contains(word), "{pattern} on {word}");
        }
    }
    assert!(finite > seeds(100).end);
}

#[test]
fn the_event_engine_finds_the_enumerated_factors_and_so_does_the_dense_one() {
    fn run<T: sigrep::Finding + Clone>(pattern: &Pattern, word: &str) -> Vec<T> {
        let mut matcher = Matcher::<T>::new(pattern, &Options::new()).unwrap();
        let found: Vec<T> = events(word).flat_map(|event| matcher.push(event).unwrap().to_vec()).collect();
        [&found, matcher.finish().unwrap()].concat()
    }
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let (text, words) = random(rng, 3, ";;;||&~*+{%%!0");
        let (pattern, word): (_, String) = (parse(&text), (0..12).map(|_| LETTERS[rng.usize(..7) % 4]).collect());
        let factors = |zones: &[Zone]| -> Vec<_> {
            (0..12)
                .flat_map(|t| (t + 1..=12).map(move |u| (t, u)))
                .filter(|(t, u)| zones.iter().any(|zone| zone.contains(*t, *u)))
                .collect()
        };
        let found = factors(&run(&pattern, &word));
        for (t, u) in (0..12).flat_map(|t| (t + 1..=12.min(t + LONGEST)).map(move |u| (t, u))) {
            assert_eq!(found.contains(&(t, u)), words.contains(&word[t..u]), "{pattern} on {word}");
        }

        let mut dense = sigrep::Matcher::new(&to_dense(&pattern).unwrap(), &LETTERS).unwrap();
        let zones: Vec<_> = events(&word)
            .enumerate()
            .flat_map(|(k, event)| dense.push_segment(k..k + 1, &LETTERS.map(|name| name == event)).unwrap().to_vec())
            .collect();
        assert_eq!(factors(&zones), found, "{pattern} on {word}");

        let ends = |u: usize| found.iter().any(|(_, end)| *end == u);
        let alerts: Vec<_> = run::<Alert>(&pattern, &word).iter().map(|alert| alert.time().clone()).collect();
        assert_eq!(
            alerts,
            (1..=12).filter(|u| ends(*u) && !ends(u - 1)).map(Into::into).collect::<Vec<_>>(),
            "{pattern} on {word}"
        );
        let covered: Vec<_> = (0..12).map(|k| found.iter().any(|(t, u)| (*t..*u).contains(&k))).collect();
        let runs = covered
            .chunk_by(|a, b| a == b)
            .scan(0, |end, run| Some((std::mem::replace(end, *end + run.len()), *end, run[0])));
        let spans: Vec<_> =
            runs.filter(|run| run.2).map(|(begin, end, _)| format!("begin {begin}  end {end}")).collect();
        assert_eq!(
            run::<Span>(&pattern, &word).iter().map(Span::to_string).collect::<Vec<_>>(),
            spans,
            "{pattern} on {word}"
        );
    }
}

#[test]
fn the_support_is_the_set_of_partial_derivatives() {
    for seed in seeds(400) {
        let start =
            Expression::new(&parse(&random(&mut Rng::with_seed(seed), 3, ";;ss|*+").0), &Options::new()).unwrap();
        let (mut found, mut pending) = (Vec::new(), vec![start.clone()]);
        while let Some(expression) = pending.pop() {
            for next in LETTERS.iter().flat_map(|event| expression.partial_derivatives(event).unwrap()) {
                if !found.contains(&next) {
                    found.push(next.clone());
                    pending.push(next);
                }
            }
        }
        let support = start.support().unwrap().unwrap();
        assert!(
            support.len() == found.len() && support.iter().all(|part| found.contains(part)),
            "{start}: {support:?} and {found:?}"
        );
    }
}

#[test]
fn unsimplified_partial_derivatives_keep_within_their_bounds_and_their_language() {
    for seed in seeds(300) {
        let (text, words) = random(&mut Rng::with_seed(seed), 3, ";;s|**0");
        let start = Unsimplified::new(&parse(&text)).unwrap();
        assert!(start.height_increase() <= 1 && start.size_increase() <= start.size().pow(2));
        let mut pending = vec![(String::new(), std::collections::HashSet::from([start.clone()]))];
        while let Some((word, parts)) = pending.pop() {
            assert_eq!(parts.iter().any(Unsimplified::is_nullable), words.contains(&word), "{text} on {word}");
            for part in &parts {
                assert!(part.height() + part.height_increase() <= start.height() + start.height_increase(), "{text}");
                assert!(part.size() + part.size_increase() <= start.size() + start.size_increase(), "{text}");
            }
            let longer = LETTERS[..3].iter().filter(|_| word.len() < LONGEST);
            pending.extend(longer.map(|event| {
                (format!("{word}{event}"), parts.iter().flat_map(|part| part.partial_derivatives(event)).collect())
            }));
        }
    }
}

#[test]
fn a_violation_is_reported_at_once_also_through_an_intersection() {
    let mut run = Live::new(&["monitor", "(a* ; b ; a ; a) & (true ; true ; true ; true)"]);
    run.send("a\na\n").expect("violated at event 2");
    assert_eq!(run.child.wait().unwrap().code(), Some(1));
}

#[test]
fn past_the_state_limit_a_monitor_says_so_once_and_carries_on() {
    let pattern = "(true* ; a ; true{6}) & (true* ; b ; true{6}) | c ; c";
    let outcome = piped(&["monitor", "--max-states=50", pattern], "a\nb\n".repeat(20));
    assert_eq!((outcome.out.as_str(), outcome.err.matches("--max-states").count()), ("pending\n", 1));
    assert_eq!(piped(&["monitor", "--max-states=50", pattern], "c\nc\n").ok(), "accepted\n");
    assert_eq!(piped(&["monitor", pattern], "a\nb\n").ok(), "violated at event 1\n");
}

#[test]
fn an_automaton_that_explodes_is_a_limit_error() {
    let wide: Vec<_> = (0..40).map(|n| format!("e{n}")).collect();
    for text in ["true* ; a ; true{40}", &wide.join(" ||| "), "a*%[0,1e30]"] {
        assert!(matches!(
            Automaton::minimal(&parse(text), &Options::new().max_states(5000)),
            Err(Error::TooManyStates { .. })
        ));
    }
    piped(&["equiv", "--max-states=100", "true* ; a ; true{20}", "true* ; a ; true{19} ; (a | !a)"], "")
        .fails(&["--max-states"]);
}

#[test]
fn what_has_no_meaning_on_events_is_refused() {
    for (arguments, words) in [
        (&["monitor", "x > 3"][..], "an event is a name"),
        (&["monitor", "<:a"], "no edges"),
        (&["monitor", "a%[1s,2s]"], "counts events"),
        (&["monitor", "--independent=a:b", "~a"], "no rule"),
        (&["monitor", "--independent=a:b", "a & b"], "no rule"),
        (&["monitor", "--independent=a:a", "a"], "itself"),
        (&["monitor", "--alphabet=a,b", "c"], "not in the alphabet"),
        (&["monitor", "--alphabet=a,b", "a*"], "line 2: the event 'z'"),
        (&["automaton", "--independent=a:b", "c* ; (a ; b)*"], "\n         ^^^^^^^^\n"),
    ] {
        piped(arguments, "a\nz\n").fails(&[words]);
    }
}

#[test]
fn each_key_has_a_verdict_of_its_own() {
    let log = "file,op\nx,open\ny,open\ny,open\nx,close\nz,open\ny,close\n";
    let outcome = piped(&["monitor", "--by=file", "--event-column=op", "--format=csv", "(open ; close)*"], log);
    assert_eq!(
        (outcome.status, outcome.out.as_str()),
        (1, "key,verdict,event\ny,violated,2\nx,accepted,\nz,pending,\n")
    );
    let found = piped(&["match", "--by=file", "--event-column=op", "open ; close"], log).ok();
    assert_eq!(found, "x  begin 0  end 2  duration 2\ny  begin 1  end 3  duration 2\n");
    let forgetful =
        piped(&["monitor", "--by=file", "--event-column=op", "--forget-after=2", "(open ; close)*"], log).ok();
    assert!(forgetful.contains("x  pending\n") && forgetful.contains("x  violated at event 1\n"), "{forgetful}");
}

#[test]
fn names_stay_text_in_dot_and_json() {
    let pattern = "`say \"hi\\N\" &lt;` ; `\x1b`";
    assert!(piped(&["automaton", pattern], "").ok().contains(r#"0 -> 1 [label="say \"hi\\N\" &amp;lt;"]"#));
    let json: serde_json::Value =
        serde_json::from_str(&piped(&["automaton", "--format=json", pattern], "").ok()).unwrap();
    assert_eq!(json["alphabet"], serde_json::json!(["say \"hi\\N\" &lt;", "\x1b"]));
}
