//! The record says who led, and why that changed, although nobody watched.

use rollcall_simnet::{Host, Outcome, Sim};

use crate::fleets::{EVERY_MODE, Fleet, expect_leader, in_each, with_priorities};

/// Expects that the last change of the lead, in the fleet's record, is this one.
fn expect_succession(sim: &Sim, api: Host, [old, new]: [Host; 2], cause: &str) -> Outcome {
    sim.run(1.0);
    let record = sim.fleet_events(api).unwrap().events;
    let last = record.into_iter().rfind(|it| it.event == "lead-taken").unwrap();
    let expected = (Some(old.to_string()), Some(new.to_string()), Some(cause.to_string()));
    let what = format!("{:?} is {expected:?}", last.text);
    sim.expect(&what, (last.previous, last.member, last.cause) == expected)
}

#[test]
fn each_new_leader_is_on_record_with_the_cause() -> Outcome {
    with_priorities([50, 100, 200], |Fleet { mut sim, hosts: [_, b, c], api, .. }, time| {
        expect_leader(&sim, c, time)?;
        let mut expect = |act: &dyn Fn(&mut Sim), change: [Host; 2], cause| {
            act(&mut sim);
            expect_leader(&sim, change[1], 3.0 * time)?;
            expect_succession(&sim, api, change, cause)
        };
        expect(&|sim| sim.check(c, false), [c, b], "check")?;
        expect(&|sim| sim.check(c, true), [b, c], "priority")?;
        expect(&|sim| _ = sim.hand_over(api, Some("pi-2")), [c, b], "hand-over")?;
        expect(&|sim| _ = sim.yield_lead(b), [b, c], "command")?;
        let stop = |sim: &mut Sim| {
            sim.run(2.0 * time + 10.0);
            sim.stop(c);
        };
        expect(&stop, [c, b], "stop")
    })
}

#[test]
fn a_leader_that_falls_silent_is_given_as_the_cause() -> Outcome {
    in_each::<4>(EVERY_MODE, |Fleet { mut sim, hosts, leader, api }, time| {
        sim.unplug(leader);
        sim.kill(leader);
        let successor = sim.expect_ranked_within(3.0 * time)?;
        let api = if api == leader { hosts[3] } else { api };
        expect_succession(&sim, api, [leader, successor], "silence")
    })
}

#[test]
fn a_drop_is_on_record_with_its_cause() -> Outcome {
    in_each::<4>(EVERY_MODE, |Fleet { mut sim, hosts: [_, _, left, silent], api, .. }, time| {
        sim.stop(left);
        sim.unplug(silent);
        sim.run(3.0 * time);
        let record = sim.fleet_events(api).unwrap().events;
        for (host, kind, cause) in [(left, "left", "goodbye"), (silent, "dropped", "silence")] {
            let expected = (kind, Some(host.to_string()), Some(cause.to_string()));
            let mut told =
                record.iter().map(|it| (&*it.event, it.member.clone(), it.cause.clone()));
            sim.expect(&format!("{expected:?} is on record"), told.any(|it| it == expected))?;
        }
        Ok(())
    })
}

#[test]
fn restarts_and_failovers_look_like_no_conflict_of_addresses() -> Outcome {
    in_each::<4>(EVERY_MODE, |Fleet { mut sim, hosts, .. }, time| {
        for (index, host) in hosts.into_iter().enumerate() {
            if index % 2 == 0 {
                sim.kill(host)
            } else {
                sim.stop(host)
            }
            sim.run(if index < 2 { 0.0 } else { 2.0 * time });
            sim.start(host);
            sim.expect_recovery()?;
        }
        let mut warnings = sim.warnings();
        warnings.retain(|(_, text)| text.contains("another agent") && !text.contains("dropped"));
        sim.expect(&format!("{warnings:?} are none"), warnings.is_empty())
    })
}
