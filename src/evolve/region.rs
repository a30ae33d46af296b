//! A set of basis functions, as one box of indices in each patch that it meets.

use crate::discretize::{Immersed, PatchSpace, Space};
use crate::linalg::point::{self, Point};
use crate::linalg::{IndexBox, SparseVector, indices, whole};

/// Marks a function of a box that is not in the region.
pub const ABSENT: u32 = u32::MAX;
/// A state may be this many times the level asked for on a window's rim.
const RIM_ALLOWANCE: f64 = 4.0;

pub struct Piece {
    pub patch: usize,
    pub ranges: IndexBox,
    /// Each function's position in the region's vectors.
    pub positions: Vec<u32>,
}

pub struct Region {
    pub pieces: Vec<Piece>,
    /// The space's number for each position, rising.
    numbers: Vec<u32>,
    /// Positions beside a free function that the region leaves out.
    rim: Vec<u32>,
    /// Whether the region is one box whose order is the order of its vectors.
    is_box: bool,
}

impl Region {
    /// The functions that vanish on the Dirichlet sides.
    pub fn free(space: &Space) -> Self {
        Self::numbered_below(space, space.free, space.patches.iter().map(|patch| patch.inner.clone()))
    }

    pub fn everything(space: &Space) -> Self {
        Self::numbered_below(space, space.count, space.patches.iter().map(|patch| whole(patch.shape)))
    }

    fn numbered_below(space: &Space, count: usize, boxes: impl Iterator<Item = IndexBox>) -> Self {
        let position = |number: usize| if number < count { number as u32 } else { ABSENT };
        Self::new(space, boxes.enumerate(), position, (0..count as u32).collect())
    }

    fn new(
        space: &Space,
        boxes: impl Iterator<Item = (usize, IndexBox)>,
        position: impl Fn(usize) -> u32,
        numbers: Vec<u32>,
    ) -> Self {
        let piece = |(patch, ranges): (usize, IndexBox)| {
            let positions =
                indices(&ranges).map(|index| position(space.patches[patch].number(index))).collect();
            Piece { patch, ranges, positions }
        };
        let pieces: Vec<Piece> =
            boxes.map(piece).filter(|piece| piece.positions.iter().any(|&at| at != ABSENT)).collect();
        let is_box =
            matches!(&pieces[..], [piece] if piece.positions.iter().copied().eq(0..numbers.len() as u32));
        Self { pieces, numbers, rim: Vec::new(), is_box }
    }

    /// The free functions whose centroids lie in a ball, filled up to boxes and widened by `padding` layers.
    /// `None` if those are more than `most`.
    pub fn window(
        space: &Space,
        centroids: &[Point],
        centre: Point,
        radius: f64,
        padding: usize,
        most: usize,
    ) -> Option<Self> {
        if let Some(immersed) = &space.immersed {
            return Self::ball(immersed, centre, radius, padding).filter(|region| region.size() <= most);
        }
        let boxes: Vec<(usize, IndexBox)> = space
            .patches
            .iter()
            .enumerate()
            .filter_map(|(number, patch)| {
                Some((number, box_around(patch, centroids, centre, radius, padding)?))
            })
            .collect();
        let volume = |ranges: &IndexBox| ranges.iter().map(|range| range.len()).product::<usize>();
        if boxes.iter().map(|(_, ranges)| volume(ranges)).sum::<usize>() > most {
            return None;
        }
        // A glued function is only whole if every one of its copies is in a box.
        let mut copies = vec![0_i32; space.count];
        boxes.iter().for_each(|(patch, ranges)| {
            indices(ranges).for_each(|index| copies[space.patches[*patch].number(index)] += 1)
        });
        let mut numbers: Vec<u32> =
            (0..space.free as u32).filter(|&number| copies[number as usize] > 0).collect();
        if space.patches.iter().map(|patch| patch.numbers.len()).sum::<usize>() > space.count {
            space.listing().for_each(|number| copies[number] -= 1);
            numbers.retain(|&number| copies[number as usize] == 0);
        }
        let positions = &mut copies;
        positions.fill(-1);
        (0..).zip(&numbers).for_each(|(position, &number)| positions[number as usize] = position);

        let rim = rim_of(space, &boxes, positions);
        let region = Self::new(space, boxes.into_iter(), |number| positions[number] as u32, numbers);
        (region.size() > 0).then_some(Self { rim, ..region })
    }

    /// The window of an immersed space, which needs no boxes and so no filling up.
    fn ball(space: &Immersed, centre: Point, radius: f64, padding: usize) -> Option<Self> {
        /// In elements: how much each layer of padding widens the ball, and how thick its rim is.
        const LAYER: f64 = 0.4;
        const RIM: f64 = 1.0;
        let radius = radius + LAYER * padding as f64 * space.longest_edge();
        let depth = |number: u32| radius - point::distance(space.centres[number as usize], centre);
        let numbers: Vec<u32> = (0..space.count() as u32).filter(|&number| depth(number) >= 0.0).collect();
        let is_on_the_rim =
            |number: u32| space.is_substantial[number as usize] && depth(number) < RIM * space.longest_edge();
        let rim = (0..)
            .zip(&numbers)
            .filter(|(_, number)| is_on_the_rim(**number))
            .map(|(position, _)| position)
            .collect();
        (!numbers.is_empty()).then(|| Self { pieces: Vec::new(), numbers, rim, is_box: false })
    }

    pub fn numbers(&self) -> &[u32] {
        &self.numbers
    }

    pub fn size(&self) -> usize {
        self.numbers.len()
    }

    pub fn is_box(&self) -> bool {
        self.is_box
    }

    /// Whether a state has fallen to about `level` by the rim, where the window cuts it off.
    pub fn has_decayed(&self, state: &[f64], level: f64) -> bool {
        self.rim.iter().all(|&position| state[position as usize].abs() <= RIM_ALLOWANCE * level)
    }

    /// The region's entries of a vector of the space.
    pub fn gathered(&self, values: &[f64]) -> Vec<f64> {
        self.numbers.iter().map(|&number| values[number as usize]).collect()
    }

    /// A vector of the space on the region, and the largest entry that this leaves out.
    pub fn restricted(&self, vector: &SparseVector) -> (Vec<f64>, f64) {
        let mut values = vec![0.0; self.size()];
        let mut left_out = 0.0_f64;
        for (number, value) in vector.entries() {
            match self.numbers.binary_search(&(number as u32)) {
                Ok(position) => values[position] = value,
                Err(_) => left_out = left_out.max(value.abs()),
            }
        }
        (values, left_out)
    }

    /// A vector of the region in the space.
    pub fn extended(&self, values: &[f64]) -> SparseVector {
        let mut vector = SparseVector::default();
        let mut start = 0;
        for run in self.numbers.chunk_by(|a, b| a + 1 == *b) {
            vector.push(run[0] as usize, &values[start..start + run.len()]);
            start += run.len();
        }
        vector
    }

    /// y ← Σ Rᵀ act(R x) over the pieces, where R picks a piece's entries. `act(piece, input, output)` gets boxes.
    /// x may hold several vectors, one after another, and so do the boxes then.
    pub fn sum_over_pieces(
        &self,
        x: &[f64],
        y: &mut [f64],
        buffers: &mut [Vec<f64>; 2],
        mut act: impl FnMut(usize, &[f64], &mut [f64]),
    ) {
        if self.is_box {
            return act(0, x, y);
        }
        y.fill(0.0);
        let [input, output] = buffers;
        for (number, piece) in self.pieces.iter().enumerate() {
            input.clear();
            for x in x.chunks(self.size()) {
                input.extend(piece.positions.iter().map(|&at| x.get(at as usize).copied().unwrap_or(0.0)));
            }
            output.resize(input.len(), 0.0);
            act(number, input, output);
            y.chunks_mut(self.size())
                .zip(output.chunks(piece.positions.len()))
                .for_each(|(y, output)| piece.add_to(y, output));
        }
    }
}

/// The box of a patch's functions whose centroids lie in a ball, widened by `padding` layers. `None` if none does.
fn box_around(
    patch: &PatchSpace,
    centroids: &[Point],
    centre: Point,
    radius: f64,
    padding: usize,
) -> Option<IndexBox> {
    let is_inside = |&number: &u32| {
        let offset = point::minus(centroids[number as usize], centre);
        point::dot(offset, offset) <= radius * radius
    };
    let (mut low, mut high) = ([usize::MAX; 3], [0; 3]);
    for (line, numbers) in patch.numbers.chunks(patch.shape[0]).enumerate() {
        let Some(first) = numbers.iter().position(is_inside) else { continue };
        let last = numbers.iter().rposition(is_inside).unwrap_or(first);
        for index in [first, last].map(|i| [i, line % patch.shape[1], line / patch.shape[1]]) {
            low = [0, 1, 2].map(|d| low[d].min(index[d]));
            high = [0, 1, 2].map(|d| high[d].max(index[d]));
        }
    }
    let padded = |d: usize| {
        let inner = &patch.inner[d];
        low[d].saturating_sub(padding).max(inner.start)..inner.end.min(high[d] + 1 + padding)
    };
    (low[0] != usize::MAX).then(|| [0, 1, 2].map(padded))
}

/// The positions in a window that lie beside a free function outside it. `positions` is negative outside.
fn rim_of(space: &Space, boxes: &[(usize, IndexBox)], positions: &[i32]) -> Vec<u32> {
    let mut rim = Vec::new();
    for (patch, ranges) in boxes {
        let patch = &space.patches[*patch];
        for index in indices(ranges).filter(|&index| positions[patch.number(index)] >= 0) {
            let mut beside = (0..3).flat_map(|d| [index[d].wrapping_sub(1), index[d] + 1].map(|at| (d, at)));
            let is_left_out = |(d, at): (usize, usize)| {
                let mut other = index;
                other[d] = at;
                at < patch.shape[d] && patch.number(other) < space.free && positions[patch.number(other)] < 0
            };
            rim.extend(beside.any(is_left_out).then_some(positions[patch.number(index)] as u32));
        }
    }
    rim
}

impl Piece {
    /// Adds the values of the box to a vector of the region.
    pub fn add_to(&self, sums: &mut [f64], values: &[f64]) {
        for (&at, value) in self.positions.iter().zip(values) {
            if let Some(sum) = sums.get_mut(at as usize) {
                *sum += value;
            }
        }
    }
}
