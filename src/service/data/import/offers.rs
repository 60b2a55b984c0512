//! Finds or drafts a product for each download of an EDD shop, and a plan for each way in which it is sold.

use std::collections::{BTreeMap, HashMap};

use super::ImportOptions;
use crate::domain::edd::{Edd, name_slug};
use crate::domain::plan::{Kind, Plan, Terms, check_currency};
use crate::domain::product::{Product, ProductDraft};
use crate::domain::text::{self, MAX_NAME};
use crate::formats::license_file::edd::{Download, Offer, Shop};
use crate::formats::license_file::excerpt;
use crate::service::runtime::catalog_cache::Catalog;

/// Leaves room in an id for a plan's part.
const MAX_ID_PART: usize = 90;

/// What the catalog lacks.
#[derive(Default)]
pub struct Additions {
    /// New ones, and known ones that get an EDD id or name.
    pub products: Vec<ProductDraft>,
    pub plans: Vec<Plan>,
}

#[derive(Default)]
pub struct Offers {
    /// By a row's product and price id. An error says why the product is unknown.
    plans: HashMap<String, Result<BTreeMap<Option<String>, Plan>, String>>,
    pub exempts_local_hosts: bool,
    pub warnings: Vec<String>,
}

impl Offers {
    pub fn new(mut shop: Shop, catalog: &Catalog, options: &ImportOptions) -> (Self, Additions) {
        let warnings = std::mem::take(&mut shop.warnings);
        let mut drafting = Drafting { shop: &shop, catalog, options, additions: Additions::default(), warnings };
        let plans = shop.downloads.iter().map(|download| (download.item.clone(), drafting.plans(download))).collect();
        let Drafting { additions, warnings, .. } = drafting;
        (Self { plans, exempts_local_hosts: shop.exempts_local_hosts, warnings }, additions)
    }

    pub fn plan(&self, item: &str, price_id: &Option<String>) -> Result<&Plan, String> {
        let changed = || "the file changed while it was being read".to_owned();
        self.plans.get(item).ok_or_else(changed)?.as_ref()?.get(price_id).ok_or_else(changed)
    }
}

struct Drafting<'a> {
    shop: &'a Shop,
    catalog: &'a Catalog,
    options: &'a ImportOptions,
    additions: Additions,
    warnings: Vec<String>,
}

impl Drafting<'_> {
    fn plans(&mut self, download: &Download) -> Result<BTreeMap<Option<String>, Plan>, String> {
        let product = match download.id {
            Some(edd_id) => self.product_with_id(edd_id, download),
            None => self.product_named(&download.title)?,
        };
        Ok(download.offers.iter().map(|offer| (offer.price_id.clone(), self.plan(&product, offer))).collect())
    }

    fn is_drafted(&self, product: &str) -> bool {
        self.additions.products.iter().any(|draft| draft.id == product)
    }

    fn product_with_id(&mut self, edd_id: i64, download: &Download) -> String {
        let catalog = self.catalog;
        let name = storable(&download.name());
        let id = catalog.edd_product(edd_id).map(|product| product.id.clone()).unwrap_or_else(|| {
            let post_name = Some(download.post_name.clone()).filter(|name| text::check_slug("id", name).is_ok());
            let wanted = post_name.or_else(|| id_part(&download.title)).unwrap_or_else(|| format!("edd-{edd_id}"));
            let has_other_id = |id: &str| catalog.products.get(id).is_some_and(|product| product.edd.is_some());
            unused_id(wanted, |id| has_other_id(id) || self.is_drafted(id))
        });
        let known = catalog.products.get(&id);
        let mut edd = known.and_then(|product| product.edd.clone()).unwrap_or(Edd { id: edd_id, ..Edd::default() });
        edd.bundle |= download.is_bundle;
        // A product that a release or a license made has only its id for a name.
        let name = name.filter(|_| known.is_none_or(|product| product.edd.is_none() && product.name == product.id));
        let shown = name.as_ref().or(known.map(|product| &product.name)).unwrap_or(&id);
        let title = storable(&download.title);
        let answers = |title: &String| edd.names.iter().chain([shown]).any(|name| name_slug(name) == name_slug(title));
        if let Some(title) = title.filter(|title| !answers(title)) {
            edd.names.push(title);
        }
        if known.is_some_and(|product| product.edd.is_none()) {
            self.warnings.push(format!("The product {id} is taken to be download {edd_id}, and gets that EDD id."));
        }
        if known.is_none_or(|product| product.edd.as_ref() != Some(&edd)) {
            self.additions.products.push(ProductDraft {
                id: id.clone(),
                name,
                edd: Some(Some(edd)),
                ..ProductDraft::default()
            });
        }
        id
    }

    /// A product without its EDD id would refuse the plugins in the field, so none is created unasked.
    fn product_named(&mut self, title: &str) -> Result<String, String> {
        let (catalog, slug) = (self.catalog, name_slug(title));
        let matching = |is_it: &dyn Fn(&Product) -> bool| catalog.products.values().filter(|it| is_it(it)).collect();
        let mut found: Vec<_> = matching(&|product| product.has_edd_name(title));
        if found.is_empty() && !slug.is_empty() {
            found = matching(&|product| [&product.id, &product.name].iter().any(|name| name_slug(name) == slug));
        }
        let id = match found[..] {
            [product] => &product.id,
            [first, second, ..] => {
                return Err(format!("both {} and {} are called {}; rename one", first.id, second.id, excerpt(title)));
            }
            [] => self.chosen_plan().map(|plan| &plan.product).or(self.options.product.as_ref()).ok_or_else(|| {
                format!(
                    "no product is called {}, and EDD's CSV lacks its id; import a dump, or first add the product \
                     to the catalog with edd = {{ id = ITS_DOWNLOAD_ID }}",
                    excerpt(title)
                )
            })?,
        }
        .clone();
        if !catalog.products.contains_key(&id) && !self.is_drafted(&id) {
            self.additions.products.push(ProductDraft { id: id.clone(), ..ProductDraft::default() });
        }
        if !catalog.products.get(&id).is_some_and(|product| product.has_edd_name(title)) {
            self.warnings.push(format!(
                "The licenses of {} go to the product {id}. Give it the download's id and that name under edd in the \
                 catalog, or EDD's plugins will be refused.",
                excerpt(title)
            ));
        }
        Ok(id)
    }

    fn chosen_plan(&self) -> Option<&Plan> {
        self.catalog.plans.get(self.options.plan.as_ref()?)
    }

    fn plan(&mut self, product: &str, offer: &Offer) -> Plan {
        let part = match &offer.price_id {
            Some(price_id) => id_part(&offer.name).unwrap_or_else(|| price_id.clone()),
            None => "standard".to_owned(),
        };
        let wanted = format!("{}-{part}", &product[..product.len().min(MAX_ID_PART)]);
        let plans = || self.catalog.plans.values().chain(&self.additions.plans);
        let fits = |plan: &&Plan| plan.product == product && plan.terms.edd_price_id == offer.price_id;
        let mut paid: Vec<_> = plans().filter(fits).filter(|plan| plan.terms.kind != Kind::Trial).collect();
        paid.sort_by_key(|plan| plan.terms.archived);
        // Among several plans without a price id, a guess could give the wrong features away.
        let known = match paid[..] {
            [first, ..] if paid.len() == 1 || offer.price_id.is_some() => Some(first),
            _ => paid.iter().copied().find(|plan| plan.id.starts_with(&wanted)),
        };
        let chosen = self.chosen_plan().filter(|plan| plan.product == product);
        // A plan with another price id, or none, would change what a tier's plugins are told.
        let chosen = chosen.filter(|plan| fits(plan) || offer.price_id.is_none());
        if let Some(plan) = chosen.or(known) {
            let rival = paid.get(1).filter(|rival| chosen.is_none() && !rival.terms.archived);
            let warning = offer.price_id.as_ref().zip(rival).map(|(price_id, rival)| {
                format!(
                    "The plans {} and {} both have the EDD price id {price_id}. Its licenses go to the first.",
                    plan.id, rival.id
                )
            });
            let plan = plan.clone();
            self.warnings.extend(warning);
            return plan;
        }
        let currency = self.shop.currency.clone().filter(|code| check_currency(code).is_ok());
        let plan = Plan {
            id: unused_id(wanted, |id| plans().any(|plan| plan.id == id)),
            product: product.to_owned(),
            seats: offer.seats,
            price: offer.price,
            currency: currency.unwrap_or_else(|| "USD".to_owned()),
            terms: Terms {
                kind: if offer.duration_days.is_some() { Kind::Subscription } else { Kind::Perpetual },
                duration_days: offer.duration_days,
                free_staging: self.shop.exempts_local_hosts,
                edd_price_id: offer.price_id.clone(),
                ..Terms::default()
            },
        };
        self.additions.plans.push(plan.clone());
        plan
    }
}

fn storable(title: &str) -> Option<String> {
    Some(text::make_storable(title.replace(char::is_control, " ").trim(), MAX_NAME)).filter(|name| !name.is_empty())
}

fn id_part(title: &str) -> Option<String> {
    Some(name_slug(title)).filter(|slug| slug.len() <= MAX_ID_PART && text::check_slug("id", slug).is_ok())
}

fn unused_id(wanted: String, is_taken: impl Fn(&str) -> bool) -> String {
    let (mut id, mut number) = (wanted.clone(), 1);
    while is_taken(&id) {
        number += 1;
        id = format!("{wanted}-{number}");
    }
    id
}
