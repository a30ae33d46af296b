//! The built-in example: a camera frame of a steel plate, half a second after five hot chips fell on it.
//!
//! The frame comes from the closed form, the method of images, and not from the solver.

use crate::linalg::random::Random;
use crate::report::Source;
use crate::spec::Inputs;

/// The field at `position` of Gaussian sources in an insulated box, after the variance 2κt has been added to them.
pub fn box_field(lengths: &[f64], sources: &[Source], added_variance: f64, position: &[f64]) -> f64 {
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

/// The job, and its true sources. Lengths are in mm, and the first two chips blur into one spot.
pub fn demo() -> (Inputs, Vec<Source>) {
    let chips = [
        ([31.0, 38.0], 520.0, 0.8),
        ([35.4, 34.7], 310.0, 0.6),
        ([72.5, 44.0], 440.0, 1.1),
        ([58.0, 16.5], 260.0, 0.5),
        ([86.0, 19.0], 170.0, 0.7),
    ];
    let sources = chips.map(|(position, heat, width)| Source::new(&position, heat, width)).to_vec();
    let (diffusivity, time, pixel, mut random) = (12.0, 0.5, 0.625, Random::new(7));
    let mut reading = |row: u8, column: u8| {
        let position = [column, row].map(|index| (f64::from(index) + 0.5) * pixel);
        let value = 22.0
            + box_field(&[100.0, 60.0], &sources, 2.0 * diffusivity * time, &position)
            + 0.05 * random.normal();
        (value * 1e3).round() / 1e3
    };
    let values: Vec<Vec<f64>> =
        (0..96).map(|row| (0..160).map(|column| reading(row, column)).collect()).collect();
    let spec = serde_json::json!({
        "name": "five hot chips on a steel plate",
        "model": {"diffusivity": diffusivity, "end_time": time, "ambient": "estimate"},
        "observation": {"pixel_size": pixel, "values": values},
    });
    (Inputs { spec: spec.to_string().into(), ..Inputs::default() }, sources)
}
