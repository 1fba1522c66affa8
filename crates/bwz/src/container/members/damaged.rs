//! Which members the damage in a file has touched.
//!
//! The member list names them even if their headers are lost. Without it, the intact bytes are
//! followed as a tar, and after a gap the next header is searched for.

use std::collections::BTreeMap;
use std::ops::Range;

use bwz_tar::{Member, find_header};

use super::lister::Follower;
use super::page::Page;
use crate::runtime::Workspace;

pub(crate) struct DamagedMembers {
    follower: Follower,
    /// Whether a header is to be searched for.
    is_searching: bool,
    latest: Option<Member>,
    gaps: Vec<Range<u64>>,
    /// By their offsets.
    touched: BTreeMap<u64, Member>,
}

impl DamagedMembers {
    pub fn new() -> Self {
        Self {
            follower: Follower::new(0),
            is_searching: false,
            latest: None,
            gaps: Vec::new(),
            touched: BTreeMap::new(),
        }
    }

    pub fn add_intact(&mut self, offset: u64, mut bytes: &[u8]) {
        if offset != self.follower.offset() {
            return;
        }
        if self.is_searching
            && let Some(at) = find_header(bytes)
        {
            (self.follower, self.is_searching, bytes) =
                (Follower::new(offset + at as u64), false, &bytes[at..]);
        }
        self.follower.feed(bytes, |member, _| self.latest = Some(member));
    }

    pub fn has_gap(&self) -> bool {
        !self.gaps.is_empty()
    }

    /// Whether any header has been met.
    pub fn has_member(&self) -> bool {
        self.latest.is_some() || !self.touched.is_empty()
    }

    /// An empty gap is one whose length is not known, as in a `.bz2` or at a lost end.
    pub fn add_gap(&mut self, gap: Range<u64>) {
        if let Some(member) = self.latest.as_ref().filter(|member| member.end > gap.start) {
            self.touched.entry(member.offset).or_insert_with(|| member.clone());
        }
        if gap.is_empty() {
            self.latest = None;
        } else if gap.end > self.follower.offset() {
            self.follower.skip_to(gap.end);
            self.gaps.push(gap.clone());
        }
        self.is_searching |= gap.is_empty() || self.follower.is_lost();
    }

    /// `pages` are the payloads of the member list's intact records, each with its stream's offset.
    /// Nothing from `end` on was saved.
    pub fn finish(
        mut self,
        pages: &[(u64, &[u8])],
        end: u64,
    ) -> impl Iterator<Item = Member> + use<> {
        self.gaps.push(end..u64::MAX);
        let is_touched = |start: u64, end: u64| {
            let after = self.gaps.partition_point(|gap| gap.end <= start);
            self.gaps.get(after).is_some_and(|gap| gap.start < end)
        };
        let mut workspace = Workspace::default();
        for (stream_start, payload) in pages {
            let page = Page::read(payload).filter(|page| {
                is_touched(stream_start + page.span.start, stream_start + page.span.end)
            });
            let Some(mut members) = page.and_then(|page| page.decode(&mut workspace)) else {
                continue;
            };
            while let Some(member) = members.next() {
                let (offset, end) = (stream_start + member.offset, stream_start + member.end);
                if is_touched(offset, end) {
                    let mut member = member.clone();
                    (member.offset, member.end) = (offset, end);
                    self.touched.insert(offset, member);
                }
            }
        }
        self.touched.into_values()
    }
}
