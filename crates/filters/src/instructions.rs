//! Where an x86-64 instruction ends, and where its 32-bit operands are.
//!
//! Any bytes give some answer, and no byte after the instruction, nor any of those operands, has a
//! say in it. So it need not be right to be undone, and it falls into step within a few instructions.

/// What a 32-bit operand is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    Call,
    /// An address of data, relative to the instruction pointer.
    Data,
    Jump,
    /// An offset from a register.
    Offset,
    Constant,
}

/// What comes after an instruction's head: perhaps an address, then a constant or a target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Ending {
    pub address: Option<Operand>,
    /// A constant of one or two bytes.
    pub short_len: u8,
    pub last: Option<Operand>,
}

impl Ending {
    /// What follows an opcode, whatever its ModRM byte says.
    #[inline(always)]
    pub fn of_opcode(bits: u8, is_narrow: bool) -> Self {
        let mut ending = Self { short_len: bits & SHORT_LEN, ..Self::default() };
        match bits & (CONSTANT | CALL | JUMP) {
            CONSTANT if is_narrow => ending.short_len = 2,
            CONSTANT => ending.last = Some(Operand::Constant),
            CALL => ending.last = Some(Operand::Call),
            JUMP => ending.last = Some(Operand::Jump),
            _ => {}
        }
        ending
    }

    #[inline(always)]
    pub fn has_operands(self) -> bool {
        self.address.is_some() || self.last.is_some()
    }

    /// How many bytes its operands take.
    #[inline(always)]
    pub fn operands_len(self) -> usize {
        4 * (usize::from(self.address.is_some()) + usize::from(self.last.is_some()))
    }
}

/// What follows each opcode: `m` a ModRM byte, `b` one byte, `w` two, `z` four, `B` and `Z` a ModRM
/// byte and one or four, `g` and `G` the same only if its middle bits are zero, `c` a call's target,
/// `j` a jump's. `v` starts a longer opcode.
const ONE_BYTE: &[u8; 256] = b"\
    mmmmbz..mmmmbz..mmmmbz..mmmmbz..mmmmbz..mmmmbz..mmmmbz..mmmmbz..\
    ..................................vm....zZbB....bbbbbbbbbbbbbbbb\
    BZ.Bmmmmmmmmmmmm........................bz......bbbbbbbbzzzzzzzz\
    BBw.vvBZ.....b..mmmm....mmmmmmmmbbbbbbbbcj.b..........gG......mm";
/// The same after the byte `0F`.
const TWO_BYTES: &[u8; 256] = b"\
    mmmm.........m..mmmmmmmmmmmmmmmmmmmm....mmmmmmmm........v.v.....\
    mmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmBBBBmmm.mmmmmmmm\
    jjjjjjjjjjjjjjjjmmmmmmmmmmmmmmmm...mBm.....mBmmmmmmmmmmmmmBmmmmm\
    mmBmBBBm........mmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmmm";

/// The letters as bits. The lowest two are the length of a short constant.
const SHORT_LEN: u8 = 3;
pub(crate) const HAS_MODRM: u8 = 4;
const CONSTANT: u8 = 8;
const CALL: u8 = 16;
const JUMP: u8 = 32;
pub(crate) const IF_TEST: u8 = 64;
pub(crate) const LONGER: u8 = 128;

const fn bits_of(letter: u8) -> u8 {
    match letter {
        b'm' => HAS_MODRM,
        b'b' => 1,
        b'w' => 2,
        b'z' => CONSTANT,
        b'B' => HAS_MODRM | 1,
        b'Z' => HAS_MODRM | CONSTANT,
        b'g' => HAS_MODRM | 1 | IF_TEST,
        b'G' => HAS_MODRM | CONSTANT | IF_TEST,
        b'c' => CALL,
        b'j' => JUMP,
        b'v' => LONGER,
        _ => 0,
    }
}

pub(crate) static OPCODES: [u8; 512] = {
    let (mut table, mut index) = ([0; 512], 0);
    while index < 256 {
        (table[index], table[256 + index]) = (bits_of(ONE_BYTE[index]), bits_of(TWO_BYTES[index]));
        index += 1;
    }
    table
};

pub(crate) const fn has_sib(modrm: u8) -> bool {
    modrm >> 6 != 3 && modrm & 7 == 4
}

#[inline(always)]
pub(crate) fn longer_opcode_bits(map: u8, last: u8) -> u8 {
    match map {
        1 => OPCODES[256 + usize::from(last)] & (HAS_MODRM | SHORT_LEN),
        _ => HAS_MODRM | u8::from(map == 3),
    }
}

/// Decoding a whole instruction at once, which the automaton is tested against.
#[cfg(test)]
pub(crate) mod plain {
    use super::*;

    /// Enough bytes for the longest instruction.
    pub(crate) const VIEW_LEN: usize = 24;

    /// An instruction is its head, then perhaps an address, then a constant or a target.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Shape {
        pub head_len: usize,
        pub ending: Ending,
    }

    pub(crate) fn shape(bytes: &[u8; VIEW_LEN]) -> Shape {
        let front = u64::from_le_bytes(*bytes.first_chunk().expect("8 of 24"));
        let is_narrow = front as u8 == 0x66;
        let mut len = usize::from(is_narrow | (front as u8 | 1 == 0xf3));
        len += usize::from((front >> (8 * len)) as u8 & 0xf0 == 0x40);
        let is_escaped = usize::from((front >> (8 * len)) as u8 == 0x0f);
        len += is_escaped;
        let rest = front >> (8 * len);
        let (mut bits, mut modrm) =
            (OPCODES[256 * is_escaped + usize::from(rest as u8)], (rest >> 8) as u8);
        len += 1;
        if bits & (LONGER | IF_TEST) != 0 {
            if bits & LONGER != 0 {
                let more;
                (more, bits) =
                    longer_opcode(rest as u8, bytes[len..].first_chunk().expect("4 of 20"));
                len += more;
                modrm = bytes[len];
            } else if modrm & 0x38 != 0 {
                bits = HAS_MODRM;
            }
        }
        let has_modrm = bits & HAS_MODRM != 0;
        let head_len = len
            + usize::from(has_modrm)
                * (1 + usize::from(has_sib(modrm)) + usize::from(modrm >> 6 == 1));
        let is_data = has_modrm & (modrm & 0xc7 == 5);
        let is_offset =
            has_modrm & ((modrm >> 6 == 2) | (modrm & 0xc7 == 4) & (bytes[len + 1] & 7 == 5));
        let mut ending = Ending { short_len: bits & SHORT_LEN, ..Ending::default() };
        if is_data | is_offset | (bits & (CONSTANT | CALL | JUMP) != 0) {
            ending = Ending::of_opcode(bits, is_narrow);
            ending.address = (is_data | is_offset).then_some(if is_data {
                Operand::Data
            } else {
                Operand::Offset
            });
        }
        Shape { head_len, ending }
    }

    /// After `0F 38`, `0F 3A`, and the VEX and EVEX prefixes: the further bytes up to the end of the
    /// opcode, and what follows that.
    fn longer_opcode(first: u8, bytes: &[u8; 4]) -> (usize, u8) {
        let (len, map) = match first {
            0x38 => (1, 2),
            0x3a => (1, 3),
            0xc5 => (2, 1),
            0xc4 => (3, bytes[0] & 3),
            _ => (4, bytes[0] & 3),
        };
        (len, longer_opcode_bits(map, bytes[len - 1]))
    }

    impl Shape {
        /// Its length without its operands.
        pub fn rest_len(&self) -> usize {
            self.head_len + usize::from(self.ending.short_len)
        }

        pub fn len(&self) -> usize {
            self.rest_len() + self.ending.operands_len()
        }
    }

    #[test]
    fn real_instructions_have_their_true_lengths() {
        use Operand::*;
        let cases: [(&[u8], _, _); 12] = [
            (b"\xc3", None, None),
            (b"\x48\x8b\x44\x24\x08", None, None),
            (b"\xe8abcd", None, Some(Call)),
            (b"\x0f\x85abcd", None, Some(Jump)),
            (b"\x48\xc7\x05abcdefgh", Some(Data), Some(Constant)),
            (b"\x66\x81\xbc\x24abcdef", Some(Offset), None),
            (b"\x8b\x04\x85abcd", Some(Offset), None),
            (b"\xf7\xd8", None, None),
            (b"\xf6\x47\x10\x01", None, None),
            (b"\x66\x0f\x3a\x0f\xc1\x08", None, None),
            (b"\xc5\xf8\x77", None, None),
            (b"\x62\xf1\x7c\x48\x10\x05abcd", Some(Data), None),
        ];
        for (bytes, address, last) in cases {
            let shape = shape(&std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0x90)));
            assert_eq!(
                (shape.len(), shape.ending.address, shape.ending.last),
                (bytes.len(), address, last),
                "{bytes:02x?}"
            );
        }
    }
}
