//! Reading a sparse file without reading its holes, for which the system would fill page after page.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};

use bwz_archive::internal::next_data;

/// What is known of the file from its position on.
#[derive(Default)]
pub struct Holes {
    hole_len: u64,
    /// The data that follows the hole.
    data_len: u64,
}

impl Holes {
    /// It moves the file's position just as `read` does.
    pub fn read(&mut self, mut file: &File, buffer: &mut [u8]) -> io::Result<usize> {
        if (self.hole_len, self.data_len) == (0, 0) {
            // The length comes first, so that data which is appended meanwhile is not taken for a hole.
            let (position, len) = (file.stream_position()?, file.metadata()?.len());
            let data = next_data(file, position).unwrap_or(len.max(position)..u64::MAX);
            file.seek(SeekFrom::Start(position))?;
            self.hole_len = data.start.saturating_sub(position);
            self.data_len = data.end.saturating_sub(data.start).max(1);
        }
        if self.hole_len > 0 {
            let len = self.hole_len.min(buffer.len() as u64);
            file.seek(SeekFrom::Current(len as i64))?;
            buffer[..len as usize].fill(0);
            self.hole_len -= len;
            return Ok(len as usize);
        }
        let len = self.data_len.min(buffer.len() as u64) as usize;
        file.read(&mut buffer[..len]).inspect(|&read| self.data_len -= read as u64)
    }
}
