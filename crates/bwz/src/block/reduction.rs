//! What a reduced block adds to a payload: its cuts in coded form, and the pairs that were replaced.

use bwz_buffer::Buffer;
use bwz_cpu::varint;
use bwz_filters::FilterList;
use bwz_filters::parts::{self, Cut, Effort};
use bwz_pairs::{Class, Grammar, Replacer};

use super::{Method, estimate, number_rows};

/// No cut is shorter, which bounds the memory that a list can ask for.
const MIN_CUT_LEN: u32 = 16;
/// The code for a cut's distance, if that is the same as the last match's. Other matches add 1.
const SAME_DISTANCE: u32 = 1;

/// A grammar, and how many symbols stand for the literals.
pub(super) struct Pairs {
    pub grammar: Grammar,
    pub symbol_count: usize,
}

/// Whether pairs are worth looking for. They save time, and mostly some size too.
pub(super) fn suits_pairs(
    method: Method,
    effort: Effort,
    literals: &[u8],
    scratch: &mut Buffer,
) -> bool {
    /// In fewer literals the grammar costs more than it gains.
    const MIN_LEN: usize = 64 << 10;
    literals.len() >= MIN_LEN
        && method.chain().is_some_and(|chain| chain.suits_pairs(literals))
        && (effort == Effort::Quick || !has_short_code(literals, scratch))
}

/// Whether `literals` are so few and so regular that a grammar and the larger alphabet would add a
/// few percent to their code, as in a short log.
fn has_short_code(literals: &[u8], scratch: &mut Buffer) -> bool {
    const MAX_LEN: usize = 768 << 10;
    const SPAN_LEN: usize = 2 << 10;
    const REGULAR_RATIO: usize = 5;
    if literals.len() > MAX_LEN {
        return false;
    }
    let quarters = literals.chunks_exact(literals.len() / 4);
    let sample = quarters.map(|it| &it[it.len() / 2..][..SPAN_LEN]).collect::<Vec<_>>().concat();
    estimate::of_bytes(&sample, scratch) < sample.len() / REGULAR_RATIO
}

/// Replaces pairs in `literals` if that pays, and leaves the symbols at their front.
pub(super) fn replace_pairs(
    literals: &mut [u8],
    filter_list: &FilterList,
    scratch: &mut [u8],
) -> Option<Pairs> {
    let meanings = parts::meanings(filter_list);
    let class_of = |literal: u8| Class::of(meanings[usize::from(literal)]);
    let replacer = Replacer::learn(literals, class_of)?;
    // A sample can mislead. The limit also leaves room for the grammar in a stored block.
    let limit = literals.len() - literals.len() / 16;
    let symbol_count = replacer.forward(literals, &mut scratch[..limit])?;
    literals[..symbol_count].copy_from_slice(&scratch[..symbol_count]);
    Some(Pairs { grammar: replacer.grammar().clone(), symbol_count })
}

/// Whether `cuts` are too many or too short for the varints of a filter list.
pub(super) fn suits_coded_list(cuts: &[Cut]) -> bool {
    /// The coded list has some thirty bytes of tables, and saves under two for each cut.
    const MANY: usize = 24;
    const MIN_PLAIN_LEN: u32 = 32;
    cuts.len() >= MANY || cuts.iter().any(|cut| cut.len < MIN_PLAIN_LEN)
}

pub(super) fn write(cuts: &[Cut], pairs: Option<&Pairs>, output: &mut Vec<u8>) {
    varint::write(output, cuts.len() as u64);
    let (mut end, mut last_distance) = (0, 0);
    let rows = cuts.iter().map(|&Cut { start, len, distance }| {
        let gap = start - std::mem::replace(&mut end, start + len);
        let code = match distance {
            0 => 0,
            _ if std::mem::replace(&mut last_distance, distance) == distance => SAME_DISTANCE,
            _ => distance + 1,
        };
        [gap, len - MIN_CUT_LEN, code]
    });
    if !cuts.is_empty() {
        number_rows::write(rows, output);
    }
    varint::write(output, pairs.map_or(0, |pairs| pairs.symbol_count as u64));
    pairs.iter().for_each(|pairs| pairs.grammar.write(output));
}

/// Completes `filter_list`, which has no cuts yet.
pub(super) fn read(
    input: &mut &[u8],
    filter_list: FilterList,
) -> Option<(FilterList, Option<Pairs>)> {
    parts::cuts(&filter_list).is_empty().then_some(())?;
    let count = varint::read_up_to(input, filter_list.literal_len() / MIN_CUT_LEN as usize)?;
    let (mut end, mut last_distance) = (0u32, None);
    let cut_of = |[gap, more_len, code]: [u32; 3]| {
        let (start, len) = (end.checked_add(gap)?, more_len.checked_add(MIN_CUT_LEN)?);
        end = start.checked_add(len)?;
        let distance = match code {
            0 => 0,
            SAME_DISTANCE => last_distance?,
            _ => *last_distance.insert(code - 1),
        };
        Some(Cut { start, len, distance })
    };
    let cuts = if count == 0 { Vec::new() } else { number_rows::read(input, count, cut_of)? };
    let filter_list = parts::with_cuts(filter_list, cuts)?;
    let pairs = match varint::read_up_to(input, filter_list.literal_len())? {
        0 => None,
        symbol_count => Some(Pairs { grammar: Grammar::read(input)?, symbol_count }),
    };
    Some((filter_list, pairs))
}
