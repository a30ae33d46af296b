//! The tolerance of each KKT solve, which tightens as u settles (Eisenstat and Walker, 1996).
//!
//! Each tolerance is a share of the last relative change of u, so that no solve is more exact than the step it serves.

use crate::tt::amen::Params;

#[derive(Clone, Copy)]
pub struct ForcingParams {
    /// While u still moves, a solve only has to reach this share of its last relative change.
    pub share: f64,
    pub loosest: f64,
    /// The tolerance falls by no more than this factor from one solve to the next.
    pub fastest: f64,
}

pub struct Forcing {
    params: ForcingParams,
    tight: Params,
    /// The next solve's tolerance, unless all are to be tight.
    next: Option<f64>,
    was_tight: bool,
}

impl Forcing {
    /// Every solve reaches the tolerance of `tight`, unless [`Self::start_loose`] is called.
    pub fn new(params: ForcingParams, tight: Params) -> Self {
        Self { params, tight, next: None, was_tight: false }
    }

    pub fn start_loose(&mut self) {
        self.next = Some(self.params.loosest);
    }

    pub fn is_loose(&self) -> bool {
        self.next.is_some()
    }

    pub fn for_the_next_solve(&self) -> Params {
        Params { tolerance: self.next.unwrap_or(0.0).max(self.tight.tolerance), ..self.tight }
    }

    /// That solve has changed u by this share.
    pub fn note(&mut self, change: f64) {
        let ForcingParams { share, loosest, fastest } = self.params;
        self.was_tight = self.for_the_next_solve().tolerance == self.tight.tolerance;
        self.next = self.next.map(|last| (share * change).max(fastest * last).min(loosest));
    }

    /// Makes all further solves tight, and says whether the last one was.
    pub fn confirm(&mut self) -> bool {
        self.next = None;
        self.was_tight
    }
}
