use rollcall_host::stderr;

use crate::Failure;

pub async fn run() -> Result<(), Failure> {
    let code = rollcall_host::keep().await?;
    stderr::flush();
    std::process::exit(code.into());
}
