//! `serve --demo`: a built-in example, sent through the server's own API.

use super::Exit;
use super::client::Client;
use super::progress::Display;
use super::summary::{self, print, significant};
use crate::pipeline;
use crate::report::{JobResult, Source};

/// The significant digits of the numbers in the comparison.
const DIGITS: usize = 4;

pub async fn show(client: &Client, url: &str) -> Result<(), Exit> {
    print(&format!("retroheat is listening on {url}. Submitting the built-in example.\n"));
    let made = tokio::task::spawn_blocking(pipeline::demo).await;
    let made = made.map_err(|error| Exit::trouble("cannot make the example", error))?;
    let demo = made.map_err(|error| Exit::trouble("cannot make the example", error))?;
    let mut display = Display::lines();
    let job = client.submit(&demo.inputs, &mut display).await?;
    client.follow(job.id, &mut display).await?;
    let result = summary::parse(&client.result(job.id).await?)?;
    print(&format!(
        "\n{}\n\n{}\n",
        comparison(&result.sources, &demo.sources),
        constants(&result, &demo.constants)
    ));
    print(&format!("{}\n", summary::remarks(&result)));
    print(&format!("The result:  {url}/v1/jobs/{}/result\nThe API:     {url}/docs", job.id));
    print("The server keeps running; Ctrl-C stops it.");
    Ok(())
}

fn constants(result: &JobResult, truth: &[(&str, f64)]) -> String {
    let row = |&(pointer, value): &(&str, f64)| {
        let found = result
            .estimates
            .get(pointer)
            .map_or("-".into(), |estimate| crate::report::measured(estimate.value, Some(estimate.std)));
        vec![summary::constant_name(pointer), significant(value, DIGITS), found]
    };
    let header = ["constant", "true", "found"].map(Into::into).to_vec();
    summary::table(&[header].into_iter().chain(truth.iter().map(row)).collect::<Vec<_>>())
}

/// Each true source beside the nearest that was found, and then any that were found besides.
fn comparison(found: &[Source], truth: &[Source]) -> String {
    let mut rows =
        vec![["true position", "true heat", "found position", "found heat"].map(Into::into).to_vec()];
    let mut unmatched: Vec<&Source> = found.iter().collect();
    for source in truth {
        let distance = |other: &Source| -> f64 {
            source.position.iter().zip(&other.position).map(|(a, b)| (a - b).powi(2)).sum()
        };
        let nearest =
            (0..unmatched.len()).min_by(|&a, &b| distance(unmatched[a]).total_cmp(&distance(unmatched[b])));
        rows.push([cells(Some(source)), cells(nearest.map(|index| unmatched.remove(index)))].concat());
    }
    rows.extend(unmatched.into_iter().map(|source| [cells(None), cells(Some(source))].concat()));
    summary::table(&rows)
}

fn cells(source: Option<&Source>) -> [String; 2] {
    let Some(source) = source else { return ["-".into(), "-".into()] };
    let position: Vec<_> =
        source.position.iter().map(|&coordinate| significant(coordinate, DIGITS)).collect();
    [format!("({})", position.join(", ")), significant(source.heat, DIGITS)]
}
