//! Kafka records to packed messages, for as long as each is clean and its time is beyond doubt.

use foldhash::HashSet;
use pyo3::types::PyBytes;
use pyo3::{intern, prelude::*};
use serde_json::value::RawValue;

use crate::clean::{self, Clean, Name, Plain};
use crate::kafka::{Record, Records};
use crate::message::{Outline, PACKING, Span};
use crate::msgpack::Writing;
use crate::sheaf::Sheaf;
use crate::text::{Text, key_of};

const SEQUENCE_HEADER: &[u8] = b"streamcpn-sequence";
const LONGEST_SEQUENCE: usize = 100;
/// Of the year 9999.
const LAST_MILLISECOND: i64 = 253_402_300_799_999;
const JITTER: i64 = 10;
/// So that a span fits, however far a batch has grown in being decompressed.
const MOST_BUFFER_BYTES: usize = 1 << 26;

#[derive(FromPyObject)]
struct Source {
    performatives: Vec<String>,
    most_bytes: usize,
    topic: String,
    partition: i64,
    lane: String,
    max_skew: Option<i64>,
    keyed: bool,
    ignore_case: bool,
}

#[pyclass(frozen, module = "streamcpn_native")]
pub struct Reader {
    source: Source,
    performatives: HashSet<Text>,
}

/// What a message has from its Kafka record, or has worked out.
struct Facts<'a> {
    time: i64,
    offset: i64,
    lane: &'a str,
    sequence: i64,
    content: Content<'a>,
}

enum Content<'a> {
    None,
    Text(Plain<'a>),
    Packed(Vec<u8>),
}

#[pymethods]
impl Reader {
    #[new]
    fn new(source: Source) -> Self {
        Reader { performatives: source.performatives.iter().map(Text::from).collect(), source }
    }

    /// Adds to the sheaf, and gives the index of the first record that it leaves to Python.
    fn take(
        &self,
        records: &Records,
        start: usize,
        lane: &Bound<'_, PyAny>,
        sheaf: &mut Sheaf,
    ) -> PyResult<usize> {
        let py = lane.py();
        let mut believed: Option<i64> = lane.getattr(intern!(py, "time"))?.extract()?;
        let (mut to, mut outlines, mut last_written) = (Writing::default(), Vec::new(), None);
        for record in records.from(start) {
            let Some((outline, written)) = self.pack(py, record, believed, &mut to)? else {
                break;
            };
            (believed, last_written) = (Some(outline.time), written);
            outlines.push(outline);
            if to.bytes().len() > MOST_BUFFER_BYTES {
                break;
            }
            if outlines.len() == 16 {
                to.reserve((to.bytes().len() * records.from(start).len() / 15).min(MOST_BUFFER_BYTES));
            }
        }
        let end = start + outlines.len();
        sheaf.add(to.into_bytes(), outlines);
        if let Some(last) = sheaf.messages.back().filter(|_| end > start && self.source.max_skew.is_some()) {
            lane.setattr(intern!(py, "time"), last.time())?;
            lane.setattr(intern!(py, "written"), last_written)?;
            lane.setattr(intern!(py, "conversation_id"), last.id())?;
        }
        Ok(end)
    }
}

/// Leaves the record to Python unless there is a value.
macro_rules! need {
    ($option:expr) => {
        match $option {
            Some(value) => value,
            None => return Ok(None),
        }
    };
}

impl Reader {
    /// Also gives the record's own time.
    fn pack(
        &self,
        py: Python<'_>,
        record: Record,
        believed: Option<i64>,
        to: &mut Writing,
    ) -> PyResult<Option<(Outline, Option<i64>)>> {
        let got = need!(record.value.filter(|it| it.len() <= self.source.most_bytes).and_then(clean::parse));
        let written = (0..=LAST_MILLISECOND).contains(&record.timestamp).then(|| record.timestamp * 1000);
        let time = need!(got.timestamp.as_ref().map(|it| it.0).or(written));
        if !self.performatives.contains(&*got.performative.0)
            || !self.is_believable(time, written, believed)
            || !self.has_its_key(py, record.key, &got.conversation_id.0)?
        {
            return Ok(None);
        }
        let offset = record.offset;
        let mut facts = Facts {
            time,
            offset,
            lane: &self.source.lane,
            sequence: offset,
            content: need!(content(py, got.content)),
        };
        if let Some((_, value)) = record.headers().filter(|(name, _)| *name == SEQUENCE_HEADER).last() {
            (facts.lane, facts.sequence) = need!(value.and_then(sequence));
        }
        Ok(Some((self.write(&got, &facts, to), written)))
    }

    /// Whether `SkewGuard.push` would let it pass at once.
    fn is_believable(&self, time: i64, written: Option<i64>, believed: Option<i64>) -> bool {
        let Some(most) = self.source.max_skew else { return true };
        let steps = (-most).div_euclid(JITTER)..=most;
        believed.is_some_and(|last| steps.contains(&time.saturating_sub(last)))
            && written.is_none_or(|written| time - written <= most)
    }

    fn has_its_key(&self, py: Python<'_>, key: Option<&[u8]>, id: &str) -> PyResult<bool> {
        Ok(!self.source.keyed
            || key == Some(id.as_bytes())
            || key == Some(key_of(py, id, self.source.ignore_case)?.as_bytes()))
    }

    fn write(&self, got: &Clean, facts: &Facts, to: &mut Writing) -> Outline {
        let start = to.bytes().len();
        let mut map = Map { to: to.begin_map(), count: 0 };
        let id = map.text("conversation_id", &got.conversation_id.0);
        map.text("performative", &got.performative.0);
        map.key("time").int(facts.time);
        map.name("sender", &got.sender);
        map.names("receivers", if got.receiver.is_some() { got.receiver.as_slice() } else { &got.receivers });
        map.name("protocol", &got.protocol);
        if let Some(reply_by) = &got.reply_by {
            map.key("reply_by").int(reply_by.0);
        }
        map.names("reply_to", &got.reply_to);
        map.name("reply_with", &got.reply_with);
        map.name("in_reply_to", &got.in_reply_to);
        match &facts.content {
            Content::None => {}
            Content::Text(text) => _ = map.text("content", &text.0),
            Content::Packed(bytes) => _ = map.key("content").raw(bytes),
        }
        map.name("message_id", &got.message_id);
        let origin = map.key("origin").map(3).str("topic").str(&self.source.topic);
        origin.str("partition").int(self.source.partition).str("offset").int(facts.offset);
        let lane = map.text("lane", facts.lane);
        if facts.sequence != 0 {
            map.key("sequence").int(facts.sequence);
        }
        let count = map.count;
        to.end_map(start, count);
        Outline {
            time: facts.time,
            sequence: facts.sequence,
            whole: start as u32..to.bytes().len() as u32,
            id,
            lane,
        }
    }
}

struct Map<'a> {
    to: &'a mut Writing,
    count: u8,
}

impl Map<'_> {
    #[inline(always)]
    fn key(&mut self, key: &str) -> &mut Writing {
        self.count += 1;
        self.to.str(key)
    }

    #[inline(always)]
    fn text(&mut self, key: &str, text: &str) -> Span {
        let end = self.key(key).str(text).bytes().len();
        (end - text.len()) as u32..end as u32
    }

    #[inline(always)]
    fn name(&mut self, key: &str, name: &Option<Name>) {
        if let Some(name) = name {
            self.text(key, &name.0);
        }
    }

    #[inline(always)]
    fn names(&mut self, key: &str, names: &[Name]) {
        if !names.is_empty() {
            names.iter().fold(self.key(key).array(names.len()), |to, name| to.str(&name.0));
        }
    }
}

fn content<'a>(py: Python<'_>, raw: Option<&'a RawValue>) -> Option<Content<'a>> {
    match raw.map(RawValue::get) {
        None | Some("\"\"") => Some(Content::None),
        Some(json) if json.starts_with('"') => serde_json::from_str(json).ok().map(Content::Text),
        Some(json) => {
            static PACK: pyo3::sync::PyOnceLock<Py<PyAny>> = pyo3::sync::PyOnceLock::new();
            let packed = PACK.import(py, PACKING, "pack_content").ok()?.call1((json,)).ok()?;
            Some(Content::Packed(packed.cast::<PyBytes>().ok()?.as_bytes().to_vec()))
        }
    }
}

/// As `note_sequence` reads one that is well formed.
fn sequence(value: &[u8]) -> Option<(&str, i64)> {
    let (series, digits) = std::str::from_utf8(value).ok()?.rsplit_once(':')?;
    let is_number = digits.len() < 19 && digits.bytes().all(|byte| byte.is_ascii_digit());
    (value.len() <= LONGEST_SEQUENCE && !series.is_empty() && is_number)
        .then_some((series, digits.parse().ok()?))
}
