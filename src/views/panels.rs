//! Chooses what the panels show, and on which colour scales.

use super::nodes::{Nodes, integral_in_solid};
use super::readings::{add_image, add_table};
use super::scene::{Panel, Scene};
use super::solution::Solution;
use crate::discretize::Support;
use crate::formats::{ReadOptions, read_observation};
use crate::linalg::point::{self, Point, rounded};
use crate::model::Heating;
use crate::observe::Points;
use crate::report::Source;
use crate::spec::Sites;
use crate::spec::{Kind, Limits, Refusal};
use crate::spec::{Shaping, uploaded_geometry};

/// About how many nodes a scene has.
const NODES_IN_2D: usize = 60_000;
const NODES_IN_3D: usize = 150_000;
const NODES_IN_PREVIEW: usize = 8_000;
/// With more sources, the coefficients are drawn instead.
const MOST_GAUSSIANS: usize = 200;
/// In spacings of the nodes: the least width at which a source is drawn.
const LEAST_WIDTH: f64 = 0.8;
/// The share of the values at each end that does not set a colour scale, in a result and in a preview.
const OUTLYING_SHARE: f64 = 0.005;
const OUTLYING_SHARE_IN_PREVIEW: f64 = 0.001;
/// A preview leaves out the rows whose coordinates are larger, or missing.
const FURTHEST: f64 = 1e30;
/// A field is flat if its range is below this share of its size.
const FLAT: f64 = 1e-6;
/// The colour scale of a flat field spans this share of its value, and at least the second number.
const FLAT_SCALE_SHARE: f64 = 0.01;
const LEAST_FLAT_SCALE: f64 = 1.0;
/// The steps of a colour scale.
const COLOURS: usize = 256;
/// In noise units: the residual's scale reaches at least this far, so that plain noise looks pale.
const LEAST_RESIDUAL_SCALE: f64 = 4.0;

pub fn of_solution(solution: &Solution<'_>) -> Scene {
    let Solution { problem, bases, .. } = solution;
    let budget = if problem.geometry.dimension() == 2 { NODES_IN_2D } else { NODES_IN_3D };
    let nodes = Nodes::new(&problem.geometry, bases, budget);
    let mut scene = nodes.scene();
    let sources = sources_panel(solution, &nodes);
    if problem.kind() == Kind::Simulate {
        let last = nodes.sample(solution, &solution.last);
        let range = quantiles(&last, 0.0);
        scene.panels = vec![sources, temperature("End state", "Temperature at the end time", &last, range)];
        return scene;
    }
    scene.panels = match &problem.measurement.sites {
        Sites::Coefficients => {
            let [measurement, residual] = coefficient_panels(solution, &nodes);
            vec![measurement, sources, residual]
        }
        Sites::Points(points) => {
            let [measurement, residual, model] = reading_panels(solution, points, &mut scene);
            vec![measurement, sources, residual, model]
        }
    };
    scene
}

fn sources_panel(solution: &Solution<'_>, nodes: &Nodes<'_>) -> Panel {
    let sources = &solution.result.sources;
    let are_fitted =
        sources.len() <= MOST_GAUSSIANS && sources.iter().all(|source| source.heat_std.is_some());
    let is_simulation = solution.problem.kind() == Kind::Simulate;
    let has_readings = matches!(solution.problem.measurement.sites, Sites::Points(_));
    let heating = &solution.problem.model.heating;
    let what = match heating {
        Heating::Instant => "Initial temperature rise",
        _ if heating.is_endless() => "Rate of heating",
        _ => "Heat density",
    };
    let (values, caption) = if are_fitted && has_readings && !is_simulation {
        (gaussians(solution, nodes), format!("{what} of the fitted sources"))
    } else {
        (nodes.sample(solution, &solution.initial), what.into())
    };
    let title = match (is_simulation, heating) {
        (false, _) => "Reconstruction",
        (true, Heating::Instant) => "Initial state",
        (true, _) => "Sources",
    };
    Panel { shows_sources: true, ..temperature(title, &caption, &values, quantiles(&values, 0.0)) }
}

/// The fitted sources with their whole heat. One too narrow to be seen is drawn a cell wide.
fn gaussians(solution: &Solution<'_>, nodes: &Nodes<'_>) -> Vec<f64> {
    let least_width = LEAST_WIDTH * nodes.spacing();
    let nodes = nodes.with_shares();
    let mut sum = vec![0.0; nodes.len()];
    for source in &solution.result.sources {
        let centre = point::padded(&source.position);
        let precision = precision(source, least_width);
        let bell =
            |offset: Point| (-0.5 * point::dot(offset, precision.map(|row| point::dot(row, offset)))).exp();
        let model = &solution.problem.model;
        let strength =
            source.power.filter(|_| model.heating.is_endless()).unwrap_or(source.heat) / model.heat_capacity;
        let shape: Vec<f64> =
            nodes.iter().map(|(position, _)| bell(point::minus(*position, centre))).collect();
        let on_the_nodes = || shape.iter().zip(&nodes).map(|(value, (_, share))| value * share).sum();
        let support = Support { centre, spine: [0.0; 3], width: source.width.max(least_width) };
        let integral = integral_in_solid(solution, support, bell).unwrap_or_else(on_the_nodes);
        if integral > 0.0 {
            crate::linalg::vector::add_scaled(&mut sum, strength / integral, &shape);
        }
    }
    sum
}

/// The inverse of a source's covariance, which is widened to at least `least` along each axis.
fn precision(source: &Source, least: f64) -> [Point; 3] {
    let given = |a: usize, b: usize| source.covariance.as_ref()?.get(a)?.get(b).copied();
    let entry = |a: usize, b: usize| match a == b {
        true => given(a, a).unwrap_or(source.width.powi(2)).max(least * least),
        false => given(a, b).unwrap_or(0.0),
    };
    let rows = [0, 1, 2].map(|a| [0, 1, 2].map(|b| entry(a, b)));
    let cofactors = [0, 1, 2].map(|k| point::cross(rows[(k + 1) % 3], rows[(k + 2) % 3]));
    cofactors.map(|cofactor| point::scaled(1.0 / point::dot(rows[0], cofactors[0]), cofactor))
}

fn coefficient_panels(solution: &Solution<'_>, nodes: &Nodes<'_>) -> [Panel; 2] {
    let given = solution.problem.measurement.values.iter().copied().chain(std::iter::repeat(f64::NAN));
    let known = |(predicted, given): (&f64, f64)| if given.is_nan() { *predicted } else { given };
    let measured: Vec<f64> = solution.predicted.iter().zip(given).map(known).collect();
    let misfit =
        |(reading, value): (usize, &f64)| (value - solution.predicted[reading]) / noise(solution, reading);
    let misfits: Vec<f64> = measured.iter().enumerate().map(misfit).collect();
    let field = nodes.sample(solution, &measured);
    [
        temperature("Measurement", "Temperature at the end time", &field, quantiles(&field, 0.0)),
        residual(&nodes.sample(solution, &misfits)),
    ]
}

/// Shows the frame in which the model has the most contrast.
fn reading_panels(solution: &Solution<'_>, points: &Points, scene: &mut Scene) -> [Panel; 3] {
    let measurement = &solution.problem.measurement;
    let count = points.positions.len();
    let position = |site: usize| points.positions[site];
    let on_part = |site: &usize| points.counts(*site);
    // Pixels in perspective lie on no lattice, so they are drawn as points.
    let shown = match points.grid.filter(|_| points.lattice.is_some()) {
        Some(size) => add_image(scene, size, position),
        None => add_table(scene, &(0..count).filter(on_part).collect::<Vec<_>>(), position),
    };
    let of_frame = |frame: usize, value: &dyn Fn(usize) -> f64| -> Vec<f64> {
        shown.iter().map(|site| if on_part(site) { value(frame * count + site) } else { f64::NAN }).collect()
    };
    let before = |reading: usize| measurement.background.as_ref().map_or(0.0, |frame| frame[reading % count]);
    let model = |reading: usize| {
        let stored = solution.frames.binary_search(&(reading / count));
        stored.map_or(f64::NAN, |position| solution.predicted[position * count + reading % count])
            - before(reading)
    };
    let ranges = solution.frames.iter().map(|&frame| (frame, quantiles(&of_frame(frame, &model), 0.0)));
    let (frame, modelled) =
        ranges.max_by(|(_, a), (_, b)| (a[1] - a[0]).total_cmp(&(b[1] - b[0]))).unwrap_or_default();

    let values = of_frame(frame, &|reading| measurement.values[reading]);
    let misfits =
        of_frame(frame, &|reading| (measurement.values[reading] - model(reading)) / noise(solution, reading));
    // A dead pixel must not set the scale, and a true peak must.
    let [low, high] = quantiles(&values, OUTLYING_SHARE);
    let time = solution.problem.model.schedule.times.get(frame).copied().unwrap_or_default();
    let what = if measurement.background.is_some() { "Rise over the background" } else { "Temperature" };
    let is_steady = solution.problem.model.heating == Heating::Steady;
    let caption = if is_steady {
        format!("{what} in the steady state")
    } else {
        format!("{what} at t = {}", rounded(time))
    };
    let range = [low.min(modelled[0]), high.max(modelled[1])];
    let measured = Panel { shows_sources: true, ..temperature("Measurement", &caption, &values, range) };
    [
        measured,
        residual(&misfits),
        temperature("Model", "What the sources would give", &of_frame(frame, &model), range),
    ]
    .map(|panel| Panel { at_readings: true, ..panel })
}

fn noise(solution: &Solution<'_>, reading: usize) -> f64 {
    let estimated = solution.result.fit.as_ref().map_or(1.0, |fit| fit.noise_std);
    solution.problem.measurement.noise_of(reading).unwrap_or(estimated)
}

pub fn preview_geometry(file: &[u8], limits: &Limits) -> Result<Scene, Refusal> {
    let geometry = uploaded_geometry(file, Shaping::NONE, limits)?.geometry;
    Ok(Nodes::new(&geometry, &[], NODES_IN_PREVIEW).scene())
}

/// The first frame of an image, in pixels, or the first value column of a table.
pub fn preview_observation(file: &[u8], limits: &Limits) -> Result<Scene, Refusal> {
    let file = read_observation(file, &ReadOptions::default(), &limits.for_files());
    let selected =
        file.and_then(|file| file.preview()).map_err(|error| Refusal::unreadable("observation", error))?;
    let (_, rows, columns) = selected.values.dim();
    let mut scene;
    let shown = match &selected.points {
        Some(points) => {
            let position = |row: usize| [0, 1, 2].map(|d| points.get([row, d]).copied().unwrap_or(0.0));
            let placed: Vec<usize> =
                (0..rows).filter(|&row| point::length(position(row)) < FURTHEST).collect();
            scene = Scene::around(points.ncols(), placed.iter().map(|&row| position(row)));
            add_table(&mut scene, &placed, position)
        }
        None => {
            scene = Scene::around(2, [[0.0; 3], [columns as f64, rows as f64, 0.0]]);
            let centre = |pixel: usize| [(pixel % columns) as f64 + 0.5, (pixel / columns) as f64 + 0.5, 0.0];
            add_image(&mut scene, [rows, columns], centre)
        }
    };
    let values: Vec<f64> =
        shown.iter().map(|site| selected.values[[0, site / columns, site % columns]]).collect();
    let panel =
        temperature("Measurement", "As it was read", &values, quantiles(&values, OUTLYING_SHARE_IN_PREVIEW));
    scene.panels.push(Panel { at_readings: true, ..panel });
    Ok(scene)
}

fn temperature(title: &str, caption: &str, values: &[f64], [low, high]: [f64; 2]) -> Panel {
    let is_flat = high - low <= FLAT * low.abs().max(high.abs());
    Panel {
        title: title.into(),
        caption: caption.into(),
        at_readings: false,
        values: values.iter().map(|&value| value as f32).collect(),
        range: [low, if is_flat { low + (FLAT_SCALE_SHARE * low.abs()).max(LEAST_FLAT_SCALE) } else { high }],
        colours: (0..COLOURS)
            .map(|step| colorous::INFERNO.eval_rational(step, COLOURS).into_array())
            .collect(),
        shows_sources: false,
    }
}

fn residual(misfits: &[f64]) -> Panel {
    let [low, high] = quantiles(misfits, OUTLYING_SHARE);
    let reach = high.max(-low).max(LEAST_RESIDUAL_SCALE);
    Panel {
        colours: (0..COLOURS)
            .rev()
            .map(|step| colorous::RED_BLUE.eval_rational(step, COLOURS).into_array())
            .collect(),
        ..temperature("Residual", "Measurement less model, in units of the noise", misfits, [-reach, reach])
    }
}

/// The range of the values that can be drawn, without this share of them at each end.
fn quantiles(values: &[f64], share: f64) -> [f64; 2] {
    let mut known: Vec<f64> = values.iter().copied().filter(|value| (*value as f32).is_finite()).collect();
    let Some(last) = known.len().checked_sub(1) else { return [0.0; 2] };
    let skipped = (share * last as f64) as usize;
    [skipped, last - skipped].map(|rank| *known.select_nth_unstable_by(rank, f64::total_cmp).1)
}
