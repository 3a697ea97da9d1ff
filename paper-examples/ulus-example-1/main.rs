//! Example 1 of Ulus et al.: reducing two signals by u₁, u₂ and u₃.

use std::error::Error;
use std::io::Write;

use sigrep::derivative::{Expr, Segment};

pub fn run(out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let lasting = |name, length: i32| Expr::proposition(name).restrict(.., .., length..=length);
    let u = [Segment::new(0..1, &["a"])?, Segment::new(1..3, &["a"])?, Segment::new(3..5, &["b"])?];
    for (name, change) in [("w1", 3), ("w2", 2)] {
        let mut signal = lasting("a", change).then(lasting("b", 5 - change)).restrict(0..=0, .., ..);
        writeln!(out, "{name} = {signal}")?;
        for (index, segment) in u.iter().enumerate() {
            signal = signal.derive(segment)?;
            writeln!(out, "  after u{}: {signal}", index + 1)?;
        }
        writeln!(out, "  xt: {}", signal.extract()?)?;
    }
    Ok(())
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&mut std::io::stdout())
}
