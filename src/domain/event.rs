//! The audit trail and the check-in history.

use std::net::IpAddr;

use serde_json::Value;

use super::text_enum;
use super::time::Time;

/// Who asks: `cli:root`, `api:shop`, `staff:ann@example.com`, or a protocol's name for a key's holder.
#[derive(Clone, Debug)]
pub struct Actor {
    pub name: std::borrow::Cow<'static, str>,
    /// Present for requests from the network.
    pub address: Option<IpAddr>,
}

impl Actor {
    pub const SYSTEM: Self = Self { name: std::borrow::Cow::Borrowed("system"), address: None };

    pub fn new(name: impl Into<std::borrow::Cow<'static, str>>, address: Option<IpAddr>) -> Self {
        Self { name: name.into(), address }
    }

    pub fn staff(email: &str, address: Option<IpAddr>) -> Self {
        Self::new(format!("staff:{email}"), address)
    }

    pub fn api_key(id: &str, address: Option<IpAddr>) -> Self {
        Self::new(format!("api:{id}"), address)
    }
}

text_enum! {
    EventKind {
        Issued = "issued",
        Edited = "edited",
        Suspended = "suspended",
        Resumed = "resumed",
        Revoked = "revoked",
        Renewed = "renewed",
        Reissued = "reissued",
        Attached = "attached",
        TransferGranted = "transfer_granted",
        TermsApplied = "terms_applied",
        Expired = "expired",
        Deleted = "deleted",
        Imported = "imported",
        Exported = "exported",
        Activated = "activated",
        ActivationRepeated = "activation_repeated",
        ActivationRefused = "activation_refused",
        Deactivated = "deactivated",
        Usage = "usage",
        TransferRequested = "transfer_requested",
        TransferApproved = "transfer_approved",
        TransferRejected = "transfer_rejected",
        PurchaseTerminated = "purchase_terminated",
        CustomerAdded = "customer_added",
        CustomerEdited = "customer_edited",
        CustomerExported = "customer_exported",
        CustomerErased = "customer_erased",
        ProductSaved = "product_saved",
        ProductDeleted = "product_deleted",
        PlanSaved = "plan_saved",
        PlanDeleted = "plan_deleted",
        ReleasePublished = "release_published",
        ReleaseYanked = "release_yanked",
        ReleaseRestored = "release_restored",
        RolloutChanged = "rollout_changed",
        FilesMoved = "files_moved",
        PackageDeleted = "package_deleted",
        PackageDownloaded = "package_downloaded",
        SigningKeyAdded = "signing_key_added",
        SigningKeyScheduled = "signing_key_scheduled",
        SigningKeyPinned = "signing_key_pinned",
        SigningKeyRetired = "signing_key_retired",
        ApiKeySaved = "api_key_saved",
        ApiKeyRevoked = "api_key_revoked",
        WebhookSaved = "webhook_saved",
        WebhookDeleted = "webhook_deleted",
        WebhookTested = "webhook_tested",
        DeliveryReplayed = "delivery_replayed",
        StoreSaved = "store_saved",
        StoreEventRetried = "store_event_retried",
        OrderDismissed = "order_dismissed",
        VendorSaved = "vendor_saved",
        MailTemplateSaved = "mail_template_saved",
        KeyMailed = "key_mailed",
        MailReplayed = "mail_replayed",
        StaffAdded = "staff_added",
        StaffEdited = "staff_edited",
        StaffRemoved = "staff_removed",
        SignedIn = "signed_in",
        PasswordChanged = "password_changed",
        PasswordReset = "password_reset",
        RecoveryCodeUsed = "recovery_code_used",
        RecoveryCodesRenewed = "recovery_codes_renewed",
    }
}

impl EventKind {
    /// Any key's holder can cause these without end, so they age out with the check-ins.
    pub const ROUTINE: [Self; 3] = [Self::ActivationRepeated, Self::ActivationRefused, Self::Usage];
}

/// Something that happened, as the audit trail keeps it.
#[derive(Clone, Debug, serde::Serialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Event {
    #[schema(value_type = String, format = DateTime)]
    pub at: Time,
    /// Such as `issued`, `activated` or `check_in`.
    pub kind: String,
    /// The license's key, or the name of whatever else changed.
    pub subject: String,
    pub license_id: Option<i64>,
    pub actor: String,
    pub address: Option<String>,
    #[schema(value_type = Object)]
    pub detail: Value,
}

#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    pub kind: Option<String>,
    pub license_id: Option<i64>,
    pub actor: Option<String>,
}

#[derive(Clone, Debug)]
pub struct CheckIn {
    pub at: Time,
    pub license_id: i64,
    pub seat: String,
    /// `ok`, or a refusal's code.
    pub outcome: &'static str,
    pub app_version: Option<String>,
    pub address: Option<IpAddr>,
}
