use std::cell::RefCell;

use faer::Mat;

use super::*;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::domain::{PatchData, Place, samples};
use crate::evolve::Evolution;
use crate::evolve::space_time::SpaceTime;
use crate::evolve::space_time::directions::Directions;
use crate::evolve::tests::{evolution, side};
use crate::linalg::random::Random;
use crate::linalg::{NumericalError, dense, vector};
use crate::model::Equation;
use crate::model::Scheme;
use crate::observe::{Frame, Sensor, Whitened};
use crate::search::Dictionary;
use crate::search::ForwardMap;
use crate::search::ias::{InnerReport, Stage};
use crate::search::{Cgls, CglsParams, Estimate, InnerSolver, LinearMap, Projected};

use crate::tt::amen::Params;

const PARAMS: Params = Params { tolerance: 1e-9, most_sweeps: 20, most_rank: 100 };
const CGLS: CglsParams = CglsParams {
    most_steps: 500,
    tolerance: 1e-10,
    operator_tolerance: 1e-10,
    nonnegative: false,
    stop_early_at: None,
};

/// One IAS step, with variances that span eight decades, and its answer by dense least squares.
struct Step {
    evolution: Evolution,
    sensor: Sensor,
    nuisance: Option<Vec<f64>>,
    data: Vec<f64>,
    start: Estimate,
    exact: Vec<f64>,
}

impl Step {
    /// Reads all coefficients at one time, or points at several with an unknown ambient.
    fn new(patch: PatchData, length: f64, equation: &Equation, scheme: Scheme, times: &[f64]) -> Self {
        let space = space_on(&[patch], 2, &elements(length), &equation.dirichlet_sides());
        let (evolution, mut random) = (evolution(space, equation, scheme, times), Random::new(1));
        let (size, sites) = (evolution.space.free, if times.len() == 1 { evolution.space.free } else { 40 });
        let frame = Frame { weights: vec![10.0; sites], values: vec![0.0; sites], ambient: vec![1.0; sites] };
        let mut place = |_| {
            Some(Place { patch: 0, parameter: [random.between(0.0, 1.0), random.between(0.0, 1.0), 0.0] })
        };
        let (sensor, nuisance) = if times.len() == 1 {
            (Whitened::of_coefficients(&frame).sensor, None)
        } else {
            let places: Vec<_> = (0..sites).map(&mut place).collect();
            let Whitened { sensor, ambient, .. } =
                Whitened::of_readings(&evolution.space, &places, &vec![frame; times.len()]);
            (sensor, Some(ambient.iter().map(|entry| entry / vector::norm(&ambient)).collect()))
        };
        let mut variances: Vec<f64> = (0..size).map(|_| 10_f64.powf(random.between(-4.0, 0.0))).collect();
        (variances[size / 3], variances[size / 2], variances[1]) = (1e4, 1e3, 0.0);
        let operator = Projected {
            map: ForwardMap { evolution: &evolution, mixing: None, sensor: &sensor },
            nuisance: nuisance.as_deref(),
        };
        let truth: Vec<f64> = variances.iter().map(|variance| variance.sqrt() * random.normal()).collect();
        let mut data = random.normals(sensor.rows());
        operator.project(&mut data);
        vector::add_scaled(&mut data, 1.0, &operator.apply(&truth, 1e-10).unwrap());

        let unit = |j: usize| (0..size).map(|i| f64::from(i == j)).collect::<Vec<_>>();
        let columns: Vec<_> = (0..size).map(|j| operator.apply(&unit(j), 1e-10).unwrap()).collect();
        let stacked = Mat::from_fn(data.len() + size, size, |row, j| match row.checked_sub(data.len()) {
            None => columns[j][row] * variances[j].sqrt(),
            Some(i) => f64::from(i == j),
        });
        let right = Mat::from_fn(data.len() + size, 1, |row, _| data.get(row).copied().unwrap_or(0.0));
        let w = dense::least_squares(stacked.as_ref(), right.as_ref());
        let exact = (0..size).map(|j| w[(j, 0)] * variances[j].sqrt()).collect();
        let norms = columns.iter().map(|column| vector::norm(column)).collect();
        let start = Estimate {
            u: vec![0.0; size],
            variances,
            norms,
            image: None,
            steps: 1,
            converged: false,
            shortfall: None,
        };
        Self { evolution, sensor, nuisance, data, start, exact }
    }

    fn on_the_ring(equation: &Equation, scheme: Scheme, times: &[f64]) -> Self {
        Self::new(samples::quarter_ring(1.0, 2.0), 0.25, equation, scheme, times)
    }

    fn operator(&self) -> Projected<'_> {
        Projected {
            map: ForwardMap { evolution: &self.evolution, mixing: None, sensor: &self.sensor },
            nuisance: self.nuisance.as_deref(),
        }
    }

    /// The relative error, and the report.
    fn by(&self, solver: &mut dyn InnerSolver) -> (f64, InnerReport) {
        let mut state = self.start.clone();
        let applications = self.evolution.applications();
        let report = solver.solve(&mut state, Stage::First).unwrap();
        assert_eq!(self.evolution.applications(), applications, "the propagators were used");
        (vector::distance(&state.u, &self.exact) / vector::norm(&self.exact), report)
    }

    /// By `tt_cgls` and by `amen`. `of_products` also sets the accuracy of the first time core.
    fn by_two_cores(&self, of_products: Params, kkt: Params) -> [(f64, InnerReport); 2] {
        let operator = self.operator();
        let Evolution { space, pencil, schedule, .. } = &self.evolution;
        let system = SpaceTime::new(space, pencil, schedule).unwrap();
        let products = RefCell::new(TwoCoreProducts::new(&system, of_products).unwrap());
        let map = TtMap::new(&products, &operator, of_products);
        [
            self.by(&mut TtCgls::new(&map, &self.data, CGLS)),
            self.by(&mut BlockAmen::new(&system, &map, &self.data, kkt).unwrap()),
        ]
    }

    fn by_all_cores(&self, params: Params) -> [(f64, InnerReport); 2] {
        let operator = self.operator();
        let Evolution { space, pencil, schedule, .. } = &self.evolution;
        let system = Directions::new(space, pencil, schedule).unwrap();
        let products = RefCell::new(DirectionsProducts::new(&system, params).unwrap());
        let map = TtMap::new(&products, &operator, params);
        let kkt = Params { tolerance: 1e-7, ..params };
        [
            self.by(&mut TtCgls::new(&map, &self.data, CGLS)),
            self.by(&mut DirectionsAmen::new(&system, &map, &self.data, kkt)),
        ]
    }
}

fn rank(report: &InnerReport) -> usize {
    report.trains.as_ref().unwrap().max_rank
}

fn fixed() -> Equation {
    Equation { dirichlet: vec![(side(0, true), None)], ..Equation::diffusion(field("0.02")) }
}

#[test]
fn the_three_solvers_match_dense_least_squares_on_one_step() {
    let drifting = Equation {
        velocity: [field("0.1"), field("-0.2 * x"), field("0")],
        decay: field("0.2 * y"),
        ..fixed()
    };
    let steps = [
        Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(0.02), &[1.0]),
        Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(1.0), &[1.0]),
        Step::on_the_ring(&drifting, Scheme::CrankNicolson(0.02), &[0.4, 1.0]),
        Step::new(samples::twisted_block(), 2.5, &fixed(), Scheme::CrankNicolson(0.5), &[10.0]),
    ];
    for (case, step) in steps.iter().enumerate() {
        let matrix = Explicit::new(&step.operator(), step.data.len(), 1e-10).unwrap();
        let explicit = step.by(&mut Cgls::new(&matrix, &step.data, CGLS));
        let residual = vector::distance(&matrix.apply(&step.exact, 0.0).unwrap(), &step.data);
        for (solver, (error, report)) in [explicit]
            .into_iter()
            .chain(step.by_two_cores(PARAMS, PARAMS))
            .chain(step.by_all_cores(PARAMS))
            .enumerate()
        {
            assert!(
                error < 1e-6 && report.shortfall.is_none(),
                "case {case}, solver {solver}: {error:e}, {report:?}"
            );
            assert!((report.residual / residual - 1.0).abs() < 1e-5, "case {case}, solver {solver}");
        }
    }
}

#[test]
fn the_work_hardly_grows_with_the_time_steps() {
    let work = [50.0, 100.0, 400.0].map(|steps| {
        let step = Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(1.0 / steps), &[1.0]);
        let [(_, cgls), (_, amen)] = step.by_two_cores(PARAMS, Params { tolerance: 1e-7, ..PARAMS });
        assert!(cgls.iterations <= 30, "{cgls:?}");
        (rank(&cgls), amen.iterations, rank(&amen))
    });
    assert_eq!(work, [(17, 1, 22), (17, 1, 23), (18, 1, 25)]);
}

#[test]
fn block_amen_finds_the_ranks_from_a_poor_time_core() {
    let step = Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(0.02), &[1.0]);
    let [_, (error, report)] = step.by_two_cores(Params { tolerance: 1.0, ..PARAMS }, PARAMS);
    assert!(error < 1e-6 && report.shortfall.is_none(), "{error:e}, {report:?}");
    assert_eq!((report.iterations, rank(&report)), (3, 31));
}

#[test]
fn a_cap_is_reported_with_the_setting_to_raise() {
    let step = Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(0.02), &[1.0]);
    let narrow = Params { most_rank: 5, ..PARAMS };
    for (error, report) in step.by_two_cores(narrow, narrow).into_iter().chain(step.by_all_cores(narrow)) {
        assert!(rank(&report) == 5 && error > 1e-7 && error < 1.0, "{error:e}, {report:?}");
        assert!(report.shortfall.unwrap().message.ends_with("raise solver.max_rank"));
    }
    let [_, (_, report)] =
        step.by_two_cores(Params { tolerance: 1.0, ..PARAMS }, Params { most_sweeps: 1, ..PARAMS });
    assert!(report.shortfall.unwrap().message.ends_with("raise solver.inner_iterations"));
}

/// A map whose transpose is wrong by a share of each entry.
struct Inexact<'a>(&'a Explicit, f64);

impl LinearMap for Inexact<'_> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn apply(&self, u: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        self.0.apply(u, tolerance)
    }

    fn transposed(&self, residual: &[f64], tolerance: f64) -> Result<Vec<f64>, NumericalError> {
        let exact = self.0.transposed(residual, tolerance)?;
        let error = self.1 * vector::norm(&exact) / (exact.len() as f64).sqrt();
        Ok(exact
            .iter()
            .zip(Random::new(2).normals(exact.len()))
            .map(|(entry, noise)| entry + error * noise)
            .collect())
    }
}

#[test]
fn a_stall_of_cgls_is_reported_unless_the_maps_tolerance_explains_it() {
    let step = Step::on_the_ring(&fixed(), Scheme::ImplicitEuler(0.02), &[1.0]);
    let matrix = Explicit::new(&step.operator(), step.data.len(), 1e-10).unwrap();
    let inexact = Inexact(&matrix, 0.1);
    for nonnegative in [false, true] {
        let shortfall = |operator_tolerance: f64| {
            let params = CglsParams { operator_tolerance, nonnegative, ..CGLS };
            step.by(&mut Cgls::new(&inexact, &step.data, params)).1.shortfall
        };
        assert!(
            shortfall(1e-12).is_some_and(|shortfall| shortfall.message.contains("stalled")),
            "{:?}",
            shortfall(1e-12)
        );
        assert_eq!(shortfall(0.1), None);
    }
}
