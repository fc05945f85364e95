//! `Replica.indexed`: what a batch of the changelog changes in the index of timers.

use std::hash::BuildHasher;

use foldhash::quality::RandomState;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyList};

use crate::format::{Row, TimerMoves};
use crate::kafka::Records;

const BITS_FOR_A_KEY: usize = 16;
const MOST_BITS: usize = 1 << 27;

/// A Bloom filter whose bits for one key lie in one word.
struct Seen {
    words: Vec<u64>,
    hasher: RandomState,
}

impl Seen {
    /// Tells whether the key may have been there already.
    fn insert(&mut self, key: &[u8]) -> bool {
        let hash = self.hasher.hash_one(key);
        let bits = (0..4).fold(0, |bits, part| bits | 1 << (hash >> (6 * part) & 63));
        let number = (hash >> 24) as usize % self.words.len();
        let was = self.words[number];
        self.words[number] |= bits;
        was & bits == bits
    }
}

#[pyclass(module = "streamcpn_native")]
pub struct Indexer {
    /// All that a replica holds, if it began empty. A key that is not in it need not be looked up.
    seen: Option<Seen>,
}

type Changes<'py> = (Bound<'py, PyDict>, Bound<'py, PyDict>);

#[pymethods]
impl Indexer {
    /// `to_come` is about how many records will go into a replica that is empty now; None if it is not.
    #[new]
    fn new(to_come: Option<usize>) -> Self {
        let words = |count: usize| count.saturating_mul(BITS_FOR_A_KEY).min(MOST_BITS) / 64 + 1;
        Indexer {
            seen: to_come.map(|count| Seen { words: vec![0; words(count)], hasher: RandomState::default() }),
        }
    }

    /// Each key's last value in the order of the keys, and the index. None if Python must read a row.
    fn changes<'py>(
        &mut self,
        records: &Records,
        get_many: &Bound<'py, PyAny>,
    ) -> PyResult<Option<Changes<'py>>> {
        let py = get_many.py();
        let pairs = records.from(0).rev().filter_map(|record| Some((record.key?, record.value)));
        let mut newest: Vec<_> = pairs.filter(|(key, _)| !key.is_empty()).collect();
        newest.sort_by_key(|(key, _)| *key);
        newest.dedup_by_key(|(key, _)| *key);
        let (values, asked, mut rows) = (PyDict::new(py), PyList::empty(py), Vec::new());
        for (key, value) in newest {
            let object = PyBytes::new(py, key);
            values.set_item(&object, value)?;
            if let Some(name) = key.strip_prefix(b"c") {
                let may_be_there = self.seen.as_mut().is_none_or(|seen| seen.insert(key));
                if may_be_there {
                    asked.append(object)?;
                }
                rows.push((name, value, may_be_there));
            }
        }
        let (mut olds, mut moves) = (get_many.call1((asked,))?.try_iter()?, TimerMoves::default());
        for (name, value, was_asked) in rows {
            let old = if was_asked { olds.next().transpose()? } else { None };
            let old = old.as_ref().map_or(Ok(None), |row| row.extract())?;
            let (Some(was), Some(due)) = (due_of(old), due_of(value)) else { return Ok(None) };
            moves.add(name, was, due);
        }
        Ok(Some((values, moves.into_records(py)?)))
    }
}

/// None if it cannot be read.
fn due_of(row: Option<&[u8]>) -> Option<Option<i64>> {
    row.map_or(Some(None), |data| Some(Some(Row::read(data)?.due)))
}
