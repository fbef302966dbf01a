//! Why an agent does not start, or does not do what it is asked.

use std::{ops::RangeInclusive, time::Duration};

use rollcall_net::{BeaconError, BindError, LONGEST_KEPT_RANK, MdnsError, SameFleet};
use rollcall_proto::{ProtocolName, SpecError};

use crate::contact_log::ContactLogError;

pub const LEASE_LENGTHS: RangeInclusive<Duration> =
    Duration::from_millis(50)..=Duration::from_secs(60);

#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    #[error(transparent)]
    Bind(#[from] BindError),
    #[error(transparent)]
    Mdns(#[from] MdnsError),
    #[error(transparent)]
    Spec(#[from] SpecError),
    #[error(transparent)]
    Beacons(#[from] BeaconError),
    #[error(transparent)]
    ContactLog(#[from] ContactLogError),
    #[error("cannot use --priority or --tag: {0}")]
    NeedsMuster(#[from] NeedsMuster),
    #[error(
        "--quorum needs a list of members that can all be asked; use it with --join or --mdns, and without --scheduler or --mobile"
    )]
    QuorumNeedsMembers,
    #[error("give a --lease from {:?} to {:?}", LEASE_LENGTHS.start(), LEASE_LENGTHS.end())]
    LeaseLength,
    #[error("cannot use {0}: {1}")]
    SettingNeedsMuster(&'static str, NeedsMuster),
    #[error("give a --keep-rank-for of at most {} hours", LONGEST_KEPT_RANK.as_secs() / 3600)]
    KeptTooLong,
    #[error(transparent)]
    SameFleet(#[from] SameFleet),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("this needs muster, and the fleet runs {0}; start it with --protocol muster")]
pub struct NeedsMuster(ProtocolName);

impl NeedsMuster {
    #[doc(hidden)]
    pub fn check(protocol: ProtocolName) -> Result<(), Self> {
        if protocol == ProtocolName::Muster { Ok(()) } else { Err(Self(protocol)) }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    #[error(transparent)]
    NeedsMuster(#[from] NeedsMuster),
    /// The text says why, and whether anything has changed.
    #[error("{0}")]
    NotHandedOver(String),
    #[error("the agent is shutting down")]
    Stopped,
}
