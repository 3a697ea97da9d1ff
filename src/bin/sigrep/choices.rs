//! The values that options may take, as the command line spells them. The comments are their help.

use clap::ValueEnum;
use sigrep::{Bad, Clock, DecimalMark, Empty, Engine, InputFormat, Late, OutputFormat, Report};

/// An enum for `clap` that converts to the library's enum with the same variants.
macro_rules! choice {
    ($name:ident for $target:ident { $($(#[$attribute:meta])* $variant:ident,)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
        pub enum $name {
            $($(#[$attribute])* $variant,)*
        }

        impl From<$name> for $target {
            fn from(choice: $name) -> Self {
                match choice {
                    $($name::$variant => Self::$variant,)*
                }
            }
        }
    };
}

choice!(ReportChoice for Report {
    /// The exact match set, as bounds on begin, end and duration
    Zones,
    /// Each occurrence, as grep -o has them, with its named parts and measures
    Matches,
    /// Each maximal period covered by matches
    Spans,
    /// The time at which each maximal interval of match ends opens
    Alerts,
    /// 1 where each such interval opens, and 0 where it closes
    Signal,
    /// The input's own rows during each span
    Rows,
    /// How many occurrences there are, and how long they last
    Summary,
});

choice!(FormatChoice for OutputFormat {
    Text,
    Csv,
    Jsonl,
});

choice!(EngineChoice for Engine {
    /// The compiled derivative: streams, in constant memory
    Online,
    /// The batch algorithm: holds the whole signal, and reports at its end
    Offline,
    /// The paper's rewriting, as written: slow
    Reference,
});

choice!(InputFormatChoice for InputFormat {
    /// A table with any usual separator
    Csv,
    /// One JSON object on each line, or a list of objects
    Jsonl,
    /// A value change dump
    Vcd,
    /// Lines of `DURATION LETTERS`
    Montre,
    /// Apache Parquet
    Parquet,
    /// Apache Arrow IPC, as a file or a stream
    Arrow,
    /// Lines of name=value pairs
    Logfmt,
    /// CAN frames from candump, or in Vector's ASC
    #[value(alias = "candump", alias = "asc")]
    Can,
});

choice!(EmptyChoice for Empty {
    /// The previous value still holds
    Hold,
    /// The value is unknown
    Unknown,
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum HeaderChoice {
    /// The names of the columns come first
    Yes,
    /// The first row comes first
    No,
}

choice!(DecimalChoice for DecimalMark {
    /// 1,234.5
    #[value(alias = ".")]
    Point,
    /// 1.234,5
    #[value(alias = ",")]
    Comma,
});

choice!(LateChoice for Late {
    /// Stop, naming the line
    Error,
    /// Drop the row, and count it
    Skip,
    /// Read everything, and sort it by time
    Sort,
});

choice!(ClockChoice for Clock {
    /// A key's time moves only with its own rows
    Key,
    /// Every row tells the time for all keys
    Input,
    /// The same, and while the input is silent, time goes on with the system's clock
    Wall,
});

choice!(BadChoice for Bad {
    /// Stop, naming the line
    Error,
    /// Drop the row, and count it
    Skip,
    /// Take the cell as unknown, and count it; drop a row with no time
    Unknown,
});

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum CombineChoice {
    /// Each by itself; the output gains a file column
    Each,
    /// One after another, as one signal
    Append,
    /// Side by side, merged by time
    Merge,
}
