//! Saved state, sealed with a version, a fingerprint and a checksum.

use serde::{Deserialize, Serialize};

use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;

/// The newest format that this release reads, and the one that it writes.
const VERSION: u32 = 1;

/// The state of a [`Matcher`](crate::Matcher), to be stored with any serde format.
///
/// Every later release restores it, on any platform, into a matcher with the same patterns, names,
/// time unit and kind of finding. Limits may differ.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Snapshot {
    version: u32,
    // A newer format may lack these, and should still be refused for its version.
    #[serde(default)]
    fingerprint: String,
    #[serde(default)]
    checksum: u32,
    #[serde(default)]
    state: String,
}

/// FNV-1a, whose value is the same in every release and on every platform.
fn fingerprint(description: &str) -> String {
    let step = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
    format!("{:016x}", description.bytes().fold(0xcbf2_9ce4_8422_2325, step))
}

impl Snapshot {
    /// Seals `state`. The `description` is of all that must be the same when it is opened.
    pub(crate) fn seal(description: &str, state: Encoder) -> Self {
        let snapshot = Self { version: VERSION, fingerprint: fingerprint(description), checksum: 0, state: state.0 };
        Self { checksum: snapshot.sum(), ..snapshot }
    }

    pub(crate) fn open<T>(
        &self,
        description: &str,
        decode: impl FnOnce(&mut Decoder<'_>) -> Result<T, Damaged>,
    ) -> Result<T, Error> {
        self.verify()?;
        if self.fingerprint != fingerprint(description) {
            return Err(Error::SnapshotMismatch);
        }
        let mut input = Decoder(&self.state);
        let state = decode(&mut input)?;
        Damaged::unless(input.0.is_empty())?;
        Ok(state)
    }

    /// Checks the version and the checksum.
    pub(crate) fn verify(&self) -> Result<(), Error> {
        if self.version > VERSION {
            return Err(Error::SnapshotVersion { version: self.version });
        }
        Ok(Damaged::unless(self.version == VERSION && self.checksum == self.sum())?)
    }

    fn sum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(self.fingerprint.as_bytes());
        hasher.update(self.state.as_bytes());
        hasher.finalize()
    }
}
