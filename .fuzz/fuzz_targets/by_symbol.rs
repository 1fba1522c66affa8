//! The stages of ranks by symbol and of the sort transform: there and back, and each inverse on
//! arbitrary input. The first byte chooses.
#![no_main]

use bwz_bwt::{Buffer, sort_transform};
use bwz_cpu::runs::Runs;
use bwz_mtf::by_symbol::{self, Entries, MAX_RUNS, Merger};
use bwz_rle::run_symbols;

fn unsorted(mut bytes: &[u8], starts: [u32; sort_transform::WALKS]) -> Option<Vec<u8>> {
    let (mut block, mut scratch, mut runs) = (bytes.to_vec(), Buffer::new(), Runs::default());
    let mut column = sort_transform::Column::new(bytes.len(), &mut scratch);
    while runs.take_from(&mut bytes) {
        column.push(&runs)?;
    }
    column.invert(starts, &mut block).map(|()| block)
}

fn merged(counts: &[u32; 256], entries: &[[u8; 2]]) -> Option<Vec<u8>> {
    let mut room = entries.to_vec();
    room.resize(MAX_RUNS + 2, [0; 2]);
    let room: &mut Entries = room[..].as_mut().try_into().unwrap();
    let (mut merger, mut bytes) = (Merger::new(counts, room)?, vec![0; entries.len()]);
    merger.take(room, &mut bytes, &mut vec![0; entries.len()]);
    merger.is_at_end().then_some(bytes)
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[stage, low, high, small], data @ [_, ..])) = input.split_first_chunk() else {
        return;
    };
    let number = usize::from(u16::from_le_bytes([low, high]));
    match stage % 3 {
        0 => {
            let mut column = data.to_vec();
            let (scratch, counters) = (&mut Buffer::new(), &mut Buffer::new());
            let starts = sort_transform::forward(data, &mut column, scratch, counters);
            assert!(unsorted(&column, starts).as_deref() == Some(data));
            unsorted(data, [number as u32, low.into(), high.into(), small.into()]);
        }
        1 => {
            let mut bytes = data.to_vec();
            bytes.dedup();
            let mut entries = vec![[0; 2]; bytes.len()];
            let counts = by_symbol::forward(&bytes, &bytes, &mut entries);
            assert!(merged(&counts, &entries).as_ref() == Some(&bytes));
            entries[number % bytes.len()][0] = small;
            merged(&counts, &entries);
        }
        _ => {
            let symbols: Vec<u16> =
                data.iter().map(|&byte| u16::from(byte) % run_symbols::ALPHABET as u16).collect();
            let mut runs = symbols.clone();
            run_symbols::Reader::new(&data[number % data.len()..]).read(&mut runs);
            run_symbols::forward(&mut runs, &mut vec![0; 2 * data.len()]).unwrap();
            assert!(runs == symbols);
        }
    }
});
