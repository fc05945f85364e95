//! A conversation's state record, in the form of `wire/records.py`.

use std::collections::hash_map::Entry;

use foldhash::HashMap;

use crate::census::{Census, Order};
use crate::conversation::*;
use crate::json::Json;
use crate::term::Scene;
use crate::time;

const MOST_BYTES: usize = 900_000;
const MOST_STENCIL_BYTES: usize = 4 << 20;

#[derive(Default)]
pub struct RecordWriter {
    stencils: HashMap<(u64, Order), Json>,
    stencil_bytes: usize,
    fillings: Json,
    record: Json,
}

impl RecordWriter {
    /// `number` is the census's alone. None for a record that Python must write.
    pub fn write<'a>(
        &mut self,
        census: &'a Census,
        number: u64,
        scene: &Scene<'a, '_>,
        key: &str,
    ) -> Option<&[u8]> {
        let (c, json, particulars) = (scene.conversation, self.record.clear(), census.particulars(scene)?);
        let shape = c.shape.as_ref()?;
        if self.stencil_bytes > MOST_STENCIL_BYTES {
            (self.stencils, self.stencil_bytes) = Default::default();
        }
        let stencil = match self.stencils.entry((number, particulars.order())) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(room) => {
                let stencil = census.stencil(&room.key().1)?;
                self.stencil_bytes += stencil.bytes.capacity() + size_of_val(&*stencil.holes);
                room.insert(stencil)
            }
        };
        particulars.write(self.fillings.clear())?;
        json.raw(r#"{"record":"state","conversation_id":"#).text(&c.id);
        json.raw(r#","protocol":"#).text(&shape.protocol).raw(r#","protocol_version":"#).text(&shape.version);
        json.raw(r#","status":"#).text(STATUSES.get(usize::from(c.status))?);
        json.raw(r#","step":"#).int(c.counts[STEP]).raw(r#","violations":"#).int(c.counts[VIOLATIONS]);
        json.raw(r#","errors":"#).int(c.counts[ERRORS]);
        json.fill(stencil, &self.fillings);
        json.raw(r#","response_times":"#).object(&c.response_times.0, write_timing)?;
        json.raw(r#","transmission_times":"#).object(&c.transmission_times.0, write_timing)?;
        json.raw(r#","started_at":"#).time(c.timed.then_some(c.counts[STARTED_AT]))?;
        json.raw(r#","updated_at":"#).time(c.timed.then_some(c.counts[UPDATED_AT]))?;
        let (mut start, mut twin) = (itoa::Buffer::new(), itoa::Buffer::new());
        let instance =
            short_hash(&[start.format(c.counts[STARTED_AT]), " ", twin.format(c.counts[TWIN]), " ", key]);
        json.raw(r#","message":null,"instance":""#).raw(&instance.to_hex()).raw(r#"","format_version":1}"#);
        (json.bytes.len() <= MOST_BYTES).then_some(&json.bytes)
    }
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
        time::write_milliseconds(&mut json.raw(label).bytes, duration)?;
    }
    json.raw("}").done()
}
