//! Everything that is said on a link. Only variants may be added, last, under a new [`Revision`].

mod cards;
mod gossip;
mod lead;
mod mobile;
mod unscheduled;

use std::{fmt, marker::PhantomData, net::SocketAddr, time::Duration};

use bytes::Bytes;
use rollcall_proto::{Coin, FleetSize, Output, Overwrite, Side, Spec};
use serde::{Deserialize, Deserializer, Serialize, de};

pub use self::cards::{Card, CardStamp, CardSync, Details};
pub use self::gossip::{Gossip, GossipKind, Identity, Liveness, Record};
pub use self::lead::{
    AskedAt, HandOver, LeadEnd, LeadNews, LeadReport, LeaderWatch, Lease, LeaseAsk, Obstacle,
    PastLead, Progress,
};
pub use self::mobile::{Approach, Exchange, Neighbour, ToNeighbour};
pub use self::unscheduled::{
    Call, Condition, FromOperator, Introduction, IntroductionReply, KeptSeat, Seniority, Steering,
    ToOperator, Totals,
};
use crate::{AgentName, Impairment, KeyIds, Revision, Role};
use rollcall_pace::{Bandwidth, Spacing, Timing};

/// The most tasks or reports in one message: twice what an agent's agenda holds. Decoded, each
/// takes many times its bytes, so the limit on bytes alone would be too loose.
pub const BATCH_LIMIT: usize = 8192;

/// One life of one agent's process. A restart keeps the name and changes this.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct AgentId(pub u64);

/// One life of whoever numbers the meetings: a scheduler, or without one the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Session(pub u32);

/// A task's place in the order in which the scheduler drew them.
pub type Step = u64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct MeetingId {
    pub session: Session,
    pub step: Step,
}

/// The greeting: the first message on every link, from the end that dialled.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Hello {
    /// Only asks whether it gets through.
    Check,
    /// From an agent to the scheduler.
    Join(Join),
    /// From an agent to another.
    Meet { from: AgentId, to: AgentId },
    /// From an agent without a scheduler, to an address at which it hopes for another.
    Introduce(Introduction),
    /// From the operator, to an agent without a scheduler.
    Operate { to: AgentId },
    /// From an agent that moves, to another.
    Approach(Box<Approach>),
}

impl Hello {
    pub(crate) fn revision(&self) -> Revision {
        match self {
            Self::Introduce(introduction) => Revision::needed_for(&introduction.spec),
            Self::Approach(_) => Revision::Sixth,
            Self::Check | Self::Join(_) | Self::Meet { .. } | Self::Operate { .. } => {
                Revision::First
            }
        }
    }

    /// Whose key may make this greeting, and the refusal for any other.
    pub(crate) fn needs(&self) -> (Role, &'static str) {
        match self {
            Self::Operate { .. } => (Role::Operator, "only operator.key may operate an agent"),
            _ => (Role::Agent, "only agent.key may join or meet"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Join {
    pub name: AgentName,
    pub id: AgentId,
    /// Where others reach the agent, if not at the address that this message came from.
    pub advertise: Option<SocketAddr>,
    /// The n that the agent last knew. From it a restarted scheduler learns how many to wait for.
    pub last_n: Option<FleetSize>,
    pub allows_faults: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToAgent {
    Welcome {
        session: Session,
        timing: Timing,
    },
    /// The agent does these in order, after all earlier tasks, and reports on each.
    Tasks(#[serde(deserialize_with = "batch")] Vec<(Step, Task)>),
    /// That agent is out of reach, so the meetings ordered with it so far are off.
    Skip(AgentId),
    /// An operator's request, which does not wait for earlier tasks.
    Control {
        request: u64,
        control: Control,
    },
    /// Forget the place in the fleet: others have ranked themselves without this agent.
    StartOver,
    /// The agent has crashed too often, and is seated only if it lasts this long.
    Wait(Duration),
    /// The fleet of the next [`Task::Adopt`] lacks this agent, which led.
    LeaderGone(AgentName),
    /// It lacks these others too.
    FollowersGone(#[serde(deserialize_with = "batch")] Vec<AgentName>),
    /// For the record: how the agent with rank 1 has gone.
    LeadEnded(PastLead),
}

impl ToAgent {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Welcome { .. } | Self::Skip(_) => Revision::First,
            Self::Tasks(tasks) => {
                tasks.iter().map(|(_, task)| task.revision()).max().unwrap_or(Revision::First)
            }
            Self::Control { control, .. } => control.revision(),
            Self::StartOver | Self::Wait(_) | Self::LeaderGone(_) => Revision::Sixth,
            Self::FollowersGone(_) | Self::LeadEnded(_) => Revision::Seventh,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Task {
    Meet(Order),
    /// Run this protocol at this n from here on.
    Adopt(Box<(Spec, FleetSize)>),
    /// A meeting for a protocol that keeps time, with the milliseconds of the schedule that have
    /// passed since the agent's last one.
    MeetAfter(Order, u64),
}

impl Task {
    pub fn order_mut(&mut self) -> Option<&mut Order> {
        match self {
            Self::Meet(order) | Self::MeetAfter(order, _) => Some(order),
            Self::Adopt(_) => None,
        }
    }

    fn revision(&self) -> Revision {
        match self {
            Self::Meet(_) => Revision::First,
            Self::Adopt(rules) => Revision::needed_for(&rules.0),
            Self::MeetAfter(..) => Revision::Sixth,
        }
    }
}

/// One side of a meeting. The partner is sent the other.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    pub partner: AgentAddr,
    pub side: Side,
    pub coin: Coin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct AgentAddr {
    pub id: AgentId,
    pub addr: SocketAddr,
}

/// An operator's request. Only a link to the scheduler, or from the operator, carries it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Control {
    Dump,
    Overwrite(Overwrite),
    Impair(Impairment),
    HandOver(HandOver),
    /// As [`Self::Impair`], and what the agent sends also queues for a link of this speed.
    ImpairAndNarrow(Impairment, Bandwidth),
    /// Asks for at most so many of the agent's latest events.
    Events(u32),
    /// A request about an experiment's plan, as JSON that only the agent reads.
    Plan(String),
}

impl Control {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Overwrite(Overwrite::Membership(_)) | Self::HandOver(_) => Revision::Sixth,
            Self::Overwrite(Overwrite::Extremes(_))
            | Self::ImpairAndNarrow(..)
            | Self::Events(_)
            | Self::Plan(_) => Revision::Seventh,
            _ => Revision::First,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToScheduler {
    Reports(#[serde(deserialize_with = "batch")] Vec<Report>),
    Answer {
        request: u64,
        answer: Answer,
    },
    /// The n that the agent runs with. It says so now and then, in case it is wrong.
    Size(FleetSize),
    /// The agent's priority or claim has changed outside a meeting, and this is its output now.
    Changed(Option<Output>, LeadReport),
    /// The agent has a limit on what it sends, and can afford only so many meetings and heartbeats.
    Spacing(Spacing),
    Keys(KeyIds),
}

impl ToScheduler {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Reports(_) | Self::Answer { .. } => Revision::First,
            Self::Size(_) | Self::Changed(..) => Revision::Sixth,
            Self::Spacing(_) | Self::Keys(_) => Revision::Seventh,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub step: Step,
    pub outcome: Outcome,
    /// The agent's output after the task. None if the agent has no rules yet.
    pub output: Option<Output>,
    /// UDP payload that the agent has sent since its last report.
    pub sent_bytes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Outcome {
    Applied,
    /// One of the two declined.
    Declined,
    /// The partner did not answer.
    Unreachable,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Answer {
    State(Bytes),
    Overwritten(Output),
    Impaired,
    Refused(String),
    HandOver(Progress),
    /// As JSON, so that the events of a later release pass through an earlier one.
    Events(String),
    Plan(String),
}

impl Answer {
    /// On behalf of an agent whose revision lacks the request.
    pub fn outdated() -> Self {
        Self::Refused("it runs an older rollcall, which lacks this request; upgrade it".into())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ToPeer {
    Word(Word),
    Call(Call),
    /// An encoded [`Gossip`]. One that cannot be read is passed over, and the link stays.
    Gossip(Bytes),
    CallWithSeniority(Box<(Call, Seniority)>),
    /// In place of a meeting: the caller is to take a place behind this state, and this seniority.
    GoBehind(Box<(Seniority, Bytes)>),
    Addresses(Addresses),
    /// The sender cannot reach that agent. The receiver tells each of the two where the other is.
    Seek(AgentId),
    /// As [`ToAgent::Wait`].
    Wait(Duration),
    Cards(CardSync),
    Lease(Lease),
    LeaderWatch(LeaderWatch),
    /// The sender is overloaded: one of its timers has fired this late.
    Late(Duration),
    /// The sender has a limit on what it sends, and this is the receiver's share of it.
    Spacing(Spacing),
    Lead(Box<LeadNews>),
    KeptSeats(#[serde(deserialize_with = "batch")] Vec<KeptSeat>),
}

impl ToPeer {
    pub fn revision(&self) -> Revision {
        match self {
            Self::Word(_) | Self::Call(_) | Self::Gossip(_) => Revision::First,
            Self::Spacing(_) | Self::Lead(_) | Self::KeptSeats(_) => Revision::Seventh,
            _ => Revision::Sixth,
        }
    }
}

/// Where an agent may answer. Only a handshake proves any of them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Addresses {
    pub of: AgentId,
    #[serde(deserialize_with = "batch")]
    pub addrs: Vec<SocketAddr>,
    /// That agent cannot reach the receiver, and asks to be dialled.
    pub wants_link: bool,
}

/// An agent's word on a meeting. A side applies the meeting if both have offered.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Word {
    pub meeting: MeetingId,
    /// None declines: the sender has not applied the meeting, and never will.
    pub offer: Option<Offer>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Offer {
    /// The fingerprint of the sender's rules.
    pub rules: u64,
    pub state: Bytes,
}

fn batch<'de, D: Deserializer<'de>, T: Deserialize<'de>>(from: D) -> Result<Vec<T>, D::Error> {
    struct Batch<T>(PhantomData<T>);
    impl<'de, T: Deserialize<'de>> de::Visitor<'de> for Batch<T> {
        type Value = Vec<T>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            write!(f, "a batch within the limit of {BATCH_LIMIT}")
        }

        fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Vec<T>, A::Error> {
            // On the wire, the count comes first.
            match items.size_hint().unwrap_or(usize::MAX) {
                ..=BATCH_LIMIT => std::iter::from_fn(|| items.next_element().transpose()).collect(),
                count => Err(de::Error::invalid_length(count, &self)),
            }
        }
    }
    from.deserialize_seq(Batch(PhantomData))
}
