//! The commands in the README and the manual, and the examples, give the output that they show.

#![allow(dead_code, reason = "the examples have a `main` each")]

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::run::{Folder, entries, root};

/// Runs shell commands with this build of sigrep, and returns all that they print.
fn shell(commands: &str, folder: &Path) -> String {
    let bin = Path::new(env!("CARGO_BIN_EXE_sigrep")).parent().unwrap();
    let path = format!("{}:{}", bin.display(), std::env::var("PATH").unwrap());
    let script = format!("exec 2>&1\n{}", commands.replace("cargo run --release --", "sigrep"));
    String::from_utf8(
        Command::new("sh").args(["-c", &script]).env("PATH", path).current_dir(folder).output().unwrap().stdout,
    )
    .unwrap()
}

/// In a `console` block, a command starts with `$ ` and goes on in lines that start with `> `.
#[test]
fn each_console_block_shows_what_its_commands_print() {
    let mut commands = 0;
    for page in entries("docs")
        .into_iter()
        .chain([root().join("README.md")])
        .filter(|path| path.extension().is_some_and(|e| e == "md"))
    {
        let (text, scratch) = (fs::read_to_string(&page).unwrap(), Folder::new());
        let folder = Path::new(&scratch.path("")).to_owned();
        shell(&format!("cp -R '{0}/data' '{0}/docs' '{0}/examples' .", root().display()), &folder);
        for block in text.split("```console").skip(1).map(|rest| rest.split("```").next().unwrap()) {
            for entry in block.trim_end().split("\n$ ").skip(1) {
                let more = entry.lines().skip(1).map_while(|line| line.strip_prefix("> "));
                let command: Vec<_> = entry.lines().take(1).chain(more).collect();
                let expected: Vec<_> = entry.lines().skip(command.len()).collect();
                assert_eq!(
                    shell(&command.join("\n"), &folder).lines().collect::<Vec<_>>(),
                    expected,
                    "{page:?}: {command:?}"
                );
                commands += 1;
            }
        }
    }
    assert!(commands > 30);
}

macro_rules! programs {
    ($($module:ident $path:literal,)*) => {
        $(#[path = $path] mod $module;)*

        /// The output of the program in the folder with this name.
        fn program(name: &str) -> Vec<u8> {
            let mut out = Vec::new();
            $(if name.replace('-', "_") == stringify!($module) { $module::run(&mut out).unwrap() })*
            out
        }
    };
}
programs! {
    ancona "../../paper-examples/ancona/main.rs",
    broda "../../paper-examples/broda/main.rs",
    maarand "../../paper-examples/maarand/main.rs",
    sen_rosu "../../paper-examples/sen-rosu/main.rs",
    ulus_example_1 "../../paper-examples/ulus-example-1/main.rs",
    ulus_example_2 "../../paper-examples/ulus-example-2/main.rs",
}

#[test]
fn each_example_from_the_papers_gives_its_expected_output() {
    for folder in entries("paper-examples").iter().filter(|path| path.is_dir()) {
        let output = match fs::read_to_string(folder.join("command")) {
            Ok(commands) => shell(&commands, folder),
            Err(_) => String::from_utf8(program(folder.file_name().unwrap().to_str().unwrap())).unwrap(),
        };
        assert_eq!(output, fs::read_to_string(folder.join("expected.txt")).unwrap(), "{folder:?}");
    }
}

#[path = "../../examples/valve/control.rs"]
mod valve;

#[test]
fn the_control_loop_raises_its_alarm_200_ms_after_the_second_command() {
    let (mut readings, now) = (valve::PLANT.into_iter().peekable(), std::cell::Cell::new(0));
    let (mut alarms, mut sleeps) = (Vec::new(), 0);
    let sleep = |deadline: Option<u64>| {
        sleeps += 1;
        let reading = readings.next_if(|(time, ..)| deadline.is_none_or(|deadline| *time <= deadline));
        now.set(reading.map(|(time, ..)| time).or(deadline).unwrap_or_default());
        reading.map(valve::Wake::Reading).or(deadline.map(|_| valve::Wake::Deadline)).unwrap_or(valve::Wake::Shutdown)
    };
    valve::control(sleep, |alert| alarms.push((now.get(), alert.time().clone()))).unwrap();
    assert_eq!(alarms, [(1200, 1200.into())]);
    assert_eq!(sleeps, valve::PLANT.len() + 2);
}

#[path = "../../examples/gearbox/main.rs"]
mod gearbox;

#[test]
fn the_runs_of_the_gearbox_are_what_its_simulation_gives() {
    for scenario in &gearbox::SCENARIOS {
        let path = root().join("examples/gearbox").join(scenario.name).with_extension("csv");
        assert_eq!(fs::read_to_string(path).unwrap(), scenario.simulate(), "{}", scenario.name);
    }
}

#[cfg(unix)]
#[test]
fn the_whole_monitor_goes_on_after_a_kill_and_a_change_of_rule() {
    let (page, folder) = (fs::read_to_string(root().join("docs/monitors.md")).unwrap(), Folder::new());
    fs::write(folder.path("monitor"), page.split("```bash\n").nth(1).unwrap().split("```").next().unwrap()).unwrap();
    let setup: Vec<_> = page.lines().filter_map(|line| line.strip_prefix("$ ")).take(2).collect();
    let script = r#"
        until_there() { for _ in $(seq 600); do grep -qs "$1" "$2" && break; sleep 0.05; done; }
        printf '2024-03-01T08:01:10Z,A,99\n2142-01-01T00:00:00Z,A,0\n2024-03-01T08:01:30Z,A,98\n' >> plant.csv
        bash monitor 2> notes & until_there 08:01:20Z alerts.jsonl; until_there '"key":"A"' plant.state; kill -9 $!; wait 2> /dev/null
        echo 'cold = temp < 0' >> rules
        printf '2024-03-01T08:02:00Z,A,-5\n2024-03-01T08:02:10Z,A,ERR\n' >> plant.csv
        bash monitor 2> notes & until_there 'cold.*08:02:00Z' alerts.jsonl; kill $!; wait
        sort -u alerts.jsonl | tr -d '"{}'; grep -c "new: 'cold'" notes"#;
    let lines = [
        "pattern:cold,key:A,time:2024-03-01T08:02:00Z,matched:1,temp:-5",
        "pattern:hot,key:A,time:2024-03-01T08:00:10Z,matched:1,temp:95",
        "pattern:hot,key:A,time:2024-03-01T08:00:20Z,matched:0,temp:40",
        "pattern:hot,key:A,time:2024-03-01T08:01:20Z,matched:1,temp:99",
        "pattern:hot,key:A,time:2024-03-01T08:02:00Z,matched:0,temp:-5",
        "1",
    ];
    assert_eq!(shell(&(setup.join("\n") + script), Path::new(&folder.path(""))).lines().collect::<Vec<_>>(), lines);
}
