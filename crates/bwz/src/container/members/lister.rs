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

    pub fn feed(&mut self, mut bytes: &[u8], mut found: impl FnMut(Member)) {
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
                        found(entry.member);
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

/// Makes the pages of the member list. Without its last page a list counts for nothing, so input
/// that stops being a tar just gets no more.
pub(crate) struct Lister {
    follower: Follower,
    draft: Draft,
    pub full_pages: Vec<Draft>,
}

impl Lister {
    pub fn new() -> Self {
        Self { follower: Follower::new(0), draft: Draft::default(), full_pages: Vec::new() }
    }

    pub fn feed(&mut self, bytes: &[u8]) {
        self.follower.feed(bytes, |member| {
            if self.draft.is_full() {
                self.full_pages.push(std::mem::take(&mut self.draft));
            }
            self.draft.add(member);
        });
    }

    pub fn finish(&mut self) {
        if self.follower.is_whole() && !self.draft.is_empty() {
            self.full_pages.push(std::mem::take(&mut self.draft).into_last());
        }
    }
}
