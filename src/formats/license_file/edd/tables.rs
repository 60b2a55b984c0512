//! Finds an EDD shop's tables in a dump, and keeps what licensing needs of their rows.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io::Read;

use super::download::{self, META_KEYS, Meta, Post};
use super::sale::whole_number;
use crate::formats::license_file::rows::Rows;
use crate::formats::license_file::{FileError, excerpt};
use crate::formats::php::serialize::unserialize;
use crate::formats::tables::mysql_dump::{Dump, DumpError, Item};

pub const LICENSES: &str = "edd_licenses";
const MAX_OTHER_META_KEYS: usize = 100;

struct Table {
    /// After WordPress's prefix.
    name: &'static str,
    /// Its first columns, for a dump of data alone.
    columns: &'static str,
    keep: fn(&mut Tables, &mut Cells<'_, '_>) -> Result<(), FileError>,
}

const TABLES: [Table; 7] = [
    Table {
        name: LICENSES,
        columns: "id license_key status download_id price_id payment_id cart_index date_created expiration parent \
                  customer_id",
        keep: Tables::keep_license,
    },
    Table {
        name: "edd_license_activations",
        columns: "site_id site_name license_id activated is_local",
        keep: Tables::keep_site,
    },
    Table {
        name: "edd_licensemeta",
        columns: "meta_id license_id meta_key meta_value",
        keep: Tables::keep_license_meta,
    },
    Table { name: "edd_customers", columns: "id user_id email name", keep: Tables::keep_customer },
    Table {
        name: "posts",
        columns: "ID post_author post_date post_date_gmt post_content post_title post_excerpt post_status \
                  comment_status ping_status post_password post_name to_ping pinged post_modified post_modified_gmt \
                  post_content_filtered post_parent guid menu_order post_type",
        keep: Tables::keep_post,
    },
    Table { name: "postmeta", columns: "meta_id post_id meta_key meta_value", keep: Tables::keep_post_meta },
    Table { name: "options", columns: "option_id option_name option_value", keep: Tables::keep_option },
];

/// WordPress's prefix, if this is a table of EDD's licenses.
pub fn prefix_of(table: &str) -> Option<&str> {
    let (prefix, name) = table.split_at_checked(table.len().checked_sub(LICENSES.len())?)?;
    name.eq_ignore_ascii_case(LICENSES).then_some(prefix)
}

/// The prefix of the shop to import, among a whole dump's `tables`. A shop without licenses yields to `has_other`.
pub fn choose_shop(
    tables: &BTreeMap<String, bool>,
    chosen: Option<&str>,
    has_other: bool,
) -> Result<Option<String>, FileError> {
    let is_chosen = |name: &str| chosen.is_none_or(|chosen| chosen.eq_ignore_ascii_case(name));
    let shops = || tables.iter().filter(|(name, _)| prefix_of(name).is_some() && is_chosen(name));
    let mut filled = shops().filter(|(_, has_rows)| **has_rows);
    let shop = match (filled.next(), filled.next()) {
        // A staging copy or a second site may disagree about a key, so a person must choose.
        (Some((first, _)), Some((second, _))) => {
            return Err(FileError::SeveralTables { first: first.clone(), second: second.clone() });
        }
        // The main site of a network has the shortest prefix.
        (only, _) => only.or_else(|| shops().min_by_key(|(name, _)| name.len()).filter(|_| !has_other)),
    };
    let Some(prefix) = shop.and_then(|(name, _)| prefix_of(name)) else { return Ok(None) };
    missing(tables, prefix).map_or_else(|| Ok(Some(prefix.to_owned())), |tables| Err(FileError::MissingTables(tables)))
}

/// Adds to the error of a dump that ends early which of a shop's tables it never reached.
pub fn cut_short(cut: DumpError, tables: &BTreeMap<String, bool>) -> FileError {
    let prefix = tables.keys().find_map(|name| prefix_of(name));
    let by_others = || {
        let of_edd = || TABLES.iter().filter(|table| table.name.starts_with("edd_"));
        tables.keys().find_map(|name| of_edd().find_map(|table| name.strip_suffix(table.name)))
    };
    match prefix.or_else(by_others).and_then(|prefix| missing(tables, prefix)) {
        Some(tables) => FileError::CutBeforeTables { cut, tables },
        None => cut.into(),
    }
}

fn missing(tables: &BTreeMap<String, bool>, prefix: &str) -> Option<String> {
    let needed = TABLES.iter().map(|table| format!("{prefix}{}", table.name));
    super::some_of(needed.filter(|needed| !tables.keys().any(|name| name.eq_ignore_ascii_case(needed))))
}

pub struct StoredLicense {
    pub line: u64,
    pub key: Box<str>,
    pub status: Box<str>,
    pub download_id: i64,
    pub price_id: Option<String>,
    pub payment_id: i64,
    pub date_created: Box<str>,
    /// In seconds. 0 is for life.
    pub expiration: i64,
    pub parent: i64,
    pub customer_id: i64,
}

pub struct Site {
    pub license_id: i64,
    pub name: Box<str>,
    pub is_local: bool,
}

pub struct Customer {
    pub name: Box<str>,
    pub email: Box<str>,
}

#[derive(Default)]
pub struct Tables {
    pub licenses: BTreeMap<i64, StoredLicense>,
    /// Those that hold a seat, in the order of their licenses.
    pub sites: Vec<Site>,
    pub own_limits: HashMap<i64, i32>,
    pub other_meta_keys: BTreeSet<String>,
    pub customers: HashMap<i64, Customer>,
    pub posts: BTreeMap<i64, Post>,
    pub post_meta: HashMap<i64, Meta>,
    settings: String,
    pub time_zone: String,
}

impl Tables {
    pub fn read(input: impl Read, prefix: &str, rows: &mut Rows<'_>) -> Result<Self, FileError> {
        let find = |name: &str| {
            let (start, rest) = name.split_at_checked(prefix.len())?;
            TABLES.iter().find(|table| start.eq_ignore_ascii_case(prefix) && rest.eq_ignore_ascii_case(table.name))
        };
        // A page or a cache in the options may be of any size.
        let mut dump = Dump::new(input, |name| find(name).is_some()).dropping_long_values();
        let (mut tables, mut created) = (Self::default(), HashMap::new());
        let mut filling: Option<(String, &Table, Vec<String>)> = None;
        let mut filled = HashSet::new();
        while let Some(item) = dump.next()? {
            match item {
                Item::Table { name, .. } if filled.contains(&name) => {
                    return Err(FileError::BadTable {
                        table: name,
                        fault: "comes twice; dump one database".to_owned(),
                    });
                }
                Item::Table { name, columns } => drop(created.insert(name, columns)),
                Item::Insert { table: name, columns } => {
                    let Some(table) = find(&name) else { continue };
                    let usual = || table.columns.split_whitespace().map(String::from).collect();
                    let named = Some(columns).filter(|columns| !columns.is_empty());
                    let columns = named.or_else(|| created.get(&name).cloned()).unwrap_or_else(usual);
                    filled.insert(name.clone());
                    filling = Some((name, table, columns));
                }
                Item::Row { line, values } => {
                    let Some((name, table, columns)) = &filling else { continue };
                    let mut cells = Cells { table: name, columns, line, values, rows };
                    let (found, expected) = (cells.values.len(), columns.len());
                    if found < expected || (found > expected && created.contains_key(name)) {
                        return Err(
                            cells.fault(format!("has {expected} columns, but a row with {found} on line {line}"))
                        );
                    }
                    (table.keep)(&mut tables, &mut cells)?;
                }
            }
        }
        tables.sites.sort_by_key(|site| site.license_id);
        Ok(tables)
    }

    fn keep_license(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        let id = cells.number("id")?;
        let license = StoredLicense {
            line: cells.line,
            key: cells.text("license_key")?.trim().into(),
            status: cells.text("status")?.to_ascii_lowercase().into(),
            download_id: cells.number("download_id")?,
            price_id: whole_number(&cells.text("price_id")?),
            payment_id: cells.number("payment_id")?,
            date_created: cells.text("date_created")?.into(),
            expiration: cells.number("expiration")?,
            parent: cells.number("parent")?,
            customer_id: cells.number("customer_id")?,
        };
        match self.licenses.insert(id, license) {
            Some(_) => Err(cells.fault(format!("has the id {id} twice; dump one database"))),
            None => Ok(()),
        }
    }

    fn keep_site(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        if cells.number("activated")? != 0 {
            let (license_id, is_local) = (cells.number("license_id")?, cells.number("is_local")? != 0);
            self.sites.push(Site { license_id, name: cells.text("site_name")?.into(), is_local });
        }
        Ok(())
    }

    /// Of two values for one key, WordPress reads the first.
    fn keep_license_meta(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        if cells.bytes("meta_key")? == b"_edd_sl_limit" {
            let limit = download::seats(&cells.text("meta_value")?);
            self.own_limits.entry(cells.number("license_id")?).or_insert(limit);
        } else if self.other_meta_keys.len() < MAX_OTHER_META_KEYS {
            self.other_meta_keys.insert(excerpt(&cells.text("meta_key")?));
        }
        Ok(())
    }

    fn keep_customer(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        let customer = Customer { name: cells.text("name")?.into(), email: cells.text("email")?.into() };
        self.customers.insert(cells.number("id")?, customer);
        Ok(())
    }

    fn keep_post(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        if cells.bytes("post_type")? == b"download" {
            let (title, name) = (cells.text("post_title")?, cells.text("post_name")?);
            self.posts.insert(cells.number("ID")?, Post { title, name, status: cells.text("post_status")? });
        }
        Ok(())
    }

    fn keep_post_meta(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        let written = cells.bytes("meta_key")?;
        if let Some(key) = META_KEYS.into_iter().find(|key| key.as_bytes() == written) {
            let value = cells.text("meta_value")?;
            self.post_meta.entry(cells.number("post_id")?).or_default().entry(key).or_insert(value);
        }
        Ok(())
    }

    fn keep_option(&mut self, cells: &mut Cells<'_, '_>) -> Result<(), FileError> {
        let option = match cells.bytes("option_name")? {
            b"edd_settings" => &mut self.settings,
            b"timezone_string" => &mut self.time_zone,
            _ => return Ok(()),
        };
        *option = String::from_utf8_lossy(cells.bytes("option_value")?).into_owned();
        Ok(())
    }

    /// A short value in `edd_settings`. Every add-on keeps its own there too, and damage to those must not matter.
    pub fn setting(&self, name: &str) -> String {
        let value = self
            .settings
            .split_once(&format!("s:{}:\"{name}\";", name.len()))
            .and_then(|(_, rest)| unserialize(rest.split_inclusive(';').next()?).ok());
        value.map(download::scalar).unwrap_or_default()
    }

    pub fn sites_of(&self, license_id: i64) -> impl Iterator<Item = &Site> {
        let start = self.sites.partition_point(|site| site.license_id < license_id);
        self.sites[start..].iter().take_while(move |site| site.license_id == license_id)
    }
}

/// One row. Only the values that are asked for need to be text.
struct Cells<'a, 'r> {
    table: &'a str,
    columns: &'a [String],
    line: u64,
    values: Vec<Option<Vec<u8>>>,
    rows: &'a mut Rows<'r>,
}

impl Cells<'_, '_> {
    fn fault(&self, fault: String) -> FileError {
        FileError::BadTable { table: self.table.to_owned(), fault }
    }

    /// `NULL` is empty.
    fn bytes(&self, column: &str) -> Result<&[u8], FileError> {
        let position = self.columns.iter().position(|name| name.eq_ignore_ascii_case(column));
        let value = position.and_then(|position| self.values.get(position));
        Ok(value.ok_or_else(|| self.fault(format!("has no column {column}")))?.as_deref().unwrap_or_default())
    }

    fn text(&mut self, column: &str) -> Result<String, FileError> {
        let bytes = self.bytes(column)?.to_vec();
        self.rows.decode(bytes, self.line)
    }

    /// Empty is 0.
    fn number(&self, column: &str) -> Result<i64, FileError> {
        let text = String::from_utf8_lossy(self.bytes(column)?);
        let number = if text.is_empty() { Ok(0) } else { text.trim().parse() };
        number
            .map_err(|_| self.fault(format!("has {} for {column} on line {}, not a number", excerpt(&text), self.line)))
    }
}
