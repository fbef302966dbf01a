use std::{
    fs, io,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
};

use rollcall_lab::{Report, ResultFile, Results};
use rollcall_net::file;

use crate::{Failure, output::Format};

/// Turn results into one HTML page of charts and tables, and print how the times grow with n
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall simulate -n 8,16,32,64 --out simulated.json
  rollcall measure -n 8,16 --out real.json
  rollcall report simulated.json real.json --out report.html")]
pub struct Args {
    /// Results of measure, simulate, demo or inject --wait
    #[arg(value_name = "RESULT.json", required = true)]
    results: Vec<PathBuf>,

    /// The page to write; it needs no other file and no network
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,

    #[command(flatten)]
    format: Format,
}

pub fn run(Args { results, out, format }: &Args) -> Result<(), Failure> {
    let unwritable = |error: io::Error| format!("cannot write {}: {error}", out.display());
    file::check_replaceable(out).map_err(unwritable).map_err(Failure::usage)?;
    // The second case is `--out *.json`, where the shell makes a result the page's name.
    if results.iter().any(|result| is_same_file(result, out)) || Results::read(out).is_ok() {
        return Err(Failure::usage(format!(
            "--out {} would overwrite a result; give another name, such as report.html",
            out.display()
        )));
    }

    let files = results.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    let report = Report::new(&files);
    let growth = report.growth();
    if growth.is_empty() {
        return Err(Failure::usage(
            "these results hold no trial; make some with rollcall simulate or rollcall measure",
        ));
    }
    let page = report.to_html().map_err(Failure::failed)?;
    file::replace(out, page.as_bytes()).map_err(unwritable).map_err(Failure::failed)?;
    format.print(&serde_json::json!({ "growth": growth }), report.to_text())
}

/// The page is for publishing, so it names the file without the directories above it.
fn read(path: &Path) -> Result<ResultFile, Failure> {
    let name = path.file_name().unwrap_or_default().to_string_lossy().into();
    Ok(ResultFile { name, results: Results::read(path)? })
}

fn is_same_file(a: &Path, b: &Path) -> bool {
    let identity = |path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    identity(a).is_some_and(|a| Some(a) == identity(b))
}
