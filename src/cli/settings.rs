//! `--set /json/pointer=VALUE`, which changes or makes a spec.

use serde_json::{Map, Value};

use super::Exit;
use super::terminal::printable;

#[derive(Clone, Debug)]
pub struct Setting {
    pointer: String,
    value: Value,
}

impl Setting {
    /// VALUE is JSON, or else a string.
    pub fn parse(text: &str) -> Result<Self, String> {
        let Some((pointer, value)) = text.split_once('=').filter(|(pointer, _)| pointer.starts_with('/'))
        else {
            return Err("expected /json/pointer=VALUE, such as /model/diffusivity=12".into());
        };
        let value = match serde_json::from_str(value) {
            Ok(value) => value,
            // As a string, a slip in a list would only be refused for its type.
            Err(error) if value.starts_with(['[', '{']) => {
                return Err(format!("the value is not JSON: {error}"));
            }
            Err(_) => value.into(),
        };
        Ok(Self { pointer: pointer.into(), value })
    }

    /// Makes the objects on the way. `-` after a list appends to it (RFC 6901).
    pub fn apply(&self, spec: &mut Value) -> Result<(), Exit> {
        let mut place = spec;
        for token in self.pointer.split('/').skip(1) {
            let refusal =
                |why: &str| Exit::BadInput(printable(&format!("--set {}: {token:?} {why}", self.pointer)));
            if place.is_null() {
                *place = Map::new().into();
            }
            place = match place {
                Value::Object(fields) => {
                    fields.entry(token.replace("~1", "/").replace("~0", "~")).or_insert(Value::Null)
                }
                Value::Array(entries) => {
                    let position = if token == "-" { Ok(entries.len()) } else { token.parse() };
                    if position == Ok(entries.len()) {
                        entries.push(Value::Null);
                    }
                    position
                        .ok()
                        .and_then(|position| entries.get_mut(position))
                        .ok_or_else(|| refusal("is no position in that list"))?
                }
                _ => {
                    return Err(refusal("cannot be set inside a value that is neither an object nor a list"));
                }
            };
        }
        *place = self.value.clone();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn settings_make_objects_change_lists_and_name_what_they_cannot() {
        let mut spec = json!({"model": {"diffusivity": [1, 2]}});
        for text in [
            "/model/diffusivity/1=estimate",
            "/model/diffusivity/-=3",
            "/a/b~1c={\"d\": \"=\"}",
            "/name=\"12\"",
        ] {
            Setting::parse(text).unwrap().apply(&mut spec).unwrap();
        }
        assert_eq!(
            spec,
            json!({"model": {"diffusivity": [1, "estimate", 3]}, "a": {"b/c": {"d": "="}}, "name": "12"})
        );
        for text in ["/model/diffusivity/9=1", "/model/diffusivity/x=1", "/name/x=1"] {
            let refusal = Setting::parse(text).unwrap().apply(&mut spec).unwrap_err().to_string();
            assert!(refusal.contains(text.split('=').next().unwrap()), "{refusal}");
        }
        assert!(["model=1", "/model", "/box=[1, 2"].into_iter().all(|text| Setting::parse(text).is_err()));
    }
}
