//! From a field to whitened readings, and what the readings say about their own noise.

pub mod screening;
mod sensor;

pub use sensor::{Frame, Sensor, Whitened};
