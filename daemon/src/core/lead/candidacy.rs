//! Whether the agent is willing to lead, and its two parts in a hand-over.

use std::{
    cmp::Reverse,
    time::{Duration, Instant},
};

use rollcall_net::{
    AgentName,
    message::{Answer, HandOver, LeadReport, Obstacle, Progress},
};
use rollcall_pace::Timing;
use rollcall_proto::{Coin, Output, Phase, RosterEntry, Side};

use crate::core::{meeting::Agenda, timers::Due};

/// A leader that is handing over takes it for called off once the operator has been silent for this
/// long and four patiences.
const OPERATOR_SILENCE: Duration = Duration::from_secs(5);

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

#[derive(Default)]
pub struct Candidacy {
    own_priority: u8,
    /// The greatest priority of the others, if this agent leads by a hand-over and has a lesser
    /// one. It lasts as long as the lead, and as long as another member has as much.
    borrowed_priority: Option<u8>,
    /// The agent is handing over, and takes that for called off at this time.
    yields_until: Option<Instant>,
    /// The process is about to stop, or to be suspended.
    pub is_stopping: bool,
    pub usage: Usage,
    pub says_leader: bool,
    pub report: LeadReport,
    /// The priority or the claim has changed outside a meeting, for the mode to take up.
    pub has_news: bool,
}

impl Candidacy {
    pub fn new(priority: u8) -> Self {
        Self { own_priority: priority, ..Self::default() }
    }

    pub fn priority(&self) -> u8 {
        self.borrowed_priority.unwrap_or(self.own_priority)
    }

    pub fn own_priority(&self) -> u8 {
        self.own_priority
    }

    /// Setting the same priority again, as a health check does, must not undo a hand-over.
    pub fn set_priority(&mut self, priority: u8) {
        if std::mem::replace(&mut self.own_priority, priority) != priority {
            tracing::info!(priority, "the agent has a new priority");
            (self.borrowed_priority, self.has_news) = (None, true);
        }
    }

    /// While the agent withholds the lead, applications are told of rank 1 as of no rank.
    pub fn withholds_lead(&self) -> bool {
        self.is_stopping || self.yields_until.is_some()
    }

    pub fn is_willing(&self) -> bool {
        self.own_priority > 0 && !self.withholds_lead()
    }

    /// Brings the `agenda` up to date, and returns when to call again.
    pub fn advance(&mut self, agenda: &mut Agenda, now: Instant) -> Due {
        if self.yields_until.take_if(|until| *until <= now).is_some() {
            tracing::warn!("a hand-over was not concluded, so the protocol decides who leads");
            (agenda.gives_up_lead, self.has_news) = (false, true);
        }
        if self.yields_until.is_none() && !agenda.output().is_some_and(Output::leads) {
            self.borrowed_priority = None;
        }
        // While the agent collects names, the lender's may just be missing.
        if let Some(borrowed) = self.borrowed_priority
            && agenda.output().is_some_and(|output| output.phase == Phase::Settled)
        {
            self.borrowed_priority.take_if(|_| greatest_other_priority(agenda) < Some(borrowed));
        }
        agenda.owner.priority = self.priority();
        self.yields_until
    }

    /// Does one step of a hand-over, or says why not.
    pub fn hand_over(
        &mut self,
        step: HandOver,
        agenda: &mut Agenda,
        timing: Timing,
        now: Instant,
    ) -> Result<Answer, &'static str> {
        let members = agenda.members();
        let has_lead = agenda.output().is_some_and(Output::leads);
        let progress = match step {
            _ if members.is_empty() => return Err("it does not run muster"),
            HandOver::Nominate | HandOver::Yield | HandOver::Confirm if !has_lead => {
                return Err("it no longer has rank 1; try again");
            }
            HandOver::Nominate => match self.report.obstacle {
                Some(Obstacle::NoLease(_)) => return Err("it holds no lease to pass on"),
                _ => Progress::Successors(successors(members)),
            },
            HandOver::Propose | HandOver::Take(_) if self.own_priority == 0 => {
                return Err("its priority is 0, so it may not lead");
            }
            HandOver::Propose | HandOver::Take(_) if self.is_stopping => {
                return Err("it is stopping, so it may not lead");
            }
            HandOver::Propose => Progress::Done,
            HandOver::Yield => {
                self.yields_until = Some(now + OPERATOR_SILENCE + 4 * timing.patience);
                if self.usage != Usage::InUse {
                    (agenda.gives_up_lead, self.has_news) = (true, true);
                    return Ok(Answer::State(agenda.signed_state()));
                }
                Progress::NotYet
            }
            HandOver::Take(state) => {
                self.take_lead(&state, agenda);
                return Ok(Answer::State(agenda.signed_state()));
            }
            HandOver::Conclude(state) => {
                self.conclude(state.as_deref(), agenda);
                Progress::Done
            }
            HandOver::Confirm if self.says_leader => Progress::Done,
            HandOver::Confirm => Progress::NotYet,
        };
        Ok(Answer::HandOver(progress))
    }

    fn take_lead(&mut self, old_leader: &[u8], agenda: &mut Agenda) {
        hear_state(old_leader, agenda);
        // With less than the greatest priority, the protocol would move the lead straight back.
        self.borrowed_priority =
            greatest_other_priority(agenda).filter(|&it| it > self.own_priority);
        (self.yields_until, self.has_news) = (None, true);
        agenda.gives_up_lead = false;
        agenda.owner.priority = self.priority();
        if let Some(memory) = agenda.signed_memory() {
            memory.take_lead();
        }
    }

    /// With no `successor`, the hand-over has failed, and the agent takes the lead back.
    fn conclude(&mut self, successor: Option<&[u8]>, agenda: &mut Agenda) {
        let has_given_up = std::mem::take(&mut agenda.gives_up_lead);
        (self.yields_until, self.has_news) = (None, true);
        if let Some(state) = successor {
            self.borrowed_priority = None;
            agenda.owner.priority = self.priority();
            hear_state(state, agenda);
        } else if has_given_up && let Some(memory) = agenda.memory() {
            memory.take_lead();
        }
    }
}

fn greatest_other_priority(agenda: &Agenda) -> Option<u8> {
    agenda.members().iter().filter(|member| !member.is_self).map(|member| member.priority).max()
}

/// Under `muster`, one half of a meeting is sound alone.
fn hear_state(state: &[u8], agenda: &mut Agenda) {
    let coin = Coin(agenda.next_seed().0);
    if let Some(memory) = agenda.signed_memory() {
        memory.meet(Side::Responder, state, coin);
    }
}

/// Who could lead, the best first. Among equal priorities that is the last rank, since in a rolling
/// restart the last has been restarted already.
fn successors(mut members: Vec<RosterEntry>) -> Vec<AgentName> {
    members.retain(|member| !member.is_self && member.priority > 0);
    members.sort_by_key(|member| Reverse((member.priority, member.rank)));
    members.iter().filter_map(|member| member.label.parse().ok()).collect()
}
