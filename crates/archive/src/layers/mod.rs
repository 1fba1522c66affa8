//! The layers of compression around a tar or other data: gzip, xz and zstd, and bwz's own two formats.
//! Each is known from its first bytes.

mod ahead;
mod error;
mod gzip;
mod input;
mod source;
mod xz;
mod zstd;

use std::fmt;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use bwz::internal::{OtherFormats, available_threads};
use bwz::{Decoder, DecoderOptions, Format};
use bwz_tar::UNIT;

use self::ahead::Ahead;
pub use self::error::{Flaw, LayerError};
use self::input::{Decoded, Input};
pub use self::source::{Source, open, open_shared};

/// More layers than this are refused. A file can be made to decompress to itself.
pub const MAX_LAYERS: usize = 4;
/// How many bytes go from one layer to the next at a time.
const CHUNK_LEN: usize = 128 << 10;
/// The memory for the program itself, the decoders' tables and the chunks between threads.
const BESIDES: u64 = 12 << 20;

/// A format of compressed data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layer {
    /// `.bwz` or `.bz2`.
    Own(Format),
    /// `.gz`
    Gzip,
    /// `.xz`
    Xz,
    /// `.zst`
    Zstd,
}

impl Layer {
    /// The layer that data has if it begins with `start`, which should be 512 bytes or all there is.
    /// A tar has none, whatever the name of its first member looks like.
    pub fn of(start: &[u8]) -> Option<Self> {
        match start {
            _ if bwz_tar::is_header(start) => None,
            _ if start.starts_with(&gzip::MAGIC) => Some(Self::Gzip),
            _ if start.starts_with(&xz::MAGIC) => Some(Self::Xz),
            _ if zstd::starts_frame(start) => Some(Self::Zstd),
            _ => Format::of(start).map(Self::Own),
        }
    }
}

impl fmt::Display for Layer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Own(format) => format.extension(),
            Self::Gzip => "gzip",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        })
    }
}

/// The data within all layers, from [`unwrap`].
///
/// gzip, xz and zstd put their checksums after the data. So the bytes are known to be right only once
/// the end has been read.
pub struct Unwrapped<'a> {
    stream: Stream<'a>,
    layers: Vec<Layer>,
}

type Stream<'a> = Box<dyn BufRead + Send + 'a>;

/// Takes all layers off `reader`. Data that has none comes as it is.
///
/// Of the `options`, the limits on threads and memory apply. With more than one thread, each layer
/// is decompressed on one of its own or more, but `reader` is used only on the caller's. An error about a
/// layer holds a [`LayerError`], or a [`bwz::Error`] for bwz's own formats.
///
/// ```
/// let gzip = b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xcb\xc8\x04\0\xac\x2a\x93\xd8\x02\0\0\0";
/// let twice = bwz::compress(gzip)?;
/// let contents = bwz_archive::unwrap(&twice[..], &bwz::DecoderOptions::new())?;
/// assert_eq!(contents.layers().len(), 2);
/// assert_eq!(std::io::read_to_string(contents)?, "hi");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn unwrap<'a>(
    reader: impl Read + Send + 'a,
    options: &DecoderOptions,
) -> io::Result<Unwrapped<'a>> {
    unwrap_beneath(None, reader, options)
}

/// For a base that is in a format other than bwz's own.
pub const OTHER_FORMATS: OtherFormats = OtherFormats {
    recognizes: |start| !matches!(Layer::of(start), None | Some(Layer::Own(_))),
    unwrap: |reader, options| Ok(Box::new(unwrap(reader, options)?)),
};

/// `outer` is a layer that has been taken off already.
fn unwrap_beneath<'a>(
    outer: Option<Layer>,
    reader: impl Read + Send + 'a,
    options: &DecoderOptions,
) -> io::Result<Unwrapped<'a>> {
    let (threads, limit) = options.resources();
    let threads = if threads == 0 { available_threads() } else { threads };
    let (taken, mut layers) = (Arc::new(AtomicU64::new(0)), Vec::from_iter(outer));
    let mut stream: Stream = Box::new(BufReader::with_capacity(CHUNK_LEN, reader));
    loop {
        let mut start = Vec::with_capacity(UNIT);
        stream.by_ref().take(UNIT as u64).read_to_end(&mut start)?;
        let layer = Layer::of(&start);
        stream = Box::new(Cursor::new(start).chain(stream));
        let Some(layer) = layer else { return Ok(Unwrapped { stream, layers }) };
        if layers.len() == MAX_LAYERS {
            return Err(LayerError { layer, flaw: Flaw::TooDeep }.into());
        }
        layers.push(layer);
        let room = Room {
            threads: if layers.len() == 1 { threads } else { 1 },
            limit,
            taken: taken.clone(),
            own: 0,
        };
        stream = match layer {
            Layer::Own(_) => {
                Box::new(Whole { layer, decoder: Decoder::with_options(stream, options) })
            }
            _ if threads > 1 => Ahead::start(layer, stream, room),
            _ => Box::new(BufReader::with_capacity(CHUNK_LEN, decoder(layer, stream, room))),
        };
    }
}

/// For a layer that is not bwz's own.
fn decoder<'a>(layer: Layer, stream: Stream<'a>, room: Room) -> Box<dyn Read + Send + 'a> {
    let input = Input::new(stream);
    match layer {
        Layer::Xz => Box::new(Decoded::new(layer, xz::Xz::new(input, room))),
        Layer::Zstd => Box::new(Decoded::new(layer, zstd::Zstd::new(input, room))),
        _ => Box::new(Decoded::new(layer, gzip::Gzip::new(input))),
    }
}

/// A layer of bwz's own. Its decoder stops at bytes after a `.bz2`, as bzip2 does. Here they are an error,
/// or they and the checksums of the outer layers would go unread.
struct Whole<'a> {
    layer: Layer,
    decoder: Decoder<Stream<'a>>,
}

impl Read for Whole<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl BufRead for Whole<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.decoder.fill_buf()?.is_empty() && self.decoder.ignored_trailing_bytes() {
            return Err(LayerError { layer: self.layer, flaw: Flaw::TrailingBytes }.into());
        }
        self.decoder.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.decoder.consume(amount);
    }
}

/// One layer's share of the memory limit, which holds for the windows of all layers together.
#[derive(Clone)]
struct Room {
    /// Only a layer that is alone may decode on several, so that no other layer lacks the memory.
    threads: usize,
    limit: u64,
    taken: Arc<AtomicU64>,
    own: u64,
}

impl Room {
    /// Makes sure that this layer may allocate a window of `len` bytes, in place of any before it.
    fn claim(&mut self, len: u64) -> Result<(), Flaw> {
        let more = len.saturating_sub(self.own);
        self.own += more;
        match self.taken.fetch_add(more, Ordering::Relaxed) + more + BESIDES {
            needed if needed > self.limit => Err(Flaw::MemoryLimit { needed, limit: self.limit }),
            _ => Ok(()),
        }
    }

    /// Whether work that is done ahead may take `len` bytes.
    fn can_spare(&self, len: u64) -> bool {
        let limit = self.limit.min(if usize::BITS > 32 { 16 << 30 } else { 1 << 30 });
        len <= limit.saturating_sub(self.taken.load(Ordering::Relaxed) + BESIDES) / 4
    }
}

impl Unwrapped<'_> {
    /// The outermost first.
    pub fn layers(&self) -> &[Layer] {
        &self.layers
    }
}

impl Read for Unwrapped<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer)
    }
}

impl BufRead for Unwrapped<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.stream.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.stream.consume(amount);
    }
}

impl fmt::Debug for Unwrapped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Unwrapped").field("layers", &self.layers).finish_non_exhaustive()
    }
}
