//! Decompressing a layer on a thread of its own, ahead of the caller.
//!
//! The input stays on the caller's thread, since it may be borrowed or be a Python object. The worker
//! asks for it in the same queue that carries its output, a few chunks before it needs them.

use std::io::{self, BufRead, BufReader, Cursor, ErrorKind, Read};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender};
use std::thread::{self, JoinHandle};

use super::{CHUNK_LEN, Layer, Room, Stream, decoder};

const CHUNKS_ASKED_AHEAD: usize = 4;
/// With chunks of `CHUNK_LEN`, this bounds the output that waits.
const QUEUE_LEN: usize = 16;

enum Message {
    WantsInput,
    /// A buffer and how much of it is filled; 0 at the end.
    Output(Vec<u8>, usize),
    Failure(io::Error),
}

pub(super) struct Ahead<'a> {
    outer: Stream<'a>,
    /// `None` once all input has been sent.
    input: Option<Sender<io::Result<Vec<u8>>>>,
    /// `None` after the end or a failure.
    messages: Option<Receiver<Message>>,
    has_failed: bool,
    spent_buffers: Sender<Vec<u8>>,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
    worker: Option<JoinHandle<()>>,
}

impl<'a> Ahead<'a> {
    /// If the system grants no thread, the caller does the work.
    pub fn start(layer: Layer, outer: Stream<'a>, room: Room) -> Stream<'a> {
        let ((input, chunks), (spent_buffers, buffers)) = (mpsc::channel(), mpsc::channel());
        let (queue, messages) = mpsc::sync_channel(QUEUE_LEN);
        let fed = Fed { chunks, chunk: Cursor::default(), queue: queue.clone() };
        let workers_room = room.clone();
        let work = move || work(decoder(layer, Box::new(fed), workers_room), &queue, &buffers);
        let Ok(worker) = thread::Builder::new().spawn(work) else {
            return Box::new(BufReader::with_capacity(CHUNK_LEN, decoder(layer, outer, room)));
        };
        Box::new(Self {
            outer,
            input: Some(input),
            messages: Some(messages),
            has_failed: false,
            spent_buffers,
            buffer: Vec::new(),
            unread: 0..0,
            worker: Some(worker),
        })
    }

    fn send_input(&mut self) {
        while let Some(input) = &self.input {
            let chunk = self.outer.fill_buf().map(|all| all[..all.len().min(CHUNK_LEN)].to_vec());
            if chunk.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
                continue;
            }
            let len = chunk.as_ref().map_or(0, Vec::len);
            // A worker that has gone has said why.
            let _ = input.send(chunk);
            match len {
                0 => self.input = None,
                _ => return self.outer.consume(len),
            }
        }
    }
}

/// Ends when the data does, or when the caller has gone.
fn work(mut decoder: impl Read, queue: &SyncSender<Message>, buffers: &Receiver<Vec<u8>>) {
    (0..CHUNKS_ASKED_AHEAD).for_each(|_| drop(queue.send(Message::WantsInput)));
    loop {
        let mut buffer = buffers.try_recv().unwrap_or_default();
        buffer.resize(CHUNK_LEN, 0);
        let (message, goes_on) = match decoder.read(&mut buffer) {
            Ok(len) => (Message::Output(buffer, len), len > 0),
            Err(error) => (Message::Failure(error), false),
        };
        if queue.send(message).is_err() || !goes_on {
            return;
        }
    }
}

impl BufRead for Ahead<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while let Some(messages) = self.messages.as_ref().filter(|_| self.unread.is_empty()) {
            let panic =
                |_| Message::Failure(bwz::Error::Internal("a decoder panicked".into()).into());
            match messages.recv().unwrap_or_else(panic) {
                Message::WantsInput => self.send_input(),
                Message::Output(_, 0) => self.messages = None,
                Message::Output(buffer, len) => {
                    let _ = self.spent_buffers.send(std::mem::replace(&mut self.buffer, buffer));
                    self.unread = 0..len;
                }
                Message::Failure(error) => {
                    (self.messages, self.has_failed) = (None, true);
                    return Err(error);
                }
            }
        }
        if self.has_failed {
            return Err(bwz::Error::AlreadyFailed.into());
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn consume(&mut self, amount: usize) {
        self.unread.start = self.unread.end.min(self.unread.start + amount);
    }
}

impl Read for Ahead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.fill_buf()?.read(buffer)?;
        self.consume(len);
        Ok(len)
    }
}

impl Drop for Ahead<'_> {
    /// Waits for the worker, so that its window is freed before another is made.
    fn drop(&mut self) {
        (self.input, self.messages) = (None, None);
        // A panic has been reported already.
        let _ = self.worker.take().map(JoinHandle::join);
    }
}

/// The worker's input.
struct Fed {
    chunks: Receiver<io::Result<Vec<u8>>>,
    chunk: Cursor<Vec<u8>>,
    queue: SyncSender<Message>,
}

impl BufRead for Fed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.chunk.fill_buf()?.is_empty()
            && let Ok(chunk) = self.chunks.recv()
        {
            self.chunk = Cursor::new(chunk?);
            let _ = self.queue.send(Message::WantsInput);
        }
        self.chunk.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.chunk.consume(amount);
    }
}

impl Read for Fed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.chunk.read(buffer)
    }
}
