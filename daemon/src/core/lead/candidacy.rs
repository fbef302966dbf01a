//! Whether the agent may lead, and with what priority it runs for rank 1.
//!
//! All that speaks against an agent comes down to a lesser priority in the protocol's state. The
//! protocol then moves the lead as it would for any priority, also among agents of an older release.

use std::time::{Duration, Instant};

use rollcall_api::{Happening, Journal};
use rollcall_net::message::{LeadEnd, LeadReport};
use rollcall_proto::{Phase, ProtocolName};

use super::{absence::Absence, farewell::Farewell};
use crate::{
    Config,
    core::{
        meeting::{Agenda, Stance},
        timers::{Due, earliest},
    },
};

/// With this priority an agent leads only if no other can.
const LAST_RESORT: u8 = 1;

/// Whether anything acts on the lead.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Usage {
    #[default]
    Free,
    /// The agent says `leader`, or an application is within its grace.
    InUse,
    /// An application has had its grace, and has not said that it is done.
    Overdue,
}

/// Whether the agent could hold a lease, by what it has lately heard. Without a quorum it is good.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Prospect {
    #[default]
    Good,
    /// It hears a quorum, but not quickly enough.
    Slow,
    NoQuorum,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Check {
    /// Also if there is no check.
    #[default]
    Passes,
    NotYetRun,
    Fails,
}

#[derive(Default)]
pub struct Candidacy {
    pub(super) own_priority: u8,
    /// The greatest priority of the others, if this agent leads by a hand-over and has a lesser
    /// one. It lasts as long as the lead, and as long as another member has as much.
    pub(super) borrowed_priority: Option<u8>,
    /// The agent is handing over, and takes that for called off at this time.
    pub(super) yields_until: Option<Instant>,
    check: Check,
    pub(super) absence: Absence,
    preempt_after: Duration,
    /// Since when the agent has been in its fleet, and able to lead, without a break.
    steady_since: Option<Instant>,
    /// The agent may have rank 1 only because it is alone.
    is_outsider: bool,
    pub prospect: Prospect,
    /// It has had rank 1 for so long without a lease that a hand-over to it has failed.
    pub is_lease_overdue: bool,
    /// The process is about to stop, or to be suspended.
    pub withholding: Option<LeadEnd>,
    pub farewell: Option<Farewell>,
    pub usage: Usage,
    pub says_leader: bool,
    /// It says `leader`, and its lease would outlast any one follower.
    pub has_spare: bool,
    pub report: LeadReport,
    /// The priority or the claim has changed outside a meeting, for the mode to take up.
    pub has_news: bool,
}

impl Candidacy {
    pub fn new(config: &Config) -> Self {
        Self {
            own_priority: config.priority,
            check: if config.needs_check { Check::NotYetRun } else { Check::Passes },
            absence: Absence::new(config.rules.timing.lease_trial(config.lease_length())),
            preempt_after: config.preempt_after,
            ..Self::default()
        }
    }

    pub fn own_priority(&self) -> u8 {
        self.own_priority
    }

    /// Setting the same priority again, as a script may, must not undo a hand-over.
    pub fn set_priority(&mut self, priority: u8, journal: &mut Journal, now: Instant) {
        if std::mem::replace(&mut self.own_priority, priority) != priority {
            journal.note(Happening::Priority(priority), now);
            self.borrowed_priority = None;
        }
    }

    pub fn note_check(&mut self, outcome: Result<(), String>, journal: &mut Journal, now: Instant) {
        let (check, what) = match outcome {
            Ok(()) => (Check::Passes, Happening::CheckPassed),
            Err(why) => (Check::Fails, Happening::CheckFailed(why)),
        };
        if std::mem::replace(&mut self.check, check) == check {
            journal.count(&what);
        } else {
            journal.note(what, now);
        }
    }

    /// Why the agent may not lead, whoever asks it to.
    pub fn bar(&self) -> Option<LeadEnd> {
        let check = (self.check != Check::Passes).then_some(LeadEnd::Check);
        (self.own_priority == 0).then_some(LeadEnd::PriorityZero).or(check)
    }

    /// Why applications are told of rank 1 as of no rank, if they are.
    pub fn withholds_lead(&self) -> Option<LeadEnd> {
        self.withholding.or(self.yields_until.map(|_| LeadEnd::HandOver))
    }

    /// Why the agent would not lead now, even with rank 1 and a lease.
    pub fn objection(&self) -> Option<LeadEnd> {
        self.withholds_lead().or(self.bar()).or(self.absence.why())
    }

    /// Lets others lead. Returns for how long, or None if it goes to the back since the protocol
    /// has no priorities.
    pub fn make_way(
        &mut self,
        why: LeadEnd,
        agenda: &mut Agenda,
        journal: &mut Journal,
        now: Instant,
    ) -> Option<Duration> {
        let has_priorities = agenda.protocol().is_none_or(|it| it == ProtocolName::Muster);
        let stay = has_priorities.then(|| self.absence.begin(why, now));
        if stay.is_none() {
            agenda.go_to_back();
        }
        journal.note(Happening::MadeWay { why, stay }, now);
        self.has_news = true;
        stay
    }

    /// For `--preempt-after`. An agent that is `cut_off` is no steady member.
    pub fn note_footing(&mut self, is_cut_off: bool, is_outsider: bool, now: Instant) {
        let is_steady =
            !is_cut_off && !is_outsider && self.bar().is_none() && self.prospect == Prospect::Good;
        self.steady_since = is_steady.then(|| self.steady_since.unwrap_or(now));
        self.is_outsider = is_outsider;
    }

    /// Brings the `agenda` up to date, and returns when to call again.
    pub fn advance(&mut self, agenda: &mut Agenda, journal: &mut Journal, now: Instant) -> Due {
        if std::mem::take(&mut agenda.was_sent_back) {
            journal.note(Happening::SentBack, now);
            self.steady_since = None;
        }
        if self.yields_until.take_if(|until| *until <= now).is_some() {
            tracing::warn!("a hand-over was not concluded, so the protocol decides who leads");
            (agenda.stance, self.has_news) = (Stance::Usual, true);
        }
        if self.yields_until.is_none() && !agenda.leads() {
            self.borrowed_priority = None;
        }
        // While the agent collects names, the lender's may just be missing.
        if let Some(borrowed) = self.borrowed_priority
            && agenda.output().is_some_and(|output| output.phase == Phase::Settled)
        {
            self.borrowed_priority.take_if(|_| greatest_other_priority(agenda) < Some(borrowed));
        }
        let is_deserted = || greatest_other_priority(agenda).is_none_or(|priority| priority == 0);
        let returns_at = self.absence.ends_at(is_deserted, now);
        // An agent that was too slow for its lease may also be slow to tell that it makes way.
        let is_unheard =
            || self.absence.why() == Some(LeadEnd::Lease) && agenda.leads() && !is_deserted();
        if returns_at.is_some_and(|at| now >= at)
            && self.prospect != Prospect::NoQuorum
            && !is_unheard()
        {
            self.absence.end(now);
            journal.note(Happening::Returned, now);
        }
        self.sign(agenda, now);
        let timers = [returns_at, self.preempts_at()].map(|at| at.filter(|&at| at > now));
        earliest([self.yields_until, earliest(timers)])
    }

    /// Gives the `agenda` the priority that the agent now runs with, and says whether that is news.
    pub fn sign(&mut self, agenda: &mut Agenda, now: Instant) -> bool {
        let priority = self.priority(agenda.leads(), now);
        let is_news = std::mem::replace(&mut agenda.owner.priority, priority) != priority
            && agenda.protocol() == Some(ProtocolName::Muster);
        self.has_news |= is_news;
        is_news
    }

    /// Whoever has rank 1 is judged by its lease. Any other must not take rank 1 from a working
    /// leader before it is likely to do as well.
    fn priority(&self, has_rank_1: bool, now: Instant) -> u8 {
        let is_new = !self.preempt_after.is_zero() && self.preempts_at().is_none_or(|at| now < at);
        let full = self.borrowed_priority.unwrap_or(self.own_priority);
        match self.prospect {
            _ if self.bar().or(self.absence.why()).is_some() || self.farewell.is_some() => 0,
            _ if has_rank_1 && !self.is_outsider => full,
            Prospect::NoQuorum => 0,
            Prospect::Slow => LAST_RESORT,
            Prospect::Good if is_new => LAST_RESORT,
            Prospect::Good => full,
        }
    }

    fn preempts_at(&self) -> Due {
        self.steady_since?.checked_add(self.preempt_after)
    }
}

pub fn greatest_other_priority(agenda: &Agenda) -> Option<u8> {
    agenda.members().iter().filter(|member| !member.is_self).map(|member| member.priority).max()
}
