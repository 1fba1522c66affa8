//! Recompression: a layer around the `.bwz` stream that sees through deflate.
//!
//! On the way in, each span of the *original* data that holds deflate streams is replaced with its
//! unfolded form, a *frame*. The stream codes the resulting *inner* data like any other. Each block
//! from the first frame on is annotated with a [`table`] of the frames that touch it. On the way out
//! the frames are rebuilt, and all offsets are turned back into original ones.

mod candidate;
mod choice;
mod chunks;
mod first_frame;
mod map;
mod reader;
mod table;
mod trials;
mod writer;

pub(crate) use map::SeekMap;
pub(crate) use reader::FrameReader;
pub(crate) use writer::FrameWriter;
