//! The equation with its constants, and whether they make sense together.

use serde_json::json;

use super::unknowns::Reader;
use super::{Context, boundary, heating};
use crate::domain::Geometry;
use crate::linalg::point::rounded;
use crate::model::{Constant, Constants, Equation, Field, Heating, Model};
use crate::spec::{
    Ambient, BoundaryRule, Diffusivity, Kind, Method, ModelSpec, Quantity, Refusal, SolverSettings,
    TimeScheme, Uncertain, coefficient_refusal,
};

/// Stands for a diffusivity, or for a steady state's decay, of which nothing is known.
const PLACEHOLDER: f64 = 1.0;

/// `times` are those of the frames, if the observation has any.
pub(super) fn check(
    spec: &ModelSpec,
    times: Option<Vec<f64>>,
    geometry: &Geometry,
    solver: &SolverSettings,
    context: &mut Context<'_>,
) -> Result<Model, Refusal> {
    let mut reader = Reader {
        unknowns: Vec::new(),
        kind: context.kind,
        dimension: geometry.dimension(),
        most_nesting: context.limits.max_nesting,
    };
    echo(spec, geometry.dimension(), context);
    let frames = times.as_ref().map_or(1, Vec::len);
    let times = heating::clock(spec, times, context)?;
    let mut equation = equation(spec, &mut reader)?;
    let boundary = boundary::check(&spec.boundary, geometry, &mut equation, &mut reader, context)?;
    let heated = heating::heating(&spec.heating, &times, &mut reader)?;
    let extremes = equation
        .extremes(geometry)
        .map_err(|error| coefficient_refusal(&error, &equation, &boundary.rules))?;
    let diffusivity = if equation.diffusivity.varies() {
        extremes.diffusivity[0]
    } else {
        equation.diffusivity.at([0.0; 3])
    };
    let constants = Constants {
        diffusivity: equation.anisotropy.map(|factor| factor * diffusivity),
        decay: extremes.decay[0],
        cooling: boundary.cooling,
        timing: heated.timing,
    };
    let (heat_capacity, heat_capacity_std) = match spec.heat_capacity {
        Some(Uncertain::Number(value)) => (value, 0.0),
        Some(Uncertain::Belief(belief)) => (belief.value, belief.std),
        _ => (1.0, 0.0),
    };
    let mut model = Model {
        equation,
        extremes,
        constants,
        unknowns: reader.unknowns,
        heating: heated.heating,
        own_timing: heated.own_timing,
        schedule: crate::model::Schedule { scheme: crate::model::Scheme::Exact, times },
        frames,
        ambient: ambient(spec, context.kind)?,
        rules: boundary.rules,
        open_sides: boundary.open_sides,
        heat_capacity,
        heat_capacity_std,
    };
    check_heating(&model, context.kind)?;
    check_stepping(spec, &model, solver)?;
    model.schedule =
        heating::schedule(spec, model.schedule.times, model.constants.timing.start, solver, context)?;
    check_rates(&model)?;
    Ok(model)
}

fn echo(spec: &ModelSpec, dimension: usize, context: &mut Context<'_>) {
    let insulated = [BoundaryRule::default()];
    context.settings["model"] = json!({
        "diffusivity": spec.diffusivity,
        "ambient": spec.ambient.unwrap_or(Ambient::Known(0.0)),
        "boundary": if spec.boundary.is_empty() { &insulated[..] } else { &spec.boundary },
        "decay": spec.decay.clone().unwrap_or(Uncertain::Number(0.0)),
        "velocity": spec.velocity.clone().unwrap_or(vec![Quantity::Number(0.0); dimension]),
        "heating": spec.heating,
        "heat_capacity": spec.heat_capacity.clone().unwrap_or(Uncertain::Number(1.0)),
    });
}

fn equation(spec: &ModelSpec, reader: &mut Reader) -> Result<Equation, Refusal> {
    let dimension = reader.dimension;
    let wrong_count = |field: &str, count: usize| {
        Refusal::spec(
            format!("/model/{field}"),
            format!("a {dimension}D part needs {dimension} components, not {count}"),
        )
    };
    let mut equation = match &spec.diffusivity {
        Diffusivity::Even(given) => {
            Equation::diffusion(reader.coefficient(given, Constant::Diffusivity, PLACEHOLDER)?)
        }
        Diffusivity::ByAxis(given) if given.len() != dimension => {
            return Err(wrong_count("diffusivity", given.len()));
        }
        Diffusivity::ByAxis(given) => {
            let along = given
                .iter()
                .enumerate()
                .map(|(axis, given)| reader.number(given, Constant::DiffusivityAlong(axis), PLACEHOLDER));
            let along = along.collect::<Result<Vec<f64>, _>>()?;
            let anisotropy = [0, 1, 2].map(|axis| along.get(axis).map_or(1.0, |own| own / along[0]));
            Equation { anisotropy, ..Equation::diffusion(Field::Constant(along[0])) }
        }
    };
    if let Some(decay) = &spec.decay {
        let is_steady = spec.heating.kind == crate::spec::HeatingKind::Steady;
        equation.decay =
            reader.coefficient(decay, Constant::Decay, if is_steady { PLACEHOLDER } else { 0.0 })?;
    }
    if let Some(velocity) = &spec.velocity {
        if velocity.len() != dimension {
            return Err(wrong_count("velocity", velocity.len()));
        }
        for (axis, component) in velocity.iter().enumerate() {
            equation.velocity[axis] = reader.field(component, &format!("/model/velocity/{axis}"))?;
        }
    }
    Ok(equation)
}

fn ambient(spec: &ModelSpec, kind: Kind) -> Result<Option<f64>, Refusal> {
    match (spec.ambient.unwrap_or(Ambient::Known(0.0)), kind) {
        (Ambient::Known(ambient), _) => Ok(Some(ambient)),
        (Ambient::Unknown(_), Kind::Reconstruct) => Ok(None),
        (Ambient::Unknown(_), Kind::Simulate) => Err(Refusal::spec(
            "/model/ambient",
            "a simulation has no data to estimate it from; give a number",
        )),
    }
}

/// Refuses a heating that no frame sees, and a steady state that does not exist.
fn check_heating(model: &Model, kind: Kind) -> Result<(), Refusal> {
    let times = if kind == Kind::Simulate { &model.schedule.times } else { model.frame_times() };
    if model.heating.ages(model.constants.timing, times).is_none()
        && !model.lacks_a_value_for(Constant::Start)
    {
        let detail = format!(
            "every frame precedes the heating: the last is at {}, and the heat comes after that",
            rounded(times[times.len() - 1])
        );
        let pointer =
            if model.constants.timing.start == 0.0 { "/observation/times" } else { "/model/heating/start" };
        return Err(Refusal::spec(pointer, detail));
    }
    if model.heating != Heating::Steady {
        return Ok(());
    }
    let [least, most] = model.extremes.decay;
    if least < 0.0 || (model.is_unknown(Constant::Decay) && least == 0.0) {
        return Err(Refusal::spec(
            "/model/decay",
            "a steady state needs a loss, so this must be positive, or left out",
        ));
    }
    let is_cooled = model.equation.robin.iter().any(|(_, cooling)| !cooling.is_zero());
    if most == 0.0 && !is_cooled && model.equation.dirichlet.is_empty() {
        let detail = "a part that loses no heat has no steady state; give model.decay (\"estimate\" will do), or a `robin` or `dirichlet` side";
        return Err(Refusal::spec("/model/heating/type", detail));
    }
    Ok(())
}

/// Time steps, and the solvers that need them, follow one known instant.
fn check_stepping(spec: &ModelSpec, model: &Model, solver: &SolverSettings) -> Result<(), Refusal> {
    let Some(feature) = model.beyond_the_ideal() else { return Ok(()) };
    if matches!(solver.method, Method::TtCgls | Method::Amen) {
        let detail = format!(
            "`{}` solves the paper's problem, which has no {feature}; use the method `auto` or `full_cgls`",
            solver.method.name()
        );
        return Err(Refusal::spec("/solver/method", detail));
    }
    if spec.time_scheme.is_some_and(|scheme| scheme != TimeScheme::Exact) {
        return Err(Refusal::spec(
            "/model/time_scheme",
            format!("time steps follow the paper's problem, which has no {feature}; use `exact` time"),
        ));
    }
    Ok(())
}

/// Refuses growth that would overflow or outrun the steps, and drift that no mesh could follow.
fn check_rates(model: &Model) -> Result<(), Refusal> {
    /// The factor by which the state may grow until the end time.
    const MOST_GROWTH: f64 = 1e40;
    /// The largest |v|² t/κ.
    const MOST_DRIFT: f64 = 1e5;
    let Model { extremes, schedule, .. } = model;
    let growth = -extremes.least_decay();
    let watched =
        if model.heating == Heating::Steady { 0.0 } else { schedule.last() - model.constants.timing.start };
    if schedule.scheme.step().is_some_and(|step| step * growth >= 1.0) {
        let detail = format!(
            "growth at the rate {} needs more than {} steps",
            rounded(growth),
            rounded((growth * watched).floor())
        );
        return Err(Refusal::spec("/model/time_steps", detail));
    }
    if schedule.scheme.amplification(-growth, watched) > MOST_GROWTH {
        return Err(Refusal::spec(
            "/model/decay",
            "the state would grow more than 1e40-fold by the end time; check the rate's units",
        ));
    }
    if extremes.advection_rate * watched > MOST_DRIFT && !model.lacks_a_value_for(Constant::Diffusivity) {
        let detail = "|v|² t/κ is above 1e5, so heat drifts hundreds of times further than it spreads; check the units of both";
        return Err(Refusal::spec("/model/velocity", detail));
    }
    Ok(())
}
