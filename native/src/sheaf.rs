//! `stream/sheaves.py`, with no Python object for a message until somebody asks for one.

use std::collections::VecDeque;
use std::num::NonZeroU32;
use std::sync::Arc;

use pyo3::exceptions::PyIndexError;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyIterator, PyList};

use crate::format::HEAD;
use crate::message::{Buffer, Message, Outline, PACKING};
use crate::msgpack::{Reading, Writing};
use crate::text::{each, key_of};

#[pyclass(module = "streamcpn_native")]
#[derive(Default)]
pub struct Sheaf {
    pub messages: VecDeque<Message>,
}

#[pymethods]
impl Sheaf {
    #[new]
    fn new(messages: &Bound<'_, PyAny>) -> PyResult<Self> {
        Ok(Sheaf { messages: each(messages, Message::of)? })
    }

    #[staticmethod]
    fn unsealed(data: &Bound<'_, PyBytes>) -> PyResult<Self> {
        let mut sheaf = Sheaf::default();
        match outlines(data.as_bytes()) {
            Some(outlines) => sheaf.add(data.as_bytes().to_vec(), outlines),
            None => sheaf.extend(&data.py().import(PACKING)?.call_method1("unseal_all", (data,))?)?,
        }
        Ok(sheaf)
    }

    #[staticmethod]
    fn merged(sheaves: Vec<PyRefMut<Sheaf>>) -> Self {
        let mut all = Vec::with_capacity(sheaves.iter().map(|it| it.messages.len()).sum());
        for mut sheaf in sheaves {
            all.extend(sheaf.messages.drain(..));
        }
        all.sort_by(|one, other| {
            one.time().cmp(&other.time()).then_with(|| one.place_among_ties().cmp(&other.place_among_ties()))
        });
        Sheaf { messages: all.into() }
    }

    #[staticmethod]
    fn nth_time(sheaves: Vec<PyRef<Sheaf>>, count: usize, before: i64) -> Option<i64> {
        let mut times = Vec::new();
        for sheaf in &sheaves {
            times.extend(
                sheaf.messages.iter().take(count).map(Message::time).take_while(|time| *time < before),
            );
        }
        (1..=times.len()).contains(&count).then(|| *times.select_nth_unstable(count - 1).1)
    }

    fn __len__(&self) -> usize {
        self.messages.len()
    }

    fn __iter__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyIterator>> {
        match self.packed() {
            Some(all) => {
                py.import(PACKING)?.call_method1("unseal_all", (PyBytes::new(py, all.bytes()),))?.try_iter()
            }
            None => self.objects(py)?.try_iter(),
        }
    }

    fn time(&self, index: usize) -> PyResult<i64> {
        self.messages.get(index).map(Message::time).ok_or_else(|| PyIndexError::new_err("no such message"))
    }

    fn extend(&mut self, messages: &Bound<'_, PyAny>) -> PyResult<()> {
        self.messages.append(&mut each(messages, Message::of)?);
        Ok(())
    }

    fn sort(&mut self) {
        let messages = self.messages.make_contiguous();
        if !messages.is_sorted_by_key(Message::time) {
            messages.sort_by_cached_key(Message::time);
        }
    }

    fn count_before(&self, time: i64) -> usize {
        self.messages.partition_point(|message| message.time() < time)
    }

    fn take(&mut self, count: usize) -> Self {
        Sheaf { messages: self.messages.drain(..count.min(self.messages.len())).collect() }
    }

    fn spread(&mut self, py: Python<'_>, partitions: NonZeroU32, ignore_case: bool) -> PyResult<Vec<Sheaf>> {
        let mut shares: Vec<_> = (0..partitions.get()).map(|_| Sheaf::default()).collect();
        for message in self.messages.drain(..) {
            let number = crc32fast::hash(key_of(py, message.id(), ignore_case)?.as_bytes()) % partitions;
            shares[number as usize].messages.push_back(message);
        }
        Ok(shares)
    }

    fn sealed<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        match self.packed() {
            Some(all) => Ok(PyBytes::new(py, all.bytes()).into_any()),
            None => py.import(PACKING)?.call_method1("seal", (self.objects(py)?,)),
        }
    }
}

impl Sheaf {
    pub fn add(&mut self, bytes: Vec<u8>, outlines: Vec<Outline>) {
        let buffer = Arc::new(Buffer { bytes, object: None });
        self.messages.extend(outlines.into_iter().map(|outline| Message { outline, buffer: buffer.clone() }));
    }

    fn packed(&self) -> Option<Writing> {
        let mut all =
            Writing::with_room(self.messages.iter().map(|it| it.outline.whole.len()).sum::<usize>() + 8);
        all.begin(HEAD).array(self.messages.len());
        for message in &self.messages {
            all.raw(message.packed()?);
        }
        Some(all)
    }

    fn objects<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyList>> {
        PyList::new(py, self.messages.iter().map(|it| it.object(py)).collect::<PyResult<Vec<_>>>()?)
    }
}

fn outlines(data: &[u8]) -> Option<Vec<Outline>> {
    let mut from = Reading(data.strip_prefix(HEAD).filter(|_| u32::try_from(data.len()).is_ok())?);
    from.list(|it| Outline::read(it, data.len())).filter(|_| from.0.is_empty())
}
