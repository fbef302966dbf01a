//! What a fleet at rest must do when one thing happens to it, whatever it has been through.

use rand::{Rng, RngExt, seq::IndexedRandom};
use rollcall_proto::{Owner, ProtocolName};

use crate::{Host, Outcome, Sim, WayIn};

impl Sim {
    /// Draws one event, and holds the fleet to its documented effect. Those that `must_stay` are not
    /// stopped, and the first of them is asked for a hand-over.
    ///
    /// `rest` lets the fleet come to rest again, and returns its leader, as this does.
    pub fn expect_no_mark(
        &mut self,
        must_stay: &[Host],
        rng: &mut impl Rng,
        rest: impl Fn(&Self) -> Outcome<Host>,
    ) -> Outcome<Host> {
        let (agents, leader) = (self.agents(), self.holder(1));
        let is_muster = self.settings.protocol == ProtocolName::Muster
            || matches!(self.settings.way_in, WayIn::Mobile(_));
        let followers = Vec::from_iter(agents.iter().copied().filter(|&host| host != leader));
        let leavers = Vec::from_iter(agents.iter().copied().filter(|it| !must_stay.contains(it)));
        match (followers.choose(rng), leavers.choose(rng).filter(|_| agents.len() > 2)) {
            (Some(&preferred), _) if is_muster && rng.random_ratio(1, 4) => {
                self.expect_priority_to_tell(preferred, rest)
            }
            (Some(&heir), _) if is_muster && !must_stay.is_empty() && rng.random_ratio(1, 4) => {
                self.expect_hand_over(must_stay[0], heir, rest)
            }
            (_, Some(&leaver)) => self.expect_gap_filled(leaver, is_muster, rest),
            _ => Ok(leader),
        }
    }

    /// The agent that says it has this rank.
    pub fn holder(&self, rank: u16) -> Host {
        let mut agents = self.agents().into_iter();
        agents.find(|&host| self.standing(host).rank == Some(rank)).expect("the fleet is ranked")
    }

    /// From rank 1 on.
    fn order(&self) -> Vec<Host> {
        (1..=self.agents().len() as u16).map(|rank| self.holder(rank)).collect()
    }

    /// The order once `heir` and the leader have swapped ranks.
    fn order_led_by(&self, heir: Host) -> Vec<Host> {
        let mut order = self.order();
        let place = order.iter().position(|&host| host == heir).expect("it is an agent");
        order.swap(0, place);
        order
    }

    fn expect_order(&self, event: &str, expected: &[Host]) -> Outcome {
        self.expect(&format!("{event} leaves the order {expected:?}"), self.order() == expected)
    }

    /// `leaver` stops, and later joins again.
    fn expect_gap_filled(
        &mut self,
        leaver: Host,
        is_muster: bool,
        rest: impl Fn(&Self) -> Outcome<Host>,
    ) -> Outcome<Host> {
        let mut order = self.order();
        let gap = order.iter().position(|&host| host == leaver).expect("it is an agent");
        _ = if is_muster { order.swap_remove(gap) } else { order.remove(gap) };
        self.stop(leaver);
        let (leader, since) = (rest(self)?, self.now());
        self.expect_order("a stop", &order)?;
        self.start(leaver);
        rest(self)?;
        order.push(leaver);
        self.expect_order("a join", &order)?;
        self.expect_lead_kept(leader, since).map(|()| leader)
    }

    fn expect_hand_over(
        &mut self,
        through: Host,
        heir: Host,
        rest: impl Fn(&Self) -> Outcome<Host>,
    ) -> Outcome<Host> {
        let order = self.order_led_by(heir);
        self.hand_over(through, Some(&heir.to_string())).map_err(|error| self.failure(error))?;
        rest(self)?;
        self.expect_order("a hand-over", &order).map(|()| heir)
    }

    fn expect_priority_to_tell(
        &mut self,
        preferred: Host,
        rest: impl Fn(&Self) -> Outcome<Host>,
    ) -> Outcome<Host> {
        let order = self.order_led_by(preferred);
        for priority in [Owner::USUAL_PRIORITY + 1, Owner::USUAL_PRIORITY] {
            self.set_priority(preferred, priority).map_err(|error| self.failure(error))?;
            rest(self)?;
            self.expect_order("a greater priority", &order)?;
        }
        Ok(preferred)
    }
}
