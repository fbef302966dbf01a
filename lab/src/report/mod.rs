//! Results as one HTML page that needs nothing else.

mod axis;
mod chart;
mod figures;
mod fit;
mod growth;
mod html;
mod page;
mod series;
mod tables;

pub use chart::DrawError;
pub use growth::Growth;

use self::{growth::Measure, series::Series};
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

    /// [`Self::growth`] as a table for a terminal.
    pub fn growth_text(&self) -> String {
        tables::growth(&self.growth()).to_text()
    }

    pub fn to_html(&self) -> Result<String, DrawError> {
        page::render(self)
    }

    fn having(&self, measure: Measure) -> impl Iterator<Item = &Series<'a>> {
        self.series.iter().filter(move |series| measure.applies_to(series.setup.protocol))
    }
}
