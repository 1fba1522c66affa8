//! The fields of a 512-byte header.

use std::ops::Range;

use crate::{Flaw, MAX_OFFSET, UNIT};

pub(crate) type Field = Range<usize>;

pub(crate) const NAME: Field = 0..100;
pub(crate) const MODE: Field = 100..108;
pub(crate) const UID: Field = 108..116;
pub(crate) const GID: Field = 116..124;
pub(crate) const SIZE: Field = 124..136;
pub(crate) const MTIME: Field = 136..148;
const CHECKSUM: Field = 148..156;
pub(crate) const TYPE_FLAG: usize = 156;
pub(crate) const LINK_NAME: Field = 157..257;
/// The magic and the version.
pub(crate) const MAGIC: Field = 257..265;
pub(crate) const USER: Field = 265..297;
pub(crate) const GROUP: Field = 297..329;
pub(crate) const MAJOR: Field = 329..337;
pub(crate) const MINOR: Field = 337..345;
/// In ustar: what comes before the name.
pub(crate) const PREFIX: Field = 345..500;
/// In a GNU sparse header: four regions, then a byte that tells whether more follow.
pub(crate) const GNU_MAP: Field = 386..483;
pub(crate) const GNU_REAL_SIZE: Field = 483..495;
/// The same in each further unit of a GNU sparse map, with 21 regions.
pub(crate) const GNU_MORE_MAP: Field = 0..505;

pub(crate) const USTAR_MAGIC: &[u8] = b"ustar\x0000";
pub(crate) const GNU_MAGIC: &[u8] = b"ustar  \0";
pub(crate) const BAD_NUMBER: Flaw = "a header holds a bad number";

/// The bytes before the first zero.
pub(crate) fn text(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or_default()
}

/// Octal digits, or after a first byte of 0x80 or 0xff a signed number in base 256. An empty field
/// is 0.
pub(crate) fn number(field: &[u8]) -> Result<i64, Flaw> {
    if let [first @ (0x80 | 0xff), rest @ ..] = field {
        let sign = if *first == 0xff { -1 } else { 0 };
        let value = rest.iter().fold(sign, |value: i128, &byte| value << 8 | i128::from(byte));
        return value.try_into().map_err(|_| BAD_NUMBER);
    }
    let mut digits = field.trim_ascii_start().iter().take_while(|byte| !matches!(byte, 0 | b' '));
    digits
        .try_fold(0, |value, &byte| Some(value << 3 | i64::from(char::from(byte).to_digit(8)?)))
        .ok_or(BAD_NUMBER)
}

/// A number that can be a size.
pub(crate) fn unsigned(field: &[u8]) -> Result<u64, Flaw> {
    u64::try_from(number(field)?).ok().filter(|&value| value < MAX_OFFSET).ok_or(BAD_NUMBER)
}

/// Writes octal digits if they fit, and otherwise base 256.
pub(crate) fn put_number(field: &mut [u8], value: i64) {
    let (len, digits) = (field.len(), field.len() - 1);
    if (0..1 << (3 * digits)).contains(&value) {
        for (place, digit) in field[..digits].iter_mut().rev().enumerate() {
            *digit = b'0' + (value >> (3 * place) & 7) as u8;
        }
        field[digits] = 0;
    } else {
        field.copy_from_slice(&i128::from(value).to_be_bytes()[16 - len..]);
        field[0] |= 0x80;
    }
}

/// The sum of all bytes, with spaces in place of the checksum field.
fn sum(header: &[u8], value: impl Fn(u8) -> i32) -> i64 {
    let of = |bytes: &[u8]| bytes.iter().map(|&byte| value(byte)).sum::<i32>();
    i64::from(of(header) - of(&header[CHECKSUM]) + of(&[b' '; 8]))
}

pub(crate) fn put_checksum(header: &mut [u8; UNIT]) {
    let sum = sum(header, i32::from);
    put_number(&mut header[CHECKSUM], sum);
}

/// Whether `bytes` start with a header whose checksum holds. Some old programs summed signed bytes.
pub fn is_header(bytes: &[u8]) -> bool {
    let Some(header) = bytes.get(..UNIT) else { return false };
    number(&header[CHECKSUM]).is_ok_and(|stated| {
        stated == sum(header, i32::from) || stated == sum(header, |byte| (byte as i8).into())
    })
}

/// Where the first whole ustar or GNU header starts in `bytes`, at any alignment.
pub fn find_header(bytes: &[u8]) -> Option<usize> {
    bytes.windows(UNIT).position(|unit| unit[MAGIC].starts_with(b"ustar") && is_header(unit))
}
