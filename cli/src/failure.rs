//! How a command ends badly: one line, and an exit code.

use std::{
    io::{self, Write},
    process::ExitCode,
};

use rollcall_api::ApiError;
use rollcall_client::ClientError;
use rollcall_contacts::ContactsError;
use rollcall_host::{RunError, signals::Stop, stderr::Stderr};
use rollcall_lab::{
    LaunchError, MeasureError, ReadError, StartFileError, experiment::ExperimentError,
};
use rollcall_net::{BindError, KeyError, MdnsError};
use rollcall_proto::{PlanError, SpecError};

#[derive(Debug)]
pub struct Failure {
    code: u8,
    pub message: String,
}

impl Failure {
    /// It ran and failed.
    pub fn failed(message: impl ToString) -> Self {
        Self { code: 1, message: message.to_string() }
    }

    /// Wrong usage or configuration.
    pub fn usage(message: impl ToString) -> Self {
        Self { code: 2, message: message.to_string() }
    }

    /// Adds another way out to the advice.
    pub fn or(self, advice: &str) -> Self {
        Self { message: format!("{}; or {advice}", self.message), ..self }
    }

    pub fn report(self) -> ExitCode {
        let line: String =
            self.message.chars().map(|c| if c.is_control() { ' ' } else { c }).collect();
        _ = Stderr.write_all(format!("error: {line}\n").as_bytes());
        self.code.into()
    }
}

/// The outcome of `work`, unless a signal comes first.
pub async fn unless_stopped<T, E: Into<Failure>>(
    stop: &mut Stop,
    work: impl Future<Output = Result<T, E>>,
) -> Result<T, Failure> {
    tokio::select! {
        outcome = work => outcome.map_err(Into::into),
        _ = stop.requested() => Err(Failure::failed("interrupted")),
    }
}

/// Errors that are the same kind of failure wherever they come up.
macro_rules! always {
    ($kind:ident: $($error:ty),*) => {$(
        impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::$kind(error)
            }
        }
    )*};
}

always!(failed: io::Error, serde_json::Error);
always!(usage: ApiError, PlanError, SpecError, ContactsError, ReadError, StartFileError);
always!(usage: BindError, KeyError, MdnsError, RunError);
always!(usage: rollcall_daemon::StartError, rollcall_scheduler::StartError);

impl From<ClientError> for Failure {
    fn from(error: ClientError) -> Self {
        match error {
            ClientError::Invalid(_) => Self::usage(error),
            _ => Self::failed(error),
        }
    }
}

impl From<LaunchError> for Failure {
    fn from(error: LaunchError) -> Self {
        match error {
            LaunchError::Key(error) => error.into(),
            _ => Self::failed(error),
        }
    }
}

impl From<ExperimentError> for Failure {
    fn from(error: ExperimentError) -> Self {
        match error {
            ExperimentError::Client(error) => error.into(),
            ExperimentError::Failed(_) | ExperimentError::Interrupted => Self::failed(error),
            _ => Self::usage(error),
        }
    }
}

impl From<MeasureError> for Failure {
    fn from(error: MeasureError) -> Self {
        match error {
            MeasureError::Client(error) => error.into(),
            MeasureError::NotRanked(_) | MeasureError::OutOfRange(_) => Self::failed(error),
        }
    }
}
