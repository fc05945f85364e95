//! Records for one partition, kept as Kafka encodes them from the start.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PyList};

use super::*;

/// Before compression. A partition's batches are sent one by one, so the fewer the sooner.
const CHUNK_BYTES: usize = 4 << 20;
/// A record's own bytes beside its key and value, at their most.
const FRAMING_BYTES: usize = 13;

type Pair<'py> = (Option<Bound<'py, PyBytes>>, Option<Bound<'py, PyBytes>>);

/// One batch's records.
#[derive(Default)]
struct Chunk {
    bytes: Vec<u8>,
    count: i32,
}

impl Chunk {
    fn records(&self) -> impl Iterator<Item = Record<'_>> {
        let mut from = Varints(&self.bytes);
        std::iter::from_fn(move || Record::read(&mut from))
    }

    fn compress(&self, most_bytes: usize, batches: &mut Vec<Batch>) -> Result<(), snap::Error> {
        let mut records = Vec::with_capacity(self.bytes.len() / 4);
        snappy::compress(&self.bytes, &mut records)?;
        if HEAD_BYTES + records.len() <= most_bytes || self.count == 1 {
            batches.push(Batch { records, count: self.count });
            return Ok(());
        }
        let mut smaller = Bag::default();
        for record in self.records() {
            smaller.add_within(record.key, record.value, most_bytes.min(self.bytes.len()) * 9 / 10);
        }
        smaller.chunks.iter().try_for_each(|chunk| chunk.compress(most_bytes, batches))
    }
}

#[pyclass(module = "streamcpn_native")]
#[derive(Default)]
pub struct Bag {
    chunks: Vec<Chunk>,
}

#[pymethods]
impl Bag {
    #[new]
    fn new() -> Self {
        Bag::default()
    }

    pub fn append(&mut self, pair: Pair) {
        self.add(pair.0.as_ref().map(|it| it.as_bytes()), pair.1.as_ref().map(|it| it.as_bytes()));
    }

    /// Another bag is used up.
    fn extend(&mut self, pairs: &Bound<'_, PyAny>) -> PyResult<()> {
        if let Ok(other) = pairs.cast::<Bag>() {
            self.chunks.append(&mut other.try_borrow_mut()?.chunks);
            return Ok(());
        }
        for pair in pairs.try_iter()? {
            self.append(pair?.extract()?);
        }
        Ok(())
    }

    fn __len__(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.count as usize).sum()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        let pairs = PyList::empty(py);
        for record in self.chunks.iter().flat_map(Chunk::records) {
            pairs.append((record.key, record.value))?;
        }
        pairs.try_iter()
    }

    #[getter]
    fn size(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.bytes.len()).sum()
    }

    /// Only a batch of one record can be over `most_bytes`. Other threads run meanwhile.
    fn compressed(&self, py: Python<'_>, most_bytes: usize) -> PyResult<Vec<Batch>> {
        let mut batches = Vec::new();
        py.detach(|| self.chunks.iter().try_for_each(|chunk| chunk.compress(most_bytes, &mut batches)))
            .map_err(|error| PyValueError::new_err(error.to_string()))?;
        Ok(batches)
    }
}

impl Bag {
    pub fn add(&mut self, key: Field, value: Field) {
        self.add_within(key, value, CHUNK_BYTES);
    }

    fn add_within(&mut self, key: Field, value: Field, chunk_bytes: usize) {
        let fields = field_bytes(key) + field_bytes(value);
        if self.chunks.last().is_none_or(|chunk| chunk.bytes.len() + fields + FRAMING_BYTES > chunk_bytes) {
            let room = if self.chunks.is_empty() { 0 } else { chunk_bytes };
            self.chunks.push(Chunk { bytes: Vec::with_capacity(room), count: 0 });
        }
        let Some(Chunk { bytes, count }) = self.chunks.last_mut() else { return };
        let (attributes, time_delta, header_count) = (0, 0, 0);
        write_int(bytes, (fields + int_bytes((*count).into()) + 3) as i64);
        bytes.extend_from_slice(&[attributes, time_delta]);
        write_int(bytes, (*count).into());
        write_field(bytes, key);
        write_field(bytes, value);
        bytes.push(header_count);
        *count += 1;
    }
}

/// Compressed records, which still lack their batch's head.
#[pyclass(frozen, module = "streamcpn_native")]
pub struct Batch {
    records: Vec<u8>,
    #[pyo3(get)]
    count: i32,
}

#[pymethods]
impl Batch {
    /// `producer` is an id, an epoch and a first sequence number, for a batch in a transaction.
    fn finished<'py>(
        &self,
        py: Python<'py>,
        timestamp: i64,
        producer: Option<(i64, i16, i32)>,
    ) -> PyResult<Bound<'py, PyBytes>> {
        let attributes = if producer.is_some() { SNAPPY | TRANSACTIONAL } else { SNAPPY };
        let (id, epoch, sequence) = producer.unwrap_or((-1, -1, 0));
        let (size, first_offset, leader_epoch, checksum) =
            (HEAD_BYTES + self.records.len(), 0_i64, -1_i32, [0; 4]);
        let head = [
            &first_offset.to_be_bytes()[..],
            &i32::try_from(size - PREFIX_BYTES)?.to_be_bytes(),
            &leader_epoch.to_be_bytes(),
            &[MAGIC],
            &checksum,
            &attributes.to_be_bytes(),
            &(self.count - 1).to_be_bytes(),
            &timestamp.to_be_bytes(),
            &timestamp.to_be_bytes(),
            &id.to_be_bytes(),
            &epoch.to_be_bytes(),
            &sequence.to_be_bytes(),
            &self.count.to_be_bytes(),
        ];
        PyBytes::new_with(py, size, |batch| {
            batch[..HEAD_BYTES].copy_from_slice(&head.concat());
            batch[HEAD_BYTES..].copy_from_slice(&self.records);
            let checksum = crc32c::crc32c(&batch[ATTRIBUTES_AT..]);
            batch[CHECKSUM_AT..ATTRIBUTES_AT].copy_from_slice(&checksum.to_be_bytes());
            Ok(())
        })
    }
}
