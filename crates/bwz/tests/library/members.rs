//! Listing a tar's members and opening them.

use std::io::Read;

use bwz::{Archive, Decoder, DecoderOptions, Error, Member, Salvage};
use bwz_samples as samples;

use crate::support::*;

const MEMBER_PAGE: u8 = 0x91;

fn name_of(number: usize) -> String {
    format!(
        "top/{:03}/{}-{number}",
        number / 100,
        String::from_utf8(samples::text(number % 150, number as u64)).unwrap().replace('\n', "_")
    )
}

fn contents_of(number: usize) -> Vec<u8> {
    samples::text(number * 7919 % 900, number as u64)
}

fn tar_of(count: usize) -> Vec<u8> {
    let mut tar = tar::Builder::new(Vec::new());
    for number in 0..count {
        let (mut header, contents) = (tar::Header::new_gnu(), contents_of(number));
        header.set_size(contents.len() as u64);
        header.set_mtime(number as u64 * 31 % 1000);
        tar.append_data(&mut header, name_of(number), &contents[..]).unwrap();
    }
    tar.into_inner().unwrap()
}

fn open(file: &[u8]) -> Archive<Counted<'_>> {
    Archive::new(Decoder::seekable(Counted::new(file), &DecoderOptions::new()))
}

fn list(archive: &mut Archive<impl Read>) -> Result<Vec<Member>, Error> {
    std::iter::from_fn(|| archive.next_member().transpose()).collect()
}

fn read(archive: &mut Archive<impl Read>, member: &Member) -> Vec<u8> {
    let mut bytes = Vec::new();
    archive.open(member).unwrap().read_to_end(&mut bytes).unwrap();
    bytes
}

fn pages(file: &[u8]) -> Vec<std::ops::Range<usize>> {
    records(file).into_iter().filter(|record| file[record.start + 4] == MEMBER_PAGE).collect()
}

#[test]
fn the_list_needs_no_block_and_one_member_needs_few() {
    let file = small_blocks().window(1 << 20).compress(&tar_of(7000)).unwrap();
    assert!(pages(&file).len() > 2);
    let mut hollow = file.clone();
    blocks(&file).into_iter().for_each(|(record, _)| hollow[record.start + 100] ^= 1);
    let members = list(&mut open(&hollow)).unwrap();
    assert!(
        members
            .iter()
            .map(|member| member.name.clone())
            .eq((0..7000).map(|number| name_of(number).into_bytes()))
    );

    let mut archive = open(&file);
    archive.select([format!("./{}", name_of(6001))]);
    let found = list(&mut archive).unwrap();
    assert_eq!(
        (&found[..], read(&mut archive, &found[0])),
        (&members[6001..6002], contents_of(6001))
    );
    assert!(archive.get_ref().get_ref().count < file.len() / 4);
    archive.select(["top/031/", "top/03"]);
    assert_eq!(list(&mut archive).unwrap(), members[3100..3200]);
    assert_eq!(read(&mut archive, &members[5]), contents_of(5));
}

#[test]
fn without_a_whole_list_the_members_are_found_by_decoding() {
    let tar = tar_of(3000);
    let file = small_blocks().compress(&tar).unwrap();
    let members = list(&mut open(&file)).unwrap();
    let (last, mut bad_page) = (pages(&file).pop().unwrap(), file.clone());
    bad_page[last.start + 300] ^= 1;
    let joined =
        [&tar[..100_000], &tar[100_000..]].map(|part| bwz::compress(part).unwrap()).concat();
    for file in [bad_page, joined, bz2(1).compress(&tar).unwrap(), file[..last.start + 10].to_vec()]
    {
        let mut archive = open(&file);
        assert_eq!(list(&mut archive).unwrap(), members);
        assert_eq!(read(&mut archive, &members[77]), contents_of(77));
    }
    let mut piped = Archive::new(Decoder::new(&file[..]));
    for (number, member) in members.iter().enumerate() {
        assert_eq!(piped.next_member().unwrap().as_ref(), Some(member));
        assert!(number % 3 == 0 || read(&mut piped, member) == contents_of(number));
    }
}

#[test]
fn what_is_no_tar_or_stops_being_one_has_no_list() {
    let tar = tar_of(30);
    let mut bad_header = tar.clone();
    bad_header[tar.windows(5).rposition(|bytes| bytes == b"ustar").unwrap()] ^= 1;
    let cut = &tar[..tar.len() - 1100];
    for (data, is_listable) in [
        (samples::text(9000, 1), false),
        (bad_header, false),
        (cut.to_vec(), false),
        ([&tar[..], b"more"].concat(), true),
    ] {
        let file = bwz::compress(&data).unwrap();
        assert!(pages(&file).is_empty() && bwz::decompress(&file).unwrap() == data);
        assert_eq!(matches!(list(&mut open(&file)), Err(Error::Tar { .. })), !is_listable);
    }
    assert_eq!(pages(&bwz::compress(&tar[..tar.len() - 1024]).unwrap()).len(), 1);
}

#[test]
fn a_list_that_disagrees_with_the_tar_is_an_error() {
    let [file, other] = [20, 21].map(|count| bwz::compress(&tar_of(count)).unwrap());
    let mut members = list(&mut open(&other)).unwrap();
    members[3].name = b"top/another".into();
    for member in [&members[3], &members[20]] {
        assert!(
            matches!(open(&file).open(member), Err(Error::Tar { flaw, .. }) if flaw.contains("disagrees"))
        );
    }
}

#[test]
fn names_and_headers_past_the_limits_are_refused_at_once() {
    for (len, words) in [(20_000, "longer than 16 KiB"), (1 << 40, "longer than 1 MiB")] {
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(tar::EntryType::GNULongName);
        header.set_size(len);
        header.set_cksum();
        let data = [header.as_bytes(), &[b'a'; 20_480][..], &tar_of(1)].concat();
        let error = list(&mut open(&bwz::compress(&data).unwrap())).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn recovery_names_the_members_that_were_touched() {
    let tar = tar_of(400);
    for (has_list, is_joined) in [(true, false), (true, true), (false, false)] {
        let mut file = small_blocks().compress(&tar).unwrap();
        let (members, (record, lost)) = (list(&mut open(&file)).unwrap(), blocks(&file)[1].clone());
        file[record.start + 100] ^= 1;
        if !has_list {
            file.truncate(pages(&file)[0].start);
        }
        if is_joined {
            file.extend(peer_compress(&[0; 512], 1));
        }
        let mut named = Vec::new();
        bwz::recover(&file[..], &DecoderOptions::new(), |salvage| {
            if let Salvage::Touched(member) = salvage {
                named.push(member.clone());
            }
            Ok(())
        })
        .unwrap();
        // Without the list, only a member whose headers came before the damage has a name.
        let last_start = |member: &Member| member.end - member.size.next_multiple_of(512);
        let is_named = |member: &Member| {
            if has_list {
                member.offset < lost.end as u64
            } else {
                last_start(member) <= lost.start as u64
            }
        };
        let touched =
            members.into_iter().filter(|member| member.end > lost.start as u64 && is_named(member));
        assert_eq!(named, touched.collect::<Vec<_>>());
        assert!(!named.is_empty());
    }
}

#[test]
fn mutated_tars_and_lists_never_panic() {
    let (tar, mut rng) = (tar_of(12), fastrand::Rng::with_seed(2));
    let file = bwz::compress(&tar).unwrap();
    for round in 0..1000 {
        let mut changed = if round % 2 == 0 { file.clone() } else { tar.clone() };
        if round % 2 == 0 {
            changed[rng.usize(pages(&file)[0].clone())] = rng.u8(..);
            samples::reseal(&mut changed);
        } else {
            samples::mutate(&mut changed, &mut rng);
            changed = bwz::compress(&changed).unwrap();
        }
        let mut archive = open(&changed);
        while let Ok(Some(member)) = archive.next_member() {
            let copied = archive
                .open(&member)
                .and_then(|mut contents| Ok(std::io::copy(&mut contents, &mut std::io::sink())?));
            assert!(copied.ok().is_none_or(|len| len == member.size));
        }
    }
}
