//! Each stage's inverse on arbitrary input, and the sort beside a naive one. The first byte chooses.
#![no_main]

use bwz_arith::Model;
use bwz_arith::cumulative::{self, RunDecoder};
use bwz_bwt::{Buffer, EntryPoints};
use bwz_filters::FilterList;
use bwz_huffman::parts::SymbolReader;
use bwz_mtf::Alphabet;
use bwz_rle::byte_runs::Expander;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&[stage, low, high, small], data)) = input.split_first_chunk() else { return };
    let (number, mut found, scratch) =
        (usize::from(u16::from_le_bytes([low, high])), data.to_vec(), &mut Buffer::new());
    match stage % 8 {
        0 => {
            let spacing_log2 = small % 32;
            let rows = (0..data.len().div_ceil(1 << spacing_log2).max(1))
                .map(|entry| (number + entry) as u32);
            let _ = bwz_bwt::inverse(
                &mut found,
                &EntryPoints::new(spacing_log2, rows.collect()).unwrap(),
                scratch,
            );
        }
        1 => {
            let alphabet = Alphabet::of(&[low, high, small]);
            bwz_mtf::inverse(&mut found, &alphabet);
            bwz_mtf::forward(&mut found, &alphabet);
            assert!(found == data);
        }
        2 => {
            let symbols: Vec<u16> = data.iter().map(|&byte| byte.into()).collect();
            let (mut ranks, mut again) = (vec![0; number], vec![0; bwz_rle::max_symbols(number)]);
            if let Ok(len) = bwz_rle::inverse(&symbols, &mut ranks) {
                let count = bwz_rle::forward(&ranks[..len], &mut again);
                assert!(again[..count] == symbols);
            }
        }
        3 => {
            let (mut expander, mut piece) = (Expander::new(), vec![0; 259 + number % 999]);
            while let Ok(1..) = expander.expand(data, &mut piece) {}
        }
        4 => {
            let (alphabet, mut symbols) = (usize::from(small) + 2, vec![0; number]);
            let _ = bwz_huffman::decode(data, alphabet, &mut symbols);
            let streams = [0, 1, 2, 3].map(|stream| &data[stream * data.len() / 4..]);
            if let Ok(mut reader) = SymbolReader::new(&streams, alphabet) {
                reader.read(&mut symbols).unwrap();
                assert!(symbols.iter().all(|&symbol| usize::from(symbol) < alphabet));
            }
        }
        5 if small % 3 == 2 => {
            let (bytes, lens) = data.split_at(data.len() * usize::from(small) / 256);
            let (mut decoder, mut runs) =
                (RunDecoder::new([bytes, lens], number, scratch), Default::default());
            while let Ok(false) = decoder.read(&mut runs) {}

            let [mut bytes, mut lens] = [(); 2].map(|()| vec![0; 8 * data.len() + 8]);
            let [a, b] = cumulative::encode(data, [&mut bytes, &mut lens], scratch).unwrap();
            let mut decoder = RunDecoder::new([&bytes[..a], &lens[..b]], data.len(), scratch);
            let (mut room, mut is_last) = (&mut found[..], false);
            room.fill(0);
            while !is_last {
                is_last = decoder.read(&mut runs).unwrap();
                runs.write_to(&mut room).unwrap();
            }
            assert!(found == data);
        }
        5 => {
            let model = if small % 2 == 0 { Model::Lean } else { Model::Rich };
            let _ = bwz_arith::decode(model, data, &mut vec![0; number], scratch);
        }
        6 => {
            if let Ok(list) = FilterList::read(&mut &*data, number) {
                let bytes = |len| data.iter().copied().cycle().take(len).collect::<Vec<_>>();
                let (mut literals, stored) =
                    (bytes(list.literal_len()), bytes(list.incompressible_len()));
                bwz_filters::inverse(&list, &mut literals, &stored, &mut vec![0; number], scratch);
            }
        }
        _ => {
            bwz_bwt::forward(data, &mut found, scratch);
            let doubled = data.repeat(2);
            let mut rotations: Vec<_> =
                (0..data.len()).map(|start| &doubled[start..][..data.len()]).collect();
            rotations.sort_unstable();
            assert!(found.iter().eq(rotations.iter().filter_map(|rotation| rotation.last())));
        }
    }
});
