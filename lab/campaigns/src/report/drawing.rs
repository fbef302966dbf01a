//! A chart as it is published: its picture, and the numbers in it.

use crate::spreadsheet::{self, as_text, cell};

pub struct Drawing {
    pub title: String,
    pub svg: String,
    pub points: Points,
}

/// A table for whoever wants to draw the chart in another way.
pub struct Points {
    pub columns: &'static [&'static str],
    pub rows: Vec<Vec<String>>,
}

impl Points {
    /// Its `labels` come first, and then its `numbers`.
    pub fn row(labels: &[&str], numbers: &[Option<f64>]) -> Vec<String> {
        labels.iter().map(|label| as_text(label)).chain(numbers.iter().copied().map(cell)).collect()
    }
}

impl Drawing {
    /// Its title in lower-case ASCII words with dashes between them, which is safe in a file's name.
    pub fn slug(&self) -> String {
        const WORDS_KEPT: usize = 10;
        let words =
            self.title.split(|c: char| !c.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
        let words = words.take(WORDS_KEPT).map(|word| format!("{word:.20}").to_ascii_lowercase());
        Vec::from_iter(words).join("-")
    }

    pub fn to_csv(&self) -> csv::Result<Vec<u8>> {
        let titles = self.points.columns.iter().map(|&title| title.to_owned()).collect();
        spreadsheet::write([titles].into_iter().chain(self.points.rows.iter().cloned()))
    }
}
