//! The inputs that stay the same through all stages.

use crate::observe::{Ladder, Points};
use crate::spec::{Problem, Search};

/// What every stage may read.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub problem: &'a Problem,
    pub search: &'a Search,
    pub points: &'a Points,
    /// The sites, grouped into cells of several sizes.
    pub ladder: &'a Ladder<'a>,
}
