//! The fields of a request, checked before anything is looked up.

use std::collections::HashMap;

use chrono::NaiveDate;
use sha2::{Digest, Sha256};

use crate::domain::purchase::{Buyer, Order, OrderKind, PurchaseId};
use crate::domain::text::{self, Problem};
use crate::formats::flat_form;
use crate::formats::text::utf8_or_western;

/// Sizes in characters. Other fields are ignored, or have no limit of their own.
const SIZES: [(&str, usize); 22] = [
    ("APS_PROTOCOL_MODEL", 1),
    ("APS_ACTION", 30),
    ("APS_TEST_MODE", 1),
    ("APS_TERMINATION_DATE", 10),
    ("PURCHASE_ID", 10),
    ("PRODUCT_ID", 30),
    ("PURCHASE_DATE", 10),
    ("SUBSCRIPTION_DATE", 10),
    ("START_DATE", 10),
    ("EXPIRY_DATE", 10),
    ("REG_NAME", 100),
    ("LASTNAME", 50),
    ("FIRSTNAME", 50),
    ("COMPANY", 100),
    ("EMAIL", 100),
    ("PHONE", 50),
    ("FAX", 50),
    ("STREET", 100),
    ("CITY", 100),
    ("ZIP", 20),
    ("STATE", 40),
    ("COUNTRY", 50),
];

pub enum Request {
    Order(Box<Order>),
    Terminate(PurchaseId),
    GetInfo(PurchaseId),
}

struct Fields {
    sized: HashMap<&'static str, String>,
    fingerprint: Option<String>,
}

pub fn parse(body: &[u8]) -> Result<Request, Problem> {
    let fields = Fields::read(body)?;
    let action = fields.required("APS_ACTION")?;
    if !matches!(fields.get("APS_PROTOCOL_MODEL"), None | Some("2" | "3")) {
        return Err(Problem::new("APS_PROTOCOL_MODEL", "must be 2 or 3"));
    }
    let is_test = match fields.get("APS_TEST_MODE") {
        None | Some("N") => false,
        Some("Y") => true,
        Some(_) => return Err(Problem::new("APS_TEST_MODE", "must be Y or N")),
    };
    for (name, _) in SIZES.into_iter().filter(|(name, _)| name.ends_with("_DATE") && fields.get(name).is_some()) {
        fields.date(name)?;
    }
    let purchase = PurchaseId { id: fields.required("PURCHASE_ID")?.to_owned(), is_test };
    let kind = match action {
        "PURCHASE" => OrderKind::Purchase,
        "RENEW" => OrderKind::Renew,
        "UPGRADE" => OrderKind::Upgrade,
        "TERMINATE" => return Ok(Request::Terminate(purchase)),
        "GET-INFO" => return Ok(Request::GetInfo(purchase)),
        _ => return Err(Problem::new("APS_ACTION", "must be PURCHASE, RENEW, UPGRADE, TERMINATE or GET-INFO")),
    };
    fields.order(kind, purchase).map(|order| Request::Order(Box::new(order)))
}

impl Fields {
    fn read(body: &[u8]) -> Result<Self, Problem> {
        let mut fields = Self { sized: HashMap::new(), fingerprint: None };
        for (name, value) in flat_form::fields(body) {
            if name == b"ACTIVATION_DATA" {
                fields.fingerprint = Some(fingerprint(&value));
            } else if let Some((name, size)) = SIZES.into_iter().find(|(known, _)| known.as_bytes() == name) {
                let value = utf8_or_western(&value).map_err(|_| Problem::new(name, "is not text"))?;
                text::check_free(name, &value, size)?;
                fields.sized.insert(name, value.into_owned());
            }
        }
        Ok(fields)
    }

    fn get(&self, name: &str) -> Option<&str> {
        self.sized.get(name).map(String::as_str)
    }

    fn required(&self, name: &'static str) -> Result<&str, Problem> {
        self.get(name).ok_or_else(|| Problem::new(name, "is required"))
    }

    /// Plesk's own examples write the slashes backwards.
    fn date(&self, name: &'static str) -> Result<NaiveDate, Problem> {
        let written = self.required(name)?.replace('\\', "/");
        let date = NaiveDate::parse_from_str(&written, "%d/%m/%Y")
            .ok()
            .filter(|date| date.format("%d/%m/%Y").to_string() == written);
        date.filter(|_| !written.ends_with("/0000")).ok_or_else(|| Problem::new(name, "must be a date as DD/MM/YYYY"))
    }

    fn order(&self, kind: OrderKind, purchase: PurchaseId) -> Result<Order, Problem> {
        let product_id = self.required("PRODUCT_ID")?;
        let free_plan = product_id.strip_prefix("NFR-");
        let (start, expiry) = (self.date("START_DATE")?, self.date("EXPIRY_DATE")?);
        if expiry < start {
            let message = "Subscription expiration date cannot be less than subscription start date".to_owned();
            return Err(Problem { field: "EXPIRY_DATE", message });
        }
        let owned = |name| self.get(name).map(str::to_owned);
        let person =
            ["FIRSTNAME", "LASTNAME"].into_iter().filter_map(owned).reduce(|first, last| format!("{first} {last}"));
        // The prefix keeps these apart from the vendor's own customer ids.
        let prefix = if purchase.is_test { "plesk-test" } else { "plesk" };
        let buyer = Buyer {
            external_id: self
                .get("REG_NAME")
                .map(|name| format!("{prefix}:{}", name.replace(char::is_control, "\u{fffd}"))),
            name: owned("COMPANY").or(person),
            email: owned("EMAIL"),
            company: owned("COMPANY"),
        };
        let (plan, not_for_resale) = (free_plan.unwrap_or(product_id).to_owned(), free_plan.is_some());
        Ok(Order { purchase, kind, plan, not_for_resale, start, expiry, fingerprint: self.fingerprint.clone(), buyer })
    }
}

/// Data that has the form of a fingerprint is one; any other is hashed to that form.
fn fingerprint(data: &[u8]) -> String {
    let is_digest = |digits: &[u8]| digits.len() == 64 && digits.iter().all(u8::is_ascii_hexdigit);
    if data.strip_prefix(b"sha256:").is_some_and(is_digest) {
        return String::from_utf8_lossy(data).into_owned();
    }
    format!("sha256:{}", hex::encode(Sha256::digest(data)))
}
