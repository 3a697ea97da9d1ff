//! CAN logs and their databases. `benches/can_log.py` compares the decoding with that of cantools.

use fastrand::Rng;

use super::{gives, search};
use crate::oracle::seeds;
use crate::run::{Folder, Live, on_file, piped, root};

const CAR: &str = "--dbc data/car.dbc";

fn drive() -> Vec<u8> {
    std::fs::read(root().join("data/car.log")).unwrap()
}

#[test]
fn a_frame_sets_its_own_signals_and_the_others_hold() {
    gives(&format!("{CAR} 'Engine.Speed > 900 && Gear == \"Reverse\"'"), drive(), "1.15,1.35", "");
    gives(&format!("{CAR} 'Oil == 60 && Gearbox.Speed == 500'"), drive(), "1.15,1.25", "");
    // In floats, three tenths are more than 0.3.
    gives(&format!("{CAR} 'Load == 0.3'"), drive(), "1,1.2 1.3,1.35", "");
    search(&format!("{CAR} 'Speed > 1'"), drive()).fails(&["'Engine.Speed', 'Gearbox.Speed'"]);
    search("'Gear > 1'", drive()).fails(&["--dbc"]);
}

#[test]
fn a_signal_compares_with_its_numbers_and_its_labels_at_once() {
    let log: String =
        [1, 2, 6, 7, 3, 0].iter().zip(0..).map(|(gear, at)| format!("({at}.0) c 00000200#0{gear}0000\n")).collect();
    for (pattern, spans) in [
        (r#"Gear == "Fault""#, "2,4"),
        (r#"Gear == "Fault" && Gear > 6"#, "3,4"),
        (r#"Gear != "Fault" && Gear >= 2"#, "1,2 4,5"),
        (r#"Gear =~ "^(Dr|Rev)" || Gear == 3"#, "0,2 4,5"),
        (r#"ago(Gear, 1) == "Reverse" && Gear + 1 == 7"#, "2,3"),
    ] {
        gives(&format!("{CAR} '{pattern}'"), &log, spans, "");
    }
    gives(&format!("{CAR} 'Gear == \"Revers\"'"), &log, "", "did you mean 'Reverse'");
    gives(&format!("{CAR} --measure 'first(Gear)' 'fresh(Gear, 0.5) == \"Drive\"'"), &log, "0,0.5,Drive", "");
}

#[test]
fn what_a_frame_lacks_is_unknown_and_is_told() {
    let log = "(0.0) a 100#0FA00310\n(1.0) a 100#0FA0\n(2.0) a 100#R\n(3.0) a 20000100#0000000000000000\n(4.0) a 100#0FA00310\n(5.0) a 101#\n";
    gives(&format!("{CAR} 'Coolant > 0'"), log, "0,1 4,5", "on line 2 has only 2 bytes");
    gives(&format!("{CAR} 'Engine.Speed == 1000'"), log, "0,5", "");
    gives(&format!("{CAR} 'message == \"Engine\" && data3 == 16'"), log, "0,1 4,5", "");
    gives(&format!("{CAR} 'Oil > 0'"), log, "", "no frame of 'Gearbox' (0x00000200)");
    let twice = "(0.0) a 100#0FA00310\n(1.0) b 100#00000000\n(2.0) a 100#00000000\n(2.0) b 100#00000000\n";
    gives(&format!("{CAR} 'Load > 0'"), twice, "0,1", "--by channel");
    gives(&format!("{CAR} --by channel 'Load > 0'"), twice, "a,0,2", "");
}

#[test]
fn each_form_of_a_log_has_the_same_frames() {
    for log in [
        "(1.0) can0 100#0FA00310\n(3.0) can0 100#0FA00010_C\n(4.0) can0 100##00FA00010\n",
        " (001.000000)  can0  100   [4]  0F A0 03 10\n (003.000000)  can0  RX - -  100  [04]  0F A0 00 10   '....'\n (004.000000)  can0  100   [0]  remote request\n",
        "base dec  timestamps absolute\n1.0 1 256 Rx d 4 15 160 3 16\n3.0 1 Engine Rx d 4 15 160 0 16 ID = 256\n4.0 1 ErrorFrame\n",
        "date Mon Mar 4 09:00:00 2024\nbase hex timestamps relative\n1.0 1 100 Rx d 4 0F A0 03 10\n0.5 CAN 1 Status:ok\n1.5 CANFD 1 Rx 100 0 0 4 4 0F A0 00 10\n1.0 1 ErrorFrame\n",
    ] {
        gives(&format!("{CAR} 'Load > 0'"), log, "1,3", "");
    }
    gives(&format!("{CAR} --rate 2Hz 'Load > 0'"), "can0 100 [4] 0F A0 03 10\n", "0,0.5", "");
    search("id", "can0 100 [1] 0F\n").fails(&["no times", "--stamp"]);
    gives("'$3 == \"100#01\"'", "(1.0) can0 100#01\n(2.0) can0 100#02\n", "1,2", "as the time");
}

#[test]
fn a_bad_line_or_database_is_named_with_its_place() {
    for line in [
        "(1.0) a 100#0FA",
        "(1.0) a 100#0G",
        "(1.0) a 1000#00",
        "(1.0) a 100#000102030405060708",
        "(x) a 100#00",
        "hello",
    ] {
        let log = format!("(0.0) a 100#01\n{line}\n(2.0) a 100#00\n");
        search("data0", &log).fails(&["line 2", "not a CAN frame"]);
        gives("--bad skip data0", &log, "0,2", "skipped 1 row");
    }
    search("data0", "base hex timestamps absolute\n0.1 1 100 Rx d 2 01\n").fails(&["line 2"]);
    let folder = Folder::new();
    let with = |body: &str| {
        std::fs::write(folder.path("own.dbc"), format!("VERSION \"\"\nNS_ :\nBS_:\nBU_: A\n{body}\n")).unwrap();
        search(&format!("--dbc {} 'S > 0'", folder.path("own.dbc")), drive())
    };
    with("BO_ 256 M: 8 A\n SG_ S : 0|8@1+ (1 0) [0|0] \"\" A").fails(&["own.dbc", "line 6", "not DBC"]);
    with("BO_ 256 M: 8 A\n SG_ S : 0|65@1+ (1,0) [0|0] \"\" A").fails(&["own.dbc", "'S'", "more than 64"]);
    with("BO_ 419299584 M: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" A").fails(&["line 5", "not marked as extended"]);
    search(&format!("{CAR} Gear"), "time,Gear\n0,1\n").fails(&["line 1", "not a CAN frame"]);
}

/// The bits of a signal, taken one at a time as the format defines them.
#[test]
fn a_signal_has_the_bits_that_its_definition_names() {
    let folder = Folder::new();
    for seed in seeds(60) {
        let rng = &mut Rng::with_seed(seed);
        let (size, is_little, is_signed) = (rng.usize(1..=64), rng.bool(), rng.bool());
        let (first, data) = (rng.usize(..=512 - size), [(); 64].map(|()| rng.u8(..)));
        let from_highest = |index: usize| if is_little { first + size - 1 - index } else { (first + index) ^ 7 };
        let bit = |index: usize| i128::from(data[from_highest(index) / 8] >> (from_highest(index) % 8) & 1);
        let value = (1..size).fold(if is_signed { -bit(0) } else { bit(0) }, |value, index| 2 * value + bit(index));
        let layout = format!(
            "{}|{size}@{}{}",
            if is_little { first } else { first ^ 7 },
            u8::from(is_little),
            ["+", "-"][usize::from(is_signed)]
        );
        let database =
            format!("VERSION \"\"\nNS_ :\nBS_:\nBU_: A\nBO_ 1 M: 64 A\n SG_ S : {layout} (3,-7) [0|0] \"\" A\n");
        std::fs::write(folder.path("own.dbc"), database).unwrap();
        let log = format!("(0.0) a 001##0{}\n(1.0) a 002#\n", data.map(|byte| format!("{byte:02x}")).concat());
        gives(&format!("--dbc {} 'S == {}'", folder.path("own.dbc"), 3 * value - 7), log, "0,1", "");
    }
}

#[test]
fn a_long_log_on_several_cores_gives_what_a_pipe_does() {
    let frame = |at: u32| {
        format!(
            "({at}.5) can0 {}\n",
            if at.is_multiple_of(7) || at < 50_000 {
                format!("100#0FA0{:02X}10", at / 1000 % 3)
            } else {
                "00000200#02".into()
            }
        )
    };
    let log: String = (0..100_000).map(frame).collect();
    let arguments = ["match", "--report=spans", "--dbc=data/car.dbc", "Load > 0 && !known(Oil)"];
    let (file, pipe) = (on_file(&arguments, &log), piped(&arguments, &log));
    assert!(file == pipe && file.out.lines().count() == 33 && file.err.contains("line 50001"), "{file:?}");
}

#[test]
fn a_live_log_is_searched_frame_by_frame() {
    let mut live = Live::new(&["match", "--report=alerts", "--unique-times", "--dbc=data/car.dbc", "Load > 1"]);
    live.send("(1.0) can0 100#0FA00310\n(2.0) can0 100#0FA01010\n(3.0) can0 101#\n").expect("2");
}

#[test]
fn a_log_merges_with_a_table_and_gives_back_its_frames() {
    let folder = Folder::new();
    std::fs::write(folder.path("bench.csv"), "time,brake\n1,0\n1.2,1\n1.3,0\n").unwrap();
    let pattern = "brake && Gear == \"Reverse\" && Gear > 1";
    let merged = [
        "match",
        "--report=spans",
        "--combine=merge",
        "--dbc=data/car.dbc",
        pattern,
        "data/car.log",
        &folder.path("bench.csv"),
    ];
    assert_eq!(piped(&merged, "").ok(), "begin 1.2  end 1.3\n");
    let rows =
        piped(&["match", "--report=rows", "--format=csv", "--dbc=data/car.dbc", "Load > 1", "data/car.log"], "").ok();
    assert!(rows.contains("1.200000,can0,0x100,Engine,4,36B01E14\n"), "{rows}");
}

#[test]
fn a_name_or_an_identifier_with_two_meanings_is_told() {
    let folder = Folder::new();
    let database = |name: &str, message: &str, factor: u8| {
        let signal = format!(" SG_ length : 0|8@1+ ({factor},0) [0|0] \"\" E");
        let text = format!("VERSION \"\"\nNS_ :\nBS_:\nBU_: E\nBO_ 256 {message}: 1 E\n{signal}\n");
        std::fs::write(folder.path(name), text).unwrap();
        format!("--dbc {}", folder.path(name))
    };
    let (one, scaled, renamed) = (database("a.dbc", "M", 1), database("b.dbc", "M", 10), database("c.dbc", "N", 1));
    let log = "(0.0) a 100#09\n(1.0) a 100#00\n";
    gives(&format!("{one} {one} 'M.length == 9'"), log, "0,1", "");
    gives(&format!("{one} 'length == 9'"), log, "", "write 'M.length'");
    search(&format!("{one} {scaled} 'M.length > 1'"), log).fails(&["0x100 has two meanings", "a.dbc", "b.dbc"]);
    gives(&format!("{one} {renamed} 'message == \"N\"'"), log, "", "two meanings");
}

#[test]
fn no_frame_is_lost_or_mistimed_without_a_word() {
    let heading = "; a comment with Rx d\nbase hex timestamps relative\n1 1 100 Rx d 1 01\n";
    gives("'data0 == 0'", format!("{heading}2.0 1 100 Rx d 1 00\n1 1 100 Rx d 1 01\n"), "3,4", "");
    for line in ["O2.0 1 100 Rx d 1 00", "2.0 1 100 rx d 1 00", "2.0 l 100 Tx d 1 00"] {
        search("data0", format!("{heading}{line}\n")).fails(&["line 4", "not a CAN frame"]);
    }
    let steps = ["000.0", "000.2", "000.1"].map(|step| format!("({step}) c 100 [1] 01\n")).concat();
    gives("--late sort data0", steps, "0,0.2", "candump -td");
}
