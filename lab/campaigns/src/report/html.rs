//! A page under construction. Whatever it is given as text stays text.

use html_escape::{encode_double_quoted_attribute, encode_text};

use super::{
    chart::{Chart, DrawError},
    drawing::Drawing,
    tables::{Cell, Table},
};

/// Charts past it are counted and not drawn, so that a large campaign's page still opens.
pub const CHART_LIMIT: usize = 48;

pub struct Page {
    pub html: String,
    /// The charts in it, from the top.
    pub drawings: Vec<Drawing>,
}

pub struct Html(Page);

impl Html {
    pub fn new(title: &str) -> Self {
        let head = format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <meta http-equiv=\"Content-Security-Policy\" \
             content=\"default-src 'none'; style-src 'unsafe-inline'\">\n<style>\n{}</style>\n",
            include_str!("style.css")
        );
        let mut html = Self(Page { html: head, drawings: Vec::new() });
        html.element("title", "", title);
        html.0.html += "</head>\n<body>\n";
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

    pub fn figure(&mut self, drawing: Drawing) {
        let (title, svg) = (encode_double_quoted_attribute(&drawing.title), &drawing.svg);
        self.0.html += &format!("<figure role=\"img\" aria-label=\"{title}\">\n{svg}</figure>\n");
        self.0.drawings.push(drawing);
    }

    pub fn charts(&mut self, charts: &[Chart]) -> Result<(), DrawError> {
        self.0.html += "<div class=\"charts\">\n";
        for chart in charts.iter().take(CHART_LIMIT) {
            self.figure(chart.draw()?);
        }
        self.0.html += "</div>\n";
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
        self.0.html += "<div class=\"table\"><table>\n<thead><tr>";
        for title in table.titles() {
            self.element("th", " scope=\"col\"", title);
        }
        self.0.html += "</tr></thead>\n<tbody>\n";
        for row in &table.0 {
            self.0.html += "<tr>";
            for (_, cell) in row {
                let class = match cell {
                    Cell::Words(_) => "",
                    Cell::Figure(_) => " class=\"figure\"",
                    Cell::Warning(_) => " class=\"figure warning\"",
                };
                self.element("td", class, cell.text());
            }
            self.0.html += "</tr>\n";
        }
        self.0.html += "</tbody></table></div>\n";
    }

    pub fn finish(mut self) -> Page {
        self.0.html += "</body>\n</html>\n";
        self.0
    }

    fn element(&mut self, tag: &'static str, attributes: &'static str, text: &str) {
        self.0.html += &format!("<{tag}{attributes}>{}</{tag}>\n", encode_text(text));
    }
}
