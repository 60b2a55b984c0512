//! Brings licenses that an earlier import stored up to date with a later file.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::json;

use crate::domain::event::EventKind;
use crate::domain::imported::{Part, Said};
use crate::domain::license::{License, fold_key};
use crate::domain::seat::SeatQuery;
use crate::service::Result;
use crate::service::runtime::change::Change;
use crate::store;
use crate::store::imports::Remembered;
use crate::store::licenses::Selection;

const CONFLICTS_NAMED: usize = 100;

#[derive(Default)]
pub struct Updating {
    pub updated: u64,
    gone: u64,
    /// Keys that are here, but that no import of this kind brought.
    pub foreign: u64,
    conflicts: u64,
    listed_keys: Vec<String>,
    listed_products: BTreeSet<String>,
    /// By license. A file may list several of its keys, so these wait for the file's end, and the newest key's row counts.
    reissued: BTreeMap<i64, Vec<Row>>,
    /// Keys of an earlier import that the file lacks.
    missing: Vec<String>,
    first_conflicts: Vec<String>,
}

/// A row of the file, beside what was said of its license before.
struct Row {
    was: Remembered,
    said: Said,
    listed: License,
}

impl Row {
    fn differs(&self) -> bool {
        self.said != self.was.said
    }
}

impl Updating {
    /// Takes out of `licenses` those that were imported before. Writes nothing unless it is to `save`.
    pub async fn batch(
        &mut self,
        change: &mut Change<'_>,
        licenses: &mut Vec<License>,
        said: &mut HashMap<String, Said>,
        save: bool,
    ) -> Result<()> {
        let keys: Vec<_> = licenses.iter().map(|license| fold_key(&license.key)).collect();
        let mut earlier = store::imports::last_said(change.conn(), &keys).await?;
        self.listed_keys.extend(keys.iter().cloned());
        self.listed_products.extend(licenses.iter().map(|license| license.product.clone()));
        let mut differing = HashMap::new();
        for (listed, key) in std::mem::take(licenses).into_iter().zip(keys) {
            let Some(was) = earlier.remove(&key) else {
                licenses.push(listed);
                continue;
            };
            self.gone += u64::from(was.license_id.is_none());
            let (Some(id), Some(said)) = (was.license_id, said.remove(&key)) else { continue };
            let mut row = Row { was, said, listed };
            row.said.key_number = row.was.key_number;
            if row.was.reissues == 0 {
                differing.extend(row.differs().then_some((id, row)));
            } else {
                self.reissued.entry(id).or_default().push(row);
            }
        }
        self.follow(change, differing, save).await
    }

    async fn follow(&mut self, change: &mut Change<'_>, mut differing: HashMap<i64, Row>, save: bool) -> Result<()> {
        if differing.is_empty() {
            return Ok(());
        }
        let mut ids: Vec<_> = differing.keys().copied().collect();
        if save {
            ids = store::licenses::lock(change.conn(), &Selection { ids, ..Selection::default() }).await?;
        }
        let now = change.now;
        let mut stored = store::licenses::locked(change.conn(), &ids, &SeatQuery::ALL, now).await?;
        stored.sort_by_key(|license| license.id);
        let (mut changes, mut remembered) = (Vec::new(), Vec::new());
        for stored in stored {
            let Some(Row { was, mut said, listed }) = differing.remove(&stored.id) else { continue };
            let mut license = stored.clone();
            let followed = said.follow(&was.said, &listed, &mut license, now);
            remembered.push((fold_key(&license.key), said));
            if !followed.kept.is_empty() {
                let (key, kept) = (&license.key, listing(&followed.kept));
                self.add_conflict(format!(
                    "{key} keeps its {kept} despite a change in the shop, because of what happened to it in Keystead."
                ));
            }
            if !followed.changed.is_empty() {
                self.updated += 1;
                let detail = json!({ "updated": listing(&followed.changed) });
                change.audit_license(EventKind::Imported, &license, detail);
                changes.push((stored, license));
            }
        }
        if save {
            store::licenses::save(change.conn(), changes).await?;
            store::imports::remember(change.conn(), &remembered).await?;
        }
        Ok(())
    }

    /// A bad row's key would pass for one that the shop has dropped, so those are looked for only if the file `is_whole`.
    pub async fn finish(&mut self, change: &mut Change<'_>, is_whole: bool, save: bool) -> Result<()> {
        let reissued = std::mem::take(&mut self.reissued);
        let products: Vec<_> = self.listed_products.iter().map(String::as_str).collect();
        if is_whole {
            // The shop may have replaced a key that leaked. Only a person can tell that from a file that is partial.
            let missing = store::imports::keys_not_among(change.conn(), &self.listed_keys, &products).await?;
            self.missing =
                missing.into_iter().filter(|(id, _)| !reissued.contains_key(id)).map(|(_, key)| key).collect();
        }
        let counting = reissued.into_iter().filter_map(|(id, rows)| Some((id, self.counting_row(rows, is_whole)?)));
        let differing = counting.filter(|(_, row)| row.differs()).collect();
        self.follow(change, differing, save).await
    }

    /// Of the rows that hold a reissued license's keys, the one that it follows.
    fn counting_row(&mut self, mut rows: Vec<Row>, is_whole: bool) -> Option<Row> {
        rows.sort_by_key(|row| row.said.key_number);
        let mut newest = rows.pop()?;
        let (key, number, last_number) = (&newest.listed.key, newest.said.key_number, newest.was.said.key_number);
        if let Some(older) = rows.iter().find(|older| older.said.outlasts(newest.listed.expires_at)) {
            let older = &older.listed.key;
            self.add_conflict(format!("{key} follows its own row, though the shop has a later expiry under {older}."));
        }
        let is_replaced = number < newest.was.reissues;
        if is_replaced && number < last_number {
            self.add_conflict(format!(
                "The row of {key} is passed over: the shop has listed its reissued key, whose row is now invalid or missing."
            ));
            return None;
        }
        // A shop that adds a row for the new key often disables the old row, or lets it run out.
        if is_replaced && !is_whole && newest.said.takes_from(&newest.was.said) {
            self.add_conflict(format!(
                "The row of {key} would block or reduce its license, and is passed over: \
                 an invalid row may hold its reissued key."
            ));
            return None;
        }
        if rows.iter().any(|older| older.said.key_number == last_number) {
            newest.was.said.forget_sites();
        }
        Some(newest)
    }

    fn add_conflict(&mut self, warning: String) {
        self.conflicts += 1;
        if self.first_conflicts.len() < CONFLICTS_NAMED {
            self.first_conflicts.push(warning);
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let counts = [
            (
                "Further licenses that keep something despite a change in the shop",
                self.conflicts.saturating_sub(CONFLICTS_NAMED as u64),
            ),
            ("Keys that were deleted in Keystead, and stay so", self.gone),
            ("Keys that are not updated, because they did not come from an import of EDD", self.foreign),
        ];
        let counts =
            counts.into_iter().filter(|(_, count)| *count > 0).map(|(what, count)| format!("{what}: {count}."));
        let missing = (!self.missing.is_empty()).then(|| {
            let first = self.missing[..self.missing.len().min(CONFLICTS_NAMED)].join(", ");
            format!(
                "Keys that the shop no longer lists, which go on working unless you revoke them ({}): {first}.",
                self.missing.len()
            )
        });
        self.first_conflicts.iter().cloned().chain(counts).chain(missing)
    }
}

fn listing(parts: &[Part]) -> String {
    parts.iter().map(|part| part.as_str()).collect::<Vec<_>>().join(", ")
}
