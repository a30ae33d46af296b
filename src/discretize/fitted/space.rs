//! The continuous spline space over all patches, and the numbering of its basis functions.

use std::sync::Arc;

use rayon::prelude::*;

use super::Mesh;
use crate::discretize::immersed::Immersed;
use crate::domain::{Basis, Geometry, Place, Side};
use crate::linalg::{IndexBox, Partition, Point, Shape, dense, flat_index, indices, whole};

/// Fewer places are not worth a second thread.
const LEAST_TASK: usize = 2_000;

pub struct PatchSpace {
    pub bases: [Basis; 3],
    pub shape: Shape,
    /// The box that is left without the layers on this patch's own Dirichlet sides.
    pub inner: IndexBox,
    /// The number in the whole space of each of the patch's functions.
    pub numbers: Vec<u32>,
}

impl PatchSpace {
    pub fn number(&self, index: [usize; 3]) -> usize {
        self.numbers[flat_index(self.shape, index)] as usize
    }
}

/// Functions that are glued across an interface or along a collapsed side share a number. The free
/// ones come first, so a vector of free coefficients is the start of a vector of all of them.
pub struct Space {
    pub geometry: Arc<Geometry>,
    pub degree: usize,
    pub patches: Vec<PatchSpace>,
    /// On a CAD part this takes the place of `patches`, which is empty. All of its functions are free.
    pub immersed: Option<Immersed>,
    /// How many functions vanish on the Dirichlet sides.
    pub free: usize,
    pub count: usize,
}

/// The layer of functions that do not vanish on a side.
pub fn layer(shape: Shape, side: Side) -> IndexBox {
    let mut ranges = whole(shape);
    let index = if side.upper { shape[side.direction] - 1 } else { 0 };
    ranges[side.direction] = index..index + 1;
    ranges
}

/// Joins the functions that meet across an interface or along a collapsed side. `local(patch, index)` counts
/// through the `total` functions of all patches.
fn glued_functions(
    geometry: &Geometry,
    shapes: &[Shape],
    total: usize,
    local: impl Fn(usize, [usize; 3]) -> usize,
) -> Partition {
    let mut glued = Partition::new(total);
    for interface in geometry.interfaces() {
        let [own, other] = interface.sides;
        for index in indices(&layer(shapes[own.patch], own)) {
            let mut twin = layer(shapes[other.patch], other).map(|range| range.start);
            for (direction, (partner, reversed)) in own.along().into_iter().zip(interface.partners) {
                twin[partner] = if reversed {
                    shapes[other.patch][partner] - 1 - index[direction]
                } else {
                    index[direction]
                };
            }
            glued.join(local(own.patch, index), local(other.patch, twin));
        }
    }
    for &(side, direction) in geometry.collapsed() {
        for index in indices(&layer(shapes[side.patch], side)) {
            let mut start = index;
            start[direction] = 0;
            glued.join(local(side.patch, index), local(side.patch, start));
        }
    }
    glued
}

impl Space {
    pub fn new(geometry: Arc<Geometry>, mesh: &Mesh, dirichlet: &[Side]) -> Self {
        if let Some(solid) = geometry.solid() {
            let immersed = Immersed::new(solid.clone(), mesh.bases(0));
            let count = immersed.count();
            return Self {
                geometry,
                degree: mesh.degree(),
                patches: Vec::new(),
                immersed: Some(immersed),
                free: count,
                count,
            };
        }
        let bases: Vec<[Basis; 3]> = (0..geometry.patches().len()).map(|patch| mesh.bases(patch)).collect();
        let shapes: Vec<Shape> = bases.iter().map(|bases| bases.each_ref().map(Basis::size)).collect();
        let mut starts = vec![0];
        shapes
            .iter()
            .for_each(|shape| starts.push(starts[starts.len() - 1] + shape.iter().product::<usize>()));
        let total = starts[shapes.len()];
        let local = |patch: usize, index: [usize; 3]| starts[patch] + flat_index(shapes[patch], index);

        let mut glued = glued_functions(&geometry, &shapes, total, local);

        let mut is_prescribed = vec![false; total];
        for &side in dirichlet {
            indices(&layer(shapes[side.patch], side))
                .for_each(|index| is_prescribed[glued.leader(local(side.patch, index))] = true);
        }
        // The first pass numbers the free functions, and the second the prescribed ones.
        let mut numbers = vec![0; total];
        let mut count = 0;
        let mut free = 0;
        for prescribed in [false, true] {
            free = count;
            for function in (0..total).filter(|&function| {
                is_prescribed[function] == prescribed && glued.leader(function) == function
            }) {
                numbers[function] = count as u32;
                count += 1;
            }
        }
        let patches = bases.into_iter().enumerate().map(|(patch, bases)| {
            let trimmed = |direction: usize, upper: bool| {
                usize::from(dirichlet.contains(&Side { patch, direction, upper }))
            };
            let inner = [0, 1, 2].map(|d| trimmed(d, false)..shapes[patch][d] - trimmed(d, true));
            let numbers =
                (starts[patch]..starts[patch + 1]).map(|function| numbers[glued.leader(function)]).collect();
            PatchSpace { bases, shape: shapes[patch], inner, numbers }
        });
        Self { patches: patches.collect(), immersed: None, geometry, degree: mesh.degree(), free, count }
    }

    pub fn dimension(&self) -> usize {
        self.geometry.dimension()
    }

    /// The bases of each patch, or of the box around a CAD part.
    pub fn bases(&self) -> impl Iterator<Item = &[Basis; 3]> {
        self.patches
            .iter()
            .map(|patch| &patch.bases)
            .chain(self.immersed.iter().map(|immersed| &immersed.bases))
    }

    /// The number of each coefficient in the order of the result files: patch after patch.
    pub fn listing(&self) -> impl Iterator<Item = usize> {
        let of_patches = self.patches.iter().flat_map(|patch| &patch.numbers).map(|&number| number as usize);
        of_patches.chain(0..self.immersed.as_ref().map_or(0, Immersed::count))
    }

    /// Coefficients in the order of the result files. Those past the end of `coefficients` are zero.
    pub fn listed(&self, coefficients: &[f64]) -> Vec<f64> {
        self.listing().map(|number| coefficients.get(number).copied().unwrap_or(0.0)).collect()
    }

    /// The inverse of [`Self::listed`]: the mean of each function's copies, leaving out NaNs.
    pub fn numbered(&self, listed: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        let mut copies = vec![0_u32; self.count];
        for (number, value) in self.listing().zip(listed).filter(|(_, value)| !value.is_nan()) {
            sums[number] += value;
            copies[number] += 1;
        }
        sums.iter().zip(copies).map(|(sum, copies)| sum / f64::from(copies)).collect()
    }

    /// The numbers of the functions that do not vanish on a side.
    pub fn on_side(&self, side: Side) -> impl Iterator<Item = usize> {
        let patch = &self.patches[side.patch];
        indices(&layer(patch.shape, side)).map(|index| patch.number(index))
    }

    /// Calls `visit(number, value)` for the functions of the element that holds a place, in a fixed order.
    #[inline]
    pub fn for_each_function(&self, place: Place, mut visit: impl FnMut(usize, f64)) {
        if let Some(immersed) = &self.immersed {
            return immersed.for_each_function(place.parameter, visit);
        }
        let patch = &self.patches[place.patch];
        let first = patch.bases[0].at(place.parameter[0]);
        let second = patch.bases[1].at(place.parameter[1]);
        let third = patch.bases[2].at(place.parameter[2]);
        for (k, outer) in (third.first..).zip(third.values()) {
            for (j, middle) in (second.first..).zip(second.values()) {
                let numbers = &patch.numbers[flat_index(patch.shape, [first.first, j, k])..];
                numbers
                    .iter()
                    .zip(first.values())
                    .for_each(|(&number, inner)| visit(number as usize, inner * middle * outer));
            }
        }
    }

    /// A key that is the same for all places within one element: the patch, and a number within it.
    pub fn element_of(&self, Place { patch, parameter }: Place) -> (usize, usize) {
        if let Some(immersed) = &self.immersed {
            return (patch, immersed.piece_at(parameter));
        }
        let own = &self.patches[patch];
        (patch, flat_index(own.shape, [0, 1, 2].map(|d| own.bases[d].first_at(parameter[d]))))
    }

    /// The free functions that do not vanish at some places of one element, and their values, place after place.
    pub fn free_functions_at(&self, places: impl Iterator<Item = Place>) -> (Vec<u32>, Vec<f64>) {
        /// On a face, most of an element's functions vanish up to rounding.
        const VANISHING: f64 = 1e-12;
        let mut numbers = Vec::new();
        let mut values = Vec::new();
        for place in places {
            numbers.clear();
            self.for_each_function(place, |number, value| {
                numbers.push(number as u32);
                values.push(value);
            });
        }
        let is_seen = |k: usize| {
            (numbers[k] as usize) < self.free
                && values[k..].iter().step_by(numbers.len()).any(|value| *value > VANISHING)
        };
        let seen: Vec<usize> = (0..numbers.len()).filter(|&k| is_seen(k)).collect();
        if seen.len() == numbers.len() {
            return (numbers, values);
        }
        let kept =
            values.chunks(numbers.len()).flat_map(|at_place| seen.iter().map(|&k| at_place[k])).collect();
        (seen.iter().map(|&k| numbers[k]).collect(), kept)
    }

    /// The coefficients of the spline with these values at the Greville points of each patch, or of a CAD part's box.
    pub fn interpolating(&self, values: Vec<f64>) -> Vec<f64> {
        let mut listed = Vec::new();
        for bases in self.bases() {
            let mut own = values[listed.len()..][..bases.iter().map(Basis::size).product()].to_vec();
            for basis in bases {
                let lines = dense::view(&own, basis.size(), own.len() / basis.size());
                own = dense::flattened(basis.interpolating(lines).transpose());
            }
            listed.extend(own);
        }
        let Some(immersed) = &self.immersed else { return self.numbered(&listed) };
        let shape = immersed.bases.each_ref().map(Basis::size);
        immersed.functions.iter().map(|&index| listed[flat_index(shape, index)]).collect()
    }

    /// A field's value. Coefficients past the end of the slice are zero.
    pub fn value(&self, place: Place, coefficients: &[f64]) -> f64 {
        let mut sum = 0.0;
        self.for_each_function(place, |number, value| {
            sum += value * coefficients.get(number).copied().unwrap_or(0.0)
        });
        sum
    }

    /// A field's values at places; 0 where there is none.
    pub fn values(&self, places: &[Option<Place>], coefficients: &[f64]) -> Vec<f64> {
        let value = |place: &Option<Place>| place.map_or(0.0, |place| self.value(place, coefficients));
        places.par_iter().with_min_len(LEAST_TASK).map(value).collect()
    }

    /// The image of each function's Greville point, or on a CAD part its centre of mass.
    pub fn centroids(&self) -> Vec<Point> {
        if let Some(immersed) = &self.immersed {
            return immersed.centres.clone();
        }
        let mut centroids = vec![[0.0; 3]; self.count];
        for (patch, map) in self.patches.iter().zip(self.geometry.patches()) {
            let axes = patch.bases.each_ref().map(Basis::greville);
            map.for_each_jet([&axes[0], &axes[1], &axes[2]], |index, jet| {
                centroids[patch.number(index)] = jet.position
            });
        }
        centroids
    }

    /// The Greville points of every patch, or a point of each piece of a CAD part.
    pub fn greville_places(&self) -> impl Iterator<Item = Place> {
        let of_pieces =
            self.immersed.iter().flat_map(Immersed::samples).map(|parameter| Place { patch: 0, parameter });
        of_pieces.chain(self.patches.iter().enumerate().flat_map(|(patch, own)| {
            let axes = own.bases.each_ref().map(Basis::greville);
            indices(&whole(own.shape))
                .map(move |index| Place { patch, parameter: [0, 1, 2].map(|d| axes[d][index[d]]) })
        }))
    }

    /// The functions next to a free one, diagonally too, in every patch that holds it.
    pub fn neighbours(&self) -> impl Fn(usize) -> Vec<usize> {
        // A function's home is its patch and its flat index there. Only glued functions have further ones.
        let mut home = vec![(u32::MAX, 0); self.free];
        let mut further: std::collections::HashMap<usize, Vec<(u32, u32)>> = Default::default();
        for (patch, space) in (0..).zip(&self.patches) {
            for (flat, &number) in (0..).zip(&space.numbers) {
                match home.get_mut(number as usize) {
                    Some(first) if first.0 == u32::MAX => *first = (patch, flat),
                    Some(_) => further.entry(number as usize).or_default().push((patch, flat)),
                    None => {}
                }
            }
        }
        move |number| {
            if let Some(immersed) = &self.immersed {
                return immersed.neighbours(number);
            }
            let mut found = Vec::new();
            for &(patch, flat) in
                [&home[number]].into_iter().chain(further.get(&number).into_iter().flatten())
            {
                let space = &self.patches[patch as usize];
                let flat = flat as usize;
                let [n0, n1, _] = space.shape;
                let index = [flat % n0, flat / n0 % n1, flat / (n0 * n1)];
                let around = [0, 1, 2].map(|d| index[d].saturating_sub(1)..space.shape[d].min(index[d] + 2));
                found.extend(
                    indices(&around)
                        .map(|other| space.number(other))
                        .filter(|&other| other != number && other < self.free),
                );
            }
            found
        }
    }
}
