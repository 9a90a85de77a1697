//! Pairs the lines of a packet on one link, from its queue to the far end.

use std::collections::VecDeque;

use foldhash::HashMap;
use simtail_parsers::Time;

use super::{ExpiryPolicy, LinkAction, LinkStep};

/// A packet's stay on a link.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Visit {
    pub(crate) entered: Time,
    pub(crate) queued: bool,
}

#[derive(Clone)]
pub(crate) struct LinkVisits {
    /// By the link's number.
    links: Vec<OnLink>,
    expiry: ExpiryPolicy,
}

/// The packets on one link. Most links keep their order, and then need no lookup.
#[derive(Clone, Default)]
struct OnLink {
    /// Uids with the time at which they entered, oldest first.
    in_order: VecDeque<(i64, Time)>,
    /// How many of those have left the queue.
    sent: usize,
    /// By uid, those that were there when a packet left out of order.
    others: HashMap<i64, Visit>,
}

impl OnLink {
    #[inline(always)]
    fn step(&mut self, &LinkStep { time, uid, action, .. }: &LinkStep) -> Option<Visit> {
        let own = |packet: Option<&(i64, Time)>| Some(packet.filter(|packet| packet.0 == uid)?.1);
        match action {
            LinkAction::Enqueue => {
                self.in_order.push_back((uid, time));
                return None;
            }
            LinkAction::Dequeue => {
                if let Some(entered) = own(self.in_order.get(self.sent)) {
                    self.sent += 1;
                    return Some(Visit { entered, queued: true });
                }
            }
            LinkAction::Receive => {
                if let Some(entered) = own(self.in_order.front()) {
                    let queued = self.sent == 0;
                    self.in_order.pop_front();
                    self.sent -= usize::from(!queued);
                    return Some(Visit { entered, queued });
                }
            }
            LinkAction::Drop => {
                if let Some(entered) = own(self.in_order.back()) {
                    let queued = self.sent < self.in_order.len();
                    self.in_order.pop_back();
                    self.sent -= usize::from(!queued);
                    return Some(Visit { entered, queued });
                }
            }
        }
        self.out_of_order(uid, action)
    }

    #[inline(never)]
    fn out_of_order(&mut self, uid: i64, action: LinkAction) -> Option<Visit> {
        if !self.others.contains_key(&uid) {
            self.forget_order();
        }
        if action != LinkAction::Dequeue {
            return self.others.remove(&uid);
        }
        let visit = self.others.get_mut(&uid).filter(|visit| visit.queued)?;
        Some(std::mem::replace(visit, Visit { queued: false, ..*visit }))
    }

    fn forget_order(&mut self) {
        let sent = std::mem::take(&mut self.sent);
        let visit = |(place, (uid, entered))| (uid, Visit { entered, queued: place >= sent });
        self.others.extend(self.in_order.drain(..).enumerate().map(visit));
    }
}

impl LinkVisits {
    pub(crate) fn new(max_delay: Option<Time>) -> Self {
        Self { links: Vec::new(), expiry: ExpiryPolicy::new(max_delay) }
    }

    /// The visit as it was before this step, if the step ends it or its time in the queue.
    #[inline(always)]
    pub(crate) fn step(&mut self, link: usize, step: &LinkStep) -> Option<Visit> {
        if link >= self.links.len() {
            self.links.resize_with(link + 1, OnLink::default);
        }
        self.links[link].step(step)
    }

    /// Whether [`Self::evict`] has anything to do.
    #[inline]
    pub(crate) fn is_due(&self, now: Time) -> bool {
        self.expiry.is_due(now)
    }

    /// Evicts packets that left a link without a line: to a LAN, or to a private drop target.
    /// `on_queued` gets the link of each that was still in its queue.
    #[inline]
    pub(crate) fn evict(&mut self, now: Time, mut on_queued: impl FnMut(usize)) {
        if !self.is_due(now) {
            return;
        }
        let count = self.links.iter().map(|link| link.in_order.len() + link.others.len()).sum();
        let Some(oldest) = self.expiry.overdue(now, count) else { return };
        for (number, link) in self.links.iter_mut().enumerate() {
            if link.in_order.iter().any(|packet| packet.1 < oldest) {
                link.forget_order();
            }
            link.others.retain(|_, visit| {
                if visit.entered < oldest && visit.queued {
                    on_queued(number);
                }
                visit.entered >= oldest
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use LinkAction::{Dequeue, Drop, Enqueue, Receive};

    fn step(second: usize, uid: i64, action: LinkAction) -> LinkStep {
        let time = Time::from_picos(second as i128 * Time::SECOND.picos());
        LinkStep { time, uid, bytes: 0, ends: (0, 1), action }
    }

    proptest! {
        #[test]
        fn any_order_pairs_as_a_plain_map_does(
            lines in prop::collection::vec((0..5_i64, prop::sample::select(&[Enqueue, Enqueue, Dequeue, Receive, Drop])), 0..80),
        ) {
            let (mut visits, mut map) = (LinkVisits::new(None), HashMap::<i64, Visit>::default());
            for (second, (uid, action)) in lines.into_iter().enumerate() {
                let (step, before) = (step(second, uid, action), map.get(&uid).copied());
                let want = match (action, before) {
                    (Enqueue, Some(_)) => continue,
                    (Enqueue, None) => map.insert(uid, Visit { entered: step.time, queued: true }),
                    (Dequeue, Some(visit)) if visit.queued => map.insert(uid, Visit { queued: false, ..visit }),
                    (Dequeue, _) => None,
                    (Receive | Drop, _) => map.remove(&uid),
                };
                prop_assert_eq!(visits.step(3, &step), want);
            }
        }
    }

    #[test]
    fn packets_of_one_uid_leave_in_the_order_in_which_they_came() {
        let mut visits = LinkVisits::new(None);
        let actions = [Enqueue, Enqueue, Enqueue, Drop, Dequeue, Dequeue, Receive, Receive];
        let entered = actions
            .into_iter()
            .enumerate()
            .filter_map(|(second, action)| visits.step(0, &step(second, 0, action)));
        assert_eq!(
            Vec::from_iter(entered.map(|visit| visit.entered.seconds())),
            [2.0, 0.0, 1.0, 0.0, 1.0]
        );
    }
}
