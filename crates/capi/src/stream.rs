//! An encoder or a decoder between the caller's buffers.

use std::collections::VecDeque;
use std::ffi::{CStr, CString, c_int};
use std::io::{self, BufRead, Cursor, Write};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use bwz::internal::Gathered;
use bwz::{Decoder, DecoderOptions, Encoder, EncoderOptions, Error, Format};

use crate::codes::Code;

/// What is left of the caller's output buffer.
pub type Room<'a> = &'a mut [MaybeUninit<u8>];

const FORMAT: c_int = 1;
const LEVEL: c_int = 2;
const WINDOW: c_int = 3;
const PARITY: c_int = 4;
const RECOMPRESS: c_int = 5;
const THREADS: c_int = 6;
const MEMORY_LIMIT: c_int = 7;
const OUTPUT_LIMIT: c_int = 8;

const CONTINUE: c_int = 0;
const FLUSH: c_int = 1;
const FINISH: c_int = 2;

/// An encoder takes this much at a time, so that little output piles up.
const STEP: usize = 256 << 10;

pub struct Stream {
    state: State,
    message: CString,
}

enum State {
    NewEncoder(EncoderOptions),
    NewDecoder(DecoderOptions),
    Encoding(Box<Encoder<VecDeque<u8>>>),
    Decoding(Box<Decoder<Gathered>>),
    Failed(Code),
}

/// Returns whether `source` has no more to give for now.
fn copy_out(source: &mut impl BufRead, room: &mut Room) -> Result<bool, Error> {
    loop {
        let bytes = match source.fill_buf() {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => &[],
            bytes => bytes?,
        };
        let len = bytes.len().min(room.len());
        if len == 0 {
            return Ok(bytes.is_empty());
        }
        room.split_off_mut(..len).expect("in range").write_copy_of_slice(&bytes[..len]);
        source.consume(len);
    }
}

fn done_if(is_done: bool) -> Code {
    if is_done { Code::Ok } else { Code::More }
}

/// No panic may reach C.
fn guarded(work: impl FnOnce() -> Result<Code, Error>) -> Result<Code, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Error::Internal("a panic".into())))
}

/// Recompression goes by estimates. So that the bound holds even if they fail, a result that does not
/// fit is made again without it.
pub fn compress(input: &mut &[u8], room: &mut Room, format: c_int, level: c_int) -> Code {
    let attempt = |input: &mut &[u8], room: &mut Room, may_recompress: bool| {
        let mut stream = Stream::encoder();
        let is_set = stream.set(FORMAT, format as u64) == Code::Ok
            && (level == 0 || stream.set(LEVEL, level as u64) == Code::Ok)
            && (may_recompress || stream.set(RECOMPRESS, 0) == Code::Ok);
        if is_set { stream.process(input, room, FINISH) } else { Code::Usage }
    };
    let (mut unread, room_len) = (*input, room.len());
    let mut unused = &mut **room;
    let code = attempt(&mut unread, &mut unused, true);
    if code == Code::More {
        return attempt(input, room, false);
    }
    let used_len = room_len - unused.len();
    (*input, *room) = (unread, &mut std::mem::take(room)[used_len..]);
    code
}

/// With all input at hand, damage can be repaired from parity.
pub fn decompress(input: &mut &[u8], room: &mut Room) -> Code {
    let decoded = guarded(|| {
        let mut decoder = Decoder::seekable(Cursor::new(*input), &DecoderOptions::new());
        copy_out(&mut decoder, room).map(done_if)
    });
    decoded.unwrap_or_else(|error| Code::from(&error))
}

impl Stream {
    fn new(state: State) -> Self {
        Self { state, message: CString::default() }
    }

    pub fn encoder() -> Self {
        Self::new(State::NewEncoder(EncoderOptions::new().usual_window().usual_recompression()))
    }

    pub fn decoder() -> Self {
        Self::new(State::NewDecoder(DecoderOptions::new()))
    }

    pub fn message(&self) -> &CStr {
        &self.message
    }

    fn report(&mut self, result: Result<Code, Error>) -> Code {
        result.unwrap_or_else(|error| {
            let code = Code::from(&error);
            self.message = CString::new(error.to_string()).unwrap_or_default();
            if code != Code::Usage {
                self.state = State::Failed(code);
            }
            code
        })
    }

    /// Answers a wrong call, after which the stream is still of use.
    pub fn refuse(&mut self, cause: &'static str) -> Code {
        self.report(Err(Error::InvalidOption(cause)))
    }

    pub fn set(&mut self, setting: c_int, value: u64) -> Code {
        self.try_set(setting, value).map_or_else(|cause| self.refuse(cause), |()| Code::Ok)
    }

    fn try_set(&mut self, setting: c_int, value: u64) -> Result<(), &'static str> {
        const UNKNOWN: &str = "the stream has no such setting, or the value is out of range";
        let threads = usize::try_from(value).unwrap_or(usize::MAX);
        match &mut self.state {
            State::NewEncoder(options) => {
                let old = options.clone();
                *options = match (setting, value) {
                    (FORMAT, 0) => old.format(Format::Bwz),
                    (FORMAT, 1) => old.format(Format::Bz2),
                    (LEVEL, 1..=9) => old.level(value as u32),
                    (WINDOW, _) => old.window(value),
                    (PARITY, ..=100) => old.parity(value as u32),
                    (RECOMPRESS, ..=1) => old.recompress(value == 1),
                    (THREADS, _) => old.threads(threads),
                    (MEMORY_LIMIT, _) => old.memory_limit(value),
                    _ => return Err(UNKNOWN),
                };
            }
            State::NewDecoder(options) => {
                let old = options.clone();
                *options = match setting {
                    THREADS => old.threads(threads),
                    MEMORY_LIMIT => old.memory_limit(value),
                    OUTPUT_LIMIT => old.output_limit(value),
                    _ => return Err(UNKNOWN),
                };
            }
            _ => return Err("settings must come before the first input"),
        }
        Ok(())
    }

    pub fn process(&mut self, input: &mut &[u8], room: &mut Room, action: c_int) -> Code {
        let result = guarded(|| self.try_process(input, room, action));
        self.report(result)
    }

    fn try_process(
        &mut self,
        input: &mut &[u8],
        room: &mut Room,
        action: c_int,
    ) -> Result<Code, Error> {
        if ![CONTINUE, FLUSH, FINISH].contains(&action) {
            return Err(Error::InvalidOption("there is no such action"));
        }
        loop {
            self.state = match &mut self.state {
                State::NewEncoder(options) => {
                    State::Encoding(Encoder::with_options(VecDeque::new(), options)?.into())
                }
                State::NewDecoder(options) => State::Decoding(Gathered::decoder(options).into()),
                State::Encoding(encoder) => return encode(encoder, input, room, action),
                State::Decoding(decoder) => return decode(decoder, input, room, action),
                State::Failed(code) => return Ok(*code),
            };
        }
    }
}

fn encode(
    encoder: &mut Encoder<VecDeque<u8>>,
    input: &mut &[u8],
    room: &mut Room,
    action: c_int,
) -> Result<Code, Error> {
    while !input.is_empty() {
        if !copy_out(encoder.get_mut(), room)? {
            return Ok(Code::More);
        }
        let taken = encoder.write(&input[..input.len().min(STEP)])?;
        *input = &input[taken..];
    }
    // Each of these does nothing if it is repeated.
    match action {
        FLUSH => encoder.end_block().and_then(|()| Ok(encoder.flush()?))?,
        FINISH => encoder.try_finish()?,
        _ => {}
    }
    copy_out(encoder.get_mut(), room).map(done_if)
}

fn decode(
    decoder: &mut Decoder<Gathered>,
    input: &mut &[u8],
    room: &mut Room,
    action: c_int,
) -> Result<Code, Error> {
    loop {
        // Bytes after a `.bz2` are ignored, as by bzip2.
        let ignores_input = decoder.ignored_trailing_bytes();
        let gathered = decoder.get_mut();
        if !input.is_empty() {
            if ignores_input {
                gathered.clear();
            }
            *input = &input[gathered.add(input)?..];
        }
        if action == FINISH && input.is_empty() {
            gathered.end();
        }
        if action == CONTINUE && input.is_empty() {
            return Ok(Code::Ok);
        }
        let is_drained = copy_out(decoder, room)?;
        if !is_drained || input.is_empty() {
            return Ok(done_if(is_drained));
        }
    }
}
