//! A first guess of the constants of which nothing is known, from the hottest spot alone.
//!
//! Its history gives the start and the duration. Its mean temperature on a few rings is then matched with one source
//! in an endless body, over many decades of κ and of the decay. Any part looks like that close to a source, and the fit
//! only needs to start within a factor of a few.

mod onset;
mod rings;
mod spot;

use crate::model::{Constant, Constants, Heating, Model};
use crate::observe::{Ladder, Recording};
use rings::Rings;
use spot::Spot;

/// An unknown cooling starts at about this Biot number, at which it shows in the readings but does not rule them.
const BIOT_NUMBER: f64 = 0.3;

#[derive(Clone)]
pub struct Guess {
    pub constants: Constants,
    /// The standard deviation of the hottest spot's image, if the readings are dense enough to show it.
    pub spot_width: Option<f64>,
}

/// `size` is that of the part, and `sign` that of the sources.
pub fn first_guess(
    model: &Model,
    recording: &Recording<'_>,
    ladder: &Ladder<'_>,
    dimension: usize,
    size: f64,
    sign: f64,
) -> Guess {
    let mut constants = model.constants.clone();
    let Some(spot) = Spot::hottest(recording, ladder, model.ambient, sign) else {
        return Guess { constants, spot_width: None };
    };
    if [Constant::Start, Constant::Duration].iter().any(|&constant| model.lacks_a_value_for(constant)) {
        constants.timing = onset::timing(model, &spot.history(recording));
    }
    let rates = [Constant::Diffusivity, Constant::Decay]
        .into_iter()
        .chain((0..dimension).map(Constant::DiffusivityAlong));
    if rates.into_iter().any(|constant| model.lacks_a_value_for(constant)) {
        let rings = Rings::around(&spot, recording, model, constants.timing);
        constants = rings.best_constants(model, constants, dimension, size);
    }
    let time = model.time_scale(&constants, size);
    for rule in 0..constants.cooling.len() {
        if model.lacks_a_value_for(Constant::Cooling(rule)) {
            // The sides then take a good share of the heat that reaches them.
            let depth = if model.heating == Heating::Steady {
                size
            } else {
                (constants.diffusivity[0] * time).sqrt()
            };
            constants.cooling[rule] = (constants.diffusivity[0] / depth).min(size / time) * BIOT_NUMBER;
        }
    }
    Guess { constants, spot_width: spot.width }
}
