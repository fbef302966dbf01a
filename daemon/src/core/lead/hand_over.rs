//! An agent's two parts in a hand-over: as the leader that yields, and as the successor.

use std::time::{Duration, Instant};

use rollcall_net::message::{Answer, HandOver, LeadEnd, Obstacle, Progress};
use rollcall_pace::Timing;
use rollcall_proto::{Coin, Side};

use super::{
    candidacy::{Candidacy, Prospect, Usage, greatest_other_priority},
    farewell::successors,
};
use crate::core::meeting::{Agenda, Stance};

/// A leader that is handing over takes it for called off once the operator has been silent for this
/// long and four patiences.
const OPERATOR_SILENCE: Duration = Duration::from_secs(5);

impl Candidacy {
    /// Does one step of a hand-over, or says why not.
    pub fn hand_over(
        &mut self,
        step: HandOver,
        agenda: &mut Agenda,
        timing: Timing,
        now: Instant,
    ) -> Result<Answer, &'static str> {
        let members = agenda.members();
        let progress = match step {
            _ if members.is_empty() => return Err("it does not run muster"),
            HandOver::Nominate | HandOver::Yield | HandOver::Confirm if !agenda.leads() => {
                return Err("it no longer has rank 1; try again");
            }
            HandOver::Nominate => match self.report.obstacle {
                Some(Obstacle::NoLease(_)) => return Err("it holds no lease to pass on"),
                _ => {
                    let names = successors(members).filter_map(|it| it.label.parse().ok());
                    Progress::Successors(names.collect())
                }
            },
            HandOver::Propose => self.check_willing().map(|()| Progress::Done)?,
            HandOver::Yield => {
                self.yields_until = Some(now + OPERATOR_SILENCE + 4 * timing.patience);
                if self.usage != Usage::InUse {
                    (agenda.stance, self.has_news) = (Stance::GivesUpLead, true);
                    return Ok(Answer::State(agenda.signed_state()));
                }
                Progress::NotYet
            }
            HandOver::Take(state) => {
                self.check_willing()?;
                self.take_lead(&state, agenda, now);
                return Ok(Answer::State(agenda.signed_state()));
            }
            HandOver::Conclude(state) => {
                self.conclude(state.as_deref(), agenda, now);
                Progress::Done
            }
            HandOver::Confirm if self.says_leader => Progress::Done,
            HandOver::Confirm if self.is_lease_overdue => {
                return Err("it gets no lease; see `rollcall status` for whom it cannot reach");
            }
            HandOver::Confirm => self.check_willing().map(|()| Progress::NotYet)?,
        };
        Ok(Answer::HandOver(progress))
    }

    /// The operator's wish ends a stay away, but nothing else that speaks against the agent.
    fn check_willing(&self) -> Result<(), &'static str> {
        match self.withholding.or(self.bar()) {
            Some(LeadEnd::PriorityZero) => Err("its priority is 0, so it may not lead"),
            Some(LeadEnd::Check) => Err("its check fails, so it may not lead"),
            Some(_) => Err("it is stopping, so it may not lead"),
            None if self.prospect == Prospect::NoQuorum => {
                Err("it hears too few agents to get a lease, so it cannot lead")
            }
            None => Ok(()),
        }
    }

    fn take_lead(&mut self, old_leader: &[u8], agenda: &mut Agenda, now: Instant) {
        hear_state(old_leader, agenda);
        // With less than the greatest priority, the protocol would move the lead straight back.
        self.borrowed_priority =
            greatest_other_priority(agenda).filter(|&it| it > self.own_priority);
        self.absence.end(now);
        (self.yields_until, self.has_news, agenda.stance) = (None, true, Stance::Usual);
        if let Some(memory) = agenda.memory() {
            memory.take_lead();
        }
        self.sign(agenda, now);
    }

    /// With no `successor`, the hand-over has failed, and the agent takes the lead back.
    fn conclude(&mut self, successor: Option<&[u8]>, agenda: &mut Agenda, now: Instant) {
        let has_given_up = std::mem::replace(&mut agenda.stance, Stance::Usual) != Stance::Usual;
        (self.yields_until, self.has_news) = (None, true);
        if let Some(state) = successor {
            self.borrowed_priority = None;
            self.sign(agenda, now);
            hear_state(state, agenda);
        } else if has_given_up && let Some(memory) = agenda.memory() {
            memory.take_lead();
            self.sign(agenda, now);
        }
    }
}

/// Under `muster`, one half of a meeting is sound alone.
fn hear_state(state: &[u8], agenda: &mut Agenda) {
    let coin = Coin(agenda.next_seed().0);
    if let Some(memory) = agenda.signed_memory() {
        memory.meet(Side::Responder, state, coin);
    }
}
