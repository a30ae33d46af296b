//! Chooses the knots of every patch, so that they agree across interfaces.

use std::collections::BTreeMap;

use crate::domain::{Basis, Geometry, Patch};
use crate::linalg::{Partition, point};

/// Breakpoints of two patches that are this close were one before their files rounded them.
const SAME_BREAKPOINT: f64 = 2e-5;
/// A span that needs this little more than a whole number of elements gets that number.
const COUNT_ROUNDING: f64 = 1e-6;
/// Elements whose lengths differ by less than this share are equally long.
const SAME_LENGTH: f64 = 1e-9;
/// The turn of a line counts only if it has this share of the longest line so far, because on a collapsed side
/// the tangents are rounding noise.
const SHORTEST_TURNING_LINE: f64 = 0.1;

#[derive(Clone, Debug, PartialEq)]
pub enum Resolution {
    /// B-splines in each direction of a single patch.
    Size(Vec<usize>),
    /// No edge of an element is longer than `length`, or turns by more than `angle`.
    Elements { length: f64, angle: f64 },
}

/// One direction of one patch, as a member of a strand.
#[derive(Clone, Copy)]
struct Member {
    patch: usize,
    direction: usize,
    /// Whether it runs against the strand.
    reversed: bool,
}

/// Directions that interfaces tie together, and which therefore share their knots.
#[derive(Clone, Debug)]
struct Strand {
    /// The geometry's breakpoints from 0 to 1, with the multiplicity that its continuity calls for.
    breakpoints: Vec<(f64, usize)>,
    /// Elements in each span. Floating point, so that an absurd request cannot overflow.
    pieces: Vec<f64>,
    longest_element: f64,
}

impl Strand {
    /// Fails only for a `Size` that the geometry's own knots rule out.
    fn new(
        patches: &[Patch],
        group: &[Member],
        degree: usize,
        resolution: &Resolution,
    ) -> Result<Self, String> {
        let breakpoints = merged_breakpoints(patches, group, degree);
        let ends: Vec<f64> = breakpoints.iter().map(|(knot, _)| *knot).collect();
        let mut spans = vec![SpanShape::default(); ends.len() - 1];
        for member in group {
            measure_spans(&patches[member.patch], member.direction, member.reversed, &ends, &mut spans);
        }
        let mut strand = Self { breakpoints, pieces: vec![1.0; spans.len()], longest_element: 0.0 };
        match resolution {
            Resolution::Elements { length, angle } => {
                let pieces = |span: &SpanShape| {
                    ((span.length / length).max(span.turn / angle) - COUNT_ROUNDING).ceil().max(1.0)
                };
                strand.pieces = spans.iter().map(pieces).collect();
            }
            Resolution::Size(sizes) => {
                let extra = extra_functions(group, sizes, strand.size(degree), degree)?;
                divide_longest(&mut strand.pieces, &spans, extra);
            }
        }
        strand.longest_element =
            spans.iter().zip(&strand.pieces).map(|(span, n)| span.length / n).fold(0.0, f64::max);
        Ok(strand)
    }
    fn size(&self, degree: usize) -> f64 {
        let repeats: usize =
            self.breakpoints[1..self.pieces.len()].iter().map(|(_, multiplicity)| multiplicity - 1).sum();
        self.pieces.iter().sum::<f64>() + (repeats + degree) as f64
    }

    fn basis(&self, degree: usize, reversed: bool) -> Basis {
        let mut inner = Vec::new();
        for (span, &pieces) in self.breakpoints.windows(2).zip(&self.pieces) {
            let (start, multiplicity) = span[0];
            let (end, _) = span[1];
            inner.extend(std::iter::repeat_n(start, multiplicity));
            inner.extend((1..pieces as usize).map(|k| start + (end - start) * k as f64 / pieces));
        }
        if reversed {
            inner = inner.into_iter().rev().map(|knot| 1.0 - knot).collect();
        }
        Basis::clamped(degree, inner)
    }
}

/// A plan for the knots. Its size can be checked before anything large is allocated.
#[derive(Clone, Debug)]
pub struct Mesh {
    degree: usize,
    strands: Vec<Strand>,
    /// For each patch and direction: its strand, and whether it runs against it.
    members: Vec<Vec<(usize, bool)>>,
    /// A CAD part's measure, and its boundary's.
    material: Option<[f64; 2]>,
}

impl Mesh {
    /// Fails only for a `Size` that the geometry's own knots rule out.
    pub fn new(geometry: &Geometry, degree: usize, resolution: &Resolution) -> Result<Self, String> {
        let patches = geometry.patches();
        let dimension = geometry.dimension();
        let material = geometry.solid().map(|solid| [solid.measure, solid.boundary_measure]);
        let mut mesh = Self {
            degree,
            material,
            strands: Vec::new(),
            members: vec![vec![(0, false); dimension]; patches.len()],
        };
        for group in tied_directions(geometry) {
            for member in &group {
                mesh.members[member.patch][member.direction] = (mesh.strands.len(), member.reversed);
            }
            mesh.strands.push(Strand::new(patches, &group, degree, resolution)?);
        }
        Ok(mesh)
    }

    pub fn of_elements(geometry: &Geometry, degree: usize, length: f64, angle: f64) -> Self {
        Self::new(geometry, degree, &Resolution::Elements { length, angle })
            .expect("only a size can be ruled out")
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    /// B-splines in each direction of each patch.
    pub fn sizes(&self) -> impl Iterator<Item = Vec<f64>> {
        self.members.iter().map(|directions| {
            directions.iter().map(|(strand, _)| self.strands[*strand].size(self.degree)).collect()
        })
    }

    /// Coefficients, with those on an interface counted in each patch. On a CAD part, an estimate.
    pub fn coefficients(&self) -> f64 {
        /// The boundary adds this many layers of functions for each of the degree + 1 that meet a cell.
        const LAYERS: f64 = 0.5;
        /// Slits give some of the box's functions several unknowns.
        const MOST_COPIES: f64 = 2.0;
        let in_boxes = self.sizes().map(|sizes| sizes.iter().product::<f64>()).sum::<f64>();
        let Some([cells, faces]) = self.material_in_cells() else { return in_boxes };
        let local = self.degree as f64 + 1.0;
        (cells + LAYERS * local * faces + local.powi(self.members[0].len() as i32))
            .min(MOST_COPIES * in_boxes)
            .round()
    }

    /// How many cells a CAD part's material would fill, and how many of their faces its boundary would cover.
    fn material_in_cells(&self) -> Option<[f64; 2]> {
        let [measure, boundary] = self.material?;
        let dimension = self.members[0].len() as i32;
        Some([
            measure / self.longest_element().powi(dimension),
            boundary / self.longest_element().powi(dimension - 1),
        ])
    }

    /// About how many entries a sparse factor on a CAD part has. `None` on patches.
    ///
    /// Nested dissection of a sheet with t layers of functions gives each row some p² t log n of them.
    pub fn factor_entries(&self) -> Option<f64> {
        /// A rough allowance for what the ordering misses of nested dissection. It is not calibrated.
        const FILL: f64 = 1.3;
        /// The layers that a 2D part counts as.
        const LAYERS_2D: f64 = 1.5;
        let [cells, faces] = self.material_in_cells()?;
        let count = self.coefficients();
        let degree = self.degree as f64;
        let layers = if self.members[0].len() == 2 { LAYERS_2D } else { 2.0 * cells / faces + degree + 1.0 };
        Some(count * (FILL * degree * degree * layers * (2.0 + count / layers).log2()).min(count / 2.0))
    }

    pub fn longest_element(&self) -> f64 {
        self.strands.iter().map(|strand| strand.longest_element).fold(0.0, f64::max)
    }

    pub fn bases(&self, patch: usize) -> [Basis; 3] {
        let basis = |&(strand, reversed): &(usize, bool)| self.strands[strand].basis(self.degree, reversed);
        [0, 1, 2].map(|d| self.members[patch].get(d).map_or_else(Basis::constant, basis))
    }
}

/// The groups of directions that interfaces tie together. Each becomes a strand.
fn tied_directions(geometry: &Geometry) -> Vec<Vec<Member>> {
    let patches = geometry.patches().len();
    // Each direction has two nodes, one for each way along it.
    let node =
        |patch: usize, direction: usize, reversed: bool| 2 * (3 * patch + direction) + usize::from(reversed);
    let mut ties = Partition::new(6 * patches);
    for interface in geometry.interfaces() {
        let [own, other] = interface.sides;
        for (direction, (partner, reversed)) in own.along().into_iter().zip(interface.partners) {
            ties.join(node(own.patch, direction, false), node(other.patch, partner, reversed));
            ties.join(node(own.patch, direction, true), node(other.patch, partner, !reversed));
        }
    }
    let mut groups: BTreeMap<usize, Vec<Member>> = BTreeMap::new();
    for patch in 0..patches {
        for direction in 0..geometry.dimension() {
            let leaders = [false, true].map(|reversed| ties.leader(node(patch, direction, reversed)));
            // A direction that is tied to its own reverse joins twice, and so gets symmetric knots.
            for reversed in [false, true] {
                let leader = leaders[usize::from(reversed)];
                if leader <= leaders[usize::from(!reversed)] {
                    groups.entry(leader).or_default().push(Member { patch, direction, reversed });
                }
            }
        }
    }
    groups.into_values().collect()
}

/// How many B-splines `sizes` asks of a group beyond the `least` that the geometry's own knots give it.
fn extra_functions(group: &[Member], sizes: &[usize], least: f64, degree: usize) -> Result<f64, String> {
    let direction = group[0].direction;
    let name = ["u", "v", "w"][direction];
    if group.iter().any(|member| sizes[member.direction] != sizes[direction]) {
        return Err(format!("a seam ties {name} to another direction, so the two need the same size"));
    }
    if (sizes[direction] as f64) < least {
        return Err(format!(
            "degree {degree} and the geometry's own knots need at least {least} B-splines in {name}"
        ));
    }
    Ok(sizes[direction] as f64 - least)
}

/// Every member's breakpoints, each with the multiplicity that leaves no more continuity than a map has there.
fn merged_breakpoints(patches: &[Patch], group: &[Member], degree: usize) -> Vec<(f64, usize)> {
    let mut inner = Vec::new();
    for &Member { patch, direction, reversed } in group {
        let basis = &patches[patch].bases[direction];
        inner.extend(basis.inner_breakpoints().map(|(knot, multiplicity)| {
            (
                if reversed { 1.0 - knot } else { knot },
                (degree + multiplicity).saturating_sub(basis.degree()).clamp(1, degree),
            )
        }));
    }
    inner.sort_by(|a, b| a.0.total_cmp(&b.0));
    let merged = inner.chunk_by(|a, b| b.0 - a.0 < SAME_BREAKPOINT);
    let merged = merged
        .map(|same| (same[0].0, same.iter().fold(1, |most, (_, multiplicity)| most.max(*multiplicity))));
    [(0.0, 0)].into_iter().chain(merged).chain([(1.0, 0)]).collect()
}

#[derive(Clone, Copy, Default)]
struct SpanShape {
    /// The span's width times the largest |∂G/∂ξ| on it, so that length / n bounds each of n elements.
    length: f64,
    /// The largest angle through which a line across the span turns.
    turn: f64,
}

fn measure_spans(patch: &Patch, direction: usize, reversed: bool, ends: &[f64], spans: &mut [SpanShape]) {
    /// Where a span's tangents are sampled. The ends lie just inside it, so that they belong to this span.
    const PLACES: [f64; 5] = [1e-4, 0.25, 0.5, 0.75, 1.0 - 1e-4];
    let parameters: Vec<f64> =
        ends.windows(2).flat_map(|span| PLACES.map(|t| span[0] + t * (span[1] - span[0]))).collect();
    let along = patch.bases[direction]
        .table(&parameters.iter().map(|&t| if reversed { 1.0 - t } else { t }).collect::<Vec<_>>());
    let axes = patch.cell_ends();
    let across = [1, 2].map(|offset| (direction + offset) % 3).map(|d| patch.bases[d].table(&axes[d]));
    for (a, b) in across[0].iter().flat_map(|a| across[1].iter().map(move |b| (a, b))) {
        let fibre = patch.fibre(direction, 0..patch.bases[direction].size(), [a, b]);
        for ((span, points), ends) in spans.iter_mut().zip(along.chunks(PLACES.len())).zip(ends.windows(2)) {
            let tangents: [_; PLACES.len()] =
                std::array::from_fn(|k| fibre.jet(&points[k]).tangents[direction]);
            let length = tangents.iter().map(|&tangent| point::length(tangent)).fold(0.0, f64::max)
                * (ends[1] - ends[0]);
            let angle = |pair: &[point::Point]| {
                point::length(point::cross(pair[0], pair[1])).atan2(point::dot(pair[0], pair[1]))
            };
            if length > SHORTEST_TURNING_LINE * span.length {
                span.turn =
                    span.turn.max(tangents.windows(2).map(angle).sum::<f64>().min(std::f64::consts::PI));
            }
            span.length = span.length.max(length);
        }
    }
}

/// Adds `extra` elements, each to the span whose elements are then the longest.
fn divide_longest(pieces: &mut [f64], spans: &[SpanShape], extra: f64) {
    let total: f64 = spans.iter().map(|span| span.length).sum();
    let wanted = pieces.len() as f64 + extra;
    for (pieces, span) in pieces.iter_mut().zip(spans) {
        *pieces = (extra * span.length / total).floor().max(1.0);
    }
    for _ in 0..((wanted - pieces.iter().sum::<f64>()) as usize).min(2 * spans.len()) {
        let element = |k: usize| spans[k].length / pieces[k];
        // Spans that are equal up to rounding are divided in their order, whatever the units.
        let longest = (1..spans.len())
            .fold(0, |best, k| if element(k) > element(best) * (1.0 + SAME_LENGTH) { k } else { best });
        pieces[longest] += 1.0;
    }
}
