//! Replacing deflate streams with frames, on the way into a stream.

use std::collections::VecDeque;
use std::io::Write;

use bwz_deflate::{Frame, LOOKAHEAD, Split, Splitter};

use super::candidate::Candidate;
use super::choice::{Chooser, Span};
use super::table::FrameLog;
use crate::container::members::DuePage;
use crate::runtime::{Job, Pipeline, Pool, Workspace};
use crate::stream::{Annotator, StreamWriter};
use crate::{EncoderOptions, Error};

pub(crate) struct FrameWriter {
    stream: StreamWriter<FrameLog>,
    splitter: Splitter,
    /// Input from `taken` on waits until the splitter can see its full lookahead. So the frames do
    /// not depend on how the input arrives.
    input: Vec<u8>,
    taken: usize,
    /// Until then, `input` is all the input so far.
    has_split: bool,
    options: EncoderOptions,
    pool: Pool,
    statement: Option<Vec<u8>>,
    pipeline: Pipeline<UnfoldJob>,
    chooser: Chooser,
    /// Pages of the member list, until the original data that has been passed on reaches them.
    pages: VecDeque<DuePage>,
}

struct UnfoldJob {
    /// Whether the frame is rebuilt with a search of its own, as a decoder will.
    verify: bool,
    gap: Vec<u8>,
    frame: Option<Frame>,
    /// The result: the gap, and then the frame.
    candidates: Vec<Candidate>,
}

impl Job for UnfoldJob {
    fn run(&mut self, _: &mut Workspace) {
        self.candidates.push(Candidate::new(std::mem::take(&mut self.gap), None));
        let Some(frame) = self.frame.take() else { return };
        let (mut unfolded, original) = (frame.unfold(), frame.into_original());
        if self.verify {
            let rebuilt = |bytes: &[u8]| bwz_deflate::rebuild(bytes, original.len());
            unfolded.take_if(|it| rebuilt(&it.bytes).as_ref() != Some(&original));
        }
        self.candidates.push(Candidate::new(original, unfolded));
    }

    fn is_trivial(&self) -> bool {
        self.frame.is_none()
    }
}

impl FrameWriter {
    /// Fails if the memory limit has no room for a frame beside a block.
    pub fn new(options: &EncoderOptions, pool: &Pool) -> Result<Self, Error> {
        let stream = StreamWriter::new(options, FrameLog::default(), pool)?;
        let (splitter, pipeline) = (Splitter::new(), Pipeline::new(pool, stream.plan.frames));
        let chooser = Chooser::new(stream.parameters(), stream.plan.choice);
        Ok(Self {
            stream,
            splitter,
            input: Vec::new(),
            taken: 0,
            has_split: false,
            options: options.clone(),
            pool: pool.clone(),
            statement: None,
            pipeline,
            chooser,
            pages: VecDeque::new(),
        })
    }

    pub fn add_page(&mut self, page: DuePage) {
        self.pages.push_back(page);
    }

    /// Hands the stream the pages that are due by `offset` in the original data. They go with
    /// its next byte, since it may have scanned all before that.
    fn pass_pages(&mut self, offset: u64) {
        while let Some(page) = self.pages.pop_front_if(|page| page.offset <= offset) {
            self.stream.add_page(DuePage { offset: self.stream.input_len() + 1, ..page });
        }
    }

    pub fn set_statement(&mut self, statement: Vec<u8>) {
        self.stream.set_statement(self.statement.insert(statement).clone());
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
        self.has_split = true;
        let input = &self.input[self.taken..];
        let Split { gap_len, frame } = self.splitter.split(input);
        self.taken += gap_len + frame.as_ref().map_or(0, |frame| frame.original().len());
        let is_idle = frame.is_none() && self.pipeline.is_empty();
        self.pipeline.push(UnfoldJob {
            verify: self.options.verify,
            gap: input[..gap_len].to_vec(),
            frame,
            candidates: Vec::new(),
        });
        if is_idle || self.pipeline.is_full() {
            self.write_oldest(output)?;
        }
        Ok(())
    }

    /// Returns whether there was a job.
    fn write_oldest(&mut self, output: &mut dyn Write) -> Result<bool, Error> {
        let Some(job) = self.pipeline.pop()? else { return Ok(false) };
        for candidate in job.candidates {
            self.chooser.push(candidate);
            while let Some(span) = self.chooser.pop_due() {
                self.write_span(span, output)?;
            }
        }
        Ok(true)
    }

    fn write_span(&mut self, span: Span, output: &mut dyn Write) -> Result<(), Error> {
        let Span { original, unfolded, repeats } = span;
        let Some(unfolded) = unfolded else {
            self.stream.annotator.add_gap(original.len());
            return self.end_span(&original, output);
        };
        if self.stream.annotator.is_full() {
            self.stream.end_block(output)?;
        }
        self.stream.annotator.add_frame(unfolded.len(), original.len(), crc32fast::hash(&original));
        let mut start = 0;
        for end in repeats {
            self.stream.write_all(&unfolded[std::mem::replace(&mut start, end)..end], output)?;
            self.stream.expect_repeat(output)?;
        }
        self.end_span(&unfolded[start..], output)
    }

    fn end_span(&mut self, rest: &[u8], output: &mut dyn Write) -> Result<(), Error> {
        self.stream.write_all(rest, output)?;
        self.pass_pages(self.stream.annotator.original_len());
        Ok(())
    }

    fn write_all_input(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        while self.taken < self.input.len() {
            self.split(output)?;
        }
        while self.write_oldest(output)? {}
        while let Some(span) = self.chooser.pop() {
            self.write_span(span, output)?;
        }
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

    /// Estimates are weakest where the output is small. So an input that is still all here, within
    /// the splitter's lookahead, is also written without frames, and the smaller file is kept.
    pub fn finish(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        if self.has_split {
            return self.finish_stream(output);
        }
        let (pages, mut framed) = (self.pages.clone(), Vec::new());
        self.finish_stream(&mut framed)?;
        if self.stream.annotator.closing().is_none() {
            return Ok(output.write_all(&framed)?);
        }
        let options = self.options.clone().recompress(false);
        let (mut stream, mut plain) = (StreamWriter::new(&options, (), &self.pool)?, Vec::new());
        pages.into_iter().for_each(|page| stream.add_page(page));
        self.statement.take().into_iter().for_each(|statement| stream.set_statement(statement));
        stream.write_all(&self.input, &mut plain)?;
        stream.finish(&mut plain)?;
        Ok(output.write_all(if framed.len() < plain.len() { &framed } else { &plain })?)
    }

    fn finish_stream(&mut self, output: &mut dyn Write) -> Result<(), Error> {
        self.write_all_input(output)?;
        self.pass_pages(u64::MAX);
        self.stream.finish(output)
    }
}
