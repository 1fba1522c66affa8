//! Decoding a block on a thread of its own. Its header must state both its lengths, as it does when
//! xz has compressed on several threads.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use super::block::{Block, Header};
use crate::layers::input::Input;
use crate::layers::{CHUNK_LEN, Flaw};

/// A chunk of output, or an empty one at the end. A flaw may have an error of the system as its cause.
type Message = Result<Vec<u8>, (Flaw, Option<io::Error>)>;

/// A thread that waits for its block.
pub(super) struct Worker {
    job: Sender<(Header, Vec<u8>)>,
    stored: Vec<u8>,
    block: Detached,
}

pub(super) struct Detached {
    /// `None` once the worker is to stop.
    messages: Option<Receiver<Message>>,
    chunk: Cursor<Vec<u8>>,
    thread: Option<JoinHandle<()>>,
    /// The most that it takes.
    pub memory: u64,
}

impl Worker {
    /// For a block with `rest_len` bytes after its header. `None` if the system grants no thread, or no
    /// memory for those.
    pub fn spawn(rest_len: u64, memory: u64) -> Option<Self> {
        let mut stored = Vec::new();
        stored.try_reserve_exact(rest_len.try_into().ok()?).ok()?;
        let ((job, jobs), (sender, messages)) = (mpsc::channel(), mpsc::channel());
        let work = move || jobs.iter().for_each(|(header, stored)| work(header, stored, &sender));
        let thread = Some(thread::Builder::new().spawn(work).ok()?);
        let block = Detached { messages: Some(messages), chunk: Cursor::default(), thread, memory };
        Some(Self { job, stored, block })
    }

    /// Takes the `len` bytes that follow `header` in its block, or all that `input` has of them.
    pub fn start(mut self, header: Header, len: u64, input: &mut Input) -> Detached {
        // After an error the worker finds the block cut short, and the input tells why.
        let _ = input.take(len).read_to_end(&mut self.stored);
        let _ = self.job.send((header, self.stored));
        self.block
    }
}

/// Ends when the block does, or when its reader has gone.
fn work(header: Header, stored: Vec<u8>, sender: &Sender<Message>) {
    let is_cut = header.stated().is_some_and(|stated| (stored.len() as u64) < stated.rest_len);
    let mut block = Block::new(header, Input::new(Box::new(Cursor::new(stored))));
    loop {
        let message = next_chunk(&mut block).map_err(|flaw| {
            let flaw = match block.input().has_ended {
                true if is_cut => Flaw::Truncated,
                true => Flaw::UNDECODABLE,
                false => flaw,
            };
            (flaw, block.input().failure.take())
        });
        let goes_on = message.as_ref().is_ok_and(|chunk| !chunk.is_empty());
        if sender.send(message).is_err() || !goes_on {
            return;
        }
    }
}

fn next_chunk(block: &mut Block) -> Result<Vec<u8>, Flaw> {
    let mut chunk = vec![0; CHUNK_LEN];
    let len = block.decode(&mut chunk)?;
    if len == 0 {
        block.read_end()?;
    }
    chunk.truncate(len);
    chunk.shrink_to_fit();
    Ok(chunk)
}

impl Detached {
    /// Returns 0 at the end of the block, once that has passed its checks.
    pub fn decode(&mut self, output: &mut [u8]) -> Result<usize, (Flaw, Option<io::Error>)> {
        if self.chunk.position() == self.chunk.get_ref().len() as u64 {
            let message = self.messages.as_ref().and_then(|messages| messages.recv().ok());
            let panic = || bwz::Error::Internal("a decoder panicked".into()).into();
            self.chunk = Cursor::new(message.ok_or_else(|| (Flaw::UNDECODABLE, Some(panic())))??);
        }
        Ok(self.chunk.read(output).expect("memory can be read"))
    }
}

impl Drop for Detached {
    /// Waits for the worker, so that its memory is free before another gets any.
    fn drop(&mut self) {
        self.messages = None;
        // A panic has been reported already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}
