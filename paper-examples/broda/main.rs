//! Broda et al.: the support of a shuffle, and the size of its partial-derivative automaton.

use std::error::Error;
use std::io::Write;

use sigrep::events::{Automaton, Expression, Options};

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let show = |parts: Vec<Expression>| {
        let mut parts: Vec<_> = parts.iter().map(Expression::to_string).collect();
        parts.sort();
        parts.join(", ")
    };
    let three = Expression::new(&"a1 ||| a2 ||| a3".parse()?, &Options::new())?;
    writeln!(out, "π({three}) = {{{}}}", show(three.support()?.unwrap_or_default()))?;
    let two = three.derivative("a1")?;
    writeln!(out, "∂_a3({two}) = {{{}}}", show(two.partial_derivatives("a3")?))?;
    for n in 1..=8 {
        let pattern = (1..=n).map(|i| format!("a{i}")).collect::<Vec<_>>().join(" ||| ").parse()?;
        writeln!(out, "n = {n}: {} states", Automaton::partial_derivative(&pattern, &Options::new())?.state_count())?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
