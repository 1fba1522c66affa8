//! Moving one input through the library into one output.

use std::io::{self, BufRead, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use bwz::{Decoder, Encoder, Error, Format};

use super::blame::{blame, with_advice};
use super::settings::{Operation, Settings, Verbosity};
use super::{bases, salvage};
use crate::files::input::Input;
use crate::files::metered::Metered;
use crate::files::sink::Sink;
use crate::report::failure::Failure;
use crate::report::size;
use crate::system;

/// Enough of an input to tell its format.
pub const START_LEN: u64 = 16;
pub const REPAIRED: &str =
    "the file is damaged, and its parity has repaired what was read; --repair repairs the file";

/// How a transfer went, if it came to an end.
#[derive(Clone, Copy, Debug, Default)]
pub struct Transferred {
    pub read: u64,
    pub written: u64,
    pub len_from_base: u64,
    /// Bytes after the last stream of a `.bz2` were ignored.
    pub has_trailing_bytes: bool,
    /// The output is whole thanks to parity.
    pub was_repaired: bool,
    /// Recovery met damage.
    pub is_damaged: bool,
}

pub fn metered<'a>(settings: &Settings, input: &'a Input, sink: &Sink) -> Metered<'a> {
    // Lines of data or of a damage report would tear the bar.
    let is_torn = settings.operation == Operation::Recover || sink.is_terminal();
    Metered::new(
        input,
        settings.shows_progress && settings.verbosity > Verbosity::Quiet && !is_torn,
    )
}

pub fn run(
    settings: &Settings,
    metered: &mut Metered,
    sink: &mut Sink,
) -> Result<Transferred, Failure> {
    let (input, mut done) = (metered.input(), Transferred::default());
    let is_plain = |start: Vec<u8>| Format::of(&start).is_none();
    let result = match &settings.operation {
        Operation::Compress => {
            compress(settings, metered, sink).map(|len| done.len_from_base = len)
        }
        Operation::Recover => {
            salvage::recover(settings, metered, sink).map(|is_damaged| done.is_damaged = is_damaged)
        }
        Operation::Decompress
            if settings.copies_plain_data && metered.peek_start(START_LEN).is_ok_and(is_plain) =>
        {
            copy(metered, sink)
        }
        _ => {
            done = decode(settings, metered, sink)?;
            Ok(())
        }
    };
    result.map_err(|error| blame(&error, input, sink))?;
    if done.was_repaired && settings.operation == Operation::Test {
        return Err(salvage::verdict(settings, input));
    }
    Ok(Transferred { read: metered.count(), written: sink.len(), ..done })
}

pub fn copy(metered: &mut Metered, sink: &mut Sink) -> Result<(), Error> {
    copy_decoded(&mut io::BufReader::with_capacity(128 << 10, metered), sink)
}

/// Returns how many bytes came from the base.
fn compress(settings: &Settings, metered: &mut Metered, sink: &mut Sink) -> Result<u64, Error> {
    let mut encoder = Encoder::with_options(sink, &settings.encoder)?;
    metered.skip_holes();
    (metered.is_impatient, metered.flush_after) = (true, settings.flush_after);
    loop {
        match encoder.copy_from(&mut *metered) {
            Err(Error::Io(error)) if error.kind() == io::ErrorKind::WouldBlock => {}
            copied => {
                return copied
                    .and_then(|_| encoder.try_finish())
                    .map(|()| encoder.total_from_base());
            }
        }
        if metered.take_due_flush() {
            encoder.end_block()?;
            encoder.flush()?;
        }
    }
}

fn decode(
    settings: &Settings,
    metered: &mut Metered,
    sink: &mut Sink,
) -> Result<Transferred, Failure> {
    let input = metered.input();
    metered.is_impatient = true;
    let mut decoder = Decoder::seekable(metered, &bases::decoder_options(settings, input));
    let result = match &settings.operation {
        Operation::Range(range) => extract(settings, &mut decoder, range, input, sink),
        _ => copy_decoded(&mut decoder, sink),
    };
    result.map_err(|error| with_advice(blame(&error, input, sink), &error, input, &decoder))?;
    Ok(Transferred {
        has_trailing_bytes: decoder.ignored_trailing_bytes(),
        was_repaired: decoder.has_met_damage(),
        ..Transferred::default()
    })
}

/// Writes each decoded block from where it lies. After a failed write the decoder is not waited for.
pub fn copy_decoded(decoder: &mut impl BufRead, sink: &mut Sink) -> Result<(), Error> {
    loop {
        let bytes = match decoder.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => {
                sink.flush()?;
                continue;
            }
            bytes => bytes?,
        };
        let len = bytes.len();
        if len == 0 {
            return Ok(());
        }
        match sink.write_all(bytes) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => system::die_of_broken_pipe(),
            written => written?,
        }
        decoder.consume(len);
    }
}

fn extract(
    settings: &Settings,
    decoder: &mut Decoder<impl Read + Seek>,
    range: &Range<u64>,
    input: &Input,
    sink: &mut Sink,
) -> Result<(), Error> {
    let (mut skipped, before) = (Sink::nowhere(), sink.len());
    decoder.stop_at(range.end);
    if input.is_seekable() {
        decoder.seek(SeekFrom::Start(range.start))?;
    } else {
        copy_decoded(&mut decoder.by_ref().take(range.start), &mut skipped)?;
    }
    copy_decoded(decoder, sink)?;

    let len = match sink.len() - before {
        copied if copied == range.end - range.start => return Ok(()),
        0 if input.is_seekable() => decoder.seek(SeekFrom::End(0))?,
        0 => skipped.len(),
        copied => range.start + copied,
    };
    let place = match range.end {
        _ if range.start > len => "starts",
        // No length was given.
        u64::MAX => return Ok(()),
        _ => "ends",
    };
    let len = size::grouped(len);
    settings.warn(
        &input.name,
        format_args!("the range {place} past the end of the data, which has {len} bytes"),
    );
    Ok(())
}
