//! Where an API is.

use std::{fmt, net::SocketAddr, str::FromStr};

use rollcall_net::HostPort;

/// `http://HOST:PORT`. The scheme may be left out.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ApiUrl(HostPort);

impl ApiUrl {
    pub fn host(&self) -> &HostPort {
        &self.0
    }
}

impl From<SocketAddr> for ApiUrl {
    fn from(addr: SocketAddr) -> Self {
        Self(addr.into())
    }
}

impl FromStr for ApiUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let host = match text.split_once("://") {
            Some((scheme, _)) if scheme.eq_ignore_ascii_case("https") => {
                return Err(
                    "the API speaks plain HTTP; reach it through an SSH tunnel, as http://…",
                );
            }
            Some((scheme, host)) if scheme.eq_ignore_ascii_case("http") => host,
            _ => text,
        };
        let host = host.trim_end_matches('/');
        // A URL may write the % before an interface's name as %25.
        let host = match host.split_once("%25") {
            Some((ip, zone)) if zone.starts_with(char::is_alphabetic) => format!("{ip}%{zone}"),
            _ => host.into(),
        };
        host.parse().map(Self).map_err(|_| "write http://HOST:PORT, as in http://127.0.0.1:7480")
    }
}

impl fmt::Display for ApiUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "http://{}", self.0)
    }
}
