//! Tells the user what kept AMEn from its tolerance, and which setting to raise.

use crate::tt::amen::{Params, Report, Stop};

/// The fields of `solver` that help against a cap on the sweeps, and against a stall.
#[derive(Clone, Copy)]
pub struct Settings {
    sweeps: &'static str,
    tolerance: &'static str,
}

/// For a product with A, for a simulation, and for the KKT system.
pub const PRODUCT_SETTINGS: Settings = Settings { sweeps: "tt_tolerance", tolerance: "tt_tolerance" };
pub const SIMULATION_SETTINGS: Settings = Settings { sweeps: "inner_iterations", tolerance: "tt_tolerance" };
pub const KKT_SETTINGS: Settings = Settings { sweeps: "inner_iterations", tolerance: "inner_tolerance" };

pub fn shortfall(report: Report, params: Params, settings: Settings) -> Option<String> {
    let (cause, cure) = match report.stop {
        Stop::Converged => return None,
        Stop::RankCap => (format!("reached its rank cap of {}", params.most_rank), "max_rank"),
        Stop::SweepCap => (format!("reached its cap of {} sweeps", params.most_sweeps), settings.sweeps),
        Stop::Stalled => ("stopped making progress".to_owned(), settings.tolerance),
    };
    Some(format!(
        "AMEn {cause} at an error of {:.1e}, short of {:.1e}; raise solver.{cure}",
        report.error, params.tolerance
    ))
}
