//! Why a license says no. Each protocol words these in its own way.

use super::time::{Time, rfc3339};

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error("the license is revoked")]
    Revoked,
    #[error("the license is suspended")]
    Suspended,
    #[error("the license has expired")]
    Expired,
    #[error("all seats of the license are taken")]
    NoSeatFree,
    #[error("no seat is free, and one is reserved for another machine")]
    SeatReserved,
    #[error("this machine or site holds no seat of the license")]
    NotSeated,
    #[error("the new machine already holds a seat")]
    AlreadySeated,
    #[error("this seat moves only by a transfer")]
    SeatPinned,
    #[error("the next seat can be freed at {}", rfc3339(*.until))]
    TooEarly { until: Time },
    #[error("only the vendor can free the seats of this license")]
    NoSelfService,
    #[error("the license has reached its transfer limit")]
    TransferLimit,
    #[error("the release is outside the license's update window")]
    UpdatesEnded,
    #[error("the link has expired; check for updates again")]
    LinkExpired,
    #[error("the link is for a key that has been replaced; enter the new key, and check for updates again")]
    LinkOfOldKey,
    #[error("the feature is not metered, and has no amount")]
    NotMetered,
    #[error("usage would exceed the allocation")]
    OverAllocation,
    #[error("usage would fall below zero")]
    BelowZero,
    #[error("this product has no trial that an app can start")]
    NoTrial,
    #[error("this machine has had its trial")]
    TrialUsed,
    /// An embedding program's hook said no, for this reason.
    #[error("{0}")]
    Vetoed(String),
}

impl Refusal {
    /// A stable name, for the audit trail and for protocols that have none of their own.
    pub fn code(&self) -> &'static str {
        match self {
            Self::Revoked => "license_revoked",
            Self::Suspended => "license_suspended",
            Self::Expired => "license_expired",
            Self::NoSeatFree => "no_seat_free",
            Self::SeatReserved => "seat_reserved",
            Self::NotSeated => "not_activated",
            Self::AlreadySeated => "already_activated",
            Self::SeatPinned => "transfer_required",
            Self::TooEarly { .. } => "too_early",
            Self::NoSelfService => "self_service_off",
            Self::TransferLimit => "transfer_limit_reached",
            Self::UpdatesEnded => "updates_ended",
            Self::LinkExpired | Self::LinkOfOldKey => "link_expired",
            Self::NotMetered => "not_metered",
            Self::OverAllocation => "over_allocation",
            Self::BelowZero => "below_zero",
            Self::NoTrial => "no_trial",
            Self::TrialUsed => "trial_used",
            Self::Vetoed(_) => "vetoed",
        }
    }
}
