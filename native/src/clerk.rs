//! All that is asked of Python: `native/clerk.py` answers.

use pyo3::types::PyBytes;
use pyo3::{intern, prelude::*};

use crate::conversation::Conversation;
use crate::format::{self, Tally};
use crate::kafka::Bag;
use crate::msgpack::Writing;
use crate::text::each;

pub struct Clerk(pub Py<PyAny>);

type Object<'py> = Bound<'py, PyAny>;

impl Clerk {
    pub fn row<'py>(&self, key: &Bound<'py, PyBytes>) -> PyResult<Object<'py>> {
        self.0.bind(key.py()).call_method1(intern!(key.py(), "row"), (key,))
    }

    /// For a row that cannot be read here: as a rule, this raises the error that says why.
    pub fn open_row(&self, row: &Object<'_>) -> PyResult<(i64, Tally, Vec<u8>)> {
        let (due, tally, data): (_, Object, _) =
            self.0.bind(row.py()).call_method1("open_row", (row,))?.extract()?;
        Ok((due, tally_of(&tally)?, data))
    }

    pub fn decode<'py>(&self, py: Python<'py>, data: &[u8]) -> PyResult<Object<'py>> {
        self.0.bind(py).call_method1(intern!(py, "decode"), (PyBytes::new(py, data),))
    }

    pub fn object<'py>(&self, py: Python<'py>, conversation: &Conversation) -> PyResult<Object<'py>> {
        let mut stored = Writing::default();
        format::write(conversation, conversation.common(), &mut stored);
        self.decode(py, stored.bytes())
    }

    pub fn encode<'py>(&self, conversation: &Object<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(self.ask("encode", conversation)?.cast_into()?)
    }

    /// Its bytes for the changelog, where its shape may be a number.
    pub fn stow<'py>(&self, conversation: &Object<'py>) -> PyResult<Bound<'py, PyBytes>> {
        Ok(self.ask("stow", conversation)?.cast_into()?)
    }

    /// Adds its state record to the bag, and gives its tally.
    pub fn describe(&self, conversation: &Object<'_>, states: &mut Bag) -> PyResult<Tally> {
        let (state, tally): (_, Object) = self.ask("describe", conversation)?.extract()?;
        states.append(state);
        tally_of(&tally)
    }

    /// Like `ways`, it gives None if there are no more than were known.
    pub fn censuses<'py>(&self, conversation: &Object<'py>, known: usize) -> PyResult<Object<'py>> {
        self.0.bind(conversation.py()).call_method1("censuses", (conversation, known))
    }

    pub fn ways<'py>(
        &self,
        before: Option<Object<'py>>,
        message: &Object<'py>,
        known: usize,
    ) -> PyResult<Object<'py>> {
        self.0.bind(message.py()).call_method1("ways", (before, message, known))
    }

    fn ask<'py>(&self, what: &str, conversation: &Object<'py>) -> PyResult<Object<'py>> {
        self.0.bind(conversation.py()).call_method1(what, (conversation,))
    }
}

fn tally_of(numbers: &Object<'_>) -> PyResult<Tally> {
    each(numbers, |number| number.extract())
}
