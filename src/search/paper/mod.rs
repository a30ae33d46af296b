//! The three inner solvers of Bünger and Stoll, which a request can ask for by name.
//!
//! `explicit` is the matrix of `full_cgls`. `tt_cgls` works on the `products` of either format. `amen` is
//! `block_amen` with `kkt` and `kkt_local` for two cores, and the folder `directions` for all cores.

mod block_amen;
mod directions;
mod equilibration;
mod explicit;
mod forcing;
mod kkt;
mod kkt_local;
mod products;
mod readout;
mod shortfall;
#[cfg(test)]
mod tests;
mod tt_cgls;

pub use block_amen::BlockAmen;
pub use directions::DirectionsAmen;
pub use explicit::Explicit;
pub use products::{DirectionsProducts, TwoCoreProducts};
pub use shortfall::{SIMULATION_SETTINGS, shortfall};
pub use tt_cgls::{TtCgls, TtMap};
