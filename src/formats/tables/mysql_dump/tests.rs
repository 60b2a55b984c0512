use proptest::prelude::*;

use super::*;
use crate::seeded;

type Values = Vec<Option<Vec<u8>>>;

fn items(dump: &[u8]) -> Result<Vec<Item>, DumpError> {
    let mut dump = Dump::new(dump, |name| name == "wanted");
    std::iter::from_fn(|| dump.next().transpose()).collect()
}

fn rows(dump: &[u8]) -> Result<Vec<Values>, DumpError> {
    let values = |item| if let Item::Row { values, .. } = item { Some(values) } else { None };
    Ok(items(dump)?.into_iter().filter_map(values).collect())
}

fn texts(values: &[&str]) -> Values {
    values.iter().map(|value| Some(value.as_bytes().to_vec())).collect()
}

#[test]
fn columns_come_from_create_table_or_from_the_insert() {
    let dump = "/*M!999999\\- it's a comment */ # so's this\r\n\
        CREATE TABLE IF NOT EXISTS `db`.`wanted` (`key` enum('a,b', 'c)') , n decimal(9,2), PRIMARY KEY (`key`, n));\r\n\
        insert ignore into wanted (n, `key`) values\r\n(-1.5e-3, 'a');";
    assert_eq!(
        items(dump.as_bytes()).unwrap(),
        [
            Item::Table { name: "wanted".into(), columns: vec!["key".into(), "n".into()] },
            Item::Insert { table: "wanted".into(), columns: vec!["n".into(), "key".into()] },
            Item::Row { line: 4, values: texts(&["-1.5e-3", "a"]) },
        ]
    );
}

#[test]
fn every_form_of_literal() {
    let dump = br#"REPLACE INTO "wanted" VALUES ('it''s', "a\"b", 'x\_\n', 0x4142, X'43', _binary 'd', 'NULL'),
        (NULL) ON DUPLICATE KEY UPDATE a = 'b;';"#;
    assert_eq!(rows(dump).unwrap(), [texts(&["it's", "a\"b", "x\\_\n", "AB", "C", "d", "NULL"]), vec![None]]);
}

#[test]
fn inserts_inside_posts_and_triggers_are_not_rows() {
    let dump = b"INSERT INTO posts VALUES ('; INSERT INTO wanted VALUES (1);');\n\
        DELIMITER ;;\nCREATE TRIGGER t AFTER DELETE ON x BEGIN SET @a = 1; INSERT INTO wanted VALUES (2); END;;\n\
        DELIMITER ;\nINSERT INTO wanted VALUES (3);";
    assert_eq!(rows(dump).unwrap(), [texts(&["3"])]);
}

#[test]
fn a_huge_value_only_matters_in_a_wanted_table() {
    let insert = |table| format!("INSERT INTO {table} VALUES ('{}');", "x".repeat(2 * MAX_ROW_BYTES));
    assert_eq!(items(insert("posts").as_bytes()).unwrap(), []);
    assert!(items(insert("wanted").as_bytes()).unwrap_err().to_string().contains("larger than 1 MiB"));
}

#[test]
fn a_row_may_lose_its_long_values_and_keep_the_rest() {
    let half = "x".repeat(MAX_ROW_BYTES / 2);
    let text = format!("INSERT INTO wanted VALUES ('{half}{half}{half}', 1, '{half}', '{half}', 'title');");
    let mut dump = Dump::new(text.as_bytes(), |_| true).dropping_long_values();
    dump.next().unwrap();
    let Some(Item::Row { values, .. }) = dump.next().unwrap() else { panic!("no row") };
    let lengths: Vec<_> = values.iter().map(|value| value.as_ref().map(Vec::len)).collect();
    assert_eq!(lengths, [None, Some(1), Some(half.len()), None, Some(5)]);
}

#[test]
fn a_dump_cut_between_statements_is_noticed() {
    for (start, end) in [
        ("LOCK TABLES wanted WRITE;", "UNLOCK TABLES;"),
        ("START TRANSACTION;", "COMMIT;"),
        ("/*!40101 SET @OLD_SQL_MODE=@@SQL_MODE, SQL_MODE='' */;", "/*!40101 SET SQL_MODE=@OLD_SQL_MODE */;"),
    ] {
        let cut = format!("{start}\nINSERT INTO wanted VALUES (1);\n");
        let refusal = rows(cut.as_bytes()).unwrap_err().to_string();
        assert!(refusal.contains(r#"cut short at line 3, in or after the table "wanted""#), "{refusal}");
        assert_eq!(rows((cut + end).as_bytes()).unwrap(), [texts(&["1"])]);
    }
}

/// Writes rows as mysqldump does, and the same into a table that is not wanted.
fn write_dump(rows: &[Values], extended: bool) -> Vec<u8> {
    let literal = |value: &Option<Vec<u8>>| {
        let Some(bytes) = value else { return b"NULL".to_vec() };
        let escaped = bytes.iter().flat_map(|&byte| match byte {
            0 => b"\\0".to_vec(),
            b'\n' => b"\\n".to_vec(),
            b'\\' | b'\'' | b'"' => vec![b'\\', byte],
            _ => vec![byte],
        });
        [b'\''].into_iter().chain(escaped).chain([b'\'']).collect()
    };
    let tuples: Vec<_> = rows.iter().map(|row| row.iter().map(literal).collect::<Vec<_>>().join(&b',')).collect();
    let mut dump = b"LOCK TABLES wanted WRITE;\n".to_vec();
    for table in ["other", "wanted"] {
        let start = format!("INSERT INTO `{table}` VALUES (");
        let between = if extended { "),(".to_owned() } else { format!(");\n{start}") };
        dump.extend([start.as_bytes(), &tuples.join(between.as_bytes()), b");\n"].concat());
    }
    dump.extend(b"UNLOCK TABLES;");
    dump
}

fn tables() -> impl Strategy<Value = Vec<Values>> {
    let byte = prop_oneof![prop::sample::select(b"'\"\\`(),;-#/*\r\n\0_%".to_vec()), any::<u8>()];
    let value = prop::option::of(prop::collection::vec(byte, 0..12));
    prop::collection::vec(prop::collection::vec(value, 1..5), 1..5)
}

proptest! {
    #![proptest_config(seeded::config())]

    #[test]
    fn reads_back_any_bytes(table in tables(), extended: bool) {
        prop_assert_eq!(rows(&write_dump(&table, extended)).unwrap(), table);
    }

    #[test]
    fn a_dump_cut_anywhere_is_refused(table in tables(), extended: bool, cut: prop::sample::Index) {
        let dump = write_dump(&table, extended);
        prop_assert!(rows(&dump[..=cut.index(dump.len() - 1)]).is_err());
    }
}
