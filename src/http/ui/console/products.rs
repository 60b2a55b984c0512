//! The catalog's page, and the form for a product.

use askama::Template;

use super::labels::{self, Choices};
use super::session::{Desk, Id, Reply};
use crate::domain::plan::Plan;
use crate::domain::product::{Product, ProductDraft, ProductKind};
use crate::http::ui::{Form, Posted, counted};
use crate::service::catalog::products;

pub const PATH: &str = "/admin/products";

#[derive(Template)]
#[template(path = "console/products.html")]
struct List<'a> {
    desk: &'a Desk,
    products: Vec<(&'a Product, Vec<&'a Plan>)>,
}

pub async fn list(desk: Desk) -> Reply {
    let catalog = desk.catalog().await?;
    let plans_of = |product: &Product| catalog.plans.values().filter(|plan| plan.product == product.id).collect();
    let products = catalog.products.values().map(|product| (product, plans_of(product))).collect();
    desk.show(PATH, "Products and plans", &List { desk: &desk, products })
}

#[derive(Template)]
#[template(path = "console/product_form.html")]
struct Editor<'a> {
    desk: &'a Desk,
    form: &'a Form,
    title: &'a str,
    is_new: bool,
    kinds: Choices,
}

fn editor(desk: &Desk, form: &Form, is_new: bool) -> Reply {
    let title = if is_new { "Add a product" } else { "Edit the product" };
    desk.show_form(PATH, title, form, &Editor { desk, form, title, is_new, kinds: labels::choices(ProductKind::ALL) })
}

pub async fn add_form(desk: Desk) -> Reply {
    editor(&desk, &Form::default().with("type", ProductKind::default()), true)
}

pub async fn add(desk: Desk, Posted(mut form): Posted) -> Reply {
    if desk.catalog().await?.products.contains_key(form.get("id")) {
        form.reject("id", "Another product has this id.");
    }
    save(&desk, form, true).await
}

pub async fn edit_form(desk: Desk, Id(id): Id<String>) -> Reply {
    let product = desk.catalog().await?.product(&id)?.clone();
    editor(&desk, &Form::default().with("id", id).with("name", product.name).with("type", product.kind), false)
}

pub async fn edit(desk: Desk, Id(id): Id<String>, Posted(form): Posted) -> Reply {
    desk.catalog().await?.product(&id)?;
    save(&desk, form.with("id", id), false).await
}

async fn save(desk: &Desk, mut form: Form, is_new: bool) -> Reply {
    let draft = ProductDraft {
        name: Some(form.required("name")),
        id: form.required("id"),
        kind: form.read("type", str::parse),
    };
    match form.submit(products::save(&desk.app, &desk.actor, &draft)).await? {
        Some(product) => Ok(desk.page.done(PATH, &format!("{} is saved.", product.name))),
        None => editor(desk, &form, is_new),
    }
}
