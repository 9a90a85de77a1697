//! What the names of results mean in INET, Veins, Simu5G, FLoRa and queueinglib.

use std::sync::LazyLock;

use foldhash::HashMap;

/// What a statistic holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Known {
    EndToEndDelay,
    /// The same, but it gives way to the former where a run has both.
    OtherEndToEndDelay,
    /// A delay of one step, or there and back.
    PartialDelay,
    /// Packet sizes, each unit being so many bits whatever its label says.
    Size(f64),
    /// Packet sizes in bits, unless the unit says bytes.
    Length,
    Level,
    /// In bit/s. Each sample closes a window, and the windows differ in length.
    WindowRate,
    /// In bytes per second, averaged over the run so far.
    RunningRate,
    /// Something for each packet that an application sends, or receives.
    Sent,
    Received,
}

/// The statistics, in lower case and without punctuation. Where a module counts its packets
/// under several names, the first is taken.
const STATISTICS: [(Known, &str); 10] = [
    (
        Known::EndToEndDelay,
        "endtoenddelay rcvdpklifetime meanbitlifetimeperpacket cbrframedelay voipframedelay \
         burstpktdelay lifetime totallifetime",
    ),
    (
        Known::OtherEndToEndDelay,
        "packetlifetime bitlifetime packetdelay voippacketdelay voipdelay alertdelay delay \
         meanbitelapsedtimeperpacket vodframedelay",
    ),
    (
        Known::PartialDelay,
        "rtt srtt pingrtt queueingtime flowqueueingtime totalqueueingtime totalservicetime \
         totaldelaytime meanbitqueueingtimeperpacket meanbitdelayingtimeperpacket \
         meanbitprocessingtimeperpacket meanbittransmissiontimeperpacket \
         meanbitpropagationtimeperpacket playoutdelay voipplayoutdelay rlcdelaydl rlcdelayul \
         rlcdelayd2d rlcpdudelaydl rlcpdudelayul macdelaydl macdelayul macdelayd2d",
    ),
    (Known::Size(8.0), "cbrreceivedbytes cbrgeneratedbytes"),
    (Known::Length, "packetlengths incomingpacketlengths outgoingpacketlengths"),
    (
        Known::Level,
        "queuelength queuebitlength busy channelbusy txstate radiomode receptionstate \
         transmissionstate gatestate cwnd ssthresh residualenergycapacity powerconsumption \
         numactivesessions servingcell",
    ),
    (
        Known::WindowRate,
        "throughput datarate incomingdatarate outgoingdatarate flowincomingdatarate \
         flowoutgoingdatarate thruputbitsec",
    ),
    (
        Known::RunningRate,
        "voipreceivedthroughput voipgeneratedthroughput cbrreceivedthroughput \
         cbrgeneratedthroughput cbrreceivedthroughtput cbrgeneratedthroughtput rlcthroughputdl \
         rlcthroughputul rlcthroughputd2d rlccellthroughputdl rlccellthroughputul macthroughputdl \
         macthroughputul macthroughputd2d maccellthroughputdl maccellthroughputul",
    ),
    (
        Known::Sent,
        "packetsent sentpk packetssent pingtxseq cbrsentpkt burstsentpkt loraapppacketsent",
    ),
    (
        Known::Received,
        "packetreceived rcvdpk packetsreceived pingrxseq cbrrcvdpkt burstrcvdpkt loraserverpacketreceived",
    ),
];

/// Parts of a module's path, without index, that put it below the applications.
const LOWER_LAYERS: [(Layer, &str); 3] = [
    (Layer::Transport, "udp tcp sctp quic"),
    (Layer::Network, "ip ipv4 ipv6 networklayer generic"),
    (
        Layer::Link,
        "eth ppp wlan lo mac radio phy nic cellularnic ltenic loranic encap llc ethernet bridging relayunit",
    ),
];

/// A result's name, taken apart.
#[derive(Clone, Copy)]
pub(crate) struct ResultName<'a> {
    pub(crate) statistic: &'a str,
    /// Such as `vector` or `mean`; `None` in a name of free text.
    pub(crate) recorder: Option<&'a str>,
}

impl<'a> ResultName<'a> {
    pub(crate) fn of(name: &'a str) -> Self {
        match name
            .rsplit_once(':')
            .filter(|(_, last)| last.starts_with(|c: char| c.is_ascii_lowercase()))
        {
            Some((statistic, recorder)) => Self { statistic, recorder: Some(recorder) },
            None => Self { statistic: name, recorder: None },
        }
    }

    /// What its statistic holds, and that one's place in the table. INET puts a flow's name
    /// before the statistic.
    pub(crate) fn entry(self) -> Option<(Known, usize)> {
        static BY_NAME: LazyLock<HashMap<&str, (Known, usize)>> = LazyLock::new(|| {
            let rows = STATISTICS
                .iter()
                .flat_map(|(known, names)| names.split(' ').map(|name| (name, *known)));
            rows.enumerate().map(|(place, (name, known))| (name, (known, place))).collect()
        });
        let letters =
            self.statistic.rsplit(':').next()?.chars().filter(char::is_ascii_alphanumeric);
        BY_NAME
            .get(&*letters.map(|letter| letter.to_ascii_lowercase()).collect::<String>())
            .copied()
    }

    pub(crate) fn known(self) -> Option<Known> {
        self.entry().map(|entry| entry.0)
    }

    /// Whether the name alone suggests a delay.
    pub(crate) fn suggests_delay(self) -> bool {
        let name = self.statistic.to_lowercase();
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        has(&["delay", "latency", "lifetime"]) && !has(&["variation", "difference", "jitter"])
    }
}

/// Where in a host a module is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Layer {
    /// An application, or any module that is not known to lie below one.
    #[default]
    Top,
    Transport,
    Network,
    Link,
}

/// The parts of a path after the network's name, in lower case and without their indices.
fn parts(module: &str) -> impl Iterator<Item = String> {
    module.split('.').skip(1).map(|part| part.split('[').next().unwrap_or(part).to_lowercase())
}

/// As in `app[0]`, `udpApp[0]`, `appl` and `SimpleLoRaApp`.
pub(crate) fn is_application(module: &str) -> bool {
    parts(module).any(|part| part.ends_with("app") || part == "appl")
}

impl Layer {
    pub(crate) fn of_module(module: &str) -> Self {
        let layer_of = |part: String| {
            LOWER_LAYERS
                .iter()
                .find(|(_, names)| names.split(' ').any(|name| name == part))
                .map(|row| row.0)
        };
        parts(module).find_map(layer_of).filter(|_| !is_application(module)).unwrap_or_default()
    }

    /// The layer that tells the results of one name apart. Several layers record the same
    /// packets under some names, and those must not be added up.
    pub(crate) fn of_result(module: &str, name: &str) -> Self {
        match ResultName::of(name).known() {
            Some(Known::Sent | Known::Received) => Self::of_module(module),
            _ => Self::Top,
        }
    }

    pub(crate) fn is_top(&self) -> bool {
        *self == Self::Top
    }

    /// `name`, with this layer unless it is the top.
    pub(crate) fn label(self, name: &str) -> String {
        match self {
            Self::Top => name.into(),
            Self::Transport => format!("{name}, transport layer"),
            Self::Network => format!("{name}, network layer"),
            Self::Link => format!("{name}, link layer"),
        }
    }
}
