//! Opening any tar as an [`Archive`].

use std::io::{self, BufRead, Cursor, ErrorKind, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bwz::internal::Readers;
use bwz::{Archive, Decoder, DecoderOptions, Format};
use bwz_tar::UNIT;

use super::{Flaw, Layer, LayerError, Unwrapped, unwrap_beneath};

/// The longest tar of no members that is known as one. tar fills its last block with zeros.
const MAX_EMPTY_LEN: usize = 1 << 20;

trait File: Read + Seek + Send {}

impl<T: Read + Seek + Send> File for T {}

/// What an archive from [`open`] reads.
pub struct Source<'a>(Kind<'a>);

enum Kind<'a> {
    /// The caller's reader, after what was taken from it to look at.
    Bare {
        taken: Cursor<Vec<u8>>,
        failure: Option<io::Error>,
        reader: Box<dyn File + 'a>,
    },
    Layered(Box<Layered<'a>>),
}

/// Opens a tar that is plain, or lies within any [layers](Layer). A reader that turns out not to seek,
/// such as a pipe, is just read. Whatever is wrong with it shows when the archive is used.
///
/// A `.bwz` or `.bz2` that holds the tar itself is read as by [`Decoder::seekable`]. Within other
/// layers, going back to an earlier member means decompressing from the start. Their errors come as
/// [`bwz::Error::Io`], which holds a [`LayerError`].
pub fn open<'a>(
    mut reader: impl Read + Seek + Send + 'a,
    options: &DecoderOptions,
) -> Archive<Source<'a>> {
    let origin = reader.stream_position().ok();
    let mut start = Vec::new();
    let mut failure = read_start(&mut reader, &mut start).err();
    // A longer run of zeros, or one that ends in something else, may be a damaged `.bwz`.
    let is_empty_tar = (2 * UNIT..=MAX_EMPTY_LEN).contains(&start.len())
        && start.len() % UNIT == 0
        && failure.is_none()
        && start.iter().all(|&byte| byte == 0);
    let (is_tar, layer) = (is_empty_tar || bwz_tar::is_header(&start), Layer::of(&start));
    if let Some(origin) = origin {
        // An error in reading comes again, where parity can repair it.
        (start, failure) = (Vec::new(), reader.seek(SeekFrom::Start(origin)).err());
    }
    let bare = Source(Kind::Bare { taken: Cursor::new(start), failure, reader: Box::new(reader) });
    let outer = match layer {
        _ if is_tar => return Archive::new(Decoder::plain(bare, options)),
        Some(Layer::Gzip | Layer::Xz | Layer::Zstd) => Outer::Bare(bare),
        Some(Layer::Own(_)) | None => {
            let mut decoder = Decoder::seekable(bare, options);
            if Layer::of(decoder.start_unless_listed()).is_none() {
                return Archive::new(decoder);
            }
            Outer::Decoded(decoder.into(), layer.unwrap_or(Layer::Own(Format::Bwz)))
        }
    };
    let layered = Layered {
        origin: origin.map(|origin| if matches!(outer, Outer::Bare(_)) { origin } else { 0 }),
        outer: Shared(Arc::new(Mutex::new(outer))),
        options: options.clone(),
        contents: None,
        position: 0,
        wanted: 0,
    };
    Archive::new(Decoder::plain(Source(Kind::Layered(layered.into())), options))
}

/// [`open`] for several threads, which read a `.bwz` side by side and anything else in turns.
pub fn open_shared(
    file: impl Read + Seek + Send + 'static,
    options: &DecoderOptions,
    ignores_zeros: bool,
) -> Result<Readers<Source<'static>>, bwz::Error> {
    let open = |file| {
        let mut archive = open(file, options);
        archive.ignore_zeros(ignores_zeros);
        archive
    };
    Readers::new(file, open, |file| {
        Source(Kind::Bare { taken: Cursor::default(), failure: None, reader: Box::new(file) })
    })
}

/// The first unit, and if that is all zeros, enough to tell whether the rest is.
fn read_start(reader: &mut impl Read, start: &mut Vec<u8>) -> io::Result<()> {
    reader.take(UNIT as u64).read_to_end(start)?;
    if *start == [0; UNIT] {
        reader.take(MAX_EMPTY_LEN as u64).read_to_end(start)?;
    }
    Ok(())
}

impl<'a> Source<'a> {
    /// Whether the tar lies within gzip, xz or zstd, or in more than one layer.
    pub fn is_layered(&self) -> bool {
        matches!(self.0, Kind::Layered(_))
    }

    /// Hands `look` the decoder that reads the caller's reader, which knows of its parity.
    pub fn with_outermost<T>(archive: &Archive<Self>, look: impl FnOnce(&Decoder<Self>) -> T) -> T {
        if let Kind::Layered(layered) = &archive.get_ref().get_ref().0
            && let Outer::Decoded(decoder, _) = &*layered.outer.lock()
        {
            return look(decoder);
        }
        look(archive.get_ref())
    }
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.0 {
            Kind::Bare { taken, failure, reader } => match taken.read(buffer)? {
                0 => failure.take().map_or_else(|| reader.read(buffer), Err),
                len => Ok(len),
            },
            Kind::Layered(layered) => layered.read(buffer),
        }
    }
}

impl Seek for Source<'_> {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match (&mut self.0, to) {
            (Kind::Bare { reader, .. }, _) => reader.seek(to),
            (Kind::Layered(layered), _) if layered.origin.is_none() => {
                Err(ErrorKind::NotSeekable.into())
            }
            (Kind::Layered(layered), SeekFrom::Current(0)) => Ok(layered.wanted),
            (Kind::Layered(layered), SeekFrom::Start(offset)) => {
                layered.wanted = offset;
                Ok(offset)
            }
            (Kind::Layered(_), _) => Err(ErrorKind::Unsupported.into()),
        }
    }
}

impl std::fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source").field("is_layered", &self.is_layered()).finish_non_exhaustive()
    }
}

/// What the layers are taken off.
enum Outer<'a> {
    Bare(Source<'a>),
    /// The first layer is bwz's own, and is read with the help of its index and its parity.
    Decoded(Box<Decoder<Source<'a>>>, Layer),
}

/// The layers read from it, and it outlives them when they start again.
#[derive(Clone)]
struct Shared<'a>(Arc<Mutex<Outer<'a>>>);

impl<'a> Shared<'a> {
    fn lock(&self) -> MutexGuard<'_, Outer<'a>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<'a> Outer<'a> {
    fn file(&mut self) -> &mut (dyn File + 'a) {
        match self {
            Self::Bare(source) => source,
            Self::Decoded(decoder, _) => decoder,
        }
    }
}

impl Read for Shared<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.lock().file().read(buffer)
    }
}

struct Layered<'a> {
    outer: Shared<'a>,
    /// Where the outer data starts, if it can seek.
    origin: Option<u64>,
    options: DecoderOptions,
    /// `None` before the first read, and after an error.
    contents: Option<Unwrapped<'a>>,
    /// How far they have been read, and where the next read is to start.
    position: u64,
    wanted: u64,
}

impl<'a> Layered<'a> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let contents = self.contents.take().filter(|_| self.position <= self.wanted);
        let mut contents = contents.map_or_else(|| self.start(), Ok)?;
        while self.position < self.wanted
            && let len @ 1.. = (self.wanted - self.position).min(contents.fill_buf()?.len() as u64)
        {
            contents.consume(len as usize);
            self.position += len;
        }
        let len = contents.read(buffer)?;
        (self.position, self.wanted) = (self.position + len as u64, self.wanted + len as u64);
        self.contents = Some(contents);
        Ok(len)
    }

    fn start(&mut self) -> io::Result<Unwrapped<'a>> {
        let mut outer = self.outer.lock();
        match self.origin {
            Some(origin) => drop(outer.file().seek(SeekFrom::Start(origin))?),
            None if self.position > 0 => return Err(bwz::Error::AlreadyFailed.into()),
            None => {}
        }
        let first = if let Outer::Decoded(_, layer) = *outer { Some(layer) } else { None };
        drop(outer);
        self.position = 0;
        let mut contents = unwrap_beneath(first, self.outer.clone(), &self.options)?;
        let innermost = contents.layers().last().copied();
        let start = contents.fill_buf()?;
        match (innermost, Format::other_name(start)) {
            (Some(layer), Some(name)) if !bwz_tar::is_header(start) => {
                Err(LayerError { layer, flaw: Flaw::Holds(name) }.into())
            }
            _ => Ok(contents),
        }
    }
}
