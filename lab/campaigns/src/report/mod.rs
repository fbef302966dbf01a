//! Results as one HTML page that needs nothing else.

mod axis;
mod bars;
mod chart;
mod contacts;
mod figures;
mod fit;
mod growth;
mod html;
mod page;
mod roll_call;
mod series;
mod tables;

pub use chart::DrawError;
pub use growth::Growth;

use self::{contacts::Comparison, growth::Measure, series::Series};
use crate::Results;

/// A result file, and what the page calls it.
#[derive(Debug)]
pub struct ResultFile {
    pub name: String,
    pub results: Results,
}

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
        let of = |measure| self.having(measure).map(move |series| Growth::of(series, measure));
        of(Measure::Recovery).chain(of(Measure::Detection)).collect()
    }

    /// The comparisons and [`Self::growth`], as tables for a terminal.
    pub fn to_text(&self) -> String {
        let comparisons = Comparison::among(&self.series);
        let mut parts = Vec::from_iter(comparisons.iter().map(Comparison::to_text));
        let growth = self.growth_worth_showing();
        parts.extend((!growth.is_empty()).then(|| tables::growth(&growth).to_text()));
        parts.join("\n\n")
    }

    pub fn to_html(&self) -> Result<String, DrawError> {
        page::render(self)
    }

    /// A file of contacts has one size, and its comparison says all that there is to say.
    fn growth_worth_showing(&self) -> Vec<Growth> {
        let has_more = |growth: &Growth| growth.contacts.is_none() || growth.points.len() > 1;
        self.growth().into_iter().filter(has_more).collect()
    }

    fn having(&self, measure: Measure) -> impl Iterator<Item = &Series<'a>> {
        self.series.iter().filter(move |series| measure.applies_to(series))
    }
}
