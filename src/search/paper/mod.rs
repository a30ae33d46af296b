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

/// What kept AMEn from its tolerance, and which setting to raise.
fn shortfall(report: Report, params: Params, [for_sweeps, for_stall]: [&str; 2]) -> Option<String> {
    let (cause, cure) = match report.stop {
        Stop::Converged => return None,
        Stop::RankCap => (format!("reached its rank cap of {}", params.most_rank), "max_rank"),
        Stop::SweepCap => (format!("reached its cap of {} sweeps", params.most_sweeps), for_sweeps),
        Stop::Stalled => ("stopped making progress".to_owned(), for_stall),
    };
    let (residual, tolerance) = (report.residual, params.tolerance);
    Some(format!(
        "AMEn {cause} at a residual of {residual:.1e}, short of {tolerance:.1e}; raise solver.{cure}"
    ))
}
