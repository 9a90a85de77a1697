//! Doubts about a result.

use serde::{Deserialize, Serialize};

/// A doubt about a result.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Warning {
    /// A stable name for scripts, such as `malformed_lines`.
    pub code: String,
    /// The cause and the remedy.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: WarningCode, message: impl Into<String>) -> Self {
        Self { code: code.name().into(), message: message.into() }
    }

    /// Says that figures are withheld for this `reason`.
    pub(crate) fn of_withheld(reason: &str) -> Self {
        Self::new(WarningCode::Withheld, format!("some figures are withheld: {reason}"))
    }

    /// Puts `place`, such as a run, in front, unless that is empty.
    pub(crate) fn at(self, place: &str) -> Self {
        let colon = if place.is_empty() { "" } else { ": " };
        Self { message: format!("{place}{colon}{}", self.message), ..self }
    }

    /// Whether it has this code.
    pub fn is(&self, code: WarningCode) -> bool {
        self.code == code.name()
    }
}

macro_rules! warning_codes {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// What a [`Warning`] is about.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum WarningCode {
            $($(#[$doc])* $variant,)*
        }

        impl WarningCode {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            /// Its text in [`Warning::code`].
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }
        }
    };
}

warning_codes! {
    /// Lines that look like records were skipped.
    MalformedLines = "malformed_lines",
    /// Lines of another format were skipped.
    OtherFormat = "other_format",
    /// The last line has no newline, and was left out.
    UnterminatedLine = "unterminated_line",
    /// A compressed file stops early.
    Truncated = "truncated",
    /// Time goes backwards within a run or a vector.
    TimeOrder = "time_order",
    /// A line came after its packet was evicted.
    LateDelivery = "late_delivery",
    /// Two packets of a flow have one uid.
    ReusedUid = "reused_uid",
    /// Arrivals or drops belong to no flow.
    UnaccountedLines = "unaccounted_lines",
    /// It is not clear which node has an address.
    UnclearReceiver = "unclear_receiver",
    /// Packets are followed below the agents, which are not traced.
    NoAgentLines = "no_agent_lines",
    /// Packets are first or last seen somewhere on their way.
    PartialTrace = "partial_trace",
    /// The trace or capture misses the wait at the source.
    SourceWait = "source_wait",
    /// Times have too few digits for the delays or the jitter.
    CoarseTimes = "coarse_times",
    /// Delays are measured between clocks that may differ.
    ClockOffset = "clock_offset",
    /// The figures are those of a single capture point.
    OnePoint = "one_point",
    /// Frames that may hold packets were not read.
    SkippedFrames = "skipped_frames",
    /// Packets are left out, since only one of their ends was being captured.
    Unwatched = "unwatched",
    /// Addresses are translated between two capture points.
    TranslatedAddresses = "translated_addresses",
    /// Flows with few of the total's bytes make up most of its time or its packets.
    DilutedTotal = "diluted_total",
    /// Some TCP transfers have no completion time.
    UnfinishedTransfers = "unfinished_transfers",
    /// FlowMonitor has added up two flows.
    SharedFlowId = "shared_flow_id",
    /// The trace cannot show some figures.
    Withheld = "withheld",
    /// A broadcast or multicast packet counts as delivered once one node has it.
    GroupDelivery = "group_delivery",
    /// A summary of version 1 knows of no loss but drops.
    DropsOnly = "drops_only",
    /// Several layers record the same packets.
    SeveralLayers = "several_layers",
    /// A figure is read from one name, and others might have been meant.
    OtherNames = "other_names",
    /// Counts of packets are taken from these results.
    CountedPackets = "counted_packets",
    /// A mean is of the modules' means, whose weights are unknown.
    UnweightedMeans = "unweighted_means",
    /// A vector file lacks the end of its run, so levels may stop too early.
    UnfinishedRun = "unfinished_run",
    /// A vector that is to be read as delays has a unit that is no time.
    NotATime = "not_a_time",
    /// In an event log, no packet of some source reaches a sink.
    ReachesNoSink = "reaches_no_sink",
    /// An event log does not show where some lost packets were bound.
    LossBySource = "loss_by_source",
    /// Packets arrive whose creation is not in the event log.
    UnknownStart = "unknown_start",
    /// An event log lacks some events.
    PartialLog = "partial_log",
    /// Packets reached a sink with bit errors.
    BitErrors = "bit_errors",
    /// A span of time was selected, but scalars cover the whole run.
    WholeRun = "whole_run",
    /// The weights cannot be likelihood ratios.
    WeightScale = "weight_scale",
    /// Even long batches are correlated, so an interval may be too narrow.
    LongRangeDependence = "long_range_dependence",
    /// Nodes move, so the intervals of one run may be too narrow.
    MovingNodes = "moving_nodes",
    /// The variance may be infinite, so an interval may be too narrow.
    HeavyTail = "heavy_tail",
    /// Quantiles are coarser than 0.1 %, to save memory with very many rows.
    ReducedPrecision = "reduced_precision",
    /// Percentiles and misses are read off the bins of a recorded histogram.
    Approximate = "approximate",
    /// Options that a summary was saved with hold, though they were not given.
    SavedOptions = "saved_options",
    /// In a series, a packet's fate came after the row of its send was written.
    LateFate = "late_fate",
    /// Files are taken as replications, but their names suggest several configurations.
    MixedNames = "mixed_names",
    /// Two runs have the same seed or the same data.
    Rerun = "rerun",
    /// Little of the runs remains after the warm-up.
    ShortRuns = "short_runs",
    /// Some runs lack a figure.
    MissingFigure = "missing_figure",
    /// A figure of a study has no interval.
    NoInterval = "no_interval",
    /// A figure of a study has an interval that may not cover.
    DoubtfulInterval = "doubtful_interval",
    /// A paired comparison leaves out runs that have no partner.
    UnpairedRuns = "unpaired_runs",
    /// Runs that failed are left out.
    FailedRuns = "failed_runs",
    /// A simulator's trace is one of several runs of its OMNeT++ configuration.
    OneOfSeveralRuns = "one_of_several_runs",
    /// The precision was reached so early that the interval covers too little.
    LoosePrecision = "loose_precision",
    /// One of several runs has nothing to report.
    EmptyRun = "empty_run",
    /// A report leaves out runs or comparisons, since there are too many.
    LeftOut = "left_out",
}
