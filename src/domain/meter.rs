//! Metered features: how much is used, and how usage spreads over several licenses.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::license::License;
use super::plan::Feature;
use super::refusal::Refusal;
use super::time::Time;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Meter {
    pub feature: String,
    pub used: Decimal,
    /// Usage counted before the present period began reads as zero, so a reset needs no job.
    pub counted_at: Time,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Allocation {
    pub total: Decimal,
    pub used: Decimal,
}

impl Allocation {
    /// Never negative, though a move to a smaller plan can leave more used than granted.
    pub fn available(self) -> Decimal {
        (self.total - self.used).max(Decimal::ZERO)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Add(Decimal),
    Set(Decimal),
}

impl License {
    /// `None` unless this license meters the feature.
    pub fn allocation(&self, feature: &str, now: Time) -> Option<Allocation> {
        let Feature::Metered { total, reset } = *self.terms.features.get(feature)? else { return None };
        let is_current = |meter: &&Meter| reset.is_none_or(|period| meter.counted_at >= period.start(now));
        let meter = self.meters.iter().find(|meter| meter.feature == feature).filter(is_current);
        Some(Allocation { total, used: meter.map_or(Decimal::ZERO, |meter| meter.used) })
    }

    /// Every metered feature, in the order of their ids.
    pub fn allocations(&self, now: Time) -> impl Iterator<Item = (&str, Allocation)> {
        self.terms.features.keys().filter_map(move |id| Some((id.as_str(), self.allocation(id, now)?)))
    }

    /// The audit trail keeps only each day's first report, since there can be thousands a second.
    pub fn has_counted_today(&self, feature: &str, now: Time) -> bool {
        self.meters.iter().any(|meter| meter.feature == feature && meter.counted_at.date_naive() >= now.date_naive())
    }

    pub fn set_used(&mut self, feature: &str, used: Decimal, now: Time) {
        match self.meters.iter_mut().find(|meter| meter.feature == feature) {
            // A node whose clock lags must not date this period's usage back into the last one.
            Some(meter) => (meter.used, meter.counted_at) = (used, meter.counted_at.max(now)),
            None => self.meters.push(Meter { feature: feature.to_owned(), used, counted_at: now }),
        }
    }
}

fn is_only_a_flag(licenses: &[License], feature: &str) -> bool {
    let mut grants = licenses.iter().filter_map(|license| license.terms.features.get(feature)).peekable();
    grants.peek().is_some() && grants.all(|grant| *grant == Feature::Flag)
}

/// The sum over `licenses`. A flag reads as one unused unit.
pub fn pooled(licenses: &[License], feature: &str, now: Time) -> Allocation {
    if is_only_a_flag(licenses, feature) {
        return Allocation { total: Decimal::ONE, used: Decimal::ZERO };
    }
    let parts = licenses.iter().filter_map(|license| license.allocation(feature, now));
    parts.fold(Allocation::default(), |sum, part| Allocation {
        total: sum.total.saturating_add(part.total),
        used: sum.used.saturating_add(part.used),
    })
}

/// Every feature that one of `licenses` meters, in the order of their ids, with its sum.
pub fn pools(licenses: &[License], now: Time) -> Vec<(&str, Allocation)> {
    let features: BTreeSet<_> =
        licenses.iter().flat_map(|license| license.allocations(now)).map(|(id, _)| id).collect();
    features.into_iter().map(|feature| (feature, pooled(licenses, feature, now))).collect()
}

/// Counts usage across `licenses`, whole or not at all. It fills the license that expires first, and
/// is given back in the opposite order. Sorts `licenses`, and returns each changed one's index and share.
pub fn count(
    licenses: &mut [License],
    feature: &str,
    usage: Usage,
    now: Time,
) -> Result<Vec<(usize, Decimal)>, Refusal> {
    if is_only_a_flag(licenses, feature) {
        return Err(Refusal::NotMetered);
    }
    let pool = pooled(licenses, feature, now);
    let mut rest = match usage {
        Usage::Add(amount) => amount,
        Usage::Set(amount) => amount - pool.used,
    };
    if pool.used + rest < Decimal::ZERO {
        return Err(Refusal::BelowZero);
    }
    // An overdrawn meter may still be given back to, but not set to another overdrawn amount.
    if pool.used + rest > pool.total && (rest > Decimal::ZERO || matches!(usage, Usage::Set(_))) {
        return Err(Refusal::OverAllocation);
    }

    licenses.sort_by_key(|license| (license.expires_at.is_none(), license.expires_at, license.issued_at, license.id));
    if rest < Decimal::ZERO {
        licenses.reverse();
    }
    let mut shares = Vec::new();
    for (index, license) in licenses.iter_mut().enumerate() {
        let Some(own) = license.allocation(feature, now) else { continue };
        let share = rest.clamp(-own.used, own.available());
        if !share.is_zero() {
            license.set_used(feature, own.used + share, now);
            rest -= share;
            shares.push((index, share));
        }
    }
    Ok(shares)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license_with};
    use crate::domain::plan::{Period, Terms};

    fn metered(total: i32, used: i32, reset: Option<Period>) -> License {
        let features =
            [("calls".into(), Feature::Metered { total: total.into(), reset }), ("flag".into(), Feature::Flag)];
        let mut license = license_with(1, Terms { features: features.into(), ..Terms::default() });
        license.set_used("calls", used.into(), day(0));
        license
    }

    #[test]
    fn a_meter_starts_over_with_its_period() {
        for (reset, now, used) in [
            (None, 999, 4),
            (Some(Period::Day), 1, 0),
            (Some(Period::Month), 30, 4),
            (Some(Period::Month), 31, 0),
            (Some(Period::Year), 364, 4),
            (Some(Period::Year), 365, 0),
        ] {
            assert_eq!(
                metered(10, 4, reset).allocation("calls", day(now)).unwrap().used,
                used.into(),
                "{reset:?} {now}"
            );
        }
    }

    #[test]
    fn usage_fills_the_license_that_ends_first_and_counts_whole_or_not_at_all() {
        let (add, set) = (|amount: i32| Usage::Add(amount.into()), |amount: i32| Usage::Set(amount.into()));
        for (feature, usage, outcome) in [
            ("calls", add(3), Ok([7, 2])),
            ("calls", add(14), Ok([10, 10])),
            ("calls", add(15), Err(Refusal::OverAllocation)),
            ("calls", add(-3), Ok([3, 0])),
            ("calls", add(-7), Err(Refusal::BelowZero)),
            ("calls", set(15), Ok([10, 5])),
            ("flag", add(1), Err(Refusal::NotMetered)),
        ] {
            let ending = License { expires_at: Some(day(30)), ..metered(10, 4, None) };
            let mut licenses = [metered(10, 2, None), ending];
            let verdict = count(&mut licenses, feature, usage, day(1)).map(drop);
            licenses.sort_by_key(|license| license.expires_at.is_none());
            let used = licenses.map(|license| license.allocation("calls", day(1)).unwrap().used);
            assert_eq!(used, outcome.clone().unwrap_or([4, 2]).map(Decimal::from), "{usage:?}");
            assert_eq!(verdict, outcome.map(drop));
        }
    }
}
