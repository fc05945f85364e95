//! `stream/batches.py`, with no Python object for a record until somebody asks for one.

use std::ops::Range;

use foldhash::HashSet;
use pyo3::exceptions::PyIndexError;
use pyo3::types::PyBytes;
use pyo3::{intern, prelude::*};

use super::*;
use crate::text::str_of;

/// A control record's key: its version and its type.
const ABORT_MARKER: &[u8] = &[0, 0, 0, 0];

/// Where a record's parts lie in the buffer.
struct Place {
    offset: i64,
    timestamp: i64,
    key: Option<Range<usize>>,
    value: Option<Range<usize>>,
    headers: Range<usize>,
}

#[pyclass(frozen, sequence, module = "streamcpn_native")]
#[derive(Default)]
pub struct Records {
    bytes: Vec<u8>,
    places: Vec<Place>,
}

#[pyclass(frozen, get_all, name = "Record", module = "streamcpn_native")]
struct RecordObject {
    offset: i64,
    timestamp: i64,
    key: Option<Py<PyBytes>>,
    value: Option<Py<PyBytes>>,
    headers: Vec<(String, Option<Py<PyBytes>>)>,
}

#[pymethods]
impl Records {
    /// `committed_records`. None if anything is amiss or in an older format.
    #[staticmethod]
    fn committed(
        data: &[u8],
        offset: i64,
        aborted: Vec<(i64, i64)>,
        decompress: &Bound<'_, PyAny>,
    ) -> Option<(Records, i64)> {
        let (mut to_come, mut aborting) = (aborted, HashSet::default());
        to_come.sort_unstable_by_key(|(_, first)| std::cmp::Reverse(*first));
        let (mut records, mut rest, mut offset) = (Records::default(), data, offset);
        records.bytes.reserve(data.len());
        while let Some(batch) = next_batch(&mut rest) {
            let head = Head::read(batch)?;
            while let Some((producer, _)) = to_come.last().filter(|(_, first)| *first <= head.offset) {
                aborting.insert(*producer);
                to_come.pop();
            }
            if head.attributes & CONTROL != 0 {
                let mut markers = Records::default();
                markers.add_batch(&head, i64::MIN, decompress)?;
                if markers.from(0).any(|marker| marker.key.is_some_and(|key| key.starts_with(ABORT_MARKER))) {
                    aborting.remove(&head.producer);
                }
            } else if head.attributes & TRANSACTIONAL == 0 || !aborting.contains(&head.producer) {
                records.add_batch(&head, offset, decompress)?;
            }
            offset = offset.max(head.next_offset);
        }
        Some((records, offset))
    }

    /// From objects that have a record's attributes, unless they are Records already.
    #[staticmethod]
    fn of<'py>(objects: &Bound<'py, PyAny>) -> PyResult<Bound<'py, Records>> {
        if let Ok(records) = objects.cast::<Records>() {
            return Ok(records.clone());
        }
        let mut records = Records::default();
        for object in objects.try_iter()? {
            records.add_object(&object?)?;
        }
        Bound::new(objects.py(), records)
    }

    fn __len__(&self) -> usize {
        self.places.len()
    }

    fn __getitem__(&self, py: Python<'_>, index: isize) -> PyResult<RecordObject> {
        let number = if index < 0 { self.places.len().wrapping_add_signed(index) } else { index as usize };
        let record = self.from(number).next().ok_or_else(|| PyIndexError::new_err("no such record"))?;
        let object = |field: Field| field.map(|bytes| PyBytes::new(py, bytes).unbind());
        let header = |(name, value)| (String::from_utf8_lossy(name).into_owned(), object(value));
        Ok(RecordObject {
            offset: record.offset,
            timestamp: record.timestamp,
            key: object(record.key),
            value: object(record.value),
            headers: record.headers().map(header).collect(),
        })
    }

    #[getter]
    fn value_bytes(&self) -> usize {
        self.places.iter().flat_map(|place| &place.value).map(Range::len).sum()
    }
}

impl Records {
    pub fn from(&self, start: usize) -> impl DoubleEndedIterator<Item = Record<'_>> + ExactSizeIterator {
        let part = |range: &Range<usize>| &self.bytes[range.clone()];
        self.places.get(start..).unwrap_or_default().iter().map(move |place| Record {
            offset: place.offset,
            timestamp: place.timestamp,
            key: place.key.as_ref().map(part),
            value: place.value.as_ref().map(part),
            headers: part(&place.headers),
        })
    }

    fn add_batch(&mut self, head: &Head, first: i64, decompress: &Bound<'_, PyAny>) -> Option<()> {
        let start = self.bytes.len();
        match head.attributes & CODEC {
            0 => self.bytes.extend_from_slice(head.records),
            SNAPPY => snappy::decompress(head.records, &mut self.bytes)?,
            codec => {
                self.bytes.extend_from_slice(decompress.call1((codec, head.records)).ok()?.extract().ok()?)
            }
        }
        let place = |part: &[u8]| {
            let at = part.as_ptr().addr() - self.bytes.as_ptr().addr();
            at..at + part.len()
        };
        let mut from = Varints(&self.bytes[start..]);
        for _ in 0..head.count {
            let record = Record::read(&mut from)?;
            let offset = head.offset.checked_add(record.offset)?;
            let timestamp = head.append_time.or(head.timestamp.checked_add(record.timestamp))?;
            if offset >= first {
                let (key, value) = (record.key.map(place), record.value.map(place));
                self.places.push(Place { offset, timestamp, key, value, headers: place(record.headers) });
            }
        }
        from.0.is_empty().then_some(())
    }

    fn add_object(&mut self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        let py = object.py();
        let mut keep = |name| -> PyResult<_> {
            let (field, start) = (object.getattr(name)?, self.bytes.len());
            let field: Field = field.extract()?;
            self.bytes.extend_from_slice(field.unwrap_or_default());
            Ok(field.map(|_| start..self.bytes.len()))
        };
        let (key, value) = (keep(intern!(py, "key"))?, keep(intern!(py, "value"))?);
        let (headers, start) = (object.getattr(intern!(py, "headers"))?, self.bytes.len());
        for number in 0..headers.len()? {
            let header = headers.get_item(number)?;
            write_field(&mut self.bytes, Some(str_of(&header.get_item(0)?)?.as_bytes()));
            write_field(&mut self.bytes, header.get_item(1)?.extract()?);
        }
        let timestamp: Option<i64> = object.getattr(intern!(py, "timestamp"))?.extract()?;
        let (offset, headers) = (object.getattr(intern!(py, "offset"))?.extract()?, start..self.bytes.len());
        self.places.push(Place { offset, timestamp: timestamp.unwrap_or(-1), key, value, headers });
        Ok(())
    }
}

/// A fetch may end in a part of one.
fn next_batch<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = u32::from_be_bytes(*rest.first_chunk::<PREFIX_BYTES>()?.last_chunk()?);
    let (batch, after) = rest.split_at_checked(PREFIX_BYTES + length as usize)?;
    *rest = after;
    Some(batch)
}

struct Head<'a> {
    offset: i64,
    next_offset: i64,
    attributes: u16,
    timestamp: i64,
    /// Where the broker's time stands for every record's own.
    append_time: Option<i64>,
    producer: i64,
    count: u32,
    records: &'a [u8],
}

impl<'a> Head<'a> {
    fn read(batch: &'a [u8]) -> Option<Self> {
        fn next<const BYTES: usize>(rest: &mut &[u8]) -> Option<[u8; BYTES]> {
            let (field, after) = rest.split_first_chunk()?;
            *rest = after;
            Some(*field)
        }
        let rest = &mut { batch };
        let offset = i64::from_be_bytes(next(rest)?);
        let _length_and_leader_epoch = next::<8>(rest)?;
        if next(rest)? != [MAGIC] || u32::from_be_bytes(next(rest)?) != crc32c::crc32c(rest) {
            return None;
        }
        let (attributes, last) = (u16::from_be_bytes(next(rest)?), i32::from_be_bytes(next(rest)?));
        let (timestamp, latest) = (i64::from_be_bytes(next(rest)?), i64::from_be_bytes(next(rest)?));
        let producer = i64::from_be_bytes(next(rest)?);
        let _epoch_and_sequence = next::<6>(rest)?;
        let count = u32::from_be_bytes(next(rest)?);
        let next_offset = offset.checked_add(i64::from(last) + 1)?;
        let append_time = (attributes & LOG_APPEND_TIME != 0).then_some(latest);
        Some(Head { offset, next_offset, attributes, timestamp, append_time, producer, count, records: rest })
    }
}
