//! `store/table.py`: a bounded cache over a replica, and the changes since the last commit.

mod commit;

pub use commit::Changes;

use std::hint::black_box;

use foldhash::fast::RandomState;
use hashlink::linked_hash_map::{LinkedHashMap, RawEntryMut};
use pyo3::prelude::*;
use pyo3::types::PyBytes;

use smallvec::SmallVec;

use crate::clerk::Clerk;
use crate::conversation::{Conversation, DUE};
use crate::format::{Row, Tally, row_key};
use crate::shapes::Shapes;
use crate::text::Text;

pub const WARMED_AT_ONCE: usize = 32;

#[derive(Default)]
pub enum Held {
    #[default]
    Nothing,
    Compact(Box<Conversation>),
    /// One without a shape, with its due time.
    Object(Py<PyAny>, i64),
    /// Not decoded until somebody asks for it, so that even a damaged one can be deleted.
    Stored(Vec<u8>, i64),
}

impl Held {
    pub fn due(&self) -> Option<i64> {
        match self {
            Held::Nothing => None,
            Held::Compact(conversation) => Some(conversation.counts[DUE]),
            Held::Object(_, due) | Held::Stored(_, due) => Some(*due),
        }
    }

    /// About what it takes in memory, with its entry and the allocator's share.
    fn weight(&self, stored_bytes: usize) -> usize {
        match self {
            Held::Nothing => 0,
            Held::Compact(_) => size_of::<Entry>() + size_of::<Conversation>() + 3 * stored_bytes,
            Held::Object(..) | Held::Stored(..) => 10 * stored_bytes,
        }
    }

    pub fn object<'py>(&self, py: Python<'py>, clerk: &Clerk) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Held::Nothing => Ok(py.None().into_bound(py)),
            Held::Compact(conversation) => clerk.object(py, conversation),
            Held::Object(object, _) => Ok(object.bind(py).clone()),
            Held::Stored(data, _) => clerk.decode(py, data),
        }
    }
}

/// The state that is yet to be published.
#[derive(Default)]
pub enum Pending {
    #[default]
    Nothing,
    Current,
    Other(Held),
}

#[derive(Default)]
pub struct Entry {
    pub held: Held,
    pub pending: Pending,
    pub is_changed: bool,
    is_touched: bool,
    /// By its newest state.
    pub new_tally: Option<Tally>,
    /// These three are as last committed.
    tally: Tally,
    stored_due: Option<i64>,
    weight: usize,
}

impl Entry {
    /// A pending state outlives the conversation that it is of.
    pub fn replace(&mut self, held: Held) {
        let old = std::mem::replace(&mut self.held, held);
        if matches!(self.pending, Pending::Current) {
            self.pending = Pending::Other(old);
        }
        self.is_changed = true;
    }
}

pub struct Shelf {
    /// The least recently committed first.
    entries: LinkedHashMap<Text, Entry, RandomState>,
    /// The keys that were read or changed since the last commit; None without a replica.
    touched: Option<Vec<Text>>,
    weight: usize,
}

impl Shelf {
    pub fn new(has_replica: bool) -> Self {
        Shelf { entries: LinkedHashMap::default(), touched: has_replica.then(Vec::new), weight: 0 }
    }

    pub fn has_replica(&self) -> bool {
        self.touched.is_some()
    }

    pub fn touched(&self) -> usize {
        self.touched.as_ref().map_or(0, Vec::len)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Whether the conversation is known to be due at another time, or never.
    pub fn has_moved(&self, key: &Text, due: i64) -> bool {
        self.entries.get(key).map_or(!self.has_replica(), |entry| entry.held.due() != Some(due))
    }

    pub fn holds(&self, key: &Text) -> bool {
        self.entries.contains_key(key)
    }

    /// Takes a row from the replica, or None for none, unless the conversation is at hand.
    pub fn admit(
        &mut self,
        key: Text,
        row: &Bound<'_, PyAny>,
        clerk: &Clerk,
        shapes: &mut Shapes,
    ) -> PyResult<()> {
        if let (Some(touched), RawEntryMut::Vacant(room)) =
            (&mut self.touched, self.entries.raw_entry_mut().from_key(&key))
        {
            let entry = Entry { is_touched: true, ..open(row, clerk, shapes)? };
            self.weight += entry.weight;
            touched.push(key.clone());
            room.insert(key, entry);
        }
        Ok(())
    }

    /// An empty one if there is no such conversation.
    pub fn entry(
        &mut self,
        py: Python<'_>,
        key: &Text,
        clerk: &Clerk,
        shapes: &mut Shapes,
    ) -> PyResult<&mut Entry> {
        if self.has_replica() && !self.holds(key) {
            self.admit(key.clone(), &clerk.row(&row_key(py, key))?, clerk, shapes)?;
        }
        let entry = match self.entries.raw_entry_mut().from_key(key) {
            RawEntryMut::Occupied(found) => found.into_mut(),
            RawEntryMut::Vacant(room) => room.insert(key.clone(), Entry::default()).1,
        };
        if let Some(touched) = self.touched.as_mut().filter(|_| !entry.is_touched) {
            entry.is_touched = true;
            touched.push(key.clone());
        }
        Ok(entry)
    }

    /// Looks at conversations that are about to be needed, so that the processor waits for them all at once.
    pub fn warm<'a>(&self, keys: impl Iterator<Item = &'a str>) {
        let entries: SmallVec<[_; WARMED_AT_ONCE]> = keys.filter_map(|key| self.entries.get(key)).collect();
        let mut found = SmallVec::<[&Conversation; WARMED_AT_ONCE]>::new();
        for entry in entries {
            black_box((entry.is_touched, matches!(entry.pending, Pending::Nothing)));
            if let Held::Compact(it) = &entry.held {
                found.push(it);
                black_box((it.counts, it.status, it.pardons.len(), it.names.len(), it.values.len()));
                black_box((it.names.get(2).map(Text::len), it.values.get(3).map(std::mem::discriminant)));
            }
        }
        for timing in found.iter().flat_map(|it| &it.response_times.0) {
            black_box(timing.1.count);
        }
    }

    pub fn cached(&mut self, key: &Text) -> Option<&mut Entry> {
        self.entries.get_mut(key)
    }

    /// Without a replica there is no commit to do this.
    pub fn tidy(&mut self, key: &Text) {
        let is_empty = |it: &Entry| matches!((&it.held, &it.pending), (Held::Nothing, Pending::Nothing));
        if !self.has_replica() && self.entries.get(key).is_some_and(is_empty) {
            self.entries.remove(key);
        }
    }
}

fn open(row: &Bound<'_, PyAny>, clerk: &Clerk, shapes: &mut Shapes) -> PyResult<Entry> {
    if row.is_none() {
        return Ok(Entry::default());
    }
    let (data, opened) = (row.cast::<PyBytes>()?.as_bytes(), &mut None);
    let Row { due, tally, conversation } = match Row::read(data) {
        Some(row) => row,
        None => {
            let (due, tally, conversation) = opened.insert(clerk.open_row(row)?);
            Row { due: *due, tally: tally.clone(), conversation }
        }
    };
    let held = match shapes.unstow(row.py(), conversation, clerk) {
        Some(compact) => Held::Compact(Box::new(compact)),
        None => Held::Stored(conversation.to_vec(), due),
    };
    Ok(Entry { weight: held.weight(data.len()), held, tally, stored_due: Some(due), ..Entry::default() })
}
