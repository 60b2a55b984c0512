//! Brings licenses, customers, the ledger and mail in line with what orders' facts come to.

use super::filing::File;
use crate::crypto::random;
use crate::domain::event::{Actor, EventKind};
use crate::domain::ledger::Entry;
use crate::domain::license::{License, LicenseRef, State};
use crate::domain::mail::MailKind;
use crate::domain::order::facts::Buyer;
use crate::domain::order::holding::{self, Holding};
use crate::domain::order::mapping::Mapping;
use crate::domain::order::{self, Grant, Order, Outcome};
use crate::domain::seat::SeatQuery;
use crate::service::Result;
use crate::service::licensing::issuing;
use crate::service::licensing::licenses::differences;
use crate::service::notifications::mail::keys;
use crate::service::runtime::change::Change;
use crate::service::sales::customers;
use crate::store;
use crate::store::licenses::Selection;

/// A license as its order now has it.
struct Sale {
    /// Its order's place in the batch.
    order: usize,
    holding: Holding,
    /// Absent if it is new.
    before: Option<License>,
    license: License,
}

fn actor(order: &Order) -> Actor {
    Actor::new(format!("store:{}", order.store), None)
}

pub async fn fulfil(change: &mut Change<'_>, files: Vec<File>) -> Result<()> {
    let catalog = change.catalog.clone();
    let holdings = lock_holdings(change, &files).await?;
    let (mut orders, mut outcomes, mut sales) = (Vec::new(), Vec::new(), Vec::new());
    for File { order, facts, .. } in files {
        let prices = &catalog.store(&order.store)?.plans;
        outcomes.push(order::outcome(&facts, &Mapping { plans: &catalog.plans, prices, sold_as: &order.memo.sold_as }));
        orders.push(order);
    }
    let pair = |(order, outcome): (&Order, &Outcome)| {
        let held: Vec<_> = holdings.iter().filter(|holding| holding.order_id == order.id).cloned().collect();
        (holding::partners(&outcome.grants, &held), held)
    };
    let pairs: Vec<_> = orders.iter().zip(&outcomes).map(pair).collect();
    let grants = outcomes.iter().zip(&pairs).flat_map(|(outcome, (partners, _))| outcome.grants.iter().zip(partners));
    let references: Vec<_> =
        grants.filter(|(_, partner)| partner.is_none()).map(|(grant, _)| &*grant.reference).collect();
    let mut unheld = lock_unheld(change, &references).await?;
    for (place, ((order, outcome), (partners, held))) in orders.iter().zip(&outcomes).zip(pairs).enumerate() {
        let Outcome { grants, buyer, is_taken_back, .. } = outcome;
        for (grant, partner) in grants.iter().zip(&partners) {
            let holding = partner.map(|index| held[index].clone()).or_else(|| {
                let earlier = unheld.iter().position(|license| holding::is_sale_of(grant, buyer, license))?;
                Some(Holding::adopt(order.id, &unheld.remove(earlier), grant))
            });
            sales.extend(match holding {
                Some(holding) => follow(change, place, holding, grant, buyer).await?,
                None => Some(begin(change, place, order, grant, buyer)?),
            });
        }
        if *is_taken_back {
            let left_over = held.into_iter().enumerate().filter(|(index, _)| !partners.contains(&Some(*index)));
            sales.extend(left_over.filter_map(|(_, holding)| block(change, place, holding)));
        }
    }
    link_customers(change, &orders, &mut sales).await?;
    store_licenses(change, &orders, &mut sales).await?;

    let mut entries = Vec::new();
    for (index, (order, outcome)) in orders.iter_mut().zip(&outcomes).enumerate() {
        let own: Vec<_> = sales.iter().filter(|sale| sale.order == index).collect();
        let store = catalog.store(&order.store)?;
        let earlier = holdings.iter().filter(|holding| holding.order_id == order.id);
        if let Some(first) = own.iter().map(|sale| &sale.holding).chain(earlier).next() {
            entries.extend(order.memo.book(&outcome.bookings).into_iter().map(|booking| Entry {
                at: booking.at.min(change.now),
                license_id: first.license_id,
                plan: first.applied.plan.clone(),
                source: store.provider.as_str(),
                amount: booking.amount,
                currency: booking.currency,
            }));
        }
        let lacks_email = own.iter().any(|sale| sale.license.email.is_empty());
        order.update(outcome, lacks_email, catalog.mapping_revision(store), change.now);
    }
    if !entries.is_empty() {
        store::ledger::insert_all(change.conn(), &entries).await?;
    }
    let changed: Vec<_> =
        sales.iter().map(|sale| &sale.holding).filter(|holding| !holdings.contains(holding)).collect();
    if !changed.is_empty() {
        store::orders::save_holdings(change.conn(), &changed).await?;
    }
    Ok(store::orders::save(change.conn(), &orders.iter().collect::<Vec<_>>()).await?)
}

async fn lock_holdings(change: &mut Change<'_>, files: &[File]) -> Result<Vec<Holding>> {
    let stored: Vec<_> = files.iter().filter(|file| !file.is_new).map(|file| file.order.id).collect();
    if stored.is_empty() {
        return Ok(Vec::new());
    }
    let ids = store::orders::holdings(change.conn(), &stored).await?.iter().map(|holding| holding.license_id).collect();
    change.lock_all(&Selection { ids, ..Selection::default() }, &SeatQuery::SHORT_LIST).await?;
    // Only a read after the lock sees what an operator has just decided.
    Ok(store::orders::holdings(change.conn(), &stored).await?)
}

/// Licenses that carry one of these references, and that no order holds.
async fn lock_unheld(change: &mut Change<'_>, references: &[&str]) -> Result<Vec<License>> {
    if references.is_empty() {
        return Ok(Vec::new());
    }
    let ids = store::orders::unheld_licenses(change.conn(), references).await?;
    if !ids.is_empty() {
        change.lock_all(&Selection { ids: ids.clone(), ..Selection::default() }, &SeatQuery::SHORT_LIST).await?;
    }
    Ok(ids.into_iter().filter_map(|id| change.held_by_id(id).cloned()).collect())
}

fn block(change: &Change, place: usize, mut holding: Holding) -> Option<Sale> {
    let before = change.held_by_id(holding.license_id)?.clone();
    let mut license = before.clone();
    holding.block(&mut license);
    Some(Sale { order: place, holding, before: Some(before), license })
}

fn begin(change: &Change, place: usize, order: &Order, grant: &Grant, buyer: &Buyer) -> Result<Sale> {
    let mut license = issuing::draft(random::license_key(), Some(grant.plan), grant.began.min(change.now));
    license.package_type = change.catalog.product(&license.product)?.kind;
    let holding = Holding::begin(order.id, &mut license, grant, buyer, change.now);
    Ok(Sale { order: place, holding, before: None, license })
}

/// `None` for a license that was deleted, which stays so.
async fn follow(
    change: &mut Change<'_>,
    place: usize,
    mut holding: Holding,
    grant: &Grant<'_>,
    buyer: &Buyer,
) -> Result<Option<Sale>> {
    let Some(mut before) = change.held_by_id(holding.license_id).cloned() else { return Ok(None) };
    let changes_plan = holding.changes_plan(grant);
    if changes_plan {
        before = change.lock_with_all_seats(LicenseRef::Id(before.id)).await?;
    }
    let mut license = before.clone();
    holding.follow(&mut license, grant, buyer, change.now);
    if changes_plan {
        license.package_type = change.catalog.product(&license.product)?.kind;
        license.mark_staging_sites(&change.app.settings.staging_hosts);
    }
    Ok(Some(Sale { order: place, holding, before: Some(before), license }))
}

async fn link_customers(change: &mut Change<'_>, orders: &[Order], sales: &mut [Sale]) -> Result<()> {
    let unlinked: Vec<_> =
        sales.iter_mut().filter(|sale| sale.license.customer_id.is_none() && !sale.license.email.is_empty()).collect();
    if unlinked.is_empty() {
        return Ok(());
    }
    let buyers: Vec<_> = unlinked.iter().map(|sale| (actor(&orders[sale.order]), &sale.license)).collect();
    let customers = customers::find_or_add_by_email(change, &buyers).await?;
    for (sale, customer) in unlinked.into_iter().zip(customers) {
        sale.license.set_customer(Some(&customer));
    }
    Ok(())
}

async fn store_licenses(change: &mut Change<'_>, orders: &[Order], sales: &mut [Sale]) -> Result<()> {
    let mut new: Vec<_> =
        sales.iter_mut().filter(|sale| sale.before.is_none()).map(|sale| std::mem::take(&mut sale.license)).collect();
    issuing::insert(change, &mut new).await?;
    sales.iter_mut().filter(|sale| sale.before.is_none()).zip(new).for_each(|(sale, license)| sale.license = license);
    for Sale { order, holding, before, license } in sales {
        change.actor = actor(&orders[*order]);
        holding.license_id = license.id;
        match before {
            None => issuing::record_issue(change, license),
            Some(before) if before == license => {}
            Some(before) => {
                change.edit(kind_of_change(before, license), license, differences(before, license, change.now))?
            }
        }
        // Without a mail server it counts as sent, so that setting one up later mails no old keys.
        if !holding.applied.mailed && license.ensure_usable(change.now).is_ok() && !license.email.is_empty() {
            holding.applied.mailed = true;
            keys::queue(change, MailKind::Key, license, &[]);
        }
    }
    Ok(())
}

fn kind_of_change(before: &License, after: &License) -> EventKind {
    match (before.state, after.state) {
        (State::Active, State::Suspended) => EventKind::Suspended,
        (State::Suspended, State::Active) => EventKind::Resumed,
        _ if before.expires_at.is_some() && before.expires_at < after.expires_at => EventKind::Renewed,
        _ => EventKind::Edited,
    }
}
