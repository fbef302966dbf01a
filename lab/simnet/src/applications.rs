//! What applications and their operator do about the lead.

use std::time::Duration;

use rollcall_api::{ApiError, Event, FleetEvents, HandOverRequest, HandedOver};
use rollcall_daemon::{Lead, Members, RequestError};

use crate::{Host, Sim};

impl Sim {
    /// `rollcall members`, on `host`.
    pub fn members(&self, host: Host) -> Result<Members, RequestError> {
        let agent = self.agent(host).expect("an agent runs there").clone();
        self.finish(async move { agent.members().await })
    }

    /// `rollcall priority`, on `host`.
    pub fn set_priority(&self, host: Host, priority: u8) -> Result<(), RequestError> {
        self.tell(format_args!("{host} is given the priority {priority}"));
        let agent = self.agent(host).expect("an agent runs there").clone();
        self.finish(async move { agent.set_priority(priority).await })
    }

    /// A run of `--check` on `host`.
    pub fn check(&self, host: Host, passes: bool) {
        self.tell(format_args!("{host}'s check {}", if passes { "passes" } else { "fails" }));
        let agent = self.agent(host).expect("an agent runs there").clone();
        let outcome = if passes { Ok(()) } else { Err("no uplink") };
        self.finish(async move { agent.report_check(outcome).await });
    }

    /// What `run --yield-after` does on `host`. Returns the seconds for which it stays away.
    pub fn yield_lead(&self, host: Host) -> f64 {
        let agent = self.agent(host).expect("an agent runs there").clone();
        self.finish(async move { agent.yield_lead().await }).expect("it runs muster").as_secs_f64()
    }

    /// `rollcall events`, on `host`.
    pub fn events(&self, host: Host) -> Vec<Event> {
        let agent = self.agent(host).expect("an agent runs there").clone();
        self.finish(async move { agent.events(0).await }).expect("the agent runs").events
    }

    /// `rollcall events --fleet`, through the process on `host`.
    pub fn fleet_events(&self, host: Host) -> Result<FleetEvents, ApiError> {
        let operator = self.operator(host);
        self.finish(async move { operator.events().await })
    }

    /// `rollcall hand-over`, through the process on `host`.
    pub fn hand_over(&self, host: Host, to: Option<&str>) -> Result<HandedOver, ApiError> {
        self.tell(format_args!("the operator hands over to {to:?} through {host}"));
        let (operator, request) = (self.operator(host), HandOverRequest { to: to.map(Into::into) });
        self.finish(async move { operator.hand_over(request).await })
    }

    /// As [`Self::hand_over`], but whatever is done next happens meanwhile.
    pub fn begin_hand_over(&self, host: Host) {
        self.tell(format_args!("the operator begins a hand-over through {host}"));
        let operator = self.operator(host);
        self.spawn(async move { _ = operator.hand_over(HandOverRequest::default()).await });
    }

    /// Work on `host`, which leads, that takes at most so many `seconds` to end.
    pub fn begin_work(&self, host: Host, seconds: f64) -> Lead {
        let agent = self.agent(host).expect("an agent runs there").clone();
        let lead = self.finish(async move { agent.lead(Duration::from_secs_f64(seconds)).await });
        lead.expect("the agent runs")
    }
}
