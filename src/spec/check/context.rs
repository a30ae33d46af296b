//! What the checks of all sections share.

use serde_json::json;

use crate::formats::Unit;
use crate::report::{Remedy, Warning};
use crate::spec::{Inputs, Kind, Limits, Spec};

/// What each section's check reads, and where it leaves its warnings and the echo of its settings.
pub struct Context<'a> {
    pub inputs: &'a Inputs,
    pub limits: &'a Limits,
    pub kind: Kind,
    pub warnings: Vec<Warning>,
    pub settings: serde_json::Value,
    /// The unit of length that the uploaded geometry names.
    pub unit: Option<Unit>,
    /// See [`Inputs::tessellation`].
    pub tessellation: Option<Vec<u8>>,
}

impl<'a> Context<'a> {
    pub fn new(spec: &Spec, inputs: &'a Inputs, limits: &'a Limits) -> Self {
        let mut settings = json!({"name": spec.name, "kind": spec.kind});
        if let Some(units) = &spec.units {
            settings["units"] = json!(units);
        }
        Self {
            inputs,
            limits,
            kind: spec.kind,
            warnings: Vec::new(),
            settings,
            unit: None,
            tessellation: inputs.tessellation.clone(),
        }
    }

    /// Warns that a setting has no effect.
    pub fn ignore(&mut self, field: &str, reason: &str) {
        self.warnings.push(Warning::new("setting_ignored", format!("{field} has no effect: {reason}.")));
    }

    /// The same for fields that can simply be taken out.
    pub fn ignore_fields(&mut self, fields: &[&str], reason: &str) {
        self.ignore(&fields.join(" or "), reason);
        let remove = |field: &&str| {
            Remedy::new(format!("Leave out {field}"), format!("/{}", field.replace('.', "/")), json!(null))
        };
        self.warnings
            .last_mut()
            .into_iter()
            .for_each(|warning| warning.remedies.extend(fields.iter().map(remove)));
    }
}
