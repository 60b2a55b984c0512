//! The fields of a license in a file, and the names that people give their columns.

use std::collections::HashMap;
use std::str::FromStr;
use std::sync::LazyLock;

macro_rules! fields {
    ($($field:ident $name:literal $aliases:literal,)*) => {
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Field { $($field),* }

        impl Field {
            /// In the order of an export's columns.
            pub const ALL: &[Field] = &[$(Field::$field),*];

            pub fn name(self) -> &'static str {
                match self { $(Field::$field => $name),* }
            }

            /// Other headings, as [`fold`] leaves them. Of two columns for one field, the one listed earlier is used.
            fn aliases(self) -> &'static str {
                match self { $(Field::$field => $aliases),* }
            }
        }
    };
}

fields! {
    Key "key" "licensekey licensekeys licensecode licensenumber activationkey activationcode productkey serialkey \
        serialnumber serial license",
    Product "product" "packageslug productslug productid packageid package slug",
    PackageType "package_type" "producttype",
    Plan "plan" "planid paymentplanid",
    Status "status" "licensestatus licensestate state",
    Seats "seats" "maxalloweddomains maxseats seatlimit maxactivations activationlimit activationslimit maxdomains \
        maxsites sitelimit maxmachines maxdevices",
    Sites "sites" "alloweddomains domains domain site activesites siteurl",
    Machines "machines" "machine fingerprints fingerprint machineid hardwareid hwid",
    CustomerId "customer_id" "externalid externaluserid",
    Name "name" "ownername customername fullname licensee owner customer",
    Email "email" "emailaddress customeremail owneremail useremail mail",
    Company "company" "companyname organization organisation",
    Order "order" "txnid transactionid orderid ordernumber orderno orderreference orderref paymentid",
    IssuedAt "issued_at" "datecreated createdat created createdon createddate creationdate issued issuedon issuedate \
        dateissued purchasedate purchased orderdate",
    RenewedAt "renewed_at" "daterenewed renewed renewedon lastrenewed",
    ExpiresAt "expires_at" "dateexpiry expiry expirydate expires expireson expiration expirationdate expiredate \
        dateexpires dateexpiration validuntil validthrough validthru validto enddate",
    UpdatesUntil "updates_until" "updatesexpire maintenanceuntil",
    Notes "notes" "note",
    Data "data" "customdata metadata",
    ApiOwner "api_owner" "",
    NextDeactivate "next_deactivate" "",
    HmacKey "hmac_key" "",
    CryptoKey "crypto_key" "",
    Details "keystead" "",
    StaffNotes "staff_notes" "staffnote internalnotes privatenotes",
}

impl Field {
    pub const DATES: [Field; 4] = [Field::IssuedAt, Field::RenewedAt, Field::ExpiresAt, Field::UpdatesUntil];

    /// The field that a heading names, and how well: 0 is the field's own name.
    pub fn recognize(heading: &str) -> Option<(Field, usize)> {
        static KNOWN: LazyLock<HashMap<String, (Field, usize)>> = LazyLock::new(|| {
            let ranked = |&field: &Field| {
                let headings = [field.name()].into_iter().chain(field.aliases().split_whitespace());
                headings.enumerate().map(move |(rank, heading)| (fold(heading), (field, rank)))
            };
            Field::ALL.iter().flat_map(ranked).collect()
        });
        // A remark in brackets, as in "Expires (UTC)", is not part of the name.
        KNOWN.get(&fold(heading.split(['(', '（', '[']).next()?)).copied()
    }
}

/// A heading without its case, spacing and punctuation.
pub fn fold(heading: &str) -> String {
    let letters = heading.chars().filter(|letter| letter.is_alphanumeric()).flat_map(char::to_lowercase);
    letters.collect::<String>().replace("licence", "license")
}

/// `COLUMN=FIELD` says what a column holds; `COLUMN=` leaves it out.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ColumnMap {
    pub column: String,
    pub field: Option<Field>,
}

impl ColumnMap {
    pub fn names(&self, heading: &str) -> bool {
        match fold(&self.column) {
            symbols if symbols.is_empty() => self.column == heading.trim(),
            folded => folded == fold(heading),
        }
    }
}

impl FromStr for ColumnMap {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (left, right) = text.rsplit_once('=').ok_or("write it as COLUMN=FIELD, like \"Serial No=key\"")?;
        let (column, field) = match (Field::recognize(left), Field::recognize(right)) {
            _ if right.trim().is_empty() => (left, None),
            (_, Some((field, 0))) | (None, Some((field, _))) => (left, Some(field)),
            // FIELD=COLUMN can mean nothing else.
            (Some((field, 0)), _) | (Some((field, _)), None) => (right, Some(field)),
            (_, Some((field, _))) => (left, Some(field)),
            (None, None) => {
                let fields: Vec<_> = Field::ALL.iter().map(|field| field.name()).collect();
                return Err(format!("{right:?} is not a field; the fields are {}", fields.join(", ")));
            }
        };
        Ok(Self { column: column.trim().to_owned(), field })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_and_alias_leads_to_its_own_field() {
        for &field in Field::ALL {
            for (rank, heading) in [field.name()].into_iter().chain(field.aliases().split_whitespace()).enumerate() {
                assert_eq!(Field::recognize(heading), Some((field, rank)), "{heading}");
            }
        }
        assert_eq!(Field::recognize(" Licence-Key (text) "), Some((Field::Key, 1)));
        assert_eq!(Field::recognize(""), None);
    }

    #[test]
    fn a_map_reads_either_way_round() {
        let serial = Ok(ColumnMap { column: "Nr.".into(), field: Some(Field::Key) });
        assert_eq!("Nr.=key".parse(), serial);
        assert_eq!("license_key=Nr.".parse(), serial);
        assert_eq!("State=".parse(), Ok(ColumnMap { column: "State".into(), field: None }));
        assert!("Nr.=colour".parse::<ColumnMap>().unwrap_err().contains("expires_at"));
    }
}
