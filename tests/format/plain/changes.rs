//! "A base".

use super::{Features, Input, crc, zigzag};

/// The payloads of a stream's records `95` and `96`.
#[derive(Default)]
pub struct Records<'a> {
    pub reference: Option<&'a [u8]>,
    pub statement: Option<&'a [u8]>,
}

fn identify(input: &mut Input, contents: &[u8]) {
    assert_eq!(input.take(32), blake3::hash(contents).as_bytes());
    assert_eq!(input.size(), contents.len());
}

impl Records<'_> {
    /// The stream's contents, from what its blocks stand for.
    pub fn contents(self, data: Vec<u8>, base: &[u8], features: &mut Features) -> Vec<u8> {
        let Some(reference) = self.reference else {
            if let Some(statement) = self.statement {
                features.insert("statement");
                identify(&mut Input(statement), &data);
            }
            return data;
        };
        identify(&mut Input(reference), base);
        let mut statement = Input(self.statement.unwrap());
        let mut own = Input(statement.0);
        statement.take(32);
        let [len, copied, directory_at] = [(); 3].map(|()| statement.size());
        assert_eq!(statement.0, reference);

        let (mut changes, mut directory) =
            (Input(&data[..directory_at]), Input(&data[directory_at..]));
        assert_eq!(head(&mut directory, directory_at, len), [0, 0, 0, 0, 16]);
        let (mut contents, mut copied_so_far) = (Vec::new(), 0);
        while !directory.0.is_empty() {
            let [plain, n, stored] = [(); 3].map(|()| directory.size());
            features.extend((plain > 0).then_some("plain bytes"));
            features.extend((copied_so_far > 0).then_some("several patches"));
            contents.extend(changes.take(plain));
            let at = directory_at - changes.0.len();
            let mut stored = Input(changes.take(stored));
            let numbers = head(&mut stored, at, contents.len());
            assert_eq!(numbers[0], n);
            contents.extend(patch(stored, numbers, base, features));
            copied_so_far += n - numbers[3];
        }
        contents.extend(changes.0);
        identify(&mut own, &contents);
        assert_eq!(copied, copied_so_far);
        contents
    }
}

/// The four lengths, and `s`.
fn head(input: &mut Input, at: usize, offset: usize) -> [usize; 5] {
    assert_eq!(input.take(4), [0xb7, 0x5a, 0xde, 0x17]);
    assert_eq!([input.little_endian(8), input.little_endian(8)], [at as u64, offset as u64]);
    [4, 4, 4, 4, 1].map(|size| input.little_endian(size) as usize)
}

fn patch(mut input: Input, numbers: [usize; 5], base: &[u8], features: &mut Features) -> Vec<u8> {
    let [n, copies, differences, literals, s] = numbers;
    let [mut checks, mut copies, mut differences, mut literals] =
        [4 * n.div_ceil(1 << s), copies, differences, literals].map(|len| Input(input.take(len)));
    let count = copies.size();
    let [gaps, lengths, steps] =
        [(); 3].map(|()| Vec::from_iter((0..count).map(|_| copies.size())));
    assert!(input.0.is_empty() && copies.0.is_empty());

    let (mut bytes, mut diagonals) = (Vec::<u8>::new(), vec![0; 4]);
    for ((gap, length), step) in gaps.into_iter().zip(lengths).zip(steps) {
        bytes.extend(literals.take(gap));
        let added = zigzag(step as u64 / 4);
        let sum = diagonals[step % 4] + added;
        diagonals.remove(if added.abs() < 4096 { step % 4 } else { 3 });
        diagonals.insert(0, sum);
        features.insert(if added.abs() < 4096 { "short step" } else { "long step" });
        features.extend((step % 4 > 0).then_some("earlier diagonal"));
        bytes.extend(&base[(sum + bytes.len() as i64) as usize..][..length + 1]);
    }
    bytes.extend(literals.0);
    assert_eq!(bytes.len(), n);

    let mut at = 0;
    while !differences.0.is_empty() {
        features.insert("differences");
        match differences.take(1)[0] {
            0 => at += differences.size(),
            difference => bytes[at] = bytes[at].wrapping_add(difference),
        }
        at += 1;
    }
    assert!(at <= n && (16..=22).contains(&s));
    for span in bytes.chunks(1 << s) {
        let terms = span.iter().enumerate().map(|(at, &byte)| u64::from(byte) << (8 * (at % 4)));
        assert_eq!((crc(span) + terms.sum::<u64>()) % (1 << 32), checks.little_endian(4));
    }
    bytes
}
