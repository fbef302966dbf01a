//! Links from holders of the operator's key. Only these carry faults, and they get the readings.

use std::time::Instant;

use rollcall_net::{
    LinkId,
    message::{Condition, FromOperator, LeadReport, Steering, ToOperator, Totals},
};
use rollcall_pace::Rate;
use rollcall_proto::FleetSize;

use crate::core::{
    event::{Action, Message, Purpose, Watch},
    participant::Participant,
};

/// Past this many, the oldest is let go.
const OPERATORS_LIMIT: usize = 16;

#[derive(Default)]
pub struct Operators {
    operators: Vec<Operator>,
    orders: Orders,
    /// They wait for the readings: an operator must have the new output when it has the answer.
    answers: Vec<(LinkId, ToOperator)>,
}

/// What the operators together ask of this agent's calls.
#[derive(Default)]
pub struct Orders {
    pub is_paused: bool,
    pub rate: Option<Rate>,
    /// Calls to make even so.
    pub steps: u16,
}

struct Operator {
    link: LinkId,
    steering: Steering,
    /// The last reading, and when it was sent.
    told: Option<(Condition, Totals, Instant)>,
    told_of_lead: Option<LeadReport>,
}

impl Operators {
    pub fn accept(&mut self, agent: &mut Participant, link: LinkId) {
        if self.operators.len() == OPERATORS_LIMIT {
            agent.actions.push(Action::Close(self.operators.remove(0).link));
        }
        let (steering, told, told_of_lead) = Default::default();
        self.operators.push(Operator { link, steering, told, told_of_lead });
        // The silent are let go, so that no pause outlives its operator.
        let timing = agent.timing();
        let watch = Watch { timing, after_quiet: Some(timing.patience) };
        agent.actions.extend([Action::Accept(link, Purpose::Operator), Action::Watch(link, watch)]);
    }

    pub fn remove(&mut self, link: LinkId) {
        self.operators.retain(|operator| operator.link != link);
    }

    pub fn obey(
        &mut self,
        agent: &mut Participant,
        link: LinkId,
        message: FromOperator,
        now: Instant,
    ) {
        let Some(operator) = self.operators.iter_mut().find(|it| it.link == link) else { return };
        match message {
            FromOperator::Steer(steering) => operator.steering = steering,
            FromOperator::Step => self.orders.steps = self.orders.steps.saturating_add(1),
            FromOperator::Control { request, control } => {
                let answer = agent.obey(control, now);
                self.answers.push((link, ToOperator::Answer { request, answer }));
            }
        }
    }

    pub fn orders(&mut self) -> &mut Orders {
        let mut steerings = self.operators.iter().rev().map(|operator| operator.steering);
        self.orders.is_paused = steerings.clone().any(|steering| steering.paused);
        let rate = steerings.find_map(|steering| steering.rate);
        self.orders.rate = rate.map(|rate| Rate::per_second(rate).unwrap_or(Rate::MAX));
        &mut self.orders
    }

    pub fn count(&self) -> usize {
        self.operators.len()
    }

    /// Sends the readings and answers that are due, and returns when the next will be.
    pub fn report(&mut self, agent: &mut Participant, rate: Rate, now: Instant) -> Option<Instant> {
        if self.operators.is_empty() {
            self.answers.clear();
            return None;
        }
        let totals = Totals { rate: rate.get(), ..agent.counts.totals };
        let is_idle = agent.agenda.awaited().is_none() && self.orders.steps == 0;
        let sample = |operator: &mut Operator| {
            let Steering { serial, paused, .. } = operator.steering;
            let condition = Condition {
                n: agent.agenda.n(),
                output: agent.agenda.output(),
                allows_faults: agent.allows_faults,
                halted_by: (paused && is_idle).then_some(serial),
                cannot_reach: agent.peers.lost(),
            };
            operator.sample(agent, condition, totals, now)
        };
        let due = self.operators.iter_mut().filter_map(sample).min();
        self.answers
            .drain(..)
            .for_each(|(link, answer)| agent.send(link, Message::Operator(answer)));
        due
    }
}

impl Operator {
    /// Sends a reading if one is due, and else returns when one will be.
    fn sample(
        &mut self,
        agent: &mut Participant,
        condition: Condition,
        totals: Totals,
        now: Instant,
    ) -> Option<Instant> {
        let lead = agent.candidacy.report;
        if self.told_of_lead.replace(lead) != Some(lead) {
            agent.send(self.link, Message::Operator(ToOperator::Lead(lead)));
        }
        let counts = |totals: &Totals| [totals.applied, totals.torn, totals.skipped, totals.busy];
        let sampling = Totals::sampling(condition.n.map_or(1, FleetSize::count));
        match &self.told {
            Some((told, _, _)) if *told != condition => {}
            Some((_, told, _)) if counts(told) == counts(&totals) => return None,
            Some((.., at)) if now < *at + sampling => return Some(*at + sampling),
            _ => {}
        }
        agent.send(self.link, Message::Operator(ToOperator::Reading(condition.clone(), totals)));
        self.told = Some((condition, totals, now));
        None
    }
}
