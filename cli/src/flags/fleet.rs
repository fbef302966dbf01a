//! The way to a running fleet.

use std::path::{Path, PathBuf};

use rollcall_client::{ApiUrl, Client};
use rollcall_lab::{FleetFile, experiment::OverHttp};
use rollcall_net::{Key, Role};

use crate::Failure;

const USUAL_API: &str = "http://127.0.0.1:7480";
const FLEET_FILE_LIMIT_BYTES: u64 = 4 << 20;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Running fleet")]
pub struct FleetFlags {
    /// The directory of a fleet that `rollcall up` started
    #[arg(long)]
    pub(super) dir: Option<PathBuf>,

    /// The fleet's HTTP API
    #[arg(long, value_name = "URL", env = "ROLLCALL_API", default_value = USUAL_API)]
    pub(super) api: ApiUrl,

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
        self.names_a_fleet() || self.names_an_api()
    }

    pub fn names_an_api(&self) -> bool {
        self.dir.is_some() || self.api.to_string() != USUAL_API
    }

    pub fn client(&self) -> Result<Client, Failure> {
        let (url, key) = match (&self.dir, &self.key) {
            (Some(dir), _) => (api_of(dir)?, Role::Operator.file_in(&Self::keys_in(dir))),
            (None, Some(key)) => (self.api.clone(), key.clone()),
            (None, None) => {
                return Err(Failure::usage(
                    "name a fleet: --dir DIR for one that `rollcall up` started, \
                     or --api URL --key operator.key",
                ));
            }
        };
        Ok(Client::new(url, Key::load(&key, Role::Operator)?))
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
        let text = rollcall_text::read(&path, FLEET_FILE_LIMIT_BYTES).map_err(|error| {
            if Self::keys_in(dir).is_dir() && !path.exists() {
                Failure::failed(format!("no fleet is running in {dir:?}; {advice}"))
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
