//! The part of `Monitor.feed` that needs no judge.

use pyo3::prelude::*;
use smallvec::SmallVec;

use super::Desk;
use crate::conversation::{Conversation, DUE, OPEN};
use crate::message::Message;
use crate::shelf::{Held, Pending, WARMED_AT_ONCE};
use crate::text::{Text, key_of};
use crate::ways::Step;

impl Desk {
    /// Gives how far it got, and what it leaves to Python of the last instant.
    pub(super) fn feed<'a>(
        &mut self,
        py: Python<'_>,
        messages: &'a [Message],
        start: usize,
        clock: &mut Option<i64>,
    ) -> PyResult<(usize, Vec<&'a Message>)> {
        self.timers.sweep(self.shelf.len(), |key, due| self.shelf.has_moved(key, due));
        let (mut end, mut warm, mut left) = (start, start, Vec::new());
        for instant in messages[start.min(messages.len())..].chunk_by(|one, other| one.time() == other.time())
        {
            let time = instant[0].time();
            if clock.is_some_and(|clock| time < clock) {
                left.extend(instant);
            } else if self.reach(py, time)? {
                if warm <= end {
                    warm = (end + WARMED_AT_ONCE).min(messages.len());
                    self.shelf.warm(messages[end..warm].iter().map(Message::id));
                }
                *clock = Some(time);
                self.take_instant(py, instant, &mut left)?;
            } else {
                break;
            }
            end += instant.len();
            if !left.is_empty() {
                break;
            }
        }
        Ok((end, left))
    }

    pub(super) fn next_due(&mut self, py: Python<'_>, clock: i64) -> PyResult<Option<(i64, Text)>> {
        while let Some((due, key)) = self.timers.pop(clock) {
            if self.shelf.has_moved(&key, due) {
                continue;
            }
            self.last_key = Some(key.clone());
            let entry = self.shelf.entry(py, &key, &self.clerk, &mut self.shapes)?;
            match &entry.held {
                held if held.due() != Some(due) => {}
                Held::Compact(conversation) if conversation.status != OPEN => {
                    entry.replace(Held::Nothing);
                    self.publish(py, &key)?;
                    self.shelf.tidy(&key);
                }
                _ => return Ok(Some((due, key))),
            }
        }
        Ok(None)
    }

    /// Whether no timer is left up to this time.
    fn reach(&mut self, py: Python<'_>, time: i64) -> PyResult<bool> {
        let Some((due, key)) = self.next_due(py, time)? else { return Ok(time < self.timers.horizon) };
        self.timers.file(due, key);
        Ok(false)
    }

    fn take_instant<'a>(
        &mut self,
        py: Python<'_>,
        instant: &'a [Message],
        left: &mut Vec<&'a Message>,
    ) -> PyResult<()> {
        if let [only] = instant {
            if !self.take_tied(py, &key_of(py, only.id(), self.ignore_case)?, &[only])? {
                left.push(only);
            }
            return Ok(());
        }
        let mut by_key = SmallVec::<[_; 4]>::new();
        for (number, message) in instant.iter().enumerate() {
            by_key.push((key_of(py, message.id(), self.ignore_case)?, number));
        }
        by_key.sort_unstable();
        let mut conversations: SmallVec<[_; 4]> = by_key.chunk_by(|one, other| one.0 == other.0).collect();
        conversations.sort_unstable_by_key(|tied| tied[0].1);
        for tied in conversations {
            let messages: SmallVec<[_; 2]> = tied.iter().map(|(_, number)| &instant[*number]).collect();
            if !self.take_tied(py, &tied[0].0, &messages)? {
                left.extend(messages);
            }
        }
        Ok(())
    }

    /// One conversation's messages of one instant: all of them, or none.
    fn take_tied(&mut self, py: Python<'_>, key: &Text, tied: &[&Message]) -> PyResult<bool> {
        let Some(heard) = tied[0].heard(py) else { return Ok(false) };
        self.last_key = Some(key.clone());
        let entry = self.shelf.entry(py, key, &self.clerk, &mut self.shapes)?;
        let was_due = entry.held.due();
        let mut draft = match &entry.held {
            Held::Nothing => Some(Box::new(Conversation::unheard(tied[0].id(), heard.time, heard.timed))),
            Held::Compact(before) => (tied.len() > 1).then(|| before.clone()),
            _ => return Ok(false),
        };
        let ((Some(now), _) | (None, Held::Compact(now))) = (&mut draft, &mut entry.held) else {
            return Ok(false);
        };
        let mut replies = SmallVec::<[_; 2]>::new();
        for heard in std::iter::once(Some(heard)).chain(tied[1..].iter().map(|it| it.heard(py))) {
            let Some(heard) = heard else { return Ok(false) };
            match self.ways.take(now, &heard, &self.clerk, &mut self.shapes)? {
                Step::Declined => return Ok(false),
                Step::Taken(waited) => replies.extend(waited.zip(now.shape.clone())),
            }
        }
        for (waited, shape) in replies {
            match self.responses.get_mut(&shape.protocol) {
                Some(times) => times.push(waited),
                None => _ = self.responses.insert(shape.protocol.clone(), vec![waited]),
            }
        }
        if was_due != Some(now.counts[DUE]) {
            self.timers.file(now.counts[DUE], key.clone());
        }
        if let Some(draft) = draft {
            entry.held = Held::Compact(draft);
        }
        entry.is_changed = true;
        if let Pending::Nothing = std::mem::replace(&mut entry.pending, Pending::Current) {
            self.noted.push(key.clone());
        }
        Ok(true)
    }
}
