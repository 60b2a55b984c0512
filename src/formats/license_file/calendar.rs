//! Reads a file's dates, settling day and month by what the whole file shows.

use std::cell::OnceCell;
use std::fs::File;
use std::sync::atomic::AtomicU64;

use super::rows::Scanned;
use super::{Field, ReadOptions, source};
use crate::formats::tables::dates::{self, DateError, DateOrder, Moment};

pub struct Calendar<'a> {
    file: &'a File,
    options: &'a ReadOptions,
    proven: OnceCell<Option<DateOrder>>,
}

impl<'a> Calendar<'a> {
    pub fn new(file: &'a File, options: &'a ReadOptions) -> Self {
        Self { file, options, proven: OnceCell::new() }
    }

    pub fn read(&self, text: &str) -> Result<Option<Moment>, DateError> {
        match dates::parse(text, self.options.date_order) {
            Err(DateError::Ambiguous) => dates::parse(text, *self.proven.get_or_init(|| self.prove())),
            settled => settled,
        }
    }

    /// For a file that is too large to have open twice.
    pub fn settle_early(&self) {
        if self.options.date_order.is_none() {
            self.proven.get_or_init(|| self.prove());
        }
    }

    /// Reads the file once more. An order is proven if some date shows it and none shows the other.
    fn prove(&self) -> Option<DateOrder> {
        let (mut proven, mut contradicted) = (None, false);
        let scanned = source::scan(self.file, &AtomicU64::new(0), self.options, &mut |scanned| {
            let Scanned::Row(row) = scanned else { return Ok(()) };
            for order in Field::DATES.iter().filter_map(|&field| dates::proven_order(row.get(field))) {
                contradicted |= proven.replace(order).is_some_and(|earlier| earlier != order);
            }
            Ok(())
        });
        // The reading that asked will meet the same error and report it.
        proven.filter(|_| scanned.is_ok() && !contradicted)
    }
}
