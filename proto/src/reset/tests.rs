use super::*;

const R: u32 = 4;
const D: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Agent {
    Computing,
    Resetting(Timers),
    /// Computing again, after Reset.
    Woken,
}

/// A protocol that does nothing but be reset.
struct Host;

impl Resettable for Host {
    type Agent = Agent;

    fn timers(agent: &mut Agent) -> Option<&mut Timers> {
        match agent {
            Agent::Resetting(timers) => Some(timers),
            _ => None,
        }
    }

    fn enter_reset(agent: &mut Agent, timers: Timers) {
        *agent = Agent::Resetting(timers);
    }

    fn reset(&self, agent: &mut Agent) {
        *agent = Agent::Woken;
    }
}

/// The paper's pseudocode, line by line, for a resetting `a`.
fn pseudocode(mut a: Timers, b: Agent) -> [Agent; 2] {
    let mut b = if let Agent::Resetting(timers) = b { Some(timers) } else { None };
    let was_dormant = [Some(a), b].map(|i| i.is_some_and(|i| i.resetcount == 0));

    if a.resetcount > 0 && b.is_none() {
        b = Some(Timers { resetcount: 0, delaytimer: D });
    }
    if let Some(b) = &mut b {
        a.resetcount = a.resetcount.max(b.resetcount).saturating_sub(1);
        b.resetcount = a.resetcount;
    }
    [(Some(a), was_dormant[0]), (b, was_dormant[1])].map(|(i, was_dormant)| match i {
        None => Agent::Computing,
        // The paper gives a propagating agent no delaytimer; here it rests at D.
        Some(i) if i.resetcount > 0 => Agent::Resetting(Timers { delaytimer: D, ..i }),
        Some(mut i) => {
            i.delaytimer = if was_dormant { i.delaytimer.saturating_sub(1) } else { D };
            if i.delaytimer == 0 || b.is_none() { Agent::Woken } else { Agent::Resetting(i) }
        }
    })
}

#[test]
fn every_meeting_follows_the_pseudocode_from_either_side() {
    let reset = PropagateReset { resetcount_max: R, delay_max: D };
    let propagating = (1..=R).map(|resetcount| Timers { resetcount, delaytimer: D });
    let dormant = (0..=D).map(|delaytimer| Timers { resetcount: 0, delaytimer });
    let resetting = propagating.chain(dormant);

    for timers in resetting.clone() {
        for partner in resetting.clone().map(Agent::Resetting).chain([Agent::Computing]) {
            let expected = pseudocode(timers, partner);

            let [mut a, mut b] = [Agent::Resetting(timers), partner];
            reset.meet(&Host, &mut a, &mut b);
            assert_eq!([a, b], expected, "{timers:?} initiates with {partner:?}");

            let [mut a, mut b] = [Agent::Resetting(timers), partner];
            reset.meet(&Host, &mut b, &mut a);
            assert_eq!([a, b], expected, "{timers:?} responds to {partner:?}");
        }
    }
}
