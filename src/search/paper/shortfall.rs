//! Tells the user what kept AMEn from its tolerance, and which setting to raise.

use crate::search::Shortfall;
use crate::tt::amen::{Params, Report, Stop};

/// The fields of `solver` that help against a cap on the sweeps, and against a stall.
#[derive(Clone, Copy)]
pub struct Settings {
    sweeps: Option<&'static str>,
    tolerance: &'static str,
}

/// For a product with A, for a simulation, and for the KKT system.
pub const PRODUCT_SETTINGS: Settings = Settings { sweeps: None, tolerance: "tt_tolerance" };
pub const SIMULATION_SETTINGS: Settings =
    Settings { sweeps: Some("inner_iterations"), tolerance: "tt_tolerance" };
pub const KKT_SETTINGS: Settings =
    Settings { sweeps: Some("inner_iterations"), tolerance: "inner_tolerance" };

pub fn shortfall(report: Report, params: Params, settings: Settings) -> Option<Shortfall> {
    /// A cap is offered this many times as high, and a tolerance this many times the error that was reached.
    const MORE: f64 = 2.0;
    /// A looser tolerance would not be worth a solve.
    const LOOSEST: f64 = 0.01;
    let within_reach = (MORE * report.error).min(LOOSEST);
    let (cause, setting, value) = match report.stop {
        Stop::Converged => return None,
        Stop::RankCap => (
            format!("reached its rank cap of {}", params.most_rank),
            "max_rank",
            MORE * params.most_rank as f64,
        ),
        Stop::SweepCap => {
            let cause = format!("reached its cap of {} sweeps", params.most_sweeps);
            match settings.sweeps {
                Some(sweeps) => (cause, sweeps, MORE * params.most_sweeps as f64),
                None => (cause, settings.tolerance, within_reach),
            }
        }
        Stop::Stalled => ("stopped making progress".to_owned(), settings.tolerance, within_reach),
    };
    let cause =
        format!("AMEn {cause} at an error of {:.1e}, short of {:.1e}", report.error, params.tolerance);
    Some(Shortfall::raise(&cause, setting, value))
}
