//! The limit on compressed data that would take far longer to read, or far more memory, than its size suggests.

/// Data that unpacks to no more than this may have any ratio.
const HARMLESS_BYTES: u64 = 64 << 20;
/// About twice what gzip can reach. Real signals seldom pass a hundred.
const MAX_RATIO: u64 = 2000;

/// Fails, with the cause, if so many `packed` bytes grow beyond the limit.
pub(in crate::read) fn check_growth(packed: u64, unpacked: u64) -> Result<(), String> {
    match unpacked > HARMLESS_BYTES && unpacked / MAX_RATIO > packed {
        true => Err(format!("it passes the limit of growing {MAX_RATIO} times; if it is sound, unpack it first")),
        false => Ok(()),
    }
}
