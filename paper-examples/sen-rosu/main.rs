//! Sen and Roşu: the minimal automata of Section 5, and the proofs of Examples 3.4 and 3.5.

use std::error::Error;
use std::io::Write;

use sigrep::events::{Automaton, Options, distinguish};

mod patterns;

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    for patterns::Row { name, pattern, alphabet, states, published } in patterns::ROWS {
        let automaton = Automaton::minimal(&pattern.parse()?, &Options::new().alphabet(alphabet.split(' ')))?;
        let (name, found) = (name.unwrap_or(pattern), automaton.state_count());
        writeln!(out, "{name}: {found} states (the paper: {states} live, in {published} ms)")?;
    }
    for (a, b) in [("(a | b)*", "(a* ; b*)*"), ("~(a* ; b)", "eps | a* | (a | b)* ; b ; (a | b) ; (a | b)*")] {
        let difference = distinguish(&a.parse()?, &b.parse()?, &Options::new().alphabet(["a", "b"]))?;
        writeln!(out, "{a} {} {b}", if difference.is_none() { "≡" } else { "≢" })?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
