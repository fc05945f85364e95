//! A conversation that has a shape, as `monitor/conversation.py` describes it.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::format::Common;
use crate::text::Text;
use crate::value::Value;

/// Its whole numbers, by their names in Python.
pub const COUNTS: [&str; 9] =
    ["started_at", "updated_at", "quiet_since", "due", "step", "rested", "violations", "errors", "twin"];
pub const STARTED_AT: usize = 0;
pub const UPDATED_AT: usize = 1;
pub const QUIET_SINCE: usize = 2;
pub const DUE: usize = 3;
pub const STEP: usize = 4;
pub const RESTED: usize = 5;
pub const VIOLATIONS: usize = 6;
pub const ERRORS: usize = 7;
pub const TWIN: usize = 8;

pub const STATUSES: [&str; 3] = ["open", "completed", "abandoned"];
pub const OPEN: u8 = 0;

const ID_BYTES: usize = 8;
const RECENT_IDS: usize = 256;

pub type Names = SmallVec<[Text; 4]>;
pub type Values = SmallVec<[Value; 6]>;

/// What conversations share. Its marking is only ever copied, so it stays as it is stored.
pub struct Shape {
    /// Never 0, and never used twice.
    pub number: u64,
    pub protocol: Text,
    pub version: Text,
    /// Its `Common` fields, with the skeletons in them.
    pub marking: Vec<u8>,
    pub others: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Conversation {
    pub id: Text,
    pub counts: [i64; COUNTS.len()],
    pub mode: u8,
    pub status: u8,
    pub timed: bool,
    /// None only before its first message.
    pub shape: Option<Arc<Shape>>,
    pub names: Names,
    pub values: Values,
    pub pardons: Vec<(Text, Vec<Text>)>,
    pub recent_ids: Vec<u8>,
    pub response_times: Timings,
    pub transmission_times: Timings,
}

impl Conversation {
    pub fn unheard(id: &str, time: i64, timed: bool) -> Self {
        let mut counts = [0; COUNTS.len()];
        counts[STARTED_AT..=QUIET_SINCE].fill(time);
        Conversation { id: id.into(), counts, timed, ..Default::default() }
    }

    pub fn common(&self) -> Common<'_> {
        let of_shape = self.shape.as_ref().map(|it| Common { marking: &it.marking, others: &it.others });
        of_shape.unwrap_or_default()
    }

    /// Also remembers the id, and changes nothing if it is a repeat.
    pub fn is_repeat(&mut self, message_id: &str) -> bool {
        let digest = short_hash(&[message_id]);
        if self.recent_ids.windows(ID_BYTES).any(|known| known == digest.as_bytes()) {
            return true;
        }
        self.recent_ids.extend_from_slice(digest.as_bytes());
        self.recent_ids.drain(..self.recent_ids.len().saturating_sub(RECENT_IDS * ID_BYTES));
        false
    }
}

pub fn short_hash(parts: &[&str]) -> blake2b_simd::Hash {
    let mut state = blake2b_simd::Params::new().hash_length(ID_BYTES).to_state();
    for part in parts {
        state.update(part.as_bytes());
    }
    state.finalize()
}

#[derive(Clone, Copy)]
pub struct Timing {
    pub count: i64,
    pub total: i64,
    pub least: i64,
    pub most: i64,
}

/// By performative, in the order in which they first came.
#[derive(Clone, Default)]
pub struct Timings(pub Vec<(Text, Timing)>);

impl Timings {
    pub fn add(&mut self, kind: &Text, duration: i64) {
        let Some((_, old)) = self.0.iter_mut().find(|(known, _)| known == kind) else {
            let first = Timing { count: 1, total: duration, least: duration, most: duration };
            return self.0.push((kind.clone(), first));
        };
        *old = Timing {
            count: old.count + 1,
            total: old.total.saturating_add(duration),
            least: old.least.min(duration),
            most: old.most.max(duration),
        };
    }
}
