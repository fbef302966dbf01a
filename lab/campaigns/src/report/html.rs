//! A page under construction. Whatever it is given as text stays text.

use html_escape::{encode_double_quoted_attribute, encode_text};

use super::{
    chart::{Chart, DrawError},
    tables::{Cell, Table},
};

/// Charts past it are counted and not drawn, so that a large campaign's page still opens.
pub const CHART_LIMIT: usize = 48;

pub struct Html(String);

impl Html {
    pub fn new(title: &str) -> Self {
        let mut html = Self(format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n<style>\n{}</style>\n",
            include_str!("style.css")
        ));
        html.element("title", "", title);
        html.0 += "</head>\n<body>\n";
        html.element("h1", "", title);
        html
    }

    pub fn heading(&mut self, text: &str) {
        self.element("h2", "", text);
    }

    pub fn subheading(&mut self, text: &str) {
        self.element("h3", "", text);
    }

    pub fn paragraph(&mut self, text: &str) {
        self.element("p", "", text);
    }

    pub fn warning(&mut self, text: &str) {
        self.element("p", " class=\"warning\"", text);
    }

    pub fn figure(&mut self, title: &str, svg: &str) {
        let title = encode_double_quoted_attribute(title);
        self.0 += &format!("<figure role=\"img\" aria-label=\"{title}\">\n{svg}</figure>\n");
    }

    pub fn charts(&mut self, charts: &[Chart]) -> Result<(), DrawError> {
        self.0 += "<div class=\"charts\">\n";
        for chart in charts.iter().take(CHART_LIMIT) {
            self.figure(&chart.title, &chart.to_svg()?);
        }
        self.0 += "</div>\n";
        match charts.len() {
            0 => self.paragraph("These results hold nothing to draw here."),
            1..=CHART_LIMIT => {}
            all => self.warning(&format!(
                "These are the first {CHART_LIMIT} of {all} charts. Report fewer runs to see the rest."
            )),
        }
        Ok(())
    }

    pub fn table(&mut self, table: &Table<impl AsRef<str>>) {
        self.0 += "<div class=\"table\"><table>\n<thead><tr>";
        for title in table.titles() {
            self.element("th", " scope=\"col\"", title);
        }
        self.0 += "</tr></thead>\n<tbody>\n";
        for row in &table.0 {
            self.0 += "<tr>";
            for (_, cell) in row {
                let class = match cell {
                    Cell::Words(_) => "",
                    Cell::Figure(_) => " class=\"figure\"",
                    Cell::Warning(_) => " class=\"figure warning\"",
                };
                self.element("td", class, cell.text());
            }
            self.0 += "</tr>\n";
        }
        self.0 += "</tbody></table></div>\n";
    }

    pub fn finish(self) -> String {
        self.0 + "</body>\n</html>\n"
    }

    fn element(&mut self, tag: &'static str, attributes: &'static str, text: &str) {
        self.0 += &format!("<{tag}{attributes}>{}</{tag}>\n", encode_text(text));
    }
}
