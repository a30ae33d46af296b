//! Whitened readings, less what an unknown ambient could explain.

use super::{ForwardMap, Projected};
use crate::evolve::{Evolution, Mixing};
use crate::linalg::vector;
use crate::observe::{Frame, Sensor, Whitened};

pub struct Weighted {
    sensor: Sensor,
    pub data: Vec<f64>,
    pub readings: usize,
    ambient: Option<Ambient>,
}

/// How the whitened readings change with an unknown ambient.
struct Ambient {
    direction: Vec<f64>,
    size: f64,
    /// The data's component in that direction.
    along: f64,
}

impl Weighted {
    pub fn at_a_known_ambient(whitened: Whitened, frames: &[Frame]) -> Self {
        let readings = frames.iter().flat_map(|frame| &frame.weights).filter(|weight| **weight > 0.0).count();
        Self { sensor: whitened.sensor, data: whitened.data, readings, ambient: None }
    }

    pub fn at_any_ambient(mut whitened: Whitened, frames: &[Frame]) -> Self {
        let mut direction = std::mem::take(&mut whitened.ambient);
        let mut weighted = Self::at_a_known_ambient(whitened, frames);
        let size = vector::norm(&direction);
        if size > 0.0 {
            vector::scale(&mut direction, 1.0 / size);
            let along = vector::dot(&weighted.data, &direction);
            vector::add_scaled(&mut weighted.data, -along, &direction);
            weighted.ambient = Some(Ambient { direction, size, along });
        }
        weighted
    }

    pub fn operator<'a>(&'a self, evolution: &'a Evolution, mixing: Mixing<'a>) -> Projected<'a> {
        let map = ForwardMap { evolution, mixing, sensor: &self.sensor };
        Projected { map, nuisance: self.ambient.as_ref().map(|ambient| &ambient.direction[..]) }
    }

    /// How far an unknown ambient lies above the one assumed, and its deviation. `image` gives A u without the projection.
    pub fn ambient_shift<E>(
        &self,
        image: impl FnOnce() -> Result<Vec<f64>, E>,
    ) -> Result<Option<(f64, f64)>, E> {
        let Some(Ambient { direction, size, along }) = &self.ambient else { return Ok(None) };
        Ok(Some(((along - vector::dot(&image()?, direction)) / size, 1.0 / size)))
    }
}
