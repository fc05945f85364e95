//! Takes the steps that `monitor/shortcuts.py` has learnt, as its `take` does.

use std::sync::Arc;

use foldhash::HashMap;
use pyo3::prelude::*;
use smallvec::SmallVec;

use crate::clerk::Clerk;
use crate::conversation::{COUNTS, Conversation, Names, Shape, Values};
use crate::format;
use crate::message::Heard;
use crate::shapes::Shapes;
use crate::term::{Lines, Scene, Term};
use crate::text::{Text, each, key_of, text_of};
use crate::value::Value;

const MOST_AGENTS: usize = 16;
const LONGEST_TEXT: usize = 256;
const MOST_SITUATIONS: usize = 30_000;
const NOBODY: u8 = u8::MAX;

/// All that a way takes for granted: the fields of Python's situation, one after the other.
type Situation = SmallVec<[u8; 96]>;

struct Way {
    lines: Lines,
    /// None where only the judge can go on.
    outcome: Option<Outcome>,
}

struct Outcome {
    mode: u8,
    status: u8,
    shape: Arc<Shape>,
    /// Those that change, with their numbers.
    counts: Vec<(usize, Term)>,
    names: Vec<usize>,
    values: Vec<Term>,
    kind: Text,
    waited: Term,
}

/// What a step changes, worked out before anything is.
struct Change {
    counts: [i64; COUNTS.len()],
    names: Option<Names>,
    values: Values,
    waited: Option<i64>,
}

pub enum Step {
    /// With the response time, if it was a reply.
    Taken(Option<i64>),
    Declined,
}

pub struct Ways {
    known: HashMap<Situation, Vec<Way>>,
    ignore_case: bool,
}

impl Ways {
    pub fn new(ignore_case: bool) -> Self {
        Ways { known: HashMap::default(), ignore_case }
    }

    /// A conversation that declines a message is left as it was.
    pub fn take(
        &mut self,
        now: &mut Conversation,
        message: &Heard,
        clerk: &Clerk,
        shapes: &mut Shapes,
    ) -> PyResult<Step> {
        let py = message.py;
        if !now.pardons.is_empty() {
            let sender =
                key_of(py, &String::from_utf8_lossy(message.sender.unwrap_or_default()), self.ignore_case)?;
            if now.pardons.iter().any(|(agent, _)| *agent == sender) {
                return Ok(Step::Declined);
            }
        }
        let mut cast = None;
        let Some(situation) = situation(now, message, &mut cast) else { return Ok(Step::Declined) };
        if self.ignore_case && cast.as_deref().map_or(Ok(false), |names| has_two_spellings(py, names))? {
            return Ok(Step::Declined);
        }
        let ways = self.known.get(&situation).map_or(&[][..], Vec::as_slice);
        let names = cast.as_deref().unwrap_or(&now.names);
        let mut scene = Scene { py, conversation: now, names, message: Some(message), variables: Vec::new() };
        for way in ways {
            match (scene.meets(&way.lines), &way.outcome) {
                (Some(false), _) => {}
                (Some(true), Some(outcome)) => {
                    let change = outcome.change(&scene, cast.is_some());
                    return Ok(change.map_or(Step::Declined, |change| outcome.apply(change, now, message)));
                }
                _ => return Ok(Step::Declined),
            }
        }
        let before = now.shape.is_some().then(|| clerk.object(py, now)).transpose()?;
        let learnt = clerk.ways(before, &message.object()?, ways.len())?;
        if !learnt.is_none() {
            if self.known.len() > MOST_SITUATIONS {
                self.known.clear();
            }
            self.known.insert(situation, each(&learnt, |way| Way::of(way, shapes))?);
        }
        Ok(Step::Declined)
    }
}

/// Fills `cast` if the message brings new agents.
fn situation(now: &Conversation, message: &Heard, cast: &mut Option<Names>) -> Option<Situation> {
    let mut number_of = |name: &[u8]| {
        let names = cast.as_deref().unwrap_or(&now.names);
        if let Some(number) = names.iter().position(|known| known.as_bytes() == name) {
            return Some(number as u8);
        }
        let number = names.len();
        if number >= MOST_AGENTS || name.is_empty() || name.len() > LONGEST_TEXT {
            return None;
        }
        cast.get_or_insert_with(|| now.names.clone()).push(Text::from_utf8(name).ok()?);
        Some(number as u8)
    };
    let (performative, protocol) = (message.performative, message.protocol.unwrap_or_default());
    if message.receivers().len() > MOST_AGENTS || performative.len().max(protocol.len()) > LONGEST_TEXT {
        return None;
    }
    let mut key = Situation::from_slice(&now.shape.as_ref().map_or(0, |shape| shape.number).to_le_bytes());
    let given = [
        message.protocol.is_some(),
        message.reply_by.is_some(),
        message.received_at.is_some(),
        message.timed,
    ];
    key.extend_from_slice(&given.map(u8::from));
    key.extend_from_slice(&[now.status, message.sender.map_or(Some(NOBODY), &mut number_of)?]);
    for name in message.receivers() {
        key.push(number_of(name)?);
    }
    // No number and no UTF-8 holds this byte, so it keeps the parts apart.
    for text in [performative, protocol] {
        key.push(NOBODY);
        key.extend_from_slice(text);
    }
    Some(key)
}

fn has_two_spellings(py: Python<'_>, names: &[Text]) -> PyResult<bool> {
    let keys = names.iter().map(|name| key_of(py, name, true)).collect::<PyResult<Names>>()?;
    Ok(keys.iter().enumerate().any(|(number, key)| keys[..number].contains(key)))
}

impl Way {
    fn of(way: &Bound<'_, PyAny>, shapes: &mut Shapes) -> PyResult<Way> {
        let (lines, given) = (Lines::of(&way.getattr("lines")?)?, way.getattr("outcome")?);
        let specimen =
            if given.is_none() { None } else { shapes.read(given.getattr("specimen")?.extract()?) };
        let Some(Conversation { mode, status, shape: Some(shape), .. }) = specimen else {
            return Ok(Way { lines, outcome: None });
        };
        let mut counts = Vec::new();
        for (number, name) in COUNTS.iter().enumerate() {
            match Term::of(&given.getattr("counts")?.get_item(name)?)? {
                Term::Count(same) if same == number => {}
                term => counts.push((number, term)),
            }
        }
        let outcome = Outcome {
            mode,
            status,
            shape,
            counts,
            names: given.getattr("names")?.extract()?,
            values: each(&given.getattr("values")?, Term::of)?,
            kind: text_of(&given.getattr("kind")?)?,
            waited: Term::of(&given.getattr("waited")?)?,
        };
        Ok(Way { lines, outcome: Some(outcome) })
    }
}

impl Outcome {
    fn change(&self, scene: &Scene, has_new_names: bool) -> Option<Change> {
        let mut counts = scene.conversation.counts;
        for (number, term) in &self.counts {
            counts[*number] = scene.int(term)?;
        }
        let mut values = Values::new();
        for term in &self.values {
            values.push(scene.value(term).filter(|it| !matches!(it, Value::None | Value::Object(_)))?);
        }
        let names = if has_new_names || !self.names.iter().copied().eq(0..scene.names.len()) {
            Some(self.names.iter().map(|number| scene.names.get(*number).cloned()).collect::<Option<_>>()?)
        } else {
            None
        };
        format::fits(&counts).then_some(Change {
            counts,
            names,
            values,
            waited: scene.optional_int(&self.waited)?,
        })
    }

    fn apply(&self, change: Change, now: &mut Conversation, message: &Heard) -> Step {
        if message.message_id.is_some_and(|id| now.is_repeat(id)) {
            return Step::Declined;
        }
        (now.mode, now.status, now.shape) = (self.mode, self.status, Some(self.shape.clone()));
        (now.counts, now.values) = (change.counts, change.values);
        if let Some(names) = change.names {
            now.names = names;
        }
        if let Some(waited) = change.waited {
            now.response_times.add(&self.kind, waited);
        }
        if let Some(received_at) = message.received_at.filter(|_| message.timed) {
            now.transmission_times.add(&self.kind, received_at.saturating_sub(message.time).max(0));
        }
        Step::Taken(change.waited)
    }
}
