//! The methods by which a block can be coded. Adding one takes a line of the table here, and a file
//! in [`chain`](super::chain).

use bwz_arith::Model;
use bwz_huffman::parts::INTERLEAVED;

use super::chain::{Chain, arithmetic, by_symbol, cumulative, huffman, lz77, sort_transform};
use crate::error::BlockError;

/// Makes [`Method`] from lines of the form `number: Name => chain`.
macro_rules! methods {
    ($($(#[$doc:meta])* $number:literal: $name:ident => $chain:expr,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Method {
            $($(#[$doc])* $name = $number,)*
        }

        impl Method {
            pub fn numbered(number: u8) -> Result<Self, BlockError> {
                match number {
                    $($number => Ok(Self::$name),)*
                    _ => Err(BlockError::TooNew("method", number)),
                }
            }

            /// The stages that code the literals, if the method has any of its own.
            pub(super) fn chain(self) -> Option<&'static dyn Chain> {
                match self {
                    $(Self::$name => $chain,)*
                }
            }
        }
    };
}

// The numbers are the format's, in which 4 is the kind of a match block.
methods! {
    0: Stored => None,
    1: Huffman => Some(&huffman::Huffman { streams: 1 }),
    2: Lean => Some(&arithmetic::Arithmetic(Model::Lean)),
    3: Rich => Some(&arithmetic::Arithmetic(Model::Rich)),
    5: InterleavedHuffman => Some(&huffman::Huffman { streams: INTERLEAVED }),
    6: Cumulative => Some(&cumulative::Cumulative),
    /// One of the others, after a [`reduction`](super::reduction).
    7: Reduced => None,
    8: BySymbol => Some(&by_symbol::BySymbol),
    9: SortTransform => Some(&sort_transform::SortTransform),
    10: Lz77 => Some(&lz77::Lz77),
}

impl Method {
    pub fn number(self) -> u8 {
        self as u8
    }
}
