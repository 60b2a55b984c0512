//! Which plan a line sells.

use std::collections::BTreeMap;

use super::facts::{Line, Offer};
use crate::domain::plan::Plan;
use crate::domain::store::NO_PLAN;

pub struct Mapping<'p, 'a> {
    pub plans: &'p BTreeMap<String, Plan>,
    /// The store's ids and their plans, as they are now.
    pub prices: &'a BTreeMap<String, String>,
    /// What this order's lines were sold as. Mapping a price anew changes no earlier sale.
    pub sold_as: &'a BTreeMap<String, String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Sold<'a> {
    Plan(&'a Plan),
    NoLicense,
    Unmapped,
}

impl Offer {
    /// How messages name it, and what its mapping is remembered by.
    pub fn label(&self) -> &str {
        self.plan.as_ref().or(self.ids.first()).map_or("", String::as_str)
    }
}

impl<'p> Mapping<'p, '_> {
    fn of(&self, offer: &Offer) -> Sold<'p> {
        let mapped = || offer.ids.iter().find_map(|id| self.prices.get(id));
        match offer.plan.as_ref().or(self.sold_as.get(offer.label())).or_else(mapped) {
            Some(plan) if plan == NO_PLAN => Sold::NoLicense,
            plan => plan.and_then(|plan| self.plans.get(plan)).map_or(Sold::Unmapped, Sold::Plan),
        }
    }
}

/// The mapping, with a checkout's offer standing in for one price.
pub struct Resolver<'p, 'a> {
    mapping: &'a Mapping<'p, 'a>,
    stand_in: Option<(&'a Offer, &'a Offer)>,
}

impl<'p, 'a> Resolver<'p, 'a> {
    /// A checkout speaks for the `first` lines of its order, and only if none of them is mapped.
    pub fn new(mapping: &'a Mapping<'p, 'a>, checkout: Option<&'a Offer>, first: &'a [Line]) -> Self {
        let is_unmapped = first.iter().all(|line| !matches!(mapping.of(&line.offer), Sold::Plan(_)));
        let main =
            first.iter().rev().filter(|line| mapping.of(&line.offer) == Sold::Unmapped).max_by_key(|line| line.billing);
        Self { mapping, stand_in: main.map(|line| &line.offer).filter(|_| is_unmapped).zip(checkout) }
    }

    fn offer<'l>(&'l self, line: &'l Line) -> &'l Offer {
        let stand_in = self.stand_in.filter(|(price, _)| **price == line.offer);
        stand_in.map_or(&line.offer, |(_, checkout)| checkout)
    }

    pub fn sold(&self, line: &Line) -> Sold<'p> {
        self.mapping.of(self.offer(line))
    }

    pub fn plan(&self, line: &Line) -> Option<&'p Plan> {
        if let Sold::Plan(plan) = self.sold(line) { Some(plan) } else { None }
    }

    pub fn product(&self, line: &Line) -> Option<&'p str> {
        self.plan(line).map(|plan| plan.product.as_str())
    }
}
