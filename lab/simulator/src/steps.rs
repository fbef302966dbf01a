//! Follows one trial meeting by meeting.

use std::ops::ControlFlow;

use rollcall_contacts::{Meetings, Series};
use rollcall_proto::{PlanError, Protocol, Visitor, codec};

use crate::{Fleet, Simulation};

/// One meeting. Each pair has the initiator first, and states are encoded.
pub struct Step<'a> {
    /// From 1.
    pub number: u64,
    /// Since the fault, on the clock of the meetings.
    pub ms: u64,
    pub agents: [&'a str; 2],
    pub before: [Vec<u8>; 2],
    pub after: [Vec<u8>; 2],
}

struct Replay<'a> {
    simulation: &'a Simulation<'a>,
    meetings: u64,
    watch: &'a mut dyn FnMut(Step) -> ControlFlow<()>,
}

impl Simulation<'_> {
    /// Shows `watch` so many of the `meetings` that follow the fault, or fewer if it has had enough.
    pub fn replay(
        &self,
        meetings: u64,
        watch: &mut dyn FnMut(Step) -> ControlFlow<()>,
    ) -> Result<(), PlanError> {
        self.rules.visit(Replay { simulation: self, meetings, watch })
    }
}

impl Visitor for Replay<'_> {
    type Result = Result<(), PlanError>;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
        let &Simulation { rules, contacts, fault, targets, seeds, .. } = self.simulation;
        let mut fleet = Fleet::new(protocol, self.simulation);
        if !fleet.rank_first()?.recovered {
            return Ok(());
        }
        fleet.strike(fault, targets, seeds.fault)?;
        fleet.restart_clocks();
        // The hot loop tells no pair, so a twin of its series does.
        let mut series = Series::on(contacts, rules.n(), seeds.fault);
        let mut twin = series.clone();
        for number in 1..=self.meetings {
            let Some(draw) = twin.draw() else { break };
            let seats = [draw.initiator, draw.responder];
            let states = |fleet: &Fleet<P>| seats.map(|seat| codec::encode(&fleet.states[seat]));
            let before = states(&fleet);
            fleet.meet_until_change(&mut series, 1);
            let agents = seats.map(|seat| fleet.names[seat].as_str());
            let step = Step { number, ms: series.now_ms(), agents, before, after: states(&fleet) };
            if (self.watch)(step).is_break() {
                break;
            }
        }
        Ok(())
    }
}
