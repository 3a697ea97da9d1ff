//! The controller itself. It needs no operating system, so the firmware has it too.

use sigrep::{Alert, Builder, Error, Unit, Value};

/// The time in milliseconds, the command, and the flow in litres a second.
pub type Reading = (u64, bool, f64);

/// The valve opens at 100 and works. It opens again at 1000 and is stuck, and nothing changes until 2000.
pub const PLANT: [Reading; 7] = [
    (0, false, 0.0),
    (100, true, 0.0),
    (220, true, 3.2),
    (600, false, 3.2),
    (650, false, 0.0),
    (1000, true, 0.0),
    (2000, false, 0.0),
];

/// What ends a sleep.
pub enum Wake {
    Reading(Reading),
    Deadline,
    Shutdown,
}

/// `sleep` waits for the next reading, but not beyond the time that it is given.
pub fn control(mut sleep: impl FnMut(Option<u64>) -> Wake, mut alarm: impl FnMut(&Alert)) -> Result<(), Error> {
    // From the command, for 200 ms, the valve stays commanded open and nothing flows.
    let stuck = "<:open & (flow < 0.5)%[200ms,200ms]".parse()?;
    let builder = Builder::new().time_unit(Unit::MILLISECOND).max_zones(4).resolution(1).preallocate();
    let mut matcher = builder.build::<Alert>(&stuck, &["open", "flow"])?;
    let mut now = 0;
    loop {
        // Some matches end just after a deadline, so a sleep always lets at least a millisecond pass.
        let deadline = matcher.next_deadline().and_then(|time| u64::try_from(time.floor().to_integer()?).ok());
        let deadline = deadline.map(|deadline| deadline.max(now + 1));
        let alerts = match sleep(deadline) {
            Wake::Reading((time, open, flow)) => {
                now = time.max(now);
                matcher.push_sample(now, &[Value::from(open), Value::from(flow)])?
            }
            Wake::Deadline => {
                now = deadline.unwrap_or(now);
                matcher.advance_to(now)?
            }
            Wake::Shutdown => return Ok(()),
        };
        alerts.iter().for_each(&mut alarm);
    }
}
