//! Making a matcher.

use std::ffi::{CString, c_char};

use engine::{Builder, Error, Pattern, Report, Time, Unit};

use crate::found::Found;
use crate::pointers::{present, text, texts};
use crate::sigrep_matcher;
use crate::status::{Failure, guard, sigrep_status};
use crate::types::sigrep_report;

/// What `sigrep_new_set` may be told besides. Start from all zeros, which are the defaults.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct sigrep_options {
    /// For SIGREP_MATCHES, measures such as "peak=max(x)", and how many.
    pub measures: *const *const c_char,
    pub measure_count: usize,
    /// The IANA time zone in which `during` reads the times, which are then counted from 1970 in UTC.
    pub zone: *const c_char,
    /// The most zones for each pattern. The default is a million, or a thousand for a preallocated matcher.
    pub max_zones: usize,
    /// The most bytes for history and measures, or to preallocate. The default is 2 GiB.
    pub max_memory: usize,
}

const DEFAULTS: sigrep_options = sigrep_options {
    measures: std::ptr::null(),
    measure_count: 0,
    zone: std::ptr::null(),
    max_zones: 0,
    max_memory: 0,
};

/// Makes a matcher, to be freed with `sigrep_free`.
///
/// Values are pushed in the order of the `count` `names`. Times are whole numbers of `unit`, such as
/// "ms" or "10us", and the pattern's durations must be too. `report` is a `sigrep_report`.
/// `max_zones` limits the state, and 0 stands for a million.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_new(
    pattern: *const c_char,
    names: *const *const c_char,
    count: usize,
    unit: *const c_char,
    report: u32,
    max_zones: usize,
    matcher: Option<&mut *mut sigrep_matcher>,
) -> sigrep_status {
    let options = sigrep_options { max_zones, ..DEFAULTS };
    // SAFETY: the caller makes the same promises.
    unsafe { sigrep_new_set(&pattern, 1, names, count, unit, report, Some(&options), matcher) }
}

/// Like `sigrep_new`, for one or more `patterns`, which share one pass and their conditions. `options` may be null.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_new_set(
    patterns: *const *const c_char,
    pattern_count: usize,
    names: *const *const c_char,
    count: usize,
    unit: *const c_char,
    report: u32,
    options: Option<&sigrep_options>,
    matcher: Option<&mut *mut sigrep_matcher>,
) -> sigrep_status {
    // SAFETY: the caller makes the same promises.
    unsafe { make(Builder::new(), (patterns, pattern_count), (names, count), unit, report, options, matcher) }
}

/// Like `sigrep_new_set`, for a matcher that takes all its memory now, in proportion to `max_zones`. No later call
/// allocates, also when it fails, except `sigrep_save`, `sigrep_restore` and `sigrep_free`.
///
/// Measures are refused, and so are patterns that look back or ahead or otherwise hold more than zones. Times must stay
/// within 2^57 units of the first, and a text must be UTF-8.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn sigrep_new_preallocated(
    patterns: *const *const c_char,
    pattern_count: usize,
    names: *const *const c_char,
    count: usize,
    unit: *const c_char,
    report: u32,
    options: Option<&sigrep_options>,
    matcher: Option<&mut *mut sigrep_matcher>,
) -> sigrep_status {
    let builder = Builder::new().resolution(1).preallocate();
    // SAFETY: the caller makes the same promises.
    unsafe { make(builder, (patterns, pattern_count), (names, count), unit, report, options, matcher) }
}

unsafe fn make(
    builder: Builder,
    (patterns, pattern_count): (*const *const c_char, usize),
    (names, count): (*const *const c_char, usize),
    unit: *const c_char,
    report: u32,
    options: Option<&sigrep_options>,
    matcher: Option<&mut *mut sigrep_matcher>,
) -> sigrep_status {
    guard(|| {
        let (matcher, options) = (present(matcher)?, options.unwrap_or(&DEFAULTS));
        *matcher = std::ptr::null_mut();
        // SAFETY: these are the caller's promises.
        let (patterns, names, unit) = unsafe { (texts(patterns, pattern_count)?, texts(names, count)?, text(unit)?) };
        let measures = unsafe { texts(options.measures, options.measure_count) }?;
        let zone = if options.zone.is_null() { None } else { Some(unsafe { text(options.zone) }?) };

        let unit: Unit = unit.parse().map_err(|cause| Failure::argument(format!("the unit is {cause}")))?;
        let patterns = patterns.iter().map(|text| Ok(("", Pattern::new(text)?))).collect::<Result<Vec<_>, Error>>()?;
        let mut builder = zone.into_iter().fold(builder.time_unit(unit.clone()), Builder::zone);
        for measure in measures {
            builder = builder.measure(measure).map_err(Error::from)?;
        }
        if patterns.is_empty() {
            return Err(Failure::argument("there is no pattern"));
        } else if !patterns.iter().flat_map(|(_, pattern)| pattern.durations(&unit)).all(is_whole) {
            let message = "a duration in the pattern is not a whole number of the time unit; use a finer unit";
            return Err(Failure::Own(sigrep_status::SIGREP_BAD_PATTERN, message.into()));
        } else if zone.is_some() && !Time::from(1).checked_div(unit.seconds()).is_some_and(is_whole) {
            return Err(Failure::argument("with a zone, a second must be a whole number of the time unit"));
        }
        if options.max_zones > 0 {
            builder = builder.max_zones(options.max_zones);
        }
        if options.max_memory > 0 {
            builder = builder.max_memory(options.max_memory);
        }
        let report = report_numbered(report)?;
        let engine = builder.report(report).build_set(&patterns, &names)?;
        // A matcher that may grow starts with room for a usual call.
        let found = Found::with_room(engine.max_findings().unwrap_or(32 * patterns.len()), report);
        *matcher = Box::into_raw(Box::new(sigrep_matcher { engine, found, saved: CString::default() }));
        Ok(())
    })
}

fn is_whole(time: Time) -> bool {
    time.floor() == time
}

fn report_numbered(number: u32) -> Result<Report, Failure> {
    let reports = [
        (sigrep_report::SIGREP_ZONES, Report::Zones),
        (sigrep_report::SIGREP_SPANS, Report::Spans),
        (sigrep_report::SIGREP_ALERTS, Report::Alerts),
        (sigrep_report::SIGREP_MATCHES, Report::Matches),
        (sigrep_report::SIGREP_SIGNAL, Report::Signal),
    ];
    let found = reports.into_iter().find_map(|(own, report)| (own as u32 == number).then_some(report));
    found.ok_or_else(|| Failure::argument("the report is not a sigrep_report"))
}
