//! JSON as msgspec writes it, with holes for what is filled in later.

use crate::text::Text;
use crate::time;

#[derive(Default)]
pub struct Json {
    pub bytes: Vec<u8>,
    /// Where something was left out, and its number.
    pub holes: Vec<(usize, usize)>,
}

impl Json {
    pub fn done(&self) -> Option<()> {
        Some(())
    }

    #[inline]
    pub fn raw(&mut self, json: &str) -> &mut Self {
        self.bytes.extend_from_slice(json.as_bytes());
        self
    }

    pub fn text(&mut self, text: &str) -> &mut Self {
        if text.bytes().fold(true, |plain, byte| plain & (byte >= b' ') & (byte != b'"') & (byte != b'\\')) {
            return self.raw("\"").raw(text).raw("\"");
        }
        // Writing to memory cannot fail.
        _ = serde_json::to_writer(&mut self.bytes, text);
        self
    }

    pub fn hole(&mut self, number: usize) -> &mut Self {
        self.holes.push((self.bytes.len(), number));
        self
    }

    /// Adds a stencil's bytes, with `fillings` in its holes. Each of them ends in a hole of its own.
    pub fn fill(&mut self, stencil: &Json, fillings: &Json) -> &mut Self {
        let mut done = 0;
        for &(at, number) in &stencil.holes {
            let start = number.checked_sub(1).map_or(0, |before| fillings.holes[before].0);
            self.bytes.extend_from_slice(&stencil.bytes[done..at]);
            self.bytes.extend_from_slice(&fillings.bytes[start..fillings.holes[number].0]);
            done = at;
        }
        self.bytes.extend_from_slice(&stencil.bytes[done..]);
        self
    }

    pub fn clear(&mut self) -> &mut Self {
        self.bytes.clear();
        self.holes.clear();
        self
    }

    pub fn int(&mut self, number: i64) -> &mut Self {
        self.raw(itoa::Buffer::new().format(number))
    }

    pub fn time(&mut self, time: Option<i64>) -> Option<()> {
        if let Some(time) = time { time::write(&mut self.bytes, time) } else { self.raw("null").done() }
    }

    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        write: impl Fn(&mut Self, T) -> Option<()>,
    ) -> Option<()> {
        self.raw("[").parted(items, write)?;
        self.raw("]").done()
    }

    pub fn object<T>(
        &mut self,
        items: &[(Text, T)],
        write: impl Fn(&mut Self, &T) -> Option<()>,
    ) -> Option<()> {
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
