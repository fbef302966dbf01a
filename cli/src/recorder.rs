//! Follows a campaign: shows its progress, keeps its files up to date, and prints its result.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use rollcall_host::signals::Stop;
use rollcall_lab::{Done, Finished, Logbook, Results, Run, to_csv};
use tokio::{
    sync::mpsc,
    time::{Instant, sleep_until},
};

use crate::{
    Failure, failure::unless_stopped, flags::Outputs, out_files, output::counted, summary::summary,
};

const QUEUE_LIMIT: usize = 256;

/// Files are rewritten whole, so the pause between writes grows with them: it is this many times
/// what the last write took.
const PAUSE_PER_WRITE: u32 = 20;

pub struct Recorder<'a> {
    outputs: &'a Outputs,
    /// See [`Results::command`].
    command: Vec<String>,
    logbook: Logbook,
}

impl<'a> Recorder<'a> {
    /// Fails if the results could not be kept.
    pub fn new(
        outputs: &'a Outputs,
        command: Vec<String>,
        logbook: Logbook,
    ) -> Result<Self, Failure> {
        out_files::check([outputs.out.as_deref(), outputs.csv.as_deref()], "--out and --csv")?;
        Ok(Self { outputs, command, logbook })
    }

    /// Runs `work`, which sends those of `total` trials that are not done yet. However it ends, the
    /// finished ones are kept.
    pub async fn record(
        mut self,
        total: u64,
        stop: &mut Stop,
        work: impl AsyncFnOnce(Done, mpsc::Sender<Finished>) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let (sender, mut finished) = mpsc::channel(QUEUE_LIMIT);
        let (bar, done) = (progress_bar(total, "trials"), self.logbook.done());
        if done.count() > 0 {
            bar.suspend(|| tracing::info!("going on after {} of {total} trials", done.count()));
            bar.set_position(done.count());
        }
        let mut work = Box::pin(unless_stopped(stop, work(done, sender)));
        let (mut next_write, mut is_saved) = (Instant::now(), true);
        let outcome = loop {
            tokio::select! {
                outcome = &mut work => break outcome,
                Some(trial) = finished.recv() => {
                    let Run { setup, n, fault, conditions, .. } = &trial.run;
                    bar.set_message(format!("{setup}{}, n = {n}, {fault}", conditions.sweep));
                    bar.inc(1);
                    self.logbook.enter(trial);
                    is_saved = false;
                }
                () = sleep_until(next_write), if !is_saved => {
                    let began = Instant::now();
                    if let Err(failure) = self.save_progress() {
                        break Err(failure);
                    }
                    (next_write, is_saved) = (began + PAUSE_PER_WRITE * began.elapsed(), true);
                }
            }
        };
        drop(work);
        finished.close();
        while let Ok(trial) = finished.try_recv() {
            self.logbook.enter(trial);
        }
        bar.finish_and_clear();
        self.conclude(outcome)
    }

    fn conclude(&self, outcome: Result<(), Failure>) -> Result<(), Failure> {
        let results = self.results(outcome.is_err());
        if results.runs.is_empty() {
            // An earlier result at these paths is worth more than an empty one.
            return outcome;
        }
        let saved = self.save(&results);
        self.outputs.format.print(&results, summary(&results))?;
        saved.and(outcome)?;
        // To run out of roll calls is a finding about the protocol, and no failure of the campaign.
        let timed_out = |run: &Run| run.summary.not_recovered - run.summary.out_of_roll_calls;
        match results.runs.iter().map(timed_out).sum() {
            0usize => Ok(()),
            missed => Err(Failure::failed(format!(
                "{} did not recover in time; give a longer --timeout",
                counted(missed, "trial")
            ))),
        }
    }

    fn results(&self, unfinished: bool) -> Results {
        Results { command: self.command.clone(), ..self.logbook.results(unfinished) }
    }

    fn save_progress(&self) -> Result<(), Failure> {
        let has_files = self.outputs.out.is_some() || self.outputs.csv.is_some();
        if has_files { self.save(&self.results(true)) } else { Ok(()) }
    }

    fn save(&self, results: &Results) -> Result<(), Failure> {
        if let Some(path) = &self.outputs.out {
            out_files::write(path, &serde_json::to_vec(results)?)?;
        }
        if let Some(path) = &self.outputs.csv {
            out_files::write(path, &to_csv(results).map_err(Failure::failed)?)?;
        }
        Ok(())
    }
}

/// Drawn only if stderr is a terminal.
pub fn progress_bar(total: u64, of_what: &'static str) -> ProgressBar {
    let template = "{bar:24} {pos}/{len} {prefix}  {elapsed}  {wide_msg}";
    let style = ProgressStyle::with_template(template).expect("the template is well formed");
    let bar = ProgressBar::new(total).with_style(style).with_prefix(of_what);
    bar.enable_steady_tick(Duration::from_millis(250));
    bar
}
