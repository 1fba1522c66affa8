//! The codes of `bwz.h`.

use std::ffi::{CStr, c_int};
use std::io::ErrorKind;

use bwz::{Damage, Error};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Code {
    Ok = 0,
    More = 1,
    Usage = -1,
    Format = -2,
    Damaged = -3,
    Truncated = -4,
    TooNew = -5,
    Memory = -6,
    Output = -7,
    Io = -8,
    Internal = -9,
}

const TEXTS: [(Code, &CStr); 11] = [
    (Code::Ok, c"no error"),
    (Code::More, c"more room for output is needed"),
    (Code::Usage, c"an argument is invalid, or the call is out of order"),
    (Code::Format, c"not .bwz or .bz2 data"),
    (Code::Damaged, c"the data is damaged"),
    (Code::Truncated, c"the data is cut short"),
    (Code::TooNew, c"a newer bwz is needed"),
    (Code::Memory, c"not enough memory"),
    (Code::Output, c"the output is too long"),
    (Code::Io, c"a temporary file has failed"),
    (Code::Internal, c"internal error"),
];

pub fn text(number: c_int) -> &'static CStr {
    TEXTS
        .iter()
        .find(|(code, _)| *code as c_int == number)
        .map_or(c"unknown code", |(_, text)| text)
}

impl From<&Error> for Code {
    fn from(error: &Error) -> Self {
        match error {
            Error::InvalidOption(_) | Error::AlreadyFinished => Self::Usage,
            Error::Foreign { .. } => Self::Format,
            Error::Damaged { damage: Damage::Truncated, .. } => Self::Truncated,
            Error::Damaged { .. } => Self::Damaged,
            // The C library opens no files, so it cannot reach a base.
            Error::TooNew { .. } | Error::Base { .. } => Self::TooNew,
            Error::MemoryLimit { .. } => Self::Memory,
            Error::OutputLimit { .. } => Self::Output,
            Error::Io(error) if error.kind() == ErrorKind::OutOfMemory => Self::Memory,
            Error::Io(_) => Self::Io,
            _ => Self::Internal,
        }
    }
}
