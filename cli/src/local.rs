//! From the user's flags to the recipe for a local fleet.

use std::{convert::Infallible, future::pending, path::PathBuf};

use rollcall_client::Client;
use rollcall_contacts::{Contacts, agent_names};
use rollcall_lab::{
    LocalFleet, Mode, Recipe,
    experiment::{FleetPlan, OverHttp, keep_in_range},
};
use rollcall_proto::{Constant, FleetSize, Rules, Seed, Spec};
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
    let flags = [Tuning::passed_on(spec, seed), pace.passed_on()].concat();
    let fleet_flags = flags.into_iter().map(Into::into).chain(contact_flags.passed_on()).collect();
    let (names, agent_flags) = (agent_names(contacts, n), Vec::new());
    Ok(Recipe {
        program: program()?,
        names,
        mode: Mode::Scheduler,
        fleet_flags,
        agent_flags,
        log_flags,
    })
}

/// Its agents are told n. On `contacts` they forget a name only after an hour, since news takes long.
pub fn mobile_recipe(
    spec: &Spec,
    n: FleetSize,
    seed: Seed,
    pace: &PaceFlags,
    contacts: Option<&Contacts>,
    log_flags: Vec<String>,
) -> Result<Recipe, Failure> {
    if n.count() > FleetPlan::SIZE_LIMIT {
        return Err(Failure::usage(format!(
            "a local fleet that moves has at most {} agents",
            FleetPlan::SIZE_LIMIT
        )));
    }
    Rules::new(spec, n)?;
    contacts.iter().try_for_each(|contacts| contacts.ranges(n, seed).map(drop))?;
    let mut flags =
        [Tuning::passed_on(spec, seed), pace.passed_on(), vec![format!("-n={n}")]].concat();
    if contacts.is_some() && !spec.overrides.contains_key(&Constant::ForgetAfter) {
        flags.push("--forget-after=1h".into());
    }
    let (names, fleet_flags) =
        (agent_names(contacts, n), flags.into_iter().map(Into::into).collect());
    Ok(Recipe {
        program: program()?,
        names,
        mode: Mode::Mobile,
        fleet_flags,
        agent_flags: Vec::new(),
        log_flags,
    })
}

/// Keeps a fleet that moves to the range of any `contacts`, until the future is dropped.
pub fn impose_range<'a>(
    fleet: &LocalFleet,
    contacts: Option<&'a Contacts>,
    seed: Seed,
) -> impl Future<Output = Result<Infallible, Failure>> + use<'a> {
    let clients: Vec<Client> = fleet.file.agent_clients(&fleet.client);
    async move {
        let Some(contacts) = contacts else { return pending().await };
        Ok(keep_in_range(async || OverHttp::to_each(clients.clone()), contacts, seed).await?)
    }
}

pub fn program() -> Result<PathBuf, Failure> {
    std::env::current_exe()
        .map_err(|error| Failure::failed(format!("cannot find the rollcall binary: {error}")))
}
