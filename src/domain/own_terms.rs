//! A license's own copy of its terms: giving it more, and bringing it up to date with its plan.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;
use serde_json::{Value, json};

use super::license::License;
use super::plan::Plan;
use super::refusal::Refusal;
use super::seat::SeatLimit;
use super::time::Time;

/// What to do where a license has more seats or transfers than its plan now gives, as it may have been given by hand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Extras {
    Remove,
    Keep,
}

/// One term that differs. Both values are in words.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, utoipa::ToSchema)]
pub struct TermChange {
    /// As the catalog file names it, such as `seats` or `features.export`.
    pub term: String,
    pub from: String,
    pub to: String,
}

impl License {
    /// The count of transfers that were made stays true, so it is the limit that rises.
    pub fn grant_transfer(&mut self) -> Result<(), Refusal> {
        self.ensure_not_revoked()?;
        let policy = &mut self.terms.policy;
        policy.max_transfers = policy.max_transfers.max(self.transfers_used.unsigned_abs()).saturating_add(1);
        Ok(())
    }

    /// `seats` is what the plan now gives this sale. Nobody is evicted, and every seat must have been read.
    pub fn take_present_terms(&mut self, plan: &Plan, seats: i32, extra: Extras, now: Time) {
        let (had_seats, had_transfers) = (self.seat_limit, self.terms.policy.max_transfers);
        self.change_plan(plan, now);
        self.seat_limit = seats;
        if extra == Extras::Keep {
            self.seat_limit = seats.max(had_seats);
            self.terms.policy.max_transfers = self.terms.policy.max_transfers.max(had_transfers);
        }
    }
}

fn in_words(license: &License) -> BTreeMap<String, String> {
    let mut terms = json!(license.terms);
    terms["policy"] = json!(license.terms.policy);
    terms["seats"] = SeatLimit(license.seat_limit).to_string().into();
    let word = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let mut words = BTreeMap::new();
    for (name, value) in terms.as_object().into_iter().flatten() {
        match value.as_object() {
            Some(table) => words.extend(table.iter().map(|(part, value)| (format!("{name}.{part}"), word(value)))),
            None => _ = words.insert(name.clone(), word(value)),
        }
    }
    words
}

/// Dates differ from license to license, so they are only said to move.
pub fn changes(before: &License, after: &License) -> Vec<TermChange> {
    let (old, new) = (in_words(before), in_words(after));
    let names: BTreeSet<_> = old.keys().chain(new.keys()).filter(|name| old.get(*name) != new.get(*name)).collect();
    let word = |value: Option<&String>| value.map_or("none", String::as_str).to_owned();
    let change = |name: &String| TermChange { term: name.clone(), from: word(old.get(name)), to: word(new.get(name)) };
    let mut changes: Vec<_> = names.into_iter().map(change).collect();
    for (term, was, is) in [
        ("expires_at", before.expires_at, after.expires_at),
        ("updates_until", before.updates_until, after.updates_until),
    ] {
        let (from, to) = match (was, is) {
            _ if was == is => continue,
            (None, _) => ("none", "a date"),
            (_, None) => ("a date", "none"),
            _ => ("a date", if was < is { "a later date" } else { "an earlier date" }),
        };
        changes.push(TermChange { term: term.to_owned(), from: from.to_owned(), to: to.to_owned() });
    }
    changes
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::fixtures::{day, license, plan};
    use crate::domain::plan::{Feature, Kind};

    #[test]
    fn a_granted_transfer_is_always_one_more() {
        for (allowed, used, left) in [(2, 0, 3), (2, 2, 1), (0, 0, 1), (1, 4, 1)] {
            let mut license = License { transfers_used: used, ..license(&plan(Kind::Perpetual, None, None)) };
            license.terms.policy.max_transfers = allowed;
            license.grant_transfer().unwrap();
            assert_eq!((license.transfers_left(), license.transfers_used), (left, used));
        }
    }

    #[test]
    fn present_terms_are_told_one_by_one_and_taken_once() {
        type Edit = fn(&mut Plan);
        let cases: [(Edit, Extras, &[&str]); 7] = [
            (|_| {}, Extras::Remove, &[]),
            (|plan| plan.seats = 2, Extras::Remove, &["seats: 3 to 2"]),
            (|plan| plan.seats = 2, Extras::Keep, &[]),
            (|plan| plan.terms.policy.max_transfers = 1, Extras::Keep, &[]),
            (|plan| plan.terms.policy.max_transfers = 5, Extras::Keep, &["policy.max_transfers: 2 to 5"]),
            (
                |plan| _ = plan.terms.features.insert("pdf".into(), Feature::Flag),
                Extras::Keep,
                &["features.pdf: none to true"],
            ),
            (
                |plan| plan.terms.updates_days = Some(730),
                Extras::Keep,
                &["updates_days: 365 to 730", "updates_until: a date to a later date"],
            ),
        ];
        for (edit, extra, expected) in cases {
            let mut plan = Plan { seats: 3, ..plan(Kind::Perpetual, None, Some(365)) };
            let before = license(&plan);
            edit(&mut plan);
            let mut after = before.clone();
            after.take_present_terms(&plan, plan.seats, extra, day(10));
            let told = changes(&before, &after).into_iter().map(|it| format!("{}: {} to {}", it.term, it.from, it.to));
            assert_eq!(told.collect::<Vec<_>>(), expected);
            let mut again = after.clone();
            again.take_present_terms(&plan, plan.seats, extra, day(20));
            assert_eq!(again, after);
        }
    }
}
