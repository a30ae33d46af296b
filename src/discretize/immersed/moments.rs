//! Quadrature rules on polyhedra and polygons, by moment fitting (Müller, Kummer and Oberlack, 2013).
//!
//! The nodes are those of a Gauss rule on a box around the shape, and each weight is the integral over the shape of
//! the node's Lagrange polynomial. The integrals of the monomials come from a generating function (Baldoni and
//! others, 2011): on a simplex of dimension d with corners vᵢ and measure V,
//!
//! ∫ xᵅ = d! V α!/(|α| + d)! × the coefficient of tᵅ in ∏ᵢ 1/(1 − vᵢ·t).
//!
//! A polyhedron is the signed sum of the cones from the box's middle to its faces.

use faer::Mat;

use crate::domain::polygon::{self, Bounds};
use crate::linalg::gauss::GaussRule;
use crate::linalg::point::{self, Point};
use crate::linalg::{Shape, dense, indices, vector, whole};

/// A tensor Gauss rule for any box. A flat part's has one node across its plane, and leaves the height out.
pub struct Rule {
    pub shape: Shape,
    /// Along each axis, the nodes and the weights on [0, 1].
    axes: [Vec<(f64, f64)>; 3],
    /// Along each axis, the coefficient of each power (row) in each node's Lagrange polynomial on [−1, 1].
    lagrange: [Mat<f64>; 3],
    /// α!/(|α| + d)! for d = 2 and d = 3.
    factorials: [Vec<f64>; 2],
}

impl Rule {
    pub fn new(nodes: usize, dimension: usize) -> Self {
        let shape = [0, 1, 2].map(|d| if d < dimension { nodes } else { 1 });
        let axes = shape.map(|count| GaussRule::new(count).on(0.0, 1.0).collect::<Vec<_>>());
        let lagrange = axes.each_ref().map(|axis| {
            let powers = Mat::from_fn(axis.len(), axis.len(), |node, power| {
                (2.0 * axis[node].0 - 1.0).powi(power as i32)
            });
            dense::solve(powers.as_ref(), Mat::identity(axis.len(), axis.len()).as_ref())
        });
        let factorial = |n: usize| (1..=n).map(|k| k as f64).product::<f64>();
        let ratio = |[a, b, c]: [usize; 3], d: usize| {
            factorial(a) * factorial(b) * factorial(c) / factorial(a + b + c + d)
        };
        let factorials = [2, 3].map(|d| indices(&whole(shape)).map(|powers| ratio(powers, d)).collect());
        Self { shape, axes, lagrange, factorials }
    }

    /// The nodes' coordinates along each axis.
    pub fn nodes(&self, [low, high]: Bounds) -> [Vec<f64>; 3] {
        [0, 1, 2].map(|d| self.axes[d].iter().map(|(node, _)| low[d] + node * (high[d] - low[d])).collect())
    }

    pub fn measure(&self, [low, high]: Bounds) -> f64 {
        (0..3).filter(|&d| self.shape[d] > 1).map(|d| high[d] - low[d]).product()
    }

    /// The weights for the whole box.
    pub fn of_box(&self, bounds: Bounds) -> Vec<f64> {
        let measure = self.measure(bounds);
        indices(&whole(self.shape))
            .map(|index| (0..3).fold(measure, |weight, d| weight * self.axes[d][index[d]].1))
            .collect()
    }

    /// The weights for the polyhedron with these faces, whose normals point outwards.
    pub fn of_polyhedron<'a>(&self, bounds: Bounds, faces: impl Iterator<Item = &'a [Point]>) -> Vec<f64> {
        /// The volume of [−1, 1]³.
        const REFERENCE: f64 = 8.0;
        let scale = self.measure(bounds) / REFERENCE;
        let mut series = vec![0.0; self.factorials[1].len()];
        for face in faces {
            let corners = centred(face, bounds);
            let cones = polygon::fan(&corners).map(|[a, b, c]| scale * point::dot(a, point::cross(b, c)));
            self.add_fan(&corners, cones, &mut series);
        }
        self.fitted(series, &self.factorials[1])
    }

    /// The weights for a surface. Each polygon counts with a factor.
    pub fn of_surface<'a>(
        &self,
        bounds: Bounds,
        polygons: impl Iterator<Item = (&'a [Point], f64)>,
    ) -> Vec<f64> {
        let mut series = vec![0.0; self.factorials[0].len()];
        for (corners, factor) in polygons {
            let areas = polygon::fan(corners).map(|triangle| 2.0 * factor * self.area(&triangle, bounds));
            self.add_fan(&centred(corners, bounds), areas, &mut series);
        }
        self.fitted(series, &self.factorials[0])
    }

    /// A polygon's area, or the length that it stands for on a flat part's wall.
    pub fn area(&self, corners: &[Point], [low, high]: Bounds) -> f64 {
        polygon::area(corners) / if self.shape[2] == 1 { high[2] - low[2] } else { 1.0 }
    }

    /// Adds the generating functions of a polygon's triangles, each times its entry of `scales`.
    fn add_fan(&self, corners: &[Point], scales: impl Iterator<Item = f64>, sum: &mut [f64]) {
        // Horner's scheme: the triangles all share the first corner.
        let mut shared = vec![0.0; sum.len()];
        let mut own = vec![0.0; sum.len()];
        for ([_, second, third], scale) in polygon::fan(corners).zip(scales) {
            own.fill(0.0);
            own[0] = scale;
            self.divide(&mut own, second);
            self.divide(&mut own, third);
            shared.iter_mut().zip(&own).for_each(|(shared, own)| *shared += own);
        }
        self.divide(&mut shared, corners[0]);
        sum.iter_mut().zip(&shared).for_each(|(sum, shared)| *sum += shared);
    }

    /// Divides a power series by 1 − corner · t.
    fn divide(&self, series: &mut [f64], [x, y, z]: Point) {
        let line = self.shape[0];
        let layer = line * self.shape[1];
        for start in (0..series.len()).step_by(line) {
            let (earlier, rest) = series.split_at_mut(start);
            let terms = &mut rest[..line];
            for (step, factor, exists) in [(line, y, start % layer > 0), (layer, z, start >= layer)] {
                if exists {
                    terms
                        .iter_mut()
                        .zip(&earlier[start - step..])
                        .for_each(|(term, lower)| *term += factor * lower);
                }
            }
            (1..line).for_each(|power| terms[power] += x * terms[power - 1]);
        }
    }

    fn fitted(&self, mut series: Vec<f64>, factorials: &[f64]) -> Vec<f64> {
        vector::multiply(&mut series, factorials);
        contracted(&series, self.lagrange.each_ref())
    }
}

/// The corners in the coordinates that take a box to [−1, 1]³.
fn centred(corners: &[Point], [low, high]: Bounds) -> Vec<Point> {
    corners
        .iter()
        .map(|corner| [0, 1, 2].map(|d| 2.0 * (corner[d] - low[d]) / (high[d] - low[d]) - 1.0))
        .collect()
}

/// Sums each index of a tensor against the rows of a table, whose columns take its place.
///
/// An index after the third stays, and becomes the fastest.
pub fn contracted(tensor: &[f64], [first, second, third]: [&Mat<f64>; 3]) -> Vec<f64> {
    let along = |tensor: &[f64], table: &Mat<f64>| {
        let lines = tensor.len() / table.nrows();
        let mut out = vec![0.0; lines * table.ncols()];
        let lines_first = dense::view(tensor, table.nrows(), lines).transpose();
        dense::multiply_into(dense::view_mut(&mut out, lines, table.ncols()), lines_first, table.as_ref());
        out
    };
    along(&along(&along(tensor, first), second), third)
}
