//! Table 3 of the paper: time and peak memory of the offline and the online algorithm, beside the
//! published figures. Each run is the whole command, reading CSV and counting the zones.

use crate::support::{Bench, Run, SIGREP, heading, table3};

/// Seconds and megabytes at the three sizes, offline and then online.
const PUBLISHED: [[&str; 6]; 5] = [
    ["0.06/17", "0.27/24", "0.51/33", "6.74/14", "29.16/14", "57.87/14"],
    ["0.08/21", "0.42/46", "0.74/77", "8.74/14", "42.55/14", "81.67/14"],
    ["0.23/28", "1.09/77", "2.14/140", "28.07/14", "130.96/14", "270.45/14"],
    ["0.13/23", "0.50/51", "1.00/86", "15.09/15", "75.19/15", "148.18/15"],
    ["0.11/20", "0.49/37", "0.96/60", "11.53/15", "52.87/15", "110.58/15"],
];

pub fn run(bench: &Bench) {
    let sizes = [100_000, 500_000, 1_000_000].map(|size| bench.size(size));
    let columns = [
        "Pattern",
        "Measured",
        "Offline 100K",
        "500K",
        "1M",
        "Online 100K",
        "500K",
        "1M",
        "Reference 100K",
        "Reference ÷ online",
    ];
    heading("Seconds/MiB. The paper's figures are in MB, and come from another machine (3.3 GHz, 2016).", &columns);
    for (row, (pattern, cycle)) in table3::rows().iter().enumerate() {
        let (mut cells, mut reference) = (vec![String::new(); 6], String::new());
        for (column, &size) in sizes.iter().enumerate() {
            let input = bench.write_cycle(cycle, size);
            let run = |engine| {
                bench.run(
                    &[SIGREP, "match", "-c", "--engine", engine, pattern],
                    &input,
                    table3::expected_zones(row, size),
                )
            };
            let cell = |run: &Run| format!("{:.3}/{:.0}", run.seconds, run.mebibytes);
            let online = run("online");
            (cells[column], cells[3 + column]) = (cell(&run("offline")), cell(&online));
            if column == 0 {
                let slow = run("reference");
                reference = format!("{} | {:.0}×", cell(&slow), slow.seconds / online.seconds);
            }
        }
        println!(
            "| `{pattern}` | here | {} | {reference} |\n| | paper | {} | | |",
            cells.join(" | "),
            PUBLISHED[row].join(" | ")
        );
    }
}
