//! Round trips and damaged input. The exact bytes are pinned by the workspace's golden files.

use bwz_arith::{Buffer, Error, Model, decode, encode};

const MODELS: [Model; 2] = [Model::Lean, Model::Rich];

fn coded(model: Model, column: &[u8]) -> Vec<u8> {
    let mut output = vec![0; 2 * column.len() + 8];
    let len = encode(model, column, &mut output, &mut Buffer::new()).unwrap();
    output[..len].to_vec()
}

#[test]
fn every_kind_of_data_comes_back() {
    let mut scratch = Buffer::new();
    for len in [0, 1, 2, 63, 64, 65, 1000, 70_000] {
        for (kind, column) in bwz_samples::every_kind(len, 1) {
            for model in MODELS {
                let mut back = vec![7; len];
                decode(model, &coded(model, &column), &mut back, &mut scratch).unwrap();
                assert!(back == column, "{kind}, {len} bytes, {model:?}");
            }
        }
    }
}

#[test]
fn two_random_symbols_cost_about_one_bit_each() {
    for model in MODELS {
        let len = coded(model, &bwz_samples::few_symbols(800_000, 2, 1)).len();
        assert!((100_000..103_000).contains(&len), "{model:?}: {len}");
    }
}

#[test]
fn too_little_room_and_wrong_lengths_are_reported() {
    let (mut column, mut scratch) = (bwz_samples::text(5000, 1), Buffer::new());
    let mut code = coded(Model::Lean, &column);
    assert_eq!(encode(Model::Lean, &column, &mut vec![0; code.len() - 1], &mut scratch), None);
    assert_eq!(
        decode(Model::Lean, &code[..100], &mut column, &mut scratch),
        Err(Error::WrongLength)
    );
    code.extend([0; 4]);
    assert_eq!(decode(Model::Lean, &code, &mut column, &mut scratch), Err(Error::WrongLength));
}
