//! The catalog's page, and the form for a product.

use askama::Template;

use super::labels::{self, Choices};
use super::session::{Id, Reply, Session};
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
    kinds: Choices,
    downloads: Choices,
}

fn editor(session: &Session, form: &Form, is_new: bool) -> Reply {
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
        &Editor { session, form, title, is_new, downloads, kinds: labels::choices(ProductKind::ALL) },
    )
}

pub async fn add_form(session: Session) -> Reply {
    editor(&session, &Form::default().with("type", ProductKind::default()), true)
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
    editor(&session, &form.with_some("downloads", product.downloads), false)
}

pub async fn edit(session: Session, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    session.catalog().await?.product(&id)?;
    save(&session, form.with("id", id), false).await
}

async fn save(session: &Session, mut form: Form, is_new: bool) -> Reply {
    let has_downloads = form.all("downloads").next().is_some();
    let has_keys = form.all("tauri_key").next().is_some();
    let draft = ProductDraft {
        update_keys: has_keys
            .then(|| UpdateKeys { tauri: form.optional("tauri_key"), sparkle: form.optional("sparkle_key") }),
        name: Some(form.required("name")),
        id: form.required("id"),
        kind: form.read("type", str::parse),
        downloads: has_downloads.then(|| form.read("downloads", str::parse)),
        edd: None,
    };
    match form.submit(products::save(&session.app, &session.actor, &draft)).await? {
        Some(product) => Ok(session.page.done(PATH, &format!("{} is saved.", product.name))),
        None => editor(session, &form, is_new),
    }
}
