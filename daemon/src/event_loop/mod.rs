//! The one task that owns the core. It hands it what happens, and carries out what it decides.

mod dials;
mod interfaces;
mod links;
mod outputs;

use std::time::{Duration, Instant};

use rollcall_api::{Queries, contact_log::Line};
use rollcall_net::{
    BeaconSocket, Endpoint, Greeting, Impairment, LinkError, LinkId, Mdns, Role, Runtime,
    message::{Answer, Control, FromOperator, ToAgent, ToOperator, ToScheduler},
};
use rollcall_pace::Reserve;
use tokio::sync::{mpsc, oneshot};

pub use self::outputs::Outputs;
use self::{
    dials::{Dialled, Dials},
    interfaces::Interfaces,
    links::OpenLinks,
    outputs::MembersReply,
};
use crate::{
    contact_log::ContactLog,
    core::{Action, Core, Event, Lookup, Message, PEERS_LIMIT, Purpose, Sizes, earliest},
};

pub const INPUTS_LIMIT: usize = 256;

/// This is far above the number of links, because a closed connection counts for three more round
/// trips, which at an overloaded seed is many seconds.
const CONNECTIONS_LIMIT: usize = 4 * PEERS_LIMIT;

const LONGEST_SLEEP: Duration = Duration::from_secs(60);
/// A suspend is measured as the gap between two clocks, and a smaller gap than this is noise.
const SHORTEST_SUSPEND: Duration = Duration::from_millis(100);
const RESOLVE_TIMEOUT: Duration = Duration::from_secs(30);

type Call = Box<dyn FnOnce(&mut Core, Instant) + Send>;

/// Run after every turn, until it says that it is over.
pub type Lookout = Box<dyn FnMut(&Core) -> bool + Send>;

pub enum Input {
    Event(Event),
    /// An event that has come on this link.
    OnLink(LinkId, Event),
    Greeting(Box<Greeting>),
    Dialled(Box<Dialled>),
    /// The program that holds the agent asks something of the core, or changes a setting.
    Call(Call),
    Await(Lookout),
    /// Answered once nothing acts on the lead.
    AwaitFreeLead(oneshot::Sender<()>),
    /// Answered once the members have another version than this.
    Members(Option<u32>, MembersReply),
    CountEntries(oneshot::Sender<Sizes>),
}

/// What only some modes need of the machine.
#[derive(Default)]
pub struct Extras {
    pub mdns: Option<Mdns>,
    pub beacons: Vec<BeaconSocket>,
    pub contact_log: Option<ContactLog>,
}

/// The loop's side of all that leads to it and from it. This outlasts a crash that a plan orders.
pub struct Desk {
    pub queries: Queries,
    pub inputs: mpsc::Sender<Input>,
    pub inbound: mpsc::Receiver<Input>,
    /// Taken from `inbound`, and yet to be dealt with.
    pub arrived: Vec<Input>,
    pub outputs: Outputs,
    /// Answers a request about a plan.
    pub obey_plan: Box<dyn Fn(&str) -> String + Send + Sync>,
}

impl Desk {
    /// Drops what has come for a life that is over, and keeps the requests for the next.
    pub fn put_requests_by(&mut self) {
        let is_request = |input: &Input| {
            !matches!(
                input,
                Input::Event(_) | Input::OnLink(..) | Input::Greeting(_) | Input::Dialled(_)
            )
        };
        self.arrived.extend(std::iter::from_fn(|| self.inbound.try_recv().ok()).filter(is_request));
    }
}

pub struct EventLoop<'a> {
    core: Core,
    runtime: Runtime,
    endpoint: Endpoint,
    extras: Extras,
    desk: &'a mut Desk,
    has_beacons: bool,
    /// At most one for each request, and requests are bounded.
    lookouts: Vec<Lookout>,
    links: OpenLinks<Input>,
    dials: Dials,
    /// These two are as the core was last told.
    reserve: Reserve,
    is_being_dialled: bool,
    /// None unless the socket is bound to a wildcard.
    interfaces: Option<Interfaces>,
}

impl<'a> EventLoop<'a> {
    pub fn new(core: Core, endpoint: Endpoint, extras: Extras, desk: &'a mut Desk) -> Self {
        let (runtime, dials) = (endpoint.runtime().clone(), Dials::new(endpoint.clone()));
        let links = OpenLinks::new(desk.inputs.clone());
        let interfaces =
            endpoint.addr().ip().is_unspecified().then(|| Interfaces::new(runtime.now()));
        Self {
            core,
            runtime,
            endpoint,
            has_beacons: !extras.beacons.is_empty(),
            extras,
            desk,
            lookouts: Vec::new(),
            links,
            dials,
            reserve: Reserve::Ample,
            is_being_dialled: false,
            interfaces,
        }
    }

    pub async fn run(mut self) {
        // The links that this agent holds for an operator take no caller's place.
        let observed = self.links.observed();
        let limit = move || CONNECTIONS_LIMIT + observed();
        let greeted = |greeting| Input::Greeting(Box::new(greeting));
        let listener = self.endpoint.clone().listen(limit, self.desk.inputs.clone(), greeted);
        let _listener = self.runtime.spawn_owned(listener);
        let beacons = std::mem::take(&mut self.extras.beacons).into_iter();
        let hear = |socket| {
            self.runtime.spawn_owned(hear_beacons(
                socket,
                self.endpoint.clone(),
                self.desk.inputs.clone(),
            ))
        };
        let _beacons = Vec::from_iter(beacons.map(hear));

        let mut alarm_at = self.runtime.now();
        let (mut alarm, mut arrived) =
            (self.runtime.timer(alarm_at), std::mem::take(&mut self.desk.arrived));
        let mut suspended = self.runtime.suspended();
        loop {
            tokio::select! {
                biased;
                () = self.desk.queries.arrival() => {}
                Some(announced) = announcements(self.extras.mdns.as_mut()) => arrived.push(announced),
                _ = self.desk.inbound.recv_many(&mut arrived, INPUTS_LIMIT) => {}
                Ok(()) = self.desk.outputs.users.changed() => {}
                () = &mut alarm => {}
            }
            let now = self.runtime.now();
            let total = self.runtime.suspended();
            self.core.set_suspended(total);
            let slept = total.saturating_sub(suspended);
            if slept >= SHORTEST_SUSPEND {
                suspended += slept;
                self.core.handle(Event::Woke(slept), now);
            }
            // All that has arrived is filed first, so that a withdrawn offer is not taken up.
            arrived.drain(..).for_each(|input| self.take(input, now));
            let due = self.turn(now);
            // The alarm is not moved to a later time: waking early costs less than resetting it.
            if due < alarm_at || now >= alarm_at {
                alarm_at = due;
                alarm.reset(due);
            }
        }
    }

    fn take(&mut self, input: Input, now: Instant) {
        let event = match input {
            Input::Event(event) => event,
            Input::OnLink(link, event) => {
                if let Some(measured) = self.links.note(link, &event, now) {
                    self.core.handle(measured, now);
                }
                event
            }
            Input::Greeting(greeting) => self.links.hold(*greeting),
            Input::Dialled(dialled) => {
                let (purpose, addr, channel) = self.dials.end(*dialled);
                Event::Dialled(purpose, addr, channel.map(|it| self.links.start(purpose, it)))
            }
            Input::Call(call) => return call(&mut self.core, now),
            Input::Await(lookout) => return self.lookouts.push(lookout),
            Input::AwaitFreeLead(reply) => return self.desk.outputs.await_free_lead.push(reply),
            Input::Members(seen, reply) => {
                return self.desk.outputs.await_members.push((seen, reply));
            }
            Input::CountEntries(reply) => {
                let own = [("links", self.links.count()), ("dials", self.dials.count())];
                _ = reply.send([&self.core.sizes(), &own[..]].concat());
                return;
            }
        };
        match self.answer_plan(&event) {
            Some((link, answer)) => self.links.send(link, &answer),
            None => self.core.handle(event, now),
        }
    }

    /// A plan is none of the core's business. Only the operator's and the scheduler's links bring one.
    fn answer_plan(&self, event: &Event) -> Option<(LinkId, Message)> {
        let obey = |text| Answer::Plan((self.desk.obey_plan)(text));
        match *event {
            Event::FromOperator(
                link,
                FromOperator::Control { request, control: Control::Plan(ref text) },
            ) => {
                Some((link, Message::Operator(ToOperator::Answer { request, answer: obey(text) })))
            }
            Event::FromScheduler(
                link,
                ToAgent::Control { request, control: Control::Plan(ref text) },
            ) => Some((
                link,
                Message::Scheduler(ToScheduler::Answer { request, answer: obey(text) }),
            )),
            _ => None,
        }
    }

    /// Returns when the next turn is due, if nothing arrives before.
    fn turn(&mut self, now: Instant) -> Instant {
        if let Some(interfaces) = &mut self.interfaces
            && let Some(ips) = interfaces.look(&self.runtime, now)
        {
            let stranded = self.links.close_stranded(|ip| interfaces.has(ip));
            for event in [Event::Interfaces(ips)].into_iter().chain(stranded) {
                self.core.handle(event, now);
            }
        }
        for event in self.links.find_dead(&self.endpoint, now) {
            self.core.handle(event, now);
        }
        self.dials.tidy(now);
        self.tell_of_endpoint(now);
        let due = self.core.advance(&mut self.desk.queries, self.endpoint.sent_bytes(), now);

        // Applications hear first: once an operator calls the fleet ranked, every agent does.
        let outputs_due = self.desk.outputs.show(&mut self.core, now);
        self.lookouts.retain_mut(|is_over| !is_over(&self.core));
        for action in self.core.take_actions() {
            self.perform(action, now);
        }
        let interfaces_due = self.interfaces.as_ref().map(|it| it.next_look);
        earliest([due, outputs_due, self.links.due, self.dials.due, interfaces_due])
            .unwrap_or(now + LONGEST_SLEEP)
    }

    fn tell_of_endpoint(&mut self, now: Instant) {
        let reserve =
            self.endpoint.reserve().map_or(self.reserve, |it| self.reserve.with_share(it));
        if std::mem::replace(&mut self.reserve, reserve) != reserve {
            self.core.handle(Event::Reserve(reserve), now);
        }
        let has_callers = self.endpoint.callers() > 0;
        if std::mem::replace(&mut self.is_being_dialled, has_callers) != has_callers {
            self.core.handle(Event::BeingDialled(has_callers), now);
        }
    }

    fn perform(&mut self, action: Action, now: Instant) {
        match action {
            Action::Send(link, message) => self.links.send(link, &message),
            Action::Accept(link, purpose) => {
                self.dials.forget(purpose);
                self.links.accept(link, purpose);
            }
            Action::Refuse(link, reason) => self.links.refuse(link, &reason),
            Action::TurnAway(link) => self.links.turn_away(link),
            Action::Watch(link, watch) => self.links.watch(link, watch, now),
            Action::Unwatch(link) => self.links.unwatch(link),
            Action::Retime(timing) => {
                self.links.retime(timing);
                self.endpoint.set_timing(timing);
            }
            Action::LimitSending(limit) => self.endpoint.limit_sending(limit),
            Action::ProbeNow(link) => self.links.probe_now(link, now),
            Action::Release(link) => self.links.release(link),
            Action::Close(link) => self.links.close(link),
            Action::ReleaseAll => {
                self.links.release_all();
                self.dials.cancel_all();
            }
            Action::AskMdns => {
                if let Some(mdns) = &self.extras.mdns {
                    mdns.ask();
                }
            }
            Action::SendBeacons(id) if self.has_beacons => self.endpoint.send_beacons(id),
            Action::SendBeacons(_) => {}
            Action::Log(line) => self.log(*line),
            Action::LookAtInterfaces => {
                if let Some(interfaces) = &mut self.interfaces {
                    interfaces.hurry();
                }
            }
            Action::Dial(mut dial) => {
                let beside = dial.beside.and_then(|link| self.links.remote_addr(link));
                dial.addr = beside.unwrap_or(dial.addr);
                let is_for_operator = matches!(dial.purpose, Purpose::Observed(_));
                let operator = self.desk.queries.operator().filter(|_| is_for_operator);
                let inputs = self.desk.inputs.clone();
                let on_answer = move |path| {
                    if !is_for_operator {
                        _ = inputs.try_send(Event::Answered(path).into());
                    }
                };
                let dial = self.dials.begin(*dial, operator.as_ref(), on_answer, now);
                self.spawn(async { Input::Dialled(Box::new(dial.await)) });
            }
            Action::Resolve(name) => {
                let (runtime, endpoint) = (self.runtime.clone(), self.endpoint.clone());
                self.spawn(async move {
                    let found = runtime.timeout(RESOLVE_TIMEOUT, runtime.resolve(&name)).await;
                    let found = found.unwrap_or(Err(LinkError::Unresolved(name.to_string())));
                    let outcome = found.map(|addrs| endpoint.dialable(addrs));
                    Input::Event(Event::Resolved(Lookup { name, outcome }))
                });
            }
            Action::Impair(impairment, bandwidth) => {
                let (notice, endpoint) =
                    (self.runtime.sleep(Impairment::NOTICE), self.endpoint.clone());
                self.runtime.spawn(async move {
                    notice.await;
                    endpoint.impair(impairment, bandwidth);
                });
            }
        }
    }

    fn log(&mut self, line: Line) {
        if let Some(log) = &mut self.extras.contact_log {
            log.write(line);
        }
    }

    /// Does `work` on the side, for as long as the loop is there to take its result.
    fn spawn(&self, work: impl Future<Output = Input> + Send + 'static) {
        let inputs = self.desk.inputs.clone();
        self.runtime.spawn(async move {
            tokio::select! {
                biased;
                () = inputs.closed() => {}
                input = work => drop(inputs.send(input).await),
            }
        });
    }
}

/// The loop ends by being dropped. Of what the core still asks for, only its log can be written.
impl Drop for EventLoop<'_> {
    fn drop(&mut self) {
        self.core.stop(self.runtime.now());
        for action in self.core.take_actions() {
            if let Action::Log(line) = action {
                self.log(*line);
            }
        }
    }
}

/// Beacons may fill only half of the loop's queue, so a flood of them delays no message.
async fn hear_beacons(socket: BeaconSocket, endpoint: Endpoint, inputs: mpsc::Sender<Input>) {
    let error = socket.listen(|id, addr| {
        if inputs.capacity() > INPUTS_LIMIT / 2 && endpoint.hears(addr) {
            _ = inputs.try_send(Event::Beacon(id, addr).into());
        }
    });
    let error = error.await;
    tracing::error!("beacons are no longer heard: {error}; restart the agent");
}

async fn announcements(mdns: Option<&mut Mdns>) -> Option<Input> {
    let mdns = mdns?;
    mdns.changed().await;
    let [agents, schedulers] = [Role::Agent, Role::Scheduler].map(|role| mdns.found(role));
    Some(Input::Event(Event::Announced { agents, schedulers }))
}

impl From<(LinkId, Event)> for Input {
    fn from((link, event): (LinkId, Event)) -> Self {
        Self::OnLink(link, event)
    }
}

impl From<Event> for Input {
    fn from(event: Event) -> Self {
        Self::Event(event)
    }
}
