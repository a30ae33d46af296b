//! From a FLIR camera's counts to temperature.
//!
//! A black body at T kelvin gives the count S(T) = R₁ / (R₂ (exp(B/T) − F)) − O. The camera sees the
//! object of emissivity ε through air of transmission τ, and then through a window of transmission w:
//!
//! count = w τ (ε S(object) + (1 − ε) S(reflected)) + w (1 − τ) S(air) + (1 − w) S(window).
//!
//! Without the window, this is "the measurement formula" of FLIR's manuals. It is solved for the object.

use super::block::Record;
use crate::formats::error::{Result, bad_field, invalid};

const ZERO_CELSIUS: f64 = 273.15;

// Where the camera record has its numbers. Temperatures are in kelvin, and the distance in metres.
const EMISSIVITY_AT: usize = 0x20;
const DISTANCE_AT: usize = 0x24;
const REFLECTED_TEMPERATURE_AT: usize = 0x28;
const AIR_TEMPERATURE_AT: usize = 0x2c;
const WINDOW_TEMPERATURE_AT: usize = 0x30;
const WINDOW_TRANSMISSION_AT: usize = 0x34;
const HUMIDITY_AT: usize = 0x3c;
const R1_AT: usize = 0x58;
const B_AT: usize = 0x5c;
const F_AT: usize = 0x60;
const ALPHAS_AT: [usize; 2] = [0x70, 0x74];
const BETAS_AT: [usize; 2] = [0x78, 0x7c];
const FIRST_BAND_SHARE_AT: usize = 0x80;
const O_AT: usize = 0x308;
const R2_AT: usize = 0x30c;
const SECONDS_AT: usize = 0x384;
const MILLISECONDS_AT: usize = 0x388;

/// The logarithm of saturated air's water content in g/m³, as a polynomial in °C from its constant up.
const SATURATION: [f64; 4] = [1.5587, 0.06939, -0.000_278_16, 6.8455e-7];
/// Some cameras store the humidity in per cent. No fraction is as large as this.
const LEAST_PERCENTAGE: f64 = 2.0;

/// The constants of S(T).
struct Planck {
    r1: f64,
    r2: f64,
    b: f64,
    f: f64,
    o: f64,
}

pub struct Calibration {
    planck: Planck,
    /// w τ ε: the share of the object's own count that arrives.
    gain: f64,
    /// What the surroundings, the air and the window add.
    stray: f64,
}

impl Calibration {
    /// `emissivity` replaces the record's own.
    pub fn read(camera: Record, emissivity: Option<f64>) -> Result<Self> {
        let emissivity = emissivity.or(camera.float_at(EMISSIVITY_AT)).unwrap_or(1.0);
        if !(emissivity > 0.0 && emissivity <= 1.0) {
            return Err(bad_field!(
                "emissivity",
                "the file stores the emissivity {emissivity}; give the right one"
            ));
        }
        Self::with_emissivity(camera, emissivity).ok_or_else(|| {
            invalid!(
                "the FLIR file has no usable calibration; export the temperatures from FLIR's software as CSV"
            )
        })
    }

    fn with_emissivity(camera: Record, emissivity: f64) -> Option<Self> {
        let planck = Planck {
            r1: camera.float_at(R1_AT)?,
            r2: camera.float_at(R2_AT)?,
            b: camera.float_at(B_AT)?,
            f: camera.float_at(F_AT)?,
            o: f64::from(camera.u32_at(O_AT)?.cast_signed()),
        };
        let air = air_transmission(camera)?;
        // A camera that knows of no window may leave its transmission at zero.
        let window = camera.float_at(WINDOW_TRANSMISSION_AT).filter(|&share| share > 0.0).unwrap_or(1.0);
        let count_of = |at: usize| camera.float_at(at).map(|kelvin| planck.count(kelvin));
        let stray = window * air * (1.0 - emissivity) * count_of(REFLECTED_TEMPERATURE_AT)?
            + window * (1.0 - air) * count_of(AIR_TEMPERATURE_AT)?
            + (1.0 - window) * count_of(WINDOW_TEMPERATURE_AT)?;
        let gain = window * air * emissivity;
        let is_usable = [planck.r1, planck.r2, planck.b, gain].iter().all(|&x| x > 0.0) && stray.is_finite();
        is_usable.then_some(Self { planck, gain, stray })
    }

    /// NaN for a count that no temperature gives.
    pub fn celsius(&self, count: f64) -> f64 {
        let kelvin = self.planck.kelvin((count - self.stray) / self.gain);
        if kelvin > 0.0 { kelvin - ZERO_CELSIUS } else { f64::NAN }
    }
}

impl Planck {
    fn count(&self, kelvin: f64) -> f64 {
        self.r1 / (self.r2 * ((self.b / kelvin).exp() - self.f)) - self.o
    }

    fn kelvin(&self, count: f64) -> f64 {
        let signal = count + self.o;
        if signal > 0.0 { self.b / (self.r1 / (self.r2 * signal) + self.f).ln() } else { f64::NAN }
    }
}

/// τ = X τ₁ + (1 − X) τ₂, where each band has τᵢ = exp(−√distance (αᵢ + βᵢ √water)).
fn air_transmission(camera: Record) -> Option<f64> {
    let celsius = camera.float_at(AIR_TEMPERATURE_AT)? - ZERO_CELSIUS;
    let stored_humidity = camera.float_at(HUMIDITY_AT)?;
    let humidity = if stored_humidity > LEAST_PERCENTAGE { stored_humidity / 100.0 } else { stored_humidity };
    let water = humidity * SATURATION.iter().rfold(0.0, |sum, coefficient| sum * celsius + coefficient).exp();
    let distance = camera.float_at(DISTANCE_AT)?;
    let band = |band: usize| {
        let extinction = camera.float_at(ALPHAS_AT[band])? + camera.float_at(BETAS_AT[band])? * water.sqrt();
        Some((-distance.sqrt() * extinction).exp())
    };
    let share = camera.float_at(FIRST_BAND_SHARE_AT)?;
    Some(share * band(0)? + (1.0 - share) * band(1)?)
}

/// When the frame was taken, counted from 1970. `None` if the camera has no clock.
pub fn milliseconds(camera: Record) -> Option<u64> {
    /// Cameras keep other things in the upper half of the milliseconds.
    const LOWER_HALF: u32 = 0xffff;
    let seconds = u64::from(camera.u32_at(SECONDS_AT)?);
    let milliseconds = u64::from(camera.u32_at(MILLISECONDS_AT)? & LOWER_HALF);
    (seconds > 0).then_some(1000 * seconds + milliseconds)
}
