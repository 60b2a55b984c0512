//! This host's clock, by which licenses expire, against the database's.

use chrono::TimeDelta;

use super::Finding;
use crate::domain::time::Time;
use crate::service::runtime::clock::Clock;
use crate::store::{self, Conn};

const CHECK: &str = "clock";
const TOLERATED: TimeDelta = TimeDelta::seconds(2);
/// One step of the console's one-time codes.
const HARMFUL: TimeDelta = TimeDelta::seconds(30);

pub async fn check(conn: &mut Conn, clock: &dyn Clock) -> anyhow::Result<Vec<Finding>> {
    let before = clock.now();
    let database = store::server::clock(conn).await?;
    Ok(vec![compare(before, database, clock.now())])
}

/// The time that the query took is not held against either clock.
fn compare(before: Time, database: Time, after: Time) -> Finding {
    let (gap, direction) =
        if database < before { (before - database, "ahead of") } else { (database - after, "behind") };
    let message = format!("This host's clock is {} s {direction} the database's; run NTP on both.", gap.num_seconds());
    match gap {
        gap if gap >= HARMFUL => Finding::fault(CHECK, message),
        gap if gap >= TOLERATED => Finding::warning(CHECK, message),
        _ => Finding::ok(CHECK, "This host's clock agrees with the database's."),
    }
}

#[cfg(test)]
mod tests {
    use super::super::Status;
    use super::Time;

    #[test]
    fn a_slow_query_is_not_taken_for_a_wrong_clock() {
        let at = |seconds| Time::from_timestamp(seconds, 0).unwrap();
        for (database, status, words) in [
            (150, Status::Ok, "agrees"),
            (99, Status::Ok, "agrees"),
            (95, Status::Warning, "5 s ahead"),
            (205, Status::Warning, "5 s behind"),
            (40, Status::Fault, "60 s ahead"),
            (230, Status::Fault, "30 s behind"),
        ] {
            let finding = super::compare(at(100), at(database), at(200));
            assert!(finding.status == status && finding.message.contains(words), "{database}: {finding:?}");
        }
    }
}
