//! The page's sections, and the words that explain them.

use rollcall_proto::Until;
use rollcall_text::printable;

use super::{
    Report, bars,
    chart::DrawError,
    contacts::Comparison,
    figures,
    growth::Growth,
    html::{CHART_LIMIT, Html, Page},
    recoveries,
    series::Twins,
    sweeps::{self, SweptSeries},
    tables,
};

impl Report<'_> {
    pub fn to_page(&self) -> Result<Page, DrawError> {
        let mut html = Html::new("How fast the fleet recovers");
        overview(&mut html, self);
        sweeps(&mut html, &self.sweeps())?;
        contacts(&mut html, &Comparison::among(&self.series))?;
        let growing = self.growth_worth_showing();
        growth(&mut html, &growing)?;
        tails_and_states(&mut html, &recoveries(&growing))?;

        html.heading("Distributions");
        html.paragraph(
            "The share of trials that had recovered by each time. A curve that ends below 100% has \
         trials that did not recover.",
        );
        html.charts(&Vec::from_iter(self.series.iter().flat_map(figures::distributions)))?;

        html.heading("One trial's timeline");
        html.paragraph(
            "The agents in each phase, and how many of the ranks 1..n are held, \
         during the median trial at each series' largest size. The \
         samples are thinned, so a short phase may fall between two.",
        );
        html.charts(&Vec::from_iter(self.series.iter().filter_map(figures::timeline)))?;

        agreement(&mut html, &Twins::among(&self.series))?;

        html.heading("Runs");
        html.paragraph(
            "Times are of the recovered trials, and in parallel time unless they are seconds. The \
         stages are means.",
        );
        html.table(&tables::runs(self.files));
        html.heading("How to repeat them");
        html.table(&tables::settings(self.files));
        html.table(&tables::files(self.files));
        Ok(html.finish())
    }
}

fn overview(html: &mut Html, report: &Report) {
    let runs = report.files.iter().flat_map(|file| &file.results.runs);
    let trials = runs.clone().flat_map(|run| &run.trials);
    let (all, unranked) = (trials.clone().count(), trials.filter(|trial| !trial.recovered));
    let given_up = unranked.clone().filter(|trial| trial.out_of_roll_calls).count();
    let lost = unranked.count() - given_up;
    html.paragraph(&format!(
        "Runs: {}. Trials: {all}, of which {} recovered. A trial strikes a ranked fleet of n \
         agents with a fault, and lasts until they hold the ranks 1..n again for good. Parallel \
         time is meetings divided by n. Made by rollcall {}.",
        runs.count(),
        all - lost - given_up,
        env!("CARGO_PKG_VERSION"),
    ));
    if report.series.iter().any(|series| series.until == Until::Detection) {
        html.paragraph(
            "A trial until detection ends when the first agent resets. There, recovered means that \
             it got so far.",
        );
    }
    for file in report.files.iter().filter(|file| file.results.unfinished) {
        let name = printable(&file.name);
        html.warning(&format!("The campaign in {name} had trials left to run."));
    }
    if given_up > 0 {
        html.paragraph(&format!(
            "Still not ranked at their limit of roll calls: {given_up} of {all} trials. That is a \
             finding about the protocol on those contacts, not a timeout. They are censored: a \
             figure after ≥ counts them at the limit, and their sizes are in no fit."
        ));
    }
    if lost > 0 {
        html.warning(&format!(
            "Not recovered: {lost} of {all} trials. They are in no mean, so the means at their \
             sizes are too low, and those sizes are in no fit."
        ));
    }
}

fn sweeps(html: &mut Html, all: &[SweptSeries]) -> Result<(), DrawError> {
    if all.is_empty() {
        return Ok(());
    }
    html.heading("Against the swept value");
    html.paragraph(
        "Markers are means, with Student's 95% intervals. A swept time is in seconds, and a \
         bandwidth in bits a second.",
    );
    html.charts(&sweeps::charts(all))?;
    html.table(&sweeps::table(all));
    Ok(())
}

fn contacts(html: &mut Html, all: &[Comparison]) -> Result<(), DrawError> {
    if all.is_empty() {
        return Ok(());
    }
    html.heading("Recovery beside the roll call");
    html.paragraph(
        "A roll call is the time until every agent has heard of every other, directly or not, on \
         the same meetings from the same moment. The ratio is the mean recovery over the mean \
         roll call. Means have Student's 95% intervals. Where trials were given up, they \
         count at the limit, and the mean is a lower bound. The last agent to be right is the one whose rank changed last.",
    );
    for (k, comparison) in all.iter().enumerate() {
        html.subheading(&comparison.title());
        html.paragraph(&comparison.description());
        if k < CHART_LIMIT {
            let title = format!("Mean recovery and roll call, in {}", comparison.clock());
            html.figure(bars::draw(&title, &comparison.bars())?);
        }
        html.table(&comparison.times());
        if let Some(table) = comparison.last_right() {
            html.table(&table);
        }
    }
    if all.len() > CHART_LIMIT {
        html.warning(&format!(
            "Only the first {CHART_LIMIT} of these have a chart. Report fewer runs to see the rest."
        ));
    }
    Ok(())
}

fn growth(html: &mut Html, all: &[Growth]) -> Result<(), DrawError> {
    if all.is_empty() {
        return Ok(());
    }
    html.heading("Growth");
    html.paragraph(
        "Markers are means, with Student's 95% intervals; a log axis has no place for a mean of 0. \
         A solid line is the fitted power of n, or a + b log₂ n where a logarithm is expected. A \
         dashed one is the expected power, drawn to meet the fit at the largest size. That is from \
         Table 1 of Burman et al., Time-Optimal Self-Stabilizing Leader Election in Population \
         Protocols (PODC 2021). It holds for large n and the worst start: a mild fault or a small \
         fleet may show less.",
    );
    if all.iter().any(|growth| growth.contacts.is_some()) {
        html.paragraph(
            "The paper assumes that anybody meets anybody, so a series on contacts has no \
             expected growth.",
        );
    }
    if all.iter().any(|growth| growth.measure == Until::Recovery) {
        html.subheading("Recovery");
        html.charts(&figures::growth(all, Until::Recovery))?;
    }
    if all.iter().any(|growth| growth.measure == Until::Detection) {
        html.subheading("Detection");
        html.paragraph(
            "The time until the first agent resets, or 0 if none does. A greater depth shortens \
             this part of sublinear's recovery; the reset that follows hides the gain.",
        );
        html.charts(&figures::growth(all, Until::Detection))?;
    }
    html.subheading("Fitted exponents");
    html.paragraph(
        "Least squares on the logarithms of n and the mean. The interval is the wider of two: from \
         the spread of the trials, and from the scatter of the means about the line. Under \
         log n is the exponent that a time of exactly log n would get at these sizes; where the \
         interval holds it, the exponent cannot tell a power from a logarithm. Runs of one \
         experiment and size are pooled, and a run that repeats another counts once.",
    );
    html.table(&tables::growth(all));
    Ok(())
}

fn tails_and_states(html: &mut Html, all: &[&Growth]) -> Result<(), DrawError> {
    let (sizes, fits) = (tables::tails_and_states(all), tables::tail_fits(all));
    if sizes.0.is_empty() {
        return Ok(());
    }
    html.heading("With high probability, and the states");
    html.paragraph(
        "All but one trial in n recover within the 1 − 1/n quantile. It takes n trials to tell it, \
         and about 4n for its interval, which holds for any distribution. The states are the legal \
         ones under the run's constants. Only real agents send bytes: those are UDP payload, with \
         both states, QUIC's own, and what goes to a scheduler.",
    );
    html.table(&sizes);
    if !fits.0.is_empty() {
        html.charts(&figures::tails(all))?;
        html.paragraph("If the quantile over the mean rises with log₂ n, the tail has a factor of log n that the mean lacks.");
        html.table(&fits);
    }
    Ok(())
}

fn agreement(html: &mut Html, twins: &[Twins]) -> Result<(), DrawError> {
    html.heading("Real against simulated");
    if twins.is_empty() {
        html.paragraph(
            "No experiment here ran both ways. To compare them, report the results of rollcall \
             measure and rollcall simulate for the same protocol, fault and n.",
        );
        return Ok(());
    }
    html.paragraph(
        "On the dashed line, real processes and the simulator agree. Trials under the same seed \
         are identical if they took the same number of meetings and ended in the same ranks.",
    );
    html.charts(&figures::agreement(twins))?;
    html.table(&tables::agreement(twins));
    Ok(())
}
