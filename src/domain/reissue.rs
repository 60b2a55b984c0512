//! Replacing a key that has leaked.

use super::license::{License, Stage, State};
use super::refusal::Refusal;
use super::time::Time;

/// What becomes of the machines and sites, some of which may be a thief's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seats {
    Keep,
    Free,
}

impl License {
    /// Takes the key of `fresh`, a blank license, and returns that as the old key's stand-in: revoked, and with nothing
    /// in it of the license or its owner. To free the seats, every one must have been read.
    pub fn reissue(&mut self, fresh: License, seats: Seats, now: Time) -> Result<License, Refusal> {
        self.ensure_not_revoked()?;
        if seats == Seats::Free {
            if self.seat_counts().held() > 0 {
                self.stage = Stage::Deactivated;
            }
            self.transfers_used = (self.transfers_used - self.seat_counts().reserved).max(0);
            self.seats.clear();
            (self.next_deactivation, self.deactivations) = (None, 0);
        }
        Ok(License {
            key: std::mem::replace(&mut self.key, fresh.key.clone()),
            product: self.product.clone(),
            package_type: self.package_type,
            state: State::Revoked,
            // Protocols would call a license without an end perpetual.
            expires_at: Some(now),
            staff_notes: Some(format!("A reissue replaced this key of license {} on {}.", self.id, now.date_naive())),
            ..fresh
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license_with};
    use crate::domain::plan::Terms;
    use crate::domain::seat::Via;

    #[test]
    fn only_the_key_changes_and_by_choice_the_seats() {
        for (state, seats, outcome) in [
            (State::Active, Seats::Keep, Ok((1, Stage::Activated))),
            (State::Active, Seats::Free, Ok((0, Stage::Deactivated))),
            (State::Suspended, Seats::Keep, Ok((1, Stage::Activated))),
            (State::Revoked, Seats::Free, Err(Refusal::Revoked)),
        ] {
            let mut license = License { state, email: "it@acme.example".into(), ..license_with(2, Terms::default()) };
            license.occupy("desk", Via::Engine, "", day(1));
            let retired = license.reissue(License { key: "NEW".into(), ..License::default() }, seats, day(2));
            assert_eq!(retired.clone().map(|_| (license.seats.len(), license.stage)), outcome);
            if let Ok(retired) = retired {
                assert_eq!((&*license.key, license.state, license.seat_limit), ("NEW", state, 2));
                assert_eq!((&*retired.key, retired.state, &*retired.email), ("KEY", State::Revoked, ""));
                assert_eq!((retired.expires_at, retired.ensure_unbound_or_seated("desk")), (Some(day(2)), Ok(())));
            }
        }
    }
}
