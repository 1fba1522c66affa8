//! Following a tar's members as its bytes go by.

use bwz_tar::{Member, Parsed, Parser};

use super::page::Draft;

enum State {
    Headers(Box<Parser>),
    /// Up to this offset.
    Contents(u64),
    Ended,
    NoTar,
}

pub(super) struct Follower {
    state: State,
    offset: u64,
}

impl Follower {
    /// For a tar that has a header at `offset`.
    pub fn new(offset: u64) -> Self {
        Self { state: State::Contents(offset), offset }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn is_lost(&self) -> bool {
        matches!(self.state, State::NoTar)
    }

    /// Whether the bytes so far are a tar, with its closing zeros or without.
    fn is_whole(&self) -> bool {
        matches!(self.state, State::Ended)
            || matches!(self.state, State::Contents(end) if end == self.offset)
    }

    /// Passes bytes that are not known.
    pub fn skip_to(&mut self, offset: u64) {
        if !matches!(self.state, State::Contents(end) if end >= offset) {
            self.state = State::NoTar;
        }
        self.offset = offset;
    }

    /// `found` gets each member, and where its headers end.
    pub fn feed(&mut self, mut bytes: &[u8], mut found: impl FnMut(Member, u64)) {
        let end = self.offset + bytes.len() as u64;
        while !bytes.is_empty() {
            let offset = end - bytes.len() as u64;
            self.state = match &mut self.state {
                State::Contents(next) if *next >= end => break,
                &mut State::Contents(next) => {
                    bytes = &bytes[(next - offset) as usize..];
                    State::Headers(Parser::skimming(next).into())
                }
                State::Headers(headers) => match headers.feed(&mut bytes) {
                    Ok(None) => break,
                    Ok(Some(Parsed::Entry(entry))) => {
                        let next = entry.member.end;
                        found(entry.member, end - bytes.len() as u64);
                        State::Contents(next)
                    }
                    Ok(Some(Parsed::End)) => State::Ended,
                    Err(_) => State::NoTar,
                },
                State::Ended if bytes.iter().fold(0, |any, byte| any | byte) != 0 => State::NoTar,
                State::Ended | State::NoTar => break,
            };
        }
        self.offset = end;
    }
}

/// A page of the member list, which is to go out with the block that reaches `offset`. So its place
/// in the file does not depend on how the input arrives.
#[derive(Clone)]
pub(crate) struct DuePage {
    pub offset: u64,
    pub draft: Draft,
}

/// Makes the pages of the member list. Without its last page a list counts for nothing, so input
/// that stops being a tar just gets no more.
pub(crate) struct Lister {
    follower: Follower,
    draft: Draft,
}

impl Lister {
    pub fn new() -> Self {
        Self { follower: Follower::new(0), draft: Draft::default() }
    }

    /// Returns the pages that have become full. Each is due within `bytes`, or at their end.
    pub fn feed(&mut self, bytes: &[u8]) -> Vec<DuePage> {
        let mut pages = Vec::new();
        self.follower.feed(bytes, |member, offset| {
            if self.draft.is_full() {
                pages.push(DuePage { offset, draft: std::mem::take(&mut self.draft) });
            }
            self.draft.add(member);
        });
        pages
    }

    /// The last page, which is due after all input.
    pub fn finish(&mut self) -> Option<DuePage> {
        let draft = std::mem::take(&mut self.draft);
        (self.follower.is_whole() && !draft.is_empty())
            .then(|| DuePage { offset: u64::MAX, draft: draft.into_last() })
    }
}
