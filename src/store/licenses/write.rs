//! Writing licenses. However many there are, each table takes one statement.

use sqlx::QueryBuilder;

use super::columns::{WRITTEN, push_arrays};
use crate::domain::license::{License, fold_key};
use crate::domain::meter::Meter;
use crate::domain::seat::{Seat, SeatCounts};
use crate::domain::site;
use crate::store::rows::column;
use crate::store::{Conn, Db, Result};

/// Stores new licenses with their seats and meters, and sets each one's id. One whose key is taken,
/// also by an earlier one in the list, is passed over and gets the id 0.
pub async fn insert(conn: &mut Conn, licenses: &mut [License]) -> Result<()> {
    let mut query = QueryBuilder::new(format!(
        "INSERT INTO licenses ({WRITTEN}, seats_all, seats_reserved, seats_staging, next_position) SELECT * FROM unnest("
    ));
    push_arrays(&mut query, licenses);
    let counts = column(licenses, License::seat_counts);
    let fields: [fn(&SeatCounts) -> i32; 4] = [|of| of.all, |of| of.reserved, |of| of.staging, |of| of.next_position];
    for field in fields {
        query.push(", ").push_bind(column(&counts, field));
    }
    query.push(") ON CONFLICT (key_folded) DO NOTHING RETURNING key_folded, id");
    let rows: Vec<(String, i64)> = query.build_query_as().fetch_all(&mut *conn).await?;
    let mut ids: std::collections::HashMap<_, _> = rows.into_iter().collect();
    let mut parts = Parts::default();
    for license in licenses {
        license.id = ids.remove(&fold_key(&license.key)).unwrap_or_default();
        if license.id != 0 {
            parts.add_differences(license.id, (&[], &[]), (license.seats.clone(), license.meters.clone()));
        }
    }
    parts.write(conn).await
}

/// Writes what differs between each license as it is stored and as it now is.
pub async fn save(conn: &mut Conn, changes: impl IntoIterator<Item = (License, License)>) -> Result<()> {
    let (mut parts, mut changed) = (Parts::default(), Vec::new());
    for (mut stored, mut license) in changes {
        let take = |license: &mut License| (std::mem::take(&mut license.seats), std::mem::take(&mut license.meters));
        let (stored_seats, stored_meters) = take(&mut stored);
        let (before, after) = (SeatCounts::of(&stored_seats), SeatCounts::of(&license.seats));
        if before != after {
            parts.counts.push((license.id, after.minus(before)));
        }
        parts.add_differences(license.id, (&stored_seats, &stored_meters), take(&mut license));
        if stored != license {
            changed.push(license);
        }
    }
    if !changed.is_empty() {
        let ids = column(&changed, |license| license.id);
        let mut query = QueryBuilder::new(format!(
            "UPDATE licenses SET ({WRITTEN}) = (SELECT {WRITTEN} FROM (SELECT new.*) AS new) FROM unnest("
        ));
        push_arrays(&mut query, &changed);
        query.push(", ").push_bind(&ids).push(format_args!(") AS new ({WRITTEN}, id) WHERE licenses.id = new.id"));
        query.push(" AND licenses.id = ANY (").push_bind(&ids).push(")").build().execute(&mut *conn).await?;
    }
    parts.write(conn).await
}

pub async fn delete(db: impl Db<'_>, id: i64) -> Result<()> {
    sqlx::query("DELETE FROM licenses WHERE id = $1").bind(id).execute(db).await.map(drop)
}

/// Rows of the tables beside `licenses`, each with its license's id.
#[derive(Default)]
struct Parts {
    freed_seats: Vec<(i64, String)>,
    seats: Vec<(i64, Seat)>,
    /// By how much each license's counts change, with its next position.
    counts: Vec<(i64, SeatCounts)>,
    meters: Vec<(i64, Meter)>,
    /// Licenses that may not have had a floating seat before.
    newly_leased: Vec<i64>,
}

impl Parts {
    fn add_differences(&mut self, id: i64, stored: (&[Seat], &[Meter]), (seats, meters): (Vec<Seat>, Vec<Meter>)) {
        let has_lease = |seats: &[Seat]| seats.iter().any(|seat| seat.lease_until.is_some());
        if has_lease(&seats) && !has_lease(stored.0) {
            self.newly_leased.push(id);
        }
        let mut unmatched: std::collections::HashMap<_, _> = stored.0.iter().map(|seat| (&seat.name, seat)).collect();
        let differs = |seat: &Seat| unmatched.remove(&seat.name) != Some(seat);
        self.seats.extend(seats.into_iter().filter(differs).map(|seat| (id, seat)));
        self.freed_seats.extend(unmatched.into_keys().map(|name| (id, name.clone())));
        self.meters.extend(meters.into_iter().filter(|meter| !stored.1.contains(meter)).map(|meter| (id, meter)));
    }

    async fn write(self, conn: &mut Conn) -> Result<()> {
        if !self.freed_seats.is_empty() {
            sqlx::query(
                "DELETE FROM activations WHERE ctid = ANY (ARRAY(
                     SELECT (SELECT ctid FROM activations WHERE license_id = freed.id AND name = freed.name)
                     FROM unnest($1::bigint[], $2::text[]) AS freed (id, name)
                 ))",
            )
            .bind(column(&self.freed_seats, |(id, _)| *id))
            .bind(column(&self.freed_seats, |(_, name)| name.as_str()))
            .execute(&mut *conn)
            .await?;
        }
        if !self.seats.is_empty() || !self.counts.is_empty() {
            sqlx::query(
                "WITH counted AS (
                     UPDATE licenses SET seats_all = seats_all + change.seats, seats_reserved = seats_reserved + change.reserved,
                         seats_staging = seats_staging + change.staging, next_position = greatest(next_position, change.next)
                     FROM unnest($13::bigint[], $14::int[], $15::int[], $16::int[], $17::int[]) AS change (id, seats, reserved, staging, next)
                     WHERE licenses.id = change.id AND licenses.id = ANY ($13)
                 )
                 INSERT INTO activations AS stored (license_id, name, site, search_name, via, label, position, reserved, staging,
                                                    activated_at, lease_until, last_seen_at)
                 SELECT * FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::int[],
                                      $8::bool[], $9::bool[], $10::timestamptz[], $11::timestamptz[], $12::timestamptz[])
                 ON CONFLICT (license_id, name) DO UPDATE
                 SET (via, label, position, reserved, staging, activated_at, lease_until, last_seen_at) = (
                     excluded.via, excluded.label, excluded.position, excluded.reserved, excluded.staging,
                     excluded.activated_at, excluded.lease_until, greatest(stored.last_seen_at, excluded.last_seen_at))",
            )
            .bind(column(&self.seats, |(id, _)| *id))
            .bind(column(&self.seats, |(_, seat)| seat.name.as_str()))
            .bind(column(&self.seats, |(_, seat)| seat.site.as_deref()))
            .bind(column(&self.seats, |(_, seat)| site::search_form(&seat.name)))
            .bind(column(&self.seats, |(_, seat)| seat.via.as_str()))
            .bind(column(&self.seats, |(_, seat)| seat.label.as_str()))
            .bind(column(&self.seats, |(_, seat)| seat.position))
            .bind(column(&self.seats, |(_, seat)| seat.reserved))
            .bind(column(&self.seats, |(_, seat)| seat.staging))
            .bind(column(&self.seats, |(_, seat)| seat.activated_at))
            .bind(column(&self.seats, |(_, seat)| seat.lease_until))
            .bind(column(&self.seats, |(_, seat)| seat.last_seen_at))
            .bind(column(&self.counts, |(id, _)| *id))
            .bind(column(&self.counts, |(_, by)| by.all))
            .bind(column(&self.counts, |(_, by)| by.reserved))
            .bind(column(&self.counts, |(_, by)| by.staging))
            .bind(column(&self.counts, |(_, by)| by.next_position))
            .execute(&mut *conn)
            .await?;
        }
        if !self.newly_leased.is_empty() {
            let query = sqlx::query("UPDATE licenses SET has_leases = true WHERE id = ANY ($1) AND NOT has_leases");
            query.bind(&self.newly_leased).execute(&mut *conn).await?;
        }
        if !self.meters.is_empty() {
            sqlx::query(
                "WITH marked AS (UPDATE licenses SET has_meters = true WHERE id = ANY ($1) AND NOT has_meters)
                 INSERT INTO meters (license_id, feature, used, counted_at)
                 SELECT * FROM unnest($1::bigint[], $2::text[], $3::numeric[], $4::timestamptz[])
                 ON CONFLICT (license_id, feature) DO UPDATE SET used = excluded.used, counted_at = excluded.counted_at",
            )
            .bind(column(&self.meters, |(id, _)| *id))
            .bind(column(&self.meters, |(_, meter)| meter.feature.as_str()))
            .bind(column(&self.meters, |(_, meter)| meter.used))
            .bind(column(&self.meters, |(_, meter)| meter.counted_at))
            .execute(conn)
            .await?;
        }
        Ok(())
    }
}
