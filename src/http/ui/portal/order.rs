//! The page that a buyer lands on after paying.

use askama::Template;
use axum::extract::{Path, State};
use axum::http::{HeaderValue, StatusCode, header};

use super::Reply;
use crate::http::ui::{self, Page, Queried};
use crate::service::App;
use crate::service::runtime::catalog_cache::{self, Catalog};
use crate::service::sales::orders::{self, Receipt};

const SECONDS_BETWEEN_LOOKS: u32 = 3;
const MOST_LOOKS: u32 = 20;

#[derive(Template)]
#[template(path = "portal/order.html")]
struct OrderPage<'a> {
    page: &'a Page,
    catalog: &'a Catalog,
    receipt: Receipt,
    looks_again: bool,
    sends_mail: bool,
}

pub async fn show(State(app): State<App>, page: Page, Path(secret): Path<String>, Queried(query): Queried) -> Reply {
    let (catalog, receipt) = (catalog_cache::current(&app).await?, orders::receipt(&app, &secret).await?);
    let looks: u32 = query.get("look").parse().unwrap_or_default();
    let looks_again = matches!(receipt, Receipt::Waiting) && looks < MOST_LOOKS;
    let status = if matches!(receipt, Receipt::Closed) { StatusCode::GONE } else { StatusCode::OK };
    let mut response = ui::render(
        status,
        &OrderPage { page: &page, catalog: &catalog, receipt, looks_again, sends_mail: app.sends_mail() },
    );
    if looks_again
        && let Ok(refresh) = HeaderValue::try_from(format!("{SECONDS_BETWEEN_LOOKS}; url=?look={}", looks + 1))
    {
        response.headers_mut().insert(header::REFRESH, refresh);
    }
    Ok(response)
}
