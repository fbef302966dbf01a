//! Results as one HTML page that needs nothing else.

mod axis;
mod bars;
mod chart;
mod contacts;
mod drawing;
mod experiments;
mod figures;
mod fit;
mod growth;
mod html;
mod lanes;
mod page;
mod quantile;
mod roll_call;
mod series;
mod sweeps;
mod tables;

use rollcall_proto::Until;

pub use self::{chart::DrawError, experiments::ExperimentReport, growth::Growth, html::Page};
use self::{contacts::Comparison, series::Series, sweeps::SweptSeries};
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

    /// How recovery depends on each value that was swept.
    pub fn sweeps(&self) -> Vec<SweptSeries> {
        SweptSeries::among(self.files)
    }

    /// The comparisons, the sweeps and the growth, as tables for a terminal.
    pub fn to_text(&self) -> String {
        let comparisons = Comparison::among(&self.series);
        let mut parts = Vec::from_iter(comparisons.iter().map(Comparison::to_text));
        let growth = self.growth_worth_showing();
        // A terminal gets the rest of Table 1 only where something in it was measured.
        let is_measured = |it: &&Growth| {
            it.tail_fit.is_some() || it.points.iter().any(|it| it.bytes_per_meeting.is_some())
        };
        let with_tails = Vec::from_iter(recoveries(&growth).into_iter().filter(is_measured));
        let tables = [
            sweeps::table(&self.sweeps()),
            tables::growth(&growth),
            tables::tails_and_states(&with_tails),
            tables::tail_fits(&with_tails),
        ];
        parts
            .extend(tables.iter().filter(|table| !table.0.is_empty()).map(|table| table.to_text()));
        parts.join("\n\n")
    }

    /// With one size, a comparison on contacts or a sweep says all that there is to say.
    fn growth_worth_showing(&self) -> Vec<Growth> {
        let has_more = |growth: &Growth| {
            growth.contacts.is_none() && !growth.is_swept || growth.points.len() > 1
        };
        self.growth().into_iter().filter(has_more).collect()
    }
}

/// The paper's Table 1 is of whole recoveries.
fn recoveries(all: &[Growth]) -> Vec<&Growth> {
    all.iter().filter(|growth| growth.measure == Until::Recovery).collect()
}
