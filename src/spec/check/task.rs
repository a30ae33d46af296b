//! What a job is to do: search with a prior, or simulate from an initial state.

use serde_json::json;

use super::Context;
use super::geometry::outer_sides;
use super::ranges::{check_entries, is_moderate};
use crate::discretize::Gaussian;
use crate::domain::Geometry;
use crate::linalg::point;
use crate::search::{self, Hypermodel, Prior, Scale};
use crate::spec::SolverSettings;
use crate::spec::{HypermodelSpec, InitialSpec, Method, SourceSpec, Strategy};
use crate::spec::{Initial, Model, Search};
use crate::spec::{Refusal, Spec};

const MOST_SIMULATED_SOURCES: usize = 10_000;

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
    let has_trains = matches!(solver.method, Method::TtCgls | Method::Amen);
    if !has_trains
        && spec.solver.as_ref().is_some_and(|given| given.tt_tolerance.is_some() || given.max_rank.is_some())
    {
        context
            .ignore("solver.tt_tolerance or solver.max_rank", "only `tt_cgls` and `amen` keep tensor trains");
    }
    let prior = spec.prior.clone().unwrap_or_default();
    let (name, switch_at) = (prior.strategy.unwrap_or(Strategy::GlobalHybrid), prior.switch_at.unwrap_or(10));
    let strategy = match name {
        Strategy::Plain => search::Strategy::Plain,
        Strategy::GlobalHybrid => search::Strategy::GlobalHybrid { switch_at },
        Strategy::LocalHybrid => search::Strategy::LocalHybrid,
        Strategy::LeastSquares => search::Strategy::LeastSquares,
    };
    let (first, first_scale) = hypermodel(prior.first, Hypermodel::GAMMA, "/prior/first")?;
    let (second, second_scale) = hypermodel(prior.second, Hypermodel::INVERSE_GAMMA, "/prior/second")?;
    let nonnegative = prior.nonnegative.unwrap_or(solver.keeps_signs());

    let mut region = Vec::new();
    if let Some(named) = &prior.region {
        region = outer_sides(geometry, Some(&named.sides), named.patch, "/prior/region")?;
        region.retain(|side| !model.equation.held_sides().contains(side));
        if region.is_empty() {
            return Err(Refusal::spec(
                "/prior/region/sides",
                "these sides are held at their value, joined or collapsed, so no source can lie on them",
            ));
        }
    }
    let echo = |model: Hypermodel, scale: Scale| json!({"r": model.r, "beta": model.beta, "scale": if let Scale::Fixed(scale) = scale { json!(scale) } else { json!("automatic") }});
    context.settings["prior"] = json!({
        "strategy": name,
        "switch_at": switch_at,
        "first": echo(first, first_scale),
        "second": echo(second, second_scale),
        "nonnegative": nonnegative,
        "region": prior.region,
    });
    context.settings["solver"] = json!(solver);
    Ok(Search {
        prior: Prior { strategy, models: [first, second], scales: [first_scale, second_scale], nonnegative },
        region,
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
        _ => 1.501 / r,
    };
    let model = Hypermodel { r, beta: spec.beta.unwrap_or(usual_beta) };
    if r > 0.0 && model.eta() <= 0.0 {
        return Err(Refusal::spec(
            format!("{pointer}/beta"),
            format!("with r > 0, rβ must exceed 3/2, so β must exceed {}", point::rounded(1.5 / r)),
        ));
    }
    if !(1e-100..1e100).contains(&model.floor()) {
        return Err(Refusal::spec(
            format!("{pointer}/beta"),
            "the variance at zero, (η/r)^(1/r) with η = rβ − 3/2, is too small or too large to compute with",
        ));
    }
    Ok((model, spec.scale.map_or(Scale::Automatic, Scale::Fixed)))
}

pub(super) fn initial(
    spec: &mut Spec,
    geometry: &Geometry,
    context: &mut Context<'_>,
) -> Result<Initial, Refusal> {
    for (field, _) in [("prior", spec.prior.is_some()), ("solver", spec.solver.is_some())]
        .into_iter()
        .filter(|(_, is_given)| *is_given)
    {
        context.ignore(field, "the kind is `simulate`");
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
                .map(|(k, source)| gaussian(source, geometry, &format!("/initial/sources/{k}")))
                .collect::<Result<_, _>>()
                .map(Initial::Sources)
        }
        _ => Err(Refusal::spec("/initial", "a simulation needs either `coefficients` or `sources`")),
    }
}

fn gaussian(source: &SourceSpec, geometry: &Geometry, pointer: &str) -> Result<(Gaussian, f64), Refusal> {
    let (dimension, refusal) = (geometry.dimension(), |field: &str, detail: &str| {
        Refusal::spec(format!("{pointer}/{field}"), detail)
    });
    if !(dimension..=3).contains(&source.position.len()) {
        return Err(refusal("position", &format!("must have {dimension} coordinates")));
    }
    let place = geometry
        .locate(geometry.point(&source.position), None)
        .ok_or_else(|| refusal("position", "is not on the part"))?;
    if source.width < 0.0 || !is_moderate(source.width) {
        return Err(refusal("width", "must be 0 or positive, and below 1e30"));
    }
    if !is_moderate(source.heat) {
        return Err(refusal("heat", "must be below 1e30 in size"));
    }
    Ok((Gaussian { centre: geometry.jet(place).position, width: source.width }, source.heat))
}
