//! Fits sources and constants to the whitened data, continuously and through the real forward model.
//!
//! [`Fitter::refine`] minimises χ² = ‖data − Σ strength × response‖² over the parameters of given sources.
//! [`Fitter::select`] decides how many sources there are and how rich their shapes may be, and
//! [`Fitter::summary`] gives the error bars. [`first_guess`] finds a start for constants of which nothing is known.
//!
//! A *member* is one shape of the fit, and its *response* is its whitened readings for unit strength. Members that
//! form one bump are reported as one source. A *slope* is a derivative of a response. *Misfit* is the part of the
//! residual that noise cannot account for, and *clutter* is a source that does not stand out from it.

mod candidates;
mod edits;
mod equations;
mod grouping;
mod guess;
mod merging;
mod misfit;
mod parameters;
mod posterior;
mod pruning;
mod refine;
mod relaxation;
mod select;
mod state;
mod step;
mod stop;
mod timing;
mod uncertainty;

pub use guess::{Guess, first_guess};
pub use posterior::{Found, Value};
pub use relaxation::Relaxation;
pub use state::{Fit, Fitter, Settings};
pub use stop::Stop;
pub use uncertainty::Summary;
