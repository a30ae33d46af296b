//! The windows that have been built so far, each with the ball that it was built around.

use std::sync::Arc;

use super::propagator::Propagator;
use crate::linalg::point::{self, Point};

/// A window covers a ball if it holds this share of its radius.
/// The padding and the test on the rim make up for the rest.
const COVERED_SHARE: f64 = 0.7;

#[derive(Clone, Copy)]
pub struct Ball {
    pub centre: Point,
    pub radius: f64,
}

impl Ball {
    pub fn covers(&self, ball: &Self) -> bool {
        point::distance(self.centre, ball.centre) + COVERED_SHARE * ball.radius <= self.radius
    }
}

pub struct Window {
    pub ball: Ball,
    /// `None` stands for the whole part.
    pub propagator: Option<Arc<Propagator>>,
}

#[derive(Default)]
pub struct Windows {
    pub known: Vec<Window>,
    /// How often the windows had to be widened because heat reached their rims.
    pub widenings: i32,
}

impl Windows {
    pub fn covering(&self, ball: &Ball) -> Option<Arc<Propagator>> {
        self.known.iter().find(|window| window.ball.covers(ball))?.propagator.clone()
    }

    pub fn bytes(&self) -> usize {
        self.known.iter().filter_map(|window| Some(window.propagator.as_ref()?.bytes())).sum()
    }
}
