//! Checks a STEP file (ISO 10303-21) before gmsh sees it, and finds its unit of length.

use std::collections::BTreeMap;

use super::content::{CadFile, Content, Exact, Unit};
use crate::formats::error::{Note, Result, invalid};
use crate::formats::text::number;

const SIGNATURE: &str = "ISO-10303-21;";
/// A unit may be defined by another, which is defined by a further one, so many times.
const LONGEST_CHAIN: usize = 8;

/// Each instance's text by its number, in capitals and without blanks, comments and the content of strings.
struct Instances(BTreeMap<u64, String>);

pub fn has_signature(text: &str) -> bool {
    /// A comment may come first.
    const LOOKED_AT: usize = 2_000;
    let start: String = text.chars().take(LOOKED_AT).collect();
    bare(&start).starts_with(SIGNATURE)
}

pub fn read(text: &str) -> Result<CadFile> {
    let statements = bare(text);
    if !statements.contains("END-ISO-10303-21") {
        return Err(invalid!("the STEP file is cut short: END-ISO-10303-21 is missing; export it again"));
    }
    let numbered = |statement: &str| {
        let (name, content) = statement.strip_prefix('#')?.split_once('=')?;
        Some((name.parse().ok()?, content.to_owned()))
    };
    let instances = Instances(statements.split(';').filter_map(numbered).collect());
    // The reader would open those files, wherever they are.
    if instances.has_any(&["DOCUMENT_FILE(", "PRODUCT_DEFINITION_WITH_ASSOCIATED_DOCUMENTS("]) {
        return Err(invalid!(
            "the STEP file refers to other files; export the assembly as one file, without external references"
        ));
    }
    let has_solids = instances.has_any(&["MANIFOLD_SOLID_BREP(", "BREP_WITH_VOIDS(", "FACETED_BREP("]);
    if !has_solids && !instances.has_any(&["SHELL_BASED_SURFACE_MODEL(", "ADVANCED_FACE("]) {
        return Err(invalid!(
            "the STEP file holds no solid with exact faces; export the part as a solid body (AP203, AP214 or AP242), or as STL"
        ));
    }
    let units = instances.units();
    let unit = units.first().map(|&millimetres| Unit::of_length(millimetres).ok_or(millimetres)).transpose();
    let unit = unit.map_err(|length| {
        invalid!("the STEP file's unit of {length} mm is not a known one; export it in millimetres")
    })?;
    let mut notes = Vec::new();
    if let Some(unit) = unit.filter(|unit| units.iter().any(|&other| Unit::of_length(other) != Some(*unit))) {
        notes.push(Note::assumed(format!(
            "The file's parts have different units. All lengths are given in {}.",
            unit.name
        )));
    }
    if has_solids && instances.has_any(&["OPEN_SHELL("]) {
        notes.push(Note::ignored("The file's surfaces that belong to no solid were left out."));
    }
    Ok(CadFile {
        format: "step",
        content: Content::Exact(Exact { text: text.into(), needs_sewing: !has_solids }),
        unit,
        notes,
    })
}

/// See [`Instances`].
fn bare(text: &str) -> String {
    let mut bare = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(start) = rest.find(['\'', '/']) {
        bare.extend(rest[..start].split_whitespace());
        rest = &rest[start..];
        let after = |skipped: usize, closing: &str| {
            rest[skipped..].split_once(closing).map_or("", |(_, after)| after)
        };
        rest = match rest.as_bytes() {
            [b'\'', ..] => after(1, "'"),
            [b'/', b'*', ..] => after(2, "*/"),
            _ => &rest[1..],
        };
    }
    bare.extend(rest.split_whitespace());
    bare.make_ascii_uppercase();
    bare
}

/// The numbers of the instances that a text refers to.
fn references(text: &str) -> impl Iterator<Item = u64> {
    text.split('#').skip(1).filter_map(|rest| rest.split(|c: char| !c.is_ascii_digit()).next()?.parse().ok())
}

/// From the opening bracket of a keyword to the next closing one.
fn arguments<'a>(text: &'a str, keyword: &str) -> Option<&'a str> {
    text.split_once(keyword)?.1.split(')').next()
}

impl Instances {
    fn has_any(&self, keywords: &[&str]) -> bool {
        self.0.values().any(|content| keywords.iter().any(|keyword| content.contains(keyword)))
    }

    /// In millimetres, the unit of each shape. Those with faces come first.
    fn units(&self) -> Vec<f64> {
        let kind = |content: &String| content.split('(').next().unwrap_or_default().to_owned();
        let mut shapes: Vec<&String> =
            self.0.values().filter(|content| kind(content).ends_with("SHAPE_REPRESENTATION")).collect();
        shapes.sort_by_key(|content| !kind(content).contains("BREP"));
        let unit = |shape: &String| {
            let context = self.0.get(&references(shape).last()?)?;
            references(arguments(context, "GLOBAL_UNIT_ASSIGNED_CONTEXT(")?)
                .find_map(|unit| self.length(unit, LONGEST_CHAIN))
        };
        shapes.into_iter().filter_map(unit).collect()
    }

    /// In millimetres. `None` if it is no unit of length.
    fn length(&self, unit: u64, steps_left: usize) -> Option<f64> {
        let unit = self.0.get(&unit).filter(|content| content.contains("LENGTH_UNIT(") && steps_left > 0)?;
        if let Some(conversion) = arguments(unit, "CONVERSION_BASED_UNIT(") {
            let measure = self.0.get(&references(conversion).next()?)?;
            let plain = || arguments(measure, "WITH_UNIT(")?.split(',').next();
            let factor = number(arguments(measure, "LENGTH_MEASURE(").or_else(plain)?)?;
            return Some(factor * self.length(references(measure).last()?, steps_left - 1)?);
        }
        let prefixes = [
            ("$", 1e3),
            (".MILLI.", 1.0),
            (".CENTI.", 10.0),
            (".DECI.", 100.0),
            (".MICRO.", 1e-3),
            (".NANO.", 1e-6),
            (".KILO.", 1e6),
        ];
        let prefix = arguments(unit, "SI_UNIT(")?.rsplit(',').nth(1)?;
        prefixes.into_iter().find(|(name, _)| *name == prefix).map(|(_, millimetres)| millimetres)
    }
}
