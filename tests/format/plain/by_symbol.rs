//! "Ranks by symbol" and "The sort transform"

use std::collections::{BTreeMap, VecDeque};

use super::{Features, Input, far, huffman};

/// The least value of each class, and its number of low bits.
const DEPTHS: [[usize; 16]; 2] = [
    [0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 48, 64, 96, 128, 160, 192],
    [0, 0, 0, 0, 1, 1, 2, 2, 4, 4, 4, 5, 5, 5, 5, 6],
];
const LENGTH_CODES: [[usize; 12]; 2] =
    [[0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128], [0, 0, 0, 0, 1, 1, 2, 2, 4, 5, 6, 0]];

pub struct Parameters {
    members: Vec<u8>,
    bucket_sizes: Vec<usize>,
    excesses: VecDeque<usize>,
    coded_lens: [usize; 4],
}

impl Parameters {
    pub fn read(input: &mut Input, features: &mut Features) -> Self {
        let members = huffman::set(input);
        let (sections, long_runs) = (input.size(), input.size());
        features.extend((sections > 1).then_some("several sections"));
        features.extend((long_runs > 0).then_some("long runs"));
        let rows = far::rows::<1>(input, sections * members.len() + long_runs, features);
        let mut bucket_sizes = rows.concat();
        let excesses = bucket_sizes.split_off(sections * members.len()).into();
        Self { members, bucket_sizes, excesses, coded_lens: [(); 4].map(|()| input.size()) }
    }
}

pub fn decode(parameters: Parameters, mut coded: Input, features: &mut Features) -> Vec<u8> {
    let Parameters { members, bucket_sizes, mut excesses, coded_lens } = parameters;
    let [low_bytes, a, b, c] = coded_lens.map(|len| coded.take(len));
    let symbols = huffman::symbols(&[a, b, c, coded.0], 192, bucket_sizes.iter().sum(), features);

    let mut low_bits = low_bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1));
    let mut number = |count: usize| -> usize {
        (0..count).map(|bit| usize::from(low_bits.next().unwrap()) << bit).sum()
    };
    let mut runs = symbols.into_iter().map(|y| {
        let depth = DEPTHS[0][y % 16] + number(DEPTHS[1][y % 16]);
        (depth, LENGTH_CODES[0][y / 16] + number(LENGTH_CODES[1][y / 16]))
    });

    let mut column = Vec::new();
    for sizes in bucket_sizes.chunks(members.len()) {
        let mut buckets: BTreeMap<u8, VecDeque<(usize, usize)>> = (members.iter().zip(sizes))
            .filter(|&(_, &size)| size > 0)
            .map(|(&byte, &size)| (byte, runs.by_ref().take(size).collect()))
            .collect();
        let mut list: Vec<u8> = buckets.keys().copied().collect();
        list.sort_by_key(|byte| buckets[byte][0].0);
        assert!(list.iter().map(|byte| buckets[byte][0].0).eq(0..list.len()));
        while !list.is_empty() {
            let byte = list.remove(0);
            let bucket = buckets.get_mut(&byte).unwrap();
            let (_, code) = bucket.pop_front().unwrap();
            let excess = if code == 128 { excesses.pop_front().unwrap() } else { 0 };
            column.resize(column.len() + code + 1 + excess, byte);
            if let Some((depth, _)) = bucket.front() {
                list.insert(depth + 1, byte);
            }
        }
    }
    assert!(excesses.is_empty() && low_bits.count() < 8);
    column
}

pub fn invert_sort_transform(column: &[u8], starts: [usize; 4]) -> Vec<u8> {
    // A string is a number, with its first byte at the top.
    let in_front = |byte: u8, string: u32| u32::from(byte) << 24 | string >> 8;
    let mut contexts = vec![0; column.len()];
    for _ in 0..4 {
        contexts = column.iter().zip(contexts).map(|(&byte, it)| in_front(byte, it)).collect();
        contexts.sort();
    }
    let mut free_rows = BTreeMap::<u32, VecDeque<usize>>::new();
    for (row, &context) in contexts.iter().enumerate() {
        free_rows.entry(context).or_default().push_back(row);
    }
    let mut walks = starts.map(|row| (contexts[row], Vec::new()));
    assert_eq!(walks.each_ref().map(|walk| free_rows[&walk.0][0]), starts);
    for turn in 0..column.len() {
        let (context, bytes) = &mut walks[if turn < column.len() / 4 * 4 { turn % 4 } else { 3 }];
        let row = free_rows.get_mut(context).unwrap().pop_front().unwrap();
        bytes.push(column[row]);
        *context = in_front(column[row], *context);
    }
    walks.into_iter().flat_map(|walk| walk.1).rev().collect()
}
