//! Members, addresses and n recover like the protocol's state.

use rollcall_api::{Injection, Seconds};
use rollcall_daemon::Profile;
use rollcall_net::message::Control;
use rollcall_proto::{Fault, Overwrite, Seed};
use rollcall_simnet::Outcome;

use crate::fleets::{EVERY_MODE, Fleet, Mode, in_each};

#[test]
fn a_fleet_recovers_from_false_members_addresses_and_n() -> Outcome {
    in_each::<5>(EVERY_MODE, |Fleet { sim, api, .. }, _| {
        for seed in 0..3 {
            let injection =
                Injection::repeatable(Fault::Membership, Seed(seed), Seconds::whole(300));
            let (since, injection) = (sim.now(), Injection { then_pause: false, ..injection });
            let trial = sim.inject(api, injection).map_err(|error| sim.failure(error))?.trial;
            sim.expect("the trial sees a recovery", trial.is_some_and(|trial| trial.recovered))?;
            let has_shown =
                sim.changes().iter().any(|it| it.at > since && it.standing.n != Some(5));
            sim.expect("the fault has shown", has_shown)?;
            sim.expect_recovery()?;
        }
        Ok(())
    })
}

/// The fault replaces its victim's list, so the others end up with all the dead.
#[test]
fn a_fleet_comes_to_rest_after_many_members_were_made_up() -> Outcome {
    let Fleet { sim, hosts: [.., victim], .. } = Fleet::<5>::ranked(Mode::Join, Profile::Lan)?;
    for seed in 0..30 {
        sim.corrupt(victim, Control::Overwrite(Overwrite::Membership(Seed(seed))));
        sim.run(2.0);
    }
    sim.expect_recovery().map(drop)
}
