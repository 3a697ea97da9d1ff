//! Maarand and Uustalu: Examples 41, 45 and 78, in which a and b are independent.

use std::error::Error;
use std::io::Write;

use sigrep::events::{Automaton, Expression, Monitor, Options};

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let (body, options) = ("a ; a | a ; b | b", Options::new().alphabet(["a", "b"]).independent("a", "b"));
    let starred = format!("({body})*").parse()?;
    let (e, star) = (Expression::new(&body.parse()?, &options)?, Expression::new(&starred, &options)?);
    let show = |expression: &Expression| expression.to_string().replace(&star.to_string(), "E*");
    writeln!(out, "Example 41\n  E = {e}\n  R_b E = {}\n  D_b E = {}", e.reorderable_part("b")?, e.derivative("b")?)?;
    writeln!(
        out,
        "  D_b E* = {}\n  D_bb E* = {}",
        show(&star.derivative("b")?),
        show(&star.derivative("b")?.derivative("b")?)
    )?;

    writeln!(out, "Example 45")?;
    for (name, expression) in [("E", &e), ("E*", &star)] {
        expression.partial_derivatives("b")?.iter().try_for_each(|part| writeln!(out, "  {name} → {}", show(part)))?;
    }

    writeln!(out, "Example 78, along bb at rank 2")?;
    let refined = Expression::new(&starred, &options.clone().rank(2))?;
    let mut lists = Vec::new();
    for list in refined.partial_derivatives("b")? {
        lists.extend(list.partial_derivatives("b")?.iter().map(show));
    }
    lists.sort();
    lists.dedup();
    lists.iter().try_for_each(|list| writeln!(out, "  {list}"))?;
    for rank in [1, 2] {
        let automaton = Automaton::minimal(&starred, &options.clone().rank(rank))?;
        writeln!(out, "  rank {rank} accepts bbbaaa: {}", automaton.accepts(["b", "b", "b", "a", "a", "a"]))?;
    }

    let mut monitor = Monitor::new(&"(a ; b)*".parse()?, &options)?;
    for (event, count) in [("b", 50_000), ("a", 49_999), ("a", 1)] {
        (0..count).try_for_each(|_| monitor.push(event).map(drop))?;
        writeln!(out, "(a ; b)* after {count} more of {event}: {}", monitor.verdict())?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
