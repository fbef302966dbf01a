//! Links from holders of the operator's key. Only these carry faults, and they get the readings.

use std::time::Instant;

use rollcall_net::{
    KeyIds, LinkId, Revision,
    message::{Answer, Condition, Control, FromOperator, LeadReport, Steering, ToOperator, Totals},
};
use rollcall_pace::{Path, Rate};
use rollcall_proto::FleetSize;

use crate::core::{
    event::{Action, Message, NewLink, Purpose},
    links::Links,
    meeting::{Meetings, Orders},
    timers::Due,
};

/// Past this many, the oldest is let go.
const OPERATORS_LIMIT: usize = 16;

pub struct Operators {
    pub allows_faults: bool,
    pub keys: KeyIds,
    operators: Vec<Operator>,
    orders: Orders,
    /// Answers are sent after the readings, so that an operator has the new output by then.
    answers: Vec<(LinkId, ToOperator)>,
}

struct Operator {
    link: LinkId,
    revision: Revision,
    steering: Steering,
    path: Path,
    /// The last reading that it was sent, and when.
    told: Option<(Condition, Totals, Instant)>,
    told_of_lead: Option<(LeadReport, bool)>,
}

impl Operators {
    pub fn new(allows_faults: bool, keys: KeyIds) -> Self {
        let (operators, orders, answers) = Default::default();
        Self { allows_faults, keys, operators, orders, answers }
    }

    pub fn count(&self) -> usize {
        self.operators.len()
    }

    pub fn accept(&mut self, NewLink { id: link, revision, .. }: NewLink, links: &mut Links) {
        if self.operators.len() == OPERATORS_LIMIT {
            links.act(Action::Close(self.operators.remove(0).link));
        }
        let steering = Steering::default();
        self.operators.push(Operator {
            link,
            revision,
            steering,
            path: Path::default(),
            told: None,
            told_of_lead: None,
        });
        links.act(Action::Accept(link, Purpose::Operator));
        links.send_on(link, Message::Operator(ToOperator::Keys(self.keys)));
        // A silent operator is let go, so that no pause outlives the one who ordered it.
        links.watch(link, links.timing.patience);
    }

    pub fn note_path(&mut self, link: LinkId, path: Path) {
        if let Some(operator) = self.operators.iter_mut().find(|operator| operator.link == link) {
            operator.path = path;
        }
    }

    pub fn remove(&mut self, link: LinkId) {
        self.operators.retain(|operator| operator.link != link);
    }

    /// Returns a request that is for the whole agent to obey, and to [`Self::answer`].
    pub fn hear(&mut self, link: LinkId, message: FromOperator) -> Option<(u64, Control)> {
        let operator = self.operators.iter_mut().find(|operator| operator.link == link)?;
        match message {
            FromOperator::Steer(steering) => operator.steering = steering,
            FromOperator::Step => self.orders.steps = self.orders.steps.saturating_add(1),
            FromOperator::Control { request, control } => return Some((request, control)),
        }
        None
    }

    pub fn answer(&mut self, link: LinkId, request: u64, answer: Answer) {
        self.answers.push((link, ToOperator::Answer { request, answer }));
    }

    /// Any operator may pause the calls. Of several rates, that of the latest operator counts.
    pub fn orders(&mut self) -> &mut Orders {
        let mut steerings = self.operators.iter().rev().map(|operator| operator.steering);
        self.orders.is_paused = steerings.clone().any(|steering| steering.paused);
        let rate = steerings.find_map(|steering| steering.rate);
        self.orders.rate = rate.map(|rate| Rate::per_second(rate).unwrap_or(Rate::MAX));
        &mut self.orders
    }

    /// Sends the readings and answers that are due, and returns when the next will be.
    pub fn report(
        &mut self,
        rate: Rate,
        (lead, has_spare): (LeadReport, bool),
        meetings: &Meetings,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        let totals = Totals { rate: rate.get(), ..meetings.counts.totals };
        let is_idle = meetings.agenda.awaited().is_none() && self.orders.steps == 0;
        let report = |operator: &mut Operator| {
            if operator.told_of_lead.replace((lead, has_spare)) != Some((lead, has_spare)) {
                let spare = lead.quorum.map(|_| ToOperator::Spare(has_spare));
                let lead = ToOperator::Lead(lead.for_revision(operator.revision));
                for message in spare.into_iter().chain([lead]) {
                    links.send_on(operator.link, Message::Operator(message));
                }
            }
            let Steering { serial, paused, .. } = operator.steering;
            let condition = Condition {
                n: meetings.agenda.n(),
                output: meetings.agenda.output(),
                allows_faults: self.allows_faults,
                halted_by: (paused && is_idle).then_some(serial),
                cannot_reach: links.lost(),
            };
            operator.sample(condition, totals, links, now)
        };
        let due = self.operators.iter_mut().filter_map(report).min();
        for (link, answer) in self.answers.drain(..) {
            links.send_on(link, Message::Operator(answer));
        }
        due
    }
}

impl Operator {
    /// Sends a reading if one is due, and else returns when one will be.
    fn sample(
        &mut self,
        condition: Condition,
        totals: Totals,
        links: &mut Links,
        now: Instant,
    ) -> Due {
        let counts = |totals: &Totals| [totals.applied, totals.torn, totals.skipped, totals.busy];
        let sampling = Totals::sampling(condition.n.map_or(1, FleetSize::count));
        // Mere counts must not fill a narrow link.
        let sampling = sampling.max(4 * self.path.queueing());
        match &self.told {
            Some((told, _, _)) if *told != condition => {}
            Some((_, told, _)) if counts(told) == counts(&totals) => return None,
            Some((.., at)) if now < *at + sampling => return Some(*at + sampling),
            _ => {}
        }
        links.send_on(self.link, Message::Operator(ToOperator::Reading(condition.clone(), totals)));
        self.told = Some((condition, totals, now));
        None
    }
}
