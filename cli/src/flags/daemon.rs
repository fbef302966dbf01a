//! What agent and scheduler have in common.

use std::{net::SocketAddr, path::PathBuf};

use rollcall_host::{
    children::reap_if_init,
    signals::{Stop, end_with_parent},
    systemd,
};
use rollcall_lab::Listening;

use crate::{Failure, output::announce};

#[derive(Debug, clap::Args)]
pub struct DaemonFlags {
    /// Read further settings from this TOML file
    ///
    /// Its keys are the flags' names. Each flag is also a variable, as in ROLLCALL_ALLOW_FAULTS=true.
    /// A flag beats a variable, and a variable beats the file.
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,

    /// Print the addresses as one line of JSON, once listening
    #[arg(long)]
    json: bool,

    /// End when stdin closes or the parent process dies
    #[arg(long)]
    supervised: bool,
}

impl DaemonFlags {
    /// For a daemon that `has_applications`, the loss of the parent is a stop in good order.
    pub fn begin(&self, has_applications: bool) -> Result<Stop, Failure> {
        let stop = Stop::catch()?;
        reap_if_init()?;
        if self.supervised && has_applications {
            stop.request_with_parent();
        } else if self.supervised {
            end_with_parent();
        }
        Ok(stop)
    }

    pub fn announce(&self, addr: SocketAddr, http: Option<SocketAddr>) -> Result<(), Failure> {
        let http = http.map(|http| format!("http://{http}"));
        tracing::info!(udp = %addr, http, "listening");
        systemd::ready();
        if self.json { announce(serde_json::to_string(&Listening { addr, http })?) } else { Ok(()) }
    }
}
