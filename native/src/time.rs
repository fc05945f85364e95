//! Times as microseconds since 1970, from and to the text of the records.

use chrono::{DateTime, Datelike, Timelike};

const SECOND: i64 = 1_000_000;

/// Only what both RFC 3339 and `datetime.fromisoformat` take, and read alike.
pub fn parse(text: &str) -> Option<i64> {
    if !text.is_ascii() || text.as_bytes().get(10) != Some(&b'T') || text.ends_with('z') {
        return None;
    }
    let moment = DateTime::parse_from_rfc3339(text).ok()?;
    let (time, is_leap_second) = (moment.timestamp_micros(), moment.nanosecond() >= 1_000_000_000);
    (!is_leap_second && 0 < time && time < 1 << 57).then_some(time)
}

/// `format_time` as a JSON string. None outside the years 1 to 9999.
pub fn write(out: &mut Vec<u8>, time: i64) -> Option<()> {
    let moment = DateTime::from_timestamp(time.div_euclid(SECOND), 0)?.naive_utc();
    let year = u32::try_from(moment.year()).ok().filter(|year| (1..=9999).contains(year))?;
    let fraction = time.rem_euclid(SECOND) as u32;
    digits::<4>(out, b'"', year);
    digits::<2>(out, b'-', moment.month());
    digits::<2>(out, b'-', moment.day());
    digits::<2>(out, b'T', moment.hour());
    digits::<2>(out, b':', moment.minute());
    digits::<2>(out, b':', moment.second());
    if fraction % 1000 == 0 {
        digits::<3>(out, b'.', fraction / 1000)
    } else {
        digits::<6>(out, b'.', fraction)
    }
    out.extend_from_slice(b"Z\"");
    Some(())
}

/// Microseconds as Python prints that many milliseconds. None where a float would lose digits.
pub fn write_milliseconds(out: &mut Vec<u8>, duration: i64) -> Option<()> {
    if !is_exact(duration) {
        return None;
    }
    out.extend_from_slice(itoa::Buffer::new().format(duration / 1000).as_bytes());
    match (duration % 1000) as u32 {
        fraction if fraction % 100 == 0 => digits::<1>(out, b'.', fraction / 100),
        fraction if fraction % 10 == 0 => digits::<2>(out, b'.', fraction / 10),
        fraction => digits::<3>(out, b'.', fraction),
    }
    Some(())
}

pub fn is_exact(duration: i64) -> bool {
    (0..10_i64.pow(15)).contains(&duration)
}

fn digits<const COUNT: usize>(out: &mut Vec<u8>, before: u8, mut number: u32) {
    let mut text = [0; COUNT];
    for digit in text.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
    out.push(before);
    out.extend_from_slice(&text);
}
