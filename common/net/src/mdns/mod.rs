//! Finds a fleet on the local network. Anyone can announce anything there, so an announcement is
//! only an address to try: the handshake checks the key.

mod service;
mod sightings;

use std::{fmt::Debug, net::SocketAddr, sync::Arc};

use tokio::sync::watch;

pub(crate) use self::service::start;
pub use self::{service::MdnsError, sightings::Sightings};
use crate::Role;

/// The sending half of mDNS, on every chosen interface. It stops when dropped.
pub trait Responder: Debug + Send + Sync {
    fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError>;

    fn ask(&self);
}

#[derive(Clone, Debug)]
pub struct Mdns {
    responder: Arc<dyn Responder>,
    sightings: watch::Receiver<Sightings>,
}

impl Mdns {
    pub fn new(responder: Arc<dyn Responder>, sightings: watch::Receiver<Sightings>) -> Self {
        Self { responder, sightings }
    }

    /// Announces that a process of this `role` listens at `addr`, which may be a wildcard.
    pub fn announce(&self, role: Role, addr: SocketAddr) -> Result<(), MdnsError> {
        self.responder.announce(role, addr)
    }

    /// Asks everyone to announce themselves. Left alone, mDNS asks ever more rarely, and tells of
    /// each announcement only once.
    pub fn ask(&self) {
        self.responder.ask();
    }

    /// Where processes of this `role` have been announced, the latest first.
    pub fn found(&self, role: Role) -> Vec<SocketAddr> {
        self.sightings.borrow().of(role)
    }

    /// As [`Self::found`], but waits until there is at least one address.
    pub async fn find(&self, role: Role) -> Vec<SocketAddr> {
        _ = self.sightings.clone().wait_for(|seen| !seen.of(role).is_empty()).await;
        self.found(role)
    }

    /// Returns when an announcement has come or gone since the last call. Safe to cancel.
    pub async fn changed(&mut self) {
        if self.sightings.changed().await.is_err() {
            std::future::pending().await
        }
    }
}
