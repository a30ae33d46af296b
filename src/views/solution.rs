//! A stored result, joined again with the problem that it solves.

use std::io;

use rayon::prelude::*;

use super::lattice::Lattice;
use super::skin::Skin;
use crate::discretize::Immersed;
use crate::domain::Basis;
use crate::formats::{GridBlock, read_npy_values, write_triangles_vtu, write_vtu};
use crate::report::JobResult;
use crate::spec::Problem;
use crate::spec::Sites;

/// With this many points, `fields.vtu` takes about 50 MB.
const MOST_VTU_POINTS: usize = 500_000;
/// So many points show a part's shape, however coarse its mesh is.
const FEWEST_VTU_POINTS: usize = 20_000;

/// Gives the content of one of a result's files.
pub type ReadFile<'a> = &'a dyn Fn(&str) -> io::Result<Vec<u8>>;

pub struct Solution<'a> {
    pub problem: &'a Problem,
    pub result: &'a JobResult,
    pub bases: Vec<[Basis; 3]>,
    /// The space of a CAD part, built again from the knots of its box.
    pub immersed: Option<Immersed>,
    /// Coefficients of u₀, and of y at the end time.
    pub initial: Vec<f64>,
    pub last: Vec<f64>,
    pub predicted: Vec<f64>,
    /// The frames that `predicted` holds.
    pub frames: Vec<usize>,
}

impl<'a> Solution<'a> {
    pub fn load(problem: &'a Problem, result: &'a JobResult, read: ReadFile<'_>) -> io::Result<Self> {
        let mesh = &result.discretization;
        let mut bases = Vec::new();
        for patch in &mesh.patches {
            let mut own = [(); 3].map(|()| Basis::constant());
            for (basis, knots) in own.iter_mut().zip(&patch.knots) {
                *basis = Basis::new(mesh.degree, knots).map_err(io::Error::other)?;
            }
            bases.push(own);
        }
        if bases.len() != problem.geometry.patches().len() {
            return Err(io::Error::other("the result has other patches than the geometry"));
        }
        let array = |name: &str, count: usize| {
            let (_, values) =
                read_npy_values(&read(name)?).map_err(|error| io::Error::other(error.to_string()))?;
            let mismatch = || io::Error::other(format!("{name} does not hold {count} numbers"));
            (values.len() == count).then_some(values).ok_or_else(mismatch)
        };
        let immersed = problem.geometry.solid().map(|solid| Immersed::new(solid.clone(), bases[0].clone()));
        let on_patches = || bases.iter().map(|bases| bases.iter().map(Basis::size).product::<usize>()).sum();
        let functions = immersed.as_ref().map_or_else(on_patches, Immersed::count);
        let frames =
            result.predicted_frames.clone().unwrap_or_else(|| (0..problem.measurement.frames).collect());
        if frames.iter().any(|frame| *frame >= problem.measurement.frames) {
            return Err(io::Error::other("the result has other frames than the observation"));
        }
        let readings = match &problem.measurement.sites {
            Sites::Coefficients => functions,
            Sites::Points(points) => points.count() * frames.len(),
        };
        Ok(Self {
            problem,
            result,
            bases,
            immersed,
            initial: array("initial.npy", functions)?,
            last: array("final.npy", functions)?,
            predicted: array("predicted.npy", readings)?,
            frames,
        })
    }

    /// A CAD part's field at the nodes of its skin.
    pub fn on_skin(&self, skin: &Skin<'_>, coefficients: &[f64]) -> Vec<f64> {
        let value = |&position: &[f64; 3]| {
            let mut sum = 0.0;
            let add = |number: usize, value: f64| sum += value * coefficients[number];
            self.immersed
                .as_ref()
                .map(|space| space.for_each_function(skin.solid.frame.parameter(position), add))
                .map_or(f64::NAN, |()| sum)
        };
        skin.mesh.points.par_iter().map(value).collect()
    }

    pub fn vtu(&self) -> Vec<u8> {
        let geometry = &self.problem.geometry;
        if let Some(solid) = geometry.solid() {
            /// For each function, so many nodes show a spline's shape on the surface.
            const NODES_FOR_EACH: usize = 8;
            let skin = Skin::new(
                solid,
                (NODES_FOR_EACH * self.initial.len()).clamp(FEWEST_VTU_POINTS, MOST_VTU_POINTS),
            );
            let [initial, last] = [&self.initial, &self.last].map(|field| self.on_skin(&skin, field));
            return write_triangles_vtu(
                &skin.mesh.points,
                &skin.mesh.triangles,
                &[("initial", &initial), ("final", &last)],
            );
        }
        /// So many cells along each element show a spline's shape.
        const CELLS_PER_ELEMENT: usize = 3;
        let wanted = self.initial.len() * CELLS_PER_ELEMENT.pow(geometry.dimension() as u32);
        let lattice = Lattice::new(geometry, &self.bases, wanted.clamp(FEWEST_VTU_POINTS, MOST_VTU_POINTS));
        let block = |patch: usize| {
            let mut points = Vec::new();
            let mut signed_measure = 0.0;
            lattice.for_each_node(patch, |jet, share| {
                points.push(jet.position);
                signed_measure += share.copysign(jet.determinant());
            });
            GridBlock { shape: lattice.shape(patch), points, is_mirrored: signed_measure < 0.0 }
        };
        let blocks: Vec<_> = (0..self.bases.len()).map(block).collect();
        let [initial, last] = [&self.initial, &self.last].map(|field| lattice.sample(&self.bases, field));
        write_vtu(&blocks, &[("initial", &initial), ("final", &last)])
    }
}
