//! The C interface. `include/bwz.h` documents it, and states what callers must keep to. This file turns
//! pointers into references; the rest is safe code.

#![allow(unsafe_code, missing_docs, clippy::missing_safety_doc)]

#[deny(unsafe_code)]
mod codes;
#[deny(unsafe_code)]
mod stream;
#[cfg(test)]
mod tests;

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use codes::Code;
use stream::{Room, Stream};

#[repr(C)]
pub struct Buffers {
    input: *const u8,
    input_len: usize,
    output: *mut u8,
    output_len: usize,
}

impl Buffers {
    /// Runs `work` on the buffers, and moves them on by what it has used. The error says why a buffer
    /// is refused.
    ///
    /// # Safety
    ///
    /// Each pointer is null or valid for its length, and the two do not overlap.
    unsafe fn lend(
        &mut self,
        work: impl FnOnce(&mut &[u8], &mut Room) -> Code,
    ) -> Result<Code, &'static str> {
        if self.input.is_null() && self.input_len > 0 {
            return Err("the input is a null pointer, but its length is not 0");
        }
        if self.output.is_null() && self.output_len > 0 {
            return Err("the output is a null pointer, but its length is not 0");
        }
        if isize::try_from(self.input_len.max(self.output_len)).is_err() {
            return Err("a length is greater than any buffer's can be");
        }
        let (mut input, mut room): (&[u8], Room) = (&[], &mut []);
        if self.input_len > 0 {
            // SAFETY: the pointer is not null, and the caller vouches for the length.
            input = unsafe { std::slice::from_raw_parts(self.input, self.input_len) };
        }
        if self.output_len > 0 {
            // SAFETY: as above. The bytes may be uninitialized, and nothing else refers to them.
            room = unsafe {
                std::slice::from_raw_parts_mut(
                    self.output.cast::<MaybeUninit<u8>>(),
                    self.output_len,
                )
            };
        }
        let code = work(&mut input, &mut room);
        self.input = self.input.wrapping_add(self.input_len - input.len());
        self.output = self.output.wrapping_add(self.output_len - room.len());
        (self.input_len, self.output_len) = (input.len(), room.len());
        Ok(code)
    }
}

/// # Safety
///
/// As for [`Buffers::lend`], and `output_len` is null or valid.
unsafe fn one_shot(
    (output, output_len): (*mut c_void, *mut usize),
    (input, input_len): (*const c_void, usize),
    work: impl FnOnce(&mut &[u8], &mut Room) -> Code,
) -> c_int {
    // SAFETY: the caller vouches for the pointer.
    let Some(len) = (unsafe { output_len.as_mut() }) else { return Code::Usage as c_int };
    let mut buffers =
        Buffers { input: input.cast(), input_len, output: output.cast(), output_len: *len };
    // SAFETY: the caller vouches for the buffers.
    let code = unsafe { buffers.lend(work) }.unwrap_or(Code::Usage);
    *len -= buffers.output_len;
    (if code == Code::More { Code::Output } else { code }) as c_int
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_code_text(code: c_int) -> *const c_char {
    codes::text(code).as_ptr()
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bwz_compress(
    output: *mut c_void,
    output_len: *mut usize,
    input: *const c_void,
    input_len: usize,
    format: c_int,
    level: c_int,
) -> c_int {
    let work = |input: &mut &[u8], room: &mut Room| stream::compress(input, room, format, level);
    // SAFETY: the header asks for valid buffers that do not overlap.
    unsafe { one_shot((output, output_len), (input, input_len), work) }
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bwz_decompress(
    output: *mut c_void,
    output_len: *mut usize,
    input: *const c_void,
    input_len: usize,
) -> c_int {
    // SAFETY: the header asks for valid buffers that do not overlap.
    unsafe { one_shot((output, output_len), (input, input_len), stream::decompress) }
}

/// The worst case is a `.bz2` of runs of four random bytes, which its first stage makes five.
#[unsafe(no_mangle)]
pub extern "C" fn bwz_compress_bound(input_len: usize) -> usize {
    input_len.checked_add(input_len / 3 + 1024).unwrap_or(0)
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_encoder_new() -> Box<Stream> {
    Stream::encoder().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_decoder_new() -> Box<Stream> {
    Stream::decoder().into()
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_free(stream: Option<Box<Stream>>) {
    drop(std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drop(stream))));
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_set(stream: Option<&mut Stream>, setting: c_int, value: u64) -> c_int {
    stream.map_or(Code::Usage, |stream| stream.set(setting, value)) as c_int
}

#[unsafe(no_mangle)]
pub unsafe extern "C" fn bwz_process(
    stream: Option<&mut Stream>,
    buffers: Option<&mut Buffers>,
    action: c_int,
) -> c_int {
    let Some(stream) = stream else { return Code::Usage as c_int };
    let processed = buffers.ok_or("the buffers are a null pointer").and_then(|buffers| {
        // SAFETY: the header asks for valid buffers that do not overlap.
        unsafe { buffers.lend(|input, room| stream.process(input, room, action)) }
    });
    processed.unwrap_or_else(|cause| stream.refuse(cause)) as c_int
}

#[unsafe(no_mangle)]
pub extern "C" fn bwz_message(stream: Option<&Stream>) -> *const c_char {
    stream.map_or(c"", Stream::message).as_ptr()
}
