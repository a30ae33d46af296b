//! From readings to whitened data, and what the readings say about their own noise and faults.
//!
//! A [`Recording`] marks the readings that are not to be used, and projects the others onto a [`TimeBasis`].
//! The resulting [`Slices`] are whitened into [`Data`], for a [`Noise`] that each fit's residual revises.

mod background;
mod binning;
mod blur;
mod camera;
mod cells;
mod correlation;
mod data;
mod faults;
mod neighbourhood;
mod noise;
mod noisy;
mod outliers;
mod pixels;
mod points;
mod recording;
mod sampler;

mod sensor;
#[cfg(test)]
mod tests;
mod time_basis;
mod view;
mod whitening;

pub use background::{Background, Pattern, Role, quadratics};
pub use binning::Binned;
pub use blur::Blur;
pub use camera::{Camera, Match};
pub use cells::{Cells, Ladder};
pub use correlation::Correlation;
pub use data::Data;
pub use neighbourhood::Neighbourhood;
pub use noise::{Noise, NoiseGauge};
pub use noisy::Noisy;
pub use outliers::OutlierTest;
pub use points::{Lattice, Points};
pub use recording::{Recording, Slices, Status};
pub use sampler::Sampler;
pub use sensor::{Frame, Sensor, Whitened};
pub use time_basis::{Offsets, TimeBasis};
pub use view::seen_by;
pub use whitening::Whitening;
