//! One block through the stages, and back.

use bwz_cpu::Buffer;
use bwz_filters::{Goal, Recipe};

use super::coders::{self, Method};
use super::pieces::Pieces;
use crate::Error;
use crate::error::Fault;
use crate::memory::make_room;
use crate::pipeline::Workspace;

/// Filters, sorts and codes `block`; without a `goal`, no filter is tried. Afterwards the payload
/// is what was added to `head`, followed by `block`. Returns the recipe, and the method that was
/// used: the one asked for, unless the bytes did not shrink.
pub(super) fn forward(
    goal: Option<Goal>,
    method: Method,
    block: &mut Buffer,
    head: &mut Vec<u8>,
    workspace: &mut Workspace,
) -> Result<(Recipe, Method), Error> {
    let Workspace { other, scratch, small, cores } = workspace;
    make_room(other, block.len())?;
    make_room(scratch, bwz_bwt::scratch_bytes(block.len()))?;
    let body = other.scratch(block.len());

    let recipe = match goal {
        Some(goal) => {
            bwz_filters::forward(block, body, goal, scratch, |sample| trial_size(sample, small))
        }
        None => Recipe::none(block.len()),
    };
    recipe.write(head);
    let kept = &block[..recipe.kept_len()];
    let column = &mut body[recipe.noise_len()..][..kept.len()];

    let pieces = Pieces::sort(kept, column, scratch, small);

    let mut parameters = Vec::new();
    let coded_len = coders::encode(method, column, &mut parameters, scratch, small, cores);
    pieces.write(coded_len.unwrap_or(0), &mut parameters);

    let (method, plain_len, coded_len) = match coded_len {
        Some(coded_len) if coded_len + parameters.len() < kept.len() => {
            head.extend(parameters);
            (method, recipe.noise_len(), coded_len)
        }
        _ => {
            column.copy_from_slice(kept);
            (Method::Stored, recipe.noise_len() + kept.len(), 0)
        }
    };
    shift_plain_bytes(&mut body[..plain_len], 1);
    other.resize(plain_len + coded_len);
    std::mem::swap(block, other);
    Ok((recipe, method))
}

/// Replaces the payload in `block`, from `start` on, with the `len` bytes that it stands for.
pub(super) fn inverse(
    method: Method,
    block: &mut Buffer,
    start: usize,
    len: usize,
    workspace: &mut Workspace,
) -> Result<(), Fault> {
    let Workspace { other, scratch, small, cores } = workspace;
    make_room(other, len)?;
    make_room(scratch, bwz_bwt::scratch_bytes(len))?;
    let payload = &mut &block[start..];
    let recipe = Recipe::read(payload, len).map_err(|error| match error {
        bwz_filters::Error::UnknownFilter(number) => Fault::TooNew("filter", number),
        _ => Fault::UNDECODABLE,
    })?;
    let body = other.scratch(recipe.noise_len() + recipe.kept_len());

    let plain = if method == Method::Stored {
        Some(*payload).filter(|plain| plain.len() == body.len())
    } else {
        let column = &mut body[recipe.noise_len()..];
        let parameters = coders::Parameters::read(method, payload, column.len());
        parameters.and_then(|parameters| {
            let pieces = Pieces::read(payload, column.len())?;
            let noise = payload.split_off(..recipe.noise_len())?;
            coders::decode(&parameters, payload, column, scratch, small, cores)?;
            pieces.invert(column, scratch)?;
            Some(noise)
        })
    };
    let plain = plain.ok_or(Fault::UNDECODABLE)?;
    body[..plain.len()].copy_from_slice(plain);
    shift_plain_bytes(&mut body[..plain.len()], u8::MAX);

    let (noise, kept) = body.split_at_mut(recipe.noise_len());
    make_room(block, len)?;
    bwz_filters::inverse(&recipe, kept, noise, block.scratch(len), scratch);
    Ok(())
}

/// Bytes that are not coded are stored plus one. Otherwise a compressed file inside the data would
/// show its markers, and recovery would take its blocks for ours.
fn shift_plain_bytes(bytes: &mut [u8], amount: u8) {
    bytes.iter_mut().for_each(|byte| *byte = byte.wrapping_add(amount));
}

/// What a sample of a block comes to; the filters are chosen by it.
fn trial_size(sample: &[u8], scratch: &mut Buffer) -> usize {
    let mut column = vec![0; sample.len()];
    bwz_bwt::forward(sample, &mut column, scratch);
    coders::huffman_size(column, scratch)
}
