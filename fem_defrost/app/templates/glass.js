// Between the picture and the glass. A spot is a place in the picture, as shares of its width and height.
// A point has the coordinates of probes, in metres.

const ON_THE_EDGE = 1e-5; // of the picture's height
let glass = null; // of the pane on show, if it is a whole pane

const plus = (a, b) => a.map((part, axis) => part + (b[axis] ?? 0));
const minus = (a, b) => a.map((part, axis) => part - (b[axis] ?? 0));
const times = (a, factor) => a.map((part) => part * factor);
const dot = (a, b) => a.reduce((sum, part, axis) => sum + part * (b[axis] ?? 0), 0);
const weighted = (vectors, weights) => vectors.map((each, at) => times(each, weights[at] ?? 0)).reduce(plus);
const middleOf = (vectors) => times(vectors.reduce(plus), 1 / vectors.length);
const lengthOf = (line) => line.slice(1).reduce((sum, point, at) => sum + Math.hypot(...minus(point, line[at])), 0);
const rounded = (point) => point.map((part) => Number(part.toFixed(4))); // to a tenth of a millimetre

const spotOf = (point) => plus(glass.origin, weighted(glass.axes, point));

// The triangle under a spot, as its vertices and their weights.
function triangleAt([x, y]) {
  for (const vertices of glass.triangles) {
    const [[x0, y0], [x1, y1], [x2, y2]] = vertices.map((vertex) => glass.points[vertex]);
    const area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0);
    const second = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area;
    const third = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area;
    if (second >= 0 && third >= 0 && second + third <= 1) return { vertices, weights: [1 - second - third, second, third] };
  }
  return null;
}

// The nearest of some segments: its number, how far along it, and the distance in heights of the picture.
function nearestOf(segments, [x, y]) {
  let nearest = { distance: Infinity };
  for (const [number, ends] of segments.entries()) {
    const [start, end] = ends.map((spot) => [(spot[0] - x) * glass.aspect, spot[1] - y]);
    const way = minus(end, start);
    const along = Math.min(Math.max(-dot(start, way) / dot(way, way) || 0, 0), 1);
    const distance = Math.hypot(...plus(start, times(way, along)));
    if (distance < nearest.distance) nearest = { number, along, distance };
  }
  return nearest;
}

// A ray from a spot on the glass crosses its outline an odd number of times.
function distanceOffGlass([x, y]) {
  const segments = glass.outline.flatMap((line) => line.slice(1).map((spot, at) => [line[at], spot]));
  const crossed = segments.filter(([[x0, y0], [x1, y1]]) => y0 > y !== y1 > y && x < x0 + ((y - y0) * (x1 - x0)) / (y1 - y0));
  return crossed.length % 2 ? 0 : nearestOf(segments, [x, y]).distance;
}

// The nearest place on the edge of the triangles, in the form that `triangleAt` gives.
function edgeNear(spot) {
  const { number, along } = nearestOf(glass.border.map((ends) => ends.map((vertex) => glass.points[vertex])), spot);
  return { vertices: glass.border[number], weights: [1 - along, along] };
}

// The point of the glass at a spot, or else that of its nearest edge.
function pointAt(spot) {
  const { vertices, weights } = triangleAt(spot) ?? edgeNear(spot);
  return rounded(weighted(vertices.map((vertex) => glass.coordinates[vertex]), weights));
}

// As much of a move as takes no spot farther off the glass. What meets the edge may still slide the other way.
function allowedMove(spots, wanted) {
  const limits = spots.map((spot) => distanceOffGlass(spot) + ON_THE_EDGE);
  const fits = (move) => spots.every((spot, at) => distanceOffGlass(plus(spot, move)) <= limits[at]);
  if (fits(wanted)) return wanted;
  let move = [0, 0];
  for (const axis of [1, 0, 1]) {
    let beyond = move.with(axis, wanted[axis]);
    if (fits(beyond)) move = beyond;
    while (Math.abs(beyond[axis] - move[axis]) > ON_THE_EDGE / 10) {
      const halfway = middleOf([move, beyond]);
      if (fits(halfway)) move = halfway;
      else beyond = halfway;
    }
  }
  return move;
}

const stepOf = (move) => rounded(weighted(glass.steps, move));

// Points that have moved as one, so that their line keeps its length and its direction.
function movedTogether(points, wanted) {
  const move = allowedMove(points.map(spotOf), wanted);
  if (glass.axes.length === 2) return points.map((point) => rounded(plus(point, stepOf(move))));

  // The picture foreshortens a curved surface, so the line is scaled until it is as long as it was.
  const spots = points.map((point) => plus(spotOf(point), move));
  const middle = middleOf(spots);
  const scaled = (factor) => spots.map((spot) => pointAt(plus(middle, times(minus(spot, middle), factor))));
  let factor = 1;
  for (let round = 0; round < 3; round++) factor *= lengthOf(points) / lengthOf(scaled(factor)) || 1;
  return scaled(factor);
}
