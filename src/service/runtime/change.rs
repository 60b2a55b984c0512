//! One transaction. It gathers changed licenses, audit events, webhook deliveries and mail, and writes
//! each kind with one statement when it commits.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Value, json};

use super::catalog_cache::{self, Catalog};
use super::secrets;
use crate::domain::event::{Actor, Event, EventKind};
use crate::domain::key;
use crate::domain::license::{License, LicenseRef, State, fold_key};
use crate::domain::mail::MailKind;
use crate::domain::seat::{GrantedSeat, Seat, SeatQuery, Via};
use crate::domain::time::Time;
use crate::domain::webhook::Topic;
use crate::formats::updatepulse::record;
use crate::service::{App, Error, Result};
use crate::store::deliveries::NewDelivery;
use crate::store::licenses::Selection;
use crate::store::mails::NewMail;
use crate::store::{self, Conn, Transaction, connection};

struct Held {
    stored: License,
    current: License,
}

pub struct Change<'a> {
    pub app: &'a App,
    /// As it was when the change began.
    pub catalog: Arc<Catalog>,
    pub now: Time,
    /// A batch sets it for each of its requests.
    pub actor: Actor,
    transaction: Transaction,
    held: BTreeMap<i64, Held>,
    events: Vec<Event>,
    unstored_events: Vec<Event>,
    deliveries: Vec<NewDelivery>,
    mails: Vec<NewMail>,
}

impl<'a> Change<'a> {
    pub async fn begin(app: &'a App, actor: &Actor) -> Result<Self> {
        let catalog = catalog_cache::current(app).await?;
        let transaction = connection::begin(&app.pool).await?;
        let (held, events, unstored_events, deliveries) = Default::default();
        Ok(Self {
            app,
            catalog,
            now: app.now(),
            actor: actor.clone(),
            transaction,
            held,
            events,
            unstored_events,
            deliveries,
            mails: Vec::new(),
        })
    }

    pub fn conn(&mut self) -> &mut Conn {
        &mut self.transaction
    }

    /// Locks licenses until the commit; [`Self::held`] then has them, with the `seats` that are asked for.
    pub async fn lock_all(&mut self, selection: &Selection, seats: &SeatQuery) -> Result<()> {
        let ids = store::licenses::lock(self.conn(), selection).await?;
        // The wait for the lock may have been long.
        let now = self.app.now();
        self.now = now;
        if !ids.is_empty() {
            let licenses = store::licenses::locked(self.conn(), &ids, seats, now).await?;
            licenses.into_iter().for_each(|license| self.hold(license));
        }
        Ok(())
    }

    /// A license with many seats comes without them, since others wait for its lock.
    pub async fn lock(&mut self, wanted: LicenseRef<'_>) -> Result<License> {
        let license = self.lock_even_retired(wanted).await?;
        // A script that still has the old key must learn that its renewal or revocation reached no license.
        if license.state == State::Revoked
            && let Some(id) = store::licenses::retired_from(self.conn(), license.id).await?
        {
            return Err(Error::Conflict(format!("a reissue replaced this key; use the new key of license {id}")));
        }
        Ok(license)
    }

    async fn lock_even_retired(&mut self, wanted: LicenseRef<'_>) -> Result<License> {
        let by_key = |key| Selection { folded_keys: vec![fold_key(key)], ..Selection::default() };
        let selections = match wanted {
            LicenseRef::Id(id) => vec![Selection { ids: vec![id], ..Selection::default() }],
            LicenseRef::Key(key) => key::spellings(key).map(by_key).collect(),
        };
        for selection in selections {
            self.lock_all(&selection, &SeatQuery::SHORT_LIST).await?;
            let is_wanted = |license: &&License| {
                selection.ids.contains(&license.id) || selection.folded_keys.contains(&fold_key(&license.key))
            };
            if let Some(license) = self.held().find(is_wanted) {
                return Ok(license.clone());
            }
        }
        Err(Error::NO_LICENSE)
    }

    /// The same, with the seats that these names hold.
    pub async fn lock_with_seats(&mut self, wanted: LicenseRef<'_>, names: &[&str]) -> Result<License> {
        let id = self.lock_even_retired(wanted).await?.id;
        self.read_named_seats(names.iter().map(|name| (id, SeatQuery::named(name, Via::Site))).collect()).await?;
        self.held_by_id(id).cloned().ok_or(Error::NO_LICENSE)
    }

    /// The same, with every seat.
    pub async fn lock_with_all_seats(&mut self, wanted: LicenseRef<'_>) -> Result<License> {
        let id = self.lock(wanted).await?.id;
        let seats = store::licenses::seats::all(self.conn(), id).await?;
        self.add_read_seats(id, seats);
        self.held_by_id(id).cloned().ok_or(Error::NO_LICENSE)
    }

    /// Reads seats of locked licenses. A lapsed one is read too, so that its row is replaced rather than counted twice.
    pub async fn read_named_seats(&mut self, wanted: Vec<(i64, SeatQuery)>) -> Result<()> {
        let mut by_license = BTreeMap::<_, Vec<_>>::new();
        for (id, seat) in store::licenses::seats::named(self.conn(), &wanted).await? {
            by_license.entry(id).or_default().push(seat);
        }
        by_license.into_iter().for_each(|(id, seats)| self.add_read_seats(id, seats));
        Ok(())
    }

    /// Takes in stored seats of a locked license, before anything of it is staged.
    pub fn add_read_seats(&mut self, license_id: i64, seats: Vec<Seat>) {
        if let Some(Held { mut stored, .. }) = self.held.remove(&license_id) {
            stored.add_read_seats(seats, self.now);
            self.hold(stored);
        }
    }

    /// Takes in a license that this transaction has locked or inserted.
    pub fn hold(&mut self, stored: License) {
        let mut current = stored.clone();
        current.drop_lapsed_seats(self.now);
        self.held.entry(stored.id).or_insert(Held { stored, current });
    }

    /// The locked licenses, with what has been staged so far.
    pub fn held(&self) -> impl Iterator<Item = &License> {
        self.held.values().map(|held| &held.current)
    }

    pub fn held_by_id(&self, id: i64) -> Option<&License> {
        self.held.get(&id).map(|held| &held.current)
    }

    /// Will store a locked license as it is here, and returns it as it was. Alone, it leaves no trace.
    pub fn stage(&mut self, license: &License) -> Result<License> {
        let held =
            self.held.get_mut(&license.id).ok_or_else(|| Error::internal("a license was changed without its lock"))?;
        let before = std::mem::replace(&mut held.current, license.clone());
        if before.runs_until() != license.runs_until() {
            held.current.schedule_expiry_notice(self.now);
        }
        Ok(before)
    }

    /// Stages an edit of any kind, with its event and webhook. Does nothing if nothing differs.
    pub fn edit(&mut self, kind: EventKind, license: &License, detail: Value) -> Result<()> {
        license.check()?;
        let before = self.stage(license)?;
        if before != *license {
            self.audit_license(kind, license, detail);
            self.announce_edit(kind, &before, self.now, license);
        }
        Ok(())
    }

    /// `before` is shown as it stood at `then`.
    pub fn announce_edit(&mut self, kind: EventKind, before: &License, then: Time, after: &License) {
        let now = self.now;
        self.announce(Topic::LicenseEdit, || {
            let content = json!({ "new": record::announced(after, now), "original": record::announced(before, then) });
            (format!("License {} was {kind}.", after.key), content)
        });
    }

    /// Records a seat that was granted, and the one that made room for it. The caller stages the license.
    pub fn seat_taken(&mut self, license: &License, seating: &GrantedSeat, detail: Value) {
        if let Some(displaced) = &seating.displaced {
            self.seat_moved(EventKind::Deactivated, license, displaced, json!({ "replaced_by": seating.name }));
        }
        if !seating.repeated {
            self.seat_moved(EventKind::Activated, license, &seating.name, detail);
        }
    }

    /// Records that `seat` was taken or freed. The caller stages the license.
    pub fn seat_moved(&mut self, kind: EventKind, license: &License, seat: &str, mut detail: Value) {
        detail["fingerprint"] = seat.into();
        self.audit_license(kind, license, detail);
        let topic = if kind == EventKind::Activated { Topic::LicenseActivate } else { Topic::LicenseDeactivate };
        let now = self.now;
        self.announce(topic, || {
            let mut content = record::announced(license, now);
            content.insert("license_signature".into(), record::signature(license, seat).into());
            content.insert("domain".into(), seat.into());
            (format!("License {} was {kind} for {seat}.", license.key), content.into())
        });
    }

    pub fn audit_license(&mut self, kind: EventKind, license: &License, detail: Value) {
        self.events.push(self.event(kind, &license.key, Some(license.id), detail));
    }

    pub fn audit(&mut self, kind: EventKind, subject: &str, detail: Value) {
        self.events.push(self.event(kind, subject, None, detail));
    }

    /// For what happens too often to be kept: only hooks hear of it.
    pub fn tell_hooks(&mut self, kind: EventKind, license: &License, detail: Value) {
        if self.app.hooks.is_some() {
            self.unstored_events.push(self.event(kind, &license.key, Some(license.id), detail));
        }
    }

    fn event(&self, kind: EventKind, subject: &str, license_id: Option<i64>, detail: Value) -> Event {
        Event {
            at: self.now,
            kind: kind.as_str().to_owned(),
            subject: subject.to_owned(),
            license_id,
            actor: self.actor.name.to_string(),
            address: self.actor.address.map(|address| address.to_string()),
            detail,
        }
    }

    /// Queues a webhook. `message` gives its sentence and content, and is only called if an endpoint listens.
    pub fn announce(&mut self, topic: Topic, message: impl FnOnce() -> (String, Value)) {
        let mut listeners = self.catalog.webhooks.iter().filter(|webhook| webhook.wants(topic)).peekable();
        if listeners.peek().is_some() {
            let (description, content) = message();
            let content = content.to_string();
            self.deliveries.extend(listeners.map(|webhook| NewDelivery {
                webhook_id: webhook.id,
                topic,
                description: description.clone(),
                content: content.clone(),
            }));
        }
    }

    /// Queues a message, unless mail is off or there is no address. `values` fill its template.
    pub fn mail(&mut self, kind: MailKind, recipient: &str, license_id: Option<i64>, values: &[(&str, String)]) {
        if self.app.sends_mail() && !recipient.is_empty() {
            let sealed_values = secrets::seal_mail(self.app, recipient, values);
            self.mails.push(NewMail { kind, recipient: recipient.to_owned(), license_id, sealed_values });
        }
    }

    /// Deletes a locked license.
    pub async fn delete(&mut self, id: i64) -> Result<()> {
        self.held.remove(&id);
        Ok(store::licenses::delete(self.conn(), id).await?)
    }

    pub async fn commit(self) -> Result<()> {
        let Self { app, now, mut transaction, held, events, unstored_events, deliveries, mails, .. } = self;
        store::licenses::save(
            &mut transaction,
            held.into_values().map(|held| (held.stored, held.current)).collect::<Vec<_>>(),
        )
        .await?;
        if !events.is_empty() {
            store::events::insert(&mut *transaction, &events).await?;
        }
        if !deliveries.is_empty() {
            store::deliveries::insert(&mut *transaction, &deliveries, now).await?;
        }
        if !mails.is_empty() {
            store::mails::insert(&mut *transaction, &mails, now).await?;
        }
        transaction.commit().await?;

        if !mails.is_empty() {
            app.mail_queued.notify_one();
        }
        if !deliveries.is_empty() {
            app.delivery_queued.notify_one();
        }
        if let Some(hooks) = &app.hooks {
            // The change is made, so a subscriber's panic must not be taken for its failure.
            let tell = std::panic::AssertUnwindSafe(|| {
                events.iter().chain(&unstored_events).for_each(|event| hooks.on_event(event))
            });
            let _ = std::panic::catch_unwind(tell);
        }
        Ok(())
    }
}
