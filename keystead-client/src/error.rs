use serde::{Deserialize, Serialize};

/// Why the app may not run, or why a call did not go through.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No license has been activated here. Ask the customer for a key.
    #[error("no license is activated on this machine")]
    NotActivated,
    /// The server said no, and signed it.
    #[error("{}", .0.detail)]
    Refused(Refusal),
    /// The license and its grace period have ended, and no renewal could be fetched.
    #[error("the license has expired")]
    Expired,
    /// The plan's offline window has ended.
    #[error("the license has not been checked online for too long")]
    OfflineTooLong,
    /// The lease on a floating seat has ended, and could not be renewed.
    #[error("the lease on the floating seat has ended")]
    LeaseEnded,
    /// The clock is earlier than it has been before. The next successful online check clears this.
    #[error("the system clock has been set back; correct it, or check the license online")]
    ClockSetBack,
    /// This build came out after the license's update window ended.
    #[error("this version was released after the license's updates ended")]
    VersionNotCovered,
    /// A token or license file is not what the server signed for this product and machine.
    #[error(transparent)]
    Untrusted(#[from] Untrusted),
    /// No verdict arrived: a timeout, a 429, a 503, a proxy's page. It says nothing about the license.
    #[error("the license server is unavailable: {0}")]
    Unavailable(String),
    /// The server could not read the request, such as a key with a control character or a negative amount.
    #[error("the license server rejected the request: {0}")]
    InvalidRequest(String),
    /// The cache file could not be read or written.
    #[error("the license cache cannot be used: {0}")]
    Cache(#[source] std::io::Error),
    /// The client cannot work as it was set up.
    #[error("{0}")]
    Setup(String),
}

/// What is wrong with a token or license file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Untrusted {
    #[error("this is not a Keystead license, or part of it is missing")]
    Malformed,
    #[error("the license is signed with a key that this app does not know")]
    UnknownKey,
    #[error("the license was changed after it was signed")]
    BadSignature,
    #[error("the license is for another product")]
    OtherProduct,
    #[error("the license is for another machine")]
    OtherMachine,
    #[error("the reply answers another request")]
    OtherRequest,
}

/// A refusal by the server.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    /// The cause, for the app to act on.
    pub code: Code,
    /// The cause, in a sentence for the customer.
    pub detail: String,
}

/// The stable code of a refusal.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// This product has no license with that key.
    LicenseNotFound,
    /// The vendor has ended the license.
    LicenseRevoked,
    /// The vendor has paused the license.
    LicenseSuspended,
    /// The license and its grace period have ended.
    LicenseExpired,
    /// This machine holds no seat.
    NotActivated,
    /// Other machines hold every seat.
    NoSeatFree,
    /// This seat moves only by a transfer, or by the vendor.
    TransferRequired,
    /// The license has no meter of that name.
    NotMetered,
    /// The amount is more than the meter has left.
    OverAllocation,
    /// The idempotency key was used before, for a different report.
    IdempotencyConflict,
    /// The product has no plan whose trial an app may start.
    NoTrial = 11,
    /// This machine has had its trial.
    TrialUsed,
    /// A code from a newer server.
    // It must be written last, but keeps the number that it was released with.
    #[serde(other)]
    Other = 10,
}

impl Code {
    /// Whether the refusal says that this machine may not run, and not only that one call failed.
    pub(crate) fn is_verdict(self) -> bool {
        use Code::*;
        matches!(self, LicenseNotFound | LicenseRevoked | LicenseSuspended | LicenseExpired | NotActivated | NoSeatFree)
    }
}
