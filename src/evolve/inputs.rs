//! What a caller says of its initial state, and of the states that it wants.

/// What the vector of an initial state holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Start {
    Coefficients,
    /// ∫ u₀ Bᵢ, which is M times the coefficients.
    Load,
}

/// One row for each state that is wanted, and one column for each scheduled time. `None` is the identity.
pub type Mixing<'a> = Option<faer::MatRef<'a, f64>>;
