//! "Online Timed Pattern Matching using Derivatives" (Ulus, Ferrère, Asarin and Maler, 2016), rule
//! for rule. It is written to be read beside the paper; [`Matcher`](crate::Matcher) is the same
//! derivative, compiled.
//!
//! | In the paper | Here |
//! |---|---|
//! | Definition 6, extended expressions | [`Expr`] |
//! | Definition 7, syntactic classes | [`Expr::is_pure`], [`Expr::is_reduced`], [`Expr::is_left_reduced`] |
//! | Section 3, reduced expressions as zones | [`Expr::simplify`], [`Expr::zones`] |
//! | Theorem 1, xt | [`Expr::extract`] |
//! | Theorem 2, Δ | [`Expr::derive`] |
//! | Definition 10 and Theorem 3 | [`Procedure`] |
//!
//! The rules for edges and for difference, which gives complement, are ours.
//!
//! ```
//! use sigrep::derivative::{Expr, Procedure, Segment};
//!
//! let mut procedure = Procedure::new(Expr::from_pattern(&"(p ; q)%[4,7]".parse()?)?);
//! assert!(procedure.step(&Segment::new(0..3, &["p"])?)?.is_empty());
//! let matches = procedure.step(&Segment::new(3..8, &["p", "q"])?)?;
//! assert_eq!(matches[0].to_string(), "begin [0, 4]  end [4, 8]  duration [4, 7]");
//! # Ok::<(), sigrep::Error>(())
//! ```

mod expr;
mod notation;
mod procedure;
mod rules;
mod simplify;

pub use expr::Expr;
pub use procedure::Procedure;
pub use rules::Segment;
