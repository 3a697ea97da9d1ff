//! Value change dumps, as simulators write them.

use super::{gives, search};

fn dump(declarations: &str, changes: &str) -> String {
    format!(
        "$timescale 1ns $end\n$scope module top $end\n{declarations}\n$upscope $end\n$enddefinitions $end\n{changes}\n"
    )
}

#[test]
fn a_bus_can_be_named_whole_or_by_part_however_it_is_dumped() {
    let bits: String = (0..4).map(|bit| format!("$var wire 1 {bit} v [{bit}] $end ")).collect();
    // It is 0, then 0b0110 from 5, then 0b0010 from 7, and its top bit is unknown from 8.
    for input in [
        dump("$var wire 4 ! v [3:0] $end", "#0 b0 ! #5 b110 ! #7 b0b10 ! #8 bx010 ! #9"),
        dump("$var wire 4 ! v $end", "#0 b0 ! #5 b110 ! #7 b10 ! #8 bx010 ! #9"),
        dump("$var wire 2 ! v[1:0] $end $var wire 2 ? v [3:2] $end", "#0 b0 ! b0 ? #5 b10 ! b1 ? #7 b0 ? #8 bx0 ? #9"),
        dump(&bits, "#0 00 01 02 03 #5 11 12 #7 02 #8 x3 #9"),
    ] {
        for (pattern, spans) in [
            ("v == 6", "5,7"),
            ("top.v >= 2", "5,8"),
            ("v[2:1] == 1", "7,9"),
            ("v[2]", "5,7"),
            ("v[3:2] == 0", "0,5 7,8"),
        ] {
            gives(&format!("'{pattern}'"), &input, spans, "");
        }
        search("v[4]", &input).fails(&["bit 4"]);
    }
    gives("'v[0:1] == 2'", dump("$var wire 4 ! v [0:3] $end", "#0 b1000 ! #5 b1 ! #9"), "0,5", "");
    search("'v == 1'", dump("$var wire 1 ! v [2] $end $var wire 1 ? v [0] $end", "#0")).fails(&["bit 1"]);
    // The words of a memory are not the bits of a bus.
    gives("'m[1] == 5'", dump("$var reg 4 ! m[0] $end $var reg 4 ? m[1] [3:0] $end", "#0 b0 ! b101 ? #3"), "0,3", "");
}

#[test]
fn events_strings_and_the_zero_of_time_are_as_the_format_has_them() {
    let input =
        dump("$timezero -10 $end $var event 1 ! e $end $var string 0 ? s $end", r"#0 1! sa\040\x62\t ? #4 sa ? #6");
    gives("'s != \"a\"'", &input, "-10,-6", "");
    gives("'s == \"a b\"'", input.replace(r"\t", ""), "-10,-6", "");
    search("e", &input).fails(&["event"]);
    gives("a", "$timescale 1 ns $end $var wire 1 ! a $end\n#0\n1 !\n#4\n", "0,4", "");
}
