//! What a request may do, by where it comes from and by the key or token that it shows.

use std::net::{IpAddr, SocketAddr};

use axum::http::{HeaderMap, StatusCode, header, uri::Authority};

use super::Problem;
use crate::{Key, Keyring, token};

/// The address that a request came from, as a request extension.
#[derive(Clone, Copy, Debug)]
pub struct Caller(pub SocketAddr);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admitted {
    ByKey,
    /// It has no key, and comes from loopback.
    AsLocal,
}

impl Caller {
    /// For routes that tell of this process. A token is judged on loopback too, so that a proxy
    /// there does not keep a withdrawn one alive.
    pub fn admit_to_read(self, keys: &Keyring, headers: &HeaderMap) -> Result<(), Problem> {
        match bearer(headers).filter(|text| token::is_token(text)) {
            Some(text) if token::is_valid(text, keys) => Ok(()),
            Some(_) => Err(unauthorized(
                "this token is damaged, or from other keys; make one with `rollcall token`",
            )),
            None if self.0.ip().is_loopback() => Ok(()),
            None => require_operator(keys, headers).map(drop).map_err(|_| {
                unauthorized(
                    "from another host, this needs a token from `rollcall token` or the fleet's \
                     own operator.key, sent as `Authorization: Bearer <token>`",
                )
            }),
        }
    }

    /// For routes by which programs on the same host may change something with no key.
    pub fn admit_to_change(self, keys: &Keyring, headers: &HeaderMap) -> Result<Admitted, Problem> {
        match require_operator(keys, headers) {
            Ok(_) => Ok(Admitted::ByKey),
            Err(_) if self.0.ip().is_loopback() && !shows_token(headers) => Ok(Admitted::AsLocal),
            Err(refusal) => Err(refusal),
        }
    }
}

/// The operator's key of a fleet that `keys` admit, if the request carries it.
pub fn require_operator(keys: &Keyring, headers: &HeaderMap) -> Result<Key, Problem> {
    bearer(headers).and_then(|text| keys.operator_from(text)).ok_or_else(|| {
        unauthorized(if shows_token(headers) {
            "a token opens only /metrics, /v1/self, /v1/members and /v1/events; use operator.key"
        } else {
            "this needs the fleet's own operator.key, sent as `Authorization: Bearer <key>`"
        })
    })
}

pub fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, text) = headers.get(header::AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(text)
}

pub fn shows_token(headers: &HeaderMap) -> bool {
    bearer(headers).is_some_and(token::is_token)
}

/// Whether the request's `Host` is one that no web site can own.
///
/// A site can point its own name at loopback, which is called DNS rebinding. Its page may then send
/// this server any request, but the browser gives that name as the `Host`.
pub fn names_this_host(headers: &HeaderMap) -> bool {
    let Some(host) = headers.get(header::HOST) else { return true };
    let Ok(authority) = Authority::try_from(host.as_bytes()) else { return false };
    let host = authority.host().to_ascii_lowercase();
    let name = host.strip_suffix('.').unwrap_or(&host);
    name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
        || name == "localhost"
        || name.ends_with(".localhost")
        || rustix::system::uname().nodename().to_bytes().eq_ignore_ascii_case(name.as_bytes())
}

fn unauthorized(advice: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, advice)
}
