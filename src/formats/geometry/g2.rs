//! GoTools g2: a stream of numbers, one object after another.

use std::iter::Peekable;

use super::patch::{self, check_dimensions, divide_by_weights, knot_count};
use crate::domain::PatchData;
use crate::formats::error::{ReadLimits, Result, claimed_product, invalid};
use crate::formats::text::{number, numbered_lines, quoted};

pub fn read(text: &str, limits: &ReadLimits) -> Result<Vec<PatchData>> {
    let stream = numbered_lines(text)
        .filter(|(_, line)| !line.trim_start().starts_with('#'))
        .flat_map(|(at, line)| line.split_whitespace().map(move |token| (at, token)));
    let mut tokens = Tokens { stream: stream.peekable(), line: 1 };
    let mut patches = Vec::new();
    while tokens.stream.peek().is_some() {
        let patch = read_object(&mut tokens);
        let index = patches.len();
        patches.push(patch.map_err(|error| error.at(format!("line {} (g2 object {index})", tokens.line)))?);
        limits.check_patches(patches.len())?;
    }
    Ok(patches)
}

fn read_object<'a>(tokens: &mut Tokens<impl Iterator<Item = (usize, &'a str)>>) -> Result<PatchData> {
    let directions = read_header(tokens)?;
    let coordinates = tokens.integer("the number of coordinates")?;
    check_dimensions(directions, coordinates)?;
    let rational = match tokens.integer("the rational flag")? {
        flag @ (0 | 1) => flag == 1,
        flag => return Err(invalid!("the rational flag is {flag}, but must be 0 or 1")),
    };
    let (mut sizes, mut degrees, mut knots) = (Vec::new(), Vec::new(), Vec::new());
    for _ in 0..directions {
        let size = tokens.integer("a count of control points")?;
        let degree = tokens.integer("an order")?.checked_sub(1).ok_or_else(|| invalid!("an order is 0"))?;
        knots.push(tokens.numbers(knot_count(size, degree)?, "a knot")?);
        sizes.push(size);
        degrees.push(degree);
    }
    let (mut control_points, mut weights) = (Vec::new(), Vec::new());
    for _ in 0..claimed_product(&sizes) {
        control_points.push(tokens.numbers(coordinates, "a coordinate")?);
        weights.extend(tokens.numbers(usize::from(rational), "a weight")?);
    }
    divide_by_weights(&mut control_points, &weights)?;
    Ok(PatchData { degrees, knots, control_points, weights: rational.then_some(weights) })
}

/// Returns the number of directions. Objects have no length field, so no class can be skipped.
fn read_header<'a>(tokens: &mut Tokens<impl Iterator<Item = (usize, &'a str)>>) -> Result<usize> {
    const SURPLUS: &str = "the object before it may have more numbers than its counts say";
    let class = tokens.integer("a class number").map_err(|cause| invalid!("{cause}; {SURPLUS}"))?;
    let directions = match class {
        200 => 2,
        700 => 3,
        100..200 => return Err(patch::refuse_curve()),
        210 | 710 => return Err(patch::refuse_trimmed()),
        293 | 793 => return Err(patch::refuse_kind("an LR spline")),
        201..300 => return Err(patch::refuse_kind(&format!("an analytic or swept surface (class {class})"))),
        701..800 => return Err(patch::refuse_kind(&format!("an analytic solid (class {class})"))),
        _ => return Err(invalid!("class {class} is not a spline surface (200) or volume (700); {SURPLUS}")),
    };
    tokens.integer("a major version")?;
    tokens.integer("a minor version")?;
    let extras = tokens.integer("a count of header extras")?;
    tokens.numbers(extras, "a header extra")?;
    Ok(directions)
}

struct Tokens<I: Iterator> {
    stream: Peekable<I>,
    /// The line of the token read last.
    line: usize,
}

impl<'a, I: Iterator<Item = (usize, &'a str)>> Tokens<I> {
    fn parse<T>(&mut self, what: &str, parse: impl Fn(&str) -> Option<T>) -> Result<T> {
        let (line, token) =
            self.stream.next().ok_or_else(|| invalid!("the file ends where {what} is due"))?;
        self.line = line;
        parse(token).ok_or_else(|| invalid!("expected {what}, but found {}", quoted(token)))
    }

    fn integer(&mut self, what: &str) -> Result<usize> {
        self.parse(what, |token| token.parse().ok())
    }

    /// Grows with what the file holds, not with the count that it claims.
    fn numbers(&mut self, count: usize, what: &str) -> Result<Vec<f64>> {
        (0..count).map(|_| self.parse(what, number)).collect()
    }
}
