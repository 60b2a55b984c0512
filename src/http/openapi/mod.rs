//! `/openapi.json`, made from the routers themselves, and the page that shows it.

mod reference;
mod schema;

use std::sync::{Arc, LazyLock};

use axum::routing::get;
use axum::{Json, Router};
use serde_json::{Value, json};

use super::protocols::client;
use super::{admin, ui};
use crate::service::App;

const PAGE: &str = "/docs";
const METHODS: [&str; 5] = ["get", "post", "put", "patch", "delete"];

/// The groups of operations, in the order in which a reader meets them.
const TAGS: [(&str, &str); 14] = [
    ("Licenses", "A license is addressed by its `id`, so that its key stays out of paths."),
    ("Activations", "The machines and sites that hold a license's seats."),
    ("Transfers", "Customers' requests to move a seat to another machine."),
    ("Usage", "How much of each metered feature is used."),
    ("Customers", "Who holds licenses."),
    ("Products", "What you sell."),
    ("Plans", "What a sale grants."),
    ("Releases", "Versions of a product, stored here or hosted elsewhere."),
    ("API keys", "Credentials for scripts and partner systems."),
    ("Webhooks", "Endpoints that hear of changes, and the deliveries owed to them."),
    ("Orders", "What payment providers have sold."),
    ("Audit log", "Who did what, and when."),
    ("Revenue", "What sales have booked."),
    ("Client", "What your apps call. The license key is the credential, and the answers are signed."),
];

const INTRODUCTION: &str = "\
The admin API, under `/admin/api/v1`, is for your shop and your scripts. It takes an API key with the `admin` scope as \
`Authorization: Bearer ID:SECRET`. The client API, under `/v1`, is for your apps, and takes a license key in the body.

A list has `items` and a `next_cursor`, which you send as `cursor` until it is null. A failure is an RFC 9457 problem \
with a stable `code`. Send an `Idempotency-Key` when you create something, and a retry creates nothing more. \
Times are in UTC, and amounts are exact decimals in text.";

pub fn routes(app: &App) -> Router<App> {
    let public_url = app.public_url.clone();
    let document = Arc::new(LazyLock::new(move || document(&public_url)));
    let shown = document.clone();
    let page = Router::new().route(PAGE, get(async move |page: ui::Page| reference::show(&page, &shown)));
    ui::pages(page, &app.public_url, PAGE)
        .route("/openapi.json", get(async move || Json(Value::clone(&document))))
        .method_not_allowed_fallback(async || super::server::rejection::Rejection::method_not_allowed())
}

fn document(public_url: &str) -> Value {
    let api = admin::api().merge(client::api()).into_openapi();
    let mut document = json!(api);
    document["info"] =
        json!({ "title": "Keystead API", "version": env!("CARGO_PKG_VERSION"), "description": INTRODUCTION });
    document["servers"] = json!([{ "url": public_url }]);
    document["tags"] = TAGS.map(|(name, description)| json!({ "name": name, "description": description })).into();
    document["components"]["schemas"]["Problem"] = problem_schema();
    document["components"]["securitySchemes"]["admin_key"] = json!({ "type": "http", "scheme": "bearer", "bearerFormat": "ID:SECRET", "description": "An API key with the `admin` scope." });
    // They are left out of every reply but the one that creates them.
    for owner in ["ApiKey", "Webhook"] {
        document["components"]["schemas"][owner]["properties"]["secret"] =
            json!({ "type": "string", "description": "Only in the reply that creates it." });
    }

    let schemas = json!({ "components": document["components"] });
    let paths = document["paths"].as_object_mut().into_iter().flatten();
    for (path, item) in paths.filter(|(path, _)| path.starts_with(admin::PREFIX)) {
        for (method, operation) in item.as_object_mut().into_iter().flatten() {
            add_admin_conventions(path, method, operation);
            if let Some(body) = operation.get_mut("requestBody") {
                complete_body(&schemas, body);
            }
        }
    }
    document
}

/// What holds for every admin operation, so that no handler repeats it.
fn add_admin_conventions(path: &str, method: &str, operation: &mut Value) {
    operation["security"] = json!([{ "admin_key": [] }]);
    let (changes, has_body) = (method != "get", operation.get("requestBody").is_some());
    let has_query = operation["parameters"].as_array().is_some_and(|all| all.iter().any(|one| one["in"] == "query"));
    let failures = [
        ("400", has_body || has_query, "The request is malformed, or a value is not allowed."),
        ("401", true, "The API key is missing, wrong or revoked, or lacks the `admin` scope."),
        ("404", has_body || path.contains('{'), "What the request names does not exist."),
        ("409", changes, "The request clashes with what is stored, or its `Idempotency-Key` was used for another."),
        ("413", has_body, "The body is too large."),
        ("429", true, "Too many wrong keys came from this address. Wait for `Retry-After`."),
        ("503", true, "The database is away or busy. Wait for `Retry-After`, then try again."),
        ("default", true, "Any other failure."),
    ];
    for (status, _, description) in failures.into_iter().filter(|(_, applies, _)| *applies) {
        let content = json!({ "application/problem+json": { "schema": { "$ref": "#/components/schemas/Problem" } } });
        operation["responses"][status] = json!({ "description": description, "content": content });
    }
}

/// No JSON body reads as `{}`, so one is required only if a member is. A zip is always required.
fn complete_body(document: &Value, body: &mut Value) {
    if let Some(zip) = body["content"].get_mut("application/zip") {
        zip["schema"] = json!({ "type": "string", "format": "binary" });
    }
    let object = body["content"].get("application/json").map(|json| schema::resolve(document, &json["schema"]));
    body["required"] = object.is_none_or(|object| object.get("required").is_some()).into();
}

/// What [`super::server::rejection::Rejection::into_problem`] writes.
fn problem_schema() -> Value {
    let text = |description: &str| json!({ "type": "string", "description": description });
    json!({
        "type": "object",
        "description": "A failure, as RFC 9457 describes it.",
        "required": ["type", "title", "status", "code", "detail"],
        "properties": {
            "type": text("Always `about:blank`."),
            "title": text("The name of the HTTP status."),
            "status": { "type": "integer", "description": "The HTTP status." },
            "code": text("A stable name for programs, such as `no_seat_free`."),
            "detail": text("A sentence for people. Its wording may change."),
            "field": text("The field whose value is not allowed."),
        },
    })
}
