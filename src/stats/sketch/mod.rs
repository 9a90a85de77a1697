//! What is kept of the data during a pass.

pub(super) mod batches;
pub(super) mod distribution;
pub(super) mod grid;
pub(super) mod histogram;
mod key_log;
pub(super) mod moments;
pub(super) mod p2;
mod pages;
pub(super) mod profile;
pub(crate) mod rate_spans;
pub(super) mod recorder;
pub(crate) mod sample_times;
pub(super) mod stored;

/// Makes room for `length` items. With thousands of series, the slack that doubling leaves adds up.
#[inline]
fn reserve_tightly<T>(items: &mut Vec<T>, length: usize) {
    if length > items.capacity() {
        items.reserve_exact(length + length / 16 + 8 - items.len());
    }
}
