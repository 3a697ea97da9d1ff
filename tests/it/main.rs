//! The tests that use sigrep from outside, in one binary so that it is linked once.

mod oracle;
mod properties;
