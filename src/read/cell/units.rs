//! Numbers that have their unit beside them, as in `97 %` or `3.3V`.

/// Only these units may follow a number with no space, so that a typing error such as `1x` is not read as a number.
const UNITS: &str = "% ‰ ° °C °F ºC ºF ℃ ℉ C F K V VAC VDC A W VA var Wh Ah J Ω ohm Ohm Hz s sec min h d m g t l L N Nm Pa bar psi \
                     Hg inHg atm dB dBm dBA B iB b bit bps rpm RPM ppm ppb lx lux mph kph kt kn ft in mi lb lbs gal deg rad fps bpm cal S T";
const PREFIXES: &str = "pnuµμmcdhkKMGT";

pub(in crate::read) fn is_unit(word: &str) -> bool {
    let word = word.trim_end_matches(['²', '³', '2', '3']);
    let is_known = |word: &str| UNITS.split_whitespace().any(|unit| unit == word);
    is_known(word) || word.strip_prefix(|c| PREFIXES.contains(c)).is_some_and(is_known)
}

/// The number and the unit of `text`, if it has both. The number is not checked beyond its characters.
pub(in crate::read) fn split_quantity(text: &str) -> Option<(&str, &str)> {
    if !text.starts_with(|c: char| c.is_ascii_digit() || "+-−.".contains(c)) || text.len() > 60 {
        return None;
    }
    let is_exponent = |at: usize| {
        text[at..].starts_with(['e', 'E'])
            && text[at + 1..].starts_with(|c: char| c.is_ascii_digit() || c == '-' || c == '+')
    };
    let start = text.char_indices().find(|(at, c)| (c.is_alphabetic() || "%‰°℃℉".contains(*c)) && !is_exponent(*at))?.0;
    let (number, unit) = (text[..start].trim_end(), &text[start..]);
    let is_word = number.len() < start && unit.chars().all(|c| c.is_alphabetic() || "/°%²³·".contains(c));
    // `1C` may be a byte in hexadecimal, and `5K` five thousand.
    let is_doubtful = text.chars().all(|c| c.is_ascii_hexdigit()) || ["K", "m", "B", "T"].contains(&unit);
    let is_known = unit.split(['/', '·']).all(is_unit) && !is_doubtful;
    (number.ends_with(|c: char| c.is_ascii_digit()) && (is_word || is_known)).then_some((number, unit))
}
