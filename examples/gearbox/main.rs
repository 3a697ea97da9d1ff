//! A car with an automatic gearbox, simulated to give the runs on which `requirements` beside this file is checked.
//!
//! ```sh
//! cargo run --example gearbox -- examples/gearbox
//! sigrep check examples/gearbox/requirements examples/gearbox/*.csv
//! ```

use std::fmt::Write;
use std::path::PathBuf;

/// One step is a fifth of a second.
const STEP: f64 = 0.2;
/// By gear, the engine's revolutions per minute for each mile per hour.
const RATIOS: [f64; 4] = [130.0, 80.0, 52.0, 36.0];

pub struct Scenario {
    pub name: &'static str,
    steps: u32,
    /// The throttle in percent, and the step from which the driver brakes.
    throttle: f64,
    brakes_from: u32,
    /// So many steps late does the brake light come on.
    lamp_delay: u32,
    /// The steps in which the thermometer gives no reading.
    dropout: std::ops::Range<u32>,
}

pub const SCENARIOS: [Scenario; 4] = [
    Scenario { name: "town", steps: 230, throttle: 25.0, brakes_from: 160, lamp_delay: 1, dropout: 0..0 },
    Scenario { name: "motorway", steps: 300, throttle: 80.0, brakes_from: 210, lamp_delay: 1, dropout: 0..0 },
    Scenario { name: "worn", steps: 300, throttle: 100.0, brakes_from: 210, lamp_delay: 4, dropout: 0..0 },
    Scenario { name: "aborted", steps: 80, throttle: 25.0, brakes_from: 79, lamp_delay: 3, dropout: 30..45 },
];

impl Scenario {
    /// The run as CSV.
    pub fn simulate(&self) -> String {
        let (mut speed, mut gear, mut in_gear, mut temp, mut fan) = (0.0f64, 0, 0, 70.0f64, false);
        let mut table = String::from("time,throttle,brake,speed,rpm,gear,light,temp,fan\n");
        for step in 0..=self.steps {
            let (brake, light) = (step >= self.brakes_from, step >= self.brakes_from + self.lamp_delay);
            let (throttle, rpm) = (if brake { 0.0 } else { self.throttle }, (speed * RATIOS[gear]).max(700.0));
            let reading = if self.dropout.contains(&step) { "NaN".into() } else { format!("{temp:.1}") };
            let [brake_bit, light, fan_bit] = [brake, light, fan].map(u8::from);
            _ = write!(table, "{}.{},{throttle},{brake_bit},", step / 5, step % 5 * 2);
            _ = writeln!(table, "{speed:.1},{rpm:.0},{},{light},{reading},{fan_bit}", gear + 1);

            // The gearbox shifts later the harder the driver presses, and waits between shifts.
            in_gear += 1;
            if in_gear > 13 && gear < 3 && rpm > 2000.0 + 28.0 * throttle {
                (gear, in_gear) = (gear + 1, 0);
            } else if in_gear > 13 && gear > 0 && rpm < 1100.0 {
                (gear, in_gear) = (gear - 1, 0);
            }
            let force = 0.001 * throttle * RATIOS[gear] - 0.0002 * speed * speed - if brake { 14.0 } else { 0.0 };
            speed = (speed + STEP * force).max(0.0);
            temp += STEP * (rpm / 4000.0 - if fan { 1.6 } else { 0.0 });
            fan = temp > if fan { 86.0 } else { 95.0 };
        }
        table
    }
}

fn main() -> std::io::Result<()> {
    let folder = PathBuf::from(std::env::args_os().nth(1).unwrap_or_else(|| ".".into()));
    SCENARIOS.iter().try_for_each(|own| std::fs::write(folder.join(own.name).with_extension("csv"), own.simulate()))
}
