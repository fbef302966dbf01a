//! What agents and the scheduler share on the network: keys, QUIC links and the messages on them.
//!
//! This crate is a part of the `rollcall` binary, not an interface for other programs.

mod address;
mod channel;
mod endpoint;
mod error;
pub mod file;
pub mod http;
mod key;
mod link;
mod mdns;
pub mod message;
mod name;
mod socket;
pub mod text;
mod throttle;
mod timing;
mod tls;
mod transport;

pub use address::HostPort;
pub use channel::{Channel, WIRE_VERSION};
pub use endpoint::{Endpoint, Greeted};
pub use error::{BindError, Closing, LinkError};
pub use key::{Key, KeyError, Role};
pub use link::{Link, LinkEvent, LinkId};
pub use mdns::{Mdns, MdnsError};
pub use name::AgentName;
pub use socket::Impairment;
pub use throttle::Throttle;
pub use timing::Timing;
