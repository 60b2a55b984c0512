//! What an import says about rows that it accepted or skipped without fault.

use crate::domain::license::License;
use crate::formats::license_file::{Field, Meanings, Row};

const REPEATS_NAMED: usize = 100;

#[derive(Default)]
pub struct Remarks {
    pub repeats: u64,
    /// Each repeat's line, and the line that it repeats.
    first_repeats: Vec<(u64, u64)>,
    unsigned: u64,
    /// How many rows with several seats left their limit to the plan, and the line of the first.
    plan_limits: Option<(u64, u64)>,
}

impl Remarks {
    pub fn add_repeat(&mut self, line: u64, first_line: u64) {
        self.repeats += 1;
        if self.first_repeats.len() < REPEATS_NAMED {
            self.first_repeats.push((line, first_line));
        }
    }

    pub fn add_license(&mut self, license: &License, row: &Row<'_>, has_sites: bool, meanings: Meanings) {
        self.unsigned += u64::from(has_sites && row.get(Field::HmacKey).is_empty());
        let is_limit_empty = row.columns.position(Field::Seats).is_some() && row.get(Field::Seats).is_empty();
        let is_settled = meanings.empty_seats.is_some() || !row.get(Field::Details).is_empty();
        if is_limit_empty && !is_settled && license.seats.len() > 1 {
            self.plan_limits.get_or_insert((0, row.line)).0 += 1;
        }
    }

    pub fn warnings(&self) -> Vec<String> {
        let repeat =
            |(line, first): &(u64, u64)| format!("Skipped line {line}, which repeats the key of line {first}.");
        let mut warnings: Vec<_> = self.first_repeats.iter().map(repeat).collect();
        if self.repeats > REPEATS_NAMED as u64 {
            warnings.push(format!("Later rows that repeat a key: {}.", self.repeats - REPEATS_NAMED as u64));
        }
        if let Some((rows, line)) = self.plan_limits {
            warnings.push(format!(
                "Rows with several sites or machines and an empty limit, which get their plan's seats: {rows}, the \
                 first on line {line}. If an empty limit means something else, pass --empty-seats."
            ));
        }
        if self.unsigned > 0 {
            warnings.push(format!(
                "Rows with sites but no hmac_key: {}. If these come from UpdatePulse, their sites get no updates \
                 until they activate again; import a dump of its table instead.",
                self.unsigned
            ));
        }
        warnings
    }
}
