//! Settings as they were written, each with its place, for messages that point there.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::{Context, anyhow, bail};
use serde_json::Value;
use toml::Spanned;

use super::definitions::{CONFIG, DEFINITIONS};
use crate::formats::toml_file::TomlFile;

/// The variable in which hosting platforms name the port to serve on. There can be no setting `port`: Kubernetes sets
/// `KEYSTEAD_PORT` to a URL wherever a service is named `keystead`.
pub const PLATFORM_PORT: &str = "PORT";

struct Written {
    value: String,
    place: String,
}

/// The first source to set a name wins.
#[derive(Default)]
pub struct Sources(HashMap<&'static str, Written>);

impl Sources {
    /// Flags, then the environment, then the file that either names.
    pub fn gather(flag: impl Fn(&str) -> Option<String>) -> anyhow::Result<Self> {
        let mut sources = Self::default();
        for definition in DEFINITIONS.iter().chain([&CONFIG]) {
            if let Some(value) = flag(definition.name) {
                sources.add(definition.name, value, format!("--{}", definition.flag()));
            }
            let variable = definition.variable();
            match std::env::var(&variable) {
                Ok(value) => sources.add(definition.name, value, variable),
                Err(std::env::VarError::NotPresent) => {}
                Err(std::env::VarError::NotUnicode(_)) => bail!("{variable} is not valid UTF-8"),
            }
        }
        if let Some(port) = std::env::var_os(PLATFORM_PORT) {
            sources.add(PLATFORM_PORT, port.to_string_lossy().into_owned(), PLATFORM_PORT.to_owned());
        }
        if let Some(Written { value: path, .. }) = sources.0.remove(CONFIG.name) {
            let bytes = std::fs::read(Path::new(&path)).with_context(|| format!("cannot read {path}"))?;
            sources.add_file(&bytes, &path)?;
        }
        Ok(sources)
    }

    /// An empty value counts as none, as container tools pass unset variables that way.
    fn add(&mut self, name: &'static str, value: String, place: String) {
        if !value.trim().is_empty() {
            self.0.entry(name).or_insert(Written { value, place });
        }
    }

    pub fn add_file(&mut self, bytes: &[u8], path: &str) -> anyhow::Result<()> {
        let in_file = |error| anyhow!("{path}: {error}");
        let file = TomlFile::decode(bytes).map_err(in_file)?;
        for (name, value) in file.parse::<BTreeMap<Spanned<String>, Value>>().map_err(in_file)? {
            let place = format!("{path}: line {}: {name}", file.line_at(name.span().start));
            let Some(definition) = DEFINITIONS.iter().find(|definition| definition.name == name.get_ref()) else {
                bail!("{place} is not a setting");
            };
            let Some(value) = as_text(&value) else { bail!("{place} must be a string, a number or a list") };
            self.add(definition.name, value, place);
        }
        Ok(())
    }

    /// The message names the place and the rule, never the value, which may be a secret.
    pub fn read<T, E: std::fmt::Display>(
        &self,
        name: &str,
        parse: impl Fn(&str) -> Result<T, E>,
    ) -> anyhow::Result<Option<T>> {
        let parse = |written: &Written| parse(written.value.trim()).map_err(|rule| anyhow!("{} {rule}", written.place));
        self.0.get(name).map(parse).transpose()
    }

    pub fn number(&self, name: &str, default: u32, min: u32, max: u32) -> anyhow::Result<u32> {
        let parse = |text: &str| {
            let number = text.parse().ok().filter(|number| (min..=max).contains(number));
            number.ok_or_else(|| format!("must be a whole number from {min} to {max}"))
        };
        Ok(self.read(name, parse)?.unwrap_or(default))
    }

    pub fn text<T: From<String>>(&self, name: &str) -> Option<T> {
        self.0.get(name).map(|written| written.value.clone().into())
    }
}

fn as_text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) => Some(text.clone()),
        Value::Array(items) => Some(items.iter().map(as_text).collect::<Option<Vec<_>>>()?.join(",")),
        Value::Bool(_) | Value::Number(_) => Some(value.to_string()),
        Value::Null | Value::Object(_) => None,
    }
}
