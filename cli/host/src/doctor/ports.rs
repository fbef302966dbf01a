//! Whether a daemon can listen where it is told to.

use std::{io::ErrorKind, net::SocketAddr};

use rollcall_client::{ApiUrl, Client};
use rollcall_net::{BindError, Endpoint, HostPort, Role, http::Server, message::Hello};

use super::{Findings, Prober, Problem, Trouble};

pub enum Port {
    Free,
    /// Held by a daemon such as the one that is checked.
    Ours,
}

impl Port {
    pub fn describe(self, transport: &str, addr: SocketAddr) -> String {
        match self {
            Self::Free => format!("{transport} {addr} is free"),
            Self::Ours => format!("rollcall is running on {transport} {addr}"),
        }
    }
}

impl Prober<'_> {
    pub async fn scheduler(&self, listen: SocketAddr, http: SocketAddr, findings: &mut Findings) {
        let (udp, _) =
            tokio::join!(self.udp_port(listen, Role::Scheduler), self.http_port(http, findings));
        let outcome = udp.map(|port| match port {
            Port::Free => format!("no scheduler runs here now, and UDP {listen} is free for one"),
            Port::Ours => format!("the scheduler on UDP {listen} admits this key"),
        });
        findings.note("scheduler", outcome);
    }

    /// The address must be free, or held by this fleet's daemon of that `role`.
    pub(super) async fn udp_port(&self, listen: SocketAddr, role: Role) -> Result<Port, Trouble> {
        let Err(error) = Endpoint::bind(listen, self.keys.clone()) else { return Ok(Port::Free) };
        if !is_in_use(&error) {
            return Err(Problem::CannotListen.with(error));
        }
        let here = self.resolve(&HostPort::from(listen)).await?;
        let addr = here.first().copied().unwrap_or(listen);
        match self.probe(addr, role, Hello::Check, self.patience.near()).await {
            Ok(_) => Ok(Port::Ours),
            Err(it) if matches!(it.problem, Problem::KeyOtherFleet | Problem::Version) => Err(it),
            Err(_) => Err(Problem::CannotListen.with(error)),
        }
    }

    /// The address must be free, or held by a healthy daemon, whose URL is then returned.
    pub(super) async fn http_port(
        &self,
        http: SocketAddr,
        findings: &mut Findings,
    ) -> Option<ApiUrl> {
        let url = ApiUrl::from(http);
        let port = match Server::bind(http).await {
            Ok(_) => Ok(Port::Free),
            Err(error) if is_in_use(&error) => {
                let health = Client::check_health(url.clone(), self.patience.near()).await;
                health.map(|_| Port::Ours).map_err(|_| error)
            }
            Err(error) => Err(error),
        };
        let port = findings.require("http", port.map_err(|why| Problem::CannotListen.with(why)))?;
        let url = matches!(port, Port::Ours).then_some(url);
        findings.pass("http", port.describe("TCP", http));
        url
    }
}

fn is_in_use(error: &BindError) -> bool {
    error.cause.kind() == ErrorKind::AddrInUse
}
