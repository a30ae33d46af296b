//! GoTools g2: a stream of numbers, one object after another.

use super::g2_tokens::Tokens;
use super::patch::{self, check_dimensions, divide_by_weights, knot_count};
use super::trim::is_whole_domain;
use crate::domain::PatchData;
use crate::formats::error::{FormatError, Result, invalid};
use crate::formats::limits::{ReadLimits, claimed_product};

// GoTools' class numbers. Each hundred is a family: curves, surfaces and, from 700, volumes.
const NO_CURVE: usize = 0;
/// What early versions wrote for a spline curve inside a trimmed surface.
const OLD_CURVE: usize = 1;
const CURVE: usize = 100;
const LINE: usize = 120;
const SURFACE: usize = 200;
const TRIMMED_SURFACE: usize = 210;
const LR_SURFACE: usize = 293;
const VOLUME: usize = 700;
const TRIMMED_VOLUME: usize = 710;
const LR_VOLUME: usize = 793;

const SURPLUS: &str = "the object before it may have more numbers than its counts say";

pub fn read(text: &str, limits: &ReadLimits) -> Result<Vec<PatchData>> {
    let mut tokens = Tokens::of(text);
    let mut patches = Vec::new();
    while !tokens.is_finished() {
        let patch = read_object(&mut tokens);
        let index = patches.len();
        patches.push(patch.map_err(|error| error.at(format!("line {} (g2 object {index})", tokens.line)))?);
        limits.check_patches(patches.len())?;
    }
    Ok(patches)
}

/// Objects have no length field, so no class can be skipped.
fn read_object(tokens: &mut Tokens) -> Result<PatchData> {
    let class = tokens.integer("a class number").map_err(|cause| invalid!("{cause}; {SURPLUS}"))?;
    if ![SURFACE, TRIMMED_SURFACE, VOLUME].contains(&class) {
        return Err(refuse_class(class));
    }
    tokens.integer("a major version")?;
    tokens.integer("a minor version")?;
    let extras = tokens.integer("a count of header extras")?;
    tokens.numbers(extras, "a header extra")?;
    match class {
        SURFACE => read_patch(tokens, 2),
        VOLUME => read_patch(tokens, 3),
        _ => read_trimmed_surface(tokens),
    }
}

fn refuse_class(class: usize) -> FormatError {
    match class {
        CURVE..SURFACE => patch::refuse_curve(),
        TRIMMED_SURFACE | TRIMMED_VOLUME => patch::refuse_trimmed(),
        LR_SURFACE | LR_VOLUME => patch::refuse_kind("an LR spline"),
        SURFACE..300 => patch::refuse_kind(&format!("an analytic or swept surface (class {class})")),
        VOLUME..800 => patch::refuse_kind(&format!("an analytic solid (class {class})")),
        _ => invalid!("class {class} is not a spline surface (200) or volume (700); {SURPLUS}"),
    }
}

fn read_patch(tokens: &mut Tokens, directions: usize) -> Result<PatchData> {
    let coordinates = tokens.integer("the number of coordinates")?;
    check_dimensions(directions, coordinates)?;
    read_spline(tokens, directions, coordinates)
}

fn read_spline(tokens: &mut Tokens, directions: usize, coordinates: usize) -> Result<PatchData> {
    let is_rational = tokens.flag("the rational flag")?;
    let mut sizes = Vec::new();
    let mut degrees = Vec::new();
    let mut knots = Vec::new();
    for _ in 0..directions {
        let size = tokens.integer("a count of control points")?;
        let degree = tokens.integer("an order")?.checked_sub(1).ok_or_else(|| invalid!("an order is 0"))?;
        knots.push(tokens.numbers(knot_count(size, degree)?, "a knot")?);
        sizes.push(size);
        degrees.push(degree);
    }
    let mut control_points = Vec::new();
    let mut weights = Vec::new();
    for _ in 0..claimed_product(&sizes) {
        control_points.push(tokens.numbers(coordinates, "a coordinate")?);
        weights.extend(tokens.numbers(usize::from(is_rational), "a weight")?);
    }
    divide_by_weights(&mut control_points, &weights)?;
    Ok(PatchData { degrees, knots, control_points, weights: is_rational.then_some(weights) })
}

/// Converters from CAD formats give every face a loop, even where it trims nothing off.
fn read_trimmed_surface(tokens: &mut Tokens) -> Result<PatchData> {
    match tokens.integer("the class of the trimmed surface") {
        Ok(SURFACE) => {}
        _ => return Err(patch::refuse_trimmed()),
    }
    let surface = read_patch(tokens, 2)?;
    if tokens.integer("a count of loops")? != 1 {
        return Err(patch::refuse_trimmed());
    }
    let curve_count = tokens.integer("a count of curves")?;
    tokens.number("the loop's tolerance")?;
    let mut outline = Vec::new();
    for _ in 0..curve_count {
        tokens.flag("the flag for the preferred curve")?;
        let parameter_class = tokens.integer("the class of a parameter curve")?;
        let space_class = tokens.integer("the class of a space curve")?;
        outline.extend(read_control_polygon(tokens, parameter_class)?);
        if space_class != NO_CURVE {
            skip_space_curve(tokens, space_class)?;
        }
    }
    if is_whole_domain(&surface, &outline) { Ok(surface) } else { Err(patch::refuse_trimmed()) }
}

/// The control points of a spline curve, or the ends of a line.
fn read_control_polygon(tokens: &mut Tokens, class: usize) -> Result<Vec<Vec<f64>>> {
    if ![CURVE, OLD_CURVE, LINE].contains(&class) {
        return Err(patch::refuse_trimmed());
    }
    let coordinates = tokens.integer("the number of coordinates")?;
    check_dimensions(2, coordinates)?;
    if class != LINE {
        return Ok(read_spline(tokens, 1, coordinates)?.control_points);
    }
    let origin = tokens.numbers(coordinates, "a coordinate")?;
    let direction = tokens.numbers(coordinates, "a direction")?;
    if !tokens.flag("the flag for a bounded line")? {
        return Err(patch::refuse_trimmed());
    }
    let mut ends = tokens.numbers(2, "the parameter of a line's end")?;
    if tokens.flag("the flag for a reversed line")? {
        ends.reverse();
    }
    Ok(ends
        .iter()
        .map(|end| origin.iter().zip(&direction).map(|(start, step)| start + end * step).collect())
        .collect())
}

/// The same curve in space says nothing new. A round edge may be given as a circle.
fn skip_space_curve(tokens: &mut Tokens, class: usize) -> Result<()> {
    const CIRCLE: usize = 130;
    if class != CIRCLE {
        return read_control_polygon(tokens, class).map(drop);
    }
    let coordinates = tokens.integer("the number of coordinates")?;
    tokens.number("a radius")?;
    for what in ["a centre", "a normal", "an axis"] {
        tokens.numbers(coordinates, what)?;
    }
    tokens.numbers(2, "the parameter of an arc's end")?;
    tokens.flag("the flag for a reversed arc").map(drop)
}
