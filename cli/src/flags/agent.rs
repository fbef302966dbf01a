//! The way to one running agent.

use std::path::PathBuf;

use rollcall_client::{ApiUrl, Client, ClientError};
use rollcall_net::{Key, Role};

use super::{FleetFlags, LocalApi, url_in};
use crate::Failure;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Running agent")]
pub struct AgentFlags {
    /// The agent's --http [default: this host's]
    #[arg(long, visible_alias = "api", value_name = "URL", env = "ROLLCALL_AGENT")]
    agent: Option<ApiUrl>,

    /// The fleet's operator.key, if the agent is on another host
    #[arg(long, value_name = "FILE", env = "ROLLCALL_OPERATOR_KEY")]
    key: Option<PathBuf>,

    /// The directory of a fleet that `rollcall up` started
    #[arg(long)]
    dir: Option<PathBuf>,

    /// Which of that fleet's agents [default: the first that runs]
    #[arg(long, requires = "dir")]
    name: Option<String>,
}

impl AgentFlags {
    /// The same flags, as the way to the whole fleet.
    pub fn fleet(&self) -> Result<FleetFlags, Failure> {
        let api = self.agent.clone().map_or_else(|| url_in("ROLLCALL_API"), |it| Ok(Some(it)))?;
        Ok(FleetFlags { dir: self.dir.clone(), api, key: self.key.clone() })
    }

    pub async fn ask<T>(
        &self,
        request: impl AsyncFn(Client) -> Result<T, ClientError>,
    ) -> Result<T, Failure> {
        let mut outcome = Err(Failure::usage("that fleet has no such agent; check --name"));
        for client in self.clients()? {
            match request(client).await {
                Err(ClientError::Unreachable(url, cause)) => {
                    let problem = format!("no agent answers at {url} ({cause})");
                    outcome = Err(Failure::failed(format!(
                        "{problem}; start one with --http, or check --agent"
                    )));
                }
                Err(error) if error.is_unknown_route() => {
                    return Err(Failure::usage(
                        "that is a scheduler, or an older rollcall; give --agent an agent's --http",
                    ));
                }
                answer => return Ok(answer?),
            }
        }
        outcome
    }

    fn clients(&self) -> Result<Vec<Client>, Failure> {
        let Some(dir) = &self.dir else {
            let key = self.key.as_ref().map(|key| Key::load(key, Role::Operator)).transpose()?;
            let url = LocalApi::Agent.find(self.agent.as_ref())?;
            return Ok(vec![match key {
                Some(key) => Client::new(url, key),
                None => Client::without_key(url),
            }]);
        };
        let agents = FleetFlags::read_fleet_file(dir)?.agents.into_iter();
        let chosen = agents.filter(|it| self.name.as_ref().is_none_or(|name| it.name == *name));
        let urls = chosen.filter_map(|it| it.listening.http?.parse().ok());
        Ok(urls.map(Client::without_key).collect())
    }
}
