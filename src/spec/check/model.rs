//! The equation, its boundary rules, and the times.

use serde_json::json;

use super::Context;
use super::geometry::outer_sides;
use crate::domain::{Geometry, Side};
use crate::linalg::point::rounded;
use crate::model::{Equation, ExpressionError, Extremes, Field};
use crate::model::{Schedule, Scheme};
use crate::spec::SolverSettings;
use crate::spec::{Ambient, BoundaryKind, BoundaryRule, ModelSpec, Quantity, TimeScheme};
use crate::spec::{Kind, Refusal};
use crate::spec::{Model, coefficient_refusal};

const USUAL_TIME_STEPS: usize = 50;

pub(super) fn check(
    spec: &ModelSpec,
    times: Option<Vec<f64>>,
    geometry: &Geometry,
    solver: &SolverSettings,
    context: &mut Context<'_>,
) -> Result<Model, Refusal> {
    let (dimension, nesting) = (geometry.dimension(), context.limits.max_nesting);
    let field = |quantity: &Quantity, pointer: &str| match quantity {
        Quantity::Number(value) => Ok(Field::Constant(*value)),
        Quantity::Expression(text) => Field::parse(text, dimension, nesting).map_err(|error| match error {
            ExpressionError::TooDeep => {
                Refusal::limit(pointer, "the expression's nesting", "max-nesting", nesting)
            }
            error => Refusal::spec(pointer, error),
        }),
    };
    let mut equation = Equation::diffusion(field(&spec.diffusivity, "/model/diffusivity")?);
    let (decay, velocity) = (
        spec.decay.clone().unwrap_or(Quantity::Number(0.0)),
        spec.velocity.clone().unwrap_or(vec![Quantity::Number(0.0); dimension]),
    );
    equation.decay = field(&decay, "/model/decay")?;
    if velocity.len() != dimension {
        return Err(Refusal::spec(
            "/model/velocity",
            format!("a {dimension}D part needs {dimension} components, not {}", velocity.len()),
        ));
    }
    for (axis, component) in velocity.iter().enumerate() {
        equation.velocity[axis] = field(component, &format!("/model/velocity/{axis}"))?;
    }

    let mut rules: Vec<(Side, usize)> = Vec::new();
    for (position, rule) in spec.boundary.iter().enumerate() {
        let pointer = format!("/model/boundary/{position}");
        let sides = outer_sides(geometry, rule.sides.as_deref(), rule.patch, &pointer)?;
        if sides.is_empty() {
            context.ignore(
                &format!("model.boundary[{position}]"),
                "it names only sides that are joined to others or collapsed, and rules apply to outer sides",
            );
        }
        rules.retain(|(side, _)| !sides.contains(side));
        equation.robin.retain(|(side, _)| !sides.contains(side));
        equation.dirichlet.retain(|(side, _)| !sides.contains(side));
        rules.extend(sides.iter().map(|&side| (side, position)));
        let number = rule_number(rule, &pointer)?
            .map(|(name, quantity)| field(quantity, &format!("{pointer}/{name}")))
            .transpose()?;
        match (rule.kind, number) {
            (BoundaryKind::Dirichlet, value) => {
                equation.dirichlet.extend(sides.iter().map(|&side| (side, value.clone())))
            }
            (BoundaryKind::Robin, Some(cooling)) => {
                equation.robin.extend(sides.iter().map(|&side| (side, cooling.clone())))
            }
            _ => {}
        }
    }
    let extremes =
        equation.extremes(geometry).map_err(|error| coefficient_refusal(&error, &equation, &rules))?;

    let ambient = match spec.ambient.unwrap_or(Ambient::Known(0.0)) {
        Ambient::Known(ambient) => Some(ambient),
        Ambient::Unknown(_) if context.kind == Kind::Reconstruct => None,
        Ambient::Unknown(_) => {
            return Err(Refusal::spec(
                "/model/ambient",
                "a simulation has no data to estimate it from; give a number",
            ));
        }
    };
    let insulated = [BoundaryRule {
        kind: BoundaryKind::Insulated,
        sides: None,
        patch: None,
        value: None,
        coefficient: None,
    }];
    context.settings["model"] = json!({
        "diffusivity": spec.diffusivity,
        "ambient": spec.ambient.unwrap_or(Ambient::Known(0.0)),
        "boundary": if spec.boundary.is_empty() { &insulated[..] } else { &spec.boundary },
        "decay": decay,
        "velocity": velocity,
    });
    let schedule = schedule(spec, times, solver, context)?;
    check_rates(&extremes, &schedule)?;
    Ok(Model { equation, extremes, schedule, ambient, rules })
}

/// The one number that a rule's type takes, and its name.
fn rule_number<'a>(
    rule: &'a BoundaryRule,
    pointer: &str,
) -> Result<Option<(&'static str, &'a Quantity)>, Refusal> {
    match (rule.kind, &rule.value, &rule.coefficient) {
        (BoundaryKind::Dirichlet, value, None) => Ok(value.as_ref().map(|value| ("value", value))),
        (BoundaryKind::Robin, None, Some(coefficient)) => Ok(Some(("coefficient", coefficient))),
        (BoundaryKind::Robin, None, None) => {
            Err(Refusal::spec(format!("{pointer}/coefficient"), "a `robin` rule needs its h"))
        }
        (BoundaryKind::Insulated, None, None) => Ok(None),
        (BoundaryKind::Robin | BoundaryKind::Insulated, Some(_), _) => {
            Err(Refusal::spec(format!("{pointer}/value"), "only a `dirichlet` rule has a value"))
        }
        (_, _, Some(_)) => {
            Err(Refusal::spec(format!("{pointer}/coefficient"), "only a `robin` rule has a coefficient"))
        }
    }
}

fn schedule(
    spec: &ModelSpec,
    times: Option<Vec<f64>>,
    solver: &SolverSettings,
    context: &mut Context<'_>,
) -> Result<Schedule, Refusal> {
    let mut times = times.unwrap_or_default();
    let last = times.last().copied();
    let end = spec
        .end_time
        .or(last)
        .ok_or(Refusal::spec("/model/end_time", "is required, unless `observation.times` gives the times"))?;
    if last.is_some_and(|last| last > end * (1.0 + 1e-9)) {
        return Err(Refusal::spec(
            "/observation/times",
            format!("the last time is after model.end_time, {}", rounded(end)),
        ));
    }
    times.extend(last.is_none_or(|last| last < end * (1.0 - 1e-9)).then_some(end));

    let name = spec.time_scheme.unwrap_or(solver.usual_time_scheme());
    let off_step = |steps: usize| {
        times
            .iter()
            .map(|time| time / end * steps as f64)
            .position(|count| (count - count.round()).abs() > 1e-6 * count)
    };
    let steps = spec
        .time_steps
        .or_else(|| (USUAL_TIME_STEPS..=1_000).find(|&steps| off_step(steps).is_none()))
        .unwrap_or(USUAL_TIME_STEPS);
    let scheme = match name {
        TimeScheme::Exact => Scheme::Exact,
        TimeScheme::ImplicitEuler => Scheme::ImplicitEuler(end / steps as f64),
        TimeScheme::CrankNicolson => Scheme::CrankNicolson(end / steps as f64),
    };
    match (scheme.step(), off_step(steps)) {
        (None, _) if spec.time_steps.is_some() => {
            context.ignore("model.time_steps", "the time scheme is `exact`")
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
    (echo["end_time"], echo["time_scheme"], echo["time_steps"]) =
        (json!(end), json!(name), json!(scheme.step().map(|_| steps)));
    Ok(Schedule { scheme, times })
}

/// Refuses growth that would overflow or outrun the steps, and drift that no mesh could follow.
fn check_rates(extremes: &Extremes, schedule: &Schedule) -> Result<(), Refusal> {
    let growth = -extremes.least_decay();
    if schedule.scheme.step().is_some_and(|step| step * growth >= 1.0) {
        let detail = format!(
            "growth at the rate {} needs more than {} steps",
            rounded(growth),
            rounded((growth * schedule.last()).floor())
        );
        return Err(Refusal::spec("/model/time_steps", detail));
    }
    if schedule.scheme.amplification(-growth, schedule.last()) > 1e40 {
        return Err(Refusal::spec(
            "/model/decay",
            "the state would grow more than 1e40-fold by the end time; check the rate's units",
        ));
    }
    if extremes.advection_rate * schedule.last() > 1e5 {
        let detail = "|v|² t/κ is above 1e5, so heat drifts hundreds of times further than it spreads; check the units of both";
        return Err(Refusal::spec("/model/velocity", detail));
    }
    Ok(())
}
