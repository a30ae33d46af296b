//! Whole jobs, from a spec to the result, against closed forms.

mod cad;
mod cameras;
mod coefficients;
mod examples;
mod heating;
mod measurements;
mod named_solvers;
mod pace;
mod parts;
mod refusals;
mod remedies;
mod scenes;
mod trains;
mod unknowns;

use std::ops::ControlFlow;

use serde_json::{Value, json};

use super::*;
use crate::formats::read_npy_values;
use crate::linalg::random::Random;
use crate::linalg::vector;
use crate::report::Source;

struct Solved {
    result: JobResult,
    files: Vec<(&'static str, Vec<u8>)>,
    steps: Vec<Iteration>,
}

impl Solved {
    fn file(&self, name: &str) -> &[u8] {
        &self.files.iter().find(|(own, _)| *own == name).unwrap().1
    }

    fn array(&self, name: &str) -> Vec<f64> {
        read_npy_values(self.file(name)).unwrap().1
    }

    fn codes(&self) -> Vec<&str> {
        self.result.warnings.iter().map(|warning| &warning.code[..]).collect()
    }

    /// The nearest source to each true one. There must be as many as there are true ones.
    fn matched(&self, truth: &[Source]) -> Vec<&Source> {
        assert_eq!(self.result.sources.len(), truth.len(), "{:?}", self.result.sources);
        let nearest = |wanted: &Source| {
            let gap = |source: &Source| vector::distance(&source.position, &wanted.position);
            self.result.sources.iter().min_by(|a, b| gap(a).total_cmp(&gap(b))).unwrap()
        };
        truth.iter().map(nearest).collect()
    }

    /// Each error of position and heat, in units of its error bar.
    fn scores(&self, truth: &[Source]) -> Vec<f64> {
        let of_source = |(found, wanted): (&Source, &Source)| {
            let position = (0..wanted.position.len())
                .map(|d| (found.position[d] - wanted.position[d]) / found.position_std.as_ref().unwrap()[d]);
            position.chain([(found.heat - wanted.heat) / found.heat_std.unwrap()]).collect::<Vec<_>>()
        };
        self.matched(truth).into_iter().zip(truth).flat_map(of_source).collect()
    }

    fn assert_finds(&self, truth: &[Source]) {
        assert!(vector::largest_magnitude(&self.scores(truth)) < 4.0, "{:?}", self.result.sources);
    }
}

fn inputs(spec: &Value) -> Inputs {
    Inputs { spec: spec.to_string().into(), ..Inputs::default() }
}

fn solve_inputs(inputs: &Inputs) -> Solved {
    let mut steps = Vec::new();
    let mut record = |progress| {
        steps.extend(if let Progress::Iteration(step) = progress { Some(step) } else { None });
        ControlFlow::Continue(())
    };
    let Outcome { result, files } = run(&prepare(inputs, &Limits::default()).unwrap(), &mut record).unwrap();
    Solved { result, files, steps }
}

fn solve(spec: &Value) -> Solved {
    solve_inputs(&inputs(spec))
}

/// A change of the model that changes nothing, but leaves it no closed form.
fn on_a_mesh() -> Value {
    json!({"decay": "0 * x"})
}

/// `base` with the fields of `changes`, merged object by object. `null` removes a field.
fn with(base: &Value, changes: Value) -> Value {
    let (Value::Object(mut fields), Value::Object(changes)) = (base.clone(), changes.clone()) else {
        return changes;
    };
    for (name, change) in changes {
        match (fields.remove(&name), change) {
            (_, Value::Null) => None,
            (Some(old), change) => fields.insert(name, with(&old, change)),
            (None, change) => fields.insert(name, change),
        };
    }
    fields.into()
}

/// The field at `position` of Gaussian sources in an insulated box, after the variance 2κt has been added to them.
fn box_field(lengths: &[f64], sources: &[Source], added_variance: f64, position: &[f64]) -> f64 {
    let of_source = |source: &Source| {
        let variance = added_variance + source.width * source.width;
        let along = |d: usize| {
            let images = [-2.0, 0.0, 2.0]
                .into_iter()
                .flat_map(|shift| [-1.0, 1.0].map(|sign| sign * source.position[d] + shift * lengths[d]));
            images.map(|image| (-(position[d] - image).powi(2) / (2.0 * variance)).exp()).sum::<f64>()
                / (std::f64::consts::TAU * variance).sqrt()
        };
        source.heat * (0..lengths.len()).map(along).product::<f64>()
    };
    sources.iter().map(of_source).sum()
}

/// What a camera with pixels of size 1 sees of the face z = 0 of an insulated box, at 20 degrees.
fn frame(
    lengths: &[f64],
    sources: &[Source],
    added_variance: f64,
    noise: f64,
    random: &mut Random,
) -> Vec<Vec<f64>> {
    let mut pixel = |x: usize, y: usize| {
        20.0 + box_field(lengths, sources, added_variance, &[x as f64 + 0.5, y as f64 + 0.5, 0.0])
            + noise * random.normal()
    };
    (0..lengths[1] as usize).map(|y| (0..lengths[0] as usize).map(|x| pixel(x, y)).collect()).collect()
}

const PLATE: [f64; 2] = [48.0, 36.0];

/// A job on one frame of the plate, with a diffusion length of 3.5 and nothing else given.
fn plate(sources: &[Source], seed: u64) -> Value {
    let values = frame(&PLATE, sources, 12.25, 0.05, &mut Random::new(seed));
    json!({"model": {"diffusivity": 6.125, "end_time": 1, "ambient": "estimate"}, "observation": {"pixel_size": 1, "values": values}})
}

#[test]
fn the_demo_finds_its_sources() {
    let demo = demo().unwrap();
    let solved = solve_inputs(&demo.inputs);
    solved.assert_finds(&demo.sources);
    for (pointer, truth) in demo.constants {
        let estimate = solved.result.estimates[pointer];
        assert!(
            (estimate.value - truth).abs() < 4.0 * estimate.std && estimate.std < 0.01 * truth,
            "{pointer}"
        );
    }
    assert!(solved.codes().is_empty() && solved.result.converged, "{:?}", solved.result.warnings);
    assert!(
        solved.result.work.operator_applications <= 1_000,
        "{}",
        solved.result.work.operator_applications
    );
}

#[test]
fn an_observer_can_stop_a_job() {
    let problem =
        prepare(&inputs(&plate(&[Source::new(&[14.0, 20.0], 500.0, 0.8)], 0)), &Limits::default()).unwrap();
    let mut stop = |progress| {
        if matches!(progress, Progress::Iteration(_)) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    assert!(matches!(run(&problem, &mut stop), Err(Failure::Stopped)));
}
