//! Whether an agent that moves has any other in range.

use std::{collections::BTreeMap, net::SocketAddr, time::Duration};

use futures_util::future::select_all;
use rollcall_net::{BEACON_PORT, BeaconSocket, Role, Runtime};
use rollcall_text::{listed, time_span};
use tokio::{sync::mpsc, time::timeout};

use super::{
    Findings, Problem, Trouble,
    probe::AgentProber,
    turns::Turns,
    way_in::{ADDRESSES_LIMIT, conclude, is_own},
};

impl AgentProber<'_> {
    pub async fn in_range(&self, beacon_interval: Duration, findings: &mut Findings) -> Option<()> {
        if self.agent.listen.ip().is_loopback() {
            return findings.skip("beacons", "an agent that listens on loopback has none");
        }
        let time = beacon_interval.mul_f64(1.2).max(Duration::from_secs(1));
        let addrs = findings.require("beacons", self.hear_beacons(time).await)?;
        let silence =
            format!("no other agent of this fleet was heard in {}", time_span(time.as_secs_f64()));
        if addrs.is_empty() && !self.agent.seeds.is_empty() {
            return findings.skip("beacons", &silence);
        } else if addrs.is_empty() {
            let advice = format!(
                "{silence}; if one is in range, start it with --mobile, \
                 and let multicast to UDP port {BEACON_PORT} through"
            );
            return findings.note("beacons", Err(Problem::OnlyItself.with(advice)));
        }
        findings.pass("beacons", format!("heard from {}", listed(&addrs)));
        // Whoever gives --timeout wants the answer within that time.
        let is_hurried = self.prober.patience.given.is_some();
        let turns = if is_hurried { Turns::all_at_once() } else { Turns::one_by_one() };
        conclude("neighbours", self.try_addresses(Role::Agent, &addrs, turns).await, findings)
    }

    /// One address of each other agent. It must not listen on loopback, where there is no socket.
    async fn hear_beacons(&self, time: Duration) -> Result<Vec<SocketAddr>, Trouble> {
        let sockets = BeaconSocket::bind(
            &Runtime::os_on(&self.agent.interfaces),
            self.prober.keys,
            self.agent.listen.ip(),
        )
        .map_err(|error| Problem::CannotListen.with(error))?;
        let (sender, mut beacons) = mpsc::channel(ADDRESSES_LIMIT);
        let hear = |id, addr| _ = sender.try_send((id, addr));
        let listen = select_all(sockets.into_iter().map(|socket| Box::pin(socket.listen(hear))));
        let mut heard = BTreeMap::new();
        let gather = async {
            while let Some((id, addr)) =
                beacons.recv().await.filter(|_| heard.len() < ADDRESSES_LIMIT)
            {
                heard.entry(id).or_insert(addr);
            }
        };
        tokio::select! {
            (error, ..) = listen => return Err(Problem::CannotListen.with(error)),
            _ = timeout(time, gather) => {}
        }
        Ok(heard.into_values().filter(|&addr| !is_own(self.agent, addr)).collect())
    }
}
