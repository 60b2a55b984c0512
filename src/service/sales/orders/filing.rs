//! Files events under their orders. An event that names two orders makes them one.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::domain::order::Order;
use crate::domain::order::facts::{Fact, buyer_id};
use crate::service::Result;
use crate::service::runtime::change::Change;
use crate::store;
use crate::store::orders::Name;
use crate::store::store_events::Arrival;

/// An order with every fact about it.
pub struct File {
    pub order: Order,
    pub facts: Vec<Fact>,
    pub is_new: bool,
}

/// Arrivals and stored orders that share names.
#[derive(Default)]
struct Group {
    arrivals: Vec<usize>,
    names: BTreeSet<Name>,
    stored: BTreeSet<i64>,
}

fn group(arrivals: &[&Arrival], known: &HashMap<Name, i64>) -> Vec<Group> {
    let mut groups: Vec<Group> = Vec::new();
    for (index, arrival) in arrivals.iter().enumerate() {
        let names: BTreeSet<_> = arrival.names().into_iter().collect();
        if names.is_empty() {
            continue;
        }
        let stored = names.iter().filter_map(|name| known.get(name).copied()).collect();
        let mut own = Group { arrivals: vec![index], names, stored };
        let overlaps =
            |other: &mut Group| !other.names.is_disjoint(&own.names) || !other.stored.is_disjoint(&own.stored);
        for mut other in groups.extract_if(.., overlaps).collect::<Vec<_>>() {
            own.arrivals.append(&mut other.arrivals);
            own.names.append(&mut other.names);
            own.stored.append(&mut other.stored);
        }
        groups.push(own);
    }
    groups
}

/// Stores the arrivals. Returns the orders that they concern, and the `stale` ones.
pub async fn file(change: &mut Change<'_>, arrivals: &[Arrival], stale: &[i64]) -> Result<Vec<File>> {
    let mut seen = HashSet::new();
    let arrivals: Vec<_> =
        arrivals.iter().filter(|arrival| seen.insert((&arrival.store, &arrival.reading.digest))).collect();
    let (now, conn) = (change.now, change.conn());

    let names: Vec<_> = arrivals.iter().flat_map(|arrival| arrival.names()).collect();
    let known: HashMap<_, _> = store::orders::named(&mut *conn, &names).await?.into_iter().collect();
    let mut ids: Vec<_> = known.values().chain(stale).copied().collect();
    let buyers: Vec<_> = arrivals.iter().filter_map(|arrival| arrival.buyer()).collect();
    if !buyers.is_empty() {
        ids.extend(store::orders::of_buyers(&mut *conn, &buyers).await?);
    }
    let mut files = read(conn, &ids).await?;

    let groups = group(&arrivals, &known);
    let mut new_ids = store::orders::new_ids(&mut *conn, groups.iter().filter(|group| group.stored.is_empty()).count())
        .await?
        .into_iter();
    let (mut events, mut new_names): (Vec<_>, Vec<_>) =
        (arrivals.iter().map(|arrival| (*arrival, None)).collect(), Vec::new());
    for Group { arrivals: members, mut names, mut stored } in groups {
        let (Some(id), Some((store_id, _))) = (stored.pop_first().or_else(|| new_ids.next()), names.first().cloned())
        else {
            continue;
        };
        let new = || File {
            order: Order { id, store: store_id.clone(), ..Order::default() },
            facts: Vec::new(),
            is_new: true,
        };
        let mut file = files.remove(&id).unwrap_or_else(new);
        for other in stored.iter().filter_map(|other| files.remove(other)) {
            store::orders::merge(&mut *conn, other.order.id, id).await?;
            names.extend(other.facts.iter().flat_map(Fact::names).map(|name| (store_id.clone(), name)));
            file.order.memo.absorb(other.order.memo);
            file.facts.extend(other.facts);
        }
        for index in members {
            events[index].1 = Some(id);
            file.facts.extend(arrivals[index].reading.facts.iter().cloned());
        }
        new_names.extend(names.into_iter().filter(|name| known.get(name) != Some(&id)).map(|name| (name, id)));
        files.insert(id, file);
    }
    store::store_events::save(&mut *conn, &events, false, now).await?;
    if !new_names.is_empty() {
        store::orders::save_names(&mut *conn, &new_names).await?;
    }
    let mut files: Vec<_> = files.into_values().collect();
    add_buyers(conn, &mut files).await?;
    keep_erased(conn, &mut files).await?;
    Ok(files)
}

/// A refund or a cancellation often follows a request for erasure, and names the buyer again.
async fn keep_erased(conn: &mut store::Conn, files: &mut [File]) -> Result<()> {
    let mut ids = Vec::new();
    for file in files.iter_mut().filter(|file| file.order.memo.erased) {
        file.facts.retain(|fact| !fact.is_personal());
        ids.push(file.order.id);
    }
    if !ids.is_empty() {
        store::privacy::erase_store_events(conn, &[], &ids).await?;
    }
    Ok(())
}

async fn read(conn: &mut store::Conn, ids: &[i64]) -> Result<BTreeMap<i64, File>> {
    let mut files = BTreeMap::new();
    if !ids.is_empty() {
        let orders = store::orders::by_ids(&mut *conn, ids).await?;
        files.extend(orders.into_iter().map(|order| (order.id, File { order, facts: Vec::new(), is_new: false })));
        for (id, facts) in store::store_events::facts_of_orders(conn, ids).await? {
            files.entry(id).and_modify(|file| file.facts.extend(facts));
        }
    }
    Ok(files)
}

/// Adds what is known of buyers whom the orders' own events only name.
async fn add_buyers(conn: &mut store::Conn, files: &mut [File]) -> Result<()> {
    files.iter_mut().for_each(|file| file.order.buyer = buyer_id(&file.facts).cloned());
    let buyer_of = |file: &File| Some((file.order.store.clone(), file.order.buyer.clone()?));
    let buyers: Vec<_> = files.iter().filter_map(buyer_of).collect();
    if !buyers.is_empty() {
        let described = store::store_events::facts_of_buyers(conn, &buyers).await?;
        for (buyer, file) in files.iter_mut().filter_map(|file| Some((buyer_of(file)?, file))) {
            file.facts.extend(
                described.iter().filter(|(other, _)| *other == buyer).flat_map(|(_, facts)| facts.iter().cloned()),
            );
        }
    }
    Ok(())
}
