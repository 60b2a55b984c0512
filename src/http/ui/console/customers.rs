//! Customers, and the licenses that each holds.

use askama::Template;
use askama::filters::HtmlSafe;

use super::labels;
use super::licenses::LicenseTable;
use super::paging::{self, Pager};
use super::session::{Desk, Id, Reply};
use crate::domain::customer::{Contact, Customer, CustomerRef};
use crate::domain::license::LicenseFilter;
use crate::http::ui::{Form, Posted, Queried, ShowTime};
use crate::service::licensing::licenses;
use crate::service::sales::customers;

const PATH: &str = "/admin/customers";

#[derive(Template)]
#[template(path = "console/customer_table.html")]
pub struct CustomerTable<'a> {
    pub desk: &'a Desk,
    pub customers: Vec<Customer>,
}

impl HtmlSafe for CustomerTable<'_> {}

#[derive(Template)]
#[template(path = "console/customers.html")]
struct List<'a> {
    desk: &'a Desk,
    query: &'a Form,
    table: CustomerTable<'a>,
    pager: Pager,
}

pub async fn list(desk: Desk, Queried(query): Queried) -> Reply {
    let found = customers::list(&desk.app, Some(query.get("q")), paging::requested(&query)).await?;
    let (table, pager) = (CustomerTable { desk: &desk, customers: found.items }, Pager::new(&query, found.next));
    desk.show(PATH, "Customers", &List { desk: &desk, query: &query, table, pager })
}

#[derive(Template)]
#[template(path = "console/customer.html")]
struct Page<'a> {
    desk: &'a Desk,
    customer: &'a Customer,
    table: LicenseTable<'a>,
    pager: Pager,
}

pub async fn show(desk: Desk, Id(id): Id, Queried(query): Queried) -> Reply {
    let customer = customers::find(&desk.app, &CustomerRef::Id(id)).await?;
    let filter = LicenseFilter { customer_id: Some(id), ..LicenseFilter::default() };
    let found = licenses::search(&desk.app, &filter, paging::requested(&query)).await?;
    let table = LicenseTable { desk: &desk, licenses: found.items, is_selectable: false };
    let page = Page { desk: &desk, customer: &customer, table, pager: Pager::new(&query, found.next) };
    desk.show(PATH, &labels::customer(&customer), &page)
}

#[derive(Template)]
#[template(path = "console/customer_form.html")]
struct Editor<'a> {
    desk: &'a Desk,
    form: &'a Form,
    title: &'a str,
    back: String,
    is_new: bool,
}

fn editor(desk: &Desk, id: Option<i64>, form: &Form) -> Reply {
    let (title, back) = id.map_or(("Add a customer", PATH.to_owned()), |id| ("Edit the customer", path(id)));
    desk.show_form(PATH, title, form, &Editor { desk, form, title, back, is_new: id.is_none() })
}

fn path(id: i64) -> String {
    format!("{PATH}/{id}")
}

fn contact(form: &Form) -> Contact {
    Contact { name: Some(form.get("name").to_owned()), email: Some(form.get("email").to_owned()) }
}

pub async fn add_form(desk: Desk) -> Reply {
    editor(&desk, None, &Form::default())
}

pub async fn add(desk: Desk, Posted(mut form): Posted) -> Reply {
    let (external_id, contact) = (form.optional("customer_id"), contact(&form));
    if external_id.is_none() && form.get("name").is_empty() && form.get("email").is_empty() {
        form.reject("name", "Give a name, an email or an id to find this customer by.");
    }
    match form.submit(customers::add(&desk.app, &desk.actor, external_id.as_deref(), &contact)).await? {
        Some(customer) => Ok(desk.page.done(&path(customer.id), "The customer is added.")),
        None => editor(&desk, None, &form),
    }
}

pub async fn edit_form(desk: Desk, Id(id): Id) -> Reply {
    let customer = customers::find(&desk.app, &CustomerRef::Id(id)).await?;
    editor(&desk, Some(id), &Form::default().with("name", customer.name).with("email", customer.email))
}

pub async fn edit(desk: Desk, Id(id): Id, Posted(mut form): Posted) -> Reply {
    let contact = contact(&form);
    match form.submit(customers::save(&desk.app, &desk.actor, &CustomerRef::Id(id), &contact)).await? {
        Some(_) => Ok(desk.page.done(&path(id), "The customer is saved.")),
        None => editor(&desk, Some(id), &form),
    }
}
