//! The writer of whichever format was chosen.

use std::io::{Read, Write};

use super::changes::{BaseWriter, Decoders};
use super::rsyncable::Rsyncable;
use crate::base::ChangeWriter;
use crate::bz2::Bz2Writer;
use crate::container::members::{DuePage, Lister};
use crate::frames::FrameWriter;
use crate::io::read_some;
use crate::options::Recompression;
use crate::runtime::Pool;
use crate::stream::StreamWriter;
use crate::{EncoderOptions, Error, Format};

pub(super) struct FormatWriter {
    blocks: Box<dyn BlockWriter>,
    /// It sees the input as it is, whatever the layers below make of it. A `.bz2` has no list.
    lister: Option<Lister>,
    rsyncable: Option<Rsyncable>,
    /// For input that cannot be read straight into its block.
    buffer: Vec<u8>,
}

/// What the writers of all formats offer.
pub(crate) trait BlockWriter: Send + Sync {
    fn block_len(&self) -> usize;

    fn write_all(&mut self, bytes: &[u8], output: &mut dyn Write) -> Result<(), Error>;

    fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error>;

    /// Writes the blocks that are finished.
    fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error>;

    /// Writes all blocks that have ended.
    fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error>;

    fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error>;

    /// Takes a page of the member list, before the input reaches its offset.
    fn add_page(&mut self, _page: DuePage) {}

    /// Takes the record that tells of the contents, before `finish`.
    fn set_statement(&mut self, _statement: Vec<u8>) {}

    /// How many bytes of what has been written are copied from a base.
    fn copied_len(&self) -> u64 {
        0
    }

    /// The writer, if it can read input straight into its block.
    fn direct(&mut self) -> Option<&mut StreamWriter> {
        None
    }
}

/// The methods of [`BlockWriter`] that a writer has under the same names.
macro_rules! forward_to_own_methods {
    () => {
        fn block_len(&self) -> usize {
            self.block_len()
        }

        fn write_all(&mut self, bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
            self.write_all(bytes, output)
        }

        fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
            self.end_block(output)
        }

        fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
            self.write_ready(output)
        }

        fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
            self.drain(output)
        }

        fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
            self.finish(output)
        }
    };
}

impl BlockWriter for StreamWriter {
    forward_to_own_methods!();

    fn add_page(&mut self, page: DuePage) {
        self.add_page(page);
    }

    fn set_statement(&mut self, statement: Vec<u8>) {
        self.set_statement(statement);
    }

    fn direct(&mut self) -> Option<&mut StreamWriter> {
        Some(self)
    }
}

impl BlockWriter for FrameWriter {
    forward_to_own_methods!();

    fn add_page(&mut self, page: DuePage) {
        self.add_page(page);
    }

    fn set_statement(&mut self, statement: Vec<u8>) {
        self.set_statement(statement);
    }
}

impl BlockWriter for Bz2Writer {
    forward_to_own_methods!();
}

impl FormatWriter {
    pub fn new(options: &EncoderOptions, pool: &Pool) -> Result<Self, Error> {
        options.check()?;
        let (mut options, mut changes) = (options.clone(), None);
        if let Some(path) = &options.base {
            let codec = Decoders::new(pool, options.budget, options.warn, options.other_formats);
            codec.refuse_unreadable(path)?;
            let (writer, rest) = ChangeWriter::new(path, codec, &options)?;
            (options.budget, options.reference) = (rest, Some(writer.reference().to_bytes()));
            changes = Some(writer);
        }
        let options = &options;
        let mut blocks: Box<dyn BlockWriter> = match options.format {
            Format::Bwz => match options.chosen_recompression() {
                Recompression::Off => Box::new(StreamWriter::new(options, (), pool)?),
                Recompression::On => Box::new(FrameWriter::new(options, pool)?),
                Recompression::Usual => match FrameWriter::new(options, pool) {
                    Err(Error::MemoryLimit { .. }) => {
                        Box::new(StreamWriter::new(options, (), pool)?)
                    }
                    writer => Box::new(writer?),
                },
            },
            Format::Bz2 => Box::new(Bz2Writer::new(options, pool)?),
        };
        if changes.is_some() || options.states_contents && options.format == Format::Bwz {
            blocks = Box::new(BaseWriter::new(blocks, changes));
        }
        let rsyncable = options.rsyncable.then(|| Rsyncable::new(blocks.block_len()));
        let lister = (options.format == Format::Bwz).then(Lister::new);
        Ok(Self { blocks, lister, rsyncable, buffer: Vec::new() })
    }

    pub fn copied_len(&self) -> u64 {
        self.blocks.copied_len()
    }

    pub fn write_all(&mut self, bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        let pages = self.lister.iter_mut().flat_map(|lister| lister.feed(bytes));
        pages.for_each(|page| self.blocks.add_page(page));
        let Some(rsyncable) = &mut self.rsyncable else {
            return self.blocks.write_all(bytes, output);
        };
        rsyncable.take(bytes, &mut |bytes, ends_block| {
            self.blocks.write_all(bytes, output)?;
            if ends_block { self.blocks.end_block(output) } else { Ok(()) }
        })
    }

    /// Reads once from `input`, where `hint` bytes may be waiting. `None` if it would block.
    pub fn read_from(
        &mut self,
        input: &mut dyn Read,
        hint: usize,
        output: &mut dyn Write,
    ) -> Result<Option<usize>, Error> {
        let read = match self.blocks.direct().filter(|_| self.rsyncable.is_none()) {
            Some(writer) => read_into_block(writer, &mut self.lister, input, hint, output),
            None => self.read_through_buffer(input, hint, output),
        };
        match read {
            Err(error) if error.would_block() => self.blocks.write_ready(output).map(|()| None),
            read => read.map(Some),
        }
    }

    fn read_through_buffer(
        &mut self,
        input: &mut dyn Read,
        hint: usize,
        output: &mut dyn Write,
    ) -> Result<usize, Error> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.resize(hint, 0);
        let read = read_some(input, &mut buffer).map_err(Error::Io);
        let written = read.and_then(|len| self.write_all(&buffer[..len], output).map(|()| len));
        self.buffer = buffer;
        written
    }

    fn pass_held(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        let held = self.rsyncable.as_mut().map(Rsyncable::take_held);
        self.blocks.write_all(&held.unwrap_or_default(), output)
    }

    pub fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.pass_held(output)?;
        self.blocks.end_block(output)
    }

    /// Writes all blocks that have ended.
    pub fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.blocks.drain(output)
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.pass_held(output)?;
        self.lister.iter_mut().flat_map(Lister::finish).for_each(|page| self.blocks.add_page(page));
        self.blocks.finish(output)
    }
}

fn read_into_block(
    writer: &mut StreamWriter,
    lister: &mut Option<Lister>,
    input: &mut dyn Read,
    hint: usize,
    output: &mut dyn Write,
) -> Result<usize, Error> {
    let room = writer.room(hint)?;
    let len = read_some(input, room)?;
    let pages = lister.as_mut().map(|lister| lister.feed(&room[..len]));
    pages.into_iter().flatten().for_each(|page| writer.add_page(page));
    writer.commit(len, output).map(|()| len)
}
