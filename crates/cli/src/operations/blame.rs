//! Which file an error belongs to, and what parity could do about it.

use std::io::Read;

use bwz::{Decoder, Error};

use crate::files::input::Input;
use crate::files::sink::Sink;
use crate::report::failure::{Failure, Status};

const PAST_REPAIRING: &str =
    "that is more than its parity can repair, but -d --recover saves the rest";

/// Names the file that an error belongs to.
pub fn blame(error: &Error, input: &Input, sink: &Sink) -> Failure {
    match error {
        Error::Io(error) if sink.has_failed() => Failure::write(sink.name(), error),
        _ => Failure::codec(&input.name, error),
    }
}

/// Adds to a failure of `decoder` what parity could do about it.
pub fn with_advice(
    failure: Failure,
    error: &Error,
    input: &Input,
    decoder: &Decoder<impl Read>,
) -> Failure {
    let may_be_start = matches!(error, Error::Foreign { looks_like: None, .. })
        || matches!(error, Error::Damaged { place, .. } if place.offset <= 5);
    match decoder.parity() {
        _ if failure.status != Status::BadData
            || matches!(error, Error::Tar { .. } | Error::Base { .. }) =>
        {
            failure
        }
        1.. if input.is_seekable() => failure.and(PAST_REPAIRING),
        1.. => failure,
        0 if may_be_start && !input.is_seekable() => failure
            .and("if it is a .bwz with parity, then as a file, not a pipe, it could be repaired"),
        0 => failure,
    }
}
