//! retroheat finds the few small heat sources behind a noisy temperature measurement.
//!
//! The product is the `retroheat` program and its HTTP API. The modules below are private, and
//! each uses only those listed before it.

mod linalg;

mod tt;

mod domain;

mod model;

mod discretize;

mod evolve;

mod observe;

mod source;

mod search;

mod fit;

mod formats;

mod report;

mod spec;

mod pipeline;

mod views;

mod system;

mod store;

mod worker;

mod cluster;

mod api;

mod cli;

pub use cli::main;
/// For the project's own benchmarks only. It may change in any release.
#[doc(hidden)]
pub use pipeline::measure;
