//! One member, as an operator sees it.

use rollcall_net::{
    AgentName, KeyIds,
    message::{AgentId, LeadReport},
};
use rollcall_proto::{Output, Rank};

#[derive(Clone, Debug)]
pub struct Seat {
    pub name: AgentName,
    pub id: AgentId,
    pub output: Option<Output>,
    pub reachable: bool,
    /// In a fleet that moves: whether the agent asked can reach it now.
    pub in_range: Option<bool>,
    pub allows_faults: bool,
    pub lead: LeadReport,
    /// Whether it leads, and its lease would outlast any one follower. None unless it has said.
    pub has_spare: Option<bool>,
    /// None until it has said, which earlier releases never do.
    pub keys: Option<KeyIds>,
}

impl Seat {
    /// Of a member that has not been reached yet.
    pub fn new(name: AgentName, id: AgentId) -> Self {
        Self {
            name,
            id,
            output: None,
            reachable: false,
            in_range: None,
            allows_faults: true,
            lead: LeadReport::default(),
            has_spare: None,
            keys: None,
        }
    }

    pub fn rank(&self) -> Option<Rank> {
        self.output?.rank
    }

    pub fn leads(&self) -> bool {
        self.reachable && self.output.is_some_and(Output::leads)
    }

    /// The one agent that has rank 1, unless none or several do.
    pub fn leader<'a>(seats: impl IntoIterator<Item = &'a Self>) -> Option<&'a Self> {
        let mut leaders = seats.into_iter().filter(|seat| seat.leads());
        leaders.next().filter(|_| leaders.next().is_none())
    }
}
