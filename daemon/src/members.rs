//! What an agent says of its fleet.

use std::net::SocketAddr;

use rollcall_net::{Tags, zone_of};
use rollcall_proto::{Seed, codec};
use serde::{Deserialize, Serialize};

/// The fleet as one agent knows it, under `muster`. This is `GET /v1/members`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Members {
    /// None if nobody, or several, are known to lead.
    pub leader: Option<String>,
    /// In order of rank, and those without one last.
    pub members: Vec<Member>,
    /// A hash of all but `heard_seconds_ago`, by which to wait for a change.
    pub version: u32,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[cfg_attr(feature = "openapi", derive(schemars::JsonSchema))]
pub struct Member {
    pub name: String,
    pub rank: Option<u16>,
    pub priority: u8,
    pub tags: Tags,
    /// Its agent's UDP address. None until that has been heard, and for an older release.
    /// A link-local one has the zone of the host that is asked, and is None if that is not known.
    pub addr: Option<SocketAddr>,
    pub heard_seconds_ago: f64,
}

/// Who leads, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Leader {
    pub name: String,
    pub addr: Option<SocketAddr>,
}

impl Members {
    pub(crate) fn new(leader: Option<String>, members: Vec<Member>) -> Self {
        // An address is encoded without its zone.
        let lasting = members
            .iter()
            .map(|it| (&it.name, it.rank, it.priority, &it.tags, it.addr, it.addr.map(zone_of)));
        let version = Seed(0).absorb(&codec::encode(&(&leader, Vec::from_iter(lasting)))).0 as u32;
        Self { leader, members, version }
    }

    /// The member that leads.
    pub fn leading(&self) -> Option<&Member> {
        self.members.first().filter(|_| self.leader.is_some())
    }
}
