//! Kafka's record batches, in the format of 0.11 and later.

mod bag;
mod fetched;
mod snappy;

pub use bag::Bag;
pub use fetched::Records;

const MAGIC: u8 = 2;
/// The first offset and the length, which does not count these.
const PREFIX_BYTES: usize = 12;
const CHECKSUM_AT: usize = 17;
/// The checksum covers all from the attributes on.
const ATTRIBUTES_AT: usize = 21;
const HEAD_BYTES: usize = 61;

const CODEC: u16 = 7;
const SNAPPY: u16 = 2;
const LOG_APPEND_TIME: u16 = 8;
const TRANSACTIONAL: u16 = 16;
const CONTROL: u16 = 32;

type Field<'a> = Option<&'a [u8]>;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub offset: i64,
    pub timestamp: i64,
    pub key: Field<'a>,
    pub value: Field<'a>,
    /// Still encoded, without their count.
    headers: &'a [u8],
}

impl<'a> Record<'a> {
    /// Its offset and its time count from those of its batch.
    fn read(from: &mut Varints<'a>) -> Option<Self> {
        let mut body = Varints(from.field()??.get(1..)?);
        let (timestamp, offset, key, value) = (body.int()?, body.int()?, body.field()?, body.field()?);
        let (count, headers) = (usize::try_from(body.int()?).ok()?, body.0);
        (0..count).try_for_each(|_| body.header().map(drop))?;
        body.0.is_empty().then_some(Record { offset, timestamp, key, value, headers })
    }

    pub fn headers(&self) -> impl Iterator<Item = (&'a [u8], Field<'a>)> {
        let mut from = Varints(self.headers);
        std::iter::from_fn(move || from.header())
    }
}

/// What is left to read. Each method gives None if that does not fit.
struct Varints<'a>(&'a [u8]);

impl<'a> Varints<'a> {
    #[inline]
    fn int(&mut self) -> Option<i64> {
        let mut zigzag = 0_u64;
        for (number, byte) in self.0.iter().take(10).enumerate() {
            zigzag |= u64::from(byte & 0x7f) << (7 * number);
            if byte & 0x80 == 0 {
                self.0 = &self.0[number + 1..];
                return Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
        }
        None
    }

    #[inline]
    fn field(&mut self) -> Option<Field<'a>> {
        let Ok(length) = usize::try_from(self.int()?) else { return Some(None) };
        let (field, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        Some(Some(field))
    }

    fn header(&mut self) -> Option<(&'a [u8], Field<'a>)> {
        Some((self.field()??, self.field()?))
    }
}

fn zigzag(number: i64) -> u64 {
    ((number << 1) ^ (number >> 63)) as u64
}

fn write_int(to: &mut Vec<u8>, number: i64) {
    let mut rest = zigzag(number);
    while rest >= 0x80 {
        to.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    to.push(rest as u8);
}

fn int_bytes(number: i64) -> usize {
    (zigzag(number) | 1).ilog2() as usize / 7 + 1
}

fn write_field(to: &mut Vec<u8>, field: Field) {
    write_int(to, field.map_or(-1, |bytes| bytes.len() as i64));
    to.extend_from_slice(field.unwrap_or_default());
}

fn field_bytes(field: Field) -> usize {
    field.map_or(1, |bytes| int_bytes(bytes.len() as i64) + bytes.len())
}
