//! Writing a stream's records out, with the parity that falls due among them.

use std::io::{self, Write};

use crate::Error;
use crate::container::record::{CLOSING, Header, PARITY, REFERENCE, STATEMENT};
use crate::container::record_writer::RecordWriter;
use crate::parity::{self, ParityEncoder, Strength};

pub(super) struct RecordOutput {
    /// Small records gather here, and go out with the next block.
    pub records: RecordWriter,
    pub statement: Option<Vec<u8>>,
    parity: Option<ParityEncoder>,
}

impl RecordOutput {
    pub fn new(strength: Option<Strength>, reference: Option<&[u8]>) -> Result<Self, Error> {
        let mut records = RecordWriter::new(0);
        strength.iter().for_each(|strength| records.add_skippable(PARITY, &strength.to_bytes()));
        reference.iter().for_each(|reference| records.add_skippable(REFERENCE, reference));
        Ok(Self { records, statement: None, parity: strength.map(ParityEncoder::new).transpose()? })
    }

    /// Writes a block whose payload is `head` and then the `rest`.
    pub fn write_block(
        &mut self,
        header: &Header,
        head: &[u8],
        rest: [&[u8]; 2],
        output: &mut dyn Write,
    ) -> io::Result<()> {
        self.records.add(header, head);
        self.write_pending(output)?;
        rest.into_iter().try_for_each(|bytes| self.write(bytes, output))?;
        self.write_ready_parity(output)
    }

    pub fn finish(&mut self, closing: Option<Vec<u8>>, output: &mut dyn Write) -> io::Result<()> {
        if self.parity.is_some() {
            self.write_pending(output)?;
            self.write_ready_parity(output)?;
        }
        self.parity.iter_mut().for_each(|parity| parity.is_ending = true);
        self.statement.iter().for_each(|it| self.records.add_skippable(STATEMENT, it));
        closing.iter().for_each(|closing| self.records.add_skippable(CLOSING, closing));
        self.records.end_stream();
        self.write_pending(output)?;
        self.parity
            .take()
            .map_or(Ok(()), |parity| output.write_all(&parity::trailer(&parity.finish())))
    }

    fn write_ready_parity(&mut self, output: &mut dyn Write) -> io::Result<()> {
        while let Some(shards) = self.parity.as_mut().and_then(|parity| parity.ready.pop_front()) {
            parity::add_shards(&mut self.records, &shards);
            self.write_pending(output)?;
        }
        Ok(())
    }

    fn write_pending(&mut self, output: &mut dyn Write) -> io::Result<()> {
        let pending = self.records.take_pending();
        self.write(&pending, output)
    }

    fn write(&mut self, bytes: &[u8], output: &mut dyn Write) -> io::Result<()> {
        self.parity.iter_mut().for_each(|parity| parity.take(bytes));
        output.write_all(bytes)
    }
}
