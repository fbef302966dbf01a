use std::{
    fs,
    path::{Path, PathBuf},
};

use rollcall_lab::{ExperimentReport, Page, Report, ResultFile, Results, experiment::Outcome};

use crate::{
    Failure,
    out_files::{self, is_same_file},
    output::Format,
};

/// Turn results into one HTML page of charts and tables. It prints how the times grow with n
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  rollcall simulate -n 8,16,32,64 --out simulated.json
  rollcall measure -n 8,16 --out real.json
  rollcall report simulated.json real.json --out report.html")]
pub struct Args {
    /// Results of measure, simulate, demo or inject --wait; or else of experiment
    #[arg(value_name = "RESULT.json", required = true)]
    results: Vec<PathBuf>,

    /// The page to write; it needs no other file and no network
    #[arg(long, value_name = "FILE.html")]
    out: PathBuf,

    /// Also write each of its charts into this directory, as SVG and with its points as CSV
    #[arg(long, value_name = "DIR")]
    charts: Option<PathBuf>,

    #[command(flatten)]
    format: Format,
}

pub fn run(Args { results, out, charts, format }: &Args) -> Result<(), Failure> {
    out_files::check([Some(out), None], "--out")?;
    // The second case is `--out *.json`, where the shell makes a result the page's name.
    if results.iter().any(|result| is_same_file(result, out)) || Outcome::read(out).is_ok() {
        return Err(Failure::usage(format!(
            "--out {} would overwrite a result; give another name, such as report.html",
            out.display()
        )));
    }

    let write = |page: Page| {
        out_files::write(out, page.html.as_bytes())?;
        charts.as_deref().map_or(Ok(()), |dir| write_charts(dir, &page))
    };
    if let Some(outcomes) = read_experiments(results)? {
        let report = ExperimentReport::new(&outcomes);
        write(report.to_page().map_err(Failure::failed)?)?;
        let summary = |(file, it): &(String, Outcome)| serde_json::json!({"file": file, "on": it.on, "summary": it.summary});
        return format.print(
            &serde_json::json!({ "experiments": Vec::from_iter(outcomes.iter().map(summary)) }),
            report.to_text(),
        );
    }

    let files = results.iter().map(|path| read(path)).collect::<Result<Vec<_>, _>>()?;
    let report = Report::new(&files);
    let growth = report.growth();
    if growth.is_empty() {
        return Err(Failure::usage(
            "these results hold no trial; make some with rollcall simulate or rollcall measure",
        ));
    }
    write(report.to_page().map_err(Failure::failed)?)?;
    format.print(
        &serde_json::json!({ "growth": growth, "sweeps": report.sweeps() }),
        report.to_text(),
    )
}

/// Their names begin with their places on the page, since two may have one title.
fn write_charts(dir: &Path, page: &Page) -> Result<(), Failure> {
    fs::create_dir_all(dir).map_err(|error| Failure::usage(out_files::unwritable(dir, error)))?;
    for (place, drawing) in (1..).zip(&page.drawings) {
        let path = |extension| dir.join(format!("{place:02}-{}.{extension}", drawing.slug()));
        out_files::write(&path("svg"), drawing.svg.as_bytes())?;
        out_files::write(&path("csv"), &drawing.to_csv().map_err(Failure::failed)?)?;
    }
    Ok(())
}

/// None if the first is not an experiment's. The others must then be no experiments' either.
fn read_experiments(paths: &[PathBuf]) -> Result<Option<Vec<(String, Outcome)>>, Failure> {
    let mut outcomes = Vec::new();
    for path in paths {
        match Outcome::read(path)? {
            Some(outcome) => outcomes.push((name_of(path), outcome)),
            None if outcomes.is_empty() => return Ok(None),
            None => {
                return Err(Failure::usage(format!(
                    "{path:?} is no experiment's result; report it on a page of its own"
                )));
            }
        }
    }
    Ok(Some(outcomes))
}

fn read(path: &Path) -> Result<ResultFile, Failure> {
    Ok(ResultFile { name: name_of(path), results: Results::read(path)? })
}

/// The page is for publishing, so it names a file without the directories above it.
fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into()
}
