//! Keeps a buyer's details erased. Renewals and refunds go on after a request for erasure, and name the buyer again.

use super::filing::File;
use crate::domain::privacy::emails_in;
use crate::service::runtime::change::Change;
use crate::service::{App, Result};
use crate::store;
use crate::store::store_events::Arrival;

/// `email` is in lower case.
pub fn email_tag(app: &App, email: &str) -> [u8; 32] {
    app.sealer.tag("erased email", email.as_bytes())
}

/// For arrivals that have just been stored.
pub(super) async fn keep_erased(change: &mut Change<'_>, arrivals: &[&Arrival], files: &mut [File]) -> Result<()> {
    let (mut ids, mut buyers) = (Vec::new(), Vec::new());
    for File { order, facts, .. } in files.iter_mut().filter(|file| file.order.memo.erased) {
        facts.retain(|fact| !fact.is_personal());
        ids.push(order.id);
        buyers.extend(order.buyer.clone().map(|buyer| (order.store.clone(), buyer)));
    }
    if !ids.is_empty() {
        store::privacy::erase_store_events(change.conn(), &[], &ids).await?;
        store::privacy::delete_events_of_erased_buyers(change.conn(), &buyers).await?;
    }

    // An event that means nothing to Keystead is under no order, so only an email shows whose it is.
    let mut mentions = Vec::new();
    for arrival in arrivals.iter().filter(|it| it.reading.facts.is_empty() && it.reading.problem.is_none()) {
        let body = serde_json::from_slice(arrival.body.as_deref().unwrap_or_default()).unwrap_or_default();
        let mention = |email: String| (&*arrival.store, &arrival.reading.digest[..], email_tag(change.app, &email));
        mentions.extend(emails_in(&body).into_iter().map(mention));
    }
    if !mentions.is_empty() {
        store::privacy::delete_events_of_erased(change.conn(), &mentions).await?;
    }
    Ok(())
}
