//! The one error that every way in words for itself.

use crate::domain::refusal::Refusal;
use crate::domain::text::Problem;
use crate::domain::text_enum;
use crate::formats::packages::PackageError;
use crate::store;
use crate::store::connection::{Failure, classify};

pub type Result<T, E = Error> = std::result::Result<T, E>;

text_enum! {
    /// What can be missing, spelled as messages name it.
    Entity {
        ApiKey = "API key",
        Customer = "customer",
        Delivery = "delivery",
        Endpoint = "endpoint",
        Feature = "feature",
        File = "file",
        GitSource = "product with a git source",
        License = "license",
        Link = "link",
        Mail = "message",
        Order = "order",
        Package = "package",
        Page = "page",
        Plan = "plan",
        Product = "product",
        Purchase = "purchase",
        Release = "release",
        SigningKey = "signing key",
        StaffAccount = "staff account",
        Store = "store",
        StoreEvent = "event",
        Token = "token",
        Transfer = "transfer request",
        Webhook = "webhook",
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    #[error("no such {0}")]
    NotFound(Entity),
    #[error(transparent)]
    Invalid(#[from] Problem),
    /// The request is well formed, but clashes with what is stored.
    #[error("{0}")]
    Conflict(String),
    #[error(transparent)]
    Refused(#[from] Refusal),
    #[error("access denied")]
    Denied,
    #[error("too many attempts; try again in {retry_after} s")]
    RateLimited { retry_after: u64 },
    /// Worth retrying, and never a verdict on a license. `contended`: a lock was in the way.
    #[error("the service is unavailable: {cause}")]
    Unavailable { cause: String, contended: bool },
    #[error("internal error: {0}")]
    Internal(String),
}

impl Error {
    pub const NO_LICENSE: Self = Self::NotFound(Entity::License);

    pub fn unavailable(cause: impl ToString) -> Self {
        Self::Unavailable { cause: cause.to_string(), contended: false }
    }

    pub fn internal(cause: impl ToString) -> Self {
        Self::Internal(cause.to_string())
    }
}

impl From<store::Error> for Error {
    fn from(error: store::Error) -> Self {
        match classify(&error) {
            Failure::Outage => Self::unavailable(error),
            Failure::Contention => Self::Unavailable { cause: error.to_string(), contended: true },
            Failure::Other => Self::internal(error),
        }
    }
}

impl From<PackageError> for Error {
    fn from(error: PackageError) -> Self {
        match error {
            PackageError::Io(error) => Self::internal(error),
            refused => Problem { field: "file", message: refused.to_string() }.into(),
        }
    }
}
