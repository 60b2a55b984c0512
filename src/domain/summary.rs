//! The little of a license that says how it stands. It is cheaper to read than the whole.

use std::borrow::Cow;

use super::license::{License, Stage, State};
use super::product::ProductKind;
use super::time::Time;

/// True of one instant.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Summary<'a> {
    pub id: i64,
    pub key: Cow<'a, str>,
    pub product: Cow<'a, str>,
    pub package_type: ProductKind,
    pub state: State,
    pub stage: Stage,
    pub seat_limit: i32,
    pub issued_at: Time,
    pub renewed_at: Option<Time>,
    pub expires_at: Option<Time>,
    pub has_run_out: bool,
    pub seats_held: usize,
}

impl License {
    pub fn summary(&self, now: Time) -> Summary<'_> {
        Summary {
            id: self.id,
            key: self.key.as_str().into(),
            product: self.product.as_str().into(),
            package_type: self.package_type,
            state: self.state,
            stage: self.stage,
            seat_limit: self.seat_limit,
            issued_at: self.issued_at,
            renewed_at: self.renewed_at,
            expires_at: self.expires_at,
            has_run_out: self.has_run_out(now),
            seats_held: self.held_seats().count(),
        }
    }
}
