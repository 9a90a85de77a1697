//! What a reader must know about figures of IP packets that are given.

use foldhash::HashSet;
use simtail_parsers::Time;

use super::audit::{Audit, Sender};
use super::exceeds;
use super::laws::ONE_POINT;
use super::topology::Topology;
use crate::error::counted;
use crate::packets::{Flows, Traffic};
use crate::warning::{Warning, WarningCode};

/// The flows that hold this share of the total's bytes are taken for the user's own.
const MAIN_SHARE: f64 = 0.95;

/// What a flow adds to the total.
pub(crate) struct FlowWeight {
    pub(crate) bytes: u64,
    pub(crate) packets: u64,
    pub(crate) span: [Time; 2],
}

/// Says so if the total's time or count is mostly that of flows with few of its bytes. No list of
/// ports knows all chatter and signalling.
pub(crate) fn diluted_total(mut flows: Vec<FlowWeight>) -> Option<Warning> {
    flows.sort_by_key(|flow| std::cmp::Reverse(flow.bytes));
    let mut wanted = MAIN_SHARE * flows.iter().map(|flow| flow.bytes as f64).sum::<f64>();
    let is_needed = |flow: &&FlowWeight| {
        wanted -= flow.bytes as f64;
        wanted + flow.bytes as f64 > 0.0
    };
    let main = flows.iter().take_while(is_needed).count();
    let measure = |flows: &[FlowWeight]| {
        let (first, last) = (
            flows.iter().map(|flow| flow.span[0]).min()?,
            flows.iter().map(|flow| flow.span[1]).max()?,
        );
        Some([(last - first).seconds(), flows.iter().map(|flow| flow.packets as f64).sum()])
    };
    let (of_main, of_all) = (measure(&flows[..main])?, measure(&flows)?);
    let (what, figures) = match [0, 1].map(|kind| 2.0 * of_main[kind] < of_all[kind]) {
        [true, _] => ("time", "throughput"),
        [_, true] => ("packets", "delay and loss"),
        _ => return None,
    };
    let message = format!(
        "most of the total's {what} comes from {} with under 5 % of its bytes, such as background \
         traffic or signalling, which moves its {figures}; select your own flows, as with --dst \
         :5201",
        counted(flows.len() - main, "flow")
    );
    Some(Warning::new(WarningCode::DilutedTotal, message))
}

/// The run lasted until `end`, and its total has this mean `delay` and `jitter`.
pub(super) fn of_run(
    audit: &Audit,
    flows: &Flows,
    topology: &Topology,
    end: Time,
    [delay, jitter]: [Option<f64>; 2],
) -> Vec<Warning> {
    let data = Vec::from_iter(audit.senders(topology).filter(|sender| sender.is_in_total(flows)));
    let any = |holds: fn(&Sender<'_>) -> bool| data.iter().any(holds);
    let is_paired = any(|own| !own.record.ends.is_alone && own.record.delays.count > 0);
    // The step of six significant digits.
    let step = 10_f64.powf(end.seconds().log10().floor() - 5.0);
    let is_coarse = !audit.has_precise_times
        && (delay.is_some_and(|delay| step > 0.02 * delay)
            || jitter.is_some_and(|jitter| jitter > 0.0 && step > 0.5 * jitter));
    let is_at_devices = audit.views.iter().all(|view| view.is_below_ip());
    let alignment = topology.alignment.as_deref();
    let clocks = match alignment {
        Some(alignment) => alignment.clock_note.clone(),
        None => flows.origin.map(|_| {
            "delays are measured between two clocks, and include any offset between them".into()
        }),
    };
    let fixed = [
        (
            WarningCode::SourceWait,
            is_paired && is_at_devices && flows.origin.is_none(),
            "devices see a packet only after its wait at the source, for the queue disc, ARP, a \
             route or the channel, so delay and loss may be far too low; trace at IP level, with \
             EnableAsciiIpv4All",
        ),
        (
            WarningCode::UnclearReceiver,
            any(|own| own.record.is_overheard && !own.record.ends.is_alone),
            "the last capture on the way has frames of two senders that no other capture has \
             first, so it may only overhear the receiver; capture at the receiver and at the \
             node before it",
        ),
        (
            WarningCode::ReusedUid,
            any(|own| {
                own.record.has_given_up_twins
                    && own.stream.route.as_ref().is_some_and(|route| route.has_alike_packets)
            }),
            "some packets are identical, so one that is overdue when the next is sent is taken \
             for lost; number them in their payload to be sure",
        ),
        (
            WarningCode::TranslatedAddresses,
            alignment.is_some_and(|alignment| alignment.has_translations()),
            "addresses are translated on the way (NAT), so each host is named by the address on \
             its own side",
        ),
        (WarningCode::OnePoint, any(|own| own.record.ends.is_alone), ONE_POINT),
    ];
    let worded = [
        (WarningCode::PartialTrace, partial_trace(audit, flows, topology, &data)),
        (
            WarningCode::CoarseTimes,
            is_coarse.then(|| {
                format!(
                    "its times have six digits, and so move in steps of {step:e} s, which spoils \
                     jitter and short delays; add `stream->GetStream()->precision(15);` after \
                     CreateFileStream"
                )
            }),
        ),
        (WarningCode::ClockOffset, clocks.filter(|_| is_paired)),
        (WarningCode::Unwatched, unwatched(topology, audit, flows)),
    ];
    let weight = |own: &Sender<'_>| {
        Some(FlowWeight {
            bytes: own.record.bytes,
            packets: own.record.sent(),
            span: own.record.span?,
        })
    };
    let fixed =
        fixed.into_iter().filter(|own| own.1).map(|(code, _, message)| Warning::new(code, message));
    let worded =
        worded.into_iter().filter_map(|(code, message)| Some(Warning::new(code, message?)));
    worded.chain(fixed).chain(diluted_total(data.iter().filter_map(weight).collect())).collect()
}

fn partial_trace(
    audit: &Audit,
    flows: &Flows,
    topology: &Topology,
    data: &[Sender<'_>],
) -> Option<String> {
    let [sent, unsent] = audit.packets;
    // ACKs that start late show that the data's destination is not traced.
    let hosts = HashSet::from_iter(data.iter().flat_map(|own| own.stream.hosts));
    let late = audit.senders(topology).find(|Sender { record, stream, flow, .. }| {
        !record.ends.is_alone
            && record.weighs(record.late_starts.0)
            && !matches!(flows.flow(*flow).traffic, Traffic::Routing | Traffic::Background)
            && hosts.contains(&stream.hosts[0])
    });
    let sign = match late {
        Some(late) => format!(
            "some packets are first seen with a TTL of {}, past their first hop",
            late.record.late_starts.1
        ),
        None if data.iter().any(|own| own.record.is_forwarded_at_an_end) => {
            "some packets are first or last seen at a router".into()
        }
        None if exceeds(unsent, sent) => {
            format!("{unsent} packets are never seen leaving their source, and are left out")
        }
        None => return None,
    };
    Some(format!(
        "{sign}, so the figures cover only part of the network; trace all nodes, and name all \
         files of the run, with --merge"
    ))
}

/// Says how many selected packets are left out, since only one of their ends was watched.
fn unwatched(topology: &Topology, audit: &Audit, flows: &Flows) -> Option<String> {
    let is_selected = |flow: u32| flows.flow(flow).is_in(&flows.selection);
    let selected = audit.streams.iter().filter(|record| record.flow.is_none_or(is_selected));
    let counts = selected
        .flat_map(|own| [(own.unwatched, own.ends.end), (own.unwatched_arrivals, own.ends.start)]);
    let (sum, (_, point)) = (counts.clone().map(|own| own.0).sum::<u64>(), counts.max()?);
    let name = topology.alignment.as_ref()?.name(point);
    (sum > 0).then(|| {
        format!(
            "the capture {name} starts later or stops earlier than the other, so the figures \
             leave out {} that only one end could see; if it ran all the time and saw nothing, \
             say --same-span",
            counted(sum, "packet")
        )
    })
}
