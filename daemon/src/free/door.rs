//! Who is let in, of those who hold the right key for their greeting.

use std::net::SocketAddr;

use rollcall_api::Setup;
use rollcall_net::message::{AgentId, Hello};
use rollcall_proto::Spec;

pub enum Visitor {
    Peer(AgentId),
    Stranger { id: AgentId, dialled: SocketAddr },
    Overseer,
}

pub fn screen(hello: Hello, me: AgentId, spec: &Spec, is_full: bool) -> Result<Visitor, String> {
    match hello {
        Hello::Meet { from, to } if to == me => Ok(Visitor::Peer(from)),
        Hello::Oversee { to } if to == me => Ok(Visitor::Overseer),
        Hello::Introduce(theirs) if theirs.spec != *spec => Err(format!(
            "the caller runs {} and the listener {}; start every agent with the same --protocol, \
             --depth, --constants, --constant and --coins",
            describe(&theirs.spec),
            describe(spec),
        )),
        Hello::Introduce(_) if is_full => Err("the fleet has reached its limit of agents".into()),
        Hello::Introduce(them) => Ok(Visitor::Stranger { id: them.from, dialled: them.dialled }),
        _ => Err("another agent lives at this address".into()),
    }
}

fn describe(spec: &Spec) -> String {
    let overrides = spec.overrides.iter().map(|(letter, value)| format!(", {letter}={value}"));
    format!("({}{})", Setup::new(spec, None), String::from_iter(overrides))
}
