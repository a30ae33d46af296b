//! The result's CSV files.

use crate::observe::Points;
use crate::report::Source;
use crate::spec::Problem;

/// With a noise outside these, a fixed number of decimals would save nothing, so readings are written in full.
const LEAST_ROUNDED_NOISE: f64 = 1e-12;
const MOST_ROUNDED_NOISE: f64 = 1e3;
/// A simulated reading keeps at least so many digits below its noise, so that the rounding adds nothing to it.
const DIGITS_BELOW_THE_NOISE: f64 = 1.5;

type Field = fn(&Source) -> Option<f64>;

/// Columns that only some jobs have. They come last, so that the others keep their places.
const FURTHER: [(&str, Field); 6] = [
    ("power", |source| source.power),
    ("power_std", |source| source.power_std),
    ("start", |source| source.start),
    ("start_std", |source| source.start_std),
    ("duration", |source| source.duration),
    ("duration_std", |source| source.duration_std),
];

/// Position, heat and width, then their deviations, and then the further columns.
pub fn numbers(source: &Source) -> Vec<Option<f64>> {
    let values = source.position.iter().copied().chain([source.heat, source.width]).map(Some);
    let position_std = (0..source.position.len())
        .map(|axis| source.position_std.as_ref().map(|deviations| deviations[axis]));
    values
        .chain(position_std)
        .chain([source.heat_std, source.width_std])
        .chain(FURTHER.map(|(_, field)| field(source)))
        .collect()
}

pub fn sources(sources: &[Source], dimension: usize) -> String {
    let usual = || ["x", "y", "z"][..dimension].iter().chain(&["heat", "width"]);
    let names = usual().map(ToString::to_string).chain(usual().map(|name| format!("{name}_std")));
    let is_shown = |column: usize| {
        column
            .checked_sub(2 * usual().count())
            .is_none_or(|k| sources.iter().any(|source| FURTHER[k].1(source).is_some()))
    };
    let line = |cells: Vec<String>| {
        let shown: Vec<String> = cells
            .into_iter()
            .enumerate()
            .filter(|(column, _)| is_shown(*column))
            .map(|(_, cell)| cell)
            .collect();
        shown.join(",") + "\n"
    };
    let cells = |source: &Source| {
        numbers(source)
            .into_iter()
            .map(|cell| cell.map(|value| format!("{value:?}")).unwrap_or_default())
            .collect()
    };
    let header = names.chain(FURTHER.map(|(name, _)| name.to_string())).collect();
    [header].into_iter().chain(sources.iter().map(cells)).map(line).collect()
}

/// Simulated readings as a file that can be uploaded again. A place off the part has NaN.
pub fn readings(problem: &Problem, points: &Points, predicted: &[f64]) -> String {
    let measurement = &problem.measurement;
    let count = points.positions.len();
    // Digits far below the noise would only make the file larger.
    let cell = |reading: usize| match measurement
        .noise_of(reading)
        .filter(|noise| (LEAST_ROUNDED_NOISE..MOST_ROUNDED_NOISE).contains(noise))
    {
        Some(noise) => format!(
            "{:.*}",
            (DIGITS_BELOW_THE_NOISE - noise.log10()).max(0.0).ceil() as usize,
            predicted[reading]
        ),
        None => format!("{:?}", predicted[reading]),
    };
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    let Some([rows, columns]) = points.grid else {
        let dimension = problem.geometry.dimension();
        let name = |frame: usize| {
            if measurement.frames == 1 {
                "T".into()
            } else {
                format!("T @ t={:?}", problem.model.frame_times()[frame])
            }
        };
        let header = ["x", "y", "z"][..dimension]
            .iter()
            .map(ToString::to_string)
            .chain((0..measurement.frames).map(name));
        let row = |site: usize| {
            let place = points.positions[site][..dimension].iter().map(|x| format!("{x:?}"));
            line(place.chain((0..measurement.frames).map(|frame| cell(frame * count + site))).collect())
        };
        return [line(header.collect())].into_iter().chain((0..count).map(row)).collect();
    };
    let row = |row: usize| {
        let title = if measurement.frames > 1 && row.is_multiple_of(rows) {
            format!("Frame {}\n", row / rows + 1)
        } else {
            String::new()
        };
        title + &line((row * columns..(row + 1) * columns).map(cell).collect())
    };
    (0..rows * measurement.frames).map(row).collect()
}
