//! Lines that may or may not be rows, cells that are more than numbers, and JSON.

use super::{gives, search};

#[test]
fn no_row_is_dropped_without_a_word() {
    gives("p", "id,time,p\n#1,0,1\n#2,2,0\n", "0,2", "line 2 starts like a comment");
    gives("p", "time,p\n0,1\n#1,0\n#2,0\n3,0\n", "0,3", "line 3 looks like a row");
    gives("p", "id,time,p\na,0,1\n# b,1,0\nc,3,0\n", "0,3", "line 3 looks like a row");
    gives("p", "time,p\n0,1\n# calibrated, again\n3,0\n", "0,3", "");
    gives("--rate 1 'c == \"blue\"'", "c\n#ff0000\n#00ff00\nblue\n", "2,3", "line 2 starts like a comment");
    gives("--rate 1 '$1 > 0'", "NaN\n1\n#DIV/0!\n1\n", "1,2 3,4", "");
    gives("'m == \"a\"'", "time,m\n,a\n1,a\n2,b\n", "1,2", "line 2 is taken to describe");
    gives("p", "0,1\ntime,p\n1,1\n2,0\n", "1,2", "line 1 is taken as part of the heading");
}

#[test]
fn a_footer_is_no_error_unless_rows_follow_it() {
    gives(
        "'x > 1'",
        "time,x\n0,5\n2,0\n\nAverage,2.5\n2 rows exported\n",
        "0,2",
        "2 lines at the end as a footer, from line 5",
    );
    gives("'x > 1'", "time,x\n0,5\n2,0\nExport complete\n", "0,2", "footer");
    search("'x > 1'", "time,x\n0,5\nExport complete\n2,0\n").fails(&["line 3"]);
    search("'x > 1'", "time,y,x\n0,0,5\n2,on\n").fails(&["line 3"]);
}

#[test]
fn a_unit_in_the_cells_must_stay_the_same() {
    for unit in [" V", " knots", "mA", " °C", "%", " km/h"] {
        gives("'x > 2'", format!("t;x\n0;1{unit}\n1;2,5{unit}\n2;-\n3;-3{unit}\n"), "1,2", "without the unit");
    }
    search("'x > 2'", "t,x\n0,1 V\n1,900 mV\n2,1 V\n").fails(&["line 3", "another unit"]);
    for (first, second) in [("900", "1.2 kV"), ("0", "5k"), ("0", "5K"), ("00", "1C")] {
        search("'x > 2'", format!("t,x\n0,{first}\n1,{second}\n2,1\n")).fails(&["line 3", "not a number"]);
    }
}

#[test]
fn the_settings_of_an_instrument_give_its_times() {
    gives("'CH2 > 1'", "X,CH1,CH2,Start,Increment\nSequence,V,V,5e-3,2e-3\n0,0,0\n1,0,2\n2,0,0\n", "0.007,0.009", "");
    gives("D1", "; Samplerate: 4 kHz\nD0,D1\n0,0\n1,1\n", "0.00025,0.0005", "4 kHz");
    gives("D1", "; Samplerate: 4 kHz\nTime,D1\n0,1\n1,0\n", "0,1", "");
    gives("'$5 > 1'", "\"Record Length\",3,\"Points\",-1,2\n\"Sample Interval\",1,s,0,2\n,,,1,0\n", "-1,1", "column 4");
}

#[test]
fn a_table_may_be_fenced_and_its_quotes_keep_their_spaces() {
    gives("p", "```csv\ntime,p\n0,1\n2,0\n```\n", "0,2", "");
    let rows: String = (0..400).map(|row| format!("{row},{}\n", if row == 300 { "\"a \"" } else { "a " })).collect();
    gives("'m == \"a \"'", format!("time,m\n{rows}"), "300,301", "");
    gives("'x > 1'", "time,x\n\" 0\",\" 2 \"\n1,0\n", "0,1", "");
}

#[test]
fn an_input_with_no_rows_or_none_that_can_be_read_says_so() {
    for input in ["", "time,p\n", "# nothing\n", "[]"] {
        gives("p", input, "", "no rows");
    }
    search("$2", "<a> 1x\n<b> 0x\n").fails(&["no column looks like a time"]);
    search("--bad skip p", "time,p\nsoon,1\nlater,0\n").fails(&["no row could be read", "line 2"]);
}

#[test]
fn rows_are_skipped_sorted_or_unknown_on_request() {
    gives("--bad skip p", "time,p\nx,1\n0,1\n1,0,0\n2,\"0\"x\n3,maybe\n4,0\n", "0,4", "skipped 4 rows");
    gives("--bad skip --rate 1 p", "p,q\n0,0\n1,0,0\n1,0\n", "2,3", "skipped 1 row");
    gives("--bad skip p", "{\"t\":0,\"p\"\n{\"t\":1,\"p\":1}\nnull\n{\"t\":2,\"p\":0}\n", "1,2", "skipped 2 rows");
    gives("--late sort p", "time,p\n4,0\n2,0\n0,1\n2,\n", "0,2", "");
    gives("--missing -999,Offline 'x < 5'", "t,x\n0,1\n1,-999.0\n2,1\n3,OFFLINE\n4,?\n5,9\n", "0,1 2,3", "");
    search("--missing=a,,b p", "t,p\n").fails(&["--missing", "empty"]);
    gives("--by a,b p", "t,a,b,p\n0,x,\"y,z\",1\n0,\"x,y\",z,0\n1,x,\"y,z\",0\n", "x,\"y,z\",0,1", "");
    gives("--by a,b p", "t,a,b,\"a,b\",p\n0,1,2,k,1\n1,3,4,k,0\n", "k,0,1", "");
}

#[test]
fn json_may_be_an_array_and_may_span_lines() {
    gives("p", r#"[{"t":0,"p":1,"s":"}]\"{"},{"t":2,"p":0}]"#, "0,2", "");
    gives("p", "{\n  \"t\": 0,\n  \"p\": 1\n}\n{\n  \"t\": 2\n}\n", "0,2", "");
    gives("p", "```json\n{\"t\":0,\"p\":1}\n{\"t\":2}\n```\n", "0,2", "");
    search("p", "[{\"t\":0,\"p\":1},\n{\"t\":2,\"p\":0},\n").fails(&["never closed"]);
    search("p", "[{\"t\":0,\"p\":1},\n7]").fails(&["line 2"]);
    gives("'a.b[0]'", "{\"t\":0,\"a\":{\"b\":[1]}}\n{\"t\":1,\"a\":null}\n{\"t\":2}\n", "0,1", "");
}

#[test]
fn half_a_surrogate_pair_only_matters_where_it_is_read() {
    let input = "{\"t\":0,\"p\":1,\"s\":\"\\ud83d\",\"\\udc00\":1}\n{\"t\":2,\"p\":0}\n";
    gives("p", input, "0,2", "");
    search("'s == \"a\"'", input).fails(&["line 1", "surrogate"]);
}
