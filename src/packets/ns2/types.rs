//! What ns-2's packet types are for.

use crate::packets::Traffic;

/// Every type of ns-2.35's `packet.h`, but for `message`, `diffusion` and `undefined`, which
/// are used for anything. Each list ends with the types of common extensions, if it has any.
const TYPES: [(Traffic, &str); 4] = [
    (
        Traffic::Data,
        "tcp udp cbr audio video rtp live telnet ftp pareto exp http mftp ping xcp ra HDLC SRM \
         PGM LMS rap_data tcpFriend sctp sctp_app1 DCCP DCCP_Data DCCP_DataAck encap \
         CtrMcast_Encap CtrMcast_Decap",
    ),
    (Traffic::Acknowledgements, "ack tcpFriendCtl rap_ack DCCP_Ack"),
    (
        Traffic::Routing,
        "prune graft graftAck join assert rtProtoDV rtProtoLS LDP TORA IMEP DSR AODV AOMDV MDART \
         PUMA OLSR DYMOUM ZRP GPSR",
    ),
    (
        Traffic::Control,
        "start stop rtcp sa_req sa_accept sa_conf sa_teardown sa_reject httpInval gaf PBC \
         pushback LMS_SETUP DCCP_Request DCCP_Response DCCP_Close DCCP_CloseReq DCCP_Reset ARP \
         MAC smac",
    ),
];

/// The port of the routing agent in a wireless node.
pub(super) const ROUTING_PORT: i32 = 255;

/// `None` for a type that ns-2 leaves to its users.
pub(super) fn known_traffic(kind: &str) -> Option<Traffic> {
    let row = TYPES.iter().find(|(_, kinds)| kinds.split(' ').any(|known| known == kind));
    row.map(|row| row.0)
}

/// Of any type, between these `ports`.
pub(super) fn traffic_of(kind: &str, ports: [i32; 2]) -> Traffic {
    let lower = kind.to_lowercase();
    known_traffic(kind).unwrap_or(if ports.contains(&ROUTING_PORT) {
        Traffic::Routing
    } else if ["beacon", "hello"].iter().any(|word| lower.contains(word)) {
        Traffic::Control
    } else {
        Traffic::Data
    })
}

/// Whether its packets carry others, which have uids of their own.
pub(super) fn is_tunnel(kind: &str) -> bool {
    matches!(kind, "encap" | "CtrMcast_Encap")
}
