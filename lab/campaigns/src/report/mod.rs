//! Results as one HTML page that needs nothing else.

mod axis;
mod bars;
mod chart;
mod contacts;
mod experiments;
mod figures;
mod fit;
mod growth;
mod html;
mod lanes;
mod page;
mod roll_call;
mod series;
mod tables;

use rollcall_proto::Until;

pub use self::{chart::DrawError, experiments::ExperimentReport, growth::Growth};
use self::{contacts::Comparison, series::Series};
use crate::ResultFile;

#[derive(Debug)]
pub struct Report<'a> {
    files: &'a [ResultFile],
    series: Vec<Series<'a>>,
}

impl<'a> Report<'a> {
    pub fn new(files: &'a [ResultFile]) -> Self {
        let runs = files.iter().flat_map(|file| &file.results.runs);
        Self { files, series: Series::gather(runs) }
    }

    /// How recovery grows with n in each series, and then how detection does.
    pub fn growth(&self) -> Vec<Growth> {
        let of = |&measure| {
            let having = self.series.iter().filter(move |series| series.measures(measure));
            having.map(move |series| Growth::of(series, measure))
        };
        Until::ALL.iter().flat_map(of).collect()
    }

    /// The comparisons and [`Self::growth`], as tables for a terminal.
    pub fn to_text(&self) -> String {
        let comparisons = Comparison::among(&self.series);
        let mut parts = Vec::from_iter(comparisons.iter().map(Comparison::to_text));
        let growth = self.growth_worth_showing();
        parts.extend((!growth.is_empty()).then(|| tables::growth(&growth).to_text()));
        parts.join("\n\n")
    }

    /// A file of contacts has one size, and its comparison says all that there is to say.
    fn growth_worth_showing(&self) -> Vec<Growth> {
        let has_more = |growth: &Growth| growth.contacts.is_none() || growth.points.len() > 1;
        self.growth().into_iter().filter(has_more).collect()
    }
}
