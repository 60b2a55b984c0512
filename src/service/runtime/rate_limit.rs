//! Limits guessing. An address that has failed too often gets no more guesses, but credentials that
//! it has lately used with success keep working: one broken site must not lock out its neighbours.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use chrono::TimeDelta;

use crate::domain::time::Time;
use crate::service::{App, Entity, Error, Result};

const MAX_ADDRESSES: usize = 50_000;
const SETS: usize = 1 << 16;
const WAYS: usize = 4;
/// Longer than Engine v1's usual month between check-ins.
const REMEMBERED_DAYS: u32 = 40;

pub struct RateLimiter {
    /// What one failure adds to an address's debt; a minute of debt is the limit. `None`: no limit.
    cost: Option<TimeDelta>,
    /// When each address's debt will be paid off.
    debts: Mutex<HashMap<IpAddr, Time>>,
    /// A fixed table of successes. Each slot is 24 bits of a keyed hash and 8 bits of the day.
    known: Box<[[AtomicU32; WAYS]]>,
    hasher: RandomState,
}

/// Runs `attempt` for a caller who presents `credential`.
pub async fn limited<T>(
    app: &App,
    address: Option<IpAddr>,
    credential: &str,
    attempt: impl Future<Output = Result<T>>,
) -> Result<T> {
    let guess = Guess::admit(app, address, credential)?;
    guess.settle(app, attempt.await)
}

/// One use of a credential. Local callers, who have no address, are never limited.
pub struct Guess(Option<(IpAddr, u64, Time)>);

impl Guess {
    pub fn admit(app: &App, address: Option<IpAddr>, credential: &str) -> Result<Self> {
        let limiter = &app.rate_limiter;
        let (Some(address), Some(cost)) = (address.map(network_of), limiter.cost) else { return Ok(Self(None)) };
        let (hash, now) = (limiter.hasher.hash_one((address, credential)), app.now());
        if !limiter.knows(hash, now) {
            limiter.admit(address, cost, now)?;
        }
        Ok(Self(Some((address, hash, now))))
    }

    /// An unknown license or a denial counts as a failed guess.
    pub fn settle<T>(self, app: &App, outcome: Result<T>) -> Result<T> {
        let limiter = &app.rate_limiter;
        let (Some((address, hash, now)), Some(cost)) = (self.0, limiter.cost) else { return outcome };
        match &outcome {
            Ok(_) | Err(Error::Refused(_)) => limiter.remember(hash, now),
            Err(Error::NotFound(Entity::License) | Error::Denied) => limiter.charge(address, cost, now),
            Err(_) => {}
        }
        outcome
    }
}

/// One IPv6 customer has a whole /64.
pub(in crate::service) fn network_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
    }
}

fn day(now: Time) -> u32 {
    (now.timestamp() / 86_400) as u32 & 0xff
}

fn age_in_days(slot: u32, now: Time) -> u32 {
    if slot == 0 { u32::MAX } else { day(now).wrapping_sub(slot) & 0xff }
}

impl RateLimiter {
    pub fn new(failures_per_minute: Option<u32>) -> Self {
        Self {
            cost: failures_per_minute.map(|count| TimeDelta::microseconds(60_000_000 / i64::from(count))),
            debts: Mutex::default(),
            known: (0..failures_per_minute.map_or(1, |_| SETS)).map(|_| Default::default()).collect(),
            hasher: RandomState::new(),
        }
    }

    fn debts(&self) -> MutexGuard<'_, HashMap<IpAddr, Time>> {
        self.debts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn admit(&self, address: IpAddr, cost: TimeDelta, now: Time) -> Result<()> {
        let excess = self.debts().get(&address).map(|paid_off| *paid_off + cost - now - TimeDelta::minutes(1));
        match excess.filter(|excess| *excess > TimeDelta::zero()) {
            Some(wait) => {
                Err(Error::RateLimited { retry_after: wait.num_milliseconds().unsigned_abs().div_ceil(1000).max(1) })
            }
            None => Ok(()),
        }
    }

    fn charge(&self, address: IpAddr, cost: TimeDelta, now: Time) {
        let mut debts = self.debts();
        // When full, forget the smallest debts first.
        let mut forgiven = TimeDelta::zero();
        while debts.len() >= MAX_ADDRESSES - usize::from(forgiven > TimeDelta::zero()) * (MAX_ADDRESSES / 4) {
            debts.retain(|_, paid_off| *paid_off > now + forgiven);
            forgiven = forgiven * 2 + TimeDelta::seconds(1);
        }
        let paid_off = debts.entry(address).or_insert(now);
        *paid_off = now.max(*paid_off) + cost;
    }

    fn set_and_tag(&self, hash: u64) -> (&[AtomicU32; WAYS], u32) {
        (&self.known[hash as usize % self.known.len()], (hash >> 32) as u32 & !0xff)
    }

    fn knows(&self, hash: u64, now: Time) -> bool {
        let (set, tag) = self.set_and_tag(hash);
        set.iter()
            .map(|slot| slot.load(Relaxed))
            .any(|slot| slot & !0xff == tag && age_in_days(slot, now) <= REMEMBERED_DAYS)
    }

    /// Takes its own slot, else the oldest.
    fn remember(&self, hash: u64, now: Time) {
        let (set, tag) = self.set_and_tag(hash);
        let fitness = |slot: &&AtomicU32| (slot.load(Relaxed) & !0xff == tag, age_in_days(slot.load(Relaxed), now));
        if let Some(slot) = set.iter().max_by_key(fitness) {
            slot.store(tag | day(now), Relaxed);
        }
    }
}
