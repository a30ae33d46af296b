//! Preconditioned Krylov loops that allocate nothing once their workspace has grown.
//!
//! Conjugate gradients (Hestenes and Stiefel, 1952) and BiCGStab (van der Vorst, 1992) solve A x = b with a
//! preconditioner P ≈ A. The Lanczos iteration bounds the spectrum of P⁻¹A. All three are in Saad, "Iterative Methods
//! for Sparse Linear Systems", 2003.

use super::vector::{add_scaled, copy, dot, scale, update};
use super::{NumericalError, dense};

/// BiCGStab starts again when the squared cosine between its shadow and its residual falls below this.
const LEAST_SQUARED_COSINE: f64 = 1e-20;
/// Lanczos has found an invariant subspace when its next vector is this short beside the last diagonal entry.
const LANCZOS_BREAKDOWN: f64 = 1e-13;

/// A square matrix and an approximation of its inverse.
pub trait Preconditioned {
    fn multiply(&mut self, x: &[f64], out: &mut [f64]);
    fn precondition(&mut self, residual: &[f64], out: &mut [f64]);
}

#[derive(Clone, Copy)]
pub struct Params {
    /// On the preconditioned residual, relative to that of the right-hand side.
    pub tolerance: f64,
    pub most_steps: usize,
}

#[derive(Default)]
pub struct Workspace([Vec<f64>; 6]);

impl Workspace {
    fn vectors<const N: usize>(&mut self, length: usize) -> [&mut [f64]; N] {
        let mut all = self.0.iter_mut();
        std::array::from_fn(|_| {
            let vector = all.next().expect("no loop needs more than six vectors");
            vector.resize(length, 0.0);
            &mut vector[..]
        })
    }
}

/// x ← A⁻¹ b by conjugate gradients from zero; b becomes the residual. Returns the number of steps.
///
/// `contraction` is a bound, if one is known, on ‖I − P⁻¹A‖. Adding the last preconditioned residual
/// to x then shrinks the error by that factor for free, which often saves every product with A.
pub fn conjugate_gradients(
    system: &mut impl Preconditioned,
    residual: &mut [f64],
    x: &mut [f64],
    params: Params,
    contraction: Option<f64>,
    workspace: &mut Workspace,
) -> Result<usize, NumericalError> {
    let gain = contraction.filter(|factor| *factor < 1.0);
    if gain.is_some_and(|gain| gain <= params.tolerance) {
        system.precondition(residual, x);
        return Ok(0);
    }
    let [preconditioned, direction, image] = workspace.vectors(x.len());
    x.fill(0.0);
    system.precondition(residual, preconditioned);
    copy(direction, preconditioned);
    let mut energy = dot(residual, preconditioned);
    let goal = energy * (params.tolerance / gain.unwrap_or(1.0)).powi(2);
    for step in 0..=params.most_steps {
        if !energy.is_finite() {
            return Err(NumericalError::NotFinite("the residual of conjugate gradients"));
        }
        if energy <= goal.max(f64::MIN_POSITIVE) {
            if gain.is_some() {
                add_scaled(x, 1.0, preconditioned);
            }
            return Ok(step);
        }
        system.multiply(direction, image);
        let length = energy / dot(direction, image);
        add_scaled(x, length, direction);
        add_scaled(residual, -length, image);
        system.precondition(residual, preconditioned);
        let previous = std::mem::replace(&mut energy, dot(residual, preconditioned));
        let momentum = energy / previous;
        update(direction, preconditioned, move |direction, preconditioned| {
            preconditioned + momentum * direction
        });
    }
    Err(NumericalError::NoConvergence("conjugate gradients"))
}

/// x ← A⁻¹ b by BiCGStab on P⁻¹A from zero, for any regular A; b is overwritten. Returns the products with A.
pub fn bicgstab(
    system: &mut impl Preconditioned,
    right: &mut [f64],
    x: &mut [f64],
    params: Params,
    workspace: &mut Workspace,
) -> Result<usize, NumericalError> {
    let [residual, shadow, direction, image, second_image] = workspace.vectors(x.len());
    x.fill(0.0);
    system.precondition(right, residual);
    let goal = (dot(residual, residual) * params.tolerance.powi(2)).max(f64::MIN_POSITIVE);
    let mut overlap = 0.0;
    for step in 0..params.most_steps {
        let squared = dot(residual, residual);
        if !squared.is_finite() {
            return Err(NumericalError::NotFinite("the residual of BiCGStab"));
        }
        if squared <= goal {
            return Ok(2 * step);
        }
        // Start, or start again when the shadow has turned nearly orthogonal to the residual.
        if step == 0 || overlap * overlap < LEAST_SQUARED_COSINE * squared * dot(shadow, shadow) {
            shadow.copy_from_slice(residual);
            direction.copy_from_slice(residual);
            overlap = squared;
        }
        system.multiply(direction, right);
        system.precondition(right, image);
        let length = overlap / dot(shadow, image);
        add_scaled(x, length, direction);
        add_scaled(residual, -length, image);
        if dot(residual, residual) <= goal {
            return Ok(2 * step + 1);
        }
        system.multiply(residual, right);
        system.precondition(right, second_image);
        let smoothing = dot(second_image, residual) / dot(second_image, second_image);
        add_scaled(x, smoothing, residual);
        add_scaled(residual, -smoothing, second_image);
        let previous = std::mem::replace(&mut overlap, dot(shadow, residual));
        let momentum = overlap / previous * length / smoothing;
        add_scaled(direction, -smoothing, image);
        update(direction, residual, move |direction, residual| residual + momentum * direction);
    }
    Err(NumericalError::NoConvergence("BiCGStab"))
}

/// Estimates of the least and the largest eigenvalue of P⁻¹A, for symmetric A and P, by Lanczos from
/// `start`. Each is moved outwards by its residual, so in practice the pair encloses the spectrum.
pub fn spectral_bounds(
    system: &mut impl Preconditioned,
    mut current: Vec<f64>,
    steps: usize,
) -> Result<[f64; 2], NumericalError> {
    let size = current.len();
    let [mut previous, mut preconditioned, mut image] = [(); 3].map(|()| vec![0.0; size]);
    let mut diagonal: Vec<f64> = Vec::new();
    let mut off_diagonal: Vec<f64> = Vec::new();
    loop {
        system.precondition(&current, &mut preconditioned);
        let norm = dot(&current, &preconditioned).max(0.0).sqrt();
        off_diagonal.push(norm);
        if diagonal.len() == steps.min(size)
            || diagonal.last().is_some_and(|last| norm <= LANCZOS_BREAKDOWN * last.abs())
        {
            break;
        }
        scale(&mut current, 1.0 / norm);
        scale(&mut preconditioned, 1.0 / norm);
        system.multiply(&preconditioned, &mut image);
        add_scaled(&mut image, -norm, &previous);
        let rayleigh = dot(&preconditioned, &image);
        add_scaled(&mut image, -rayleigh, &current);
        diagonal.push(rayleigh);
        (previous, current, image) = (current, image, previous);
    }
    let order = diagonal.len();
    let entry = |row: usize, column: usize| match row.abs_diff(column) {
        0 => diagonal[row],
        1 => off_diagonal[row.max(column)],
        _ => 0.0,
    };
    let (values, vectors) = dense::symmetric_eigen(faer::Mat::from_fn(order, order, entry).as_ref())?;
    let residual = |k: usize| (off_diagonal[order] * vectors[(order - 1, k)]).abs();
    Ok([values[0] - residual(0), values[order - 1] + residual(order - 1)])
}
