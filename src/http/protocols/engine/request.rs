//! The members of a request. Only the required ones can cause a refusal.

use std::collections::HashMap;

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::domain::key;
use crate::domain::text::{self, make_storable};
use crate::http::server::rejection::Rejection;
use crate::service::licensing::look_up::Presented;

/// Members stay unparsed until they are wanted, so that an odd optional one cannot spoil the request.
pub struct Members<'a> {
    members: HashMap<std::borrow::Cow<'a, str>, &'a RawValue>,
    license_id: String,
    product_id: String,
}

impl<'a> Members<'a> {
    pub fn parse(body: &'a [u8]) -> Result<Self, Rejection> {
        let body = body.strip_prefix(b"\xef\xbb\xbf").unwrap_or(body);
        let members =
            serde_json::from_slice(body).map_err(|_| Rejection::bad_request("The body must be a JSON object."))?;
        let mut parsed = Self { members, license_id: String::new(), product_id: String::new() };
        (parsed.license_id, parsed.product_id) = (parsed.required("license_id")?, parsed.required("product_id")?);
        Ok(parsed)
    }

    pub fn presented(&self) -> Presented<'_> {
        Presented { key: &self.license_id, product: Some(&self.product_id) }
    }

    pub fn required(&self, name: &'static str) -> Result<String, Rejection> {
        let value: String =
            self.get(name).ok_or_else(|| Rejection::bad_request(format!("{name} is required, as a string.")))?;
        text::check_name(name, if name == "license_id" { key::trim(&value) } else { &value })?;
        Ok(value)
    }

    pub fn get<T: serde::de::DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.members.get(name)?.get()).ok()
    }

    /// The first few short texts of an optional object.
    pub fn texts(&self, name: &str) -> Map<String, Value> {
        let members = self.get::<Map<String, Value>>(name).unwrap_or_default();
        let texts = members
            .iter()
            .filter_map(|(name, value)| Some((make_storable(name, 40), make_storable(value.as_str()?, 200).into())));
        texts.take(10).collect()
    }
}
