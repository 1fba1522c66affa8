//! Literals that do not fit in memory, in an unnamed temporary file.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use crate::Error;

/// The file is made of slots of this size, which are reused. So it grows no larger than the window.
const SLOT_LEN: usize = 64 << 10;

/// The slots that hold one block.
#[derive(Default)]
pub(super) struct Slots(Vec<u32>);

#[derive(Default)]
pub(super) struct Spill {
    file: Option<File>,
    slot_count: u32,
    free: Vec<u32>,
}

/// What to tell the user of a failure of the file.
pub(super) fn explained(error: io::Error) -> Error {
    let words = format!(
        "too little memory for the window, and a temporary file in {} failed: {error}",
        std::env::temp_dir().display()
    );
    Error::Io(io::Error::new(error.kind(), words))
}

impl Spill {
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<Slots> {
        let mut slots = Slots(Vec::new());
        for part in bytes.chunks(SLOT_LEN) {
            let slot = self.free.pop().unwrap_or(self.slot_count);
            self.slot_count = self.slot_count.max(slot + 1);
            slots.0.push(slot);
            if let Err(error) = self.file_at(slot, 0).and_then(|file| file.write_all(part)) {
                self.release(slots);
                return Err(error);
            }
        }
        Ok(slots)
    }

    pub fn read(
        &mut self,
        slots: &Slots,
        mut from: usize,
        mut output: &mut [u8],
    ) -> io::Result<()> {
        while !output.is_empty() {
            let (part, rest) = output.split_at_mut(output.len().min(SLOT_LEN - from % SLOT_LEN));
            self.file_at(slots.0[from / SLOT_LEN], from % SLOT_LEN)?.read_exact(part)?;
            (from, output) = (from + part.len(), rest);
        }
        Ok(())
    }

    pub fn release(&mut self, slots: Slots) {
        self.free.extend(slots.0.into_iter().rev());
    }

    fn file_at(&mut self, slot: u32, at: usize) -> io::Result<&mut File> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        file.seek(SeekFrom::Start(u64::from(slot) * SLOT_LEN as u64 + at as u64))?;
        Ok(file)
    }
}
