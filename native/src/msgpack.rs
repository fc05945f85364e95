//! MessagePack, one item at a time.

use rmp::encode::{self, ByteBuf};
use rmp::{Marker, decode};

use crate::conversation::{Timing, Timings};
use crate::text::Text;
use crate::value::Value;

/// What is left to read. Each method gives None if something else comes next.
pub struct Reading<'a>(pub &'a [u8]);

impl<'a> Reading<'a> {
    pub fn int(&mut self) -> Option<i64> {
        decode::read_int(&mut self.0).ok()
    }

    pub fn below(&mut self, end: u8) -> Option<u8> {
        self.int()?.try_into().ok().filter(|number| *number < end)
    }

    pub fn bool(&mut self) -> Option<bool> {
        decode::read_bool(&mut self.0).ok()
    }

    /// Not checked to be UTF-8.
    #[inline]
    pub fn raw_str(&mut self) -> Option<&'a [u8]> {
        let length = match self.0.split_first()? {
            (first @ 0xa0..=0xbf, rest) => {
                self.0 = rest;
                u32::from(first & 0x1f)
            }
            _ => decode::read_str_len(&mut self.0).ok()?,
        };
        self.bytes(length)
    }

    pub fn str(&mut self) -> Option<&'a str> {
        std::str::from_utf8(self.raw_str()?).ok()
    }

    pub fn text(&mut self) -> Option<Text> {
        self.str().map(Text::from)
    }

    pub fn bin(&mut self) -> Option<&'a [u8]> {
        let length = decode::read_bin_len(&mut self.0).ok()?;
        self.bytes(length)
    }

    pub fn value(&mut self) -> Option<Value> {
        match Marker::from_u8(*self.0.first()?) {
            Marker::True | Marker::False => self.bool().map(Value::Bool),
            Marker::F64 => decode::read_f64(&mut self.0).ok().map(Value::Float),
            Marker::FixStr(_) | Marker::Str8 | Marker::Str16 => self.text().map(Value::Text),
            _ => self.int().map(Value::Int),
        }
    }

    pub fn array_length(&mut self) -> Option<usize> {
        decode::read_array_len(&mut self.0).ok().map(|length| length as usize)
    }

    pub fn map_length(&mut self) -> Option<usize> {
        decode::read_map_len(&mut self.0).ok().map(|length| length as usize)
    }

    pub fn array_of(&mut self, length: usize) -> Option<()> {
        (self.array_length()? == length).then_some(())
    }

    /// Goes over one item however deep. It knows no extension types.
    #[inline]
    pub fn skip(&mut self) -> Option<()> {
        let mut items = 1_usize;
        while items > 0 {
            items -= 1;
            let size = match *self.0.first()? {
                0xa0..=0xbf | 0xd9..=0xdb => self.raw_str().map(|_| 0)?,
                0x00..=0x7f | 0xe0..=0xff | 0xc0 | 0xc2 | 0xc3 => 1,
                first @ 0xcc..=0xd3 => 1 + (1 << (first & 3)),
                0xcb => 9,
                0xc4..=0xc6 => self.bin().map(|_| 0)?,
                0x90..=0x9f | 0xdc | 0xdd => self.array_length().map(|length| items += length).map(|_| 0)?,
                _ => self.map_length().map(|length| items += 2 * length).map(|_| 0)?,
            };
            self.bytes(size)?;
        }
        Some(())
    }

    pub fn list<T, All: FromIterator<T>>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Option<T>,
    ) -> Option<All> {
        (0..self.array_length()?).map(|_| item(self)).collect()
    }

    pub fn map<T>(&mut self, mut value: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<(Text, T)>> {
        (0..self.map_length()?).map(|_| Some((self.text()?, value(self)?))).collect()
    }

    pub fn timings(&mut self) -> Option<Timings> {
        let timing = |it: &mut Self| {
            it.array_of(4)?;
            Some(Timing { count: it.int()?, total: it.int()?, least: it.int()?, most: it.int()? })
        };
        self.map(timing).map(Timings)
    }

    /// Also gives the bytes that `read` went over.
    pub fn spanning<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<(T, &'a [u8])> {
        let before = self.0;
        Some((read(self)?, &before[..before.len() - self.0.len()]))
    }

    fn bytes(&mut self, length: u32) -> Option<&'a [u8]> {
        let (bytes, rest) = self.0.split_at_checked(length as usize)?;
        self.0 = rest;
        Some(bytes)
    }
}

/// A buffer to use again and again. Writing to memory cannot fail, so no result is looked at.
#[derive(Default)]
pub struct Writing(ByteBuf);

impl Writing {
    pub fn bytes(&self) -> &[u8] {
        self.0.as_slice()
    }

    pub fn with_room(bytes: usize) -> Self {
        Writing(ByteBuf::with_capacity(bytes))
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.0.as_mut_vec().reserve(bytes);
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0.into_vec()
    }

    /// A map whose entries are counted afterwards, by `end_map`.
    pub fn begin_map(&mut self) -> &mut Self {
        self.raw(&[Marker::Map16.to_u8(), 0, 0])
    }

    pub fn end_map(&mut self, start: usize, count: u8) {
        self.0.as_mut_vec()[start + 2] = count;
    }

    pub fn begin(&mut self, head: &[u8]) -> &mut Self {
        self.0.as_mut_vec().clear();
        self.raw(head)
    }

    #[inline(always)]
    pub fn raw(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.as_mut_vec().extend_from_slice(bytes);
        self
    }

    pub fn int(&mut self, number: i64) -> &mut Self {
        _ = encode::write_sint(&mut self.0, number);
        self
    }

    pub fn bool(&mut self, truth: bool) -> &mut Self {
        _ = encode::write_bool(&mut self.0, truth);
        self
    }

    #[inline(always)]
    pub fn str(&mut self, text: &str) -> &mut Self {
        match u8::try_from(text.len()) {
            Ok(length @ ..32) => self.0.as_mut_vec().push(Marker::FixStr(length).to_u8()),
            _ => _ = encode::write_str_len(&mut self.0, text.len() as u32),
        }
        self.raw(text.as_bytes())
    }

    pub fn bin(&mut self, bytes: &[u8]) -> &mut Self {
        _ = encode::write_bin(&mut self.0, bytes);
        self
    }

    pub fn array(&mut self, length: usize) -> &mut Self {
        _ = encode::write_array_len(&mut self.0, length as u32);
        self
    }

    pub fn map(&mut self, length: usize) -> &mut Self {
        _ = encode::write_map_len(&mut self.0, length as u32);
        self
    }

    pub fn texts(&mut self, texts: &[Text]) -> &mut Self {
        texts.iter().fold(self.array(texts.len()), |to, text| to.str(text))
    }

    pub fn value(&mut self, value: &Value) {
        match value {
            Value::Bool(truth) => _ = self.bool(*truth),
            Value::Int(number) => _ = self.int(*number),
            Value::Float(number) => _ = encode::write_f64(&mut self.0, *number),
            Value::Text(text) => _ = self.str(text),
            // A step that would keep one of these is declined.
            Value::None | Value::Object(_) => _ = encode::write_nil(&mut self.0),
        }
    }

    pub fn timings(&mut self, timings: &Timings) -> &mut Self {
        timings.0.iter().fold(self.map(timings.0.len()), |to, (kind, it)| {
            to.str(kind).array(4).int(it.count).int(it.total).int(it.least).int(it.most)
        })
    }
}
