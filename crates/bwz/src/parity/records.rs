//! Parity shards as records.

use super::Shards;
use crate::container::record::SHARD;
use crate::container::record_writer::RecordWriter;

pub(crate) fn add_shards(records: &mut RecordWriter, shards: &Shards) {
    for number in 0..shards.count() {
        let payload = shards.payload(number, records.next_position());
        records.add_skippable(SHARD, &payload);
    }
}

/// The stream that follows a stream with parity, and holds that of its last group.
pub(crate) fn trailer(shards: &Shards) -> Vec<u8> {
    let mut records = RecordWriter::new(shards.group.end());
    add_shards(&mut records, shards);
    records.end_stream();
    records.take_pending()
}
