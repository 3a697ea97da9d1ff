//! The words of a dump, and the times, bits and strings that they spell.

use num_bigint::BigInt;

use crate::diagnostic::Diagnostic;
use crate::pattern::Value;
use crate::read::source::{Unread, decode};
use crate::text::quoted;
use crate::time::Time;

/// Consumes the space before the next word, and the word if it is all there.
#[inline]
pub(super) fn next_word<'a>(text: &mut Unread<'a>) -> Option<&'a [u8]> {
    while let Some(space) = text.rest.first().filter(|byte| byte.is_ascii_whitespace()) {
        let ends_line = matches!(space, b'\n' | b'\r');
        text.consume(1 + usize::from(text.rest.starts_with(b"\r\n")), ends_line.into());
    }
    let rest = text.rest;
    let length =
        rest.iter().position(u8::is_ascii_whitespace).or((text.at_end && !rest.is_empty()).then_some(rest.len()))?;
    text.consume(length, 0);
    Some(&rest[..length])
}

/// Bits as a number, which is unknown if any bit is. The weak levels of VHDL count as the strong ones.
#[inline]
pub(super) fn vector(bits: &[u8], signed_width: Option<usize>) -> Result<Value<'static>, Diagnostic> {
    if (1..64).contains(&bits.len()) && signed_width.is_none() && bits.iter().all(|bit| bit | 1 == b'1') {
        return Ok(bits.iter().fold(0, |number, bit| 2 * number + u64::from(bit & 1)).into());
    }
    if bits.is_empty() || !bits.iter().all(|bit| b"01xzuwlh-".contains(&bit.to_ascii_lowercase())) {
        return Err(Diagnostic::input(format!("{} is not a vector of bits", quoted(&decode(bits)))));
    }
    let level =
        |bit: &u8| [b"0lL", b"1hH"].iter().position(|spellings| spellings.contains(bit)).map(|level| level as u8);
    let negative = signed_width == Some(bits.len()) && level(&bits[0]) == Some(1);
    let value = if bits.len() < 127 {
        let unsigned = bits.iter().try_fold(0, |number, bit| Some(2 * number + i128::from(level(bit)?)));
        unsigned.map(|number| Value::Int(number - (i128::from(negative) << bits.len())))
    } else {
        let unsigned = bits
            .iter()
            .map(level)
            .collect::<Option<Vec<u8>>>()
            .and_then(|digits| BigInt::from_radix_be(num_bigint::Sign::Plus, &digits, 2));
        unsigned.map(|number| format!("{:#x}", number - (BigInt::from(u8::from(negative)) << bits.len())).into())
    };
    Ok(value.unwrap_or_default())
}

#[inline]
pub(super) fn timestamp(digits: &[u8]) -> Result<Time, Diagnostic> {
    if (1..=18).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) {
        return Ok(digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')).into());
    }
    let text = decode(digits);
    // To skip this line would put the changes after it at the wrong time.
    text.parse().map_err(|cause| Diagnostic::input(format!("the time {} is {cause}", quoted(&text))).needing_option())
}

/// A string with its escapes undone, which are written as in C.
pub(super) fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let number = |digits: &[u8], radix| u8::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    while let Some(first) = text.first() {
        let escape = match text {
            [b'\\', b'0'..=b'3', b'0'..=b'7', b'0'..=b'7', ..] => number(&text[1..4], 8).zip(Some(4)),
            [b'\\', b'x', _, _, ..] => number(&text[2..4], 16).zip(Some(4)),
            [b'\\', letter, ..] => {
                b"abfnrtv\\'\"?".iter().position(|own| own == letter).map(|at| (b"\x07\x08\x0c\n\r\t\x0b\\'\"?"[at], 2))
            }
            _ => None,
        };
        let (byte, length) = escape.unwrap_or((*first, 1));
        bytes.push(byte);
        text = &text[length..];
    }
    bytes
}
