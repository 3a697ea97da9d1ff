//! Saved state, sealed with a version and a checksum.
//!
//! Each stage turns its own state into the structs of [`saved`] and back, and checks what it is given, since a
//! snapshot may come from anywhere. A snapshot in an older format is first brought up to those structs, so no
//! stage knows of any other.

mod saved;
mod saved_history;
mod saved_runs;
mod v1;
mod v2;

use alloc::sync::Arc;
use core::fmt;
use core::hash::Hash;

use serde::de::{self, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::error::Error;
use crate::pattern::{Bits, Pattern};
use crate::prelude::*;
pub(crate) use saved::*;
pub(crate) use saved_history::*;
pub(crate) use saved_runs::*;

/// The newest format that this release reads, and the one that it writes.
const VERSION: u32 = 3;

/// A saved state says something that no run could have come to.
#[derive(Debug)]
pub(crate) struct Damaged;

impl Damaged {
    pub fn unless(sound: bool) -> Result<(), Self> {
        if sound { Ok(()) } else { Err(Self) }
    }
}

impl From<Damaged> for Error {
    fn from(_: Damaged) -> Self {
        Self::SnapshotDamaged
    }
}

/// For each of `saved`, its index in `today`. The two must have the same items.
pub(crate) fn renumbering<T: Eq + Hash>(saved: &[T], today: &[T]) -> Result<Vec<usize>, Damaged> {
    let mut indices: FxHashMap<&T, usize> = today.iter().zip(0..).collect();
    Damaged::unless(saved.len() == today.len())?;
    saved.iter().map(|item| indices.remove(item).ok_or(Damaged)).collect()
}

/// The mask of the saved conditions that are `holding`. `numbers` is the [`renumbering`] of all the saved conditions.
pub(crate) fn restore_mask(holding: &[usize], numbers: &[usize]) -> Result<Bits, Damaged> {
    holding.iter().map(|condition| numbers.get(*condition).copied().ok_or(Damaged)).collect()
}

/// The state of a [`Matcher`](crate::Matcher), a [`Search`](crate::Search) or a
/// [`Monitor`](crate::events::Monitor), to be stored with any serde format.
///
/// Every later release restores it, on any platform, into one with the same patterns, names, time unit and
/// kind of finding. Limits may differ.
///
/// ```
/// use sigrep::Matcher;
///
/// let pattern = "(p ; q)%[4,7]".parse()?;
/// let mut matcher = Matcher::new(&pattern, &["p", "q"])?;
/// matcher.push_segment(0..3, &[true, false])?;
/// let stored = serde_json::to_string(&matcher.snapshot()?)?;
///
/// let mut resumed = Matcher::new(&pattern, &["p", "q"])?;
/// resumed.restore(&serde_json::from_str(&stored)?)?;
/// assert!(resumed.push_segment(3..8, &[true, true])?[0].contains(2, 7));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Snapshot(Sealed);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Sealed {
    V1(v1::Envelope),
    /// A state of version 2 becomes one of these as it is read.
    Current {
        checksum: u32,
        saved: Arc<SavedState>,
    },
    /// Only the version is known: it is not one that this release reads, or its contents are missing.
    Unreadable(u32),
}

/// The CRC-32 of the state in Postcard's encoding, which is specified and stable. So the checksum is the same
/// whatever format the snapshot is stored in.
fn checksum(saved: &impl Serialize) -> u32 {
    struct Checksum(crc32fast::Hasher, Vec<u8>);

    impl postcard::ser_flavors::Flavor for Checksum {
        type Output = u32;

        fn try_push(&mut self, byte: u8) -> postcard::Result<()> {
            // The hasher is much faster on long pieces.
            if self.1.len() >= 4096 {
                self.0.update(&self.1);
                self.1.clear();
            }
            self.1.push(byte);
            Ok(())
        }

        fn finalize(mut self) -> postcard::Result<u32> {
            self.0.update(&self.1);
            Ok(self.0.finalize())
        }
    }

    postcard::serialize_with_flavor(saved, Checksum(crc32fast::Hasher::new(), Vec::new()))
        .expect("every list in a saved state knows its length, and taking bytes cannot fail")
}

impl Snapshot {
    pub(crate) fn seal(settings: SavedSettings, contents: SavedContents) -> Self {
        let saved = SavedState { settings, contents };
        Self(Sealed::Current { checksum: checksum(&saved), saved: Arc::new(saved) })
    }

    /// The same state, with the rows that are still to be sorted.
    pub(crate) fn with_unsorted_rows(self, rows: Vec<SavedHeldRow>) -> Self {
        match self.0 {
            Sealed::Current { saved, .. } if !rows.is_empty() => {
                let SavedState { settings, mut contents } = Arc::unwrap_or_clone(saved);
                if let SavedContents::Signals(signals) = &mut contents {
                    signals.unsorted_rows = rows;
                }
                Self::seal(settings, contents)
            }
            sealed => Self(sealed),
        }
    }

    /// Checks the version and the checksum.
    pub(crate) fn verify(&self) -> Result<(), Error> {
        let is_sound = match &self.0 {
            Sealed::V1(envelope) => envelope.is_sound(),
            Sealed::Current { checksum: sum, saved } => *sum == checksum(&**saved),
            &Sealed::Unreadable(version) if version > VERSION => return Err(Error::SnapshotVersion { version }),
            Sealed::Unreadable(_) => false,
        };
        Ok(Damaged::unless(is_sound)?)
    }

    /// How the input with this index, among those that were read at once, was being read.
    #[cfg(feature = "input")]
    pub(crate) fn reading(&self, index: usize) -> Option<SavedReading> {
        match &self.0 {
            Sealed::V1(_) => Some(v1::reading()),
            Sealed::Current { saved, .. } => match &saved.contents {
                SavedContents::Signals(saved) => saved.readings.get(index).cloned(),
                SavedContents::Traces(_) => None,
            },
            Sealed::Unreadable(_) => None,
        }
    }

    /// The settings and the signals, if the format has them apart from the patterns.
    pub(crate) fn signals(&self) -> Option<(&SignalSettings, &SavedSignals)> {
        let Sealed::Current { saved, .. } = &self.0 else { return None };
        let SavedContents::Signals(signals) = &saved.contents else { return None };
        Some((saved.settings.signal.as_ref()?, signals))
    }

    /// The state, if it was saved with these settings. An older format needs the `patterns`, and for signals
    /// their `legends`, in order to be understood.
    pub(crate) fn open(
        &self,
        settings: &SavedSettings,
        patterns: &[Pattern],
        legends: &[Legend],
    ) -> Result<Arc<SavedState>, Error> {
        self.verify()?;
        match &self.0 {
            Sealed::V1(envelope) => envelope.upgrade(settings, patterns, legends).map(Arc::new),
            Sealed::Current { saved, .. } if saved.settings == *settings => Ok(saved.clone()),
            _ => Err(Error::SnapshotMismatch),
        }
    }

    /// Like `open`, except that a state of signals may have other patterns.
    pub(crate) fn open_with_any_patterns(
        &self,
        settings: &SavedSettings,
        patterns: &[Pattern],
        legends: &[Legend],
    ) -> Result<Arc<SavedState>, Error> {
        match self.open(settings, patterns, legends) {
            Err(Error::SnapshotMismatch) => self.with_other_patterns(settings).ok_or(Error::SnapshotMismatch),
            outcome => outcome,
        }
    }

    /// The state of signals, if it has its patterns and differs from these settings in nothing else.
    pub(crate) fn with_other_patterns(&self, settings: &SavedSettings) -> Option<Arc<SavedState>> {
        let Sealed::Current { saved, .. } = &self.0 else { return None };
        let mut own = SavedSettings { patterns: settings.patterns.clone(), ..saved.settings.clone() };
        let (signal, today) = own.signal.as_mut().zip(settings.signal.as_ref())?;
        // The zone is only saved if some pattern needs it.
        if signal.zone.is_none() || today.zone.is_none() {
            signal.zone.clone_from(&today.zone);
        }
        (own == *settings).then(|| saved.clone())
    }

    /// Whether the snapshot has only a fingerprint of its patterns, as in version 1.
    #[cfg(feature = "input")]
    pub(crate) fn lacks_patterns(&self) -> bool {
        matches!(self.0, Sealed::V1(_))
    }
}

// Every version is a struct of four fields that starts with the version. Formats that do not name fields, such as
// Bincode, rely on this order. Formats that name fields may put the version last, so the contents of each version have
// a field name of their own.

impl Serialize for Snapshot {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Snapshot", 4)?;
        match &self.0 {
            Sealed::V1(envelope) => {
                fields.serialize_field("version", &1u32)?;
                fields.serialize_field("fingerprint", &envelope.fingerprint)?;
                fields.serialize_field("checksum", &envelope.checksum)?;
                fields.serialize_field("state", &envelope.state)?;
            }
            Sealed::Current { checksum, saved } => {
                fields.serialize_field("version", &VERSION)?;
                fields.serialize_field("checksum", checksum)?;
                fields.serialize_field("settings", &saved.settings)?;
                fields.serialize_field("body", &saved.contents)?;
            }
            Sealed::Unreadable(version) => {
                return Err(serde::ser::Error::custom(format!("a snapshot of version {version} could not be read")));
            }
        }
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Snapshot {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        const FIELDS: [&str; 4] = ["version", "checksum", "settings", "body"];
        deserializer.deserialize_struct("Snapshot", &FIELDS, SnapshotFields::default())
    }
}

/// The fields of any version, as far as they have been read.
#[derive(Default)]
struct SnapshotFields {
    version: Option<u32>,
    checksum: Option<u32>,
    fingerprint: Option<String>,
    state: Option<String>,
    settings: Option<SavedSettings>,
    contents: Option<v2::Contents>,
    body: Option<SavedContents>,
}

/// The name of one of the [`SnapshotFields`].
#[derive(Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum SnapshotField {
    Version,
    Checksum,
    Fingerprint,
    State,
    Settings,
    Contents,
    Body,
    #[serde(other)]
    Other,
}

impl SnapshotFields {
    fn finish<E: de::Error>(self) -> Result<Snapshot, E> {
        let version = self.version.ok_or_else(|| E::missing_field("version"))?;
        let sealed = self.checksum.and_then(|checksum| {
            let (checksum, saved) = match version {
                1 => {
                    return Some(Sealed::V1(v1::Envelope {
                        fingerprint: self.fingerprint?,
                        checksum,
                        state: self.state?,
                    }));
                }
                2 => v2::upgrade(checksum, self.settings?, self.contents?),
                VERSION => (checksum, SavedState { settings: self.settings?, contents: self.body? }),
                _ => return None,
            };
            Some(Sealed::Current { checksum, saved: Arc::new(saved) })
        });
        Ok(Snapshot(sealed.unwrap_or(Sealed::Unreadable(version))))
    }
}

impl<'de> Visitor<'de> for SnapshotFields {
    type Value = Snapshot;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a snapshot")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut seq: A) -> Result<Snapshot, A::Error> {
        self.version = seq.next_element()?;
        if self.version == Some(1) {
            self.fingerprint = seq.next_element()?;
            self.checksum = seq.next_element()?;
            self.state = seq.next_element()?;
        } else if self.version == Some(2) {
            self.checksum = seq.next_element()?;
            self.settings = seq.next_element()?;
            self.contents = seq.next_element()?;
        } else if self.version == Some(VERSION) {
            self.checksum = seq.next_element()?;
            self.settings = seq.next_element()?;
            self.body = seq.next_element()?;
        }
        self.finish()
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Snapshot, A::Error> {
        while let Some(field) = map.next_key()? {
            // A newer format may have other things under these names, and should be refused for its version.
            let is_newer = self.version.is_some_and(|version| version > VERSION);
            match if is_newer { SnapshotField::Other } else { field } {
                SnapshotField::Version => self.version = Some(map.next_value()?),
                SnapshotField::Checksum => self.checksum = Some(map.next_value()?),
                SnapshotField::Fingerprint => self.fingerprint = Some(map.next_value()?),
                SnapshotField::State => self.state = Some(map.next_value()?),
                SnapshotField::Settings => self.settings = Some(map.next_value()?),
                SnapshotField::Contents => self.contents = Some(map.next_value()?),
                SnapshotField::Body => self.body = Some(map.next_value()?),
                SnapshotField::Other => _ = map.next_value::<IgnoredAny>()?,
            }
        }
        self.finish()
    }
}
