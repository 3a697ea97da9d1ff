//! A control loop that raises an alarm when a valve is commanded open and no flow follows in 200 ms.

use sigrep::{Alert, Builder, Error, Unit, Value};

/// The plant at a time in milliseconds: the command, and the flow in litres a second. The valve
/// opens at 100 and works; it opens again at 1000 and is stuck.
fn sense(now: u64) -> (bool, f64) {
    ((100..600).contains(&now) || now >= 1000, if (220..650).contains(&now) { 3.2 } else { 0.0 })
}

pub fn alarms() -> Result<Vec<String>, Error> {
    // From the command, for 200 ms, the valve stays commanded open and nothing flows.
    let stuck = "<:open & (flow < 0.5)%[200ms,200ms]".parse()?;
    let builder = Builder::new().time_unit(Unit::MILLISECOND).max_zones(1000);
    let mut matcher = builder.build::<Alert>(&stuck, &["open", "flow"])?;

    let mut alarms = Vec::new();
    for now in (0..=2000).step_by(10) {
        let (open, flow) = sense(now);
        for alert in matcher.push_sample(now, &[Value::from(open), Value::from(flow)])? {
            alarms.push(format!("no flow at {} ms", alert.time()));
        }
    }
    Ok(alarms)
}

fn main() -> Result<(), Error> {
    alarms().map(|alarms| alarms.iter().for_each(|alarm| println!("{alarm}")))
}
