//! The records of a pax extended header, and their numbers and times.

use crate::header::BAD_NUMBER;
use crate::{Flaw, MAX_OFFSET};

const NANOS_PER_SECOND: u32 = 1_000_000_000;

/// Takes `LENGTH KEY=VALUE` and its line feed off `body`. The value may hold any byte.
pub(crate) fn read_record<'a>(body: &mut &'a [u8]) -> Option<(&'a [u8], &'a [u8])> {
    let space = body.iter().position(|&byte| byte == b' ')?;
    let record = body.split_off(..decimal(&body[..space]).ok()?.try_into().ok()?)?;
    let record = record.get(space + 1..)?.strip_suffix(b"\n")?;
    let equals = record.iter().position(|&byte| byte == b'=')?;
    Some((&record[..equals], &record[equals + 1..]))
}

pub(crate) fn write_record(body: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    // The length counts its own digits.
    let digits = |number: usize| number.ilog10() as usize + 1;
    let rest = key.len() + value.len() + 3;
    let len = rest + digits(rest + digits(rest));
    body.extend([len.to_string().as_bytes(), b" ", key, b"=", value, b"\n"].concat());
}

pub(crate) fn decimal(text: &[u8]) -> Result<u64, Flaw> {
    let number = str::from_utf8(text).ok().and_then(|text| text.parse().ok());
    number.filter(|&number| number < MAX_OFFSET).ok_or(BAD_NUMBER)
}

/// Seconds, with or without a sign and a fraction. The result's nanoseconds count forwards.
pub(crate) fn read_time(text: &[u8]) -> Result<(i64, u32), Flaw> {
    let magnitude = text.strip_prefix(b"-");
    let mut parts = magnitude.unwrap_or(text).splitn(2, |&byte| byte == b'.');
    let seconds = decimal(parts.next().unwrap_or_default())? as i64;
    let fraction: Vec<u8> =
        parts.next().unwrap_or_default().iter().copied().chain([b'0'; 9]).take(9).collect();
    Ok(match (magnitude, decimal(&fraction)? as u32) {
        (None, nanos) => (seconds, nanos),
        (_, 0) => (-seconds, 0),
        (_, nanos) => (-seconds - 1, NANOS_PER_SECOND - nanos),
    })
}

/// For a time whose nanoseconds are not 0.
pub(crate) fn time_text((seconds, nanos): (i64, u32)) -> String {
    match seconds {
        0.. => format!("{seconds}.{nanos:09}"),
        _ => format!("-{}.{:09}", -(seconds + 1), NANOS_PER_SECOND - nanos),
    }
}
