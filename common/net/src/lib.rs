//! What agents and the scheduler share on the network: keys, QUIC links and the messages on them.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod address;
mod beacon;
mod channel;
mod endpoint;
mod error;
pub mod file;
mod handshakes;
mod host_networks;
pub mod http;
mod interface;
mod interface_choice;
mod key;
mod link;
mod listener;
mod lock;
mod mdns;
pub mod message;
mod os;
mod refusals;
mod resolver;
mod revision;
mod runtime;
mod send_buffer;
mod shared_socket;
mod socket;
mod subnet;
mod tags;
mod throttle;
mod tls;
mod transport;
mod udp;

pub use address::{HostPort, canonical, parse_listen_addr};
pub use beacon::{BEACON_PORT, BeaconError, BeaconKey, BeaconSocket};
pub use channel::{Channel, LinkId, WIRE_VERSION};
pub use endpoint::Endpoint;
pub use error::{BindError, Closing, LinkError};
pub use handshakes::HANDSHAKE_TIMEOUT;
pub use interface::{InterfaceAddr, is_link_local, is_link_local_v6, without_zone, zone_of};
pub use interface_choice::InterfaceChoice;
pub use key::{Key, KeyError, Role};
pub use link::{Link, LinkEvent};
pub use listener::Greeting;
pub use lock::lock;
pub use mdns::{Mdns, MdnsError, Responder, Sightings};
pub use os::provoke_error;
pub use quinn::Connection;
pub use revision::Revision;
pub use rollcall_proto::AgentName;
pub use runtime::{HostSocket, Runtime, System, Task, Timer};
pub use socket::Impairment;
pub use subnet::Subnet;
pub use tags::{TagError, Tags};
pub use throttle::Throttle;
pub use transport::path_of;
