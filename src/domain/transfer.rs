//! A customer's request to move a seat to another machine.

use super::text_enum;
use super::time::Time;

text_enum! {
    TransferStatus { Open = "open", Approved = "approved", Rejected = "rejected" }
}

/// Written as `TR-000104`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransferId(pub i64);

impl std::fmt::Display for TransferId {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "TR-{:06}", self.0)
    }
}

impl std::str::FromStr for TransferId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let upper = text.trim().to_ascii_uppercase();
        let digits = upper.strip_prefix("TR-").unwrap_or(&upper);
        digits.parse().map(Self).map_err(|_| format!("{text:?} is not a transfer id like TR-000104"))
    }
}

impl serde::Serialize for TransferId {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[derive(Clone, Debug, serde::Serialize, utoipa::ToSchema)]
pub struct Transfer {
    #[schema(value_type = String, example = "TR-000104")]
    pub id: TransferId,
    pub license_id: i64,
    pub license_key: String,
    pub product: String,
    /// The license's owner.
    pub owner_name: String,
    pub email: String,
    pub from: String,
    /// The old machine's name, if it gave one and still holds its seat.
    pub from_label: Option<String>,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub from_last_seen_at: Option<Time>,
    pub to: String,
    /// The new machine's name, once it has activated with one.
    pub to_label: Option<String>,
    pub reason: String,
    pub contact: String,
    pub status: TransferStatus,
    #[schema(value_type = String, format = DateTime)]
    pub requested_at: Time,
    #[schema(value_type = Option<String>, format = DateTime)]
    pub decided_at: Option<Time>,
}

/// What a customer asks for.
#[derive(Clone, Debug, Default)]
pub struct TransferRequest {
    pub from: String,
    pub to: String,
    pub reason: String,
    pub contact: String,
}
