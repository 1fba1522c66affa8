//! Reading a `.bwz` stream's bytes from the store. A driver says which block comes next: [`in_order`]
//! follows the records with a [`parser`], and after damage finds its way on with [`resync`];
//! [`by_index`] takes over after a seek.

mod by_index;
mod in_order;
mod parser;
mod resync;

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use crate::container::index::Index;
use crate::io::{BufferedInput, Progress};
use crate::store::{Assembler, Block, Layout, Store};
use crate::{DecoderOptions, Error};
use by_index::ByIndex;
use in_order::InOrder;
pub(crate) use parser::Purpose;

enum Driver {
    InOrder(Box<InOrder>),
    ByIndex(ByIndex),
}

pub(crate) struct StreamReader {
    store: Arc<Store>,
    driver: Driver,
    assembler: Assembler,
    /// The current block if it has no matches, and whether its bytes are still to be handed out.
    whole: Option<Block>,
    is_due: bool,
    /// After damage, matches that have lost their sources are passed over without a further error.
    has_met_damage: bool,
}

impl StreamReader {
    pub fn new(
        store: &Arc<Store>,
        options: &DecoderOptions,
        purpose: Purpose,
        progress: Progress,
    ) -> Self {
        Self {
            store: store.clone(),
            driver: Driver::InOrder(InOrder::new(options, purpose, progress).into()),
            assembler: Assembler::new(store),
            whole: None,
            is_due: false,
            has_met_damage: false,
        }
    }

    pub fn progress(&self) -> Progress {
        match &self.driver {
            Driver::InOrder(driver) => driver.parser.progress,
            Driver::ByIndex(driver) => driver.progress,
        }
    }

    pub fn member_pages(&self) -> &[(u64, Vec<u8>)] {
        match &self.driver {
            Driver::InOrder(driver) => &driver.parser.member_pages,
            Driver::ByIndex(_) => &[],
        }
    }

    /// The closing annotation of the next stream that has one and starts before `offset`, with that
    /// stream's span.
    pub fn take_closing(&mut self, offset: u64) -> Option<(Range<u64>, Vec<u8>)> {
        match &mut self.driver {
            Driver::InOrder(it) => it.parser.closings.pop_front_if(|(span, _)| span.start < offset),
            Driver::ByIndex(driver) => driver.take_closing(offset),
        }
    }

    /// Whether the next block would have to be waited for, as on a socket.
    pub fn is_idle(&self, source: &BufferedInput<impl Read>) -> bool {
        matches!(&self.driver, Driver::InOrder(it) if it.tickets.is_empty() && source.may_wait())
    }

    pub fn goes_by_index(&self) -> bool {
        matches!(self.driver, Driver::ByIndex(_))
    }

    /// Goes to the block of `index` that has this number.
    pub fn jump(&mut self, index: &Arc<Index>, number: usize) {
        self.store.go_by(index);
        self.skip_block();
        self.assembler.expect_little();
        self.has_met_damage = false;
        if let Driver::InOrder(_) = self.driver {
            self.driver = Driver::ByIndex(ByIndex::new(index, self.progress()));
        }
        if let Driver::ByIndex(driver) = &mut self.driver {
            driver.go_to(number);
        }
    }

    /// The bytes that [`next_bytes`](Self::next_bytes) moved to.
    pub fn bytes(&self) -> &[u8] {
        self.whole.as_ref().map_or(self.assembler.bytes(), |block| &block.literals)
    }

    /// Moves to the next bytes of the block, and returns their offset. Those before `wanted` may be
    /// passed over.
    pub fn next_bytes(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        wanted: &Range<u64>,
    ) -> Result<Option<u64>, Error> {
        if let Some(block) = &self.whole {
            return Ok(std::mem::take(&mut self.is_due).then_some(block.layout.heading.offset));
        }
        loop {
            match self.assembler.next(source, wanted) {
                Err(error) if self.has_met_damage && error.is_missing_source() => {}
                next => return next,
            }
        }
    }

    /// Drops what is left of the block.
    pub fn skip_block(&mut self) {
        self.whole.take().into_iter().for_each(|block| self.store.release(block));
        self.assembler.abandon();
    }

    /// Moves to the next block. Works ahead on none that starts beyond `stop`.
    pub fn next_block(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        stop: u64,
    ) -> Result<Option<Arc<Layout>>, Error> {
        self.skip_block();
        let ticket = match &mut self.driver {
            Driver::InOrder(driver) => driver.next(source, &self.store, stop)?,
            Driver::ByIndex(driver) => driver.next(source, &self.store, stop),
        };
        let Some(ticket) = ticket else { return Ok(None) };
        let block = self.store.collect(ticket)?;
        self.store.advance(&block);
        let layout = block.layout.clone();
        match layout.list {
            Some(_) => self.assembler.start(block.layout),
            None => (self.whole, self.is_due) = (Some(block), true),
        }
        Ok(Some(layout))
    }

    /// After damage: goes to the next block that is intact. `false` if there is none. `is_stuck`
    /// tells that the caller has met damage at the front of the input itself.
    pub fn resync(
        &mut self,
        source: &mut BufferedInput<impl Read>,
        is_stuck: bool,
    ) -> Result<bool, Error> {
        self.has_met_damage = true;
        let Driver::InOrder(driver) = &mut self.driver else { return Ok(true) };
        driver.parser.purpose = Purpose::Salvage;
        driver.is_stuck |= is_stuck;
        // Otherwise an intact record would not decode, and reading has gone past it already.
        let goes_on = !driver.is_stuck || driver.parser.resync(source)?;
        driver.is_stuck = false;
        Ok(goes_on)
    }
}
