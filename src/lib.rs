//! retroheat finds the few small heat sources behind a noisy temperature measurement.
//!
//! The product is the `retroheat` program and its HTTP API. The modules below are private, and
//! each uses only those listed before it.
//!
//! # The way of one job
//!
//! 1. `api::submit` takes the POST, has a child process check it with `spec::prepare`, and queues it in the `store`.
//! 2. `worker::pool` claims it and starts its process, `worker::child`, which calls `pipeline::run`.
//! 3. `pipeline::readings` lists the stages: `observe` whitens the readings, `search` finds seeds by IAS, and `fit`
//!    moves the sources until the readings that `source` predicts for them match.
//! 4. `fit::posterior` turns the curvature of χ² into error bars, and `pipeline::readings::answer` into the result.
//! 5. The child writes the result's files, `worker::recorder` commits them, and `api::results` serves them.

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
