//! The caller's reader, read at any offset if it can seek.

use std::collections::BTreeSet;
use std::io::{self, Read, Seek, SeekFrom};

use tempfile::SpooledTempFile;

use crate::error::is_bad_sector;

/// What a disk reads or fails to read as one.
pub(crate) const SECTOR_LEN: u64 = 4096;

type SeekFn<R> = fn(&mut R, SeekFrom) -> io::Result<u64>;

/// Offsets count from where the reader stood at first, which need not be the start of its file.
pub(crate) struct Input<R> {
    pub reader: R,
    /// All of the reader's bytes, if they have been put aside so that they can be read at any offset.
    copy: Option<Box<SpooledTempFile>>,
    /// How many they are.
    pub copied_len: Option<u64>,
    /// Where the reader stands; `None` after a failed seek.
    position: Option<u64>,
    /// The way to seek, and the reader's own offset for 0. As a plain function it can be used
    /// where only `Read` is asked of the reader.
    seek: Option<(SeekFn<R>, u64)>,
    /// The sectors for which zeros have been given.
    pub unreadable: BTreeSet<u64>,
}

/// Reads once, or again if a signal came between.
pub(crate) fn read_some(reader: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    uninterrupted(|| reader.read(buffer))
}

pub(crate) fn uninterrupted<T>(mut call: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    loop {
        match call() {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            result => return result,
        }
    }
}

impl<R: Read> Input<R> {
    pub fn new(reader: R) -> Self {
        Self {
            reader,
            copy: None,
            copied_len: None,
            position: Some(0),
            seek: None,
            unreadable: BTreeSet::new(),
        }
    }

    pub fn allow_seeking(&mut self) -> io::Result<()>
    where
        R: Seek,
    {
        if let (false, Some(position)) = (self.can_seek(), self.position) {
            self.seek = Some((R::seek, self.reader.stream_position()?.saturating_sub(position)));
        }
        Ok(())
    }

    pub fn can_seek(&self) -> bool {
        self.seek.is_some() || self.copy.is_some()
    }

    pub fn replace_with(&mut self, copy: SpooledTempFile, len: u64) {
        (self.copy, self.copied_len, self.position) = (Some(copy.into()), Some(len), None);
    }

    pub fn read_at(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position != Some(offset) {
            self.go(|origin| SeekFrom::Start(origin.saturating_add(offset)))?;
        }
        let read = match &mut self.copy {
            Some(copy) => read_some(copy, buffer)?,
            None => read_some(&mut self.reader, buffer)?,
        };
        self.position = Some(offset + read as u64);
        Ok(read)
    }

    fn go(&mut self, to: impl FnOnce(u64) -> SeekFrom) -> io::Result<u64> {
        if let Some(copy) = &mut self.copy {
            return Ok(*self.position.insert(copy.seek(to(0))?));
        }
        let (seek, origin) = self.seek.ok_or(io::ErrorKind::NotSeekable)?;
        self.position = None;
        Ok(*self.position.insert(seek(&mut self.reader, to(origin))?.saturating_sub(origin)))
    }
}

/// An [`Input`] of any reader.
pub(crate) trait Medium {
    fn len(&mut self) -> io::Result<u64>;

    /// Fills `buffer`, with zeros for sectors that cannot be read and beyond the end.
    fn read_or_zeros(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl<R: Read> Medium for Input<R> {
    fn len(&mut self) -> io::Result<u64> {
        self.go(|_| SeekFrom::End(0))
    }

    fn read_or_zeros(&mut self, mut offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        let mut is_careful = false;
        while !buffer.is_empty() {
            let in_sector = buffer.len().min((SECTOR_LEN - offset % SECTOR_LEN) as usize);
            let len = if is_careful { in_sector } else { buffer.len() };
            let read = match self.read_at(offset, &mut buffer[..len]) {
                Ok(0) => break,
                Ok(read) => read,
                Err(error) if is_bad_sector(&error) => {
                    self.position = None;
                    if !std::mem::replace(&mut is_careful, true) {
                        continue;
                    }
                    self.unreadable.insert(offset / SECTOR_LEN);
                    buffer[..len].fill(0);
                    len
                }
                Err(error) => return Err(error),
            };
            (offset, buffer) = (offset + read as u64, &mut buffer[read..]);
        }
        buffer.fill(0);
        Ok(())
    }
}
