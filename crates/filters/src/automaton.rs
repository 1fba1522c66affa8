//! Finding the ends of x86-64 instructions, with their 32-bit operands in place or taken out.
//!
//! An automaton takes one look-up and no branch for each byte, where decoding a whole instruction
//! takes a long chain of steps.

use std::sync::OnceLock;

use bwz_cpu::Simd;

use crate::instructions::{Ending, OPCODES, Operand, has_sib, longer_opcode_bits};
use crate::instructions::{HAS_MODRM, IF_TEST, LONGER};

/// Where in an instruction the bytes so far have led.
#[derive(Clone, Copy, PartialEq)]
enum State {
    /// An instruction has just ended so.
    Between(Ending),
    AfterPrefix {
        is_narrow: bool,
    },
    AfterRex {
        is_narrow: bool,
    },
    AfterEscape {
        is_narrow: bool,
    },
    /// The opcode's map is in the next byte; `left` more bytes lead up to the opcode's last.
    BeforeMap {
        left: u8,
    },
    InOpcode {
        map: u8,
        left: u8,
    },
    BeforeModRm {
        ending: Ending,
        if_test: bool,
    },
    BeforeSib {
        ending: Ending,
        mode: u8,
    },
    /// Only offsets, constants and targets are left.
    Skipping {
        ending: Ending,
        left: u8,
    },
}

/// Whether the bytes have the instructions' 32-bit operands.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Input {
    Whole,
    WithoutOperands,
}

impl State {
    fn after(self, byte: u8, input: Input) -> Self {
        let is_rex = byte & 0xf0 == 0x40;
        match self {
            Self::Between(_) if byte == 0x66 || byte | 1 == 0xf3 => {
                Self::AfterPrefix { is_narrow: byte == 0x66 }
            }
            Self::Between(_) => Self::AfterPrefix { is_narrow: false }.after(byte, input),
            Self::AfterPrefix { is_narrow } if is_rex => Self::AfterRex { is_narrow },
            Self::AfterPrefix { is_narrow } => Self::AfterRex { is_narrow }.after(byte, input),
            Self::AfterRex { is_narrow } if byte == 0x0f => Self::AfterEscape { is_narrow },
            Self::AfterRex { is_narrow } => {
                Self::after_opcode(byte, OPCODES[usize::from(byte)], is_narrow, input)
            }
            Self::AfterEscape { is_narrow } => {
                Self::after_opcode(byte, OPCODES[256 + usize::from(byte)], is_narrow, input)
            }
            Self::BeforeMap { left } => Self::InOpcode { map: byte & 3, left },
            Self::InOpcode { map, left: 0 } => {
                Self::after_opcode(byte, longer_opcode_bits(map, byte), false, input)
            }
            Self::InOpcode { map, left } => Self::InOpcode { map, left: left - 1 },
            Self::BeforeModRm { if_test: true, .. } if byte & 0x38 != 0 => {
                Self::BeforeModRm { ending: Ending::default(), if_test: false }.after(byte, input)
            }
            Self::BeforeModRm { ending, .. } if has_sib(byte) => {
                Self::BeforeSib { ending, mode: byte >> 6 }
            }
            Self::BeforeModRm { ending, .. } => {
                Self::after_base(ending, byte >> 6, byte, Operand::Data, input)
            }
            Self::BeforeSib { ending, mode } => {
                Self::after_base(ending, mode, byte, Operand::Offset, input)
            }
            Self::Skipping { ending, left } => Self::skipping(ending, left - 1),
        }
    }

    fn after_opcode(opcode: u8, bits: u8, is_narrow: bool, input: Input) -> Self {
        let ending = Ending::of_opcode(bits, is_narrow);
        match opcode {
            _ if bits & HAS_MODRM != 0 => {
                Self::BeforeModRm { ending, if_test: bits & IF_TEST != 0 }
            }
            _ if bits & LONGER == 0 => Self::after_head(ending, 0, input),
            0x38 => Self::InOpcode { map: 2, left: 0 },
            0x3a => Self::InOpcode { map: 3, left: 0 },
            0xc5 => Self::InOpcode { map: 1, left: 1 },
            0xc4 => Self::BeforeMap { left: 1 },
            _ => Self::BeforeMap { left: 2 },
        }
    }

    /// After the byte that names the base register. In mode 0, number 5 stands for `baseless`.
    fn after_base(ending: Ending, mode: u8, byte: u8, baseless: Operand, input: Input) -> Self {
        let address = match (mode, byte & 7) {
            (0, 5) => Some(baseless),
            (2, _) => Some(Operand::Offset),
            _ => None,
        };
        Self::after_head(Ending { address, ..ending }, u8::from(mode == 1), input)
    }

    /// `offset_len` is 1 if the head still lacks a short offset.
    fn after_head(ending: Ending, offset_len: u8, input: Input) -> Self {
        let operands_len = if input == Input::Whole { ending.operands_len() as u8 } else { 0 };
        Self::skipping(ending, offset_len + ending.short_len + operands_len)
    }

    fn skipping(ending: Ending, left: u8) -> Self {
        let ending = if ending.has_operands() { ending } else { Ending::default() };
        if left == 0 { Self::Between(ending) } else { Self::Skipping { ending, left } }
    }
}

/// States are numbered below this.
const MAX_STATES: usize = 128;
/// Those with operands between instructions have the numbers from here on.
const WITH_OPERANDS: usize = 112;
/// How many bytes are looked at in one go.
pub(crate) const CHUNK_LEN: usize = 2048;

/// How an instruction with operands ends: an operand, and then a short constant or a second operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(4))]
pub(crate) struct Found {
    pub first: Operand,
    pub short_len: u8,
    /// 4, or 8 with a second operand, which is always a constant.
    pub operands_len: u8,
}

impl Found {
    fn of(ending: Ending) -> Self {
        Self {
            first: ending.address.or(ending.last).unwrap_or(Operand::Constant),
            short_len: ending.short_len,
            operands_len: ending.operands_len() as u8,
        }
    }
}

pub(crate) struct Automaton {
    /// For each byte and state, the next state.
    next: Box<[[u8; MAX_STATES]; 256]>,
    found: [Found; MAX_STATES],
}

impl Automaton {
    pub fn get(input: Input) -> &'static Self {
        static AUTOMATA: [OnceLock<Automaton>; 2] = [const { OnceLock::new() }; 2];
        AUTOMATA[input as usize].get_or_init(|| Self::build(input))
    }

    fn build(input: Input) -> Self {
        let next = vec![[0; MAX_STATES]; 256].try_into().expect("256 rows");
        let mut automaton = Self { next, found: [Found::of(Ending::default()); MAX_STATES] };
        let (mut states, mut unused) =
            (vec![(State::Between(Ending::default()), 0)], [1, WITH_OPERANDS]);
        let mut done = 0;
        while let Some(&(state, number)) = states.get(done) {
            let mut latest = states[0];
            for byte in 0..=255 {
                let after = state.after(byte, input);
                if after != latest.0 {
                    latest = states.iter().copied().find(|known| known.0 == after).unwrap_or_else(
                        || {
                            let unused =
                                &mut unused[usize::from(matches!(after, State::Between(_)))];
                            states.push((after, std::mem::replace(unused, *unused + 1)));
                            states[states.len() - 1]
                        },
                    );
                }
                automaton.next[usize::from(byte)][number] = latest.1 as u8;
            }
            if let State::Between(ending) = state {
                automaton.found[number] = Found::of(ending);
            }
            done += 1;
        }
        assert!(unused[0] <= WITH_OPERANDS && unused[1] <= MAX_STATES);
        automaton
    }

    /// Goes through up to [`CHUNK_LEN`] bytes. Returns for each instruction with operands where it
    /// ends, and how. `state` is 0 at the start of an instruction, and is carried from chunk to chunk.
    #[inline(always)]
    pub fn scan<'a, S: Simd>(
        &'a self,
        simd: S,
        bytes: &[u8],
        state: &mut u8,
        states: &'a mut [u8; CHUNK_LEN],
    ) -> impl Iterator<Item = (usize, Found)> + use<'a, S> {
        // Lanes of a known length need no register for their addresses, so there can be more.
        match bytes.first_chunk::<CHUNK_LEN>() {
            Some(whole) => self.follow::<8>(whole, *state, states),
            None => self.follow::<4>(bytes, *state, &mut states[..bytes.len()]),
        }
        *state = states[..bytes.len()].last().copied().unwrap_or(*state);
        let states = &mut states[..bytes.len().next_multiple_of(64)];
        states[bytes.len()..].fill(0);
        let (groups, mut seen, mut finds) = (states.as_chunks().0, 0, 0u64);
        std::iter::from_fn(
            #[inline(always)]
            move || {
                while finds == 0 {
                    finds = simd.at_least_bytes(groups.get(seen)?, &[WITH_OPERANDS as u8; 64]);
                    seen += 1;
                }
                let place = finds.trailing_zeros() as usize;
                finds &= finds - 1;
                let state = usize::from(groups[seen - 1][place]);
                Some((64 * (seen - 1) + place + 1, self.found[state % MAX_STATES]))
            },
        )
    }

    /// Writes the state after each byte.
    ///
    /// Each look-up waits for the one before, so several lanes are followed at once, each on the guess
    /// that it starts an instruction. A wrong guess falls into step with the truth within a few.
    #[inline(always)]
    fn follow<const LANES: usize>(&self, bytes: &[u8], first: u8, states: &mut [u8]) {
        let step =
            |state: u8, byte: u8| self.next[usize::from(byte)][usize::from(state) % MAX_STATES];
        let len = bytes.len() / LANES;
        let inputs: [_; LANES] = std::array::from_fn(|lane| &bytes[lane * len..][..len]);
        let mut rest = &mut *states;
        let outputs = [(); LANES].map(|()| &mut rest.split_off_mut(..len).expect("a lane")[..len]);
        let mut lanes = [0; LANES];
        lanes[0] = first;
        for at in 0..len {
            for lane in 0..LANES {
                lanes[lane] = step(lanes[lane], inputs[lane][at]);
                outputs[lane][at] = lanes[lane];
            }
        }
        for lane in 1..=LANES {
            let is_guessed = lane < LANES;
            let span = lane * len..if is_guessed { (lane + 1) * len } else { bytes.len() };
            let mut state = states[..span.start].last().copied().unwrap_or(first);
            for (&byte, guess) in bytes[span.clone()].iter().zip(&mut states[span]) {
                state = step(state, byte);
                if std::mem::replace(guess, state) == state && is_guessed {
                    break;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Input::*;
    use super::*;
    use crate::instructions::plain::shape;

    #[test]
    fn it_finds_what_whole_instructions_show() {
        let mut rng = fastrand::Rng::with_seed(1);
        let telling = b"\x66\xf3\x48\x0f\x38\x3a\xc4\xc5\x62\xf6\xf7\x81\x04\x05\x25\x84";
        for turn in 0..1500 {
            let (len, input) =
                (rng.usize(..5000) >> (turn % 7), [Whole, WithoutOperands][turn % 2]);
            let mut byte = |_| if rng.bool() { rng.u8(..) } else { telling[rng.usize(..16)] };
            let (mut code, mut expected) = (Vec::new(), Vec::new());
            while code.len() < len {
                let bytes = std::array::from_fn(&mut byte);
                let shape = shape(&bytes);
                code.extend(&bytes[..if input == Whole { shape.len() } else { shape.rest_len() }]);
                if shape.ending.has_operands() {
                    expected.push((code.len(), Found::of(shape.ending)));
                }
            }
            let (states, mut state) = (&mut [WITH_OPERANDS as u8; CHUNK_LEN], 0);
            let (automaton, mut found) = (Automaton::get(input), Vec::new());
            let chunk_len = if rng.bool() { CHUNK_LEN } else { rng.usize(1..CHUNK_LEN) };
            for (start, chunk) in (0..).step_by(chunk_len).zip(code.chunks(chunk_len)) {
                bwz_cpu::dispatch!(simd => found.extend(
                    automaton.scan(simd, chunk, &mut state, states).map(|(end, how)| (start + end, how))
                ));
            }
            assert_eq!(found, expected);
        }
    }
}
