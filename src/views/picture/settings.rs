//! What a job was given, and the units of its numbers, in words for a picture.

use serde_json::Value;

use crate::linalg::point::rounded;

/// The settings that a reader needs to judge a result, with their names in the picture.
const SHOWN: [(&str, &str); 10] = [
    ("/model/heating/type", "heating:"),
    ("/model/heating/start", "start"),
    ("/model/heating/duration", "duration"),
    ("/model/end_time", "end time"),
    ("/model/diffusivity", "diffusivity"),
    ("/model/decay", "decay"),
    ("/model/heat_capacity", "heat capacity"),
    ("/observation/pixel_size", "pixel"),
    ("/observation/frame_rate", "frame rate"),
    ("/solver/method", "solver:"),
];

/// Each is empty if the spec does not name it.
pub struct Units {
    length: String,
    time: String,
    heat: String,
    temperature: String,
}

impl Units {
    pub fn of(settings: &Value, dimension: usize) -> Self {
        let [length, time, energy, temperature] = ["length", "time", "energy", "temperature"]
            .map(|kind| settings["units"][kind].as_str().unwrap_or("").to_owned());
        let rise = temperature.replace("°C", "K");
        let is_named = energy.is_empty() && !rise.is_empty() && !length.is_empty();
        let heat = if is_named {
            format!("{rise} {length}{}", if dimension == 2 { '²' } else { '³' })
        } else {
            energy
        };
        Self { length, time, heat, temperature }
    }

    fn named(&self, quantity: &str) -> Option<String> {
        let per_time = |above: &str| {
            Some(format!("{above}/{}", self.time)).filter(|_| !above.is_empty() && !self.time.is_empty())
        };
        let unit = match quantity {
            "x" | "y" | "z" | "width" | "pixel_size" => self.length.clone(),
            "start" | "duration" | "end_time" => self.time.clone(),
            "heat" => self.heat.clone(),
            "power" if self.heat == "J" && self.time == "s" => "W".into(),
            "power" => per_time(&self.heat)?,
            "diffusivity" if !self.length.is_empty() => per_time(&format!("{}²", self.length))?,
            "coefficient" => per_time(&self.length)?,
            "decay" => per_time("1")?,
            _ => return None,
        };
        Some(unit).filter(|unit| !unit.is_empty())
    }

    /// Of the spec's field at a JSON pointer.
    pub fn at(&self, pointer: &str) -> String {
        pointer.split('/').find_map(|word| self.named(word)).unwrap_or_default()
    }

    pub fn titled(&self, quantity: &str) -> String {
        self.named(quantity).map_or(quantity.into(), |unit| format!("{quantity} ({unit})"))
    }
}

pub fn given(settings: &Value, units: &Units) -> String {
    let entry = |&(pointer, name): &(&str, &str)| {
        Some(format!("{name} {} {}", written(settings.pointer(pointer)?)?, units.at(pointer)))
    };
    let mut entries: Vec<String> = SHOWN.iter().filter_map(entry).collect();
    let rules = settings["model"]["boundary"].as_array().into_iter().flatten();
    let mut kinds: Vec<&str> = rules.filter_map(|rule| rule["type"].as_str()).collect();
    kinds.dedup();
    entries.push(format!("sides: {}", if kinds.is_empty() { "insulated".into() } else { kinds.join(", ") }));
    entries.extend((!units.temperature.is_empty()).then(|| format!("temperatures in {}", units.temperature)));
    entries.join(" · ")
}

/// `None` for what was only estimated, which has its own line.
fn written(value: &Value) -> Option<String> {
    match value {
        Value::Number(number) => number.as_f64().map(rounded),
        Value::String(text) => (text != "estimate").then(|| text.clone()),
        Value::Object(belief) => {
            Some(format!("{} ± {}", written(belief.get("value")?)?, written(belief.get("std")?)?))
        }
        Value::Array(entries) => Some(entries.iter().map(written).collect::<Option<Vec<_>>>()?.join(", ")),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn settings_carry_their_units_and_estimates_are_left_to_their_line() {
        let model = json!({"diffusivity": {"value": 12, "std": 2}, "decay": "estimate", "heating": {"type": "steady"}});
        let settings = json!({"model": model, "units": {"length": "mm", "time": "s", "energy": "J"}});
        let units = Units::of(&settings, 2);
        assert_eq!(
            given(&settings, &units),
            "heating: steady  · diffusivity 12 ± 2 mm²/s · sides: insulated"
        );
        assert_eq!(
            ["power", "heat", "y"].map(|name| units.titled(name)),
            ["power (W)", "heat (J)", "y (mm)"]
        );
        assert_eq!(Units::of(&json!({}), 2).titled("power"), "power");
    }
}
