use super::*;
use crate::discretize::fitted::tests::{elements, field, space_on};
use crate::domain::{PatchData, samples};
use crate::evolve::tests::{evolution, side};
use crate::evolve::{Evolution, Start};
use crate::linalg::random::Random;
use crate::linalg::{Transpose, vector};
use crate::model::Equation;
use crate::model::Scheme;
use crate::tt::Train;
use crate::tt::amen::{Params, Report, Stop};

const PARAMS: Params = Params { tolerance: 1e-9, most_sweeps: 20, most_rank: 100 };

fn on(patches: &[PatchData], length: f64, equation: &Equation, scheme: Scheme, times: &[f64]) -> Evolution {
    evolution(space_on(patches, 2, &elements(length), &equation.dirichlet_sides()), equation, scheme, times)
}

fn system_of(evolution: &Evolution) -> SpaceTime {
    SpaceTime::new(&evolution.space, &evolution.pencil, &evolution.schedule).unwrap()
}

fn at(train: &Train, step: usize) -> Vec<f64> {
    train.at_last(step).to_full()
}

/// The states at the scheduled times.
fn states(system: &SpaceTime, initial: &[f64]) -> (Vec<Vec<f64>>, Report) {
    let mut solver = StateSolver::new(system, Transpose::No, PARAMS).unwrap();
    let (train, report) = solver.solve(&[(0, system.load(initial, Transpose::No))]).unwrap();
    assert_eq!(report.stop, Stop::Converged, "{report:?}");
    (system.scheduled.iter().map(|&step| at(&train, step)).collect(), report)
}

#[test]
fn the_operator_takes_the_steps_of_either_scheme() {
    let equation = Equation { decay: field("0.3"), ..Equation::diffusion(field("0.05")) };
    for scheme in [Scheme::ImplicitEuler(0.25), Scheme::CrankNicolson(0.25)] {
        let evolution = on(&[samples::quarter_ring(1.0, 2.0)], 0.4, &equation, scheme, &[0.25, 0.5, 0.75]);
        let system = system_of(&evolution);
        let initial = Random::new(1).normals(system.size());
        let history = evolution.states(initial.clone(), Start::Coefficients, 1e-10).unwrap().concat();
        let train = Train::from_full(&history, &[system.size(), 3], 1e-14, 3).unwrap();
        let (product, load) =
            (system.operator(Transpose::No).times(&train), system.load(&initial, Transpose::No));
        let zero = vec![0.0; load.len()];
        for (step, expected) in [&load, &zero, &zero].into_iter().enumerate() {
            assert!(vector::distance(&at(&product, step), expected) < 1e-8 * vector::norm(&load));
        }
    }
}

#[test]
fn amen_matches_time_stepping_forwards_and_backwards() {
    let plain = Equation::diffusion(field("0.05"));
    let fixed = Equation { dirichlet: vec![(side(0, true), None)], decay: field("-0.4"), ..plain.clone() };
    let cooled = Equation { robin: vec![(side(1, false), field("0.3"))], ..fixed.clone() };
    let velocity = [field("0.4 * y"), field("-0.6"), field("0")];
    let drifting = Equation { velocity, decay: field("x"), ..cooled.clone() };
    let stiff = Equation { diffusivity: field("3"), ..drifting.clone() };
    let pair = vec![samples::block(&[0.0; 2], &[1.0; 2]), samples::block(&[1.0, 0.0], &[1.0; 2])];
    let ring = vec![samples::quarter_ring(1.0, 2.0)];
    let cases = [
        (vec![samples::twisted_block()], 2.5, fixed),
        (vec![samples::disk()], 0.4, plain),
        (pair, 0.3, cooled),
        (ring.clone(), 0.25, drifting),
        (ring, 0.25, stiff),
    ];
    for (case, (patches, length, equation)) in cases.into_iter().enumerate() {
        for scheme in [Scheme::ImplicitEuler(0.05), Scheme::CrankNicolson(0.05), Scheme::ImplicitEuler(0.5)] {
            let evolution = on(&patches, length, &equation, scheme, &[0.5, 2.0]);
            let (system, mut random) = (system_of(&evolution), Random::new(2));
            let [initial, early, late] = [(); 3].map(|()| random.normals(system.size()));
            let exact = evolution.states(initial.clone(), Start::Coefficients, 1e-10).unwrap().concat();
            let error =
                vector::distance(&states(&system, &initial).0.concat(), &exact) / vector::norm(&exact);
            assert!(error < 1e-6, "case {case}, {scheme:?}: {error:e}");

            let exact = evolution.transposed(vec![early.clone(), late.clone()], None, 1e-10).unwrap();
            let loads = [(system.scheduled[0], early), (system.scheduled[1], late)];
            let (train, _) =
                StateSolver::new(&system, Transpose::Yes, PARAMS).unwrap().solve(&loads).unwrap();
            let error =
                vector::distance(&system.load(&at(&train, 0), Transpose::Yes), &exact) / vector::norm(&exact);
            assert!(error < 1e-6, "case {case}, {scheme:?}, transposed: {error:e}");
        }
    }
}

#[test]
fn crank_nicolson_is_of_second_order_and_euler_of_first() {
    let (ring, equation) = ([samples::quarter_ring(1.0, 2.0)], Equation::diffusion(field("0.02")));
    let exact = on(&ring, 0.3, &equation, Scheme::Exact, &[1.0]);
    let initial = Random::new(3).normals(exact.space.free);
    let exact = exact.states(initial.clone(), Start::Coefficients, 1e-10).unwrap().concat();
    for (scheme, order) in [(Scheme::ImplicitEuler as fn(f64) -> Scheme, 1.0), (Scheme::CrankNicolson, 2.0)] {
        let [coarse, fine] = [40.0, 80.0].map(|steps| {
            let system = system_of(&on(&ring, 0.3, &equation, scheme(1.0 / steps), &[1.0]));
            vector::distance(&states(&system, &initial).0[0], &exact)
        });
        assert!(((coarse / fine).log2() - order).abs() < 0.03, "{}", (coarse / fine).log2());
    }
}

#[test]
fn the_rank_hardly_grows_with_the_time_steps() {
    let (ring, equation) = ([samples::quarter_ring(1.0, 2.0)], Equation::diffusion(field("0.02")));
    let work = [50.0, 100.0, 2_000.0].map(|steps| {
        let system = system_of(&on(&ring, 0.1, &equation, Scheme::ImplicitEuler(1.0 / steps), &[1.0]));
        let report = states(&system, &Random::new(4).normals(system.size())).1;
        (report.sweeps, report.rank)
    });
    assert_eq!(work, [(1, 20), (1, 22), (1, 27)]);
}
