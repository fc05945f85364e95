//! `store/timers.py`: every timer before the horizon, and some that have since moved.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::text::Text;

const FEW: usize = 1_000;
const MOST_IN_MEMORY: usize = 100_000;

type Heap = BinaryHeap<Reverse<(i64, Text)>>;

pub struct Timers {
    near: Heap,
    /// From the horizon on, those that the replica's index does not have yet.
    uncommitted: Heap,
    swept_to: usize,
    pub horizon: i64,
}

impl Timers {
    pub fn new(horizon: i64) -> Self {
        Timers { near: Heap::new(), uncommitted: Heap::new(), swept_to: 0, horizon }
    }

    pub fn file(&mut self, due: i64, key: Text) {
        let heap = if due < self.horizon { &mut self.near } else { &mut self.uncommitted };
        heap.push(Reverse((due, key)));
    }

    pub fn pop(&mut self, clock: i64) -> Option<(i64, Text)> {
        self.near.peek().filter(|Reverse((due, _))| *due <= clock)?;
        self.near.pop().map(|Reverse(timer)| timer)
    }

    /// Most timers move before they are due, and it is cheaper to drop those together than to pop each.
    pub fn sweep(&mut self, conversations: usize, has_moved: impl Fn(&Text, i64) -> bool) {
        if self.near.len() > 2 * conversations.max(self.swept_to) + FEW {
            self.near.retain(|Reverse((due, key))| !has_moved(key, *due));
            self.swept_to = self.near.len();
        }
    }

    /// `loaded` is all that the index has from the old horizon to the new.
    pub fn extend(&mut self, loaded: impl IntoIterator<Item = (i64, Text)>, horizon: i64) {
        self.horizon = horizon;
        self.near.extend(loaded.into_iter().map(Reverse));
        while self.uncommitted.peek().is_some_and(|Reverse((due, _))| *due < horizon) {
            self.near.extend(self.uncommitted.pop());
        }
    }

    /// Call when the index has every timer.
    pub fn trim(&mut self) {
        self.uncommitted.clear();
        if let Some(Reverse((first, _))) = self.near.peek().filter(|_| self.near.len() > MOST_IN_MEMORY) {
            (self.horizon, self.near) = (*first, Heap::new());
        }
    }
}
