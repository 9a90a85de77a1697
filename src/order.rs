//! Stable sorting that is compiled once.
//!
//! The standard library compiles a whole sort for each call, which made up an eighth of simtail's
//! code. These share one, and suit all but the hot sorts of numbers in `stats`.

use std::cmp::Ordering;

pub(crate) trait Order<T> {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering);

    /// Each key is made once.
    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K);

    fn order(&mut self)
    where
        T: Ord,
    {
        self.order_by(T::cmp);
    }
}

impl<T> Order<T> for [T] {
    fn order_by(&mut self, compare: impl Fn(&T, &T) -> Ordering) {
        let places = sorted_places(self.len(), &|a, b| compare(&self[a], &self[b]));
        arrange(places, &mut |a, b| self.swap(a, b));
    }

    fn order_by_key<K: Ord>(&mut self, key: impl FnMut(&T) -> K) {
        let keys = Vec::from_iter(self.iter().map(key));
        let places = sorted_places(keys.len(), &|a, b| keys[a].cmp(&keys[b]));
        arrange(places, &mut |a, b| self.swap(a, b));
    }
}

#[inline(never)]
fn sorted_places(count: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut places = Vec::from_iter(0..count);
    places.sort_by(|&a, &b| compare(a, b));
    places
}

/// Brings the item at `places[i]` to `i`, one cycle of the permutation after another.
#[inline(never)]
fn arrange(mut places: Vec<usize>, swap: &mut dyn FnMut(usize, usize)) {
    for start in 0..places.len() {
        let mut at = start;
        loop {
            let from = std::mem::replace(&mut places[at], at);
            if from == start {
                break;
            }
            swap(at, from);
            at = from;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    proptest::proptest! {
        #[test]
        fn it_equals_the_standard_stable_sort(mut items: Vec<(u8, u8)>) {
            let (mut by_key, mut by_order) = (items.clone(), items.clone());
            items.sort_by_key(|item| item.0 % 8);
            by_key.order_by_key(|item| item.0 % 8);
            by_order.order_by(|a, b| (a.0 % 8).cmp(&(b.0 % 8)));
            assert_eq!((&by_key, &by_order), (&items, &items));
        }
    }
}
