//! Checks each plain number of a spec on its own, and reports all faults at once.

use std::fmt::Display;
use std::ops::RangeInclusive;

use crate::linalg::point::rounded;
use crate::spec::{Ambient, Diffusivity, Uncertain};
use crate::spec::{Fault, Refusal, RefusalKind, Spec};

/// Numbers beyond this size, or below its inverse, would overflow when they are combined.
pub const LARGEST: f64 = 1e30;

/// The most times that an observation may have.
pub const MOST_FRAMES: usize = 1_000_000;
/// A frame must be later than the one before by more than this share of its time.
const LEAST_RISE: f64 = 1e-12;
/// The most characters of a job's name and of a unit's.
const LONGEST_NAME: usize = 200;
const LONGEST_UNIT: usize = 12;
/// The values that `discretization.tolerance` may take.
const ASSEMBLY_TOLERANCES: RangeInclusive<f64> = 1e-15..=0.1;
/// The largest counts that a spec may give: of IAS steps, of an inner solver's steps, and of a train's rank.
const MOST_IAS_STEPS: f64 = 1e5;
const MOST_INNER_STEPS: f64 = 1e6;
const MOST_RANK: f64 = 1e6;
/// The values that a hypermodel's |r| and β may take.
const SIZES_OF_R: RangeInclusive<f64> = 0.05..=20.0;
const BETAS: RangeInclusive<f64> = 1e-9..=1e6;

#[derive(Default)]
struct Faults(Vec<Fault>);

impl Faults {
    fn require(&mut self, is_met: bool, pointer: impl Display, detail: impl Display) {
        if !is_met {
            self.0.push(Fault { pointer: pointer.to_string(), detail: detail.to_string() });
        }
    }

    fn positive(&mut self, pointer: impl Display, value: Option<f64>) {
        match value {
            Some(value) if value <= 0.0 => {
                self.require(false, pointer, format!("must be positive, but is {}", rounded(value)))
            }
            _ => self.within(pointer, value, 1.0 / LARGEST..=LARGEST),
        }
    }

    fn within(&mut self, pointer: impl Display, value: Option<f64>, range: RangeInclusive<f64>) {
        if let Some(value) = value.filter(|value| !range.contains(value)) {
            let (low, high) = (rounded(*range.start()), rounded(*range.end()));
            self.require(
                false,
                pointer,
                format!("must be between {low} and {high}, but is {}", rounded(value)),
            );
        }
    }

    fn times(&mut self, times: &[f64]) {
        let count = format!("must have between 1 and {MOST_FRAMES} entries");
        self.require((1..=MOST_FRAMES).contains(&times.len()), "/observation/times", count);
        let bad =
            times.iter().position(|time| !is_moderate(*time) || (*time != 0.0 && time.abs() < 1.0 / LARGEST));
        bad.into_iter().for_each(|k| {
            self.require(
                false,
                format!("/observation/times/{k}"),
                "must be 0, or between 1e-30 and 1e30 in size",
            )
        });
        let rises =
            |[earlier, later]: &[f64; 2]| later - earlier > LEAST_RISE * earlier.abs().max(later.abs());
        self.require(
            times.array_windows().all(rises),
            "/observation/times",
            "must rise from each frame to the next",
        );
    }

    fn into_result(self) -> Result<(), Refusal> {
        if self.0.is_empty() {
            Ok(())
        } else {
            Err(Refusal { kind: RefusalKind::InvalidSpec, faults: self.0 })
        }
    }

    fn counted(&mut self, pointer: &str, value: Option<usize>, most: f64) {
        self.within(pointer, value.map(|count| count as f64), 1.0..=most);
    }
}

/// For times that come from a file.
pub fn check_times(times: &[f64]) -> Result<(), Refusal> {
    let mut faults = Faults::default();
    faults.times(times);
    faults.into_result()
}

pub fn check(spec: &Spec) -> Result<(), Refusal> {
    let mut faults = Faults::default();
    check_labels(spec, &mut faults);
    check_geometry(spec, &mut faults);
    check_discretization(spec, &mut faults);
    check_model(spec, &mut faults);
    check_observation(spec, &mut faults);
    check_prior(spec, &mut faults);
    check_solver(spec, &mut faults);
    faults.into_result()
}

fn check_labels(spec: &Spec, faults: &mut Faults) {
    let name = spec.name.as_deref().unwrap_or_default();
    faults.require(
        name.chars().count() <= LONGEST_NAME,
        "/name",
        format!("must have at most {LONGEST_NAME} characters"),
    );
    for units in spec.units.iter() {
        let named = [
            ("length", &units.length),
            ("time", &units.time),
            ("temperature", &units.temperature),
            ("energy", &units.energy),
        ];
        for (kind, unit) in named {
            let is_short = unit.as_ref().is_none_or(|unit| unit.chars().count() <= LONGEST_UNIT);
            faults.require(
                is_short,
                format!("/units/{kind}"),
                format!("must have at most {LONGEST_UNIT} characters"),
            );
        }
    }
}

fn check_geometry(spec: &Spec, faults: &mut Faults) {
    faults.positive("/geometry/thickness", spec.geometry.thickness);
    faults.positive("/geometry/scale", spec.geometry.scale);
    if let Some(lengths) = &spec.geometry.lengths {
        faults.require((2..=3).contains(&lengths.len()), "/geometry/box", "must have two or three lengths");
        lengths
            .iter()
            .take(3)
            .enumerate()
            .for_each(|(d, &length)| faults.positive(format!("/geometry/box/{d}"), Some(length)));
    }
}

fn check_discretization(spec: &Spec, faults: &mut Faults) {
    let mesh = &spec.discretization;
    faults.require(mesh.degree != Some(0), "/discretization/degree", "must be at least 1");
    faults.require(
        mesh.size.is_none() || mesh.element_size.is_none(),
        "/discretization/element_size",
        "give `size` or `element_size`, not both",
    );
    faults.positive("/discretization/element_size", mesh.element_size);
    faults.within("/discretization/tolerance", mesh.tolerance, ASSEMBLY_TOLERANCES);
}

fn check_model(spec: &Spec, faults: &mut Faults) {
    if let Diffusivity::Even(Uncertain::Number(diffusivity)) = spec.model.diffusivity {
        faults.positive("/model/diffusivity", Some(diffusivity));
    }
    match spec.model.heat_capacity {
        Some(Uncertain::Number(value)) => faults.positive("/model/heat_capacity", Some(value)),
        Some(Uncertain::Belief(belief)) => {
            faults.positive("/model/heat_capacity/value", Some(belief.value));
            faults.within("/model/heat_capacity/std", Some(belief.std), 0.0..=LARGEST);
        }
        Some(Uncertain::Text(_)) => faults.require(
            false,
            "/model/heat_capacity",
            "must be a number or a value with a deviation: temperatures alone cannot give it",
        ),
        None => {}
    }
    faults.positive("/model/end_time", spec.model.end_time);
    faults.require(spec.model.time_steps != Some(0), "/model/time_steps", "must be at least 1");
    if let Some(Ambient::Known(ambient)) = spec.model.ambient {
        faults.within("/model/ambient", Some(ambient), -LARGEST..=LARGEST);
    }
}

fn check_observation(spec: &Spec, faults: &mut Faults) {
    faults.positive("/observation/frame_rate", spec.observation.frame_rate);
    let has_one_clock = spec.observation.frame_rate.is_none() || spec.observation.times.is_none();
    faults.require(has_one_clock, "/observation/frame_rate", "give `times` or `frame_rate`, not both");
    faults.positive("/observation/pixel_size", spec.observation.pixel_size);
    if let Some(times) = &spec.observation.times {
        faults.times(times);
    }
}

fn check_prior(spec: &Spec, faults: &mut Faults) {
    if let Some(prior) = &spec.prior {
        faults.counted("/prior/switch_at", prior.switch_at, MOST_IAS_STEPS);
        for (name, model) in [("first", prior.first), ("second", prior.second)] {
            let model = model.unwrap_or_default();
            faults.require(
                model.r.is_none_or(|r| SIZES_OF_R.contains(&r.abs())),
                format!("/prior/{name}/r"),
                "must be between 0.05 and 20 in size, of either sign",
            );
            faults.within(format!("/prior/{name}/beta"), model.beta, BETAS);
            faults.positive(format!("/prior/{name}/scale"), model.scale);
        }
    }
}

fn check_solver(spec: &Spec, faults: &mut Faults) {
    if let Some(solver) = &spec.solver {
        faults.counted("/solver/max_iterations", solver.max_iterations, MOST_IAS_STEPS);
        faults.counted("/solver/inner_iterations", solver.inner_iterations, MOST_INNER_STEPS);
        faults.counted("/solver/max_rank", solver.max_rank, MOST_RANK);
        for (name, tolerance) in [
            ("tolerance", solver.tolerance),
            ("inner_tolerance", solver.inner_tolerance),
            ("tt_tolerance", solver.tt_tolerance),
        ] {
            faults.within(format!("/solver/{name}"), tolerance, 1.0 / LARGEST..=1.0);
        }
    }
}

/// Refuses an array with an entry that is not `wanted`, and names its position.
pub fn check_entries(
    pointer: &str,
    shape: &[usize],
    entries: &[f64],
    wanted: &str,
    is_fine: impl Fn(usize, f64) -> bool,
) -> Result<(), Refusal> {
    let Some(bad) = entries.iter().enumerate().position(|(k, &entry)| !is_fine(k, entry)) else {
        return Ok(());
    };
    let index: String = (0..shape.len())
        .map(|axis| format!("[{}]", bad / shape[axis + 1..].iter().product::<usize>() % shape[axis]))
        .collect();
    let found = if entries[bad].is_nan() { "missing".into() } else { rounded(entries[bad]) };
    let subject = if index.is_empty() { String::new() } else { format!("entry {index} ") };
    Err(Refusal::spec(pointer, format!("{subject}must be {wanted}, but is {found}")))
}

pub fn is_moderate(value: f64) -> bool {
    value.abs() <= LARGEST
}
