//! What a fleet without a scheduler runs.

use std::time::Duration;

use rollcall_pace::{Pace, Profile, Timing};
use rollcall_proto::{self as proto, Spec};

use crate::ProtocolName;

/// The protocol and the pace of a fleet without a scheduler.
#[derive(Clone, Debug)]
pub struct FleetRules {
    pub(crate) spec: Spec,
    pub(crate) profile: Profile,
    pub(crate) pace: Pace,
    pub(crate) timing: Timing,
    pub(crate) drop_after: Duration,
}

impl FleetRules {
    pub fn new(protocol: ProtocolName, profile: Profile) -> Self {
        Self::on_profile(protocol.in_full_list(), profile)
    }

    /// The protocol for real work: agents keep their ranks while others come and go.
    pub fn muster(profile: Profile) -> Self {
        Self::on_profile(proto::ProtocolName::Muster, profile)
    }

    #[doc(hidden)]
    pub fn on_profile(protocol: proto::ProtocolName, profile: Profile) -> Self {
        let spec = Spec { protocol, ..Spec::default() };
        Self::tuned(spec, profile, Pace::Adaptive(profile), profile.timing(), profile.drop_after())
    }

    /// For the command line, which has a flag for each.
    #[doc(hidden)]
    pub fn tuned(
        mut spec: Spec,
        profile: Profile,
        pace: Pace,
        timing: Timing,
        drop_after: Duration,
    ) -> Self {
        // Agents must not refuse each other over what their protocol ignores.
        if spec.protocol != proto::ProtocolName::Sublinear {
            (spec.depth, spec.coins) = Default::default();
        }
        Self { spec, profile, pace, timing: timing.bounded(), drop_after }
    }

    /// What agents compare when they are introduced.
    #[doc(hidden)]
    pub fn spec(&self) -> &Spec {
        &self.spec
    }
}
