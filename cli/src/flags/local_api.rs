//! Where a command looks for a daemon when it is given no address.

use std::{
    env,
    io::ErrorKind,
    net::{Ipv4Addr, SocketAddr, TcpStream},
    time::Duration,
};

use rollcall_client::ApiUrl;

use crate::Failure;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(1);

/// Whom a command would rather ask, on a host that runs both.
#[derive(Clone, Copy, Debug)]
pub enum LocalApi {
    Scheduler,
    Agent,
}

impl LocalApi {
    pub fn usual_addr(self) -> SocketAddr {
        let port = match self {
            Self::Scheduler => 7480,
            Self::Agent => 7481,
        };
        (Ipv4Addr::LOCALHOST, port).into()
    }

    /// `given` is from the command's flag or its own variable. A variable that is meant for the
    /// other kind of command counts only if nothing listens at the usual address.
    pub fn find(self, given: Option<&ApiUrl>) -> Result<ApiUrl, Failure> {
        let others_variable = match self {
            Self::Scheduler => "ROLLCALL_AGENT",
            Self::Agent => "ROLLCALL_API",
        };
        if let Some(url) = given {
            return Ok(url.clone());
        } else if is_listening(self.usual_addr()) {
            return Ok(self.usual_addr().into());
        }
        let found = url_in(others_variable)?.or_else(|| self.listening_elsewhere().next());
        found.ok_or_else(|| {
            Failure::failed(format!(
                "no agent or scheduler answers on this host, at {} or {}; start one, an agent \
                 with --http {0}, or give --api URL",
                Self::Agent.usual_addr(),
                Self::Scheduler.usual_addr(),
            ))
        })
    }

    /// The addresses on this host at which something listens, the likeliest first.
    pub fn listening(self) -> impl Iterator<Item = ApiUrl> {
        let usual = is_listening(self.usual_addr()).then(|| self.usual_addr().into());
        usual.into_iter().chain(self.listening_elsewhere())
    }

    /// A command in a container has its daemon's ROLLCALL_HTTP.
    fn listening_elsewhere(self) -> impl Iterator<Item = ApiUrl> {
        let other = match self {
            Self::Scheduler => Self::Agent,
            Self::Agent => Self::Scheduler,
        };
        let in_container = env::var("ROLLCALL_HTTP").ok().and_then(|it| it.trim().parse().ok());
        let addrs = [in_container, Some(other.usual_addr())];
        addrs.into_iter().flatten().filter(|&addr| is_listening(addr)).map(ApiUrl::from)
    }
}

/// None if the variable is not set, or empty.
pub fn url_in(variable: &str) -> Result<Option<ApiUrl>, Failure> {
    let text = env::var(variable).ok().filter(|text| !text.trim().is_empty());
    let url = text.map(|text| text.trim().parse()).transpose();
    url.map_err(|advice| Failure::usage(format!("{variable}: {advice}")))
}

/// A daemon that hangs counts, or another would answer in its place and hide that.
fn is_listening(mut addr: SocketAddr) -> bool {
    if addr.ip().is_unspecified() {
        addr.set_ip(Ipv4Addr::LOCALHOST.into());
    }
    let outcome = TcpStream::connect_timeout(&addr, CONNECT_TIMEOUT);
    outcome.map_or_else(|error| error.kind() == ErrorKind::TimedOut, |_| true)
}
