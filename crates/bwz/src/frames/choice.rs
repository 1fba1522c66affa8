//! Choosing the streams that are written unfolded. Nothing here is part of the format.
//!
//! A stream costs only what long-range matches leave of it. So a copy is free in the form that its
//! source was written in, and a stream had better stay as it is if its deflated bytes come again where
//! they cannot be unfolded: too deep, damaged, or without their header. To see that, frames wait in a
//! queue. On the way in, each span is costed as if no stream were unfolded and as if all were. Whatever
//! it would lose is charged to the waiting streams whose bytes it repeats. On the way out, each stream
//! takes the form that is cheaper after what has been written.
//!
//! All of it happens in the order of the input, so threads have no bearing on the result.

use std::collections::{HashSet, VecDeque};

use bwz_deflate::Stream;

use super::candidate::{Candidate, Forms, LONG_REPEAT_LEN, New};
use super::chunks::{Chunk, Form, Position, Seen};
use super::first_frame::FirstFrame;
use super::trials::{Rates, Trials};
use crate::block::BlockParameters;
use crate::container::window::WindowDescriptor;
use crate::plan::ChoiceMemory;

/// A frame's entry in a table, the start of its outline, and the matches that those interrupt.
const FRAME_COST: u64 = 40;
/// A long stream that has shrunk this many times has little left to gain, and each copy of it costs
/// many frames and matches. It may also exhaust the splitter's credit, at another place in each copy.
const MAX_RATIO: usize = 50;
const LONG_LEN: usize = 1 << 20;

/// A span of the input, as it is to be written.
pub(super) struct Span {
    pub original: Vec<u8>,
    pub unfolded: Option<Vec<u8>>,
    /// Where long repeats start in the unfolded bytes of streams that are copies.
    pub repeats: Vec<usize>,
}

/// How much of some bytes repeats earlier ones, at most.
#[derive(Default)]
struct Copied {
    /// The source and the length of each repeat.
    repeats: Vec<(Position, u64)>,
    /// A few new chunks between two repeats count with the second, since one changed byte makes a
    /// chunk new. This is their length in all.
    edited_len: u64,
    /// The bytes since the last repeat.
    new_len: u64,
}

impl Copied {
    const MAX_EDITED_LEN: u64 = 8 << 10;

    fn add(&mut self, chunk: Chunk, source: Option<Position>) {
        let Some(source) = source else { return self.new_len += chunk.len() as u64 };
        let new_len = std::mem::take(&mut self.new_len);
        let is_edit = !self.repeats.is_empty() && new_len <= Self::MAX_EDITED_LEN;
        let edited_len = if is_edit { new_len } else { 0 };
        self.edited_len += edited_len;
        self.repeats.push((source, edited_len + chunk.len() as u64));
    }
}

/// What is known of a stream that waits.
struct Account {
    /// Where its new chunks lie in the original form.
    start: Position,
    len: Position,
    /// What later spans lose if it is unfolded.
    charge: u64,
    /// The new bytes of each form that its frame's rates were found for.
    rated_lens: [u64; 2],
    /// Whether much of its deflated bytes has come before.
    is_copy: bool,
}

pub(super) struct Chooser {
    queue: VecDeque<(Candidate, Rates)>,
    /// One for each stream in the queue.
    accounts: VecDeque<Account>,
    memory: usize,
    max_memory: usize,
    seen: Seen,
    trials: Trials,
    first_frame: Option<FirstFrame>,
}

impl Chooser {
    pub fn new(
        (WindowDescriptor { window, block_len }, coding): (WindowDescriptor, BlockParameters),
        ChoiceMemory { waiting_bytes, table_bytes }: ChoiceMemory,
    ) -> Self {
        Self {
            queue: VecDeque::new(),
            accounts: VecDeque::new(),
            memory: 0,
            max_memory: waiting_bytes,
            seen: Seen::new(table_bytes, window.max(block_len as u64)),
            trials: Trials::new(block_len),
            first_frame: Some(FirstFrame::new(coding)),
        }
    }

    /// Takes the next span of the input.
    pub fn push(&mut self, candidate: Candidate) {
        let first = self.accounts.len();
        let (mut news, mut sources) = (Vec::new(), Vec::new());
        for forms in &candidate.streams {
            self.add_gap(&forms.gap);
            let (start, mut copied) = (self.seen.end(Form::Original), Copied::default());
            let new = New::of(forms, |form, chunk| {
                let source = self.seen.add(form, chunk);
                if matches!(form, Form::Original) {
                    copied.add(chunk, source);
                }
                source.is_none()
            });
            let len = self.seen.end(Form::Original).wrapping_sub(start);
            let rated_lens = [new.original_len(), new.deflated_len()];
            let is_copy = 4 * copied.repeats.len() > forms.original.len();
            self.accounts.push_back(Account { start, len, charge: 0, rated_lens, is_copy });
            news.push(new);
            sources.push(copied);
        }
        self.add_gap(&candidate.tail);

        let mut rates = Rates::UNKNOWN;
        if !news.is_empty() {
            let [original, unfolded] = candidate.new_bytes(news.iter());
            rates = self.trials.rates(&original, &unfolded, candidate.is_usual());
        }
        for (number, Copied { repeats, edited_len, .. }) in (first..).zip(&sources) {
            let [original_len, deflated_len] = self.accounts[number].rated_lens;
            let cost = rates.of_unfolded(deflated_len) + FRAME_COST / sources.len() as u64;
            let repeated_len: u64 = repeats.iter().map(|&(_, len)| len).sum();
            let original_cost = rates.of_original(original_len - edited_len);
            let loss = cost.saturating_sub(original_cost).min(repeated_len);
            // Rounding errors must not add up, since a small loss may be spread over many chunks.
            let (mut len_so_far, mut charged) = (0, 0);
            for &(source, len) in repeats {
                len_so_far += len;
                let due = loss * len_so_far / repeated_len;
                self.charge(source, due - std::mem::replace(&mut charged, due), number);
            }
        }
        self.memory += candidate.memory();
        self.queue.push_back((candidate, rates));
    }

    /// Bytes that are the same in both forms cost more if their source has been unfolded.
    fn add_gap(&mut self, gap: &[Chunk]) {
        let mut copied = Copied::default();
        for &chunk in gap {
            let source = self.seen.add(Form::Original, chunk);
            if self.seen.add(Form::Unfolded, chunk).is_none() {
                copied.add(chunk, source);
            }
        }
        for (source, len) in copied.repeats {
            self.charge(source, len, self.accounts.len());
        }
    }

    /// Charges the stream that holds `source`, if it is among the first `count` that wait.
    fn charge(&mut self, source: Position, loss: u64, count: usize) {
        self.trials.lose(loss);
        let Some(origin) = self.accounts.front().map(|first| first.start) else { return };
        let offset = source.wrapping_sub(origin);
        let after = self.accounts.partition_point(|it| it.start.wrapping_sub(origin) <= offset);
        let account = &mut self.accounts[after - 1];
        if after <= count && source.wrapping_sub(account.start) < account.len {
            account.charge += loss;
        }
    }

    /// The oldest span, if it has waited long enough or need not wait.
    pub fn pop_due(&mut self) -> Option<Span> {
        let is_due = self.queue.front()?.0.streams.is_empty() || self.memory > self.max_memory;
        is_due.then(|| self.pop())?
    }

    /// The oldest span.
    pub fn pop(&mut self) -> Option<Span> {
        let (candidate, rates) = self.queue.pop_front()?;
        self.memory -= candidate.memory();
        let accounts: Vec<_> = self.accounts.drain(..candidate.streams.len()).collect();
        let (mut chosen, gain) = self.choose(&candidate, rates, &accounts);

        let Candidate { original, unfolded, streams, tail } = candidate;
        let mut unfolded = unfolded.filter(|_| chosen.contains(&true)).and_then(|unfolded| {
            if chosen.contains(&false) {
                unfolded.with_only(&chosen, &original)
            } else {
                Some(unfolded.bytes)
            }
        });
        let mut is_checked = false;
        if let Some(mut first) = self.first_frame.take() {
            let gaps = self.queue.iter().map(|(it, _)| it).filter(|it| it.streams.is_empty());
            let after = gaps.map(|gap| &gap.original[..]);
            is_checked = unfolded.as_ref().is_some_and(|it| FirstFrame::is_doubtful(it, gain));
            unfolded.take_if(|unfolded| is_checked && !first.gains([&original, unfolded], after));
            if unfolded.is_none() {
                first.pass(&original);
                self.first_frame = Some(first);
            }
        }
        if unfolded.is_none() {
            chosen.fill(false);
        }
        let (mut end, mut repeats) = (0, Vec::new());
        for ((forms, account), is_chosen) in streams.iter().zip(&accounts).zip(chosen) {
            self.write(&forms.gap, &mut end);
            if is_chosen {
                forms.side.iter().for_each(|it| _ = self.seen.add(Form::Written, it.0));
                let starts = self.write(forms.content.iter().map(|it| &it.0), &mut end);
                // A checked frame is written as it was checked.
                repeats.extend(starts.into_iter().filter(|_| account.is_copy && !is_checked));
            } else {
                self.write(&forms.original, &mut end);
            }
        }
        self.write(&tail, &mut end);
        let side_len = unfolded.as_ref().map_or(0, |bytes| bytes.len() - end);
        repeats.iter_mut().for_each(|start| *start += side_len);
        Some(Span { original, unfolded, repeats })
    }

    /// Takes note that `chunks` are written at `end`, and moves that on. Returns where long repeats start.
    fn write<'a>(
        &mut self,
        chunks: impl IntoIterator<Item = &'a Chunk>,
        end: &mut usize,
    ) -> Vec<usize> {
        let (mut start, mut repeats) = (*end, Vec::new());
        for &chunk in chunks {
            *end += chunk.len();
            if self.seen.add(Form::Written, chunk).is_none() {
                start = *end;
            } else if *end - start >= LONG_REPEAT_LEN && repeats.last() != Some(&start) {
                repeats.push(start);
            }
        }
        repeats
    }

    /// Whether each stream is to be unfolded, and what that should gain.
    fn choose(
        &mut self,
        candidate: &Candidate,
        rates: Rates,
        accounts: &[Account],
    ) -> (Vec<bool>, u64) {
        let Some(unfolded) = &candidate.unfolded else { return (Vec::new(), 0) };
        let (mut gains, mut news) = self.gains(candidate, rates, accounts);

        // The rates hold for the frame as a whole. If much of it stays as it is, the rest may differ.
        let rated_len = |wanted: bool| -> u64 {
            let accounts = accounts.iter().zip(&gains).filter(|&(_, &gain)| (gain > 0) == wanted);
            accounts.map(|(account, _)| account.rated_lens[1]).sum()
        };
        let (kept_len, left_len) = (rated_len(true), rated_len(false));
        if kept_len > self.trials.savings() / 4 && left_len > kept_len / 16 {
            news = news.into_iter().zip(&gains).filter(|it| *it.1 > 0).map(|it| it.0).collect();
            let [original, unfolded] = candidate.new_bytes(news.iter());
            let rates = self.trials.try_both(&original, &unfolded);
            let (tried, _) = self.gains(candidate, rates, accounts);
            gains.iter_mut().zip(tried).filter(|it| *it.0 > 0).for_each(|(gain, it)| *gain = it);
        }

        let mut is_barred = false;
        for (gain, Stream { original, content, .. }) in gains.iter_mut().zip(&unfolded.streams) {
            if content.len() >= LONG_LEN && content.len() > MAX_RATIO * original.len() {
                (*gain, is_barred) = (0, true);
            }
        }
        let gain: u64 = gains.iter().map(|&gain| gain.max(0) as u64).sum();
        let loss: u64 = gains.iter().map(|&gain| (-gain).max(0) as u64).sum();
        let least_gain = FRAME_COST + self.first_frame.as_ref().map_or(0, |_| FirstFrame::COST);
        // Leaving streams out takes a second rebuilding, which a small loss is not worth.
        if !is_barred && gain > least_gain + 2 * loss && loss <= self.trials.savings() / 64 {
            self.trials.lose(loss);
            return (vec![true; gains.len()], gain - loss);
        }
        (gains.iter().map(|&own| own > 0 && gain > least_gain).collect(), gain)
    }

    /// What unfolding would gain for each stream, and its chunks that have not been written.
    fn gains(
        &self,
        candidate: &Candidate,
        rates: Rates,
        accounts: &[Account],
    ) -> (Vec<i64>, Vec<New>) {
        // The chunks that the frame's earlier streams will have written.
        let mut own = Seen::new(1 << 20, u64::MAX);
        let gain_of = |(forms, account): (&Forms, &Account)| {
            forms.gap.iter().for_each(|&chunk| _ = own.add(Form::Written, chunk));
            let mut in_stream = HashSet::new();
            let new = New::of(forms, |form, chunk| {
                let is_written = |seen: &Seen| seen.find(Form::Written, chunk).is_some();
                !is_written(&self.seen)
                    && !is_written(&own)
                    && in_stream.insert((form as u8, chunk.hash))
            });
            let cost = |rate: fn(Rates, u64) -> u64, len: u64, rated_len: u64| {
                rate(rates, len.min(rated_len))
                    + rate(Rates::UNKNOWN, len.saturating_sub(rated_len))
            };
            let [original_len, deflated_len] = account.rated_lens;
            let gain = cost(Rates::of_original, new.original_len(), original_len) as i64
                - cost(Rates::of_unfolded, new.deflated_len(), deflated_len) as i64
                - account.charge as i64;
            let mut write = |chunk: &Chunk| _ = own.add(Form::Written, *chunk);
            if gain > 0 { &new.unfolded } else { &new.original }.iter().for_each(&mut write);
            (gain, new)
        };
        candidate.streams.iter().zip(accounts).map(gain_of).unzip()
    }
}
