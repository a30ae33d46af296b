//! Reads a spec's text.

use super::refusal::{Refusal, RefusalKind};
use super::request::Spec;
use crate::formats::{JsonFault, read_json};

impl Spec {
    pub fn parse(bytes: &[u8]) -> Result<Self, Refusal> {
        read_json(bytes).map_err(|JsonFault { is_malformed, pointer, detail }| {
            let kind = if is_malformed { RefusalKind::MalformedJson } else { RefusalKind::InvalidSpec };
            Refusal::new(kind, pointer, detail)
        })
    }
}
