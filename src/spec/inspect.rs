//! Shows how an uploaded file was understood.

use serde::Serialize;
use utoipa::ToSchema;

use super::check::{Shaping, Uploaded, uploaded_geometry};
use super::{Limits, Refusal};
use crate::formats::{FileSummary, ReadOptions, read_observation};
use crate::report::Warning;

#[derive(Debug, Serialize, ToSchema)]
pub struct GeometrySummary {
    /// `step`, `iges`, `stl`, `obj`, `ply`, `3mf`, `dxf`, `gismo`, `geopdes`, `g2` or `geomdl`.
    pub format: String,
    pub dimension: usize,
    /// 0 for a CAD part.
    pub patches: usize,
    /// The area or the volume.
    pub measure: f64,
    /// The lowest and the highest corner.
    pub bounds: Vec<Vec<f64>>,
    /// Of `measure` and `bounds`, if the file names one: `mm`, `cm`, `m`, `inch` and so on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
    pub interfaces: usize,
    pub warnings: Vec<Warning>,
}

#[derive(Debug, Serialize, ToSchema)]
pub struct ObservationSummary {
    /// `text`, `xlsx`, `npy`, `npz`, `mat`, `hdf5`, `tiff`, `png`, `flir_jpeg` or `flir_fff`. For an
    /// archive, that of the files in it.
    pub format: String,
    /// `table` or `grid`.
    pub layout: String,
    /// `[rows, columns]`, or `[frames, rows, columns]` for several frames of a grid or several tables.
    pub shape: Vec<usize>,
    /// The names of a table's columns.
    pub columns: Vec<String>,
    /// Of the value cells; `null` if there are none.
    pub min: Option<f64>,
    pub max: Option<f64>,
    /// The time of each frame, if the file has several and says when they were taken.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub times: Option<Vec<f64>>,
    pub warnings: Vec<Warning>,
}

pub fn inspect_geometry(file: &[u8], limits: &Limits) -> Result<GeometrySummary, Refusal> {
    let Uploaded { geometry, format, unit, mut warnings } = uploaded_geometry(file, Shaping::NONE, limits)?;
    // The shape itself was understood, so what would stop a job is shown beside it.
    match geometry.contacts() {
        Ok(notes) => warnings.extend(notes.into_iter().map(|(code, message)| Warning::new(code, message))),
        Err(error) => warnings.push(Warning::new(
            "cannot_join",
            format!("A job on this geometry is refused: {}.", error.message),
        )),
    }
    let dimension = geometry.dimension();
    /// The digits of a bound that are shown, because evaluating the map leaves rounding in the others.
    const DIGITS_KEPT: f64 = 12.0;
    /// Those on a CAD part, whose corners may have been stored in single precision.
    const DIGITS_OF_FACETS: f64 = 7.0;
    let digits = if geometry.solid().is_some() { DIGITS_OF_FACETS } else { DIGITS_KEPT };
    let decimals = (digits - geometry.size().log10()).max(0.0) as usize;
    let tidy = |bound: f64| format!("{bound:.decimals$}").parse().unwrap_or(bound) + 0.0;
    Ok(GeometrySummary {
        format: format.into(),
        dimension,
        patches: geometry.with_sides().map_or(0, |own| own.patches().len()),
        unit: unit.map(|unit| unit.name.into()),
        measure: geometry.measure(),
        bounds: geometry.bounds().iter().map(|corner| corner.map(tidy)[..dimension].to_vec()).collect(),
        interfaces: geometry.interfaces().len(),
        warnings,
    })
}

pub fn inspect_observation(file: &[u8], limits: &Limits) -> Result<ObservationSummary, Refusal> {
    let file = read_observation(file, &ReadOptions::default(), &limits.for_files())
        .map_err(|error| Refusal::unreadable("observation", error))?;
    let FileSummary { layout, shape, columns, min, max } = file.summary();
    let [min, max] = [min, max].map(|value| Some(value).filter(|value| value.is_finite()));
    let times = file.times();
    let caveat = times.as_ref().and_then(|times| times.caveat.clone());
    let warnings = file.notes.into_iter().chain(caveat).map(Warning::from).collect();
    let times = times.map(|times| times.values);
    Ok(ObservationSummary {
        format: file.format.into(),
        layout: layout.into(),
        shape,
        columns,
        min,
        max,
        times,
        warnings,
    })
}
