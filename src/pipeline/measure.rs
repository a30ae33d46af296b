//! What the benchmarks cannot measure through the service: the plain method, and the main kernel.

use std::time::Instant;

use rayon::prelude::*;

use crate::discretize::Space;
use crate::evolve::Pencil;
use crate::linalg::random::Random;
use crate::linalg::{Factorization, Stencil, Transpose, vector};
use crate::spec::{Inputs, Limits, prepare};

/// The numbers that one task reads when the memory's bandwidth is measured.
const STREAM_CHUNK: usize = 1 << 16;

/// Seconds and rates for one spec with an explicit mesh of one patch and implicit Euler steps.
#[derive(Debug)]
pub struct Measured {
    /// A sparse Cholesky factorization of M + τK, and one time step with it.
    pub factorization_seconds: f64,
    pub step_seconds: f64,
    /// Bytes a second, on one core and on all: of a single-precision stencil's entries in a product, and of a plain sum over as many.
    pub stencil_rates: [f64; 2],
    pub memory_rates: [f64; 2],
}

/// `None` for any other spec. The plain method is only timed if `with_plain_method`.
pub fn measure(spec: &[u8], with_plain_method: bool) -> Option<Measured> {
    let problem = prepare(&Inputs { spec: spec.into(), ..Inputs::default() }, &Limits::default()).ok()?;
    let equation = &problem.model.equation;
    let step = problem.model.schedule.scheme.step()?;
    let space =
        Space::new(problem.geometry.clone(), problem.meshing.given.as_ref()?, &equation.dirichlet_sides());
    let pencil = Pencil::new(&space, equation, problem.meshing.tolerance).ok()?;
    let inner = &space.patches[0].inner;
    let mass = pencil.patches[0].mass.restricted(inner);
    let sum = mass.clone().plus(step, pencil.patches[0].stiffness().restricted(inner));
    let x = Random::new(0).normals(space.free);
    let mut y = vec![0.0; space.free];
    let mut scratch = Vec::new();

    let mut factorization_seconds = f64::NAN;
    let mut step_seconds = f64::NAN;
    if with_plain_method {
        let mass = Stencil::<f64>::new(&mass, true);
        let mut columns = vec![Vec::new(); space.free];
        Stencil::<f64>::new(&sum, true)
            .for_each_entry(|row, column, value| columns[column].push((row, value)));
        let started = Instant::now();
        let factorization = Factorization::new(columns, true).ok()?;
        factorization_seconds = started.elapsed().as_secs_f64();
        step_seconds = fastest(|| {
            mass.apply(&x, &mut y, Transpose::No, &mut scratch);
            factorization.solve(&mut y, Transpose::No);
        });
    }
    let system = Stencil::<f32>::new(&sum, true);
    let mut scratch = Vec::new();
    let stream = vec![1.0; system.bytes() / 8];
    let bytes = system.bytes() as f64;
    let [one, all] =
        [1, rayon::current_num_threads()].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().ok()?;
            let sum = || {
                _ = std::hint::black_box(
                    stream.par_chunks(STREAM_CHUNK).map(|part| vector::dot(part, part)).sum::<f64>(),
                )
            };
            Some(pool.install(|| {
                [fastest(|| system.apply(&x, &mut y, Transpose::No, &mut scratch)), fastest(sum)]
            }))
        });
    let [stencil_rates, memory_rates] =
        [0, 1].map(|kernel| Some([bytes / one?[kernel], bytes / all?[kernel]]));
    Some(Measured {
        factorization_seconds,
        step_seconds,
        stencil_rates: stencil_rates?,
        memory_rates: memory_rates?,
    })
}

fn fastest(mut work: impl FnMut()) -> f64 {
    let mut timed = |_| {
        let started = Instant::now();
        work();
        started.elapsed().as_secs_f64()
    };
    (0..9).map(&mut timed).fold(f64::INFINITY, f64::min)
}
