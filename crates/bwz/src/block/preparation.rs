//! What is done to a block before it is sorted, and how the front of a payload says so.

use bwz_cpu::varint;
use bwz_filters::parts::{self, Effort, Search};
use bwz_filters::{Addresses, FilterList};

use super::reduction::{self, Pairs};
use super::{Method, estimate};
use crate::error::BlockError;
use crate::runtime::Scratch;

#[derive(Clone, Copy)]
pub(super) enum Preparation<'a> {
    Filters(Search, &'a Addresses),
    Nothing,
    /// The block is the result of [`packed_runs::pack`](super::packed_runs::pack).
    PackedRuns,
}

/// What must be undone after a chain's inverse.
pub(super) struct Prepared {
    /// The block's length with its runs packed, if they are.
    pub packed_len: Option<usize>,
    pub filter_list: FilterList,
    pub pairs: Option<Pairs>,
    /// Whether there is a [`reduction`], which then holds the cuts.
    is_reduced: bool,
}

impl Preparation<'_> {
    pub fn is_quick(self) -> bool {
        matches!(self, Self::Filters(Search { effort: Effort::Quick, .. }, _))
    }

    /// Leaves the symbols to be sorted by `method` at the front of `block`, and the incompressible
    /// bytes at the front of `body`, which is as long.
    pub fn apply(
        self,
        block: &mut [u8],
        body: &mut [u8],
        method: Method,
        Scratch { large, small, .. }: &mut Scratch,
    ) -> Prepared {
        let Self::Filters(search, addresses) = self else {
            let packed_len = matches!(self, Self::PackedRuns).then_some(block.len());
            let filter_list = FilterList::none(block.len());
            return Prepared { packed_len, filter_list, pairs: None, is_reduced: false };
        };
        let cost = |sample: &[u8]| estimate::of_bytes(sample, small);
        let filter_list = parts::forward(addresses, search, block, body, large, cost);

        let literals = &mut block[..filter_list.literal_len()];
        let room = &mut body[filter_list.incompressible_len()..];
        let may_reduce = search.has_coded_cuts;
        let pairs = (may_reduce && reduction::suits_pairs(method, search.effort, literals, small))
            .then(|| reduction::replace_pairs(literals, &filter_list, room))
            .flatten();
        let is_reduced =
            pairs.is_some() || may_reduce && reduction::suits_coded_list(parts::cuts(&filter_list));
        Prepared { packed_len: None, filter_list, pairs, is_reduced }
    }
}

impl Prepared {
    /// How many symbols the chain codes.
    pub fn sorted_len(&self) -> usize {
        self.pairs.as_ref().map_or_else(|| self.filter_list.literal_len(), |it| it.symbol_count)
    }

    /// Starts a payload whose symbols are coded by `method`. Returns the method that its header names.
    pub fn write(&self, method: Method, output: &mut Vec<u8>) -> Method {
        varint::write(output, self.packed_len.unwrap_or(0) as u64);
        if !self.is_reduced {
            self.filter_list.write(output);
            return method;
        }
        parts::write_without_cuts(&self.filter_list, output);
        reduction::write(parts::cuts(&self.filter_list), self.pairs.as_ref(), output);
        output.push(method.number());
        Method::Reduced
    }

    /// Reads the start of a payload for `len` bytes, whose header names `method`. Also returns the
    /// method by which its symbols are coded.
    pub fn read(
        input: &mut &[u8],
        method: Method,
        len: usize,
    ) -> Result<(Self, Method), BlockError> {
        let packed_len = varint::read_up_to(input, len).ok_or(BlockError::UNDECODABLE)?;
        let packed_len = (packed_len > 0).then_some(packed_len);
        let filter_list =
            FilterList::read(input, packed_len.unwrap_or(len)).map_err(|error| match error {
                bwz_filters::Error::UnknownFilter(number) => BlockError::TooNew("filter", number),
                _ => BlockError::UNDECODABLE,
            })?;
        if method != Method::Reduced {
            return Ok((Self { packed_len, filter_list, pairs: None, is_reduced: false }, method));
        }
        let (filter_list, pairs) =
            reduction::read(input, filter_list).ok_or(BlockError::UNDECODABLE)?;
        let method = Method::numbered(*input.split_off_first().ok_or(BlockError::UNDECODABLE)?)?;
        Ok((Self { packed_len, filter_list, pairs, is_reduced: true }, method))
    }
}
