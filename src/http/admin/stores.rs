use axum::Json;
use serde::Deserialize;
use utoipa::IntoParams;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use super::Answer;
use super::access::Admin;
use super::paging::{Listing, Paging, list_of};
use crate::domain::order::Order;
use crate::service::App;
use crate::service::sales::orders::{self, OrderFilter};

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default().routes(routes!(list_orders))
}

list_of!(OrderList, Order);

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
struct Filter {
    /// A store's id.
    store: Option<String>,
    /// A whole email address, or the provider's id.
    q: Option<String>,
    /// Only those that wait for something.
    attention: Option<bool>,
}

/// List stores' orders
#[utoipa::path(get, path = "/orders", tag = "Orders", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = OrderList)))]
async fn list_orders(admin: Admin, Listing(paging, filter): Listing<Filter>) -> Answer<OrderList> {
    let filter = OrderFilter { store: filter.store, search: filter.q, needs_attention: filter.attention == Some(true) };
    Ok(Json(orders::list(&admin.app, &filter, paging.request()?).await?.into()))
}
