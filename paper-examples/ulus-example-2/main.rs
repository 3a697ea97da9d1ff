//! Example 2 of Ulus et al.: extraction, and then simplification.

use std::error::Error;
use std::io::Write;

use sigrep::derivative::Expr;

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let read = Expr::check().restrict(0..=3, 0..=3, 0..=3);
    let phi = read.then(Expr::proposition("p").star()).restrict(.., .., 0..=2);
    let psi = phi.extract()?;
    writeln!(out, "φ = {phi}\n  left-reduced: {}, reduced: {}", phi.is_left_reduced(), phi.is_reduced())?;
    writeln!(out, "xt(φ) = {psi}\n  reduced: {}\n  simplified: {}", psi.is_reduced(), psi.simplify()?)?;
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
