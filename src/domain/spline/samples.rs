//! Shapes for tests, with known measures.

use super::{Geometry, PatchData};
use crate::linalg::{flat_index, indices, whole};

const DIAGONAL: f64 = std::f64::consts::FRAC_1_SQRT_2;

fn bezier(degrees: &[usize], control_points: Vec<Vec<f64>>, weights: Option<Vec<f64>>) -> PatchData {
    let knots = degrees.iter().map(|&p| [vec![0.0; p + 1], vec![1.0; p + 1]].concat()).collect();
    PatchData { degrees: degrees.to_vec(), knots, control_points, weights }
}

/// A quarter of an annulus; with `inner` = 0, side u0 is collapsed.
pub fn quarter_ring(inner: f64, outer: f64) -> PatchData {
    let points = [[1.0, 0.0], [1.0, 1.0], [0.0, 1.0]]
        .iter()
        .flat_map(|[x, y]| [inner, outer].map(|r| vec![r * x, r * y]));
    bezier(&[1, 2], points.collect(), Some(vec![1.0, 1.0, DIAGONAL, DIAGONAL, 1.0, 1.0]))
}

/// A whole annulus as one patch that closes on itself.
pub fn ring(inner: f64, outer: f64) -> PatchData {
    let corners = [[1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0], [-1, -1], [0, -1], [1, -1], [1, 0]];
    let points =
        corners.iter().flat_map(|&[x, y]| [inner, outer].map(|r| vec![r * f64::from(x), r * f64::from(y)]));
    PatchData {
        degrees: vec![1, 2],
        knots: vec![vec![0.0, 0.0, 1.0, 1.0], [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 4].map(f64::from).to_vec()],
        control_points: points.collect(),
        weights: Some((0..18).map(|i| if i / 2 % 2 == 1 { DIAGONAL } else { 1.0 }).collect()),
    }
}

/// The unit disk as one patch with four singular corners.
pub fn disk() -> PatchData {
    let s = DIAGONAL;
    let far = 2.0 * DIAGONAL;
    let points =
        [[-s, -s], [0.0, -far], [s, -s], [-far, 0.0], [0.0, 0.0], [far, 0.0], [-s, s], [0.0, far], [s, s]];
    bezier(&[2, 2], points.map(|x| x.to_vec()).to_vec(), Some(vec![1.0, s, 1.0, s, 1.0, s, 1.0, s, 1.0]))
}

/// A solid about 4 × 3 × 8 that twists, tapers and bulges, so that no direction separates.
pub fn twisted_block() -> PatchData {
    let point = |[i, j, k]: [usize; 3]| {
        let t = k as f64 / 3.0;
        let stretch = (1.0 - 0.25 * t) * if (i + j) % 2 == 1 { 1.15 } else { 1.0 };
        let (x, y) = (2.0 * (i as f64 - 1.0) * stretch, 1.5 * (j as f64 - 1.0) * stretch);
        let (sin, cos) = (0.7 * t).sin_cos();
        vec![x * cos - y * sin + t * t, x * sin + y * cos, 8.0 * t + 0.1 * x * t]
    };
    bezier(&[2, 2, 3], indices(&whole([3, 3, 4])).map(point).collect(), None)
}

/// A box from `corner` with these lengths.
pub fn block(corner: &[f64], lengths: &[f64]) -> PatchData {
    let mut data = Geometry::cuboid(lengths);
    data.control_points.iter_mut().for_each(|x| x.iter_mut().zip(corner).for_each(|(x, shift)| *x += shift));
    data
}

/// The same shape, with its directions taken in another order and some of them reversed.
pub fn reoriented(data: &PatchData, order: &[usize], reversed: &[bool]) -> PatchData {
    let dimension = order.len();
    let old: [usize; 3] =
        std::array::from_fn(|d| if d < dimension { data.knots[d].len() - data.degrees[d] - 1 } else { 1 });
    let new = std::array::from_fn(|d| if d < dimension { old[order[d]] } else { 1 });
    let sources = || {
        indices(&whole(new)).map(|index| {
            let mut source = [0; 3];
            (0..dimension)
                .for_each(|d| source[order[d]] = if reversed[d] { new[d] - 1 - index[d] } else { index[d] });
            flat_index(old, source)
        })
    };
    let knots = |d: usize| {
        let knots = &data.knots[order[d]];
        if reversed[d] { knots.iter().rev().map(|knot| -knot).collect() } else { knots.clone() }
    };
    PatchData {
        degrees: order.iter().map(|&d| data.degrees[d]).collect(),
        knots: (0..dimension).map(knots).collect(),
        control_points: sources().map(|i| data.control_points[i].clone()).collect(),
        weights: data.weights.as_ref().map(|weights| sources().map(|i| weights[i]).collect()),
    }
}

/// `data` in one of its 8 or 48 orientations, chosen at random.
pub fn shuffled(data: &PatchData, random: &mut crate::linalg::random::Random) -> PatchData {
    let mut order: Vec<usize> = (0..data.degrees.len()).collect();
    (1..order.len()).for_each(|i| order.swap(i, random.below(i + 1)));
    reoriented(data, &order, &[(); 3].map(|()| random.below(2) == 1))
}
