//! All that a record can tell of, and its words for programs and for people.

use std::{fmt, net::SocketAddr, time::Duration};

use rollcall_net::{
    AgentName,
    message::{AgentId, LeadEnd, PastLead},
};
use rollcall_proto::Fault;
use rollcall_text::time_span;

#[derive(Clone, Debug, PartialEq)]
pub enum Happening {
    Started,
    /// With who or what has asked for it.
    Stopping(&'static str),
    /// The process has stood still for so long.
    Stalled(Duration),
    Fault(Fault),
    Impaired(String),

    /// The memory's place, before `--settle` or anything else holds it back from applications.
    Place {
        n: Option<u16>,
        rank: Option<u16>,
    },
    Stale(bool),
    /// The fleet has been ranked without this agent, which gives up its place.
    SentBack,
    Priority(u8),
    CheckPassed,
    CheckFailed(String),
    HookFailed(String),

    /// These two tell of any agent's lead, the own included.
    LeadTaken {
        leader: AgentName,
        after: Option<PastLead>,
    },
    LeadLost(PastLead),
    /// Another agent turns out to lead already.
    LeaderFound(AgentName),
    /// The agent lets others lead. It stays away for so long or, with None, goes to the back.
    MadeWay {
        why: LeadEnd,
        stay: Option<Duration>,
    },
    Returned,
    /// It has lately heard from so many agents, itself included, and a lease needs so many.
    Quorum {
        heard: u16,
        needed: u16,
    },
    /// Whether the leader's lease would outlast any one follower.
    Spare(bool),

    /// With no address, its name has come into the roster of an agent that moves.
    Joined(AgentName, Option<SocketAddr>),
    Unreachable(AgentName, String),
    PortClosed(AgentName),
    Departed(AgentName, Exit),
    Resized(u16),
    Contact(Box<Contact>),
}

/// How a member went.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Goodbye,
    /// It has said goodbye, and its rank is kept for so long.
    Pause(Duration),
    /// Its kept rank has been given up.
    NotBack,
    Restart,
    /// It has not answered this process.
    NoAnswer,
    /// It led, and all who watched it have found it silent.
    Watchers,
    /// Another agent has found it silent.
    Reported,
    /// These two are for a fleet that moves. A name also leaves the roster in a recovery, or on
    /// word of a goodbye that was said to others.
    Forgotten,
    Unlisted,
}

/// A mobile agent has been meeting that run of another. The times are as in the contact log.
#[derive(Clone, Debug, PartialEq)]
pub struct Contact {
    pub name: AgentName,
    pub run: AgentId,
    pub since_ms: u64,
    pub until_ms: u64,
    pub their_ms: u64,
}

impl Happening {
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::Stopping(_) => "stopping",
            Self::Stalled(_) => "stalled",
            Self::Fault(_) => "fault",
            Self::Impaired(_) => "impaired",
            Self::Place { .. } => "rank",
            Self::Stale(true) => "stale",
            Self::Stale(false) => "not-stale",
            Self::SentBack => "sent-back",
            Self::Priority(_) => "priority",
            Self::CheckPassed => "check-passed",
            Self::CheckFailed(_) => "check-failed",
            Self::HookFailed(_) => "hook-failed",
            Self::LeadTaken { .. } => "lead-taken",
            Self::LeadLost(_) => "lead-lost",
            Self::LeaderFound(_) => "leader-found",
            Self::MadeWay { .. } => "made-way",
            Self::Returned => "returned",
            Self::Quorum { heard, needed } if heard < needed => "quorum-lost",
            Self::Quorum { .. } => "quorum-found",
            Self::Spare(true) => "spare",
            Self::Spare(false) => "no-spare",
            Self::Joined(..) => "joined",
            Self::Unreachable(..) => "unreachable",
            Self::PortClosed(_) => "port-closed",
            Self::Departed(_, Exit::Goodbye | Exit::Pause(_)) => "left",
            Self::Departed(..) => "dropped",
            Self::Resized(_) => "resized",
            Self::Contact(_) => "contact",
        }
    }

    /// The agent that it is about, unless that goes without saying.
    pub fn member(&self) -> Option<&AgentName> {
        match self {
            Self::LeadTaken { leader: name, .. }
            | Self::LeadLost(PastLead { leader: name, .. })
            | Self::LeaderFound(name)
            | Self::Joined(name, _)
            | Self::Unreachable(name, _)
            | Self::PortClosed(name)
            | Self::Departed(name, _) => Some(name),
            Self::Contact(contact) => Some(&contact.name),
            _ => None,
        }
    }

    pub fn cause(&self) -> Option<&'static str> {
        match self {
            Self::LeadTaken { after: Some(PastLead { end, .. }), .. }
            | Self::LeadLost(PastLead { end, .. })
            | Self::MadeWay { why: end, .. } => Some(words_for(*end).0),
            Self::Departed(_, exit) => Some(exit.words().0),
            _ => None,
        }
    }

    /// Programs match some of the messages in JSON logs, so those stay short, with `why` beside them.
    pub fn log(&self) {
        let (event, cause) = (self.kind(), self.cause());
        let agent = self.member().map(AgentName::as_str);
        match self {
            Self::Joined(_, Some(addr)) => tracing::info!(agent, %addr, event, "joined"),
            Self::Resized(n) => tracing::info!(%n, event, "the fleet has a new size"),
            Self::Priority(priority) => {
                tracing::info!(priority, event, "the agent has a new priority");
            }
            Self::Fault(fault) => {
                tracing::info!(event, %fault, "an operator overwrites the memory")
            }
            Self::Unreachable(_, why) => tracing::warn!(agent, event, "unreachable: {why}"),
            Self::Departed(_, Exit::Goodbye | Exit::Pause(_)) => {
                tracing::info!(agent, event, cause, why = %self, "left");
            }
            Self::Departed(_, Exit::Restart) => {
                tracing::info!(agent, event, cause, "restarted without a goodbye");
            }
            Self::Departed(_, Exit::NoAnswer | Exit::Watchers | Exit::Reported) => {
                tracing::warn!(agent, event, cause, why = %self, "dropped");
            }
            Self::CheckFailed(_) | Self::HookFailed(_) => tracing::warn!(event, "{self}"),
            _ if self.is_frequent() || *self == Self::Started => {
                tracing::debug!(agent, event, cause, "{self}");
            }
            _ => tracing::info!(agent, event, cause, "{self}"),
        }
    }

    /// One recovery can bring thousands of these.
    pub(super) fn is_frequent(&self) -> bool {
        let is_of_roster =
            matches!(self, Self::Joined(_, None) | Self::Departed(_, Exit::Unlisted));
        is_of_roster || matches!(self, Self::Place { .. } | Self::Contact(_) | Self::Resized(_))
    }
}

impl fmt::Display for Happening {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let span = |time: &Duration| time_span(time.as_secs_f64());
        let did = |end: &LeadEnd| words_for(*end).1;
        let text = match self {
            Self::Started => "started".into(),
            Self::Stopping(by) => format!("told to stop by {by}"),
            Self::Stalled(time) => format!("this process has stood still for {}", span(time)),
            Self::Fault(fault) => format!("an operator overwrites the memory: {fault}"),
            Self::Impaired(how) => format!("an operator impairs the network: {how}"),
            Self::Place { n: Some(n), rank: Some(rank) } => format!("has rank {rank} of {n}"),
            Self::Place { .. } => "has no rank".into(),
            Self::Stale(true) => "cut off from its fleet, and so stale".into(),
            Self::Stale(false) => "in touch with its fleet".into(),
            Self::SentBack => {
                "the fleet has gone on without this agent, so it goes to the back".into()
            }
            Self::Priority(priority) => format!("has the new priority {priority}"),
            Self::CheckPassed => "--check passes, so this agent may lead".into(),
            Self::CheckFailed(why) => format!("--check failed, so this agent may not lead: {why}"),
            Self::HookFailed(why) => format!("--on-change failed: {why}"),
            Self::LeadTaken { leader, after: None } => {
                format!("{leader} took the lead, and knew of no other leader")
            }
            Self::LeadTaken { leader, after: Some(PastLead { leader: old, end }) } => {
                let (again, old) =
                    if old == leader { (" again", "it") } else { ("", old.as_str()) };
                format!("{leader} took the lead{again}, after {old} {}", did(end))
            }
            Self::LeadLost(PastLead { leader, end }) => {
                format!("{leader} no longer leads: it {}", did(end))
            }
            Self::LeaderFound(leader) => format!("finds that {leader} leads"),
            Self::MadeWay { why, stay: Some(stay) } => {
                format!("makes way for {}: it {}", span(stay), did(why))
            }
            Self::MadeWay { why, stay: None } => {
                format!("makes way, and goes to the back: it {}", did(why))
            }
            Self::Returned => "has made way for long enough, and may lead again".into(),
            Self::Quorum { heard, needed } if heard < needed => {
                format!("has no quorum: it hears {heard} of the {needed} agents that a lease needs")
            }
            Self::Quorum { needed, .. } => format!("is with a quorum of {needed}"),
            Self::Spare(true) => "the lease has a grant to spare".into(),
            Self::Spare(false) => "the lease has no grant to spare".into(),
            Self::Joined(member, Some(addr)) => format!("{member} joined, at {addr}"),
            Self::Joined(member, None) => format!("{member} joined"),
            Self::Unreachable(member, why) => format!("{member} is unreachable: {why}"),
            Self::PortClosed(member) => {
                format!("the port of {member} is closed, so its process has ended")
            }
            Self::Departed(member, Exit::Pause(time)) => {
                format!("{member} left, and its rank is kept for {}", span(time))
            }
            Self::Departed(member, exit) => format!("{member} {}", exit.words().1),
            Self::Resized(n) => format!("the fleet has a new size, {n}"),
            Self::Contact(contact) => format!("has been meeting {}", contact.name),
        };
        f.pad(&text)
    }
}

impl Exit {
    /// What this means for a member that led.
    pub fn lead_end(self) -> LeadEnd {
        match self {
            Self::Goodbye | Self::Pause(_) | Self::NotBack => LeadEnd::Stop,
            Self::Restart => LeadEnd::Restart,
            Self::NoAnswer | Self::Watchers | Self::Reported | Self::Forgotten => LeadEnd::Silence,
            Self::Unlisted => LeadEnd::Gone,
        }
    }

    /// The `cause`, and what the member did.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Goodbye | Self::Pause(_) => ("goodbye", "left with a goodbye"),
            Self::NotBack => ("not-back", "is dropped: it is not back, and its rank is given up"),
            Self::Restart => ("restart", "restarted without a goodbye"),
            Self::NoAnswer => ("silence", "is dropped: it has answered no probe"),
            Self::Watchers => ("silence", "is dropped: all who watched it have found it silent"),
            Self::Reported => ("silence", "is dropped: another agent has found it silent"),
            Self::Unlisted => ("roster", "is dropped: a meeting has taken it off the roster"),
            Self::Forgotten => ("silence", "is dropped: it was not heard of for --forget-after"),
        }
    }
}

/// The `cause`, and what the leader did.
fn words_for(end: LeadEnd) -> (&'static str, &'static str) {
    match end {
        LeadEnd::Stop => ("stop", "was told to stop"),
        LeadEnd::Suspension => ("suspension", "was suspended by job control"),
        LeadEnd::HandOver => ("hand-over", "was asked for a hand-over"),
        LeadEnd::PriorityZero => ("priority", "was given the priority 0"),
        LeadEnd::Check => ("check", "failed its check"),
        LeadEnd::Command => ("command", "had a command that kept failing"),
        LeadEnd::Lease => ("lease", "could not hold a lease"),
        LeadEnd::CutOff => ("cut-off", "was cut off for --step-down-after"),
        LeadEnd::Outranked => ("priority", "met a greater priority"),
        LeadEnd::Replaced => ("replaced", "found that the fleet had gone on without it"),
        LeadEnd::Fault => ("fault", "had its memory overwritten"),
        LeadEnd::Recovery => ("recovery", "lost rank 1 as the fleet ranked itself anew"),
        LeadEnd::Silence => ("silence", "fell silent"),
        LeadEnd::Restart => ("restart", "restarted without a goodbye"),
        LeadEnd::Gone => ("gone", "was gone"),
    }
}
