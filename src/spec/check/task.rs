//! What a job is to do: search with a prior, or simulate from an initial state.

use serde_json::json;

use super::ranges::{check_entries, is_moderate};
use super::unknowns::checked;
use super::{Context, region};
use crate::domain::{Cuboid, Geometry};
use crate::linalg::point::{self, Point};
use crate::model::{Constant, Heating, Model};
use crate::search::{self, Hypermodel, Prior, Scale};
use crate::source::{Shape, Source};
use crate::spec::{
    HypermodelSpec, Initial, InitialSpec, Method, Refusal, Search, ShapeChoice, SolverSettings, SourceSpec,
    Spec, Strategy,
};

const MOST_SIMULATED_SOURCES: usize = 10_000;
/// The step at which the global hybrid changes its hypermodel, unless the spec says otherwise.
const USUAL_SWITCH: usize = 10;
/// rβ must exceed 3/2, and the nearer it is to that, the sparser the estimate.
const USUAL_R_BETA: f64 = 1.501;
/// Between these, the variance at zero can be squared and inverted without leaving the range of an `f64`.
const LEAST_FLOOR: f64 = 1e-100;
const MOST_FLOOR: f64 = 1e100;

pub(super) fn search(
    spec: &Spec,
    solver: SolverSettings,
    geometry: &Geometry,
    model: &Model,
    context: &mut Context<'_>,
) -> Result<Search, Refusal> {
    if spec.initial.is_some() {
        return Err(Refusal::spec("/initial", "belongs to the kind `simulate`"));
    }
    ignore_train_settings(spec, &solver, context);
    let prior = spec.prior.clone().unwrap_or_default();
    let name = prior.strategy.unwrap_or(Strategy::GlobalHybrid);
    let switch_at = prior.switch_at.unwrap_or(USUAL_SWITCH);
    let strategy = match name {
        Strategy::Plain => search::Strategy::Plain,
        Strategy::GlobalHybrid => search::Strategy::GlobalHybrid { switch_at },
        Strategy::LocalHybrid => search::Strategy::LocalHybrid,
        Strategy::LeastSquares => search::Strategy::LeastSquares,
    };
    let (first, first_scale) = hypermodel(prior.first, Hypermodel::GAMMA, "/prior/first")?;
    let (second, second_scale) = hypermodel(prior.second, Hypermodel::INVERSE_GAMMA, "/prior/second")?;
    let nonnegative = prior.nonnegative.unwrap_or(solver.keeps_signs());

    let shape = prior.shape.unwrap_or_default();
    if let Some(feature) = model.beyond_the_ideal().filter(|_| name == Strategy::LeastSquares) {
        let detail = format!(
            "`least_squares` compares with the paper's problem, which has no {feature}; use another strategy"
        );
        return Err(Refusal::spec("/prior/strategy", detail));
    }

    let region = prior
        .region
        .as_ref()
        .map(|named| region::check(named, geometry, model))
        .transpose()?
        .unwrap_or_default();
    let echo = |model: Hypermodel, scale: Scale| json!({"r": model.r, "beta": model.beta, "scale": if let Scale::Fixed(scale) = scale { json!(scale) } else { json!("automatic") }});
    context.settings["prior"] = json!({
        "strategy": name,
        "switch_at": switch_at,
        "first": echo(first, first_scale),
        "second": echo(second, second_scale),
        "nonnegative": nonnegative,
        "region": prior.region,
        "shape": shape,
    });
    context.settings["solver"] = json!(solver);
    Ok(Search {
        prior: Prior { strategy, models: [first, second], scales: [first_scale, second_scale], nonnegative },
        region: region.into(),
        may_stretch: shape == ShapeChoice::Auto,
        solver,
    })
}

fn hypermodel(
    spec: Option<HypermodelSpec>,
    usual: Hypermodel,
    pointer: &str,
) -> Result<(Hypermodel, Scale), Refusal> {
    let spec = spec.unwrap_or_default();
    let r = spec.r.unwrap_or(usual.r);
    // The paper's Table 1.
    let usual_beta = match r {
        1.0 => Hypermodel::GAMMA.beta,
        ..0.0 => Hypermodel::INVERSE_GAMMA.beta,
        _ => USUAL_R_BETA / r,
    };
    let model = Hypermodel { r, beta: spec.beta.unwrap_or(usual_beta) };
    if r > 0.0 && model.eta() <= 0.0 {
        return Err(Refusal::spec(
            format!("{pointer}/beta"),
            format!("with r > 0, rβ must exceed 3/2, so β must exceed {}", point::rounded(1.5 / r)),
        ));
    }
    if !(LEAST_FLOOR..MOST_FLOOR).contains(&model.floor()) {
        return Err(Refusal::spec(
            format!("{pointer}/beta"),
            "the variance at zero, (η/r)^(1/r) with η = rβ − 3/2, is too small or too large to compute with",
        ));
    }
    Ok((model, spec.scale.map_or(Scale::Automatic, Scale::Fixed)))
}

pub(super) fn initial(
    spec: &mut Spec,
    solver: &SolverSettings,
    geometry: &Geometry,
    model: &Model,
    context: &mut Context<'_>,
) -> Result<Initial, Refusal> {
    for (field, _) in
        [("prior", spec.prior.is_some()), ("solver", spec.solver.is_some() && solver.tt_format.is_none())]
            .into_iter()
            .filter(|(_, is_given)| *is_given)
    {
        context.ignore_fields(&[field], "the kind is `simulate`");
    }
    match spec.initial.take() {
        Some(InitialSpec { coefficients: Some(numbers), sources: None }) if numbers.shape.len() == 1 => {
            check_entries(
                "/initial/coefficients",
                &numbers.shape,
                &numbers.data,
                "a finite number",
                |_, value| is_moderate(value),
            )?;
            context.settings["initial"] = json!({"coefficients": numbers.data.len()});
            Ok(Initial::Coefficients(numbers.data))
        }
        Some(InitialSpec { coefficients: Some(_), sources: None }) => Err(Refusal::spec(
            "/initial/coefficients",
            "must be one flat array, with the first direction running fastest",
        )),
        Some(InitialSpec { coefficients: None, sources: Some(sources) }) => {
            if sources.len() > MOST_SIMULATED_SOURCES {
                return Err(Refusal::spec(
                    "/initial/sources",
                    format!(
                        "may list at most {MOST_SIMULATED_SOURCES} sources; give `coefficients` for more"
                    ),
                ));
            }
            context.settings["initial"] = json!({"sources": sources});
            sources
                .iter()
                .enumerate()
                .map(|(k, given)| source(given, geometry, model, &format!("/initial/sources/{k}")))
                .collect::<Result<_, _>>()
                .map(Initial::Sources)
        }
        _ => Err(Refusal::spec("/initial", "a simulation needs either `coefficients` or `sources`")),
    }
}

fn source(spec: &SourceSpec, geometry: &Geometry, model: &Model, pointer: &str) -> Result<Source, Refusal> {
    let refusal = |field: &str, detail: &str| Refusal::spec(format!("{pointer}/{field}"), detail);
    if !(geometry.dimension()..=3).contains(&spec.position.len()) {
        return Err(refusal("position", &format!("must have {} coordinates", geometry.dimension())));
    }
    let centre = on_the_part(geometry.point(&spec.position), geometry, model)
        .ok_or_else(|| refusal("position", "is not on the part"))?;
    if spec.width < 0.0 || !is_moderate(spec.width) {
        return Err(refusal("width", "must be 0 or positive, and below 1e30"));
    }
    let mut timing = model.constants.timing;
    let may_differ = model.heating != Heating::Steady && model.schedule.scheme.step().is_none();
    match spec.start {
        Some(_) if !may_differ => {
            return Err(refusal("start", "needs `exact` time, and a heating that is not steady"));
        }
        Some(start) => timing.start = checked(start, Constant::Start, &format!("{pointer}/start"))?,
        None => {}
    }
    match spec.duration {
        Some(_) if model.heating != Heating::Pulse => {
            return Err(refusal("duration", "belongs to the heating `pulse`"));
        }
        Some(duration) => {
            timing.duration = checked(duration, Constant::Duration, &format!("{pointer}/duration"))?
        }
        None => {}
    }
    let lasted = model.frame_times()[model.frames - 1] - timing.start;
    let strength = match (spec.heat, spec.power, &model.heating) {
        (Some(_), Some(_), _) => return Err(refusal("power", "give `heat` or `power`, not both")),
        (Some(heat), None, Heating::Instant | Heating::Pulse | Heating::Profile(_)) => heat,
        (Some(heat), None, Heating::Continuous) if lasted > 0.0 => heat / lasted,
        (None, Some(power), Heating::Pulse) => power * timing.duration,
        (None, Some(power), Heating::Continuous | Heating::Steady) => power,
        (.., heating) if heating.is_endless() => {
            return Err(refusal("power", "is required for this heating"));
        }
        _ => return Err(refusal("heat", "is required for this heating")),
    };
    if !is_moderate(strength) {
        return Err(refusal(
            if spec.heat.is_some() { "heat" } else { "power" },
            "must be below 1e30 in size",
        ));
    }
    Ok(Source {
        shape: Shape::round(centre, spec.width * spec.width),
        timing,
        strength: strength / model.heat_capacity,
    })
}

/// The position itself, unless it is off the part. Beyond an open side the part goes on.
fn on_the_part(position: Point, geometry: &Geometry, model: &Model) -> Option<Point> {
    /// In sizes of the part.
    const FURTHEST: f64 = 10.0;
    let extended = Cuboid::of(geometry).filter(|_| !model.open_sides.is_empty());
    let extended =
        extended.and_then(|cuboid| cuboid.extended(&model.open_sides, FURTHEST * geometry.size()).geometry());
    let geometry = extended.as_ref().unwrap_or(geometry);
    Some(geometry.jet(geometry.locate(position, None)?).position)
}

/// Warns of settings for tensor trains that are given to a method without them.
fn ignore_train_settings(spec: &Spec, solver: &SolverSettings, context: &mut Context<'_>) {
    let has_trains = matches!(solver.method, Method::TtCgls | Method::Amen);
    if let Some(given) = spec.solver.as_ref().filter(|_| !has_trains) {
        let fields = [
            given.tt_tolerance.map(|_| "solver.tt_tolerance"),
            given.max_rank.map(|_| "solver.max_rank"),
            given.tt_format.map(|_| "solver.tt_format"),
        ];
        let fields: Vec<&str> = fields.into_iter().flatten().collect();
        if !fields.is_empty() {
            context.ignore_fields(&fields, "only `tt_cgls` and `amen` keep tensor trains");
        }
    }
}
