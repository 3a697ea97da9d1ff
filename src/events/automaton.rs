//! Finite automata, built whole.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::{Serialize, Serializer};

use super::alphabet::{Alphabet, Letter, Options};
use super::lower::lower;
use super::minimize::classes;
use super::partial::distinct;
use super::terms::{Term, Terms};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::text::printable;

/// A finite automaton with no dead states. They are numbered from 0, the start, in breadth-first
/// order; the automaton of a pattern that matches nothing has none.
///
/// It serializes as the JSON that `sigrep automaton` prints.
#[derive(Clone, Debug)]
pub struct Automaton {
    alphabet: Arc<Alphabet>,
    deterministic: bool,
    states: Vec<Vertex>,
}

#[derive(Clone, Debug, Default)]
struct Vertex {
    accepting: bool,
    /// The letter and the target of each transition, in the order of the letters.
    edges: Vec<(u32, u32)>,
}

/// The terms that can be reached from `root`, as states.
fn explore(
    terms: &mut Terms,
    root: Term,
    successors: fn(&mut Terms, Term, Letter) -> Vec<Term>,
) -> Result<Vec<Vertex>, Error> {
    let (mut found, mut numbers, mut states) = (vec![root], FxHashMap::from_iter([(root, 0)]), Vec::new());
    while let Some(&term) = found.get(states.len()) {
        let mut edges = Vec::new();
        for letter in 0..terms.alphabet.len() {
            for next in successors(terms, term, letter) {
                let target = *numbers.entry(next).or_insert_with(|| {
                    found.push(next);
                    found.len() - 1
                });
                edges.push((letter as u32, target as u32));
            }
        }
        // The dead state is not counted.
        if found.len() > terms.max_states.saturating_add(1) || !terms.occupy(4 * edges.len()) {
            return Err(terms.too_many());
        }
        states.push(Vertex { accepting: terms.nullable(term), edges });
    }
    terms.check(states)
}

/// The states that lie on a path from state 0 to an accepting one, numbered afresh.
fn trim(states: &[Vertex]) -> Vec<Vertex> {
    let mut sources = vec![Vec::new(); states.len()];
    for (source, state) in states.iter().enumerate() {
        state.edges.iter().for_each(|(_, target)| sources[*target as usize].push(source as u32));
    }
    let mut live: Vec<bool> = states.iter().map(|state| state.accepting).collect();
    let mut stack: Vec<usize> = (0..states.len()).filter(|state| live[*state]).collect();
    while let Some(state) = stack.pop() {
        let sources = sources[state].iter().map(|source| *source as usize);
        stack.extend(sources.filter(|source| !std::mem::replace(&mut live[*source], true)));
    }
    let (mut order, mut numbers, mut trimmed) =
        (Vec::from_iter(live[0].then_some(0)), FxHashMap::from_iter([(0, 0)]), Vec::new());
    while let Some(&old) = order.get(trimmed.len()) {
        let mut number = |target: u32| {
            *numbers.entry(target).or_insert_with(|| {
                order.push(target as usize);
                order.len() as u32 - 1
            })
        };
        let edges = states[old].edges.iter().filter(|(_, target)| live[*target as usize]);
        let edges = edges.map(|(letter, target)| (*letter, number(*target))).collect();
        trimmed.push(Vertex { accepting: states[old].accepting, edges });
    }
    trimmed
}

/// These constructors fail if the pattern has no meaning on events, or at the limit on states. With independent events
/// and no rank, they also fail unless the pattern is star-connected.
impl Automaton {
    /// The minimal deterministic automaton.
    pub fn minimal(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        let (mut terms, [root]) = lower([pattern], options)?;
        terms.check_star_connected(pattern)?;
        let mut states = explore(&mut terms, root, |terms, term, letter| vec![terms.step(term, letter)])?;
        let table: Vec<u32> = states.iter().flat_map(|state| state.edges.iter().map(|(_, target)| *target)).collect();
        let accepting: Vec<bool> = states.iter().map(|state| state.accepting).collect();
        let class = classes(&table, terms.alphabet.len(), &accepting);
        // Every edge goes to the first state of its class, and trimming drops the rest.
        let first: FxHashMap<usize, u32> = (0..states.len()).rev().map(|state| (class[state], state as u32)).collect();
        for (_, target) in states.iter_mut().flat_map(|state| &mut state.edges) {
            *target = first[&class[*target as usize]];
        }
        Ok(Self { alphabet: terms.alphabet, deterministic: true, states: trim(&states) })
    }

    /// The nondeterministic automaton whose states are partial derivatives.
    pub fn partial_derivative(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        let (mut terms, [root]) = lower([pattern], options)?;
        terms.check_star_connected(pattern)?;
        let states = explore(&mut terms, root, Terms::partials)?;
        Ok(Self { alphabet: terms.alphabet, deterministic: false, states: trim(&states) })
    }
}

impl Automaton {
    /// The number of states.
    pub fn state_count(&self) -> usize {
        self.states.len()
    }

    /// Whether a state is accepting.
    pub fn is_accepting(&self, state: usize) -> bool {
        self.states.get(state).is_some_and(|state| state.accepting)
    }

    /// Each transition as its source, event and target. `None` is any event that has no name here.
    pub fn transitions(&self) -> impl Iterator<Item = (usize, Option<&str>, usize)> {
        let name = |letter: u32| self.alphabet.names.get(letter as usize).map(String::as_str);
        self.states.iter().enumerate().flat_map(move |(source, state)| {
            state.edges.iter().map(move |&(letter, target)| (source, name(letter), target as usize))
        })
    }

    /// Whether the automaton accepts a trace.
    pub fn accepts(&self, trace: impl IntoIterator<Item = impl AsRef<str>>) -> bool {
        let mut current = Vec::from_iter(0..self.states.len().min(1));
        for event in trace {
            let letter = self.alphabet.letter(event.as_ref()).ok();
            let edges = current.iter().flat_map(|state| &self.states[*state].edges);
            let taken = edges.filter(|(own, _)| Some(*own as usize) == letter);
            current = distinct(taken.map(|(_, target)| *target as usize).collect());
        }
        current.iter().any(|state| self.is_accepting(*state))
    }

    /// The automaton as JSON that is safe to show on a terminal.
    #[cfg(feature = "input")]
    pub fn to_json(&self) -> String {
        crate::text::safe_json(&serde_json::to_string(self).unwrap_or_default())
    }

    /// The automaton in the language of Graphviz. Transitions between the same states share an arrow.
    pub fn to_dot(&self) -> String {
        let mut dot = String::from(
            "digraph {\n  rankdir=LR\n  node [shape=circle, fontname=Helvetica]\n  edge [fontname=Helvetica]\n",
        );
        dot.push_str(if self.states.is_empty() { "" } else { "  start [shape=point]\n  start -> 0\n" });
        for state in (0..self.states.len()).filter(|state| self.is_accepting(*state)) {
            _ = writeln!(dot, "  {state} [shape=doublecircle]");
        }
        let mut arrows = BTreeMap::<_, Vec<_>>::new();
        for (source, event, target) in self.transitions() {
            let escape = |name| printable(name).replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
            arrows.entry((source, target)).or_default().push(event.map_or("(other)".into(), escape));
        }
        for ((source, target), events) in arrows {
            let lines: Vec<_> = events.chunks(4).map(|line| line.join(", ")).collect();
            _ = writeln!(dot, "  {source} -> {target} [label=\"{}\"]", lines.join(",\\n"));
        }
        dot + "}\n"
    }
}

impl Serialize for Automaton {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        #[derive(Serialize)]
        struct Transition<'a> {
            from: usize,
            event: Option<&'a str>,
            to: usize,
        }
        #[derive(Serialize)]
        struct Document<'a> {
            kind: &'a str,
            alphabet: &'a [String],
            open: bool,
            states: usize,
            start: Option<usize>,
            accepting: Vec<usize>,
            transitions: Vec<Transition<'a>>,
        }
        let document = Document {
            kind: if self.deterministic { "dfa" } else { "nfa" },
            alphabet: &self.alphabet.names,
            open: self.alphabet.open,
            states: self.states.len(),
            start: self.states.first().map(|_| 0),
            accepting: (0..self.states.len()).filter(|state| self.is_accepting(*state)).collect(),
            transitions: self.transitions().map(|(from, event, to)| Transition { from, event, to }).collect(),
        };
        document.serialize(serializer)
    }
}
