//! A `Message` as msgspec packs it, which is how messages are held here: a map without its defaults.

use std::cell::OnceCell;
use std::ops::Range;
use std::sync::Arc;

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::PyBytes;

use crate::msgpack::Reading;

/// Python holds these against its own before it uses the extension.
pub const FIELDS: [&str; 19] = [
    "conversation_id",
    "performative",
    "time",
    "sender",
    "receivers",
    "protocol",
    "reply_by",
    "reply_to",
    "reply_with",
    "in_reply_to",
    "content",
    "message_id",
    "received_at",
    "fields",
    "origin",
    "lane",
    "timed",
    "claimed_time",
    "sequence",
];
pub const PACKING: &str = "streamcpn.native.packing";

/// Where a message lies in a buffer, and what it is routed and ordered by.
#[derive(Clone, Default)]
pub struct Outline {
    pub time: i64,
    pub sequence: i64,
    pub whole: Span,
    pub id: Span,
    pub lane: Span,
}

pub type Span = Range<u32>;

#[derive(Clone)]
pub struct Message {
    pub outline: Outline,
    pub buffer: Arc<Buffer>,
}

pub struct Buffer {
    pub bytes: Vec<u8>,
    /// For a message that cannot be packed. The bytes then have only its outline.
    pub object: Option<Py<PyAny>>,
}

impl Outline {
    /// `from` is the rest of a buffer of `length` bytes.
    pub fn read(from: &mut Reading, length: usize) -> Option<Outline> {
        let place = |it: &Reading| (length - it.0.len()) as u32;
        let text = |it: &mut Reading| it.str().map(|text| place(it) - text.len() as u32..place(it));
        let (start, mut outline, mut time) = (place(from), Outline::default(), None);
        for _ in 0..from.map_length()? {
            match from.raw_str()? {
                b"conversation_id" => outline.id = text(from)?,
                b"time" => time = Some(from.int()?),
                b"lane" => outline.lane = text(from)?,
                b"sequence" => outline.sequence = from.int()?,
                _ => from.skip()?,
            }
        }
        Some(Outline { time: time?, whole: start..place(from), ..outline })
    }
}

impl Message {
    pub fn of(object: &Bound<'_, PyAny>) -> PyResult<Message> {
        static PACK: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        let (packed, is_whole): (Bound<PyBytes>, bool) =
            PACK.import(object.py(), PACKING, "pack")?.call1((object,))?.extract()?;
        let bytes = packed.as_bytes().to_vec();
        let outline = Outline::read(&mut Reading(&bytes), bytes.len())
            .ok_or_else(|| pyo3::exceptions::PyValueError::new_err("a message's time is out of range"))?;
        Ok(Message {
            outline,
            buffer: Arc::new(Buffer { bytes, object: (!is_whole).then(|| object.clone().unbind()) }),
        })
    }

    pub fn time(&self) -> i64 {
        self.outline.time
    }

    pub fn id(&self) -> &str {
        std::str::from_utf8(self.part(&self.outline.id)).unwrap_or_default()
    }

    pub fn place_among_ties(&self) -> (&[u8], i64) {
        (self.part(&self.outline.lane), self.outline.sequence)
    }

    pub fn packed(&self) -> Option<&[u8]> {
        self.buffer.object.is_none().then(|| self.part(&self.outline.whole))
    }

    pub fn object<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        static UNPACK: PyOnceLock<Py<PyAny>> = PyOnceLock::new();
        match &self.buffer.object {
            Some(object) => Ok(object.bind(py).clone()),
            None => UNPACK
                .import(py, PACKING, "unpack")?
                .call1((PyBytes::new(py, self.part(&self.outline.whole)),)),
        }
    }

    /// None for a message that no learnt step takes.
    pub fn heard<'py>(&self, py: Python<'py>) -> Option<Heard<'_, 'py>> {
        let mut from = Reading(self.packed()?);
        let mut heard = Heard {
            py,
            message: self,
            object: OnceCell::new(),
            performative: b"",
            time: self.time(),
            sender: None,
            receivers: (0, b""),
            protocol: None,
            reply_by: None,
            message_id: None,
            received_at: None,
            timed: true,
        };
        for _ in 0..from.map_length()? {
            match from.raw_str()? {
                b"performative" => heard.performative = from.raw_str()?,
                b"sender" => heard.sender = Some(from.raw_str()?),
                b"receivers" => {
                    let count = from.array_length()?;
                    heard.receivers =
                        (count, from.spanning(|it| (0..count).try_for_each(|_| it.raw_str().map(drop)))?.1);
                }
                b"protocol" => heard.protocol = Some(from.raw_str()?),
                b"reply_by" => heard.reply_by = Some(from.int()?),
                b"message_id" => heard.message_id = Some(from.str()?),
                b"received_at" => heard.received_at = Some(from.int()?),
                b"timed" => heard.timed = from.bool()?,
                b"reply_to" if from.array_length()? == 0 => {}
                b"reply_to" | b"claimed_time" => return None,
                _ => from.skip()?,
            }
        }
        Some(heard)
    }

    fn part(&self, span: &Span) -> &[u8] {
        &self.buffer.bytes[span.start as usize..span.end as usize]
    }
}

/// What a learnt step asks of a message. Texts that are only compared stay bytes.
pub struct Heard<'a, 'py> {
    pub py: Python<'py>,
    pub message: &'a Message,
    object: OnceCell<Py<PyAny>>,
    pub performative: &'a [u8],
    pub time: i64,
    pub sender: Option<&'a [u8]>,
    receivers: (usize, &'a [u8]),
    pub protocol: Option<&'a [u8]>,
    pub reply_by: Option<i64>,
    pub message_id: Option<&'a str>,
    pub received_at: Option<i64>,
    pub timed: bool,
}

impl<'a, 'py> Heard<'a, 'py> {
    pub fn receivers(&self) -> impl ExactSizeIterator<Item = &'a [u8]> {
        let mut from = Reading(self.receivers.1);
        (0..self.receivers.0).map(move |_| from.raw_str().unwrap_or_default())
    }

    /// Made once, however many guards read it.
    pub fn object(&self) -> PyResult<Bound<'py, PyAny>> {
        if let Some(object) = self.object.get() {
            return Ok(object.bind(self.py).clone());
        }
        let object = self.message.object(self.py)?;
        _ = self.object.set(object.clone().unbind());
        Ok(object)
    }
}
