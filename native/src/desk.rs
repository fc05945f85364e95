//! A monitor's store, as Python sees it.

mod feeding;

use foldhash::HashMap;
use pyo3::types::PyBytes;
use pyo3::{intern, prelude::*};

use crate::clerk::Clerk;
use crate::format::row_key;
use crate::kafka::Bag;
use crate::shapes::Shapes;
use crate::sheaf::Sheaf;
use crate::shelf::{Changes, Held, Pending, Shelf, WARMED_AT_ONCE};
use crate::states::States;
use crate::text::{Text, each, key_of, text_of};
use crate::timers::Timers;
use crate::ways::Ways;

#[pyclass(module = "streamcpn_native")]
pub struct Desk {
    clerk: Clerk,
    ignore_case: bool,
    shelf: Shelf,
    shapes: Shapes,
    timers: Timers,
    ways: Ways,
    states: States,
    /// The keys that may have a pending state.
    noted: Vec<Text>,
    responses: HashMap<Text, Vec<i64>>,
    last_key: Option<Text>,
}

#[pymethods]
impl Desk {
    #[new]
    fn new(clerk: Py<PyAny>, ignore_case: bool, has_replica: bool) -> Self {
        Desk {
            clerk: Clerk(clerk),
            ignore_case,
            shelf: Shelf::new(has_replica),
            shapes: Shapes::default(),
            timers: Timers::new(if has_replica { i64::MIN } else { i64::MAX }),
            ways: Ways::new(ignore_case),
            states: States::default(),
            noted: Vec::new(),
            responses: HashMap::default(),
            last_key: None,
        }
    }

    fn get<'py>(&mut self, py: Python<'py>, key: &str) -> PyResult<Bound<'py, PyAny>> {
        let key = self.last_key.insert(key.into());
        let entry = self.shelf.entry(py, key, &self.clerk, &mut self.shapes)?;
        let object = entry.held.object(py, &self.clerk)?;
        if let Held::Stored(_, due) = entry.held {
            entry.held = Held::Object(object.clone().unbind(), due);
        }
        self.shelf.tidy(key);
        Ok(object)
    }

    fn put(&mut self, key: &str, conversation: Bound<'_, PyAny>) -> PyResult<()> {
        let (py, key) = (conversation.py(), self.last_key.insert(key.into()));
        let due = conversation.getattr(intern!(py, "due"))?.extract()?;
        let has_shape = !conversation.getattr(intern!(py, "shape"))?.is_none();
        let compact =
            if has_shape { self.shapes.read(self.clerk.encode(&conversation)?.as_bytes()) } else { None };
        let entry = self.shelf.entry(py, key, &self.clerk, &mut self.shapes)?;
        if entry.held.due() != Some(due) {
            self.timers.file(due, key.clone());
        }
        let is_pending =
            matches!(&entry.pending, Pending::Other(Held::Object(noted, _)) if noted.is(&conversation));
        entry.replace(
            compact.map_or(Held::Object(conversation.unbind(), due), |it| Held::Compact(Box::new(it))),
        );
        if is_pending {
            entry.pending = Pending::Current;
        }
        Ok(())
    }

    fn delete(&mut self, py: Python<'_>, key: &str) -> PyResult<()> {
        let key = Text::from(key);
        self.shelf.entry(py, &key, &self.clerk, &mut self.shapes)?.replace(Held::Nothing);
        self.shelf.tidy(&key);
        Ok(())
    }

    /// Forgets the ended conversations that are due, up to the first timer that Python must fire.
    fn pop_due(&mut self, py: Python<'_>, clock: i64) -> PyResult<Option<String>> {
        let due = self.next_due(py, clock)?;
        Ok(due.map(|(_, key)| key.into()))
    }

    /// This is the state to publish, in place of any that is pending.
    fn note(&mut self, key: &str, conversation: Bound<'_, PyAny>) -> PyResult<()> {
        let key = Text::from(key);
        let entry = self.shelf.entry(conversation.py(), &key, &self.clerk, &mut self.shapes)?;
        let noted = Pending::Other(Held::Object(conversation.unbind(), 0));
        if let Pending::Nothing = std::mem::replace(&mut entry.pending, noted) {
            self.noted.push(key);
        }
        Ok(())
    }

    /// Writes the key's pending state, if it has one.
    fn publish(&mut self, py: Python<'_>, key: &str) -> PyResult<()> {
        let key = self.last_key.insert(key.into());
        let Some(entry) = self.shelf.cached(key) else { return Ok(()) };
        entry.new_tally = Some(match std::mem::take(&mut entry.pending) {
            Pending::Nothing => return Ok(()),
            Pending::Current => self.states.publish(py, key, &entry.held, &self.clerk)?,
            Pending::Other(held) => self.states.publish(py, key, &held, &self.clerk)?,
        });
        self.shelf.tidy(key);
        Ok(())
    }

    /// Takes messages from `start` on. Gives how far it got, the clock, and what it leaves to Python of the
    /// last instant. If that is nothing and it has not got to the end, a timer comes first.
    fn run<'py>(
        &mut self,
        py: Python<'py>,
        sheaf: &mut Sheaf,
        start: usize,
        mut clock: Option<i64>,
    ) -> PyResult<(usize, Option<i64>, Vec<Bound<'py, PyAny>>)> {
        let (end, left) = self.feed(py, sheaf.messages.make_contiguous(), start, &mut clock)?;
        Ok((end, clock, left.iter().map(|it| it.object(py)).collect::<PyResult<_>>()?))
    }

    /// The keys of the rows that the messages need, and that are not at hand.
    fn unread<'py>(&self, py: Python<'py>, sheaf: &Sheaf) -> PyResult<Vec<Bound<'py, PyBytes>>> {
        let keys = sheaf.messages.iter().map(|it| key_of(py, it.id(), self.ignore_case));
        let mut keys = keys.collect::<PyResult<Vec<_>>>()?;
        keys.retain(|key| !self.shelf.holds(key));
        keys.sort_unstable();
        keys.dedup();
        Ok(keys.iter().map(|key| row_key(py, key)).collect())
    }

    fn admit(&mut self, keys: Vec<Bound<'_, PyBytes>>, rows: Vec<Bound<'_, PyAny>>) -> PyResult<()> {
        for (key, row) in keys.iter().zip(&rows) {
            let key = Text::from_utf8_lossy(key.as_bytes().get(1..).unwrap_or_default());
            self.shelf.admit(key, row, &self.clerk, &mut self.shapes)?;
        }
        Ok(())
    }

    /// With `newest`, those of conversations that go on too.
    fn take_states(&mut self, py: Python<'_>, newest: bool) -> PyResult<Bag> {
        let noted = if newest { std::mem::take(&mut self.noted) } else { Vec::new() };
        for keys in noted.chunks(WARMED_AT_ONCE) {
            self.shelf.warm(keys.iter().map(Text::as_str));
            keys.iter().try_for_each(|key| self.publish(py, key))?;
        }
        Ok(std::mem::take(&mut self.states.written))
    }

    fn take_responses(&mut self) -> HashMap<String, Vec<i64>> {
        self.responses.drain().map(|(protocol, times)| (protocol.into(), times)).collect()
    }

    fn changes<'py>(&mut self, py: Python<'py>, most_bytes: usize) -> PyResult<Changes<'py>> {
        self.shelf.changes(py, most_bytes, &self.clerk, &mut self.shapes, &mut self.last_key)
    }

    fn committed(&mut self, memory: usize) {
        self.shelf.committed(memory);
        self.timers.trim();
    }

    fn forget_ledger(&mut self) {
        self.states.forget_tallies();
        self.shapes.forget_ledger();
    }

    /// `loaded` is all that the index has from the old horizon to the new.
    fn extend_timers(&mut self, loaded: &Bound<'_, PyAny>, horizon: i64) -> PyResult<()> {
        let timers: Vec<_> = each(loaded, |it| Ok((it.get_item(0)?.extract()?, text_of(&it.get_item(1)?)?)))?;
        self.timers.extend(timers, horizon);
        Ok(())
    }

    #[getter]
    fn touched(&self) -> usize {
        self.shelf.touched()
    }

    #[getter]
    fn horizon(&self) -> i64 {
        self.timers.horizon
    }

    #[getter]
    fn get_last_key(&self) -> Option<&str> {
        self.last_key.as_deref()
    }

    #[setter]
    fn set_last_key(&mut self, key: Option<&str>) {
        self.last_key = key.map(Text::from);
    }
}
