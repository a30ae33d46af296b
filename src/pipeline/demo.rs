//! The built-in example: a recording of a steel plate that five spots heat for half a second.
//!
//! The project simulates the recording itself. The job is then told the pixel size and the frame rate, and nothing else.

use std::ops::ControlFlow;

use serde_json::json;

use super::{Failure, Inputs, Limits, prepare, run};
use crate::report::Source;

/// In mm and s. The first two spots blur into one.
const SPOTS: [([f64; 2], f64, f64); 5] = [
    ([31.0, 38.0], 520.0, 0.8),
    ([35.4, 34.7], 310.0, 0.9),
    ([72.5, 44.0], 440.0, 1.1),
    ([58.0, 16.5], 260.0, 0.7),
    ([86.0, 19.0], 170.0, 1.0),
];
const CONSTANTS: [(&str, f64); 4] = [
    ("/model/diffusivity", 12.0),
    ("/model/decay", 0.2),
    ("/model/heating/start", 0.23),
    ("/model/heating/duration", 0.5),
];

pub struct Demo {
    pub inputs: Inputs,
    /// What the recording was made from. Each constant stands under its JSON pointer.
    pub sources: Vec<Source>,
    pub constants: [(&'static str, f64); 4],
}

pub fn demo() -> Result<Demo, Failure> {
    let observation = json!({"pixel_size": 0.625, "frame_rate": 20});
    let [diffusivity, decay, start, duration] = CONSTANTS.map(|(_, value)| value);
    let mut truth = json!({
        "kind": "simulate",
        "geometry": {"box": [100, 60]},
        "model": {
            "diffusivity": diffusivity, "decay": decay, "ambient": 22, "end_time": 1.5,
            "heating": {"type": "pulse", "start": start, "duration": duration},
        },
        "initial": {"sources": SPOTS.map(|(position, heat, width)| json!({"position": position, "heat": heat, "width": width}))},
        "observation": observation,
    });
    truth["observation"]["noise_std"] = json!(0.05);
    let problem =
        prepare(&Inputs { spec: truth.to_string().into(), ..Inputs::default() }, &Limits::default())?;
    let simulated = run(&problem, &mut |_| ControlFlow::Continue(()))?;
    let recording =
        simulated.files.into_iter().find(|(name, _)| *name == "predicted.npy").map(|(_, file)| file);
    let spec = json!({
        "name": "five spots on a steel plate, with nothing known",
        "model": {
            "diffusivity": "estimate", "decay": "estimate", "ambient": "estimate",
            "heating": {"type": "pulse", "start": "estimate", "duration": "estimate"},
        },
        "observation": observation,
    });
    let inputs = Inputs { spec: spec.to_string().into(), observation: recording, ..Inputs::default() };
    Ok(Demo { inputs, sources: simulated.result.sources, constants: CONSTANTS })
}
