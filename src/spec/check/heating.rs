//! How the sources give their heat, and when the frames are.

use serde_json::json;

use super::Context;
use super::ranges::is_moderate;
use super::unknowns::Reader;
use crate::linalg::point::rounded;
use crate::model::{Constant, Heating, Profile, Schedule, Scheme, Timing};
use crate::spec::{
    HeatingKind, HeatingSpec, Kind, ModelSpec, Refusal, SolverSettings, TimeScheme, Uncertain,
};

/// The number of time steps, unless the spec or the frames call for another.
const USUAL_TIME_STEPS: usize = 50;
/// Up to so many steps are tried for a number that puts every frame on a step.
const MOST_CHOSEN_STEPS: usize = 1_000;
/// The most times that a heating profile may list.
const MOST_PROFILE_POINTS: usize = 10_000;
/// Stands for the length of a recording that has one frame, at time 0.
const SHORTEST_WATCH: f64 = 1e-20;
/// A frame is at the end time if it is so to this relative error.
const SAME_TIME: f64 = 1e-9;
/// A frame falls on a step if its count of steps is whole to this relative error.
const ON_A_STEP: f64 = 1e-6;

pub(super) struct Heated {
    pub heating: Heating,
    pub timing: Timing,
    pub own_timing: Vec<Constant>,
}

/// `times` are those of the frames, and then the end time.
pub(super) fn heating(spec: &HeatingSpec, times: &[f64], reader: &mut Reader) -> Result<Heated, Refusal> {
    check_fields(spec)?;
    let heating = match spec.kind {
        HeatingKind::Instant => Heating::Instant,
        HeatingKind::Pulse => Heating::Pulse,
        HeatingKind::Continuous => Heating::Continuous,
        HeatingKind::Profile => Heating::Profile(
            profile(spec.times.as_deref().unwrap_or_default(), spec.values.as_deref().unwrap_or_default())?
                .into(),
        ),
        HeatingKind::Steady => Heating::Steady,
    };
    let watched = Some(times[times.len() - 1] - times[0])
        .filter(|span| *span > 0.0)
        .unwrap_or(times[0].abs().max(SHORTEST_WATCH));
    let mut own_timing = Vec::new();
    let mut read = |given: &Option<Uncertain>, constant: Constant, placeholder: f64| match given {
        None => Ok(0.0),
        Some(Uncertain::Text(text)) if text == "each" && reader.kind == Kind::Simulate => Err(Refusal::spec(
            constant.pointer(),
            "a simulation takes each source's own from `initial.sources`; give a number here, or leave it out",
        )),
        Some(Uncertain::Text(text)) if text == "each" => {
            own_timing.push(constant);
            Ok(placeholder)
        }
        Some(given) => reader.number(given, constant, placeholder),
    };
    let before = if times[0] > 0.0 { 0.0 } else { times[0] - watched / times.len() as f64 };
    let timing = Timing {
        start: read(&spec.start, Constant::Start, before)?,
        duration: read(&spec.duration, Constant::Duration, watched / 2.0)?,
    };
    if let Some(constant) = own_timing.first().filter(|_| times.len() < 2) {
        return Err(Refusal::spec(
            constant.pointer(),
            "one frame cannot tell each source's own time; give several frames, or one time for all",
        ));
    }
    Ok(Heated { heating, timing, own_timing })
}

/// Each type of heating takes its own fields, and no others.
fn check_fields(spec: &HeatingSpec) -> Result<(), Refusal> {
    let fields = [
        ("start", spec.start.is_some(), spec.kind != HeatingKind::Steady),
        ("duration", spec.duration.is_some(), spec.kind == HeatingKind::Pulse),
        ("times", spec.times.is_some(), spec.kind == HeatingKind::Profile),
        ("values", spec.values.is_some(), spec.kind == HeatingKind::Profile),
    ];
    for (field, is_given, belongs) in fields {
        let pointer = format!("/model/heating/{field}");
        if is_given && !belongs {
            return Err(Refusal::spec(pointer, format!("does not belong to the type {}", json!(spec.kind))));
        }
        if belongs && !is_given && field != "start" {
            return Err(Refusal::spec(pointer, format!("is required for the type {}", json!(spec.kind))));
        }
    }
    Ok(())
}

fn profile(times: &[f64], values: &[f64]) -> Result<Profile, Refusal> {
    let refusal = |field: &str, detail: &str| Err(Refusal::spec(format!("/model/heating/{field}"), detail));
    if !(2..=MOST_PROFILE_POINTS).contains(&times.len()) {
        return refusal("times", &format!("must have between 2 and {MOST_PROFILE_POINTS} entries"));
    }
    if values.len() != times.len() {
        return refusal(
            "values",
            &format!("must have one entry for each of the {} times, but has {}", times.len(), values.len()),
        );
    }
    if let Some(k) = (0..times.len())
        .find(|&k| !is_moderate(times[k]) || times[k] < k.checked_sub(1).map_or(0.0, |before| times[before]))
    {
        return refusal(
            &format!("times/{k}"),
            "the times count from `start`, so they must not be negative and must not fall",
        );
    }
    if let Some(k) = values.iter().position(|value| *value < 0.0 || !is_moderate(*value)) {
        return refusal(
            &format!("values/{k}"),
            "a relative power must not be negative, and must be below 1e30",
        );
    }
    Profile::new(times, values).map_or_else(|| refusal("values", "the profile gives no heat"), Ok)
}

/// The frames' times, and then the end time if that is later.
pub(super) fn clock(
    spec: &ModelSpec,
    times: Option<Vec<f64>>,
    context: &mut Context<'_>,
) -> Result<Vec<f64>, Refusal> {
    let mut times = times.unwrap_or_default();
    let last = times.last().copied();
    if spec.heating.kind == HeatingKind::Steady {
        if spec.end_time.is_some() {
            context.ignore_fields(&["model.end_time"], "a steady state is the same at every time");
        }
        return Ok(if times.is_empty() { vec![0.0] } else { times });
    }
    let missing = || {
        Refusal::spec(
            "/model/end_time",
            "is required, unless `observation.times` or `observation.frame_rate` gives the times",
        )
    };
    let end = spec.end_time.or(last).ok_or_else(missing)?;
    if last.is_some_and(|last| last > end + SAME_TIME * end.abs()) {
        return Err(Refusal::spec(
            "/observation/times",
            format!("the last time is after model.end_time, {}", rounded(end)),
        ));
    }
    times.extend(last.is_none_or(|last| last < end - SAME_TIME * end.abs()).then_some(end));
    context.settings["model"]["end_time"] = json!(end);
    Ok(times)
}

/// Time steps count from `start`.
pub(super) fn schedule(
    spec: &ModelSpec,
    times: Vec<f64>,
    start: f64,
    solver: &SolverSettings,
    context: &mut Context<'_>,
) -> Result<Schedule, Refusal> {
    let name = spec.time_scheme.unwrap_or(solver.usual_time_scheme());
    let span = times[times.len() - 1] - start;
    let off_step = |steps: usize| {
        times
            .iter()
            .map(|time| (time - start) / span * steps as f64)
            .position(|count| (count - count.round()).abs() > ON_A_STEP * count && count > 0.0)
    };
    let chosen = || (USUAL_TIME_STEPS..=MOST_CHOSEN_STEPS).find(|&steps| off_step(steps).is_none());
    let steps = spec.time_steps.or_else(chosen).unwrap_or(USUAL_TIME_STEPS);
    let scheme = match name {
        TimeScheme::Exact => Scheme::Exact,
        TimeScheme::ImplicitEuler => Scheme::ImplicitEuler(span / steps as f64),
        TimeScheme::CrankNicolson => Scheme::CrankNicolson(span / steps as f64),
    };
    match (scheme.step(), off_step(steps)) {
        (None, _) if spec.time_steps.is_some() => {
            context.ignore_fields(&["model.time_steps"], "the time scheme is `exact`")
        }
        (Some(_), _) if steps > context.limits.max_time_steps => {
            return Err(Refusal::limit(
                "/model/time_steps",
                format!("{steps} time steps"),
                "max-time-steps",
                context.limits.max_time_steps,
            ));
        }
        (Some(step), Some(k)) => {
            let detail = format!(
                "{} does not fall on a step of {}; change model.time_steps, or use `exact` time",
                rounded(times[k]),
                rounded(step)
            );
            return Err(Refusal::spec("/observation/times", detail));
        }
        _ => {}
    }
    let echo = &mut context.settings["model"];
    echo["time_scheme"] = json!(name);
    echo["time_steps"] = json!(scheme.step().map(|_| steps));
    Ok(Schedule { scheme, times })
}
