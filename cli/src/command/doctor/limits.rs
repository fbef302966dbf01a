//! Whether an agent's lease and its limit on sending can work.

use std::time::Duration;

use rollcall_daemon::Config;
use rollcall_host::doctor::{Findings, Problem};
use rollcall_pace::Budget;
use rollcall_proto::{Constant, Spec};

use crate::flags::PaceFlags;

/// A leader needs grants from its nearest K − 1 others, so the farthest of those decides. If fewer
/// were measured, the farthest that was stands for the rest.
pub fn check_lease(config: &Config, pace: &PaceFlags, findings: &mut Findings) -> Option<()> {
    let others = usize::from(config.quorum?.get() - 1);
    findings.round_trips.sort();
    let round_trip = *findings.round_trips.iter().take(others).next_back()?;
    let lease = config.lease.unwrap_or(pace.timing().lease());
    let outcome = match rollcall_pace::Path::new(round_trip).lease_advice(lease) {
        Some(advice) => Err(Problem::LeaseTooShort.with(advice)),
        None => Ok(format!("{lease:?} is long enough for a round trip of {round_trip:.0?}")),
    };
    findings.note("lease", outcome)
}

pub fn budget(config: &Config) -> Budget {
    Budget { limit: config.send_limit, ..Budget::default() }
}

/// This goes by the smallest states and the fewest members, so the running agent may yet warn.
pub fn check_send_limit(
    config: &Config,
    spec: &Spec,
    pace: &PaceFlags,
    findings: &mut Findings,
) -> Option<()> {
    let (limit, budget) = (config.send_limit?, budget(config));
    let forget_after = spec.overrides.get(&Constant::ForgetAfter);
    let forgetting =
        forget_after.and_then(|&ms| budget.forgetting_advice(Duration::from_millis(ms.into())));
    let lease = config.lease.unwrap_or(pace.timing().lease());
    let renewing =
        config.quorum.and_then(|quorum| budget.lease_advice(lease, usize::from(quorum.get() - 1)));
    let outcome = match forgetting.or(renewing) {
        Some(advice) => Err(Problem::LimitTooLow.with(advice)),
        None => {
            Ok(format!("{limit} pays for a meeting every {:.1?} at most", budget.spacing(1).idle))
        }
    };
    findings.note("send-limit", outcome)
}
