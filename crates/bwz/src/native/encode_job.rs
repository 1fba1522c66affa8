//! A worker's part in writing a block: the chain, a second try where that is cheap, and the checks.

use bwz_cpu::Buffer;
use bwz_filters::{Goal, Recipe};

use super::coders::Method;
use super::payload::{self, Payload, Preparation};
use super::record::{Header, Kind};
use crate::Error;
use crate::pipeline::{Job, Workspace};

/// Input up to this size takes so little time that it can be coded twice.
const SMALL_INPUT: usize = 1 << 20;

/// How blocks are to be coded.
#[derive(Clone, Copy)]
pub(super) struct Style {
    pub goal: Goal,
    pub method: Method,
    pub verify: bool,
}

pub(super) struct EncodeJob {
    style: Style,
    offset: u64,
    /// Whether this is a whole input, and a small one.
    is_small: bool,
    block: Buffer,
    pub result: Result<(Header, Payload), Error>,
}

impl Job for EncodeJob {
    fn run(&mut self, workspace: &mut Workspace) {
        self.result = self.encode(workspace);
    }

    fn is_trivial(&self) -> bool {
        false
    }
}

impl EncodeJob {
    pub fn new(style: Style, block: Buffer, offset: u64, is_last: bool) -> Self {
        let is_small = offset == 0 && is_last && block.len() <= SMALL_INPUT;
        Self { style, offset, is_small, block, result: Err(Error::AlreadyFailed) }
    }

    fn encode(&mut self, workspace: &mut Workspace) -> Result<(Header, Payload), Error> {
        let block = std::mem::take(&mut self.block);
        let (original_len, content_crc) = (block.len(), crc32fast::hash(&block));
        let original = self.style.verify.then(|| Buffer::from(&block[..]));
        let mut payload = self.smallest_payload(block, workspace)?;
        crate::fault::inject(&mut payload.body);
        if let Some(original) = original
            && *payload.decoded(original_len, workspace)? != *original
        {
            return Err(Error::failed_verification());
        }
        let (kind, payload_len, payload_crc) =
            (Kind::Block(payload.method), payload.len(), payload.crc());
        Ok((
            Header {
                kind,
                offset: self.offset,
                original_len,
                payload_len,
                content_crc,
                payload_crc,
            },
            payload,
        ))
    }

    /// Filters are chosen by estimates. Those are weakest on little data, on data that is mostly
    /// runs, and on data so regular that its repeats may be cheaper to sort than to list. In just
    /// those cases another way costs little to try.
    fn smallest_payload(&self, block: Buffer, workspace: &mut Workspace) -> Result<Payload, Error> {
        let (Style { goal, method, .. }, len) = (self.style, block.len());
        if goal == Goal::Speed {
            return Ok(Payload::encode(block, Preparation::Filters(goal), method, workspace)?.0);
        }
        let packed_limit = if self.is_small { len - len.div_ceil(32) } else { len / 3 };
        let packed = payload::pack_runs(&block, packed_limit, &mut workspace.scratch)?;
        let (mut best, recipe) =
            Payload::encode(block, Preparation::Filters(goal), method, workspace)?;

        let doubts_filters = recipe != Recipe::none(len)
            && (self.is_small && recipe.noise_len() < len
                || has_costly_lists(&best, len - recipe.kept_len()));
        if !doubts_filters && packed.is_none() {
            return Ok(best);
        }
        // Each payload is small here, but its buffer has a block's size.
        best.body = Buffer::from(&best.body[..]);
        let plain = doubts_filters.then(|| best.decoded(len, workspace)).transpose()?;
        for (block, preparation) in
            [(packed, Preparation::PackedRuns), (plain, Preparation::Nothing)]
        {
            if let Some(block) = block {
                let (mut other, _) = Payload::encode(block, preparation, method, workspace)?;
                other.body = Buffer::from(&other.body[..]);
                best = std::cmp::min_by_key(best, other, Payload::len);
            }
        }
        Ok(best)
    }
}

/// Whether the recipe is most of the payload, or a fair part of it that lists only short repeats.
fn has_costly_lists(payload: &Payload, cut_len: usize) -> bool {
    let (lists, coded) = (payload.head.len(), payload.body.len());
    lists > 1000 && (lists > coded || lists > coded / 32 && cut_len < 150 * lists)
}
