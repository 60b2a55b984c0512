//! Which column of a table holds which field.

use super::edd::EddColumns;
use super::field::{ColumnMap, Field};
use super::{FileError, excerpt};
use crate::formats::tables::cell;

/// How many rows of titles and remarks may stand above a header.
pub const HEADER_SEARCH_ROWS: usize = 30;

#[derive(Default)]
pub struct Columns {
    headings: Vec<String>,
    positions: [Option<usize>; Field::ALL.len()],
    /// Present if the rows are those of an EDD shop.
    pub(super) edd: Option<EddColumns>,
}

impl Columns {
    pub fn new(headings: Vec<String>, maps: &[ColumnMap]) -> Result<Self, FileError> {
        let mut columns = Self { edd: EddColumns::find(&headings), headings, ..Self::default() };
        let mut claims: Vec<_> = (columns.headings.iter().enumerate())
            .filter_map(|(position, heading)| {
                claim(heading, maps).map(|(field, rank)| (field as usize, rank, position))
            })
            .collect();
        // The last in rank, so that a column which a person added or mapped wins.
        let is_free = |position: usize| !maps.iter().any(|map| map.names(&columns.headings[position]));
        let of_edd = columns.edd.iter().flat_map(EddColumns::fields).filter(|(_, position)| is_free(*position));
        claims.extend(of_edd.map(|(field, position)| (field as usize, usize::MAX, position)));
        claims.sort_unstable();
        for rivals in claims.chunk_by(|a, b| a.0 == b.0) {
            match *rivals {
                [(field, rank, first), (_, next_rank, second), ..] if rank == next_rank => {
                    let (first, second) = (first + 1, second + 1);
                    return Err(FileError::TwinColumns { first, second, field: Field::ALL[field].name() });
                }
                [(field, _, position), ..] => columns.positions[field] = Some(position),
                [] => {}
            }
        }
        Ok(columns)
    }

    /// Refuses columns without a key, or without one that was mapped.
    pub fn complete(self, maps: &[ColumnMap]) -> Result<Self, FileError> {
        if let Some(map) = maps.iter().find(|map| !self.headings.iter().any(|heading| map.names(heading))) {
            return Err(FileError::NoSuchColumn { column: map.column.clone(), headings: listed(&self.headings) });
        }
        match self.position(Field::Key) {
            Some(_) => Ok(self),
            None => Err(FileError::NoKeyColumn { headings: listed(&self.headings) }),
        }
    }

    pub fn headings(&self) -> &[String] {
        &self.headings
    }

    pub fn position(&self, field: Field) -> Option<usize> {
        self.positions[field as usize]
    }

    /// The field's heading in this file.
    pub fn heading(&self, field: Field) -> Option<&str> {
        self.headings.get(self.position(field)?).map(|heading| cell::trim(heading))
    }

    pub fn unused(&self) -> impl Iterator<Item = &str> {
        let is_used =
            |position| self.positions.contains(&Some(position)) || self.edd.is_some_and(|edd| edd.reads(position));
        let unused = self.headings.iter().enumerate().filter(move |(position, _)| !is_used(*position));
        unused.map(|(_, heading)| cell::trim(heading)).filter(|heading| !heading.is_empty())
    }
}

/// The field that a heading asks for, and its rank among rivals. A map outranks any name.
fn claim(heading: &str, maps: &[ColumnMap]) -> Option<(Field, usize)> {
    match maps.iter().find(|map| map.names(heading)) {
        Some(map) => map.field.map(|field| (field, 0)),
        None => Field::recognize(heading).map(|(field, rank)| (field, rank + 1)),
    }
}

/// How much a row looks like a header. Greater is better, and any row with a key column beats all without.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct HeaderScore {
    pub has_key: bool,
    recognized: usize,
    filled: usize,
}

/// The index of the first of the rows that look most like a header.
pub fn find_header<'a>(rows: impl Iterator<Item = &'a [String]>, maps: &[ColumnMap]) -> Option<(usize, HeaderScore)> {
    let header_score = |row: &[String]| {
        let fields: Vec<_> = row.iter().filter_map(|heading| claim(heading, maps)).map(|(field, _)| field).collect();
        let has_key = fields.contains(&Field::Key);
        // Among rows with a key, width must not count: a license may have the word "key" in a cell.
        let filled = if has_key { 0 } else { row.iter().filter(|heading| !cell::trim(heading).is_empty()).count() };
        HeaderScore { has_key, recognized: fields.len(), filled }
    };
    rows.map(header_score).enumerate().min_by_key(|&(index, header_score)| (std::cmp::Reverse(header_score), index))
}

fn listed(headings: &[String]) -> String {
    let named = headings.iter().map(|heading| cell::trim(heading)).filter(|heading| !heading.is_empty());
    named.take(20).map(excerpt).collect::<Vec<_>>().join(", ")
}
