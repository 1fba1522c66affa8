//! Headers beside the `tar` crate, and the corners of each dialect.

use bwz_tar::{Entry, MemberKind, Parsed, Parser, Region};
use fastrand::Rng;
use tar::{EntryType, Header};

/// Feeds the parser `step` bytes at a time.
fn parse(bytes: &[u8], step: usize) -> Result<Entry, &'static str> {
    let mut parser = Parser::new(0);
    for mut chunk in bytes.chunks(step) {
        if let Some(Parsed::Entry(entry)) = parser.feed(&mut chunk)? {
            return Ok(*entry);
        }
    }
    Err("cut short")
}

fn random_entry(rng: &mut Rng) -> Entry {
    let text = |rng: &mut Rng, lens: &[usize]| -> Vec<u8> {
        let len = lens[rng.usize(..lens.len())];
        (0..len).map(|_| *rng.choice(b"ab%=3D \n\xe9").unwrap()).collect()
    };
    let mut entry = Entry::default();
    let member = &mut entry.member;
    member.kind = MemberKind::ALL[rng.usize(..7)];
    member.name = text(rng, &[1, 99, 100, 101, 600]);
    (member.user, member.group) = (text(rng, &[0, 31, 32]), text(rng, &[0, 4, 70]));
    (member.mode, member.uid) = (rng.u32(..0o10000), (rng.u32(..) >> rng.u32(..32)).into());
    member.modified = (rng.i64(..) >> rng.u32(8..64), rng.u32(..2) * rng.u32(..1_000_000_000));
    match member.kind {
        MemberKind::File => member.size = rng.u64(..) >> rng.u32(20..64),
        kind if kind.is_link() => member.link_target = text(rng, &[1, 100, 101]),
        kind if kind.is_device() => member.device = (rng.u32(..4096), rng.u32(..)),
        _ => {}
    }
    if member.size > 2048 && rng.bool() {
        let last = Region { offset: member.size - 7, len: 7 };
        entry.regions = Some(vec![Region { offset: 512, len: 1024 }, last]);
    }
    for _ in 0..rng.usize(..3) {
        entry.attributes.xattrs.insert(text(rng, &[1, 9]), text(rng, &[0, 75, 76, 77, 980]));
    }
    entry.attributes.access_acl = rng.bool().then(|| b"user::rw-".into());
    entry
}

#[test]
fn written_headers_read_back_in_pieces_of_any_size() {
    let (mut rng, mut bytes) = (Rng::with_seed(1), Vec::new());
    for _ in 0..3000 {
        let mut entry = random_entry(&mut rng);
        entry.write_headers(&mut bytes).unwrap();
        let read = parse(&bytes, rng.usize(1..2000)).unwrap();
        let stored = entry.regions.as_ref().map_or(entry.member.size, |_| 1031);
        entry.member.end = bytes.len() as u64 + stored.next_multiple_of(512);
        (entry.type_flag, entry.was_misread) = (read.type_flag, read.was_misread);
        assert_eq!(read, entry);
    }
}

#[test]
fn the_tar_crate_reads_plain_headers_alike() {
    let (mut rng, mut bytes) = (Rng::with_seed(2), Vec::new());
    for _ in 0..1000 {
        let mut member = random_entry(&mut rng).member;
        (member.modified, member.user, member.group) = ((rng.i64(0..1 << 40), 0), vec![], vec![]);
        Entry { member: member.clone(), ..Entry::default() }.write_headers(&mut bytes).unwrap();
        let mut archive = tar::Archive::new(&bytes[..]);
        let read = archive.entries().unwrap().next().unwrap().unwrap();
        assert_eq!((&read.path_bytes()[..], read.size()), (&member.name[..], member.size));
        assert_eq!(read.link_name_bytes().unwrap_or_default(), member.link_target);
        assert_eq!(read.header().mtime().unwrap() as i64, member.modified.0);
        assert_eq!(read.header().uid().unwrap(), member.uid);
    }
}

fn ustar(name: &str, kind: EntryType, size: u64, change: impl FnOnce(&mut [u8; 512])) -> Vec<u8> {
    let mut header = Header::new_ustar();
    header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
    header.set_entry_type(kind);
    header.set_size(size);
    change(header.as_mut_bytes());
    header.set_cksum();
    header.as_bytes().into()
}

fn pax(records: &[&str]) -> Vec<u8> {
    let body: String = records.iter().map(|text| format!("{} {text}\n", text.len() + 4)).collect();
    let mut bytes = ustar("x", EntryType::XHeader, body.len() as u64, |_| {});
    bytes.extend(body.bytes());
    bytes.resize(1024, 0);
    bytes
}

#[test]
fn ustar_of_any_version_has_its_prefix_and_a_device_may_be_in_base_256() {
    let bytes = ustar("name", EntryType::Char, 0, |header| {
        header[263..265].copy_from_slice(b"\0\0");
        header[337..345].copy_from_slice(b"\x80\0\0\0\x01\0\0\x02");
        header[345..348].copy_from_slice(b"pre");
    });
    let member = parse(&bytes, 512).unwrap().member;
    assert_eq!((&member.name[..], member.device), (&b"pre/name"[..], (0, 0x0100_0002)));
}

#[test]
fn a_hard_link_has_data_only_in_pax_and_a_directory_never() {
    let link = ustar("l", EntryType::Link, 3, |_| {});
    assert_eq!(parse(&link, 512).unwrap().member.end, 512);
    let member = parse(&[pax(&["mtime=1"]), link].concat(), 512).unwrap().member;
    assert_eq!((member.size, member.end), (3, 2048));
    let member = parse(&ustar("d/", EntryType::Regular, 1, |_| {}), 512).unwrap().member;
    assert_eq!((member.kind, member.end), (MemberKind::Folder, 512));
}

#[test]
fn only_the_last_pax_header_counts() {
    let file = ustar("own", EntryType::Regular, 0, |_| {});
    let member =
        parse(&[pax(&["path=first"]), pax(&["uid=777"]), file].concat(), 9).unwrap().member;
    assert_eq!((&member.name[..], member.uid), (&b"own"[..], 777));
}

#[test]
fn bsdtars_two_keys_give_one_attribute() {
    let records = pax(&["LIBARCHIVE.xattr.user.a%20b=aGk", "SCHILY.xattr.user.a%20b=hi"]);
    let entry = parse(&[records, ustar("f", EntryType::Regular, 0, |_| {})].concat(), 512).unwrap();
    assert_eq!(Vec::from_iter(entry.attributes.xattrs), [(b"user.a b".into(), b"hi".into())]);
}

#[test]
fn a_sparse_map_may_have_comments_but_must_fit_its_member() {
    let sparse = |map: &str| {
        let mut bytes = pax(&["GNU.sparse.major=1", "GNU.sparse.realsize=9000"]);
        bytes.extend(ustar("f", EntryType::Regular, 517, |_| {}));
        bytes.extend(map.bytes());
        bytes.resize(2048, 0);
        parse(&bytes, 512).map(|entry| entry.regions.unwrap())
    };
    assert_eq!(sparse("#note\n1\n100\n5\n"), Ok(vec![Region { offset: 100, len: 5 }]));
    for map in ["1\n8999\n5\n", "1\n0\n600\n", "2\n9\n3\n0\n2\n", "1\nx\n"] {
        assert!(sparse(map).is_err(), "{map:?}");
    }
}
