//! The way to a running fleet.

use std::path::{Path, PathBuf};

use rollcall_client::{ApiUrl, Client};
use rollcall_lab::{FleetFile, experiment::OverHttp};
use rollcall_net::{Key, Role};

use super::LocalApi;
use crate::Failure;

const FLEET_FILE_LIMIT_BYTES: u64 = 4 << 20;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Running fleet")]
pub struct FleetFlags {
    /// The directory of a fleet that `rollcall up` started
    #[arg(long)]
    pub(super) dir: Option<PathBuf>,

    /// The --http of the scheduler, or else of any agent [default: this host's]
    #[arg(long, visible_alias = "agent", value_name = "URL", env = "ROLLCALL_API")]
    pub(super) api: Option<ApiUrl>,

    /// The fleet's operator.key
    #[arg(long, value_name = "FILE", env = "ROLLCALL_OPERATOR_KEY")]
    pub(super) key: Option<PathBuf>,
}

impl FleetFlags {
    pub fn fleet_file_in(dir: &Path) -> PathBuf {
        dir.join("fleet.json")
    }

    pub fn keys_in(dir: &Path) -> PathBuf {
        dir.join("keys")
    }

    pub fn names_a_fleet(&self) -> bool {
        self.dir.is_some() || self.key.is_some()
    }

    /// Whether the user has a running fleet in mind, even if its key is still missing.
    pub fn is_meant(&self) -> bool {
        self.names_a_fleet() || self.api.is_some()
    }

    pub fn names_an_api(&self) -> bool {
        let usual = ApiUrl::from(LocalApi::Scheduler.usual_addr());
        self.dir.is_some() || self.api.as_ref().is_some_and(|api| *api != usual)
    }

    pub fn client(&self) -> Result<Client, Failure> {
        if let Some(dir) = &self.dir {
            return Ok(Client::new(api_of(dir)?, self.operator_key()?));
        }
        let key = self.operator_key()?;
        Ok(Client::new(LocalApi::Scheduler.find(self.api.as_ref())?, key))
    }

    /// Fails if the flags are wrong, but not if no daemon listens on this host just now.
    pub fn check(&self) -> Result<(), Failure> {
        if self.dir.is_some() { self.client().map(drop) } else { self.operator_key().map(drop) }
    }

    pub fn operator_key(&self) -> Result<Key, Failure> {
        let in_dir = self.dir.as_ref().map(|dir| Role::Operator.file_in(&Self::keys_in(dir)));
        let path = in_dir.or(self.key.clone()).ok_or_else(|| {
            Failure::usage(
                "this needs the operator's key; give --key operator.key or ROLLCALL_OPERATOR_KEY, \
                 or --dir DIR for a fleet that `rollcall up` started",
            )
        })?;
        Ok(Key::load(&path, Role::Operator)?)
    }

    /// For requests about plans.
    pub async fn way(&self) -> Result<OverHttp, Failure> {
        let client = self.client()?;
        Ok(match &self.dir {
            Some(dir) => OverHttp::to_each(Self::read_fleet_file(dir)?.agent_clients(&client)),
            None => OverHttp::through(&client).await,
        })
    }

    pub fn read_fleet_file(dir: &Path) -> Result<FleetFile, Failure> {
        let (path, advice) = (Self::fleet_file_in(dir), advice(dir));
        let key = Role::Operator.file_in(dir);
        let text = rollcall_text::read(&path, FLEET_FILE_LIMIT_BYTES).map_err(|error| {
            if Self::keys_in(dir).is_dir() && !path.exists() {
                Failure::failed(format!("no fleet is running in {dir:?}; {advice}"))
            } else if key.exists() {
                Failure::usage(format!("--dir is for a fleet of `rollcall up`; give --key {key:?}"))
            } else {
                Failure::usage(format!("cannot read {path:?}: {error}; {advice}"))
            }
        })?;
        serde_json::from_str(&text).map_err(|_| not_a_fleet(dir))
    }
}

fn api_of(dir: &Path) -> Result<ApiUrl, Failure> {
    FleetFlags::read_fleet_file(dir)?.api.parse().map_err(|_| not_a_fleet(dir))
}

fn not_a_fleet(dir: &Path) -> Failure {
    let path = FleetFlags::fleet_file_in(dir);
    Failure::usage(format!("{path:?} does not describe a fleet; {}", advice(dir)))
}

fn advice(dir: &Path) -> String {
    format!("start a fleet with `rollcall up -n 8 --dir {}`", dir.display())
}
