//! A batch of new keys as CSV, to hand to a reseller. Unlike an export, it holds no secret but the keys.

use serde_json::Value;

use super::tables::cell;

const COLUMNS: [&str; 9] = ["key", "product", "plan", "seats", "expires_at", "updates_until", "name", "email", "order"];

/// `licenses` is a list of licenses as the admin API shows them.
pub fn write(licenses: &Value) -> std::io::Result<Vec<u8>> {
    let mut sheet = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
    sheet.write_record(COLUMNS)?;
    for license in licenses.as_array().into_iter().flatten() {
        sheet.write_record(COLUMNS.map(|column| match &license[column] {
            Value::String(text) => cell::escape(text).into_owned(),
            Value::Null if column == "seats" => "unlimited".to_owned(),
            Value::Null => String::new(),
            number => number.to_string(),
        }))?;
    }
    sheet.into_inner().map_err(|error| error.into_error())
}
