//! Whether the agent is willing to lead, and its two parts in a hand-over.

use std::{
    cmp::Reverse,
    time::{Duration, Instant},
};

use rollcall_net::{
    AgentName,
    message::{Answer, HandOver, LeadReport, Obstacle, Progress},
};
use rollcall_proto::{Coin, Output, RosterEntry, Side};

use super::{agenda::Agenda, participant::Participant};

/// With four patiences more, a leader goes on this long after a hand-over's last word.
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
    /// The fleet's greatest at a hand-over to this agent. It lasts as long as the lead.
    borrowed_priority: Option<u8>,
    /// It is handing over, and takes that for called off at this time.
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

    /// A health check may repeat itself, which must not undo a hand-over.
    pub fn set_priority(&mut self, priority: u8) {
        if std::mem::replace(&mut self.own_priority, priority) != priority {
            tracing::info!(priority, "the agent has a new priority");
            (self.borrowed_priority, self.has_news) = (None, true);
        }
    }

    /// While so, applications are told of rank 1 as of no rank.
    pub fn withholds_lead(&self) -> bool {
        self.is_stopping || self.yields_until.is_some()
    }

    pub fn is_willing(&self) -> bool {
        self.own_priority > 0 && !self.withholds_lead()
    }

    /// Brings the `agenda` up to date, and returns when to call again.
    pub fn advance(&mut self, agenda: &mut Agenda, now: Instant) -> Option<Instant> {
        if self.yields_until.take_if(|until| *until <= now).is_some() {
            tracing::warn!("a hand-over was not concluded, so the protocol decides who leads");
            (agenda.gives_up_lead, self.has_news) = (false, true);
        }
        if self.yields_until.is_none() && !agenda.output().is_some_and(Output::leads) {
            self.borrowed_priority = None;
        }
        agenda.set_priority(self.priority());
        self.yields_until
    }
}

impl Participant {
    pub(super) fn hand_over(&mut self, step: HandOver, now: Instant) -> Result<Answer, String> {
        let members = self.agenda.members();
        let has_lead = self.agenda.output().is_some_and(Output::leads);
        let (silence, candidacy) =
            (OPERATOR_SILENCE + 4 * self.timing().patience, &mut self.candidacy);
        let progress = match step {
            _ if members.is_empty() => return Err("it does not run muster".into()),
            HandOver::Nominate | HandOver::Yield | HandOver::Confirm if !has_lead => {
                return Err("it no longer has rank 1; try again".into());
            }
            HandOver::Nominate => match candidacy.report.obstacle {
                Some(Obstacle::NoLease(_)) => return Err("it holds no lease to pass on".into()),
                _ => Progress::Successors(successors(members)),
            },
            HandOver::Propose | HandOver::Take(_) if candidacy.own_priority == 0 => {
                return Err("its priority is 0, so it may not lead".into());
            }
            HandOver::Propose | HandOver::Take(_) if candidacy.is_stopping => {
                return Err("it is stopping, so it may not lead".into());
            }
            HandOver::Propose => Progress::Done,
            HandOver::Yield => {
                candidacy.yields_until = Some(now + silence);
                if candidacy.usage != Usage::InUse {
                    self.agenda.gives_up_lead = true;
                    return Ok(self.changed_state());
                }
                Progress::NotYet
            }
            HandOver::Take(state) => {
                self.hear_state(&state);
                // With less, the lead would go back by itself.
                let greatest = self.agenda.members().iter().map(|member| member.priority).max();
                self.candidacy.borrowed_priority = greatest;
                (self.candidacy.yields_until, self.agenda.gives_up_lead) = (None, false);
                self.agenda.set_priority(self.candidacy.priority());
                self.agenda.signed_memory().into_iter().for_each(|memory| memory.take_lead());
                return Ok(self.changed_state());
            }
            HandOver::Conclude(state) => {
                self.conclude(state.as_deref());
                Progress::Done
            }
            HandOver::Confirm if candidacy.says_leader => Progress::Done,
            HandOver::Confirm => Progress::NotYet,
        };
        Ok(Answer::HandOver(progress))
    }

    fn conclude(&mut self, successor: Option<&[u8]>) {
        let has_given_up = std::mem::take(&mut self.agenda.gives_up_lead);
        (self.candidacy.yields_until, self.candidacy.has_news) = (None, true);
        match successor {
            Some(state) => {
                self.candidacy.borrowed_priority = None;
                self.agenda.set_priority(self.candidacy.priority());
                self.hear_state(state);
            }
            None if has_given_up => self.agenda.memory().into_iter().for_each(|it| it.take_lead()),
            None => {}
        }
    }

    /// Under `muster`, one half of a meeting is sound alone.
    fn hear_state(&mut self, state: &[u8]) {
        let coin = Coin(self.agenda.next_seed().0);
        self.agenda
            .signed_memory()
            .into_iter()
            .for_each(|it| it.meet(Side::Responder, state, coin));
    }

    fn changed_state(&mut self) -> Answer {
        self.candidacy.has_news = true;
        Answer::State(self.agenda.signed_memory().map(|it| it.encode()).unwrap_or_default().into())
    }
}

/// Of equal priorities the last rank comes first. In a rolling restart, it has had its turn.
fn successors(mut members: Vec<RosterEntry>) -> Vec<AgentName> {
    members.retain(|member| !member.is_self && member.priority > 0);
    members.sort_by_key(|member| Reverse((member.priority, member.rank)));
    members.iter().filter_map(|member| member.label.parse().ok()).collect()
}
