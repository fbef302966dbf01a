//! What the core is told, and what it asks for.

use std::{net::SocketAddr, time::Duration};

use rollcall_api::contact_log::Line;
use rollcall_net::{
    HostPort, Impairment, InterfaceAddr, LinkError, LinkId, Revision, Role,
    message::{
        AgentId, FromOperator, Hello, IntroductionReply, ToAgent, ToNeighbour, ToOperator, ToPeer,
        ToScheduler,
    },
};
use rollcall_pace::{Bandwidth, Path, Reserve, Timing};
use serde::Serialize;

/// How many entries each table holds, for tests that none grows without bound.
pub type Sizes = Vec<(&'static str, usize)>;

/// What a link is for, which also says what may arrive on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Purpose {
    Peer(AgentId),
    Scheduler,
    /// To learn whether a scheduler that is announced is really there.
    SchedulerCheck,
    /// To learn who lives at an address.
    Introduction(SocketAddr),
    /// To tell a caller who lives here. Nothing more may arrive on it.
    Welcome,
    /// From a holder of the operator's key.
    Operator,
    /// To a member, with the operator's key.
    Observed(AgentId),
    /// Between agents that move: to one whose beacon was heard, or from any.
    Neighbour(AgentId),
    /// To a mobile agent's fixed partner, by its place in `--join`.
    Partner(usize),
}

impl Purpose {
    /// Whose key the other end of a dial must hold.
    pub fn dialled_role(self) -> Role {
        match self {
            Self::Scheduler | Self::SchedulerCheck => Role::Scheduler,
            _ => Role::Agent,
        }
    }
}

/// A link that has just come up.
#[derive(Clone, Copy, Debug)]
pub struct NewLink {
    pub id: LinkId,
    pub remote: SocketAddr,
    pub revision: Revision,
    /// As its handshake has measured it.
    pub path: Path,
}

pub type DialResult = Result<NewLink, LinkError>;

#[derive(Debug)]
pub struct Lookup {
    pub name: HostPort,
    pub outcome: Result<Vec<SocketAddr>, LinkError>,
}

#[derive(Debug)]
pub enum Event {
    /// A caller waits for [`Action::Accept`] or [`Action::Refuse`].
    Greeted(NewLink, Hello),
    /// Each [`Action::Dial`] ends in one of these.
    Dialled(Purpose, SocketAddr, DialResult),
    /// A dial has had its first answer, over this path.
    Answered(Path),
    /// The path of a link is much slower or quicker than the core was last told.
    Measured(Purpose, LinkId, Path),
    Reserve(Reserve),
    /// Whether others are shaking hands with this agent now. They may be anybody.
    BeingDialled(bool),
    Closed(Purpose, LinkId, LinkError),
    /// A link to this peer, which is watched all the time, has left a few probes unanswered.
    Unanswered(AgentId),
    /// This peer is silent, and its host says that nothing listens at its port.
    PortClosed(AgentId),

    FromPeer(AgentId, ToPeer),
    FromScheduler(LinkId, ToAgent),
    FromOperator(LinkId, FromOperator),
    FromObserved(AgentId, LinkId, ToOperator),
    FromNeighbour(LinkId, ToNeighbour),
    Introduced(SocketAddr, LinkId, IntroductionReply),

    /// Each [`Action::Resolve`] ends in one of these.
    Resolved(Lookup),
    /// What mDNS knows has changed.
    Announced {
        agents: Vec<SocketAddr>,
        schedulers: Vec<SocketAddr>,
    },
    /// An agent of this fleet says that it is there.
    Beacon(AgentId, SocketAddr),
    /// The host's addresses that the agent may use, at the start and whenever they change.
    Interfaces(Vec<InterfaceAddr>),
    /// The host has just been suspended for so long. The core's instants leave that time out.
    Woke(Duration),
}

#[derive(Debug)]
pub enum Action {
    Dial(Box<Dial>),
    Accept(LinkId, Purpose),
    Refuse(LinkId, String),
    /// Refuse a caller that looks for another agent, most likely an earlier run of this one.
    TurnAway(LinkId),
    Send(LinkId, Message),
    /// Probe the link, and close it with [`LinkError::NoAnswer`] if it is dead.
    Watch(LinkId, Watch),
    Unwatch(LinkId),
    /// Go by this timing for every link that is being watched, and for handshakes.
    Retime(Timing),
    /// Probe a watched link without waiting for it to be quiet.
    ProbeNow(LinkId),
    /// End the link in good order: what either end has sent is still delivered.
    Release(LinkId),
    /// End the link at once.
    Close(LinkId),
    /// Release every link, and call off every dial.
    ReleaseAll,
    Resolve(HostPort),
    AskMdns,
    SendBeacons(AgentId),
    /// Add this to the contact log.
    Log(Box<Line>),
    /// Look at the host's addresses sooner than usual, since they may have changed.
    LookAtInterfaces,
    LimitSending(Bandwidth),
    Impair(Impairment, Option<Bandwidth>),
}

/// Of the dials that are under way for one purpose, only the first to get through makes a link.
#[derive(Debug)]
pub struct Dial {
    pub purpose: Purpose,
    pub addr: SocketAddr,
    pub hello: Hello,
    /// The least wait for the first answer. That to be accepted is longer.
    pub timeout: Duration,
    /// While this link lasts, its other end is dialled in place of `addr`.
    pub beside: Option<LinkId>,
}

impl Action {
    pub fn dial(purpose: Purpose, addr: SocketAddr, hello: Hello, timeout: Duration) -> Self {
        Self::Dial(Box::new(Dial { purpose, addr, hello, timeout, beside: None }))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watch {
    pub timing: Timing,
    /// With Some, probe whenever the link has been quiet for that long. With None, probe it now
    /// and until it answers.
    pub after_quiet: Option<Duration>,
    /// Whether a brief silence is enough, if the other host also says that the port is closed.
    pub heeds_refusals: bool,
}

/// Only the inner message goes on the wire. It is not sent on a link whose revision lacks it.
#[derive(Debug, Serialize)]
#[serde(untagged)]
pub enum Message {
    Peer(ToPeer),
    Scheduler(ToScheduler),
    Operator(ToOperator),
    Observed(FromOperator),
    Stranger(IntroductionReply),
    Neighbour(ToNeighbour),
}

impl From<ToPeer> for Message {
    fn from(message: ToPeer) -> Self {
        Self::Peer(message)
    }
}

impl From<ToNeighbour> for Message {
    fn from(message: ToNeighbour) -> Self {
        Self::Neighbour(message)
    }
}

impl Message {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Peer(message) => message.revision(),
            Self::Scheduler(message) => message.revision(),
            Self::Observed(FromOperator::Control { control, .. }) => control.revision(),
            Self::Neighbour(message) => message.revision(),
            Self::Operator(ToOperator::Lead(_)) => Revision::Sixth,
            Self::Operator(ToOperator::Spare(_) | ToOperator::Keys(_)) => Revision::Seventh,
            Self::Observed(_) | Self::Operator(_) | Self::Stranger(_) => Revision::First,
        }
    }
}
