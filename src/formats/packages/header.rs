//! The file that says what a package is: a plugin's or theme's comment header, or `updatepulse.json`.

use std::collections::HashMap;

use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::{PackageError, invalid, plain_text, readme, requirements};
use crate::domain::product::ProductKind;

const MAX_VERSION_BYTES: usize = 100;

/// Each field of the metadata, with its name in a plugin, a theme and a generic package.
const FIELDS: [(&str, [&str; 3]); 15] = [
    ("name", ["Plugin Name", "Theme Name", "Name"]),
    ("version", ["Version"; 3]),
    ("homepage", ["Plugin URI", "Theme URI", "Homepage"]),
    ("author", ["Author"; 3]),
    ("author_homepage", ["Author URI", "Author URI", "AuthorURI"]),
    ("description", ["Description"; 3]),
    ("details_url", ["", "Details URI", ""]),
    ("requires", ["Requires at least", "Requires at least", ""]),
    ("requires_php", ["Requires PHP", "Requires PHP", ""]),
    ("icons.1x", ["Icon1x"; 3]),
    ("icons.2x", ["Icon2x"; 3]),
    ("banners.low", ["BannerLow"; 3]),
    ("banners.high", ["BannerHigh"; 3]),
    ("require_license", ["Require License", "Require License", "RequireLicense"]),
    ("licensed_with", ["Licensed With", "Licensed With", "LicensedWith"]),
];

/// Non-empty values by lower-case name.
pub type Declared = HashMap<String, String>;

pub struct Header {
    pub kind: ProductKind,
    pub version: String,
    pub name: Option<String>,
    pub requires_license: bool,
    pub licensed_with: Option<String>,
    pub metadata: Map<String, Value>,
    /// The main file's name and the text domain, which by convention are the slug.
    pub own_slugs: Vec<String>,
}

impl Header {
    pub fn new(kind: ProductKind, file_name: &str, declared: &Declared) -> Result<Self, PackageError> {
        let mut metadata = metadata(kind, declared);
        let text = |field: &str| metadata.get(field).and_then(Value::as_str).map(str::to_owned);
        let version = text("version").ok_or_else(|| invalid(format!("{file_name} declares no Version")))?;
        if version.len() > MAX_VERSION_BYTES {
            return Err(invalid(format!("the Version in {file_name} is longer than {MAX_VERSION_BYTES} bytes")));
        }
        let requires_license =
            text("require_license").map(|value| value.to_lowercase()).is_some_and(|value| match kind {
                ProductKind::Generic => matches!(value.as_str(), "true" | "1" | "yes" | "on"),
                _ => !matches!(value.as_str(), "false" | "no" | "0" | "off"),
            });
        let (name, licensed_with) = (text("name"), text("licensed_with"));
        metadata.insert("require_license".into(), if requires_license { "1" } else { "" }.into());
        let own_slugs = [file_name.strip_suffix(".php"), declared.get("text domain").map(String::as_str)];
        let own_slugs = own_slugs.into_iter().flatten().map(str::to_owned).collect();
        Ok(Self { kind, version, name, requires_license, licensed_with, metadata, own_slugs })
    }
}

fn metadata(kind: ProductKind, declared: &Declared) -> Map<String, Value> {
    let mut metadata = Map::new();
    for (field, [plugin, theme, generic]) in FIELDS {
        let name = match kind {
            ProductKind::Plugin => plugin,
            ProductKind::Theme => theme,
            ProductKind::Generic | ProductKind::App => generic,
        };
        let Some(value) = declared.get(&name.to_ascii_lowercase()).filter(|_| !name.is_empty()) else { continue };
        let value = if requirements::FIELDS.contains(&field) { requirements::number(value) } else { Some(&**value) };
        let Some(value) = value else { continue };
        // WordPress shows these two as HTML.
        let is_markup = matches!(field, "description" | "author") && value.contains('<');
        let value = Value::from(if is_markup { readme::sanitise(value) } else { value.to_owned() });
        match field.split_once('.') {
            Some((group, key)) => metadata.entry(group).or_insert_with(|| Map::new().into())[key] = value,
            None => drop(metadata.insert(field.into(), value)),
        }
    }
    if let Some(homepage) = metadata.get("homepage").cloned() {
        metadata.entry("details_url").or_insert(homepage);
    }
    metadata
}

/// `None` if the file is no header of this kind. An error if it is one, but cannot be used.
pub fn declared(kind: ProductKind, bytes: &[u8]) -> Result<Option<Declared>, String> {
    let name = match kind {
        ProductKind::Plugin => "plugin name",
        ProductKind::Theme => "theme name",
        ProductKind::Generic | ProductKind::App => {
            return manifest_fields(&decode(bytes)?).map_err(|error| error.to_string());
        }
    };
    let with_name = |text: &str| Some(comment_fields(text)).filter(|fields| fields.contains_key(name));
    match decode(bytes) {
        Ok(text) => Ok(with_name(&text)),
        Err(why) => {
            let ascii = bytes.iter().filter(|byte| matches!(byte, 1..=127)).map(|byte| char::from(*byte));
            with_name(&ascii.collect::<String>().replace('\r', "\n")).map_or(Ok(None), |_| Err(why))
        }
    }
}

fn decode(bytes: &[u8]) -> Result<String, String> {
    if matches!(bytes, [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, ..] | [_, 0, ..]) {
        return Err("clients cannot read UTF-16; save the file as UTF-8".into());
    }
    // The part that was read may end inside a character.
    let whole = bytes.iter().rposition(u8::is_ascii).map_or(0, |last| last + 1);
    plain_text(&bytes[..whole]).map_err(|error| error.to_string())
}

fn comment_fields(text: &str) -> Declared {
    let mut fields = Declared::new();
    for line in text.lines() {
        let line = line.trim_start().trim_start_matches("<?php").trim_start_matches([' ', '\t', '/', '*', '#', '@']);
        let Some((name, value)) = line.split_once(':') else { continue };
        let end = ["*/", "?>"].iter().filter_map(|close| value.find(close)).min().unwrap_or(value.len());
        fields.entry(name.to_ascii_lowercase()).or_insert_with(|| value[..end].trim().to_owned());
    }
    fields.retain(|_, value| !value.is_empty());
    fields
}

fn manifest_fields(text: &str) -> serde_json::Result<Option<Declared>> {
    #[derive(Deserialize)]
    struct Manifest {
        /// Raw, so that an unquoted version `1.10` does not become 1.1.
        #[serde(rename = "packageData")]
        package_data: Option<HashMap<String, Box<RawValue>>>,
    }

    let field = |(name, raw): (String, Box<RawValue>)| {
        let value = match serde_json::from_str(raw.get()).ok()? {
            Value::String(text) => text.replace('\0', "").trim().to_owned(),
            Value::Number(_) | Value::Bool(true) => raw.get().to_owned(),
            _ => return None,
        };
        (!value.is_empty()).then(|| (name.to_ascii_lowercase(), value))
    };
    let data = serde_json::from_str::<Manifest>(text)?.package_data;
    Ok(data.filter(|data| !data.is_empty()).map(|data| data.into_iter().filter_map(field).collect()))
}
