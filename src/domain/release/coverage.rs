//! Which releases a license keeps once it has expired.

use crate::domain::time::Time;

/// Those from before it stopped running and before its update window ended. A license that was only marked as expired
/// may have no such date in the past, and then keeps none: it would otherwise keep every future release.
pub fn is_covered_after_expiry(
    released_at: Time,
    ran_until: Option<Time>,
    updates_until: Option<Time>,
    now: Time,
) -> bool {
    let end = ran_until.into_iter().chain(updates_until).min();
    end.is_some_and(|end| end <= now && released_at.timestamp() <= end.timestamp())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::domain::time::add_days;

    #[test]
    fn an_expired_license_keeps_what_came_out_while_it_had_updates() {
        let day = |number| add_days(Time::UNIX_EPOCH, number);
        for (released, ran_until, updates_until, covered) in [
            (10, Some(10), None, true),
            (11, Some(10), None, false),
            (11, Some(10), Some(20), false),
            (6, Some(10), Some(5), false),
            (5, None, Some(5), true),
            (1, None, None, false),
            (1, Some(99), None, false),
        ] {
            let verdict = is_covered_after_expiry(day(released), ran_until.map(day), updates_until.map(day), day(50));
            assert_eq!(verdict, covered, "{released} {ran_until:?} {updates_until:?}");
        }
    }
}
