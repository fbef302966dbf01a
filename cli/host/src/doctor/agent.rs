//! The checks that an agent's settings call for.

use std::{
    io::{self, Write},
    path::Path,
};

use rollcall_net::{HostPort, Role, file};
use rollcall_text::listed;

use super::{
    AgentSettings, Findings, Prober, Problem, Trouble, ports::Port, probe::AgentProber,
    running::read_state_file,
};

impl Prober<'_> {
    /// The checks run at once, and are listed with causes before their effects.
    pub async fn agent(&self, agent: &AgentSettings, findings: &mut Findings) {
        let [mut advertised, mut host, mut way_in, mut in_range, mut running]: [Findings; 5] =
            Default::default();
        let checks = AgentProber { prober: self, agent };
        let on_this_host = async {
            let udp = self.udp_port(agent.listen, Role::Agent).await;
            let is_running = matches!(udp, Ok(Port::Ours));
            host.note("listen", udp.map(|port| port.describe("UDP", agent.listen)));
            if let Some(path) = &agent.state_file {
                host.note("state-file", check_state_file(path));
            }
            match (agent.http, &agent.state_file) {
                (Some(http), _) => {
                    if let Some(url) = self.http_port(http, &mut host).await {
                        checks.ask_running_agent(url, &mut running).await;
                    }
                }
                (None, Some(path)) if is_running => read_state_file(path, agent, &mut running),
                (None, _) if is_running => _ = checks.look_for_running_agent(&mut running).await,
                (None, _) => {}
            }
        };
        tokio::join!(
            self.advertised(agent.advertise.as_ref(), &mut advertised),
            on_this_host,
            checks.way_in(&mut way_in),
            async { checks.in_range(agent.beacon_interval?, &mut in_range).await },
        );
        for part in [advertised, host, way_in, in_range, running] {
            findings.append(part);
        }
    }

    async fn advertised(&self, name: Option<&HostPort>, findings: &mut Findings) -> Option<()> {
        let name = name?;
        let addrs = findings.require("advertise", self.resolve(name).await)?;
        let is_meant = name.means_loopback();
        let usable = Vec::from_iter(addrs.iter().filter(|it| is_meant || !it.ip().is_loopback()));
        let outcome = if usable.is_empty() {
            Err(Problem::AdvertisesLoopback.with(format!(
                "{name} is {} here, which no other host can reach; give --advertise this \
                 host's address on the network, correct /etc/hosts, or leave --advertise out",
                listed(&addrs)
            )))
        } else {
            Ok(format!("{name} is {}", listed(&usable)))
        };
        findings.note("advertise", outcome)
    }
}

/// A full disk lets an empty file be made, so this writes to one, which has no name.
fn check_state_file(path: &Path) -> Result<String, Trouble> {
    let write = || -> io::Result<()> {
        file::check_replaceable(path)?;
        let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let mut trial = tempfile::tempfile_in(path.parent().unwrap_or(&path))?;
        trial.write_all(b"{}\n")?;
        trial.sync_all()
    };
    write().map(|()| format!("this user can write {path:?}")).map_err(|error| {
        Problem::StateFile.with(format!(
            "cannot write {path:?}: {error}; make its directory, with room and the right to \
             write there, or give another --state-file"
        ))
    })
}
