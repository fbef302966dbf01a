//! Runs tasks in a fixed order, and moves the time on when none of them can run.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, Weak},
    task::{Context, Wake, Waker},
    time::Duration,
};

use futures_util::future::BoxFuture;

use crate::lock;

/// So many steps at one instant can only be a loop that never waits.
const STEPS_PER_INSTANT_LIMIT: u32 = 1_000_000;

/// Tasks are frozen and killed by the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct ProcessId(usize);

/// A place in the queue of things to come: a time, and the order of arrival among equals.
pub type Slot = (Duration, u64);

#[derive(Default)]
pub struct Executor {
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    now: Duration,
    serial: u64,
    due: BTreeMap<Slot, Due>,
    ready: VecDeque<TaskId>,
    processes: Vec<Process>,
    running: Option<ProcessId>,
}

type TaskId = (ProcessId, u64);

enum Due {
    Wake(Waker),
    Call(Box<dyn FnOnce() + Send>),
}

#[derive(Default)]
struct Process {
    tasks: BTreeMap<u64, (BoxFuture<'static, ()>, Waker)>,
    /// While it is frozen, the tasks that have been woken.
    held: Option<Vec<TaskId>>,
    is_dead: bool,
}

struct TaskWaker(Weak<Executor>, TaskId);

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.0.upgrade().inspect(|executor| lock(&executor.state).ready.push_back(self.1));
    }
}

impl Executor {
    /// True time since the start. No host's clock need agree.
    pub fn now(&self) -> Duration {
        lock(&self.state).now
    }

    pub fn running(&self) -> Option<ProcessId> {
        lock(&self.state).running
    }

    pub fn new_process(&self) -> ProcessId {
        let processes = &mut lock(&self.state).processes;
        processes.push(Process::default());
        ProcessId(processes.len() - 1)
    }

    pub fn spawn(self: &Arc<Self>, process: ProcessId, work: BoxFuture<'static, ()>) {
        let mut state = lock(&self.state);
        if !state.processes[process.0].is_dead {
            state.serial += 1;
            let id = (process, state.serial);
            let waker = Arc::new(TaskWaker(Arc::downgrade(self), id)).into();
            state.processes[process.0].tasks.insert(id.1, (work, waker));
            state.ready.push_back(id);
        }
    }

    pub fn tasks_of(&self, process: ProcessId) -> usize {
        lock(&self.state).processes[process.0].tasks.len()
    }

    pub fn wake_at(&self, at: Duration, waker: Waker) -> Slot {
        self.schedule(at, Due::Wake(waker))
    }

    pub fn call_after(&self, delay: Duration, call: impl FnOnce() + Send + 'static) {
        self.schedule(self.now() + delay, Due::Call(Box::new(call)));
    }

    fn schedule(&self, at: Duration, due: Due) -> Slot {
        let mut state = lock(&self.state);
        state.serial += 1;
        let slot = (at.max(state.now), state.serial);
        state.due.insert(slot, due);
        slot
    }

    pub fn cancel(&self, slot: Slot) {
        lock(&self.state).due.remove(&slot);
    }

    pub fn freeze(&self, process: ProcessId) {
        lock(&self.state).processes[process.0].held.get_or_insert_default();
    }

    pub fn thaw(&self, process: ProcessId) {
        let mut state = lock(&self.state);
        let held = state.processes[process.0].held.take();
        state.ready.extend(held.into_iter().flatten());
    }

    pub fn kill(&self, process: ProcessId) {
        let dead = Process { is_dead: true, ..Process::default() };
        let old = std::mem::replace(&mut lock(&self.state).processes[process.0], dead);
        // Destructors wake tasks and cancel timers, so they run once the lock is free.
        drop(old);
    }

    /// Tasks hold the executor, which is therefore freed only after this.
    pub fn shut_down(&self) {
        let processes = lock(&self.state).processes.len();
        (0..processes).for_each(|process| self.kill(ProcessId(process)));
        let due = std::mem::take(&mut lock(&self.state).due);
        drop(due);
    }

    /// Runs until `end`, or until `is_over`, which is asked at the end of each instant.
    pub fn run(&self, end: Duration, mut is_over: impl FnMut() -> bool) {
        let mut steps = 0;
        loop {
            steps += 1;
            assert!(steps < STEPS_PER_INSTANT_LIMIT, "a task spins, and time cannot move on");
            if self.poll_next_task() {
                continue;
            }
            let (now, next) = {
                let state = lock(&self.state);
                (state.now, state.due.first_key_value().map(|(slot, _)| slot.0))
            };
            if next != Some(now) {
                steps = 0;
                if is_over() {
                    return;
                }
            }
            let mut state = lock(&self.state);
            state.now = next.map_or(end, |next| next.min(end));
            let due = state.due.first_entry().filter(|it| it.key().0 <= end).map(|it| it.remove());
            drop(state);
            match due {
                Some(Due::Wake(waker)) => waker.wake(),
                Some(Due::Call(call)) => call(),
                None => return,
            }
        }
    }

    /// Says whether there was one.
    fn poll_next_task(&self) -> bool {
        let mut state = lock(&self.state);
        let Some(id @ (owner, task)) = state.ready.pop_front() else { return false };
        let process = &mut state.processes[owner.0];
        if let Some(held) = &mut process.held {
            held.push(id);
        } else if let Some((mut work, waker)) = process.tasks.remove(&task) {
            state.running = Some(owner);
            drop(state);
            if work.as_mut().poll(&mut Context::from_waker(&waker)).is_pending() {
                lock(&self.state).processes[owner.0].tasks.insert(task, (work, waker));
            }
        }
        true
    }
}
