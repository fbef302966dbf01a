//! A bad network, made inside the agents' sockets.

use rollcall_pace::Bandwidth;

#[derive(Clone, Copy, Debug, clap::Args)]
pub struct NetworkFlags {
    /// The share of the packets that an agent sends that is lost, from 0 to 1
    #[arg(long, value_name = "X", default_value = "0")]
    pub loss: f64,

    /// The mean delay of those packets; each takes half to one and a half times this
    #[arg(long, value_name = "MS", default_value = "0")]
    pub delay: f64,

    /// Those packets queue for a link of this speed, as in 9.6kbit/s. The queue holds 30 kB
    #[arg(long, value_name = "RATE")]
    pub bandwidth: Option<Bandwidth>,
}
