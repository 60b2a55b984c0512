//! The catalog's page, and the form for a product.

use askama::Template;

use super::labels::{self, Choices};
use super::session::{Id, Reply, Session};
use crate::domain::edd::Edd;
use crate::domain::plan::Plan;
use crate::domain::product::{Downloads, Product, ProductDraft, ProductKind, UpdateKeys};
use crate::domain::staff::Permission;
use crate::http::ui::{Form, Posted, counted};
use crate::service::catalog::products;

pub const PATH: &str = "/admin/products";

#[derive(Template)]
#[template(path = "console/products.html")]
struct List<'a> {
    session: &'a Session,
    products: Vec<(&'a Product, Vec<&'a Plan>)>,
}

pub async fn list(session: Session) -> Reply {
    let catalog = session.catalog().await?;
    let plans_of = |product: &Product| catalog.plans.values().filter(|plan| plan.product == product.id).collect();
    let products = catalog.products.values().map(|product| (product, plans_of(product))).collect();
    session.show(PATH, "Products and plans", &List { session: &session, products })
}

#[derive(Template)]
#[template(path = "console/product_form.html")]
struct Editor<'a> {
    session: &'a Session,
    form: &'a Form,
    title: &'a str,
    is_new: bool,
    is_archived: bool,
    kinds: Choices,
    downloads: Choices,
}

async fn editor(session: &Session, form: &Form, is_new: bool) -> Reply {
    let is_archived = session.catalog().await?.products.get(form.get("id")).is_some_and(|product| product.archived);
    let title = if is_new { "Add a product" } else { "Edit the product" };
    let downloads = [
        ("", "As each package's header says"),
        (Downloads::Licensed.as_str(), "Only with a license"),
        (Downloads::Public.as_str(), "Anyone can download"),
    ];
    let downloads = downloads.map(|(value, text)| (value.to_owned(), text.to_owned())).into();
    session.show_form(
        PATH,
        title,
        form,
        &Editor { session, form, title, is_new, is_archived, downloads, kinds: labels::choices(ProductKind::ALL) },
    )
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, &Form::default().with("type", ProductKind::default()), true).await
}

pub async fn add(session: Session, Posted(mut form): Posted) -> Reply {
    if session.catalog().await?.products.contains_key(form.get("id")) {
        form.reject("id", "Another product has this id.");
    }
    save(&session, form, true).await
}

pub async fn edit_form(session: Session, Id(id): Id<String>) -> Reply {
    let product = session.catalog().await?.product(&id)?.clone();
    let form = Form::default().with("id", id).with("name", product.name).with("type", product.kind);
    let form =
        form.with_some("tauri_key", product.update_keys.tauri).with_some("sparkle_key", product.update_keys.sparkle);
    let (edd_id, edd_names) = product.edd.map(|edd| (edd.id, edd.names.join("\n"))).unzip();
    let form = form.with_some("edd_id", edd_id).with_some("edd_names", edd_names);
    editor(&session, &form.with_some("downloads", product.downloads), false).await
}

pub async fn edit(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    session.catalog().await?.product(&id)?;
    save(&session, form.with("id", id), false).await
}

async fn save(session: &Session, mut form: Form, is_new: bool) -> Reply {
    let has_downloads = form.all("downloads").next().is_some();
    let has_keys = form.all("tauri_key").next().is_some();
    let has_edd = form.all("edd_id").next().is_some();
    let stored_edd = session.catalog().await?.products.get(form.get("id")).and_then(|product| product.edd.clone());
    let draft = ProductDraft {
        update_keys: has_keys
            .then(|| UpdateKeys { tauri: form.optional("tauri_key"), sparkle: form.optional("sparkle_key") }),
        name: Some(form.required("name")),
        id: form.required("id"),
        kind: form.read("type", str::parse),
        downloads: has_downloads.then(|| form.read("downloads", str::parse)),
        edd: has_edd.then(|| read_edd(&mut form, stored_edd)),
    };
    match form.submit(products::save(&session.app, &session.actor, &draft)).await? {
        Some(product) => Ok(session.page.done(PATH, &format!("{} is saved.", product.name))),
        None => editor(session, &form, is_new).await,
    }
}

/// What the form has no field for stays as it is stored.
fn read_edd(form: &mut Form, stored: Option<Edd>) -> Option<Edd> {
    let names = form.get("edd_names").lines().map(str::trim).filter(|name| !name.is_empty());
    let names: Vec<_> = names.map(str::to_owned).collect();
    if form.get("edd_id").is_empty() && !names.is_empty() {
        form.reject("edd_id", "Enter the id, or remove the names too.");
    }
    Some(Edd { id: form.whole("edd_id")?, names, ..stored.unwrap_or_default() })
}
