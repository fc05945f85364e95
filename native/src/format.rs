//! Stored format 1, byte for byte as `store/formats.py` and `store/replica.py` write it.
//!
//! Reading gives None for all but a conversation with a shape. Python then reads it, or names the damage.

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use smallvec::SmallVec;

use crate::conversation::*;
use crate::msgpack::{Reading, Writing};

pub const HEAD: &[u8] = b"\x01m";
const FIELDS: usize = 21;
const MODES: u8 = 4;

/// A conversation's share of the ledger: a slot's number and a count, in turn.
pub type Tally = SmallVec<[u32; 8]>;

pub struct Row<'a> {
    pub due: i64,
    pub tally: Tally,
    pub conversation: &'a [u8],
}

impl<'a> Row<'a> {
    pub fn read(data: &'a [u8]) -> Option<Self> {
        let mut from = Reading(data.strip_prefix(HEAD)?);
        from.array_of(3)?;
        let row = Row {
            due: from.int()?,
            tally: from.list(|it| it.int()?.try_into().ok())?,
            conversation: from.bin()?,
        };
        from.0.is_empty().then_some(row)
    }

    pub fn write(&self, to: &mut Writing) {
        to.begin(HEAD).array(3).int(self.due).array(self.tally.len());
        for number in &self.tally {
            to.int((*number).into());
        }
        to.bin(self.conversation);
    }
}

pub fn row_key<'py>(py: Python<'py>, key: &str) -> Bound<'py, PyBytes> {
    let mut bytes = SmallVec::<[u8; 64]>::from_slice(b"c");
    bytes.extend_from_slice(key.as_bytes());
    PyBytes::new(py, &bytes)
}

/// Changes to the index of timers: a due time, a conversation's key, and whether the timer comes or goes.
#[derive(Default)]
pub struct TimerMoves<'a>(Vec<(i64, &'a [u8], bool)>);

impl<'a> TimerMoves<'a> {
    pub fn add(&mut self, key: &'a [u8], was: Option<i64>, due: Option<i64>) {
        if was != due {
            self.0.extend(
                was.map(|time| (time, key, false)).into_iter().chain(due.map(|time| (time, key, true))),
            );
        }
    }

    /// In the order of their keys, in which RocksDB takes them fastest.
    pub fn into_records(mut self, py: Python<'_>) -> PyResult<Bound<'_, PyDict>> {
        let (records, present, mut key) = (PyDict::new(py), PyBytes::new(py, b""), Writing::default());
        self.0.sort_unstable();
        for (due, name, comes) in self.0 {
            key.begin(b"T").raw(&(due as u64 ^ (1 << 63)).to_be_bytes()).raw(name);
            records.set_item(PyBytes::new(py, key.bytes()), comes.then_some(&present))?;
        }
        Ok(records)
    }
}

/// The stored fields that a shape's conversations have in common.
#[derive(Clone, Copy, Default)]
pub struct Common<'a> {
    /// From `protocol` to the sketch's names.
    pub marking: &'a [u8],
    /// `other_protocols`.
    pub others: &'a [u8],
}

pub struct Stored<'a> {
    /// Still without its shape.
    pub conversation: Conversation,
    pub common: Common<'a>,
    pub protocol: &'a str,
    pub version: &'a str,
    /// Whether the marking has a number of the catalogue's in the place of its skeletons.
    pub is_numbered: bool,
}

pub fn read(data: &[u8]) -> Option<Stored<'_>> {
    let mut from = Reading(data.strip_prefix(HEAD)?);
    let mut c = Conversation::default();
    from.array_of(FIELDS)?;
    (c.id, c.counts[STARTED_AT]) = (from.text()?, from.int()?);
    from.array_of(3)?;
    for later in [UPDATED_AT, QUIET_SINCE, DUE] {
        c.counts[later] = c.counts[STARTED_AT].checked_add(from.int()?)?;
    }
    (c.mode, c.status) = (from.below(MODES)?, from.below(STATUSES.len() as u8)?);
    c.counts[STEP] = from.int()?;
    let ((protocol, version, is_numbered), marking) = from.spanning(|it| {
        let (protocol, version) = (it.str()?, it.str()?);
        it.array_of(0)?;
        it.array_of(4)?;
        let is_numbered = Reading(it.0).int().is_some();
        if is_numbered {
            it.skip()?
        } else {
            it.bin().filter(|skeletons| !skeletons.is_empty()).map(drop)?
        }
        it.bool().map(|_| (protocol, version, is_numbered))
    })?;
    (c.names, c.values) = (from.list(Reading::text)?, from.list(Reading::value)?);
    c.response_times = from.timings()?;
    for count in [RESTED, VIOLATIONS, ERRORS] {
        c.counts[count] = from.int()?;
    }
    c.pardons = from.map(|it| it.list(Reading::text))?;
    (c.recent_ids, c.transmission_times) = (from.bin()?.to_vec(), from.timings()?);
    let ((), others) = from.spanning(|it| it.list(|pair| pair.list::<_, ()>(|it| it.str().map(drop))))?;
    (c.counts[TWIN], c.timed) = (from.int()?, from.bool()?);
    let (is_silent, common) = (from.bool()?, Common { marking, others });
    (!is_silent && from.0.is_empty()).then_some(Stored {
        conversation: c,
        common,
        protocol,
        version,
        is_numbered,
    })
}

/// Whether `write` can hold these counts as Python would.
pub fn fits(counts: &[i64; COUNTS.len()]) -> bool {
    counts[UPDATED_AT..=DUE].iter().all(|later| later.checked_sub(counts[STARTED_AT]).is_some())
}

pub fn write(c: &Conversation, Common { marking, others }: Common, to: &mut Writing) {
    let start = c.counts[STARTED_AT];
    to.begin(HEAD).array(FIELDS).str(&c.id).int(start).array(3);
    for later in [UPDATED_AT, QUIET_SINCE, DUE] {
        to.int(c.counts[later] - start);
    }
    to.int(c.mode.into()).int(c.status.into()).int(c.counts[STEP]).raw(marking);
    to.texts(&c.names).array(c.values.len());
    for value in &c.values {
        to.value(value);
    }
    to.timings(&c.response_times).int(c.counts[RESTED]).int(c.counts[VIOLATIONS]).int(c.counts[ERRORS]);
    to.map(c.pardons.len());
    for (agent, kinds) in &c.pardons {
        to.str(agent).texts(kinds);
    }
    to.bin(&c.recent_ids).timings(&c.transmission_times).raw(others);
    to.int(c.counts[TWIN]).bool(c.timed).bool(false);
}
