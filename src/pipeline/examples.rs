//! The jobs that come with the program, for a first try.

use serde::Serialize;
use utoipa::ToSchema;

use crate::spec::Inputs;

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

/// The spec and the measurement of this name in `examples/`.
macro_rules! files {
    ($name:literal) => {
        Inputs {
            spec: include_bytes!(concat!("../../examples/", $name, ".json")).into(),
            observation: Some(include_bytes!(concat!("../../examples/", $name, ".csv")).into()),
            ..Inputs::default()
        }
    };
}

pub static EXAMPLES: &[Example] = &[
    Example {
        id: "plate",
        title: "Hot chips on a plate",
        description: "One camera frame. Two of five chips blur into one spot.",
        parts: &["spec", "observation"],
        inputs: || files!("plate"),
    },
    Example {
        id: "ring",
        title: "A curved part",
        description: "A geometry file and a table of readings.",
        parts: &["spec", "geometry", "observation"],
        inputs: || Inputs {
            geometry: Some(include_bytes!("../../examples/ring.xml").into()),
            ..files!("ring")
        },
    },
    Example {
        id: "chips",
        title: "A cooled bracket",
        description: "A solid of three patches, seen from above.",
        parts: &["spec", "observation"],
        inputs: || files!("chips"),
    },
    Example {
        id: "sink",
        title: "A finned heat sink",
        description: "Two hot components under an extruded outline, and a camera at an angle.",
        parts: &["spec", "observation"],
        inputs: || files!("sink"),
    },
    Example {
        id: "tumour",
        title: "A growing tumour",
        description: "Two origins in uneven tissue. An illustration, not a clinical model.",
        parts: &["spec", "observation"],
        inputs: || files!("tumour"),
    },
];
