//! Decoding the files of a chain, for the layer `base`.

use std::io::{self, BufRead};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::data::{self, DataReader};
use crate::api::format_reader;
use crate::base::{self, Codec, Cursor, Decoded, Description, Handle, Loss};
use crate::io::BufferedInput;
use crate::options::{Budget, OtherFormats};
use crate::runtime::Pool;
use crate::store::Store;
use crate::{Damage, Decoder, DecoderOptions, EncoderOptions, Error, Format, Place};

pub(crate) struct Decoders {
    pool: Pool,
    options: DecoderOptions,
}

fn seekable(file: Handle) -> Result<BufferedInput<Handle>, Error> {
    let mut source = BufferedInput::new(file);
    source.raw.allow_seeking()?;
    Ok(source)
}

impl Decoders {
    pub fn new(
        pool: &Pool,
        budget: Budget,
        warn: Option<fn(&Error)>,
        other_formats: Option<OtherFormats>,
    ) -> Arc<Self> {
        let options = DecoderOptions { budget, warn, other_formats, ..Default::default() };
        Self { pool: pool.clone(), options }.into()
    }

    /// The reader of `source`, if that is in a format for which the caller has given one.
    fn other_format(
        &self,
        source: &mut BufferedInput<Handle>,
    ) -> Result<Option<OtherFormats>, Error> {
        let start = source.peek(bwz_tar::UNIT)?;
        Ok(self.options.other_formats.filter(|formats| (formats.recognizes)(start)))
    }

    /// Refuses a base for new changes if its contents are decoded bytes, and there is no reader for them.
    pub fn refuse_unreadable(&self, path: &Path) -> Result<(), Error> {
        // If it cannot be opened, the search will say so.
        let Some(file) = Handle::open(path).ok().filter(|_| self.options.other_formats.is_none())
        else {
            return Ok(());
        };
        let mut source = BufferedInput::new(file);
        let start = source.peek(bwz_tar::UNIT).map_err(|error| Error::from(error).of_base(path))?;
        let name = match (Format::other_name(start), start) {
            _ if bwz_tar::is_header(start) => return Ok(()),
            (Some(name @ ("gzip" | "xz" | "zstd")), _) => name,
            // A skippable frame.
            (_, [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..]) => "zstd",
            _ => return Ok(()),
        };
        let text = format!(
            "it is in {name} format, which this library does not read; decompress it first"
        );
        Err(Error::Io(io::Error::new(io::ErrorKind::Unsupported, text)).of_base(path))
    }

    fn store(&self, options: &DecoderOptions) -> Arc<Store> {
        Store::on_pool(&self.pool, options)
    }
}

impl Codec for Decoders {
    fn describe(&self, path: &Path, file: Handle) -> Result<Option<Description>, Error> {
        // A file whose start is lost must not pass for a plain one: repairing it would break its chain.
        let is_named_so = base::is_named_compressed(path, &file);
        let mut source = seekable(file)?;
        if self.other_format(&mut source)?.is_some() {
            return Ok(Some(Description::default()));
        }
        if bwz_tar::is_header(source.view()) {
            return Ok(None);
        }
        match format_reader::detect(&mut source) {
            Ok(Format::Bz2) => return Ok(Some(Description::default())),
            Ok(_) => {}
            Err(Error::Io(error)) => return Err(Error::Io(error)),
            Err(_) if is_named_so => {}
            Err(_) => return Ok(None),
        }
        Ok(Some(data::describe(&mut source, &self.store(&self.options))?.0))
    }

    fn open(&self, file: Handle, budget: Budget) -> Result<Box<dyn Cursor>, Error> {
        let (mut source, options) =
            (seekable(file)?, DecoderOptions { budget, ..self.options.clone() });
        let store = self.store(&options);
        let map = data::describe(&mut source, &store)?.1.ok_or(Damage::Index.at(Place::START))?;
        Ok(Box::new(FileReader { source, reader: DataReader::new(&map, store, &options) }))
    }

    fn decode_all(
        &self,
        file: Handle,
        has_changes: bool,
        max_len: Option<u64>,
    ) -> Result<Decoded, Error> {
        let options = DecoderOptions {
            reads_changes: has_changes,
            output_limit: max_len,
            ..self.options.clone()
        };
        let mut source = seekable(file.clone())?;
        if let Some(formats) = self.other_format(&mut source)? {
            // Their checksums come after the data, so damage leaves nothing that can be trusted.
            let (mut contents, mut decoded) =
                ((formats.unwrap)(Box::new(file), &self.options)?, Decoded::default());
            return append_all(&mut contents, &mut decoded, &options).map(|()| decoded);
        }
        if !matches!(format_reader::detect(&mut source), Ok(Format::Bz2)) {
            let store = self.store(&options);
            data::start_repairing(&mut source, &store)?;
            return data::decode_all(&mut source, &store, &options);
        }
        // A `.bz2` tells no offsets, so nothing after damage can be put in its place.
        let (mut decoder, mut decoded) =
            (Decoder::seekable(file, &self.options), Decoded::default());
        match append_all(&mut decoder, &mut decoded, &options) {
            Err(error) if error.is_loss() => Ok(Decoded { damage: Some(error.into()), ..decoded }),
            appended => appended.map(|()| decoded),
        }
    }

    fn warn(&self, news: &Error) {
        self.options.warn.inspect(|warn| warn(news));
    }
}

fn append_all(
    contents: &mut impl BufRead,
    decoded: &mut Decoded,
    options: &DecoderOptions,
) -> Result<(), Error> {
    while let bytes @ [_, ..] = contents.fill_buf()? {
        options.check_output(decoded.bytes.len() + bytes.len() as u64)?;
        decoded.bytes.append(bytes)?;
        let len = bytes.len();
        contents.consume(len);
    }
    Ok(())
}

struct FileReader {
    source: BufferedInput<Handle>,
    reader: DataReader,
}

impl Cursor for FileReader {
    fn read_at(&mut self, at: u64, bytes: &mut [u8], stop: u64) -> Result<Vec<Loss>, Error> {
        self.reader.read_at(&mut self.source, at, bytes, stop)
    }

    fn has_repaired(&self) -> bool {
        self.source.overlay.is_some()
    }
}

fn lone_decoders(budget: Budget, other_formats: Option<OtherFormats>) -> Arc<Decoders> {
    Decoders::new(&Pool::new(1), Budget { threads: 1, ..budget }, None, other_formats)
}

impl EncoderOptions {
    /// The files that the output will depend on: its [base](Self::base), that one's base, and so on.
    pub fn base_files(&self) -> Result<Vec<PathBuf>, Error> {
        let Some(path) = &self.base else { return Ok(Vec::new()) };
        Ok(base::chain_at(path, &*lone_decoders(self.budget, self.other_formats), self.budget)?
            .paths())
    }
}

impl DecoderOptions {
    /// The files that the one at `path` depends on, as far as a decoder would find them. For the bwz crates alone.
    #[doc(hidden)]
    pub fn base_files(&self, path: &Path) -> Result<Vec<PathBuf>, Error> {
        let codec = lone_decoders(self.budget, self.other_formats);
        let description = codec.describe(path, Handle::open(path)?)?;
        let Some(wanted) = description.as_ref().and_then(Description::base) else {
            return Ok(Vec::new());
        };
        base::paths_beneath(wanted, &self.places, &*codec, self.budget)
    }
}
