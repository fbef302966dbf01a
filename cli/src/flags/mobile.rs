//! An agent that moves.

use std::{num::NonZeroU16, path::PathBuf};

use rollcall_daemon::{HostPort, Mobility};

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Moving")]
pub struct MobileFlags {
    /// For machines that move: meet whoever is in range. This runs muster
    ///
    /// Those in --join are met whenever they answer.
    #[arg(long, conflicts_with_all = ["scheduler", "mdns", "advertise", "drop_after"])]
    mobile: bool,

    /// The most agents that the fleet has. While it has that many, false names go at once
    #[arg(short, requires = "mobile", value_parser = clap::value_parser!(u16).range(1..=4096))]
    n: Option<u16>,

    /// Log contacts and changes of rank to this file, for `rollcall collect`
    #[arg(long, value_name = "FILE", requires = "mobile")]
    contact_log: Option<PathBuf>,

    /// What that file and its predecessor, FILE.1, may hold together [default: 16]
    #[arg(long, value_name = "MIB", requires = "contact_log")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    contact_log_limit: Option<u16>,
}

impl MobileFlags {
    /// None unless the agent moves.
    pub fn mobility(&self, partners: &[HostPort]) -> Option<Mobility> {
        let mut mobility = Mobility::default();
        (mobility.partners, mobility.contact_log) = (partners.into(), self.contact_log.clone());
        mobility.most_agents = self.n.and_then(NonZeroU16::new);
        if let Some(mib) = self.contact_log_limit {
            mobility.contact_log_bytes = u64::from(mib) << 20;
        }
        self.mobile.then_some(mobility)
    }
}
