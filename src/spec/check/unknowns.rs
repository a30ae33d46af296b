//! Reads the constants that may be given, believed or estimated.

use super::ranges::LARGEST;
use crate::linalg::point::rounded;
use crate::model::{Belief, Constant, ExpressionError, Field, Unknown};
use crate::spec::{Kind, Quantity, Refusal, Uncertain};

/// Gathers the unknowns of a model.
pub(super) struct Reader {
    pub unknowns: Vec<Unknown>,
    pub kind: Kind,
    pub dimension: usize,
    pub most_nesting: usize,
}

impl Reader {
    pub fn field(&self, quantity: &Quantity, pointer: &str) -> Result<Field, Refusal> {
        match quantity {
            Quantity::Number(value) => Ok(Field::Constant(*value)),
            Quantity::Expression(text) => {
                Field::parse(text, self.dimension, self.most_nesting).map_err(|error| match error {
                    ExpressionError::TooDeep => {
                        Refusal::limit(pointer, "the expression's nesting", "max-nesting", self.most_nesting)
                    }
                    error => Refusal::spec(pointer, error),
                })
            }
        }
    }

    /// A coefficient, which may also be an expression. `placeholder` stands for one of which nothing is known.
    pub fn coefficient(
        &mut self,
        given: &Uncertain,
        constant: Constant,
        placeholder: f64,
    ) -> Result<Field, Refusal> {
        match given {
            Uncertain::Text(text) if text != "estimate" => {
                self.field(&Quantity::Expression(text.clone()), &constant.pointer())
            }
            Uncertain::Number(value) => Ok(Field::Constant(*value)),
            _ => self.number(given, constant, placeholder).map(Field::Constant),
        }
    }

    pub fn number(
        &mut self,
        given: &Uncertain,
        constant: Constant,
        placeholder: f64,
    ) -> Result<f64, Refusal> {
        let pointer = constant.pointer();
        let belief = match given {
            Uncertain::Number(value) => return checked(*value, constant, &pointer),
            Uncertain::Text(text) if text == "estimate" => None,
            Uncertain::Text(_) => {
                let each =
                    if matches!(constant, Constant::Start | Constant::Duration) { ", \"each\"" } else { "" };
                return Err(Refusal::spec(
                    pointer,
                    format!("must be a number, \"estimate\"{each}, or a `value` with its `std`"),
                ));
            }
            Uncertain::Belief(belief) => {
                if !(1.0 / LARGEST..=LARGEST).contains(&belief.std) {
                    let detail = format!(
                        "must be positive, but is {}; for an exact value, give just the number",
                        rounded(belief.std)
                    );
                    return Err(Refusal::spec(format!("{pointer}/std"), detail));
                }
                Some(Belief {
                    value: checked(belief.value, constant, &format!("{pointer}/value"))?,
                    deviation: belief.std,
                })
            }
        };
        if self.kind == Kind::Simulate {
            return Err(Refusal::spec(
                pointer,
                "a simulation has no data to estimate it from; give a number",
            ));
        }
        self.unknowns.push(Unknown { constant, belief });
        Ok(belief.map_or(placeholder, |belief| belief.value))
    }
}

pub(super) fn checked(value: f64, constant: Constant, pointer: &str) -> Result<f64, Refusal> {
    let may_be_negative = matches!(constant, Constant::Decay | Constant::Start);
    let wanted = match value {
        _ if value.abs() > LARGEST => "below 1e30 in size",
        ..=0.0 if !may_be_negative => "positive",
        _ if value < 1.0 / LARGEST && !may_be_negative => "at least 1e-30",
        _ => return Ok(value),
    };
    Err(Refusal::spec(pointer, format!("must be {wanted}, but is {}", rounded(value))))
}
