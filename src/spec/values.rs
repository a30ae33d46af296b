//! Fields that take more than one JSON type. Untagged enums would hide what was expected.

use std::fmt;

use serde::de::{self, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize};
use utoipa::ToSchema;

/// A number, or an arithmetic expression in x, y and z.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Quantity {
    Number(f64),
    Expression(String),
}

struct NumberOrText(&'static str);

impl Visitor<'_> for NumberOrText {
    type Value = Quantity;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.0)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Quantity, E> {
        Ok(Quantity::Number(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<Quantity, E> {
        Ok(Quantity::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> Result<Quantity, E> {
        Ok(Quantity::Number(value as f64))
    }

    fn visit_str<E>(self, text: &str) -> Result<Quantity, E> {
        Ok(Quantity::Expression(text.into()))
    }
}

impl<'de> Deserialize<'de> for Quantity {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(NumberOrText("a number or an expression in x, y and z"))
    }
}

/// A number; "estimate"; what the user believes; or, where the field allows it, an expression or "each".
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Uncertain {
    Number(f64),
    Text(String),
    Belief(Believed),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Believed {
    pub value: f64,
    /// One standard deviation.
    pub std: f64,
}

/// One for the whole part, or one for each axis.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Diffusivity {
    Even(Uncertain),
    ByAxis(Vec<Uncertain>),
}

/// Reads a [`Diffusivity`], of which an [`Uncertain`] is the case without a list.
struct Uncertainties;

impl<'de> Visitor<'de> for Uncertainties {
    type Value = Diffusivity;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(UNCERTAIN)
    }

    fn visit_f64<E>(self, value: f64) -> Result<Diffusivity, E> {
        Ok(Diffusivity::Even(Uncertain::Number(value)))
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<Diffusivity, E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Diffusivity, E> {
        self.visit_f64(value as f64)
    }

    fn visit_str<E>(self, text: &str) -> Result<Diffusivity, E> {
        Ok(Diffusivity::Even(Uncertain::Text(text.into())))
    }

    fn visit_map<A: de::MapAccess<'de>>(self, fields: A) -> Result<Diffusivity, A::Error> {
        Ok(Diffusivity::Even(Uncertain::Belief(Believed::deserialize(
            de::value::MapAccessDeserializer::new(fields),
        )?)))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, entries: A) -> Result<Diffusivity, A::Error> {
        Vec::deserialize(de::value::SeqAccessDeserializer::new(entries)).map(Diffusivity::ByAxis)
    }
}

const UNCERTAIN: &str = "a number, an expression, \"estimate\", or a `value` with its `std`";

impl<'de> Deserialize<'de> for Diffusivity {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Uncertainties)
    }
}

impl<'de> Deserialize<'de> for Uncertain {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match Diffusivity::deserialize(input)? {
            Diffusivity::Even(one) => Ok(one),
            Diffusivity::ByAxis(_) => Err(de::Error::invalid_type(de::Unexpected::Seq, &UNCERTAIN)),
        }
    }
}

/// Frames by their numbers, or a range of them.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Frames {
    Listed(Vec<usize>),
    Range(FrameRange),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct FrameRange {
    /// 0 if omitted.
    pub from: Option<usize>,
    /// The first frame that is left out. The end of the file if omitted.
    pub to: Option<usize>,
    /// 1 if omitted.
    pub step: Option<usize>,
}

impl<'de> Deserialize<'de> for Frames {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        struct ListOrRange;
        impl<'de> Visitor<'de> for ListOrRange {
            type Value = Frames;

            fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
                out.write_str("a list of frames, or an object with `from`, `to` and `step`")
            }

            fn visit_map<A: de::MapAccess<'de>>(self, fields: A) -> Result<Frames, A::Error> {
                FrameRange::deserialize(de::value::MapAccessDeserializer::new(fields)).map(Frames::Range)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, entries: A) -> Result<Frames, A::Error> {
                Vec::deserialize(de::value::SeqAccessDeserializer::new(entries)).map(Frames::Listed)
            }
        }
        input.deserialize_any(ListOrRange)
    }
}

/// A number, or "estimate".
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Ambient {
    Known(f64),
    Unknown(Estimate),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Estimate {
    Estimate,
}

impl<'de> Deserialize<'de> for Ambient {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a number or \"estimate\"";
        match input.deserialize_any(NumberOrText(EXPECTED))? {
            Quantity::Number(value) => Ok(Self::Known(value)),
            Quantity::Expression(text) if text == "estimate" => Ok(Self::Unknown(Estimate::Estimate)),
            Quantity::Expression(text) => {
                Err(de::Error::invalid_value(de::Unexpected::Str(&text), &EXPECTED))
            }
        }
    }
}

/// A column's name, or its position from 0.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(untagged)]
pub enum Column {
    Position(usize),
    Name(String),
}

impl<'de> Deserialize<'de> for Column {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        const EXPECTED: &str = "a column's name, or its position from 0";
        match input.deserialize_any(NumberOrText(EXPECTED))? {
            Quantity::Expression(name) => Ok(Self::Name(name)),
            Quantity::Number(value) if value >= 0.0 && value.fract() == 0.0 => {
                Ok(Self::Position(value as usize))
            }
            Quantity::Number(value) => Err(de::Error::invalid_value(de::Unexpected::Float(value), &EXPECTED)),
        }
    }
}
