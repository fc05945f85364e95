//! The shapes that have been met, and the forms in which `store/catalogue.py` stores them.

use std::sync::Arc;

use foldhash::HashMap;
use pyo3::prelude::*;
use smallvec::SmallVec;

use crate::clerk::Clerk;
use crate::conversation::{Conversation, Shape};
use crate::format::{self, Common, Stored};
use crate::msgpack::Writing;

const MOST_SHAPES: usize = 20_000;

type Key = SmallVec<[u8; 64]>;

#[derive(Default)]
pub struct Shapes {
    known: HashMap<Key, Arc<Shape>>,
    made: u64,
    /// By the fields that give them as numbers.
    numbered: HashMap<Key, Arc<Shape>>,
    /// The marking that goes to the changelog, by the shape's own number.
    stowed: HashMap<u64, Vec<u8>>,
}

impl Shapes {
    /// A conversation that has its skeletons in it.
    pub fn read(&mut self, data: &[u8]) -> Option<Conversation> {
        format::read(data).filter(|it| !it.is_numbered).map(|it| self.shaped(it))
    }

    /// A conversation from the changelog.
    pub fn unstow(&mut self, py: Python<'_>, data: &[u8], clerk: &Clerk) -> Option<Conversation> {
        let stored = format::read(data)?;
        if !stored.is_numbered {
            return Some(self.shaped(stored));
        }
        let key = key(stored.common);
        if let Some(shape) = self.numbered.get(&key) {
            return Some(Conversation { shape: Some(shape.clone()), ..stored.conversation });
        }
        let whole = self.read(clerk.encode(&clerk.decode(py, data).ok()?).ok()?.as_bytes())?;
        bounded(&mut self.numbered).insert(key, whole.shape.clone()?);
        Some(whole)
    }

    /// Python does it for the first of each shape, and so stores what all of them refer to.
    pub fn stow(
        &mut self,
        py: Python<'_>,
        c: &Conversation,
        clerk: &Clerk,
        to: &mut Writing,
    ) -> PyResult<()> {
        let number = c.shape.as_ref().map_or(0, |shape| shape.number);
        if let Some(marking) = self.stowed.get(&number) {
            format::write(c, Common { marking, ..c.common() }, to);
            return Ok(());
        }
        to.begin(clerk.stow(&clerk.object(py, c)?)?.as_bytes());
        if let (Some(stored), Some(shape)) = (format::read(to.bytes()), &c.shape) {
            bounded(&mut self.numbered).insert(key(stored.common), shape.clone());
            bounded(&mut self.stowed).insert(number, stored.common.marking.to_vec());
        }
        Ok(())
    }

    /// A new ledger has stored nothing, and numbers its shapes anew.
    pub fn forget_ledger(&mut self) {
        self.numbered.clear();
        self.stowed.clear();
    }

    fn shaped(&mut self, Stored { conversation, common, protocol, version, .. }: Stored) -> Conversation {
        let shape = bounded(&mut self.known).entry(key(common)).or_insert_with(|| {
            self.made += 1;
            let (marking, others) = (common.marking.to_vec(), common.others.to_vec());
            Arc::new(Shape {
                number: self.made,
                protocol: protocol.into(),
                version: version.into(),
                marking,
                others,
            })
        });
        Conversation { shape: Some(shape.clone()), ..conversation }
    }
}

fn key(common: Common) -> Key {
    let mut key = Key::from_slice(common.marking);
    key.extend_from_slice(common.others);
    key
}

fn bounded<K, V>(map: &mut HashMap<K, V>) -> &mut HashMap<K, V> {
    if map.len() > MOST_SHAPES {
        map.clear();
    }
    map
}
