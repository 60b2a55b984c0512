//! Writes licenses in a form that an import reads back whole.

use chrono::{NaiveDate, SecondsFormat};
use serde::ser::{SerializeMap, Serializer};
use serde_json::{Value, json};

use super::details::Details;
use super::{Field, cell_text, names};
use crate::domain::license::License;
use crate::domain::seat::{SeatLimit, Via};
use crate::domain::text_enum;
use crate::domain::time::{Time, end_of_day, start_of_day};
use crate::formats::tables::cell;

text_enum! {
    ExportFormat { Csv = "csv", Json = "json" }
}

/// Turns batches of licenses into the pieces of one file.
pub struct Exporter {
    format: ExportFormat,
    now: Time,
    written: u64,
}

impl Exporter {
    pub fn new(format: ExportFormat, now: Time) -> Self {
        Self { format, now, written: 0 }
    }

    pub fn start(&self) -> String {
        match self.format {
            ExportFormat::Csv => Field::ALL.iter().map(|field| field.name()).collect::<Vec<_>>().join(",") + "\r\n",
            ExportFormat::Json => "[".to_owned(),
        }
    }

    pub fn end(&self) -> &'static str {
        match self.format {
            ExportFormat::Csv => "",
            ExportFormat::Json => "\n]\n",
        }
    }

    pub fn batch(&mut self, licenses: &[License]) -> std::io::Result<Vec<u8>> {
        let mut bytes = Vec::new();
        if self.format == ExportFormat::Csv {
            let mut writer = csv::WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(&mut bytes);
            for license in licenses {
                for &field in Field::ALL {
                    writer.write_field(cell::escape(&self.cell(license, field)?).as_bytes())?;
                }
                writer.write_record(None::<&[u8]>)?;
            }
            writer.flush()?;
        } else {
            for license in licenses {
                bytes.extend(if self.written == 0 { "\n" } else { ",\n" }.as_bytes());
                self.write_object(license, &mut bytes)?;
                self.written += 1;
            }
        }
        Ok(bytes)
    }

    /// The seats are written directly, since as a `Value` they would take several times their size.
    fn write_object(&self, license: &License, bytes: &mut Vec<u8>) -> serde_json::Result<()> {
        let mut serializer = serde_json::Serializer::new(bytes);
        let mut object = serializer.serialize_map(None)?;
        for &field in Field::ALL {
            match field {
                Field::Sites | Field::Machines => object.serialize_entry(field.name(), &seat_names(license, field)),
                Field::Details => object.serialize_entry(field.name(), &Details::of(license, self.now)),
                _ => object.serialize_entry(field.name(), &self.value(license, field)),
            }?;
        }
        object.end()
    }

    fn cell(&self, license: &License, field: Field) -> serde_json::Result<String> {
        Ok(match field {
            Field::Seats => SeatLimit(license.seat_limit).to_string(),
            Field::Sites | Field::Machines => names::join(&seat_names(license, field)),
            Field::Data if license.data.is_empty() => String::new(),
            Field::Details => serde_json::to_string(&Details::of(license, self.now))?,
            _ => cell_text(self.value(license, field)),
        })
    }

    fn value(&self, license: &License, field: Field) -> Value {
        match field {
            Field::Key => json!(license.key),
            Field::Product => json!(license.product),
            Field::PackageType => json!(license.package_type),
            Field::Plan => json!(license.plan),
            Field::Status => json!(license.standing(self.now)),
            Field::Seats => json!(SeatLimit(license.seat_limit)),
            Field::Sites | Field::Machines => json!(seat_names(license, field)),
            Field::CustomerId => json!(license.customer_external_id),
            Field::Name => json!(license.owner_name),
            Field::Email => json!(license.email),
            Field::Company => json!(license.company),
            Field::Order => json!(license.order_ref),
            Field::IssuedAt => time(Some(license.issued_at), start_of_day),
            Field::RenewedAt => time(license.renewed_at, start_of_day),
            Field::ExpiresAt => time(license.expires_at, end_of_day),
            Field::UpdatesUntil => time(license.updates_until, end_of_day),
            Field::Notes => json!(license.notes),
            Field::StaffNotes => json!(license.staff_notes),
            Field::Data => json!(license.data),
            Field::ApiOwner => json!(license.api_owner),
            Field::NextDeactivate => time(license.next_deactivation, start_of_day),
            Field::HmacKey => json!(license.hmac_key),
            Field::CryptoKey => json!(license.crypto_key),
            Field::Details => json!(Details::of(license, self.now)),
        }
    }
}

fn seat_names(license: &License, field: Field) -> Vec<&str> {
    let seats = license.held_seats().filter(|seat| (seat.via == Via::Site) == (field == Field::Sites));
    seats.map(|seat| seat.name.as_str()).collect()
}

/// A bare date, if that reads back as the same instant.
fn time(time: Option<Time>, within_day: fn(NaiveDate) -> Time) -> Value {
    match time {
        None => Value::Null,
        Some(time) if time == within_day(time.date_naive()) => time.date_naive().to_string().into(),
        Some(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true).into(),
    }
}
