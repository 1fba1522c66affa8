//! "Parity": a mender for a file of one group, by solving the code's equations.

use super::{Input, crc};

const BASIS: [u16; 16] = [
    0x0001, 0xacca, 0x3c0e, 0x163e, 0xc582, 0xed2e, 0x914c, 0x4012, 0x6c98, 0x10d8, 0x6a72, 0xb900,
    0xfdb8, 0xfb34, 0xff38, 0x991e,
];

fn w(symbol: usize) -> u16 {
    (0..16).filter(|bit| symbol >> bit & 1 == 1).fold(0, |sum, bit| sum ^ BASIS[bit])
}

fn times(a: u16, b: u16) -> u16 {
    (0..16)
        .rev()
        .fold(0, |product, bit| product << 1 ^ ((product >> 15) * 0x2d) ^ ((b >> bit & 1) * a))
}

/// `a` to the power of 2^16 - 2.
fn inverse(a: u16) -> u16 {
    let power = (0..15).fold(1, |power, _| times(times(power, power), a));
    times(power, power)
}

fn elements(shard: &[u8]) -> Vec<u16> {
    shard
        .chunks(64)
        .flat_map(|bytes| {
            (0..32).map(|i| w(usize::from(bytes[i]) + 256 * usize::from(bytes[32 + i])))
        })
        .collect()
}

fn add_multiple(row: &mut [u16], factor: u16, other: &[u16]) {
    row.iter_mut().zip(other).for_each(|(element, &other)| *element ^= times(factor, other));
}

/// Fills in the `bad` shards of `data` from parity shards, each with its number.
fn solve(data: &mut Vec<u8>, bad: &[usize], m: usize, parity: &[(usize, &[u8])]) {
    let (size, len, big_m) = (parity[0].1.len(), data.len(), m.next_power_of_two());
    data.resize(len.next_multiple_of(size), 0);
    let v = |x: usize| (0..big_m).fold(1, |product, k| times(product, w(x) ^ w(k)));
    let factor = |i: usize, j: usize| times(v(big_m + i), inverse(w(big_m + i) ^ w(j)));
    // Each equation: the factors of the bad shards, then what those must add up to.
    let equation = |&(j, shard): &(usize, &[u8])| {
        let mut sum = elements(shard);
        for (i, good) in data.chunks(size).enumerate().filter(|(i, _)| !bad.contains(i)) {
            add_multiple(&mut sum, factor(i, j), &elements(good));
        }
        bad.iter().map(|&i| factor(i, j)).chain(sum).collect::<Vec<_>>()
    };
    let mut rows: Vec<_> = parity[..bad.len()].iter().map(equation).collect();
    for column in 0..bad.len() {
        let scale = inverse(rows[column][column]);
        let pivot: Vec<_> = rows[column].iter().map(|&element| times(scale, element)).collect();
        for row in &mut rows {
            let factor = row[column];
            add_multiple(row, factor, &pivot);
        }
        rows[column] = pivot;
    }
    let mut symbols = vec![0; 1 << 16];
    (0..1 << 16).for_each(|symbol| symbols[usize::from(w(symbol))] = symbol);
    for (row, i) in rows.iter().zip(bad) {
        for (place, &element) in row[bad.len()..].iter().enumerate() {
            let (at, symbol) =
                (i * size + place / 32 * 64 + place % 32, symbols[usize::from(element)]);
            (data[at], data[at + 32]) = (symbol as u8, (symbol >> 8) as u8);
        }
    }
    data.truncate(len);
}

/// The stream that `file` starts with, as it was.
pub fn repair(file: &[u8]) -> Vec<u8> {
    let intact = |at: usize| {
        let header = file
            .get(at..at + 33)
            .filter(|header| header.starts_with(&[0xb7, 0x5a, 0xe1, 0x9c, 0x93]))?;
        let field = |at: usize| Input(&header[at..]).little_endian(4);
        let payload = file[at + 33..].get(..field(17) as usize)?;
        (crc(&header[..29]) == field(29) && crc(payload) == field(25)).then_some((at, payload))
    };
    let records: Vec<_> = (0..file.len()).filter_map(intact).collect();
    let mut first = Input(records[0].1);
    let [p, _, flags, len, sum, distance] =
        [1, 1, 1, 4, 4, 8].map(|size| first.little_endian(size) as usize);
    assert!(flags == 3 && distance == records[0].0);

    let bytes = len * p / 100;
    let m = bytes.div_ceil(if len < 1 << 23 { 3072 } else { 4096 }).max(2);
    let size = 64 * ((bytes / m + 32) / 64).max(1);
    let n = len.div_ceil(size);
    let slice = 64 * (4 * n).div_ceil(m / 2).div_ceil(64);
    let shards = |at: usize, size: usize| -> Vec<_> {
        records
            .iter()
            .map(|(_, payload)| {
                (Input(&payload[19..]).little_endian(2) as usize, &payload[at..at + size])
            })
            .collect()
    };
    let mut table = vec![0; 4 * n];
    solve(&mut table, &Vec::from_iter(0..(4 * n).div_ceil(slice)), m, &shards(21, slice));
    let mut group = file[..len].to_vec();
    let is_bad = |&i: &usize| {
        crc(&group[i * size..len.min(i * size + size)]) != Input(&table[4 * i..]).little_endian(4)
    };
    let bad: Vec<_> = (0..n).filter(is_bad).collect();
    solve(&mut group, &bad, m, &shards(21 + slice, size));
    assert_eq!(crc(&group), sum as u64);
    group
}
