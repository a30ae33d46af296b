//! GeoPDEs text, versions 0.6, 0.7 and 2.1: one vector on each line.

use super::patch::{check_count, check_dimensions, divide_by_weights, knot_count};
use crate::domain::PatchData;
use crate::formats::error::{Result, invalid};
use crate::formats::limits::{ReadLimits, claimed_product};
use crate::formats::text::{number, numbered_lines, quoted};

/// The version comment stands within this many lines.
const PREAMBLE_LINES: usize = 20;
/// After the dimension, an old header counts patches, interfaces and subdomains. A new one first gives
/// the coordinates.
const OLD_HEADER_COUNTS: usize = 3;
/// The shortest knot vector is 0 0 1 1.
const LEAST_KNOTS: usize = 4;

/// A line that is neither blank nor a comment, with its number.
type Line<'a> = (usize, &'a str);

/// One reading of the first line.
#[derive(Clone, Copy)]
struct Header {
    directions: usize,
    coordinates: usize,
    patches: usize,
}

pub fn read(text: &str, limits: &ReadLimits) -> Result<Vec<PatchData>> {
    let mut lines = numbered_lines(text)
        .map(|(at, line)| (at, line.split('#').next().unwrap_or("").trim()))
        .filter(|(_, line)| !line.is_empty());
    let (at, first) = lines.next().ok_or_else(|| invalid!("the geometry file is empty"))?;
    // The version comment is often missing or stale, but at most one reading of the header fits the
    // rest: they differ in the lines that a patch takes, or in the number of patches.
    let mut failure = None;
    for header in header_readings(first, states_old_version(text)) {
        let mut records = Records { lines: lines.clone(), line: at };
        match records.patches(header, limits) {
            Ok(patches) => return Ok(patches),
            Err(error) => failure.get_or_insert(error.at(format!("line {}", records.line))),
        };
    }
    Err(failure.unwrap_or_else(|| {
        invalid!("line {at}: {} is not a GeoPDEs header, which has one to five integers", quoted(first))
    }))
}

fn states_old_version(text: &str) -> bool {
    text.lines().take(PREAMBLE_LINES).any(|line| line.starts_with('#') && line.contains("v.0."))
}

/// The likelier reading comes first, and its fault is the one reported.
fn header_readings(line: &str, old_version: bool) -> Vec<Header> {
    let integers: Option<Vec<usize>> = line.split_whitespace().map(|token| token.parse().ok()).collect();
    let Some(&[directions, ref rest @ ..]) = integers.as_deref() else { return Vec::new() };
    let patches_at = |at: usize| rest.get(at).copied().unwrap_or(1);
    let old = (rest.len() <= OLD_HEADER_COUNTS).then(|| Header {
        directions,
        coordinates: directions,
        patches: patches_at(0),
    });
    let new = rest.first().filter(|&&coordinates| {
        (directions..=3).contains(&coordinates) && rest.len() <= OLD_HEADER_COUNTS + 1
    });
    let new = new.map(|&coordinates| Header { directions, coordinates, patches: patches_at(1) });
    if old_version { [old, new] } else { [new, old] }.into_iter().flatten().collect()
}

fn is_name(line: &str) -> bool {
    line.starts_with(|c: char| !c.is_ascii_digit() && !"+-.−".contains(c))
}

struct Records<I> {
    lines: I,
    /// The line read last.
    line: usize,
}

impl<'a, I: Iterator<Item = Line<'a>> + Clone> Records<I> {
    fn patches(&mut self, header: Header, limits: &ReadLimits) -> Result<Vec<PatchData>> {
        check_dimensions(header.directions, header.coordinates)?;
        limits.check_patches(header.patches)?;
        let patches = (0..header.patches).map(|_| self.patch(header)).collect::<Result<_>>()?;
        self.check_only_topology_follows(header)?;
        Ok(patches)
    }

    fn patch(&mut self, header: Header) -> Result<PatchData> {
        if self.lines.clone().next().is_some_and(|(_, line)| is_name(line)) {
            self.lines.next();
        }
        let integer = |token: &str| token.parse::<usize>().ok();
        let degrees = self.vector("degrees", header.directions, integer)?;
        let sizes = self.vector("counts of control points", header.directions, integer)?;
        let knots = (sizes.iter().zip(&degrees))
            .map(|(&size, &degree)| self.vector("knots", knot_count(size, degree)?, number))
            .collect::<Result<_>>()?;
        let count = claimed_product(&sizes);
        let axes: Vec<_> = (0..header.coordinates)
            .map(|_| self.vector("coordinates", count, number))
            .collect::<Result<_>>()?;
        let weights = self.vector("weights", count, number)?;
        let mut control_points: Vec<Vec<f64>> =
            (0..count).map(|point| axes.iter().map(|axis| axis[point]).collect()).collect();
        divide_by_weights(&mut control_points, &weights)?;
        let rational = weights.iter().any(|&weight| weight != 1.0);
        Ok(PatchData { degrees, knots, control_points, weights: rational.then_some(weights) })
    }

    fn vector<T>(&mut self, what: &str, count: usize, parse: impl Fn(&str) -> Option<T>) -> Result<Vec<T>> {
        let (at, line) = self.lines.next().ok_or_else(|| invalid!("the file ends where {what} are due"))?;
        self.line = at;
        let item =
            |token| parse(token).ok_or_else(|| invalid!("expected {what}, but found {}", quoted(token)));
        let items: Vec<T> = line.split_whitespace().map(item).collect::<Result<_>>()?;
        check_count(what, items.len(), count)?;
        Ok(items)
    }

    /// Interfaces, subdomains and boundaries are skipped. They hold only integers, and unlike knots
    /// never start with the same one twice in a line of four or more.
    fn check_only_topology_follows(&mut self, header: Header) -> Result<()> {
        for (index, (at, line)) in self.lines.by_ref().enumerate() {
            let tokens: Vec<&str> = line.split_whitespace().take(LEAST_KNOTS).collect();
            let is_surplus = match is_name(line) {
                true => tokens[0].eq_ignore_ascii_case("patch"),
                false => {
                    line.contains('.')
                        || (tokens.len() == LEAST_KNOTS && tokens[0] == tokens[1])
                        || (index == 0 && tokens.len() >= LEAST_KNOTS)
                }
            };
            if is_surplus {
                self.line = at;
                return Err(invalid!(
                    "spline data goes on after the {} patch(es) that the header counts; correct the header",
                    header.patches
                ));
            }
        }
        Ok(())
    }
}
