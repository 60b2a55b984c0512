//! The document as one page, rendered here so that it needs no script and no other host.

use askama::Template;
use askama::filters::Safe;
use axum::http::StatusCode;
use axum::response::Response;
use serde_json::Value;

use super::METHODS;
use super::schema::{Field, Kind, fields, is_object, items, kind, members, prose, resolve, text};
use crate::http::ui::{self, Page};

#[derive(Template)]
#[template(path = "openapi/reference.html")]
struct Reference<'a> {
    page: &'a Page,
    title: &'a str,
    version: &'a str,
    about: Safe<String>,
    groups: Vec<Group<'a>>,
    objects: Vec<Object<'a>>,
}

struct Group<'a> {
    name: &'a str,
    anchor: String,
    about: Safe<String>,
    operations: Vec<Operation<'a>>,
}

struct Operation<'a> {
    id: &'a str,
    method: &'a str,
    path: &'a str,
    summary: &'a str,
    about: Safe<String>,
    parameters: Vec<Field<'a>>,
    body_about: Safe<String>,
    body: Vec<Field<'a>>,
    replies: Vec<Reply<'a>>,
    example: String,
}

struct Reply<'a> {
    status: &'a str,
    about: Safe<String>,
    kind: Kind<'a>,
}

struct Object<'a> {
    name: &'a str,
    about: Safe<String>,
    fields: Vec<Field<'a>>,
}

pub fn show(page: &Page, document: &Value) -> Response {
    let info = &document["info"];
    let reference = Reference {
        page,
        title: text(&info["title"]),
        version: text(&info["version"]),
        about: prose(&info["description"]),
        groups: items(&document["tags"]).map(|tag| group(document, tag)).collect(),
        objects: members(&document["components"]["schemas"])
            .filter(|(_, schema)| is_object(schema))
            .map(|(name, schema)| Object {
                name,
                about: prose(&schema["description"]),
                fields: fields(document, schema),
            })
            .collect(),
    };
    ui::render(StatusCode::OK, &reference)
}

fn group<'a>(document: &'a Value, tag: &'a Value) -> Group<'a> {
    let all = members(&document["paths"]).flat_map(|(path, item)| METHODS.map(|method| (path, method, &item[method])));
    let own = all.filter(|(_, _, described)| described["tags"][0] == tag["name"]);
    let name = text(&tag["name"]);
    Group {
        name,
        anchor: format!("tag-{}", name.to_lowercase().replace(' ', "-")),
        about: prose(&tag["description"]),
        operations: own.map(|(path, method, described)| operation(document, path, method, described)).collect(),
    }
}

/// The media type and the schema of a request's or a response's body.
fn content(message: &Value) -> (&str, &Value) {
    members(&message["content"]).next().map_or(("", &Value::Null), |(media_type, body)| (media_type, &body["schema"]))
}

fn operation<'a>(document: &'a Value, path: &'a str, method: &'a str, described: &'a Value) -> Operation<'a> {
    let parameter = |parameter: &'a Value| Field {
        name: text(&parameter["name"]),
        place: text(&parameter["in"]),
        is_required: parameter["required"] == true,
        kind: Kind { is_nullable: false, ..kind(document, &parameter["schema"]) },
        about: prose(&parameter["description"]),
    };
    let reply = |(status, response): (&'a str, &'a Value)| Reply {
        status,
        about: prose(&response["description"]),
        kind: kind(document, content(response).1),
    };
    let body = resolve(document, content(&described["requestBody"]).1);
    Operation {
        id: text(&described["operationId"]),
        method,
        path,
        summary: text(&described["summary"]),
        about: prose(&described["description"]),
        parameters: items(&described["parameters"]).map(parameter).collect(),
        body_about: prose(&body["description"]),
        body: fields(document, body),
        replies: members(&described["responses"]).map(reply).collect(),
        example: curl(document, path, method, described),
    }
}

/// A command to paste, with shell variables for what the reader must supply.
fn curl(document: &Value, path: &str, method: &str, described: &Value) -> String {
    let mut url = format!("{}{path}", text(&document["servers"][0]["url"]));
    for parameter in items(&described["parameters"]).filter(|parameter| parameter["required"] == true) {
        let name = text(&parameter["name"]);
        let variable = format!("${}", name.to_uppercase());
        url = match text(&parameter["in"]) {
            "path" => url.replace(&format!("{{{name}}}"), &variable),
            _ => format!("{url}{}{name}={variable}", if url.contains('?') { '&' } else { '?' }),
        };
    }
    let verb = if method == "get" { String::new() } else { format!("-X {} ", method.to_uppercase()) };
    let mut lines = vec![format!("curl {verb}\"{url}\"")];
    if described["security"][0].get("admin_key").is_some() {
        lines.push("-H \"Authorization: Bearer $API_KEY\"".to_owned());
    }
    match content(&described["requestBody"]) {
        ("", _) => {}
        ("application/zip", _) => lines.push("-H 'Content-Type: application/zip' -T package.zip".to_owned()),
        (media_type, schema) => {
            lines.push(format!("-H 'Content-Type: {media_type}'"));
            lines.push(format!("-d '{}'", example(document, schema).to_string().replace('\'', r"'\''")));
        }
    }
    lines.join(" \\\n  ")
}

/// The schema's own example, or else its required members with their names for values.
fn example(document: &Value, schema: &Value) -> Value {
    let schema = resolve(document, schema);
    items(&schema["examples"]).chain(schema.get("example")).next().cloned().unwrap_or_else(|| {
        let required = fields(document, schema).into_iter().filter(|field| field.is_required);
        required.map(|field| (field.name, field.name.to_uppercase())).collect()
    })
}
