//! The people who sign in to the console.

use std::net::IpAddr;

use chrono::TimeDelta;

use super::text::{self, Problem};
use super::text_enum;
use super::time::Time;

/// The demo's admin, who has no password. No mail reaches `.invalid`, so no real account has this address.
pub const DEMO_EMAIL: &str = "demo@keystead.invalid";

/// How many recovery codes an account gets at a time.
pub const RECOVERY_CODES: usize = 10;

text_enum! {
    Role { Admin = "admin", Support = "support", ReadOnly = "read-only" }
}

/// A kind of work that a role may or may not do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Permission {
    /// Search and read, and manage one's own sign-in.
    Read,
    /// Everyday work on existing licenses, their seats, transfers and meters, and on customers.
    Support,
    /// Issue licenses, revoke them for good, and attach them all to customers.
    Sell,
    /// Change products, plans and releases.
    Catalog,
    /// Change API keys, webhooks and stores, and see what may hold their secrets.
    Secrets,
    /// See and change who signs in.
    Staff,
    /// Import, export and erase.
    Data,
}

impl Role {
    pub fn may(self, permission: Permission) -> bool {
        match self {
            Self::Admin => true,
            Self::Support => matches!(permission, Permission::Read | Permission::Support),
            Self::ReadOnly => permission == Permission::Read,
        }
    }
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct Staff {
    pub id: i64,
    pub email: String,
    pub name: String,
    pub role: Role,
    pub has_password: bool,
    pub has_totp: bool,
    pub recovery_codes_left: i32,
    pub signed_in_at: Option<Time>,
}

#[derive(Clone, Debug)]
pub struct StaffDraft {
    pub email: String,
    pub name: String,
    pub role: Role,
}

impl StaffDraft {
    pub fn check(&self) -> Result<(), Problem> {
        text::check_name("name", &self.name)?;
        text::check_name("email", &self.email)?;
        let has_both_parts =
            self.email.split_once('@').is_some_and(|(user, host)| !user.is_empty() && !host.is_empty());
        if has_both_parts && !self.email.contains(char::is_whitespace) {
            return Ok(());
        }
        Err(Problem::new("email", "must be an address like ann@example.com"))
    }
}

/// Accounts are found without regard to case.
pub fn fold_email(email: &str) -> String {
    email.trim().to_lowercase()
}

/// A recovery code is compared without its dashes, spaces and case.
pub fn fold_recovery_code(typed: &str) -> String {
    typed.chars().filter(char::is_ascii_alphanumeric).map(|character| character.to_ascii_lowercase()).collect()
}

pub fn check_password(password: &str) -> Result<(), Problem> {
    if password.chars().count() < 12 {
        return Err(Problem::new("password", "must have at least 12 characters"));
    }
    text::check_free("password", password, 1000)
}

text_enum! {
    /// What a token lets its holder do.
    Purpose {
        Session = "session",
        /// The password was right, and a code is still owed.
        SecondStep = "second_step",
        /// Create an admin, while there is no account but the demo's.
        FirstAdmin = "first_admin",
        /// Choose the account's password.
        Password = "password",
        /// Sign in to the demo's account, which has no password.
        Demo = "demo",
    }
}

impl Purpose {
    pub fn lifetime(self) -> TimeDelta {
        match self {
            Self::SecondStep => TimeDelta::minutes(5),
            Self::Session => TimeDelta::hours(12),
            Self::FirstAdmin | Self::Password | Self::Demo => TimeDelta::hours(24),
        }
    }
}

/// How long wrong guesses are counted, and so how long a limit lasts at most.
pub const ATTEMPT_WINDOW: TimeDelta = TimeDelta::minutes(15);

/// How many wrong guesses at one account a source gets.
pub struct AttemptLimit {
    pub source: String,
    pub attempts: i32,
}

impl AttemptLimit {
    /// The low limit is per address, so that a stranger cannot lock an account from just one.
    pub fn for_password(address: Option<IpAddr>) -> [Self; 2] {
        let source = address.map(|address| address.to_string()).unwrap_or_default();
        [Self { source, attempts: 10 }, Self { source: "anywhere".to_owned(), attempts: 100 }]
    }

    /// Only someone who knows the password can use these up.
    pub fn for_code() -> Self {
        Self { source: "code".to_owned(), attempts: 5 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_role_may_do_only_its_own_work() {
        for (permission, admin, support, read_only) in [
            (Permission::Read, true, true, true),
            (Permission::Support, true, true, false),
            (Permission::Sell, true, false, false),
            (Permission::Catalog, true, false, false),
            (Permission::Secrets, true, false, false),
            (Permission::Staff, true, false, false),
            (Permission::Data, true, false, false),
        ] {
            let allowed = [Role::Admin, Role::Support, Role::ReadOnly].map(|role| role.may(permission));
            assert_eq!(allowed, [admin, support, read_only], "{permission:?}");
        }
    }

    #[test]
    fn a_recovery_code_reads_the_same_however_it_is_typed() {
        for typed in ["0a1b2-c3d4e", " 0A1B2 C3D4E\n", "0a1b2c3d4e", "0a1b2\u{2011}c3d4e\u{200b}"] {
            assert_eq!(fold_recovery_code(typed), "0a1b2c3d4e");
        }
    }
}
