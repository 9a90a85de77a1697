//! What Slurm's complaints and pending reasons mean, from its `slurm_errno.c` and `squeue(1)`.

use crate::error::Error;

/// Why a call failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Trouble {
    /// The controller is down or busy. It may have done what was asked.
    NoAnswer,
    /// The queue has no room for so many jobs now.
    Full,
    /// Likewise, or else a limit that no waiting lifts: older releases do not say which.
    Policy,
    Refused,
}

const TROUBLES: [(Trouble, &[&str]); 4] = [
    (Trouble::Full, &["maxsubmit", "grpsubmit", "temporarily un", "queue full"]),
    (
        Trouble::NoAnswer,
        &[
            "timed out",
            "unable to contact",
            "connect",
            "zero bytes",
            "standby",
            "communication",
            "message receive",
            "message send",
            "unexpected message",
            "protocol authentication",
            "try again",
        ],
    ),
    (Trouble::Refused, &["qosm", "qosg", "assocm", "assocg"]),
    (Trouble::Policy, &["job submit limit"]),
];

impl Trouble {
    pub(super) fn of(error: &Error) -> Self {
        let text = error.with_flags().to_lowercase();
        let found = TROUBLES.iter().find(|row| row.1.iter().any(|words| text.contains(words)));
        found.map_or(Self::Refused, |row| row.0)
    }
}

/// Parts of the pending reasons that may never clear, and what to do. The first that fits holds.
const OBSTACLES: [(&[&str], &str); 9] = [
    (&["eld"], "they are held; `scontrol release` lets them go"),
    (
        &["ReqNodeNotAvail", "DOWN, DRAINED"],
        "their nodes are down, drained or reserved; see `sinfo -R`, or ask --sbatch for other nodes or for a \
         --time that ends before the reservation",
    ),
    (
        &["NotAllowed", "not permitted"],
        "your account or QOS may not use this partition; choose others with --sbatch",
    ),
    (&["BadConstraints"], "no node has what --sbatch asks for; ask for less"),
    (
        &["PerJob", "PerNode", "QOSMin"],
        "each task by itself is beyond a limit of your QOS or account; change what --sbatch asks for",
    ),
    (
        &["QOSMax", "QOSGrp", "AssocMax", "AssocGrp", "PerAccount", "QOSUsage"],
        "a limit of your QOS or account is reached. If other jobs fill it, it clears as they end. If it is used \
         up, or one task passes it, it never does; see `sacctmgr show assoc` and `sacctmgr show qos`",
    ),
    (
        &["Partition"],
        "the partition is down, or has lower limits; choose another, or ask --sbatch for less",
    ),
    (&["NeverSatisfied"], "the --dependency can no longer be met; leave it out"),
    (&["Invalid"], "the account or QOS is not valid; choose another with --sbatch"),
];

/// What to know about a pending `reason`, unless it clears by itself.
pub(super) fn obstacle(reason: &str) -> Option<&'static str> {
    OBSTACLES.iter().find(|row| row.0.iter().any(|part| reason.contains(part))).map(|row| row.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_limit_on_submissions_is_worth_waiting_for() {
        let policy = "Batch job submission failed: Job violates accounting/QOS policy (job submit limit, user's size and/or time limits)";
        for (text, trouble) in [
            (format!("QOSMaxSubmitJobPerUserLimit; {policy}"), Trouble::Full),
            (format!("QOSMaxWallDurationPerJobLimit; {policy}"), Trouble::Refused),
            (policy.into(), Trouble::Policy),
            ("Socket timed out on send/recv operation".into(), Trouble::NoAnswer),
            ("Invalid partition name specified".into(), Trouble::Refused),
        ] {
            assert_eq!(Trouble::of(&Error::invalid(&text)), trouble, "{text}");
        }
    }

    #[test]
    fn reasons_that_may_never_clear_are_explained() {
        let stuck = "ReqNodeNotAvail QOSMaxCpuPerUserLimit AssocMaxWallDurationPerJobLimit AssocGrpCPUMinutesLimit \
                     AccountNotAllowed BadConstraints JobHeldAdmin PartitionTimeLimit";
        assert!(stuck.split_whitespace().all(|reason| obstacle(reason).is_some()));
        assert_eq!(["None", "Priority", "Resources", "JobArrayTaskLimit"].map(obstacle), [None; 4]);
    }
}
