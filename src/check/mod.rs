//! Judging requirements on recorded runs, as `sigrep check` does.
//!
//! ```
//! use sigrep::check::{Requirements, Verdict};
//! use sigrep::{Input, Query};
//!
//! let file = "limit: always(speed < 120)\nlight: when brake then eventually[0,1s](light)\n";
//! let requirements = Requirements::read(&Query::default(), Input::stream("the file", file.as_bytes()))?;
//! let run = "time,speed,brake,light\n0,50,0,0\n2,121.5,0,0\n8,0,0,0\n";
//! let judgements = requirements.check(Input::stream("the run", run.as_bytes()))?;
//! assert_eq!((judgements[0].verdict(), judgements[0].margin()), (Verdict::Fail, Some(-1.5)));
//! assert_eq!(judgements[0].reason(), Some("`speed < 120` is false at 2, where speed = 121.5"));
//! assert_eq!(judgements[1].verdict(), Verdict::Untested);
//! # Ok::<(), sigrep::Diagnostic>(())
//! ```
//!
//! A [`Summary`] gathers the judgements of several runs, and writes them as a table, as JUnit XML or as a page.

// Each requirement has a lane of the one search, which works out the conditions inside its outermost operators with their
// margins. `plan` makes the lane, `fold` is such an operator, `judge` has the folds of one key, and `reason` words the verdict.
mod album;
mod fold;
mod html;
mod judge;
mod judgement;
mod junit;
mod known;
mod margin;
mod plan;
mod reason;
mod requirement;
mod run;
mod summary;
mod tables;
mod timescale;

pub use judgement::{Judgement, Verdict};
pub use run::{Requirements, Run};
pub use summary::Summary;
