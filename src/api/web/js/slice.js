// Cuts a solid's lattice with a plane, by splitting each cell into tetrahedra.

/** A cell's corners are numbered by bits: 1, 2 and 4 step in the three directions. */
const TETRAHEDRA = [[0, 1, 3, 7], [0, 1, 5, 7], [0, 2, 3, 7], [0, 2, 6, 7], [0, 4, 5, 7], [0, 4, 6, 7]];

/** The edges on which the cut's triangles have their corners, three by three. */
function crossedEdges(below, above) {
  const edges = below.flatMap((low) => above.map((high) => [low, high]));
  return edges.length === 4 ? [0, 1, 2, 1, 3, 2].map((corner) => edges[corner]) : edges;
}

/**
 * The corners of the triangles in which the plane `axis` = `level` meets the solid.
 * @returns {{from: number, to: number, share: number}[]} Each lies between two nodes.
 */
export function slice({ nodes, blocks }, axis, level) {
  const corners = [];
  const isBelow = nodes.map((node) => node[axis] < level);
  let start = 0;
  for (const [across, along, up] of blocks) {
    const steps = [0, 1, across, across + 1].map((step) => [step, step + across * along]);
    const offsets = [...steps.map((step) => step[0]), ...steps.map((step) => step[1])];
    for (let cell = 0; cell < across * along * (up - 1); cell++) {
      const first = start + cell;
      const isAtEnd = cell % across === across - 1 || Math.floor(cell / across) % along === along - 1;
      if (isAtEnd || offsets.every((offset) => isBelow[first + offset] === isBelow[first])) continue;
      for (const tetrahedron of TETRAHEDRA) {
        const own = tetrahedron.map((corner) => first + offsets[corner]);
        for (const [from, to] of crossedEdges(own.filter((n) => isBelow[n]), own.filter((n) => !isBelow[n]))) {
          corners.push({ from, to, share: (level - nodes[from][axis]) / (nodes[to][axis] - nodes[from][axis]) });
        }
      }
    }
    start += across * along * up;
  }
  return corners;
}
