use utoipa_axum::router::OpenApiRouter;

use crate::service::App;

pub fn routes() -> OpenApiRouter<App> {
    OpenApiRouter::default()
}
