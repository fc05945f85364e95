//! State records: written here where a traced census fits, and else by Python.

use foldhash::HashMap;
use pyo3::prelude::*;

use crate::census::Census;
use crate::clerk::Clerk;
use crate::conversation::{Conversation, OPEN};
use crate::format::Tally;
use crate::kafka::Bag;
use crate::record::RecordWriter;
use crate::shelf::Held;
use crate::term::{Lines, Scene};
use crate::text::each;

const MOST_SHAPES: usize = 20_000;

struct Traced {
    number: u64,
    lines: Lines,
    /// None where Python counts each time.
    census: Option<Census>,
    /// An open conversation's, once Python has given the ledger's slots their numbers.
    tally: Option<Tally>,
}

#[derive(Default)]
pub struct States {
    by_shape: HashMap<u64, Vec<Traced>>,
    writer: RecordWriter,
    learnt: u64,
    pub written: Bag,
}

impl States {
    /// Gives the conversation's tally.
    pub fn publish(&mut self, py: Python<'_>, key: &str, held: &Held, clerk: &Clerk) -> PyResult<Tally> {
        match held {
            Held::Compact(conversation) => self.publish_compact(py, key, conversation, clerk),
            _ => clerk.describe(&held.object(py, clerk)?, &mut self.written),
        }
    }

    /// A new ledger numbers its slots anew.
    pub fn forget_tallies(&mut self) {
        self.by_shape.values_mut().flatten().for_each(|traced| traced.tally = None);
    }

    fn publish_compact(
        &mut self,
        py: Python<'_>,
        key: &str,
        now: &Conversation,
        clerk: &Clerk,
    ) -> PyResult<Tally> {
        if self.by_shape.len() > MOST_SHAPES {
            self.by_shape.clear();
        }
        let known = self.by_shape.entry(now.shape.as_ref().map_or(0, |shape| shape.number)).or_default();
        let mut scene =
            Scene { py, conversation: now, names: &now.names, message: None, variables: Vec::new() };
        let found = known.iter_mut().find(|traced| scene.meets(&traced.lines) == Some(true));
        if let Some(Traced { number, census: Some(census), tally, .. }) = found.as_deref() {
            let tally = if now.status == OPEN { tally.clone() } else { Some(Tally::new()) };
            if let (Some(tally), Some(record)) = (tally, self.writer.write(census, *number, &scene, key)) {
                self.written.add(Some(now.id.as_bytes()), Some(record));
                return Ok(tally);
            }
        }
        let object = clerk.object(py, now)?;
        let tally = clerk.describe(&object, &mut self.written)?;
        match found {
            Some(traced) if now.status == OPEN => traced.tally = Some(tally.clone()),
            Some(_) => {}
            None => {
                let learnt = clerk.censuses(&object, known.len())?;
                learn(known, &learnt, &mut self.learnt)?;
            }
        }
        Ok(tally)
    }
}

fn learn(known: &mut Vec<Traced>, learnt: &Bound<'_, PyAny>, count: &mut u64) -> PyResult<()> {
    if !learnt.is_none() {
        *known = each(learnt, |it| {
            let outcome = it.getattr("outcome")?;
            let census = (!outcome.is_none()).then(|| Census::of(&outcome)).transpose()?.flatten();
            *count += 1;
            Ok(Traced { number: *count, lines: Lines::of(&it.getattr("lines")?)?, census, tally: None })
        })?;
    }
    Ok(())
}
