//! A shape's marking, roles and expected messages, from a trace of `monitor/snapshot.py`.
//!
//! They are sorted by name and deadline. So they are written once for each order of those, with holes.

use pyo3::prelude::*;
use smallvec::SmallVec;

use crate::json::Json;
use crate::term::{Scene, Term};
use crate::text::{Text, each, text_of};
use crate::value::Value;

type Named<T> = Vec<(Text, T)>;
/// Each name's place among the names, and then each deadline's among the deadlines.
pub type Order = SmallVec<[u16; 16]>;

pub struct Census {
    /// For each place, its tokens' colours.
    marking: Named<Vec<Named<usize>>>,
    /// As JSON.
    tokens: Vec<u8>,
    roles: Named<Vec<usize>>,
    expected: Vec<Owed>,
    /// Agents, and texts of the net's. The other fields have their numbers.
    names: Vec<Term>,
    deadlines: Vec<Term>,
}

struct Owed {
    sender: Option<usize>,
    receiver: Option<usize>,
    performative: Text,
    by: Option<usize>,
}

/// What goes in a stencil's holes: the names, and then the deadlines.
pub struct Particulars<'a> {
    names: SmallVec<[&'a str; 8]>,
    deadlines: SmallVec<[i64; 4]>,
}

/// Gives each different term a number.
#[derive(Default)]
struct Numbering<'py>(Vec<Bound<'py, PyAny>>);

impl<'py> Numbering<'py> {
    /// None for the constant None.
    fn optional(&mut self, term: &Bound<'py, PyAny>) -> PyResult<Option<usize>> {
        if matches!(Term::of(term)?, Term::Constant(Value::None)) {
            Ok(None)
        } else {
            self.number(term).map(Some)
        }
    }

    fn number(&mut self, term: &Bound<'py, PyAny>) -> PyResult<usize> {
        for (number, known) in self.0.iter().enumerate() {
            if known.eq(term)? {
                return Ok(number);
            }
        }
        self.0.push(term.clone());
        Ok(self.0.len() - 1)
    }

    fn terms(&self) -> PyResult<Vec<Term>> {
        self.0.iter().map(Term::of).collect()
    }
}

fn named<'py, T>(
    dict: &Bound<'py, PyAny>,
    mut value: impl FnMut(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<Named<T>> {
    each(dict, |name| Ok((text_of(name)?, value(&dict.get_item(name)?)?)))
}

impl Census {
    /// None where Python must write the record each time.
    pub fn of(census: &Bound<'_, PyAny>) -> PyResult<Option<Census>> {
        let (mut names, mut deadlines, mut expected) =
            (Numbering::default(), Numbering::default(), Vec::new());
        let marking: Named<Vec<_>> = named(&census.getattr("marking")?, |tokens| {
            each(tokens, |colour| named(colour, |agent| names.number(agent)))
        })?;
        if !names.terms()?.iter().all(|term| matches!(term, Term::Name(_))) {
            return Ok(None);
        }
        let roles = named(&census.getattr("roles")?, |agents| each(agents, |agent| names.number(agent)))?;
        for owed in census.getattr("expected")?.try_iter()? {
            let owed = owed?;
            let Term::Constant(Value::Text(performative)) = Term::of(&owed.get_item("performative")?)? else {
                return Ok(None);
            };
            let sender = names.optional(&owed.get_item("sender")?)?;
            let receiver = names.optional(&owed.get_item("receiver")?)?;
            expected.push(Owed {
                sender,
                receiver,
                performative,
                by: deadlines.optional(&owed.get_item("by")?)?,
            });
        }
        let (tokens, names, deadlines) =
            (census.getattr("tokens")?.extract()?, names.terms()?, deadlines.terms()?);
        Ok(Some(Census { marking, tokens, roles, expected, names, deadlines }))
    }

    /// None for a record that Python must write.
    pub fn particulars<'a>(&'a self, scene: &Scene<'a, '_>) -> Option<Particulars<'a>> {
        let name = |term: &'a Term| match term {
            Term::Name(number) => scene.names.get(*number).map(Text::as_str),
            Term::Constant(Value::Text(text)) => Some(text.as_str()),
            _ => None,
        };
        // Python sorts no deadline as 0, which must therefore come before every deadline.
        let deadline = |term| scene.int(term).filter(|time| *time > 0);
        Some(Particulars {
            names: self.names.iter().map(name).collect::<Option<_>>()?,
            deadlines: self.deadlines.iter().map(deadline).collect::<Option<_>>()?,
        })
    }

    /// From `marking` to `expected`, for all particulars that have this order.
    pub fn stencil(&self, order: &Order) -> Option<Json> {
        let mut json = Json::default();
        json.raw(r#","marking":"#).object(&self.marking, |json, tokens| {
            let mut colours: Vec<_> = tokens.iter().collect();
            colours.sort_by_cached_key(|colour| {
                colour.iter().map(|(_, agent)| order[*agent]).collect::<Order>()
            });
            json.list(colours, |json, colour| json.object(colour, |json, agent| json.hole(*agent).done()))
        })?;
        json.raw(r#","tokens":"#).bytes.extend_from_slice(&self.tokens);
        json.raw(r#","roles":"#).object(&self.roles, |json, agents| {
            let mut agents = agents.clone();
            agents.sort_unstable_by_key(|agent| order[*agent]);
            json.list(agents, |json, agent| json.hole(agent).done())
        })?;
        self.write_expected(json.raw(r#","expected":"#), order)?;
        Some(json)
    }

    fn write_expected<'a>(&'a self, json: &mut Json, order: &Order) -> Option<()> {
        let by = |owed: &Owed| owed.by.map(|number| self.names.len() + number);
        let place = |hole: Option<usize>| hole.map(|number| order[number]);
        let key = |it: &'a Owed| (place(it.sender), place(it.receiver), &it.performative, place(by(it)));
        let mut owed: Vec<_> = self.expected.iter().collect();
        owed.sort_unstable_by_key(|it| key(it));
        owed.dedup_by_key(|it| key(it));
        json.list(owed, |json, it| {
            json.raw(r#"{"performative":"#).text(&it.performative);
            for (label, agent) in [(r#","sender":"#, it.sender), (r#","receiver":"#, it.receiver)] {
                match agent {
                    Some(number) => json.raw(label).hole(number),
                    None => json.raw(label).raw("null"),
                };
            }
            if let Some(number) = by(it) {
                json.raw(r#","by":"#).hole(number);
            }
            json.raw("}").done()
        })
    }
}

impl Particulars<'_> {
    pub fn order(&self) -> Order {
        fn places<T: Ord>(items: &[T]) -> impl Iterator<Item = u16> {
            items.iter().map(|item| items.iter().filter(|other| *other < item).count() as u16)
        }
        places(&self.names).chain(places(&self.deadlines)).collect()
    }

    pub fn write(&self, fillings: &mut Json) -> Option<()> {
        for (number, name) in self.names.iter().enumerate() {
            fillings.text(name).hole(number);
        }
        for (number, deadline) in self.deadlines.iter().enumerate() {
            fillings.time(Some(*deadline))?;
            fillings.hole(self.names.len() + number);
        }
        Some(())
    }
}
