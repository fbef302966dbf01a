//! From the user's flags to the recipe for a local fleet.

use rollcall_contacts::{Contacts, agent_names};
use rollcall_lab::Recipe;
use rollcall_proto::{FleetSize, Rules, Seed, Spec};
use rollcall_scheduler::{FLEET_LIMIT, StartError};

use crate::{
    Failure,
    flags::{ContactFlags, PaceFlags, Tuning},
};

/// Refuses whatever the scheduler would, before anything is started.
pub fn recipe(
    spec: &Spec,
    n: FleetSize,
    seed: Seed,
    pace: &PaceFlags,
    (contact_flags, contacts): (&ContactFlags, Option<&Contacts>),
    log_flags: Vec<String>,
) -> Result<Recipe, Failure> {
    if n.count() > FLEET_LIMIT {
        return Err(StartError::TooLarge.into());
    }
    Rules::new(spec, n)?;
    let program = std::env::current_exe()
        .map_err(|error| Failure::failed(format!("cannot find the rollcall binary: {error}")))?;
    let flags = [Tuning::passed_on(spec, seed), pace.passed_on()].concat();
    let fleet_flags = flags.into_iter().map(Into::into).chain(contact_flags.passed_on()).collect();
    let names = agent_names(contacts, n);
    Ok(Recipe { program, names, has_scheduler: true, fleet_flags, log_flags })
}
