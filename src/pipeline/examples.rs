//! The jobs that come with the program, for a first try.

use serde::Serialize;
use utoipa::ToSchema;

use super::{Inputs, demo};

type MakeInputs = fn() -> Inputs;

#[derive(Serialize, ToSchema)]
pub struct Example {
    pub id: &'static str,
    pub title: &'static str,
    pub description: &'static str,
    /// The parts of its submission.
    pub parts: &'static [&'static str],
    #[serde(skip)]
    pub inputs: MakeInputs,
}

pub static EXAMPLES: &[Example] = &[Example {
    id: "demo",
    title: "Five hot chips",
    description: "One camera frame of a steel plate. Two of the chips blur into one spot.",
    parts: &["spec"],
    inputs: || demo().0,
}];
