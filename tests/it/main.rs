//! The tests that use sigrep from outside, in one binary so that it is linked once.

mod batches;
mod captures;
mod clock;
mod combined;
mod command;
mod conditions;
mod definitions;
mod diagnostics;
mod dialects;
mod engines;
mod events;
mod filters;
mod fuzz;
mod history;
mod inputs;
mod library;
mod lookahead;
mod manual;
mod matches;
mod measures;
mod mends;
mod oracle;
mod paging;
mod piles;
mod plot;
mod properties;
mod requirements;
mod restarts;
mod resume;
mod row_properties;
mod rows;
mod run;
mod stack;
mod stl;
mod summaries;
#[expect(dead_code, reason = "the benchmarks use the rest")]
#[path = "../../benches/support/table3.rs"]
mod table3;
mod updates;
mod values;
mod verdicts;
mod why;
mod zones;
