//! States, kinds and codes are stored under the names that clients see.

use serde::Serialize;

/// The name that a unit variant has in JSON.
pub fn wire_name(variant: &impl Serialize) -> String {
    match serde_json::to_value(variant) {
        Ok(serde_json::Value::String(name)) => name,
        _ => String::new(),
    }
}
