//! The closed form and the splines share no code but the shapes, so each checks the other.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::*;
use crate::discretize::{Mesh, Space};
use crate::domain::{Cuboid, Geometry};
use crate::linalg::{point, vector};
use crate::model::{Constant, Constants, Equation, Field, Heating, Model, Profile, Schedule, Scheme, Timing};
use crate::observe::{Lattice, Points, Sampler, TimeBasis};

const TIMING: Timing = Timing { start: 0.1, duration: 0.45 };
const TIMES: [f64; 5] = [0.05, 0.3, 0.6, 1.0, 9.0];

fn heatings() -> [Heating; 5] {
    let profile = Profile::new(&[0.0, 0.1, 0.3, 0.6], &[0.0, 2.0, 0.5, 1.0]).unwrap();
    [Heating::Instant, Heating::Pulse, Heating::Continuous, Heating::Profile(profile.into()), Heating::Steady]
}

/// A box whose face z = 0 is seen with pixels of 0.5.
struct Rig {
    model: Arc<Model>,
    geometry: Arc<Geometry>,
    points: Points,
}

impl Rig {
    fn new(lengths: &[f64], heating: Heating, diffusivity: [f64; 3]) -> Self {
        let geometry = Geometry::new(&[Geometry::cuboid(lengths)], 1.0).unwrap();
        let constants = Constants { diffusivity, decay: 0.3, cooling: Vec::new(), timing: TIMING };
        let equation = Equation {
            anisotropy: diffusivity.map(|along| along / diffusivity[0]),
            decay: Field::Constant(0.3),
            ..Equation::diffusion(Field::Constant(diffusivity[0]))
        };
        let model = Model {
            extremes: equation.extremes(&geometry).unwrap(),
            equation,
            constants,
            unknowns: Vec::new(),
            heating,
            own_timing: Vec::new(),
            schedule: Schedule { scheme: Scheme::Exact, times: TIMES.into() },
            frames: TIMES.len(),
            ambient: Some(0.0),
            rules: Vec::new(),
            open_sides: Vec::new(),
            heat_capacity: 1.0,
            heat_capacity_std: 0.0,
        };
        let [rows, columns] = [lengths[1], lengths[0]].map(|length| (2.0 * length) as usize);
        let lattice = Lattice { origin: [0.25, 0.25, 0.0], across: [0.5, 0.0, 0.0], down: [0.0, 0.5, 0.0] };
        let pixel =
            |site: usize| [0.25 + 0.5 * (site % columns) as f64, 0.25 + 0.5 * (site / columns) as f64, 0.0];
        let positions: Vec<_> = (0..rows * columns).map(pixel).collect();
        let places = positions.iter().map(|&position| geometry.locate(position, None)).collect();
        let points = Points {
            grid: Some([rows, columns]),
            lattice: Some(lattice),
            pitch: 0.5,
            ..Points::table(positions, places)
        };
        Self { model: model.into(), geometry: geometry.into(), points }
    }

    fn closed_form(&self) -> Arc<dyn Medium> {
        let cuboid = Cuboid::of(&self.geometry).unwrap();
        Arc::new(ClosedForm::new(cuboid, &self.model, self.model.constants.clone(), &self.points, 1e-3, 1e-7))
    }

    fn splines(&self, element_length: f64) -> Arc<dyn Medium> {
        let space = Arc::new(Space::new(
            self.geometry.clone(),
            &Mesh::of_elements(&self.geometry, 3, element_length, 1.0),
            &[],
        ));
        let sampler = Sampler::new(&space, &self.points.places).into();
        let free = vec![Constant::Start, Constant::Duration];
        let blueprint = Blueprint {
            model: self.model.clone(),
            space,
            element_length,
            assembly_tolerance: 1e-9,
            tolerance: 1e-7,
            free,
        };
        let propagation = Propagation::new(blueprint, &self.model.constants).unwrap().into();
        Arc::new(Splines { propagation, sampler, sites: self.points.count() })
    }

    fn with<T>(&self, medium: Arc<dyn Medium>, work: impl FnOnce(Forward<'_>) -> T) -> T {
        let (basis, evaluations) = (&TimeBasis::Frames(TIMES.len()), &AtomicUsize::new(0));
        work(Forward {
            model: &self.model,
            constants: self.model.constants.clone(),
            medium,
            basis,
            tolerance: 1e-7,
            evaluations,
        })
    }

    fn rows(&self) -> usize {
        TIMES.len() * self.points.count()
    }

    fn readings(&self, medium: Arc<dyn Medium>, source: Source) -> Vec<f64> {
        self.with(medium, |forward| forward.prediction(&[source], 0.0, self.rows()).unwrap())
    }
}

fn source(shape: Shape) -> Source {
    Source { shape, timing: TIMING, strength: 1.0 }
}

/// In the middle; cut off by a corner; and stretched and flat-topped across a wall.
fn shapes() -> [Shape; 3] {
    let rich =
        Shape { stretch: Some([0.9, -0.6, 0.0]), flatness: Some(0.7), ..Shape::round([3.0, 6.4, 0.0], 1.0) };
    [Shape::round([6.1, 3.8, 0.0], 0.5), Shape::round([0.6, 0.4, 0.0], 0.6), rich]
}

fn relative(found: &[f64], exact: &[f64]) -> f64 {
    vector::distance(found, exact) / vector::norm(exact)
}

#[test]
fn the_closed_form_equals_the_splines_for_every_heating_and_shape() {
    for heating in heatings() {
        let rig = Rig::new(&[12.0, 8.0], heating, [2.0, 0.8, 2.0]);
        let splines = rig.splines(0.2);
        for shape in shapes() {
            let error = relative(
                &rig.readings(splines.clone(), source(shape)),
                &rig.readings(rig.closed_form(), source(shape)),
            );
            assert!(error < 2e-4, "{:?} {shape:?}: {error:e}", rig.model.heating);
        }
    }
}

#[test]
fn the_splines_converge_to_the_closed_form_of_a_solid_at_fourth_order() {
    let rig = Rig::new(&[6.0, 5.0, 3.0], Heating::Pulse, [1.0; 3]);
    let buried = source(Shape::round([2.6, 2.1, 0.9], 0.4));
    let exact = rig.readings(rig.closed_form(), buried);
    let [coarse, fine] =
        [0.5, 0.25].map(|length| relative(&rig.readings(rig.splines(length), buried), &exact));
    assert!(coarse / fine > 12.0 && fine < 1e-4, "{coarse:e} {fine:e}");
}

#[test]
fn scattered_sites_read_what_pixels_do() {
    let mut rig = Rig::new(&[12.0, 8.0], Heating::Pulse, [2.0, 0.8, 2.0]);
    let pixels = shapes().map(|shape| rig.readings(rig.closed_form(), source(shape)));
    rig.points.lattice = None;
    for (shape, pixels) in shapes().into_iter().zip(pixels) {
        assert!(relative(&rig.readings(rig.closed_form(), source(shape)), &pixels) < 1e-6);
    }
}

#[test]
fn an_open_plate_has_the_steady_state_of_a_bessel_function() {
    let mut rig = Rig::new(&[12.0, 8.0], Heating::Steady, [2.0; 3]);
    Arc::get_mut(&mut rig.model).unwrap().open_sides = rig.geometry.outer_sides().to_vec();
    let centre = [-1.0, 3.0, 0.0];
    let readings = rig.readings(rig.closed_form(), source(Shape::round(centre, 1e-6)));
    // K₀(x) = ∫ exp(−x cosh t) dt.
    let bessel =
        |x: f64| (0..800).map(|k| 0.01 * (-x * (0.01 * (f64::from(k) + 0.5)).cosh()).exp()).sum::<f64>();
    let exact = |&position| {
        bessel(point::distance(position, centre) * (0.3_f64 / 2.0).sqrt()) / (std::f64::consts::TAU * 2.0)
    };
    let exact: Vec<f64> = rig.points.positions.iter().map(exact).collect();
    assert!(relative(&readings[..exact.len()], &exact) < 1e-5);
}

#[test]
fn derivatives_match_differences_in_both_media() {
    let rig = Rig::new(&[12.0, 8.0], Heating::Pulse, [2.0; 3]);
    let (source, step) = (source(shapes()[2]), 1e-3);
    let constants =
        [Constant::Diffusivity, Constant::Decay, Constant::Start, Constant::Duration].map(Slope::Constant);
    let slopes: Vec<Slope> =
        source.shape.parameters(2).into_iter().map(Slope::Shape).chain(constants).collect();
    // Splines take a derivative to a loose tolerance, beside its load and not beside its image.
    for (medium, bound) in [(rig.closed_form(), 3e-3), (rig.splines(0.4), 1e-2)] {
        rig.with(medium, |forward| {
            let derivatives = forward.slopes(&[(source, slopes.clone())]).unwrap();
            for (&slope, derivative) in slopes.iter().zip(derivatives) {
                let [mut above, below] = [step, -step].map(|change| {
                    let (forward, source) = match slope {
                        Slope::Shape(parameter) => (
                            forward.clone(),
                            Source { shape: source.shape.shifted(parameter, change), ..source },
                        ),
                        Slope::Constant(constant) => {
                            (forward.with(forward.constants.shifted(constant, change)).unwrap(), source)
                        }
                    };
                    forward.prediction(&[forward.timed(source)], 0.0, rig.rows()).unwrap()
                });
                vector::update(&mut above, &below, |above, below| (above - below) / (2.0 * step));
                let error = relative(&derivative.to_dense(rig.rows()), &above);
                assert!(error < bound, "{slope:?}: {error:e}");
            }
        });
    }
}

#[test]
fn twenty_odd_ages_serve_thousands_of_frames() {
    let times: Vec<f64> = (0..3_000).map(|k| f64::from(k) / 300.0).collect();
    let basis = TimeBasis::Frames(times.len());
    for heating in &heatings()[..4] {
        let history = History { heating, timing: TIMING, times: &times, basis: &basis };
        let rule =
            Ages::interpolated([0.0, 13.0], 0.05, 1e-5, 0.0).rule(history, Clock { rate: 1.3, decay: 0.4 });
        assert!(rule.ages.len() <= 24, "{}", rule.ages.len());
        for rate in [0.01, 1.0, 10.0] {
            let weighted = |frame: usize| {
                (0..rule.ages.len()).map(|k| rule.weights[(frame, k)] * (-rate * rule.ages[k]).exp()).sum()
            };
            let found: Vec<f64> = (0..times.len()).map(weighted).collect();
            let exact: Vec<f64> =
                times.iter().map(|&time| heating.amplitude(TIMING, time, 1.3 * rate + 0.4)).collect();
            assert!(relative(&found, &exact) < 1e-4, "{heating:?} {rate}: {:e}", relative(&found, &exact));
        }
    }
}

#[test]
fn a_flat_top_keeps_the_heat_and_the_variance() {
    let layers = || Shape { flatness: Some(1.0), ..Shape::round([0.0; 3], 1.0) }.layers();
    let moment = |order: i32| layers().map(|(factor, weight, _)| weight * factor.powi(order)).sum::<f64>();
    assert!((moment(0) - 1.0).abs() < 1e-7 && (moment(1) - 1.0).abs() < 1e-7);
}
