//! The reader of whichever formats the input turns out to have. It owns what follows a stream:
//! zeros, a stream of either format, or bytes that are neither.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use super::changes::{ChangeReader, SharedBases};
use super::mark::Mark;
use crate::container::record;
use crate::frames::FrameReader;
use crate::io::BufferedInput;
use crate::io::Progress;
use crate::store::Store;
use crate::stream::Purpose;
use crate::{Damage, DecoderOptions, Error, Format, Place, bz2};

pub(crate) struct FormatReader {
    store: Arc<Store>,
    options: DecoderOptions,
    purpose: Purpose,
    /// That of the first stream.
    pub format: Format,
    pub streams: Streams,
    /// Whether the last error was about bytes after a stream's end.
    is_between_streams: bool,
    /// The pages of member lists from the readers before this one.
    earlier_pages: Vec<(u64, Vec<u8>)>,
}

/// The reader of the streams of one format that stand end to end.
pub(crate) enum Streams {
    Bwz(Box<FrameReader>),
    Bz2(Box<bz2::Bz2Reader>),
    /// A `.bwz` that has a base, and so is alone in its file.
    Changes(Box<ChangeReader>),
}

const OTHER_FORMATS: [(&[u8], &str); 9] = [
    (b"\x1f\x8b", "gzip"),
    (b"\xfd7zXZ\0", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
    (b"PK\x03\x04", "zip"),
    (b"PK\x05\x06", "zip"),
    (b"7z\xbc\xaf\x27\x1c", "7z"),
    (b"\x04\x22\x4d\x18", "lz4"),
    (b"LZIP", "lzip"),
    (b"BZ3v1", "bzip3"),
];

impl Format {
    /// The name of another format, such as `"zip"`, if data of that format begins with `start`.
    #[doc(hidden)]
    pub fn other_name(start: &[u8]) -> Option<&'static str> {
        OTHER_FORMATS.iter().find(|(magic, _)| start.starts_with(magic)).map(|&(_, name)| name)
    }

    /// The format of data that begins with `start`. Its first 16 bytes are enough.
    pub fn of(start: &[u8]) -> Option<Self> {
        let after_header = start.get(record::STREAM_HEADER.len()..).unwrap_or_default();
        let is_bwz = start.starts_with(&record::MAGIC) || after_header.starts_with(&record::MARKER);
        bz2::stream_level(start).map(|_| Self::Bz2).or(is_bwz.then_some(Self::Bwz))
    }
}

/// The format of the input, from its first bytes.
pub(crate) fn detect(source: &mut BufferedInput<impl Read>) -> Result<Format, Error> {
    let start = source.peek(record::STREAM_HEADER.len() + record::MARKER.len())?;
    if let Some(format) = Format::of(start) {
        Ok(format)
    } else if record::MAGIC.starts_with(start) || bz2::STREAM_MAGIC.starts_with(start) {
        Err(Damage::Truncated.at(Place { block: 1, offset: 0 }))
    } else {
        Err(Error::Foreign { looks_like: Format::other_name(start) })
    }
}

impl Streams {
    fn new(
        format: Format,
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
        progress: Progress,
    ) -> Self {
        store.clear();
        if format == Format::Bwz {
            return Self::Bwz(FrameReader::new(store, options, purpose, progress).into());
        }
        let options = DecoderOptions { budget: store.budget(), ..options.clone() };
        let is_salvaging = purpose == Purpose::Salvage;
        Self::Bz2(bz2::Bz2Reader::new(&options, &store.pool, is_salvaging, progress).into())
    }
}

impl FormatReader {
    pub fn new(
        format: Format,
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
    ) -> Self {
        let streams = Streams::new(format, store, options, purpose, Progress::default());
        Self {
            store: store.clone(),
            options: options.clone(),
            purpose,
            format,
            streams,
            is_between_streams: false,
            earlier_pages: Vec::new(),
        }
    }

    /// For an input that has a base, and can seek.
    pub fn of_changes(
        source: &mut BufferedInput<impl Read>,
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
        bases: SharedBases,
    ) -> Result<Self, Error> {
        let streams =
            Streams::Changes(ChangeReader::open(source, store, options, purpose, bases)?.into());
        Ok(Self { streams, ..Self::new(Format::Bwz, store, options, purpose) })
    }

    pub fn progress(&self) -> Progress {
        match &self.streams {
            Streams::Bwz(reader) => reader.progress(),
            Streams::Bz2(reader) => reader.progress,
            Streams::Changes(reader) => reader.progress(),
        }
    }

    pub fn goes_by_index(&self) -> bool {
        matches!(&self.streams, Streams::Bwz(reader) if reader.goes_by_index())
            || matches!(self.streams, Streams::Changes(_))
    }

    /// In salvage: the pages of member lists that have been met, each with its stream's offset.
    pub fn member_pages(&self) -> Vec<(u64, &[u8])> {
        let earlier = self.earlier_pages.iter().map(|(offset, page)| (*offset, &page[..]));
        match &self.streams {
            Streams::Bwz(reader) => earlier.chain(reader.member_pages()).collect(),
            Streams::Bz2(_) => earlier.collect(),
            Streams::Changes(it) => it.member_pages.iter().map(|page| (0, &page[..])).collect(),
        }
    }

    /// The bytes that [`next`](Self::next) moved to.
    pub fn bytes(&self) -> &[u8] {
        match &self.streams {
            Streams::Bwz(reader) => reader.bytes(),
            Streams::Bz2(reader) => reader.bytes(),
            Streams::Changes(reader) => reader.bytes(),
        }
    }

    /// Moves to the next checked bytes, at least one, and returns their offset; `None` at the end.
    /// Bytes before `wanted` may be passed over, and none after it are worked on.
    pub fn next(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        loop {
            let next = match &mut self.streams {
                Streams::Bwz(reader) => reader.next(source, wanted)?,
                Streams::Bz2(reader) => reader.next(source)?,
                Streams::Changes(reader) => return reader.next(source, wanted),
            };
            if next.is_some() || self.options.one_stream || !self.find_next_stream(source)? {
                return Ok(next);
            }
        }
    }

    /// Returns whether there is one.
    fn find_next_stream(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        source.skip_padding()?;
        let (progress, offset) = (self.progress(), source.offset());
        let bytes = source.peek(record::STREAM_HEADER.len())?;
        let is_bwz =
            bytes.starts_with(&record::MAGIC) && bytes.get(record::MAGIC.len()) != Some(&0);
        let format = match &mut self.streams {
            _ if bytes.is_empty() => return Ok(false),
            Streams::Bwz(_) if is_bwz || record::MAGIC.starts_with(bytes) => return Ok(true),
            Streams::Bz2(_)
                if bz2::stream_level(bytes).is_some() || bz2::STREAM_MAGIC.starts_with(bytes) =>
            {
                return Ok(true);
            }
            _ if is_bwz => Format::Bwz,
            _ if bz2::stream_level(bytes).is_some() => Format::Bz2,
            Streams::Bz2(reader) if self.purpose != Purpose::Salvage => {
                reader.progress.ignored_trailing_bytes = true;
                return Ok(false);
            }
            _ => {
                self.is_between_streams = true;
                return Err(Damage::TrailingBytes.at(Place { block: progress.blocks + 1, offset }));
            }
        };
        self.switch_to(format);
        Ok(true)
    }

    fn switch_to(&mut self, format: Format) {
        match (&self.streams, format) {
            (Streams::Bwz(_), Format::Bwz) | (Streams::Bz2(_), Format::Bz2) => return,
            (Streams::Bwz(reader), Format::Bz2) => {
                let pages = reader.member_pages().map(|(offset, page)| (offset, page.to_vec()));
                self.earlier_pages.extend(pages);
            }
            (Streams::Bz2(_), Format::Bwz) | (Streams::Changes(_), _) => {}
        }
        self.streams =
            Streams::new(format, &self.store, &self.options, self.purpose, self.progress());
    }

    /// After damage: finds where to go on. `false` if there is no such place.
    pub fn resync(&mut self, source: &mut BufferedInput<impl Read>) -> Result<bool, Error> {
        let from_bit = match &mut self.streams {
            _ if std::mem::take(&mut self.is_between_streams) => 0,
            // A `.bz2` block within a `.bwz` stream may be a stray sector of another file. To take
            // it would move all later data from its true offset.
            Streams::Bwz(reader) => return reader.resync(source, false),
            Streams::Changes(_) => return Ok(true),
            Streams::Bz2(reader) => match reader.search_start(source)? {
                Some(bit) => bit,
                None => return Ok(true),
            },
        };
        let Some(mark) = Mark::find(source, from_bit)? else { return Ok(false) };
        self.switch_to(mark.format);
        match &mut self.streams {
            Streams::Bwz(reader) => reader.resync(source, true),
            Streams::Bz2(reader) => reader.resume_at(source, mark.bit).map(|()| true),
            Streams::Changes(_) => Ok(true),
        }
    }
}
