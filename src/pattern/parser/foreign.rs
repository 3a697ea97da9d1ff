//! What people know from other languages, and what to write for it here.

use crate::message::Message;
use crate::pattern::Number;
use crate::pattern::syntax::continues_name;
use crate::prelude::*;
use crate::text::printable;
use crate::time::Length;

const ONCE: &str =
    "write `matched(p, 5s)` for the last 5 s, `matched(p ; true%[2s,5s])` for 2 to 5 s ago, or `matched(p, inf)`";
const HISTORICALLY: &str = "write `!matched(!p, 5s)` for the last 5 s, or `!matched(!p, inf)`";
const POWER: &str = "there are no powers: write `x * x > 4`, or `sqrt(x) > 2`";
const RISE: &str = "write `<:p` for the periods that start where it turns true; on rows, `rose(p)`";
const FALL: &str = "write `p:>` for the periods that end where it turns false; on rows, `fell(p)`";
const BITS: &str =
    "a value has no bitwise operators: write `bit(x, 3)` for one bit, or `bits(x, 7, 4) == 2` for several";
const TEXT: &str = r#"search text with a regular expression, as in `s =~ "^ERR"`"#;

/// Each row has the names of some functions with spaces between, the advice for them in a pattern, and the advice in a
/// measure. A row with neither has functions that sigrep has no equivalent of.
const FUNCTIONS: [(&str, &str, &str); 26] = [
    (
        "median percentile quantile mode var variance mad exp log ln log10 log2 sin cos tan atan atan2 fft smooth lowpass ewm ema",
        "",
        "",
    ),
    (
        "rate irate",
        "write `moving_increase(x, 5min) / 300 > 1` for a counter's gain each second",
        "write `increase(x) / (duration / 1s)`",
    ),
    ("increase", "write `moving_increase(x, 5min) > 1`", ""),
    (
        "mean avg average",
        "write `moving_mean(x, 5min) > 1`; for that of each match, add {--measure mean(x)}",
        "write `mean(x)`",
    ),
    ("std stddev stdev sd", "write `moving_std(x, 5min) > 1`", "write `std(x)`"),
    (
        "sum total cumsum",
        "on rows, write `moving_sum(x, 5) > 1`; for each match, add {--measure integral(x)}",
        "write `integral(x)`, or on rows `sum(x)`",
    ),
    ("count changes", "write `moving_count(x > 0, 5min) > 1`", "write `count(x > 0)`"),
    ("distinct nunique", "write `moving_distinct(x, 5min) > 1`", "write `distinct(x)`"),
    ("min minimum lowest", "write `moving_min(x, 5min) > 1`", "write `min(x)`"),
    ("max maximum highest peak", "write `moving_max(x, 5min) > 1`", "write `max(x)`"),
    (
        "diff delta idelta",
        "write `x - prev(x) > 1` for the latest step, or `x - ago(x, 5min) > 1`",
        "write `last(x) - first(x)`",
    ),
    (
        "deriv derivative slope gradient",
        "write `(x - ago(x, 10s)) / 10 > 1`",
        "write `(last(x) - first(x)) / (duration / 1s)`",
    ),
    ("lag shift past previous last delay offset", "write `x > prev(x)`, or `x > ago(x, 5min)`", ""),
    ("lead next", "write `ahead(x, 1) > x`", ""),
    (
        "isnan isnull isna is_null is_nan absent missing isunknown",
        "write `!known(x)`, or `!known(fresh(x, 15s))` for no new value",
        "",
    ),
    (
        "coalesce ifnull nvl fillna ffill",
        "write `if(known(x), x, 0) > 1`, or `hold(x) > 1` for the last known value",
        "",
    ),
    ("pow power sqr square", POWER, POWER),
    ("ceil ceiling", "write `-floor(-x) > 1`", "write `-floor(-max(x))`"),
    ("sign signum", "write `(x > 0) - (x < 0) == 1`", ""),
    ("rise rising rising_edge posedge rose", RISE, ""),
    ("fall falling falling_edge negedge fell", FALL, ""),
    ("stable constant", "write `steady(x)`; on rows, `!changed(x)`", ""),
    ("once", ONCE, ""),
    ("historically", HISTORICALLY, ""),
    ("duration", "write `(x > 1)%[5min,inf)` for a condition that lasts", ""),
    ("contains startswith starts_with endswith ends_with like regex match", TEXT, ""),
];

/// The advice for an unknown function with this `name`. `known` has the names that are allowed where it stands.
pub(super) fn advice_on_function<'a>(
    name: &str,
    known: impl Iterator<Item = &'a str>,
    is_measure: bool,
) -> Option<Message> {
    let name = name.split('[').next().and_then(|own| own.rsplit('.').next()).unwrap_or(name).to_lowercase();
    if let Some(near) = known.into_iter().find(|own| is_slip_of(&name, own)) {
        return Some(format!("did you mean `{near}`?").into());
    }
    let stem = ["moving_", "rolling_", "running_"].iter().find_map(|prefix| name.strip_prefix(prefix));
    let stem = stem.or(name.strip_suffix("_over_time")).unwrap_or(&name);
    let (_, in_pattern, in_measure) = FUNCTIONS.iter().find(|(names, ..)| names.split(' ').any(|own| own == stem))?;
    Some(match if is_measure { *in_measure } else { *in_pattern } {
        "" if !in_pattern.is_empty() => return None,
        "" => "sigrep has nothing that works this out; add it to the input as a column".into(),
        advice => advice.into(),
    })
}

/// Whether `typed` can only be `name` mistyped. Many functions differ in one letter, as `sin` and `min` do, so a wrong letter
/// does not count.
fn is_slip_of(typed: &str, name: &str) -> bool {
    let [typed, name] = [typed, name].map(|text| text.bytes().filter(|byte| *byte != b'_').collect::<Vec<_>>());
    let same = typed.iter().zip(&name).take_while(|(a, b)| a == b).count();
    match (&typed[same..], &name[same..]) {
        ([], []) => true,
        ([a, b, rest @ ..], [c, d, more @ ..]) if (a, b, rest) == (d, c, more) => true,
        ([doubled, rest @ ..], more) if rest == more => typed[..same].last() == Some(doubled),
        (rest, [_, more @ ..]) => rest == more && name.len() > 5,
        _ => false,
    }
}

/// The advice for a syntax error that looks like another language's syntax. `before` is the text up to the error, and
/// `rest` is the text from the error on.
pub(super) fn advice_between(before: &str, rest: &str) -> Option<Message> {
    let (before, word) = (before.trim_end(), first_word(rest));
    let (last, after_word) = (last_word(before).to_lowercase(), rest[word.len()..].trim_start());
    let is_after = |symbols: &[&str]| symbols.iter().any(|symbol| before.ends_with(symbol));
    let is_before = |symbols: &[&str]| symbols.iter().any(|symbol| rest.starts_with(symbol));
    let fixed = match (&*last, &*word.to_lowercase()) {
        (_, "for") => return Some(lasting(before, after_word).into()),
        _ if rest.starts_with('\'') && last.bytes().all(|byte| byte.is_ascii_digit()) => {
            return verilog_number(&rest[1..]).map(Into::into);
        }
        _ if is_after(&["&"]) && !is_after(&["&&"]) && Number::parse(word).is_ok() => {
            return Some(masked(before, word, after_word).into());
        }
        ("not", _) => "write `!` for not, as in `!x` or `!(x > 1)`",
        ("once" | "o", _) if last != "o" || is_before(&["["]) => ONCE,
        ("historically" | "h", _) if last != "h" || is_before(&["["]) => HISTORICALLY,
        ("posedge" | "rising", _) | (_, "rises") => RISE,
        ("negedge" | "falling", _) | (_, "falls") => FALL,
        (_, "since") => "write `matched(q ; p?)` for p since q",
        (_, "between") => "write `1 <= x <= 2`",
        (_, "is") => r#"write `s == "idle"` to compare, `known(x)` for a value and `!known(x)` for none"#,
        (_, "like" | "ilike" | "contains" | "matches") => TEXT,
        (_, "xor") => "write `p != q`",
        (_, "implies") => "write `p -> q`",
        (_, "then" | "followed") => "write `p ; q` for q at once, or `p ; true? ; q` for q at any later time",
        _ if is_before(&["^"]) => "there are no powers: write `x * x > 4`; for exclusive or, write `p != q`",
        _ if is_after(&["**"])
            || rest.split("**").skip(1).any(|power| power.trim_start().starts_with(char::is_numeric)) =>
        {
            POWER
        }
        _ if is_before(&["@"]) => "leave this out, and take the rows from the clock with {--sample-at clk}",
        _ if is_before(&["$rose"]) => RISE,
        _ if is_before(&["$fell"]) => FALL,
        _ if is_before(&["$past", "$stable", "$changed"]) => "write `x == prev(x)`, on rows that are clock cycles",
        _ if is_before(&["[*"]) => "write `p{3}` for a count of rows",
        _ if is_after(&["|"]) && is_before(&["->", "=>"]) || has_cycle_delay(before) || has_cycle_delay(rest) => {
            "to find where an assertion is broken, write `p && !eventually[1,12](q)` on rows; or judge it with sigrep check"
        }
        _ if is_after(&["<"]) && is_before(&[">"]) => "write `x != 1`",
        _ if is_after(&["==", "!="]) && is_before(&["="]) => "write `x == 1` or `x != 1`",
        _ if is_after(&[">"]) && is_before(&[">"]) || is_after(&["<"]) && is_before(&["<"]) && !is_before(&["<:"]) => {
            BITS
        }
        _ if is_after(&[")"]) && is_before(&["==", "!="]) && before.replace("&&", "").contains('&') => BITS,
        _ if Number::parse(word).is_ok()
            && (is_after(&["|"]) && !is_after(&["||"]) || after_word.starts_with("& ")) =>
        {
            BITS
        }
        _ if is_after(&["%"]) && Number::parse(word).is_ok() => {
            "write `mod(x, 2) == 0` for a remainder, or `p%[2,inf)` for a duration"
        }
        _ => return with_unit(before, rest, word).map(Into::into),
    };
    Some(fixed.into())
}

fn has_cycle_delay(text: &str) -> bool {
    text.split("##").skip(1).any(|delay| delay.starts_with(|c: char| c.is_ascii_digit() || c == '['))
}

fn first_word(text: &str) -> &str {
    text.split(|c| !continues_name(c)).next().unwrap_or_default()
}

pub(super) fn last_word(text: &str) -> &str {
    text.rsplit(|c| !continues_name(c)).next().unwrap_or_default()
}

/// The advice for `condition for length`.
fn lasting(condition: &str, length: &str) -> String {
    let (words, length) = length.split_at(length.find(|c: char| c.is_ascii_digit()).unwrap_or(0));
    let length: String = length.trim_end_matches([')', ' ']).split_whitespace().collect();
    let length = if length.ends_with('m') { format!("{length}in") } else { length };
    let is_whole = condition.len() < 60
        && !condition.contains([';', '\n', '#', '%'])
        && condition.matches('(').count() == condition.matches(')').count();
    if is_whole && length.parse::<Length>().is_ok() && ["", "at least", ">="].contains(&words.trim()) {
        format!("write `({})%[{length},inf)`", printable(condition.trim()))
    } else {
        "a duration is written as in `(x > 1)%[5min,inf)` for at least so long, or `<:(x > 1):>%(0,5min]` for at most"
            .into()
    }
}

/// The advice for a number of Verilog, whose base and digits come next.
fn verilog_number(rest: &str) -> Option<String> {
    let token = first_word(rest).to_lowercase().replace('_', "");
    let (base, digits) = token.trim_start_matches('s').split_at_checked(1)?;
    let number = format!("{}{digits}", [("h", "0x"), ("b", "0b"), ("d", "")].iter().find(|(own, _)| *own == base)?.1);
    match Number::parse(&number) {
        Ok(_) if token.starts_with('s') && base != "d" => {
            Some("write it in decimal with its sign, as in `signed(x, 8) == -1`".into())
        }
        Ok(_) => Some(format!("write `{number}`")),
        Err(_) => {
            digits.contains(['x', 'z']).then(|| "a value with an x or a z in it is unknown: write `!known(x)`".into())
        }
    }
}

/// The advice for `value & mask`. The text `before` ends with the value and the `&`, and `after` may start with a
/// comparison.
fn masked(before: &str, mask: &str, after: &str) -> String {
    let name = last_word(before.trim_end_matches('&').trim_end());
    let whole = |text: &str| Number::parse(text).ok()?.whole();
    let Some(mask) = whole(mask).filter(|mask| *mask > 0 && !name.is_empty()) else { return BITS.into() };
    let (high, low) = (mask.ilog2(), mask.trailing_zeros());
    let comparison =
        after.trim_start_matches([')', ' ']).split_at_checked(2).filter(|(sign, _)| ["==", "!="].contains(sign));
    let comparison = comparison.and_then(|(sign, rest)| {
        let number = whole(first_word(rest.trim_start())).filter(|number| number & !mask == 0)?;
        Some(format!(" {sign} {}", number >> low))
    });
    match (mask.count_ones(), comparison.unwrap_or_default()) {
        (1, rest) => format!("`&` joins patterns; for that bit, write `bit({name}, {low}){rest}`"),
        (count, rest) if count == high - low + 1 => {
            format!("`&` joins patterns; for those bits, write `bits({name}, {high}, {low}){rest}`")
        }
        _ => BITS.into(),
    }
}

/// The advice for a number with a unit that is not one of time. The unit is in `word`, which starts the `rest`.
fn with_unit(before: &str, rest: &str, word: &str) -> Option<String> {
    const UNITS: [&str; 17] =
        ["V", "A", "W", "Wh", "Hz", "C", "F", "K", "Pa", "bar", "psi", "rpm", "m", "g", "dB", "B", "percent"];
    let unit = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
    let is_attached = unit.len() < word.len();
    let (number, lead) = match is_attached {
        true => (&word[..word.len() - unit.len()], before),
        false => (
            last_word(before.trim_end_matches('%')),
            before.trim_end_matches(|c| continues_name(c) || c == '%').trim_end(),
        ),
    };
    Number::parse(number).ok()?;
    if !lead.trim_end_matches('-').trim_end().ends_with(['<', '>', '=', '+', '*', '/']) {
        return (unit == "m" && is_attached).then(|| format!("minutes are written `{number}min`"));
    }
    let prefixes = [("m", -3), ("u", -6), ("µ", -6), ("n", -9), ("k", 3), ("M", 6)];
    let scaled = prefixes
        .iter()
        .find_map(|(prefix, power)| Some((unit.strip_prefix(prefix).filter(|base| UNITS.contains(base))?, power)));
    match scaled {
        _ if unit.starts_with(['e', 'E']) => Some("a number is in its column's unit, so leave the unit out".into()),
        _ if ["k", "M"].contains(&unit) => Some(format!("write `{number}e{}`", if unit == "k" { 3 } else { 6 })),
        Some((base, power)) => Some(format!(
            "a number is in its column's unit: write `{number}` if that is {unit}, or `{number}e{power}` if it is {base}"
        )),
        None if is_attached && !unit.is_empty() && !word.starts_with("0x")
            || UNITS.contains(&unit)
            || rest.starts_with('°')
            || before.ends_with('%') =>
        {
            Some(format!("a number is in its column's unit: write `{number}` alone"))
        }
        None => None,
    }
}
