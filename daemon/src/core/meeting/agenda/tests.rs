//! Meetings between two agents, word by word.

mod delays;
mod fleet;

use rollcall_net::message::{
    Outcome::{Applied, Declined, Unreachable},
    Session, Step,
};
use rollcall_proto::{
    Coin, Constant, Draw, Overwrite, ProtocolName, STATE_LIMIT_BYTES,
    Side::{Initiator, Responder},
    Spec,
};

use self::fleet::{Fleet, id, meeting, size};
use super::*;
use crate::core::meeting::inbox::{STATES_LIMIT_BYTES, WORDS_LIMIT};

const A: usize = 0;
const B: usize = 1;
const STRANGER: usize = 9;
const A_MEETS_B: Draw = Draw { initiator: A, responder: B, coin: Coin(7) };
const PATIENCE: Duration = Duration::from_millis(500);

/// Two agents of whom a meeting changes both, so that a torn one shows.
fn pair() -> Fleet {
    let start = || Fleet::new(&Spec::default(), 2, |_| Overwrite::Wipe(Seed(0)));
    let mut met = start();
    met.expect_applied(A_MEETS_B);
    assert!(met.states().iter().zip(&met.expected_states()).all(|(old, new)| old != new));
    start()
}

#[track_caller]
fn assert_ends(mut fleet: Fleet, outcomes: [Outcome; 2]) {
    fleet.settle();
    if outcomes == [Applied; 2] {
        fleet.expect_applied(A_MEETS_B);
    }
    assert_eq!(fleet.outcomes(), outcomes.map(|outcome| [outcome]));
    assert_eq!(fleet.states(), fleet.expected_states());
}

/// A has its order and has offered. B has the offer, but no order.
fn pair_with_early_offer() -> Fleet {
    let mut fleet = pair();
    fleet.order(1, A_MEETS_B, Initiator);
    fleet.settle();
    assert!(fleet.outcomes().concat().is_empty());
    fleet
}

fn offer(step: Step, state_bytes: usize) -> Word {
    let offer = Offer { rules: 0, state: vec![0; state_bytes].into() };
    Word { meeting: meeting(step), offer: Some(offer) }
}

#[test]
fn each_side_keeps_its_half_of_the_transition() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.settle();
    assert!(fleet.is_idle());
    assert_ends(fleet, [Applied, Applied]);
}

#[test]
fn an_offer_waits_for_its_order() {
    let mut fleet = pair_with_early_offer();
    fleet.agents[B].tidy_after(PATIENCE / 2, PATIENCE);
    fleet.order(1, A_MEETS_B, Responder);
    // Once ordered, it is kept however long the agenda takes to come to it.
    fleet.agents[B].tidy_after(MEETING_DEADLINE, PATIENCE);
    assert_ends(fleet, [Applied, Applied]);
}

#[test]
fn an_offer_whose_order_is_overdue_is_declined_for_good() {
    let mut fleet = pair_with_early_offer();
    fleet.agents[B].tidy_after(PATIENCE, PATIENCE);
    fleet.order(1, A_MEETS_B, Responder);
    assert_ends(fleet, [Declined, Declined]);
}

#[test]
fn an_offer_whose_order_never_comes_is_forgotten() {
    let mut fleet = pair_with_early_offer();
    fleet.agents[B].tidy_after(PATIENCE, PATIENCE);
    fleet.agents[B].tidy_after(MEETING_DEADLINE, PATIENCE);
    fleet.settle();
    assert!(fleet.is_idle());
}

#[test]
fn an_agent_without_rules_declines() {
    let mut fleet = pair();
    fleet.agents[B].agenda = Agenda::new(Owner::default(), Seed(0));
    let before = fleet.states();
    fleet.order_both(1, A_MEETS_B);
    fleet.settle();
    assert_eq!(fleet.outcomes(), [[Declined], [Declined]]);
    assert_eq!(fleet.states(), before);
}

#[test]
fn agents_under_different_rules_never_meet() {
    let other_protocol = Spec { protocol: ProtocolName::NState, ..Spec::default() };
    let other_constant =
        Spec { overrides: [(Constant::ErrorCount, 999)].into(), ..Spec::default() };
    for (spec, n) in [(Spec::default(), 3), (other_protocol, 2), (other_constant, 2)] {
        for offers_cross in [false, true] {
            let mut fleet = pair();
            fleet.agents[B].agenda.push(meeting(0), Task::Adopt(Box::new((spec.clone(), size(n)))));
            fleet.settle();
            let before = fleet.states();
            fleet.order(1, A_MEETS_B, Initiator);
            if !offers_cross {
                fleet.settle();
            }
            fleet.order(1, A_MEETS_B, Responder);
            fleet.settle();
            assert_eq!(fleet.outcomes(), [&[Declined][..], &[Applied, Declined]], "{spec:?}");
            assert_eq!(fleet.states(), before);
        }
    }
}

#[test]
fn a_meeting_cancelled_before_the_offer_changes_neither() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.agents[B].agenda.cancel(|partner| partner == id(A));
    assert_ends(fleet, [Declined, Declined]);
}

#[test]
fn cancelling_spares_an_offer_that_is_out_and_other_partners() {
    let mut fleet = pair_with_early_offer();
    fleet.order(1, A_MEETS_B, Responder);
    fleet.agents[A].agenda.cancel(|_| true);
    fleet.agents[B].agenda.cancel(|partner| partner == id(STRANGER));
    assert_ends(fleet, [Applied, Applied]);
}

#[test]
fn a_meeting_waits_for_the_dial() {
    let mut fleet = pair_with_early_offer();
    fleet.agents[B].partners.reach = Reach::Dialling;
    fleet.order(1, A_MEETS_B, Responder);
    fleet.settle();
    assert!(fleet.outcomes().concat().is_empty());
    fleet.agents[B].partners.reach = Reach::Linked;
    assert_ends(fleet, [Applied, Applied]);
}

#[test]
fn a_lost_partner_is_skipped_and_its_late_offer_declined() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.agents[A].partners.reach = Reach::Lost;
    fleet.agents[A].work();
    fleet.agents[A].partners.reach = Reach::Linked;
    assert_ends(fleet, [Unreachable, Declined]);
}

#[test]
fn an_offer_withdrawn_in_time_is_not_taken_up() {
    let mut fleet = pair_with_early_offer();
    fleet.agents[A].give_up();
    fleet.deliver(A, B);
    fleet.order(1, A_MEETS_B, Responder);
    assert_ends(fleet, [Unreachable, Declined]);
}

#[test]
fn offers_that_were_lost_with_a_link_are_repeated() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    for agent in &mut fleet.agents {
        agent.work();
        agent.partners.unsent.clear();
        agent.agenda.repeat_offer(&mut agent.partners);
    }
    fleet.settle();
    fleet.expect_applied(A_MEETS_B);
    assert_eq!(fleet.outcomes(), [[Applied], [Applied]]);
    assert_eq!(fleet.states(), fleet.expected_states());
}

#[test]
fn an_offer_that_went_on_a_replaced_link_is_sent_again_before_the_meeting_is_applied() {
    for was_lost in [true, false] {
        let mut fleet = pair();
        fleet.order_both(1, A_MEETS_B);
        let early = &mut fleet.agents[A];
        early.work();
        early.partners.unsent.retain(|_, _| !was_lost);
        early.partners.has_new_link = true;
        assert_ends(fleet, [Applied, Applied]);
    }
}

#[test]
fn a_repeated_offer_learns_of_a_decline_that_was_lost() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.agents[A].work();
    fleet.agents[B].give_up();
    fleet.agents.iter_mut().for_each(|agent| agent.partners.unsent.clear());
    let waiting = &mut fleet.agents[A];
    waiting.agenda.repeat_offer(&mut waiting.partners);
    assert_ends(fleet, [Declined, Unreachable]);
}

/// Tries every sequence of six moves.
#[test]
fn only_giving_up_after_offering_tears_a_meeting() {
    const MOVES: u32 = 8;
    let (before, mut torn) = (pair().states(), 0);
    for script in 0..MOVES.pow(6) {
        let mut fleet = Fleet::new(&Spec::default(), 2, |_| Overwrite::Wipe(Seed(0)));
        fleet.order_both(1, A_MEETS_B);
        let mut broke_its_offer = [false; 2];
        for choice in (0..6).map(|turn| script / MOVES.pow(turn) % MOVES) {
            let seat = choice as usize % 2;
            match choice / 2 {
                0 => fleet.agents[seat].work(),
                1 => _ = fleet.deliver(seat, 1 - seat),
                2 => fleet.agents[seat].agenda.cancel(|_| true),
                _ => {
                    broke_its_offer[seat] |= fleet.agents[seat].agenda.offered;
                    fleet.agents[seat].give_up();
                }
            }
        }
        fleet.settle();
        let applied = [A, B].map(|seat| fleet.agents[seat].outcomes == [Applied]);
        for (seat, agent) in fleet.agents.iter().enumerate() {
            assert_eq!(agent.outcomes.len(), 1, "script {script:o}");
            assert_eq!(agent.state() != before[seat], applied[seat], "script {script:o}");
            if applied[1 - seat] && !applied[seat] {
                assert!(broke_its_offer[seat], "script {script:o}");
                torn += 1;
            }
        }
    }
    assert!(torn > 0);
}

#[test]
fn a_repeated_offer_is_applied_once() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.agents[A].work();
    let offer = fleet.agents[A].partners.unsent[&id(B)][0].clone();
    fleet.agents[B].hear(A, offer.clone());
    fleet.deliver(A, B);
    fleet.settle();
    fleet.agents[B].hear(A, offer);
    fleet.settle();
    assert!(fleet.is_idle());
    assert_ends(fleet, [Applied, Applied]);
}

#[test]
fn an_offer_counts_only_from_the_ordered_partner_in_the_ordered_session() {
    let mut fleet = pair();
    fleet.order_both(1, A_MEETS_B);
    fleet.agents[A].work();
    let offer = fleet.agents[A].partners.unsent[&id(B)][0].clone();
    let other_session = MeetingId { session: Session(2), ..offer.meeting };
    fleet.agents[B].hear(STRANGER, offer.clone());
    fleet.agents[B].hear(A, Word { meeting: other_session, ..offer });
    fleet.agents[B].work();
    assert!(fleet.agents[B].outcomes.is_empty());
}

#[test]
fn a_full_agenda_takes_no_more_tasks() {
    let mut fleet = pair();
    let steps = 0..TASKS_LIMIT as Step + 10;
    assert_eq!(steps.filter(|&step| fleet.order(step, A_MEETS_B, Initiator)).count(), TASKS_LIMIT);
}

/// The number and size of the offers that fill an inbox, at each of its two limits.
const FLOODS: [(usize, usize); 2] =
    [(WORDS_LIMIT, 0), (STATES_LIMIT_BYTES / STATE_LIMIT_BYTES, STATE_LIMIT_BYTES)];

fn pair_with_full_inbox((offers, state_bytes): (usize, usize)) -> Fleet {
    let mut fleet = pair();
    for step in 0..offers as Step {
        fleet.agents[B].hear(STRANGER, offer(100 + step, state_bytes));
    }
    assert!(fleet.agents[B].partners.unsent.is_empty(), "all of these fit");
    fleet
}

#[test]
fn a_full_inbox_declines_an_early_offer() {
    for flood in FLOODS {
        let mut fleet = pair_with_full_inbox(flood);
        fleet.order(1, A_MEETS_B, Initiator);
        fleet.settle();
        fleet.order(1, A_MEETS_B, Responder);
        assert_ends(fleet, [Declined, Declined]);
    }
}

#[test]
fn a_full_inbox_does_not_tear_the_meeting_in_hand() {
    for flood in FLOODS {
        let mut fleet = pair_with_full_inbox(flood);
        fleet.order_both(1, A_MEETS_B);
        fleet.agents[B].work();
        fleet.deliver(B, A);
        fleet.agents[A].work();
        assert_ends(fleet, [Applied, Applied]);
    }
}

#[test]
fn a_leader_that_is_gone_is_forgotten_with_the_next_rules_and_nobody_else_later() {
    let spec = Spec { protocol: ProtocolName::Census, ..Spec::default() };
    let mut fleet = Fleet::new(&spec, 4, |_| Overwrite::Wipe(Seed(0)));
    // Each newcomer meets a named agent, and so goes behind it.
    for (step, (initiator, responder)) in (1..).zip([(0, 1), (0, 1), (1, 2), (2, 3)]) {
        fleet.order_both(step, Draw { initiator, responder, coin: Coin(step) });
    }
    fleet.settle();
    let last = &mut fleet.agents[3].agenda;
    let names = |agenda: &mut Agenda| {
        let others = agenda.memory().unwrap().dump().state["others"].take();
        Vec::from_iter(others.as_array().unwrap().iter().map(|entry| entry["name"].clone()))
    };
    let known = names(last);
    assert_eq!(known.len(), 3);

    last.note_parting("agent-1".parse().unwrap(), Parting::LeaderGone);
    for n in [4, 3] {
        last.adopt(&Rules::new(&spec, size(n)).unwrap());
        assert_eq!(names(last), known[1..]);
    }
}
