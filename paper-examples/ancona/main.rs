//! Ancona and Ferrando: how large partial derivatives get, and files monitored without an automaton.

use std::error::Error;
use std::io::Write;

use sigrep::events::{Automaton, Monitor, Options, Unsimplified};

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    for (text, trace) in [("a* ; b*", "ab"), ("a***", "aa"), ("a ; b**", "ab"), ("a* ||| b*", "a")] {
        let mut expression = Unsimplified::new(&text.parse()?)?;
        write!(out, "{text}: height/size {}/{}", expression.height(), expression.size())?;
        for event in trace.chars() {
            expression = expression.partial_derivatives(&event.to_string()).remove(0);
            write!(out, ", after {event} {}/{}", expression.height(), expression.size())?;
        }
        writeln!(out)?;
    }
    let files = |n| (0..n).map(|i| format!("open{i} ; access{i} ; close{i}")).collect::<Vec<_>>().join(" ||| ").parse();
    for n in 1..=5 {
        writeln!(
            out,
            "{n} files: {} states",
            Automaton::partial_derivative(&files(n)?, &Options::new())?.state_count()
        )?;
    }
    let mut monitor = Monitor::new(&files(40)?, &Options::new())?;
    for step in ["open", "access", "close"] {
        (0..40).try_for_each(|i| monitor.push(&format!("{step}{i}")).map(drop))?;
        writeln!(out, "40 files, after each {step}: {}", monitor.verdict())?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
