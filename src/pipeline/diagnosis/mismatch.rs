//! Residuals that are not noise, and the slips in a spec that most often cause them.

use super::remedies;
use crate::domain::Geometry;
use crate::fit::Relaxation;
use crate::linalg::point::rounded;
use crate::model::{Constant, Constants, Heating, Model, diffusion_length};
use crate::pipeline::log::Log;
use crate::report::Fit;
use crate::spec::Problem;

/// The lengths that the readings show.
#[derive(Clone, Copy)]
pub struct Scales {
    /// The width of the hottest spot's image.
    pub spot: Option<f64>,
    pub narrowest_source: Option<f64>,
    pub pitch: f64,
}

/// `is_peaked` says that a source has the skirt of one that is still on.
pub fn patterned_residuals(
    problem: &Problem,
    constants: &Constants,
    fit: &Fit,
    relaxation: Option<Relaxation>,
    is_peaked: bool,
    log: &mut Log<'_>,
) {
    let looks_longer = problem.model.heating == Heating::Instant
        && match relaxation {
            // Heat that grows is heat that is still coming in.
            Some(Relaxation::Constant(Constant::Decay, change)) => {
                change < 0.0 && constants.decay + change < 0.0
            }
            None => is_peaked,
            _ => false,
        };
    let advice = match looks_longer {
        true => {
            "The heating looks longer than an instant: set model.heating to a `pulse` or to `continuous`."
                .into()
        }
        false => advice(constants, relaxation),
    };
    let message = format!(
        "The residuals form patterns, and are {} times the noise: a few sources in this model do not explain all of the \
         measurement. {advice} Only sources that stand out from the misfit are listed, and their error bars are widened by it.",
        rounded(fit.reduced_chi_square.sqrt())
    );
    log.warn("model_mismatch", message);
    log.offer(remedies::for_a_misfit(problem, relaxation, looks_longer));
}

/// Which change of the model would help most, as a sentence.
fn advice(constants: &Constants, relaxation: Option<Relaxation>) -> String {
    match relaxation {
        Some(Relaxation::Constant(constant, change)) => {
            let value = constants.get(constant);
            let size = match constant {
                Constant::Start => format!("about {} {}", rounded(change.abs()), if change > 0.0 { "later" } else { "earlier" }),
                _ if value == 0.0 => format!("to be about {}", rounded(change)),
                _ => format!("about {:.0}% {}", 100.0 * (change / value).abs(), if change / value > 0.0 { "larger" } else { "smaller" }),
            };
            format!("{} looks {size}: check it, or set it to \"estimate\".", constant.field())
        }
        Some(Relaxation::Ambient) => "model.ambient looks wrong: set it to \"estimate\".".into(),
        None => "No single constant explains them: check the boundary rules, leave other warm things out with observation.region, or upload a background frame.".into(),
    }
}

/// Warns if the residuals are larger than the noise, though they form no pattern.
pub fn large_residuals(fit: &Fit, log: &mut Log<'_>) {
    /// The reduced χ² may exceed the first by so many of its deviations.
    const ALLOWED: [f64; 2] = [1.5, 8.0];
    if fit.reduced_chi_square > ALLOWED[0] + ALLOWED[1] * (2.0 / fit.readings.used as f64).sqrt() {
        let message = format!(
            "The residuals are {} times the noise. If observation.noise_std was given, it may be too small; otherwise \
             check the diffusivity, the heating, the time and the ambient.",
            rounded(fit.reduced_chi_square.sqrt())
        );
        log.warn("model_mismatch", message);
        log.offer([remedies::estimate_the_noise()]);
    }
}

/// For readings that stand on another level than the stated ambient.
pub fn ambient_too_low(stated: f64, fitted: f64, log: &mut Log<'_>) {
    let message = format!(
        "The readings stand on a level of {}, but model.ambient is {}. The sources were fitted above that level. \
         Set model.ambient to the part's temperature before the heating, or to \"estimate\".",
        rounded(fitted),
        rounded(stated)
    );
    log.warn("model_mismatch", message);
    log.offer([remedies::estimate_the_ambient()]);
}

/// Warns if the distance over which heat is said to spread is out of all proportion to what the readings show.
pub fn units(
    model: &Model,
    constants: &Constants,
    geometry: &Geometry,
    scales: Scales,
    is_mismatch: bool,
    log: &mut Log<'_>,
) {
    /// No spot is this many times sharper than the diffusion length, and no source this many times wider.
    const TOO_SHARP: f64 = 3.0;
    const TOO_WIDE: f64 = 100.0;
    /// Nor does anybody measure with pixels that are this many times larger.
    const TOO_COARSE: f64 = 10.0;
    let dimension = geometry.dimension();
    let least = model.least_spread(constants, dimension);
    let most = diffusion_length(
        constants.diffusivity_range(dimension)[1],
        model.time_scale(constants, geometry.size()),
    );
    let finding = match (scales.spot, scales.narrowest_source) {
        _ if model.lacks_a_value_for(Constant::Diffusivity) || model.heating == Heating::Steady => return,
        (Some(spot), _) if is_mismatch && least > TOO_SHARP * spot => {
            format!(
                "over {}, but the readings show a spot that is only {} wide",
                rounded(least),
                rounded(spot)
            )
        }
        (_, Some(width)) if TOO_WIDE * most < width && TOO_COARSE * most < scales.pitch => {
            format!("over only {}, while the narrowest source is {} wide", rounded(most), rounded(width))
        }
        _ => return,
    };
    let message = format!(
        "By model.diffusivity and the time, heat has spread {finding}. Check that the diffusivity, the times and the lengths \
         are in the same units, such as mm²/s, s and mm."
    );
    log.warn("model_mismatch", message);
    log.offer(model.schedule.scheme.step().is_none().then(remedies::estimate_the_diffusivity));
}
