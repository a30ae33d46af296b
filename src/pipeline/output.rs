//! The result document and its files.

use super::discrete::Discrete;
use super::log::Log;
use super::{Failure, Outcome, diagnosis};
use crate::formats::write_npy;
use crate::linalg::NumericalError;
use crate::report::{Fit, JobResult, Mesh, PatchMesh, Source, Work};
use crate::spec::Method;
use crate::spec::{Points, Problem, Sites, Task};

/// What a job found, on the mesh that it ended on.
pub struct Answer {
    pub discrete: Discrete,
    /// The free coefficients of u₀ and θ, and all of y at the end time.
    pub initial: Vec<f64>,
    pub variances: Option<Vec<f64>>,
    pub last: Vec<f64>,
    /// In the order of the observation.
    pub predicted: Vec<f64>,
    pub sources: Vec<Source>,
    pub fit: Option<Fit>,
    pub converged: bool,
}

pub fn outcome(problem: &Problem, answer: Answer, mut log: Log<'_>) -> Result<Outcome, Failure> {
    let Answer { discrete, initial, variances, last, predicted, mut sources, fit, converged } = answer;
    let (space, dimension) = (discrete.space(), problem.geometry.dimension());
    let numbers = sources
        .iter()
        .flat_map(columns)
        .flatten()
        .chain(fit.iter().flat_map(|fit| [fit.noise_std, fit.reduced_chi_square, fit.ambient]));
    if !numbers.chain(initial.iter().chain(&last).copied()).all(f64::is_finite) {
        return Err(NumericalError::NotFinite("the result").into());
    }
    sources.sort_by(|a, b| b.heat.abs().total_cmp(&a.heat.abs()));
    diagnosis::discretization(problem, &discrete.mesh, &discrete.evolution, &mut log);

    let coefficients = |values: &[f64]| {
        let listed = space.listed(values);
        write_npy(&[listed.len()], &listed)
    };
    let mut files = vec![("initial.npy", coefficients(&initial))];
    files.extend(variances.map(|variances| ("variance.npy", coefficients(&variances))));
    let shape = if let Sites::Coefficients = problem.measurement.sites {
        &[predicted.len()]
    } else {
        &problem.measurement.shape[..]
    };
    files.extend([
        ("final.npy", coefficients(&last)),
        ("predicted.npy", write_npy(shape, &predicted)),
        ("sources.csv", table(&sources, dimension).into_bytes()),
    ]);

    if let (Task::Simulate(_), Sites::Points(points)) = (&problem.task, &problem.measurement.sites) {
        files.push(("readings.csv", readings_table(problem, points, &predicted).into_bytes()));
    }

    let matrices = &discrete.evolution.pencil.patches;
    let largest = |ranks: Vec<[usize; 2]>| {
        (0..dimension - 1).map(|bond| ranks.iter().map(|ranks| ranks[bond]).max().unwrap_or(0)).collect()
    };
    let patch_mesh = |patch: &crate::discretize::PatchSpace| PatchMesh {
        size: patch.shape[..dimension].to_vec(),
        knots: patch.bases[..dimension].iter().map(|basis| basis.knots().to_vec()).collect(),
    };
    let discretization = Mesh {
        unknowns: space.count,
        degree: space.degree,
        patches: space.patches.iter().map(patch_mesh).collect(),
        mass_ranks: largest(matrices.iter().map(|patch| patch.mass.ranks()).collect()),
        stiffness_ranks: largest(matrices.iter().map(|patch| patch.stiffness_ranks()).collect()),
    };
    let mut settings = problem.settings.clone();
    if problem.meshing.given.is_none() {
        settings["discretization"]["element_size"] = discrete.mesh.longest_element().into();
    }
    settings["discretization"]["automatic"] = problem.meshing.given.is_none().into();
    if let Some(fit) = fit.as_ref().filter(|_| problem.measurement.noise.is_none()) {
        settings["observation"]["noise_std"] = fit.noise_std.into();
    }
    let method =
        if let Task::Reconstruct(search) = &problem.task { search.solver.method } else { Method::Auto };
    let work = Work {
        method: serde_json::json!(method).as_str().unwrap_or_default().into(),
        operator_applications: log.applications + discrete.evolution.applications(),
        ..Work::default()
    };
    let (warnings, names) = (
        [problem.warnings.clone(), log.warnings].concat(),
        files.iter().map(|(name, _)| name.to_string()).collect(),
    );
    Ok(Outcome {
        result: JobResult {
            sources,
            fit,
            warnings,
            converged,
            iterations: log.steps,
            discretization,
            work,
            settings,
            files: names,
        },
        files,
    })
}

/// Position, heat and width, and then their deviations.
fn columns(source: &Source) -> Vec<Option<f64>> {
    let values = source.position.iter().copied().chain([source.heat, source.width]).map(Some);
    let position_std = (0..source.position.len())
        .map(|axis| source.position_std.as_ref().map(|deviations| deviations[axis]));
    values.chain(position_std).chain([source.heat_std, source.width_std]).collect()
}

fn table(sources: &[Source], dimension: usize) -> String {
    let names = || ["x", "y", "z"][..dimension].iter().chain(&["heat", "width"]);
    let header: Vec<String> =
        names().map(ToString::to_string).chain(names().map(|name| format!("{name}_std"))).collect();
    let cells = |source: &Source| {
        columns(source)
            .into_iter()
            .map(|cell| cell.map(|value| format!("{value:?}")).unwrap_or_default())
            .collect()
    };
    [header]
        .into_iter()
        .chain(sources.iter().map(cells))
        .map(|row: Vec<String>| row.join(",") + "\n")
        .collect()
}

/// Simulated readings as a file that can be uploaded again. A place off the part has NaN.
fn readings_table(problem: &Problem, points: &Points, predicted: &[f64]) -> String {
    let (measurement, count) = (&problem.measurement, points.positions.len());
    // Digits far below the noise would only make the file larger.
    let cell = |reading: usize| match measurement
        .noise_of(reading)
        .filter(|noise| (1e-12..1e3).contains(noise))
    {
        Some(noise) => format!("{:.*}", (1.5 - noise.log10()).max(0.0).ceil() as usize, predicted[reading]),
        None => format!("{:?}", predicted[reading]),
    };
    let line = |cells: Vec<String>| cells.join(",") + "\n";
    let Some([rows, columns]) = points.grid else {
        let dimension = problem.geometry.dimension();
        let name = |frame: usize| {
            if measurement.frames == 1 {
                "T".into()
            } else {
                format!("T @ t={:?}", problem.model.schedule.times[frame])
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
