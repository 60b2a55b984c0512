use std::fs::File;
use std::io::Write;
use std::sync::atomic::AtomicU64;

use super::calendar::Calendar;
use super::rows::Scanned;
use super::*;
use crate::formats::tables::dates::{DateError, Moment};

const CLEAN: &str = "key,name,seats\n007,\"Zoë, Groß\",2\nB-2,Ann,\n";
const CLEAN_ROWS: [&str; 2] = ["007|Zoë, Groß|2", "B-2|Ann|"];

fn file_of(bytes: impl AsRef<[u8]>) -> File {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

/// Each row as `key|name|seats`, or as its problem.
fn scan_with(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<(Vec<String>, Summary), String> {
    let mut found = Vec::new();
    let summary = source::scan(&file_of(bytes), &AtomicU64::new(0), options, &mut |row| {
        found.push(match row {
            Scanned::Row(row) => [Field::Key, Field::Name, Field::Seats].map(|field| row.get(field)).join("|"),
            Scanned::Bad(problem) => format!("line {}: {}", problem.line, problem.cause),
            Scanned::Shop(_) => return Ok(()),
        });
        Ok(())
    });
    summary.map(|summary| (found, summary)).map_err(|error| error.to_string())
}

fn rows(bytes: impl AsRef<[u8]>) -> Vec<String> {
    scan_with(bytes, &ReadOptions::default()).unwrap().0
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    scan_with(bytes, &ReadOptions::default()).unwrap_err()
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

/// A workbook whose style 1 is a date and style 2 is the number format `000`.
fn workbook(sheets: &[(&str, &str)]) -> Vec<u8> {
    workbook_with(sheets, &[])
}

/// Each of `parts` is added, or takes the place of the usual part of its name.
fn workbook_with(sheets: &[(&str, &str)], parts: &[(&str, &str)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
    let mut names = std::collections::HashSet::new();
    let mut add = |name: &str, xml: &str| {
        if !names.insert(name.to_owned()) {
            return;
        }
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(xml.as_bytes()).unwrap();
    };
    parts.iter().for_each(|(name, xml)| add(name, xml));
    let kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut listed, mut related) = (String::new(), String::new());
    for (id, (name, rows)) in sheets.iter().enumerate() {
        listed += &format!(r#"<sheet name="{name}" sheetId="{id}" r:id="r{id}"/>"#);
        related += &format!(r#"<Relationship Id="r{id}" Type="{kind}/worksheet" Target="worksheets/sheet{id}.xml"/>"#);
        add(&format!("xl/worksheets/sheet{id}.xml"), &format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"));
    }
    add("[Content_Types].xml", "<Types/>");
    let root = format!(r#"<Relationship Id="r" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>"#);
    add("_rels/.rels", &format!("<Relationships>{root}</Relationships>"));
    add("xl/workbook.xml", &format!(r#"<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>"#));
    add("xl/_rels/workbook.xml.rels", &format!("<Relationships>{related}</Relationships>"));
    add(
        "xl/styles.xml",
        r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="000"/></numFmts>
        <cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="164"/></cellXfs></styleSheet>"#,
    );
    archive.finish().unwrap().into_inner()
}

fn texts(cells: &[&str]) -> String {
    cells.iter().map(|text| format!(r#"<c t="inlineStr"><is><t>{text}</t></is></c>"#)).collect()
}

#[test]
fn tables_as_people_save_them_read_like_the_clean_one() {
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for bytes in [
        CLEAN.into(),
        gzip(CLEAN.as_bytes()),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r")).into(),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned(),
        utf16("\u{feff}Key\tName\tSeats\r\n007\tZoë, Groß\t2\r\nB-2\tAnn\t\r\n"),
        "sep=;\nLicense keys\n\n;Licence Key ;OWNER NAME;Max. Seats;\n;007;Zoë, Groß;2;\n;;;;\n \n;B-2;Ann;;".into(),
        "seats, name, key\n 2 , \"Zoë, Groß\" , 007\u{a0}\nseats, name, key\n, Ann, B-2\n".into(),
    ] {
        assert_eq!(rows(&bytes), CLEAN_ROWS, "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn dumps_and_json_read_like_the_table() {
    let dump = "CREATE TABLE `x_posts` (`key` text);\nINSERT INTO `x_posts` VALUES ('no');\n\
        CREATE TABLE `x_upserv_licenses` (`license_key` text, `owner_name` text, `max_allowed_domains` int);\n\
        INSERT INTO `x_upserv_licenses` VALUES ('007','Zoë, Groß',2),('B-2','Ann',NULL);";
    let (first, second) = (r#"{"key": "007", "name": "Zoë, Groß", "seats": 2}"#, r#"{"name": "Ann", "key": "B-2"}"#);
    let browsed = format!(r#"{{"007": {first}, "count": 2, "B-2": {second}, "time_elapsed": "0.1s"}}"#);
    for (text, format) in
        [(dump.into(), Format::SqlDump), (format!("[{first}, {second}]"), Format::Json), (browsed, Format::Json)]
    {
        for bytes in [gzip(text.as_bytes()), encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(), text.into_bytes()]
        {
            let (found, summary) = scan_with(bytes, &ReadOptions::default()).unwrap();
            assert_eq!((found, summary.format), (CLEAN_ROWS.map(String::from).into(), format));
        }
    }
}

#[test]
fn a_workbook_reads_as_it_is_shown() {
    let licenses = format!(
        r#"<row r="2">{}</row><row><c s="2"><v>7</v></c><c s="1"><v>47567</v></c><c><v>2</v></c></row>
        <row><c><v>1234567890123450</v></c></row>"#,
        texts(&["Serial", "Name", "Seats"])
    );
    let notes = format!("<row>{}</row>", texts(&["Read me"]));
    let found = rows(workbook(&[("Notes", &notes), ("Sold", &licenses)]));
    assert_eq!(found[0], "007|2030-03-25|2");
    assert!(found[1].starts_with("line 4: a spreadsheet has rounded"), "{found:?}");

    let twice = workbook(&[("2029", &licenses), ("2030", &licenses)]);
    assert!(refusal(&twice).contains("--table"));
    assert_eq!(scan_with(&twice, &ReadOptions { table: Some("2030".into()), ..Default::default() }).unwrap().0, found);
    assert!(refusal(&twice[..twice.len() - 30]).contains("cut short"));
}

#[test]
fn a_workbook_that_would_fill_the_memory_is_refused_unopened() {
    let (long, runs) = ("y".repeat(1 << 20), "<r><t>yyyyyyyy</t></r>".repeat(50_000));
    let sheet = |cell: String| {
        ("xl/worksheets/sheet0.xml", format!("<worksheet><sheetData><row>{cell}</row></sheetData></worksheet>"))
    };
    let format = format!(r#"<numFmts><numFmt numFmtId="164" formatCode="{}"/></numFmts>"#, &long[..500_000]);
    let styles = |xml: String| ("xl/styles.xml", format!("<styleSheet>{xml}</styleSheet>"));
    for ((name, xml), cause) in [
        (sheet(texts(&[&long])), "1 MiB"),
        (sheet(format!(r#"<c t="inlineStr"><is>{runs}</is></c>"#)), "1 MiB"),
        (sheet(format!("<c><f>{long}</f></c>")), "1 MiB"),
        (sheet(format!(r#"<c a="{long}"/>"#)), "1 MiB"),
        (sheet(format!("<!--{long}-->")), "1 MiB"),
        (sheet("<a>".repeat(100)), "nested too deeply"),
        (sheet("<c><is><t></c>".to_owned()), "damaged"),
        (("XL\\SharedStrings.xml", format!("<sst><si>{runs}</si></sst>")), "1 MiB"),
        (("xl/theme/theme1.xml", format!("<theme>{long}</theme>")), "1 MiB"),
        (styles(format!("<cellXfs>{}</cellXfs>", "<xf/>".repeat(140_000))), "too large a workbook"),
        (
            styles(format!("{format}<cellXfs>{}</cellXfs>", r#"<xf numFmtId="164"/>"#.repeat(100))),
            "too large a workbook",
        ),
    ] {
        let bytes = workbook_with(&[("A", "")], &[(name, &xml)]);
        let refusal = workbook_limits::check(std::io::Cursor::new(&bytes)).unwrap_err().to_string();
        assert!(refusal.contains(cause), "{}: {refusal}", &xml[..60]);
    }
}

#[test]
fn only_the_parts_that_are_read_are_measured_whatever_their_names() {
    let (long, table) = ("y".repeat(1 << 20), format!("<row>{}</row><row>{}</row>", texts(&["key"]), texts(&["A"])));
    let image = ("xl/media/image1.bmp", long.as_str());
    assert_eq!(rows(workbook_with(&[("A", &table)], &[image])), ["A||"]);
    let link = r#"<Relationships><Relationship Id="r0" Type="a/worksheet" Target="media/image1.bmp"/></Relationships>"#;
    assert!(refusal(workbook_with(&[("A", &table)], &[image, ("xl/_rels/workbook.xml.rels", link)])).contains("1 MiB"));
}

#[test]
fn only_the_seats_of_a_row_may_be_large() {
    let long = "y".repeat(1 << 20);
    for file in [format!("key,name\nA,{long}\n"), format!("[\n{{\"key\": \"A\", \"name\": \"{long}\"}}]")] {
        assert_eq!(rows(&file), ["line 2: the row is larger than 1 MiB, not counting its seats"]);
        assert_eq!(rows(file.replace("name", "machines")), ["A||"]);
    }
}

#[test]
fn a_number_in_json_keeps_its_digits() {
    assert_eq!(rows(r#"[{"key": 123456789012345678901234}]"#), ["123456789012345678901234||"]);
}

#[test]
fn sql_in_a_note_does_not_make_a_table_a_dump() {
    assert_eq!(rows("key,name\nA,\"\nDROP TABLE x;\"\n"), ["A|DROP TABLE x;|"]);
}

#[test]
fn maps_name_columns_and_the_rest_are_reported() {
    let table = "Nr.,Key,Who,Colour,\nA,B,Ann,red,stray\n";
    let options = |maps: &[&str]| ReadOptions {
        maps: maps.iter().map(|map| map.parse().unwrap()).collect(),
        ..Default::default()
    };
    let (found, summary) = scan_with(table, &options(&["nr=key", "Who=name"])).unwrap();
    assert_eq!(found, ["A|Ann|"]);
    assert_eq!(summary.unused_columns, ["Key", "Colour", "column 5"]);
    assert!(scan_with(table, &options(&["Wer=name"])).unwrap_err().contains("\"Wer\""));
}

#[test]
fn rows_that_are_not_licenses_are_problems() {
    assert_eq!(
        rows("key,name,seats\nA,Ann\nB,Doe, John,1\nTotal,,3\n#N/A,,1\n"),
        [
            "line 2: the header has 3 cells, but this row has 2",
            "line 3: the header has 3 cells, but this row has 4",
            "line 4: this looks like a row of totals, not a license",
            "line 5: this is a spreadsheet's error, not a value",
        ]
    );
}

#[test]
fn a_refused_file_names_its_cause() {
    let packed = gzip(CLEAN.as_bytes());
    let two_sites =
        "INSERT INTO a_upserv_licenses (`key`) VALUES (1); INSERT INTO b_upserv_licenses (`key`) VALUES (2);";
    let cases: [(&[u8], &str); 15] = [
        (b" \n", "empty"),
        (b"key,name,seats\nA,An", "cut short at line 2"),
        (&packed[..packed.len() - 4], "gzip file is cut short"),
        (b"[{\"key\": \"A\"},\n{\"key", "cut short at line 2"),
        (b"{\"code\": \"unauthorized\"}", "neither a list"),
        (b"-- MySQL dump 10.13\nCREATE TABLE wp_posts (id int);", "no upserv_licenses table"),
        (two_sites.as_bytes(), "--table"),
        (b"Nr,Who\n1,Ann\n", "among \"Nr\", \"Who\""),
        (b"key,Key\nA,B\n", "columns 1 and 2"),
        (b"key,name\nA,\xc2\xee\xeb\xea\xee\xe2\n", "line 2 is not UTF-8"),
        (b"// sales\n[{\"key\": \"A\"}]", "JSON with a comment"),
        (b"```json\n[\n{\"key\": \"A\"}]\n```", "JSON with a comment"),
        (b"<!DOCTYPE html>", "HTML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a SQL dump"),
    ];
    for (bytes, cause) in cases {
        assert!(refusal(bytes).contains(cause), "{cause}: {}", refusal(bytes));
    }
}

#[test]
fn other_dates_in_the_file_settle_day_and_month() {
    let read = |others: &str| {
        let file = file_of(format!("key,issued,expires\nA,,01/02/2030\nB,{others}\n"));
        Calendar::new(&file, &ReadOptions::default()).read("01/02/2030")
    };
    let day = |text: &str| Ok(Some(Moment::Day(text.parse().unwrap())));
    assert_eq!(read("25/03/2020,"), day("2030-02-01"));
    assert_eq!(read(",3/25/2020"), day("2030-01-02"));
    assert_eq!(read("2020-03-25,03/04/2031"), Err(DateError::Ambiguous));
    assert_eq!(read("25/03/2020,3/25/2020"), Err(DateError::Ambiguous));
}
