//! Replacing deflate streams with frames, on the way into a stream.

use std::io::Write;

use bwz_buffer::Buffer;
use bwz_deflate::{Frame, LOOKAHEAD, Split, Splitter, Unfolded};

use super::memory::{self, UNFOLD_BYTES};
use super::table::FrameLog;
use crate::block::estimate;
use crate::runtime::{Job, Pipeline, Workspace};
use crate::stream::StreamWriter;
use crate::{EncoderOptions, Error};

pub(crate) struct FrameWriter {
    stream: StreamWriter<FrameLog>,
    splitter: Splitter,
    /// Input from `taken` on waits until the splitter can see its full lookahead. So the frames do
    /// not depend on how the input arrives.
    input: Vec<u8>,
    taken: usize,
    verify: bool,
    pipeline: Pipeline<UnfoldJob>,
}

struct UnfoldJob {
    /// Whether the frame is rebuilt with a search of its own, as a decoder will.
    verify: bool,
    gap: Vec<u8>,
    frame: Option<Frame>,
    /// With the CRC of the original bytes. `None` if those stay as they are.
    unfolded: Option<(Vec<u8>, u32)>,
}

impl Job for UnfoldJob {
    fn run(&mut self, workspace: &mut Workspace) {
        let Some(frame) = &self.frame else { return };
        let original = frame.original();
        self.unfolded = frame
            .unfold()
            .filter(|unfolded| pays(original, unfolded, &mut workspace.scratch.large))
            .map(|unfolded| (unfolded.bytes, crc32fast::hash(original)));
        if self.verify {
            let rebuilt = |bytes: &[u8]| bwz_deflate::rebuild(bytes, original.len());
            self.unfolded.take_if(|(bytes, _)| rebuilt(bytes).as_deref() != Some(original));
        }
    }

    fn is_trivial(&self) -> bool {
        self.frame.is_none()
    }
}

/// Block sorting beats deflate on data that shrinks as usual, if the corrections are few. In other
/// cases both forms are tried.
fn pays(original: &[u8], unfolded: &Unfolded, scratch: &mut Buffer) -> bool {
    const MIN_TRUSTED_LEN: usize = 64 << 10;
    const USUAL_RATIOS: std::ops::Range<usize> = 2..50;
    const FEW_CORRECTIONS_SHARE: usize = 25;
    /// A frame's entry in a table, and its share of the records that go with the first one.
    const ENTRY_LEN: usize = 80;
    const TRIED_LEN: usize = 1 << 20;
    let mut coded_len = |bytes: &[u8]| -> usize {
        bytes.chunks(TRIED_LEN).map(|chunk| estimate::of_bytes(chunk, scratch)).sum()
    };
    let is_trusted = original.len() >= MIN_TRUSTED_LEN
        && USUAL_RATIOS.contains(&(unfolded.bytes.len() / original.len()))
        && unfolded.side_len < original.len() / FEW_CORRECTIONS_SHARE;
    is_trusted || coded_len(&unfolded.bytes) + ENTRY_LEN < coded_len(original)
}

impl FrameWriter {
    /// Fails if the memory limit has no room for a frame beside a block.
    pub fn new(options: &EncoderOptions) -> Result<Self, Error> {
        let stream = StreamWriter::annotated(options, FrameLog::default(), UNFOLD_BYTES)?;
        let capacity = memory::capacity(options.budget, stream.unused_memory()?, UNFOLD_BYTES);
        let (splitter, pipeline) = (Splitter::new(), Pipeline::new(capacity));
        Ok(Self { stream, splitter, input: Vec::new(), taken: 0, verify: options.verify, pipeline })
    }

    pub fn block_len(&self) -> usize {
        self.stream.block_len()
    }

    pub fn write_all(&mut self, mut bytes: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        while !bytes.is_empty() {
            if self.taken >= LOOKAHEAD {
                self.input.drain(..std::mem::take(&mut self.taken));
            }
            let missing = self.taken + LOOKAHEAD - self.input.len();
            self.input.extend(bytes.split_off(..missing.min(bytes.len())).expect("in range"));
            if self.input.len() == self.taken + LOOKAHEAD {
                self.split(output)?;
            }
        }
        Ok(())
    }

    fn split(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        let input = &self.input[self.taken..];
        let Split { gap_len, frame } = self.splitter.split(input);
        self.taken += gap_len + frame.as_ref().map_or(0, |frame| frame.original().len());
        if frame.is_none() && self.pipeline.is_empty() {
            return write_gap(&mut self.stream, &input[..gap_len], output);
        }
        self.pipeline.push(UnfoldJob {
            verify: self.verify,
            gap: input[..gap_len].to_vec(),
            frame,
            unfolded: None,
        });
        if self.pipeline.is_full() {
            self.write_oldest(output)?;
        }
        Ok(())
    }

    /// Returns whether there was a job.
    fn write_oldest(&mut self, output: &mut dyn Write) -> Result<bool, Error> {
        let Some(UnfoldJob { gap, frame, unfolded, .. }) = self.pipeline.pop()? else {
            return Ok(false);
        };
        let original = frame.map(Frame::into_original).unwrap_or_default();
        write_gap(&mut self.stream, &gap, output)?;
        let Some((unfolded, crc)) = unfolded else {
            return write_gap(&mut self.stream, &original, output).map(|()| true);
        };
        if self.stream.annotator.is_full() {
            self.stream.end_block(output)?;
        }
        self.stream.list_members(&original);
        self.stream.annotator.add_frame(unfolded.len(), original.len(), crc);
        self.stream.write_all(&unfolded, output).map(|()| true)
    }

    fn write_all_input(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.taken < self.input.len() {
            self.split(output)?;
        }
        while self.write_oldest(output)? {}
        Ok(())
    }

    /// A deflate stream that goes on after this stays as it is from here.
    pub fn end_block(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.write_all_input(output)?;
        self.stream.end_block(output)
    }

    pub fn write_ready(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.pipeline.is_oldest_ready() && self.write_oldest(output)? {}
        self.stream.write_ready(output)
    }

    pub fn drain(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.write_oldest(output)? {}
        self.stream.drain(output)
    }

    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.write_all_input(output)?;
        self.stream.finish(output)
    }
}

fn write_gap(
    stream: &mut StreamWriter<FrameLog>,
    bytes: &[u8],
    output: &mut dyn Write,
) -> Result<(), Error> {
    stream.list_members(bytes);
    stream.annotator.add_gap(bytes.len());
    stream.write_all(bytes, output)
}
