//! Members, addresses and n recover like the protocol's state.

use rollcall_api::{Injection, Seconds};
use rollcall_proto::{Fault, Seed};
use rollcall_simnet::Outcome;

use crate::fleets::{EVERY_MODE, Fleet, in_each};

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
