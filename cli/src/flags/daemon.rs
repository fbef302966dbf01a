//! What agent and scheduler have in common.

use std::{net::SocketAddr, path::PathBuf};

use rollcall_host::{
    children::reap_if_init,
    signals::{Stop, end_with_parent},
    systemd,
};
use rollcall_lab::Listening;

use crate::{Failure, interrupt::catch_signals, output::announce_json};

#[derive(Debug, clap::Args)]
pub struct DaemonFlags {
    /// Read further settings from this TOML file, whose keys are the flags' names
    ///
    /// Each flag is also a variable, as in ROLLCALL_ALLOW_FAULTS=true. A flag beats a variable,
    /// and a variable beats the file.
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
    pub fn begin(&self) -> Result<Stop, Failure> {
        self.begin_with(|_| end_with_parent())
    }

    /// As [`Self::begin`], but the loss of the parent is a stop in good order.
    pub fn begin_for_applications(&self) -> Result<Stop, Failure> {
        self.begin_with(Stop::request_with_parent)
    }

    fn begin_with(&self, supervise: fn(&Stop)) -> Result<Stop, Failure> {
        let stop = catch_signals()?;
        reap_if_init().map_err(Failure::failed)?;
        if self.supervised {
            supervise(&stop);
        }
        Ok(stop)
    }

    pub fn announce(&self, addr: SocketAddr, http: Option<SocketAddr>) -> Result<(), Failure> {
        let http = http.map(|http| format!("http://{http}"));
        tracing::info!(udp = %addr, http, "listening");
        systemd::ready();
        if self.json { announce_json(&Listening { addr, http }) } else { Ok(()) }
    }
}
