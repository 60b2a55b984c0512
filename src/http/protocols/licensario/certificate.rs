//! Licenses as XML certificates.

use std::io;

use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, Event};

use super::{Answer, TIME_LAYOUT};
use crate::domain::amount;
use crate::domain::license::{License, Standing};
use crate::domain::plan::Kind;
use crate::domain::time::Time;
use crate::service::Error;

type Xml = Writer<Vec<u8>>;

pub fn one(license: &License, now: Time) -> Answer {
    document(|xml| certificate(xml, license, now))
}

pub fn list<'a>(licenses: impl Iterator<Item = &'a License>, now: Time) -> Answer {
    document(|xml| {
        let each = |xml: &mut Xml| licenses.into_iter().try_for_each(|license| certificate(xml, license, now));
        xml.create_element("userLicenses").write_inner_content(each).map(drop)
    })
}

fn document(root: impl FnOnce(&mut Xml) -> io::Result<()>) -> Answer {
    let mut xml = Writer::new_with_indent(Vec::new(), b' ', 2);
    let declaration = Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None));
    xml.write_event(declaration).and_then(|()| root(&mut xml)).map_err(Error::internal)?;
    let response: Response = ([(CONTENT_TYPE, "application/xml; charset=utf-8")], xml.into_inner()).into_response();
    Ok(response)
}

fn certificate(xml: &mut Xml, license: &License, now: Time) -> io::Result<()> {
    let time = |time: Time| time.format(TIME_LAYOUT).to_string();
    let attributes = [
        ("licenseId", Some(license.id.to_string())),
        ("licenseKey", Some(license.key.clone())),
        ("userId", license.customer_id.map(|id| id.to_string())),
        ("paymentPlanId", license.plan.clone()),
        ("issueDateUTC", Some(time(license.issued_at))),
        ("expirationDateUTC", license.ends_at(now).map(time)),
        ("is_trial", Some((license.kind() == Kind::Trial).to_string())),
        ("in_grace", (license.standing(now) == Standing::Grace).then(|| true.to_string())),
    ];
    let features = |xml: &mut Xml| license.terms.features.keys().try_for_each(|id| feature(xml, license, id, now));
    let content = |xml: &mut Xml| xml.create_element("features").write_inner_content(features).map(drop);
    element(xml, "licenseCertificate", attributes).write_inner_content(content).map(drop)
}

fn feature(xml: &mut Xml, license: &License, id: &str, now: Time) -> io::Result<()> {
    let allocation = license.allocation(id, now);
    let attributes = [
        ("id", Some(id.to_owned())),
        ("totalAmount", allocation.map(|allocation| amount::format(allocation.total, 1))),
        ("amountUsed", Some(amount::format(allocation.unwrap_or_default().used, 1))),
    ];
    element(xml, "feature", attributes).write_empty().map(drop)
}

fn element<'a, const N: usize>(
    xml: &'a mut Xml,
    name: &'a str,
    attributes: [(&str, Option<String>); N],
) -> quick_xml::ElementWriter<'a, Vec<u8>> {
    let present = attributes.into_iter().filter_map(|(name, value)| Some((name, representable(&value?))));
    present.fold(xml.create_element(name), |element, (name, value)| element.with_attribute((name, value.as_str())))
}

/// XML has no way to write some characters, not even escaped. An imported key can hold them.
fn representable(text: &str) -> String {
    text.replace(|character: char| character < ' ' || matches!(character, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}
