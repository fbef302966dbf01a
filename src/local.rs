//! From the user's flags to the recipe for a local fleet.

use rollcall_lab::Recipe;
use rollcall_proto::{FleetSize, Rules, Seed, Spec};
use rollcall_scheduler::{FLEET_LIMIT, StartError};

use crate::{
    Failure,
    flags::{PaceFlags, Tuning},
};

/// Refuses whatever the scheduler would, before anything is started.
pub fn recipe(
    spec: &Spec,
    n: FleetSize,
    seed: Seed,
    pace: &PaceFlags,
    log_flags: Vec<String>,
) -> Result<Recipe, Failure> {
    if n.count() > FLEET_LIMIT {
        return Err(StartError::TooLarge.into());
    }
    Rules::new(spec, n)?;
    let program = std::env::current_exe()
        .map_err(|error| Failure::failed(format!("cannot find the rollcall binary: {error}")))?;
    let fleet_flags = [Tuning::passed_on(spec, seed), pace.passed_on()].concat();
    Ok(Recipe { program, n, has_scheduler: true, fleet_flags, log_flags })
}
