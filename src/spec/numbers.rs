//! Arrays of numbers in a spec, read without a tree of values in between.

use std::fmt;

use serde::de::{self, DeserializeSeed, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use utoipa::ToSchema;

/// A number or a rectangular array of numbers, flattened row by row. `null` is kept as NaN.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Numbers {
    pub shape: Vec<usize>,
    pub data: Vec<f64>,
}

impl utoipa::PartialSchema for Numbers {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        use utoipa::openapi::schema::{AnyOfBuilder, ArrayBuilder, ObjectBuilder, SchemaType, Type};
        let cell = || ObjectBuilder::new().schema_type(SchemaType::from_iter([Type::Number, Type::Null]));
        let row = || ArrayBuilder::new().items(cell());
        let frame = || ArrayBuilder::new().items(row());
        let any = AnyOfBuilder::new()
            .item(ObjectBuilder::new().schema_type(Type::Number))
            .item(row())
            .item(frame())
            .item(ArrayBuilder::new().items(frame()))
            .description(Some("A number or a rectangular array. `null` is a missing reading."));
        utoipa::openapi::Schema::AnyOf(any.build()).into()
    }
}

impl ToSchema for Numbers {}

/// Frames × rows × columns.
const MOST_AXES: usize = 3;

#[derive(Default)]
struct Flattening {
    lengths: [Option<usize>; MOST_AXES],
    /// The depth at which numbers stand, once one was seen.
    axes: Option<usize>,
    data: Vec<f64>,
}

struct AtDepth<'a>(&'a mut Flattening, usize);

impl<'de> DeserializeSeed<'de> for AtDepth<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for AtDepth<'_> {
    type Value = ();

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a number, null, or an array of them")
    }

    fn visit_f64<E: de::Error>(self, value: f64) -> Result<(), E> {
        let AtDepth(flat, depth) = self;
        if *flat.axes.get_or_insert(depth) != depth || flat.lengths.get(depth).is_some_and(Option::is_some) {
            return Err(E::custom("a number stands where its neighbours are arrays"));
        }
        flat.data.push(value);
        Ok(())
    }

    fn visit_i64<E: de::Error>(self, value: i64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<(), E> {
        self.visit_f64(value as f64)
    }

    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        self.visit_f64(f64::NAN)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let AtDepth(flat, depth) = self;
        if depth >= flat.axes.unwrap_or(MOST_AXES) {
            return Err(de::Error::custom("an array stands where a number belongs"));
        }
        let mut count = 0;
        while entries.next_element_seed(AtDepth(flat, depth + 1))?.is_some() {
            count += 1;
        }
        match *flat.lengths[depth].get_or_insert(count) {
            first if first == count => Ok(()),
            first => {
                Err(de::Error::custom(format!("this array has {count} entries, and the first has {first}")))
            }
        }
    }
}

impl<'de> Deserialize<'de> for Numbers {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        let mut flat = Flattening::default();
        AtDepth(&mut flat, 0).deserialize(input)?;
        Ok(Self { shape: flat.lengths.into_iter().flatten().collect(), data: flat.data })
    }
}
