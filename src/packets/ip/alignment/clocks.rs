//! The offsets between the clocks of capture points.
//!
//! No packet arrives before it is sent, so each direction bounds the offset from one side. Clocks
//! that keep within these bounds are left alone. Otherwise the middle of the bounds is the
//! estimate, which is right if the fastest packets take as long both ways (Mills 1991; Paxson
//! 1998).

use std::collections::{BTreeMap, BTreeSet};

use simtail_parsers::Time;

use super::order::{Conversations, TwoPoints};
use super::sampler::PointSample;

/// If even the fastest packet seems to take longer, the clocks are blamed.
const LONGEST_LEAST_DELAY: Time = Time::from_picos(Time::SECOND.picos() / 2);
/// Where only one bound is known, the clock is set this far within it.
const MARGIN: Time = Time::from_picos(Time::SECOND.picos() / 1000);

/// How far the second point's clock can be ahead of the first's.
#[derive(Clone, Copy, Default)]
struct Bounds {
    least: Option<Time>,
    most: Option<Time>,
}

/// The better come first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Finding {
    /// With the offset that equal delays would mean.
    Plausible(Time),
    Estimated,
    /// Traffic one way does not contradict the clocks.
    Untested,
    /// The bounds cross.
    Drifting,
    /// Traffic one way contradicts them.
    Unknown,
}

impl Bounds {
    fn offset(self) -> (Finding, Time) {
        let is_plausible = |delay: Time| (Time::ZERO..=LONGEST_LEAST_DELAY).contains(&delay);
        match (self.least, self.most) {
            (Some(least), Some(most)) => {
                let middle = Time::from_picos(least.picos().midpoint(most.picos()));
                if least > most {
                    (Finding::Drifting, middle)
                } else if (least..=most).contains(&Time::ZERO) {
                    (Finding::Plausible(middle), Time::ZERO)
                } else {
                    (Finding::Estimated, middle)
                }
            }
            (None, Some(most)) if !is_plausible(most) => (Finding::Unknown, most - MARGIN),
            (Some(least), None) if !is_plausible(Time::ZERO - least) => {
                (Finding::Unknown, least + MARGIN)
            }
            _ => (Finding::Untested, Time::ZERO),
        }
    }
}

fn bounds(conversations: &Conversations) -> BTreeMap<TwoPoints, Bounds> {
    let mut all = BTreeMap::<_, Bounds>::new();
    let paired = conversations.0.iter().filter(|(_, own)| !own.packets.is_empty());
    let paired = BTreeSet::from_iter(paired.map(|(&(_, points), _)| points));
    for (&(_, points), conversation) in &conversations.0 {
        let own = all.entry(points).or_default();
        // Where all packets are alike, the first of each flow must do.
        let firsts = if paired.contains(&points) { &[][..] } else { &conversation.first_packets };
        for (is_up, lag) in
            conversation.packets.iter().map(|own| (own.2, own.1)).chain(firsts.iter().copied())
        {
            match conversation.goes_forward(is_up) {
                Some(true) => own.most = Some(own.most.map_or(lag, |most| most.min(lag))),
                Some(false) => own.least = own.least.max(Some(lag)),
                None => {}
            }
        }
    }
    all
}

pub(super) struct Clocks {
    /// By point: what is taken off its times.
    pub(super) offsets: Vec<Time>,
    /// By point: a number that it shares with the points to which delays can be measured.
    pub(super) groups: Vec<usize>,
    /// By point: what was done to its clock, or could not be tested.
    pub(super) notes: Vec<Option<String>>,
}

impl Clocks {
    /// Decides the `conversations` that need clocks. That of the point `reference` is kept.
    pub(super) fn of(
        points: &[PointSample],
        conversations: &mut Conversations,
        reference: impl Fn(&Conversations) -> usize,
        are_same: bool,
    ) -> Self {
        let known = if are_same { BTreeMap::new() } else { bounds(conversations) };
        for ((_, two), conversation) in &mut conversations.0 {
            conversation.decide_by_clocks(
                known.get(two).map_or(Time::ZERO, |own| own.offset().1),
                !are_same,
            );
        }
        let mut clocks = Self {
            offsets: vec![Time::ZERO; points.len()],
            groups: vec![0; points.len()],
            notes: vec![None; points.len()],
        };
        if are_same {
            return clocks;
        }
        let mut links =
            Vec::from_iter(bounds(conversations).into_iter().map(|(two, own)| (own.offset(), two)));
        // Errors add up along a chain, so traffic both ways with the reference comes first.
        let reference = reference(conversations);
        links.sort_unstable_by_key(|&((finding, _), two)| {
            (finding.max(Finding::Estimated), !two.contains(&reference), two)
        });
        let mut is_set = vec![false; points.len()];
        for root in [reference].into_iter().chain(0..points.len()) {
            is_set[root] = true;
            while let Some(&((finding, offset), [first, second])) =
                links.iter().find(|(_, two)| is_set[two[0]] != is_set[two[1]])
            {
                let (from, to, sign) =
                    if is_set[first] { (first, second, 1) } else { (second, first, -1) };
                let signed = |time: Time| Time::from_picos(sign * time.picos());
                is_set[to] = true;
                clocks.offsets[to] = clocks.offsets[from] + signed(offset);
                clocks.groups[to] =
                    if finding >= Finding::Drifting { to + 1 } else { clocks.groups[from] };
                let shown = if let Finding::Plausible(middle) = finding { middle } else { offset };
                clocks.notes[to] =
                    describe(finding, signed(shown), [from, to].map(|point| &*points[point].name));
            }
        }
        clocks
    }
}

/// The clock of `other` is ahead of that of `one` by `offset`.
fn describe(finding: Finding, offset: Time, [one, other]: [&str; 2]) -> Option<String> {
    let side = if offset < Time::ZERO { "behind" } else { "ahead of" };
    let relation = format!("{:.3} ms {side} that of {one}", 1e3 * offset.seconds().abs());
    Some(match finding {
        Finding::Plausible(_) => format!(
            "delays are measured between two clocks, which are taken as they are. If the way back \
             is as fast as the way there, the clock of {other} is {relation}, and each delay is \
             off by that; correct it with `editcap -t`, or say --same-clock"
        ),
        Finding::Estimated => format!(
            "packets would arrive before they are sent, so the two clocks differ. That of {other} \
             is estimated to be {relation}, and this offset is taken off its times. The delays \
             are right if the way back is as fast as the way there"
        ),
        Finding::Untested => format!(
            "delays are measured between two clocks, those of {one} and {other}, and include any \
             offset, which traffic in one direction cannot show; let a ping run beside it, or say \
             --same-clock"
        ),
        Finding::Drifting | Finding::Unknown => return None,
    })
}
