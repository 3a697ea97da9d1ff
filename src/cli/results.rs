//! Where the findings of `sigrep match` go.

use super::terminal;
use crate::read::Fault;
use crate::write::Printer;

/// The printer, and what `-c` and `-q` ask of it.
pub(super) struct Results {
    pub printer: Printer,
    pub counts: bool,
    /// Whether the first finding ends the run.
    pub stops: bool,
}

impl Results {
    pub fn is_done(&self) -> bool {
        self.stops && self.printer.count > 0
    }

    /// Prints the count if that is wanted, and says whether anything was found.
    pub fn summarize(&mut self) -> Result<bool, Fault> {
        if self.counts {
            terminal::print(format_args!("{}\n", self.printer.count))?;
        }
        Ok(self.printer.count > 0)
    }
}
