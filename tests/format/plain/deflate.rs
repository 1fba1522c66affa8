//! "An unfolded frame", with what RFC 1951 says of writing blocks

use super::predictor::{LITERAL, Predictor, Token, code_lengths};
use super::{Features, Input};

const ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

type Bits = Vec<bool>;

fn bits(value: usize, count: usize) -> Bits {
    (0..count).map(|bit| value >> bit & 1 == 1).collect()
}

fn codewords(lens: &[usize]) -> Vec<Bits> {
    let (mut words, mut next) = (vec![Bits::new(); lens.len()], 0);
    for len in 1..=15 {
        next *= 2;
        for symbol in (0..lens.len()).filter(|&symbol| lens[symbol] == len) {
            words[symbol] = bits(next, len).into_iter().rev().collect();
            next += 1;
        }
    }
    words
}

/// The symbol, counted from the first of its kind, and the extra bits. `step` symbols share a count.
fn symbol(mut value: usize, step: usize) -> (usize, Bits) {
    for number in 0.. {
        let count = (number / step).saturating_sub(1);
        if value < 1 << count {
            return (number, bits(value, count));
        }
        value -= 1 << count;
    }
    unreachable!()
}

/// Each symbol with its alphabet and its extra bits.
fn symbols(byte: u8, (len, distance): Token) -> Vec<(usize, usize, Bits)> {
    if (len, distance) == LITERAL {
        return vec![(0, byte.into(), Bits::new())];
    }
    let (number, extra) = if len == 258 { (28, Bits::new()) } else { symbol(len - 3, 4) };
    let (distance_number, distance_extra) = symbol(distance - 1, 2);
    vec![(0, 257 + number, extra), (1, distance_number, distance_extra)]
}

/// The two alphabets' code lengths, and the header's bits.
type Header = ([Vec<usize>; 2], Bits);

fn stated_header(outline: &mut Input) -> Header {
    let mut read = Bits::new();
    let mut take = |count: usize| {
        (0..count).fold(0, |value, bit| {
            read.push(outline.0[read.len() / 8] >> (read.len() % 8) & 1 == 1);
            value | usize::from(read[read.len() - 1]) << bit
        })
    };
    let (literals, distances, mut own) = (take(5) + 257, take(5) + 1, [0; 19]);
    ORDER[..take(4) + 4].iter().for_each(|&symbol| own[symbol] = take(3));
    let (words, mut lens) = (codewords(&own), Vec::new());
    while lens.len() < literals + distances {
        let mut word = vec![take(1) == 1];
        while !words.contains(&word) {
            word.push(take(1) == 1);
        }
        let (len, count) = match words.iter().position(|other| *other == word).unwrap() {
            16 => (lens[lens.len() - 1], 3 + take(2)),
            17 => (0, 3 + take(3)),
            18 => (0, 11 + take(7)),
            len => (len, 1),
        };
        lens.extend(vec![len; count]);
    }
    outline.take(read.len().div_ceil(8));
    ([lens[..literals].into(), lens[literals..].into()], read)
}

fn predicted_header(symbols: &[(usize, usize, Bits)], features: &mut Features) -> Header {
    let mut counts = [vec![0; 286], vec![0; 30]];
    symbols.iter().for_each(|&(alphabet, number, _)| counts[alphabet][number] += 1);
    let mut lens = counts.map(|counts| code_lengths(&counts, 15, features));
    let mut coded = Vec::new();
    for lens in &mut lens {
        while lens.pop_if(|len| *len == 0).is_some() {}
        for run in lens.chunk_by(|a, b| a == b) {
            let (len, mut left) = (run[0], run.len());
            while left > 0 {
                let (symbol, count, extra) = match left {
                    _ if left < 3 || len > 0 && left == run.len() => (len, 1, Bits::new()),
                    _ if len > 0 => (16, left.min(6), bits(left.min(6) - 3, 2)),
                    ..11 => (17, left, bits(left - 3, 3)),
                    _ => (18, left.min(138), bits(left.min(138) - 11, 7)),
                };
                coded.push((symbol, extra));
                left -= count;
            }
        }
    }
    let counts: Vec<_> = (0..19).map(|s| coded.iter().filter(|it| it.0 == s).count()).collect();
    let own = code_lengths(&counts, 7, features);
    let stated = (ORDER.iter().rposition(|&symbol| own[symbol] > 0).unwrap() + 1).max(4);
    let mut header =
        [bits(lens[0].len() - 257, 5), bits(lens[1].len() - 1, 5), bits(stated - 4, 4)].concat();
    header.extend(ORDER[..stated].iter().flat_map(|&symbol| bits(own[symbol], 3)));
    let words = codewords(&own);
    header.extend(
        coded.into_iter().flat_map(|(symbol, extra)| [words[symbol].clone(), extra].concat()),
    );
    (lens, header)
}

struct Frame<'a> {
    outline: Input<'a>,
    corrections: [Input<'a>; 3],
    content: Input<'a>,
    settings: Option<[usize; 7]>,
    features: &'a mut Features,
}

pub fn rebuild(mut input: Input, len: usize, features: &mut Features) -> Vec<u8> {
    let lens = [(); 4].map(|()| input.size());
    let [outline, corrections @ ..] = lens.map(|len| Input(input.take(len)));
    Frame { outline, corrections, content: input, settings: None, features }.list(len)
}

impl Frame<'_> {
    fn list(&mut self, len: usize) -> Vec<u8> {
        let mut bytes = Vec::new();
        for _ in 0..self.outline.size() {
            bytes.extend(self.content.take(self.outline.size()));
            bytes.extend(self.piece());
        }
        bytes.extend(self.content.take(len - bytes.len()));
        bytes
    }

    fn byte(&mut self) -> usize {
        self.outline.little_endian(1) as usize
    }

    fn piece(&mut self) -> Vec<u8> {
        let flags = bits(self.byte(), 7);
        let names = [
            "settings",
            "resumed",
            "starts in a block",
            "ends in a block",
            "nested",
            "inserts",
            "last bits",
        ];
        self.features.extend(names.into_iter().zip(&flags).filter(|it| *it.1).map(|it| it.0));
        if flags[0] {
            self.settings = Some([(); 7].map(|()| self.outline.size()));
        }
        let settings = self.settings.unwrap();
        let (lead, mut at) = if flags[1] { (self.byte(), self.outline.size()) } else { (1, 0) };
        let (mut output, len) = (bits(lead, lead.ilog2() as usize), self.outline.size());
        let plain = if flags[4] { self.list(len) } else { self.content.take(len).to_vec() };
        let mut predictor = Predictor::new(&plain, settings, self.corrections[0].size());

        let mut has_start = !flags[2];
        let ends_stream = loop {
            let block = self.byte();
            let (coding, has_next) = (block / 2 % 4, block >= 8);
            let (count, has_end) = (has_next.then(|| self.outline.size()), has_next || !flags[3]);
            let mut start = bits(block % 2 + 2 * coding.min(2), 3);
            self.features.insert(
                ["stored block", "fixed block", "predicted header", "stated header"][coding],
            );
            if coding == 0 {
                let len = count.unwrap_or(plain.len() - at);
                output.extend(start);
                output.extend(bits(self.byte(), (8 - output.len() % 8) % 8));
                output.extend([bits(len, 16), bits(!len, 16)].concat());
                output.extend(plain[at..at + len].iter().flat_map(|&byte| bits(byte.into(), 8)));
                at += len;
            } else {
                let (mut all, mut token_count) = (Vec::new(), 0);
                while count.map_or(at < plain.len(), |count| token_count < count) {
                    let token = predictor.token(at, &mut self.corrections, self.features);
                    all.extend(symbols(plain[at], token));
                    (at, token_count) = (at + token.0, token_count + 1);
                }
                all.push((0, 256, Bits::new()));
                let fixed = [vec![8; 144], vec![9; 112], vec![7; 24], vec![8; 8]].concat();
                let (lens, header) = match coding {
                    1 => ([fixed, vec![5; 32]], Bits::new()),
                    2 => predicted_header(&all, self.features),
                    _ => stated_header(&mut self.outline),
                };
                start.extend(header);
                output.extend(start.into_iter().filter(|_| has_start));
                all.pop_if(|_| !has_end);
                let words = lens.map(|lens| codewords(&lens));
                for (alphabet, number, extra) in all {
                    output.extend(words[alphabet][number].iter().chain(&extra));
                }
            }
            if !has_next {
                break block % 2 == 1 && has_end;
            }
            has_start = true;
        };
        if ends_stream {
            output.extend(bits(if flags[6] { self.byte() } else { 0 }, 7));
        }

        let byte =
            |bits: &[bool; 8]| bits.iter().rev().fold(0, |byte, &bit| 2 * byte + u8::from(bit));
        let stream: Vec<u8> = output.as_chunks().0.iter().map(byte).collect();
        let (mut rest, mut bytes) = (Input(&stream), Vec::new());
        for _ in 0..if flags[5] { self.outline.size() } else { 0 } {
            bytes.extend(rest.take(self.outline.size()));
            bytes.extend(self.outline.take(12));
        }
        bytes.extend(rest.0);
        bytes
    }
}
