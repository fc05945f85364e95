//! What a commit writes, and what the cache keeps after it.

use foldhash::HashMap;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use super::{Entry, Held, Shelf, WARMED_AT_ONCE};
use crate::clerk::Clerk;
use crate::format::{Row, Tally, TimerMoves, row_key};
use crate::msgpack::Writing;
use crate::shapes::Shapes;
use crate::text::Text;

/// For the changelog, the timer index and the ledger.
#[derive(IntoPyObject)]
pub struct Changes<'py>(Bound<'py, PyDict>, Bound<'py, PyDict>, HashMap<u32, i64>, i64);

impl Shelf {
    /// `last_key` names the conversation that an error is about.
    pub fn changes<'py>(
        &mut self,
        py: Python<'py>,
        most_bytes: usize,
        clerk: &Clerk,
        shapes: &mut Shapes,
        last_key: &mut Option<Text>,
    ) -> PyResult<Changes<'py>> {
        let (records, mut moves, mut counts, mut added) =
            (PyDict::new(py), TimerMoves::default(), HashMap::default(), 0);
        let (mut body, mut row) = (Writing::default(), Writing::default());
        // RocksDB takes them fastest in order.
        self.touched.iter_mut().for_each(|keys| keys.sort_unstable());
        let keys = self.touched.as_deref().unwrap_or_default();
        for (number, key) in keys.iter().enumerate() {
            if number % WARMED_AT_ONCE == 0 {
                self.warm(keys[number..].iter().take(WARMED_AT_ONCE).map(Text::as_str));
            }
            let Some(entry) = self.entries.get_mut(key).filter(|entry| entry.is_changed) else { continue };
            *last_key = Some(key.clone());
            let (due, new_tally) = (entry.held.due(), entry.new_tally.take());
            let (mut tally, mut weight) = (Tally::new(), 0);
            if let Some(due) = due {
                match &entry.held {
                    Held::Compact(conversation) => shapes.stow(py, conversation, clerk, &mut body)?,
                    held => _ = body.begin(clerk.stow(&held.object(py, clerk)?)?.as_bytes()),
                }
                tally = new_tally.unwrap_or_else(|| entry.tally.clone());
                Row { due, tally: tally.clone(), conversation: body.bytes() }.write(&mut row);
                let size = row.bytes().len();
                if size > most_bytes {
                    return Err(PyValueError::new_err(format!(
                        "its state of {size} bytes does not fit a Kafka record"
                    )));
                }
                records.set_item(row_key(py, key), PyBytes::new(py, row.bytes()))?;
                weight = entry.held.weight(size);
            } else if entry.stored_due.is_some() {
                records.set_item(row_key(py, key), py.None())?;
            }
            moves.add(key.as_bytes(), entry.stored_due, due);
            for (pairs, sign) in [(&entry.tally, -1), (&tally, 1)] {
                for pair in pairs.chunks_exact(2) {
                    *counts.entry(pair[0]).or_default() += sign * i64::from(pair[1]);
                }
            }
            added += i64::from(due.is_some()) - i64::from(entry.stored_due.is_some());
            self.weight = self.weight + weight - entry.weight;
            (entry.tally, entry.stored_due, entry.weight) = (tally, due, weight);
        }
        Ok(Changes(records, moves.into_records(py)?, counts, added))
    }

    /// Shrinks to about `memory` bytes.
    pub fn committed(&mut self, memory: usize) {
        for key in self.touched.iter_mut().flat_map(|keys| keys.drain(..)) {
            match self.entries.to_back(&key) {
                Some(Entry { held: Held::Nothing, .. }) => _ = self.entries.remove(&key),
                Some(entry) => (entry.is_changed, entry.is_touched) = (false, false),
                None => {}
            }
        }
        while self.weight > memory {
            let Some((_, oldest)) = self.entries.pop_front() else { break };
            self.weight -= oldest.weight;
        }
    }
}
