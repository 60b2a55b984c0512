//! Brings licenses that an earlier import stored up to date with a later file.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;

use crate::domain::event::EventKind;
use crate::domain::imported::{Part, Said};
use crate::domain::license::{License, fold_key};
use crate::domain::seat::SeatQuery;
use crate::service::Result;
use crate::service::runtime::change::Change;
use crate::store;
use crate::store::imports::{CURRENT_KEY, Remembered};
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
    reissued: HashMap<i64, Row>,
    /// Keys of an earlier import that the file lacks.
    missing: Vec<String>,
    /// Replaced keys whose rows were passed over, since a bad row may hold a newer key of the same license.
    in_doubt: BTreeSet<String>,
    first_conflicts: Vec<(String, Vec<Part>)>,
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
            let row = Row { was, said, listed };
            if row.was.key_rank.is_none() {
                differing.extend(row.differs().then_some((id, row)));
            } else if self.reissued.get(&id).is_none_or(|other| other.was.key_rank < row.was.key_rank) {
                self.reissued.insert(id, row);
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
            remembered.push((was.first_key, said));
            self.add_conflict(&license, followed.kept);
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
        let mut reissued = std::mem::take(&mut self.reissued);
        let products: Vec<_> = self.listed_products.iter().map(String::as_str).collect();
        if is_whole {
            // The shop may have replaced a key that leaked. Only a person can tell that from a file that is partial.
            let missing = store::imports::keys_not_among(change.conn(), &self.listed_keys, &products).await?;
            self.missing =
                missing.into_iter().filter(|(id, _)| !reissued.contains_key(id)).map(|(_, key)| key).collect();
        }
        reissued.retain(|_, row| row.differs());
        let in_doubt = reissued.extract_if(|_, row| !is_whole && row.was.key_rank != Some(CURRENT_KEY));
        self.in_doubt = in_doubt.map(|(_, row)| row.listed.key).collect();
        self.follow(change, reissued, save).await
    }

    fn add_conflict(&mut self, license: &License, kept: Vec<Part>) {
        self.conflicts += u64::from(!kept.is_empty());
        if !kept.is_empty() && self.first_conflicts.len() < CONFLICTS_NAMED {
            self.first_conflicts.push((license.key.clone(), kept));
        }
    }

    pub fn warnings(&self) -> impl Iterator<Item = String> {
        let conflict = |(key, kept): &(String, Vec<Part>)| {
            format!(
                "{key} keeps its {} despite a change in the shop, because of what happened to it in Keystead.",
                listing(kept)
            )
        };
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
        let in_doubt = self.in_doubt.iter().take(CONFLICTS_NAMED).map(|key| {
            format!("{key} is not updated until every row is valid, because an invalid one may hold its reissued key.")
        });
        self.first_conflicts.iter().map(conflict).chain(in_doubt).chain(counts).chain(missing)
    }
}

fn listing(parts: &[Part]) -> String {
    parts.iter().map(|part| part.as_str()).collect::<Vec<_>>().join(", ")
}
