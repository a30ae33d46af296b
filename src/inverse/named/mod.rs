//! The three inner solvers of Bünger and Stoll, which a request can ask for by name.

mod block_amen;
mod explicit;
mod kkt;
mod kkt_local;
mod readout;
#[cfg(test)]
mod tests;
mod tt_cgls;

pub use block_amen::BlockAmen;
pub use explicit::Explicit;
pub use tt_cgls::{TtCgls, TtMap};

use crate::tt::amen::{Params, Report, Stop};

/// What kept AMEn from its tolerance, and what to change. `setting` is the name of that tolerance.
fn shortfall(report: Report, params: Params, setting: &str) -> Option<String> {
    let (cause, cure) = match report.stop {
        Stop::Converged => return None,
        Stop::RankCap => (format!("reached its rank cap of {}", params.most_rank), "max_rank"),
        Stop::SweepCap => (format!("reached its cap of {} sweeps", params.most_sweeps), "inner_iterations"),
        Stop::Stalled => ("stopped making progress".to_owned(), setting),
    };
    let (residual, tolerance) = (report.residual, params.tolerance);
    Some(format!(
        "AMEn {cause} at a residual of {residual:.1e}, short of {tolerance:.1e}; raise solver.{cure}"
    ))
}
