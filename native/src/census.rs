//! A shape's state record, from a trace of `monitor/snapshot.py` and in the form of `wire/records.py`.

use pyo3::prelude::*;
use smallvec::SmallVec;

use crate::conversation::*;
use crate::term::{Scene, Term};
use crate::text::{Text, each, text_of};
use crate::time;
use crate::value::Value;

const MOST_BYTES: usize = 900_000;

type Named<T> = Vec<(Text, T)>;

pub struct Census {
    /// For each place, its tokens' colours.
    marking: Named<Vec<Named<Term>>>,
    /// As JSON.
    tokens: Vec<u8>,
    roles: Named<Vec<Term>>,
    /// A sender, a receiver, a performative and a deadline each.
    expected: Vec<[Term; 4]>,
}

fn named<T>(dict: &Bound<'_, PyAny>, value: impl Fn(&Bound<'_, PyAny>) -> PyResult<T>) -> PyResult<Named<T>> {
    each(dict, |name| Ok((text_of(name)?, value(&dict.get_item(name)?)?)))
}

impl Census {
    pub fn of(census: &Bound<'_, PyAny>) -> PyResult<Census> {
        let owed = |it: &Bound<'_, PyAny>| {
            let part = |name| Term::of(&it.get_item(name)?);
            Ok([part("sender")?, part("receiver")?, part("performative")?, part("by")?])
        };
        Ok(Census {
            marking: named(&census.getattr("marking")?, |tokens| each(tokens, |it| named(it, Term::of)))?,
            tokens: census.getattr("tokens")?.extract()?,
            roles: named(&census.getattr("roles")?, |agents| each(agents, Term::of))?,
            expected: each(&census.getattr("expected")?, owed)?,
        })
    }

    /// None for a record that Python must write.
    pub fn write(&self, scene: &Scene, key: &str, out: &mut Vec<u8>) -> Option<()> {
        let (c, mut json) = (scene.conversation, Json(out));
        let shape = c.shape.as_ref()?;
        json.raw(r#"{"record":"state","conversation_id":"#).text(&c.id);
        json.raw(r#","protocol":"#).text(&shape.protocol).raw(r#","protocol_version":"#).text(&shape.version);
        json.raw(r#","status":"#).text(STATUSES.get(usize::from(c.status))?);
        json.raw(r#","step":"#).int(c.counts[STEP]).raw(r#","violations":"#).int(c.counts[VIOLATIONS]);
        json.raw(r#","errors":"#).int(c.counts[ERRORS]);
        json.raw(r#","marking":"#).object(&self.marking, |json, tokens| write_tokens(json, tokens, scene))?;
        json.raw(r#","tokens":"#).0.extend_from_slice(&self.tokens);
        json.raw(r#","roles":"#).object(&self.roles, |json, agents| {
            let mut agents =
                agents.iter().map(|it| name(it, scene)?).collect::<Option<SmallVec<[_; 8]>>>()?;
            agents.sort_unstable();
            json.list(agents, |json, agent| json.text(agent).done())
        })?;
        self.write_expected(json.raw(r#","expected":"#), scene)?;
        json.raw(r#","response_times":"#).object(&c.response_times.0, write_timing)?;
        json.raw(r#","transmission_times":"#).object(&c.transmission_times.0, write_timing)?;
        json.raw(r#","started_at":"#).time(c.timed.then_some(c.counts[STARTED_AT]))?;
        json.raw(r#","updated_at":"#).time(c.timed.then_some(c.counts[UPDATED_AT]))?;
        let (mut start, mut twin) = (itoa::Buffer::new(), itoa::Buffer::new());
        let instance =
            short_hash(&[start.format(c.counts[STARTED_AT]), " ", twin.format(c.counts[TWIN]), " ", key]);
        json.raw(r#","message":null,"instance":""#).raw(&instance.to_hex()).raw(r#"","format_version":1}"#);
        (out.len() <= MOST_BYTES).then_some(())
    }

    fn write_expected(&self, json: &mut Json, scene: &Scene) -> Option<()> {
        let mut owed = SmallVec::<[_; 12]>::new();
        for [sender, receiver, kind, by] in &self.expected {
            owed.push((
                name(sender, scene)?,
                name(receiver, scene)?,
                name(kind, scene)??,
                scene.optional_int(by)?,
            ));
        }
        owed.sort_unstable_by_key(|(sender, receiver, kind, by)| {
            (*sender, *receiver, *kind, by.unwrap_or(0))
        });
        owed.dedup();
        json.list(owed, |json, (sender, receiver, kind, by)| {
            json.raw(r#"{"performative":"#).text(kind).raw(r#","sender":"#).optional(sender);
            json.raw(r#","receiver":"#).optional(receiver);
            if by.is_some() {
                json.raw(r#","by":"#).time(by)?;
            }
            json.raw("}").done()
        })
    }
}

/// An agent, a text of the net's, or nobody.
fn name<'a>(term: &'a Term, scene: &Scene<'a, '_>) -> Option<Option<&'a str>> {
    match term {
        Term::Name(number) => Some(Some(scene.names.get(*number)?)),
        Term::Constant(Value::Text(text)) => Some(Some(text)),
        Term::Constant(Value::None) => Some(None),
        _ => None,
    }
}

fn write_tokens(json: &mut Json, tokens: &[Named<Term>], scene: &Scene) -> Option<()> {
    let agent = |(_, term): &'_ (Text, Term)| match term {
        Term::Name(number) => scene.names.get(*number),
        _ => None,
    };
    let mut colours: SmallVec<[_; 8]> = tokens.iter().collect();
    colours.sort_by(|one, other| one.iter().map(agent).cmp(other.iter().map(agent)));
    json.list(colours, |json, colour| {
        json.object(colour, |json, term| {
            json.text(name(term, scene).filter(|_| matches!(term, Term::Name(_)))??).done()
        })
    })
}

fn write_timing(json: &mut Json, timing: &Timing) -> Option<()> {
    if !time::is_exact(timing.total) || timing.count < 1 {
        return None;
    }
    let mean = (timing.total as f64 / timing.count as f64).round_ties_even() as i64;
    json.raw(r#"{"count":"#).int(timing.count);
    for (label, duration) in
        [(r#","mean_ms":"#, mean), (r#","min_ms":"#, timing.least), (r#","max_ms":"#, timing.most)]
    {
        time::write_milliseconds(json.raw(label).0, duration)?;
    }
    json.raw("}").done()
}

struct Json<'a>(&'a mut Vec<u8>);

impl Json<'_> {
    fn done(&self) -> Option<()> {
        Some(())
    }

    #[inline]
    fn raw(&mut self, json: &str) -> &mut Self {
        self.0.extend_from_slice(json.as_bytes());
        self
    }

    fn text(&mut self, text: &str) -> &mut Self {
        if text.bytes().fold(true, |plain, byte| plain & (byte >= b' ') & (byte != b'"') & (byte != b'\\')) {
            return self.raw("\"").raw(text).raw("\"");
        }
        // Writing to memory cannot fail.
        _ = serde_json::to_writer(&mut *self.0, text);
        self
    }

    fn optional(&mut self, text: Option<&str>) -> &mut Self {
        if let Some(text) = text { self.text(text) } else { self.raw("null") }
    }

    fn int(&mut self, number: i64) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }

    fn time(&mut self, time: Option<i64>) -> Option<()> {
        if let Some(time) = time { time::write(self.0, time) } else { self.raw("null").done() }
    }

    fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        self.raw("[").parted(items, write)?;
        self.raw("]").done()
    }

    fn object<T>(&mut self, items: &[(Text, T)], write: impl Fn(&mut Self, &T) -> Option<()>) -> Option<()> {
        self.raw("{").parted(items, |json, (name, value)| write(json.text(name).raw(":"), value))?;
        self.raw("}").done()
    }

    fn parted<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        for (number, item) in items.into_iter().enumerate() {
            write(if number > 0 { self.raw(",") } else { self }, item)?;
        }
        Some(())
    }
}
